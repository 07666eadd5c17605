"""Age samples for catch curves: a row for each age with its count, a row for each fish, or a column for each age."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yearclass._limits import LIMITS
from yearclass._words import some
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import AGE, YEAR, as_text, normalise
from yearclass.io.cells.numbers import is_missing
from yearclass.io.cells.tables import Mask, Source, Table, read_table
from yearclass.io.cells.year_by_age import age_columns, first_repeat, year_columns

COUNT = ("count", "counts", "n", "catch", "number", "numbers", "abundance", "frequency", "freq", "cpue")


class AgeSample(NamedTuple):
    ages: Labels
    counts: Array | None
    """None if each row is one fish."""
    groups: list[str] | None
    plus_age: int | None
    """The youngest age that is marked as a plus group."""
    notes: list[str]


def read_age_sample(
    source: Source,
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
    table = without_totals(table)
    is_wide = len(age_columns(table)) > 1 and not (age_column or count_column or individuals)
    if is_wide and (table.find(*AGE) is None or not table.is_numeric(table.require(*AGE))):
        return with_column_an_age(table, [table.require(name) for name in group_columns])
    try:
        age = table.require(age_column) if age_column else table.require(*AGE)
    except InputError as error:
        raise InputError(f"{error}, or name the column of ages with --age-column") from None
    if len(year_columns(table)) > 1 and not (count_column or group_columns or individuals):
        return with_column_a_year(table, age)
    grouping = [table.require(name) for name in group_columns]
    return with_row_an_age(table, age, table.require(count_column) if count_column else None, grouping, individuals)


def with_row_an_age(table: Table, age: str, count: str | None, grouping: list[str], individuals: bool) -> AgeSample:
    """A table with a column of ages, whose rows are counts or single fish."""
    if count == age or {age, count} & set(grouping):
        raise InputError(f"{table.source}: the age, count and group columns must all differ; name others")
    if count is None and not individuals:
        count = find_counts(table, age, other_columns(table, age, *grouping), grouping)
    if count is None:
        table, counts = aged_rows(table, age), None
        ages, marks = checked_ages(table, age)
        if not individuals and ages.size > 1 and first_repeat(ages) is None:
            raise InputError(
                f"{table.source}: each age comes once, but there is no column of counts; "
                "add one, or use --individuals if each row is one fish"
            )
        table.note(f"each of the {len(table):,} rows is read as one fish")
    else:
        (ages, marks), counts = checked_ages(table, age), checked_counts(table, count)
        grouping = separate_repeats(table, ages, other_columns(table, age, count, *grouping), grouping)
    note_unused(table, age, count, *grouping)
    groups = labels(table, grouping) if grouping else None
    return AgeSample(ages, counts, groups, youngest(ages, marks), table.notes)


def other_columns(table: Table, *used: str | None) -> list[str]:
    return list(table.without("", *used).columns)


def note_unused(table: Table, *used: str | None) -> None:
    if unused := other_columns(table, *used):
        table.note(f"columns not used: {headers(table, unused)}")


def headers(table: Table, columns: list[str]) -> str:
    return some((repr(table.headers[column]) for column in columns), 12)


def without_totals(table: Table) -> Table:
    """A last row that says Total in place of a group's name is no sample of its own."""
    last = table.subset([len(table) - 1])
    column = table.columns[0]
    if len(table) < 3 or not re.fullmatch("(grand_)?totals?|sum", normalise(last.text(column)[0])):
        return table
    inverse = table.distinct(column)[1]
    if (inverse == inverse[-1]).sum() > 1:
        return table
    table.note(f"the row of totals at line {last.line(0)} is skipped")
    return table.subset(np.arange(len(table) - 1))


def with_column_an_age(table: Table, grouping: list[str]) -> AgeSample:
    """A table with a row for each sample, which its other columns name."""
    by_age = age_columns(table)
    if not grouping and len(table) > 1:
        grouping = naming_columns(table.without(*by_age))
    note_unused(table, *by_age, *grouping)
    names = labels(table, grouping) if grouping else [""] * len(table)
    if rows := first_repeat(codes(names)):
        raise table.repeated(*rows, "a sample", "name each column that tells samples apart with --group-column")
    ages, marks = np.array(list(by_age.values())).T
    if ages.max() >= LIMITS["ages"] or len(set(ages)) < ages.size:
        raise InputError(f"{table.source}: each column must be another age below {LIMITS['ages']}; correct the header")
    counts = np.column_stack([checked_counts(table, column) for column in by_age]).ravel()
    groups = [name for name in names for _ in ages] if grouping else None
    return AgeSample(np.tile(ages, len(table)), counts, groups, youngest(ages, marks), table.notes)


