"""Fleets in the forward model: the pressure they put on the stock, and the likelihoods of their catches."""

import numpy as np

from yearclass._core.harvest import HarvestRate
from yearclass._core.program import Array, Table
from yearclass._engine.arithmetic import Design, decay, product, row_total, separable
from yearclass._engine.assembly import Assembly, Mask, Observation
from yearclass._engine.density import Catchability
from yearclass._engine.errors import LogSeries, chosen_errors, observe_composition
from yearclass._engine.plus_ages import above_plus_age, last_columns, pooled, summed_over_ages
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.selectivity import Selection, add_selectivity, default_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths
from yearclass.components.errors import Lognormal
from yearclass.components.terms import Free, RandomWalk, TermList
from yearclass.data import Fleet
from yearclass.exceptions import InputError

STARTING_F, STARTING_LIFETIME_F = 0.3, 4.0  # a stock with many ages must be fished lightly to have them
DEFAULT_CATCH_SD = 0.05
DEFAULT_WALK_SD = 0.3
MINIMUM_SD = 0.05  # a cohort's own parameter can match one age exactly, which would send that age's SD to 0
MINIMUM_SD_OF_ONE_AGE = 0.1  # at 0.05, such an exact match is still the best fit to some real stocks


def starting_f(assembly: Assembly) -> float:
    """Of all fleets together, before any data are seen."""
    return min(STARTING_F, STARTING_LIFETIME_F / len(assembly.ages))


