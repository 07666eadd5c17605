"""Rows of cells from delimited text and data frames, before a header is known."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice
from numbers import Real
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from yearclass._limits import check_limit
from yearclass.exceptions import InputError
from yearclass.io.cells.csv_writer import unprotect
from yearclass.io.cells.grid import Chunk, Grid, Row
from yearclass.io.cells.numbers import Cell

CELLS = "cells (years × ages × series)"
_SEPARATORS = ("\t", ";", "|", ",", " ")
_CHUNK = 500  # rows that are held as lists at one time; more would keep the garbage collector busy
_PIECE = 100_000
_END = "\0"  # a last line that no text has, which an unclosed quotation mark swallows


@runtime_checkable
class DataFrame(Protocol):
    """A pandas frame or series."""

    @property
    def iloc(self) -> object: ...


Frame: TypeAlias = DataFrame | Mapping[Any, Iterable[object]]
"""A table in memory: a pandas frame, or its columns by name."""


def split_text(text: str, source: str, is_header: Callable[[list[Cell]], bool]) -> tuple[Grid, str]:
    """The rows of delimited text, and the separator that explains it best."""
    if stated := re.match(r'"?sep=([,;|:\t])"?[ \t]*(?=\n)', text, re.IGNORECASE):  # Excel's own hint
        text, separator = text[stated.end() :], stated[1]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(text[:200_000], candidate, is_header))
        if _fit(text[:200_000], separator, is_header) == (False, 0):
            separator = "\t"  # one column
    return split_at(separator, text, source), separator


def split_at(separator: str, text: str, source: str) -> Grid:
    """The rows of text whose separator is known."""
    check_limit(CELLS, text.count(separator) // 5, source)  # a long table spends five cells on each value
    check_limit(CELLS, text.count("\n") // 2, source)
    return Grid.gathered(_chunks(text, separator, source), _cleaned)


def _fit(text: str, separator: str, is_header: Callable[[list[Cell]], bool]) -> tuple[bool, int]:
    """Whether `separator` reveals a known header, and how many rows it splits alike."""
    try:
        grid = Grid.gathered(islice(_quoted_chunks(text, separator, "", strict=False), 2), _cleaned)
    except InputError:
        return False, 0
    rows = [row.cells for row in grid.head(200) if not str(row.cells[0]).startswith("#")]
    split = [cells for cells in rows if len(cells) > 1]
    if len(split) * (2 if separator == " " else 4) <= len(rows):
        return False, 0
    return any(map(is_header, split)), max(Counter(map(len, split)).values())


def _pieces(text: str, start: int) -> Iterator[str]:
    """The rest of a text as whole lines, some at a time."""
    while start < len(text):
        stop = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _chunks(text: str, separator: str, source: str) -> Iterator[Chunk]:
    """All rows. Past the last quotation mark a plain split gives what the csv module would, at a third of the cost."""
    end = len(text) if separator == " " else text.find("\n", text.rfind('"') + 1) + 1 or len(text)
    yield from _quoted_chunks(text[:end], separator, source, strict=True)
    first = text.count("\n", 0, end) + 1
    for piece in _pieces(text, end):
        piece = piece.removesuffix("\n")
        marks = np.frombuffer(f"{piece}\n".encode(errors="replace").translate(None, _others(separator)), np.uint8)
        widths = np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1)
        yield Chunk(first + np.arange(widths.size), widths, piece.replace("\n", separator).split(separator))
        first += widths.size


def _others(separator: str) -> bytes:
    """Every byte but a separator and the line end."""
    return bytes(range(256)).translate(None, f"{separator}\n".encode())


def _quoted_chunks(text: str, separator: str, source: str, strict: bool) -> Iterator[Chunk]:
    pieces = (io.StringIO(piece, newline="\n") for piece in _pieces(text, 0))
    lines: Iterable[str] = chain.from_iterable(pieces)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        while rows := list(islice(reader, _CHUNK)):
            numbers: Sequence[int] = range(first, reader.line_num + 1)
            if len(numbers) != len(rows):
                heights = (1 + sum(cell.count("\n") for cell in row) for row in rows[:-1])
                numbers = list(accumulate(heights, initial=first))
            if rows[-1] and rows[-1][-1].endswith(_END):
                if rows.pop() != [_END] and strict:
                    raise InputError(f"{source}, line {numbers[-1]}: a quotation mark is never closed; close it")
                numbers = numbers[:-1]
            yield Chunk.of(numbers, rows)
            first = reader.line_num + 1
    except csv.Error as error:
        place = f"{source}, line {reader.line_num}"
        raise InputError(f"{place}: this is not a table ({error}); look for an open quotation mark above") from error


def _cleaned(cells: list[str]) -> list[Cell]:
    stripped = list(map(str.strip, cells))
    joined = "\0".join(["", *stripped])
    return list(map(_clean, stripped) if '\0="' in joined or "\0'" in joined else stripped)


def _clean(text: str) -> str:
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # how some exporters make Excel keep text
        text = text[2:-1]
    return unprotect(text)


def _native(value: object) -> Cell:
    """A value from a workbook or a frame as a cell."""
    if isinstance(value, str):
        return _clean(value)
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        try:
            return "" if math.isnan(value) else float(value)
        except OverflowError:
            return math.inf
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def numbered(rows: Iterable[Iterable[object]], first: int) -> list[Row]:
    """Rows of a workbook or a frame, counted from `first`."""
    return [Row(line, [_native(value) for value in row]) for line, row in enumerate(rows, first)]


def _heading(name: object) -> Cell:
    """Of several levels of a column's name, the last that is filled."""
    levels = map(_native, reversed(name) if isinstance(name, tuple) else [name])
    return next((level for level in levels if level != ""), "")


def split_frame(given: Frame) -> Grid:
    """The header and rows of a pandas frame or series, or of a mapping of columns."""
    frame: Any = given
    if hasattr(frame, "iloc"):
        frame = frame.to_frame() if frame.ndim == 1 else frame
        check_limit(CELLS, frame.size // 5, "data frame")
        header, columns = list(frame.columns), [frame.iloc[:, index].tolist() for index in range(frame.shape[1])]
        index = frame.index
        if type(index).__name__ != "RangeIndex" or index.name is not None or index.start != 0:
            for level in reversed(range(index.nlevels)):
                if index.names[level] not in header:
                    header.insert(0, index.names[level])
                    columns.insert(0, [getattr(label, "year", label) for label in index.get_level_values(level)])
    else:
        try:
            header, columns = list(frame), [list(values) for values in frame.values()]
        except TypeError as error:
            raise InputError("data frame: every column must be a list of values") from error
        if len(set(map(len, columns))) > 1:
            raise InputError("data frame: the columns differ in length; fill the short ones with None")
    return Grid.of([Row(0, [_heading(name) for name in header]), *numbered(zip(*columns, strict=True), 1)])
