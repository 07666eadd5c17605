"""Finding a table's header, and telling its data from the remarks, units and totals that people put among them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from yearclass.data.labels import parse_age, parse_ages, without_footnote
from yearclass.io.cells.numbers import Cell, is_formula, is_missing, is_number, is_value
from yearclass.io.cells.rows import Row

YEAR = (
    *("year", "years", "yr", "yy", "year_age"),
    *("année", "années", "annee", "jahr", "año", "ano", "anno", "år", "aar", "ár", "jaar", "vuosi", "rok", "année_âge"),
)
AGE = (
    *("age", "ages", "age_group", "age_class", "age_year"),
    *("âge", "âges", "alter", "edad", "idade", "età", "alder", "aldur", "leeftijd", "ikä", "wiek", "winter_rings"),
)
COMMENTS = ("comment", "comments", "note", "notes", "remark", "remarks", "source")
_YEAR_LABEL = re.compile(r"(?:x|y|yr|year)?[\s_]*(\d{4})(?:\.0*|[a-d]\)?)?", re.ASCII | re.IGNORECASE)
_UNITS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_RULE_MARKS = "-=:+ "
_RULE = re.compile(rf"[{_RULE_MARKS}]{{3,}}|")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|all)\b", re.IGNORECASE)


def normalise(header: str) -> str:
    """A name in lower case with `_` between its words: ` Catch (t)` gives `catch_t`."""
    return re.sub(r"[^\w+]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def names_of(header: Cell) -> tuple[str, str]:
    """The names that a header answers to: in full, and without its units or a footnote mark."""
    return normalise(as_text(header)), normalise(_UNITS.sub("", without_footnote(as_text(header)[:200])))


def parse_year(text: str) -> int | None:
    """The year in a label such as `2001`, R's `X2001`, or `2001*`."""
    match = _YEAR_LABEL.fullmatch(without_footnote(text[:50]))
    return int(match[1]) if match else None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def only_data(header: Row, body: list[Row]) -> list[Row]:
    """The rows under a header, without repeats of it, remarks, footers, units and totals."""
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
        if axis < len(row.cells) and isinstance(label := row.cells[axis], str) and not label.isdigit():
            word = label or next(cell for cell in row.cells if cell != "")
            label_above = as_text(above.cells[axis]) if axis < len(above.cells) else ""
            if _TOTAL.match(as_text(word)) and any(map(str.isdigit, label_above)):
                return True
    return False


def filled_width(row: Row) -> int:
    """The number of cells up to the last one that is not empty."""
    return next((count for count in range(len(row.cells), 0, -1) if row.cells[count - 1] != ""), 0)


def _is_remark(row: Row, header: Row) -> bool:
    first = as_text(row.cells[0])
    if first.startswith("#"):
        is_data = filled_width(row) > 1 and len(row.cells) == len(header.cells) and " " not in first and first != "#"
        return not is_missing(first) and not is_data
    return first[:1] in _RULE_MARKS and all(_RULE.fullmatch(as_text(cell)) for cell in row.cells)


def _is_units(row: Row, header: Row, following: Row) -> bool:
    """A row without a digit at the start of any cell, where the data that follow have a year or an age."""
    if any(as_text(cell)[:1].isdigit() or is_value(cell) for cell in row.cells):
        return False
    return any(
        names_of(name)[1] in (*YEAR, *AGE) and is_number(below) and not parse_age(as_text(cell)[:50])
        for name, cell, below in zip(header.cells, row.cells, following.cells, strict=False)
    )


def _is_footer(row: Row, first_row: Row) -> bool:
    """A total or a remark under a table whose rows begin with a number."""
    label = row.cells[0]
    if not isinstance(label, str) or not is_number(first_row.cells[0]) or is_missing(label) or is_formula(label):
        return False
    if parse_ages([as_text(first_row.cells[0]), label])[1] or label[0] == ">":
        return False
    if _TOTAL.match(label):
        return True
    return label[0] not in "0123456789" and filled_width(first_row) > 1 and not any(map(is_value, row.cells))


def find_header(rows: list[Row], matches: Callable[[list[Cell]], int]) -> tuple[Row, int, int]:
    """The header among the first rows of a table, the row at which it begins, and the row at which the data do."""
    if rows[0].line == 0:
        return rows[0], 0, 1  # the names of a frame
    cells = [cell for cell in rows[0].cells if cell != ""]
    if len(rows) == 1 and len(cells) <= 2 and is_value(cells[-1]) and not any(map(is_value, cells[:-1])):
        return Row(rows[0].line, ["value" if cell == cells[-1] else "" for cell in rows[0].cells]), 0, 0  # one value
    start = _header_position(rows, matches)
    if joined := _joined_header(rows[start : start + 3]):
        return joined, start, start + 2
    return rows[start], start, start + 1


def _header_position(rows: list[Row], matches: Callable[[list[Cell]], int]) -> int:
    """The row that has most of the expected names; or else the first that is as wide as the table."""
    usual = Counter(map(filled_width, rows[:500])).most_common(1)[0][0]
    candidates = [index for index, row in enumerate(rows[:100]) if filled_width(row) >= min(usual, 2)]
    best = max(candidates, key=lambda index: matches(rows[index].cells), default=0)
    if matches(rows[best].cells):
        return best
    wide = (index for index in candidates if filled_width(rows[index]) >= usual - (usual > 2))
    return next((index for index in wide if not as_text(rows[index].cells[0]).startswith("# ")), 0)


def _is_titled(upper: list[Cell], lower: list[Cell], at: int) -> bool:
    """A name under a cell that is merged with its neighbours, or repeated as pandas and R do."""
    beside = [upper[near] for near in (at - 1, at + 1) if near >= 0 and lower[near] != ""]
    is_merged = upper[at] == "" or (upper[at + 1] == "" and lower[at + 1] != "")
    return lower[at] != "" and (is_merged or upper[at] in beside)


def _joined_header(rows: list[Row]) -> Row | None:
    """One header from the first two of `rows`, if the upper has a title such as `Age` over several of the lower."""
    if len(rows) < 3:
        return None
    width = max(filled_width(rows[0]), filled_width(rows[1]))
    upper, lower, data = ([*row.cells, *[""] * (width + 1)][: width + 1] for row in rows)
    is_axis = [names_of(cell)[1] in (*YEAR, *AGE) for cell in lower[:width]]

    titled = [at for at in range(width) if not is_axis[at] and _is_titled(upper, lower, at)]
    if len(titled) < 2:
        return None
    labels = [at for at in range(titled[0]) if is_value(data[at]) or parse_age(as_text(data[at])[:50])]
    if not any(lower[at] == "" or is_axis[at] for at in labels) or any(is_value(lower[at]) for at in labels):
        return None
    is_lower = [at in titled or upper[at] == "" or is_axis[at] for at in range(width)]
    return Row(rows[1].line, [lower[at] if is_lower[at] else upper[at] for at in range(width)])
