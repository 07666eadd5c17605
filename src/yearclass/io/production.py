"""Catches and indices by year, without ages: the input of production and depletion models."""

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import YEAR, names_of
from yearclass.io.cells.rows import Row
from yearclass.io.cells.tables import Table
from yearclass.io.cells.year_by_age import age_columns, by_cell, year_columns

CATCH = ("catch", "catches", "total_catch", "landings", "yield", "catch_t", "catch_kg", "catch_tonnes")
_NOT_INDICES = ("n", "id", "month", "quarter", "season", "tac", "quota", "discards", *CATCH)
_ABOUT_AN_INDEX = ("se", "sd", "lower", "upper", "effort")


def has_row_of_catches(table: Table) -> bool:
    """Whether a table with a column a year has a row for each series."""
    return any(names_of(cell)[1] in CATCH for cell in table.distinct(table.columns[0])[0])


def _with_row_a_year(table: Table) -> Table:
    """A table with a column a year, turned round. Its numbers are parsed first, so that an error names their place."""
    rows = [Row(0, [float(year), *table.amounts(column).tolist()]) for column, year in year_columns(table).items()]
    turned = Table(table.source, table.label, rows, "", None, Row(0, ["year", *table.cells(table.columns[0])]))
    turned.notes += table.notes
    return turned


def read_production(table: Table, name: str) -> Stock:
    """A stock with one fleet, "catch", and a biomass survey for each other column of numbers."""
    if len(year_columns(table)) > 1 and has_row_of_catches(table):
        table = _with_row_a_year(table)
    year, catch, effort = table.require(*YEAR), table.require(*CATCH), table.find("effort")
    check_limit("fleets and surveys", len(table.columns) // 2, table.source)
    others = [column for column in table.columns if column not in (year, catch, effort, "")]
    cvs = [column for column in others if "cv" in (column.split("_")[0], column.split("_")[-1])]
    indices = _indices(table, [column for column in others if column not in cvs], catch)
    cv_of = _owners_of(table, cvs, catch, indices)

    def values(column: str | None) -> NDArray[np.float64] | None:
        return None if column is None else by_cell(table.without(*{*others, effort} - {column}), column).values[:, 0]

    catches = by_cell(table.without(*others, effort), catch)
    fleet = Fleet(
        "catch", total=catches.values[:, 0], cv=values(cv_of.get(catch)), effort=values(effort), years=catches.years
    )
    if (gaps := fleet.years[np.isnan(catches.values[:, 0])]).size:
        table.note(f"the catch is missing in {runs(gaps)}")
    surveys = [
        Survey(table.headers[column], total=values(column), cv=values(cv_of.get(column)), units="biomass")
        for column in indices
    ]
    if not surveys and fleet.effort is not None:
        with np.errstate(over="ignore"):
            rate = catches.values[:, 0] / np.where(fleet.effort > 0, fleet.effort, np.nan)
        surveys = [Survey("cpue", total=rate, units="biomass")]
        table.note("there is no index column, so catch divided by effort is the index 'cpue'")
    if surveys:
        table.note(f"read as indices of biomass at the start of the year: {', '.join(one.name for one in surveys)}")
    return Stock(fleet.years, fleets=[fleet], surveys=surveys, name=name, notes=table.notes)


def _indices(table: Table, columns: list[str], catch: str) -> list[str]:
    indices = [column for column in columns if _is_index(table, column)]
    if len(by_age := [table.headers[column] for column in indices if column in age_columns(table)]) > 1:
        raise InputError(
            f"{table.source}: the columns {', '.join(by_age[:3])} could be ages or indices; remove the column"
            f" {table.headers[catch]!r} from a table of catch at age, or give each index a name"
        )
    if unused := [table.headers[column] for column in columns if column not in indices]:
        table.note(f"these columns are not read as indices: {', '.join(unused)}")
    return indices


def _owners_of(table: Table, cvs: list[str], catch: str, indices: list[str]) -> dict[str, str]:
    """Each column of CVs, by the column that it describes."""
    cv_of: dict[str, str] = {}
    for column in cvs:
        name = column.removesuffix("_cv") if column.endswith("_cv") else column.removeprefix("cv_")
        owner = catch if name == "catch" else table.find(name)
        if column == "cv" and len(indices) == 1:
            owner = indices[0]
        if owner is None or owner not in (catch, *indices) or owner in cv_of:
            raise InputError(
                f"{table.source}: whose CV is {table.headers[column]!r}? Name it NAME_cv, after its column"
            )
        cv_of[owner] = column
    return cv_of


def _is_index(table: Table, column: str) -> bool:
    is_other = column.startswith(("column_", "unnamed_")) or column.split("_")[-1] in _ABOUT_AN_INDEX
    if is_other or column in _NOT_INDICES or not table.is_numeric(column):
        return False
    values = table.numbers(column)
    is_row_number = values[0] in (0, 1) and len(values) > 2 and (np.diff(values) == 1).all()  # from R or pandas
    is_named_index = any(word in column for word in ("cpue", "lpue", "ind", "surv"))
    is_constant = len(values) > 3 and (values == values[0]).all() and not is_named_index
    return not (np.isnan(values).all() or is_constant or (is_row_number and column == table.columns[0]))
