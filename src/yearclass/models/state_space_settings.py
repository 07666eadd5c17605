"""The settings of a state-space model and their types, for the modules that `StateSpace` itself builds on."""

from collections.abc import Mapping, Sequence
from typing import Literal

from yearclass.components.base import Correlation, Estimate, Positive
from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.error_shapes import HeavyTails, ObservationCorrelations
from yearclass.components.errors import AnyErrors, CompositionErrors, LatentComposition, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.random_effects import LatentCovariate, RandomEffects
from yearclass.components.recruitment import AnyStockRecruitment, FishedEquilibrium, FreeNumbers
from yearclass.components.selectivity import AnySelectivity, Selectivity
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
from yearclass.components.terms import AnyTerm, Term, TermList
from yearclass.models.base import Model

_Curve = AnyStockRecruitment | HockeyStick
_Named = Literal["correlated", "independent"]
ErrorsBySeries = Given[
    Lognormal | Mapping[str, Lognormal] | _Named, dict[str, AnyErrors | AgeCorrelated | Unstructured] | _Named
]
CatchabilityBySurvey = Given[Mapping[str, Term | Sequence[Term]], dict[str, tuple[AnyTerm | PowerAtAge, ...]]]
_Selectivity = Given[Mapping[str, Selectivity], dict[str, AnySelectivity | AgeGroups]]
_Factors = Given[Mapping[str, Factor | Sequence[Factor]], dict[str, tuple[Factor, ...]]]
_Terms = Term | Sequence[Term]
FishingByFleet = Given[FishingWalk | _Terms | Mapping[str, FishingWalk | _Terms], dict[str, FishingWalk | TermList]]
_Composition = Given[CompositionErrors | Mapping[str, CompositionErrors], dict[str, LatentComposition]]
_OtherMortality = AgeGroups | MortalityProcess | Estimate | None
_Mortality = Given[_Terms | _OtherMortality, TermList | _OtherMortality]
_Noise = Literal["process", "observation"]


class StateSpaceSettings(Model, frozen=True, kw_only=True):
    """`StateSpace` describes and checks them."""

    catchability: CatchabilityBySurvey = field(default_factory=dict)  # type: ignore[assignment]
    errors: ErrorsBySeries = field(default_factory=dict)  # type: ignore[assignment]
    fishing: FishingByFleet = field(default_factory=dict)
    survival: Survival = Survival()
    recruitment: Given[Term | Sequence[Term] | _Curve | None, TermList | _Curve | None] = field(default=None)
    selectivity: _Selectivity = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    plus_groups: Mapping[str, bool] = field(default_factory=dict)
    catch_scaling: _Factors = field(default_factory=dict)
    observation_weights: Mapping[str, ObservationWeights] = field(default_factory=dict)
    sd_factors: _Factors = field(default_factory=dict)
    variance_links: Mapping[str, VarianceLink] = field(default_factory=dict)
    stock_weight: WeightProcess | None = None
    catch_weight: WeightProcess | None = None
    shared: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    fbar_ages: tuple[int, int] | Literal["sam"] | None = None
    zero_catch: Literal["closure", "missing"] = "closure"
    lone_totals: Literal["fit", "omit"] = "fit"
    unseen_cohorts: Literal["prior", "flat"] = "prior"
    parameter_scale: Literal["natural", "log"] | None = None
    series: Given[Sequence[str], tuple[str, ...]] = field(default=())
    ages: tuple[int, int] | None = None
    composition: _Composition = field(default_factory=dict)
    fished_ages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    catchability_limits: Mapping[str, Positive] = field(default_factory=dict)
    recruitment_correlation: Correlation | Estimate = 0.0
    recruitment_covariate: LatentCovariate | None = None
    initial: FreeNumbers | FishedEquilibrium | None = None
    natural_mortality: _Mortality = field(default=None)
    mortality_effects: RandomEffects | None = None
    bias_correction: Given[Sequence[_Noise], tuple[_Noise, ...]] = field(default=())
    maturity: MaturityProcess | None = None
    heavy_tails: HeavyTails | None = None
    observation_correlations: Mapping[str, ObservationCorrelations] = field(default_factory=dict)
    log_ratios: Given[Sequence[str], tuple[str, ...]] = field(default=())
    log_ratio_totals: Literal["own", "sam"] = "own"
    summed_fleets: Given[Mapping[str, Sequence[str]], dict[str, tuple[str, ...]]] = field(default_factory=dict)
    spawning_components: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    tags: Tags | None = None
