"""The information that a design of stock is expected to hold, which gives every search its first curvature.

It is worked out at the model's default values from data without error, so it never depends on a data set.
"""

from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.numerics import call_cholesky, call_cholesky_inverse
from yearclass._core.optimiser import Minimiser
from yearclass._core.preconditioner import Preconditioner
from yearclass._core.program import Array, Cells
from yearclass._core.step import Indices
from yearclass._core.workspace import Restriction, Workspace
from yearclass._engine.assembly import Assembly, Observation

if TYPE_CHECKING:
    from yearclass._engine.layout import Layout

RIDGE = 0.3  # so that no first step is far longer than its gradient
STEP = 1e-6
NEGLIGIBLE = 0.1  # of the largest information that one fish gives on a parameter
LARGEST_JACOBIAN = 2_000_000


def expected_curvature(layout: "Layout", values: Array) -> Preconditioner | None:
    """None where the predictions need the data, as with exact catches."""
    assembly, program, chosen = layout.assembly, layout.program, layout.coefficients
    predicted = [seen.predicted for seen in assembly.observations]
    data_blocks = {table.block for table in assembly.data.values()}
    patched = assembly.model.zeros == "half_minimum" and not assembly.reusable
    if patched or any(entry.reads & data_blocks for entry in assembly.builder.needed(predicted)):
        return None
    workspace = Workspace(program)
    workspace.load(np.ones(program.data_cells.size), values)
    workspace.load(_expected_data(layout, workspace, values), values)
    restriction = Restriction(workspace, Indices(layout.cells[chosen]))
    _, gradient = restriction.value_and_gradient(values[chosen])
    matrix = Minimiser(restriction, layout.lower[chosen], layout.upper[chosen]).hessian(values[chosen], central=False)
    # Without errors a variance has no curvature, but its slope is half its expected information.
    variances = np.flatnonzero(np.isin(layout.roles[chosen], ("error", "process")))
    own = np.maximum(2 * np.abs(gradient), np.abs(matrix.diagonal()))[variances]
    matrix[variances] = matrix[:, variances] = 0
    matrix[variances, variances] = np.maximum(own, 1)
    matrix[np.diag_indices_from(matrix)] += RIDGE
    diagonal, inverse = matrix.diagonal().copy(), np.empty_like(matrix)
    if call_cholesky(matrix):
        return None
    call_cholesky_inverse(matrix, inverse)

    constant, entries = diagonal.copy(), [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    for seen in assembly.observations:
        if seen.field == "composition" and seen.used.size * len(chosen) < LARGEST_JACOBIAN:
            rows, cells, weights, expected = _by_share(layout, workspace, values, seen)
            constant -= np.bincount(rows, weights * expected, len(chosen))
            entries.append((rows, cells, weights))
    rows, cells, weights = map(np.concatenate, zip(*entries, strict=True))
    order = np.argsort(rows, kind="stable")
    starts = Indices(np.searchsorted(rows[order], np.arange(len(chosen) + 1)))
    constant = np.maximum(constant, 0.02 * diagonal)
    return Preconditioner(inverse, diagonal, constant, weights[order], starts, Indices(cells[order]))


def _predictions(layout: "Layout", workspace: Workspace, cases: Array, seen: Observation) -> Array:
    schedule, cells = layout.program.schedule([seen.predicted]), Indices(seen.predicted_cells.ravel())
    return workspace.tabulate(cases, schedule, cells).reshape(len(cases), *seen.used.shape)


def _expected_data(layout: "Layout", workspace: Workspace, values: Array) -> Array:
    assembly: Assembly = layout.assembly
    expected = {seen.observed: _predictions(layout, workspace, values[None], seen) for seen in assembly.observations}
    return np.concatenate([expected.get(table, np.ones(table.cells.size)).ravel() for table in assembly.data.values()])


def _by_share(
    layout: "Layout", workspace: Workspace, values: Array, seen: Observation
) -> tuple[Cells, Cells, Array, Array]:
    """Entries n (∂ log p̂ / ∂ parameter)²: their parameters, the cells of their shares, themselves, and p̂."""
    count = len(layout.coefficients)
    cases = np.tile(values, (count + 1, 1))
    cases[np.arange(1, count + 1), layout.coefficients] += STEP
    table = np.where(seen.used, _predictions(layout, workspace, cases, seen), 0.0)
    years = np.nonzero(seen.used)[0]
    with np.errstate(all="ignore"):
        shares = table[:, seen.used] / table.sum(axis=2)[:, years]
        weights = np.nan_to_num((shares[1:] / shares[0] - 1) / STEP, posinf=0, neginf=0) ** 2
    kept = weights > NEGLIGIBLE * np.maximum(weights.max(axis=1, initial=0, keepdims=True), 1)
    rows, pairs = np.nonzero(kept)
    sizes = seen.details["sample_size"][years] * layout.assembly.contributions[seen.name].weight
    return rows, seen.details["shares_cell"] + pairs, weights[kept] * sizes[pairs], shares[0, pairs]
