"""The output folder of `assess`, `fit` and `advise`: which files it holds, and how they are made."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from yearclass._printing import as_json
from yearclass.advice.acceptable_catch import COLUMNS
from yearclass.advice.comparison import AdviceComparison, Revision
from yearclass.advice.equilibrium import CURVES
from yearclass.advice.history import advised_tables, names_beside
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice, Scenario
from yearclass.assessing import AssessResult
from yearclass.cli._fitting import points_of
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.diagnostics.review import Review
from yearclass.exceptions import InputError, MissingExtraError
from yearclass.inference.fit import Fit
from yearclass.inference.tables import TABLES, tables
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.hand_in import taf
from yearclass.io.hand_in.files import hand_in_files, index_hand_in_files
from yearclass.io.stored.advice_record import ADVICE_FILE, RECORD_FILE
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.saved_fit import fit_bytes
from yearclass.io.stored.source import SAVED_FIT
from yearclass.report.advice_report import advice_html, index_advice_html
from yearclass.report.fit_report import review_html
from yearclass.report.page import page_bytes

REPORT, SHEET, REFERENCE_POINTS = "report.html", "advice.html", "reference_points.csv"
CHECKS, MODELS, MODEL, STRUCTURES = "checks.csv", "models.csv", "model.toml", "structures.csv"
SCENARIOS, POINTS, EQUILIBRIUM = "catch_scenarios.csv", "advice_points.csv", "equilibrium.csv"
ACCEPTABLE_CATCH, RULE = "acceptable_catch.csv", "advice_rule.csv"
DERIVED = "derived_quantities.csv"
CHANGE, REVISIONS = "advice_change.csv", "revisions.csv"
FIT_FILES = (*(f"{name}.csv" for name in TABLES), REFERENCE_POINTS, SAVED_FIT, REPORT)
CHOICE_FILES = (MODELS, MODEL, STRUCTURES)
ADVICE_FILES = (SCENARIOS, POINTS, EQUILIBRIUM, ADVICE_FILE, RECORD_FILE, *taf.FILES.values())


def output_folder(
    path: str | None, names: Collection[str], keeping: Collection[str] = (), inputs: Iterable[str | None] = ()
) -> OutputFolder | None:
    """A model file of the folder that is among the `inputs` stays as it is, since it is there to be edited."""
    if path == "":
        raise InputError("--out needs the name of a folder")
    if path is None:
        return None
    if Path(path, MODEL).expanduser().resolve() in [Path(one).expanduser().resolve() for one in inputs if one]:
        keeping = [*keeping, MODEL]
    return OutputFolder(path, names, keeping)


def write(folder: OutputFolder, files: Mapping[str, bytes]) -> None:
    """Say what the folder holds, even after a Ctrl-C that came too late to stop the change."""
    files = {name: content for name, content in files.items() if name not in folder.keeping}
    pages = [name for name in files if name.endswith((".html", ".xml"))] or [next(iter(files))]
    try:
        folder.write(files)
    finally:
        if all(folder.holds(name, content) for name, content in files.items()):
            what = f"{', '.join(pages)} and {len(files) - len(pages)} other files"
            print(printable(f"wrote in {folder.path}: {what}"), file=sys.stderr)


def fit_files(fit: Fit, advice: Advice | None) -> dict[str, bytes]:
    """The fit's tables and the saved fit. Beside `advice`, they give no second value for anything that it assumes."""
    files = {
        f"{name}.csv": csv_bytes(columns, zip(*(column.tolist() for column in columns.values()), strict=True))
        for name, columns in (tables(fit) if advice is None else advised_tables(fit, advice)).items()
    }
    points = points_of(fit)[0] if advice is None else advice.deterministic
    if points is not None and points.names:
        names = {name: name for name in points.names} if advice is None else names_beside(advice)
        limits = ((shown, points.names[name], points.interval(name)) for name, shown in names.items())
        rows = ((name, one.estimate, one.lower, one.upper, words) for name, words, one in limits)
        files[REFERENCE_POINTS] = csv_bytes(("name", "estimate", "lower", "upper", "meaning"), rows)
    return {SAVED_FIT: fit_bytes(fit), **files}


