"""Each series' fit, read from a program."""

from math import lgamma

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._core.step import Indices
from yearclass._core.workspace import Workspace
from yearclass._engine.assembly import Observation
from yearclass._engine.layout import Layout
from yearclass.components.errors import RobustNormal
from yearclass.inference.series_fit import SeriesFit, standardised

CORRELATIONS = ("year_variance", "age_correlation", "year_correlation")


def series_fit(layout: Layout, workspace: Workspace, values: Array, seen: Observation) -> SeriesFit:
    details, assembly = seen.details, layout.assembly

    def read(cells: np.ndarray) -> Array:
        found = workspace.tabulate(values[None], layout.program.objective_schedule, Indices(cells.ravel()))
        return found.reshape(cells.shape)

    scalars = {key: float(read(table.cells)[0, 0]) for key, table in details.items() if isinstance(table, Table)}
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
    residuals, effects = standardised(errors, variance, **scalars)
    tables = (observed, predicted, residuals, np.sqrt(variance))
    shaped = [table[:, 0] for table in tables] if seen.field == "total" else list(tables)
    return SeriesFit(
        *labels, shaped[0], shaped[1], shaped[2], shaped[3], effects, *(scalars.get(key, 0.0) for key in CORRELATIONS)
    )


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
