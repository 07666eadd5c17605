"""Selectivity at age."""

from collections.abc import Mapping, Sequence
from typing import Literal

import msgspec

from yearclass.components.base import Component, NotNegative, Number, Positive, by_number, snake_case
from yearclass.components.custom import CustomSelectivity
from yearclass.components.random_effects import RandomEffects
from yearclass.components.terms import require_rising
from yearclass.exceptions import InputError

Prior = tuple[Positive, Positive]  # lognormal: the median, and the SD of the logarithm
_Rising = Literal["midpoint", "scale"]
_RisingAndFalling = Literal["midpoint", "scale", "falling_midpoint", "falling_scale"]


class Selectivity(Component, frozen=True, tag=snake_case):
    """The numbers in a curve are starting values, except those named in `fixed`. None starts from the ages.

    In `StateSpace`, the estimated parameters can have `random` effects. With a `maximum` those are on the logit of each
    one's share of it. Otherwise they are on its logarithm, or on a midpoint itself.
    """


class AtAge(Selectivity, frozen=True):
    """Selectivity with a value for each age.

    Unless some age is fixed above 0 or has a prior, the oldest is fixed at 1.

    Parameters
    ----------
    fixed
        By age, values that are not estimated.
    tied_from
        The ages from this one upwards share one value.
    maximum
        A bound on the estimated values.
    priors
        Lognormal priors by age: the median, and the SD of the logarithm.
    random
        In `StateSpace`, `RandomEffects` on the estimated parameters.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.AtAge(tied_from=6)})
    """

    fixed: Mapping[int | str, NotNegative] = msgspec.field(default_factory=dict)
    tied_from: int | None = None
    maximum: Positive | None = None
    priors: Mapping[int | str, Prior] = msgspec.field(default_factory=dict)
    random: RandomEffects | None = None

    def _settled(self, name: str, value: object) -> object:
        return by_number(value, f"AtAge: {name}", "age") if isinstance(value, dict) else value


class Logistic(Selectivity, frozen=True):
    """Selectivity 1 / (1 + exp((midpoint - age) / scale)).

    Parameters
    ----------
    midpoint, scale
        Starting values. None starts from the ages.
    fixed
        The names of those that are not estimated.
    maximum
        With it both are estimated between 0 and this, as in ASAP.
    priors
        Lognormal priors by name: the median, and the SD of the logarithm.
    rescaled
        Whether the largest value is made 1.
    random
        In `StateSpace`, `RandomEffects` on the estimated parameters.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.Logistic(midpoint=3, fixed=["midpoint"])})
    """

    midpoint: Number | None = None
    scale: Positive | None = None
    fixed: Sequence[_Rising] = ()
    maximum: Positive | None = None
    priors: Mapping[_Rising, Prior] = msgspec.field(default_factory=dict)
    rescaled: bool = False
    random: RandomEffects | None = None


class DoubleLogistic(Selectivity, frozen=True):
    """Dome-shaped selectivity: a logistic times 1 / (1 + exp((age - falling_midpoint) / falling_scale)).

    Parameters
    ----------
    midpoint, scale, falling_midpoint, falling_scale
        Starting values. None starts from the ages.
    fixed, maximum, priors, random
        As for `Logistic`.
    rescaled
        Whether its peak is made 1.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.DoubleLogistic(rescaled=True)})
    """

    midpoint: Number | None = None
    scale: Positive | None = None
    falling_midpoint: Number | None = None
    falling_scale: Positive | None = None
    fixed: Sequence[_RisingAndFalling] = ()
    maximum: Positive | None = None
    priors: Mapping[_RisingAndFalling, Prior] = msgspec.field(default_factory=dict)
    rescaled: bool = False
    random: RandomEffects | None = None


class AsymmetricNormal(Selectivity, frozen=True):
    """Selectivity exp(-(age - full)² / exp(left)) up to `full`, with exp(right) in its place above.

    Parameters
    ----------
    full, left, right
        Starting values. None starts from the ages.
    fixed
        The names of those that are not estimated.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.AsymmetricNormal(right=6, fixed=["right"])})
    """

    full: Number | None = None
    left: Number | None = None
    right: Number | None = None
    fixed: Sequence[Literal["full", "left", "right"]] = ()


class SameAs(Selectivity, frozen=True):
    """The selectivity of another series.

    Parameters
    ----------
    series
        The name of a fleet, or of a survey listed earlier.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"autumn": yc.SameAs("spring")})
    """

    series: str


Curve = AtAge | Logistic | DoubleLogistic | AsymmetricNormal


class SelectivityBlocks(Selectivity, frozen=True):
    """Selectivity that changes from one period to the next.

    Parameters
    ----------
    breaks
        The years in which a new period begins.
    forms
        A form for each period.
    uses
        Where a block comes back, each period's position in `forms`, counted from 0.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.SelectivityBlocks([2005], [yc.Logistic(), yc.Logistic()])})
    """

    breaks: Sequence[int]
    forms: Sequence[Curve | CustomSelectivity]
    uses: Sequence[int] | None = None

    def _check(self) -> None:
        require_rising(self.breaks, "SelectivityBlocks: breaks")
        uses = range(len(self.forms)) if self.uses is None else self.uses
        if len(uses) != len(self.breaks) + 1:
            raise InputError(f"SelectivityBlocks: there are {len(self.breaks) + 1} periods but forms for {len(uses)}")
        if not all(0 <= position < len(self.forms) for position in uses):
            raise InputError(f"SelectivityBlocks: uses must be positions from 0 to {len(self.forms) - 1}")


AnySelectivity = Curve | SameAs | SelectivityBlocks
