"""Which Lowestoft files make a stock: by an index file, by their names, or by their quantity codes."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from yearclass.data import Stock
from yearclass.data.series import LANDINGS
from yearclass.data.stock import BIOLOGY
from yearclass.exceptions import InputError
from yearclass.io.assembly.choices import Choices
from yearclass.io.assembly.roles import Named, choose, only, role_of
from yearclass.io.assembly.stock import assemble
from yearclass.io.assembly.surveys import Located
from yearclass.io.assembly.tables import Loaders, first_totals
from yearclass.io.cells.text import Options, files_in, find_file, option
from yearclass.io.cells.year_by_age import YearByAge
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import STAND_IN, has_column_names, quantity_code, read_quantity
from yearclass.io.lowestoft.tuning import is_biomass_index, is_tuning, read_tuning

CODES = {
    2: "landed_numbers",
    3: "landed_weight",
    4: "weight",
    5: "natural_mortality",
    6: "maturity",
    7: "fishing_before_spawning",
    8: "mortality_before_spawning",
    22: "discard_numbers",
    23: "discard_weight",
    25: "catch_numbers",
    26: "catch_weight",
}
_SUFFIXES = ("", ".dat", ".txt", ".low", ".idx", ".ind", ".inx", ".tun", ".vpa", ".prn", ".asc", ".in")
_NOT_DATA = (".csv", ".tsv", ".xlsx", ".xls", ".r", ".rdata", ".rds", ".rdat", ".pdf", ".zip", ".md", ".html", ".png")
_CHOOSE_TUNING = f"choose with {option('surveys', 'FILE')}, or list one in an index file"
_CATCH = ("catch_numbers", "landed_numbers")
_LARGEST_TO_SNIFF = 2_000_000
_FILE_NAME = re.compile(r"\*+|[^,;#]{1,250}\.\w{1,4}|[^\s,;#]*[^\W\d][^\s,;#]*")


def listed_names(lines: Lines) -> list[str] | None:
    """The file names of an index file, or None if this is not one."""
    data = lines.data
    start = next((index + 1 for index, line in enumerate(data[:5]) if line.integers(1) and len(line.fields) == 1), None)
    if start is None or len(data) > 100:
        return None
    names = [line.text.partition("#")[0].strip("\"' \t,;") for line in data[start:]]
    fitting = [name for name in names if _FILE_NAME.fullmatch(name)]
    if len(fitting) < max(2, len(names) - 2) or any(line.is_values for line in data[start:]):
        return None
    return [name for name in fitting if name.strip("*")]


class Folder:
    """The Lowestoft files of one folder."""

    def __init__(self, path: Path, options: Options, ignored: Collection[Path] = ()) -> None:
        self.path, self._options = path, options
        self._files = [
            file for file in files_in(path) if file.suffix.lower().strip() not in _NOT_DATA and file not in ignored
        ]
        self._opened: dict[Path, Lines] = {}
        self._notes: list[str] = []
        self._used: set[Path] = set()
        self._is_indexed = False
        self._readable = []
        for file in self._files:
            try:
                if file.stat().st_size <= _LARGEST_TO_SNIFF:
                    self._readable.append(self._open(file))
            except InputError:
                continue  # it is an error only if its name or an index makes it part of the stock
        self._codes = {lines.path: code for lines in self._readable if (code := quantity_code(lines)) is not None}

    def _open(self, file: Path) -> Lines:
        if file not in self._opened:
            self._opened[file] = Lines(file, self._options)
        return self._opened[file]

    @property
    def has_tables(self) -> bool:
        """Whether any file is a Lowestoft table of a known kind, or is named as a Lowestoft catch file."""
        return self._has_catch_name or any(code in CODES or role_of(file.stem) for file, code in self._codes.items())

    @property
    def has_catch(self) -> bool:
        """Whether one of the tables is the catch at age, by its name or else by its code."""
        roles = (named.role if (named := role_of(file.stem)) else CODES.get(code) for file, code in self._codes.items())
        return self._has_catch_name or any(role in _CATCH for role in roles)

    @property
    def _has_catch_name(self) -> bool:
        named = [file for file in self._files if file.name.lower() in ("cn.dat", "canum.txt", "canum.dat")]
        return any(file not in self._opened or not has_column_names(self._opened[file]) for file in named)

    def biology(self) -> Loaders:
        """The tables of biology that have plain names, for a stock whose other files are of another format."""
        named = {found: file for file in self._codes if (found := role_of(file.stem))}
        plain = {role: named[key] for role in BIOLOGY if (key := Named(role, "", "")) in named}
        return {role: partial(self._table, role, [file]) for role, file in plain.items()}

    def read(
        self,
        start: Path | None,
        surveys: list[Located] | None,
        notes: Sequence[str] = (),
        choices: Choices | None = None,
        others: Loaders | None = None,
    ) -> Stock:
        """The stock of an index file or a catch table (`start`), or else of the folder.

        `surveys`, with their `notes`, take the place of its tuning file, and `others` stand in for tables it lacks.
        """
        self._notes += notes
        files = self._files_by_role(start)
        listed = files.pop("surveys", [])
        if surveys is None:
            surveys = self._surveys(listed)
        else:
            places = [os.path.realpath(one.place.partition(", line ")[0]) for one in surveys]
            self._used.update(file for file in self._files if os.path.realpath(file) in places)
        if not surveys:
            self._notes.append(f"there is no tuning file, so the stock has no surveys; {option('surveys')} names one")
        tables = dict(others or {})
        tables.update({role: partial(self._table, role, found) for role, found in files.items()})
        totals = [file for wanted in (24, 1) for file, code in self._codes.items() if code == wanted]
        tables["catch_total"] = partial(first_totals, [partial(self._totals, file) for file in totals])
        stock = assemble(tables, surveys, self.path.resolve().name, self._notes, choices or Choices())
        unused = [lines.path.name for lines in self._readable if lines.path not in self._used and _is_data(lines)]
        return stock.replace(notes=(*stock.notes, f"files that are not used: {', '.join(unused)}")) if unused else stock

    def _files_by_role(self, start: Path | None) -> dict[str, list[Path]]:
        start = start or self._best_index()
        names = None if start is None else listed_names(self._open(start))
        files = self._by_name(start) if start is None or names is None else self._by_index(start, names)
        if not files.keys() & _CATCH:
            raise InputError(
                f"{start or self.path}: no file holds the catch at age; name it cn.dat or canum.txt, or give it the"
                " quantity code 2 or 25"
            )
        self._is_indexed = names is not None
        return {role: found for role, found in files.items() if not self._is_stand_in(role, files)}

    def _is_stand_in(self, role: str, files: dict[str, list[Path]]) -> bool:
        """Whether a table was written only because SAM needs it, and still says that all of the catch is landed."""
        if role not in LANDINGS or not self._open(files[role][0]).all[0].text.startswith(STAND_IN):
            return False
        values = self._table(role, files[role]).values
        if role == "landed_fraction":
            return bool((values == 1).all())
        weights = files.get("catch_weight")
        return weights is not None and np.array_equal(values, self._table(role, weights).values, equal_nan=True)

    def _surveys(self, files: list[Path]) -> list[Located]:
        if files and not self._is_indexed:  # only an index file says that several belong together
            only([file.name for file in files], "the tuning file", str(self.path), _CHOOSE_TUNING)
        surveys = []
        for file in files or self._tuning_files():
            surveys += read_tuning(self._open(file))
            self._notes += self._open(file).notes
            self._used.add(file)
        return surveys

    def _table(self, role: str, candidates: list[Path]) -> YearByAge:
        only([file.name for file in candidates], f"the table of {role}", str(self.path))
        self._used.add(candidates[0])
        return read_quantity(self._open(candidates[0]))

    def _totals(self, file: Path) -> YearByAge:
        if (table := read_quantity(self._open(file))).ages is None:
            self._used.add(file)
        return table

    def _locate(self, name: str) -> Path | None:
        """A listed file; a path from another machine stands for the file of that name here."""
        parts = re.split(r"[\\/]", name)
        inside = [] if ".." in parts or not parts[0] else [self.path.joinpath(*parts)]
        found = (find_file(path) for path in (*inside, self.path / parts[-1]))
        return next((path for path in found if path and path.is_file()), None)

    def _best_index(self) -> Path | None:
        """The index file of the folder. Of several, the one that lists the total catch, then the tuning file."""
        ranks = {}
        for lines in self._readable:
            listed = [file for name in listed_names(lines) or () if (file := self._locate(name))]
            readable = [one for one in self._readable if one.path in listed]
            codes = [quantity_code(one) for one in readable]
            if any(codes):
                ranks[lines.path.name] = (25 in codes, any(map(is_tuning, readable)))
        if not ranks:
            return None
        best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
        name = only(best, "the index file", str(self.path), "give the path of the one to read")
        if others := [other for other in ranks if other != name]:
            self._notes.append(f"the index file {name} is read; to read {' or '.join(others)} instead, give its path")
        return self.path / name

    def _by_index(self, index: Path, names: list[str]) -> dict[str, list[Path]]:
        located = {name: self._locate(name) for name in names}
        files = self._by_code([self._open(file) for file in dict.fromkeys(located.values()) if file])
        for name, file in located.items():
            if file is None and _is_needed(name, files):
                raise InputError(f"{index}: it lists {name}, which is not in {self.path}; add it, or remove the line")
            if file is None:
                self._notes.append(f"{index.name} lists {name}, which is absent")
        catch = files.get("catch_numbers", files.get("landed_numbers", []))
        beside = self._named(catch[0]) if catch else {}
        for role in (role for role in BIOLOGY if role not in files and role in beside):
            files[role] = beside[role]
            self._notes.append(
                f"{index.name} lists no table of {role.replace('_', ' ')}; {beside[role][0].name} is used"
            )
        if "landed_fraction" in beside and beside.get("catch_numbers") == catch:
            return _with_landings_of_sam(files, beside)
        return files

    def _by_code(self, listed: list[Lines]) -> dict[str, list[Path]]:
        """Codes decide, unless a code is repeated or a file's name says that it is another table of biology."""
        counts = Counter(map(quantity_code, listed))
        prefixes = Counter(named.prefix for lines in listed if (named := role_of(lines.path.stem)))
        files: dict[str, list[Path]] = {}
        for lines in listed:
            code, named = quantity_code(lines), role_of(lines.path.stem)
            if code is None:
                role = self._role_without_code(lines, named)
            elif named is None or (named.is_glued and prefixes[named.prefix] == 1):
                role = CODES.get(code)  # if no other file begins so, its last letters are chance
            elif counts[code] > 1 or _name_decides(named.role, code):
                role = named.role
                if role != CODES.get(code) and role in BIOLOGY:
                    self._notes.append(f"{lines.path.name}: its name is followed, not its quantity code ({code})")
            else:
                role = CODES.get(code)
            if role:
                files.setdefault(role, []).append(lines.path)
        return files

    def _role_without_code(self, lines: Lines, named: Named | None) -> str | None:
        if is_tuning(lines) or is_biomass_index(lines):
            return "surveys"
        if named is None:
            self._notes.append(f"{lines.path.name} is neither a table nor a tuning file, and is not used")
        return None if named is None else named.role

    def _named(self, catch: Path | None) -> dict[str, list[Path]]:
        data = {lines.path for lines in self._readable if _is_data(lines)}
        stems = {
            file.name: file.stem
            for file in self._files
            if file in data or file == catch or (file.suffix.lower().strip() in _SUFFIXES and self._has_data_name(file))
        }
        chosen = choose(stems, str(self.path), catch.name if catch else None)
        return {role: [self.path / name for name in names] for role, names in chosen.items()}

    def _has_data_name(self, file: Path) -> bool:
        """Whether a file that has no sound header is named so plainly that it must be a damaged part of the stock."""
        named = role_of(file.stem)
        if named is None or named.suffix or file.stem.lower().endswith("index"):
            return False
        if file in self._opened and has_column_names(self._opened[file]):
            return False
        tables = (role_of(table.stem) for table in self._codes)
        return named.prefix in {"", *(other.prefix for other in tables if other)}

    def _by_name(self, catch: Path | None) -> dict[str, list[Path]]:
        if catch and (named := role_of(catch.stem)) and named.role not in ("catch_numbers", "landed_numbers"):
            raise InputError(f"{catch}: this is one part of a stock; give its folder, index file or catch at age")
        if not (files := self._named(catch)):
            return self._by_code([self._open(file) for file in self._codes])
        for code, role in CODES.items():
            coded = [file for file, other in self._codes.items() if other == code]
            if role in BIOLOGY and role not in files and len(coded) == 1 and role_of(coded[0].stem) is None:
                files[role] = coded
                self._notes.append(f"{coded[0].name} is read as {role.replace('_', ' ')}, by its quantity code")
        return files

    def _tuning_files(self) -> list[Path]:
        """The tuning file of a stock that does not name one."""
        found = [lines.path for lines in self._readable if quantity_code(lines) is None and is_tuning(lines)]
        found = found or [
            file
            for file in self._files
            if file.suffix.lower() in _SUFFIXES and self._has_data_name(file) and _is_named_tuning(file)
        ]
        found = [file for file in found if _is_named_tuning(file, plainly=True)] or found
        if found:
            name = only([file.name for file in found], "the tuning file", str(self.path), _CHOOSE_TUNING)
            self._notes.append(f"the surveys are read from {name}, which is in the same folder")
        return found


