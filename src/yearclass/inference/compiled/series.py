"""Each series' fit, read from a compiled model."""

from math import lgamma

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.observation import Observation
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components.errors import DirichletMultinomial, Lognormal, Multinomial
from yearclass.inference.cases import Observed
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.series_fit import SeriesFit, of_counts, standardised

CORRELATIONS = ("year_variance", "age_correlation", "year_correlation")


def series_fit(loaded: Loaded, values: Array, seen: Observation) -> SeriesFit:
    """Under a researcher's own errors, log residuals are scaled by their root mean square."""
    given, settings = loaded.given[seen.name], {} if seen.is_custom else seen.settings
    used, scalars = ~np.isnan(given), {key: loaded.read(table.cells, values).item() for key, table in settings.items()}
    observed, predicted = (
        np.where(used, loaded.read(seen.observed.cells), np.nan),
        loaded.read(seen.predicted_cells, values),
    )
    ages = None if seen.field == "total" else loaded.stock[seen.series].ages
    labels = (seen.series, seen.field, loaded.compiled.all_years, ages)
    if seen.field == "composition":
        theta = float(np.exp(scalars["log_theta"])) if "log_theta" in scalars else None
        sizes = np.fmax.reduce(given, axis=1)
        sizes = sizes if theta is None else (1 + theta * sizes) / (1 + theta)
        observed, predicted = _shares(observed, used), _shares(predicted, used)
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = (observed - predicted) / np.sqrt(predicted * (1 - predicted) / sizes[:, None])
        residuals[observed == predicted] = 0.0
        return SeriesFit(*labels, observed, predicted, residuals, sample_size=sizes, theta=theta)
    variance = given + (loaded.read(np.array(seen.estimated), values) if seen.estimated else 0.0)
    errors = np.log(observed / predicted)
    if seen.is_custom:
        errors[np.isinf(errors)] = np.nan
        variance = np.where(used, np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1), np.nan)
    counted = observed < LARGEST_COUNT * seen.count_unit
    residuals, effects = standardised(np.where(counted, np.nan, errors), np.where(counted, np.nan, variance), **scalars)
    if isinstance(seen.errors, Lognormal):
        residuals = seen.errors.normal_scores(residuals)
    if counted.any():
        whole = variance[counted] + scalars.get("year_variance", 0.0)
        means = np.log(predicted[counted] / seen.count_unit)
        residuals[counted] = of_counts(observed[counted] / seen.count_unit, means, whole).residuals
    tables = (observed, predicted, residuals, np.sqrt(variance))
    shaped = [table[:, 0] for table in tables] if seen.field == "total" else list(tables)
    year, across_ages, across_years = (scalars.get(key, 0.0) for key in CORRELATIONS)
    return SeriesFit(*labels, shaped[0], shaped[1], shaped[2], shaped[3], effects, year, across_ages, across_years)


def multinomial_constant(fitted: SeriesFit, seen: Observed) -> float:
    """The log multinomial coefficient, which the objective leaves out."""
    if (sizes := seen.sample_size) is None or not isinstance(seen.errors, Multinomial | DirichletMultinomial):
        return 0.0
    counts = (fitted.observed * sizes[:, None])[seen.used]
    return sum(map(lgamma, (sizes[seen.used.any(axis=1)] + 1).tolist())) - sum(map(lgamma, (counts + 1).tolist()))


def _shares(table: Array, used: np.ndarray) -> Array:
    table = np.where(used, table, np.nan)
    with np.errstate(invalid="ignore"):
        return table / np.nansum(table, axis=1, keepdims=True)
