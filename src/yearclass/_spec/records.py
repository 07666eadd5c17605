"""What a model means for one stock, with nothing left open.

A `Spec` is stored in saved fits. So the default of a field here is not a user's default: it means "none of this", and a
new field's default must be what fits did before the field existed.
"""

from collections.abc import Hashable
from typing import Literal

from msgspec import Struct, structs

from yearclass._core.program import Array
from yearclass._core.steps import Inputs
from yearclass.components.base import Estimate, FrozenDict, Number
from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.custom import CustomLikelihood, CustomSelectivity
from yearclass.components.error_shapes import HeavyTails, ObservationCorrelations
from yearclass.components.errors import AnyErrors, LatentComposition
from yearclass.components.parameters import Parameter
from yearclass.components.random_effects import LatentCovariate, RandomEffects
from yearclass.components.recruitment import AnyInitial, AnyStockRecruitment, FishedEquilibrium
from yearclass.components.selectivity import AnySelectivity, Prior
from yearclass.components.state_space import (
    AgeCorrelated,
    AgeGroups,
    Factor,
    FishingWalk,
    HockeyStick,
    Measure,
    ObservationWeights,
    PowerAtAge,
    Survival,
    Unstructured,
    VarianceLink,
    WeightProcess,
)
from yearclass.components.tags import Tags
from yearclass.components.terms import AnyTerm, TermList
from yearclass.data import Stock

Errors = AnyErrors | AgeCorrelated | Unstructured | CustomLikelihood
SelectivityForm = AnySelectivity | AgeGroups | CustomSelectivity | Literal["maturity"]
RecruitmentForm = TermList | AnyStockRecruitment | HockeyStick
Zeros = Literal["omit", "refuse", "keep", "count"]


class Variance(Struct, frozen=True, forbid_unknown_fields=True):
    """The variance of a log observation is known² + sd².

    `known` is an SD, or "cv" for √log(1 + CV²). `sd` is a parameter. If it is estimated, a new one begins at each of
    the `age_breaks`, and `minimum_sds` has the floor of each; a floor of 0 is none.
    """

    known: float | Literal["cv"] | None
    sd: float | Estimate | None
    age_breaks: tuple[int, ...] = ()
    minimum_sds: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        """What the parameter is called."""
        return "log_sd" if self.known is None else "log_extra_sd"


