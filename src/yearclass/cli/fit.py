"""`yearclass fit`: assess a stock."""

import argparse
import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from yearclass._extras import require
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.cli import NOT_CONVERGED
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.data import Stock
from yearclass.exceptions import InputError, MissingExtraError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.tables import TABLES, standard_errors, tables
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.cells.text import find_file
from yearclass.io.stored.model_file import MODELS, read_model
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.saved_fit import fit_bytes
from yearclass.models.base import Model
from yearclass.models.production import Production

SAVED_FIT, REPORT, REFERENCE_POINTS = "fit.yearclass", "report.html", "reference_points.csv"
OUTPUTS = (*(f"{name}.csv" for name in TABLES), REFERENCE_POINTS, SAVED_FIT, REPORT)
PEELS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", nargs="?", metavar="PATH", help="a stock in any format that yearclass reads")
    source.add_argument("--example", action="store_true", help="use the bundled simulated stock")
    add = parser.add_argument
    add("--model", metavar="NAME|FILE.toml", help=f"a model file, or one of {', '.join(MODELS)} (default: the first)")
    add("--out", metavar="DIR", help="a folder for CSV tables, the saved fit and report.html")
    add("--peels", type=int, metavar="N", help=f"years of retrospective in the report; 0 for none (default: {PEELS})")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.peels is not None and (arguments.peels < 0 or arguments.out is None):
        raise InputError("--peels is the number of years, 0 or more, of retrospective in the report that --out writes")
    if arguments.out == "":
        raise InputError("--out needs the name of a folder")
    folder = None if arguments.out is None else OutputFolder(arguments.out, OUTPUTS)
    fit = _fit(arguments)
    points, notes = _reference_points(fit)
    notes = [*fit.notes, *notes]
    print_notes(notes)
    try:
        print(json.dumps(_result(fit, points, notes), allow_nan=False) if arguments.json else _text(fit, points))
        sys.stdout.flush()
    finally:  # a reader that closes the pipe early must not cost the files
        if folder is not None:
            _write(fit, points, folder, PEELS if arguments.peels is None else arguments.peels)
    return 0 if fit.converged else NOT_CONVERGED


def _fit(arguments: argparse.Namespace) -> Fit:
    model = None if arguments.model is None else _model(arguments.model)
    stock, source = _stock(arguments), arguments.path or "the example"
    if not stock.ages.size and not isinstance(model, Production):
        if model is not None:
            raise InputError(
                f"{source} has no data by age, which {arguments.model} needs; fit catches and indices by year with"
                " --model production"
            )
        model = Production()
        print_notes(["there are no data by age, so the model is production"])
    try:
        return (MODELS["catch_at_age"]() if model is None else model).fit(stock)
    except InputError as error:
        raise InputError(f"cannot fit {arguments.model or 'the default model'} to {source}: {error}") from None


def _stock(arguments: argparse.Namespace) -> Stock:
    if not arguments.example:
        return read_stock(arguments)
    from yearclass.simulation.example import example

    return example()


def _model(word: str) -> Model:
    if (name := word.strip().lower().replace("-", "_")) in MODELS:
        return MODELS[name]()
    if not any(mark in word for mark in "./\\") and not ((found := find_file(Path(word))) and found.is_file()):
        raise InputError(f"--model: {unknown_name('model', word, MODELS)}")
    return read_model(word)


def _reference_points(fit: Fit) -> tuple[ReferencePoints | None, list[str]]:
    """The reference points or None, and their notes."""
    if fit.status.code == "not_finite":
        return None, []
    try:
        points = reference_points(fit)
        return points, list(points.notes)
    except InputError as error:
        return None, [f"There are no reference points: {error}"]


def _text(fit: Fit, points: ReferencePoints | None) -> str:
    parts = [fit.summary()]
    if points is not None and points.names:
        parts.append(points.summary().removesuffix("\n".join(points.notes)).rstrip())
    return printable("\n\n".join(parts))


def _result(fit: Fit, points: ReferencePoints | None, notes: list[str]) -> dict[str, Any]:
    keys = ("converged", "max_gradient", "log_likelihood", "years", "ages", "numbers", "ssb", "fbar", "recruitment")
    parameters = zip(fit.estimates.items(), standard_errors(fit), strict=True)
    result = {key: getattr(fit, key) for key in (*keys, "catchability")} | {
        "parameters": {name: {"estimate": estimate, "se": se} for (name, estimate), se in parameters},
        "reference_points": None if points is None else points.as_dict(),
        "notes": notes,
    }
    return {key: _strict(value) for key, value in result.items()}


def _strict(value: Any) -> Any:
    """JSON's own types, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write(fit: Fit, points: ReferencePoints | None, folder: OutputFolder, peels: int) -> None:
    files = {
        f"{name}.csv": csv_bytes(columns, zip(*(column.tolist() for column in columns.values()), strict=True))
        for name, columns in tables(fit).items()
    }
    if points is not None and points.names:
        limits = ((name, meaning, points.interval(name)) for name, meaning in points.names.items())
        rows = ((name, one.estimate, one.lower, one.upper, meaning) for name, meaning, one in limits)
        files[REFERENCE_POINTS] = csv_bytes(("name", "estimate", "lower", "upper", "meaning"), rows)
    files[SAVED_FIT] = fit_bytes(fit)
    try:
        files[REPORT] = _report(fit, peels)
    except MissingExtraError as error:
        print_notes([str(error)])
    finally:  # the rest is kept even if the report fails or is interrupted
        folder.write(files)
        print(printable(f"wrote in {folder.path}: {', '.join(files)}"), file=sys.stderr)


def _report(fit: Fit, peels: int) -> bytes:
    for module in ("matplotlib", "jinja2"):
        require(module, "report", REPORT)
    from yearclass.report.fit_report import report_html

    return report_html(fit, peels).encode(errors="xmlcharrefreplace")
