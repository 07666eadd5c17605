"""Tables with a header, from CSV and its relatives, workbooks and data frames."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data.labels import parse_age
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.headers import AGE, YEAR, as_text, filled_width, header_position, names_of, normalise, only_data
from yearclass.io.cells.numbers import BadCell, Cell, NumberStyle, is_missing, is_number
from yearclass.io.cells.rows import WORKBOOK_MARKS, Row, split_frame, split_text, split_workbook
from yearclass.io.cells.text import Options, decode, existing, read_bytes, shorten

# The decimal mark to assume for a number like 1,234 or 1.234 when no other cell shows it, by separator.
_USUAL_MARKS = {",": {".": ".", ",": "."}, ";": {}}

_Parsed = TypeVar("_Parsed")


class Table:
    """Named columns, and the place that each cell came from.

    `columns` are the normalised names and `headers` maps them to the names as written. A first column without a
    header is named "". `notes` say what was assumed or skipped, and grow as columns are parsed. Rows count from 0.
    """

    def __init__(self, source: str, label: str, rows: list[Row], separator: str, decimal: str | None) -> None:
        self.source, self.label = source, label
        self.notes: list[str] = []
        self._unit = "line" if separator else "row"
        header, *body = rows
        self._rows = self._data_rows(header, body, separator)
        self._positions: dict[str, int] = {}
        self.headers: dict[str, str] = {}
        for position, cell in enumerate(header.cells):
            text = as_text(cell)
            name = normalise(text) or text
            if not name and all(row.cells[position] == "" for row in self._rows):
                continue
            if not name and self._positions:
                name = text = f"column_{position + 1}"
            if name in self._positions:
                raise InputError(f"{self._at(header)}: two columns are named {shorten(text)}")
            self._positions[name], self.headers[name] = position, text
        self.columns = tuple(self._positions)
        self.style = NumberStyle(
            lambda: chain.from_iterable(row.cells for row in self._rows),
            decimal,
            _USUAL_MARKS.get(separator, {".": "."}),
            self.note,
        )

    def _data_rows(self, header: Row, body: list[Row], separator: str) -> list[Row]:
        """The rows under the header, without comments and footers, padded to its width."""
        rows = only_data(header, body)
        if len(rows) < len(body):
            kept = {row.line for row in rows}
            skipped = [str(row.line) for row in body if row.line not in kept]
            self.note(
                f"remarks, units, totals or repeated headers are skipped at {self._unit} {', '.join(skipped[:10])}"
            )
        if not rows:
            raise InputError(f"{self._at(header)}: there are no rows of data under the header")
        if separator in (" ", "\t") and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in rows):
            header.cells.insert(0, "")  # R writes no header over its row names
        width, named = len(header.cells), filled_width(header)
        check_limit("cells (years × ages × series)", width * len(rows) // 5, self.source)
        for row in rows:
            short = len(row.cells) < named
            if filled_width(row) > width or (short and (separator == " " or row is body[-1])):
                cause = "it may be cut short" if short else "look for a separator inside a name or a number"
                count = len(row.cells) if short else filled_width(row)
                raise InputError(f"{self._at(row)}: {count} cells, but the header has {named}; {cause}")
            if short:
                self.note("some rows have fewer cells than the header; their last columns are read as missing")
            row.cells.extend([""] * (width - len(row.cells)))
        return rows

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return self.find(column) is not None

    def note(self, text: str) -> None:
        """Add a note about this table, once."""
        if (note := f"{self.label}: {text}") not in self.notes:
            self.notes.append(note)

    def find(self, *names: str) -> str | None:
        """The column that has the first of `names` that is present, whatever its case, spaces or units."""
        for name in names:
            if (wanted := normalise(name) or name) in self._positions:
                return wanted
            found = [column for column, header in self.headers.items() if names_of(header)[1] == wanted]
            if len(found) > 1:
                raise InputError(f"{self.source}: column {name!r} could be {found[0]!r} or {found[1]!r}")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        """Like `find`, but an absent column is an error."""
        if (column := self.find(*names)) is None:
            present = ", ".join(map(shorten, list(self.headers.values())[:12]))
            raise InputError(f"{self.source}: there is no column {names[0]!r}; the columns are {present}")
        return column

    def subset(self, rows: Iterable[int]) -> "Table":
        """Some of the rows. The places, the number style and the notes are shared with the whole."""
        part = copy(self)
        part._rows = [self._rows[row] for row in rows]
        return part

    def line(self, row: int) -> int:
        """The line of the file, or the row of the sheet or frame, that holds a row."""
        return self._rows[row].line

    def _at(self, row: Row) -> str:
        return f"{self.source}, {self._unit} {row.line}" if row.line else self.source

    def place(self, row: int, column: str | None = None) -> str:
        """Where a row or a cell is, for a message."""
        at = self._at(self._rows[row])
        return f"{at}, column {self.headers.get(column, column)!r}" if column else at

    def repeated(self, first: int, second: int, what: str) -> InputError:
        """The error for two rows that give the same thing."""
        return InputError(
            f"{self.source}, {self._unit}s {self.line(first)} and {self.line(second)}: {what} is given twice"
        )

    def cells(self, column: str) -> list[Cell]:
        """A column as it was read: text, or floats from a workbook or a frame."""
        position = self._positions[self.require(column)]
        return [row.cells[position] for row in self._rows]

    def text(self, column: str) -> list[str]:
        """A column as text without surrounding spaces."""
        return [as_text(cell) for cell in self.cells(column)]

    def is_numeric(self, column: str) -> bool:
        """Whether most of the cells that are not missing are numbers, so that the others are likely mistakes."""
        present = [is_number(cell) for cell in self.cells(column) if not is_missing(cell)]
        return 2 * sum(present) >= len(present)

    def parse(self, column: str, parser: Callable[[Cell], _Parsed], rows: Iterable[int] | None = None) -> list[_Parsed]:
        """Apply `parser` to the cells of a column, and add the place to a BadCell that it raises."""
        column = self.require(column)
        position, values = self._positions[column], []
        for row in range(len(self)) if rows is None else rows:
            try:
                values.append(parser(self._rows[row].cells[position]))
            except BadCell as error:
                raise InputError(f"{self.place(row, column)}: {error}") from None
        return values

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A column of finite numbers of either sign. Empty cells and words such as NA are NaN."""
        return np.array(self.parse(column, self.style.parse))

    def amounts(self, column: str) -> NDArray[np.float64]:
        """Like `numbers`, but -1, -9, -99 and so on are NaN too, and any other negative number is an error."""
        return np.array(self.parse(column, self.style.amount))

    def integers(self, column: str) -> NDArray[np.int64]:
        """A column of whole numbers without gaps, such as years."""
        return np.array(self.parse(column, self.whole_number), dtype=np.int64)

    def ages(self, column: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """A column of ages written as `3`, `age_3` or `10+`, and which of them are marked as a plus group."""
        ages, marks = zip(*self.parse(column, age_of), strict=True)
        return np.array(ages, dtype=np.int64), np.array(marks)

    def whole_number(self, cell: Cell) -> int:
        """One cell of `integers`."""
        if isinstance(cell, str) and re.fullmatch(r"[12][,.]\d{3}", cell) and not cell.endswith("000"):
            return int(cell[0] + cell[2:])  # a year with a thousands separator
        value = self.style.parse(cell)
        if not (value.is_integer() and abs(value) <= 1e9):
            raise BadCell(f"{shorten(cell)} is not a whole number" if cell != "" else "the cell is empty")
        return int(value)


def age_of(cell: Cell) -> tuple[int, bool]:
    """The age in a cell, and whether it is marked as a plus group."""
    if (age := parse_age(as_text(cell)[:50])) is None:
        raise BadCell(f"{shorten(cell)} is not an age")
    return age


def read_tables(source: Any, options: Options, expect: Iterable[str] = ()) -> dict[str, Callable[[], Table]]:
    """A way to load each sheet of a workbook, those with an expected header first; other sources have one, ""."""
    expected = {*map(normalise, expect), *YEAR, *AGE, "quantity"}
    notes: list[str] = []

    def matches(cells: list[Cell]) -> int:
        return sum(not expected.isdisjoint(names_of(cell)) for cell in cells[:1000] if not is_number(cell))

    def loader(place: str, label: str, rows: list[Row], separator: str = "") -> Callable[[], Table]:
        def load() -> Table:
            if not rows:
                raise InputError(f"{place}: the table is empty")
            start = header_position(rows, matches) if rows[0].line else 0
            table = Table(place, label, rows[start:], separator, options.decimal)
            table.notes[:0] = notes
            if start:
                table.note(f"the header is at line {rows[start].line}; what is above it is skipped")
            return table

        return load

    if hasattr(source, "iloc") or isinstance(source, Mapping):
        return {"": loader("data frame", "data frame", split_frame(source))}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table must be a path or a data frame, not {type(source).__name__}")
    path = existing(source)
    content = read_bytes(path)
    if not content.startswith(WORKBOOK_MARKS):
        text = decode(content, path, options.encoding, notes)
        return {"": loader(str(path), path.name, *split_text(text, str(path), lambda cells: matches(cells) > 0))}
    sheets = split_workbook(content, path, notes)
    names = sorted(sheets, key=lambda name: not any(matches(row.cells) for row in sheets[name][:100]))
    if options.sheet is not None:
        names = [name for name in names if name.strip().casefold() == str(options.sheet).strip().casefold()]
        if not names:
            raise InputError(f"{path}: {unknown_name('sheet', options.sheet, sheets)}")
    return {name: loader(f"{path}, sheet {name!r}", f"{path.name}, sheet {name!r}", sheets[name]) for name in names}


def first_table(sheets: dict[str, Callable[[], Table]]) -> Table:
    """The first of `read_tables`, with a note of the others."""
    first, *others = sheets
    table = sheets[first]()
    if others:
        table.note(f"other sheets are not read ({', '.join(map(repr, others))}); choose one with sheet=")
    return table


def read_table(
    source: Any,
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
