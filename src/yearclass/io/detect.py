"""Telling the formats apart."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from yearclass._words import some
from yearclass.data import Stock
from yearclass.data.arrays import Values
from yearclass.exceptions import InputError
from yearclass.io.asap.layout import is_asap
from yearclass.io.asap.stock import read_asap
from yearclass.io.assembly.choices import Choices, Range
from yearclass.io.assembly.roles import only, role_of
from yearclass.io.assembly.slots import by_role, columns_by_slot, read_slots, rows_by_slot
from yearclass.io.assembly.stock import assemble
from yearclass.io.assembly.surveys import Located
from yearclass.io.assembly.tables import Loaders, ready
from yearclass.io.cells.headers import AGE
from yearclass.io.cells.numbers import is_value
from yearclass.io.cells.rows import Frame
from yearclass.io.cells.tables import Source, Table, first_table, read_tables
from yearclass.io.cells.text import (
    Options,
    PathLike,
    decode,
    existing,
    files_in,
    find_file,
    option,
    read_bytes,
    read_text,
)
from yearclass.io.cells.workbooks import WORKBOOK_MARKS
from yearclass.io.cells.year_by_age import age_columns, year_by_age, year_columns
from yearclass.io.lowestoft.folder import Folder, listed_names
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import has_column_names, quantity_code
from yearclass.io.lowestoft.tuning import is_biomass_index, is_tuning, read_tuning
from yearclass.io.production import CATCH, has_row_of_catches, read_production
from yearclass.io.r.contents import Contents, r_files_in
from yearclass.io.r.flr import read_indices
from yearclass.io.r.objects import is_r_file
from yearclass.io.stored.archive import is_saved_fit, unpack_stock
from yearclass.io.stored.long_table.reader import is_long_table, read_long_table
from yearclass.io.stored.long_table.writer import COLUMNS
from yearclass.io.synthesis.finding import starter_of
from yearclass.io.table_sets.stock import TableSet, survey_name
from yearclass.io.table_sets.surveys import read_surveys

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TEXT_SUFFIXES = (".txt", ".dat", ".prn")
_DATA_FOLDERS = ("data", "boot/data", "bootstrap/data")  # of ICES TAF, and of runs of SAM
_ABOUT = re.compile(r"read_?me|source|licen[cs]e|notes?|about", re.IGNORECASE)
_LARGEST_TO_SNIFF = 2_000_000
_EXPECTED = (*COLUMNS, *CATCH)


def read(
    source: Source | Mapping[str, Frame | float],
    *,
    surveys: PathLike | Iterable[PathLike] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    years: Range | None = None,
    ages: Range | None = None,
    plus_age: int | Mapping[int, int] | None = None,
    natural_mortality: Values | None = None,
    fbar_ages: Range | None = None,
) -> Stock:
    """Read a stock from a file, a folder or data frames, in whichever format it is. See its `notes` afterwards.

    The formats are Lowestoft (a folder, an index file or a catch table), ASAP3, the long stock table, a set of tables
    by year and age (a folder, a workbook or a dict of frames), a production table, a saved fit, R's files with an
    FLStock and its FLIndices or a fit of SAM, and a folder of Stock Synthesis with starter.ss.

    Parameters
    ----------
    source
        A path, a data frame, or a dict of frames or columns.
    surveys
        Tuning files, tables or R files to read in place of the surveys that are found.
    encoding, decimal, sheet
        Settle what a file leaves open.
    years, ages
        The first and last to keep, as in `(1980, 2020)`. Older ages are pooled in the plus group.
    plus_age
        The age from which all are pooled; or, as `{1963: 7, 1985: 10}`, that of the catch from each year on.
    natural_mortality
        One number, or one an age, in place of any table.
    fbar_ages
        The first and last age of mean F.

    Examples
    --------
    >>> yc.io.write_lowestoft(yc.example(), "my_stock")
    ('Lowestoft files cannot keep the ages of mean F',)
    >>> yc.read("my_stock", plus_age=8).ages.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8]
    """
    reader = _Reader(Options(encoding, decimal, sheet), Choices(years, ages, plus_age, natural_mortality, fbar_ages))
    if surveys is not None:
        paths = [surveys] if isinstance(surveys, str | os.PathLike) else surveys
        reader.surveys = [survey for path in paths for survey in reader.survey_file(existing(path))]
    if not isinstance(source, str | os.PathLike):
        return reader.tabular(source, "")
    if starter := starter_of(path := existing(source)):
        return reader.synthesis(starter)
    return reader.folder(path) if path.is_dir() else reader.file(path)


def read_beside(results: Collection[Path], options: Options, choices: Choices) -> tuple[Stock, Loaders]:
    """The stock in the folder of some files of `results`, and its tables of biology as their own files have them."""
    folder, reader = next(iter(results)).parent, _Reader(options, choices, ignored=results)
    return reader.folder(folder), reader.biology(folder)


def model_file_of(source: PathLike) -> Path | None:
    """What `read_model` is to read for the model that a stock's own files hold, if they hold one."""
    path = existing(source)
    if starter := starter_of(path):
        return starter
    if path.is_dir() and (configuration := find_file(path / "model.cfg")) and configuration.is_file():
        return configuration
    is_in_r = _Reader(Options(), Choices()).is_in_r(path) if path.is_dir() else is_r_file(path)
    return path if is_in_r and Contents(path).holds("SAM fit", "SAM configuration") else None


