"""An index, catches and lengths by year: the input of the rules of category 3."""

import os
from pathlib import Path

import numpy as np

from yearclass._limits import check_limit
from yearclass._words import some
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.data_limited.category_3.data import IndexData, Lengths
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import YEAR
from yearclass.io.cells.tables import Source, Table, read_table
from yearclass.io.cells.text import existing
from yearclass.io.production import CATCH

COLUMNS = {
    "index": ("index", "biomass_index", "survey_index", "survey", "cpue", "lpue"),
    "catch": tuple(name for name in CATCH if name != "landings"),
    "landings": ("landings",),
    "discards": ("discards",),
    "advice": ("advice", "advised_catch", "catch_advice"),
    "mean_length": ("mean_length", "lmean", "l_mean"),
}
LENGTH, NUMBERS = ("length", "length_class", "len"), ("numbers", "number", "n", "count", "frequency", "canum")


def read_index(
    source: Source,
    *,
    lengths: Source | None = None,
    survey: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> IndexData:
    """The data of a stock of category 3, which `advise` takes with a plan that has [category_3].

    Parameters
    ----------
    source
        A table file, data frame or dict of columns, with a row a year and the columns year, index and catch. It may
        also have landings, discards, advice and mean_length. Or a folder with the tables index.csv, catch.csv and, if
        there are any, lengths.csv.
    lengths
        A table with the columns year, length and numbers. Rows that differ in another column, such as the catch
        category, are added up.
    survey
        The name of the column of the index, if it is not "index".
    encoding, decimal, sheet
        As in `read`. The `sheet` is that of `source`.

    Examples
    --------
    >>> data = yc.read_index({"year": [2020, 2021], "index": [0.6, 1.0], "catch": [1888, 1615]})
    >>> data.last_catch_year
    2021
    """
    sources, name = [source], ""
    if isinstance(source, str | os.PathLike):
        path = existing(source)
        name = path.resolve().name if path.is_dir() else path.stem
        if path.is_dir():
            sources = [file for stem in ("index", "catch") if (file := _in_folder(path, stem))]
            lengths = _in_folder(path, "lengths") if lengths is None else lengths
        if not sources:
            raise InputError(f"{path}: a folder for the rules of category 3 holds index.csv and catch.csv")
    names = COLUMNS if survey is None else COLUMNS | {"index": (survey,)}
    expect = [one for spellings in names.values() for one in spellings]
    tables = [read_table(one, expect=expect, encoding=encoding, decimal=decimal, sheet=sheet) for one in sources]
    columns: dict[str, tuple[Labels, Array]] = {}
    for table in tables:
        found = _columns(table, names)
        if twice := found.keys() & columns.keys():
            raise InputError(f"{table.source}: {tables[0].label} has the column {twice.pop()!r} too; remove one")
        columns |= found
    if "index" not in columns:
        tables[0].require(*names["index"])
    measured, notes = None, [note for table in tables for note in table.notes]
    if lengths is not None:
        table = read_table(lengths, expect=(*LENGTH, *NUMBERS), encoding=encoding, decimal=decimal)
        measured = _lengths(table)
        notes += table.notes
    labels = np.concatenate([*(years for years, _ in columns.values()), *([measured.years] if measured else [])])
    check_limit("years", int(np.ptp(labels)) + 1, tables[0].source)
    years = np.arange(labels.min(), labels.max() + 1)
    series = {key: np.full(len(years), np.nan) for key in columns}
    for key, (own, values) in columns.items():
        series[key][own - years[0]] = values
    try:
        return IndexData(years, **series, lengths=measured, survey=survey or "index", name=name, notes=notes)
    except InputError as error:
        raise InputError(f"{tables[0].source}: {error}") from None


def _in_folder(folder: Path, stem: str) -> Path | None:
    found = sorted(file for file in folder.iterdir() if file.stem.casefold() == stem and file.is_file())
    if len(found) > 1:
        raise InputError(f"{folder}: {found[0].name} and {found[1].name} could both be the table of {stem}; remove one")
    return found[0] if found else None


def _refuse_repeats(table: Table, keys: list[tuple[object, ...]], what: str) -> None:
    """`what` is a template for the parts of a key."""
    seen: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            raise table.repeated(seen[key], row, what.format(*key))


def _columns(table: Table, names: dict[str, tuple[str, ...]]) -> dict[str, tuple[Labels, Array]]:
    year = table.require(*YEAR)
    years = table.years(year)
    _refuse_repeats(table, [(one,) for one in years.tolist()], "the year {}")
    found = {key: column for key, spellings in names.items() if (column := table.find(*spellings)) is not None}
    if unused := [text for column, text in table.headers.items() if column not in (year, "", *found.values())]:
        table.note(f"columns that are not used: {some(unused)}")
    return {key: (years, table.amounts(column)) for key, column in found.items()}


def _lengths(table: Table) -> Lengths:
    year, length, numbers = table.require(*YEAR), table.require(*LENGTH), table.require(*NUMBERS)
    years, classes = table.years(year), table.amounts(length)
    if (blank := np.flatnonzero(np.isnan(classes))).size:
        raise InputError(f"{table.place(int(blank[0]), length)}: the length class is missing; fill it in")
    others = [table.text(column) for column in table.columns if column not in (year, length, numbers, "")]
    _refuse_repeats(table, list(zip(years.tolist(), classes.tolist(), *others, strict=True)), "in {}, length {:g}")
    counts = table.amounts(numbers)
    if (blank := np.flatnonzero(np.isnan(counts))).size:
        table.note(f"rows without numbers add no fish: {some(table.line(int(row)) for row in blank)}")
    return Lengths(years, classes, counts)
