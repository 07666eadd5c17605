"""Rows of cells, stored so that a question about a column is asked once for each distinct cell."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass.io.cells.numbers import Cell

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Row(NamedTuple):
    """The cells of a row that is not empty, and its line or row number."""

    line: int
    cells: list[Cell]


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of any lengths. Row i has `widths[i]` codes from `starts[i]` on; each indexes `pool`, and 0 is empty."""

    pool: list[Cell]
    codes: NDArray[np.int32]
    starts: Indices
    widths: Indices
    lines: Indices

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Grid":
        return cls.gathered([([row.line for row in rows], [row.cells for row in rows])], lambda cells: cells)

    @classmethod
    def gathered(
        cls,
        chunks: Iterable[tuple[Sequence[int], Sequence[Sequence[Cell]]]],
        clean: Callable[[list[Cell]], list[Cell]],
    ) -> "Grid":
        """The rows that are not empty, from chunks of line numbers and rows. `clean` tidies the distinct cells."""
        known: dict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
        codes, widths, lines = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for numbers, rows in chunks:
            codes.append(np.fromiter(map(known.__getitem__, chain.from_iterable(rows)), np.int32))
            widths.append(np.fromiter(map(len, rows), np.int64, len(rows)))
            lines.append(np.asarray(numbers, dtype=np.int64))
        flat, width, raw = np.concatenate(codes), np.concatenate(widths), list(known)
        if (pool := clean(raw)) != raw:
            first: dict[Cell, int] = {}
            flat = np.array([first.setdefault(cell, code) for code, cell in enumerate(pool)], np.int32)[flat]
        starts = np.cumsum(width) - width
        grid = cls(pool, flat, starts, width, np.concatenate(lines)).take(width > 0)
        return grid.take(np.maximum.reduceat(flat, grid.starts) > 0) if len(grid) else grid

    def __len__(self) -> int:
        return self.lines.size

    def __getitem__(self, row: int) -> Row:
        start = self.starts[row]
        codes = self.codes[start : start + self.widths[row]].tolist()
        return Row(int(self.lines[row]), [self.pool[code] for code in codes])

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: Indices | Mask | slice) -> "Grid":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def head(self, count: int) -> list[Row]:
        return list(self.take(slice(count)))

    def column(self, position: int) -> NDArray[np.int32]:
        """The codes of a column; a row that is too short has an empty cell."""
        return np.where(self.widths > position, self.codes.take(self.starts + position, mode="clip"), np.int32(0))

    def distinct(self, position: int) -> tuple[list[Cell], Indices]:
        """The distinct cells of a column, and which of them each row has."""
        codes = self.column(position)
        if 20 * codes.size < len(self.pool):
            used, inverse = np.unique(codes, return_inverse=True)
        else:
            is_used = np.zeros(len(self.pool), dtype=bool)
            is_used[codes] = True
            used, inverse = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[codes]
        return list(map(self.pool.__getitem__, used.tolist())), inverse

    def where(self, position: int, test: Callable[[Cell], object]) -> Mask:
        """The rows whose cell in a column passes a test."""
        cells, inverse = self.distinct(position)
        return np.fromiter(map(bool, map(test, cells)), bool, len(cells))[inverse]

    def cells(self) -> list[Cell]:
        """The distinct cells of all these rows."""
        edges = np.zeros(self.codes.size + 1, dtype=np.int8)
        edges[self.starts] += 1
        edges[self.starts + self.widths] -= 1
        is_used = np.zeros(len(self.pool), dtype=bool)
        is_used[self.codes[np.cumsum(edges[:-1], dtype=np.int8) > 0]] = True
        return list(map(self.pool.__getitem__, np.flatnonzero(is_used).tolist()))
