"""One-step-ahead residuals: each observation against its prediction from those before it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yearclass._core.program import Array
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components.errors import Lognormal
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.cases import Observed
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.series_fit import SeriesFit, error_covariance, of_counts

LEAST_PROBABILITY = 1e-15
NO_FISH = 1e-9


def one_step_ahead(
    loaded: Loaded, values: Array, series: Mapping[str, SeriesFit], seed: int, conditional: bool
) -> dict[str, Array]:
    """Unless `conditional`, penalised deviations are predicted from earlier data by the linearised model."""
    free = loaded.parameters.free
    deviations = free[(loaded.parameters.roles[free] == "deviation") & (not conditional)]
    masks, scores, slopes = [], [], []
    for seen, source in zip(loaded.observations, loaded.compiled.observations, strict=True):
        if source.is_custom:
            raise InputError(
                f"one-step-ahead residuals need the distribution of {seen.name!r}, which is a CustomLikelihood"
            )
        fitted, cells = series[seen.name], source.predicted_cells[seen.used]
        jacobian = loaded.log_jacobian(values, loaded.objective_schedule, cells, loaded.read(cells, values), deviations)
        if seen.field == "composition":
            random = streams.uniforms(seed, f"{seen.name}.residuals", [0], seen.used.size).reshape(seen.used.shape)
            mask, score, slope = _of_shares(fitted, seen, jacobian, random)
        elif source.count_unit:
            random = streams.uniforms(seed, f"{seen.name}.residuals", [0], seen.used.size).reshape(seen.used.shape)
            mask, score, slope = _of_logs_and_counts(fitted, seen.used, jacobian, source.count_unit, random)
        else:
            assert isinstance(source.errors, Lognormal)
            mask, score, slope = _of_logs(fitted, seen.used, jacobian)
            score = source.errors.normal_scores(score)
        masks.append(mask)
        scores.append(score)
        slopes.append(slope)
    found = np.concatenate(scores)
    if len(deviations):
        precision = loaded.hessian(values, ("deviations",))[np.ix_(deviations, deviations)]
        years = np.concatenate([np.nonzero(mask)[0] for mask in masks])
        found = _filtered(found, np.vstack(slopes), years, values[deviations], np.linalg.inv(precision))
    tables, start = {}, 0
    for seen, mask in zip(loaded.observations, masks, strict=True):
        table = np.full(mask.shape, np.nan)
        table[mask], start = found[start : start + mask.sum()], start + int(mask.sum())
        tables[seen.name] = table.reshape(series[seen.name].residuals.shape)
    return tables


def _of_logs(fitted: SeriesFit, used: np.ndarray, jacobian: Array) -> tuple[np.ndarray, Array, Array]:
    """The log errors and their slopes, each times the inverse Cholesky factor of the errors' covariance."""
    assert fitted.sd is not None
    errors = np.log(fitted.observed.reshape(used.shape)[used] / fitted.predicted.reshape(used.shape)[used])
    both, variance = np.column_stack([errors, jacobian]), fitted.sd.reshape(used.shape) ** 2
    start = 0
    for block in [variance] if fitted.year_correlation else variance[used.any(axis=1), None]:
        covariance = error_covariance(block, fitted.year_variance, fitted.age_correlation, fitted.year_correlation)
        rows = slice(start, start := start + len(covariance))
        both[rows] = np.linalg.solve(np.linalg.cholesky(covariance), both[rows])
    return used, both[:, 0], both[:, 1:]


def _of_logs_and_counts(
    fitted: SeriesFit, used: np.ndarray, jacobian: Array, unit: float, random: Array
) -> tuple[np.ndarray, Array, Array]:
    """Each small count is on its own, and tells as much as a log value whose variance is greater by 1 / its mean."""
    assert fitted.sd is not None
    observed, predicted, sd = (table.reshape(used.shape) for table in (fitted.observed, fitted.predicted, fitted.sd))
    counted = observed < LARGEST_COUNT * unit
    small, scores, slopes = counted[used], np.empty(len(jacobian)), np.empty(jacobian.shape)
    if not small.all():
        large = replace(fitted, sd=np.where(counted, np.nan, sd))
        _, scores[~small], slopes[~small] = _of_logs(large, used & ~counted, jacobian[~small])
    means, variance = predicted[counted] / unit, sd[counted] ** 2 + fitted.year_variance
    scores[small] = of_counts(observed[counted] / unit, np.log(means), variance, random[counted]).residuals
    slopes[small] = jacobian[small] / np.sqrt(variance + 1 / means)[:, None]
    return used, scores, slopes


def _of_shares(fitted: SeriesFit, seen: Observed, jacobian: Array, random: Array) -> tuple[np.ndarray, Array, Array]:
    """Each age's count among the fish not yet counted is binomial, or beta-binomial under a Dirichlet-multinomial."""
    from scipy.special import ndtri

    def onwards(table: np.ndarray) -> Array:
        return np.flip(np.flip(table, 1).cumsum(axis=1), 1)

    assert seen.sample_size is not None
    sizes, shares = np.nan_to_num(seen.sample_size)[:, None], np.nan_to_num(fitted.predicted)
    left, expected = onwards(np.nan_to_num(fitted.observed * sizes)), onwards(shares)
    left = left if fitted.theta is None else np.round(left)
    mask = seen.used & (onwards(seen.used) > 1) & (shares > 0) & (shares < expected)
    counts, fish, chance = -np.diff(left, axis=1, append=0)[mask], left[mask], shares[mask] / expected[mask]
    information = fish * chance / (1 - chance)
    if fitted.theta is None:
        below, through = _binomial_limits(counts, fish, chance)
    else:
        from scipy.stats import betabinom

        concentration = (fitted.theta * sizes * expected)[mask]
        shape = fish, concentration * chance, concentration * (1 - chance)
        below, through = betabinom.cdf(counts - 1, *shape), betabinom.cdf(counts, *shape)
        information *= (1 + concentration) / (np.maximum(fish, 1) + concentration)
    probability = np.clip(below + random[mask] * (through - below), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    slopes = np.zeros((*mask.shape, jacobian.shape[1]))
    slopes[seen.used] = jacobian
    of_log_chance = slopes[mask] - onwards(shares[..., None] * slopes)[mask] / expected[mask][:, None]
    return mask, ndtri(probability), np.sqrt(information)[:, None] * of_log_chance


def _binomial_limits(counts: Array, fish: Array, chance: Array) -> tuple[Array, Array]:
    """P(X < count) and P(X ≤ count). The incomplete beta function extends them to counts that are not whole."""
    from scipy.special import betainc

    others = fish - counts
    below = np.where(counts > NO_FISH, betainc(others + 1, np.maximum(counts, NO_FISH), 1 - chance), 0.0)
    return below, np.where(others > NO_FISH, betainc(np.maximum(others, NO_FISH), counts + 1, 1 - chance), 1.0)


def _filtered(scores: Array, slopes: Array, years: np.ndarray, estimates: Array, covariance: Array) -> Array:
    """A Kalman filter's innovations, for scores = slopes (u - estimates) + N(0, I), u ~ N(0, covariance)."""
    innovations, offset = np.empty_like(scores), -estimates
    for year in np.unique(years).tolist():
        rows = years == year
        cross = slopes[rows] @ covariance
        factor = np.linalg.cholesky(np.eye(len(cross)) + cross @ slopes[rows].T)
        innovations[rows] = np.linalg.solve(factor, scores[rows] - slopes[rows] @ offset)
        gain = np.linalg.solve(factor, cross)
        offset, covariance = offset + innovations[rows] @ gain, covariance - gain.T @ gain
    return innovations
