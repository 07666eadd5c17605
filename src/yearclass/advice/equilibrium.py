"""The stochastic equilibrium of a stock at each F of a grid: the method of ICES's EqSim."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain
from yearclass.advice.assessment import Assessment
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.long_term import Averaged, Errors, RandomNumbers, Replicates, past_years
from yearclass.advice.settings import Years, one_amount
from yearclass.advice.stock_recruit import StockRecruitFit, fit_stock_recruit
from yearclass.advice.units import check_units
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

if TYPE_CHECKING:
    from pandas import DataFrame

NEAR_PEAK = 0.95  # of the highest landings, at the ends of the range of F_MSY
REPLICATES = 1000  # of a single curve
SPAN = 0.2  # the share of the grid in each local fit
FEWEST_NEIGHBOURS = 5
FINE_POINTS = 1000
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

    Its F_MSY is the peak of median landings under all this variation, and is not that of `reference_points`.
    Checked against EqSim on North Sea cod, saithe and turbot.

    Parameters
    ----------
    fit
        A fit of a model with ages, or another tool's assessment.
    curves, replicates
        From `fit_stock_recruit`, which is run with its defaults if they are not given. Each of its curves is a
        replicate; a single one is used 1,000 times. More `replicates` than curves use them again in turn.
    f
        The grid of mean F; by default 40 values from 0 to 2.
    limit
        The spawning biomass, Blim, that the risks refer to.
    trigger
        Under this spawning biomass F falls in proportion, as in the advice rule.
    years, selectivity_years, averaged
        Each year draws its biology from the first, and its selectivity and landed fraction from the second. Both are
        by default the five years before the last catch. `averaged` takes their means instead: of "biology", of
        "selectivity" or, if true, of both.
    autocorrelation
        Of the log deviations of recruitment. By default each curve has that of its own residuals.
    f_cv, f_autocorrelation
        F is taken with an AR(1) error on the log scale, whose innovations have the SD `f_cv`.
    ssb_cv
        The log SD of the error in the spawning biomass that the rule sees.
    horizon, kept_years
        How many years are simulated, and how many of the last are pooled.
    seed
        That of all random numbers.

    Examples
    --------
    >>> import yearclass as yc
    >>> run = yc.stochastic_equilibrium(yc.CatchAtAge().fit(yc.example()), limit=60_000, f_cv=0.2, replicates=200)
    >>> run.f_lower < run.f_msy < run.f_upper
    True
    """
    state, grid = single_assessment(fit, "a stochastic equilibrium"), _grid(f)
    if not state.ages.size:
        raise InputError(
            "a stochastic equilibrium needs a model with ages; reference_points has a production model's MSY"
        )
    limit = None if limit is None else one_amount(limit, "limit", "spawning biomass")
    trigger = one_amount(trigger, "trigger", "spawning biomass")
    check_units(state, "ssb", {"limit": limit, "trigger": trigger})
    past = past_years(state, years, selectivity_years, averaged)
    errors = Errors(f_cv, f_autocorrelation, ssb_cv)
    curves = fit_stock_recruit(state, seed=seed) if curves is None else curves
    if not isinstance(curves, StockRecruitFit):
        raise InputError(f"curves must come from fit_stock_recruit, not be a {type(curves).__name__}")
    if replicates is None:
        replicates = len(curves.curves) if len(curves.curves) > 1 else REPLICATES
    random = RandomNumbers(replicates, horizon, kept_years, seed)
    stocks = Replicates(state, past, curves, random, autocorrelation, random.errors(errors))
    return StochasticEquilibrium.of(stocks, grid, limit, trigger)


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


