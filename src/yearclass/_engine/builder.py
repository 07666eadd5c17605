"""Laying tables out in one flat array, with the steps that fill them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.numerics import TILE_SIZE, Indices
from yearclass._core.program import Array, Cells
from yearclass._core.steps import Schedule, Step


@dataclass(slots=True, eq=False)
class Table:
    """Where rows × width values lie in a workspace. `block` numbers the allocation that they are part of."""

    cell: int
    rows: int
    width: int
    block: int

    def __index__(self) -> int:
        return self.cell

    @property
    def size(self) -> int:
        return self.rows * self.width

    @property
    def span(self) -> range:
        """Every cell, in order."""
        return range(self.cell, self.cell + self.size)

    @property
    def cells(self) -> Cells:
        """Every cell, as [rows, width]."""
        return np.arange(self.cell, self.cell + self.size).reshape(self.rows, self.width)

    def part(self, first: int, rows: int = 1) -> "Table":
        """Some of the rows."""
        return Table(int(self.cell + first * self.width), int(rows), self.width, self.block)

    def each_row(self) -> list["Table"]:
        return [self.part(row) for row in range(self.rows)]

    def shaped(self, rows: int, width: int = 1) -> "Table":
        """The same memory in another shape."""
        return Table(self.cell, int(rows), int(width), self.block)


def blocks_of(tables: Iterable[Table]) -> set[int]:
    return {table.block for table in tables}


def cells_of(tables: Iterable[Table]) -> Indices:
    """The cells of several tables, end to end."""
    return Indices([cell for table in tables for cell in table.span])


@dataclass(slots=True, eq=False)
class Entry:
    """A step, with the blocks that it reads and writes. Steps of one year loop share a `loop` above 0."""

    step: Step
    rows: int = 1
    reads: frozenset[int] = frozenset()
    writes: frozenset[int] = frozenset()
    loop: int = 0

    def fills(self, blocks: set[int]) -> bool:
        return not self.writes.isdisjoint(blocks)


def unroll(entries: Iterable[Entry]) -> Schedule:
    """Each step over all its rows or, within a year loop, the loop's steps a row at a time."""
    calls = []
    for loop, group in groupby(entries, lambda entry: entry.loop):
        body = list(group)
        if loop:
            rows = max(entry.rows for entry in body)
            calls += [(entry.step, row, row + 1) for row in range(rows) for entry in body if row < entry.rows]
        else:
            calls += [(entry.step, 0, entry.rows) for entry in body]
    return Schedule(calls)


