"""Searches with some parameters, or one result, held at given values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from yearclass._core.program import Search
from yearclass._core.step import Indices
from yearclass._core.terms import Logarithm
from yearclass._engine.arithmetic import Design, product
from yearclass._engine.layout import Layout

STIFFNESS = 1e4  # of the spring that holds a log result; shifting its anchor then takes up the slack


def holding_parameters(layout: Layout, held: Sequence[int]) -> Search:
    coefficients, variances = np.setdiff1d(layout.coefficients, held), np.setdiff1d(layout.variances, held)
    return replace(
        layout.search,
        coefficients=Indices(layout.cells[coefficients]),
        coefficient_bounds=(layout.lower[coefficients], layout.upper[coefficients]),
        variances=Indices(layout.cells[variances]),
        variance_bounds=(layout.lower[variances], layout.upper[variances]),
        vanishing=Indices([k for k, i in enumerate(variances) if layout.is_process_sd(i)]),
        waiting=Indices([]),
        offsets=np.zeros((0, len(coefficients))),
        preconditioner=None,  # the layout's is sized for all the coefficients
    )


def holding_result(layout: Layout, name: str, row: int) -> Search:
    """With a spring on the logarithm of one row of a table, anchored at one more datum. The variances are held."""
    builder = layout.program.builder.copy()
    logarithm = builder.add(Logarithm, builder.table(), source=layout.table(name).part(row))
    gap = Design().add(logarithm).add(builder.datum(1), times=-1.0).build(builder)
    builder.components.append((product(builder, gap, gap), STIFFNESS / 2))
    return replace(holding_parameters(layout, layout.variances.tolist()), program=builder.program())
