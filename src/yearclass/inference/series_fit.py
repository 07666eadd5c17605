"""Each series beside its predictions, with residuals."""

from dataclasses import dataclass
from math import lgamma
from typing import Any

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._core.step import Indices
from yearclass._core.workspace import Workspace
from yearclass._engine.assembly import Observation
from yearclass.components.errors import RobustNormal


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """One `field` ("at_age", "total" or "composition") of a fleet or survey, NaN where nothing was fitted.

    Totals are [years], and `ages` is None; the rest are [years, ages]. Compositions are shares of the ages fitted.
    `residuals` are standardised: log residuals with any correlation taken out, or Pearson residuals of shares. `sd` is
    that of the log errors apart from the year effect, and `sample_size` the effective one of a composition.
    """

    series: str
    field: str
    years: np.ndarray
    ages: np.ndarray | None
    observed: Array
    predicted: Array
    residuals: Array
    sd: Array | None = None
    year_effects: Array | None = None
    year_variance: float = 0.0
    age_correlation: float = 0.0
    year_correlation: float = 0.0
    sample_size: Array | None = None
    theta: float | None = None


def series_fit(layout: Any, workspace: Workspace, values: Array, seen: Observation) -> SeriesFit:
    details, assembly = seen.details, layout.assembly

    def read(cells: np.ndarray) -> Array:
        found = workspace.tabulate(values[None], layout.program.objective_schedule, Indices(cells.ravel()))
        return found.reshape(cells.shape)

    scalars: dict[str, Any] = {
        key: float(read(table.cells)[0, 0]) for key, table in details.items() if isinstance(table, Table)
    }
    observed = np.where(seen.used, read(seen.observed.cells), np.nan)
    predicted = read(seen.predicted_cells)
    labels = (
        seen.series,
        seen.field,
        assembly.years,
        None if seen.field == "total" else assembly.stock[seen.series].ages,
    )
    if seen.field == "composition":
        theta = float(np.exp(scalars["log_theta"])) if "log_theta" in scalars else None
        sizes = np.where(seen.used.any(axis=1), details["sample_size"], np.nan)
        sizes = sizes if theta is None else (1 + theta * sizes) / (1 + theta)
        observed, predicted = _shares(observed, seen.used), _shares(predicted, seen.used)
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = (observed - predicted) / np.sqrt(predicted * (1 - predicted) / sizes[:, None])
        residuals[observed == predicted] = 0.0
        return SeriesFit(*labels, observed, predicted, residuals, sample_size=sizes, theta=theta)
    variance = details["known"] + (read(details["estimated"]) if "estimated" in details else 0.0)
    variance = np.where(seen.used, variance, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.log(observed / predicted)
    residuals, effects = _standardised(errors, variance, **scalars)
    tables = (observed, predicted, residuals, np.sqrt(variance))
    shaped = [table[:, 0] for table in tables] if seen.field == "total" else list(tables)
    return SeriesFit(*labels, shaped[0], shaped[1], shaped[2], shaped[3], effects, **scalars)


def error_covariance(
    variance: Array, year_variance: float = 0.0, age_correlation: float = 0.0, year_correlation: float = 0.0
) -> Array:
    """The dense covariance of the log errors in the cells of `variance` [years, ages] that are not NaN, by year."""
    years, ages = np.nonzero(~np.isnan(variance))
    sd = np.sqrt(variance[years, ages])
    within = np.outer(sd, sd) * age_correlation ** np.abs(ages[:, None] - ages) + year_variance
    return year_correlation ** np.abs(years[:, None] - years) * within


def multinomial_constant(fitted: SeriesFit, seen: Observation) -> float:
    """The log multinomial coefficient, which the objective leaves out."""
    if seen.field != "composition" or isinstance(seen.errors, RobustNormal):
        return 0.0
    sizes = seen.details["sample_size"]
    counts = (fitted.observed * sizes[:, None])[seen.used]
    return sum(map(lgamma, (sizes[seen.used.any(axis=1)] + 1).tolist())) - sum(map(lgamma, (counts + 1).tolist()))


def _shares(table: Array, used: np.ndarray) -> Array:
    table = np.where(used, table, np.nan)
    with np.errstate(invalid="ignore"):
        return table / np.nansum(table, axis=1, keepdims=True)


def _standardised(errors: Array, variance: Array, **correlations: float) -> tuple[Array, Array | None]:
    """Residuals that are independent with variance 1 under the model, and the conditional mean year effects."""
    common, used = correlations.get("year_variance", 0.0), ~np.isnan(variance)
    if not correlations:
        return errors / np.sqrt(variance), None
    if correlations.keys() == {"year_variance"}:
        weight, pull = np.nansum(1 / variance, axis=1), np.nansum(errors / variance, axis=1)
        weight[weight == 0] = np.nan
        shrink = 1 / (1 + common * weight)
        residuals = (errors - ((1 - np.sqrt(shrink)) * pull / weight)[:, None]) / np.sqrt(variance)
        return residuals, common * pull * shrink
    spread, axes = np.linalg.eigh(error_covariance(variance, **correlations))
    along, residuals = axes.T @ errors[used], np.full(errors.shape, np.nan)
    residuals[used] = axes @ (along / np.sqrt(spread))
    lags = np.abs(np.arange(len(errors))[:, None] - np.nonzero(used)[0])
    effects = common * correlations.get("year_correlation", 0.0) ** lags @ (axes @ (along / spread))
    return residuals, np.where(used.any(axis=1), effects, np.nan) if "year_variance" in correlations else None