def naming_columns(table: Table) -> list[str]:
    """The first column of years or text that tells every row apart, or else all such columns."""
    found = [column for column in table.columns if column in (table.find(*YEAR), "") or not table.is_numeric(column)]
    return [column for column in found if len(table.distinct(column)[0]) == len(table)][:1] or found


def with_column_a_year(table: Table, age: str) -> AgeSample:
    """A table with a row an age, and a sample in the column of each year."""
    (ages, marks), by_year = checked_ages(table, age), year_columns(table)
    if rows := first_repeat(ages):
        raise table.repeated(*rows, f"age {ages[rows[0]]}")
    note_unused(table, age, *by_year)
    counts = np.concatenate([checked_counts(table, column) for column in by_year])
    groups = [str(year) for year in by_year.values() for _ in ages]
    return AgeSample(np.tile(ages, len(by_year)), counts, groups, youngest(ages, marks), table.notes)


def youngest(ages: Labels, marks: np.ndarray) -> int | None:
    return int(ages[marks.astype(bool)].min()) if marks.any() else None


def checked_ages(table: Table, column: str) -> tuple[Labels, Mask]:
    ages, marks = table.ages(column)
    if (too_old := ages >= LIMITS["ages"]).any():
        row = int(too_old.argmax())
        raise InputError(f"{table.place(row, column)}: {ages[row]} is past the oldest age allowed; correct or empty it")
    return ages, marks


def checked_counts(table: Table, column: str) -> Array:
    counts = table.numbers(column)
    if (counts < 0).any():
        row = int(np.argmax(counts < 0))
        raise InputError(f"{table.place(row, column)}: {counts[row]:g} is negative; leave a missing count empty")
    return counts


def aged_rows(table: Table, age: str) -> Table:
    """The fish that were given an age."""
    missing, inverse = table.parse_distinct(age, is_missing)
    unaged = np.array(missing)[inverse]
    if unaged.all():
        raise InputError(f"{table.source}: the sample is empty: no row has an age; name another with --age-column")
    if unaged.any():
        first = table.line(int(unaged.argmax()))
        table.note(f"{unaged.sum():,} fish without an age left out, the first at line {first}")
    return table.subset(~unaged)


def codes(texts: list[str]) -> Labels:
    """A whole number for each distinct text."""
    known = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    return np.fromiter(map(known.__getitem__, texts), np.int64, len(texts))


def find_counts(table: Table, age: str, others: list[str], grouping: list[str]) -> str | None:
    """The column of counts, or None if there is none that could be."""
    by_name = {table.find(name) for name in COUNT}
    candidates = [column for column in others if column in by_name]
    if len(candidates) == 1:
        return candidates[0]
    candidates = candidates or [column for column in others if table.is_numeric(column)]
    if not candidates:
        return None
    keys = [table.distinct(column)[1] for column in (age, *grouping)]
    if len(candidates) == 1 and first_repeat(*keys) is None:
        table.note(f"column {headers(table, candidates)} is read as the counts")
        return candidates[0]
    raise InputError(
        f"{table.source}: cannot tell whether the counts are in {headers(table, candidates)}; "
        "name their column with --count-column, or use --individuals if each row is one fish"
    )


def group_names(table: Table, column: str) -> list[str]:
    return table.parse(column, lambda cell: unicodedata.normalize("NFKC", as_text(cell)))


def labels(table: Table, grouping: list[str]) -> list[str]:
    """The name of each row's group."""
    columns = [group_names(table, column) for column in grouping]
    for column, texts in zip(grouping, columns, strict=True):
        if "" in texts:
            place = table.place(texts.index(""), column)
            raise InputError(f"{place}: the cell is empty, so the row belongs to no group; fill it in")
    names = list(map(", ".join, zip(*columns, strict=True)))
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (first := spellings.setdefault(normalise(name), name)) != name:
            table.note(f"{first!r} and {name!r} are separate groups; spell them alike if they are the same")
    return names


def separate_repeats(table: Table, ages: Labels, others: list[str], grouping: list[str]) -> list[str]:
    """The group columns under which no age has two counts: those given, or else the only one that would do."""

    def repeat(columns: list[str]) -> tuple[int, int] | None:
        return first_repeat(ages, *(codes(group_names(table, column)) for column in columns))

    if (rows := repeat(grouping)) is None:
        return grouping
    candidates = [
        column for column in others if 2 * len(table.distinct(column)[0]) <= len(table) and repeat([column]) is None
    ]
    if len(candidates) == 1 and not grouping:
        table.note(f"ages repeat, so there is a curve for each value of {headers(table, candidates)}")
        return candidates
    advice = "name each column that tells samples apart with --group-column, or " if others else ""
    raise table.repeated(*rows, f"age {ages[rows[0]]}", f"{advice}use --individuals if each row is one fish")
