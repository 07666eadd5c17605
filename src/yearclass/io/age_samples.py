"""Age samples for catch curves: a row for each age with its count, or a row for each fish."""

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import LIMITS
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import AGE, normalise
from yearclass.io.cells.numbers import is_missing
from yearclass.io.cells.tables import Table, age_of, read_table

COUNT = ("count", "counts", "n", "catch", "number", "numbers", "abundance", "frequency", "freq", "cpue")


class AgeSample(NamedTuple):
    ages: NDArray[np.int64]
    counts: NDArray[np.float64] | None
    """None if each row is one fish."""
    groups: list[str] | None
    plus_age: int | None
    """The youngest age that is marked as a plus group."""
    notes: list[str]


def read_age_sample(
    source: Any,
    *,
    age_column: str | None = None,
    count_column: str | None = None,
    group_columns: Sequence[str] = (),
    individuals: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> AgeSample:
    """Read a sample, finding the columns that are not named where only one reading is plausible."""
    named = [name for name in (age_column, count_column, *group_columns) if name]
    table = read_table(source, expect=[*named, *COUNT], encoding=encoding, decimal=decimal, sheet=sheet)
    try:
        age = table.require(age_column) if age_column else table.require(*AGE)
    except InputError as error:
        raise InputError(f"{error}; name the column of ages with --age-column") from None
    grouping = [table.require(name) for name in group_columns]
    count = table.require(count_column) if count_column else None
    if count == age or {age, count} & set(grouping):
        raise InputError(f"{table.source}: the age, count and group columns must all differ")
    others = [column for column in table.columns if column and column not in (age, count, *grouping)]
    if count is None and not individuals:
        count = find_counts(table, age, others, grouping)
    others = [column for column in others if column != count]

    rows = list(range(len(table))) if count else aged_rows(table, age)
    ages, marks = (np.array(values) for values in zip(*table.parse(age, age_of, rows), strict=True))
    for index in np.flatnonzero(ages >= LIMITS["ages"]):
        raise InputError(f"{table.place(rows[index], age)}: {ages[index]} is past the oldest age allowed")
    counts = None
    if count is None:
        if not individuals and ages.size > 1 and first_repeat(ages.tolist()) is None:
            raise InputError(
                f"{table.source}: each age comes once, but there is no column of counts; "
                "add one, or use --individuals if each row is one fish"
            )
        table.note(f"each of the {len(rows):,} rows is read as one fish")
    else:
        counts = table.numbers(count)
        for row in np.flatnonzero(counts < 0).tolist():
            raise InputError(f"{table.place(row, count)}: {counts[row]:g} is negative; leave a missing count empty")
        grouping = separate_repeats(table, ages.tolist(), others, grouping)
    if unused := [column for column in others if column not in grouping]:
        table.note(f"columns not used: {headers(table, unused)}")
    groups = labels(table, grouping, rows) if grouping else None
    return AgeSample(ages, counts, groups, int(ages[marks].min()) if marks.any() else None, table.notes)


def headers(table: Table, columns: list[str]) -> str:
    return ", ".join(repr(table.headers[column]) for column in columns[:12])


def aged_rows(table: Table, age: str) -> list[int]:
    """The rows of the fish that were given an age."""
    unaged = [is_missing(cell) for cell in table.cells(age)]
    if all(unaged):
        raise InputError(f"{table.source}: the sample is empty: no row has an age")
    if any(unaged):
        table.note(f"{sum(unaged):,} fish without an age left out, the first at line {table.line(unaged.index(True))}")
    return [row for row, missing in enumerate(unaged) if not missing]


def first_repeat(keys: Sequence[Any]) -> tuple[int, int] | None:
    """The two rows of the first key that comes twice."""
    seen: dict[Any, int] = {}
    return next(((seen[key], row) for row, key in enumerate(keys) if seen.setdefault(key, row) != row), None)


def find_counts(table: Table, age: str, others: list[str], grouping: list[str]) -> str | None:
    """The column of counts, or None if there is none that could be."""
    by_name = {table.find(name) for name in COUNT}
    candidates = [column for column in others if column in by_name]
    if len(candidates) == 1:
        return candidates[0]
    candidates = candidates or [column for column in others if table.is_numeric(column)]
    if not candidates:
        return None
    keys = list(zip(*(table.text(column) for column in (age, *grouping)), strict=True))
    if len(candidates) == 1 and first_repeat(keys) is None:
        table.note(f"column {headers(table, candidates)} is read as the counts")
        return candidates[0]
    raise InputError(
        f"{table.source}: cannot tell whether the counts are in {headers(table, candidates)}; "
        "name their column with --count-column, or use --individuals if each row is one fish"
    )


def group_names(table: Table, column: str) -> list[str]:
    return [unicodedata.normalize("NFKC", text) for text in table.text(column)]


def labels(table: Table, grouping: list[str], rows: list[int]) -> list[str]:
    """The name of each row's group."""
    columns = [group_names(table, column) for column in grouping]
    for column, texts in zip(grouping, columns, strict=True):
        for row in (row for row in rows if not texts[row]):
            raise InputError(f"{table.place(row, column)}: the cell is empty, so the row belongs to no group")
    names = [", ".join(texts[row] for texts in columns) for row in rows]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (first := spellings.setdefault(normalise(name), name)) != name:
            table.note(f"{first!r} and {name!r} are separate groups; spell them alike if they are the same")
    return names


def separate_repeats(table: Table, ages: list[int], others: list[str], grouping: list[str]) -> list[str]:
    """The group columns under which no age has two counts: those given, or else the only one that would do."""

    def repeat(columns: list[str]) -> tuple[int, int] | None:
        return first_repeat(list(zip(ages, *(group_names(table, column) for column in columns), strict=True)))

    if (rows := repeat(grouping)) is None:
        return grouping
    candidates = [
        column for column in others if 2 * len(set(table.text(column))) <= len(table) and repeat([column]) is None
    ]
    if len(candidates) == 1 and not grouping:
        table.note(f"ages repeat, so there is a curve for each value of {headers(table, candidates)}")
        return candidates
    advice = "; name each column that tells samples apart with --group-column" if others else ""
    raise InputError(
        f"{table.repeated(*rows, f'age {ages[rows[0]]}')}{advice}; use --individuals if each row is one fish"
    )
