"""The marginal likelihood of a state-space model, and the search for its optimum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from yearclass._core.state_space.search import Search
from yearclass._engine.state_space.joint import Joint
from yearclass._engine.state_space.records import Array, Mask, Structure
from yearclass._engine.state_space.starts import Limits, starting_states, starting_values
from yearclass._engine.state_space.states import States, StateTable

Outcome = Literal["converged", "evaluation_limit", "no_progress", "not_finite"]
OUTCOMES: tuple[Outcome, ...] = ("converged", "evaluation_limit", "no_progress", "not_finite")

TOLERANCE = 1e-4
SMALL_LOG_SD = float(np.log(0.02))
FIRST_YEAR_SD = 10.0


@dataclass(frozen=True)
class Evaluation:
    """The Laplace objective, its gradient in every parameter, and the joint density at the states' mode."""

    objective: float
    gradient: Array
    joint: float
    states: States


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. The `idle` parameters touch nothing that is observed, and the `vanished` are SDs of 0."""

    names: tuple[str, ...]
    values: Array
    first_year: int
    states: States
    objective: float
    joint: float
    outcome: Outcome
    max_gradient: float
    evaluations: int
    iterations: int
    idle: Mask
    vanished: Mask


class Marginal:
    """A compiled model with its data. It holds scratch memory, so only one thread at a time may use it."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.table, limits = structure, StateTable(structure), Limits(structure)
        self.lower, self.upper, self.is_sd, self._guess = limits.lower, limits.upper, limits.is_sd, limits.start
        self.joint = Joint(structure, self.table)
        given = structure.parameters
        self.free = np.flatnonzero(~given.held)
        mean, precision = np.zeros((2, len(given.names)))
        if given.prior_mean is not None and given.prior_sd is not None:
            known = np.isfinite(given.prior_sd)
            mean[known], precision[known] = given.prior_mean[known], given.prior_sd[known] ** -2.0
        self.search = Search(self.joint.laplace, self.free.tolist(), self.is_sd[self.free].tolist(), mean, precision)
        self.search.schedule = SCHEDULE

    def start(self) -> tuple[Array, States]:
        """Parameters and states from the data."""
        return self._completed(self.structure.parameters.start, self._states), self.table.named(self._states)

    def evaluate(self, values: Array, states: States | None = None) -> Evaluation:
        """The objective is ∞ if the states have no mode. The search for it starts at `states`, or from the data."""
        laplace = self.joint.laplace
        laplace.start_at(self._states if states is None else self.table.packed(states))
        objective, gradient = self.search.at(np.ascontiguousarray(values, dtype=float))
        return Evaluation(objective, gradient, laplace.joint, self.table.named(laplace.mode()))

    def fit(self, earlier: Optimum | None = None, values: Array | None = None) -> Optimum:
        """Search from `values`, or else from an `earlier` fit of any years and parameters, or else from the data."""
        given = self.structure.parameters
        states = self._states if earlier is None else self._carried_states(earlier)
        if values is None:
            values = given.start
            if earlier is not None:
                known = dict(zip(earlier.names, earlier.values.tolist(), strict=True))
                carried = np.array([known.get(name, np.nan) for name in given.names])
                values = np.where(np.isnan(carried) | (given.held & ~np.isnan(values)), values, carried)
        return self._search(self._completed(values, states), states)

    def one_by_one(self, values: Array, states: States) -> dict[str, tuple[Array, Array]]:
        """For one-step-ahead residuals: what adding each observation adds to the objective, and the slope then in it.

        They are added in order of year, series and column, and the first year's states have wide priors. Both tables
        are [years, columns] for each series, and NaN where there is no observation.
        """
        joint, years = Joint(self.structure, self.table, FIRST_YEAR_SD), len(self.structure.maturity)
        found = {name: np.full((2, years, len(fitted.errors)), np.nan) for name, fitted in joint.series.items()}
        values = np.ascontiguousarray(values, dtype=float)
        joint.laplace.start_at(self.table.packed(states))
        objective, _ = joint.laplace.at(values, 1e-6, True)
        for year in reversed(range(years)):  # taking them away keeps each mode near the last
            for name, fitted in reversed(joint.series.items()):
                for column in np.flatnonzero(fitted.seen[year])[::-1].tolist():
                    slope = joint.laplace.adjoint(fitted.errors[column], year)
                    joint.normals.set_present(fitted.first + column, year, False)
                    without, _ = joint.laplace.at(values, 1e-6, True)
                    if np.isfinite(rise := objective - without):
                        found[name][:, year, column] = rise, slope
                    objective = without
        return {name: (rise, slope) for name, (rise, slope) in found.items()}

    @cached_property
    def _states(self) -> Array:
        return self.table.packed(starting_states(self.structure))

    def _completed(self, values: Array, states: Array) -> Array:
        """`values`, with those that are NaN taken from the data."""
        known = ~np.isnan(values)
        if known.all():
            return np.array(values, dtype=float)
        guess = np.where(known, values, self._guess)
        found = starting_values(self.structure, self.joint, self.joint.normals.network, guess, known, states)
        return np.where(known, values, np.clip(found, self.lower, self.upper))

    def _carried_states(self, earlier: Optimum) -> Array:
        """An earlier fit's states in this one's years. Years that it lacks repeat the nearest."""
        states, offset = {}, self.structure.first_year - earlier.first_year
        for name, (rows, years) in self.table.groups.items():
            old = earlier.states.get(name)
            if old is not None and old.shape[1] == rows.stop - rows.start:
                states[name] = old[np.clip(np.arange(offset, offset + years), 0, len(old) - 1)]
        if len(states) < len(self.table.groups):
            states = self.table.named(self._states) | states
        return self.table.packed(states)

    def _search(self, values: Array, states: Array) -> Optimum:
        laplace, free = self.joint.laplace, self.free
        laplace.start_at(states)
        values, outcome, largest, evaluations, iterations = self.search.run(
            values, self.lower[free], self.upper[free], TOLERANCE
        )
        objective, gradient = self.search.at(values)
        estimated = ~self.structure.parameters.held
        return Optimum(
            self.structure.parameters.names,
            values,
            self.structure.first_year,
            self.table.named(laplace.mode()),
            objective,
            laplace.joint,
            OUTCOMES[outcome],
            largest,
            evaluations,
            iterations,
            estimated & (gradient == 0),
            estimated & self.is_sd & (values <= self.lower),
        )


SCHEDULE = (0, 2, 4, 7)
