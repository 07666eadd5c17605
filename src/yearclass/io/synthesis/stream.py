"""One file as a stream of values. Line breaks mean nothing to Stock Synthesis, but they show where a value is lost."""

import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from yearclass._limits import check_limit
from yearclass._words import counted
from yearclass.data.arrays import Array
from yearclass.exceptions import InputError
from yearclass.io.cells.numbers import readings
from yearclass.io.cells.text import Options, read_text, shorten
from yearclass.io.synthesis.labels import labelled_as

END_OF_LIST, END_OF_FILE = -9999, 999
_VERSION = re.compile(r"^#V3\.30\.(\d+)", re.MULTILINE)


class Field(NamedTuple):
    """Where a value was read, and what it was read as."""

    stream: "Stream"
    position: int
    name: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.stream.place(self.position)} ({self.name}): {cause}")


class Table:
    """Rows of `values` under the names `fields`. Values after the named ones belong to the last name."""

    def __init__(self, stream: "Stream", name: str, fields: Sequence[str], starts: np.ndarray, values: Array) -> None:
        self.stream, self.name, self.fields, self.starts, self.values = stream, name, fields, starts, values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, field: str) -> Array:
        return self.values[:, self.fields.index(field)]

    @property
    def rest(self) -> Array:
        """The last field and all that follow it."""
        return self.values[:, len(self.fields) - 1 :]

    def take(self, rows: np.ndarray) -> "Table":
        return Table(self.stream, self.name, self.fields, self.starts[rows], self.values[rows])

    def field(self, row: int, field: str) -> Field:
        return Field(self.stream, int(self.starts[row]) + self.fields.index(field), f"{self.name}, {field}")

    def refuse(self, wrong: np.ndarray, field: str, cause: str) -> None:
        """At the first row that is `wrong`. The cause may have {} for the value."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.stream.fault(self.field(row, field), cause.format(f"{self[field][row]:g}"))

    def codes(self, field: str, allowed: Collection[int]) -> np.ndarray:
        self.refuse(~np.isin(self[field], list(allowed)), field, _unsupported("{}", allowed))
        return self[field].astype(np.int64)

    def whole(self, field: str) -> np.ndarray:
        self.refuse((self[field] % 1 != 0) | (np.abs(self[field]) > 1e6), field, "{} must be a whole number")
        return self[field].astype(np.int64)

    def refuse_repeats(self, *fields: str) -> None:
        seen: dict[tuple[float, ...], int] = {}
        for row, key in enumerate(zip(*(self[field].tolist() for field in fields), strict=True)):
            if (first := seen.setdefault(key, row)) != row:
                line = self.stream.line_of(int(self.starts[first]))
                raise self.field(row, fields[0]).error(f"line {line} has the same {' and '.join(fields)}; keep one")


class Stream:
    """Reads on from `position`. `last` is the field that was read last."""

    def __init__(self, path: Path, options: Options, notes: list[str]) -> None:
        self.path, self.notes, self.position = path, notes, 0
        text = read_text(path, options, notes)
        stated = _VERSION.search(text[:2000])
        self.version = int(stated[1][:4]) if stated else None
        self._tokens: list[str] = []
        self._comments: list[str] = []
        ends = []
        for line in text.split("\n"):
            values, _, comment = line.partition("#")
            self._tokens += values.replace('"', " ").split()
            self._comments.append(comment)
            ends.append(len(self._tokens))
        self._ends = np.array(ends)
        self._doubt: tuple[int, str] | None = None  # the first sign, since the last good one, that a value is lost
        self._is_mislabelled = False  # whether that sign is a comment, which only a later comment can outweigh
        self.last = Field(self, 0, "")

    # Places and errors

    def line_of(self, position: int) -> int:
        return int(np.searchsorted(self._ends, min(position, len(self._tokens) - 1), side="right")) + 1

    def place(self, position: int) -> str:
        return f"{self.path}, line {self.line_of(position)}"

    def fault(self, field: Field, cause: str) -> InputError:
        """An error at a field. If the values went out of step before it, the message begins with that place."""
        return InputError(f"{self._lead(field)}: {cause}")

    def _lead(self, field: Field) -> str:
        if self._doubt is None or self._doubt[0] > field.position:
            return f"{self.place(field.position)} ({field.name})"
        later = f"Reading fails in line {self.line_of(field.position)} ({field.name})"
        return f"{self.place(self._doubt[0])}: {self._doubt[1]}. {later}"

    def refuse(self, cause: str) -> InputError:
        return self.fault(self.last, cause)

    def require_its_comment(self) -> None:
        """Refuse the last field if the comment in its line is that of another, and the values seem out of step."""
        label = labelled_as(self._comments[self.line_of(self.last.position) - 1], self.last.name)
        if self._doubt is not None and label not in (None, self.last.name):
            raise self.refuse(f"the comment here is that of the {label}")

    def _span(self, position: int) -> tuple[int, int]:
        """The first position of the line that holds one, and that of the next line."""
        line = self.line_of(position) - 1
        return int(self._ends[line - 1]) if line else 0, int(self._ends[line])

    def _weigh(self, name: str, start: int, width: int, fields: Sequence[str] = ()) -> None:
        """Compare a field with the layout of its line, and with the comment there."""
        (first, after), doubt = self._span(start), None
        is_whole_line, label = (first, after) == (start, start + width), None
        if start == first:
            label = labelled_as(self._comments[self.line_of(start) - 1], name)
        if is_whole_line and (label == name or (label is None and width > 2 and not self._is_mislabelled)):
            self._doubt = None
        elif label not in (None, name):
            doubt = f"the {name} is expected here, but the comment is that of the {label}, so a value or a line is"
            doubt += " missing or extra"
        elif not is_whole_line and (
            start + width != self._span(start + width - 1)[1] or (width > 1 and start == first)
        ):
            has, lost = after - first, ""
            if fields and has < width:
                lost = f" ({', '.join(fields)}), so one such as the {fields[min(has, len(fields) - 1)]} is missing"
            doubt = f"this line has {counted(has, 'value')}, but the {name}, which is expected here, has {width}{lost}"
        if self._doubt is None and doubt:
            self._doubt, self._is_mislabelled = (start, doubt), label not in (None, name)

    # Values

    @property
    def next_value(self) -> float | None:
        return _number(self._tokens[self.position]) if self.position < len(self._tokens) else None

    def _take(self, name: str, width: int, fields: Sequence[str] = ()) -> Array:
        start = self.position
        self.last = Field(self, start, name)
        if start + width > len(self._tokens):
            if start < len(self._tokens):
                self._weigh(name, start, width, fields)
            raise self.refuse("the file ends where this is expected")
        self._weigh(name, start, width, fields)
        self.position += width
        return self._numbers(start, width, name, fields)

    def _numbers(self, start: int, count: int, name: str, fields: Sequence[str], width: int | None = None) -> Array:
        tokens = self._tokens[start : start + count]
        try:
            values = np.array(tokens, dtype=float)
        except ValueError:
            values = np.array([_number(token) for token in tokens], dtype=float)
        if not np.isfinite(values).all():
            at = int(np.isfinite(values).argmin())
            field = f", {fields[min(at % (width or count), len(fields) - 1)]}" if fields else ""
            advice = (
                "use a decimal point, and spaces between values" if "," in tokens[at] else "a comment begins with #"
            )
            raise self.fault(Field(self, start + at, name + field), f"{shorten(tokens[at])} is not a number; {advice}")
        return values

    def number(self, name: str, least: float = -math.inf, most: float = math.inf) -> float:
        if not least <= (value := float(self._take(name, 1)[0])) <= most:
            limits = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise self.refuse(f"{value:g} must be {limits}")
        return value

    def positive(self, name: str, below: float = math.inf) -> float:
        if not 0 < (value := self.number(name)) < below:
            raise self.refuse(f"{value:g} must be above 0" + ("" if below == math.inf else f" and below {below:g}"))
        return value

    def whole(self, name: str, least: int = -1_000_000, most: int = 1_000_000) -> int:
        if not (value := self.number(name, least, most)).is_integer():
            raise self.refuse(f"{value:g} must be a whole number")
        return int(value)

    def count(self, name: str, limit: str, least: int = 0) -> int:
        found = self.whole(name, least)
        check_limit(limit, found, self._lead(self.last))
        return found

    def code(self, name: str, *allowed: int) -> int:
        if (value := self.number(name)) not in allowed:
            raise self.refuse(_unsupported(f"{value:g}", allowed))
        return int(value)

    def flag(self, name: str) -> bool:
        return self.code(name, 0, 1) == 1

    def vector(self, name: str, width: int) -> Array:
        return self._take(name, width) if width else np.zeros(0)

    def word(self, name: str) -> str:
        self.last = Field(self, self.position, name)
        if self.position >= len(self._tokens):
            raise self.refuse("the file ends where this is expected")
        self.position += 1
        return self._tokens[self.position - 1]

    def rest_of_line(self) -> list[str]:
        """The words that follow the last one on its line, up to the next number."""
        words = []
        while self.position < self._span(self.position - 1)[1] and self.next_value is None:
            words.append(self.word(self.last.name))
        return words

    def row(self, name: str, *fields: str) -> Table:
        return self.rows(name, 1, *fields)

    def rows(self, name: str, count: int, *fields: str) -> Table:
        starts = self.position + len(fields) * np.arange(count)
        values = np.array([self._take(name, len(fields), fields) for _ in starts]).reshape(count, len(fields))
        return Table(self, name, fields, starts, values)

    def named_row(self, name: str, *fields: str) -> tuple[Table, str]:
        """A row of numbers that ends in a word."""
        start = self.position
        self.last = Field(self, start, name)
        if start + len(fields) >= len(self._tokens):
            raise self.refuse("the file ends where this is expected")
        self._weigh(name, start, len(fields) + 1, (*fields, "name"))
        self.position += len(fields)
        values = self._numbers(start, len(fields), name, fields)
        return Table(self, name, fields, np.array([start]), values[None]), self.word(f"{name}, name")

    def listed(self, name: str, *fields: str, width: int | None = None) -> Table:
        """Rows up to a whole one that begins with -9999. A `width` is for rows whose last field has many values."""
        width, start, tokens = width or len(fields), self.position, self._tokens
        end = next((at for at in range(start, len(tokens), width) if _is_end(tokens[at])), None)
        starts = np.arange(start, len(tokens) if end is None else end + 1, width)
        lines = np.searchsorted(self._ends, starts, side="right")
        ends_line = np.isin(starts + width, self._ends)
        is_line = ends_line & (self._ends[lines] == starts + width) & np.isin(starts, self._ends)
        row_name = f"row of the {name}"
        if starts.size and is_line[0] and width > 2:
            self._doubt = None
        if not ends_line.all():
            self._weigh(row_name, int(starts[ends_line.argmin()]), width, fields)
        elif end is not None and is_line[:-1].all() and not is_line[-1]:
            self._weigh(row_name, end, width, fields)
        self.last = Field(self, len(tokens) if end is None else end, name)
        if end is None:
            raise self.refuse(f"the file ends before a row that begins with {END_OF_LIST} ends this list")
        if (torn := ~ends_line & (self._ends[lines] < starts + width)).any() and 2 * is_line.sum() > len(starts):
            raise self.fault(Field(self, int(starts[torn.argmax()]), name), "the rows are out of step from here")
        self.position = min(end + width, len(tokens))
        values = self._numbers(start, end - start, name, fields, width).reshape(-1, width)
        return Table(self, name, fields, starts[:-1], values)

    def close(self) -> None:
        if (value := self.number("closing 999")) != END_OF_FILE:
            raise self.refuse(f"it is {value:g}, so a value is missing or extra above")

    def skip_to(self, value: float, name: str) -> None:
        while self.next_value != value:
            self.word(name)


def _number(token: str) -> float | None:
    return None if "," in token or token.endswith("%") else readings(token).get(".")


def _is_end(token: str) -> bool:
    return token[0] in "-−–" and "999" in token and _number(token) == END_OF_LIST


def _unsupported(value: str, allowed: Collection[int]) -> str:
    *others, last = map(str, allowed)
    choices = f"{others[0]} to {last}" if isinstance(allowed, range) and len(others) > 2 else None
    choices = choices or (f"{', '.join(others)} or {last}" if others else last)
    return f"{value} is not supported; it must be {choices}"
