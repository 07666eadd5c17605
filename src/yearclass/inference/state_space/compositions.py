"""A state-space model's compositions beside their predictions: residuals, one-step-ahead residuals and draws."""

import numpy as np

from yearclass._engine.state_space.compositions import OUTLIERS
from yearclass._engine.state_space.records import NONE, Array, Composition
from yearclass.data.series import Series
from yearclass.inference.draws import (
    CompositionDistribution,
    DirichletDistribution,
    Distribution,
    LogisticNormalDistribution,
    SaturatingDistribution,
)
from yearclass.inference.series_fit import LEAST_QUANTILE, SeriesFit
from yearclass.inference.state_space.residuals import LOG_TWO_PI, from_rise_and_slope

GRID = np.linspace(-6.0, 6.0, 481)  # in SDs; a large sample's probability is far narrower than that of its log odds


def series_fit(series: Series, record: Composition, values: Array, amounts: Array) -> tuple[SeriesFit, float]:
    """With its negative log density. Residuals are Pearson's, or a logistic normal's centred log ratios."""
    from scipy.special import gammaln, xlogy

    observed, predicted, sizes = record.shares, record.predicted(amounts), record.sizes[:, None]
    years, dispersion, counts = record.used.any(axis=1), float(np.exp(values[record.key])), record.shares * sizes
    labels = series.name, "composition", series.years, series.ages, observed, predicted
    if record.kind == "logistic_normal":
        residuals, density = _log_ratios(record, values, np.log(observed / predicted))
        return SeriesFit(*labels, residuals, sample_size=np.where(years, record.sizes, np.nan)), density
    concentration = dispersion * (sizes if record.kind == "linear" else np.ones(sizes.shape))
    effective, alpha = sizes, concentration * predicted
    arrangements = np.nansum(gammaln(counts + 1)) - gammaln(sizes[years] + 1).sum()
    if record.kind == "dirichlet":
        effective = 1 + concentration
        density = np.nansum(gammaln(alpha) - (alpha - 1) * np.log(observed)) - gammaln(concentration[years]).sum()
    elif record.is_mixed:
        effective = sizes * (1 + concentration) / (sizes + concentration)
        whole = (gammaln(sizes + concentration) - gammaln(concentration))[years].sum()
        density = arrangements + whole - np.nansum(gammaln(counts + alpha) - gammaln(alpha))
    elif record.kind == "robust_normal":
        variance = (observed * (1 - observed) + 0.1 / record.used.sum(axis=1, keepdims=True)) / sizes
        density = -np.nansum(np.log(np.exp(-((observed - predicted) ** 2) / (2 * variance)) + OUTLIERS))
    else:
        density = arrangements - np.nansum(xlogy(counts, predicted))
    residuals = (observed - predicted) / np.sqrt(predicted * (1 - predicted) / effective)
    residuals[observed == predicted] = 0.0
    shown = np.where(years, effective[:, 0], np.nan)
    theta = dispersion if record.kind == "linear" else None
    return SeriesFit(*labels, residuals, sample_size=shown, theta=theta), float(density)


def _log_ratios(record: Composition, values: Array, errors: Array) -> tuple[Array, float]:
    """Each error less the year's mean error, over the SD of that; and the density."""
    residuals, density = np.full(errors.shape, np.nan), np.nansum(np.log(record.shares))
    rho = 0.0 if record.correlation == NONE else np.tanh(values[record.correlation])
    for year in np.flatnonzero(record.used.any(axis=1)).tolist():
        columns = np.flatnonzero(record.used[year])
        ratios, others = errors[year, columns[:-1]] - errors[year, columns[-1]], columns[:-1]
        covariance = np.exp(2 * values[record.key]) / record.sizes[year] * rho ** np.abs(others[:, None] - others)
        density += (ratios @ np.linalg.solve(covariance, ratios) + np.linalg.slogdet(covariance)[1]) / 2
        density += len(others) * LOG_TWO_PI / 2
        centring = (np.eye(len(columns)) - 1 / len(columns))[:, :-1]
        residuals[year, columns] = centring @ ratios / np.sqrt(np.diag(centring @ covariance @ centring.T))
    return residuals, float(density)


def one_step_ahead(record: Composition, found: Array, rng: np.random.Generator) -> Array:
    """From its table in `OneStep`. A year's last column has none, nor has one that no fish of the sample are left for.

    Given the columns before it, a column's count is binomial or beta-binomial, and its Dirichlet share is beta. Counts
    are rounded, and span a range of quantiles, within which a random one is taken.
    """
    from scipy.special import betainc, expit, ndtri
    from scipy.stats import betabinom, binom

    if record.kind == "logistic_normal":
        return from_rise_and_slope(found[0], found[1])
    shares = np.nan_to_num(record.shares)
    amounts = shares if record.kind == "dirichlet" else np.round(shares * np.nan_to_num(record.sizes)[:, None])
    left = amounts[:, ::-1].cumsum(axis=1)[:, ::-1]
    cells = record.steps & (left > 0) & np.isfinite(found).all(axis=0)
    mean, variance, log_concentration = found[:, cells, None]
    log_odds, weights = mean + np.sqrt(variance) * GRID, np.exp(-(GRID**2) / 2)
    weights, own, size = weights / weights.sum(), amounts[cells][:, None], left[cells][:, None]
    alpha, beta = np.exp(log_concentration) * expit(log_odds), np.exp(log_concentration) * expit(-log_odds)
    if record.kind == "dirichlet":
        quantiles = betainc(alpha, beta, own / size) @ weights
    else:
        if record.is_mixed:
            counts = np.arange(int(own.max(initial=0)) + 1)
            masses = [
                betabinom.pmf(counts[: int(x) + 1, None], n, a[::4], b[::4])
                for x, n, a, b in zip(own[:, 0], size[:, 0], alpha, beta, strict=True)
            ]
            coarse = weights[::4] / weights[::4].sum()
            up_to, exactly = np.reshape([(mass.sum(axis=0) @ coarse, mass[-1] @ coarse) for mass in masses], (-1, 2)).T
        else:
            up_to, exactly = (kind(own, size, expit(log_odds)) @ weights for kind in (binom.cdf, binom.pmf))
        quantiles = up_to - rng.random(len(up_to)) * exactly
    residuals = np.full(shares.shape, np.nan)
    residuals[cells] = ndtri(quantiles.clip(LEAST_QUANTILE, 1 - LEAST_QUANTILE))
    return residuals


def distribution(record: Composition, values: Array) -> Distribution:
    """At each row of `values`. A robust normal is no distribution, and is drawn as a multinomial."""
    sizes, dispersion = np.where(record.used, record.sizes[:, None], np.nan)[None], np.exp(values[:, record.key])
    match record.kind:
        case "dirichlet":
            return DirichletDistribution(dispersion[:, None, None] * np.where(record.used, 1.0, np.nan))
        case "logistic_normal":
            rho = np.zeros(len(values)) if record.correlation == NONE else np.tanh(values[:, record.correlation])
            return LogisticNormalDistribution(sizes / dispersion[:, None, None] ** 2, rho)
        case "saturating":
            return SaturatingDistribution(sizes, dispersion)
    return CompositionDistribution(sizes, dispersion if record.kind == "linear" else None)
