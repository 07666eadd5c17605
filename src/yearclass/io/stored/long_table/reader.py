"""Reading the long stock table."""

import json
import unicodedata
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import Fleet, Series, Stock, Survey
from yearclass.data.arrays import Array, repeated_above
from yearclass.data.labels import LATE_GAP, Labels, span, spanning, stray_year
from yearclass.data.samples import AnyRows
from yearclass.data.series import LANDINGS, LAYOUTS
from yearclass.data.stock import TABLES
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.headers import AGE, YEAR, as_text, normalise
from yearclass.io.cells.numbers import BadCell, Cell, is_missing
from yearclass.io.cells.tables import Indices, Mask, Table
from yearclass.io.cells.text import shorten
from yearclass.io.cells.year_by_age import first_repeat
from yearclass.io.stored.long_table.samples import samples_in
from yearclass.io.stored.long_table.writer import COLUMNS, FORMAT, VERSION

_RANGES = ("first_year", "last_year", "first_age", "last_age", "first_fbar_age", "last_fbar_age")
_STOCK_FACTS = ("format", "name", "units", *_RANGES, "plus_group", "sexes", "samples", "settings", "note", "end")
_FLEET_FACTS = ("kind", "first_age", "last_age", "units")
_SURVEY_FACTS = (*_FLEET_FACTS, "composition_units", "timing", "plus_group", "at_spawning")
_BY_YEAR = tuple(key for key, layout in LAYOUTS.items() if 2 not in layout)
_BY_CELL = ("at_age", "composition")
_EVERY = np.iinfo(np.int64).min  # the year or age of a row that has none, and so holds in all

_Parsed = TypeVar("_Parsed")


def is_long_table(table: Table) -> bool:
    """Whether a table has the columns that only a stock table has."""
    return "quantity" in table and "value" in table


def _unquote(cell: Cell) -> str:
    try:
        return str(json.loads(cell)) if isinstance(cell, str) and cell.startswith('"') else as_text(cell)
    except ValueError:
        return as_text(cell)


def _word(cell: Cell) -> str:
    return normalise(_unquote(cell))


def _flag(cell: Cell) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if (word := _unquote(cell).lower()) not in words:
        raise BadCell(f"{shorten(cell)} is neither true nor false; write one of them")
    return words[word]


