"""The population from its first equilibrium on. Its tables are [years, sexes × ages], females first."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array
from yearclass._core.steps import PerRecruit
from yearclass._core.synthesis import Generations, HybridFishing, room_for_hybrid
from yearclass._engine.builder import Table
from yearclass._engine.synthesis.objective import Objective
from yearclass._engine.synthesis.quantity import Quantity, exp, interleaved, log, side_by_side, stacked
from yearclass._engine.synthesis.selectivity import Fate, Size, Years
from yearclass._engine.year_step import BaranovDeaths, remove

EXACT_SHARE = 0.9  # up to which `remove` takes all that is asked
MEAN_PENALTY = 10_000.0


def hybrid_fishing(
    numbers: Quantity,
    natural: Table,
    halfway: Table,
    catches: Array,
    patterns: tuple[Sequence[Quantity], Sequence[Quantity]],
    maximum: float,
    iterations: int,
) -> tuple[Table, Table]:
    """F [years, fleets] and its sum at age. `patterns` are each fleet's dead and retained ones; see `HybridFishing`."""
    builder, (years, fleets), (dead, retained) = numbers.builder, catches.shape, map(interleaved, patterns)
    fishing, passes = builder.table(years, numbers.width), iterations - 1
    levels = builder.add(
        HybridFishing,
        builder.table(years, fleets),
        reads=dead.tables | retained.tables,
        writes=[fishing],
        numbers=numbers.table(),
        natural=natural,
        halfway=halfway,
        catches=builder.constant(catches),
        fishing=fishing.cell,
        dead=Indices(dead.starts),
        retained=Indices(retained.starts),
        kept=builder.scratch(years, room_for_hybrid(fleets, numbers.width, passes)).cell,
        work=builder.scratch(4, numbers.width).cell,
        columns=numbers.width,
        passes=passes,
        maximum=maximum,
    )
    return levels, fishing


def _sum(parts: Sequence[Quantity]) -> Quantity:
    return sum(parts[1:], parts[0])


class Deaths(NamedTuple):
    """`fishing` is Z - M. Under Pope's F, `shortfall` is the log of what is asked over what can be taken, by row."""

    rates: BaranovDeaths
    fishing: Quantity
    total: Quantity
    survival: Quantity
    shortfall: Quantity | None


