"""The population's formulas: mortality, survival, recruitment, and the amounts that can be observed."""

from collections.abc import Iterable, Sequence

import numpy as np

from yearclass._engine.state_space.formulas import Coefficient, Form, Formulas, exp, log, log_mean_alive, softplus
from yearclass._engine.state_space.records import NONE, Array, Fleet, Mask, Structure
from yearclass._engine.state_space.states import StateTable

CORNER = 1e-5  # the hockey stick is rounded over this much of log SSB, since a mode can lie on its corner
NEAR_ONE = 1e-9  # keeps α and β finite at a steepness of 1

Part = tuple[Form, Coefficient]
"""The amount factor × exp(form)."""


class Population:
    """Forms in the states of `table`. With `finite`, unknown biology is replaced, as a fit does not need it."""

    def __init__(self, structure: Structure, table: StateTable, *, finite: bool) -> None:
        self.structure, self.table, self.finite = structure, table, finite
        self.formulas = Formulas(table.years, len(table.exists), len(structure.parameters.names))
        self.years, self.ages = table.groups["log_n"][1], structure.natural_mortality.shape[1]
        self.year = np.arange(table.years)
        self.log_numbers = self.states("log_n")
        self.natural_mortality = self.by_age(structure.natural_mortality)
        self.fishing = [
            self.total(part for fleet in structure.fleets for part in self.fishing_by(fleet, age))
            for age in range(self.ages)
        ]
        self.mortality = [
            fishing + natural for fishing, natural in zip(self.fishing, self.natural_mortality, strict=True)
        ]
        self._alive: dict[tuple[int, float | bytes], Form] = {}
        self._caught: dict[tuple[str, int], list[Part]] = {}
        self._mature = np.any(structure.maturity, axis=0).tolist()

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

    def fishing_by(self, fleet: Fleet, age: int) -> list[Part]:
        if (state := fleet.states[age]) == NONE:
            return []
        active = 1.0 if fleet.active is None else self.formulas.extended(1.0 * fleet.active, 1.0)
        return [(self.states(f"log_f:{fleet.name}")[state], active)]

    def alive(self, age: int, timing: Coefficient) -> Part:
        """N exp(-timing Z)."""
        if isinstance(timing, float) and timing == 0:
            return self.log_numbers[age], 1.0
        if (key := (age, timing if isinstance(timing, float) else timing.tobytes())) not in self._alive:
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

    def spawners(self, age: int) -> list[Part]:
        """m w N exp(-pF F - pM M)."""
        structure = self.structure
        if not self._mature[age]:
            return []
        form = self.log_numbers[age]
        if structure.f_before_spawning[:, age].any():
            form = form - self.fishing[age] * self.by_age(structure.f_before_spawning[:, age])
        left = np.exp(-self.by_age(structure.m_before_spawning[:, age]) * self.natural_mortality[age])
        return [self.weighed((form, left * self.by_age(structure.maturity[:, age])), age)]

    def expected_survivors(self, age: int) -> Form:
        """The expected log N at an age above the first."""
        younger = self.alive(age - 1, 1.0)[0]
        if age == self.ages - 1 and self.structure.plus_group:
            younger = younger + softplus(self.alive(age, 1.0)[0] - younger)
        return younger.lagged(1)

    def expected_recruits(self) -> list[tuple[Mask, Form]]:
        """The expected log N at the first age, in spans of years. The earliest all come from the first spawners."""
        recruitment, parameter = self.structure.recruitment, self.formulas.parameter
        later = (self.year > 0) & (self.year < self.years)
        if recruitment.kind == "random_walk":
            return [(later, self.log_numbers[0].lagged(1))]
        if recruitment.kind == "constant":
            return [(later, parameter(np.array(recruitment.keys)))]
        spawning = self.year < max(self.years - recruitment.lag, 1)
        log_spawners = self.log_total([part for age in range(self.ages) for part in self.spawners(age)], spawning)
        level, scale = self.recruitment_curve()
        if recruitment.kind == "hockey_stick":
            expected = -CORNER * softplus((scale - log_spawners) / CORNER)
        elif recruitment.kind == "ricker":
            expected = log_spawners - exp((log_spawners + scale) * spawning)
        else:
            expected = log_spawners - softplus((log_spawners + scale) * spawning)
        lags = np.minimum(self.year, recruitment.lag)
        return [(later & (lags == lag), expected.lagged(lag) + level) for lag in np.unique(lags[later]).tolist()]

    def recruitment_curve(self) -> tuple[Form, Form]:
        """The p₀ and p₁ of a stock-recruit curve, as `Recruitment` has them."""
        recruitment, parameter = self.structure.recruitment, self.formulas.parameter
        first, second = map(parameter, recruitment.keys)
        if recruitment.spawners_per_recruit is None:
            return first, second
        log_r0, h, log_phi = first, second, np.log(recruitment.spawners_per_recruit)
        if recruitment.kind == "ricker":
            log_gain = 1.25 * log(5 * h)
            log_crowding = log(log_gain)
        else:
            log_gain = log(4 * h) - log(1 + NEAR_ONE - h)
            log_crowding = log(5 * h - 1) - log(1 + NEAR_ONE - h)
        variance = exp(2 * parameter(self.structure.log_process_sd[0]))
        return log_gain - log_phi - variance / 2, log_crowding - log_r0 - log_phi
