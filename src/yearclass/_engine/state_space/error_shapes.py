"""The errors of a series that is taken `in_turn`: heavy-tailed, with given correlations, as log ratios, or summed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yearclass._engine.state_space.conditional import Matrix, add_noise, among, correlations, in_turn
from yearclass._engine.state_space.formulas import Form, exp, log
from yearclass._engine.state_space.predictions import Predictions
from yearclass._engine.state_space.records import NONE, Mask, Survey
from yearclass._engine.state_space.terms import Terms


class Covariance(NamedTuple):
    """d[i] d[j] matrix[i, j], where d = exp(log_sds). That of log ratios has the total's in its last column."""

    log_sds: list[Form]
    matrix: Matrix

    def log_marginal_sds(self) -> list[Form]:
        diagonal = [self.matrix.get((i, i)) for i in range(len(self.log_sds))]
        return [
            log_sd + 0.5 * log(own) if isinstance(own, Form) else log_sd
            for log_sd, own in zip(self.log_sds, diagonal, strict=True)
        ]

    def correlations(self) -> list[Form]:
        """Row after row."""
        zero, members = self.log_sds[0].formulas.zero, range(len(self.log_sds))
        scales = [exp(given - whole) for given, whole in zip(self.log_sds, self.log_marginal_sds(), strict=True)]
        lower = {(i, j): scales[i] * scales[j] * entry for (i, j), entry in self.matrix.items() if i != j}
        return [zero + 1.0 if i == j else lower.get((max(i, j), min(i, j)), zero) for i in members for j in members]


def covariance_of(predictions: Predictions) -> Covariance:
    formulas, seen, size = predictions.formulas, predictions.observations, len(predictions.columns)
    if isinstance(predictions.series, Survey) and predictions.series.summed:
        return _of_a_sum(predictions, predictions.series)
    log_sds = [predictions.log_sd(column) for column in predictions.columns]
    if seen.log_total_sd != NONE:
        log_sds[-1] = formulas.parameter(
            seen.log_total_sd if seen.borrowed_total_sds is None else seen.borrowed_total_sds
        )
        return Covariance(log_sds, correlations(formulas, seen.correlation, size - 1))
    matrix = correlations(formulas, seen.correlation, size)
    if seen.given_correlations is not None:
        given = formulas.extended(seen.given_correlations, np.nan)
        own, given = 1.0 * np.isnan(given[:, 0, 0]), np.nan_to_num(given)
        matrix = {(i, j): matrix.get((i, j), 0.0) * own + given[:, i, j] for i in range(size) for j in range(i)}
    return Covariance(log_sds, matrix)


def add_errors(
    terms: Terms, predictions: Predictions, log_predicted: Sequence[Form], errors: Sequence[Form], present: Mask
) -> list[int]:
    """A term for each column, given those before it. Returns the node of what each term is the density of.

    The log ratios are those to the last column, whose own term is that of log Σ observed - log Σ predicted.
    """
    seen, total, (log_sds, matrix) = predictions.observations, terms.formulas.total, covariance_of(predictions)
    if seen.log_total_sd != NONE:
        years = present[:, -1]
        observed = total(exp(mean + error) for mean, error in zip(log_predicted, errors, strict=True))
        of_total = log(observed, years) - log(total(map(exp, log_predicted)), years)
        errors = [*(error - errors[-1] for error in errors[:-1]), of_total]
    errors = [error.stored() for error in errors]
    follows_states = isinstance(predictions.series, Survey) and bool(predictions.series.summed)
    for column, new in enumerate(in_turn(errors, log_sds, among(matrix, present))):
        is_total = seen.log_total_sd != NONE and column == len(errors) - 1
        if follows_states:
            terms.add_normal(new.residual * exp(-new.log_sd), terms.formulas.zero, present[:, column], new.log_sd)
        else:
            add_noise(terms, new, present[:, column], 0.0 if is_total else seen.heavy_tails)
    return [error.node() for error in errors]


def _of_a_sum(predictions: Predictions, survey: Survey) -> Covariance:
    """Σ D Σₖ D over the fleets k, where the diagonal D has the fleet's share of the catch at each age, and so of F."""
    population, formulas, seen = predictions.population, predictions.formulas, predictions.observations
    fleets = [fleet for fleet in population.structure.fleets if fleet.name in survey.summed]
    ages, matrix = seen.first_ages.tolist(), Matrix()
    needed = [None] * len(ages) if predictions.needed is None else list(predictions.needed.T)
    log_fishing = [
        population.log_total([part for fleet in fleets for part in population.fishing_by(fleet, age)], years)
        for age, years in zip(ages, needed, strict=True)
    ]
    for fleet in fleets:
        own, sds = fleet.observations, {}
        within = correlations(formulas, own.correlation, len(own.first_ages))
        for place, age in enumerate(own.first_ages.tolist()):
            if age in ages and (parts := population.fishing_by(fleet, age)):
                log_factor = formulas.parameter(own.log_sd[:, place].max()) - log_fishing[ages.index(age)]
                sds[place, ages.index(age)] = population.total((form + log_factor, factor) for form, factor in parts)
        for (a, i), one in sds.items():
            for (b, j), other in sds.items():
                if a == b or (a, b) in within:
                    part = one**2 if a == b else one * other * within[a, b]
                    matrix[i, j] = part + matrix.get((i, j), 0.0)
    log_sds = [formulas.zero] * len(ages)
    for column, years in enumerate(needed):  # the weights of the sum itself
        if seen.log_sd_offset is not None:
            log_sds[column] = formulas.constant(population.by_age(seen.log_sd_offset[:, column]))
        elif seen.known_variance is not None:
            known = formulas.extended(seen.known_variance[:, column], 0.0)
            weighted = known > 0 if years is None else (known > 0) & years
            log_variance = log(formulas.zero + matrix[column, column], weighted)
            log_sds[column] = 0.5 * (np.log(np.where(weighted, known, 1.0)) - log_variance)
    return Covariance(log_sds, matrix)
