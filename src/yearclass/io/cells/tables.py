"""Tables with a header, from CSV and its relatives, workbooks and data frames."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import partial
from itertools import chain, count
from numbers import Real
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass._words import some
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, parse_ages, stray_year
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.headers import (
    AGE,
    COMMENTS,
    YEAR,
    as_text,
    filled_width,
    find_header,
    names_of,
    normalise,
    only_data,
    parse_year,
)
from yearclass.io.cells.numbers import BadCell, Cell, NumberStyle, is_formula, is_missing, is_number, is_value
from yearclass.io.cells.rows import CELLS, DataFrame, Frame, Row, split_frame, split_text
from yearclass.io.cells.text import Options, PathLike, decode, existing, option, read_bytes, shorten
from yearclass.io.cells.workbooks import WORKBOOK_MARKS, split_workbook

Source: TypeAlias = PathLike | Frame
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# The decimal mark to assume for a number like 1,234 or 1.234 when no other cell shows it, by separator.
_USUAL_MARKS = {",": {".": ".", ",": "."}, ";": {}}

_Parsed = TypeVar("_Parsed")


class Table:
    """Named columns, and the place that each cell came from.

    `columns` are the normalised names and `headers` maps them to the names as written. A first column without a
    header is named "". `notes` say what was assumed or skipped, and grow as columns are parsed. Rows count from 0.
    """

    def __init__(
        self, source: str, label: str, rows: list[Row], separator: str, decimal: str | None, header: Row | None = None
    ) -> None:
        """`rows` begin with the header, unless it is given apart."""
        self.source, self.label = source, label
        self.notes: list[str] = []
        self._negatives_missing = False
        self._unit = "line" if separator else "row"
        if header is None:
            header, rows = rows[0], rows[1:]
        rows = self._data_rows(header, rows, separator)
        width = len(header.cells)
        self.lines = np.array([row.line for row in rows])
        padded = (row.cells if len(row.cells) == width else [*row.cells, *[""] * width][:width] for row in rows)
        self._cells = cells = np.fromiter(chain.from_iterable(padded), object, len(rows) * width).reshape(-1, width)
        self._name_columns(header)
        self.style = NumberStyle(lambda: cells.flat, decimal, _USUAL_MARKS.get(separator, {".": "."}), self.note)

    def _name_columns(self, header: Row) -> None:
        self._positions: dict[str, int] = {}
        self._answering: dict[str, list[str]] = {}
        self.headers: dict[str, str] = {}
        for position, cell in enumerate(header.cells):
            text = as_text(cell)
            name = text if text.startswith((">", "≥")) else normalise(text) or text
            if not name and (self._cells[:, position] == "").all():
                continue
            if not name and self._positions:
                name = text = f"column_{position + 1}"
            if name in self._positions:
                raise InputError(f"{self._at(header.line)}: two columns are named {shorten(text)}; rename one")
            self._positions[name], self.headers[name] = position, text
            self._answering.setdefault(names_of(text)[1], []).append(name)
        self.columns = tuple(self._positions)

    def _data_rows(self, header: Row, body: list[Row], separator: str) -> list[Row]:
        """The rows under the header, without comments and footers."""
        rows = only_data(header, body)
        if len(rows) < len(body):
            skipped = sorted({row.line for row in body} - {row.line for row in rows})
            self.note(f"remarks, units, totals or repeated headers are skipped at {self._unit} {some(skipped, 10)}")
        if not rows:
            raise InputError(
                f"{self._at(header.line)}: there are no rows of data under the header; a table needs a row of column"
                " names, and then its values"
            )
        width = len(header.cells)
        if separator in (" ", "\t") and all(len(row.cells) == width + 1 and row.cells[-1] != "" for row in rows):
            header.cells.insert(0, "")  # R writes no header over its row names
        check_limit(CELLS, len(header.cells) * len(rows) // 5, self.source)
        self._check_widths(header, rows, body[-1] if separator != " " else None)
        return rows

    def _check_widths(self, header: Row, rows: list[Row], last: Row | None) -> None:
        """A short row lacks its last values, unless it is the `last` of a file; without that, none may be short."""
        width, named = len(header.cells), filled_width(header)
        needed = named - 1 if names_of(header.cells[named - 1])[1] in COMMENTS else named
        for row in rows:
            if len(row.cells) > width and filled_width(row) > width:
                found, cause = filled_width(row), "look for a separator inside a name or a number"
            elif len(row.cells) >= needed:
                continue
            elif last is None or row is last:
                found, cause = len(row.cells), "it may be cut short; complete it, with NA for missing values"
            else:
                self.note("some rows have fewer cells than the header; their last columns are read as missing")
                continue
            raise InputError(f"{self._at(row.line)}: {found} cells, but the header has {named}; {cause}")

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return self.find(column) is not None

    def note(self, text: str) -> None:
        """Add a note about this table, once."""
        if (note := f"{self.label}: {text}") not in self.notes:
            self.notes.append(note)

    def find(self, *names: str) -> str | None:
        """The column that has the first of `names` that is present, whatever its case, spaces or units."""
        for name in names:
            if (wanted := name if name in self.headers else normalise(name) or name) in self.headers:
                return wanted
            found = [column for column in self._answering.get(wanted, ()) if column in self.headers]
            if len(found) > 1:
                raise InputError(f"{self.source}: column {name!r} could be {found[0]!r} or {found[1]!r}; rename one")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        """Like `find`, but an absent column is an error."""
        if (column := self.find(*names)) is None:
            present = ", ".join(map(shorten, list(self.headers.values())[:12]))
            raise InputError(f"{self.source}: there is no column {names[0]!r}; the columns are {present}; rename one")
        return column

    def subset(self, rows: Indices | Mask | list[int]) -> "Table":
        """Some of the rows. The places, the number style and the notes are shared with the whole."""
        part = copy(self)
        part._cells, part.lines = self._cells[rows], self.lines[rows]
        return part

    def without(self, *columns: str | None) -> "Table":
        """The other columns."""
        part = copy(self)
        part.headers = {column: header for column, header in self.headers.items() if column not in columns}
        part.columns = tuple(part.headers)
        return part

    def negatives_missing(self) -> "Table":
        """The same table, in which any negative amount is missing."""
        part = copy(self)
        part._negatives_missing = True
        return part

    def line(self, row: int) -> int:
        """The line of the file, or the row of the sheet or frame, that holds a row."""
        return int(self.lines[row])

    def _at(self, line: int) -> str:
        return f"{self.source}, {self._unit} {line}" if line else self.source

    def place(self, row: int, column: str | None = None) -> str:
        """Where a row or a cell is, for a message."""
        at = self._at(self.line(row))
        return f"{at}, column {self.headers.get(column, column)!r}" if column else at

    def repeated(self, first: int, second: int, what: str, remedy: str = "correct or remove one") -> InputError:
        """The error for two rows that give the same thing."""
        lines = f"{self._unit}s {self.line(first)} and {self.line(second)}"
        return InputError(f"{self.source}, {lines}: {what} is given twice; {remedy}")

    def distinct(self, column: str) -> tuple[list[Cell], Indices]:
        """The distinct cells of a column, and which of them each row has."""
        known: dict[Cell, int] = defaultdict(count().__next__)
        inverse = np.fromiter(map(known.__getitem__, self.cells(column)), np.int64, len(self))
        return list(known), inverse

    def cells(self, column: str) -> list[Cell]:
        """A column as it was read: text, or floats from a workbook or a frame."""
        return self._cells[:, self._positions[self.require(column)]].tolist()

    def text(self, column: str) -> list[str]:
        """A column as text without surrounding spaces."""
        return self.parse(column, as_text)

    def is_numeric(self, column: str) -> bool:
        """Whether most of the cells that are not missing are numbers, so that the others are likely mistakes."""
        sample = self.subset(np.arange(0, len(self), len(self) // 2000 + 1))
        votes, inverse = sample.parse_distinct(column, lambda cell: 0 if is_missing(cell) else 2 * is_value(cell) - 1)
        return bool(np.array(votes)[inverse].sum() >= 0)

    def parse_distinct(self, column: str, parser: Callable[[Cell], _Parsed]) -> tuple[list[_Parsed], Indices]:
        """`distinct` after `parser`. A BadCell that it raises gets the place of the first row that has such a cell."""
        cells, inverse = self.distinct(column)
        values = []
        for position, cell in enumerate(cells):
            try:
                values.append(parser(cell))
            except BadCell as error:
                row = int(np.argmax(inverse == position))
                raise InputError(f"{self.place(row, self.require(column))}: {error}") from None
        return values, inverse

    def parse(self, column: str, parser: Callable[[Cell], _Parsed], rows: Iterable[int] | None = None) -> list[_Parsed]:
        """Apply `parser` to the cells of a column, and add the place to a BadCell that it raises."""
        table = self if rows is None else self.subset(np.fromiter(rows, np.int64))
        values, inverse = table.parse_distinct(column, parser)
        return list(map(values.__getitem__, inverse.tolist()))

    def numbers(self, column: str) -> Array:
        """A column of finite numbers of either sign. Empty cells and words such as NA are NaN."""
        return np.array(self.parse(column, self.style.parse), dtype=float)

    def amounts(self, column: str) -> Array:
        """Like `numbers`, but -1, -9, -99 and so on are NaN too, and any other negative number is an error."""
        if self._negatives_missing and ((values := self.numbers(column)) < 0).any():
            self.note("negative values are read as missing")
            return np.where(values < 0, np.nan, values)
        return np.array(self.parse(column, self.style.amount), dtype=float)

    def integers(self, column: str) -> Labels:
        """A column of whole numbers without gaps."""
        return np.array(self.parse(column, self.whole_number), dtype=np.int64)

    def years(self, column: str) -> Labels:
        """A column of years, none of which is far from the rest."""
        years = self.integers(column)
        if stray := stray_year(years):
            raise InputError(f"{self.place(stray[0], self.require(column))}: {stray[1]}")
        return years

    def ages(self, column: str) -> tuple[Labels, Mask]:
        """A column of ages written as `3`, `age_3` or `10+`, and which of them are marked as a plus group."""
        cells, _ = self.distinct(column)
        known = dict(zip(cells, parse_ages(list(map(as_text, cells))), strict=True))
        found, inverse = self.parse_distinct(column, lambda cell: known[cell] or age_of(cell))
        ages, marks = np.array(found, dtype=np.int64).reshape(-1, 2).T
        return ages[inverse], marks.astype(bool)[inverse]

    def whole_number(self, cell: Cell) -> int:
        """One cell of `integers`."""
        if isinstance(cell, str) and re.fullmatch(r"[12][,.]\d{3}", cell) and not cell.endswith("000"):
            return int(cell[0] + cell[2:])  # a year with a thousands separator
        if isinstance(cell, str) and (year := parse_year(cell)) is not None:
            return year
        value = self.style.parse(cell)
        if not (value.is_integer() and abs(value) <= 1e9):
            cause = f"{shorten(cell)} is not a whole number; correct it" if cell != "" else "the cell is empty; fill it"
            raise BadCell(cause)
        return int(value)


def age_of(cell: Cell) -> tuple[int, bool]:
    """The age in a cell, and whether it is marked as a plus group."""
    if (age := parse_ages([as_text(cell)])[0]) is None:
        cause = "a formula without a stored value" if is_formula(cell) else "not an age"
        raise BadCell(f"{shorten(cell)} is {cause}; write a whole number, with + after it for a plus group")
    return age


def read_tables(
    source: Source | Mapping[str, Frame | float], options: Options, expect: Iterable[str] = ()
) -> dict[str, Callable[[], Table]]:
    """A way to load each sheet of a workbook, those with an expected header first, or each frame of a dict of frames.

    Other sources have one table, "".
    """
    expected = {*map(normalise, expect), *YEAR, *AGE, "quantity"}
    notes: list[str] = []

    def matches(cells: list[Cell]) -> int:
        return sum(not expected.isdisjoint(names_of(cell)) for cell in cells[:1000] if not is_number(cell))

    def load(place: str, label: str, rows: list[Row], separator: str = "") -> Table:
        if not rows:
            raise InputError(f"{place}: the table is empty; fill it in, or remove it")
        header, start, end = find_header(rows[:500], matches)
        table = Table(place, label, rows[end:], separator, options.decimal, header)
        table.notes[:0] = notes
        if start:
            table.note(f"the header is at line {rows[start].line}; what is above it is skipped")
        return table

    if isinstance(source, Mapping) and any(getattr(one, "ndim", 0) == 2 for one in source.values()):
        frames = {str(name): (f"data frame {name!r}", split_frame(_as_frame(one))) for name, one in source.items()}
        return {name: partial(load, place, place, rows) for name, (place, rows) in frames.items()}
    if not isinstance(source, str | os.PathLike):
        return {"": partial(load, "data frame", "data frame", split_frame(_as_frame(source)))}
    path = existing(source)
    content = read_bytes(path)
    if not content.startswith(WORKBOOK_MARKS):
        text = decode(content, path, options.encoding, notes)
        return {"": partial(load, str(path), path.name, *split_text(text, str(path), lambda row: matches(row) > 0))}
    sheets = split_workbook(content, path, notes)
    names = sorted(sheets, key=lambda name: not any(matches(row.cells) for row in sheets[name][:100]))
    if options.sheet is not None:
        names = [name for name in names if name.strip().casefold() == str(options.sheet).strip().casefold()]
        if not names:
            raise InputError(f"{path}: {unknown_name('sheet', options.sheet, sheets)}")
    return {
        name: partial(load, f"{path}, sheet {name!r}", f"{path.name}, sheet {name!r}", sheets[name]) for name in names
    }


def _as_frame(source: object) -> Frame:
    if isinstance(source, Real):
        return {"value": [source]}
    if isinstance(source, DataFrame | Mapping):
        return source
    raise InputError(f"a table must be a path or a data frame, not {type(source).__name__}")


def first_table(sheets: dict[str, Callable[[], Table]]) -> Table:
    """The first of `read_tables`, with a note of the others."""
    first, *others = sheets
    table = sheets[first]()
    if others:
        table.note(f"other sheets are not read ({', '.join(map(repr, others))}); choose one with {option('sheet')}")
    return table


def read_table(
    source: Source,
    *,
    expect: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read delimited text, a workbook, a pandas frame or a mapping of columns.

    The encoding, separator, decimal mark and header row are detected. `expect` lists column names, beside year and
    age, that tell the header from a title above it.
    """
    return first_table(read_tables(source, Options(encoding, decimal, sheet), expect))
