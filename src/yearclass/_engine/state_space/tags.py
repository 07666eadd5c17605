"""The likelihood of tags that were recaptured."""

import numpy as np

from yearclass._engine.state_space.formulas import Form, exp, log_gamma, softplus
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.records import Releases
from yearclass._engine.state_space.terms import Terms

QUICK = 20.0  # the log gamma function is quickest from here on, so cells that do not need it have this value


def log_rate(population: Population, releases: Releases) -> Form:
    """log(s / N): the mean count for each unit of `exposure`. It is 0 in years without a release."""
    log_survival = -softplus(-population.formulas.parameter(releases.logit_survival))
    years = population.formulas.extended(np.any(releases.exposure, axis=1), False)
    return ((log_survival - population.log_numbers[releases.age]) * years).stored()


def expected_counts(population: Population, releases: Releases) -> Form:
    return exp(log_rate(population, releases)) * population.formulas.extended(releases.exposure.sum(axis=1), 0.0)


def negative_log_likelihood(population: Population, releases: Releases) -> Form:
    """Of the counts y with means μ and variances μ (1 + exp -p), by year of release. With k = μ exp p, each has

    log Γ(k) + log y! - log Γ(k + y) + k log(1 + exp -p) + y log(1 + exp p).
    """
    from scipy.special import gammaln

    formulas, p = population.formulas, population.formulas.parameter(releases.logit_precision)
    exposure, counts = formulas.extended(releases.exposure, 0.0), formulas.extended(releases.counts, 0.0)
    rate = exp(log_rate(population, releases) + p)
    found = rate * softplus(-p) * exposure.sum(axis=1) + softplus(p) * counts.sum(axis=1)
    for own, count in zip(exposure.T, counts.T, strict=True):
        if count.any():
            size = rate * np.where(count > 0, own, 0.0) + np.where(count > 0, 0.0, QUICK)
            found = found + log_gamma(size) - log_gamma(size + count)
    return found + gammaln(counts + 1).sum(axis=1)


def add_releases(terms: Terms, population: Population, releases: Releases) -> None:
    """Searches are steered by twice the root of each year's whole count, whose variance is about 1 + exp -p."""
    formulas = terms.formulas
    exposure, counts = (formulas.extended(table.sum(axis=1), 0.0) for table in (releases.exposure, releases.counts))
    residual = 2 * (exp(log_rate(population, releases) / 2) * np.sqrt(exposure) - np.sqrt(counts))
    scale = 0.5 * softplus(-formulas.parameter(releases.logit_precision))
    terms.add_density(negative_log_likelihood(population, releases), exposure > 0, [residual], [scale])
