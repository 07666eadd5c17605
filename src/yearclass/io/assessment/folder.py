"""An assessment as tables of N and F beside a stock's own files."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from yearclass._core.program import Array
from yearclass.data import Stock
from yearclass.data.labels import Labels, span, spanning
from yearclass.data.stock import BIOLOGY
from yearclass.exceptions import InputError
from yearclass.io.assembly.choices import Choices
from yearclass.io.assembly.roles import only
from yearclass.io.assembly.tables import Loaders
from yearclass.io.assessment.reading import COLUMNS, TITLES, Reading
from yearclass.io.assessment.slots import COLUMN_OF_ROLE
from yearclass.io.cells.headers import normalise
from yearclass.io.cells.text import Options, files_in
from yearclass.io.cells.year_by_age import YearByAge, read_year_by_age
from yearclass.io.detect import read_beside
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import quantity_code, read_quantity

_OF_THE_FLEET = {
    "at_age": "catch",
    "weight": "catch_weight",
    "landed_weight": "landings_weight",
    "discard_weight": "discards_weight",
    "landed_fraction": "landed_fraction",
}


def _result_files(folder: Path, options: Options) -> dict[str, list[Path]]:
    """By name or else by quantity code, which is 11 or 12 for F and 12 or 13 for N."""
    files = [file for file in files_in(folder) if file.suffix.lower() in ("", ".txt", ".dat", ".low", ".csv", ".tsv")]
    found = {name: _named(name, files) for name in ("n", "f")}
    if not all(found.values()):
        codes = {file: _code(file, options) for file in files}
        pair = (12, 13) if 13 in codes.values() else (11, 12)
        for name, code in zip(("f", "n"), pair, strict=True):
            found[name] = found[name] or [file for file in files if codes[file] == code]
    return found


def _named(name: str, files: list[Path]) -> list[Path]:
    """The files that are named as N or as F, or else those whose names end so."""
    words = "|".join((name, f"{name}_at_age", f"{name}aa", *COLUMNS[name].split()))
    for pattern in (words, rf"(?!log_|.*(catch|land|disc)).*[_\d]({words})"):
        if found := [file for file in files if re.fullmatch(pattern, normalise(file.stem))]:
            return found
    return []


def _code(file: Path, options: Options) -> int | None:
    try:
        return quantity_code(Lines(file, options, most=20))
    except InputError:
        return None


def _read_result(file: Path, options: Options) -> YearByAge:
    if _code(file, options) is not None:
        return read_quantity(Lines(file, options))
    return read_year_by_age(file, encoding=options.encoding, decimal=options.decimal)


def from_folder(folder: Path, options: Options) -> Reading | None:
    candidates = _result_files(folder, options)
    if not all(candidates.values()):
        return None
    files = [
        folder / only([one.name for one in found], f"the table of {TITLES[name]}", str(folder))
        for name, found in candidates.items()
    ]
    numbers, fishing = (_read_result(file, options) for file in files)
    ages = numbers.ages
    if (
        numbers.years is None
        or fishing.years is None
        or ages is None
        or fishing.ages is None
        or not np.array_equal(ages, fishing.ages)
    ):
        raise InputError(f"{numbers.source} and {fishing.source} must both be by year, and have the same ages")
    stock, biology = read_beside(files, options, Choices(ages=(int(ages[0]), int(ages[-1]))))
    if len(stock.fleets) > 1 or not np.array_equal(stock.fleets[0].ages, ages):
        raise InputError(f"{folder}: the catch must be of one fleet and have the ages of N and F, {span(ages)}")
    if stock.natural_mortality is None:
        raise InputError(f"{folder}: there is no table of natural mortality")
    given = {"n": (numbers.years, numbers.values), "f": (fishing.years, fishing.values)} | _tables_of(stock, biology)
    years = spanning(
        [numbers.years, *(own[-1:].clip(numbers.years[0]) for own, _ in given.values())], "years", str(folder)
    )
    tables = {name: _on_years(table, own, years) for name, (own, table) in given.items()}
    notes = [f"N and F are those of {files[0].name} and {files[1].name}.", *numbers.notes, *fishing.notes, *stock.notes]
    reading = Reading(str(folder), years, ages, tables, notes)
    reading.name, reading.fbar_ages = stock.name, stock.fbar_ages
    return reading


def _tables_of(stock: Stock, biology: Loaders) -> dict[str, tuple[Labels, Array]]:
    """Each with its years. A stock ends with its data, and repeats its last biology, so the files' own is preferred."""
    fleet = stock.fleets[0]
    caught = np.arange(len(stock.years)) if fleet.at_age is None else np.flatnonzero((fleet.at_age >= 0).any(axis=1))
    count = caught.max(initial=0) + 1
    tables = {
        name: (stock.years[:count], fleet.tables[key][:count])
        for key, name in _OF_THE_FLEET.items()
        if key in fleet.tables
    }
    for role in (role for role in BIOLOGY if role in stock.tables):
        tables[COLUMN_OF_ROLE[role]] = stock.years, stock.tables[role]
        with suppress(InputError):  # then it is not the file that the stock was read from
            own = biology[role]() if role in biology else None
            if own is not None and own.years is not None and own.values.shape[1] == stock.ages.size:
                on_stock_years = _on_years(own.values, own.years, stock.years)
                if np.array_equal(on_stock_years[:count], stock.tables[role][:count], equal_nan=True):
                    tables[COLUMN_OF_ROLE[role]] = own.years, own.values
    return tables


def _on_years(table: Array, own: Labels, years: Labels) -> Array:
    found = np.full((len(years), table.shape[1]), np.nan)
    found[np.isin(years, own)] = table[np.isin(own, years)]
    return found
