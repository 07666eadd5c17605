"""Tables with the usual operators, so that a model's formulas read as its equations.

Each operation adds a step (_core/synthesis/rows.pxi). Picking and repeating rows costs nothing, and equal rows are
worked out once: a selectivity that is written for every year is computed for every block.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core import synthesis as kernels
from yearclass._core.numerics import Indices
from yearclass._core.program import Array, Cells
from yearclass._core.steps import Step
from yearclass._engine.builder import Builder, Table

Operand: TypeAlias = "Quantity | np.ndarray | float"


class Quantity:
    """Rows of `width` cells, which begin at the cells `starts` within some `tables`.

    As in NumPy, one row stands for all rows, and one column for all columns. An array is a constant [rows, width].
    """

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, builder: Builder, starts: Cells, width: int, tables: frozenset[Table]) -> None:
        self.builder, self.starts, self.width, self.tables = builder, starts, int(width), tables

    @classmethod
    def of(cls, builder: Builder, table: Table) -> "Quantity":
        starts = np.arange(table.cell, table.cell + table.size, table.width)
        return cls(builder, starts, table.width, frozenset([table]))

    def constant(self, values: ArrayLike) -> "Quantity":
        """In the same builder. A vector has a value a row, and equal values share their cell."""
        array = np.array(values, dtype=float, ndmin=1)
        if array.ndim > 1 and array.shape[1] > 1:
            return Quantity.of(self.builder, self.builder.constant(array))
        (distinct,), rows = _distinct(array.ravel())
        return Quantity.of(self.builder, self.builder.constant(distinct))[rows]

    # Views

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def cells(self) -> Cells:
        return self.starts[:, None] + np.arange(self.width)

    def _view(self, starts: Cells, width: int) -> "Quantity":
        return Quantity(self.builder, starts, width, self.tables)

    def __getitem__(self, rows: int | slice | Sequence[int] | np.ndarray) -> "Quantity":
        return self._view(np.atleast_1d(self.starts[rows]), self.width)

    def columns(self, first: int, stop: int) -> "Quantity":
        return self._view(self.starts + first, stop - first)

    def repeated(self, times: int) -> "Quantity":
        """Each row that many times."""
        return self._view(self.starts.repeat(times), self.width)

    def tiled(self, times: int) -> "Quantity":
        """All the rows, that many times over."""
        return self._view(np.tile(self.starts, times), self.width)

    def split(self, parts: int) -> "Quantity":
        """Each row as that many shorter ones."""
        width = self.width // parts
        return self._view((self.starts[:, None] + width * np.arange(parts)).ravel(), width)

    def merged(self, parts: int) -> "Quantity":
        """Each run of that many rows as one. They are copied unless they lie end to end."""
        runs = self.starts.reshape(-1, parts)
        if (runs[:, 1:] - runs[:, :-1] == self.width).all():
            return self._view(runs[:, 0], parts * self.width)
        columns, rows = _distinct(*runs.T)
        table = self._view(np.column_stack(columns).ravel(), self.width).table()
        return Quantity.of(self.builder, table.shaped(table.rows // parts, parts * self.width))[rows]

    def as_row(self) -> "Quantity":
        return self.merged(len(self))

    def as_column(self) -> "Quantity":
        return self.split(self.width)

    def table(self) -> Table:
        """The rows end to end, for the steps that take whole tables. They are copied if need be."""
        first, size = int(self.starts[0]), len(self) * self.width
        if _adjoin(self.starts, self.width):
            for table in self.tables:
                if table.cell <= first and first + size <= table.cell + table.size:
                    return Table(first, len(self), self.width, table.block)
        out = self.builder.result(len(self), self.width, self.tables)
        return self.builder.add(kernels.Combination, out, reads=self.tables, left=Indices(self.starts), left_factor=1.0)

    def through(self, kind: type[Step], source: str, width: int, **fields: object) -> "Quantity":
        """The result of a step that makes a row of `width` from each row of the table in its field `source`."""
        (starts,), rows = _distinct(self.starts)
        given = self._view(starts, self.width).table()
        out = self.builder.result(len(starts), width, [given])
        self.builder.add(kind, out, reads=(), writes=(), **{source: given}, **fields)
        return Quantity.of(self.builder, out)[rows]

    # Arithmetic

    def _step(self, kind: type[Step], width: int, operands: dict[str, "Quantity"], **fields: object) -> "Quantity":
        """Cell by cell. In a year loop every year must keep its own row."""
        builder, count = self.builder, max(map(len, operands.values()))
        if any(len(one) not in (1, count) or one.width not in (1, width) for one in operands.values()):
            raise ValueError(f"shapes {[(len(one), one.width) for one in operands.values()]} do not agree")
        every = [one.starts if len(one) == count else one.starts.repeat(count) for one in operands.values()]
        starts, rows = (every, slice(None)) if builder.loop else _distinct(*every)
        tables = frozenset().union(*(one.tables for one in operands.values()))
        whole = out = builder.result(len(starts[0]), width, tables)
        if (
            out.rows > 1
            and not builder.loop
            and not fields.get("spread")
            and all(_adjoin(one, width) for one in starts)
        ):
            starts, whole = [one[:1] for one in starts], out.shaped(1, out.size)
        if "right" in operands and whole.width == 1:
            fields["spread"] = True
        fields.update(zip(operands, map(Indices, starts), strict=True))
        builder.add(kind, whole, reads=tables, writes=(), **fields)
        return Quantity.of(builder, out)[rows]

    def _combined(self, own: float, other: Operand, theirs: float) -> "Quantity":
        if isinstance(other, int | float):
            return self._step(kernels.Combination, self.width, {"left": self}, left_factor=own, constant=theirs * other)
        left, right = self, self._operand(other)
        if left.width < right.width:
            left, right, own, theirs = right, left, theirs, own
        fields = {"left_factor": own, "right_factor": theirs, "spread": right.width < left.width}
        return self._step(kernels.Combination, left.width, {"left": left, "right": right}, **fields)

    def _operand(self, other: Operand) -> "Quantity":
        return other if isinstance(other, Quantity) else self.constant(other)

    def mapped(self, function: int) -> "Quantity":
        """By one of the functions of the step `Function`."""
        return self._step(kernels.Function, self.width, {"source": self}, function=function)

    def __add__(self, other: Operand) -> "Quantity":
        return self._combined(1.0, other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> "Quantity":
        return self._combined(1.0, other, -1.0)

    def __rsub__(self, other: Operand) -> "Quantity":
        return self._combined(-1.0, other, 1.0)

    def __neg__(self) -> "Quantity":
        return self * -1.0

    def __mul__(self, other: Operand) -> "Quantity":
        if isinstance(other, int | float):
            return self if other == 1 else self._combined(other, 0.0, 0.0)
        left, right = sorted((self, self._operand(other)), key=lambda one: -one.width)
        operands = {"left": left, "right": right}
        return self._step(kernels.Multiplication, left.width, operands, spread=right.width < left.width)

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> "Quantity":
        return self * (1 / other)

    def __rtruediv__(self, other: Operand) -> "Quantity":
        return self.mapped(kernels.RECIPROCAL) * other

    def __pow__(self, power: "Quantity | int") -> "Quantity":
        """A square, or any power of what is positive."""
        return self * self if power == 2 else exp(log(self) * power)

    # Sums

    def times(self, matrices: "Quantity", width: int, *, transposed: bool = False) -> "Quantity":
        """Each row times its matrix, a row of `matrices`: [this width, width] or, `transposed`, the reverse."""
        return self._product(self.starts, matrices.starts, self.width, matrices, width, transposed)

    def part_times(self, matrices: "Quantity", width: int, first: Cells, stop: Cells) -> "Quantity":
        """The same over each row's columns from `first` up to `stop`."""
        return self._product(self.starts + first, matrices.starts + first * width, stop - first, matrices, width, False)

    def _product(
        self, vectors: Cells, firsts: Cells, depths: Cells | int, matrices: "Quantity", width: int, transposed: bool
    ) -> "Quantity":
        builder, tables, listed = (
            self.builder,
            self.tables | matrices.tables,
            np.broadcast_arrays(vectors, firsts, depths),
        )
        columns, rows = (listed, slice(None)) if builder.loop else _distinct(*listed)
        fields = dict(zip(("vectors", "matrices", "depths"), map(Indices, columns), strict=True))
        out, spare = builder.result(len(columns[0]), width, tables), builder.scratch(self.width).cell
        builder.add(kernels.MatrixProduct, out, reads=tables, writes=(), transposed=transposed, spare=spare, **fields)
        return Quantity.of(builder, out)[rows]

    def __matmul__(self, matrix: Array) -> "Quantity":
        return self.times(self.constant(matrix.reshape(1, -1)), matrix.shape[1])

    def dot(self, other: Operand) -> "Quantity":
        """Σ over each row of its product with the other's."""
        return self.times(self._operand(other), 1, transposed=True)

    def row_sums(self) -> "Quantity":
        return self if self.width == 1 else self.dot(np.ones((1, self.width)))

    def sum(self) -> "Quantity":
        return self.as_row().row_sums()