class SeriesSpec(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A fleet, or a survey that is fitted.

    amount: the table that gives its size. Unless that is `exact`, it has `errors`, and `variance` and `zeros` say how
        they apply; the errors' own SDs are not read again.
    count_unit: where `zeros` is "count", the value of one fish. The zeros of the working data are then counts, as
        are its other values under LARGEST_COUNT units.
    shares: the table whose rows are fitted as shares at age, under `composition`. If that is "at_age", the amount that
        is fitted is the sum of each row. `sample_size` stands in for the series' own.
    amount_weight, shares_weight, lone_total_weight: the factors on the likelihoods.
    terms: of log catchability or, for a fleet, of log F, which `uses_effort` adds to log effort. No term is `Constant`.
    selectivity: "maturity" is the mean maturity ogive.
    measure, at_spawning, plus_group: what a survey counts, whether it does so at spawning in place of its own timing,
        and whether its last age holds all older fish.
    closed_years, fished_ages: a fleet's F is 0 in these years, and outside this range of ages.
    lone_totals: the totals of years without ages are fitted beside the `amount` at age. Their log SD is
        `lone_total_sd`, or else follows from the errors at age.
    separable: in a state-space model, its `selectivity` multiplies one level of F or of catchability a year.
    heavy_tails, correlations, log_ratios: the shape of its errors, as the settings of `StateSpace` give it.
    summed: the fleets whose catch it is.
    effort_years: how many of the first years have effort of their own. The rest keep the last of it.
    """

    name: str
    kind: Literal["fleet", "survey"]

    amount: Literal["at_age", "total"] | None = None
    exact: bool = False
    errors: Errors | None = None
    variance: Variance | None = None
    zeros: Zeros = "omit"
    count_unit: float = 0.0
    amount_weight: float = 1.0
    observation_weights: ObservationWeights | None = None
    sd_factors: tuple[Factor, ...] = ()
    variance_link: VarianceLink | None = None

    shares: Literal["composition", "at_age"] | None = None
    composition: LatentComposition | CustomLikelihood | None = None
    sample_size: float | None = None
    shares_weight: float = 1.0

    terms: tuple[AnyTerm | PowerAtAge, ...] = ()
    first_year_prior: Prior | None = None
    selectivity: SelectivityForm | None = None

    measure: Measure = "numbers"
    at_spawning: bool = False
    plus_group: bool = False

    uses_effort: bool = False
    effort_years: int | None = None
    closed_years: tuple[int, ...] = ()
    fished_ages: tuple[int, int] | None = None
    walk: FishingWalk | None = None
    scaling: tuple[Factor, ...] = ()
    lone_totals: bool = False
    lone_total_sd: float | None = None
    lone_total_weight: float = 1.0
    separable: bool = False
    catchability_limit: float | None = None
    heavy_tails: float = 0.0
    correlations: ObservationCorrelations | None = None
    log_ratios: bool = False
    summed: tuple[str, ...] = ()

    @property
    def by_age(self) -> str | None:
        """The fitted table that has ages, if there is one."""
        return "at_age" if self.amount == "at_age" else self.shares

    @property
    def field(self) -> str | None:
        """What the `errors` apply to."""
        return "total" if self.shares == "at_age" else self.amount


class CohortEnd(Struct, frozen=True, array_like=True):
    """A cell of a VPA whose numbers do not follow from the next year's. Its `rule` is one of these.

    survivors: they are a parameter.
    alpha: F is α times the mean F of younger ages.
    tied: F is that of the age `tied_to`.
    carried: there is no F, and the fish are the survivors of the year before.
    """

    year: int
    age: int
    rule: Literal["survivors", "alpha", "tied", "carried"]
    tied_to: int | None = None


class Cohorts(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How a VPA closes its cohorts. The first three fields have an entry for each year up to the last catch.

    last_ages: the age that holds the oldest fish of the catch.
    oldest_ages: the oldest true age that is fished.
    reference_weights: the weight of each age in the mean F that α multiplies.
    shrinkage_sd: that of a prior on the last year's log selectivity, about that of the years before.
    """

    last_ages: tuple[int, ...]
    oldest_ages: tuple[int, ...]
    reference_weights: tuple[tuple[float, ...], ...]
    ends: tuple[CohortEnd, ...]
    alpha: float | Literal["estimate", "by_year"]
    alpha_breaks: tuple[int, ...]
    shrinkage_sd: float | None = None


class Growth(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The dynamics of a model without ages, as `Production` describes them."""

    form: Literal["schaefer", "fox", "pella_tomlinson", "leslie", "stock_reduction"]
    shape: float | Estimate
    initial_depletion: float | Estimate
    natural_mortality: float | Estimate


class Spec(Struct, frozen=True, kw_only=True, cache_hash=True, forbid_unknown_fields=True):
    """All that a back end needs beside the working data.

    dynamics: "pope" is a VPA's, with `cohorts`, and "production" has `growth`.
    latent: numbers and F are random effects, so the network compiles it; otherwise the steps do.
    series: the fleets, and then the surveys that are fitted, in the stock's order.
    recruitment: terms, or a curve whose `lag` and `sd` are filled in.
    natural_mortality: the terms of its level, if that is estimated.
    cohort_prior: the first year's cohorts that are never seen on their own always have a prior.
    log_parameters: a state-space model has log α and log β for a curve, and the log SD for a year effect.
    mortality_groups: the ages that share an estimated M, in place of one level.
    heavy_tails: those of the processes.
    spawning_components: the surveys of each, of which some are fitted.
    totals_by_rank: the n-th series of log ratios that a year is within has the SD of the total of the n-th of them all.
    process_bias, observation_bias: lognormal noise in numbers, and in observations, has a mean and not a median of 1.
    laplace: variances are estimated from the marginal likelihood, even if no process variance is estimated.
    simulating: the model is an operating model, whose observations only say which cells are seen.
    notes: what was assumed on the way here.
    """

    dynamics: Literal["baranov", "harvest_rate", "pope", "production"]
    latent: bool = False
    series: tuple[SeriesSpec, ...]
    plus_group: bool = False
    fbar_ages: tuple[int, int] | None = None

    recruitment: RecruitmentForm | None = None
    initial: AnyInitial | FishedEquilibrium | None = None
    natural_mortality: TermList | None = None
    survival: Survival | None = None
    stock_weight: WeightProcess | None = None
    catch_weight: WeightProcess | None = None
    cohort_prior: bool = False
    log_parameters: bool = False
    recruitment_correlation: float | Estimate = 0.0
    covariate: LatentCovariate | None = None
    mortality_groups: AgeGroups | None = None
    mortality_effects: RandomEffects | None = None
    process_bias: bool = False
    observation_bias: bool = False
    maturity_process: MaturityProcess | None = None
    mortality_process: MortalityProcess | None = None
    heavy_tails: HeavyTails | None = None
    spawning_components: tuple[tuple[str, ...], ...] = ()
    tags: Tags | None = None
    totals_by_rank: bool = False
    cohorts: Cohorts | None = None
    growth: Growth | None = None

    parameters: dict[str, Number | Parameter]
    shared: tuple[tuple[str, ...], ...] = ()
    laplace: bool = False
    starts: int = 1
    seed: int = 0
    simulating: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        structs.force_setattr(self, "parameters", FrozenDict(self.parameters))

    def __getitem__(self, name: str) -> SeriesSpec:
        for series in self.series:
            if series.name == name:
                return series
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return any(series.name == name for series in self.series)

    @property
    def fleets(self) -> list[SeriesSpec]:
        return [series for series in self.series if series.kind == "fleet"]

    @property
    def surveys(self) -> list[SeriesSpec]:
        return [series for series in self.series if series.kind == "survey"]


Working = tuple[Stock, tuple[str, ...]]
"""A stock in the form that a model fits, and notes on what was done to it."""


class Resolved(Struct, frozen=True, eq=False):
    """A `spec`, the working `stock` that it describes, and `notes` on how that differs from the user's.

    Where the Spec has just been made, `shape` is the stock's, and `asked` has the questions on which the Spec rests
    with the arrays that they are about. Those two save time, and are not pickled.
    """

    spec: Spec
    stock: Stock
    notes: tuple[str, ...] = ()
    shape: Hashable = None
    asked: tuple[Inputs, Array] | None = None

    def __reduce__(self) -> tuple[type["Resolved"], tuple[Spec, Stock, tuple[str, ...]]]:
        return Resolved, (self.spec, self.stock, self.notes)
