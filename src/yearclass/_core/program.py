"""Laying steps and tables out as one flat program."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.preconditioner import Preconditioner
from yearclass._core.step import Indices, Schedule, Step

Array = NDArray[np.float64]
Cells = NDArray[np.intp]

LINE = 8  # tables begin on a cache line


@dataclass(slots=True, frozen=True, eq=False)
class Table:
    """Where rows × width values lie in a workspace. `block` is the first cell of the allocation they are part of."""

    cell: int
    rows: int
    width: int
    block: int

    def __index__(self) -> int:
        return self.cell

    @property
    def cells(self) -> Cells:
        """Every cell, as [rows, width]."""
        return np.arange(self.cell, self.cell + self.rows * self.width).reshape(self.rows, self.width)

    def part(self, first: int, rows: int = 1) -> "Table":
        """Some of the rows."""
        return Table(self.cell + first * self.width, rows, self.width, self.block)

    def shaped(self, rows: int, width: int = 1) -> "Table":
        """The same memory in another shape."""
        return Table(self.cell, rows, width, self.block)


class Entry(NamedTuple):
    step: Step
    rows: int
    reads: frozenset[int]
    writes: frozenset[int]
    loop: int | None


@dataclass
class Builder:
    """Collects tables and steps, in the order they run.

    A schedule keeps only the steps that its targets need. Steps that see no parameter run once a data set.
    """

    variables: int = LINE
    constant_count: int = 0
    constants: list[tuple[int, Array]] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    parameters: list[Table] = field(default_factory=list)
    data: list[Table] = field(default_factory=list)
    components: list[tuple[Table, float]] = field(default_factory=list)
    loop: int | None = None

    def copy(self) -> "Builder":
        """A builder to which more can be added without touching this one."""
        return Builder(**{name: copy(content) for name, content in vars(self).items()})

    def table(self, rows: int = 1, width: int = 1) -> Table:
        """Room for values that vary with the parameters."""
        cell = self.variables
        self.variables += _lines(rows * width)
        return Table(cell, rows, width, cell)

    def scratch(self, rows: int = 1, width: int = 1) -> Table:
        """Room for values that need no adjoint."""
        self.constant_count += _lines(rows * width)
        return Table(-self.constant_count, rows, width, -self.constant_count)

    def constant(self, values: ArrayLike) -> Table:
        """A number, a vector (a value a row) or a matrix."""
        array = np.array(values, dtype=float, ndmin=1)
        table = self.scratch(*array.shape)
        self.constants.append((table.cell, array.ravel()))
        return table

    def parameter(self, rows: int = 1, width: int = 1) -> Table:
        self.parameters.append(self.table(rows, width))
        return self.parameters[-1]

    def datum(self, rows: int, width: int = 1) -> Table:
        """Room for observations, which are loaded with each data set."""
        self.data.append(self.scratch(rows, width))
        return self.data[-1]

    def add(
        self, kind: type[Step], out: Table, *, reads: Iterable[Table] = (), writes: Iterable[Table] = (), **fields: Any
    ) -> Table:
        """Add a step that fills `out` and also `writes`. It reads the other tables among its fields, and `reads`."""
        written = frozenset(table.block for table in (out, *writes))
        fields = {name: content for name, content in fields.items() if content is not None}
        read = frozenset(table.block for table in (*fields.values(), *reads) if isinstance(table, Table))
        step = kind(out=out, width=out.width, **fields)
        self.entries.append(Entry(step, out.rows, read, written, self.loop))
        return out

    @contextmanager
    def year_loop(self, needed: bool = True) -> Iterator[None]:
        """Steps added here run a row at a time, in turn, so a year may use what any of them made the year before."""
        self.loop = len(self.entries) if needed else None
        yield
        self.loop = None

    def needed(self, targets: Iterable[Table]) -> list[Entry]:
        """The steps that `targets` depend on."""
        wanted, size = {table.block for table in targets}, -1
        while size != len(wanted):
            size = len(wanted)
            for entry in reversed(self.entries):
                if entry.writes & wanted:
                    wanted |= entry.reads
        return [entry for entry in self.entries if entry.writes & wanted]

    def program(self) -> "Program":
        varying, size = {table.block for table in self.parameters}, -1
        while size != len(varying):
            size = len(varying)
            for entry in self.entries:
                if entry.reads & varying:
                    varying |= entry.writes
        varying |= {table.block for table, _ in self.components}
        constants = np.zeros(self.constant_count)
        for cell, values in self.constants:
            constants[self.constant_count + cell :][: values.size] = values
        return Program(self, frozenset(varying), constants)


class Program:
    """What a Workspace runs. It never changes, so threads share it."""

    def __init__(self, builder: Builder, varying: frozenset[int], constants: Array) -> None:
        self.builder, self.varying, self.constants, self.variables = builder, varying, constants, builder.variables
        components = [table for table, _ in builder.components]
        self.data_schedule = unroll([entry for entry in builder.entries if not entry.writes & varying])
        self.objective_schedule = self.schedule(components)
        self.component_cells = Indices(cells_of(components))
        self.weights = np.repeat(
            [weight for _, weight in builder.components], [table.rows * table.width for table in components]
        )
        self.parameter_cells = Indices(cells_of(builder.parameters))
        self.data_cells = Indices(cells_of(builder.data))

    def entries(self, targets: Iterable[Table]) -> list[Entry]:
        return [entry for entry in self.builder.needed(targets) if entry.writes & self.varying]

    def schedule(self, targets: Iterable[Table]) -> Schedule:
        """The steps that bring `targets` up to date with the parameters."""
        return unroll(self.entries(targets))


@dataclass(frozen=True)
class Search:
    """What a Solver needs beside the program.

    `coefficients` and `variances` are cells, and `vanishing` the positions among the variances of log SDs that may go
    to zero. `waiting` are the positions among the coefficients that are freed last. `values` has
    a default for every parameter, which `calibration` moves towards the data. Each row of `offsets` moves the
    coefficients to another start.
    """

    program: Program
    values: Array
    calibration: Schedule
    coefficients: Indices
    coefficient_bounds: tuple[Array, Array]
    variances: Indices
    variance_bounds: tuple[Array, Array]
    vanishing: Indices
    waiting: Indices
    offsets: Array
    preconditioner: Preconditioner | None


def unroll(entries: Sequence[Entry]) -> Schedule:
    """Each step over all its rows or, within a year loop, the loop's steps a row at a time."""
    calls: list[tuple[Step, int, int]] = []
    position = 0
    while position < len(entries):
        first = entries[position]
        if first.loop is None:
            calls.append((first.step, 0, first.rows))
            position += 1
            continue
        end = position
        while end < len(entries) and entries[end].loop == first.loop:
            end += 1
        body, position = entries[position:end], end
        for row in range(max(entry.rows for entry in body)):
            calls += [(entry.step, row, row + 1) for entry in body if row < entry.rows]
    return Schedule(calls)


def cells_of(tables: Iterable[Table]) -> Cells:
    """The cells of several tables, end to end."""
    spans = [np.arange(table.cell, table.cell + table.rows * table.width) for table in tables]
    return np.concatenate(spans) if spans else np.zeros(0, dtype=np.intp)


def _lines(count: int) -> int:
    return max(-(-count // LINE), 1) * LINE
