"""An assessment as one table with a row for each year and age, or as tables of FLR's slots."""

from collections.abc import Callable

import numpy as np

from yearclass._limits import ROUNDED_ONE
from yearclass._words import some
from yearclass.data.arrays import Array
from yearclass.data.labels import spanning
from yearclass.exceptions import InputError
from yearclass.io.assembly.slots import SLOTS, columns_by_slot, read_slots, rows_by_slot, slot_named
from yearclass.io.assessment.reading import COLUMNS, SHARES, TITLES, Reading
from yearclass.io.assessment.slots import from_slots
from yearclass.io.cells.headers import AGE, YEAR
from yearclass.io.cells.tables import Table, first_table
from yearclass.io.cells.year_by_age import first_repeat


def from_tables(sheets: dict[str, Callable[[], Table]], place: str) -> Reading:
    """Of the sheets of a workbook or a dict of frames, one for each of FLR's slots; or else of the first."""
    notes: list[str] = []
    if not {"stock.n", "harvest"} <= set(map(slot_named, sheets)):
        table = first_table(sheets)
        sheets = rows_by_slot(table) or (columns_by_slot(table) if _has_names_of_flr(table) else {})
        if not sheets:
            return _from_columns(table)
        place, notes = table.source, list(table.notes)
    return from_slots(read_slots(sheets, notes), place, notes)


def _has_names_of_flr(table: Table) -> bool:
    """Whether it has N and F, and every column that we know is named as FLR names it."""
    columns = _columns_of(table)
    return columns.keys() >= {"n", "f"} and set(columns.values()) <= set(map(table.find, SLOTS))


def _columns_of(table: Table) -> dict[str, str]:
    names = {name: others.split() if name == "catch" else [name, *others.split()] for name, others in COLUMNS.items()}
    return {name: column for name in COLUMNS if (column := table.find(*names[name]))}  # FLR's `catch` is a total


def _from_columns(table: Table) -> Reading:
    columns, year, age = _columns_of(table), table.find(*YEAR), table.find(*AGE)
    if year is None or age is None or TITLES.keys() - columns.keys():
        needed = {"year": year, "age": age} | {name: columns.get(name) for name in TITLES}
        raise InputError(
            f"{table.source}: an assessment has a row for each year and age, with the columns year, age, n, f, m, "
            f"maturity and stock_weight; this table has no {some(name for name in needed if needed[name] is None)}"
        )
    row_years, row_ages = table.integers(year), table.ages(age)[0]
    years, ages = (
        spanning([np.unique(row_years)], "years", table.source),
        spanning([np.unique(row_ages)], "ages", table.source),
    )
    if rows := first_repeat(row_years, row_ages):
        raise table.repeated(*rows, f"age {row_ages[rows[0]]} in {row_years[rows[0]]}")
    tables = {}
    for name, column in columns.items():
        values = _shares(table, column) if name in SHARES else table.amounts(column)
        if name in TITLES or not np.isnan(values).all():
            tables[name] = np.full((len(years), len(ages)), np.nan)
            tables[name][row_years - years[0], row_ages - ages[0]] = values
    if unused := table.without(year, age, "", *columns.values()).headers.values():
        table.note(f"columns that are not used: {some(unused)}")
    return Reading(table.source, years, ages, tables, list(table.notes))


def _shares(table: Table, column: str) -> Array:
    values = table.amounts(column)
    if (over := np.flatnonzero(values > ROUNDED_ONE)).size:
        raise InputError(f"{table.place(int(over[0]), column)}: {values[over[0]]:g} is not a share from 0 to 1")
    return np.minimum(values, 1.0)
