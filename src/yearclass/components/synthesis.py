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
IndexMeasure = Literal["numbers", "biomass", "spawning_biomass", "recruitment", "deviations"]
CatchBasis = Literal["dead_weight", "retained_weight", "dead_numbers", "retained_numbers"]


def _require_rising(numbers: Sequence[float], place: str) -> None:
    if any(later <= earlier for earlier, later in pairwise(numbers)):
        raise InputError(f"{place} must be in rising order, not {list(numbers)}")


# Biology


class Growth(Component, frozen=True, kw_only=True):
    """Mean length at age, and the normal spread about it.

    The parameters are growth.young_length, growth.old_length, growth.rate, growth.young_spread and growth.old_spread.

    Parameters
    ----------
    form
        "von_bertalanffy", "richards" or "cessation". The last two have the parameter growth.shape too.
    young_age, old_age
        The ages of the two lengths. By default the old one is L∞.
    spread
        The spreads are CVs or SDs that change with length or with age: "cv_by_length", "cv_by_age", "sd_by_length" or
        "sd_by_age".
    added_sd
        It adds to every SD.
    plus_decay
        The mortality that weights the older fish in the mean length of the plus group.

    Examples
    --------
    >>> growth = yc.synthesis.Growth(young_age=1, old_age=17, spread="sd_by_length")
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
    """M, which by default is the one parameter natural_mortality.

    Parameters
    ----------
    ages
        There is a parameter at each of these, with straight lines between them.
    at_age
        In place of parameters, M at each age, with a row for each sex.

    Examples
    --------
    >>> natural_mortality = yc.synthesis.NaturalMortality(ages=[1, 5])
    """

    ages: Sequence[NotNegative] = ()
    at_age: Sequence[tuple[Positive, ...]] = ()

    def _check(self) -> None:
        _require_rising(self.ages, "NaturalMortality: ages")
        if self.ages and self.at_age:
            raise InputError("NaturalMortality: give ages or at_age, not both")


class Maturity(Component, frozen=True, kw_only=True):
    """Maturity, and the eggs of a mature female.

    Parameters
    ----------
    by
        "length" or "age", which is the x of 1 / (1 + exp(maturity.slope (x - maturity.midpoint))).
    values
        In place of that curve, the maturity at each age or length bin.
    first_age
        No fish below it spawn.
    eggs
        With a = eggs.a and b = eggs.b, they are w (a + b w) "per_weight", a x^b by "length", or a w^b by "weight".

    Examples
    --------
    >>> maturity = yc.synthesis.Maturity(by="age", values=[0, 0.2, 0.8, 1])
    """

    by: Literal["length", "age"] = "length"
    values: Sequence[NotNegative] = ()
    first_age: Age = 1
    eggs: Literal["per_weight", "length", "weight"] = "per_weight"


class RecruitmentDeviations(Component, frozen=True, kw_only=True):
    """What Stock Synthesis adds to a curve's `deviation_years`, which are the main period.

    Parameters
    ----------
    early_year
        Early deviations run from it up to the main period. Late ones run from its end to the last year.
    estimated
        Any of "early", "main" and "late". The deviations of the other periods are 0.
    sum_to_zero
        Whether the main ones have a mean of 0.
    late_weight
        It multiplies the penalty of the late ones.
    ramp, most_bias
        The bias correction is 0, `most_bias`, `most_bias` and 0 in the four years of the ramp, with straight lines
        between them. Without a ramp it is `most_bias` in every year with a deviation.

    Examples
    --------
    >>> deviations = yc.synthesis.RecruitmentDeviations(ramp=(1970, 1985, 2015, 2020), most_bias=0.8)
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
    (logits of the first and last value).

    Parameters
    ----------
    start, end
        Whether it has that parameter. Without it, that limb is a plain normal curve.
    from_length
        Below this, it falls as the square of length.
    scaled_end
        Whether a sex's apex multiplies its last value at length, as it does from version 3.30.19.

    Examples
    --------
    >>> length_selectivity = {"trawl": yc.synthesis.DoubleNormal(end=True)}
    """

    start: bool = False
    end: bool = False
    from_length: NotNegative | None = None
    scaled_end: bool = True


class AgeWalk(Selectivity, frozen=True, kw_only=True):
    """A parameter step[age] for the change in log selectivity from the age before. The greatest value is 1.

    Parameters
    ----------
    first_age
        Selectivity is 0 below it.
    last_age, older
        Beyond `last_age` it is level or, unless `older` is true, 0.
    repeated
        Ages that take the step before again.

    Examples
    --------
    >>> selectivity = {"trawl": yc.synthesis.AgeWalk(first_age=1, last_age=6)}
    """

    first_age: Age = 0
    last_age: Age | None = None
    repeated: Sequence[Age] = ()
    older: bool = True


class Window(Selectivity, frozen=True, kw_only=True):
    """A selectivity of 1 within a range, and 0 outside it.

    Parameters
    ----------
    first, last
        The ages, or the lower edges of the length bins, at its ends. By default there are none.
    series
        The name of a series, whose selectivity takes the place of the 1.

    Examples
    --------
    >>> selectivity = {"recruits": yc.synthesis.Window(first=1, last=1)}
    """

    first: NotNegative | None = None
    last: NotNegative | None = None
    series: str | None = None


class BySex(Selectivity, frozen=True):
    """A curve that differs between the sexes.

    Parameters
    ----------
    curve
        The selectivity to which the offsets apply.
    offsets
        With "male" or "female", that sex adds offsets to the curve's parameters and has an apex of its own. With
        "broken_line", the log of males over females is a line with one break.

    Examples
    --------
    >>> length_selectivity = {"trawl": yc.synthesis.BySex(yc.Logistic())}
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

    Parameters
    ----------
    mortality
        Whether discards have a mortality that falls with length: discard_mortality.midpoint, .scale, .level and
        .male_shift. Without it, all of them die.

    Examples
    --------
    >>> retention = {"trawl": yc.synthesis.Retention(mortality=True)}
    """

    mortality: bool = False


class Fishing(Component, frozen=True, kw_only=True):
    """How F follows from the catch.

    Parameters
    ----------
    method
        "hybrid" tunes Baranov's F, and "pope" is a mid-year pulse.
    maximum
        It caps F, or the harvest rate. By default it is 4 or 0.9.
    iterations
        The steps in which the hybrid method tunes F.

    Examples
    --------
    >>> fishing_method = yc.synthesis.Fishing(maximum=2.9, iterations=5)
    """

    method: Literal["hybrid", "pope"] = "hybrid"
    maximum: Positive | None = None
    iterations: Annotated[int, msgspec.Meta(ge=1, le=100)] = 4


# Parameters


class Varying(Component, frozen=True, kw_only=True):
    """A parameter p of selectivity, retention or catchability that changes with the years.

    Parameters
    ----------
    blocks
        Each is a first and a last year, and has a parameter v named NAME.block[first].
    rule
        A block has v by "replace", p + v by "add", p exp(v) by "multiply", or the block before plus v by "step".
    deviation_years
        A first and a last year. Each has a standard normal NAME.deviation[year], and adds NAME.deviation_sd times that
        to what the blocks give.
    multiplies
        Whether it multiplies by the exponential of that instead.

    Examples
    --------
    >>> in_two_blocks = yc.synthesis.Varying(blocks=[(2003, 2010), (2011, 2020)])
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
    """A prior on a parameter.

    Parameters
    ----------
    form
        "normal", "lognormal", or between the parameter's bounds "beta" or "symmetric_beta".
    mean, sd
        For a lognormal, those of the logarithm. A symmetric beta has no mean, and `sd` is its strength.

    Examples
    --------
    >>> priors = {"natural_mortality": yc.synthesis.Prior("lognormal", mean=-1.6, sd=0.3)}
    """

    form: Literal["normal", "lognormal", "beta", "symmetric_beta"]
    mean: Number = 0.0
    sd: Positive = 1.0


