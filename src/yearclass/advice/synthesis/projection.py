"""The forecast of Stock Synthesis, for any number of cases."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from yearclass._core.population import DYNAMICS, LARGEST_SHARE, LEVEL
from yearclass._core.program import Array
from yearclass._core.projection import NAMES, deaths, equilibria, project
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.advice.rule import crossing
from yearclass.advice.synthesis.schedules import Fishery, Inputs, Recruitment, population, quotient
from yearclass.components.synthesis import Projection

ADDED_OUTPUT = 0.1  # to the spawning output in the stock-recruit curve
LEAST_FISHING = 1e-4  # the factor on F at the bottom of the ramp
MOST_STEPS, CLOSE = 500, 1e-13  # of the search for the F that takes a catch
_TAKEN = {
    "dead_weight": "dead_weight",
    "retained_weight": "retained_weight",
    "dead_numbers": "dead",
    "retained_numbers": "retained",
}


def spawning_ratio(spec: SynthesisSpec, fishery: Fishery, levels: Array, recruitment: Recruitment) -> Array:
    """SPR in equilibrium with each fleet's F in `levels` [cases, fleets]."""
    spawners = equilibria(population(spec, fishery, levels, recruitment), np.array([0.0, 1.0]))[2]
    return spawners[:, 1] / spawners[:, 0]


class Fished(NamedTuple):
    """A year as it begins, with its recruits."""

    fishery: Fishery
    numbers: Array


