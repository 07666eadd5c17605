"""A Lowestoft table: one quantity by year and age."""

import re

from yearclass.data.labels import parse_age, span
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import AGE, YEAR, names_of, parse_year
from yearclass.io.cells.text import shorten
from yearclass.io.cells.year_by_age import YearByAge
from yearclass.io.lowestoft.lines import Line, Lines

STAND_IN = "For SAM only:"  # begins the title of a table of landings that a stock does not have, but SAM must read
_LONGEST_TITLE = 10
_SHAPES = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}  # by year, by age


def header_start(lines: Lines) -> int | None:
    """The data line that holds the sex and quantity codes, if the file has a whole header."""
    data = lines.data
    for start in range(min(_LONGEST_TITLE, len(data) - 3)):
        sizes = zip(data[start + 1 :], (2, 2, 1), strict=False)
        if _codes(data[start]) and all(line.integers(count) for line, count in sizes):
            return start
    return None


def _codes(line: Line) -> list[int] | None:
    """Programs that skip this line let it have a number too few or too many."""
    return line.integers(2) or line.integers(3) or line.integers(1)


def quantity_code(lines: Lines) -> int | None:
    """The code for what a table holds, or None if the file is not a table."""
    start = header_start(lines)
    return None if start is None else [*(_codes(lines.data[start]) or [0]), 0][1]


def has_column_names(lines: Lines) -> bool:
    """Whether a file begins like a table with a header, which no Lowestoft file has: `year` or `age` among names."""
    for line, below in zip(lines.data[:_LONGEST_TITLE], lines.data[1:], strict=False):
        names, cells = (re.split(r"[\s,;|]+", one.text.replace('"', "").strip(",; ")) for one in (line, below))
        has_axis = any(names_of(name)[1] in (*YEAR, *AGE) for name in names)
        has_labels = line is lines.data[0] and len(names) > 2 and all(parse_age(x) or parse_year(x) for x in names)
        is_lowestoft = below.integers(2) and below.fields[0] == "1" and len(names) != 2
        if (has_axis or has_labels) and len(cells) > 1 and not is_lowestoft:
            return any(map(str.isdigit, below.text))
    return False


def _bad_header(lines: Lines) -> InputError:
    data = lines.data
    start = next((index for index, line in enumerate(data[:_LONGEST_TITLE]) if line.integers(2)), 1)
    parts = (("the sex and quantity codes", 2), ("the first and last year", 2), ("the first and last age", 2))
    for line, (what, count) in zip(data[start:], (*parts, ("the shape code", 1)), strict=False):
        if not line.integers(count):
            return lines.error(line, f"expected {what} of a Lowestoft table, but found {shorten(line.text)}; mend it")
    return InputError(f"{lines.path}: the file is truncated: it ends within the five lines of its header; complete it")


def read_quantity(lines: Lines) -> YearByAge:
    """The values of a table. Lines after the declared rows are left out with a note."""
    if (start := header_start(lines)) is None:
        raise _bad_header(lines)
    _, year_line, age_line, shape_line = lines.data[start : start + 4]
    years, ages = lines.labels(year_line, "years"), lines.labels(age_line, "ages")
    (shape,) = shape_line.integers(1) or [0]
    if shape not in _SHAPES:
        raise lines.error(shape_line, f"the shape code is {shape}, but it must be 1, 2, 3 or 5; a row a year is 1")
    by_year, by_age = _SHAPES[shape]
    body = lines.data[start + 4 :]
    if shape == 5 and len(body) == 1 and len(body[0].fields) == years.size:
        values, end = lines.rows(start + 4, None, years.size, lines.style.amount)
        values = values.T
    else:
        values, end = lines.rows(start + 4, years if by_year else None, ages.size if by_age else 1, lines.style.amount)
    if rest := lines.data[end:]:
        if surplus := sum(line.is_values for line in rest):
            declared = f"the years {span(years)}" if by_year else f"the one row of shape {shape}"
            lines.note(f"{surplus} more rows follow {declared} that the header declares; they are not used")
        else:
            lines.note(f"the text from line {rest[0].number} on is taken as a remark")
    own_years, own_ages = years if by_year else None, ages if by_age else None
    return YearByAge(own_years, own_ages, values, str(lines.path), notes=tuple(lines.notes))
