"""The yearly steps of a fleet's F at age."""

from math import log as log_of

import numpy as np

from yearclass._engine.state_space.conditional import add_noise, correlations, in_turn
from yearclass._engine.state_space.formulas import Form
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.random_effects import correlation
from yearclass._engine.state_space.records import Array, Fleet
from yearclass._engine.state_space.terms import Terms


def steps_of(population: Population, fleet: Fleet) -> list[Form]:
    """The noise of each year, as `Fleet` and `SeparableSteps` describe it. It means nothing in the first."""
    formulas, states = population.formulas, population.states(f"log_f:{fleet.name}")
    if (form := fleet.separable_steps) is None:
        return [log_f - log_f.lagged(1) for log_f in states]
    level = (formulas.total(states) / len(states)).stored()
    parts = [*((log_f - level).stored() for log_f in states[:-1]), level]
    return [
        part - correlation(formulas, key) * part.lagged(1) - formulas.parameter(intercept)
        for part, key, intercept in zip(parts, form.correlations, form.intercepts, strict=True)
    ]


def add_steps(terms: Terms, population: Population, fleet: Fleet) -> None:
    steps, later = steps_of(population, fleet), population.later
    log_sds = [terms.formulas.parameter(key) for key in fleet.log_step_sd.tolist()]
    if fleet.heavy_tails:
        for new in in_turn(steps, log_sds, correlations(terms.formulas, fleet.step_correlation, len(steps))):
            add_noise(terms, new, later, fleet.heavy_tails)
        return
    for step, log_sd in zip(steps, log_sds, strict=True):
        terms.add_normal(step, log_sd, later)
    terms.correlate(len(steps), fleet.step_correlation)
    if fleet.separable_steps:  # the Jacobian from log F to its level and pattern is 1 / n
        terms.add_constant(np.full(len(later), log_of(len(steps))), population.year < population.years)


def from_parts(size: int) -> Array:
    """The matrix that gives log F from its pattern, at all states but the last, and then its level."""
    matrix = np.eye(size)
    matrix[-1], matrix[:, -1] = -1.0, 1.0
    return matrix
