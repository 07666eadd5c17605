"""Tables of one quantity by year and age, in any of the ways that people lay them out."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from yearclass._words import some
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, parse_ages, runs, span, spanning, stray_year
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import AGE, COMMENTS, YEAR, as_text, names_of, parse_year
from yearclass.io.cells.numbers import is_missing
from yearclass.io.cells.tables import Source, Table, read_table

VALUE = ("data", "value", "values")
BY_YEAR = ("cv", "effort", "plus_age")
_NOT_VALUES = ("total", "totals", "sum", *COMMENTS)
_FLR_DIMENSIONS = ("unit", "season", "area", "iter", "cohort")


@dataclass(frozen=True, eq=False)
class YearByAge:
    """`values` [years × ages] on consecutive years and ages, with NaN for what is missing.

    `years` is None if one row holds in every year, and `ages` is None if one column holds at every age.
    `plus_group` says that the last age was marked, as in `10+`, and `plus_age` [years] where a younger one was.
    `cv` and `effort` [years] are from columns or rows of those names.
    """

    years: Labels | None
    ages: Labels | None
    values: Array
    source: str
    plus_group: bool = False
    notes: tuple[str, ...] = ()
    cv: Array | None = None
    effort: Array | None = None
    plus_age: Array | None = None

    def __repr__(self) -> str:
        years, ages = ("all" if labels is None else span(labels) for labels in (self.years, self.ages))
        return f"YearByAge({self.source!r}, years {years}, ages {ages}{'+' if self.plus_group else ''})"


def read_year_by_age(
    source: Source, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> YearByAge:
    """Read a table with a row a year, a row an age, or a row a cell (year, age, value).

    Parameters
    ----------
    source
        A file or a data frame.
    encoding, decimal
        The text's encoding and its decimal mark. By default they are found from the file.
    sheet
        The sheet of a workbook.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("catch.csv").write_text("year,1,2\\n2001,10,5\\n2002,12,6\\n")
    >>> table = yc.io.read_year_by_age("catch.csv")
    """
    return year_by_age(read_table(source, encoding=encoding, decimal=decimal, sheet=sheet))


def age_columns(table: Table) -> dict[str, tuple[int, bool]]:
    """The columns that are headed by an age, with that age and its plus mark."""
    found = zip(table.headers, parse_ages(list(table.headers.values())), strict=True)
    return {column: age for column, age in found if age and age[0] < 1000}


def year_columns(table: Table) -> dict[str, int]:
    """The columns that are headed by a year, with that year."""
    found = {column: year for column, header in table.headers.items() if (year := parse_year(header)) is not None}
    if stray := stray_year(np.array(list(found.values()), dtype=np.int64)):
        raise InputError(f"{table.source}, column {table.headers[list(found)[stray[0]]]!r}: {stray[1]}")
    return found


def age_column(table: Table) -> str | None:
    """The column of ages, unless it says `all` throughout, as FLR's does for a quantity without ages."""
    age = table.find(*AGE)
    return None if age is None or {as_text(cell).lower() for cell in table.distinct(age)[0]} == {"all"} else age


def value_columns(table: Table) -> list[str]:
    """The columns that hold values, without the labels and, with a note, those of comments, constants and sums."""
    labels = (table.find(*YEAR), table.find(*AGE), *map(table.find, BY_YEAR), "")
    rest = [column for column in table.columns if column not in labels]
    labelled = {*age_columns(table), *year_columns(table)}
    kept = rest
    named = None if len(labelled) > 1 else table.find(*VALUE)
    for is_spare in (_is_named_as_spare, _is_row_number, _is_text, _is_constant):
        if len(kept) > 1:
            kept = [column for column in kept if column in (*labelled, named) or not is_spare(table, column)] or kept
    if unused := [repr(table.headers[column]) for column in rest if column not in kept]:
        table.note(f"these columns are not used: {some(unused)}")
    return kept


def _is_named_as_spare(table: Table, column: str) -> bool:
    return names_of(table.headers[column])[1] in (*_NOT_VALUES, *_FLR_DIMENSIONS)


def _is_row_number(table: Table, column: str) -> bool:
    if column != table.columns[0] or len(table) < 2 or not (table.find(*YEAR) or table.find(*AGE)):
        return False
    return table.text(column) in ([str(first + row) for row in range(len(table))] for first in (0, 1))


def _is_text(table: Table, column: str) -> bool:
    return not table.is_numeric(column) or all(map(is_missing, table.distinct(column)[0]))


def _is_constant(table: Table, column: str) -> bool:
    return len(table) > 1 and len(table.distinct(column)[0]) == 1