def _is_needed(name: str, files: dict[str, list[Path]]) -> bool:
    """Whether an absent file is named as biology, surveys or the catch, and none of `files` takes its place."""
    if (named := role_of(Path(name).stem)) is None:
        return False
    if named.role == "catch_numbers":
        return not files.keys() & _CATCH
    return named.role in (*BIOLOGY, "surveys") and named.role not in files


def _with_landings_of_sam(files: dict[str, list[Path]], beside: dict[str, list[Path]]) -> dict[str, list[Path]]:
    """SAM's cn and cw have the codes of landings, but beside an lf they are the whole catch, which lf divides."""
    files = dict(files)
    if "catch_numbers" not in files and "discard_numbers" not in files:
        files["catch_numbers"] = files.pop("landed_numbers")
        if "landed_weight" in files and files["landed_weight"] != beside.get("landed_weight"):
            files.setdefault("catch_weight", files.pop("landed_weight"))
    if "catch_numbers" not in files:
        return files
    return {role: beside[role] for role in LANDINGS if role in beside} | files


def _name_decides(role: str, code: int) -> bool:
    return (role in BIOLOGY and code in (1, *CODES)) or role in ("landed_fraction", "january_weight", "plus_age")


def _is_named_tuning(file: Path, plainly: bool = False) -> bool:
    named = role_of(file.stem)
    return named is not None and named.role == "surveys" and not (plainly and named.suffix)


def _is_data(lines: Lines) -> bool:
    return quantity_code(lines) is not None or is_tuning(lines) or is_biomass_index(lines)
