"""The parts of a `StockSynthesis` model. They give its structure; the values are in the model's `parameters`."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Literal

import msgspec

from yearclass.components.base import Component, NotNegative, Number, Positive, by_number
from yearclass.components.selectivity import Logistic, SameAs, Selectivity
from yearclass.exceptions import InputError

Age = Annotated[int, msgspec.Meta(ge=0, le=1000)]
Count = Annotated[int, msgspec.Meta(ge=0, le=10_000)]
Share = Annotated[float, msgspec.Meta(gt=0, lt=1)]
Period = Literal["early", "main", "late"]
Years = tuple[int | Literal["first"], int | Literal["first"]]
"""A first and a last year. 0 is the stock's last year, and negative numbers count back from it."""
CatchBasis = Literal["dead_weight", "retained_weight", "dead_numbers", "retained_numbers"]


def _require_rising(numbers: Sequence[float], place: str) -> None:
    if any(later <= earlier for earlier, later in pairwise(numbers)):
        raise InputError(f"{place} must be in rising order, not {list(numbers)}")


# Biology


class Growth(Component, frozen=True, kw_only=True):
    """Mean length at age, and the normal spread about it.

    The parameters are growth.young_length and growth.old_length, at `young_age` and `old_age` (by default L∞);
    growth.rate; growth.shape, but for "von_bertalanffy"; and growth.young_spread and growth.old_spread, which are
    CVs or SDs that change with length or with age. `added_sd` adds to every SD. `plus_decay` is the mortality that
    weights the older fish in the mean length of the plus group.
    """

    form: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy"
    young_age: NotNegative = 0.0
    old_age: Positive | None = None
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"] = "cv_by_length"
    added_sd: NotNegative = 0.0
    plus_decay: Positive | None = None

    def _check(self) -> None:
        if self.old_age is not None and self.old_age <= self.young_age:
            raise InputError("Growth: old_age must be above young_age")
        if self.form == "cessation" and (self.young_age or self.old_age is not None):
            raise InputError("Growth: cessation runs from age 0 to its greatest length, so it takes no ages")


class NaturalMortality(Component, frozen=True, kw_only=True):
    """M is the parameter natural_mortality, or one at each of `ages` with straight lines between them.

    Or it is given `at_age`, with a row for each sex.
    """

    ages: Sequence[NotNegative] = ()
    at_age: Sequence[tuple[Positive, ...]] = ()

    def _check(self) -> None:
        _require_rising(self.ages, "NaturalMortality: ages")
        if self.ages and self.at_age:
            raise InputError("NaturalMortality: give ages or at_age, not both")


class Maturity(Component, frozen=True, kw_only=True):
    """Maturity `by` length or age, and the eggs of a mature female. No fish below `first_age` spawn.

    It is 1 / (1 + exp(maturity.slope (x - maturity.midpoint))), or the `values` at each age or length bin.
    With a = eggs.a and b = eggs.b, `eggs` are w (a + b w) "per_weight", a x^b by "length", or a w^b by "weight".
    """

    by: Literal["length", "age"] = "length"
    values: Sequence[NotNegative] = ()
    first_age: Age = 1
    eggs: Literal["per_weight", "length", "weight"] = "per_weight"


class RecruitmentDeviations(Component, frozen=True, kw_only=True):
    """What Stock Synthesis adds to a curve's `deviation_years`, which are the main period.

    Early deviations run from `early_year` up to it, and late ones from its end to the last year; those of the periods
    that are not `estimated` are 0. With `sum_to_zero` the main ones have a mean of 0. `late_weight` multiplies the
    penalty of the late ones. The bias correction is 0, `most_bias`, `most_bias` and 0 in the four years of the `ramp`,
    with straight lines between them; without a ramp it is `most_bias` in every year with a deviation.
    """

    early_year: int | None = None
    estimated: Sequence[Period] = ("early", "main", "late")
    sum_to_zero: bool = False
    late_weight: NotNegative = 1.0
    ramp: tuple[Number, Number, Number, Number] | None = None
    most_bias: NotNegative = 1.0


# Selectivity and retention


class DoubleNormal(Selectivity, frozen=True, kw_only=True):
    """A plateau between two normal limbs, in length or age.

    The parameters are peak, top (the logit of the plateau's width), rise and fall (log variances), and start and end
    (logits of the first and last value). Without a `start` or an `end` that limb is a plain normal curve.
    Below `from_length` it falls as the square of length. With `scaled_end`, a sex's apex multiplies its last value
    at length, as it does from version 3.30.19.
    """

    start: bool = False
    end: bool = False
    from_length: NotNegative | None = None
    scaled_end: bool = True


class AgeWalk(Selectivity, frozen=True, kw_only=True):
    """A parameter step[age] for the change in log selectivity from the age before. The greatest value is 1.

    It is 0 below `first_age`. The ages in `repeated` take the step before again. Beyond `last_age` it is level or,
    unless `older` is true, 0.
    """

    first_age: Age = 0
    last_age: Age | None = None
    repeated: Sequence[Age] = ()
    older: bool = True


