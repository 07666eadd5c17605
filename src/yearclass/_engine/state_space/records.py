"""A state-space model and its data as plain arrays.

Years and ages are positions from 0. A *key* is a position in the one parameter vector θ, and -1 means none. Equal keys
share a parameter, and a number that the user gives is a held parameter. Tables are [years, ages] over the whole model
unless they say otherwise, and may be NaN where nothing that is observed needs them.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._spec.small_counts import LARGEST_COUNT

Array = NDArray[np.float64]
Keys = NDArray[np.intp]
Mask = NDArray[np.bool_]
CompositionKind = Literal["multinomial", "robust_normal", "linear", "saturating", "dirichlet", "logistic_normal"]
Measured = Literal["numbers", "biomass", "spawning_biomass", "catch", "exploitable_biomass", "mean_f"]

NONE = -1


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A value of each for every element of θ.

    A `start` of NaN is worked out from the data. The search narrows infinite bounds to what the arithmetic can bear,
    such as an SD of 1e-5. Where `prior_sd` is finite, the objective gains a normal density about `prior_mean`.
    """

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    held: Mask
    prior_mean: Array | None = None
    prior_sd: Array | None = None


@dataclass(frozen=True)
class Correlation:
    """The correlation R between the m members of a vector, from p = θ[keys].

    independent    no keys
    equal          one key: tanh p
    decaying       one key: (tanh p)^|i - j|
    power          one key: p^|i - j|
    distances      m - 1 keys: 0.5^D, where D sums exp p over the steps from i to j
    unstructured   m (m - 1) / 2 keys: L Lᵀ scaled to a unit diagonal; p fills the unit lower triangle L row by row
    """

    kind: Literal["independent", "equal", "decaying", "power", "distances", "unstructured"] = "independent"
    keys: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Observations:
    """One series. Its tables are [years, columns], and column c sums the ages from first_ages[c] to last_ages[c].

    `log_values` is NaN where missing. Each fish counts for `weight` [years, ages], or for 1. The error's variance is

        known_variance + exp(2 (θ[log_sd] + θ[log_extra_sd] + log_sd_offset)),

    without the second part where `log_sd` has no key. Where `link` has a key it is instead
    log(1 + exp(θ[log_sd] + (exp θ[link] - 1) η)) at the prediction η. A missing value with such a key still pulls on
    the states, as in SAM, so `link` must have none outside the series' years.

    A year effect is added to all of a year's errors. θ[year_effect] is its variance or, with `log_year_sd`, its log SD.
    With `year_correlation`, the whole covariance between years y and z is that within a year times
    θ[year_correlation]^|y - z|.

    With a `unit`, which stands for one fish, values under LARGEST_COUNT units are Poisson counts about the prediction
    times exp(error). Only then may a value be 0, with a logarithm of -∞.

    If `bias_corrected`, the model gives the mean of a value, and the prediction is less by half the log's variance.

    The remaining fields are for errors that are taken `in_turn`. They have no link, year effect or counts, and the
    missing values in the `latent` cells are states. A fraction of the noise has `heavy_tails`. In the years where
    `given_correlations` [years, columns, columns] is not NaN, it replaces `correlation`. With a key in `log_total_sd`,
    the SDs and correlations are those of the log ratios to the last column, and the log total has that SD, or
    that of the `borrowed_total_sds` [years].
    """

    log_values: Array
    first_ages: Keys
    last_ages: Keys
    log_sd: Keys
    weight: Array | None = None
    log_sd_offset: Array | None = None
    log_extra_sd: Keys | None = None
    known_variance: Array | None = None
    link: Keys | None = None
    correlation: Correlation = Correlation()
    year_effect: int = NONE
    log_year_sd: bool = False
    year_correlation: int = NONE
    unit: float = 0.0
    bias_corrected: bool = False
    heavy_tails: float = 0.0
    given_correlations: Array | None = None
    log_total_sd: int = NONE
    borrowed_total_sds: Keys | None = None
    latent: Mask | None = None

    @property
    def in_turn(self) -> bool:
        return self.latent is not None

    def year_variance(self, values: Array) -> Array:
        """At θ, or at each of its rows."""
        if self.year_effect == NONE:
            return np.zeros(values.shape[:-1])
        given = values[..., self.year_effect]
        return np.exp(2 * given) if self.log_year_sd else given

    @property
    def seen(self) -> Mask:
        return ~np.isnan(self.log_values)

    @property
    def counted(self) -> Mask:
        return self.log_values < (np.log(LARGEST_COUNT * self.unit) if self.unit else -np.inf)

    @property
    def counts(self) -> Array:
        """The values in units."""
        return np.exp(self.log_values) / self.unit


