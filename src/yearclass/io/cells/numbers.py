"""Text to numbers: decimal marks, thousands separators and missing codes. Every reader parses its cells here."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property

from yearclass.data.labels import without_footnote
from yearclass.io.cells.text import option, shorten

Cell = str | float  # workbooks and data frames give numbers that need no parsing

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", "\\n"}
    | {".", "..", "...", "-", "--", "---", "–", "—", "?"}
)
_SPACES = " \u00a0\u202f\u2009'’"
_TO_ASCII = str.maketrans("−–－．０１２３４５６７８９", "---.0123456789")
_MISSING_CODE = re.compile(r"-(1|9+(\.9+)?)")
_PLAIN = re.compile(r"(?![1-9]\d{0,2}\.\d{3}(?!\d))\d+(?:\.\d+)?(?:e[+-]?\d+)?", re.ASCII)  # 1.234 may be 1234
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("d", "e", "," + _SPACES),
    ",": str.maketrans("d,", "e.", "." + _SPACES),
}


class BadCell(Exception):
    """The cause of a refusal. The reader that catches it adds the place."""


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that can explain it."""
    if len(text) > 400:
        return {}
    text = text.lower().translate(_TO_ASCII)
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        mark: float(text.translate(_TO_PYTHON[mark])) / scale
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number in any style."""
    return not math.isnan(cell) if isinstance(cell, float) else bool(readings(cell))


def is_formula(cell: Cell) -> bool:
    """Whether a cell holds a spreadsheet's formula in place of its value."""
    return isinstance(cell, str) and cell.startswith("=") and bool(cell.strip("="))


def is_value(cell: Cell) -> bool:
    """Whether a cell is meant as a number, though it may have a footnote mark or be a formula."""
    return is_number(cell) or (isinstance(cell, str) and (is_formula(cell) or is_number(without_footnote(cell[:50]))))


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or a word for a missing value."""
    return math.isnan(cell) if isinstance(cell, float) else cell.lower() in MISSING_WORDS


def is_missing_code(value: float) -> bool:
    """Whether a number is -1 or a negative run of nines, such as -9, -999 or -99.9."""
    return bool(_MISSING_CODE.fullmatch(repr(float(value)).removesuffix(".0")))


class NumberStyle:
    """How one file writes numbers.

    `1,234` and `1.234` can each be read in two ways. The file's other `cells` settle which; failing that, `usual`, the
    decimal mark that files of this kind have; failing that, the cell is refused.
    """

    def __init__(
        self,
        cells: Callable[[], Iterable[Cell]],
        stated: str | None,
        usual: dict[str, str],
        note: Callable[[str], None],
    ) -> None:
        self._cells, self._stated, self._usual, self._note = cells, stated, usual, note
        self._noted: set[str] = set()

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks of the cells that only one mark explains."""
        texts = {cell for cell in self._cells() if isinstance(cell, str) and ("." in cell or "," in cell)}
        return {next(iter(found)) for text in texts if len(found := readings(text)) == 1}

    def parse(self, cell: Cell) -> float:
        """A finite number, or NaN for a missing word."""
        if is_missing(cell):
            return math.nan
        value = cell if isinstance(cell, float) else self._choose(cell)
        if math.isinf(value):
            raise BadCell(f"{shorten(cell)} is not finite; write a number, or NA")
        return value

    def amount(self, cell: Cell) -> float:
        """A number that cannot be negative, or NaN for a missing word or code."""
        value = self.parse(cell)
        if value < 0:
            if not is_missing_code(value):
                raise BadCell(f"{value:g} is negative; correct it, or write a missing value as NA, -1, -9, -99 or -999")
            self._say("negative codes such as -1 and -999 are read as missing")
            return math.nan
        return value

    def _choose(self, text: str) -> float:
        if self._stated != "," and _PLAIN.fullmatch(text):
            return float(text)
        if found := readings(text):
            return self._by_mark(text, found)
        if is_formula(text):
            raise BadCell(
                f"{shorten(text)} is a formula without a stored value; open the file in a spreadsheet program and save"
                " it again, or type the value"
            )
        if len(text) > 50 or not is_value(text) or re.fullmatch("10[¹²³⁰-⁹]+", text):  # 10³ is no 10 with a footnote
            raise BadCell(f"{shorten(text)} is not a number; correct it, or write NA if the value is missing")
        self._say("footnote marks after numbers are ignored")
        return self._choose(without_footnote(text))

    def _by_mark(self, text: str, found: dict[str, float]) -> float:
        """The one of the readings that the file means."""
        if self._stated:
            if self._stated not in found:
                raise BadCell(
                    f"{shorten(text)} is not a number with a decimal {_MARK_NAMES[self._stated]}; correct it, or leave"
                    f" out {option('decimal')}"
                )
            return found[self._stated]
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        written = "," if "," in text else "."
        if len(found) == 1:
            (mark,) = found
        elif len(self._marks_seen) == 1:
            (mark,) = self._marks_seen
        elif not self._marks_seen and written in self._usual:
            mark = self._usual[written]
        else:
            raise BadCell(
                f"{shorten(text)} is ambiguous: it is {found['.']:g} with a decimal point and {found[',']:g} with a"
                " decimal comma. Remove thousands separators and use points, or state the decimal mark with"
                f" {option('decimal')}"
            )
        if mark == ",":
            self._say("commas are read as decimal marks, and points as thousands separators")
        elif written == ",":
            self._say("commas in numbers are read as thousands separators")
        return found[mark]

    def _say(self, note: str) -> None:
        if note not in self._noted:
            self._noted.add(note)
            self._note(note)
