"""The Spec of a `StockSynthesis` model. A `Position` is that of a parameter in `scalars`.

Whatever two places share, such as a mirrored selectivity, is the same positions in both, so equal records mean equal
values. Every parameter is on the scale that Stock Synthesis has it on.
"""

from typing import Literal

from msgspec import Struct

from yearclass._spec.records import Spec
from yearclass.components.synthesis import (
    Benchmarks,
    Binning,
    Growth,
    IndexMeasure,
    Maturity,
    Prior,
    Projection,
    Reporting,
)

Position = int
Role = Literal["coefficient", "deviation", "error"]


class Scalar(Struct, frozen=True, forbid_unknown_fields=True):
    """One parameter, with the user's choices in it. A bound of None is none.

    `prior` is None unless it counts. `soft_bounds` adds a symmetric beta prior of strength 0.001. `given` says that the
    value is not a default. A fixed parameter that nothing reads is here only for its prior. Below any `floor`
    the model is undefined, so a search keeps above it, whatever the bounds that the priors read.
    """

    name: str
    value: float
    lower: float | None
    upper: float | None
    fixed: bool
    role: Role = "coefficient"
    prior: Prior | None = None
    soft_bounds: bool = False
    given: bool = False
    floor: float | None = None


class Varied(Struct, frozen=True, forbid_unknown_fields=True):
    """A parameter by year, as `Varying` describes it. `blocks` are a first year, a last year and a position.

    `deviations` are those of the years from `first_deviation` on, which may run past the stock's.
    """

    base: Position
    blocks: tuple[tuple[int, int, Position], ...] = ()
    rule: Literal["replace", "add", "multiply", "step"] = "replace"
    first_deviation: int = 0
    deviations: tuple[Position, ...] = ()
    deviation_sd: Position | None = None
    multiplies: bool = False