@dataclass(frozen=True, kw_only=True)
class WeightProcess:
    """Latent log weights over the first `years` years, which may run past the model's, with precision Q / τ².

    Q = I + Σ exp θ[log_links[k]] G_k joins years at an age, cohorts and, with a third key, years at the last age.
    τ = exp θ[log_process_sd]. `mean` and `log_sd`, that of the given weights about the latent ones, are keys by age.

    M has the same process. So has maturity on the logit scale, with a `logit_precision` in place of any `log_sd`.
    """

    years: int
    log_links: tuple[int, ...]
    log_process_sd: int
    mean: Keys
    log_sd: Keys
    logit_precision: int = NONE


class SeparableSteps(NamedTuple):
    """The n states of log F as a level v, their mean, and a pattern u = log F - v at all but the last.

    Each part x of (u, v) is θ[intercept] + tanh θ[correlation] times x of the year before, plus independent noise.
    """

    intercepts: tuple[int, ...]
    correlations: tuple[int, ...]


class Autoregression(NamedTuple):
    """A stationary table [years, columns] with the covariance v[i] v[j] ρa^|i - j| ρy^|y - z|.

    Each ρ is tanh θ[key], or 0. v = σ / √((1 - ρa²) (1 - ρy²)), and `log_sd` has the key of each column's σ. A column
    without one does not vary.
    """

    log_sd: tuple[int, ...]
    age_correlation: int = NONE
    year_correlation: int = NONE


@dataclass(frozen=True, kw_only=True)
class RandomEffects:
    """Latent deviations in the `years` marked, each one step from the last. Unless `yearly`, all years share them."""

    name: str
    process: Autoregression
    years: Mask
    yearly: bool = True


class Shape(NamedTuple):
    """A parameter of selectivity: u = θ[key] + the random effect in `column`.

    If `is_logit` its value is maximum / (1 + exp -u). Otherwise a midpoint is u, and all others are exp u.
    """

    key: int = NONE
    column: int = NONE
    is_logit: bool = False


@dataclass(frozen=True, kw_only=True)
class SelectivityBlock:
    """Selectivity in some `years`, at the stock's `ages`. With L(x) = 1 / (1 + exp -x), the `shapes` are

    at_age      one for each age
    logistic    p, for L((age - p₀) / p₁), and with four of them that times L((p₂ - age) / p₃)

    If `rescaled`, it is divided by its value at the last age.
    """

    kind: Literal["at_age", "logistic"]
    years: Mask
    ages: tuple[float, ...]
    shapes: tuple[Shape, ...]
    maximum: float = 1.0
    rescaled: bool = False
    effects: RandomEffects | None = None


class Selectivity(NamedTuple):
    """That of each year's block, times the given `factors` [years, ages], which are 0 at ages that are not selected."""

    blocks: tuple[SelectivityBlock, ...]
    factors: Array


class Level(NamedTuple):
    """A logarithm by year: θ[keys[year]] + the terms."""

    keys: Keys
    terms: tuple["Regression | Deviations", ...] = ()