@dataclass(frozen=True, eq=False, repr=False)
class StochasticEquilibrium(Printed):
    """The stock in the long term at each F, from `stochastic_equilibrium`.

    By `f`: medians, the 5th and 95th percentiles (`_lower`, `_upper`), and the `risk` of being under `limit`.

    `realised_f` is the median F taken, after the rule and the errors. A point that the grid does not span is None,
    and `notes` then say so. The points of MSY come from a smoothed curve, and no risk caps them.

    Examples
    --------
    >>> run = yc.stochastic_equilibrium(yc.StateSpace().fit(yc.example()), limit=60_000, replicates=100)
    >>> run.risk.shape == run.f.shape
    True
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

    @classmethod
    def of(cls, stocks: Replicates, grid: Array, limit: float | None, trigger: float = 0.0) -> "StochasticEquilibrium":
        found, risk = stocks.summary(grid, limit, trigger)
        (ssb_lower, ssb, ssb_upper), landings, catch, realised = frozen(found)
        by_f = (landings[1], landings[0], landings[2], catch[1], ssb, ssb_lower, ssb_upper, realised[1])
        return cls(frozen(grid.copy()), *by_f, risk, limit, trigger, stocks.random.replicates, stocks.notes)

    @cached_property
    def f_msy(self) -> float | None:
        fine, landings = self._smooth
        best = int(landings.argmax())
        return float(fine[best]) if 0 < best < len(fine) - 1 and self.landings.argmax() < len(self.f) - 1 else None

    @property
    def msy(self) -> float | None:
        return None if self.f_msy is None else self.landings_at(self.f_msy)

    @property
    def b_msy(self) -> float | None:
        return None if self.f_msy is None else between(self.f, self.ssb, self.f_msy)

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

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return {
            **{name: plain(getattr(self, name)) for name in (*POINTS, "limit", "trigger", "replicates")},
            "curves": {name: plain(getattr(self, name)) for name in ("f", *CURVES, "risk")},
            "notes": list(self.notes),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each F."""
        return data_frame({name: getattr(self, name) for name in ("f", *CURVES, "risk")}, index="f")

    @cached_property
    def _smooth(self) -> tuple[Array, Array]:
        return smoothed(self.f, np.nan_to_num(self.landings, posinf=float(np.finfo(np.float32).max)))

    def _blocks(self) -> Iterator[str | Rows]:
        rule = f", with F falling under a spawning biomass of {number(self.trigger)}" if self.trigger else ""
        limit = "" if self.limit is None else f"; the limit is {number(self.limit)}"
        yield f"Stochastic equilibrium of {self.replicates:,} replicates{rule}{limit}"
        found = ((f"{name}: {meaning}", getattr(self, name)) for name, meaning in POINTS.items())
        rows = ([label, number(value)] for label, value in found if value is not None)
        yield ""
        yield Rows([["point", "value"], *rows])
        yield from ("", *self.notes)


def smoothed(grid: Array, values: Array) -> tuple[Array, Array]:
    """A fine grid, and the values on it by a local quadratic fit with tricube weights. A short grid is interpolated."""
    fine = np.linspace(grid[0], grid[-1], FINE_POINTS)
    if len(grid) <= FEWEST_NEIGHBOURS:
        return fine, np.interp(fine, grid, values)
    neighbours = max(int(SPAN * len(grid)), FEWEST_NEIGHBOURS)
    offsets = grid - fine[:, None]
    nearest = np.argpartition(np.abs(offsets), neighbours - 1, axis=1)[:, :neighbours]
    offsets = np.take_along_axis(offsets, nearest, axis=1)
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    powers = np.stack([np.ones(offsets.shape), offsets, offsets**2], axis=1)
    weighted = powers * ((1 - np.abs(offsets) ** 3) ** 3)[:, None]
    return fine, np.linalg.solve(weighted @ powers.transpose(0, 2, 1), weighted @ values[nearest, None])[:, 0, 0]


def first_crossing(grid: Array, values: Array, level: float) -> float | None:
    """Where the values first pass `level`, by linear interpolation; None if they never do, or start above it."""
    above = np.flatnonzero(values > level)
    if not above.size or not above[0]:
        return None
    pair = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(level, values[pair], grid[pair]))


def between(grid: Array, biomass: Array, f: float) -> float:
    """A spawning biomass at an F between those of the grid, interpolated on the log scale."""
    return float(np.exp(np.interp(f, grid, np.log(biomass.clip(min=1e-300)))))
