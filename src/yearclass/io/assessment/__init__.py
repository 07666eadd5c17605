"""Numbers, F and biology by year and age from another tool: as one table, or as a folder of files."""

import os
from pathlib import Path

from yearclass.advice.assessment import Assessment
from yearclass.exceptions import InputError
from yearclass.io.assessment.folder import from_folder
from yearclass.io.assessment.reading import COLUMNS
from yearclass.io.assessment.table import from_table
from yearclass.io.cells.tables import Source, read_table
from yearclass.io.cells.text import Options, existing, files_in

PLAIN_NAMES = ("stock.csv", "assessment.csv")


def read_assessment(
    source: Source,
    *,
    fbar_ages: tuple[int, int] | None = None,
    last_catch_year: int | None = None,
    plus_group: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Assessment:
    """The result of another tool's assessment, for `advise` and all else that takes a fit. See its `notes` afterwards.

    source: a table or data frame with a row for each `year` and `age`, and the columns `n`, `f`, `m`, `maturity` and
        `stock_weight`; optionally `catch_weight`, `landed_fraction`, `landings_weight`, `discards_weight`, `pf` and
        `pm`. Or a stock's folder, as `read` takes it, that also has tables of N and F, such as n.txt and f.txt.
    fbar_ages: the first and last age of mean F.
    last_catch_year: by default the last year with an F. Give it where the F of a later year is an extrapolation.
    plus_group: whether the last age holds all older fish.
    """
    path = existing(source) if isinstance(source, str | os.PathLike) else None
    folder = path if path is not None and path.is_dir() else None
    reading = None if folder is None else from_folder(folder, Options(encoding, decimal, sheet))
    if reading is None:
        path = path if folder is None else _only_table(folder)
        reading = from_table(
            read_table(path or source, expect=COLUMNS, encoding=encoding, decimal=decimal, sheet=sheet)
        )
        if path is not None:
            reading.name = path.resolve().parent.name if path.name.lower() in PLAIN_NAMES else path.stem
    return reading.assessment(fbar_ages, last_catch_year, plus_group)


def _only_table(folder: Path) -> Path:
    for file in files_in(folder):
        if file.name.lower() in PLAIN_NAMES:
            return file
    raise InputError(
        f"{folder}: there is no assessment here. Give a saved fit, a table with year, age, n, f and biology, or a "
        "stock's folder that also has n.txt and f.txt. To fit the stock first, use yearclass assess"
    )
