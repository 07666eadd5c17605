"""What the front end reads of a `StockSynthesis` model, which lies above it and says what each setting means."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import BevertonHolt
from yearclass.components.synthesis import (
    Benchmarks,
    Binning,
    Fishing,
    Growth,
    Index,
    Maturity,
    MeasurementErrors,
    NaturalMortality,
    Prior,
    Projection,
    RecruitmentDeviations,
    Reporting,
    Retention,
    SynthesisSelectivity,
    Varying,
)
from yearclass.components.terms import Term

Penalty = Literal["recruitment", "priors", "deviations"]


class Settings(NamedTuple):
    length_bins: Sequence[float]
    subseasons: int
    growth: Growth
    natural_mortality: NaturalMortality | None
    maturity: Maturity
    males: Literal["own", "offsets", "chained"]
    recruitment: BevertonHolt
    deviations: RecruitmentDeviations
    settlement: float
    steepness_in_equilibrium: bool
    fishing_method: Fishing
    selectivity: Mapping[str, SynthesisSelectivity]
    length_selectivity: Mapping[str, SynthesisSelectivity]
    retention: Mapping[str, Retention]
    indices: Mapping[str, Index]
    catchability: Mapping[str, Sequence[Term]]
    measurement_errors: Mapping[str, MeasurementErrors]
    composition: Mapping[str, Multinomial | DirichletMultinomial]
    binning: Mapping[str, Binning]
    weights: Mapping[str, float]
    exclude: Sequence[str]
    zeros: str
    penalty_weights: Mapping[Penalty, float]
    parameters: Mapping[str, float | Parameter]
    priors: Mapping[str, Prior]
    varying: Mapping[str, Varying]
    shared: Sequence[Sequence[str]]
    soft_bounds: bool
    fixed_priors: bool
    log_sd_terms: bool
    reporting: Reporting
    benchmarks: Benchmarks
    projection: Projection
    starts: int
    seed: int
