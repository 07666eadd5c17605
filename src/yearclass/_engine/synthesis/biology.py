"""Mortality, growth, the age-length key, weight and fecundity. Tables by sex have the females' row first."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass._core.synthesis import NormalMasses
from yearclass._engine.synthesis.quantity import Quantity, exp, log, logistic, stacked
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.components.synthesis import Growth

LEAST_EDGE = 0.001
USUAL_DECAY = 0.2


def normal_masses(mean: Quantity, sd: Quantity, edges: Array) -> Quantity:
    """For each row of means and SDs at age, a matrix [bins, ages] of the share of each age that is in each bin."""
    builder, size = mean.builder, len(edges) * mean.width
    out = builder.result(len(mean), size, mean.tables | sd.tables)
    builder.add(
        NormalMasses,
        out,
        mean=mean.table(),
        sd=sd.table(),
        edges=builder.constant(edges),
        ages=mean.width,
        density=builder.scratch(len(mean), size).cell,
    )
    return Quantity.of(builder, out)


def bin_limits(lower_edges: Sequence[float] | Array) -> Array:
    """The edges, with the last bin's upper one: it is as wide as its neighbour."""
    edges = np.array(lower_edges, dtype=float)
    edges[0] = edges[0] or LEAST_EDGE
    return np.append(edges, 2 * edges[-1] - edges[-2])


class GrowthCurve:
    """Length at age for each row of its parameters. `shortest` is the length at age 0 of the straight first stretch.

    von Bertalanffy: L = L∞ + (L1 - L∞) exp(-K (a - a1)), through L2 at a2. Richards: the same for L to the `shape`.
    Cessation: L = L1 + K (a + (log(1 + exp(-q T)) - log(1 + exp(q (a - T)))) / q), where q is the `shape` and T makes
    L2 the limit. With c = exp(-q (L2 - L1) / K) that is L = L1 - K log(c + (1 - c) exp(-q a)) / q.
    """

    def __init__(
        self, form: Growth, young: Quantity, old: Quantity, rate: Quantity, shape: Quantity | None, shortest: float
    ) -> None:
        self.form, self.young, self.old, self.rate, self.shape, self.shortest = form, young, old, rate, shape, shortest
        self._first, self._limit = self._raised(young), self._raised(old)
        if form.old_age is not None:
            self._limit = self._first + (self._limit - self._first) / (1 - exp(rate * (form.young_age - form.old_age)))

    def _raised(self, length: Quantity) -> Quantity:
        return length**self.shape if self.form.form == "richards" and self.shape else length

    def _lowered(self, size: Quantity) -> Quantity:
        return size ** (1 / self.shape) if self.form.form == "richards" and self.shape else size

    def at(self, ages: Array) -> Quantity:
        """[rows, ages]"""
        ages, young_age = ages.clip(min=0)[None], self.form.young_age
        if self.form.form == "cessation" and self.shape:
            rest = exp(self.shape * (self.young - self.old) / self.rate)
            return self.young - self.rate / self.shape * log(rest + (1 - rest) * exp(self.shape * -ages))
        curve = self._limit + (self._first - self._limit) * exp(self.rate * (young_age - ages).clip(max=0))
        if not young_age:
            return self._lowered(curve)
        return self._lowered(curve) + (self.young - self.shortest) * (ages / young_age - 1).clip(max=0)

    def plus_group(self, oldest: float, count: int) -> Quantity:
        """In January: a mean over the older ages, weighted by their numbers."""
        older = np.arange((1 if self.form.plus_decay is None else 2) * count + 1.0)
        weights = np.exp(-(self.form.plus_decay or USUAL_DECAY) * older)
        weights /= weights.sum()
        if self.form.plus_decay is not None:
            return self.at(oldest + older).dot(weights[None])
        length = self.at(np.array([oldest]))
        return length + (self._lowered(self._limit) - length) * float(weights @ older / count)

    def in_year(self, ages: Array, time: float, plus_group: Quantity) -> Quantity:
        """For fish of these `ages` in January, once that `time` has passed. The last are the plus group.

        Under cessation they gain that share of a whole year's growth from the age which they have then reached.
        """
        is_plus = (ages == ages[-1])[None] * 1.0
        if self.form.form == "cessation":
            now = self.at(ages)
            return now + (plus_group - now) * is_plus + (self.at(ages + time + 1) - self.at(ages + time)) * time
        grown = self._lowered(self._limit + (self._raised(plus_group) - self._limit) * exp(self.rate * -time))
        return self.at(ages + time) * (1 - is_plus) + grown * is_plus

    def spread(self, lengths: Quantity, ages: Array, oldest: int, young: Quantity, old: Quantity) -> Quantity:
        """The SD about `lengths`: the `young` CV or SD up to a1, the `old` one from a2, and a straight line between."""
        form, ages = self.form, ages.clip(min=0)[None]
        last = min(form.old_age or oldest, oldest)
        share: Quantity | Array = ((ages - form.young_age) / (last - form.young_age)).clip(0, 1)
        if form.spread.endswith("length"):
            between = ((ages >= form.young_age) & (ages < last)) * 1.0
            share = (lengths - self.young) / (self.old - self.young) * between + (ages >= last) * 1.0
        spread = young + (old - young) * share
        return (spread * lengths if form.spread.startswith("cv") else spread) + form.added_sd