@dataclass
class _Reader:
    """One reading: its options, the surveys that the user named, the notes on those, and files that are no data."""

    options: Options
    choices: Choices
    surveys: list[Located] | None = None
    notes: list[str] = field(default_factory=list)
    ignored: Collection[Path] = ()

    def survey_file(self, path: Path) -> list[Located]:
        if is_r_file(path):
            return read_indices(Contents(path).require("FLIndices", remedy="give the file of the surveys"), self.notes)
        if path.suffix.lower() not in _TABLE_SUFFIXES:
            lines = Lines(path, self.options)
            if is_tuning(lines) or is_biomass_index(lines) or not has_column_names(lines):
                found = read_tuning(lines)
                self.notes += lines.notes
                return found
        table = first_table(read_tables(path, Options(self.options.encoding, self.options.decimal)))
        found = read_surveys(table, survey_name(path.stem), self._table_set(path.parent).timings())
        self.notes += table.notes
        return found

    def file(self, path: Path) -> Stock:
        if is_r_file(path):
            return self._from_r(path)
        kind = _kind(path, self.options)
        if kind == "lowestoft":
            return self._lowestoft(Folder(path.parent, self.options), path)
        if kind == "saved fit":
            return self._whole(unpack_stock(read_bytes(path), path))
        if kind == "asap":
            return self._whole(read_asap(path, self.options))
        return self.tabular(path, path.stem)

    def synthesis(self, starter: Path) -> Stock:
        from yearclass.io.synthesis.folder import Folder  # it needs the models, which other formats do without

        given = [name for name, value in ({"surveys": self.surveys} | vars(self.choices)).items() if value is not None]
        if given:
            raise InputError(
                f"{starter}: the files of Stock Synthesis set up their own data, so leave out {option(given[0])}"
            )
        return Folder(starter, self.options).stock()

    def _from_r(self, path: Path) -> Stock:
        from yearclass.io.r.reading import stock_from  # it needs the models, which other formats do without

        return stock_from(Contents(path), self.surveys, self.notes, self.choices)

    def folder(self, path: Path, may_descend: bool = True) -> Stock:
        """R files are read if no other files make a stock, and else are named in a note."""
        if self.is_in_r(path):
            return self._from_r(path)
        stock = self._text_folder(path, may_descend)
        if unused := [file.name for file in r_files_in(path) if not self._gives_surveys(file)]:
            note = f"R files that are not used: {some(unused)}; give one by its path, as the stock or the model"
            return stock.replace(notes=(*stock.notes, note))
        return stock

    def _gives_surveys(self, file: Path) -> bool:
        return any(file.name in survey.place for survey in self.surveys or ())

    def is_in_r(self, folder: Path) -> bool:
        """Whether a folder's stock is that of its R files."""
        if not r_files_in(folder):
            return False
        if Folder(folder, self.options).has_catch or self._table_set(folder).roles():
            return False
        try:
            other = _Reader(self.options, Choices())._text_folder(folder, may_descend=True)
        except InputError:
            return True
        return not other.ages.size and Contents(folder).holds("FLStock", "SAM fit")  # as against a table of totals

    def _text_folder(self, path: Path, may_descend: bool) -> Stock:
        """A folder of Lowestoft files, of one ASAP file, of a set of tables, or of one table."""
        lowestoft, tables = Folder(path, self.options, self.ignored), self._table_set(path)
        if lowestoft.has_tables and (lowestoft.has_catch or not tables.roles()):
            return self._lowestoft(lowestoft, None)
        if asap := [file.name for file in files_in(path) if _holds_asap(file, self.options)]:
            return self.file(path / only(asap, "the ASAP file", str(path), "give the path of the one to read"))
        if (lone := _lone_table(path)) and len(tables.roles()) <= 1 and not lowestoft.has_tables:
            return self.tabular(lone, lone.stem)
        if tables.roles():
            return tables.read(path.resolve().name, self.surveys, self.notes, self.choices, lowestoft.biology())
        if may_descend and (inner := _data_folder(path)):
            stock = self.folder(inner, may_descend=False)
            return stock.replace(name=path.resolve().name, notes=(f"read from the folder {inner}", *stock.notes))
        raise InputError(
            f"{path}: there is no stock here. Give a folder with Lowestoft files (cn.dat, or an index file), an ASAP"
            " .dat file, R files, one table, or tables named catch_numbers.csv, maturity.csv and so on"
        )

    def biology(self, folder: Path) -> Loaders:
        return {**self._table_set(folder).biology(), **Folder(folder, self.options).biology()}

    def tabular(self, source: Source | Mapping[str, Frame | float], name: str) -> Stock:
        sheets = read_tables(source, self.options, _EXPECTED)
        place = str(source) if isinstance(source, Path) else "data frames"
        tables = TableSet(sheets, {sheet: sheet for sheet in sheets}, place)
        if len(sheets) > 1 and len(tables.roles()) > 1:
            return tables.read(name, self.surveys, self.notes, self.choices, {})
        table = first_table(sheets)
        if is_long_table(table):
            return self._whole(read_long_table(table))
        if slots := rows_by_slot(table) or columns_by_slot(table):
            return self._from_slots(slots, table, name)
        has_labels = age_columns(table) or (year_columns(table) and not has_row_of_catches(table))
        if table.find(*AGE) is None and (table.find(*CATCH) or not has_labels):
            return self._whole(read_production(table, name))
        catch, note = year_by_age(table), f"{table.label}: read as the catch at age alone"
        return assemble({"catch_numbers": lambda: catch}, self.surveys or [], name, [note, *self.notes], self.choices)

    def _from_slots(self, parts: Mapping[str, Callable[[], Table]], table: Table, name: str) -> Stock:
        tables = by_role(read_slots(parts, self.notes), self.notes)
        if not tables.keys() & {"catch_numbers", "landed_numbers"}:
            raise InputError(f"{table.source}: catch.n and landings.n have no values; give the table of an FLStock")
        return assemble(ready(tables), self.surveys or [], name, self.notes, self.choices)

    def _lowestoft(self, folder: Folder, start: Path | None) -> Stock:
        return folder.read(start, self.surveys, self.notes, self.choices, self._table_set(folder.path).biology())

    def _whole(self, stock: Stock) -> Stock:
        """A stock of a format that holds its own surveys."""
        if self.surveys is not None:
            raise InputError(
                f"{option('surveys')} is for Lowestoft files and sets of tables, but this file holds a whole stock;"
                " leave it out, and add the survey to the file"
            )
        return self.choices.applied(stock)

    def _table_set(self, folder: Path) -> TableSet:
        """The tables of a folder. A text file counts if it has rows of numbers, and no other table has its name."""

        def load(path: Path) -> Table:
            return first_table(read_tables(path, self.options))

        files = [file for file in files_in(folder) if file not in self.ignored]
        stems = {file.stem.casefold() for file in files if _suffix(file) in _TABLE_SUFFIXES}
        files = [
            file
            for file in files
            if _suffix(file) in _TABLE_SUFFIXES
            or (_suffix(file) in _TEXT_SUFFIXES and file.stem.casefold() not in stems and self._is_table(file))
        ]
        loaders = {file.name: partial(load, file) for file in files}
        return TableSet(loaders, {file.name: file.stem for file in files}, str(folder))

    def _is_table(self, path: Path) -> bool:
        if _ABOUT.match(path.stem) or re.fullmatch(r"weight_\d+", path.stem):  # the latter go with a model.cfg
            return False
        try:
            if path.stat().st_size > _LARGEST_TO_SNIFF:  # too large to look into in passing
                return role_of(path.stem) is not None
            lines = Lines(path, self.options, most=100)
        except InputError:
            return False
        if quantity_code(lines) is not None or is_tuning(lines) or listed_names(lines):
            return False
        rows = (re.split(r"[\s,;|]+", line.text.replace('"', "").strip(",;| ")) for line in lines.data)
        return any(2 * sum(map(is_value, cells)) >= len(cells) for cells in rows)


