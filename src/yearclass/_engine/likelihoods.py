"""Each likelihood step with its cells and scratch."""

from typing import Any

import numpy as np

from yearclass._core.composition import DirichletMultinomialErrors, MultinomialErrors, RobustNormalErrors
from yearclass._core.kronecker import KroneckerErrors
from yearclass._core.lognormal import LognormalErrors
from yearclass._core.program import Table
from yearclass._core.step import Indices, Step
from yearclass._engine.arithmetic import Design
from yearclass._engine.assembly import Assembly, Observation
from yearclass._limits import check_limit
from yearclass.components.errors import DirichletMultinomial, Multinomial, RobustNormal


def add_lognormal(assembly: Assembly, seen: Observation) -> Table:
    builder, details = assembly.builder, seen.details
    pairs, years = int(seen.used.sum()), int(seen.used.any(axis=1).sum())
    common = details.get("year_variance")
    return _add(
        assembly,
        LognormalErrors,
        seen,
        noise=assembly.random(seen.name, pairs),
        year_variance=common,
        year_noise=common and assembly.random(f"{seen.name}.year_effect", years),
        known=builder.constant(details["known"][seen.used]),
        estimated=Indices(details["estimated"][seen.used] if "estimated" in details else []),
        log_observed=builder.scratch(pairs),
        residual=builder.scratch(pairs),
        precision=builder.scratch(pairs + 1),
        logs=builder.scratch(pairs),
        by_year=builder.scratch(4, years),
        pull=builder.scratch(pairs),
    )


def add_kronecker(assembly: Assembly, seen: Observation) -> Table:
    builder, details = assembly.builder, seen.details
    rows, columns = np.nonzero(seen.used)
    grid = seen.used[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    (years, ages), gaps = grid.shape, int((~grid).sum())
    check_limit("gaps in a series with AR(1) errors", gaps, repr(seen.series))
    variance = Design(constant=details["known"][seen.used][0])
    for estimated in details.get("variances", ()):
        variance.add(estimated)
    return _add(
        assembly,
        KroneckerErrors,
        seen,
        noise=assembly.random(seen.name, years, ages),
        year_noise=assembly.random(f"{seen.name}.year_effect", years),
        variance=variance.build(builder),
        years=years,
        ages=ages,
        positions=Indices(np.flatnonzero(grid)),
        missing=Indices(np.flatnonzero(~grid)),
        **{key: details.get(key) for key in ("year_variance", "age_correlation", "year_correlation")},
        **{key: builder.scratch(len(rows)) for key in ("log_observed", "residual")},
        **{key: builder.scratch(years, ages) for key in ("grid", "across", "pull")},
        **{key: builder.scratch(ages, ages) for key in ("factor", "inverse", "moments")},
        **{key: builder.scratch(gaps, gaps) for key in ("block", "conditional")},
    )


def add_composition(assembly: Assembly, seen: Observation) -> Table:
    builder, pairs, sampled = assembly.builder, int(seen.used.sum()), seen.used.any(axis=1)
    kind: type[Step] = MultinomialErrors
    scratch = ["work", "spare"]
    seen.details["shares_cell"] = builder.scratch(pairs).cell
    if isinstance(seen.errors, Multinomial):
        scratch += ["counts", "empty"]
    elif isinstance(seen.errors, RobustNormal):
        kind, scratch = RobustNormalErrors, [*scratch, "precision", "kernel"]
    elif isinstance(seen.errors, DirichletMultinomial):
        kind = DirichletMultinomialErrors
    return _add(
        assembly,
        kind,
        seen,
        noise=assembly.random(seen.name, pairs, uniform=True),
        sample_size=builder.constant(seen.details["sample_size"][sampled]),
        totals=builder.scratch(int(sampled.sum())),
        by_year=builder.scratch(int(sampled.sum())),
        shares=seen.details["shares_cell"],
        log_theta=seen.details.get("log_theta"),
        **{key: builder.scratch(pairs) for key in scratch},
    )


def row_starts(years: np.ndarray) -> Indices:
    """Where each run of one year begins in `years`, and where the last ends."""
    return Indices(np.append(np.flatnonzero(np.diff(years, prepend=-1)), len(years)))


def _add(assembly: Assembly, kind: type[Step], seen: Observation, **fields: Any) -> Table:
    cells = seen.predicted_cells[seen.used]
    return assembly.builder.add(
        kind,
        assembly.builder.table(),
        reads=[seen.observed, seen.predicted, *seen.details.get("variances", ())],
        observed=Indices(seen.observed.cells[seen.used]),
        predicted=Indices(cells),
        gathered=None if (np.diff(cells) == 1).all() else assembly.builder.scratch(len(cells)),
        row_starts=row_starts(np.nonzero(seen.used)[0]),
        **fields,
    )
