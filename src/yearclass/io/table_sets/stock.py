"""A stock from a set of tables, each named for what it holds: the files of a folder or the sheets of a workbook."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import Stock, Survey
from yearclass.exceptions import InputError
from yearclass.io._assemble import assemble, per_effort, units_by_name
from yearclass.io.cells.headers import AGE, YEAR, normalise
from yearclass.io.cells.tables import Table
from yearclass.io.table_sets.roles import choose, only, role_of
from yearclass.io.table_sets.year_by_age import YearByAge, age_columns, by_cell, year_by_age

_NAME = ("survey", "fleet", "series", "name")
_INDEX = ("index", "value", "cpue", "data")
_CATCH = ("catch_n", "catch", "catch_numbers")


def read_table_set(tables: Mapping[str, Callable[[], Table]], stems: dict[str, str], place: str, name: str) -> Stock:
    """`tables` load each file or sheet, and `stems` are their names without an extension."""
    chosen, notes, used = choose(stems, place), [], set()

    def load(role: str) -> YearByAge:
        used.add(key := only(chosen[role], f"the table of {role}", place))
        return year_by_age(tables[key]())

    surveys: list[Survey] = []
    for key, stem in stems.items():
        named = role_of(stem)
        if named and named.role == "surveys" and (key in chosen.get("surveys", ()) or not named.prefix):
            table = tables[key]()
            own_name = stem.strip()[-len(named.suffix) :].strip("_- ") if named.suffix.startswith("_") else stem.strip()
            surveys += read_surveys(table, own_name or stem)
            notes += table.notes
            used.add(key)
    stock = assemble({role: partial(load, role) for role in chosen}, surveys, name, notes)
    unused = [key for key in stems if key not in used]
    return stock.replace(notes=(*stock.notes, f"tables that are not used: {', '.join(unused)}")) if unused else stock


def read_surveys(table: Table, default_name: str) -> list[Survey]:
    """The surveys of a table with a row for each survey and year, or for each survey, year and age."""
    column = table.find(*_NAME)
    names = table.text(column) if column and len(table.columns) > 2 else [default_name] * len(table)
    names = _one_spelling(table, names)
    if "" in names:
        raise InputError(f"{table.place(names.index(''), column)}: the name is missing")
    groups = dict.fromkeys(names)
    check_limit("fleets and surveys", len(groups), table.source)
    surveys, cells = [], 0
    for name in groups:
        survey = _survey(table.subset(row for row, other in enumerate(names) if other == name), name, column)
        cells += survey.years.size * (1 if survey.at_age is None else survey.ages.size)
        check_limit("cells (years × ages × series)", cells, table.source)
        surveys.append(survey)
    return surveys


def _one_spelling(table: Table, names: list[str]) -> list[str]:
    """Names that differ only in letter case, spaces or punctuation would otherwise split one survey in two."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(normalise(name) or name, name) for name in dict.fromkeys(names)}
    for name, kept in spelling.items():
        if name != kept:
            table.note(f"{name!r} is read as {kept!r}")
    return [spelling[name] for name in names]


def _survey(table: Table, name: str, name_column: str | None) -> Survey:
    year, effort_column = table.require(*YEAR), table.find("effort")
    period = [column for word in ("timing", "start", "end") if (column := table.find(word))]
    if table.find(*AGE) or not age_columns(table):
        rest = [
            column for column in table.columns if column not in (year, table.find(*AGE), effort_column, "", *period)
        ]
        value = rest[0] if len(rest) == 1 else table.require(*_INDEX, *_CATCH)
        is_catch = value == table.find(*_CATCH)
        grid = by_cell(table, value)
    else:
        is_catch = False
        grid = year_by_age(table, (name_column, effort_column, *period))
    assert grid.years is not None
    values, effort = grid.values, None
    if effort_column:
        effort = np.full(grid.years.size, np.nan)
        positions = table.integers(year) - grid.years[0]
        for row, (position, amount) in enumerate(zip(positions, table.amounts(effort_column), strict=True)):
            if effort[position] >= 0 and amount >= 0 and amount != effort[position]:
                raise InputError(f"{table.place(row, effort_column)}: another row of this year has a different effort")
            effort[position] = np.fmax(effort[position], amount)
        if is_catch:
            values = per_effort(name, grid.years, values, effort, table.notes)
        table.note("the index is catch divided by effort" if is_catch else "the index is taken as already per effort")
    timing = _timing(table, name, period)
    if grid.ages is None:
        table.note(f"{name!r} has no ages, and is read as an index of biomass")
        return Survey(name, total=values[:, 0], units="biomass", effort=effort, timing=timing, years=grid.years)
    return Survey(
        name,
        at_age=values,
        units=units_by_name(name, table.notes),
        effort=effort,
        timing=timing,
        plus_group=grid.plus_group or None,
        years=grid.years,
        ages=grid.ages,
    )


def _timing(table: Table, name: str, columns: list[str]) -> float:
    if not columns:
        table.note(f"there is no column timing, so {name!r} is timed at the start of the year")
        return 0.0
    times = []
    for column in columns[:1] if columns[0] == table.find("timing") else columns:
        values = table.numbers(column)
        given = np.flatnonzero(~np.isnan(values)).tolist()
        first = values[given[0]] if given else np.nan
        odd = [index for index in given if values[index] != first]
        if odd or not 0 <= first <= 1:
            place = table.place(odd[0] if odd else 0, column)
            raise InputError(f"{place}: {name!r} needs one time of year, as a fraction from 0 to 1")
        times.append(first)
    return float(np.mean(times))
