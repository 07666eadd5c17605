"""Fleets in the forward model: their fishing at age, and the likelihoods of their catches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE
from yearclass._engine.arithmetic import decay, logarithm, product, row_total, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.compositions import observe_composition
from yearclass._engine.density import Catchability
from yearclass._engine.design import Design
from yearclass._engine.errors import Amounts
from yearclass._engine.observation import Observation
from yearclass._engine.plus_ages import as_reported, summed_over_ages
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.selectivity import Selection, add_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths, harvest_rate
from yearclass._spec import Variance
from yearclass._spec.cells import above_plus_age, places
from yearclass.components.errors import Lognormal
from yearclass.components.terms import Free
from yearclass.data import Fleet, Stock

STARTING_F, STARTING_LIFETIME_F = 0.3, 4.0  # a stock with many ages must be fished lightly to have them


def starting_f(assembly: Assembly) -> float:
    """Of all fleets together, before any data are seen."""
    return min(STARTING_F, STARTING_LIFETIME_F / len(assembly.ages))


class FleetPart:
    """One fleet. Its fishing is a `pulse` under harvest-rate dynamics.

    `closed` marks the years without fishing, and `counted` the cells of the catch that lie at or below any plus age.
    """

    level: Level | None = None
    catchability: Catchability | None = None
    index: Amounts | None = None
    fishing_at_age: Table

    def __init__(self, assembly: Assembly, fleet: Fleet, selections: dict[str, Selection]) -> None:
        self.assembly, self.fleet, self.spec = assembly, fleet, assembly.spec[fleet.name]
        assert self.spec.amount is not None
        self.selection = add_selectivity(assembly, fleet, selections)
        self.pulse, self.amount = assembly.spec.dynamics == "harvest_rate", self.spec.amount
        self.catch = assembly.input(fleet, self.amount)
        self.counted = None if fleet.plus_age is None or self.amount == "total" else ~above_plus_age(fleet)
        self.closed: Mask = np.isin(assembly.years, self.spec.closed_years)
        self.seen: dict[str, Observation] = {}
        if not self.spec.exact:
            self._add_level()

    @property
    def depends_on_abundance(self) -> bool:
        return self.spec.exact or bool(self.level and self.level.density)

    def _incomplete(self) -> Mask:
        return self.catch.by_year(MISSING, self.counted)

    def _with_total(self) -> Mask:
        """The years whose total catch is fitted."""
        return (
            self.assembly.input(self.fleet, "total").by_year(POSITIVE) if self.spec.lone_totals else ~self._incomplete()
        )

    def _add_level(self) -> None:
        assembly, builder, fleet, name = self.assembly, self.assembly.builder, self.fleet, self.fleet.name
        terms, self.effort = self.spec.terms, assembly.input(fleet, "effort") if self.spec.uses_effort else None
        fished, amount, is_free = ~self.closed, self.amount, any(isinstance(term, Free) for term in terms)
        if self.spec.errors is not None:
            self.index = Amounts(assembly, fleet, self.spec, self._left_out())

        totals = self._with_total() if self.spec.lone_totals else np.zeros_like(fished)

        def notes(stock: Stock) -> Iterator[str]:
            if (
                gaps := fished & ~totals & ~np.any(getattr(stock[name], amount).reshape(len(fished), -1) > 0, axis=1)
            ).any():
                how = "that of the next year with a catch, or the last" if is_free else "inferred"
                yield f"{name!r}: the catch is missing, and F is {how}, in {places(stock.years, gaps)}."

        assembly.note_data(notes)
        start = starting_f(assembly) / len(assembly.stock.fleets)
        label = f"{name}.log_fishing" if self.effort is None else f"{name}.log_catchability"
        self.level = add_terms(
            assembly,
            label,
            terms,
            self.catch.by_year(POSITIVE) | totals if is_free else fished,
            np.log(start),
            series=fleet,
            error_log_sd=self.index.log_sd if self.index else None,
        )
        if self.effort:
            self.log_effort = logarithm(builder, self.effort.table)
            usual = self._with_effort(Design(len(fished)).add(assembly.parameters.find(label)[0].table))
            assembly.guess_scale(
                self.level.intercepts, builder.constant(start * fished), usual.build(builder, exponentiate=True)
            )
        add_first_year_prior(assembly, name, label, self.level.design)
        self.catchability = Catchability(assembly, self.level, self.selection.patterns)

    def _impossible(self) -> Mask:
        return self.selection.unselected[:, self.assembly.columns(self.fleet)] | self.closed[:, None]

    def _left_out(self) -> Mask:
        """The cells of the amount that are not fitted."""
        if self.spec.field == "at_age":
            return self._impossible()
        if self.spec.shares == "at_age" and (gaps := self._incomplete()).any():
            where = self.assembly.places(gaps)
            self.assembly.notes.append(f"{self.fleet.name!r} has no total where an age is missing: {where}.")
            return (self.closed | gaps)[:, None]
        return self.closed[:, None]

    def landing_weight(self) -> Table | None:
        """What a fish counts for in the total catch; None in numbers."""
        assembly, fleet, years = self.assembly, self.fleet, len(self.closed)
        counted = np.zeros((years, len(assembly.ages)), dtype=bool)
        counted[:, assembly.columns(fleet)] = True
        mask = None if (counted | self.selection.unselected).all() else assembly.builder.constant(counted)
        if fleet.units == "numbers" or (self.amount == "at_age" and not self.spec.lone_totals):
            return mask
        if (
            fleet.weight is None
            and (note := f"{fleet.name!r} has no catch weights: the stock's are used.") not in assembly.notes
        ):
            assembly.notes.append(note)
        weight = assembly.require(
            assembly.stock if fleet.weight is None else fleet,
            "weight",
            "weights",
            f"the catch of {fleet.name!r}",
            lambda: (self._with_total() & ~self.closed)[:, None] & ~self.selection.unselected & counted,
        )
        return product(assembly.builder, weight, mask) if mask else weight

    def prepare_pulse(self, natural: Table) -> None:
        """Add what the harvest rate needs that does not depend on abundance."""
        builder, fleet = self.assembly.builder, self.fleet
        at_age = self.amount == "at_age"
        self.assembly.exact.add((fleet.name, self.amount))
        self.landings = summed_over_ages(self.assembly, fleet) if at_age else self.catch.table
        alive, weight = decay(builder, natural, 0.5), self.landing_weight()
        self.weight_per_fish = separable(
            builder, None, self.selection.patterns, product(builder, alive, weight) if weight else alive
        )

    def steady_level(self) -> Design:
        """log f by year, less any terms in abundance."""
        assert self.level is not None
        return self._with_effort(self.level.design.copy())

    def _with_effort(self, design: Design) -> Design:
        design.constant[self.closed] = -np.inf
        if self.effort:
            fished = (~self.closed).nonzero()[0]
            design.add(self.log_effort, fished.clip(max=(self.spec.effort_years or len(self.closed)) - 1), into=fished)
        return design

    def add_fishing(self, numbers: Table) -> Table:
        """F, or the share asked for, by year and age."""
        builder, tables, name = self.assembly.builder, self.assembly.tables, self.fleet.name
        if self.pulse:
            tables[f"vulnerable:{name}"] = row_total(builder, numbers, self.weight_per_fish)
        if self.catchability is None:
            level = harvest_rate(builder, self.landings, tables[f"vulnerable:{name}"])
        else:
            log_catchability = self.catchability.log_scale(numbers)
            if self.effort is not None:
                tables[f"catchability:{name}"] = log_catchability.build(builder, exponentiate=True)
            level = self._with_effort(log_catchability).build(builder, exponentiate=True)
        tables[f"fishing:{name}"] = level
        self.fishing_at_age = tables[f"pressure:{name}"] = separable(builder, level, self.selection.patterns)
        return self.fishing_at_age

    def observe(self, numbers: Table, deaths: Deaths) -> None:
        assembly, fleet, builder = self.assembly, self.fleet, self.assembly.builder
        catch = assembly.tables[f"catch:{fleet.name}"] = deaths.catch(numbers, self.fishing_at_age)
        reported = as_reported(assembly, fleet, catch)
        if self.index and self.index.field == "at_age":
            self.seen["at_age"] = self.index.observe(reported)
            if (sd := self.spec.lone_total_sd) is not None:
                spec = replace(self.spec, amount="total", errors=Lognormal(sd=sd), variance=Variance(sd, None))
                totals = row_total(builder, catch, self.landing_weight())
                Amounts(assembly, fleet, spec, self.closed[:, None]).observe(totals)
            return
        predicted = row_total(builder, catch, self.landing_weight())
        if self.index:
            self.seen["total"] = self.index.observe(predicted)
        elif self.amount == "at_age" or not self.spec.exact:
            assembly.simulated[fleet.name, self.amount] = {"total": predicted}
        if self.spec.shares:
            self.seen["composition"] = observe_composition(assembly, fleet, reported, self._impossible())