class FleetPart:
    """One fleet. `source` is the field that holds its shares at age, if they are fitted as a composition."""

    level: Level | None = None
    catchability: Catchability | None = None
    index: LogSeries | None = None
    pressure: Table

    def __init__(self, assembly: Assembly, fleet: Fleet, selections: dict[str, Selection]) -> None:
        self.assembly, self.fleet, name = assembly, fleet, fleet.name
        form = assembly.choices("selectivity").get(name) or default_selectivity(assembly, fleet, tie_oldest=True)
        self.selection = add_selectivity(assembly, fleet, form, selections)
        self.exact = assembly.model.dynamics == "harvest_rate"
        self.amount = "at_age" if fleet.at_age is not None else "total"
        values = getattr(fleet, self.amount)
        if values is None or not assembly.weight(fleet, self.amount) or not (values > 0).any():
            raise InputError(f"the fleet {name!r} needs its catch, at age or in total: it cannot be empty or left out")
        values = values[:, None] if values.ndim == 1 else np.where(above_plus_age(fleet), 0.0, values)
        self.closed: Mask = np.all((values == 0) | np.all(np.isnan(values), axis=0), axis=1)
        self.complete: Mask = ~np.isnan(values).any(axis=1)
        self.source = "composition" if assembly.field(fleet, "composition") is not None else None
        if self.amount == "at_age" and (self.exact or name in assembly.choices("composition")):
            self.source = "at_age"
        self.seen: dict[str, Observation] = {}
        self.from_landings = self.exact and not (assembly.simulating and fleet.effort is not None)
        if self.from_landings:
            self._check_exact()
        else:
            self._add_level((values > 0).any(axis=1))

    @property
    def depends_on_abundance(self) -> bool:
        return self.from_landings or bool(self.level and self.level.density)

    def _check_exact(self) -> None:
        assembly, name = self.assembly, self.fleet.name
        if not self.complete.all():
            raise InputError(
                f"harvest-rate dynamics take the landings as exact, and those of {name!r} are missing in "
                f'{assembly.places(~self.complete)}; dynamics="baranov" can bridge a gap'
            )
        for key in ("catchability", "fishing", "errors", "first_year_priors"):
            if name in assembly.choices(key):
                raise InputError(f"{key}: the landings of {name!r} are exact under harvest-rate dynamics")
        if self.fleet.effort is not None:
            assembly.notes.append(f"The effort of {name!r} is not used: its landings set the harvest rate.")

    def _terms(self, caught: Mask) -> tuple[TermList, Array | None]:
        """The terms of log f, and the effort that they multiply."""
        assembly, name, effort = self.assembly, self.fleet.name, self.fleet.effort
        catchability, fishing = (assembly.choices(key).get(name) for key in ("catchability", "fishing"))
        if catchability is not None and fishing is not None:
            raise InputError(f"{name!r}: give catchability (with effort) or fishing (without), not both")
        if catchability == (Free(),):
            return catchability, None
        if catchability is not None and effort is None:
            raise InputError(f"catchability: the fleet {name!r} has no effort; put the terms of its F under fishing")
        if effort is None or fishing is not None:
            free = self.amount == "total" and self.complete.all()
            return (Free() if free else RandomWalk(sd=DEFAULT_WALK_SD),) if fishing is None else fishing, None
        if (gaps := np.isnan(effort) & ~self.closed).any():
            raise InputError(f"{name!r} has no effort in {assembly.places(gaps)}; fill it, or give terms under fishing")
        if (clash := (effort == 0) & caught).any():
            raise InputError(f"{name!r} has a catch but zero effort in {assembly.places(clash)}")
        self.closed |= effort == 0
        return catchability or (), effort

    def _add_level(self, caught: Mask) -> None:
        assembly, fleet, name = self.assembly, self.fleet, self.fleet.name
        terms, self.effort = self._terms(caught)
        if self.closed.any():
            assembly.notes.append(f"{name!r} has no catch or effort, so its F is 0, in {assembly.places(self.closed)}.")
        if not self.exact:
            self.index = self._add_errors()
            self.index.check_against(terms)
        informed = ~self.closed
        if (gaps := informed & ~caught).any():
            how = "that of the next year with a catch, or the last" if Free() in terms else "inferred"
            assembly.notes.append(f"{name!r}: the catch is missing, and F is {how}, in {assembly.places(gaps)}.")
            informed = caught if Free() in terms else informed
        start = starting_f(assembly) / len(assembly.stock.fleets)
        start /= 1 if self.effort is None else self.effort[informed].mean()
        label = f"{name}.log_fishing" if self.effort is None else f"{name}.log_catchability"
        self.level = add_terms(
            assembly,
            label,
            terms,
            informed,
            np.log(start),
            effort=fleet.effort,
            error_log_sd=self.index.log_sd if self.index else None,
            density_allowed=True,
        )
        add_first_year_prior(assembly, name, label, self.level.design)
        self.catchability = Catchability(assembly, self.level, self.selection.patterns)

    def _impossible(self) -> Mask:
        return self.selection.unselected[:, self.assembly.columns(self.fleet)] | self.closed[:, None]

    def _add_errors(self) -> LogSeries:
        assembly, fleet = self.assembly, self.fleet
        if self.amount == "at_age" and not self.source:
            breaks = tuple(fleet.ages[1:3].tolist()) if fleet.cv is None else ()
            errors = chosen_errors(assembly, fleet, Lognormal(age_breaks=breaks, minimum_sd=MINIMUM_SD))
            index = LogSeries(assembly, fleet, "at_age", errors, self._impossible())
            if breaks and assembly.model.defaults > 1 and fleet.name not in assembly.choices("errors"):
                for age in fleet.ages[: len(breaks)]:
                    for slot in assembly.parameters.by_name.get(f"{fleet.name}.log_sd[{age}]", ()):
                        slot.lower = np.log(MINIMUM_SD_OF_ONE_AGE)
            return index
        if fleet.cv is None and fleet.name not in assembly.choices("errors"):
            assembly.notes.append(f"The total catch of {fleet.name!r} has no CV: its log SD is {DEFAULT_CATCH_SD}.")
        errors = chosen_errors(assembly, fleet, Lognormal(sd=DEFAULT_CATCH_SD if fleet.cv is None else None))
        summed = self.complete if self.source == "at_age" else None
        if summed is not None and not summed.all():
            assembly.notes.append(f"{fleet.name!r} has no total where an age is missing: {assembly.places(~summed)}.")
        return LogSeries(assembly, fleet, "total", errors, self.closed[:, None], summed)

    def landing_weight(self) -> Table | None:
        """What a fish counts for in the total catch; None in numbers."""
        assembly, fleet = self.assembly, self.fleet
        counted = np.tile(np.isin(assembly.ages, fleet.ages), (len(assembly.years), 1))
        if fleet.units == "numbers" or self.amount == "at_age":
            return None if (counted | self.selection.unselected).all() else assembly.builder.constant(counted)
        if (
            fleet.weight is None
            and (note := f"{fleet.name!r} has no catch weights: the stock's are used.") not in assembly.notes
        ):
            assembly.notes.append(note)
        given = assembly.stock.weight if fleet.weight is None else assembly.widen(fleet, fleet.weight)
        needed = (self.complete & ~self.closed)[:, None] & ~self.selection.unselected & counted
        weight = assembly.require(given, "weights", f"the catch of {fleet.name!r}", needed)
        return assembly.builder.constant(weight * counted)

    def prepare_pulse(self, natural: Table) -> None:
        """Add what the harvest rate needs that does not depend on abundance."""
        builder, fleet = self.assembly.builder, self.fleet
        at_age = self.amount == "at_age"
        self.landings = summed_over_ages(self.assembly, fleet) if at_age else self.assembly.datum(fleet, "total")
        worth, weight = decay(builder, natural, 0.5), self.landing_weight()
        self.worth = separable(
            builder, None, self.selection.patterns, product(builder, worth, weight) if weight else worth
        )

    def steady_level(self) -> Design:
        """log f by year, less any terms in abundance."""
        assert self.level is not None
        return self._with_effort(self.level.design.copy())

    def _with_effort(self, design: Design) -> Design:
        with np.errstate(divide="ignore"):
            design.constant += np.log(np.where(self.closed, 0.0, 1.0 if self.effort is None else self.effort))
        return design

    def add_pressure(self, numbers: Table) -> Table:
        """F, or the share asked for, by year and age."""
        builder, tables, name = self.assembly.builder, self.assembly.tables, self.fleet.name
        if self.exact:
            tables[f"vulnerable:{name}"] = row_total(builder, numbers, self.worth)
        if self.catchability is None:
            level = builder.add(
                HarvestRate,
                builder.table(numbers.rows),
                landings=self.landings,
                vulnerable=tables[f"vulnerable:{name}"],
            )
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
        reported = pooled(assembly, catch, last_columns(assembly, fleet))
        if self.index and self.index.field == "at_age":
            self.seen["at_age"] = self.index.observe(reported)
            return
        predicted = row_total(builder, catch, self.landing_weight())
        if self.index:
            self.seen["total"] = self.index.observe(predicted)
        elif self.amount == "at_age" or not self.from_landings:
            assembly.simulated[fleet.name, self.amount] = {"total": (predicted, np.ones((numbers.rows, 1), dtype=bool))}
        if self.source:
            self.seen["composition"] = observe_composition(assembly, fleet, self.source, reported, self._impossible())
