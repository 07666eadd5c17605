"""A long simulation of a stock: the past years that it draws from, its random numbers, and its pooled results."""

from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.population import DYNAMICS
from yearclass._core.program import Array
from yearclass._core.projection import simulate
from yearclass._limits import check_limit, whole_number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.curve import form_codes, kernel_parameters
from yearclass.advice.settings import Years, one_amount
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.advice.typical import stopped_fleets
from yearclass.advice.windows import Means, Window, fishing_window
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.draws import autocorrelated

Averaged = bool | Literal["biology", "selectivity"]
Pooled = NDArray[np.float32]  # [F, replicates × the years that are kept]
DEFAULT_WINDOW = 5  # years, before the last with a catch
WIDEST_DEVIATION = 3.0  # of recruitment, in SDs
SHARES = (0.05, 0.5, 0.95)
MOST_CELLS = 50_000_000


class PastYears(NamedTuple):
    """`biology` and `fishery` are as the kernel `simulate` takes them."""

    biology: Array
    fishery: Array
    notes: list[str]


@np.errstate(all="ignore")
def past_years(
    state: Assessment, years: Years | None, selectivity_years: Years | None, averaged: Averaged
) -> PastYears:
    """A gap takes the mean of its window. Several fleets count by their mean shares of F at each age."""
    if averaged not in (True, False, "biology", "selectivity"):
        raise InputError(f'averaged must be true, false, "biology" or "selectivity", not {averaged!r}')
    if state.stated is not None:
        raise InputError(
            "a stochastic equilibrium is not available for a StockSynthesis model. Its own reference points are in "
            "yc.synthesis.management(fit); for advice in the form of ICES, give the plan its reference_points.f_msy"
        )
    notes: list[str] = []
    latest = max(state.last_catch_year - 1, int(state.years[0]))
    window = (
        Window.ending(latest, DEFAULT_WINDOW, state.years) if years is None else Window.of(years, "years", state.years)
    )
    fished = fishing_window(state, selectivity_years, window, notes, DEFAULT_WINDOW)
    if stopped := stopped_fleets(state, fished, None if selectivity_years is None else fished.last):
        notes.append(f"Fleets that have stopped take no catch: {some(state.fleets[at].name for at in stopped)}.")
        state = state.unchecked(fleets=tuple(fleet for at, fleet in enumerate(state.fleets) if at not in stopped))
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
    how = ["drawn from", "drawn from"]
    if averaged in (True, "biology"):
        biology, how[0] = biology.mean(axis=0, keepdims=True), "the mean of"
    if averaged in (True, "selectivity"):
        fishery, how[1] = fishery.mean(axis=0, keepdims=True), "the mean of"
    natural, maturity, weight, catch_weight, landed_weight, fishing_share, natural_share = biology.transpose(1, 0, 2)
    fecundity = np.where(maturity == 0, 0.0, maturity * weight * np.exp(-natural_share * natural))
    biology = np.stack([natural, fecundity, catch_weight, landed_weight, fishing_share], axis=1)
    if np.isnan(biology).any() or np.isnan(fishery).any():
        ages = some(state.ages[np.isnan(biology).any(axis=(0, 1))])
        raise InputError(f"years: {window} lack weights, maturity or M at age {ages}; choose other years")
    notes.append(f"In the long run biology is {how[0]} {window}, and selectivity {how[1]} {fished}.")
    return PastYears(biology, fishery, notes)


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


class RandomNumbers:
    """Those of a simulation, each [replicates, horizon]. Any number of runs can share them."""

    def __init__(self, replicates: int, horizon: int, kept_years: int, seed: int) -> None:
        self.replicates, self.seed = whole_number(replicates, "replicates", 1), whole_number(seed, "seed", 0)
        check_limit("years", whole_number(horizon, "horizon", 1), "horizon")
        self.horizon, self.kept = int(horizon), whole_number(kept_years, "kept_years", 1, horizon)
        self.check_size(4 * self.horizon)

    def check_size(self, cells: int) -> None:
        """Of one replicate."""
        if self.replicates * cells > MOST_CELLS:
            raise InputError(f"{self.replicates:,} replicates would take too much memory; ask for fewer")

    @cached_property
    def years(self) -> Array:
        """Uniform, to choose the past years of biology and of selectivity: [2, replicates, horizon]."""
        return np.array([streams.uniforms(*self._stream(name)) for name in ("biology", "selectivity")])

    @cached_property
    def recruitment(self) -> Array:
        return streams.normals(*self._stream("recruitment"))

    def errors(self, errors: Errors) -> Array:
        """The factors on F, and on the spawning biomass that the rule sees: [2, replicates, horizon]."""
        logs = np.zeros((2, self.replicates, self.horizon))
        if errors.f_cv:  # which is the SD of the innovations
            sd = errors.f_cv / np.sqrt(1 - errors.f_autocorrelation**2)
            logs[0] = sd * autocorrelated(streams.normals(*self._stream("fishing")), errors.f_autocorrelation)
        if errors.ssb_cv:
            logs[1] = errors.ssb_cv * streams.normals(*self._stream("ssb"))
        return np.exp(logs, out=logs)

    def _stream(self, name: str) -> tuple[int, str, range, int]:
        return self.seed, f"equilibrium.{name}", range(self.replicates), self.horizon