class Forecaster:
    """Projects twice: first to find each year's OFL and ABC, and then to take those catches as recruitment varies.

    `deviations` are those of log recruitment, [cases, years].
    """

    def __init__(
        self,
        spec: SynthesisSpec,
        inputs: Inputs,
        points: Mapping[str, Array],
        settings: Projection,
        first_year: int,
        deviations: Array,
    ) -> None:
        self.spec, self.inputs, self.settings, self.deviations = spec, inputs, settings, deviations
        self.first_year, self.fleets = first_year, [gear for gear in spec.gears if gear.kind == "fleet"]
        self.most = spec.most_fishing if spec.dynamics == "baranov" else min(spec.most_fishing, LARGEST_SHARE)
        if isinstance(settings.fishing, str):
            level = inputs.recent if settings.fishing == "recent" else points[f"level_{settings.fishing}"]
        else:
            level = np.full(len(inputs.shares), settings.fishing)
        self.is_capped = level > self.most
        self.limit_levels = np.minimum(level, self.most)[:, None] * inputs.shares
        self.anchor = points["unfished_ssb"] if settings.anchor == "benchmark" else inputs.recruitment.unfished_spawners

    def run(self, horizon: int, instead: tuple[int, str | float] | None = None) -> dict[str, Array]:
        """Each result as [cases, years]. In one year, the "ofl" or a dead catch may be taken `instead` of the ABC."""
        settings, amounts, ofl = self.settings, [], []
        survivors = self.inputs.survivors
        for row in range(horizon):
            year = self._begin(row, survivors, settings.noisy_limits)
            ofl.append(self._caught(year, self.limit_levels, year.fishery.dead_weight).sum(axis=1))
            if instead is not None and instead[0] == self.first_year + row:
                levels = self._other(year, instead[1])
            else:
                levels = self._acceptable(year, self.first_year + row)
            amounts.append(self._caught(year, levels, self._basis(year)))
            survivors = self._deaths(year, levels)[2]
        rows, survivors = [], self.inputs.survivors
        for row, amount in enumerate(amounts):
            year = self._begin(row, survivors, True)
            levels = self._solved(year, np.zeros(amount.shape), amount, self._basis(year))
            rows.append(self._results(year, levels))
            survivors = self._deaths(year, levels)[2]
        found = {name: np.stack([one[name] for one in rows], axis=1) for name in rows[0]}
        after = (survivors * self._fishery(horizon).fecundity).sum(axis=1)
        return found | {"ofl": np.stack(ofl, axis=1), "next_ssb": np.column_stack([found["ssb"][:, 1:], after])}

    def _fishery(self, row: int) -> Fishery:
        return self.inputs.future[min(row, len(self.inputs.future) - 1)]

    def _begin(self, row: int, survivors: Array, noisy: bool) -> Fished:
        fishery, curve, numbers = self._fishery(row), self.inputs.recruitment, survivors.copy()
        youngest = slice(None, None, numbers.shape[1] // curve.shares.shape[1])
        numbers[:, youngest] = 0.0
        recruits = curve.curve.recruits((numbers * fishery.fecundity).sum(axis=1) + ADDED_OUTPUT)
        if noisy:
            recruits = recruits * np.exp(self.deviations[:, row])
        numbers[:, youngest] = recruits[:, None] * curve.shares
        return Fished(fishery, numbers)

    def _basis(self, year: Fished) -> Array:
        return getattr(year.fishery, _TAKEN[self.settings.basis])

    def _deaths(self, year: Fished, levels: Array) -> tuple[Array, Array, Array]:
        """The pressure, the fish that it kills, and the survivors."""
        pressure = np.einsum("cf,cfa->ca", levels, year.fishery.dead)
        found = deaths(
            DYNAMICS[self.spec.dynamics], True, year.numbers, year.fishery.natural, pressure, len(self.spec.sexes)
        )
        return pressure, found[1], found[2]

    def _per_level(self, year: Fished, levels: Array, taken: Array) -> Array:
        """Each fleet's amount over its F. `taken` [cases, fleets, columns] is what the amount counts of each fish."""
        pressure, caught, _ = self._deaths(year, levels + 1e-30)
        return np.einsum("cfa,ca->cf", taken, quotient(caught, pressure))

    def _caught(self, year: Fished, levels: Array, taken: Array) -> Array:
        return levels * self._per_level(year, levels, taken)

    def _solved(self, year: Fished, levels: Array, amounts: Array, taken: Array) -> Array:
        """The F of each fleet whose amount is not NaN takes that amount, or stops at the greatest F."""
        is_fixed = ~np.isnan(amounts)
        for _ in range(MOST_STEPS if is_fixed.any() else 0):
            each, before = self._per_level(year, levels, taken), levels
            needed = quotient(amounts, each)
            levels = np.where(is_fixed, np.minimum(needed, self.most), levels)
            if not (np.abs(levels - before) > CLOSE * levels).any():
                break
        return levels

    def _acceptable(self, year: Fished, calendar_year: int) -> Array:
        """Each fleet's F under the rule, the buffer and the fixed catches."""
        settings, buffer = self.settings, buffer_in(self.settings, calendar_year)
        levels = self.limit_levels * self._ramp((year.numbers * year.fishery.fecundity).sum(axis=1))[:, None]
        if settings.buffer_on == "f":
            levels = levels * buffer
        amounts, taken = np.full(levels.shape, np.nan), self._basis(year).copy()
        is_free = np.ones(len(self.fleets), dtype=bool)
        for one in settings.catches:
            if one.year != calendar_year:
                continue
            at = [gear.name for gear in self.fleets].index(one.fleet)
            is_free[at] = False
            if one.basis == "f":
                levels[:, at] = one.amount
            else:
                name = one.basis + ("_weight" if self.fleets[at].catch_units == "biomass" else "")
                amounts[:, at], taken[:, at] = one.amount, getattr(year.fishery, name)[:, at]
        levels = self._solved(year, levels, amounts, taken)
        if settings.buffer_on == "f" or buffer == 1:
            return levels
        amounts = self._caught(year, levels, self._basis(year)) * np.where(is_free, buffer, 1.0)
        return self._solved(year, levels, amounts, self._basis(year))

    def _ramp(self, ssb: Array) -> Array:
        """The factor on F, with its corners rounded by logistics in the spawning output."""
        settings = self.settings
        if settings.ramp == "none":
            return np.ones(len(ssb))
        top, bottom = settings.top * self.anchor, settings.bottom * self.anchor
        line = (ssb - bottom) / (top - bottom) * (top / ssb if settings.ramp == "catch" else 1.0)
        under_bottom, under_top = (0.5 - 0.5 * np.tanh(settings.sharpness * (ssb - end) / 2) for end in (bottom, top))
        closed, rising = LEAST_FISHING * ssb / bottom, LEAST_FISHING + (1 - LEAST_FISHING) * line
        low = closed * under_bottom + rising * (1 - under_bottom)
        return np.maximum(low * under_top + 1 - under_top, 0.0)

    def _other(self, year: Fished, target: str | float) -> Array:
        if isinstance(target, str):
            return self.limit_levels
        shares = self.inputs.shares

        def shortfall(level: Array) -> Array:
            return target - self._caught(year, level[:, None] * shares, year.fishery.dead_weight).sum(axis=1)

        return crossing(shortfall, np.full(len(shares), self.most))[:, None] * shares

    def _results(self, year: Fished, levels: Array) -> dict[str, Array]:
        fishery, curve = year.fishery, self.inputs.recruitment
        recruits = year.numbers[:, 0] / curve.shares[:, 0]
        survivors = year.numbers.copy()
        survivors[:, 0] = 0.0
        table = project(population(self.spec, fishery, levels, curve), survivors, [(LEVEL, 1.0)], recruits=recruits)[0]
        found = {name: table[NAMES.index(name), :, 0] for name in ("fbar", "ssb", "catch", "landings", "discards")}
        found |= {"recruitment": recruits, "spr": spawning_ratio(self.spec, fishery, levels, curve)}
        in_weight = np.array([gear.catch_units == "biomass" for gear in self.fleets])[:, None]
        retained = self._caught(year, levels, np.where(in_weight, fishery.retained_weight, fishery.retained))
        return found | {"numbers": year.numbers, "levels": levels, "retained": retained}


def buffer_in(settings: Projection, year: int) -> float:
    """That of the latest year that is listed; 1 before any."""
    if not isinstance(settings.buffer, Mapping):
        return settings.buffer
    earlier = [one for one in settings.buffer if int(one) <= year]
    return settings.buffer[max(earlier)] if earlier else 1.0
