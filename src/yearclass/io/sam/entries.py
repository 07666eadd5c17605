"""The entries of SAM's configuration: in a model.cfg, a line `$name` and then lines of values; in R, a list."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar

from yearclass.exceptions import InputError
from yearclass.io.cells.text import shorten
from yearclass.io.r.objects import RValue

T = TypeVar("T")

NONE = -1
_OPENING = re.compile(r"\$([A-Za-z][\w.]*)")
_QUOTES = "\"'“”‘’„"
_MINUS_SIGNS = str.maketrans("−–", "--")
_LARGEST = 1e9


def is_configuration(text: str) -> bool:
    """Whether a file's text is that of a model.cfg, which no TOML can be."""
    return bool(re.search(r"^[^\S\n]*\$(minAge|maxAge|key[A-Z]\w+|corFlag|fbarRange|stock[A-Z]\w+)\b", text, re.M))


@dataclass
class Entry:
    """`rows` holds each line's number and values. A list in R has no lines."""

    name: str
    line: int | None
    rows: list[tuple[int | None, list[str]]] = field(default_factory=list)


class Entries:
    """The entries of one file. Every getter gives None or nothing for an entry that is absent or empty."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.found: dict[str, Entry] = {}

    @classmethod
    def of_text(cls, text: str, path: Path) -> Self:
        self, entry = cls(str(path)), None
        for number, whole in enumerate(text.split("\n"), 1):
            line = whole.partition("#")[0].strip()
            if opening := _OPENING.match(line):
                if opening[1] in self.found:
                    raise InputError(
                        f"{path}, line {number}: {opening[1]} was already given in line "
                        f"{self.found[opening[1]].line}; keep one of the two"
                    )
                entry = self.found[opening[1]] = Entry(opening[1], number)
                if re.fullmatch(r'[\s\d.-]*\d[\s\d.-]*|(\s+"\w+")+', line[opening.end() :]):
                    raise self.error(entry.name, "its values must begin on the next line, as SAM would not see them")
            elif line and entry:
                entry.rows.append((number, line.split()))
        return self

    @classmethod
    def of_list(cls, conf: RValue) -> Self:
        self = cls(conf.place)
        for name, value in conf.items():
            words = value.texts()
            count = (value.attribute("dim").integers() or [1])[0] if words else 0
            self.found.setdefault(name, Entry(name, None, [(None, words[row::count]) for row in range(count)]))
        return self

    def error(self, name: str, cause: str, line: int | None = None) -> InputError:
        if line is None and name in self.found:
            line = self.found[name].line
        return InputError(f"{self.place}{'' if line is None else f', line {line}'}: {name}: {cause}")

    def _rows(self, name: str) -> list[tuple[int | None, list[str]]]:
        return self.found[name].rows if name in self.found else []

    def _number(self, name: str, line: int | None, word: str) -> float:
        if word == "NA":
            return NONE
        try:
            number = float(word.translate(_MINUS_SIGNS))
        except ValueError:
            number = float("nan")
        if not abs(number) < _LARGEST or "_" in word:
            raise self.error(name, f"expected a number or NA, but found {shorten(word)}; spaces separate values", line)
        return number

    def _whole(self, name: str, line: int | None, word: str) -> int:
        if not (number := float(self._number(name, line, word))).is_integer():
            raise self.error(name, f"expected a whole number, but found {shorten(word)}", line)
        return max(int(number), NONE)

    def numbers(self, name: str) -> list[float]:
        return [self._number(name, line, word) for line, words in self._rows(name) for word in words]

    def vector(self, name: str) -> list[int]:
        """Whole numbers, with NONE for NA and for all that are negative."""
        return [number for row in self.rows(name) for number in row]

    def rows(self, name: str) -> list[list[int]]:
        return [[self._whole(name, line, word) for word in words] for line, words in self._rows(name)]

    def single(self, name: str, default: int) -> int:
        if len(values := self.vector(name)) > 1:
            raise self.error(name, f"expected one value, but found {len(values)}")
        return values[0] if values else default

    def words(self, name: str) -> list[str]:
        return [word.strip(_QUOTES) for _, words in self._rows(name) for word in words]

    def matrix(self, name: str, rows: int, columns: int, each_row: str) -> list[list[int]] | None:
        """Surplus columns are dropped."""
        if not (found := self.rows(name)):
            return None
        if len(found) != rows:
            raise self.error(name, f"it has {len(found)} rows, but needs {rows}, one for each {each_row}")
        for (line, _), row in zip(self._rows(name), found, strict=True):
            if len(row) < columns:
                raise self.error(name, f"this row has {len(row)} values, but the ages need {columns}", line)
        return [row[:columns] for row in found]

    def sized(self, name: str, values: Sequence[T], size: int, each: str) -> Sequence[T] | None:
        if values and len(values) != size:
            raise self.error(name, f"it has {len(values)} values, but needs {size}, one for each {each}")
        return values or None