def _in_whole_tiles(cells: int) -> int:
    """Tables begin on a cache line, and steps may fill them up to whole tiles."""
    return max(-(-cells // TILE_SIZE), 1) * TILE_SIZE


class Builder:
    """Collects tables and steps, in the order they run. The objective is the weighted sum of the `components`.

    A schedule keeps only the steps that its targets need. Steps that see no parameter run once a data set.
    """

    def __init__(self) -> None:
        self.variables, self.constant_count, self.loop = TILE_SIZE, 0, 0
        self.constants: list[tuple[Table, Array]] = []
        self.parameters: list[Table] = []
        self.data: list[Table] = []
        self.components: list[tuple[Table, float]] = []
        self._entries: list[Entry] = []
        self._varying_tables: list[Table] = []
        self._blocks = 0

    def copy(self) -> "Builder":
        """A builder to which more can be added without touching this one."""
        other = Builder()
        vars(other).update({name: copy(value) for name, value in vars(self).items()})
        return other

    def _allocate(self, rows: int, width: int, varies: bool) -> Table:
        rows, width = int(rows), int(width)
        room = _in_whole_tiles(rows * width)
        if varies:
            table = Table(self.variables, rows, width, self._blocks)
            self.variables += room
            self._varying_tables.append(table)
        else:
            self.constant_count += room
            table = Table(-self.constant_count, rows, width, self._blocks)
        self._blocks += 1
        return table

    def table(self, rows: int = 1, width: int = 1) -> Table:
        """Room for values that vary with the parameters."""
        return self._allocate(rows, width, varies=True)

    def scratch(self, rows: int = 1, width: int = 1) -> Table:
        """Room for values that need no adjoint."""
        return self._allocate(rows, width, varies=False)

    def result(self, rows: int, width: int, inputs: Iterable[Table | None]) -> Table:
        """Room for what is worked out from `inputs`: scratch if they are all data."""
        return self._allocate(rows, width, varies=any(table is not None and table.cell > 0 for table in inputs))

    def constant(self, values: ArrayLike) -> Table:
        """A number, a vector (a value a row) or a matrix."""
        array = np.array(values, float, ndmin=1, order="C")
        table = self.scratch(len(array), array.shape[1] if array.ndim > 1 else 1)
        self.constants.append((table, array))
        return table

    def parameter(self, rows: int = 1, width: int = 1) -> Table:
        self.parameters.append(self.table(rows, width))
        return self.parameters[-1]

    def datum(self, rows: int, width: int = 1) -> Table:
        """Room for values that are loaded with each data set."""
        self.data.append(self.scratch(rows, width))
        return self.data[-1]

    def add(
        self,
        kind: type[Step],
        out: Table,
        *,
        reads: Iterable[Table] = (),
        writes: Iterable[Table] = (),
        **fields: object,
    ) -> Table:
        """Add a step that fills `out` and also `writes`. It reads the other tables among its fields, and `reads`."""
        read = self._own_blocks([*reads, *(field for field in fields.values() if isinstance(field, Table))])
        written = self._own_blocks([out, *writes])
        step = kind(out=out.cell, width=out.width, **fields)
        self._entries.append(Entry(step, out.rows, frozenset(read), frozenset(written), self.loop))
        return out

    @contextmanager
    def year_loop(self, needed: bool = True) -> Iterator[None]:
        """Steps added within this context run a row at a time, so a year may use what any made the year before."""
        self.loop = len(self._entries) + 1 if needed else 0
        try:
            yield
        finally:
            self.loop = 0

    def _own_blocks(self, tables: Iterable[Table]) -> set[int]:
        blocks = blocks_of(tables)
        if blocks and max(blocks) >= self._blocks:
            raise ValueError("a table belongs to another builder")
        return blocks

    def sources(self, targets: Iterable[Table]) -> set[int]:
        """The blocks that `targets` depend on, with their own."""
        blocks, known = self._own_blocks(targets), 0
        while len(blocks) > known:  # in a year loop, a step may read what a later one writes
            known = len(blocks)
            for entry in reversed(self._entries):
                if entry.fills(blocks):
                    blocks |= entry.reads
        return blocks

    def _varying(self) -> set[int]:
        """The blocks that depend on a parameter, and the components."""
        blocks, known = blocks_of(self.parameters), 0
        while len(blocks) > known:
            known = len(blocks)
            for entry in self._entries:
                if not entry.reads.isdisjoint(blocks):
                    blocks |= entry.writes
        return blocks | blocks_of(table for table, _ in self.components)

    def needed(self, targets: Iterable[Table]) -> list[Entry]:
        """The steps that bring `targets` up to date with the parameters."""
        wanted = self.sources(targets) & self._varying()
        return [entry for entry in self._entries if entry.fills(wanted)]

    def schedule(self, targets: Iterable[Table]) -> Schedule:
        return unroll(self.needed(targets))

    def data_schedule(self, targets: Iterable[Table] | None = None) -> Schedule:
        """The steps that see no parameter: all of them, or those that `targets` need."""
        varying = self._varying()
        wanted = set(range(self._blocks)) if targets is None else self.sources(targets)
        return unroll(entry for entry in self._entries if entry.fills(wanted) and not entry.fills(varying))

    def touched(self, targets: list[Table]) -> list[int]:
        """The first cell and the length of each stretch whose adjoint a reverse pass from `targets` may use."""
        used = self.sources([*targets, *self.parameters]).union(*(entry.writes for entry in self.needed(targets)))
        stretches, first, end = [], 0, 0
        for table in self._varying_tables:
            if table.block in used:
                if table.cell > end + 8 * TILE_SIZE:  # a shorter gap is quicker to clear than to step over
                    stretches += [first, end - first]
                    first = table.cell
                end = table.cell + _in_whole_tiles(table.size)
        return [*stretches, first, end - first]
