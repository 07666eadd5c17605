"""Rows of cells, stored so that a question about a column is asked once for each distinct cell."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass.io.cells.numbers import Cell

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Row(NamedTuple):
    """The cells of a row that is not empty, and its line or row number."""

    line: int
    cells: list[Cell]


class Chunk(NamedTuple):
    """Some rows: the line and the number of cells of each, and all their cells in order."""

    lines: Indices
    widths: Indices
    cells: Iterable[Cell]

    @classmethod
    def of(cls, lines: Sequence[int], rows: Sequence[Sequence[Cell]]) -> "Chunk":
        return cls(np.fromiter(lines, np.int64), np.fromiter(map(len, rows), np.int64), chain.from_iterable(rows))


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of any lengths. Row i has `widths[i]` codes from `starts[i]` on; each indexes `pool`, and 0 is empty.

    Equal cells share a code only within a chunk, since one dict of millions of numbers would cost more than it saves.
    """

    pool: list[Cell]
    codes: NDArray[np.int32]
    starts: Indices
    widths: Indices
    lines: Indices

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Grid":
        chunk = Chunk.of([row.line for row in rows], [row.cells for row in rows])
        return cls.gathered([chunk], lambda cells: cells)

    @classmethod
    def gathered(cls, chunks: Iterable[Chunk], clean: Callable[[list[Any]], list[Cell]]) -> "Grid":
        """The rows that are not empty. `clean` tidies some cells."""
        pool: list[Cell] = [""]
        codes, widths, lines = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for chunk in chunks:
            known: dict[Cell, int] = defaultdict(count().__next__)
            positions = np.fromiter(map(known.__getitem__, chunk.cells), np.int32, int(chunk.widths.sum()))
            cells = clean(list(known))
            own = np.arange(len(pool), len(pool) + len(cells), dtype=np.int32)
            if "" in cells:
                own[[cell == "" for cell in cells]] = 0
            pool += cells
            codes.append(own[positions])
            widths.append(chunk.widths)
            lines.append(chunk.lines)
        flat, width = np.concatenate(codes), np.concatenate(widths)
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
        cells, inverse = self.coded(position)
        known: dict[Cell, int] = defaultdict(count().__next__)
        merged = np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))
        return list(known), merged[inverse]

    def coded(self, position: int) -> tuple[list[Cell], Indices]:
        """Like `distinct`, but cheaper, as a cell may be listed more than once."""
        codes = self.column(position)
        is_used, positions = np.zeros(len(self.pool), dtype=bool), np.empty(len(self.pool), dtype=np.int64)
        is_used[codes] = True
        used = np.flatnonzero(is_used)
        positions[used] = np.arange(used.size)
        return list(map(self.pool.__getitem__, used.tolist())), positions[codes]

    def where(self, position: int, test: Callable[[Cell], object]) -> Mask:
        """The rows whose cell in a column passes a test."""
        cells, inverse = self.coded(position)
        return np.fromiter(map(bool, map(test, cells)), bool, len(cells))[inverse]

    def cells(self) -> list[Cell]:
        """The cells that occur in these rows."""
        edges = np.zeros(self.codes.size + 1, dtype=np.int8)
        edges[self.starts] += 1
        edges[self.starts + self.widths] -= 1
        is_used = np.zeros(len(self.pool), dtype=bool)
        is_used[self.codes[np.cumsum(edges[:-1], dtype=np.int8) > 0]] = True
        return list(map(self.pool.__getitem__, np.flatnonzero(is_used).tolist()))
