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
    """No change: the intercept alone."""


class Free(Term, frozen=True):
    """A parameter a year. For a fleet's catchability this sets its effort aside."""


class Blocks(Term, frozen=True):
    """A new level from each year in `breaks`; its parameter is the log ratio to the first block."""

    breaks: Sequence[int]

    def _check(self) -> None:
        require_rising(self.breaks, "Blocks: breaks")


class Polynomial(Term, frozen=True):
    """Σ b_k t^k, with t from -1 in the first year to 1 in the last. On the natural scale the factor is 1 + that sum."""

    degree: Annotated[int, msgspec.Meta(ge=1, le=10)] = 1
    scale: Scale = "log"


class Spline(Term, frozen=True):
    """A cubic B-spline in the year, with evenly spaced knots and `size` coefficients beside the intercept."""

    size: Annotated[int, msgspec.Meta(ge=3, le=1000)] = 4


class Covariate(Term, frozen=True):
    """b z, where z is `values` standardised over the years in use. On the natural scale the factor is 1 + b z.

    `values` has one entry for each of the stock's years, or runs from `first_year`.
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

    `relative_sd` multiplies their SD in the years that it names. They are then held to a mean of 0, as in ASAP.
    """

    relative_sd: Mapping[int | str, Positive] = msgspec.field(default_factory=dict)

    def _settled(self, name: str, value: object) -> object:
        return by_number(value, "WhiteNoise: relative_sd", "year") if isinstance(value, dict) else value


class RandomWalk(Deviations, frozen=True):
    """Independent steps from each year to the next. The parameters are the levels relative to the first year."""


class AR1(Deviations, frozen=True):
    """Autoregressive deviations, started from their stationary variance. `sd` is that of the innovations."""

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
    """x^exponent; an exponent below 0 is hyperstable. With `walk_sd` the exponent follows a random walk."""

    walk_sd: Positive | Estimate | None = None


class Hyperbolic(DensityTerm, frozen=True):
    """1 / (1 + saturation x)."""


class CobbDouglas(DensityTerm, frozen=True):
    """(E / Ē)^effort_exponent x^exponent, for effort E with geometric mean Ē."""


class Refuge(DensityTerm, frozen=True):
    """x^exponent - refuge, and 0 where that is negative."""


class RefugeSaturation(DensityTerm, frozen=True):
    """(1 + offset / x) / (1 + saturation x), so CPUE is proportional to (offset + x) / (1 + saturation x), or 0."""


AnyTerm = (
    Constant | Free | Blocks | Polynomial | Spline | Covariate | WhiteNoise | RandomWalk | AR1
    | Power | Hyperbolic | CobbDouglas | Refuge | RefugeSaturation
)  # fmt: skip
TermList = tuple[AnyTerm, ...]


def require_rising(numbers: Sequence[int], place: str) -> None:
    if not numbers or any(later <= earlier for earlier, later in pairwise(numbers)):
        raise InputError(f"{place} must be one or more numbers in rising order, not {list(numbers)}")
