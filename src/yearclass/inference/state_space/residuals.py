"""Residuals of a state-space model's observations and processes, with their correlations taken out."""

from collections.abc import Mapping

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Correlation, Observations, Structure
from yearclass._engine.state_space.tables import correlation_matrix
from yearclass.data import Stock
from yearclass.inference import heavy_tails
from yearclass.inference.cases import Observed
from yearclass.inference.draws import lower_root
from yearclass.inference.series_fit import SeriesFit, Whitened, of_counts
from yearclass.inference.state_space import error_shapes
from yearclass.inference.state_space.tables import step_covariance

LOG_TWO_PI = float(np.log(2 * np.pi))


def _density(residuals: Array, log_determinant: float) -> Whitened:
    known = residuals[~np.isnan(residuals)]
    return Whitened(residuals, float(known @ known + known.size * LOG_TWO_PI + log_determinant) / 2)


def _of_noise(residuals: Array, log_determinant: float, tails: float | Array) -> Whitened:
    """Where there are heavy `tails`, a residual is the normal score of its quantile."""
    density = log_determinant / 2 - heavy_tails.log_density(residuals, tails)[~np.isnan(residuals)].sum()
    return Whitened(heavy_tails.normal_scores(residuals, tails), float(density))


def series_fit(
    stock: Stock, seen: Observed, record: Observations, values: Array, predicted: Array, sd: Array, yearly: Array | None
) -> tuple[SeriesFit, float]:
    """A series beside its log predictions, and its negative log density with any year effects integrated out.

    Small counts are taken one by one, each with its whole error integrated out. Errors that are taken in turn have
    their correlations in `yearly`.
    """
    sd = np.where(seen.used, sd, np.nan)
    form = Correlation() if record.log_total_sd != NONE or record.given_correlations is not None else record.correlation
    within = correlation_matrix(form, sd.shape[1], values)
    common = float(record.year_variance(values))
    between = 0.0 if record.year_correlation == NONE else float(values[record.year_correlation])
    counted, errors, effects = record.counted, record.log_values - predicted, None
    lognormal = seen.used & ~counted
    own_sd = np.where(lognormal, sd, np.nan)
    if not np.isfinite((errors / sd)[lognormal]).all():
        whitened = Whitened(np.full(sd.shape, np.nan), np.nan)
    elif yearly is not None:
        whitened = error_shapes.whitened(record, predicted, sd, yearly)
    elif not lognormal.any() or (record.correlation.kind == "independent" and not common and not between):
        whitened = _density(errors / own_sd, 2 * np.log(sd[lognormal]).sum())
    else:
        whitened, effects = _correlated(errors, own_sd, within, common, between)
    if counted.any():
        counts = of_counts(record.counts[counted], predicted[counted] - np.log(record.unit), sd[counted] ** 2 + common)
        whitened.residuals[counted] = counts.residuals
        whitened = Whitened(whitened.residuals, whitened.density + counts.density)
    shown = [np.exp(record.log_values), np.exp(predicted), whitened.residuals, sd]
    observed, expected, residuals, shown_sd = [table[:, 0] for table in shown] if seen.field == "total" else shown
    return SeriesFit(
        seen.series,
        seen.field,
        stock.years,
        None if seen.field == "total" else stock[seen.series].ages,
        observed,
        expected,
        residuals,
        shown_sd,
        effects if common else None,
        year_variance=common,
        age_correlation=float(within[0, 1]) if form.kind == "power" else 0.0,
        year_correlation=between,
        correlation=None if form.kind == "independent" else within,
    ), whitened.density


def _correlated(errors: Array, sd: Array, within: Array, common: float, between: float) -> tuple[Whitened, Array]:
    """By the symmetric root of the covariance, and the mean year effects given the errors."""
    years, ages = np.nonzero(~np.isnan(sd))
    residuals, score, log_determinant = np.full(sd.shape, np.nan), np.full(len(sd), np.nan), 0.0
    for block in (
        [np.arange(len(years))] if between else np.split(np.arange(len(years)), np.flatnonzero(np.diff(years)) + 1)
    ):
        rows, columns = years[block], ages[block]
        scale = sd[rows, columns]
        covariance = np.outer(scale, scale) * within[columns][:, columns] + common
        variances, axes = np.linalg.eigh(covariance * between ** np.abs(rows[:, None] - rows))
        along = axes.T @ errors[rows, columns]
        residuals[rows, columns] = axes @ (along / np.sqrt(variances))
        score[rows] = between ** np.abs(rows[:, None] - rows) @ (axes @ (along / variances))
        log_determinant += np.log(variances).sum()
    return _density(residuals, log_determinant), common * score


def one_step_ahead(record: Observations, rises: Array, moments: Array, rng: np.random.Generator) -> Array:
    """A series' residuals [years, columns], from its two tables in `OneStep`."""
    residuals, counted = from_rise_and_slope(*rises), record.counted
    if counted.any():
        mean, variance = moments[:, counted]
        residuals[counted] = of_counts(record.counts[counted], mean, variance, rng.random(len(mean))).residuals
    return residuals


def process_steps(structure: Structure, values: Array, tables: Mapping[str, Array]) -> dict[str, Whitened]:
    """Of "numbers" and each "fishing:FLEET", NaN where there is no noise. Those of F go by the Cholesky factor."""
    sd = np.where(structure.log_process_sd == NONE, np.nan, tables["innovation_sd"])
    sd[0] = np.nan
    tails = np.array(structure.heavy_tails or 0.0)
    found = {"numbers": _of_noise(tables["process:innovations"] / sd, 2 * np.nansum(np.log(sd)), tails)}
    for fleet in structure.walks:
        root = lower_root(step_covariance(fleet, values))
        steps = np.linalg.solve(root, tables[f"process:log_f:{fleet.name}"].T).T.astype(float)
        steps[0] = np.nan
        found[f"fishing:{fleet.name}"] = _of_noise(
            steps, 2 * (len(steps) - 1) * np.log(np.diag(root)).sum(), fleet.heavy_tails
        )
    return found


def from_rise_and_slope(rise: Array, slope: Array) -> Array:
    """The r with the sign of the slope s that solves rise = ½ log 2π + log(r / s) + r² / 2.

    For u = log r² that is u + exp(u) = z, which is convex, so Newton's method settles in a few steps from above.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        z = 2 * rise - LOG_TWO_PI + np.log(slope**2)
        u = np.where(z > 1, np.log(z), z)
        for _ in range(6):
            u -= (u + np.exp(u) - z) / (1 + np.exp(u))
    return np.where(z == -np.inf, 0.0, np.sign(slope) * np.exp(u / 2))