# Observations


class Index(Component, frozen=True, kw_only=True):
    """What an index counts, and how its catchability is found.

    Parameters
    ----------
    measure
        "numbers", "biomass", "spawning_biomass", "recruitment", or "deviations" for exp of those of recruitment. By
        default it is the survey's units, or a fleet's biomass.
    scale
        "estimate" for a parameter, or "float" for the weighted mean of the residuals, to which "float_unbiased" adds
        half of their variance.
    power
        Whether the index is q v^(1 + NAME.power).

    Examples
    --------
    >>> indices = {"larvae": yc.synthesis.Index(measure="spawning_biomass", scale="float")}
    """

    measure: IndexMeasure | None = None
    scale: Literal["estimate", "float", "float_unbiased"] = "estimate"
    power: bool = False


class MeasurementErrors(Component, frozen=True, kw_only=True):
    """The errors of an index, of discards or of a mean size.

    Parameters
    ----------
    distribution
        "lognormal" or "normal". By default an index is lognormal and the rest are normal.
    degrees
        With degrees of freedom, normal errors are Student's t.
    added
        It is added to each stated SD or CV.
    extra_sd
        Whether the parameter NAME.extra_sd is added too, for an index.

    Examples
    --------
    >>> measurement_errors = {"trawl.discards": yc.synthesis.MeasurementErrors(degrees=30)}
    """

    distribution: Literal["lognormal", "normal"] | None = None
    degrees: Positive | None = None
    added: Number = 0.0
    extra_sd: bool = False


