"""The output folder of `assess`, `fit` and `advise`: which files it holds, and how they are made."""

import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import astuple

from yearclass._printing import as_json
from yearclass.advice.equilibrium import CURVES
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.sheet import Advice, Scenario
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.diagnostics.checks import Checks
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.diagnostics.review import Review
from yearclass.exceptions import InputError, MissingExtraError
from yearclass.inference.fit import Fit
from yearclass.inference.tables import TABLES, tables
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.saved_fit import fit_bytes
from yearclass.report.advice_report import advice_html
from yearclass.report.fit_report import review_html
from yearclass.report.page import page_bytes

SAVED_FIT, REPORT, REFERENCE_POINTS = "fit.yearclass", "report.html", "reference_points.csv"
CHECKS, MODELS, SHEET = "checks.csv", "models.csv", "advice.html"
SCENARIOS, POINTS, EQUILIBRIUM, RECORD = "catch_scenarios.csv", "advice_points.csv", "equilibrium.csv", "advice.json"
FIT_FILES = (*(f"{name}.csv" for name in TABLES), REFERENCE_POINTS, SAVED_FIT, REPORT)
ADVICE_FILES = (SCENARIOS, POINTS, EQUILIBRIUM, RECORD)


def output_folder(path: str | None, names: Collection[str], keeping: Collection[str] = ()) -> OutputFolder | None:
    if path == "":
        raise InputError("--out needs the name of a folder")
    return None if path is None else OutputFolder(path, names, keeping)


def write(folder: OutputFolder, files: Mapping[str, bytes]) -> None:
    """Say what the folder holds, even after a Ctrl-C that came too late to stop the change."""
    pages = [name for name in files if name.endswith(".html")] or [next(iter(files))]
    try:
        folder.write(files)
    finally:
        if all(folder.holds(name, content) for name, content in files.items()):
            what = f"{', '.join(pages)} and {len(files) - len(pages)} other files"
            print(printable(f"wrote in {folder.path}: {what}"), file=sys.stderr)


def fit_files(reviewed: Review, points: ReferencePoints | None) -> dict[str, bytes]:
    """The fit's tables, the saved fit and the report."""
    files = {
        f"{name}.csv": csv_bytes(columns, zip(*(column.tolist() for column in columns.values()), strict=True))
        for name, columns in tables(reviewed.fit).items()
    }
    if points is not None and points.names:
        limits = ((name, meaning, points.interval(name)) for name, meaning in points.names.items())
        rows = ((name, one.estimate, one.lower, one.upper, meaning) for name, meaning, one in limits)
        files[REFERENCE_POINTS] = csv_bytes(("name", "estimate", "lower", "upper", "meaning"), rows)
    return {SAVED_FIT: fit_bytes(reviewed.fit), **files, **report_file(reviewed)}


def review_files(reviewed: Review) -> dict[str, bytes]:
    """The checks, the other models and any advice."""
    files = {CHECKS: csv_bytes(("check", "status", "message", "remedy"), map(astuple, reviewed.checks))}
    if reviewed.choice is not None:
        header, *rows = last_year_rows(reviewed.choice.fits)
        files[MODELS] = csv_bytes(header, rows)
    return files if isinstance(reviewed.advice, str) else files | advice_files(reviewed.advice)


def advice_files(advice: Advice) -> dict[str, bytes]:
    """Those of ADVICE_FILES that the advice has. Nothing in them is rounded."""
    points = ((name, *point) for name, point in advice.points.items())
    files = {
        RECORD: as_json(advice, indent=1).encode(),
        SCENARIOS: csv_bytes(("year", *Scenario.__annotations__), ((advice.year, *row) for row in advice.scenarios)),
        POINTS: csv_bytes(("name", "label", "value", "provisional", "basis"), points),
    }
    if advice.equilibrium is not None:
        names = ("f", *CURVES, "risk")
        files[EQUILIBRIUM] = csv_bytes(names, zip(*(getattr(advice.equilibrium, name) for name in names), strict=True))
    return files


def report_file(reviewed: Review) -> dict[str, bytes]:
    return _page(REPORT, lambda: review_html(reviewed))


def sheet_file(advice: Advice, fit: Fit | None, checks: Checks | None) -> dict[str, bytes]:
    return _page(SHEET, lambda: advice_html(advice, fit, checks))


def _page(name: str, draw: Callable[[], str]) -> dict[str, bytes]:
    """Nothing but a note, without the [report] extra."""
    try:
        with working(f"drawing {name}"):
            return {name: page_bytes(draw())}
    except MissingExtraError as error:
        print_notes([str(error)])
        return {}
