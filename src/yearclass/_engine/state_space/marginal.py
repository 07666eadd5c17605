"""The marginal likelihood of a state-space model, and the search for its optimum."""

from dataclasses import dataclass, replace
from math import isfinite
from typing import Literal

import numpy as np

from yearclass._core.network import Scale, Search
from yearclass._engine.state_space.joint import Joint
from yearclass._engine.state_space.one_step import OneStep
from yearclass._engine.state_space.random_effects import loosened
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.starts import Limits, starting_states, starting_values
from yearclass._engine.state_space.states import States, StateTable, unseen_cohorts

Outcome = Literal["converged", "evaluation_limit", "no_progress", "not_finite"]
OUTCOMES: tuple[Outcome, ...] = ("converged", "evaluation_limit", "no_progress", "not_finite")

TOLERANCE = 1e-4
RETRIES, RETRY_SD = 6, 0.2
SMALL_VARIANCE = 1e-3
NEGLIGIBLE_LOG_SD = float(np.log(0.003))


@dataclass(frozen=True)
class Evaluation:
    """The Laplace objective, its gradient in every parameter, and the joint density at the states' mode."""

    objective: float
    gradient: Array
    joint: float
    states: States


@dataclass(frozen=True)
class Optimum:
    """Where a search ended, and the `inverse_hessian` that it had learnt for the `free` parameters."""

    names: tuple[str, ...]
    values: Array
    first_year: int
    states: States
    objective: float
    outcome: Outcome
    max_gradient: float
    evaluations: int
    iterations: int
    free: tuple[int, ...] = ()
    inverse_hessian: Array | None = None


