"""Trip records in a table file, for CPUE standardisation."""

from os import PathLike
from typing import Any

from yearclass._extras import require
from yearclass.io._numbers import is_missing
from yearclass.io.tables import read_table
from yearclass.models.cpue import standardise_cpue

__all__ = ["standardise_cpue"]


def read_trips(
    path: str | PathLike[str], year: str, numbers: list[str], categories: list[str]
) -> tuple[Any, list[str]]:
    """A data frame of the named columns, indexed by line, and the notes of the reading."""
    pandas = require("pandas", "cpue", "CPUE standardisation")
    table = read_table(path, expect=[*numbers, *categories])
    columns: dict[str, Any] = {name: table.numbers(name) for name in numbers if name != year}
    columns[year] = table.parse(year, lambda cell: None if is_missing(cell) else table.whole_number(cell))
    for name in categories:
        columns[name] = [None if is_missing(text) else text for text in table.text(name)]
    lines = pandas.Index([table.line(row) for row in range(len(table))], name="line")
    return pandas.DataFrame(columns, index=lines), table.notes