def year_by_age(table: Table) -> YearByAge:
    """The values of a table in any of the layouts."""
    rest, by_age, by_year = value_columns(table), age_columns(table), year_columns(table)
    label = table.find(*YEAR) or table.find(*AGE) or table.find("")  # the corner cell may name either axis
    if len(rest) > 2 and not label and _holds_years(table, rest[0]):
        label = rest.pop(0)
        table.note(f"the column {table.headers[label]!r} is read as the years")
    if rest and by_age.keys() >= set(rest):
        return _row_a_year(table, label, {column: by_age[column] for column in rest})
    if rest and by_year.keys() >= set(rest):
        return _row_an_age(table, {column: by_year[column] for column in rest})
    if len(rest) == 1 and (table.find(*YEAR) or table.find(*AGE)):
        return by_cell(table, rest[0])
    if len(rest) == 1 and len(table) == 1:
        return YearByAge(None, None, table.amounts(rest[0])[None], table.source, notes=tuple(table.notes))
    odd = [table.headers[column] for column in rest if column not in (*by_age, *by_year)]
    cause = f"the column {odd[0]!r} is neither a year nor an age" if odd else "there are no values"
    raise InputError(
        f"{table.source}: {cause}; give a column for each age, one for each year, or columns year, age and value"
    )


def _holds_years(table: Table, column: str) -> bool:
    """A year column under a name that we do not know, as in another language. A cohort is no year."""
    years = [parse_year(text) or 0 for text in table.text(column)]
    is_other = re.search(r"\d|cohort|class|^yc$|birth|brood", column)
    return not is_other and len(years) > 1 and min(years) > 1800 and (np.diff(years) == 1).all().item()


def _row_a_year(table: Table, label: str | None, columns: dict[str, tuple[int, bool]]) -> YearByAge:
    if label is not None and len(table) == 1 and not any(map(str.isdigit, table.text(label)[0])):
        label = None  # one row with the name of its quantity
    if label == "" and table.text("") == ["1"]:
        label = None  # one row with R's row name
    years = None if label is None else table.years(label)
    ages, marks = np.array(list(columns.values())).T
    _refuse_repeats(table, {} if years is None else {"year": years})
    values = np.column_stack([table.amounts(column) for column in columns])
    grid = _scatter(table, None if years is None else years[:, None], _distinct(table, ages, "age"), marks, values)
    return _with_columns_by_year(table, years, grid)


def _row_an_age(table: Table, columns: dict[str, int]) -> YearByAge:
    label = table.find(*AGE) or table.find(*YEAR) or table.find("")
    years = _distinct(table, np.array(list(columns.values())), "year")
    words = np.array([""] * len(table) if label is None else [names_of(cell)[1] for cell in table.cells(label)])

    def rows(chosen: NDArray[np.bool_]) -> Array:
        return np.column_stack([table.subset(chosen).amounts(column) for column in columns])

    is_age = ~np.isin(words, BY_YEAR)
    if is_age.sum() == 1 and not any(map(str.isdigit, words[is_age][0])):
        grid = _scatter(table, years, None, None, rows(is_age)[0])
    else:
        ages, marks = table.subset(is_age).ages(table.require(*AGE) if label is None else label)
        _refuse_repeats(table.subset(is_age), {"age": ages})
        grid = _scatter(table, years, ages[:, None], marks[:, None], rows(is_age))
    for key in BY_YEAR:
        if (chosen := words == key).any():
            _refuse_repeats(table.subset(chosen), {})
            grid = _with_by_year(table, grid, key, years, rows(chosen)[0])
    return grid


def by_cell(table: Table, column: str) -> YearByAge:
    """One column of a table that has a year column, an age column or both."""
    year, age = table.find(*YEAR), age_column(table)
    years = table.years(year) if year else None
    ages, marks = table.ages(age) if age else (None, None)
    _refuse_repeats(table, {kind: labels for kind, labels in (("year", years), ("age", ages)) if labels is not None})
    return _with_columns_by_year(
        table.without(column), years, _scatter(table, years, ages, marks, table.amounts(column))
    )


def _with_columns_by_year(table: Table, years: Labels | None, grid: YearByAge) -> YearByAge:
    for key in BY_YEAR:
        if (column := table.find(key)) and years is not None:
            grid = _with_by_year(table, grid, key, years, table.amounts(column))
        elif column:
            table.note(f"the column {table.headers[column]!r} is not used")
    return replace(grid, notes=tuple(table.notes))


