"""Negative log densities. NaN in `observed` [years, ages] is missing."""

import numpy as np
from scipy import special


def normal(deviations, sd):
    return np.sum(0.5 * (deviations / sd) ** 2 + np.log(sd) + 0.5 * np.log(2 * np.pi))


def multivariate_normal(deviations, covariance):
    sign, size = np.linalg.slogdet(covariance)
    quadratic = deviations @ np.linalg.solve(covariance, deviations)
    return 0.5 * (len(deviations) * np.log(2 * np.pi) + size + np.log(sign) + quadratic)


def powers(correlation, count):
    """correlation^|i - j|, by products, since a complex power of a negative number loses the step."""
    lags = np.abs(np.arange(count)[:, None] - np.arange(count))
    return np.concatenate([[1.0], np.cumprod(np.full(count, correlation))])[lags]


def covariance(seen, sd, year_variance=0.0, age_correlation=0.0, year_correlation=0.0):
    """Of the cells marked `seen`."""
    years, ages = np.nonzero(seen)
    sd = np.broadcast_to(sd, seen.shape)[seen]
    within = np.outer(sd, sd) * powers(age_correlation, seen.shape[1])[np.ix_(ages, ages)] + year_variance
    return powers(year_correlation, len(seen))[np.ix_(years, years)] * within


def lognormal(observed, predicted, sd):
    seen = ~np.isnan(observed)
    return normal(np.log(observed[seen] / predicted[seen]), np.broadcast_to(sd, seen.shape)[seen])


def correlated(observed, predicted, sd, **correlations):
    seen = ~np.isnan(observed)
    return multivariate_normal(np.log(observed[seen] / predicted[seen]), covariance(seen, sd, **correlations))


def _shares(observed, predicted, sample_size):
    """(p, p̂, n) for each year with a sample, over its ages that are not missing."""
    for seen, expected, size in zip(observed, predicted, np.broadcast_to(sample_size, len(observed)), strict=True):
        known = ~np.isnan(seen)
        if seen[known].sum() > 0 and size > 0:
            yield seen[known] / seen[known].sum(), expected[known] / expected[known].sum(), size


def multinomial(observed, predicted, sample_size):
    return -sum(n * np.sum(p[p > 0] * np.log(q[p > 0])) for p, q, n in _shares(observed, predicted, sample_size))


def robust_normal(observed, predicted, sample_size):
    return -sum(
        np.sum(np.log(np.exp(-((p - q) ** 2) / (2 * (p * (1 - p) + 0.1 / len(p)) / n)) + 0.01))
        for p, q, n in _shares(observed, predicted, sample_size)
    )


def _log_gamma(x):
    value = special.gammaln(np.real(x))
    return value + 1j * np.imag(x) * special.digamma(np.real(x)) if np.iscomplexobj(x) else value


def dirichlet_multinomial(observed, predicted, sample_size, theta):
    total = 0.0
    for p, q, n in _shares(observed, predicted, sample_size):
        alpha = theta * n * q[p > 0]
        total += _log_gamma(n + theta * n) - _log_gamma(theta * n)
        total -= np.sum(_log_gamma(n * p[p > 0] + alpha) - _log_gamma(alpha))
    return total


def small_counts(observed, predicted, variance, unit, year_variance):
    """Of one year's values under 10.5 units, given the others. Both integrals are sums on fixed grids."""
    from scipy.special import gammaln

    small, large = observed < 10.5 * unit, observed >= 10.5 * unit
    spread = year_variance / (1 + year_variance * np.sum(1 / variance[large]))
    centre = spread * np.sum(np.log(observed[large] / predicted[large]) / variance[large])
    (z, weights), (errors, inner) = _normal_grid(20 if spread else 0), _normal_grid(25)
    effects, scale = centre + np.sqrt(spread) * z, 0.0
    for count, mean, own in zip(observed[small] / unit, predicted[small] / unit, variance[small], strict=True):
        x = np.log(mean) + effects[:, None] + np.sqrt(own) * errors
        logs = count * x - np.exp(x) - gammaln(count + 1)
        scale += logs.real.max()  # or fish that are seen in a crashed stock would underflow
        weights = weights * (np.exp(logs - logs.real.max()) @ inner)
    return -np.log(weights.sum()) - scale


def _normal_grid(reach):
    z = np.linspace(-reach, reach, 10 * reach + 1)
    return z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
