"""What advice can start from: a saved fit, or another tool's assessment."""

from pathlib import Path

from yearclass.advice.assessment import Assessment
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.assessment import read_assessment
from yearclass.io.cells.text import PathLike, existing, read_bytes
from yearclass.io.stored.archive import is_saved_fit
from yearclass.io.stored.saved_fit import load

SAVED_FIT = "fit.yearclass"


def saved_fit_at(path: PathLike) -> Path | None:
    """The path itself, or the saved fit in a folder of results."""
    found = existing(path)
    saved = found / SAVED_FIT if found.is_dir() else found
    return saved if saved.is_file() and (saved.suffix == ".yearclass" or is_saved_fit(read_bytes(saved))) else None


def read_source(
    path: PathLike,
    fbar_ages: tuple[int, int] | None = None,
    *,
    last_catch_year: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Fit | Assessment:
    """A saved fit, or the one in a folder of results; or else another tool's assessment, read with these options."""
    if saved := saved_fit_at(path):
        if last_catch_year is not None:
            raise InputError(f"--last-catch-year is for another tool's assessment; the fit in {saved} knows its own")
        if (encoding, decimal, sheet) != (None, None, None):
            raise InputError(f"--encoding, --decimal and --sheet are for tables, but {saved} is a saved fit")
        return load(saved)
    return read_assessment(
        path, fbar_ages=fbar_ages, last_catch_year=last_catch_year, encoding=encoding, decimal=decimal, sheet=sheet
    )