class Binning(Component, frozen=True, kw_only=True):
    """What is done to observed and expected compositions before they are compared.

    Parameters
    ----------
    joined
        First, in so many of the first bins, males count as females.
    tail
        Each tail is folded inward while its observed share is at most this.
    merged
        So many of the last bins join the one before.
    constant
        Then this is added to every share.
    least_size
        No sample size is taken as less.

    Examples
    --------
    >>> binning = {"trawl.lengths": yc.synthesis.Binning(tail=0.001)}
    """

    tail: Annotated[float, msgspec.Meta(ge=0, lt=0.5)] | None = None
    constant: Positive = 1e-4
    joined: Count = 0
    merged: Count = 0
    least_size: NotNegative = 0.001


# What follows a fit


class Reporting(Component, frozen=True, kw_only=True):
    """How results are stated.

    Parameters
    ----------
    summary_age
        Total biomass is that from this age up.
    fishing, ages
        F is the dead catch over that "biomass" or those "numbers", the sum of the fleets' "apical" F, or that of the
        first to the last of `ages`, "weighted" by their numbers or as their "mean".
    fishing_relative_to
        The benchmark at which F is stated as 1: "spr", "msy" or "biomass".
    spr
        The "plain" SPR, its "complement" 1 - SPR, or that over its value at a benchmark.
    depletion, depletion_share
        Depletion is spawning output over that share of the output at "unfished", "msy", "first_year" or "last_year".

    Examples
    --------
    >>> reporting = yc.synthesis.Reporting(summary_age=3, fishing="mean", ages=(4, 8))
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

    Each pair of years is a first and a last. 0 is the stock's last year, negative numbers count back from it, and
    "first" is its first.

    Parameters
    ----------
    spr, biomass
        The targets for spawners per recruit and for spawning output, as shares of the unfished.
    msy
        FMSY maximises the "yield", or is that of the "spr" or the "biomass" target.
    biology_years, selectivity_years
        The years that are averaged.
    fishing_years
        The fleets share F as they did in these years, or else as in the forecast.
    keeps_curve
        Whether the stock-recruit curve keeps the unfished output of the first year's biology, where the biology has
        changed since.

    Examples
    --------
    >>> benchmarks = yc.synthesis.Benchmarks(spr=0.3, biomass=0.25, selectivity_years=(-4, 0))
    """

    spr: Share = 0.4
    biomass: Share = 0.4
    msy: Literal["yield", "spr", "biomass"] = "yield"
    biology_years: Years = (0, 0)
    selectivity_years: Years = (0, 0)
    fishing_years: Years | None = None
    keeps_curve: bool = False


class FixedCatch(Component, frozen=True):
    """A fleet's catch in a year of the forecast.

    Parameters
    ----------
    year, fleet
        The year, and the fleet's name.
    amount
        It is in the fleet's own units.
    basis
        The amount is all that is "dead", or what is "retained", or the fleet's "f".

    Examples
    --------
    >>> projection = yc.synthesis.Projection(catches=[yc.synthesis.FixedCatch(2021, "trawl", 400)])
    """

    year: int
    fleet: str
    amount: NotNegative
    basis: Literal["dead", "retained", "f"] = "dead"


class Projection(Component, frozen=True, kw_only=True):
    """The forecast, with its OFL and ABC. Pairs of years are as in `Benchmarks`.

    Parameters
    ----------
    horizon
        How many years it runs after the last.
    fishing, fishing_years
        The F of the OFL is that of a benchmark, the "recent" mean of those years, or a number.
    selectivity_years
        Those that are averaged; "follow" takes each year's own from the parameters.
    shares
        The shares of F, by fleet. By default they are those of `fishing_years`.
    ramp, top, bottom, anchor
        Between `bottom` and `top`, as shares of the `anchor`, the "catch" or "f" falls in a line to 0. With "catch",
        0.1 and 0.4, this is the 40-10 rule.
    sharpness
        The slope of the logistics that round the ramp's corners.
    buffer, buffer_on
        A factor on "f" or on the "catch". By year, each holds until the next.
    basis
        What the catch that is fixed for each year's ABC counts.
    catches
        A `FixedCatch` for each that is known already.
    noisy_limits
        Whether the OFL and ABC include the uncertainty of future recruitment.

    Examples
    --------
    >>> projection = yc.synthesis.Projection(horizon=10, buffer={2023: 0.93, 2027: 0.9})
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
