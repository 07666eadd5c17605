"""Rows of cells from the sheets of a workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from yearclass._extras import require
from yearclass._limits import check_limit
from yearclass._words import some
from yearclass.exceptions import InputError, YearclassError
from yearclass.io.cells.rows import CELLS, Row, numbered

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_Address = tuple[str, int, int]  # the sheet, and the row and the column from 0


def split_workbook(content: bytes, path: Path, notes: list[str]) -> dict[str, list[Row]]:
    """The rows of each sheet that is not empty. A formula without a stored value is kept as its text."""
    calamine = require("python_calamine", "tables", f"reading the workbook {path.name}")
    try:
        formulas = _uncalculated(content, path, notes) if content.startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
        for (name, row, column), formula in formulas.items():
            rows = cells[name]
            rows.extend([] for _ in range(len(rows), row + 1))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = formula
    except (YearclassError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}); save it again as .xlsx without a password, or"
            " as CSV"
        ) from error
    sheets = {}
    for name, rows in cells.items():
        width = max(map(len, rows), default=0)
        if filled := numbered(row + [""] * (width - len(row)) for row in rows):
            sheets[name] = filled
    if not sheets:
        raise InputError(f"{path}: the workbook is empty; check that it was saved")
    return sheets


def _uncalculated(content: bytes, path: Path, notes: list[str]) -> dict[_Address, str]:
    """The formulas that have no value. Calamine gives them, and errors such as #DIV/0!, as empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), f"{path} (unpacked)")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        special = {address: cell for address, cell in _cells(content, path, False) if cell.data_type in ("e", "f")}
        formulas = {address: cell for address, cell in special.items() if cell.data_type == "f"}
        if formulas:
            special |= {address: cell for address, cell in _cells(content, path, True) if address in formulas}
    if errors := [cell.coordinate for cell in special.values() if cell.data_type == "e"]:
        notes.append(f"{path.name}: cells that hold an error are read as missing ({some(errors, 10)})")
    stored = _without_values({address: special[address] for address in formulas}, awaits_calculation)
    return {address: f"{_text(formulas[address])} in {cell.coordinate}" for address, cell in stored.items()}


def _without_values(stored: "dict[_Address, ReadOnlyCell]", awaits_calculation: bool) -> "dict[_Address, ReadOnlyCell]":
    """Programs that write formulas store no value, or store 0 for every one and ask for a calculation on opening."""
    if all(cell.value is None or (awaits_calculation and cell.value == 0) for cell in stored.values()):
        return stored
    return {address: cell for address, cell in stored.items() if cell.value is None and cell.data_type != "str"}


def _text(formula: "ReadOnlyCell") -> str:
    return formula.value if isinstance(formula.value, str) and formula.value != "=" else "=..."


def _cells(content: bytes, path: Path, stored_values: bool) -> Iterator[tuple[_Address, "ReadOnlyCell"]]:
    """Every cell. A sheet with a value so far out that the area up to it would fill the memory is refused."""
    openpyxl = require("openpyxl", "tables", f"reading the workbook {path.name}")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored_values, keep_links=False)
    with closing(book):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated ones may be wrong
            width, visited = 1, 0
            for row, cells in enumerate(sheet.iter_rows()):
                filled = [column for column, cell in enumerate(cells, 1) if cell.value is not None]
                width, visited = max([width, *filled]), visited + max(len(cells), 1)
                area = width * (row + 1) if filled else 0
                check_limit(CELLS, max(area, visited), f"{path} (the area up to its farthest cell)")
                yield from (((sheet.title, row, column), cell) for column, cell in enumerate(cells))