@dataclass(frozen=True, kw_only=True)
class Composition:
    """A series' observed `shares` [years, columns], which are NaN where they are not used, in samples of `sizes`.

    Each age is counted in the column that `columns` [years, ages] gives, or in none. A fish counts as it does in the
    series' `measure`, times any `weight` [years, ages]. `own_columns` is the same map in all years, and before any age
    was left out or pooled for want of fish. With the predicted shares π and p = exp θ[key]:

    multinomial, robust_normal   no key
    linear, saturating           a multinomial mixed over a Dirichlet with α = p n π, or α = p π
    dirichlet                    α = p π
    logistic_normal              log ratios to the last column, with the SD p / √n and the correlation
                                 tanh θ[correlation] to the power of their distance
    """

    kind: CompositionKind
    shares: Array
    sizes: Array
    columns: Keys
    own_columns: Keys
    measure: Literal["numbers", "biomass"] = "numbers"
    weight: Array | None = None
    key: int = NONE
    correlation: int = NONE

    @property
    def used(self) -> Mask:
        return ~np.isnan(self.shares)

    @property
    def steps(self) -> Mask:
        """The cells that are used, less each year's last, which follows from the others."""
        return self.used & (self.used[:, ::-1].cumsum(axis=1)[:, ::-1] > 1)

    def in_own_columns(self, amounts: Array) -> Array:
        """Amounts [..., years, ages] as the series would report them."""
        return self._summed(amounts, self.own_columns)

    def predicted(self, amounts: Array) -> Array:
        """Their shares [..., years, columns] among the cells that are used, and NaN in the others."""
        summed = np.where(self.used, self._summed(amounts, self.columns), np.nan)
        return summed / np.maximum(np.nansum(summed, axis=-1, keepdims=True), 1e-300)

    def _summed(self, amounts: Array, columns: Keys) -> Array:
        own = range(self.shares.shape[1])
        return np.stack([np.where(columns == column, amounts, 0.0).sum(axis=-1) for column in own], axis=-1)

    @property
    def is_mixed(self) -> bool:
        """Whether it has a Dirichlet."""
        return self.kind in ("linear", "saturating", "dirichlet")


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """A catch series with its own random walk in log F or, if it is separable, with a `level` and a `selectivity`.

    `states` [ages] numbers the fleet's F states from 0, with -1 for none. `log_step_sd` has a key for each state.
    θ[log_scale] [years, columns] is subtracted from the predicted log catch. F is 0 in years that are not `active`.
    Values must be missing wherever F is 0. If they are `weighed`, each fish counts for its catch weight.

    With `separable_steps`, `log_step_sd` is that of each part's noise. A fraction of the steps has `heavy_tails`.
    """

    name: str
    observations: Observations
    states: Keys
    log_step_sd: Keys
    step_correlation: Correlation
    catch_weight: Array
    log_scale: Keys | None = None
    active: Mask | None = None
    weight_process: WeightProcess | None = None
    level: Level | None = None
    selectivity: Selectivity | None = None
    composition: Composition | None = None
    weighed: bool = False
    separable_steps: SeparableSteps | None = None
    heavy_tails: float = 0.0

    @property
    def fished(self) -> Mask:
        """The ages that ever have an F."""
        return self.states != NONE if self.selectivity is None else np.any(self.selectivity.factors, axis=0)

    def possible(self, years: int) -> Mask:
        """The cells [years, ages] that have an F."""
        selected = np.tile(self.fished, (years, 1)) if self.selectivity is None else self.selectivity.factors > 0
        return selected if self.active is None else selected & self.active[:, None]


@dataclass(frozen=True, kw_only=True)
class Regression:
    """A term in log catchability: columns θ[keys], for `columns` [years, keys]; if `natural`, log(1 + that).

    With `levels` the parameters are log catchabilities by year, and the first is the survey's own.
    """

    columns: Array
    keys: Keys
    natural: bool = False
    levels: bool = False


@dataclass(frozen=True, kw_only=True)
class Deviations:
    """Latent deviations in the `years` marked, and 0 in others, with innovations of SD exp(θ[log_sd] + log_sd_offset).

    The years of a walk or an autoregression have no gaps. A walk is 0 in the first of them. An autoregression has the
    coefficient θ[correlation] and starts from its stationary variance.
    """

    name: str
    kind: Literal["white_noise", "random_walk", "autoregression"]
    years: Mask
    log_sd: int = NONE
    log_sd_offset: float = 0.0
    correlation: int = NONE