def _with_by_year(table: Table, grid: YearByAge, key: str, years: Labels, values: Array) -> YearByAge:
    """The grid with a quantity that has one value a year, though each age may have a row that gives it."""
    assert grid.years is not None
    if np.isnan(values).all():
        return grid
    at, size = years - grid.years[0], grid.years.size
    low, result = np.full(size, np.nan), np.full(size, np.nan)
    np.fmin.at(low, at, values)
    np.fmax.at(result, at, values)
    if (differs := low < result).any() and key != "cv":
        row = int((differs[at] & (values == result[at])).argmax())
        raise InputError(
            f"{table.place(row, table.find(key))}: another row of this year has a different {key}; make them alike"
        )
    if differs.any():
        table.note("the CVs differ between ages; their mean in each year is used")
        known = ~np.isnan(values)
        means = np.bincount(at[known], values[known], size) / np.maximum(np.bincount(at[known], minlength=size), 1)
        result = np.where(differs, means, result)
    if key == "cv":
        result = usable_cvs(table, result, grid)
    return replace(grid, notes=tuple(table.notes), **{key: result})  # type: ignore[arg-type]


def usable_cvs(table: Table, cvs: Array, grid: YearByAge) -> Array:
    """CVs as fractions, with one in every year that has a value."""
    if grid.years is None or not (cvs > 0).any():
        return cvs
    if np.median(cvs[cvs > 0]) > 3:
        table.note("the CVs are read as percentages")
        cvs = cvs / 100
    if (gaps := ~np.isnan(grid.values).all(axis=1) & ~(cvs > 0)).any():
        table.note(f"there is no CV for {runs(grid.years[gaps])}, so the median of the others is used")
    return np.where(gaps, np.median(cvs[cvs > 0]), cvs)


def first_repeat(*keys: Labels) -> tuple[int, int] | None:
    """The two rows of the first combination of `keys` that comes twice."""
    order = np.lexsort(keys)
    again = np.flatnonzero(np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys]))
    if not again.size:
        return None
    at = again[order[again + 1].argmin()]
    return int(order[at]), int(order[at + 1])


def _refuse_repeats(table: Table, labels: dict[str, Labels]) -> None:
    if (rows := first_repeat(np.zeros(len(table), dtype=np.int64), *labels.values())) is None:
        return
    what = ", ".join(f"{kind} {values[rows[0]]}" for kind, values in labels.items()) or "a row without a year"
    pair = table.subset(list(rows))
    apart = (column for column in table.columns if column and len(pair.distinct(column)[0]) > 1)
    other = next((column for column in apart if column in _FLR_DIMENSIONS or not table.is_numeric(column)), None)
    remedy = f"keep one value of {table.headers[other]!r}, or combine them" if other else "correct or remove one"
    raise table.repeated(*rows, what, remedy)


def _distinct(table: Table, labels: Labels, kind: str) -> Labels:
    unique, counts = np.unique(labels, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{table.source}: two columns are for {kind} {unique[counts.argmax()]}; rename or remove one")
    return labels


def _scatter(
    table: Table, years: Labels | None, ages: Labels | None, marks: np.ndarray | None, values: Array
) -> YearByAge:
    """Put `values` in the cells that `years` and `ages` (broadcast against them) name."""
    ranges, cells = [], []
    for kind, labels in (("years", years), ("ages", ages)):
        full = None if labels is None else spanning([np.unique(labels)], kind, table.source)
        if full is not None and labels is not None and (absent := np.setdiff1d(full, labels)).size:
            table.note(f"{kind} {runs(absent)} are not listed, and are read as missing")
        ranges.append(full)
        cells.append(np.zeros(values.shape, dtype=int) if full is None or labels is None else labels - full[0])
    grid = np.full([1 if labels is None else labels.size for labels in ranges], np.nan)
    grid[tuple(cells)] = values
    result = YearByAge(ranges[0], ranges[1], grid, table.source, notes=tuple(table.notes))
    if marks is None or result.ages is None or not marks.any():
        return result
    marked = np.zeros(grid.shape, dtype=bool)
    marked[tuple(cells)] = marks
    plus_age = np.where(marked.any(axis=1), result.ages[marked.argmax(axis=1)], np.nan)
    is_early = plus_age < result.ages[-1]
    if (clash := ((result.ages > plus_age[:, None]) & ~np.isnan(grid)).any(axis=1) | (is_early & is_early.all())).any():
        raise InputError(
            f"{table.source}: age {plus_age[clash.argmax()]:g} is marked as a plus group, but there are older ages;"
            " remove the mark, or add the older ages to it"
        )
    return replace(result, plus_group=bool(marked[:, -1].any()), plus_age=plus_age if is_early.any() else None)
