"""Rows of cells from delimited text and data frames, before a header is known."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import chain, islice
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from yearclass._limits import check_limit
from yearclass.exceptions import InputError
from yearclass.io.cells.csv_writer import unprotect
from yearclass.io.cells.numbers import Cell

CELLS = "cells (years × ages × series)"
_SEPARATORS = ("\t", ";", "|", ",", " ")
_END = "\0"  # a last line that no text has, which an unclosed quotation mark swallows


class Row(NamedTuple):
    """The cells of a row that is not empty, and its line or row number."""

    line: int
    cells: list[Cell]


@runtime_checkable
class DataFrame(Protocol):
    """A pandas frame or series."""

    @property
    def iloc(self) -> object: ...


Frame: TypeAlias = DataFrame | Mapping[Any, Iterable[object]]
"""A table in memory: a pandas frame, or its columns by name."""


def split_text(text: str, source: str, is_header: Callable[[list[Cell]], bool]) -> tuple[list[Row], str]:
    """The rows of delimited text, and the separator that explains it best."""
    if stated := re.match(r'"?sep=([,;|:\t])"?[ \t]*(?=\n)', text, re.IGNORECASE):  # Excel's own hint
        text, separator = text[stated.end() :], stated[1]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(text[:200_000], candidate, is_header))
        if _fit(text[:200_000], separator, is_header) == (False, 0):
            separator = "\t"  # one column
    return split_at(separator, text, source), separator


def split_at(separator: str, text: str, source: str) -> list[Row]:
    """The rows of text whose separator is known."""
    check_limit(CELLS, text.count(separator) // 5, source)  # a long table spends five cells on each value
    check_limit(CELLS, text.count("\n") // 2, source)
    return list(_rows(text, separator, source, is_whole=True))


def _fit(text: str, separator: str, is_header: Callable[[list[Cell]], bool]) -> tuple[bool, int]:
    """Whether `separator` reveals a known header, and how many rows it splits alike."""
    try:
        head = list(islice(_rows(text, separator, "", is_whole=False), 200))
    except InputError:
        return False, 0
    rows = [row.cells for row in head if not str(row.cells[0]).startswith("#")]
    split = [cells for cells in rows if len(cells) > 1]
    if len(split) * (2 if separator == " " else 4) <= len(rows):
        return False, 0
    return any(map(is_header, split)), max(Counter(map(len, split)).values())


def _rows(text: str, separator: str, source: str, is_whole: bool) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    # The cache makes equal cells share their memory.
    clean: Callable[[str], Cell] = cache(_clean if "'" in text or '="' in text else str.strip)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END] and is_whole:
                    raise InputError(f"{source}, line {line}: a quotation mark is never closed; close it")
            elif any(cleaned := list(map(clean, cells))):
                yield Row(line, cleaned)
            line = reader.line_num + 1
    except csv.Error as error:
        place = f"{source}, line {reader.line_num}"
        raise InputError(f"{place}: this is not a table ({error}); look for an open quotation mark above") from error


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


def numbered(rows: Iterable[Iterable[object]], first: int = 1) -> list[Row]:
    """The rows of a workbook or a frame that are not empty, counted from `first`."""
    found = (Row(line, [_native(value) for value in row]) for line, row in enumerate(rows, first))
    return [row for row in found if any(cell != "" for cell in row.cells)]


def _heading(name: object) -> Cell:
    """Of several levels of a column's name, the last that is filled."""
    levels = map(_native, reversed(name) if isinstance(name, tuple) else [name])
    return next((level for level in levels if level != ""), "")


def split_frame(given: Frame) -> list[Row]:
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
    return numbered([map(_heading, header), *zip(*columns, strict=True)], first=0)
