"""The random numbers of a long simulation, and the pooled years that come of them."""

from dataclasses import dataclass
from math import ceil
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.advice.long_term import simulate
from yearclass._core.advice.population import DYNAMICS
from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass.advice._targets import one_amount
from yearclass.advice.assessment.curve import form_codes, kernel_parameters
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.long_term.history import History
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError
from yearclass.inference import streams

WIDEST_DEVIATION = 3.0  # of recruitment, in SDs
SHARES = (0.05, 0.5, 0.95)
MOST_CELLS = 50_000_000


def _correlation(value: float, name: str) -> float:
    if not (isinstance(value, Real) and -1 < value < 1):
        raise InputError(f"{name} must lie between -1 and 1, not {value!r}")
    return float(value)


def _make_autoregressive(series: Array, correlation: Array | float) -> None:
    """[replicates, years], in place: from the values of the first year, and the innovations of the others."""
    for year in range(1, series.shape[1]):
        series[:, year] += correlation * series[:, year - 1]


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


class Pooled(NamedTuple):
    """`percentiles` are the 5th, 50th and 95th of each result of the kernel `simulate`: [results, 3, F]."""

    f: Array
    percentiles: Array
    risk: Array | None
    limit: float | None
    trigger: float
    replicates: int
    notes: tuple[str, ...]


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
        *,
        catches: bool = True,
    ) -> Pooled:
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
        parameters = np.column_stack([form_codes(curves.form), *kernel_parameters(curves.form, curves.a, curves.b)])
        drawn = np.empty((2, self.replicates, self.horizon))
        np.multiply(self._numbers("biology", normal=False), len(history.biology), out=drawn[0])
        np.multiply(self._numbers("selectivity", normal=False), len(history.fishery), out=drawn[1])
        factors = self._factors(curves.sigma[turn, None], correlation, errors, bool(trigger))
        discarding = (history.fishery[:, 1] != 1).any() or (history.biology[:, 2] != history.biology[:, 3]).any()
        results = simulate(
            DYNAMICS["baranov" if state.dynamics == "baranov" else "pope"],  # in terms of F, a pulse is Pope's catch
            state.plus_group,
            history.biology,
            history.fishery,
            grid,
            parameters[turn],
            np.floor(drawn, out=drawn),
            factors,
            first_recruits=float(fitted.recruits.mean()),
            lag=fitted.lag,
            trigger=trigger,
            kept=self.kept,
            quantities=1 if not catches else 4 if trigger else 3 if discarding else 2,
        )
        risk = None if limit is None else frozen(np.count_nonzero(results[0] < limit, axis=1) / results.shape[2])
        how = f"has a median of {np.median(correlation):.2f}" if autocorrelation is None else f"is {autocorrelation:g}"
        notes = (*history.notes, f"The autocorrelation of recruitment in the long run {how}.")
        found = _percentiles(results)
        if catches and not trigger:  # what was not simulated follows from the rest
            taken = np.outer(np.quantile(factors[1, :, -self.kept :], SHARES), grid)
            found = np.array([found[0], found[1], found[-1], taken])
        return Pooled(frozen(grid.copy()), frozen(found), risk, limit, trigger, self.replicates, notes)

    def _numbers(self, name: str, *, normal: bool = True) -> Array:
        if name not in self._drawn:
            draw = streams.normals if normal else streams.uniforms
            self._drawn[name] = draw(self.seed, f"equilibrium.{name}", range(self.replicates), self.horizon)
        return self._drawn[name]

    def _factors(self, sigma: Array, correlation: Array, errors: Errors, ruled: bool) -> Array:
        """On recruitment, on F and on the spawning biomass that the rule sees. Both series start stationary."""
        logs = np.zeros((3, self.replicates, self.horizon))
        recruitment, fishing, z = logs[0], logs[1], self._numbers("recruitment")
        np.multiply(np.sqrt(1 - correlation[:, None] ** 2), z, out=recruitment)
        recruitment[:, 0] = z[:, 0]
        _make_autoregressive(recruitment, correlation)
        recruitment.clip(-WIDEST_DEVIATION, WIDEST_DEVIATION, out=recruitment)
        recruitment *= sigma
        if errors.f_cv:
            np.multiply(errors.f_cv, self._numbers("fishing"), out=fishing)
            fishing[:, 0] /= np.sqrt(1 - errors.f_autocorrelation**2)
            _make_autoregressive(fishing, errors.f_autocorrelation)
        if errors.ssb_cv and ruled:
            logs[2] = errors.ssb_cv * self._numbers("ssb")
        return np.exp(logs, out=logs)


def _percentiles(values: NDArray[np.float32]) -> Array:
    """The 5th, 50th and 95th of [quantities, F, values], as [quantities, 3, F]. It reorders the values."""
    found, done = [], 0
    for place in np.array(SHARES) * (values.shape[2] - 1):
        values[..., done:].partition(int(place) - done)  # far quicker one at a time than several at once, or a sort
        done = int(place)
        below = values[..., done].astype(float)
        above = np.fmin.reduce(values[..., ceil(place) :], axis=-1)
        with np.errstate(invalid="ignore"):
            found.append(np.where(above > below, below + (above - below) * (place % 1), below))
    return np.stack(found, axis=1)
