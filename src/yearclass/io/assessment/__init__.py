"""Numbers, F and biology by year and age from another tool: as one table, a folder of files, or an R object."""

import os
from pathlib import Path

from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.exceptions import InputError
from yearclass.io.assessment.folder import from_folder
from yearclass.io.assessment.reading import COLUMNS, Reading
from yearclass.io.assessment.table import from_tables
from yearclass.io.cells.tables import Source, read_tables
from yearclass.io.cells.text import Options, existing, files_in
from yearclass.io.r.contents import Contents, r_files_in
from yearclass.io.r.objects import is_r_file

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

    Parameters
    ----------
    source
        A table or data frame with a row for each `year` and `age`, and the columns `n`, `f`, `m`, `maturity` and
        `stock_weight`; optionally `catch_weight`, `landed_fraction`, `landings_weight`, `discards_weight`, `pf` and
        `pm`. Or a stock's folder, as `read` takes it, that also has tables of N and F, such as n.txt and f.txt. Or an R
        file, or a folder of them, with an FLStock or a fit of SAM. Or an FLStock as `as.data.frame` writes it.
    fbar_ages
        The first and last age of mean F.
    last_catch_year
        By default the last year with an F and a catch. Give it where a later F is an extrapolation.
    plus_group
        Whether the last age holds all older fish.
    encoding, decimal, sheet
        As for `read`.

    Examples
    --------
    >>> table = {"year": [2019, 2019, 2020, 2020], "age": [1, 2, 1, 2], "n": [900, 500, 1000, 1000]}
    >>> table |= {"f": [0.1, 0.4] * 2, "m": [0.2] * 4, "maturity": [0, 1] * 2, "stock_weight": [0.2, 0.8] * 2}
    >>> yc.read_assessment(table, fbar_ages=(2, 2)).years.tolist()
    [2019, 2020]
    """
    path = existing(source) if isinstance(source, str | os.PathLike) else None
    options = Options(encoding, decimal, sheet)
    if path is None:
        reading = _from_table(source, options)
    elif path.is_dir():
        reading = _from_any_folder(path, options)
    else:
        reading = _from_r(path) if is_r_file(path) else _from_table(path, options)
    return reading.assessment(fbar_ages, last_catch_year, plus_group)


def _from_table(source: Source, options: Options) -> Reading:
    reading = from_tables(
        read_tables(source, options, COLUMNS), str(source) if isinstance(source, Path) else "data frames"
    )
    if isinstance(source, Path):
        reading.name = source.resolve().parent.name if source.name.lower() in PLAIN_NAMES else source.stem
    return reading


def _from_r(path: Path) -> Reading:
    from yearclass.io.r.reading import reading_from  # it builds on this package

    return reading_from(Contents(path))


def _from_any_folder(folder: Path, options: Options) -> Reading:
    reading = from_folder(folder, options)
    if reading is None and (plain := [file for file in files_in(folder) if file.name.lower() in PLAIN_NAMES]):
        reading = _from_table(plain[0], options)
    r_files = [file.name for file in r_files_in(folder)]
    if reading is not None:
        if r_files:
            reading.notes.append(f"N and F are not read from the folder's R files: {some(r_files)}.")
        return reading
    if r_files:
        return _from_r(folder)
    raise InputError(
        f"{folder}: there is no assessment here. Give a saved fit, an R file, a table with year, age, n, f and "
        "biology, or a stock's folder that also has n.txt and f.txt. To fit the stock first, use yearclass assess"
    )
