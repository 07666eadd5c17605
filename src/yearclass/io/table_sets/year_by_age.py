"""Tables of one quantity by year and age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass.data.labels import Labels, parse_age, spanning
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import AGE, YEAR
from yearclass.io.cells.tables import Table, read_table
from yearclass.io.cells.text import runs

_SUMS = ("total", "totals", "sum")


@dataclass(frozen=True, eq=False)
class YearByAge:
    """`values` [years × ages] on consecutive years and ages, with NaN for what is missing.

    `years` is None if one row holds in every year, and `ages` is None if one column holds at every age.
    `plus_group` says that the last age was marked, as in `10+`.
    """

    years: Labels | None
    ages: Labels | None
    values: NDArray[np.float64]
    source: str
    plus_group: bool = False
    notes: tuple[str, ...] = ()


def read_year_by_age(
    source: Any, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> YearByAge:
    """Read a table with a row a year, a row an age, or a row a cell (year, age, value), from a file or a frame."""
    return year_by_age(read_table(source, encoding=encoding, decimal=decimal, sheet=sheet))


def age_columns(table: Table) -> dict[str, tuple[int, bool]]:
    """The columns that are headed by an age, with that age and its plus mark."""
    found = {column: parse_age(header[:50]) for column, header in table.headers.items()}
    return {column: age for column, age in found.items() if age and age[0] < 1000}


def year_by_age(table: Table, beside: tuple[str | None, ...] = ()) -> YearByAge:
    """The values of a table in any of the layouts, leaving out the columns `beside`."""
    year, age = table.find(*YEAR), table.find(*AGE)
    rest = [column for column in table.columns if column not in (year, age, "", *beside)]
    if len(rest) > 1 and (sums := [column for column in rest if column in _SUMS]):
        table.note(f"the column {table.headers[sums[0]]!r} is not used")
        rest = [column for column in rest if column not in sums]
    by_age = age_columns(table)
    if rest and all(column in by_age for column in rest):
        label = year or age or table.find("")  # the corner cell may name either axis
        years = None if label is None else table.integers(label)
        ages, marks = np.array([by_age[column] for column in rest]).T
        _refuse_repeats(table, list(zip(years)) if years is not None else [()] * len(table), ("year",))
        values = np.column_stack([table.amounts(column) for column in rest])
        return _scatter(table, None if years is None else years[:, None], _distinct(table, ages, "age"), marks, values)
    if rest and all(column.isascii() and column.isdigit() and len(column) == 4 for column in rest):
        ages, marks = table.ages(age or year or table.require("", "age"))
        _refuse_repeats(table, list(zip(ages)), ("age",))
        values = np.column_stack([table.amounts(column) for column in rest])
        return _scatter(table, np.array([int(column) for column in rest]), ages[:, None], marks[:, None], values)
    if len(rest) != 1 or not (year or age):
        odd = next((table.headers[column] for column in rest if column not in by_age), None)
        cause = f"the column {odd!r} is neither a year nor an age" if odd else "there are no values"
        raise InputError(
            f"{table.source}: {cause}; give a column for each age, one for each year, or columns year, age and value"
        )
    return by_cell(table, rest[0])


def by_cell(table: Table, column: str) -> YearByAge:
    """One column of a table that has a year column, an age column or both."""
    year, age = table.find(*YEAR), table.find(*AGE)
    years = table.integers(year) if year else None
    ages, marks = table.ages(age) if age else (None, None)
    axes = {kind: labels for kind, labels in (("year", years), ("age", ages)) if labels is not None}
    _refuse_repeats(table, list(zip(*axes.values(), strict=True)), tuple(axes))
    return _scatter(table, years, ages, marks, table.amounts(column))


def _refuse_repeats(table: Table, keys: list[Any], kinds: tuple[str, ...]) -> None:
    seen: dict[Any, int] = {}
    for row, key in enumerate(keys):
        if seen.setdefault(key, row) != row:
            what = ", ".join(f"{kind} {label}" for kind, label in zip(kinds, key, strict=False))
            raise table.repeated(seen[key], row, what or "a row without a year")


def _distinct(table: Table, labels: Labels, kind: str) -> Labels:
    unique, counts = np.unique(labels, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{table.source}: two columns are for {kind} {unique[counts.argmax()]}")
    return labels


def _scatter(table: Table, years: Any, ages: Any, marks: Any, values: NDArray[np.float64]) -> YearByAge:
    """Put `values` in the cells that `years` and `ages` (broadcast against them) name."""
    ranges, cells = [], []
    for kind, labels in (("years", years), ("ages", ages)):
        full = None if labels is None else spanning([labels.ravel()], kind, table.source)
        if full is not None and (absent := np.setdiff1d(full, labels)).size:
            table.note(f"{kind} {runs(absent)} are not listed, and are read as missing")
        ranges.append(full)
        cells.append(np.zeros(values.shape, dtype=int) if full is None else labels - full[0])
    plus_group = marks is not None and bool(marks.any())
    if plus_group and (lowest := ages[marks.astype(bool)].min()) < ages.max():
        raise InputError(f"{table.source}: age {lowest} is marked as a plus group, but there are older ages")
    grid = np.full([1 if labels is None else labels.size for labels in ranges], np.nan)
    grid[tuple(cells)] = values
    return YearByAge(ranges[0], ranges[1], grid, table.source, plus_group, tuple(table.notes))
