"""Writing the long stock table."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from yearclass._files import write_atomically
from yearclass.data import Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.data.series import LANDINGS
from yearclass.io.cells.csv_writer import csv_line
from yearclass.io.cells.numbers import is_missing, is_number
from yearclass.io.cells.text import PathLike, read_bytes
from yearclass.io.stored.long_table.samples import samples_text

VERSION = 3
COLUMNS = ("series", "quantity", "year", "age", "value")
FORMAT = "yearclass stock table"

_PIECE = 30_000  # a spreadsheet's cell holds 32,767 characters


def write_table(stock: Stock, path: PathLike) -> None:
    """Write a stock as one CSV table, which `read` gives back exactly, with its settings and notes.

    Parameters
    ----------
    stock
        The stock to write.
    path
        The CSV file.

    Examples
    --------
    >>> yc.io.write_table(yc.example(), "stock.csv")
    >>> yc.read("stock.csv") == yc.example()
    True
    """
    with write_atomically(path) as stream:
        stream.writelines(_lines(stock))


def table_bytes(stock: Stock) -> bytes:
    """What `write_table` writes."""
    return b"".join(_lines(stock))


def is_written_table(path: Path) -> bool:
    """Whether a file begins as `write_table` begins its files."""
    start = f"{','.join(COLUMNS)}\n,format,,,{FORMAT} ".encode()
    return path.is_file() and read_bytes(path).startswith(start)


def _lines(stock: Stock) -> Iterator[bytes]:
    yield csv_line(COLUMNS)
    facts: dict[str, object] = {"format": f"{FORMAT} {VERSION}", "name": _quote(stock.name)}
    facts |= _ends("year", stock.years) | _ends("age", stock.ages) | _ends("fbar_age", stock.fbar_ages or ())
    facts["plus_group"] = stock.plus_group
    if stock.sexes > 1:
        facts["sexes"] = stock.sexes
    if stock.units is not None:
        facts["units"] = _quote(stock.units)
    yield from (_fact("", key, value) for key, value in facts.items())
    if stock.settings:
        yield from _pieces("settings", json.dumps(stock.settings))
    yield from (_fact("", "note", _quote(note)) for note in stock.notes)
    yield from (_values("", key, table, stock.years, stock.ages) for key, table in stock.tables.items())
    for series in stock.series:
        name = _quote(series.name)
        facts = {"kind": series.kind} | _ends("age", series.ages) | {"units": series.units}
        if isinstance(series, Survey):
            facts |= {"composition_units": series.composition_units, "timing": series.timing}
            facts |= {"plus_group": series.plus_group, "at_spawning": series.at_spawning or None}
        yield from (_fact(name, key, value) for key, value in facts.items() if value is not None)
        yield from (_values(name, key, table, stock.years, series.ages) for key, table in series.tables.items())
    if stock.samples:
        yield from _pieces("samples", samples_text(stock.samples))
    yield _fact("", "end", FORMAT)


def _pieces(key: str, text: str) -> Iterator[bytes]:
    return (_fact("", key, _quote(text[start : start + _PIECE])) for start in range(0, len(text), _PIECE))


def _fact(name: str, key: str, value: object) -> bytes:
    return csv_line((name, key, None, None, value))


def _ends(kind: str, labels: Labels | Sequence[int]) -> dict[str, object]:
    return {f"first_{kind}": labels[0], f"last_{kind}": labels[-1]} if len(labels) else {}


def _values(name: str, key: str, table: Array, years: Labels, ages: Labels) -> bytes:
    """A row for each value that is not missing. Biology that is the same in every year is written without years."""
    if np.isnan(table).all():
        return _fact(name, key, "NA")
    is_constant = (not name or key in ("weight", *LANDINGS)) and np.array_equal(table[1:], table[:-1], equal_nan=True)
    start = csv_line((name, key)).decode().removesuffix("\n")
    column_ages = ages.tolist() if table.ndim == 2 else [""]
    rows = zip([""] if is_constant else years.tolist(), table.reshape(years.size, -1).tolist(), strict=False)
    return "".join(
        f"{start},{year},{age},{value!r}\n"
        for year, row in rows
        for age, value in zip(column_ages, row, strict=True)
        if value == value
    ).encode()


def _quote(text: str) -> str:
    """Text that a reader or a spreadsheet would trim or take for something else becomes a JSON string."""
    plain = text == text.strip() and text.isprintable() and not (is_number(text) or is_missing(text))
    return text if not text or (plain and not re.match(r"""["#]|'*=\"|[\d\W]*$""", text)) else json.dumps(text)
