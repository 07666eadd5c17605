"""The population's formulas: mortality, survival, recruitment, and the amounts that can be observed."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from yearclass._engine.state_space.formulas import (
    Coefficient,
    Form,
    Formulas,
    exp,
    log,
    log_mean_alive,
    log_softmax,
    softplus,
)
from yearclass._engine.state_space.random_effects import Innovation, innovations, log_marginal_sds
from yearclass._engine.state_space.records import (
    NONE,
    Array,
    Deviations,
    FirstYear,
    Fleet,
    Level,
    Mask,
    Regression,
    Structure,
    Survey,
)
from yearclass._engine.state_space.selectivity import Part, selected
from yearclass._engine.state_space.states import StateTable

CORNER = 1e-5  # the hockey stick is rounded over this much of log SSB, since a mode can lie on its corner
NEAR_ONE = 1e-9  # keeps α and β finite at a steepness of 1


class Population:
    """Forms in the states of `table`. With `finite`, unknown biology is replaced, as a fit does not need it."""

    def __init__(self, structure: Structure, table: StateTable, *, finite: bool) -> None:
        self.structure, self.table, self.finite = structure, table, finite
        self.formulas = Formulas(table.years, len(table.exists), len(structure.parameters.names))
        self.years, self.ages = table.groups["log_n"][1], structure.natural_mortality.shape[1]
        self.year = np.arange(table.years)
        self.later: Mask = (self.year > 0) & (self.year < self.years)
        self._selected: dict[str, list[list[Part]]] = {}
        self._separable = {
            fleet.name: self._times_level(fleet, fleet.level) for fleet in structure.fleets if fleet.level
        }
        self.natural_mortality = self._natural_mortality()
        self.fishing = [
            self.total(part for fleet in structure.fleets for part in self.fishing_by(fleet, age))
            for age in range(self.ages)
        ]
        self.mortality = [
            fishing + natural for fishing, natural in zip(self.fishing, self.natural_mortality, strict=True)
        ]
        self.log_numbers = self._log_numbers()
        self.counted: dict[tuple[str, int], list[Part]] = {}
        """The fish of an age that a survey selects, once they have been asked for."""
        self._alive: dict[tuple[int, float], Form] = {}
        self._caught: dict[tuple[str, int], list[Part]] = {}
        self._mature = (np.any(structure.maturity, axis=0) | bool(structure.maturity_process)).tolist()

    def states(self, name: str) -> list[Form]:
        return self.formulas.states[self.table.groups[name][0]]

    def by_age(self, table: Array) -> Array:
        """A table [years, ages] as a row for each age."""
        table = self.formulas.extended(table, 1.0).T
        return np.where(np.isfinite(table), table, 1.0) if self.finite else table

    def total(self, parts: Iterable[Part]) -> Form:
        return self.formulas.total(factor * exp(form) for form, factor in parts)

    def log_total(self, parts: Sequence[Part], needed: Mask | None) -> Form:
        if len(parts) != 1:
            return log(self.total(parts), needed)
        form, factor = parts[0]
        if isinstance(factor, float) and factor == 1:
            return form
        with np.errstate(divide="ignore"):
            return form + np.log(factor if needed is None else np.where(needed, factor, 1.0))

    def term(self, term: Regression | Deviations, needed: Mask | None = None) -> Form:
        if isinstance(term, Deviations):
            return self.states(f"deviations:{term.name}")[0]
        columns = zip(term.keys.tolist(), self.by_age(term.columns), strict=True)
        effect = self.formulas.total(self.formulas.parameter(key) * column for key, column in columns)
        return log(1 + effect, needed) if term.natural else effect.stored()

    def log_level(self, level: Level) -> Form:
        terms = self.formulas.total(self.term(term, self.year < self.years) for term in level.terms)
        return (self.formulas.parameter(level.keys) + terms).stored()

    def selectivity(self, series: Fleet | Survey) -> list[list[Part]]:
        """By age. An age that is never selected has no part."""
        assert series.selectivity is not None
        if series.name not in self._selected:
            self._selected[series.name] = selected(self.formulas, series.selectivity, self.states)
        return self._selected[series.name]

    def fishing_by(self, fleet: Fleet, age: int) -> list[Part]:
        if fleet.level:
            return self._separable[fleet.name][age]
        if (state := fleet.states[age]) == NONE:
            return []
        return [(self.states(f"log_f:{fleet.name}")[state], self.active(fleet))]

    def active(self, fleet: Fleet) -> Coefficient:
        return 1.0 if fleet.active is None else self.formulas.extended(1.0 * fleet.active, 1.0)

    def _times_level(self, fleet: Fleet, level: Level) -> list[list[Part]]:
        log_f, active = self.log_level(level), self.active(fleet)
        return [[(log_f + form, factor * active) for form, factor in parts] for parts in self.selectivity(fleet)]

    def _natural_mortality(self) -> Sequence[Form | Array]:
        if self.structure.mortality_process:
            return [exp(form) for form in self.states("log_m")]
        if (mortality := self.structure.mortality) is None:
            return list(self.by_age(self.structure.natural_mortality))
        formulas, pattern = self.formulas, self.by_age(mortality.pattern)
        logs = [self.log_level(mortality.level) if mortality.level else formulas.zero] * self.ages
        if mortality.by_age is not None:
            logs = [form + formulas.parameter(key) for form, key in zip(logs, mortality.by_age, strict=True)]
        if mortality.effects:
            effects = self.states(f"effects:{mortality.effects.name}")
            if len(effects) == 1 and mortality.by_age is None:
                logs = [logs[0] + effects[0]] * self.ages
            else:
                logs = [form + effects[age % len(effects)] for age, form in enumerate(logs)]
        return [exp(form) * row for form, row in zip(logs, pattern, strict=True)]

    def _log_numbers(self) -> list[Form]:
        """The states, and in the cells that have none, what stands for them."""
        structure, found = self.structure, self.states("log_n")
        if structure.recruitment.kind == "free":
            found[0] = (found[0] + self.formulas.parameter(np.array(structure.recruitment.keys))).stored()
        if structure.initial:
            firsts = self._first_numbers(structure.initial, found[0])
            found = [(form + first * (self.year == 0)).stored() for form, first in zip(found, firsts, strict=True)]
        return found

    def _first_numbers(self, initial: FirstYear, free_recruits: Form) -> list[Form]:
        parameter, first = self.formulas.parameter, self.year == 0
        found = [parameter(key) for key in initial.keys]
        if initial.log_fishing == NONE:
            return found
        relative = exp(parameter(initial.log_fishing) - log(self.fishing[-1], first))
        dying = [
            relative * fishing + natural for fishing, natural in zip(self.fishing, self.natural_mortality, strict=True)
        ]
        log_n = free_recruits if initial.keys[0] == NONE else found[0]
        for age in range(1, self.ages):
            log_n = found[age] = (log_n - dying[age - 1]).stored()
        if self.structure.plus_group:
            found[-1] = log_n - log(1 - exp(-dying[-1]), first)
        return found

    def alive(self, age: int, timing: float) -> Part:
        """N exp(-timing Z)."""
        if timing == 0:
            return self.log_numbers[age], 1.0
        if (key := (age, timing)) not in self._alive:
            self._alive[key] = self.log_numbers[age] - timing * self.mortality[age]
        return self._alive[key], 1.0

    def caught(self, fleet: Fleet, age: int) -> list[Part]:
        """N F (1 - exp(-Z)) / Z."""
        if (key := (fleet.name, age)) not in self._caught:
            self._caught[key] = [
                (self.log_numbers[age] + log_f + log_mean_alive(self.mortality[age]), active)
                for log_f, active in self.fishing_by(fleet, age)
            ]
        return self._caught[key]

    def weighed(self, part: Part, age: int, fleet: Fleet | None = None) -> Part:
        """The part times the stock weight or a fleet's catch weight, whether given or modelled."""
        name = f"log_catch_weight:{fleet.name}" if fleet else "log_stock_weight"
        if name in self.table.groups:
            return part[0] + self.states(name)[age], part[1]
        weight = fleet.catch_weight if fleet else self.structure.stock_weight
        return part[0], part[1] * self.by_age(weight[:, age])

    def at_spawning(self, age: int) -> Part:
        """N exp(-pF F - pM M)."""
        structure, form = self.structure, self.log_numbers[age]
        if structure.f_before_spawning[:, age].any():
            form = form - self.fishing[age] * self.by_age(structure.f_before_spawning[:, age])
        natural = self.by_age(structure.m_before_spawning[:, age]) * self.natural_mortality[age]
        return (form - natural, 1.0) if isinstance(natural, Form) else (form, np.exp(-natural))

    def spawners(self, age: int) -> list[Part]:
        """Those fish times their maturity and weight."""
        return self.mature([self.at_spawning(age)], age) if self._mature[age] else []

    def mature(self, fish: list[Part], age: int) -> list[Part]:
        """Any fish of an age, times their maturity and weight."""
        if self.structure.maturity_process:
            return [self.weighed((form + self.log_maturity(age), factor), age) for form, factor in fish]
        if not self._mature[age]:
            return []
        maturity = self.by_age(self.structure.maturity[:, age])
        return [self.weighed((form, factor * maturity), age) for form, factor in fish]

    def log_maturity(self, age: int) -> Form:
        """Where it is modelled."""
        return -softplus(-self.states("logit_maturity")[age])

    @cached_property
    def log_spawning_shares(self) -> list[Form]:
        """By component."""
        return log_softmax([self.formulas.zero, *self.states("spawning_shares")])

    @cached_property
    def log_process_sds(self) -> list[Form]:
        """The log of each age's marginal SD of log N about its expectation."""
        return [form for process in self.structure.processes for form in log_marginal_sds(self.formulas, process)]

    def _bias(self, age: int) -> Form:
        """How far the expected log number is below the log of the expected number."""
        is_mean = self.structure.bias_corrected or (age == 0 and self.structure.recruitment.spawners_per_recruit)
        return exp(2 * self.log_process_sds[age]) / 2 if is_mean else self.formulas.zero

    def deviations(self) -> list[Form]:
        """Each age's log N less its expectation, which means nothing in the first year."""
        log_n = self.log_numbers
        recruits = self.formulas.total((log_n[0] - expected) * years for years, expected in self.expected_recruits())
        return [recruits, *self.survival_deviations()]

    def survival_deviations(self) -> list[Form]:
        """Those above the first age."""
        return [self.log_numbers[age] - self.expected_survivors(age) for age in range(1, self.ages)]

    def innovations(self) -> list[Innovation]:
        """Of those deviations, by age."""
        deviations, found = self.deviations(), list[Innovation]()
        for process in self.structure.processes:
            found += innovations(process, deviations[len(found) : len(found) + len(process.log_sd)], self.later)
        return found

    def expected_survivors(self, age: int) -> Form:
        """The expected log N at an age above the first."""
        younger = self.alive(age - 1, 1.0)[0]
        if age == self.ages - 1 and self.structure.plus_group:
            younger = younger + softplus(self.alive(age, 1.0)[0] - younger)
        return younger.lagged(1) - self._bias(age)

    def expected_recruits(self) -> list[tuple[Mask, Form]]:
        """The expected log N at the first age, in spans of years. The earliest all come from the first spawners."""
        recruitment, covariate, later = self.structure.recruitment, self.structure.covariate, self.later
        effect = self.covariate_effect()
        if recruitment.kind == "free":
            return []
        if recruitment.kind == "random_walk":
            return [(later, self.log_numbers[0].lagged(1) - self._bias(0))]
        if recruitment.kind == "constant":
            return [(later, self.formulas.parameter(np.array(recruitment.keys)) + effect - self._bias(0))]
        spawning = self.year < max(self.years - recruitment.lag, 1)
        log_spawners = self.log_total([part for age in range(self.ages) for part in self.spawners(age)], spawning)
        level, scale = self.recruitment_curve()
        lags = np.minimum(self.year, recruitment.lag)
        spans = {lag: later & (lags == lag) for lag in np.unique(lags[later]).tolist()}
        if covariate and covariate.limiting:
            return [
                (years, level + self._log_shape(log_spawners.lagged(lag), scale + effect, years))
                for lag, years in spans.items()
            ]
        expected = self._log_shape(log_spawners, scale, spawning)
        return [(years, expected.lagged(lag) + level + effect) for lag, years in spans.items()]

    def _log_shape(self, log_spawners: Form, scale: Form, years: Mask) -> Form:
        """A curve without its p₀."""
        if (kind := self.structure.recruitment.kind) == "hockey_stick":
            return -CORNER * softplus((scale - log_spawners) / CORNER)
        crowding = (log_spawners + scale) * years
        return log_spawners - (exp(crowding) if kind == "ricker" else softplus(crowding))

    def covariate_effect(self) -> Form:
        if (covariate := self.structure.covariate) is None:
            return self.formulas.zero
        parameter = self.formulas.parameter
        return parameter(covariate.effect) * (parameter(covariate.mean) + self.states("covariate")[-1])

    def recruitment_curve(self) -> tuple[Form, Form]:
        """The p₀ and p₁ of a stock-recruit curve, as `Recruitment` has them."""
        recruitment, parameter = self.structure.recruitment, self.formulas.parameter
        first, second = map(parameter, recruitment.keys)
        if recruitment.spawners_per_recruit is None:
            return first - self._bias(0), second
        log_r0, h, log_phi = first, second, np.log(recruitment.spawners_per_recruit)
        if recruitment.kind == "ricker":
            log_gain = 1.25 * log(5 * h)
            log_crowding = log(log_gain)
        else:
            log_gain = log(4 * h) - log(1 + NEAR_ONE - h)
            log_crowding = log(5 * h - 1) - log(1 + NEAR_ONE - h)
        return log_gain - log_phi - self._bias(0), log_crowding - log_r0 - log_phi
