"""A long simulation of a stock: the past years that it draws from, its random numbers, and its pooled results."""

from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from yearclass._core.population import DYNAMICS
from yearclass._core.program import Array
from yearclass._core.projection import simulate
from yearclass._limits import check_limit, whole_number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.curve import form_codes, kernel_parameters
from yearclass.advice.settings import Years, one_amount
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.advice.windows import Means, Window, fishing_window
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.draws import autocorrelated

Averaged = bool | Literal["biology", "selectivity"]
DEFAULT_WINDOW = 5  # years, before the last with a catch
WIDEST_DEVIATION = 3.0  # of recruitment, in SDs
SHARES = (0.05, 0.5, 0.95)
MOST_CELLS = 50_000_000


class History(NamedTuple):
    """`biology` and `fishery` are as the kernel `simulate` takes them."""

    biology: Array
    fishery: Array
    notes: list[str]


@np.errstate(all="ignore")
def history_of(state: Assessment, years: Years | None, selectivity_years: Years | None, averaged: Averaged) -> History:
    """A gap takes the mean of its window. Several fleets count by their mean shares of F at each age."""
    if averaged not in (True, False, "biology", "selectivity"):
        raise InputError(f'averaged must be true, false, "biology" or "selectivity", not {averaged!r}')
    notes: list[str] = []
    latest = max(state.last_catch_year - 1, int(state.years[0]))
    window = (
        Window.ending(latest, DEFAULT_WINDOW, state.years) if years is None else Window.of(years, "years", state.years)
    )
    fished = fishing_window(state, selectivity_years, window, notes, DEFAULT_WINDOW)
    life, means = window.rows, Means(state)
    fishing = state.fishing_in(fished.rows)
    open_years = state.mean_f(fishing) > 0
    if not open_years.any():
        raise InputError(f"the ages of mean F are not fished in {fished}; change fbar_ages or the years")
    if state.maturity is None or state.weight is None:
        raise InputError("a stochastic equilibrium needs weights and maturity, and the stock has none")
    natural = _filled(means, state.natural_mortality, life, "natural", anywhen=True)
    maturity = _filled(means, state.maturity, life, "maturity")
    weight = _filled(means, state.weight, life, "weight", maturity.sum(axis=0), weights=True)
    weight[:, np.isnan(weight[0]) & (state.weight == 0).any(axis=0) & (weight > 0).any()] = 0.0
    catch_weight, landed_weight, landed = _catches(state, means, life, fished.rows, weight)
    before = [
        np.nan_to_num(means.of(table, life, name))
        for name, table in (
            ("fishing_share", state.fishing_before_spawning),
            ("natural_share", state.mortality_before_spawning),
        )
    ]
    biology = np.stack(np.broadcast_arrays(natural, maturity, weight, catch_weight, landed_weight, *before), axis=1)
    fishery = np.stack([fishing / state.mean_f(fishing)[:, None], landed], axis=1)[open_years]
    notes += means.notes
    how = ["the mean of" if averaged in (True, part) else "drawn from" for part in ("biology", "selectivity")]
    biology = biology.mean(axis=0, keepdims=True) if how[0] == "the mean of" else biology
    fishery = fishery.mean(axis=0, keepdims=True) if how[1] == "the mean of" else fishery
    natural, maturity, weight, catch_weight, landed_weight, fishing_share, natural_share = biology.transpose(1, 0, 2)
    fecundity = np.where(maturity == 0, 0.0, maturity * weight * np.exp(-natural_share * natural))
    biology = np.stack([natural, fecundity, catch_weight, landed_weight, fishing_share], axis=1)
    if np.isnan(biology).any() or np.isnan(fishery).any():
        ages = some(state.ages[np.isnan(biology).any(axis=(0, 1))])
        raise InputError(f"years: {window} lack weights, maturity or M at age {ages}; choose other years")
    notes.append(f"In the long run biology is {how[0]} {window}, and selectivity {how[1]} {fished}.")
    return History(biology, fishery, notes)


def _filled(
    means: Means,
    table: Array | None,
    rows: slice,
    name: str,
    needed: Array | None = None,
    *,
    weights: bool = False,
    anywhen: bool = False,
    fleet: int = 0,
) -> Array:
    """The rows of a table, with their mean in the gaps; NaN where that is unknown too."""
    mean = means.of(table, rows, name, needed, weights=weights, anywhen=anywhen, fleet=fleet)
    values = np.full((rows.stop - rows.start, len(mean)), np.nan) if table is None else table[rows]
    return np.where(values > 0 if weights else values >= 0, values, mean)


def _catches(
    state: Assessment, means: Means, life: slice, rows: slice, stock_weight: Array
) -> tuple[Array, Array, Array]:
    """All fleets' catch and landings weights in the rows of `life`, and their landed fraction in `rows`."""
    whole = state.pressure_in(rows).mean(axis=0)
    catch, landings = np.zeros((2, *stock_weight.shape))
    landed = np.zeros((rows.stop - rows.start, len(whole)))
    for position, fleet in enumerate(state.fleets):
        filled = partial(_filled, means, anywhen=True, fleet=position)
        share = np.nan_to_num(fleet.fishing[rows].mean(axis=0) / whole)
        fraction = np.nan_to_num(filled(fleet.landed_fraction, rows, "landed_fraction", share), nan=1.0)
        kept, table = share * fraction.mean(axis=0), None if (fraction == 1).all() else fleet.landings_weight
        caught = filled(fleet.catch_weight, life, "catch_weight", share, weights=True)
        caught = np.where(np.isnan(caught), stock_weight, caught)
        own = filled(table, life, "landings_weight", kept, weights=True)
        catch += np.where(share > 0, share * caught, 0.0)
        landings += np.where(kept > 0, kept * np.where(np.isnan(own), caught, own), 0.0)
        landed += share * fraction
    return catch, np.where(landed.any(axis=0), landings / landed.mean(axis=0), 0.0), landed


def _correlation(value: float, name: str) -> float:
    if not (isinstance(value, Real) and -1 < value < 1):
        raise InputError(f"{name} must lie between -1 and 1, not {value!r}")
    return float(value)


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
        found = np.quantile(results, SHARES, axis=2, overwrite_input=True).transpose(1, 0, 2).astype(float)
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
        logs[0] = sigma * autocorrelated(self._numbers("recruitment"), correlation).clip(
            -WIDEST_DEVIATION, WIDEST_DEVIATION
        )
        if errors.f_cv:  # which is the SD of the innovations
            sd = errors.f_cv / np.sqrt(1 - errors.f_autocorrelation**2)
            logs[1] = sd * autocorrelated(self._numbers("fishing"), errors.f_autocorrelation)
        if errors.ssb_cv and ruled:
            logs[2] = errors.ssb_cv * self._numbers("ssb")
        return np.exp(logs, out=logs)
