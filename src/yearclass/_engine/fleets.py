"""Fleets in the forward model: the pressure they put on the stock, and the likelihoods of their catches."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO, Input
from yearclass._engine.arithmetic import decay, logarithm, product, row_total, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.compositions import observe_composition
from yearclass._engine.density import Catchability
from yearclass._engine.design import Design
from yearclass._engine.errors import Amounts, default_errors
from yearclass._engine.observation import Observation
from yearclass._engine.plus_ages import above_plus_age, as_reported, summed_over_ages
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.regressors import places
from yearclass._engine.selectivity import Selection, add_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths, harvest_rate
from yearclass.components.errors import Lognormal
from yearclass.components.terms import Free, RandomWalk, TermList
from yearclass.data import Fleet, Stock
from yearclass.exceptions import InputError

STARTING_F, STARTING_LIFETIME_F = 0.3, 4.0  # a stock with many ages must be fished lightly to have them
DEFAULT_CATCH_SD = 0.05
DEFAULT_WALK_SD = 0.3
FREE, DEFAULT_WALK = Free(), RandomWalk(sd=DEFAULT_WALK_SD)
MINIMUM_SD = 0.05  # a cohort's own parameter can match one age exactly, which would send that age's SD to 0
MINIMUM_SD_OF_ONE_AGE = 0.1  # at 0.05, such an exact match is still the best fit to some real stocks


def starting_f(assembly: Assembly) -> float:
    """Of all fleets together, before any data are seen."""
    return min(STARTING_F, STARTING_LIFETIME_F / len(assembly.ages))


class FleetPart:
    """One fleet. `source` is the field that holds its shares at age, if they are fitted as a composition.

    `closed` marks the years without fishing, and `counted` the cells of the catch that lie at or below any plus age.
    """

    level: Level | None = None
    catchability: Catchability | None = None
    index: Amounts | None = None
    pressure: Table

    def __init__(self, assembly: Assembly, fleet: Fleet, selections: dict[str, Selection]) -> None:
        self.assembly, self.fleet, name = assembly, fleet, fleet.name
        self.selection = add_selectivity(assembly, fleet, selections, tie_oldest=True)
        self.exact = assembly.model.dynamics == "harvest_rate"
        self.amount = "at_age" if fleet.at_age is not None else "total"
        if (catch := assembly.field(fleet, self.amount)) is None:
            raise InputError(f"the fleet {name!r} needs its catch, at age or in total: it cannot be empty or left out")
        self.catch, reported = catch, catch.by_age(ZERO | POSITIVE)[None]
        self.counted = None if fleet.plus_age is None or self.amount == "total" else ~above_plus_age(fleet)
        if self.counted is not None:
            reported = (reported | ~self.counted.all(axis=0)) & self.counted
        self.closed: Mask = ~catch.by_year(POSITIVE | MISSING, reported)
        self.source = "composition" if assembly.field(fleet, "composition") is not None else None
        if self.amount == "at_age" and (self.exact or name in assembly.choices("composition")):
            self.source = "at_age"
        self.seen: dict[str, Observation] = {}
        self.from_landings = self.exact and not (assembly.simulating and fleet.effort is not None)
        if self.from_landings:
            self._check_exact()
        else:
            self._add_level()

    @property
    def depends_on_abundance(self) -> bool:
        return self.from_landings or bool(self.level and self.level.density)

    def _incomplete(self) -> Mask:
        return self.catch.by_year(MISSING, self.counted)

    def _check_exact(self) -> None:
        assembly, name = self.assembly, self.fleet.name
        if self.catch.has(MISSING, self.counted):
            raise InputError(
                f"harvest-rate dynamics take the landings as exact, and those of {name!r} are missing in "
                f'{assembly.places(self._incomplete())}; dynamics="baranov" can bridge a gap'
            )
        for key in ("catchability", "fishing", "errors", "first_year_priors"):
            if name in assembly.choices(key):
                raise InputError(f"{key}: the landings of {name!r} are exact under harvest-rate dynamics")
        if self.fleet.effort is not None:
            assembly.notes.append(f"The effort of {name!r} is not used: its landings set the harvest rate.")

    def _terms(self) -> tuple[TermList, Input | None]:
        """The terms of log f, and the effort that they multiply."""
        assembly, name = self.assembly, self.fleet.name
        catchability, fishing = (assembly.choices(key).get(name) for key in ("catchability", "fishing"))
        if catchability is not None and fishing is not None:
            raise InputError(f"{name!r}: give catchability (with effort) or fishing (without), not both")
        if catchability == (FREE,):
            return catchability, None
        if catchability is not None and self.fleet.effort is None:
            raise InputError(f"catchability: the fleet {name!r} has no effort; put the terms of its F under fishing")
        if fishing is not None:
            return fishing, None
        if self.fleet.effort is None:
            return (FREE if self.amount == "total" and not self.catch.has(MISSING) else DEFAULT_WALK,), None
        effort = assembly.input(self.fleet, "effort")
        if effort.has(MISSING, ~self.closed):
            where = assembly.places(effort.by_year(MISSING) & ~self.closed)
            raise InputError(f"{name!r} has no effort in {where}; fill it, or give terms under fishing")
        if self.catch.has(POSITIVE, when=(effort, ZERO)):
            where = assembly.places(effort.by_year(ZERO) & self.catch.by_year(POSITIVE))
            raise InputError(f"{name!r} has a catch but zero effort in {where}")
        self.closed |= effort.by_year(ZERO)
        return catchability or (), effort

    def _add_level(self) -> None:
        assembly, builder, fleet, name = self.assembly, self.assembly.builder, self.fleet, self.fleet.name
        terms, self.effort = self._terms()
        fished, amount, is_free = ~self.closed, self.amount, FREE in terms
        if np.count_nonzero(self.closed):
            assembly.notes.append(f"{name!r} has no catch or effort, so its F is 0, in {assembly.places(self.closed)}.")
        if not self.exact:
            self.index = self._add_errors()
            self.index.check_against(terms)

        def notes(stock: Stock) -> Iterator[str]:
            if (gaps := fished & ~np.any(getattr(stock[name], amount).reshape(len(fished), -1) > 0, axis=1)).any():
                how = "that of the next year with a catch, or the last" if is_free else "inferred"
                yield f"{name!r}: the catch is missing, and F is {how}, in {places(stock.years, gaps)}."

        assembly.remark(notes)
        start = starting_f(assembly) / len(assembly.stock.fleets)
        label = f"{name}.log_fishing" if self.effort is None else f"{name}.log_catchability"
        self.level = add_terms(
            assembly,
            label,
            terms,
            self.catch.by_year(POSITIVE) if is_free else fished,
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

    def _add_errors(self) -> Amounts:
        assembly, fleet, chosen = self.assembly, self.fleet, self.assembly.choices("errors").get(self.fleet.name)
        if self.amount == "at_age" and not self.source:
            breaks = tuple(fleet.ages[1:3].tolist()) if fleet.cv is None else ()
            errors = chosen or default_errors(Lognormal, age_breaks=breaks, minimum_sd=MINIMUM_SD)
            index = Amounts(assembly, fleet, "at_age", errors, self._impossible())
            for age in fleet.ages[: len(breaks)] if assembly.model.defaults > 1 and not chosen else ():
                if (name := f"{fleet.name}.log_sd[{age}]") in assembly.parameters.by_name:
                    assembly.parameters.find(name)[0].lower = np.log(MINIMUM_SD_OF_ONE_AGE)
            return index
        if fleet.cv is None and not chosen:
            assembly.notes.append(f"The total catch of {fleet.name!r} has no CV: its log SD is {DEFAULT_CATCH_SD}.")
        errors, left_out = (
            chosen or default_errors(Lognormal, sd=DEFAULT_CATCH_SD if fleet.cv is None else None),
            self.closed,
        )
        if self.source == "at_age" and (gaps := self._incomplete()).any():
            assembly.notes.append(f"{fleet.name!r} has no total where an age is missing: {assembly.places(gaps)}.")
            left_out = left_out | gaps
        return Amounts(assembly, fleet, "total", errors, left_out[:, None])

    def landing_weight(self) -> Table | None:
        """What a fish counts for in the total catch; None in numbers."""
        assembly, fleet, years = self.assembly, self.fleet, len(self.closed)
        counted = np.zeros((years, len(assembly.ages)), dtype=bool)
        counted[:, assembly.columns(fleet)] = True
        mask = None if (counted | self.selection.unselected).all() else assembly.builder.constant(counted)
        if fleet.units == "numbers" or self.amount == "at_age":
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
            lambda: ~(self._incomplete() | self.closed)[:, None] & ~self.selection.unselected & counted,
        )
        return product(assembly.builder, weight, mask) if mask else weight

    def prepare_pulse(self, natural: Table) -> None:
        """Add what the harvest rate needs that does not depend on abundance."""
        builder, fleet = self.assembly.builder, self.fleet
        at_age = self.amount == "at_age"
        self.assembly.exact.add((fleet.name, self.amount))
        self.landings = summed_over_ages(self.assembly, fleet) if at_age else self.catch.table
        worth, weight = decay(builder, natural, 0.5), self.landing_weight()
        self.worth = separable(
            builder, None, self.selection.patterns, product(builder, worth, weight) if weight else worth
        )

    def steady_level(self) -> Design:
        """log f by year, less any terms in abundance."""
        assert self.level is not None
        return self._with_effort(self.level.design.copy())

    def _with_effort(self, design: Design) -> Design:
        design.constant[self.closed] = -np.inf
        if self.effort:
            fished = (~self.closed).nonzero()[0]
            design.add(self.log_effort, fished, into=fished)
        return design

    def add_pressure(self, numbers: Table) -> Table:
        """F, or the share asked for, by year and age."""
        builder, tables, name = self.assembly.builder, self.assembly.tables, self.fleet.name
        if self.exact:
            tables[f"vulnerable:{name}"] = row_total(builder, numbers, self.worth)
        if self.catchability is None:
            level = harvest_rate(builder, self.landings, tables[f"vulnerable:{name}"])
        else:
            log_catchability = self.catchability.log_scale(numbers)
            if self.effort is not None:
                tables[f"catchability:{name}"] = log_catchability.build(builder, exponentiate=True)
            level = self._with_effort(log_catchability).build(builder, exponentiate=True)
        tables[f"fishing:{name}"] = level
        self.pressure = tables[f"pressure:{name}"] = separable(builder, level, self.selection.patterns)
        return self.pressure

    def observe(self, numbers: Table, deaths: Deaths) -> None:
        assembly, fleet, builder = self.assembly, self.fleet, self.assembly.builder
        catch = assembly.tables[f"catch:{fleet.name}"] = deaths.catch(numbers, self.pressure)
        reported = as_reported(assembly, fleet, catch)
        if self.index and self.index.field == "at_age":
            self.seen["at_age"] = self.index.observe(reported)
            return
        predicted = row_total(builder, catch, self.landing_weight())
        if self.index:
            self.seen["total"] = self.index.observe(predicted)
        elif self.amount == "at_age" or not self.from_landings:
            assembly.simulated[fleet.name, self.amount] = {"total": predicted}
        if self.source:
            self.seen["composition"] = observe_composition(assembly, fleet, self.source, reported, self._impossible())
