"""Surveys from tables, in any layout, and their times of year."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import Survey
from yearclass.exceptions import InputError
from yearclass.io.assembly.surveys import Located, per_effort, units_by_name
from yearclass.io.cells.headers import AGE, YEAR, as_text, normalise
from yearclass.io.cells.tables import Table
from yearclass.io.cells.year_by_age import (
    YearByAge,
    age_column,
    age_columns,
    by_cell,
    usable_cvs,
    value_columns,
    year_by_age,
    year_columns,
)

_NAME = ("survey", "fleet", "series", "name", "cname", "qname")
_INDEX = ("index", "value", "cpue", "data")
_CATCH = ("catch_n", "catch", "catch_numbers")
_PERIODS = (("timing",), ("start", "end"), ("startf", "endf"), ("start",), ("end",))
_ABOUT_AN_INDEX = ("cv", "se", "sd", "var", "lower", "upper", "low", "high", "lo", "hi")

Timings = Mapping[str, float]
"""The time of year by the normalised name of a survey."""


def read_timings(table: Table) -> dict[str, float]:
    """A row for each survey or, as in ICES TAF, a column for each. Two values are the start and end of its period."""
    numeric = [column for column in table.columns if column and table.is_numeric(column)]
    names = table.find(*_NAME)
    if names is None and {"timing", "time", "start", "end"} >= set(numeric):
        names = table.columns[0]
    values = np.column_stack([table.amounts(column) for column in numeric]) if numeric else np.zeros((0, 0))
    labels, values = (table.text(names), values) if names is not None else (numeric, values.T)
    if not 0 < values.shape[1] <= 2 or not (values <= 1).all():
        raise InputError(
            f"{table.source}: give each survey its time as a fraction of the year from 0 to 1, or its start and end"
        )
    return {normalise(label): float(row.mean()) for label, row in zip(labels, values, strict=True)}


def read_surveys(table: Table, default_name: str, timings: Timings) -> list[Located]:
    """The surveys of a table: one, or one for each name in a column of names, or for each column of indices."""
    if slot := table.find("slot"):
        if not (is_index := np.array(table.text(slot)) == "index").any():
            raise InputError(f"{table.source}: no row has the slot 'index'; export an FLIndex or FLIndices")
        table = table.subset(is_index).without(slot)
    column = table.find(*_NAME)
    if column is None or len(table.columns) <= 2 or (column == "survey" and not _holds_names(table, column)):
        return _surveys(table, default_name, timings)
    cells, inverse = table.distinct(column)
    names = _one_spelling(table, [as_text(cell) for cell in cells])
    if "" in names:
        row = int((inverse == names.index("")).argmax())
        raise InputError(f"{table.place(row, column)}: the name is missing; name the survey in every row")
    groups = list(dict.fromkeys(names[index] for index in dict.fromkeys(inverse.tolist())))
    check_limit("fleets and surveys", len(groups), table.source)
    surveys, size = [], 0
    for name in groups:
        rows = np.array([other == name for other in names])[inverse]
        surveys += (found := _surveys(table.subset(rows).without(column), name, timings))
        size += sum(values.size for survey, _ in found for values in survey.tables.values())
        check_limit("cells (years × ages × series)", size, table.source)
    return surveys


def _holds_names(table: Table, column: str) -> bool:
    """A column headed `Survey` may instead be the index itself."""
    return not table.is_numeric(column) or 2 * len(table.distinct(column)[0]) <= max(len(table), 2)


def _one_spelling(table: Table, names: list[str]) -> list[str]:
    """Names that differ only in letter case, spaces or punctuation would otherwise split one survey in two."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(normalise(name) or name, name) for name in names}
    for name, kept in spelling.items():
        if name != kept:
            table.note(f"{name!r} is read as {kept!r}")
    return [spelling[name] for name in names]