def exp(x: Quantity) -> Quantity:
    return x.mapped(kernels.EXPONENTIAL)


def log(x: Quantity) -> Quantity:
    return x.mapped(kernels.LOGARITHM)


def logistic(x: Quantity) -> Quantity:
    return x.mapped(kernels.LOGISTIC)


def positive_part(x: Quantity) -> Quantity:
    return x.mapped(kernels.POSITIVE_PART)


def stacked(parts: Sequence[Quantity]) -> Quantity:
    """The rows of each in turn."""
    starts, tables = np.concatenate([part.starts for part in parts]), frozenset().union(*(one.tables for one in parts))
    return Quantity(parts[0].builder, starts, parts[0].width, tables)


def interleaved(parts: Sequence[Quantity]) -> Quantity:
    """The first row of each, then the second of each, and so on."""
    starts = np.column_stack(np.broadcast_arrays(*(part.starts for part in parts))).ravel()
    return Quantity(parts[0].builder, starts, parts[0].width, stacked(parts).tables)


def side_by_side(parts: Sequence[Quantity]) -> Quantity:
    """Parts of one width as the columns of wider rows."""
    return interleaved(parts).merged(len(parts))


def where(condition: np.ndarray, chosen: Quantity, otherwise: Quantity) -> Quantity:
    """Row by row."""
    starts = np.where(condition, chosen.starts, otherwise.starts)
    return Quantity(chosen.builder, starts, chosen.width, chosen.tables | otherwise.tables)


def _adjoin(starts: Cells, width: int) -> bool:
    return len(starts) == 1 or bool((starts[1:] - starts[:-1] == width).all())


def _distinct(*columns: np.ndarray) -> tuple[Sequence[np.ndarray], Cells | slice]:
    """The distinct rows of these columns, in the order in which they come; and which of them each row is."""
    if len(columns[0]) == 1:
        return columns, slice(None)
    numbers: dict[tuple[float, ...], int] = {}
    rows = [numbers.setdefault(row, len(numbers)) for row in zip(*(one.tolist() for one in columns), strict=True)]
    if len(numbers) == len(rows):
        return columns, slice(None)
    return list(np.array(list(numbers)).T), np.array(rows)