class Window(Selectivity, frozen=True, kw_only=True):
    """1 at the ages, or in the length bins with lower edges, from `first` to `last`, and else 0.

    With a `series`, its selectivity takes the place of the 1.
    """

    first: NotNegative | None = None
    last: NotNegative | None = None
    series: str | None = None


class BySex(Selectivity, frozen=True):
    """A curve that differs between the sexes.

    With "male" or "female" `offsets`, that sex adds offsets to the curve's parameters and has an apex of its own. With
    "broken_line", the log of males over females is a line with one break.
    """

    curve: Logistic | DoubleNormal | AgeWalk | Window
    offsets: Literal["male", "female", "broken_line"] = "male"

    def _check(self) -> None:
        if self.offsets != "broken_line" and not isinstance(self.curve, Logistic | DoubleNormal):
            raise InputError('BySex: only Logistic and DoubleNormal take offsets; the others take "broken_line"')
        if isinstance(self.curve, Window) and self.curve.series is not None:
            raise InputError("BySex: a selectivity that is another series' has its sexes too")


SynthesisSelectivity = Logistic | DoubleNormal | AgeWalk | Window | SameAs | BySex


class Retention(Component, frozen=True, kw_only=True):
    """The share that is kept, a logistic in length with retention.midpoint, .scale, .logit_maximum and .male_shift.

    All discards die, unless they have a `mortality` that falls with length: discard_mortality.midpoint, .scale, .level
    and .male_shift.
    """

    mortality: bool = False


class Fishing(Component, frozen=True, kw_only=True):
    """How F follows from the catch: "hybrid" tunes Baranov's F in `iterations` steps, and "pope" is a mid-year pulse.

    `maximum` caps F, or the harvest rate; by default it is 4 or 0.9.
    """

    method: Literal["hybrid", "pope"] = "hybrid"
    maximum: Positive | None = None
    iterations: Annotated[int, msgspec.Meta(ge=1, le=100)] = 4


# Parameters


class Varying(Component, frozen=True, kw_only=True):
    """A parameter p of selectivity, retention or catchability that changes with the years.

    Each of the `blocks`, a first and a last year, has a parameter v named NAME.block[first]. By the `rule` it gives v,
    p + v, p exp(v), or the block before plus v. Then each of the `deviation_years` has a standard normal
    NAME.deviation[year], and adds NAME.deviation_sd times that or, with `multiplies`, multiplies by its exponential.
    """

    blocks: Sequence[tuple[int, int]] = ()
    rule: Literal["replace", "add", "multiply", "step"] = "replace"
    deviation_years: tuple[int, int] | None = None
    multiplies: bool = False

    def _check(self) -> None:
        periods = [*self.blocks, *([self.deviation_years] if self.deviation_years else [])]
        if not periods or any(last < first for first, last in periods):
            raise InputError("Varying needs blocks or deviation_years, each a first year and a last one after it")
        if len({first for first, _ in self.blocks}) < len(self.blocks):
            raise InputError("Varying: two blocks begin in the same year")


class Prior(Component, frozen=True):
    """A prior on a parameter. A "lognormal" one has the `mean` and `sd` of the logarithm.

    A "beta" lies between the parameter's bounds. So does a "symmetric_beta", which has no mean, and whose `sd` is its
    strength.
    """

    form: Literal["normal", "lognormal", "beta", "symmetric_beta"]
    mean: Number = 0.0
    sd: Positive = 1.0


# Observations


class Index(Component, frozen=True, kw_only=True):
    """What an index counts, and how its catchability is found.

    `measure` is by default the survey's units, or a fleet's biomass; "deviations" are exp of those of recruitment.
    `scale` is "estimate" for a parameter, or "float" for the weighted mean of the residuals, to which
    "float_unbiased" adds half of their variance. With `power`, the index is q v^(1 + NAME.power).
    """

    measure: Literal["numbers", "biomass", "spawning_biomass", "recruitment", "deviations"] | None = None
    scale: Literal["estimate", "float", "float_unbiased"] = "estimate"
    power: bool = False


class MeasurementErrors(Component, frozen=True, kw_only=True):
    """The errors of an index, of discards or of a mean size. By default an index is lognormal and the rest are normal.

    With `degrees` of freedom, normal errors are Student's t. `added` is added to each stated SD or CV, and so is, for
    an index with `extra_sd`, the parameter NAME.extra_sd.
    """

    distribution: Literal["lognormal", "normal"] | None = None
    degrees: Positive | None = None
    added: Number = 0.0
    extra_sd: bool = False


