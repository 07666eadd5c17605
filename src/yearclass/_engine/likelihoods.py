"""Each likelihood step with its scratch, for an observation that has been paired."""

from typing import Any

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Mask
from yearclass._core.steps import (
    CountErrors,
    DirichletMultinomialErrors,
    KroneckerErrors,
    LognormalErrors,
    MultinomialErrors,
    PythonErrors,
    RobustNormalErrors,
    Step,
)
from yearclass._engine.builder import Builder, Table
from yearclass._engine.custom import OwnErrors
from yearclass._engine.design import Design
from yearclass._engine.observation import Observation
from yearclass._limits import check_limit
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components.errors import DirichletMultinomial, Multinomial, RobustNormal

LOG_SCRATCH = ("log_observed", "residual", "precision", "score", "reciprocal")
COMPOSITIONS: dict[type, tuple[type[Step], tuple[str, ...]]] = {  # the step of each likelihood, and its own scratch
    Multinomial: (MultinomialErrors, ("counts",)),
    RobustNormal: (RobustNormalErrors, ("precision", "kernel")),
    DirichletMultinomial: (DirichletMultinomialErrors, ()),
}


def add_lognormal(builder: Builder, seen: Observation) -> Table:
    years, common = seen.observed.rows, seen.settings.get("year_variance")
    return _add(
        builder,
        LognormalErrors,
        seen,
        (*LOG_SCRATCH, "logs", "chosen"),
        year_variance=common,
        estimated=Indices(seen.estimated),
        by_year=builder.scratch(4, years),
        last=builder.scratch(len(seen.estimated)),
    )


def add_counts(builder: Builder, seen: Observation) -> Table:
    """The likelihood of the small values, given the others."""
    return _add(
        builder,
        CountErrors,
        seen,
        ("by_predicted", "by_variance", "slopes", "variance_slopes"),
        pairs=seen.pairs,
        below=LARGEST_COUNT * seen.count_unit,
        unit=seen.count_unit,
        year_variance=seen.settings.get("year_variance"),
        estimated=Indices(seen.estimated),
    )


def add_kronecker(builder: Builder, seen: Observation, used: Mask) -> Table:
    """The work depends on where the gaps are, so every data set must have these cells `used`."""
    rows, columns = np.nonzero(used)
    grid = used[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    (years, ages), gaps = grid.shape, int((~grid).sum())
    check_limit("gaps in a series with AR(1) errors", gaps, repr(seen.series))
    variance = Design().add(seen.summary, 1)
    for estimated in seen.variances:
        variance.add(estimated)
    return _add(
        builder,
        KroneckerErrors,
        seen,
        LOG_SCRATCH,
        variance=variance.build(builder),
        years=years,
        ages=ages,
        positions=Indices(np.flatnonzero(grid)),
        missing=Indices(np.flatnonzero(~grid)),
        **seen.settings,
        **{key: builder.scratch(years, ages) for key in ("grid", "across", "weighted")},
        **{key: builder.scratch(ages, ages) for key in ("factor", "inverse", "moments")},
        **{key: builder.scratch(gaps, gaps) for key in ("block", "conditional")},
    )


def add_composition(builder: Builder, seen: Observation) -> Table:
    kind, scratch = COMPOSITIONS[type(seen.errors)]
    return _add(
        builder,
        kind,
        seen,
        ("shares", "work", "spare", *scratch),
        totals=builder.scratch(seen.observed.rows),
        by_year=builder.scratch(seen.observed.rows),
        **seen.settings,
    )


def add_own(builder: Builder, seen: Observation, own: OwnErrors) -> Table:
    tables = list(seen.settings.values())
    return _add(
        builder,
        PythonErrors,
        seen,
        (),
        function=own.value_and_slopes,
        parameters=Indices([table.cell for table in tables]),
        slopes=builder.scratch(seen.observed.size + len(tables)),
    )


def _add(builder: Builder, kind: type[Step], seen: Observation, by_pair: tuple[str, ...], **fields: Any) -> Table:
    room = seen.observed.size + 1
    for name in ("gathered", *by_pair):
        fields[name] = builder.scratch(room).cell
    reads = [seen.observed, seen.predicted, *seen.variances, *seen.settings.values()]
    if "pairs" not in fields:  # any counts have a likelihood of their own
        least = LARGEST_COUNT * seen.count_unit
        fields["pairs"] = seen.pairs_within(builder, least=least) if least else seen.pairs
    return builder.add(kind, builder.table(), reads=reads, **fields)