class Marginal:
    """A compiled model with its data. It holds scratch memory, so only one thread at a time may use it.

    The first year's states have a flat prior, as in SAM. A cohort of that year that is never observed on its own can
    then shrink or grow without end, so the `prior_ages` get a wide prior about what the age below would leave.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure, self.table, limits = structure, StateTable(structure), Limits(structure)
        self.lower, self.upper, self.scale, self._guess = limits.lower, limits.upper, limits.scale, limits.start
        self.free = np.flatnonzero(~structure.parameters.held)
        self.walks = [
            (key, np.unique(fleet.log_step_sd).tolist())
            for fleet in structure.walks
            for key in fleet.step_correlation.keys
        ]
        """The key of each correlation between steps in F, and those of their log SDs."""
        self._start: Array | None = None
        self._unseen, self._decided = unseen_cohorts(structure), structure.cohort_prior
        self._compile(self._unseen if structure.cohort_prior else ())

    def load(self, structure: Structure) -> None:
        """Become what `Marginal(structure)` would be, for a structure that differs only in its observed values."""
        self.structure, self._start, self._decided = structure, None, structure.cohort_prior
        if self._prior_ages and not structure.cohort_prior:
            self._compile(())
        self.joint.observe(structure)

    @property
    def prior_ages(self) -> tuple[int, ...]:
        """The ages, as positions, whose first log N has a prior."""
        self._decide()
        return self._prior_ages

    def _decide(self) -> None:
        """Whether a flat prior will do: by the data alone, so that the objective is the same whatever its first use."""
        if self._decided or not self._unseen:
            return
        self._decided = True
        try:
            if (flat := self._search(*self._from_data()).outcome) != "converged":
                self._compile(self._unseen)
                if flat != "not_finite" and self.fit().outcome != "converged":  # the trouble lies elsewhere
                    self._compile(())
        except BaseException:  # after Ctrl-C, the next use decides afresh
            self._decided = False
            self._compile(())
            raise

    def _compile(self, prior_ages: tuple[int, ...]) -> None:
        self._prior_ages, given = prior_ages, self.structure.parameters
        self.joint = Joint(self.structure, self.table, prior_ages)
        mean, precision = np.zeros((2, len(given.names)))
        if given.prior_mean is not None and given.prior_sd is not None:
            known = np.isfinite(given.prior_sd)
            mean[known], precision[known] = given.prior_mean[known], given.prior_sd[known] ** -2.0
        free, scales = self.free.tolist(), self.scale[self.free].tolist()
        walks = [(key, sds) for key, sds in self.walks if not precision[key]]
        self.search = Search(self.joint.laplace, free, scales, mean, precision, walks)

    def units(self, values: Array) -> Array:
        """For each parameter, a change that is about as large as 1 is for a logarithm."""
        return np.where(self.scale == Scale.VARIANCE, 2 * values + SMALL_VARIANCE, 1.0)

    def start(self) -> tuple[Array, States]:
        """Parameters and states from the data."""
        values, states = self._from_data()
        return values, self.table.named(states)

    def evaluate(self, values: Array, states: States | None = None) -> Evaluation:
        """The objective is ∞ if the states have no mode. The search for it starts at `states`, or from the data."""
        self._decide()
        laplace = self.joint.laplace
        laplace.start_at(self._states if states is None else self.table.packed(states))
        objective, gradient = self.search.at(np.ascontiguousarray(values, dtype=float))
        return Evaluation(objective, gradient, laplace.joint, self.table.named(laplace.mode()))

    def fit(self, earlier: Optimum | None = None, values: Array | None = None) -> Optimum:
        """Search from `values`, or else from an `earlier` fit of any years and parameters, or else from the data."""
        self._decide()
        given = self.structure.parameters
        if earlier is None and values is None and (loose := loosened(self.structure)):
            earlier = found if (found := Marginal(loose).fit()).outcome == "converged" else None
        states = self._states if earlier is None else self._carried_states(earlier)
        if values is None:
            values = given.start
            if earlier is not None:
                known = dict(zip(earlier.names, earlier.values.tolist(), strict=True))
                carried = np.array([known.get(name, np.nan) for name in given.names])
                values = np.where(np.isnan(carried) | (given.held & ~np.isnan(values)), values, carried)
        is_alike = earlier is not None and (earlier.names, earlier.free) == (given.names, tuple(self.free.tolist()))
        inverse_hessian = earlier.inverse_hessian if earlier and is_alike else None
        found = self._search(self._completed(values, states), states, inverse_hessian)
        return found if found.outcome == "converged" else self._persist(found, states)

    def one_by_one(self, values: Array, states: States) -> OneStep:
        """An SD that has vanished, by itself or by a correlation of 1, is raised to one too small to matter."""
        least = np.choose(self.scale, [-np.inf, NEGLIGIBLE_LOG_SD, np.exp(2 * NEGLIGIBLE_LOG_SD)])
        values = np.maximum(values, least)
        for key, sds in self.walks:
            most = np.arccosh(10 * np.exp(values[sds].max() - NEGLIGIBLE_LOG_SD))
            values[key] = values[key].clip(-most, most)
        return OneStep(self.structure, self.prior_ages, values, states).run()

    @property
    def _states(self) -> Array:
        if self._start is None:
            self._start = self.table.packed(starting_states(self.structure))
        return self._start

    def _from_data(self) -> tuple[Array, Array]:
        return self._completed(self.structure.parameters.start, self._states), self._states

    def _completed(self, values: Array, states: Array) -> Array:
        """`values`, with those that are NaN taken from the data."""
        known = ~np.isnan(values)
        if known.all():
            return np.array(values, dtype=float)
        guess = np.where(known, values, self._guess)
        found = starting_values(self.structure, self.joint, self.joint.density.network, guess, known, states)
        return np.where(known, values, np.clip(found, self.lower, self.upper))

    def _carried_states(self, earlier: Optimum) -> Array:
        """An earlier fit's states in this one's years. Years that it lacks repeat the nearest."""
        states, offset = {}, self.structure.first_year - earlier.first_year
        for name, (rows, years) in self.table.groups.items():
            old = earlier.states.get(name)
            if old is not None and old.shape[1] == rows.stop - rows.start:
                states[name] = old.take(np.arange(offset, offset + years), axis=0, mode="clip")
        if len(states) < len(self.table.groups):
            states = self.table.named(self._states) | states
        return self.table.packed(states)

    def _persist(self, first: Optimum, states: Array) -> Optimum:
        """After a search that failed: the first of some others that converges, or else the lowest end of all.

        The objective falls without limit where a mode of the states is about to disappear, which can trap a search.
        So each begins with the states afresh: from where the first ended, from the data, and from about each in turn.
        """
        found, rng, from_data = [first], np.random.default_rng(0), self._from_data()[0]
        ended = first.values if np.isfinite(first.objective) else from_data
        for attempt in range(RETRIES):
            values = (from_data if attempt % 2 else ended).copy()
            if attempt > 1:
                values[self.free] += RETRY_SD * self.units(values)[self.free] * rng.standard_normal(len(self.free))
            found.append(self._search(values, self._states if attempt else states, finely=True))
            if found[-1].outcome == "converged":
                break
        best = min(found, key=lambda one: (one.outcome != "converged", one.objective))
        return replace(
            best, evaluations=sum(one.evaluations for one in found), iterations=sum(one.iterations for one in found)
        )

    def _search(
        self, values: Array, states: Array, inverse_hessian: Array | None = None, *, finely: bool = False
    ) -> Optimum:
        laplace, free = self.joint.laplace, self.free
        laplace.start_at(states)
        end = self.search.run(values, self.lower[free], self.upper[free], TOLERANCE, finely, inverse_hessian)
        finite = isfinite(end.objective)
        return Optimum(
            names=self.structure.parameters.names,
            values=end.values,
            first_year=self.structure.first_year,
            states=self.table.named(laplace.mode() if finite else states),
            objective=end.objective,
            outcome=OUTCOMES[end.outcome] if finite else "not_finite",
            max_gradient=end.max_gradient,
            evaluations=end.evaluations,
            iterations=end.iterations,
            free=tuple(free.tolist()),
            inverse_hessian=end.inverse_hessian,
        )
