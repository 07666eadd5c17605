"""What the commands that fit a model share: their arguments, and a fit as JSON and as files."""

import argparse
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from yearclass._extras import require
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.data import Stock
from yearclass.diagnostics.checks import Checks
from yearclass.diagnostics.review import Review
from yearclass.exceptions import InputError, MissingExtraError, unknown_name
from yearclass.inference.fit import Fit, Model
from yearclass.inference.tables import TABLES, standard_errors, tables
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.cells.text import find_file
from yearclass.io.stored.model_file import MODELS, read_model
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.saved_fit import fit_bytes
from yearclass.models.production import Production
from yearclass.simulation.example import example

SAVED_FIT, REPORT, REFERENCE_POINTS = "fit.yearclass", "report.html", "reference_points.csv"
FIT_FILES = (*(f"{name}.csv" for name in TABLES), REFERENCE_POINTS, SAVED_FIT, REPORT)
FIT_KEYS = ("converged", "max_gradient", "log_likelihood", "years", "ages", "numbers", "ssb", "fbar", "recruitment")
CONFIGURATION = "model.cfg"


def add_stock_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", nargs="?", metavar="PATH", help="a stock in any format that yearclass reads")
    source.add_argument("--example", action="store_true", help="use the bundled simulated stock")
    choices = f"a model file, SAM's model.cfg, or one of {', '.join(MODELS)} (default: {default_model})"
    parser.add_argument("--model", metavar="NAME|FILE", help=choices)
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    add_reading_options(parser)


def output_folder(path: str | None, names: Iterable[str]) -> OutputFolder | None:
    if path == "":
        raise InputError("--out needs the name of a folder")
    return None if path is None else OutputFolder(path, names)


def stock_of(arguments: argparse.Namespace) -> Stock:
    return example() if arguments.example else read_stock(arguments)


def configuration(path: str | None) -> Path | None:
    """SAM's model.cfg in the stock's folder, if it has one."""
    found = find_file(Path(path).expanduser() / CONFIGURATION) if path and Path(path).expanduser().is_dir() else None
    return found if found is not None and found.is_file() else None


def model_of(word: str, path: str | None) -> Model:
    """The model that a name or a file stands for. The state-space model takes the settings of the stock's folder."""
    if (name := word.strip().lower().replace("-", "_")) in MODELS:
        if name == "state_space" and (settings := configuration(path)):
            print_notes([f"the settings of the state-space model are those of {settings}"])
            return read_model(settings)
        return MODELS[name]()
    if not any(mark in word for mark in "./\\") and not ((found := find_file(Path(word))) and found.is_file()):
        raise InputError(f"--model: {unknown_name('model', word, MODELS)}")
    return read_model(word)


def fit_of(model: Model, stock: Stock, label: str, path: str | None) -> Fit:
    """An error names the model by its `label`, and the stock by its `path`."""
    source = path or "the example"
    if not stock.ages.size and not isinstance(model, Production):
        raise InputError(
            f"{source} has no data by age, which {label} needs; fit catches and indices by year with --model production"
        )
    try:
        with working(printable(f"fitting {label}")):
            return model.fit(stock)
    except InputError as error:
        raise InputError(f"cannot fit {label} to {source}: {error}") from None


def points_of(fit: Fit) -> tuple[ReferencePoints | None, list[str]]:
    """The deterministic reference points or None, and their notes."""
    if fit.status.code == "not_finite":
        return None, []
    try:
        points = reference_points(fit)
        return points, list(points.notes)
    except InputError as error:
        return None, [f"There are no reference points: {error}"]


def fit_record(fit: Fit, checks: Checks, points: ReferencePoints | None, notes: list[str]) -> dict[str, object]:
    parameters = zip(fit.estimates.items(), standard_errors(fit), strict=True)
    return {
        "checks": checks.as_list(),
        **{key: getattr(fit, key) for key in (*FIT_KEYS, "catchability")},
        "parameters": {name: {"estimate": estimate, "se": se} for (name, estimate), se in parameters},
        "reference_points": None if points is None else points.as_dict(),
        "notes": notes,
    }


def write_results(
    review: Review, points: ReferencePoints | None, folder: OutputFolder, more: Mapping[str, bytes]
) -> list[str]:
    """The fit's tables, the saved fit, the report and `more`, in place of all that yearclass wrote there before."""
    files = {
        f"{name}.csv": csv_bytes(columns, zip(*(column.tolist() for column in columns.values()), strict=True))
        for name, columns in tables(review.fit).items()
    }
    if points is not None and points.names:
        limits = ((name, meaning, points.interval(name)) for name, meaning in points.names.items())
        rows = ((name, one.estimate, one.lower, one.upper, meaning) for name, meaning, one in limits)
        files[REFERENCE_POINTS] = csv_bytes(("name", "estimate", "lower", "upper", "meaning"), rows)
    files |= {**more, SAVED_FIT: fit_bytes(review.fit)}
    try:
        with working("drawing the report"):
            files[REPORT] = _report(review)
    except MissingExtraError as error:
        print_notes([str(error)])
    finally:  # the rest is kept even if the report fails or is interrupted
        folder.write(files, replacing_all=True)
    return list(files)


def say_written(folder: OutputFolder, what: str) -> None:
    print(printable(f"wrote in {folder.path}: {what}"), file=sys.stderr)


def _report(review: Review) -> bytes:
    for module in ("matplotlib", "jinja2"):
        require(module, "report", REPORT)
    from yearclass.report.fit_report import review_html

    return review_html(review).encode(errors="xmlcharrefreplace")
