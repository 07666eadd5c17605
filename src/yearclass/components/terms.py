"""Terms: the ways a quantity can change over the years. They add on the log scale, with `+`."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from yearclass.components.base import Component, Correlation, Estimate, Positive, by_number, snake_case
from yearclass.components.given import Given
from yearclass.exceptions import InputError

Scale = Literal["log", "natural"]


class Term(Component, frozen=True, tag=snake_case):
    """Every sum of terms has an intercept, unless it is `Free()`."""

    def __add__(self, other: "Term | Iterable[Term]") -> "Terms":
        return Terms([self]) + other


class Terms(tuple[Term, ...]):
    """A sum of terms."""

    def __add__(self, other: "Term | Iterable[Term]") -> "Terms":  # type: ignore[override]
        return Terms([*self, *([other] if isinstance(other, Term) else other)])


class Constant(Term, frozen=True):
    """No change: the intercept alone.

    Examples
    --------
    >>> model = yc.StateSpace(recruitment=yc.Constant())
    """


class Free(Term, frozen=True):
    """A parameter a year. For a fleet's catchability this sets its effort aside.

    Examples
    --------
    >>> model = yc.CatchAtAge(recruitment=yc.Free())
    """


class Blocks(Term, frozen=True):
    """A new level in each block of years. Its parameter is the log ratio to the first block.

    Parameters
    ----------
    breaks
        The years in which a new block begins.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.Blocks([2005])})
    """

    breaks: Sequence[int]

    def _check(self) -> None:
        require_rising(self.breaks, "Blocks: breaks")


class Polynomial(Term, frozen=True):
    """A trend Σ b_k t^k, with t from -1 in the first year to 1 in the last.

    Parameters
    ----------
    degree
        The highest power.
    scale
        On the "log" scale the sum is added to the logarithm. On the "natural" scale the factor is 1 + that sum.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.Polynomial(2)})
    """

    degree: Annotated[int, msgspec.Meta(ge=1, le=10)] = 1
    scale: Scale = "log"


class Spline(Term, frozen=True):
    """A cubic B-spline in the year, with evenly spaced knots.

    Parameters
    ----------
    size
        The number of coefficients beside the intercept.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.Spline(5)})
    """

    size: Annotated[int, msgspec.Meta(ge=3, le=1000)] = 4


class Covariate(Term, frozen=True):
    """b z, where z is a measured series, standardised over the years in use.

    Parameters
    ----------
    values, first_year
        One entry for each of the stock's years, or for the years from `first_year`.
    scale
        On the "log" scale b z is added to the logarithm. On the "natural" scale the factor is 1 + b z.

    Examples
    --------
    >>> temperature = np.sin(np.arange(30))
    >>> model = yc.StateSpace(catchability={"spring": yc.Covariate(temperature, first_year=1991)})
    """

    values: Given[Sequence[float | None] | NDArray[np.floating | np.integer], tuple[float | None, ...]]
    first_year: int | None = None
    scale: Scale = "log"

    def _settled(self, name: str, value: object) -> object:
        return tuple(item if item == item else None for item in value) if isinstance(value, tuple) else value


class Deviations(Term, frozen=True):
    """Normal deviations whose SD is a number or "estimate".

    In its place, `variance_ratio` fixes their variance as a multiple of the series' observation variance.
    """

    sd: Positive | Estimate | None = None
    variance_ratio: Positive | None = None

    def _check(self) -> None:
        if self.sd is not None and self.variance_ratio is not None:
            raise InputError(f"{type(self).__name__}: give sd or variance_ratio, not both")
        if self.sd is None and self.variance_ratio is None:
            msgspec.structs.force_setattr(self, "sd", "estimate")


class WhiteNoise(Deviations, frozen=True):
    """Independent deviations, one a year.

    Parameters
    ----------
    sd
        A number or "estimate", which is the default.
    variance_ratio
        In place of `sd`, the variance as a multiple of the series' observation variance.
    relative_sd
        By year, a factor on their SD. They are then held to a mean of 0, as in ASAP.

    Examples
    --------
    >>> model = yc.CatchAtAge(catchability={"spring": yc.WhiteNoise(sd=0.2)})
    """

    relative_sd: Mapping[int | str, Positive] = msgspec.field(default_factory=dict)

    def _settled(self, name: str, value: object) -> object:
        return by_number(value, "WhiteNoise: relative_sd", "year") if isinstance(value, dict) else value


class RandomWalk(Deviations, frozen=True):
    """Independent steps from each year to the next. The parameters are the levels relative to the first year.

    Parameters
    ----------
    sd
        A number or "estimate", which is the default.
    variance_ratio
        In place of `sd`, the variance as a multiple of the series' observation variance.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.RandomWalk(sd="estimate")})
    """


class AR1(Deviations, frozen=True):
    """Autoregressive deviations, started from their stationary variance. `sd` is that of the innovations.

    Parameters
    ----------
    sd
        A number or "estimate", which is the default.
    variance_ratio
        In place of `sd`, the variance as a multiple of the series' observation variance.
    correlation
        That of one year with the next: a number, or "estimate".

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.AR1(sd=0.1, correlation=0.7)})
    """

    correlation: Correlation | Estimate = "estimate"


class DensityTerm(Term, frozen=True, kw_only=True):
    """A factor in x, the abundance at the start of the year divided by `reference`.

    Abundance is `measure`, of all fish or of those `vulnerable` to the series. The default reference is the mean
    abundance at the starting values: it centres the term. Only the meaning of the other parameters depends on it,
    except that `Equilibrium` wears down the first year's numbers by a fleet's F at x = 1.
    """

    measure: Literal["numbers", "biomass"] = "numbers"
    vulnerable: bool = False
    reference: Positive | None = None


class Power(DensityTerm, frozen=True, kw_only=True):
    """Catchability times x^exponent, for abundance x. An exponent below 0 is hyperstable.

    Parameters
    ----------
    measure, vulnerable
        x is the "numbers" or "biomass" at the start of the year, of all fish or of those that the series selects.
    reference
        What x is divided by. The default is the mean abundance at the starting values, which centres the term.
    walk_sd
        With it the exponent follows a random walk: a number, or "estimate".

    Examples
    --------
    >>> model = yc.CatchAtAge(catchability={"spring": yc.Power(measure="biomass")})
    """

    walk_sd: Positive | Estimate | None = None


class Hyperbolic(DensityTerm, frozen=True):
    """Catchability times 1 / (1 + saturation x), for abundance x.

    Parameters
    ----------
    measure, vulnerable, reference
        What x is, as for `Power`.

    Examples
    --------
    >>> model = yc.CatchAtAge(catchability={"spring": yc.Hyperbolic()})
    """


class CobbDouglas(DensityTerm, frozen=True):
    """Catchability times (E / Ē)^effort_exponent x^exponent, for abundance x and effort E with geometric mean Ē.

    Parameters
    ----------
    measure, vulnerable, reference
        What x is, as for `Power`.

    Examples
    --------
    >>> term = yc.CobbDouglas(measure="biomass", vulnerable=True)  # for a series with effort
    """


class Refuge(DensityTerm, frozen=True):
    """Catchability times x^exponent - refuge, for abundance x, and 0 where that is negative.

    Parameters
    ----------
    measure, vulnerable, reference
        What x is, as for `Power`.

    Examples
    --------
    >>> model = yc.CatchAtAge(catchability={"spring": yc.Refuge()})
    """


class RefugeSaturation(DensityTerm, frozen=True):
    """Catchability times (1 + offset / x) / (1 + saturation x), for abundance x.

    So CPUE is proportional to (offset + x) / (1 + saturation x), or 0.

    Parameters
    ----------
    measure, vulnerable, reference
        What x is, as for `Power`.

    Examples
    --------
    >>> model = yc.CatchAtAge(catchability={"spring": yc.RefugeSaturation()})
    """


AnyTerm = (
    Constant | Free | Blocks | Polynomial | Spline | Covariate | WhiteNoise | RandomWalk | AR1
    | Power | Hyperbolic | CobbDouglas | Refuge | RefugeSaturation
)  # fmt: skip
TermList = tuple[AnyTerm, ...]


def require_rising(numbers: Sequence[int], place: str) -> None:
    if not numbers or any(later <= earlier for earlier, later in pairwise(numbers)):
        raise InputError(f"{place} must be one or more numbers in rising order, not {list(numbers)}")
