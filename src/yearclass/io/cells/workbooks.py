"""Rows of cells from the sheets of a workbook."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from yearclass._extras import require
from yearclass._limits import check_limit
from yearclass.exceptions import InputError
from yearclass.io.cells.grid import Grid
from yearclass.io.cells.rows import CELLS, numbered

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c(?=[^<>]*\st="e")\s[^<>]*?\br="([A-Z]+\d+)"')
_FORMULA_CELL = re.compile(
    rb'<(?:\w+:)?c(?P<attributes>\s[^<>]*?\br="(?P<letters>[A-Z]{1,3})(?P<row>\d{1,9})"[^<>]*)>\s*'
    rb"<(?:\w+:)?f\b[^<>]*?(?:/>|>(?P<formula>[^<>]*)</(?:\w+:)?f>)\s*(?P<stored><(?:\w+:)?v\b[^<>]*>(?P<value>[^<>]*))?"
)

Formulas = dict[tuple[int, int], str]


def split_workbook(content: bytes, path: Path, notes: list[str]) -> dict[str, Grid]:
    """The rows of each sheet that is not empty. A formula without a stored value is kept as its text."""
    calamine = require("python_calamine", "tables", f"reading the workbook {path.name}")
    try:
        formulas = _inspect_archive(content, path, notes) if content.startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {}
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for (row, column), formula in formulas.get(name, {}).items():
                rows.extend([] for _ in range(len(rows), row + 1))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = formula
            width = max(map(len, rows), default=0)
            sheets[name] = Grid.of(numbered((row + [""] * (width - len(row)) for row in rows), 1))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}); save it again as .xlsx without a password, or"
            " as CSV"
        ) from error
    if not any(sheets.values()):
        raise InputError(f"{path}: the workbook is empty; check that it was saved")
    return {name: rows for name, rows in sheets.items() if rows}


def _inspect_archive(content: bytes, path: Path, notes: list[str]) -> dict[str, Formulas]:
    """Refuse a workbook that unpacks to a huge one or has a cell so far out that its sheet would fill the memory.

    Calamine gives errors such as #DIV/0!, and formulas that were never calculated, as empty cells. The errors are
    noted, and the formulas are returned by sheet.
    """
    formulas = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), f"{path} (unpacked)")
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        titles = dict(_sheet_titles(archive, book)) if book else {}
        for name in archive.namelist():
            if name.endswith(".xml") and (addresses := _CELL_ADDRESS.findall(sheet := archive.read(name))):
                if errors := [address.decode() for address in _ERROR_CELL.findall(sheet)[:10]]:
                    notes.append(f"{path.name}: cells that hold an error are read as missing ({', '.join(errors)})")
                width = max(map(_column_number, {letters for letters, _ in addresses}))
                height = max(int(row) for _, row in addresses)
                check_limit(CELLS, width * height, f"{path} (the area up to its farthest cell)")
                formulas[titles.get(name.rpartition("/")[2], "")] = _uncalculated(sheet, b'fullCalcOnLoad="1"' in book)
    return formulas


def _sheet_titles(archive: zipfile.ZipFile, book: bytes) -> Iterator[tuple[str, str]]:
    """The file name and the title of each sheet."""

    def tags(name: str, text: bytes) -> Iterator[dict[str, str]]:
        for tag in re.findall(rf"<(?:\w+:)?{name}\s((?:\"[^\"]*\"|[^<>\"])*)>", text.decode(errors="replace")):
            yield {key: html.unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', tag)}

    files = {
        tag.get("Id"): tag.get("Target", "") for tag in tags("Relationship", archive.read("xl/_rels/workbook.xml.rels"))
    }
    for tag in tags("sheet", book):
        yield files.get(tag.get("id"), "").rpartition("/")[2], tag.get("name", "")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _uncalculated(sheet: bytes, awaits_calculation: bool) -> Formulas:
    """Programs that write formulas store no value, or store 0 for every one and ask for a calculation on opening."""
    cells = list(_FORMULA_CELL.finditer(sheet))
    if not (awaits_calculation and all(cell["value"] == b"0" for cell in cells)):
        cells = [cell for cell in cells if not (cell["value"] or (cell["stored"] and b't="str"' in cell["attributes"]))]
    return {
        (int(cell["row"]) - 1, _column_number(cell["letters"]) - 1): (
            f"={html.unescape((cell['formula'] or b'...').decode(errors='replace'))} in"
            f" {(cell['letters'] + cell['row']).decode()}"
        )
        for cell in cells
    }
