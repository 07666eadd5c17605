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
    """A value an age. Ages in `fixed` keep the value given, and those from `tied_from` upwards share one.

    Unless some age is fixed above 0 or has a prior, the oldest is fixed at 1. `maximum` bounds the estimated values.
    `priors` are lognormal, by age: the median, and the SD of the logarithm.
    """

    fixed: Mapping[int | str, NotNegative] = msgspec.field(default_factory=dict)
    tied_from: int | None = None
    maximum: Positive | None = None
    priors: Mapping[int | str, Prior] = msgspec.field(default_factory=dict)
    random: RandomEffects | None = None

    def _settled(self, name: str, value: object) -> object:
        return by_number(value, f"AtAge: {name}", "age") if isinstance(value, dict) else value


class Logistic(Selectivity, frozen=True):
    """1 / (1 + exp((midpoint - age) / scale)). With a `maximum`, both are estimated between 0 and it, as in ASAP.

    `priors` are lognormal, by name: the median, and the SD of the logarithm. `rescaled` makes the largest value 1.
    """

    midpoint: Number | None = None
    scale: Positive | None = None
    fixed: Sequence[_Rising] = ()
    maximum: Positive | None = None
    priors: Mapping[_Rising, Prior] = msgspec.field(default_factory=dict)
    rescaled: bool = False
    random: RandomEffects | None = None


class DoubleLogistic(Selectivity, frozen=True):
    """A logistic times 1 / (1 + exp((age - falling_midpoint) / falling_scale)). Its peak is 1 only if `rescaled`."""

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
    """exp(-(age - full)² / exp(left)) up to `full`, with exp(right) in its place above."""

    full: Number | None = None
    left: Number | None = None
    right: Number | None = None
    fixed: Sequence[Literal["full", "left", "right"]] = ()


class SameAs(Selectivity, frozen=True):
    """The selectivity of a fleet, or of a survey listed earlier."""

    series: str


Curve = AtAge | Logistic | DoubleLogistic | AsymmetricNormal


class SelectivityBlocks(Selectivity, frozen=True):
    """A new period from each year in `breaks`, with a form for each.

    Where a block comes back, `uses` gives each period's position in `forms`, counted from 0.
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
