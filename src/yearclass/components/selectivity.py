"""Selectivity at age."""

from typing import Any, Literal

import msgspec

from yearclass.components.base import Component, FrozenDict, NotNegative, Number, Positive, snake_case
from yearclass.components.terms import require_rising
from yearclass.exceptions import InputError


class Selectivity(Component, frozen=True, tag=snake_case):
    """The numbers in a curve are starting values, except those named in `fixed`. None starts from the ages."""


class AtAge(Selectivity, frozen=True):
    """A value an age. Ages in `fixed` keep the value given, and those from `tied_from` upwards share one.

    Unless some age is fixed above 0, the oldest is fixed at 1. `maximum` bounds the estimated values.
    """

    fixed: dict[int | str, NotNegative] = msgspec.field(default_factory=dict)
    tied_from: int | None = None
    maximum: Positive | None = None

    def _settled(self, name: str, value: Any) -> Any:
        if name != "fixed":
            return value
        if wrong := [age for age in value if not str(age).removeprefix("-").isdecimal()]:
            raise InputError(f"AtAge: fixed is keyed by age, and {wrong[0]!r} is not one")
        return FrozenDict({int(age): share for age, share in value.items()})


class Logistic(Selectivity, frozen=True):
    """1 / (1 + exp((midpoint - age) / scale)). With a `maximum`, both are estimated between 0 and it, as in ASAP."""

    midpoint: Number | None = None
    scale: Positive | None = None
    fixed: tuple[Literal["midpoint", "scale"], ...] = ()
    maximum: Positive | None = None


class DoubleLogistic(Selectivity, frozen=True):
    """A logistic times 1 / (1 + exp((age - falling_midpoint) / falling_scale)). Its peak is not rescaled to 1."""

    midpoint: Number | None = None
    scale: Positive | None = None
    falling_midpoint: Number | None = None
    falling_scale: Positive | None = None
    fixed: tuple[Literal["midpoint", "scale", "falling_midpoint", "falling_scale"], ...] = ()
    maximum: Positive | None = None


class AsymmetricNormal(Selectivity, frozen=True):
    """exp(-(age - full)² / exp(left)) up to `full`, with exp(right) in its place above."""

    full: Number | None = None
    left: Number | None = None
    right: Number | None = None
    fixed: tuple[Literal["full", "left", "right"], ...] = ()


class SameAs(Selectivity, frozen=True):
    """The selectivity of a fleet, or of a survey listed earlier."""

    series: str


Curve = AtAge | Logistic | DoubleLogistic | AsymmetricNormal


class SelectivityBlocks(Selectivity, frozen=True):
    """A new period from each year in `breaks`, with a form for each.

    Where a block comes back, `uses` gives each period's position in `forms`, counted from 0.
    """

    breaks: tuple[int, ...]
    forms: tuple[Curve, ...]
    uses: tuple[int, ...] | None = None

    def _check(self) -> None:
        require_rising(self.breaks, "SelectivityBlocks: breaks")
        uses = range(len(self.forms)) if self.uses is None else self.uses
        if len(uses) != len(self.breaks) + 1:
            raise InputError(f"SelectivityBlocks: there are {len(self.breaks) + 1} periods but forms for {len(uses)}")
        if not all(0 <= position < len(self.forms) for position in uses):
            raise InputError(f"SelectivityBlocks: uses must be positions from 0 to {len(self.forms) - 1}")


AnySelectivity = Curve | SameAs | SelectivityBlocks
