"""An assessment as one table, with a row for each year and age."""

import numpy as np

from yearclass._limits import check_limit
from yearclass._words import some
from yearclass.exceptions import InputError
from yearclass.io.assembly.slots import SLOTS
from yearclass.io.assessment.reading import COLUMNS, SHARES, TITLES, Reading
from yearclass.io.assessment.slots import from_slots
from yearclass.io.cells.headers import AGE, YEAR, normalise
from yearclass.io.cells.tables import Table
from yearclass.io.cells.year_by_age import year_by_age


def from_table(table: Table) -> Reading:
    if (column := table.find("slot", "qname")) and "data" in table:
        return _from_long_table(table, column)
    columns = {name: table.find(name, *others.split()) for name, others in COLUMNS.items()}
    year, age = table.find(*YEAR), table.find(*AGE)
    if year is None or age is None or any(columns[name] is None for name in TITLES):
        needed = {"year": year, "age": age} | {name: columns[name] for name in TITLES}
        raise InputError(
            f"{table.source}: an assessment has a row for each year and age, with the columns year, age, n, f, m, "
            f"maturity and stock_weight; this table has no {some(name for name in needed if needed[name] is None)}"
        )
    labels = table.integers(year), table.ages(age)[0]
    for name, given in zip(("years", "ages"), labels, strict=True):
        check_limit(name, int(np.ptp(given)) + 1, table.source)
    years, ages = (np.arange(values.min(), values.max() + 1) for values in labels)
    cells, seen = (labels[0] - years[0], labels[1] - ages[0]), dict[tuple[int, int], int]()
    for row, cell in enumerate(zip(*(values.tolist() for values in labels), strict=True)):
        if seen.setdefault(cell, row) != row:
            raise table.repeated(seen[cell], row, f"age {cell[1]} in {cell[0]}")
    tables = {}
    for name, column in columns.items():
        if column is not None and not (np.isnan(values := table.amounts(column)).all() and name not in TITLES):
            if name in SHARES and (over := np.flatnonzero(values > 1 + 1e-6)).size:
                raise InputError(f"{table.place(int(over[0]), column)}: {values[over[0]]:g} is not a share from 0 to 1")
            tables[name] = np.full((len(years), len(ages)), np.nan)
            tables[name][cells] = np.minimum(values, 1.0) if name in SHARES else values
    if unused := [
        header for column, header in table.headers.items() if column not in (year, age, "", *columns.values())
    ]:
        table.note(f"columns that are not used: {some(unused)}")
    return Reading(table.source, years, ages, tables, list(table.notes))


def _from_long_table(table: Table, column: str) -> Reading:
    """The slots of an FLStock, as `as.data.frame` lists them."""
    names = np.array([normalise(name) for name in table.text(column)])
    values = table.without(column)
    slots = {slot: year_by_age(values.subset(rows)) for slot in SLOTS if (rows := names == normalise(slot)).any()}
    return from_slots(slots, table.source, list(table.notes))