class Biology:
    """It is the same in every year. What follows from lengths is added to the model when it is asked for."""

    def __init__(self, spec: SynthesisSpec, parameters: Quantity, ages: int) -> None:
        self.spec, self.parameters, self.ages, self.sexes = spec, parameters, ages, len(spec.sexes)
        self.limits = bin_limits(spec.length_bins)
        self.midpoints = (self.limits[:-1] + self.limits[1:]) / 2
        self.true_ages: Array = np.arange(ages, dtype=float) - spec.recruits.settlement
        self._lengths: dict[int, tuple[Quantity, Quantity]] = {}
        self._keys: dict[int, Quantity] = {}

    def _own(self, name: str) -> Quantity:
        return self.parameters[[getattr(sex, name) for sex in self.spec.sexes]]

    def _by_rule(self, given: Quantity) -> Quantity:
        if self.sexes == 1 or self.spec.male_rule == "own":
            return given
        return stacked([given[0], given[0] * exp(given[1])])

    @cached_property
    def mortality(self) -> Quantity:
        """[sexes, ages]"""
        spec = self.spec
        if spec.mortality_at_age:
            return self.parameters.constant(spec.mortality_at_age)
        breaks = spec.mortality_ages or (0.0,)
        rates = self.parameters[[position for sex in spec.sexes for position in sex.mortality]].merged(len(breaks))
        return self._by_rule(rates) @ np.array([np.interp(self.true_ages, breaks, one) for one in np.eye(len(breaks))])

    @cached_property
    def _growth(self) -> tuple[GrowthCurve, Quantity, Quantity, Quantity]:
        """The curve, the plus group's length, and the young and the old spread."""
        spec = self.spec
        young, old, rate, young_spread = (
            self._by_rule(self._own(name)) for name in ("young_length", "old_length", "rate", "young_spread")
        )
        shape = None if spec.sexes[0].shape is None else self._by_rule(self._own("shape"))
        old_spread = self._own("old_spread")
        old_spread = young_spread * exp(old_spread) if spec.male_rule == "chained" else self._by_rule(old_spread)
        curve = GrowthCurve(spec.growth_form, young, old, rate, shape, float(self.limits[0]))
        return curve, curve.plus_group(self.true_ages[-1], self.ages - 1), young_spread, old_spread

    def lengths(self, subseason: int) -> tuple[Quantity, Quantity]:
        """The mean and the SD [sexes, ages] at its start."""
        if subseason not in self._lengths:
            (curve, plus_group, *spreads), time = self._growth, subseason / self.spec.subseasons
            mean = curve.in_year(self.true_ages, time, plus_group)
            self._lengths[subseason] = mean, curve.spread(mean, self.true_ages + time, self.ages - 1, *spreads)
        return self._lengths[subseason]

    def key(self, subseason: int) -> Quantity:
        """A matrix [bins, ages] for each sex."""
        if subseason not in self._keys:
            self._keys[subseason] = normal_masses(*self.lengths(subseason), self.limits[:-1])
        return self._keys[subseason]

    @cached_property
    def weight_at_length(self) -> Quantity:
        """[sexes, bins]"""
        return self._own("weight_scale") * exp(self._own("weight_exponent") * np.log(self.midpoints)[None])

    @cached_property
    def maturity(self) -> Quantity:
        """One row, by age or by length."""
        form = self.spec.maturity
        if form.values:
            return self.parameters.constant([form.values])
        midpoint, slope = (self.parameters[position] for position in self.spec.maturity_parameters)
        return logistic(slope * (midpoint - (np.arange(self.ages) if form.by == "age" else self.midpoints)[None]))

    @cached_property
    def fecundity(self) -> Quantity:
        """[1, ages]: the mean over January's key of eggs times maturity."""
        form, weight = self.spec.maturity, self.weight_at_length[0]
        a, b = (self.parameters[position] for position in self.spec.egg_parameters)
        if form.eggs == "per_weight":
            eggs = weight * (a + b * weight)
        else:
            eggs = a * (weight**b if form.eggs == "weight" else exp(b * np.log(self.midpoints)[None]))
        spawns = (np.arange(self.ages) >= form.first_age)[None] * 1.0
        if form.by == "age":
            return eggs.times(self.key(0)[0], self.ages) * self.maturity * spawns
        return (eggs * self.maturity).times(self.key(0)[0], self.ages) * spawns