class Replicates:
    """A stock with each of the fitted `curves`, its past years and its recruitment, ready to be fished.

    `errors` are factors from `RandomNumbers.errors`, or None for advice without errors.
    """

    def __init__(
        self,
        state: Assessment,
        past: PastYears,
        curves: StockRecruitFit,
        random: RandomNumbers,
        autocorrelation: float | None,
        errors: Array | None = None,
    ) -> None:
        if state.plus_group and not (past.biology[:, 0, -1] > 0).all():
            raise InputError("there is no equilibrium, since the plus group has no natural mortality")
        if not curves.lag and past.biology[:, 1, 0].any():
            raise InputError("recruits that spawn in their first year cannot come from it; fit the curves with lag=1")
        self.state, self.past, self.curves, self.random = state, past, curves, random
        each = curves.curves
        turn = np.arange(random.replicates) % len(each)
        if autocorrelation is None:
            correlation = curves.autocorrelations()[turn]
            how = f"has a median of {np.median(correlation):.2f}"
        else:
            correlation = np.full(random.replicates, _correlation(autocorrelation, "autocorrelation"))
            how = f"is {autocorrelation:g}"
        self.notes = (*curves.notes, *past.notes, f"The autocorrelation of recruitment in the long run {how}.")
        self.parameters = np.column_stack([form_codes(each.form), *kernel_parameters(each.form, each.a, each.b)])[turn]
        self.years = np.floor(random.years * np.reshape([len(past.biology), len(past.fishery)], (2, 1, 1)))
        deviations = autocorrelated(random.recruitment, correlation).clip(-WIDEST_DEVIATION, WIDEST_DEVIATION)
        self.factors = np.ones((3, random.replicates, random.horizon))
        self.factors[0] = np.exp(each.sigma[turn, None] * deviations)
        if errors is not None:
            self.factors[1:] = errors

    def ssb(self, grid: Array, trigger: float = 0.0) -> Pooled:
        """In the years that are kept, at each F of the `grid`."""
        return self._simulate(grid, trigger, 1)[0]

    def summary(self, grid: Array, limit: float | None, trigger: float) -> tuple[Array, Array | None]:
        """The percentiles of spawning biomass, landings, catch and the F taken, [4, SHARES, F]; and the risk by F."""
        past = self.past
        discarding = (past.fishery[:, 1] != 1).any() or (past.biology[:, 2] != past.biology[:, 3]).any()
        results = self._simulate(grid, trigger, 4 if trigger else 3 if discarding else 2)
        risk = None if limit is None else risk_of(results[0], limit)
        found = [percentiles(values, SHARES) for values in results]
        if not trigger:  # what was not simulated follows from the rest
            taken = np.outer(np.quantile(self.factors[1, :, -self.random.kept :], SHARES), grid)
            found = [found[0], found[1], found[-1], taken]
        return np.array(found), risk

    def _simulate(self, grid: Array, trigger: float, quantities: int) -> NDArray[np.float32]:
        state = self.state
        self.random.check_size(len(grid) * self.random.kept)
        return simulate(
            DYNAMICS["baranov" if state.dynamics == "baranov" else "pope"],  # in terms of F, a pulse is Pope's catch
            state.plus_group,
            self.past.biology,
            self.past.fishery,
            grid,
            self.parameters,
            self.years,
            self.factors,
            first_recruits=float(self.curves.recruits.mean()),
            lag=self.curves.lag,
            trigger=trigger,
            kept=self.random.kept,
            quantities=quantities,
        )


def risk_of(ssb: Pooled, limit: float) -> Array:
    """The share of the years under the limit, by F."""
    return frozen(np.count_nonzero(ssb < limit, axis=1) / ssb.shape[1])


@np.errstate(invalid="ignore")
def percentiles(values: Pooled, shares: tuple[float, ...]) -> Array:
    """As `np.quantile` gives them, [shares, F], for rising `shares`. It reorders the values.

    NumPy selects one element with vector instructions, which is five times as fast as its selection of several.
    """
    found, done = [], 0
    for place in np.array(shares) * (values.shape[1] - 1):
        values[:, done:].partition(int(place) - done)
        done = int(place)
        below, above = values[:, done].astype(float), np.fmin.reduce(values[:, ceil(place) :], axis=1)
        found.append(np.where(above > below, below + (above - below) * (place % 1), below))
    return np.array(found)
