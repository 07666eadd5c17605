"""Rows of cells from delimited text, workbooks and data frames, before a header is known."""

import csv
import io
import math
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from yearclass._extras import require
from yearclass._limits import check_limit
from yearclass.exceptions import InputError
from yearclass.io.cells.csv_writer import unprotect
from yearclass.io.cells.numbers import Cell

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_CELLS = "cells (years × ages × series)"
_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c(?=[^<>]*\st="e")\s[^<>]*?\br="([A-Z]+\d+)"')


class Row(NamedTuple):
    """The cells of a row that is not empty, and its line or row number."""

    line: int
    cells: list[Cell]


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
    check_limit(_CELLS, text.count(separator) // 5, source)  # a long table spends five cells on each value
    check_limit(_CELLS, text.count("\n") // 2, source)
    return list(_split(text, separator, source, strict=True))


def _fit(text: str, separator: str, is_header: Callable[[list[Cell]], bool]) -> tuple[bool, int]:
    """Whether `separator` reveals a known header, and how many rows it splits alike."""
    try:
        rows = [row.cells for row in islice(_split(text, separator, "", strict=False), 200)]
    except InputError:
        return False, 0
    rows = [cells for cells in rows if not str(cells[0]).startswith("#")]
    split = [cells for cells in rows if len(cells) > 1]
    if len(split) * (2 if separator == " " else 4) <= len(rows):
        return False, 0
    return any(map(is_header, split)), max(Counter(map(len, split)).values())


def _split(text: str, separator: str, source: str, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    line = 1
    try:
        reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if ended and strict:  # the reader ran out of lines inside a cell
                raise InputError(f"{source}, line {line}: a quotation mark is never closed")
            if any(cleaned := [_clean(cell) for cell in cells]):
                yield Row(line, list(cleaned))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: this is not a table ({error})") from error


def _clean(text: str) -> str:
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # how some exporters make Excel keep text
        text = text[2:-1]
    return unprotect(text)


def _native(value: Any) -> Cell:
    """A value from a workbook or a frame as a cell."""
    if isinstance(value, str):
        return _clean(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return "" if math.isnan(value) else float(value)
        except OverflowError:
            return math.inf
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def _numbered(rows: Any, first: int) -> list[Row]:
    converted = (Row(line, [_native(value) for value in row]) for line, row in enumerate(rows, first))
    return [row for row in converted if any(cell != "" for cell in row.cells)]


def split_frame(frame: Any) -> list[Row]:
    """The header and rows of a pandas frame or series, or of a mapping of columns."""
    if hasattr(frame, "iloc"):
        frame = frame.to_frame() if frame.ndim == 1 else frame
        check_limit(_CELLS, frame.size // 5, "data frame")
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
            raise InputError("data frame: the columns differ in length")
    return [Row(0, [_native(name) for name in header]), *_numbered(zip(*columns, strict=True), 1)]


def split_workbook(content: bytes, path: Path, notes: list[str]) -> dict[str, list[Row]]:
    """The rows of each sheet that is not empty."""
    calamine = require("python_calamine", "tables", f"reading the workbook {path.name}")
    try:
        if content.startswith(b"PK"):
            _inspect_archive(content, path, notes)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: _numbered(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
            for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(f"{path}: this is not a workbook that can be read ({error})") from error
    if not any(sheets.values()):
        raise InputError(f"{path}: the workbook is empty")
    return {name: rows for name, rows in sheets.items() if rows}


def _inspect_archive(content: bytes, path: Path, notes: list[str]) -> None:
    """Refuse a workbook that unpacks to a huge one or has a cell so far out that its sheet would fill the memory.

    Also note the cells that hold an error such as #DIV/0!, which calamine gives as empty.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), f"{path} (unpacked)")
        for name in archive.namelist():
            if name.endswith(".xml") and (addresses := _CELL_ADDRESS.findall(sheet := archive.read(name))):
                if errors := [address.decode() for address in _ERROR_CELL.findall(sheet)[:10]]:
                    notes.append(f"{path.name}: cells that hold an error are read as missing ({', '.join(errors)})")
                letters = max((letters for letters, _ in addresses), key=lambda letters: (len(letters), letters))
                width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
                height = max(int(row) for _, row in addresses)
                check_limit(_CELLS, width * height, f"{path} (the area up to its farthest cell)")
