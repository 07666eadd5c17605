"""A Lowestoft file as lines of fields, and its rows of numbers."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.io.cells.numbers import BadCell, NumberStyle, is_missing, is_number
from yearclass.io.cells.text import Options, read_text, shorten

_COMMA_SEPARATED_YEARS = re.compile(r'^[ \t"]*\d{4}[ "]*,[ "]*\d{4}[ \t,"]*(#.*)?$', re.MULTILINE)
_INTEGER = re.compile(r"([+-]?\d{1,18})(?:[.,]0?|\+)?|(\d)[,.](\d{3})", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"\d{1,3}( \d{3})+([.,]\d*)?")
_LOOSE_FIXED_SPACE = re.compile(r"(?<!\d)\u00a0|\u00a0(?!\d{3}(?!\d))")  # one that does not separate thousands
_ATTRIBUTE = re.compile(r"^[ \t\"]*#+'[ \t]*(@\w+)", re.MULTILINE)
_BLANKS = re.compile(r"[ \t\f\v]+")


class Line(NamedTuple):
    """A line that is not blank: its number, its text, and its fields before any comment."""

    number: int
    text: str
    fields: list[str]

    def integers(self, count: int) -> list[int] | None:
        """The whole numbers of a header line that has `count` of them, perhaps with words after."""
        found = [_INTEGER.fullmatch(field) for field in self.fields[:count]]
        if len(found) < count or any(map(is_number, self.fields[count : count + 1])):
            return None
        numbers = [int(match[1] or match[2] + match[3]) for match in found if match]
        return numbers if len(numbers) == count else None

    @property
    def is_values(self) -> bool:
        """Whether the line holds only numbers and missing values."""
        return bool(self.fields) and all(is_number(field) or is_missing(field) for field in self.fields)


class Lines:
    """The lines of one file, with its number style and its notes."""

    def __init__(self, path: Path, options: Options, most: int | None = None) -> None:
        """`most` limits the lines, for a look at how a file begins."""
        self.path = path
        self.notes: list[str] = []
        text = read_text(path, options, self.notes)
        if most is not None:
            text = "\n".join(text.lstrip("\n").split("\n", most)[:most])
        check_limit("cells (years × ages × series)", text.count("\n") * 5, f"{path} (five cells to a line)")
        separator = "," if _COMMA_SEPARATED_YEARS.search(text) else ";"
        self.all = [
            Line(number, line.strip(), _fields(line, separator))
            for number, line in enumerate(text.split("\n"), 1)
            if line.strip(" \t\f\v\u00a0,;")
        ]
        self.data = [line for line in self.all if line.fields]
        if attributes := ", ".join(dict.fromkeys(_ATTRIBUTE.findall(text))):
            self.note(
                f"SAM runs the R code under #' {attributes}, but yearclass does not, so their fits may differ;"
                " observation weights go in weight_<k>.txt beside model.cfg"
            )
        self.style = NumberStyle(
            lambda: (field for line in self.data if line.is_values for field in line.fields),
            options.decimal,
            {".": "."},
            self.note,
        )

    def note(self, text: str) -> None:
        """Add a note about this file, once."""
        if (note := f"{self.path.name}: {text}") not in self.notes:
            self.notes.append(note)

    def error(self, line: Line, cause: str, column: int | None = None) -> InputError:
        """An error at a line, or at one of its fields (counted from 0)."""
        return InputError(
            f"{self.path}, line {line.number}{'' if column is None else f', column {column + 1}'}: {cause}"
        )

    def labels(self, line: Line, kind: str) -> Labels:
        """The "years" or "ages" from the first to the last that a header line declares."""
        if (pair := line.integers(2)) is None:
            raise self.error(
                line, f"expected the first and last of the {kind}, but found {shorten(line.text)}; correct it"
            )
        first, last = pair
        check_limit(kind, last - first + 1, f"{self.path}, line {line.number}")
        if not 0 <= first <= last <= 1_000_000:
            raise self.error(line, f"the {kind} cannot run from {first} to {last}; give the first and then the last")
        return np.arange(first, last + 1, dtype=np.int64)

    def number(self, line: Line, column: int, parser: Callable[[str], float], what: str = "") -> float:
        """One field as a number."""
        try:
            return parser(line.fields[column])
        except BadCell as error:
            raise self.error(line, f"{error}{what}", column) from None

    def rows(
        self, start: int, years: Labels | None, width: int, parser: Callable[[str], float], owner: str = ""
    ) -> tuple[NDArray[np.float64], int]:
        """A row of `width` values for each year (or one row) from data line `start`, and the data line that follows."""
        count = 1 if years is None else years.size
        pattern = self._wrapping(start, width)
        lines = self.data[start : start + count * len(pattern)]
        skip = self._has_year_labels(lines, years, width)
        values = []
        for index, line in enumerate(lines):
            row, needed = index // len(pattern), pattern[index % len(pattern)]
            what = "" if years is None else f" ({owner}year {years[row]})"
            if not any(is_number(field) or is_missing(field) for field in line.fields[:2]):
                raise self.error(
                    line,
                    f"expected {count} rows of numbers, but row {row + 1} is {shorten(line.text)}{what}; add the"
                    " missing rows, or correct the years in the header",
                )
            values += [self.number(line, column, parser, what) for column in range(skip, len(line.fields))[:needed]]
            if len(line.fields) - skip < needed:
                cause = f"the row has {len(line.fields) - skip} values, but the header declares {needed}{what}"
                cause += "; the file is truncated" if line is self.data[-1] else ""
                raise self.error(line, f"{cause}; complete it, with NA for missing values, or correct the header")
            if any(map(is_number, line.fields[skip + needed : skip + needed + 1])):
                self._check_surplus(line)
                self.note(f"{owner}rows have more values than the {width} declared; the leading ones are used")
        if len(lines) < count * len(pattern):
            raise self.error(
                self.all[-1],
                f"{owner}the file ends after {len(lines) // len(pattern)} of the {count} rows that the header declares;"
                f" it is truncated, or the years at line {self.data[max(start - 3, 0)].number} are wrong; add the rows,"
                " or correct the years",
            )
        return np.array(values).reshape(count, width), start + len(lines)

    def _wrapping(self, start: int, width: int) -> list[int]:
        """How many values each line of a row holds: old programs fold a long row over full lines and a shorter one."""
        counts = [len(line.fields) for line in self.data[start : start + width]]
        if counts and 1 < counts[0] < width:
            full, rest = divmod(width, counts[0])
            if rest and counts[: full + 1] == (folded := [counts[0]] * full + [rest]):
                self.note("each row runs over more than one line")
                return folded
        return [width]

    def _has_year_labels(self, lines: list[Line], years: Labels | None, width: int) -> bool:
        """Rows that begin with their year would otherwise pass for rows with a value too many."""
        if years is None or len(lines) != years.size or any(len(line.fields) <= width for line in lines):
            return False
        found = [line.fields[0] for line in lines]
        if years[0] < 1000 or not all(re.fullmatch(r"(18|19|20|21)\d\d", label) for label in found):
            return False
        for line, label, year in zip(lines, found, years, strict=True):
            if int(label) != year:
                if years.size < 4:
                    return False
                raise self.error(
                    line, f"the row is labelled {label}, but by the header it is that of {year}; correct it"
                )
        self.note("each row begins with its year, which is not read as a value")
        return True

    def _check_surplus(self, line: Line) -> None:
        for column, field in enumerate(line.fields[1:], 1):
            if re.fullmatch(r"0\d\d([.,]\d*)?", field) and re.fullmatch(r"\d{1,3}", line.fields[column - 1]):
                cause = f"{line.fields[column - 1]} {field} looks like one number with a space for thousands"
                raise self.error(line, f"{cause}; spaces separate values here, so remove it", column - 1)


def _fields(line: str, separator: str) -> list[str]:
    """Split at blanks; or at `separator` or tabs, where that keeps an empty cell or a spaced number in its place."""
    line = line.replace("#N/A", "NA").partition("#")[0].replace('"', " ")
    line = _LOOSE_FIXED_SPACE.sub(" ", line).rstrip(" \t\f\v" + separator).lstrip()
    if separator in line:
        cells = [cell.strip() for cell in line.split(separator)]
        if all(" " not in cell or is_number(cell) for cell in cells):
            return cells
    elif line.count("\t") > 1 and " " in line:
        cells = [cell.strip() for cell in line.split("\t") if cell.strip()]
        if all(" " not in cell or _SPACED_THOUSANDS.fullmatch(cell) for cell in cells):
            return cells
    return [field for field in _BLANKS.split(line.replace(separator, " ")) if field]
