"""The long stock table: a whole stock in the columns series, quantity, year, age and value."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data import Fleet, Series, Stock, Survey
from yearclass.data.labels import Labels, span, spanning
from yearclass.data.series import LANDINGS, LAYOUTS
from yearclass.data.stock import TABLES
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.csv_writer import csv_bytes, write_csv
from yearclass.io.cells.headers import normalise
from yearclass.io.cells.numbers import BadCell, Cell, is_missing, is_number
from yearclass.io.cells.tables import Table, age_of
from yearclass.io.cells.text import PathLike, read_bytes, shorten

VERSION = 2
COLUMNS = ("series", "quantity", "year", "age", "value")
FORMAT = "yearclass stock table"

_RANGES = ("first_year", "last_year", "first_age", "last_age", "first_fbar_age", "last_fbar_age")
_STOCK_FACTS = ("format", "name", *_RANGES, "plus_group", "settings", "note", "end")
_FLEET_FACTS = ("kind", "first_age", "last_age", "units")
_SURVEY_FACTS = (*_FLEET_FACTS, "composition_units", "timing", "plus_group")
_AT_SPAWNING = "at_spawning"
_BY_YEAR = tuple(key for key, layout in LAYOUTS.items() if 2 not in layout)
_PIECE = 30_000  # a spreadsheet's cell holds 32,767 characters

Record = tuple[str, str, int | None, int | None, object]


def write_table(stock: Stock, path: PathLike) -> None:
    """Write a stock as one CSV table, which `read` gives back exactly, with its settings and notes."""
    write_csv(path, COLUMNS, _records(stock))


def table_bytes(stock: Stock) -> bytes:
    """What `write_table` writes."""
    return csv_bytes(COLUMNS, _records(stock))


def _records(stock: Stock) -> Iterator[Record]:
    facts: dict[str, object] = {"format": f"{FORMAT} {_version_needed(stock)}", "name": _quote(stock.name)}
    facts |= _ends("year", stock.years) | _ends("age", stock.ages) | _ends("fbar_age", stock.fbar_ages or ())
    facts["plus_group"] = stock.plus_group
    yield from (("", key, None, None, value) for key, value in facts.items())
    settings = json.dumps(stock.settings)
    for start in range(0, len(settings) if stock.settings else 0, _PIECE):
        yield "", "settings", None, None, _quote(settings[start : start + _PIECE])
    yield from (("", "note", None, None, _quote(note)) for note in stock.notes)
    for key, table in stock.tables.items():
        yield from _values("", key, table, stock.years, stock.ages)
    for series in stock.series:
        name = _quote(series.name)
        facts = {"kind": series.kind} | _ends("age", series.ages)
        facts |= {key: value for key in _SURVEY_FACTS[3:] if (value := getattr(series, key, None)) is not None}
        facts |= {_AT_SPAWNING: True} if getattr(series, _AT_SPAWNING, False) else {}
        yield from ((name, key, None, None, value) for key, value in facts.items())
        for key, table in series.tables.items():
            yield from _values(name, key, table, stock.years, series.ages)
    yield "", "end", None, None, FORMAT


def _version_needed(stock: Stock) -> int:
    """A stock without what version 2 added is written as version 1, which every release reads."""
    owners: list[Stock | Series] = [stock, *stock.series]
    return 2 if any(key in owner.optional for owner in owners for key in owner.compared()) else 1


def _ends(kind: str, labels: Any) -> dict[str, object]:
    return {f"first_{kind}": labels[0], f"last_{kind}": labels[-1]} if len(labels) else {}


def _values(name: str, key: str, table: NDArray[np.float64] | None, years: Labels, ages: Labels) -> Iterator[Record]:
    """A row for each value that is not missing. Biology that is the same in every year is written without years."""
    if table is None:
        return
    if np.isnan(table).all():
        yield name, key, None, None, "NA"
        return
    row_years: list[Any] = years.tolist()
    if (not name or key in ("weight", *LANDINGS)) and np.array_equal(table[1:], table[:-1], equal_nan=True):
        row_years = [None]
    column_ages = ages.tolist() if table.ndim == 2 else [None]
    for year, row in zip(row_years, table.reshape(years.size, -1).tolist(), strict=False):
        yield from (
            (name, key, year, age, value) for age, value in zip(column_ages, row, strict=True) if value == value
        )


def _quote(text: str) -> str:
    """Text that a reader or a spreadsheet would trim or take for something else becomes a JSON string."""
    plain = text == text.strip() and text.isprintable() and not (is_number(text) or is_missing(text))
    return text if not text or (plain and not re.match(r"""["#]|'*=\"|[\d\W]*$""", text)) else json.dumps(text)


