"""Finding a table's header, and telling its data from the remarks, units and totals that people put among them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from yearclass.data.labels import parse_age
from yearclass.io.cells.numbers import Cell, is_missing, is_number
from yearclass.io.cells.rows import Row

YEAR = ("year", "years", "yr", "yy", "year_age")
AGE = ("age", "ages", "age_group", "age_class", "age_year")
_UNITS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|all)\b", re.IGNORECASE)


def normalise(header: str) -> str:
    """A name in lower case with `_` between its words: ` Catch (t)` gives `catch_t`."""
    return re.sub(r"[^\w+]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def names_of(header: Cell) -> tuple[str, str]:
    """The names that a header answers to: in full, and without its units."""
    return normalise(as_text(header)), normalise(_UNITS.sub("", as_text(header)[:200]))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def only_data(header: Row, body: list[Row]) -> list[Row]:
    """The rows under a header that hold data."""
    rows = [row for row in body if row.cells != header.cells and not _is_remark(row, header)]
    while len(rows) > 1 and _is_footer(rows[-1], rows[0]):
        rows.pop()
    if any("quantity" in names_of(name) for name in header.cells):  # a long stock table has no units or totals
        return rows
    if len(rows) > 1 and _is_units(rows[0], header, rows[1]):
        del rows[0]
    axes = [position for position, name in enumerate(header.cells) if names_of(name)[1] in (*YEAR, *AGE)]
    return rows[:1] + [row for above, row in pairwise(rows) if not _is_total(row, above, axes)]


def _is_total(row: Row, above: Row, axes: list[int]) -> bool:
    """A row that says Total in place of the year or age that the row above has, or says it first and has none."""
    for axis in axes:
        if axis < min(len(row.cells), len(above.cells)) and isinstance(label := row.cells[axis], str):
            word = label or next(cell for cell in row.cells if cell != "")
            if _TOTAL.match(as_text(word)) and any(map(str.isdigit, as_text(above.cells[axis]))):
                return True
    return False


def filled_width(row: Row) -> int:
    """The number of cells up to the last one that is not empty."""
    return next((count for count in range(len(row.cells), 0, -1) if row.cells[count - 1] != ""), 0)


def _is_remark(row: Row, header: Row) -> bool:
    first = as_text(row.cells[0])
    is_rule = all(re.fullmatch(r"[-=:+ ]{3,}|", as_text(cell)) for cell in row.cells)
    is_data = filled_width(row) > 1 and len(row.cells) == len(header.cells) and " " not in first and first != "#"
    return is_rule or (first.startswith("#") and not is_missing(first) and not is_data)


def _is_units(row: Row, header: Row, following: Row) -> bool:
    """A row without a digit at the start of any cell, where the data that follow have a year or an age."""
    if any(as_text(cell)[:1].isdigit() or is_number(cell) for cell in row.cells):
        return False
    return any(
        names_of(name)[1] in (*YEAR, *AGE) and is_number(below) and not parse_age(as_text(cell)[:50])
        for name, cell, below in zip(header.cells, row.cells, following.cells, strict=False)
    )


def _is_footer(row: Row, first_row: Row) -> bool:
    """A total or a remark under a table whose rows begin with a number."""
    label = row.cells[0]
    if not isinstance(label, str) or not is_number(first_row.cells[0]) or is_missing(label) or parse_age(label[:50]):
        return False
    if _TOTAL.match(label):
        return True
    return label[0] not in "0123456789" and filled_width(first_row) > 1 and not any(map(is_number, row.cells))


def header_position(rows: list[Row], matches: Callable[[list[Cell]], int]) -> int:
    """The row that has most of the expected names; or else the first that is as wide as the table."""
    usual = Counter(map(filled_width, rows[:500])).most_common(1)[0][0]
    candidates = [index for index, row in enumerate(rows[:100]) if filled_width(row) >= min(usual, 2)]
    best = max(candidates, key=lambda index: matches(rows[index].cells), default=0)
    if matches(rows[best].cells):
        return best
    wide = (index for index in candidates if filled_width(rows[index]) >= usual - (usual > 2))
    return next((index for index in wide if not as_text(rows[index].cells[0]).startswith("# ")), 0)