def _suffix(path: Path) -> str:
    return path.suffix.lower().strip()


def _lone_table(folder: Path) -> Path | None:
    files = files_in(folder)
    tables = [file for file in files if _suffix(file) in _TABLE_SUFFIXES]
    tables = tables or [file for file in files if _suffix(file) in _TEXT_SUFFIXES and not _ABOUT.match(file.stem)]
    return tables[0] if len(tables) == 1 else None


def _data_folder(folder: Path) -> Path | None:
    return next((folder / name for name in _DATA_FOLDERS if (folder / name).is_dir()), None)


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
    lines = Lines(path, options, most=200)
    if quantity_code(lines) is None and is_tuning(lines):
        raise InputError(f"{path}: a tuning file is one part of a stock; give its folder or its index file")
    has_codes = len(lines.data) > 1 and lines.data[1].fields[0] == "1" and path.suffix.lower() == ".dat"
    is_damaged = has_codes and not any(word in lines.data[0].text.lower().split() for word in ("year", "age"))
    return "lowestoft" if is_damaged or quantity_code(lines) is not None or listed_names(lines) else "table"


def _holds_asap(path: Path, options: Options) -> bool:
    try:
        return _suffix(path) in (".dat", ".txt") and is_asap(read_text(path, options, []))
    except InputError:  # ADMB leaves empty and binary files beside its input
        return False