class Binning(Component, frozen=True, kw_only=True):
    """What is done to observed and expected compositions before they are compared.

    In the first `joined` bins males count as females. Each tail is folded inward while its observed share is at most
    `tail`, and the last `merged` bins join the one before. Then `constant` is added to every share. No sample size is
    taken as less than `least_size`.
    """

    tail: Annotated[float, msgspec.Meta(ge=0, lt=0.5)] | None = None
    constant: Positive = 1e-4
    joined: Count = 0
    merged: Count = 0
    least_size: NotNegative = 0.001


# What follows a fit


class Reporting(Component, frozen=True, kw_only=True):
    """How results are stated. Total biomass is that from `summary_age` up.

    F is the dead catch over that "biomass" or those "numbers", the sum of the fleets' "apical" F, or that of the
    `ages`, "weighted" by their numbers or as their "mean". It may be stated relative to its value at a benchmark, and
    so may 1 - SPR. Depletion is spawning output over `depletion_share` of that in `depletion`.
    """

    summary_age: Age = 1
    fishing: Literal["biomass", "numbers", "apical", "weighted", "mean"] = "apical"
    ages: tuple[Age, Age] | None = None
    fishing_relative_to: Literal["spr", "msy", "biomass"] | None = None
    spr: Literal["plain", "complement", "spr", "msy", "biomass"] = "complement"
    depletion: Literal["unfished", "msy", "first_year", "last_year"] = "unfished"
    depletion_share: Positive = 1.0

    def _check(self) -> None:
        if (self.ages is None) == (self.fishing in ("weighted", "mean")):
            raise InputError('Reporting: ages go with fishing = "weighted" or "mean", and those need them')
        if self.ages and self.ages[0] > self.ages[1]:
            raise InputError(f"Reporting: ages must be a first and a last age, not {list(self.ages)}")


class Benchmarks(Component, frozen=True, kw_only=True):
    """The targets, and the years whose means the reference points have.

    FMSY maximises the "yield", or is that of the "spr" or the "biomass" target. The fleets share F as they did in
    `fishing_years`, or else as in the forecast. With `keeps_curve` the stock-recruit curve keeps the unfished output of
    the first year's biology, where the biology has changed since.
    """

    spr: Share = 0.4
    biomass: Share = 0.4
    msy: Literal["yield", "spr", "biomass"] = "yield"
    biology_years: Years = (0, 0)
    selectivity_years: Years = (0, 0)
    fishing_years: Years | None = None
    keeps_curve: bool = False


class FixedCatch(Component, frozen=True):
    """A fleet's catch in a year of the forecast, in its own units: all that is "dead", or "retained"; or its "f"."""

    year: int
    fleet: str
    amount: NotNegative
    basis: Literal["dead", "retained", "f"] = "dead"


class Projection(Component, frozen=True, kw_only=True):
    """The forecast, with its OFL and ABC, for `horizon` years after the last.

    fishing: the F of the OFL, which is that of a benchmark, the "recent" mean of `fishing_years`, or a number.
    selectivity_years: those that are averaged; "follow" takes each year's own from the parameters.
    shares: of F, by fleet. By default they are those of `fishing_years`.
    ramp: between `bottom` and `top`, as shares of the `anchor`, the "catch" or "f" falls in a line to 0. With "catch",
        0.1 and 0.4, this is the 40-10 rule. `sharpness` is the slope of the logistics that round its corners.
    buffer, buffer_on: a factor on "f" or on the "catch". By year, each holds until the next.
    basis: what the catch that is fixed for each year's ABC counts.
    noisy_limits: whether the OFL and ABC include the uncertainty of future recruitment.
    """

    horizon: Annotated[int, msgspec.Meta(ge=1, le=500)] = 3
    fishing: Literal["spr", "msy", "biomass", "recent"] | NotNegative = "spr"
    selectivity_years: Years | Literal["follow"] = (0, 0)
    fishing_years: Years = (0, 0)
    shares: Mapping[str, NotNegative] = msgspec.field(default_factory=dict)
    ramp: Literal["catch", "f", "none"] = "catch"
    top: Positive = 0.4
    bottom: Positive = 0.1
    anchor: Literal["benchmark", "first_year"] = "benchmark"
    sharpness: Positive = 100.0
    buffer: NotNegative | Mapping[int | str, NotNegative] = 1.0
    buffer_on: Literal["f", "catch"] = "catch"
    basis: CatchBasis = "dead_weight"
    catches: Sequence[FixedCatch] = ()
    noisy_limits: bool = False

    def _settled(self, name: str, value: object) -> object:
        if name == "buffer" and isinstance(value, dict):
            return by_number(value, "Projection: buffer", "year")
        return super()._settled(name, value)

    def _check(self) -> None:
        if self.ramp != "none" and self.bottom >= self.top:
            raise InputError("Projection: the bottom of the ramp must be below its top")
        if self.shares and not any(self.shares.values()):
            raise InputError("Projection: some fleet must have a share above 0")
        if len({(one.year, one.fleet) for one in self.catches}) < len(self.catches):
            raise InputError("Projection: a fleet has two catches in one year")
