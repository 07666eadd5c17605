"""Selectivity, retention and discard mortality. Every table has a row for each year and sex, in that order."""

from collections.abc import Mapping
from functools import cached_property
from math import log
from typing import Literal

import numpy as np

from yearclass._core.program import Array, Cells
from yearclass._core.steps import Peak
from yearclass._core.synthesis import DoubleNormalCurve
from yearclass._engine.synthesis.biology import Biology
from yearclass._engine.synthesis.parameters import by_year
from yearclass._engine.synthesis.quantity import (
    Quantity,
    exp,
    interleaved,
    logistic,
    positive_part,
    side_by_side,
    stacked,
    where,
)
from yearclass._spec.synthesis.records import Curve, Gear, Varied

Fate = Literal["all", "discarded", "retained", "dead"]
Size = Literal["numbers", "biomass", "length"]

ABSENT = -999.0  # a double normal's start or end
TINY = 1e-12


def double_normal(columns: Quantity, x: Array, step: float, first: int = 0, scaled_end: bool = False) -> Quantity:
    """See `DoubleNormalCurve` for the eight `columns`."""
    fields = {"x": columns.builder.constant(x), "step": step, "first": first, "scaled_end": scaled_end}
    return columns.through(DoubleNormalCurve, "parameters", len(x), **fields)


def _to_peak(rows: Quantity) -> Quantity:
    return rows.through(Peak, "source", rows.width)


def _within(rows: Quantity, first: int, last: int) -> Quantity:
    """0 in the other columns."""
    inside = (np.arange(rows.width) >= first) & (np.arange(rows.width) <= last)
    return rows if inside.all() else rows * inside[None].astype(float)


