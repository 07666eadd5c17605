"""From an assessment's tables by year to the biology and the fishery of one year to come, by age and in every case."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.population import LARGEST_F, LARGEST_SHARE, MEASURES, Population
from yearclass._core.program import Array
from yearclass.advice.assessment import PULSES, Assessment
from yearclass.advice.settings import FutureBiology
from yearclass.advice.windows import Means, Window, last_fished, window_mean

Inputs = Mapping[str, Array]  # each [ages] or [cases, ages], under the names of `Assessment.biology`
IDLE = 1e-4  # of the heaviest fleet's pressure. A state-space model gives a fleet without catch a trace of F.
SAME = 1e-14  # relative: the rounding of a mean
CATCH_PARTS = ("landings_weight", "discards_weight")


class Biology(NamedTuple):
    """The arrays of these names in a Population, with or without a first axis of cases. What is unknown is NaN."""

    natural: Array
    fecundity: Array
    fishing_share: Array | None
    natural_share: Array | None
    catch_weight: Array
    discarded: Array | None
    discarded_weight: Array | None
    stock_weight: Array | None = None


def biology_of(population: Population) -> Biology:
    """Of one that spawns in January."""
    natural, fecundity, weight = population.natural, population.fecundity, population.catch_weight
    assert natural is not None and fecundity is not None and weight is not None
    if population.discarded is None or not population.discarded.any():
        return Biology(natural, fecundity, None, None, weight, None, None, population.stock_weight)
    return Biology(
        natural,
        fecundity,
        None,
        None,
        weight,
        population.discarded,
        population.discarded_weight,
        population.stock_weight,
    )


class TypicalYear:
    """The means over the windows of `life`, of `fishing` and of the `landed` fraction. Each input is averaged first.

    `selectivity` [cases, fleets, ages] is a fleet's mean pressure, in a pulse over its mean level, so years count in
    proportion to their fishing. The `shares` [cases, fleets] make a level of 1 a harvest rate of 1 in a pulse, and
    otherwise an F of 1 on the most fished age. The fleets that have `stopped` have no share. `heaviest_f` [cases] is
    mean F at the largest pressure. The fraction `discard_survival` of discards is alive, and so not in F. Some
    cases may have their `own_fishing` window.
    """

    def __init__(
        self,
        state: Assessment,
        life: Window,
        fishing: Window,
        landed: Window,
        stopped: tuple[int, ...] = (),
        discard_survival: float = 0.0,
        own_fishing: Mapping[int, Window] | None = None,
    ) -> None:
        self.state, self.life, self.count, self.discard_survival = state, life, state.cases or 1, discard_survival
        self._average_fishing(fishing.rows, own_fishing or {}, stopped)
        self.means = Means(state)
        self.inputs = self._average_biology(life.rows, landed.rows)
        self.biology = self.combined(self.inputs, self.means)

    @classmethod
    def stated(cls, state: Assessment, life: Window, population: Population) -> "TypicalYear":
        """One that a model has averaged in its own way. A level of 1 is a sum of 1 over the fleets' apical F."""
        year = cls.__new__(cls)
        year.state, year.life, year.count, year.discard_survival = state, life, population.cases, 0.0
        year.selectivity, year.shares, year.means, year.inputs = (
            population.selectivity,
            population.shares,
            Means(state),
            {},
        )
        year.pattern, year.biology = np.einsum("cf,cfa->ca", year.shares, year.selectivity), biology_of(population)
        most = (LARGEST_SHARE if state.dynamics in PULSES else LARGEST_F) / year.pattern.max(axis=1)
        year.heaviest_f = most if population.measure == MEASURES["apical"] else np.full(year.count, LARGEST_F)
        return year

    @property
    def spawns_late(self) -> bool:
        """Whether half of the year's fishing, or more, precedes spawning."""
        share, fecundity = self.biology.fishing_share, self.biology.fecundity
        return share is not None and bool(np.sum(share * fecundity) >= 0.5 * np.sum(fecundity) > 0)

    def _average_fishing(self, rows: slice, own: Mapping[int, Window], stopped: tuple[int, ...]) -> None:
        state = self.state
        pressure = np.empty((self.count, len(state.fleets), state.numbers.shape[-1]))
        for at, fleet in enumerate(state.fleets):
            pressure[:, at] = np.einsum("...ya->...a", fleet.fishing[..., rows, :]) / (rows.stop - rows.start)
            for case, window in own.items():
                pressure[case, at] = fleet.fishing[case, window.rows].mean(axis=0)
        levels, self.selectivity = np.ones(pressure.shape[:2]), pressure
        if state.dynamics in PULSES:
            levels[:] = state.harvest_rates(rows).mean(axis=-1)
            for case, window in own.items():
                levels[case] = state.harvest_rates(window.rows)[case].mean(axis=-1)
            self.selectivity = np.where(levels[..., None] != 0, pressure / levels[..., None], 1.0)
        if stopped:
            levels[:, list(stopped)] = 0.0
        pattern = np.einsum("cf,cfa->ca", levels, self.selectivity)
        most = np.fmax.reduce(pattern.T.copy(), axis=0)[:, None]  # NumPy is slow along a short last axis
        scale = levels.sum(axis=1, keepdims=True) if state.dynamics in PULSES else most
        self.shares, self.pattern = levels / scale, pattern / scale
        heaviest = (LARGEST_SHARE if state.dynamics in PULSES else LARGEST_F) * pattern / most
        self.heaviest_f = state.mean_f(-np.log1p(-heaviest) if state.dynamics == "harvest_rate" else heaviest)

    def _average_biology(self, rows: slice, landed_rows: slice) -> dict[str, Array]:
        state, mean = self.state, self.means.of
        found = {"natural_mortality": mean(state.natural_mortality, rows, "natural", anywhen=True)}
        found["maturity"] = maturity = mean(state.maturity, rows, "maturity")
        found["weight"] = weight = mean(state.weight, rows, "weight", maturity, weights=True)
        if state.weight is not None and not np.minimum.reduce(weight, axis=None) > 0:
            always_0 = np.isnan(weight) & (state.weight == 0).any(axis=-2) & (weight > 0).any(axis=-1, keepdims=True)
            found["weight"] = np.where(always_0, 0.0, weight)
            self.means.tell("weightless", "weight", always_0 & (maturity > 0))
        for name, title in (
            ("fishing_before_spawning", "fishing_share"),
            ("mortality_before_spawning", "natural_share"),
        ):
            if (table := getattr(state, name)) is not None:
                share = mean(table, rows, title, maturity)
                if np.count_nonzero(share):
                    found[name] = share
        for at, fleet in enumerate(state.fleets):
            selected = self.selectivity[:, at]
            found[f"catch_weight:{fleet.name}"] = mean(
                fleet.catch_weight, rows, "catch_weight", selected, weights=True, anywhen=True, fleet=at
            )
            if fleet.landed_fraction is None:
                continue
            kept = mean(fleet.landed_fraction, landed_rows, "landed_fraction", selected, anywhen=True, fleet=at)
            found[f"landed_fraction:{fleet.name}"] = kept = np.where(np.isnan(kept), 1.0, kept)
            landed = kept if (kept < 1).any() else np.zeros(kept.shape)  # without discards the catch weight serves
            for name, share in zip(CATCH_PARTS, (landed, 1 - kept), strict=True):
                if (table := getattr(fleet, name)) is not None:
                    found[f"{name}:{fleet.name}"] = mean(
                        table, rows, name, share * selected, weights=True, anywhen=True, fleet=at
                    )
        return found

    def combined(self, inputs: Inputs, means: Means) -> Biology:
        """Fecundity is maturity × weight, and unknown where the time of spawning is. `means` takes the notes."""
        maturity = inputs["maturity"]
        fecundity = maturity * inputs["weight"]
        before: list[Array | None] = []
        for name in ("fishing_before_spawning", "mortality_before_spawning"):
            share = inputs.get(name)
            if share is not None and _has_gaps(share):
                fecundity, share = np.where(np.isnan(share), np.nan, fecundity), np.nan_to_num(share)
            before.append(share)
        if _has_gaps(fecundity):
            fecundity = np.where(maturity == 0, 0.0, fecundity)
            means.tell("lacking", "fecundity", np.isnan(fecundity))
        weight, discarded, discards = np.zeros((3, *self.selectivity.shape))
        for at in range(len(self.state.fleets)):
            weight[:, at], discarded[:, at], discards[:, at] = self._catch(inputs, at, means)
        if not discarded.any():
            return Biology(inputs["natural_mortality"], fecundity, before[0], before[1], weight, None, None)
        alive = discards * self.discard_survival / (1 - self.discard_survival)
        return Biology(
            inputs["natural_mortality"], fecundity, before[0], before[1], weight + alive, discarded, discards + alive
        )

    def _catch(self, inputs: Inputs, at: int, means: Means) -> tuple[Array, Array | float, Array | float]:
        """A fleet's catch weight, the share that it discards, and the part of the weight that is discarded.

        With a landed fraction L the weight is L × landings weight + (1 - L) × discards weight, if the fleet has both.
        A weight that is absent is replaced: the catch's by the stock's, and the other two by the catch's.
        """
        name, selected = self.state.fleets[at].name, self.selectivity[:, at] != 0
        weight, landed = inputs[f"catch_weight:{name}"], inputs.get(f"landed_fraction:{name}")
        if _has_gaps(weight):
            means.tell("replaced", "catch_weight", np.isnan(weight) & selected & (inputs["weight"] > 0), at)
            weight = np.where(np.isnan(weight), inputs["weight"], weight)
            weight = np.where(np.isnan(weight) & ~selected, 0.0, weight)
            means.tell("lacking", "catch_weight", np.isnan(weight), at)
        if landed is None or not np.minimum.reduce(landed, axis=None) < 1:
            return weight, 0.0, 0.0

        def part(kind: str, share: Array) -> Array:
            own = inputs.get(f"{kind}:{name}", np.full(share.shape, np.nan))
            if _has_gaps(own):
                means.tell("replaced", kind, np.isnan(own) & selected & (share != 0), at)
                own = np.where(np.isnan(own), weight, own)
            return share * own

        discards, landings = part("discards_weight", 1 - landed), part("landings_weight", landed)
        if f"landings_weight:{name}" in inputs and f"discards_weight:{name}" in inputs:
            return landings + discards, 1 - landed, discards
        if f"landings_weight:{name}" in inputs:
            discards = np.where(landed < 1, np.fmax(weight - landings, 0), 0.0)
        return weight, 1 - landed, np.fmin(discards, weight)

    def _measured_in(self, year: int) -> dict[str, Array]:
        """In a year without a catch, a table of the catch that repeats the year before only fills a gap."""
        rows = self.state.biology_in(year)
        before = self.state.biology_in(year - 1) if year > self.state.last_catch_year else {}
        return {
            name: own
            for name, own in rows.items()
            if ":" not in name or name not in before or np.count_nonzero(own != before[name])
        }

    def known_in(self, year: int) -> dict[str, Array]:
        """The inputs that the data give for this year, with the means in their gaps; less those that are the means."""
        found = {}
        for name, own in self._measured_in(year).items():
            typical = self.inputs.get(name)
            if typical is not None and not np.count_nonzero(~(np.abs(own - typical) <= SAME * typical)):
                continue
            if name.endswith("before_spawning") and typical is None and np.count_nonzero(own):
                typical = np.zeros(own.shape)
            if typical is not None:
                found[name] = np.where(_is_known(name, own), own, typical)
        return found

    def stated_in(self, year: int, known: Inputs, future: FutureBiology) -> dict[str, Array]:
        """The `known` inputs of a year, and what `future` gives for it. A fitted year's data precede a list."""
        found = {**self.inputs, **known}
        measured = {name for name, own in self._measured_in(year).items() if (own > 0).any()}
        if year > self.state.years[-1]:  # later rows may be one row for all years, which `future` is there to replace
            measured.clear()
        for setting, choice in future.stated().items():
            for name in self._tables_of(setting, by_cohort=choice == "cohort"):
                if isinstance(choice, Mapping):
                    values = np.array(choice[year]) if year in choice else None
                elif choice == "cohort":
                    values = None if name in measured else self._by_cohort(name, year)
                else:
                    values = None if name in measured else np.array(choice)
                if values is not None:
                    found |= self._with(found, name, values, scale_parts=choice != "cohort")
        return found

    def _tables_of(self, setting: str, *, by_cohort: bool) -> list[str]:
        if setting in ("stock_weight", "maturity", "natural_mortality"):
            return [setting.removeprefix("stock_")]
        kinds = (setting, *CATCH_PARTS) if by_cohort and setting == "catch_weight" else (setting,)
        names = [f"{kind}:{fleet.name}" for kind in kinds for fleet in self.state.fleets]
        return [name for name in names if name in self.state.biology] if by_cohort else names

    def _with(self, inputs: Inputs, name: str, values: Array, *, scale_parts: bool) -> dict[str, Array]:
        """A catch weight that is given scales the weights of its two parts, which would otherwise overrule it."""
        kind, _, fleet = name.partition(":")
        parts = [f"{part}:{fleet}" for part in CATCH_PARTS]
        if not (scale_parts and kind == "catch_weight" and all(part in inputs for part in parts)):
            return {name: values}
        landed = inputs[f"landed_fraction:{fleet}"]
        landings, discards = (np.where(np.isnan(inputs[part]), values, inputs[part]) for part in parts)
        ratio = np.nan_to_num(values / (landed * landings + (1 - landed) * discards), nan=1.0)
        return {name: values, parts[0]: ratio * landings, parts[1]: ratio * discards}

    def _by_cohort(self, name: str, year: int) -> Array:
        """x[y + 1, a + 1] = x[y, a] + the mean of that increment over the window, from the last year with data.

        The youngest age, a plus group and any age without an increment have the window's mean.
        """
        state, typical, weights = self.state, self.inputs[name], "weight" in name
        table = np.where(_is_known(name, state.biology[name]), state.biology[name], np.nan)
        rows = slice(max(self.life.rows.start - 1, 0), max(self.life.rows.stop - 1, 1))
        increments = window_mean(table[..., 1:, 1:] - table[..., :-1, :-1], rows)
        grows = np.ones(len(state.ages), dtype=bool)
        grows[-1] = not state.plus_group
        values = np.full(typical.shape, np.nan)
        for one in range(state.last_catch_year, year + 1):
            grown = np.insert(values[..., :-1] + increments, 0, np.nan, axis=-1)
            if not weights:
                grown = grown.clip(0, 1)
            values = np.where(_is_known(name, grown) & grows, grown, typical)
            if (own := self._measured_in(one).get(name)) is not None and one <= state.years[-1]:
                values = np.where(_is_known(name, own), own, values)
        return values

    @cached_property
    def _worth(self) -> Array:
        """A fish's part in the vulnerable biomass at mid-year, [cases, ages]."""
        weight = (self.shares[..., None] * self.selectivity * self.biology.catch_weight).sum(axis=1)
        return weight * np.exp(-self.biology.natural / 2) if weight.shape[1] > 1 else weight

    def surplus(self, state: Assessment, after: Array) -> Array:
        """Surplus production in the last year with a catch, [cases]: catch + Σ (N a year `after` - N) worth."""
        row, total = state.row(state.last_catch_year), np.zeros(self.count)
        for at, (fleet, caught) in enumerate(zip(state.fleets, state.caught_in(row), strict=True)):
            own, weight = state.weight if fleet.catch_weight is None else fleet.catch_weight, self.biology.catch_weight
            then = np.nan if own is None else own[..., row.start, :]
            total += (caught[..., 0, :] * np.where(then > 0, then, weight[:, at])).sum(axis=-1)
        change = np.reshape(after, (self.count, -1)) - state.numbers[..., row.start, :]
        return total + (change * self._worth).sum(axis=-1)


def _is_known(name: str, values: Array) -> NDArray[np.bool_]:
    """A weight of 0 is a gap."""
    return values > 0 if "weight" in name else values >= 0


def _has_gaps(values: Array) -> bool:
    total = np.add.reduce(values, axis=None)
    return bool(total != total)


def stopped_fleets(state: Assessment, window: Window, by: int | None = None) -> tuple[int, ...]:
    """The positions of the fleets that were idle in the last year with fishing, or in the last up to the year `by`.

    There are none if only they fished in the `window`.
    """
    if len(state.fleets) == 1:
        return ()

    def idle(rows: slice) -> NDArray[np.bool_]:
        heaviest = np.array([np.fmax.reduce(fleet.fishing[..., rows, :], axis=None) for fleet in state.fleets])
        return heaviest <= IDLE * heaviest.max()

    year = last_fished(state, state.last_catch_year if by is None else min(by, state.last_catch_year))
    stopped = idle(state.row(year))
    return () if (stopped | idle(window.rows)).all() else tuple(np.flatnonzero(stopped).tolist())