def _unquote(cell: Cell) -> str:
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    try:
        return str(json.loads(cell)) if cell.startswith('"') else cell
    except ValueError:
        return cell


def is_long_table(table: Table) -> bool:
    """Whether a table has the columns that only a stock table has."""
    return "quantity" in table and "value" in table


def is_written_table(path: Path) -> bool:
    """Whether a file begins as `write_table` begins its files."""
    start = f"{','.join(COLUMNS)}\n,format,,,{FORMAT} ".encode()
    return path.is_file() and read_bytes(path).startswith(start)


class _Owner:
    """The rows of the stock itself, or of one series, by quantity."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.rows: dict[str, list[int]] = defaultdict(list)

    def allow(self, *known: str) -> None:
        for key, rows in self.rows.items():
            if key not in known:
                raise InputError(f"{self.table.place(rows[0], 'quantity')}: {unknown_name('quantity', key, known)}")

    def texts(self, key: str) -> list[str]:
        return self.table.parse("value", _unquote, self.rows.get(key, ()))

    def fact(self, key: str, parser: Any = _unquote) -> Any:
        """The value of a quantity that has at most one row, or None."""
        rows = self.rows.get(key, [])
        if len(rows) > 1:
            raise self.table.repeated(rows[0], rows[1], f"{self.name} {key}".strip())
        return next(iter(self.table.parse("value", parser, rows)), None)

    def pair(self, kind: str) -> tuple[int, int] | None:
        first, last = (self.fact(f"{end}_{kind}", self.table.whole_number) for end in ("first", "last"))
        if first is None and last is None:
            return None
        if first is None or last is None or first > last:
            place = self.table.place((self.rows.get(f"last_{kind}") or self.rows[f"first_{kind}"])[0])
            raise InputError(f"{place}: first_{kind} and last_{kind} must both be given, and in order")
        return first, last


def _flag(cell: Cell) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if (word := _unquote(cell).lower()) not in words:
        raise BadCell(f"{shorten(cell)} is neither true nor false")
    return words[word]


class _Reader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.owners = {"": _Owner(table, "")}
        quantities = table.text("quantity")
        keys = {text: normalise(text) for text in set(quantities)}
        for row, name in enumerate(table.parse("series", lambda cell: "" if is_missing(cell) else _unquote(cell))):
            if name not in self.owners:
                check_limit("fleets and surveys", len(self.owners), table.source)
                self.owners[name] = _Owner(table, name)
            self.owners[name].rows[keys[quantities[row]]].append(row)
        self.own = self.owners.pop("")
        self._check_version()
        self.year = table.parse("year", lambda cell: None if is_missing(cell) else table.whole_number(cell))
        self.age = table.parse("age", lambda cell: None if is_missing(cell) else age_of(cell)[0])
        self.years = self._range(self.own, "year", self.year)
        self.ages = self._range(self.own, "age", self.age)
        cells = self.years.size * max(self.ages.size, 1) * len(self.owners)
        check_limit("cells (years × ages × series)", cells, table.source)

    def _check_version(self) -> None:
        """A table typed by hand needs neither a version nor an end; one that has a version must be whole."""
        if (stated := self.own.fact("format")) is None:
            return
        if normalise(stated) not in [normalise(f"{FORMAT} {version + 1}") for version in range(VERSION)]:
            raise InputError(
                f"{self.table.place(self.own.rows['format'][0])}: the format is {shorten(stated)}, but this release"
                f" reads up to '{FORMAT} {VERSION}'; a later one may read it"
            )
        if normalise(self.own.fact("end") or "") != normalise(FORMAT):
            raise InputError(
                f"{self.table.place(len(self.table) - 1)}: the table is truncated: its row 'end' is missing"
            )

    def _range(self, owner: _Owner, kind: str, labels: list[int | None]) -> Labels:
        """The stated years or ages, or else those that the rows span."""
        found = owner.pair(kind) or [label for label in labels if label is not None]
        return spanning([np.array(found, dtype=np.int64)], f"{kind}s", self.table.source)

    def grid(self, owner: _Owner, key: str, ages: Labels) -> NDArray[np.float64] | None:
        """The table of one quantity. A row without a year holds in every year, and one without an age at every age."""
        if key not in owner.rows:
            return None
        table, rows = self.table, owner.rows[key]
        by_age = key not in _BY_YEAR
        values = np.full((self.years.size, ages.size if by_age else 1), np.nan)
        set_by = np.full(values.shape, -1)
        for row, value in zip(rows, table.parse("value", table.style.amount, rows), strict=True):
            year, age = self.year[row], self.age[row]
            if age is not None and not by_age:
                raise InputError(f"{table.place(row, 'age')}: {key} has one value a year, so its age must be empty")
            if key in ("at_age", "composition") and None in (year, age) and value == value:
                raise InputError(f"{table.place(row)}: {key} needs a year and an age")
            cell = (self._position(row, "year", year, self.years), self._position(row, "age", age, ages))
            if (earlier := set_by[cell].max(initial=-1)) >= 0:
                labels = [f"{kind} {label}" for kind, label in (("year", year), ("age", age)) if label is not None]
                raise table.repeated(earlier, row, ", ".join([f"{owner.name} {key}".strip(), *labels]))
            values[cell], set_by[cell] = value, row
        return values if by_age else values[:, 0]

    def _position(self, row: int, kind: str, label: int | None, labels: Labels) -> slice:
        if label is None:
            return slice(None)
        if not labels.size or not labels[0] <= label <= labels[-1]:
            raise InputError(f"{self.table.place(row, kind)}: {label} is outside the {kind}s ({span(labels)})")
        return slice(label - labels[0], label - labels[0] + 1)

    def series(self, owner: _Owner) -> Series:
        first_row = min(rows[0] for rows in owner.rows.values())
        kind = (owner.fact("kind") or ("fleet" if owner.name.lower() == "catch" else "")).lower()
        if kind not in ("fleet", "survey"):
            raise InputError(
                f"{self.table.place(first_row)}: {owner.name!r} needs a row 'kind' that says fleet or survey"
            )
        tables = [key for key in LAYOUTS if kind == "fleet" or key not in LANDINGS]
        owner.allow(*tables, *(_FLEET_FACTS if kind == "fleet" else (*_SURVEY_FACTS, _AT_SPAWNING)))
        observed = [self.age[row] for key in ("at_age", "composition") for row in owner.rows.get(key, ())]
        ages = self._range(owner, "age", observed)
        ages = ages if ages.size else self.ages
        for age in ages[:1].tolist() + ages[-1:].tolist():
            self._position(first_row, "age", age, self.ages)
        parsers = {"units": _word, "composition_units": _word, "timing": self.table.style.parse, "plus_group": _flag}
        parsers[_AT_SPAWNING] = _flag
        facts = {key: owner.fact(key, parser) for key, parser in parsers.items() if key in owner.rows}
        if kind == "survey" and self.has_plus_mark(owner):
            facts.setdefault("plus_group", True)
        grids: dict[str, Any] = {key: self.grid(owner, key, ages) for key in tables}
        try:
            return (Fleet if kind == "fleet" else Survey)(owner.name, years=self.years, ages=ages, **grids, **facts)
        except InputError as error:
            raise InputError(f"{self.table.source}: {error}") from None

    def has_plus_mark(self, owner: _Owner) -> bool:
        rows = [
            row for key in ("at_age", "composition") for row in owner.rows.get(key, ()) if self.age[row] is not None
        ]
        return any(marked for _, marked in self.table.parse("age", age_of, rows))

    def settings(self) -> Any:
        try:
            return json.loads("".join(self.own.texts("settings")) or "{}")
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{self.table.place(self.own.rows['settings'][0])}: the settings are not JSON ({error})"
            ) from None


def _word(cell: Cell) -> str:
    return normalise(_unquote(cell))


def read_long_table(table: Table) -> Stock:
    """The stock in a long table."""
    reader = _Reader(table)
    own = reader.own
    own.allow(*TABLES, *_STOCK_FACTS)
    series = [reader.series(owner) for owner in reader.owners.values()]
    arguments: dict[str, Any] = {key: reader.grid(own, key, reader.ages) for key in TABLES}
    arguments |= {
        "plus_group": own.fact("plus_group", _flag) is not False,
        "fbar_ages": own.pair("fbar_age"),
        "name": own.fact("name") or "",
        "settings": reader.settings(),
        "fleets": [one for one in series if isinstance(one, Fleet)],
        "surveys": [one for one in series if isinstance(one, Survey)],
    }
    if extra := [header for column, header in table.headers.items() if column not in ("", *COLUMNS)]:
        table.note(f"these columns are not used: {', '.join(extra)}")
    notes = [*own.texts("note"), *table.notes]
    try:
        return Stock(reader.years, reader.ages, notes=notes, **arguments)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