class Population:
    """`numbers`, `spawners` and `recruits` have one more row, for the January after the last year.

    `levels` has each fleet's F [years, 1], and `exposed` is X, such that a fleet's catch is F Σ V X.
    """

    def __init__(self, objective: Objective, years: Years, catches: Array) -> None:
        self.years, self.spec, self.parameters = years, years.biology.spec, years.parameters
        self.builder, self.is_pope = self.parameters.builder, self.spec.dynamics == "harvest_rate"
        self.fleets, self.natural = years.gears[: catches.shape[1]], years.biology.mortality.as_row()
        self.halfway = exp(self.natural * -0.5)
        recruits, mortality = self.spec.recruits, years.biology.mortality
        self.unfished_recruits = exp(self.parameters[recruits.log_unfished])
        female = self.parameters[recruits.female_fraction]
        self.shares = exp(mortality.columns(0, 1) * recruits.settlement)
        if years.sexes == 2:
            self.shares *= stacked([female, 1 - female])
        self.unfished_spawners = self._spawning(self._per_recruit(exp(-self.natural))) * self.unfished_recruits
        self.deviations, multipliers = self._add_deviations(objective)
        initial = self._initial() * multipliers[years.ages - 1 :: -1].tiled(years.sexes).as_row()
        self._project(initial, stacked([multipliers[years.ages :], self.parameters.constant(1.0)]), catches)
        self.exposed = self._exposed(self.numbers[:-1], self.deaths)

    def _of(self, table: Table) -> Quantity:
        return Quantity.of(self.builder, table)

    # Recruitment

    def _add_deviations(self, objective: Objective) -> tuple[Quantity, Quantity]:
        """Those of the stock's years; and exp(deviation - bias σ² / 2) for each cohort.

        The cohorts are those of the first equilibrium, from the oldest to age 0, and then those of each year.
        """
        spec, form, parameters = self.spec, self.spec.recruits, self.parameters
        sd, listed = parameters[form.sd], np.arange(len(form.deviations)) + form.first_year
        exists, bias = np.array([one is not None for one in form.deviations]), np.array(form.bias)
        values = stacked([parameters, parameters.constant(0.0)])[
            [-1 if one is None else one for one in form.deviations]
        ]
        is_main, is_late = (listed >= form.main[0]) & (listed <= form.main[1]), listed > form.main[1]
        if form.sum_to_zero:
            mean = values[is_main].sum() / int(is_main.sum())
            values -= mean * (is_main * 1.0)
            objective.add("recruitment.mean", MEAN_PENALTY * mean**2, "deviations")
            objective.score(mean, 2 * MEAN_PENALTY)
        for name, rows, weight, count in (
            ("recruitment.deviation", exists & ~is_late, spec.recruitment_weight, spec.log_sd_weight * sum(form.bias)),
            ("recruitment.late", exists & is_late, form.late_weight, 0.0),
        ):
            if rows.any() and weight:
                z, log_sd = values[rows] / sd, log(sd)
                objective.add(name, 0.5 * (z**2).sum() + count * log_sd, "deviations", weight)
                objective.score(z, weight)
                objective.score(log_sd, weight * count)
        first = int(self.years.years[0]) - form.first_year
        cohorts = np.concatenate([np.arange(first - self.years.ages + 1, first), [-1], np.arange(first, len(listed))])
        multipliers = stacked([exp(values - sd**2 * (bias / 2)), parameters.constant(1.0)])
        return values[first:], multipliers[cohorts.clip(min=-1)]

    # Equilibria

    def _per_recruit(self, survival: Quantity) -> Quantity:
        by_sex = survival.split(self.years.sexes).through(PerRecruit, "survival", self.years.ages, plus_group=True)
        return (by_sex * self.shares).as_row()

    def _spawning(self, numbers: Quantity) -> Quantity:
        return numbers.columns(0, self.years.ages).dot(self.years.fecundity[0])

    def _initial(self) -> Quantity:
        """The equilibrium at each fleet's initial F, which also gives `initial_catches`."""
        fished = [fleet for fleet in self.fleets if fleet.gear.initial_fishing is not None]
        self.initial_catches: dict[str, Quantity] = {}
        if not fished:
            return self._per_recruit(exp(-self.natural)) * self.unfished_recruits
        levels = [self.parameters[fleet.gear.initial_fishing or 0] for fleet in fished]
        pressures = [level * fleet.yearly("dead", "numbers")[0] for level, fleet in zip(levels, fished, strict=True)]
        deaths = self._deaths(self.natural.table(), _sum(pressures))
        per_recruit, recruits = self._per_recruit(deaths.survival), self.unfished_recruits
        if self.spec.recruits.steepness_in_equilibrium:
            h, spawning = self.parameters[self.spec.recruits.steepness], self._spawning(per_recruit)
            recruits = (4 * h * recruits * spawning - self.unfished_spawners * (1 - h)) / ((5 * h - 1) * spawning)
        numbers = per_recruit * recruits
        exposed = self._exposed(numbers, deaths)
        for level, fleet in zip(levels, fished, strict=True):
            self.initial_catches[fleet.gear.name] = level * exposed.dot(
                fleet.yearly("retained", fleet.gear.catch_units)[0]
            )
        return numbers

    # The years

    def _taken(self, asked: Quantity) -> tuple[Quantity, Quantity]:
        """Of a pulse: what is asked up to the greatest harvest rate, and little more; and each row's shortfall."""
        scale = min(self.spec.most_fishing / EXACT_SHARE, 1.0)
        escape, shortfall = remove(self.builder, (asked / scale).table())
        return scale * (1 - self._of(escape)), self._of(shortfall).row_sums()

    def _deaths(self, natural: Table, pressure: Quantity, survival: Table | None = None) -> Deaths:
        """`pressure` is Σ F D over the fleets."""
        shortfall = None
        if self.is_pope:
            taken, shortfall = self._taken(pressure)
            pressure = -log(1 - taken)
        rates = BaranovDeaths(self.builder, natural, [pressure.table()], survival)
        return Deaths(rates, pressure, self._of(rates.total), self._of(rates.survival), shortfall)

    def _exposed(self, numbers: Quantity, deaths: Deaths) -> Quantity:
        if self.is_pope:
            return numbers * self.halfway
        return self._of(deaths.rates.catch(numbers.table(), self.builder.constant(np.ones(numbers.cells.shape))))

    def _project(self, initial: Quantity, multipliers: Quantity, catches: Array) -> None:
        builder, spec, count, width = self.builder, self.spec, self.years.count, self.natural.width
        dead = [fleet.yearly("dead", "numbers") for fleet in self.fleets]
        retained = [fleet.yearly("retained", fleet.gear.catch_units) for fleet in self.fleets]
        fecundity = stacked([self.years.fecundity, self.years.fecundity[-1]])
        natural, halfway = self.natural.repeated(count).table(), self.halfway.table()
        survival, spawners, recruits = builder.table(count, width), builder.table(count + 1), builder.table(count + 1)
        inputs = {
            "initial": initial.table(),
            "multiplier": multipliers.table(),
            "shares": self.shares.table(),
            "unfished_recruits": self.unfished_recruits.table(),
            "unfished_spawners": self.unfished_spawners.table(),
            "steepness": self.parameters[spec.recruits.steepness].table(),
        }
        with builder.year_loop():
            numbers = builder.add(
                Generations,
                builder.table(count + 1, width),
                reads=fecundity.tables,
                writes=[spawners, recruits],
                survival=survival,
                spawners=spawners.cell,
                recruits=recruits.cell,
                fecundity=Indices(fecundity.starts),
                ages=self.years.ages,
                **inputs,
            )
            self.numbers, self.spawners, self.recruits = self._of(numbers), self._of(spawners), self._of(recruits)
            if self.is_pope:
                alive = self.numbers[:-1] * self.halfway
                self.levels = [catch / (alive.dot(one) + 1e-7) for catch, one in zip(catches.T, retained, strict=True)]
                pressure = _sum([level * one for level, one in zip(self.levels, dead, strict=True)])
            else:
                levels, fishing = hybrid_fishing(
                    self.numbers[:-1], natural, halfway, catches, (dead, retained), spec.most_fishing, spec.iterations
                )
                self.levels = [self._of(levels).columns(fleet, fleet + 1) for fleet in range(levels.width)]
                pressure = self._of(fishing)
            self.deaths = self._deaths(natural, pressure, survival)

    @cached_property
    def shortfall(self) -> Quantity | None:
        """[years, 1], under Pope's F: above 0 where the harvest rate of a fleet or an age is over the greatest."""
        if self.deaths.shortfall is None:
            return None
        return self.deaths.shortfall + self._taken(side_by_side(self.levels))[1]

    def catch(self, fleet: int, fate: Fate, size: Size) -> Quantity:
        """[years, 1]"""
        return self.levels[fleet] * self.exposed.dot(self.fleets[fleet].yearly(fate, size))

    def over_sexes(self, table: Quantity) -> Quantity:
        """[years, ages]"""
        by_sex, sexes = table.split(self.years.sexes), self.years.sexes
        return _sum([by_sex[sex::sexes] for sex in range(sexes)])

    # Results

    @cached_property
    def summary_biomass(self) -> Quantity:
        return (self.numbers[:-1] * self._from_summary_age).dot(self.years.january_weight.merged(self.years.sexes))

    @property
    def _from_summary_age(self) -> np.ndarray:
        return np.tile(np.arange(self.years.ages) >= self.spec.reporting.summary_age, (1, self.years.sexes)) * 1.0

    def reported_fishing(self) -> Quantity:
        """[years, 1], in the units of the model's `Reporting`."""
        form, numbers = self.spec.reporting, self.numbers[:-1]
        if form.fishing == "apical":
            return _sum(self.levels)
        if form.fishing == "biomass" or form.fishing == "numbers":
            dead = _sum([self.catch(fleet, "dead", form.fishing) for fleet in range(len(self.fleets))])
            return dead / (self.summary_biomass if form.fishing == "biomass" else numbers.dot(self._from_summary_age))
        first, last = (min(age, self.years.ages - 3) for age in form.ages or ())
        unfished, fished = (
            self.over_sexes(numbers * exp(-rate)).columns(first, last + 1) for rate in (self.natural, self.deaths.total)
        )
        if form.fishing == "weighted":
            return log(unfished.row_sums()) - log(fished.row_sums())
        return (log(unfished) - log(fished)).row_sums() / unfished.width