@dataclass(frozen=True, kw_only=True)
class Density:
    """A term in log catchability, whose absent parameters are 0:

        log(x^(θ[exponent] + walk) - θ[refuge] + θ[offset] / x) - log(1 + θ[saturation] x)

    x = Σ N s w / exp θ[log_reference] at the start of the year, and w is the stock weight if `biomass`, else 1. With
    `selectivity`, keys by age, s is exp(θ[key] - the mean of θ over the ages that have a key), and 0 at the others.
    `log_reference` is held; if its start is NaN it becomes the mean abundance at the starting values.
    """

    log_reference: int
    biomass: bool = False
    selectivity: Keys | None = None
    exponent: int = NONE
    walk: Deviations | None = None
    refuge: int = NONE
    offset: int = NONE
    saturation: int = NONE


class SpawningShares(NamedTuple):
    """The shares of K spawning components are softmax(0, x). The K - 1 states x take a random walk in the `years`."""

    years: Mask
    log_sd: tuple[int, ...]
    correlation: Correlation


class PartialView(NamedTuple):
    """A survey sees the share of one `component`, times the element `period` of softmax θ[periods]."""

    log_catchability: int
    component: int
    period: int
    periods: tuple[int, ...]


class Releases(NamedTuple):
    """The tags of one kind that were released at one `age`. Tables are [years of release, scans], and 0 if unused.

    `exposure` is the number released times the number scanned, over the unit of N. `rows` has each cell's row in
    the table of tags, or -1.
    """

    age: int
    rows: Keys
    exposure: Array
    counts: Array
    logit_survival: int
    logit_precision: int


@dataclass(frozen=True, kw_only=True)
class Survey:
    """η = θ[log_catchability] + the terms + exp θ[log_power] log X, with keys by column. X sums, over a column's ages:

    numbers               N exp(-timing Z)
    biomass               w N exp(-timing Z)
    spawning_biomass      m w N exp(-t Z)
    catch                 c N F (1 - exp(-Z)) / Z, over all fleets
    exploitable_biomass   c N exp(-Z / 2) F / Σ_ages F, over all fleets
    mean_f                F / the number of ages

    The first three count the fish that are alive at the `timing` or, if `at_spawning`, N exp(-pF F - pM M).
    Each age is multiplied by any `selectivity`.
    With a `limit`, catchability is q / (1 + q / limit) in place of the q that the parameter and the terms give.
    A `partial` view multiplies it. A survey that has `summed` fleets measures their catch in numbers instead.
    """

    name: str
    observations: Observations
    log_catchability: Keys
    measure: Measured = "numbers"
    timing: float = 0.0
    at_spawning: bool = False
    log_power: Keys | None = None
    terms: tuple[Regression | Deviations | Density, ...] = ()
    limit: float | None = None
    partial: PartialView | None = None
    summed: tuple[str, ...] = ()
    selectivity: Selectivity | None = None
    composition: Composition | None = None


@dataclass(frozen=True, kw_only=True)
class Total:
    """The total of a `series` at age, in years without ages: Σ weights [years, its columns] × its predictions.

    The variance of its log is that of such a sum of the series' own errors, with the columns in their usual `shares`.
    Errors that are correlated between ages are taken to be wholly so.
    """

    name: str
    observations: Observations
    series: str
    weights: Array
    shares: Array


AnySeries = Fleet | Survey | Total


@dataclass(frozen=True)
class Recruitment:
    """The expected log recruitment, from p = θ[keys] and the spawning biomass S of `lag` years before, or of year 0.

    random_walk     no keys: last year's
    constant        a key for each year: p
    free            a key for each year: log recruitment is p itself, and no state
    ricker          p₀ + log S - S exp p₁
    beverton_holt   p₀ + log S - log(1 + S exp p₁)
    hockey_stick    p₀ + min(log S - p₁, 0), with the corner very slightly rounded

    With `spawners_per_recruit`, the keys of the Ricker or Beverton-Holt curve are instead those of log R₀ and the
    steepness, and the curve is that of the mean and not the median: see `StockRecruitment`.
    """

    kind: Literal["random_walk", "constant", "free", "ricker", "beverton_holt", "hockey_stick"] = "random_walk"
    keys: tuple[int, ...] = ()
    lag: int = 0
    spawners_per_recruit: float | None = None

    @property
    def is_curve(self) -> bool:
        return self.kind not in ("random_walk", "constant", "free")


