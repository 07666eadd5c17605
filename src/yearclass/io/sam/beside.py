"""What lies beside a model.cfg: the stock that it is for, observation weights, and parameters held at a value."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.cells.text import Options, files_in, find_file, read_text, shorten
from yearclass.io.lowestoft.folder import Folder

_WEIGHT_FILE = re.compile(r"weight_(\d+)\.txt", re.IGNORECASE)
_FIXED_COLUMNS = ["name", "index", "value"]


@dataclass(frozen=True)
class Fixed:
    """A row of fixed.csv: an element of one of SAM's parameter vectors."""

    vector: str
    index: int
    value: float
    place: str


def stock_beside(path: Path, options: Options) -> Stock | None:
    """The Lowestoft stock in the file's folder or, as SAM's runs are laid out, in a folder `data` in or next to it."""
    here = path.resolve().parent
    for place in (here, here / "data", here.parent / "data"):
        try:
            if place.is_dir() and (folder := Folder(place, options)).has_tables:
                stock = folder.read(None, None)
                return stock.uncut or stock
        except InputError:
            return None  # whoever reads the stock itself is told why
    return None


def weight_files(path: Path, options: Options) -> dict[int, tuple[Path, list[list[float]]]]:
    """Each weight_<k>.txt by k, with its rows. NA is NaN."""
    found = {}
    for file in files_in(path.resolve().parent):
        if match := _WEIGHT_FILE.fullmatch(file.name):
            rows: list[list[float]] = []
            for place, words in _lines(file, options, r"\s+"):
                rows.append([math.nan if word in ("NA", "NaN") else _number(word, place) for word in words])
                if len(words) != len(rows[0]):
                    raise InputError(f"{place}: this row has {len(words)} values, but the first has {len(rows[0])}")
                if any(weight < 0 for weight in rows[-1]):
                    raise InputError(f"{place}: a weight cannot be negative; write NA where there is none")
            found[int(match[1])] = file, rows
    return found


def fixed_parameters(path: Path, options: Options) -> list[Fixed]:
    """The rows of fixed.csv, if there is one."""
    if (file := find_file(path.resolve().parent / "fixed.csv")) is None:
        return []
    lines = [(place, [word.strip('" ') for word in words]) for place, words in _lines(file, options, r"[;\t]", ",")]
    header = [word.lower() for word in lines[0][1]] if lines else []
    if not set(_FIXED_COLUMNS) <= set(header):
        raise InputError(f"{file}: the first line must name the columns {', '.join(_FIXED_COLUMNS)}")
    found: dict[tuple[str, float], Fixed] = {}
    for place, words in lines[1:]:
        if not any(words):
            continue
        if len(words) != len(header):
            raise InputError(f"{place}: this row has {len(words)} values, but there are {len(header)} columns")
        vector, index, value = (words[header.index(column)] for column in _FIXED_COLUMNS)
        if not (position := _number(index, place)).is_integer() or position < 0:
            raise InputError(f"{place}: the index must be a whole number, counted from 0, not {shorten(index)}")
        if (vector, position) in found:
            raise InputError(f"{place}: {vector} {index} is given twice; keep one of the two")
        found[vector, position] = Fixed(vector, int(position), _number(value, place), place)
    return list(found.values())


def _lines(file: Path, options: Options, *separators: str) -> Iterator[tuple[str, list[str]]]:
    """The place and the values of each line, split by the first of the `separators` that the file has."""
    lines = [line.partition("#")[0].strip() for line in read_text(file, options, []).split("\n")]
    separator = next((one for one in separators if any(re.search(one, line) for line in lines)), separators[0])
    for number, line in enumerate(lines, 1):
        if line:
            yield f"{file}, line {number}", re.split(separator, line)


def _number(word: str, place: str) -> float:
    try:
        number = float(word.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in word:
        raise InputError(f"{place}: expected a number with a point as its decimal mark, but found {shorten(word)}")
    return number
