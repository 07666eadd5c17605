"""The parts that only a state-space model has."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
from numpy.typing import ArrayLike

from yearclass.components.base import Component, Correlation, Estimate, Positive, snake_case
from yearclass.components.errors import Lognormal
from yearclass.components.given import Given, field
from yearclass.components.selectivity import Selectivity
from yearclass.components.terms import Term, require_rising
from yearclass.exceptions import InputError

Several = Annotated[tuple[int, ...], msgspec.Meta(min_length=1)]
Groups = Annotated[tuple[int | Several, ...], msgspec.Meta(min_length=1)]
Breaks = Given[Sequence[int], tuple[int, ...]]
AnyGroups = Given[Sequence[int | Sequence[int]] | None, Groups | None]
Measure = Literal["numbers", "biomass", "spawning_biomass", "exploitable_biomass", "catch"]


def in_full(groups: tuple[int | tuple[int, ...], ...]) -> list[tuple[int, ...]]:
    """Groups of ages, with each single age as a group of one."""
    return [(group,) if isinstance(group, int) else tuple(sorted(group)) for group in groups]


def check_groups(groups: tuple[int | tuple[int, ...], ...] | None, place: str) -> None:
    for age, count in Counter(age for group in in_full(groups or ()) for age in group).items():
        if count > 1:
            raise InputError(f"{place}: age {age} comes twice; list each age once, as in [1, 2, [3, 4]]")


class Process(Component, frozen=True, tag=snake_case, kw_only=True):
    """Noise on the log scale, whose `sd` is a number or "estimate". A new estimated SD begins at each `age_breaks`."""

    sd: Positive | Estimate = "estimate"
    age_breaks: Breaks = field(default=())

    def _check(self) -> None:
        if self.age_breaks:
            require_rising(self.age_breaks, f"{type(self).__name__}: age_breaks")
            if self.sd != "estimate":
                raise InputError(
                    f"{type(self).__name__}: age_breaks need an estimated SD; to fix one group's, use `parameters`"
                )


class Survival(Process, frozen=True, kw_only=True):
    """Noise in log numbers, about the survivors of the year before, at every age above the youngest.

    Parameters
    ----------
    sd, age_breaks
        The SD of the innovations, and the ages at which a new estimated one begins. With `sd=None` there is no noise.
    age_correlation, year_correlation
        The noise is a stationary AR(1) over ages and over years, with these correlations: numbers or "estimate".
    with_recruits
        Whether the deviations of recruitment belong to the same table, and so share both correlations.

    Examples
    --------
    >>> model = yc.StateSpace(survival=yc.Survival(age_correlation="estimate", year_correlation="estimate"))
    """

    sd: Positive | Estimate | None = "estimate"  # type: ignore[assignment]
    age_correlation: Correlation | Estimate = 0.0
    year_correlation: Correlation | Estimate = 0.0
    with_recruits: bool = False

    def _check(self) -> None:
        super()._check()
        if self.sd is None and (self.age_correlation != 0 or self.year_correlation != 0 or self.with_recruits):
            raise InputError("Survival: with sd=None there is no noise to be correlated")


class FishingWalk(Process, frozen=True, kw_only=True):
    """A fleet's log F at age takes a random step each year.

    Parameters
    ----------
    sd, age_breaks
        The SD of the steps, or "estimate"; and the ages at which a new estimated one begins.
    ages
        The ages that have an F of their own, and in brackets those that share one, as in [1, 2, [3, 4]]. An age that is
        not listed is not fished. By default every age with a catch has its own, and the last two share.
    correlation, decay
        The steps of the i-th and j-th entry have the correlation ρ^|i - j|, or just ρ if `decay` is false. ρ is
        `correlation`, and 0 makes them independent.
    closed_years
        F is 0 in these years, through which the walk goes on.
    separable
        Log F is instead a level, its mean over the entries, plus a pattern at age. Each is an AR(1) with an estimated
        mean, correlation and SD.

    Examples
    --------
    >>> model = yc.StateSpace(fishing=yc.FishingWalk(ages=[1, 2, 3, 4, 5, 6, [7, 8, 9, 10]], age_breaks=[2]))
    """

    ages: AnyGroups = field(default=None)
    correlation: Correlation | Estimate = "estimate"
    decay: bool = True
    closed_years: Given[Sequence[int], tuple[int, ...]] = field(default=())
    separable: bool = False

    def _check(self) -> None:
        super()._check()
        check_groups(self.ages, "FishingWalk: ages")
        if self.separable and (self.age_breaks or not self.decay or {self.sd, self.correlation} != {"estimate"}):
            raise InputError(
                "FishingWalk: a separable walk takes no sd, age_breaks, correlation or decay; to fix its own SDs and "
                "correlations, use `parameters`"
            )


class HockeyStick(Component, frozen=True, tag=snake_case, kw_only=True):
    """Recruits rise in proportion to the spawning biomass up to a breakpoint, and are level above.

    Parameters
    ----------
    breakpoint
        In the units of spawning biomass, or "estimate".
    sd
        That of the deviations in log recruitment, or "estimate".
    lag
        The years from spawning to recruitment. The default is the youngest age.

    Examples
    --------
    >>> model = yc.StateSpace(recruitment=yc.HockeyStick(breakpoint=80_000))
    """

    breakpoint: Positive | Estimate = "estimate"
    sd: Positive | Estimate = "estimate"
    lag: Annotated[int, msgspec.Meta(ge=0, le=1000)] | None = None


class AgeGroups(Selectivity, frozen=True):
    """Ages that share a value, such as a survey's catchability.

    Parameters
    ----------
    ages
        There is one value for each age listed, and one for each bracket, as in [1, 2, [3, 4]].

    Examples
    --------
    >>> model = yc.StateSpace(selectivity={"spring": yc.AgeGroups([1, 2, 3, 4, [5, 6, 7, 8]])})
    """

    ages: Given[Sequence[int | Sequence[int]], Groups]

    def _check(self) -> None:
        check_groups(self.ages, "AgeGroups: ages")


class PowerAtAge(Term, frozen=True):
    """The index is q X^b, where X is the abundance of that age alone, so b = 1 is proportional and b < 1 hyperstable.

    Parameters
    ----------
    ages
        Each age listed has an exponent, and so has each bracket; other ages keep b = 1. By default all share.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.PowerAtAge([1, [2, 3]])})
    """

    ages: AnyGroups = field(default=None)

    def _check(self) -> None:
        check_groups(self.ages, "PowerAtAge: ages")


class AgeCorrelated(Lognormal, frozen=True, kw_only=True):
    """Lognormal errors whose correlation within a year is 0.5^D, where D sums the distances between successive ages.

    Parameters
    ----------
    sd, extra_sd, age_breaks, minimum_sd
        As for `Lognormal`.
    correlation_breaks
        All the distances share one estimate, but for a new one from each of these ages to the next age.

    Examples
    --------
    >>> model = yc.StateSpace(errors={"spring": yc.AgeCorrelated(correlation_breaks=[2])})
    """

    correlation_breaks: Breaks = field(default=())

    def _check(self) -> None:
        super()._check()
        if self.correlation_breaks:
            require_rising(self.correlation_breaks, "AgeCorrelated: correlation_breaks")


class Unstructured(Lognormal, frozen=True, kw_only=True):
    """Lognormal errors with an estimated correlation within the year for every pair of ages.

    Parameters
    ----------
    sd, extra_sd, age_breaks, minimum_sd
        As for `Lognormal`.

    Examples
    --------
    >>> model = yc.StateSpace(errors={"autumn": yc.Unstructured()})
    """


class Factor(Component, frozen=True, tag=snake_case):
    """An estimated factor, on a fleet's catch or on the SD of a series.

    Parameters
    ----------
    years, ages
        Where it applies; by default everywhere.
    each_year
        Whether each year has its own.

    Examples
    --------
    >>> model = yc.StateSpace(catch_scaling={"trawl": yc.Factor(years=range(2000, 2006))})
    """

    years: Given[Sequence[int] | None, Several | None] = field(default=None)
    ages: Given[Sequence[int] | None, Several | None] = field(default=None)
    each_year: bool = False

    def _settled(self, name: str, value: object) -> object:
        return tuple(sorted(set(value))) if isinstance(value, tuple) else value

    def label(self, year: int) -> str:
        """What names the parameter that begins in `year`: that year, and the first age if ages are listed."""
        return f"{year}" if self.ages is None else f"{year},{self.ages[0]}"


class VarianceLink(Component, frozen=True, tag=snake_case):
    """The variance of a log observation is log(1 + α μ^(β - 1)), where μ is its prediction and α stands in for the SD.

    Parameters
    ----------
    ages
        Each age listed has an exponent β, and so has each bracket; other ages keep a constant SD. By default all share.

    Examples
    --------
    >>> model = yc.StateSpace(variance_links={"trawl": yc.VarianceLink()})
    """

    ages: AnyGroups = field(default=None)

    def _check(self) -> None:
        check_groups(self.ages, "VarianceLink: ages")


class ObservationWeights(Component, frozen=True, tag=snake_case):
    """A weight for each observation of a series.

    Parameters
    ----------
    values, first_year
        A row a year from `first_year`, and a column for each of the series' ages. NaN or None leaves an observation as
        it is, and so does a year that has no row.
    meaning
        As "precision" a weight v makes the SD σ / √v, and as "variance" it is the variance of the log observation.

    Examples
    --------
    >>> poor_cruise = yc.ObservationWeights([[0.25] * 8], first_year=2010)
    >>> model = yc.StateSpace(observation_weights={"spring": poor_cruise})
    """

    values: Given[ArrayLike, Annotated[tuple[tuple[float | None, ...], ...], msgspec.Meta(min_length=1)]]
    first_year: int
    meaning: Literal["precision", "variance"] = "precision"

    def _shorthand(self, name: str, value: object) -> object:
        if name != "values":
            return value
        rows = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(rows, list | tuple):
            return rows
        return [[row] if row is None or isinstance(row, int | float) else row for row in rows]

    def _settled(self, name: str, value: object) -> object:
        if not isinstance(value, tuple):
            return value
        return tuple(tuple(item if item == item else None for item in row) for row in value)

    def _check(self) -> None:
        for number, row in enumerate(self.values, 1):
            if len(row) != len(self.values[0]):
                raise InputError(
                    f"ObservationWeights: row {number} has {len(row)} values, but the first has {len(self.values[0])}"
                )
            if wrong := [item for item in row if item is not None and not 0 <= item < float("inf")]:
                raise InputError(f"ObservationWeights: row {number} has {wrong[0]:g}, but a weight must be positive")


class WeightProcess(Component, frozen=True, tag=snake_case, kw_only=True):
    """The given weights at age are observations of a smooth table, which is correlated along years and cohorts.

    Parameters
    ----------
    ages
        Each age has its own mean, unless this groups them as in [1, 2, [3, 4]].
    age_breaks
        The ages at which a new SD of the observations begins.
    plus_group
        Whether to add a correlation from year to year in the last age alone.

    Examples
    --------
    >>> process = yc.WeightProcess(age_breaks=[2])  # for StateSpace(stock_weight=...)
    """

    ages: AnyGroups = field(default=None)
    age_breaks: Breaks = field(default=())
    plus_group: bool = False

    def _check(self) -> None:
        check_groups(self.ages, "WeightProcess: ages")
        if self.age_breaks:
            require_rising(self.age_breaks, "WeightProcess: age_breaks")