def _surveys(table: Table, name: str, timings: Timings) -> list[Located]:
    periods = ([column for word in words if (column := table.find(word))] for words in _PERIODS)
    period = next((columns for columns, words in zip(periods, _PERIODS, strict=True) if len(columns) == len(words)), [])
    values = table.without(*(table.find(word) for words in _PERIODS for word in words))
    grids, is_catch = _grids(values, name)
    found = []
    for own_name, grid in grids.items():
        timing = _timing(table, own_name, period, timings.get(normalise(own_name), timings.get(normalise(name))))
        try:
            found.append(Located(_survey(table, own_name, grid, timing, is_catch), table.place(0)))
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
    return found


def _grids(table: Table, name: str) -> tuple[dict[str, YearByAge], bool]:
    """The values of each survey in a table that has no column of names, and whether they are catches."""
    has_both_labels = table.find(*AGE) is not None and table.find(*YEAR) is not None
    is_wide = len(age_columns(table)) > (1 if has_both_labels else 0)
    if is_wide or year_columns(table):
        return {name: year_by_age(table)}, False
    table.require(*YEAR)
    rest = [column for column in value_columns(table) if not _describes_another(column)]
    value = rest[0] if len(rest) == 1 else table.find(*_INDEX, *_CATCH)
    if value is None and (age_column(table) or not rest):
        value = table.require(*_INDEX)
    if value is None:
        return _from_columns(table.without(table.find("cv")), table, {table.headers[one]: one for one in rest}), False
    return _from_columns(table, table, {name: value}), value == table.find(*_CATCH)


def _from_columns(values: Table, table: Table, columns: dict[str, str]) -> dict[str, YearByAge]:
    """Each survey's column of `values`, with any column of the whole `table` that is named as its CV."""
    grids, used = {}, {table.find(*YEAR), table.find(*AGE), table.find("effort"), "", *columns.values()}
    for own_name, column in columns.items():
        grids[own_name] = grid = by_cell(values, column)
        if grid.cv is None and grid.years is not None and (cv := table.find(f"{column}_cv", f"cv_{column}")):
            cvs = by_cell(table, cv).values.mean(axis=1)
            grids[own_name] = replace(grid, cv=usable_cvs(table, cvs, grid))
            used.add(cv)
    spare = [column for column in value_columns(table) if column not in used]
    if spare := [repr(table.headers[column]) for column in spare]:
        table.note(f"these columns are not used: {', '.join(spare)}")
    return grids


def _describes_another(column: str) -> bool:
    words = column.split("_")
    return words[-1] in _ABOUT_AN_INDEX or words[0] in _ABOUT_AN_INDEX[:3]


def _survey(table: Table, name: str, grid: YearByAge, timing: float, is_catch: bool) -> Survey:
    if grid.years is None:
        raise InputError(f"{name!r} has no years; add a column 'year'")
    values = grid.values
    if grid.effort is not None:
        if is_catch:
            values = per_effort(name, grid.years, values, grid.effort, table.notes)
        table.note("the index is catch divided by effort" if is_catch else "the index is taken as already per effort")
    if grid.ages is None:
        table.note(f"{name!r} has no ages, and is read as an index of biomass")
        total = values[:, 0]
        return Survey(
            name, total=total, units="biomass", cv=grid.cv, effort=grid.effort, timing=timing, years=grid.years
        )
    return Survey(
        name,
        at_age=values,
        units=units_by_name(name, table.notes),
        cv=grid.cv,
        effort=grid.effort,
        timing=timing,
        plus_group=grid.plus_group or None,
        plus_age=grid.plus_age,
        years=grid.years,
        ages=grid.ages,
    )


def _timing(table: Table, name: str, columns: list[str], listed: float | None) -> float:
    if not columns and listed is None:
        table.note(f"there is no column timing, nor a table surveytime, so {name!r} is timed at the start of the year")
    if not columns:
        return listed or 0.0
    times = []
    for column in columns:
        values = table.numbers(column)
        given = np.flatnonzero(~np.isnan(values)).tolist()
        first = values[given[0]] if given else np.nan
        odd = [index for index in given if values[index] != first]
        if odd or not 0 <= first <= 1:
            place = table.place(odd[0] if odd else 0, column)
            raise InputError(
                f"{place}: {name!r} needs one time of year; write the same fraction, from 0 to 1, in each row"
            )
        times.append(first)
    return float(np.mean(times))
