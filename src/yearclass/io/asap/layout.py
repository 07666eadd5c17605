"""The fields of an ASAP3 file, which is one stream of numbers in a fixed order."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.exceptions import InputError
from yearclass.io.cells.numbers import BadCell, NumberStyle, is_missing_code
from yearclass.io.cells.text import Options, read_text

Array = NDArray[np.float64]

CHECK_VALUE = -23456
_AFTER_PROJECTIONS = 9  # the values between the projection table and the check value
_CHECK_VALUE_LINE = re.compile(r"^[^#\n]*(?<![^\s,;])-23456(?!\d)", re.MULTILINE)
_TOKEN = re.compile(r'[^ \t\f\v;"]+')
_BLANK_BETWEEN_NUMBERS = re.compile(r'\d"?[ \t;]+"?[-.\d]')
_QUOTED_COMMENT = re.compile(r'^"(#.*)"(?=[ \t,;]*$)', re.MULTILINE)  # as a spreadsheet saves one that has a comma


def is_asap(text: str) -> bool:
    """Whether text has the heading or the closing check value of an ASAP input file."""
    return bool(
        re.match(r'[\s"]*#\s*ASAP\b', text, re.IGNORECASE) or ("-23456" in text and _CHECK_VALUE_LINE.search(text))
    )


class AsapFile:
    """Every field of a file by name, as `file["catch"]`, with the line of each value for messages."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.notes: list[str] = []
        text = read_text(path, options, self.notes)
        check_limit("cells (years × ages × series)", text.count("\n"), str(path))
        self._lines = [line.rstrip(" \t,;") for line in _QUOTED_COMMENT.sub(r"\1", text).split("\n")]
        values = [line.partition("#")[0] for line in self._lines]
        if not any(_BLANK_BETWEEN_NUMBERS.search(line) for line in values):
            values = [line.replace(",", " ") for line in values]
        self._tokens: list[str] = []
        self._line_of: list[int] = []
        for number, line in enumerate(values, 1):
            found = _TOKEN.findall(line)
            self._tokens += found
            self._line_of += [number] * len(found)
        self._style = NumberStyle(lambda: self._tokens, options.decimal, {".": "."}, self.notes.append)
        self._position = 0
        self._fields: dict[str, tuple[int, Array]] = {}
        self._first_uneven: str | None = None
        self._read_fields()

    def __getitem__(self, name: str) -> Array:
        return self._fields[name][1]

    def error(self, name: str, cell: tuple[int, ...], cause: str) -> InputError:
        """An error at one value of a field."""
        start, values = self._fields[name]
        return self._error_at(start + int(np.ravel_multi_index(cell, values.shape) if cell else 0), name, cause)

    def _error_at(self, position: int, name: str, cause: str) -> InputError:
        line = self._line_of[position]
        column = position - self._line_of.index(line) + 1
        return InputError(f"{self.path}, line {line}, column {column} ({name}): {cause}{self._hint}")

    @property
    def _hint(self) -> str:
        if self._first_uneven is None:
            return ""
        return f". {self._first_uneven}, so a value may be missing or extra there"

    def code(self, name: str, cell: tuple[int, ...], allowed: Iterable[int]) -> int:
        """One value that must be among `allowed`."""
        value, choices = float(self[name][cell]), list(allowed)
        if value not in choices:
            listed = f"from {choices[0]} to {choices[-1]}" if len(choices) > 3 else " or ".join(map(str, choices))
            raise self.error(name, cell, f"{value:g} must be {listed}")
        return int(value)

    def amounts(self, name: str, *part: int | slice) -> Array:
        """Part of a field that cannot be negative, with NaN for its missing codes."""
        values = np.array(self[name][part])
        positions = np.arange(self[name].size).reshape(self[name].shape)[part]
        negative = values < 0
        for value, position in zip(values[negative], positions[negative], strict=True):
            if not is_missing_code(value):
                cause = f"{value:g} is negative, and is not a missing code (-1, -9, -99, -999)"
                raise self._error_at(self._fields[name][0] + position, name, cause)
        values[negative] = np.nan
        return values

    @property
    def title(self) -> str:
        """The comment under the version line."""
        first, second, *_ = (*(line.strip() for line in self._lines[:20] if line.strip()), "")
        return second.strip("# \t") if first.startswith("#") and second.startswith("#") else ""

    @property
    def names(self) -> list[str]:
        """The names after the check value, fleets first: lines that start with `#$`, or else bare lines."""
        after = [line.strip() for line in self._lines[self._line_of[self._position - 1] :]]
        marked = [line[2:].strip() for line in after if line.startswith("#$")]
        return marked or [line for line in after if line and not line.startswith("#")]

    def _take(self, name: str, *shape: int, gaps: bool = False) -> Array:
        start, end = self._position, self._position + math.prod(shape)
        if end > len(self._tokens):
            raise InputError(
                f"{self.path}, line {len(self._lines)}: the file is truncated: it ends in the field '{name}', after"
                f" {len(self._tokens) - start} of its {end - start} values{self._hint}"
            )
        values = np.empty(end - start)
        for position in range(start, end):
            try:
                values[position - start] = value = self._style.parse(self._tokens[position])
                if math.isnan(value) and not gaps:
                    raise BadCell("a value is needed here")
            except BadCell as error:
                raise self._error_at(position, name, str(error)) from None
        self._fields[name], self._position = (start, values.reshape(shape)), end
        ends_within_line = end < len(self._tokens) and self._line_of[end] == self._line_of[end - 1]
        if len(shape) > 1 and end > start and ends_within_line and self._first_uneven is None:
            self._first_uneven = f"The field '{name}' ends within line {self._line_of[end]}"
        return self[name]

    def _count(self, name: str, least: int = 1, limit: str | None = None) -> int:
        value = float(self._take(name))
        if not value.is_integer() or value < least:
            raise self.error(name, (), f"{value:g} must be a whole number of at least {least}")
        if limit:
            check_limit(limit, int(value), f"{self.path}, line {self._line_of[self._position - 1]}")
        return int(value)

    def _projection_rows(self, last_data_year: int) -> int:
        """The declared number of rows, unless the table was left as it was when years were added or cut."""
        last = self._count("last projection year", 0)
        declared, rest = max(last - last_data_year, 0), self._tokens[self._position :]
        if str(CHECK_VALUE) in rest and self.first_year <= last <= last_data_year + 200:
            rows, spare = divmod(rest.index(str(CHECK_VALUE)) - _AFTER_PROJECTIONS, 5)
            labels = rest[: 5 * max(rows, 0) : 5]
            if not spare and 0 <= rows != declared and all(re.fullmatch(r"(19|20|21)\d\d", one) for one in labels):
                self.notes.append(f"the projection table, which is not used, has {rows} rows in place of {declared}")
                return rows
        return declared

    def _read_fields(self) -> None:
        take = self._take
        years = self._count("number of years", limit="years")
        self.first_year = self._count("first year", 0)
        if self.first_year > 1_000_000:
            raise self.error("first year", (), "this is not a year")
        ages = self._count("number of ages", limit="ages")
        fleets = self._count("number of fleets", limit="fleets and surveys")
        blocks = self._count("number of selectivity blocks", limit="parameters")
        indices = self._count("number of indices", 0, limit="fleets and surveys")
        check_limit("cells (years × ages × series)", years * ages * (fleets + indices), str(self.path))

        take("natural mortality", years, ages, gaps=True)
        take("fecundity option")
        take("fraction of the year before spawning")
        take("maturity", years, ages, gaps=True)
        take("weights", self._count("number of weight matrices"), years, ages, gaps=True)
        take("weight pointers", fleets + 2, 2)

        take("selectivity blocks", fleets, years)
        take("block form", blocks)
        take("block parameters", blocks, ages + 6, 4)
        take("fleet ages", 2, fleets)
        take("ages of reported F", 2)
        take("weighting of reported F")
        take("likelihood constants")
        take("release mortality", fleets)
        take("catch", fleets, years, ages + 1, gaps=True)
        take("discards", fleets, years, ages + 1, gaps=True)
        take("proportion released", fleets, years, ages)

        for name in ("units", "composition units", "weight pointer", "month", "fleet", "form"):
            take(f"index {name}", indices)
        take("index ages", 2, indices)
        take("fit index composition", indices)
        take("use index", indices)
        take("index parameters", indices, ages + 6, 4)
        take("index data", indices, years, ages + 4, gaps=True)

        take("phases", 8)
        take("recruitment CV", years)
        take("index weight", indices)
        take("catch weight", fleets)
        take("discards weight", fleets)
        for name in ("catch CV", "discards CV", "catch sample size", "discards sample size"):
            take(name, years, fleets, gaps=True)
        take("first-year F", 2, fleets)  # a penalty is a weight, then a CV
        take("F steps", 2, fleets)
        take("first-year N", 2)
        take("recruitment weight")
        take("first-year q", 2, indices)
        take("q steps", 2, indices)
        take("steepness", 2)
        take("stock-recruit scale", 2)
        take("starting values", 1 + ages + fleets + indices + 3)
        take("upper limit on F")
        take("ignore starting values")

        take("run projections")
        take("directed fleets", fleets)
        take("projection table", self._projection_rows(self.first_year + years - 1), 5)
        take("MCMC", 5)
        take("output options", 4)
        if (found := take("check value")) != CHECK_VALUE:
            raise self.error("check value", (), f"expected {CHECK_VALUE} at the end of the fields, but found {found:g}")
        self._first_uneven = None