def choice_files(result: AssessResult) -> dict[str, bytes]:
    """The model as a file, the other kinds of model, and the structures that were tried."""
    header, *rows = last_year_rows(result.choice.fits)
    files = {MODELS: csv_bytes(header, rows)}
    with suppress(InputError):  # a model with the user's own Python in it
        files[MODEL] = result.model_text().encode()
    if result.search is not None:
        header, *rows = result.search.rows()
        files[STRUCTURES] = csv_bytes(header, rows)
    return files


def review_files(reviewed: Review, comparison: AdviceComparison | None) -> dict[str, bytes]:
    """The checks and any advice."""
    files = {CHECKS: csv_bytes(("check", "status", "message", "remedy"), map(astuple, reviewed.checks))}
    if isinstance(reviewed.advice, str):
        return files
    peeled = None if isinstance(reviewed.retrospective, str) else reviewed.retrospective
    return files | advice_files(reviewed.advice, reviewed.fit, peeled, comparison)


def advice_files(
    advice: Advice, fit: Fit | None, retrospective: Retrospective | None, comparison: AdviceComparison | None
) -> dict[str, bytes]:
    """The advice, its hand-in and its comparison. Nothing in them is rounded."""
    points = ((name, *point) for name, point in advice.points.items())
    files = {
        ADVICE_FILE: as_json(advice, indent=1).encode(),
        SCENARIOS: csv_bytes(("year", *Scenario.__annotations__), ((advice.year, *row) for row in advice.scenarios)),
        POINTS: csv_bytes(("name", "label", "value", "provisional", "basis"), points),
    }
    if advice.equilibrium is not None:
        names = ("f", *CURVES, "risk")
        files[EQUILIBRIUM] = csv_bytes(names, zip(*(getattr(advice.equilibrium, name) for name in names), strict=True))
    if (us := advice.acceptable_catch) is not None:
        columns = (us.years, *(getattr(us, name) for name in COLUMNS))
        files[ACCEPTABLE_CATCH] = csv_bytes(("year", *COLUMNS), zip(*columns, strict=True))
    if advice.management is not None:
        files[DERIVED] = csv_bytes(("name", "year", "estimate", "se"), advice.management.records())
    if comparison is not None:
        files[REVISIONS] = csv_bytes(Revision._fields, comparison.revisions)
        if comparison.causes:
            files[CHANGE] = csv_bytes(("cause", "catch"), comparison.causes.items())
    hand_in, notes = hand_in_files(advice, fit, retrospective)
    print_notes(notes)
    return files | hand_in


def index_files(advice: IndexAdvice, page: str) -> dict[str, bytes]:
    """All that the folder holds for a stock of category 3."""
    terms = ((name, *term) for name, term in advice.terms.items())
    files = {
        ADVICE_FILE: as_json(advice, indent=1).encode(),
        RULE: csv_bytes(("term", "value", "provisional", "basis"), terms),
    }
    hand_in, notes = index_hand_in_files(advice)
    print_notes(notes)
    return _page(page, lambda: index_advice_html(advice)) | files | hand_in


def report_file(reviewed: Review, comparison: AdviceComparison | None = None) -> dict[str, bytes]:
    return _page(REPORT, lambda: review_html(reviewed, comparison))


def sheet_file(advice: Advice, reviewed: Review | None, comparison: AdviceComparison | None) -> dict[str, bytes]:
    fit, checks = (None, None) if reviewed is None else (reviewed.fit, reviewed.checks)
    return _page(SHEET, lambda: advice_html(advice, fit, checks, comparison))


def _page(name: str, draw: Callable[[], str]) -> dict[str, bytes]:
    """Nothing but a note, without the [report] extra."""
    try:
        with working(f"drawing {name}"):
            return {name: page_bytes(draw())}
    except MissingExtraError as error:
        print_notes([str(error)])
        return {}
