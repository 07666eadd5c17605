"""Sparse linear functions of tables, written down before they become a `Linear` step."""

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._core.steps import Linear
from yearclass._engine.builder import Builder, Table


class Design:
    """rows × width results: the `constant`, plus factor × a cell for each (result, cell, factor) of the `entries`."""

    def __init__(self, rows: int = 1, width: int = 1, constant: ArrayLike | None = None) -> None:
        self.rows, self.width = int(rows), int(width)
        self.constant: Array = np.zeros(rows * width)
        self.sources: list[Table] = []
        self.entries: list[tuple[int, int, float]] = []
        if constant is not None:
            self.constant[:] = np.ravel(constant)

    def _having(self, sources: list[Table], entries: list[tuple[int, int, float]]) -> "Design":
        self.sources, self.entries = list(sources), list(entries)
        return self

    def copy(self) -> "Design":
        return Design(self.rows, self.width, self.constant)._having(self.sources, self.entries)

    def add(
        self, source: Table, positions: ArrayLike = 0, *, into: ArrayLike | None = None, times: ArrayLike = 1.0
    ) -> "Design":
        """result[into] += times × source[positions], each flat or one number; by default into every result."""
        results = np.arange(len(self.constant)) if into is None else np.ravel(into)
        results, cells, factors = np.broadcast_arrays(results, source.cell + np.ravel(positions), np.ravel(times))
        self.sources.append(source)
        self.entries += zip(results.tolist(), cells.tolist(), factors.tolist(), strict=True)
        return self

    def add_each(self, source: Table, times: float = 1.0) -> "Design":
        """Add a table of the same size, cell by cell."""
        return self.add(source, np.arange(len(self.constant)), times=times)

    def add_matrix(self, source: Table, matrix: Array) -> "Design":
        into, positions = matrix.nonzero()
        return self.add(source, positions, into=into, times=matrix[into, positions])

    def first(self) -> "Design":
        """The design of the first result alone."""
        return Design(1, 1, self.constant[0])._having(self.sources, [entry for entry in self.entries if entry[0] == 0])

    def repeated(self, rows: int) -> "Design":
        """A design of one result, `rows` times."""
        entries = [(row, cell, factor) for row in range(rows) for _, cell, factor in self.entries]
        return Design(rows, 1, self.constant[0])._having(self.sources, entries)

    def mean(self) -> "Design":
        """The design of the mean of these results."""
        sums: dict[int, float] = {}
        for _, cell, factor in self.entries:
            sums[cell] = sums.get(cell, 0.0) + factor
        entries = [(0, cell, total / len(self.constant)) for cell, total in sums.items()]
        return Design(1, 1, self.constant.mean())._having(self.sources, entries)

    def followed_by(self, later: "Design") -> "Design":
        """The design of these results and then those of `later`."""
        size, constant = len(self.constant), np.concatenate([self.constant, later.constant])
        entries = self.entries + [(size + result, cell, factor) for result, cell, factor in later.entries]
        return Design(len(constant), 1, constant)._having(self.sources + later.sources, entries)

    def build(self, builder: Builder, *, exponentiate: bool = False, out: Table | None = None) -> Table:
        padded = out is None
        out = out or builder.result(self.rows, self.width, self.sources)
        by_row = builder.loop > 0
        return builder.add(
            Linear, out, reads=self.sources, design=self, exponentiate=exponentiate, by_row=by_row, padded=padded
        )