@dataclass(frozen=True, kw_only=True)
class Covariate:
    """A latent series x = θ[mean] + d, where d is a stationary AR(1) with the atanh `correlation`, or a walk from 0.

    Its observed `values` have been divided by `spread`, and are filed under the year whose recruits they affect. They
    begin `early` years before the model's, and may run past them. Their log SD is θ[log_error_sd] + log_sd_offset.
    θ[effect] x is added to the expected log recruitment or, if it is `limiting`, to a curve's p₁.
    """

    values: Array
    early: int
    spread: float
    log_sd_offset: Array
    log_error_sd: int
    mean: int
    log_sd: int
    effect: int
    correlation: int = NONE
    is_walk: bool = False
    limiting: bool = False


class FirstYear(NamedTuple):
    """Log N in the first year, as parameters: θ[keys] by age, for the ages that have a key.

    With `log_fishing` only the first age has one, and the rest are in equilibrium under Z = M + F₀ F / F[last age].
    """

    keys: tuple[int, ...]
    log_fishing: int = NONE


@dataclass(frozen=True, kw_only=True)
class Mortality:
    """M = pattern exp(the level + θ[by_age] + the random effect), with one column of effects or one for each age."""

    pattern: Array
    level: Level | None = None
    by_age: Keys | None = None
    effects: RandomEffects | None = None


@dataclass(frozen=True, kw_only=True)
class Structure:
    """Everything that a fit needs.

    `processes` are those of log N less its expectation, after the first year: one for all ages, or one for the recruits
    and one for the rest. If `bias_corrected`, it is N itself whose mean is the expected number. `fbar_ages` are the
    first and the last. The names of fleets and surveys all differ. `first_year` lines the states up with those of an
    earlier fit. With a `mortality`, `natural_mortality` is only a guess. So it is with a `mortality_process`, which is
    fitted to the `observed_mortality`.
    `heavy_tails` has the fraction of such noise in log N, by age.

    With `cohort_prior`, each cohort of the first year that is never seen on its own has a wide prior. Without it, such
    cohorts get that prior only if the model cannot be fitted otherwise.
    """

    parameters: Parameters
    first_year: int
    natural_mortality: Array
    maturity: Array
    stock_weight: Array
    f_before_spawning: Array
    m_before_spawning: Array
    plus_group: bool
    fbar_ages: tuple[int, int]
    processes: tuple[Autoregression, ...]
    recruitment: Recruitment
    fleets: tuple[Fleet, ...]
    surveys: tuple[Survey, ...]
    weight_process: WeightProcess | None = None
    totals: tuple[Total, ...] = ()
    cohort_prior: bool = False
    bias_corrected: bool = False
    initial: FirstYear | None = None
    mortality: Mortality | None = None
    covariate: Covariate | None = None
    maturity_process: WeightProcess | None = None
    mortality_process: WeightProcess | None = None
    observed_mortality: Array | None = None
    heavy_tails: tuple[float, ...] = ()
    spawning_shares: SpawningShares | None = None
    tags: tuple[Releases, ...] = ()

    @property
    def log_process_sd(self) -> Keys:
        """The key of each age's σ, recruitment first."""
        return np.array([key for process in self.processes for key in process.log_sd], dtype=np.intp)

    @property
    def walks(self) -> list[Fleet]:
        """The fleets whose F at age is a random walk."""
        return [fleet for fleet in self.fleets if fleet.level is None]

    @property
    def compositions(self) -> dict[str, Composition]:
        """By series."""
        series: tuple[Fleet | Survey, ...] = (*self.fleets, *self.surveys)
        return {one.name: one.composition for one in series if one.composition}
