"""Short ways to add the general steps to a program."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array, Builder, Cells, Table
from yearclass._core.step import Indices
from yearclass._core.tables import Decay, Product, RowTotal, Separable, Sum
from yearclass._core.terms import Linear, LogLinear


class Design:
    """A sparse linear function of other tables, with rows × width results."""

    def __init__(self, rows: int = 1, width: int = 1, constant: ArrayLike = 0.0) -> None:
        self.rows, self.width = rows, width
        self.constant: Array = np.zeros(rows * width) + np.ravel(constant)
        self.parts: list[tuple[Table, Cells, Cells, Array]] = []

    def copy(self) -> "Design":
        other = Design(self.rows, self.width, self.constant)
        other.parts = list(self.parts)
        return other

    def add(
        self, source: Table, positions: ArrayLike = 0, *, into: ArrayLike | None = None, times: ArrayLike = 1.0
    ) -> "Design":
        """result[into] += times × source[positions], all flat and broadcast together; by default into them all."""
        results = np.arange(self.constant.size) if into is None else into
        targets, places, factors = (part.ravel() for part in np.broadcast_arrays(results, positions, times))
        self.parts.append((source, targets, source.cell + places, factors))
        return self

    def add_each(self, source: Table, times: float = 1.0) -> "Design":
        """Add a table of the same size, cell by cell."""
        return self.add(source, np.arange(self.constant.size), times=times)

    def add_matrix(self, source: Table, matrix: Array) -> "Design":
        into, positions = np.nonzero(matrix)
        return self.add(source, positions, into=into, times=matrix[into, positions])

    def first(self) -> "Design":
        """The design of the first result alone."""
        other = self.combined(np.eye(1, self.constant.size))
        other.constant[0] = self.constant[0]
        return other

    def combined(self, matrix: Array) -> "Design":
        """The design whose results are matrix × these."""
        other = Design(len(matrix), constant=matrix @ np.nan_to_num(self.constant))
        for source, targets, cells, factors in self.parts:
            into, entries = np.nonzero(matrix[:, targets])
            other.parts.append((source, into, cells[entries], matrix[into, targets[entries]] * factors[entries]))
        return other

    def build(self, builder: Builder, *, exponentiate: bool = False, out: Table | None = None) -> Table:
        targets, cells, factors = (
            np.concatenate([np.zeros(0, dtype=int), *(part[column] for part in self.parts)]) for column in (1, 2, 3)
        )
        row_entries = np.arange(self.rows + 1) // self.rows * len(targets) if self.rows else np.zeros(1)
        if builder.loop is not None:
            order = np.argsort(targets, kind="stable")
            targets, cells, factors = targets[order], cells[order], factors[order]
            row_entries = np.searchsorted(targets, np.arange(self.rows + 1) * self.width)
        return builder.add(
            LogLinear if exponentiate else Linear,
            out or builder.table(self.rows, self.width),
            reads=[part[0] for part in self.parts],
            targets=Indices(targets),
            sources=Indices(cells),
            row_entries=row_entries,
            coefficients=builder.constant(factors),
            constant=builder.constant(self.constant),
        )


def exponential(builder: Builder, source: Table, times: float = 1.0) -> Table:
    """exp(times × source)."""
    return Design(source.rows, source.width).add_each(source, times).build(builder, exponentiate=True)


def product(builder: Builder, left: Table, right: Table, out: Table | None = None) -> Table:
    return builder.add(Product, out or builder.table(left.rows, left.width), left=left, right=right)


def total(builder: Builder, tables: Sequence[Table]) -> Table:
    """The sum of tables of one shape."""
    return reduce(
        lambda left, right: builder.add(Sum, builder.table(left.rows, left.width), left=left, right=right), tables
    )


def row_total(builder: Builder, source: Table, weight: Table | None = None, out: Table | None = None) -> Table:
    starts = Indices(np.arange(source.rows + 1) * source.width)
    return builder.add(RowTotal, out or builder.table(source.rows), source=source, weight=weight, row_starts=starts)


def decay(builder: Builder, rate: Table, share: ArrayLike) -> Table:
    """exp(-share × rate)."""
    shares = builder.constant(-np.broadcast_to(share, (rate.rows, rate.width)))
    return builder.add(Decay, builder.table(rate.rows, rate.width), rate=rate, minus_share=shares)


def separable(builder: Builder, level: Table | None, patterns: Sequence[Table], factor: Table | None = None) -> Table:
    """level[y] × patterns[y][a] × factor[y, a]; no level means 1."""
    cells = np.array([pattern.cell for pattern in patterns])
    ends = np.append(np.flatnonzero(cells[1:] != cells[:-1]) + 1, len(cells))
    table = builder.add(
        Separable,
        builder.table(len(patterns), patterns[0].width),
        reads=set(patterns),
        level=level or builder.constant(np.ones(len(patterns))),
        patterns=Indices(cells),
        block_ends=Indices(ends[np.searchsorted(ends, np.arange(len(cells)), side="right")]),
    )
    return product(builder, table, factor) if factor else table


def rows_of(table: Table) -> list[Table]:
    return [table.part(row) for row in range(table.rows)]