class Curve(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A selectivity at age or length. It is set to 0 outside the ages or bins `first` to `last`, counted from 0.

    form, parameters:
        "flat": none.
        "logistic": the midpoint, and the width from 50% to 95%.
        "double_normal": p1 to p6, with None for a p5 or p6 that is not used. `start_bin` is its "first" bin.
        "age_walk": the step at each age from 1, with None for a step of 0. Older ages are level.
    sex, offsets: "male" or "female" has the five offsets of a double normal or the three of a logistic, and
        "broken_line" its four parameters.
    window: the first and last bin that a copy keeps of the finished curve.
    """

    form: Literal["flat", "logistic", "double_normal", "age_walk"]
    first: int
    last: int
    parameters: tuple[Varied | None, ...] = ()
    start_bin: int = 0
    scaled_end: bool = False
    sex: Literal["male", "female", "broken_line"] | None = None
    offsets: tuple[Varied, ...] = ()
    window: tuple[int, int] | None = None


class Gear(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How a fleet or survey takes fish. `retention` and `discard_mortality` have four parameters each, or none.

    A fleet's catch is in "biomass" or "numbers". It has an `initial_fishing` if it has an equilibrium catch.
    """

    name: str
    kind: Literal["fleet", "survey"]
    catch_units: Literal["biomass", "numbers"]
    length: Curve
    age: Curve
    retention: tuple[Varied, ...] = ()
    discard_mortality: tuple[Varied, ...] = ()
    initial_fishing: Position | None = None


class SexBiology(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The parameters of one sex. `mortality` has one, or one for each of the Spec's `mortality_ages`, or none."""

    mortality: tuple[Position, ...]
    young_length: Position
    old_length: Position
    rate: Position
    shape: Position | None
    young_spread: Position
    old_spread: Position
    weight_scale: Position
    weight_exponent: Position


class Recruits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The curve, and an entry of `deviations` and of `bias` for each year from `first_year` to the stock's last.

    A deviation of None is 0. `main` has the first and last year of that period; the later ones are late.
    `settlement` is t0, as a fraction of the year. With `varies_later`, the years of a forecast have deviations too.
    """

    log_unfished: Position
    steepness: Position
    sd: Position
    female_fraction: Position
    settlement: float
    steepness_in_equilibrium: bool
    first_year: int
    deviations: tuple[Position | None, ...]
    bias: tuple[float, ...]
    main: tuple[int, int]
    sum_to_zero: bool
    late_weight: float
    varies_later: bool


class Linear(Struct, frozen=True, forbid_unknown_fields=True):
    """`columns` [the stock's years, parameters] times `parameters`. If `natural`, the logarithm of 1 plus that."""

    parameters: tuple[Position, ...]
    columns: tuple[tuple[float, ...], ...]
    natural: bool = False


class Catchability(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Of an index. `log_q` is q itself under normal errors, and None if it floats. Each of `terms` adds to log q."""

    measure: IndexMeasure
    log_q: Varied | None
    unbiased: bool = False
    power: Position | None = None
    terms: tuple[Linear, ...] = ()


class Measure(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How the `Measurements` under `key` in `fitted_tables` are fitted. `gear` is a position in `gears`.

    With `degrees`, normal errors are Student's t. `standard_deviations` gives each row's SD, before `extra_sd`.
    """

    key: str
    gear: int
    weight: float
    distribution: Literal["lognormal", "normal"]
    degrees: float | None = None
    added: float = 0.0
    extra_sd: Position | None = None
    catchability: Catchability | None = None


class Composition(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How the samples under `key` are fitted: as multinomial or, with `log_theta`, as Dirichlet-multinomial.

    `sample_sizes` gives each row's.
    """

    key: str
    gear: int
    weight: float
    binning: Binning
    size: float | None = None
    size_factor: float = 1.0
    log_theta: Position | None = None


class SynthesisSpec(Spec, frozen=True, kw_only=True, cache_hash=True, forbid_unknown_fields=True):
    """`dynamics` is "baranov" for hybrid F and "harvest_rate" for Pope's. `parameters` are already in `scalars`.

    length_bins: the lower edges of the population's. Without `uses_lengths`, nothing depends on them or on growth.
    empirical_weights: the stock's `WeightsAtAge` give fecundity and all weights.
    sexes: females, and then any males, whose mortality, growth and spread follow `male_rule`: "own" values, log
        "offsets" from the females', or those with each old spread "chained" to the young one of its sex.
    mortality_at_age: a row for each sex, where M has no parameters.
    maturity_parameters, egg_parameters: the midpoint and the slope, unless `maturity` has values; and a and b.
    gears: the fleets, and then the surveys, in the stock's order.
    measures, compositions: the tables that are fitted. Under hybrid F the former include each fleet's catch.
    standard_normals: by name, the deviations that cost e² / 2, times `deviations_weight`.
    log_sd_weight: k, the factor on the log of each SD in the likelihood.
    """

    scalars: tuple[Scalar, ...]
    length_bins: tuple[float, ...]
    uses_lengths: bool
    subseasons: int
    empirical_weights: bool

    sexes: tuple[SexBiology, ...]
    male_rule: Literal["own", "offsets", "chained"]
    growth_form: Growth
    mortality_ages: tuple[float, ...]
    mortality_at_age: tuple[tuple[float, ...], ...]
    maturity: Maturity
    maturity_parameters: tuple[Position, ...]
    egg_parameters: tuple[Position, Position]
    recruits: Recruits

    gears: tuple[Gear, ...]
    most_fishing: float
    iterations: int

    measures: tuple[Measure, ...]
    compositions: tuple[Composition, ...]
    standard_normals: tuple[tuple[str, tuple[Position, ...]], ...]
    recruitment_weight: float
    priors_weight: float
    deviations_weight: float
    log_sd_weight: float

    reporting: Reporting
    benchmarks: Benchmarks
    projection: Projection

    @property
    def titles(self) -> dict[str, str]:
        """What "ssb" and "fbar" are in this model."""
        form = self.reporting
        ages = "{}-{}".format(*form.ages) if form.ages else f"{form.summary_age}+"
        kinds = {"biomass": "catch / biomass", "numbers": "catch / numbers", "weighted": "weighted F", "mean": "mean F"}
        return {
            "ssb": "spawning output",
            "fbar": f"{kinds[form.fishing]}, ages {ages}" if form.fishing in kinds else "apical F",
        }
