"""Telling the formats apart."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io._assemble import assemble
from yearclass.io.asap.layout import is_asap
from yearclass.io.asap.stock import read_asap
from yearclass.io.cells.headers import AGE
from yearclass.io.cells.rows import WORKBOOK_MARKS
from yearclass.io.cells.tables import Table, first_table, read_tables
from yearclass.io.cells.text import Options, PathLike, decode, existing, files_in, read_bytes, read_text
from yearclass.io.lowestoft.folder import Folder, listed_names
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import quantity_code
from yearclass.io.lowestoft.tuning import is_tuning
from yearclass.io.production import CATCH, read_production
from yearclass.io.stored.archive import is_saved_fit, unpack_stock
from yearclass.io.stored.long_table import COLUMNS, is_long_table, read_long_table
from yearclass.io.table_sets.roles import choose, only
from yearclass.io.table_sets.stock import read_table_set
from yearclass.io.table_sets.year_by_age import age_columns, year_by_age

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_EXPECTED = (*COLUMNS, *CATCH)


def read(
    source: Any,
    *,
    surveys: PathLike | Iterable[PathLike] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Stock:
    """Read a stock from a file, a folder or a data frame, in whichever format it is. See its `notes` afterwards.

    The formats are Lowestoft (a folder, an index file or a catch table), ASAP3, the long stock table, a set of tables
    by year and age, a production table, and a saved fit. `surveys` names the Lowestoft tuning files to read in place of
    the one that is found. `encoding`, `decimal` ("." or ",") and `sheet` settle what a file leaves open.
    """
    options = Options(encoding, decimal, sheet)
    tuning = None
    if surveys is not None:
        tuning = [existing(path) for path in ([surveys] if isinstance(surveys, str | os.PathLike) else surveys)]
    if not isinstance(source, str | os.PathLike):
        reader: Callable[[], Stock] = partial(_read_tabular, source, "", options)
    elif (path := existing(source)).is_dir():
        if (folder := Folder(path, options)).has_tables:
            return folder.read(None, tuning)
        reader = partial(_read_folder, path, options)
    elif (kind := _kind(path, options)) == "lowestoft":
        return Folder(path.parent, options).read(path, tuning)
    elif kind == "saved fit":
        reader = partial(unpack_stock, read_bytes(path), path)
    else:
        reader = (
            partial(read_asap, path, options) if kind == "asap" else partial(_read_tabular, path, path.stem, options)
        )
    if tuning is not None:
        raise InputError("surveys= names tuning files, but this is not a Lowestoft stock")
    return reader()


def _kind(path: Path, options: Options) -> str:
    """The reader for a file: asap, lowestoft, saved fit or table."""
    if path.suffix.lower() in _TABLE_SUFFIXES or not path.is_file():
        return "table"
    if is_saved_fit(content := read_bytes(path)):
        return "saved fit"
    if content.startswith(WORKBOOK_MARKS):
        return "table"
    if is_asap(decode(content, path, options.encoding, [])):
        return "asap"
    lines = Lines(path, options)
    if quantity_code(lines) is None and is_tuning(lines):
        raise InputError(f"{path}: a tuning file is one part of a stock; give its folder or its index file")
    has_codes = len(lines.data) > 1 and lines.data[1].fields[0] == "1" and path.suffix.lower() == ".dat"
    is_damaged = has_codes and not any(word in lines.data[0].text.lower().split() for word in ("year", "age"))
    return "lowestoft" if is_damaged or quantity_code(lines) is not None or listed_names(lines) else "table"


def _holds_asap(path: Path, options: Options) -> bool:
    try:
        return is_asap(read_text(path, options, []))
    except InputError:  # ADMB leaves empty and binary files beside its input
        return False


def _read_folder(folder: Path, options: Options) -> Stock:
    """A folder without Lowestoft tables: of one ASAP file, of a set of tables, or of one table."""
    files, place = files_in(folder), str(folder)
    if asap := [
        path.name for path in files if path.suffix.lower().strip() in (".dat", ".txt") and _holds_asap(path, options)
    ]:
        return read_asap(folder / only(asap, "the ASAP file", place, "give the path of the one to read"), options)
    tables = [path for path in files if path.suffix.lower().strip() in _TABLE_SUFFIXES]
    if len(tables) == 1:
        return _read_tabular(tables[0], tables[0].stem, options)
    stems = {path.name: path.stem for path in tables}
    if not choose(stems, place):
        raise InputError(
            f"{folder}: there is no stock here. Expected Lowestoft files (cn.dat, or an index file), an ASAP .dat file,"
            " one table, or tables named catch_numbers.csv, maturity.csv and so on"
        )

    def load(path: Path) -> Table:
        return first_table(read_tables(path, options))

    return read_table_set({path.name: partial(load, path) for path in tables}, stems, place, folder.resolve().name)


def _read_tabular(source: Any, name: str, options: Options) -> Stock:
    sheets = read_tables(source, options, _EXPECTED)
    stems = {sheet: sheet for sheet in sheets}
    if len(sheets) > 1 and len(choose(stems, str(source))) > 1:
        return read_table_set(sheets, stems, str(source), name)
    table = first_table(sheets)
    if is_long_table(table):
        return read_long_table(table)
    if table.find(*AGE) is None and (table.find(*CATCH) or not age_columns(table)):
        return read_production(table, name)
    catch = year_by_age(table)
    return assemble({"catch_numbers": lambda: catch}, [], name, [f"{table.label}: read as the catch at age alone"])
