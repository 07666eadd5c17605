"""A model's settings, sorted by the series of one stock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from yearclass.components.errors import Lognormal
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import StockRecruitment
from yearclass.components.selectivity import Selectivity
from yearclass.components.state_space import (
    Factor,
    FishingWalk,
    HockeyStick,
    Measure,
    ObservationWeights,
    Survival,
    VarianceLink,
    WeightProcess,
)
from yearclass.components.terms import Term


@dataclass(frozen=True, kw_only=True)
class SeriesChoices:
    """None is the default. `errors_named` is false if the errors were given for all surveys at once."""

    errors: Lognormal | None
    errors_named: bool
    weights: ObservationWeights | None
    sd_factors: Sequence[Factor]
    link: VarianceLink | None
    plus_group: bool | None
    fishing: FishingWalk
    scaling: Sequence[Factor]
    terms: Sequence[Term]
    selectivity: Selectivity | None
    measure: Measure | None


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`series` has every fleet, and the surveys that are not excluded."""

    series: Mapping[str, SeriesChoices]
    survival: Survival
    recruitment: Sequence[Term] | StockRecruitment | HockeyStick
    stock_weight: WeightProcess | None
    catch_weight: WeightProcess | None
    fbar_ages: tuple[int, int] | None
    zeros: str
    shared: Sequence[Sequence[str]]
    parameters: Mapping[str, Parameter | float]
