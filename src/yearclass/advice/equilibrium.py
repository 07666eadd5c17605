"""The stochastic equilibrium of a stock at each F of a grid: the method of ICES's EqSim."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.advice.long_term import simulate
from yearclass._core.advice.population import DYNAMICS, FORMS
from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass.advice._results import Json, plain
from yearclass.advice._targets import one_amount
from yearclass.advice.assessment.from_fit import single_assessment
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.basis.record import kernel_parameters
from yearclass.advice.long_term.history import Averaged, History, history_of
from yearclass.advice.long_term.reading import first_crossing, smoothed
from yearclass.advice.settings import Years
from yearclass.advice.stock_recruit import StockRecruitFit, fit_stock_recruit
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.fit import Fit
from yearclass.inference.lazy import lazy
from yearclass.inference.printing import Printed, Rows, number
from yearclass.inference.records import frozen

NEAR_PEAK = 0.95  # of the highest landings, at the ends of the range of F_MSY
WIDEST_DEVIATION = 3.0  # of recruitment, in SDs
REPLICATES = 1000  # of a single curve
MOST_CELLS = 50_000_000
CURVES = ("landings", "landings_lower", "landings_upper", "catch", "ssb", "ssb_lower", "ssb_upper", "realised_f")
POINTS = {
    "f_msy": "F at the peak of median landings",
    "f_lower": "lowest F with 95% of those landings",
    "f_upper": "highest F with 95% of those landings",
    "msy": "median landings at the peak",
    "b_msy": "median spawning biomass at the peak",
    "f_05": "F with a 5% risk of being under the limit",
    "f_10": "F with a 10% risk",
    "f_50": "F with a 50% risk",
}


def stochastic_equilibrium(
    fit: Fit | Assessment,
    curves: StockRecruitFit | None = None,
    *,
    f: ArrayLike | None = None,
    limit: float | None = None,
    trigger: float = 0.0,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    averaged: Averaged = False,
    autocorrelation: float | None = None,
    f_cv: float = 0.0,
    f_autocorrelation: float = 0.0,
    ssb_cv: float = 0.0,
    replicates: int | None = None,
    horizon: int = 200,
    kept_years: int = 50,
    seed: int = 0,
) -> "StochasticEquilibrium":
    """Fish every replicate at each F for `horizon` years, with the same random numbers, and pool its `kept_years`.

    curves: from `fit_stock_recruit`, which is run with its defaults if they are not given. Each of its curves is a
        replicate; a single one is used 1,000 times. More `replicates` than curves use them again in turn.
    f: the grid of mean F; by default 40 values from 0 to 2.
    limit: the spawning biomass, Blim, that the risks refer to.
    trigger: under this spawning biomass F falls in proportion, as in the advice rule.
    years, selectivity_years: each year draws its biology from the first, and its selectivity and landed fraction from
        the second. Both are by default the five years before the last catch. `averaged` takes their means instead: of
        "biology", of "selectivity" or, if true, of both.
    autocorrelation: of the log deviations of recruitment. By default each curve has that of its own residuals.
    f_cv, f_autocorrelation: F is taken with an AR(1) error on the log scale, whose innovations have the SD `f_cv`.
    ssb_cv: the log SD of the error in the spawning biomass that the rule sees.

    Its F_MSY is the peak of median landings under all this variation, and is not that of `reference_points`.
    Checked against EqSim on North Sea cod, saithe and turbot.
    """
    state, grid = single_assessment(fit, "a stochastic equilibrium"), _grid(f)
    if not state.ages.size:
        raise InputError(
            "a stochastic equilibrium needs a model with ages; reference_points has a production model's MSY"
        )
    history = history_of(state, years, selectivity_years, averaged)
    curves = fit_stock_recruit(state, seed=seed) if curves is None else curves
    if not isinstance(curves, StockRecruitFit):
        raise InputError(f"curves must come from fit_stock_recruit, not be a {type(curves).__name__}")
    chances = Chances(
        replicates or (len(curves.curves) if len(curves.curves) > 1 else REPLICATES), horizon, kept_years, seed
    )
    errors = Errors(f_cv, f_autocorrelation, ssb_cv)
    return chances.run(state, history, curves, grid, limit, trigger, autocorrelation, errors)


def _grid(f: ArrayLike | None) -> Array:
    try:
        grid = np.linspace(0, 2, 40) if f is None else np.array(f, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.zeros(0)
    if (
        grid.ndim > 1
        or not 0 < grid.size <= 1000
        or not (grid[0] >= 0 and grid[-1] <= 50 and (np.diff(grid) > 0).all())
    ):
        raise InputError("f must be up to 1,000 rising values of mean F from 0 to 50, such as np.linspace(0, 1, 40)")
    return grid


def _correlation(value: float, name: str) -> float:
    if not (isinstance(value, Real) and -1 < value < 1):
        raise InputError(f"{name} must lie between -1 and 1, not {value!r}")
    return float(value)


def _autoregressive(first: Array, innovations: Array, correlation: Array | float) -> Array:
    """[replicates, years], from the values of the first year."""
    series = innovations.T.copy()
    series[0] = first
    for year in range(1, len(series)):
        series[year] += correlation * series[year - 1]
    return series.T


@dataclass(frozen=True)
class Errors:
    """Those of the advice, as in `stochastic_equilibrium`."""

    f_cv: float = 0.0
    f_autocorrelation: float = 0.0
    ssb_cv: float = 0.0

    def __post_init__(self) -> None:
        for name in ("f_cv", "ssb_cv"):
            if one_amount(getattr(self, name), name, "number") > 2:
                raise InputError(f"{name} is an SD on the log scale, such as 0.2, not {getattr(self, name)!r}")
        _correlation(self.f_autocorrelation, "f_autocorrelation")


class Chances:
    """The random numbers of a simulation, which any number of runs can share."""

    def __init__(self, replicates: int, horizon: int, kept_years: int, seed: int) -> None:
        self.replicates, self.seed = whole_number(replicates, "replicates", 1), whole_number(seed, "seed", 0)
        check_limit("years", whole_number(horizon, "horizon", 1), "horizon")
        self.horizon, self.kept = int(horizon), whole_number(kept_years, "kept_years", 1, horizon)
        self._drawn: dict[str, Array] = {}

    def run(
        self,
        state: Assessment,
        history: History,
        fitted: StockRecruitFit,
        grid: Array,
        limit: float | None,
        trigger: float,
        autocorrelation: float | None,
        errors: Errors,
    ) -> "StochasticEquilibrium":
        limit = None if limit is None else one_amount(limit, "limit", "spawning biomass")
        trigger = one_amount(trigger, "trigger", "spawning biomass")
        if self.replicates * max(len(grid) * self.kept, 4 * self.horizon) > MOST_CELLS:
            raise InputError(f"{self.replicates:,} replicates at {len(grid)} values of F would take too much memory")
        if state.plus_group and not (history.biology[:, 0, -1] > 0).all():
            raise InputError("there is no equilibrium, since the plus group has no natural mortality")
        if not fitted.lag and history.biology[:, 1, 0].any():
            raise InputError("recruits that spawn in their first year cannot come from it; fit the curves with lag=1")
        turn, curves = np.arange(self.replicates) % len(fitted.curves), fitted.curves
        if autocorrelation is None:
            correlation = fitted.autocorrelations()[turn]
        else:
            correlation = np.full(self.replicates, _correlation(autocorrelation, "autocorrelation"))
        codes = np.select([curves.form == name for name in FORMS], list(FORMS.values()))
        parameters = np.column_stack([codes, *kernel_parameters(curves.form == "beverton_holt", curves.a, curves.b)])
        tables = {"biology": history.biology, "selectivity": history.fishery}
        results = simulate(
            DYNAMICS["baranov" if state.dynamics == "baranov" else "pope"],  # in terms of F, a pulse is Pope's catch
            state.plus_group,
            history.biology,
            history.fishery,
            grid,
            parameters[turn],
            np.array([np.floor(self._numbers(name, normal=False) * len(table)) for name, table in tables.items()]),
            self._factors(curves.sigma[turn, None], correlation, errors, bool(trigger)),
            first_recruits=float(fitted.recruits.mean()),
            lag=fitted.lag,
            trigger=trigger,
            kept=self.kept,
        )
        results.sort()
        (ssb_lower, ssb, ssb_upper), catch, landings, realised = _percentiles(results)
        risk = None if limit is None else frozen(np.count_nonzero(results[0] < limit, axis=1) / results.shape[2])
        how = (
            f"is {autocorrelation:g}"
            if autocorrelation is not None
            else f"has a median of {np.median(correlation):.2f}"
        )
        notes = (*fitted.notes, *history.notes, f"The autocorrelation of recruitment {how}.")
        by_f = (landings[1], landings[0], landings[2], catch[1], ssb, ssb_lower, ssb_upper, realised[1])
        return StochasticEquilibrium(frozen(grid.copy()), *by_f, risk, limit, trigger, self.replicates, notes)

    def _numbers(self, name: str, *, normal: bool = True) -> Array:
        if name not in self._drawn:
            draw = streams.normals if normal else streams.uniforms
            self._drawn[name] = draw(self.seed, f"equilibrium.{name}", range(self.replicates), self.horizon)
        return self._drawn[name]

    def _factors(self, sigma: Array, correlation: Array, errors: Errors, ruled: bool) -> Array:
        """On recruitment, on F and on the spawning biomass that the rule sees. Both series start stationary."""
        logs, z = np.zeros((3, self.replicates, self.horizon)), self._numbers("recruitment")
        series = _autoregressive(z[:, 0], np.sqrt(1 - correlation[:, None] ** 2) * z, correlation)
        logs[0] = sigma * series.clip(-WIDEST_DEVIATION, WIDEST_DEVIATION)
        if errors.f_cv:
            z, phi = errors.f_cv * self._numbers("fishing"), errors.f_autocorrelation
            logs[1] = _autoregressive(z[:, 0] / np.sqrt(1 - phi**2), z, phi)
        if errors.ssb_cv and ruled:
            logs[2] = errors.ssb_cv * self._numbers("ssb")
        return np.exp(logs, out=logs)


def _percentiles(ordered: NDArray[np.float32]) -> Array:
    """The 5th, 50th and 95th of [quantities, F, values in order], as [quantities, 3, F]."""
    places = np.array([0.05, 0.5, 0.95]) * (ordered.shape[2] - 1)
    below, above = (ordered[..., end(places).astype(int)].astype(float) for end in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return frozen(np.where(above > below, below + (above - below) * (places % 1), below).transpose(0, 2, 1))


@dataclass(frozen=True, eq=False, repr=False)
class StochasticEquilibrium(Printed):
    """At each of `f`: medians, the 5th and 95th percentiles (`_lower`, `_upper`), and the `risk` of being under `limit`.

    `realised_f` is the median F taken, after the rule and the errors. A point that the grid does not span is None,
    and `notes` then say so. The points of MSY come from a smoothed curve, and no risk caps them.
    """

    f: Array
    landings: Array
    landings_lower: Array
    landings_upper: Array
    catch: Array
    ssb: Array
    ssb_lower: Array
    ssb_upper: Array
    realised_f: Array
    risk: Array | None
    limit: float | None
    trigger: float
    replicates: int
    assumptions: tuple[str, ...]

    @lazy
    def f_msy(self) -> float | None:
        fine, landings = self._smooth
        best = int(landings.argmax())
        return float(fine[best]) if 0 < best < len(fine) - 1 and self.landings.argmax() < len(self.f) - 1 else None

    @property
    def msy(self) -> float | None:
        return None if self.f_msy is None else self.landings_at(self.f_msy)

    @property
    def b_msy(self) -> float | None:
        return None if self.f_msy is None else self.between(self.ssb, self.f_msy)

    @property
    def f_lower(self) -> float | None:
        return None if self.f_msy is None else self.lowest_f_near(self.f_msy)

    @property
    def f_upper(self) -> float | None:
        if self.f_msy is None:
            return None
        fine, landings = self._smooth
        beyond = fine >= self.f_msy
        return first_crossing(fine[beyond], -landings[beyond], -NEAR_PEAK * self.landings_at(self.f_msy))

    @property
    def f_05(self) -> float | None:
        return self.f_at_risk(0.05)

    @property
    def f_10(self) -> float | None:
        return self.f_at_risk(0.10)

    @property
    def f_50(self) -> float | None:
        return self.f_at_risk(0.50)

    @property
    def notes(self) -> tuple[str, ...]:
        found, grid = [], f"the grid of F, {self.f[0]:g} to {self.f[-1]:g}"
        if self.f_msy is None:
            found.append(f"Median landings have no peak within {grid}.")
        elif self.f_lower is None or self.f_upper is None:
            found.append(f"The range of F_MSY goes beyond {grid}.")
        if self.risk is not None and self.risk[0] > 0.05:
            found.append(f"The risk of being under the limit is {self.risk[0]:.0%} even at an F of {self.f[0]:g}.")
        if self.risk is not None and self.risk.max() <= 0.5:
            found.append(f"The risk of being under the limit reaches only {self.risk.max():.0%} within {grid}.")
        return (*found, *self.assumptions)

    def f_at_risk(self, risk: float) -> float | None:
        """The least F at which the spawning biomass is under the limit in this share of the years."""
        return None if self.risk is None else first_crossing(self.f, self.risk, risk)

    def landings_at(self, f: float) -> float:
        """The median, from the smoothed curve."""
        return float(np.interp(f, *self._smooth))

    def lowest_f_near(self, f: float) -> float | None:
        """The least F that gives 95% of the median landings at `f`."""
        return first_crossing(*self._smooth, NEAR_PEAK * self.landings_at(f))

    def between(self, biomass: Array, f: float) -> float:
        """A curve of spawning biomass at an F between those of the grid, interpolated on the log scale."""
        return float(np.exp(np.interp(f, self.f, np.log(biomass.clip(min=1e-300)))))

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return {
            **{name: plain(getattr(self, name)) for name in (*POINTS, "limit", "trigger", "replicates")},
            "curves": {name: plain(getattr(self, name)) for name in ("f", *CURVES, "risk")},
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        return repr(self)

    @lazy
    def _smooth(self) -> tuple[Array, Array]:
        return smoothed(self.f, np.nan_to_num(self.landings, posinf=float(np.finfo(np.float32).max)))

    def _blocks(self) -> Iterator[str | Rows]:
        rule = f", with F falling under a spawning biomass of {number(self.trigger)}" if self.trigger else ""
        limit = "" if self.limit is None else f"; the limit is {number(self.limit)}"
        yield f"Stochastic equilibrium of {self.replicates:,} replicates{rule}{limit}"
        found = ((f"{name}: {meaning}", getattr(self, name)) for name, meaning in POINTS.items())
        rows = ([label, number(value)] for label, value in found if value is not None)
        yield from ("", Rows([["point", "value"], *rows]), "", *self.notes)