class Years:
    """The biology and the gears in some `years`. `weights` are the measured ones of those years, if there are any."""

    def __init__(self, biology: Biology, years: np.ndarray, weights: Mapping[str, Array]) -> None:
        self.biology, self.years, self.weights, self.parameters = biology, years, weights, biology.parameters
        self.count, self.sexes, self.ages = len(years), biology.sexes, biology.ages
        self.is_male = np.tile(np.arange(self.sexes), self.count) == 1
        self.gears = [Selection(self, gear) for gear in biology.spec.gears]
        self._curves: dict[tuple[Curve, bool], Quantity] = {}
        self._measured: dict[str, Quantity] = {}

    def measured(self, name: str) -> Quantity:
        if name not in self._measured:
            self._measured[name] = self.parameters.constant(self.weights[name].reshape(-1, self.ages))
        return self._measured[name]

    @cached_property
    def fecundity(self) -> Quantity:
        """[years, ages]"""
        return self.measured("fecundity")[:: self.sexes] if self.weights else self.biology.fecundity.tiled(self.count)

    @cached_property
    def january_weight(self) -> Quantity:
        if self.weights:
            return self.measured("january")
        return self.biology.weight_at_length.times(self.biology.key(0), self.ages).tiled(self.count)

    def value(self, varied: Varied | None, otherwise: float = 0.0) -> Quantity:
        if varied is None:
            return self.parameters.constant(otherwise).repeated(self.count * self.sexes)
        return by_year(self.parameters, varied, self.years).repeated(self.sexes)

    def curve(self, curve: Curve, *, at_length: bool) -> Quantity:
        """Series that mirror one another have equal curves, and share one."""
        if (curve, at_length) not in self._curves:
            x = self.biology.midpoints if at_length else np.arange(self.ages, dtype=float)
            step = float(np.diff(self.biology.limits)[len(x) // 2 - 1]) if at_length else 1.0
            found = _within(self._shape(curve, x, step), curve.first, curve.last)
            if curve.sex == "broken_line":
                found = self._with_broken_line(found, curve, x)
            if curve.window:
                found = _within(found, *curve.window)
            self._curves[curve, at_length] = found
        return self._curves[curve, at_length]

    def _shape(self, curve: Curve, x: Array, step: float) -> Quantity:
        if curve.form == "flat" or not curve.parameters:
            return self.parameters.constant(np.ones((1, len(x)))).repeated(self.count * self.sexes)
        if curve.form == "age_walk":
            steps = side_by_side([self.value(one) for one in curve.parameters])
            return _to_peak(exp(steps @ (np.arange(steps.width)[:, None] < x).astype(float)))
        p, apex, end_offset = (
            [self.value(one, ABSENT) for one in curve.parameters],
            self.value(None, 1),
            self.value(None),
        )
        if curve.sex in ("male", "female"):
            differs, offsets = self.is_male == (curve.sex == "male"), [self.value(one) for one in curve.offsets]
            apex = where(differs, offsets.pop(), apex)
            end_offset = where(differs, offsets[-1], end_offset)
            for place, offset in zip((0, 1) if curve.form == "logistic" else (0, 2, 3), offsets, strict=False):
                p[place] = where(differs, p[place] + offset, p[place])
        if curve.form == "logistic":
            return apex * logistic((x[None] - p[0]) * (log(19) / p[1]))
        return double_normal(side_by_side([*p, apex, end_offset]), x, step, curve.start_bin, curve.scaled_end)

    def _with_broken_line(self, both: Quantity, curve: Curve, x: Array) -> Quantity:
        corner, first, middle, last = (by_year(self.parameters, one, self.years) for one in curve.offsets)
        before = positive_part(corner - x[None]) / (corner - (x[0] - TINY))
        after = positive_part(x[None] - corner) / (x[-1] + TINY - corner)
        males = both[1::2] * exp(middle + (first - middle) * before + (last - middle) * after)
        return _to_peak(interleaved([both[::2], males]).merged(2)).split(2)

    def rising(self, parameters: tuple[Varied, ...]) -> tuple[Quantity, Quantity]:
        """σ((x - p1 - male × p4) / p2) at length, and p3."""
        midpoint, scale, level, shift = (self.value(one) for one in parameters)
        midpoint = where(self.is_male, midpoint + shift, midpoint) if self.sexes == 2 else midpoint
        return logistic((self.biology.midpoints[None] - midpoint) / scale), level


class Selection:
    """What one fleet or survey takes, as shares of the fish that are there."""

    def __init__(self, years: Years, gear: Gear) -> None:
        self.years, self.gear, self.biology = years, gear, years.biology
        curve = gear.length
        is_whole = (
            curve.form == "flat" and not curve.sex and (curve.first, curve.last + 1) == (0, len(self.biology.midpoints))
        )
        self.sees_length = not is_whole or bool(gear.retention)
        self._at_length: dict[Fate, Quantity] = {}
        self._yearly: dict[tuple[Fate, Size], Quantity] = {}

    @cached_property
    def at_age(self) -> Quantity:
        return self.years.curve(self.gear.age, at_length=False)

    @cached_property
    def retention(self) -> Quantity:
        rise, level = self.years.rising(self.gear.retention)
        return logistic(level) * rise

    def at_length(self, fate: Fate) -> Quantity:
        """s, s (1 - r), s r, or s (r + (1 - r) δ), with retention r and discard mortality δ."""
        if fate not in self._at_length:
            selected = self.years.curve(self.gear.length, at_length=True)
            if fate == "dead" and self.gear.discard_mortality:
                rise, level = self.years.rising(self.gear.discard_mortality)
                selected -= self.at_length("discarded") * ((1 - level) * rise)
            elif fate == "retained" and self.gear.retention:
                selected *= self.retention
            elif fate == "discarded":
                selected *= 1 - self.retention if self.gear.retention else 0.0
            self._at_length[fate] = selected
        return self._at_length[fate]

    def keys(self, rows: Cells, subseasons: Cells) -> Quantity:
        """The age-length key of each of these rows."""
        used, sexes = sorted(set(subseasons.tolist())), self.years.sexes
        return stacked([self.biology.key(one) for one in used])[
            np.searchsorted(used, subseasons) * sexes + rows % sexes
        ]

    def over_lengths(
        self, rows: Cells, subseasons: Cells, at_length: Quantity, size: Size, ranges: tuple[Cells, Cells] | None = None
    ) -> Quantity:
        """[rows, ages]: the mean over the key of `at_length` times a fish's size, within any `ranges` of bins."""
        years, biology = self.years, self.biology
        if size == "length":
            at_length *= biology.midpoints[None]
        elif size == "biomass" and not years.weights:
            at_length *= biology.weight_at_length[rows % years.sexes]
        elif not self.sees_length and ranges is None:
            ones = years.parameters.constant(np.ones((1, years.ages))).repeated(len(rows))
            return years.measured(self.gear.name)[rows] if size == "biomass" else ones
        keys = self.keys(rows, subseasons)
        mean = at_length.times(keys, years.ages) if ranges is None else at_length.part_times(keys, years.ages, *ranges)
        return mean * years.measured(self.gear.name)[rows] if size == "biomass" and years.weights else mean

    def at_mid_year(self, fate: Fate, size: Size) -> Quantity:
        """`over_lengths` in every year, which leaves out selectivity at age."""
        rows = np.arange(self.years.count * self.years.sexes)
        return self.over_lengths(
            rows, np.full(len(rows), self.biology.spec.subseasons // 2), self.at_length(fate), size
        )

    def yearly(self, fate: Fate, size: Size) -> Quantity:
        """[years, sexes × ages]: what a unit of F takes of each fish."""
        if (fate, size) not in self._yearly:
            self._yearly[fate, size] = (self.at_age * self.at_mid_year(fate, size)).merged(self.years.sexes)
        return self._yearly[fate, size]
