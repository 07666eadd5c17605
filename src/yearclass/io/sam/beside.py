"""What lies beside a model.cfg: the stock that it is for, observation weights, and parameters held at a value."""

import math
import re
from pathlib import Path

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.cells.tables import first_table, read_tables
from yearclass.io.cells.text import Options, files_in, find_file, read_text, shorten
from yearclass.io.lowestoft.folder import Folder
from yearclass.io.sam.keys import Fixed

_WEIGHT_FILE = re.compile(r"weight_(\d+)\.txt", re.IGNORECASE)
_WEIGHT = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FIXED_COLUMNS = ("name", "index", "value")


def stock_beside(path: Path, options: Options) -> Stock | None:
    """The Lowestoft stock in the file's folder or, as SAM's runs are laid out, in a folder `data` in or next to it."""
    here = path.resolve().parent
    for place in (here, here / "data", here.parent / "data"):
        try:
            if place.is_dir() and (folder := Folder(place, options)).has_tables:
                return folder.read(None, None)
        except InputError:
            return None  # whoever reads the stock itself is told why
    return None


def weight_files(path: Path, options: Options) -> dict[int, tuple[Path, list[list[float]]]]:
    """Each weight_<k>.txt by k, with its rows. NA is NaN."""
    matches = ((file, _WEIGHT_FILE.fullmatch(file.name)) for file in files_in(path.resolve().parent))
    return {int(match[1]): (file, _rows_of_weights(file, options)) for file, match in matches if match}


def fixed_parameters(path: Path, options: Options) -> list[Fixed]:
    """The rows of fixed.csv, if there is one."""
    if (file := find_file(path.resolve().parent / "fixed.csv")) is None:
        return []
    if re.findall(r"\w+", read_text(file, options, [])) == list(_FIXED_COLUMNS):
        return []
    table = first_table(read_tables(file, options, _FIXED_COLUMNS))
    vectors, indices, values = table.text("name"), table.integers("index").tolist(), table.numbers("value").tolist()
    found: dict[tuple[str, int], Fixed] = {}
    for row, (vector, index, value) in enumerate(zip(vectors, indices, values, strict=True)):
        if math.isnan(value):
            raise InputError(f"{table.place(row)}: the value is missing; remove the row to estimate the parameter")
        if (vector, index) in found:
            raise InputError(f"{table.place(row)}: {vector} {index} is given twice; keep one of the two")
        found[vector, index] = Fixed(vector, index, value, table.place(row))
    return list(found.values())


def _rows_of_weights(file: Path, options: Options) -> list[list[float]]:
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(file, options, []).split("\n"), 1):
        if words := line.partition("#")[0].split():
            place = f"{file}, line {number}"
            rows.append([_weight(word, place) for word in words])
            if len(words) != len(rows[0]):
                raise InputError(f"{place}: this row has {len(words)} values, but the first has {len(rows[0])}")
    return rows


def _weight(word: str, place: str) -> float:
    if word in ("NA", "NaN"):
        return math.nan
    if not _WEIGHT.fullmatch(word) or not math.isfinite(float(word)):
        raise InputError(f"{place}: expected a positive number with a decimal point, or NA, but found {shorten(word)}")
    return float(word)