class _Owner:
    """The rows of the stock itself, or of one series, by quantity."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.rows: dict[str, Indices] = {}

    def allow(self, *known: str) -> None:
        for key, rows in self.rows.items():
            if key not in known:
                raise InputError(f"{self.table.place(rows[0], 'quantity')}: {unknown_name('quantity', key, known)}")

    def rows_of(self, *keys: str) -> Indices:
        return np.concatenate([np.zeros(0, np.int64), *(self.rows[key] for key in keys if key in self.rows)])

    def texts(self, key: str) -> list[str]:
        return self.table.parse("value", _unquote, self.rows_of(key))

    def fact(self, key: str, parser: Callable[[Cell], _Parsed]) -> _Parsed | None:
        """The value of a quantity that has at most one row."""
        if (rows := self.rows_of(key)).size > 1:
            raise self.table.repeated(rows[0], rows[1], f"{self.name} {key}".strip())
        return self.table.parse("value", parser, rows)[0] if rows.size else None

    def pair(self, kind: str) -> tuple[int, int] | None:
        first, last = (self.fact(f"{end}_{kind}", self.table.whole_number) for end in ("first", "last"))
        if first is None and last is None:
            return None
        if first is None or last is None or first > last:
            place = self.table.place(self.rows_of(f"last_{kind}", f"first_{kind}")[0])
            raise InputError(f"{place}: first_{kind} and last_{kind} must both be given, and in order")
        return first, last


def _owners(table: Table) -> dict[str, _Owner]:
    """The stock, "", and each series, in the order in which they come."""

    def coded(column: str, parser: Callable[[Cell], str]) -> tuple[list[str], Indices]:
        texts, inverse = table.parse_distinct(column, parser)
        spellings: dict[str, str] = {}  # an accent may be a character of its own
        texts = [spellings.setdefault(unicodedata.normalize("NFC", text), text) for text in texts]
        codes = {text: code for code, text in enumerate(spellings.values())}
        return list(codes), np.array([codes[text] for text in texts])[inverse]

    names, name_of = coded("series", lambda cell: "" if is_missing(cell) else _unquote(cell))
    check_limit("fleets and surveys", len(set(names) - {""}), table.source)
    keys, key_of = coded("quantity", lambda cell: normalise(as_text(cell)))
    order = np.argsort(groups := name_of * len(keys) + key_of, kind="stable")
    owners = {"": _Owner(table, "")}
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(groups[order])) + 1), key=lambda rows: rows[0]):
        name = names[name_of[rows[0]]]
        owners.setdefault(name, _Owner(table, name)).rows[keys[key_of[rows[0]]]] = rows
    return owners


class _Reader:
    def __init__(self, table: Table) -> None:
        self.table, self.owners = table, _owners(table)
        self.own = self.owners.pop("")
        is_written = self._check_version()
        self.columns = {"year": table.require(*YEAR), "age": table.require(*AGE)}
        self.year, self.age = np.full(len(table), _EVERY), np.full(len(table), _EVERY)
        self.is_plus = np.zeros(len(table), dtype=bool)
        has_year, has_age = (self._is_given(column) for column in self.columns.values())
        self.year[has_year] = table.subset(has_year).integers(self.columns["year"])
        self.age[has_age], self.is_plus[has_age] = table.subset(has_age).ages(self.columns["age"])
        self._check_years(has_year, is_written)
        self.years, self.ages = self._range(self.own, "year", self.year), self._range(self.own, "age", self.age)
        cells = self.years.size * max(self.ages.size, 1) * len(self.owners)
        check_limit("cells (years × ages × series)", cells, table.source)

    def _is_given(self, column: str) -> Mask:
        missing, inverse = self.table.parse_distinct(column, is_missing)
        return ~np.array(missing)[inverse]

    def _check_version(self) -> bool:
        """A table typed by hand needs neither a version nor an end; one that has a version must be whole."""
        if (stated := self.own.fact("format", _unquote)) is None:
            return False
        if normalise(stated) not in [normalise(f"{FORMAT} {version + 1}") for version in range(VERSION)]:
            raise InputError(
                f"{self.table.place(self.own.rows['format'][0])}: the format is {shorten(stated)}, but this release"
                f" reads up to '{FORMAT} {VERSION}'; a later one may read it, so upgrade yearclass"
            )
        if self.own.fact("end", _word) != normalise(FORMAT):
            raise InputError(
                f"{self.table.place(len(self.table) - 1)}: the table is truncated: its row 'end' is missing; copy or"
                " write it again, or remove its row 'format' if it is whole"
            )
        return True

    def _check_years(self, has_year: Mask, is_written: bool) -> None:
        """Refuse a year far from the rest. A program may have meant some empty years, so a written table has room."""
        years, stated = self.year[has_year], self.own.pair("year")
        if stated is None and (stray := stray_year(years)):
            raise InputError(f"{self.table.subset(has_year).place(stray[0], self.columns['year'])}: {stray[1]}")
        if stated is None or not years.size:
            return
        ends = np.array([years.min(), years.max()])
        for key, year, gap in (("first", stated[0], ends[0] - stated[0]), ("last", stated[1], stated[1] - ends[1])):
            if gap > LATE_GAP * (3 if is_written else 1 + (key == "first")):
                raise InputError(
                    f"{self.table.place(self.own.rows[f'{key}_year'][0])}: {key}_year is {year}, but the data are for"
                    f" {span(ends)}, so {gap:,} years have no data; correct it"
                )

    def _range(self, owner: _Owner, kind: str, labels: Labels) -> Labels:
        """The stated years or ages, or else those that the rows span."""
        labels = labels[labels != _EVERY]
        found = owner.pair(kind) or ([labels.min(), labels.max()] if labels.size else [])
        return spanning([np.array(found, dtype=np.int64)], f"{kind}s", self.table.source)

    def grid(self, owner: _Owner, key: str, ages: Labels) -> Array | None:
        """The table of one quantity. A row without a year holds in every year, and one without an age at every age."""
        if key not in owner.rows:
            return None
        table, rows = self.table, owner.rows[key]
        given, year, age = table.subset(rows).amounts("value"), self.year[rows], self.age[rows]
        if key in _BY_YEAR and (odd := rows[age != _EVERY]).size:
            raise InputError(f"{table.place(odd[0], 'age')}: {key} has one value a year, so its age must be empty")
        if key in _BY_CELL and (odd := rows[((year == _EVERY) | (age == _EVERY)) & ~np.isnan(given)]).size:
            raise InputError(f"{table.place(odd[0])}: {key} needs a year and an age; fill them in")
        self._require_within(rows, "year", year, self.years)
        self._require_within(rows, "age", age, ages)
        if pair := first_repeat(year, age):
            raise self._repeated(owner, key, *rows[list(pair)])
        values = np.full((self.years.size, 1 if key in _BY_YEAR else ages.size), np.nan)
        set_by = np.full(values.shape, -1)
        is_cell = (year != _EVERY) & (age != _EVERY)
        if is_cell.any():
            cells = year[is_cell] - self.years[0], age[is_cell] - ages[0]
            values[cells], set_by[cells] = given[is_cell], rows[is_cell]
        for at in np.flatnonzero(~is_cell).tolist():
            block = _position(year[at], self.years), _position(age[at], ages)
            if (other := set_by[block].max(initial=-1)) >= 0:
                raise self._repeated(owner, key, *sorted((other, rows[at])))
            values[block], set_by[block] = given[at], rows[at]
        if key not in _BY_CELL and self.is_plus[rows[age == age.max()]].all():
            return repeated_above(values, ages, int(age.max()))
        return values[:, 0] if key in _BY_YEAR else values

    def _repeated(self, owner: _Owner, key: str, first: int, second: int) -> InputError:
        labels = (("year", self.year[second]), ("age", self.age[second]))
        named = [f"{kind} {label}" for kind, label in labels if label != _EVERY]
        return self.table.repeated(first, second, ", ".join([f"{owner.name} {key}".strip(), *named]))

    def _require_within(self, rows: Indices, kind: str, given: Labels, labels: Labels) -> None:
        first, last = (labels[0], labels[-1]) if labels.size else (1, 0)
        if (outside := (given != _EVERY) & ((given < first) | (given > last))).any():
            raise InputError(
                f"{self.table.place(rows[outside][0], self.columns[kind])}: {given[outside][0]} is outside the {kind}s"
                f" ({span(labels)}); correct it, or the rows first_{kind} and last_{kind}"
            )

    def series(self, owner: _Owner) -> Series:
        first_row = min(rows[0] for rows in owner.rows.values())
        kind = owner.fact("kind", _word) or ("fleet" if owner.name.lower() == "catch" else "")
        if kind not in ("fleet", "survey"):
            place = self.table.place(first_row)
            raise InputError(f"{place}: {owner.name!r} needs a row 'kind' that says fleet or survey")
        tables = [key for key in LAYOUTS if kind == "fleet" or key not in LANDINGS]
        owner.allow(*tables, *(_FLEET_FACTS if kind == "fleet" else _SURVEY_FACTS))
        observed = owner.rows_of(*_BY_CELL)
        ages = self._range(owner, "age", self.age[observed])
        ages = ages if ages.size else self.ages
        self._require_within(np.full(ages.size, first_row), "age", ages, self.ages)
        parsers: dict[str, Callable[[Cell], object]] = {"units": _word, "composition_units": _word}
        parsers |= {"timing": self.table.style.parse, "plus_group": _flag, "at_spawning": _flag}
        arguments: dict[str, Any] = {key: owner.fact(key, parse) for key, parse in parsers.items() if key in owner.rows}
        arguments |= {key: self.grid(owner, key, ages) for key in tables}
        self._add_plus_marks(arguments, observed, ages, kind)
        try:
            return (Fleet if kind == "fleet" else Survey)(owner.name, years=self.years, ages=ages, **arguments)
        except InputError as error:
            raise InputError(f"{self.table.source}: {error}") from None

    def _add_plus_marks(self, arguments: dict[str, Any], observed: Indices, ages: Labels, kind: str) -> None:
        """What the ages that are written as in `7+` say, where no row of its own says it."""
        marked = observed[self.is_plus[observed] & (self.year[observed] != _EVERY)]
        if kind == "survey" and marked.size:
            if (self.age[marked] == ages[-1]).any():
                arguments.setdefault("plus_group", True)
            marked = marked[self.age[marked] < ages[-1]]
        if marked.size and arguments["plus_age"] is None:
            arguments["plus_age"] = plus_age = np.full(self.years.size, np.nan)
            np.fmin.at(plus_age, self.year[marked] - self.years[0], self.age[marked])

    def samples(self) -> list[AnyRows]:
        try:
            return samples_in("".join(self.own.texts("samples")))
        except ValueError as error:
            place = self.table.place(self.own.rows["samples"][0])
            raise InputError(f"{place}: the rows 'samples' are damaged ({error}); write the table again") from None

    def settings(self) -> dict[str, object]:
        try:
            return json.loads("".join(self.own.texts("settings")) or "{}")
        except (ValueError, RecursionError) as error:
            place = self.table.place(self.own.rows["settings"][0])
            raise InputError(f"{place}: the settings are not JSON ({error}); correct or remove them") from None


def _position(label: int, labels: Labels) -> slice:
    return slice(None) if label == _EVERY else slice(label - labels[0], label - labels[0] + 1)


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
        "name": own.fact("name", _unquote) or "",
        "units": own.fact("units", _unquote),
        "settings": reader.settings(),
        "sexes": own.fact("sexes", table.whole_number) or 1,
        "samples": reader.samples(),
        "fleets": [one for one in series if isinstance(one, Fleet)],
        "surveys": [one for one in series if isinstance(one, Survey)],
    }
    used = ("", *map(table.find, COLUMNS), *reader.columns.values())
    if extra := [header for column, header in table.headers.items() if column not in used]:
        table.note(f"these columns are not used: {', '.join(extra)}")
    notes = [*own.texts("note"), *table.notes]
    try:
        return Stock(reader.years, reader.ages, notes=notes, **arguments)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
