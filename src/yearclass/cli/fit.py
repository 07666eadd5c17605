"""`yearclass fit`: fit one model to a stock."""

import argparse

from yearclass._printing import as_json
from yearclass.advice.reference_points import ReferencePoints
from yearclass.cli import NOT_CONVERGED, _fitting, _writing
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.data.warnings import data_warnings
from yearclass.diagnostics.checks import Checks, checks
from yearclass.diagnostics.review import PEELS, review
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.choice import choose_kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _fitting.add_stock_arguments(parser, "the one in the stock's files, or the first kind that the data allow")
    add = parser.add_argument
    add("--out", metavar="DIR", help="a folder for CSV tables, the saved fit and report.html")
    add("--peels", type=int, metavar="N", help=f"years of retrospective in the report; 0 for none (default: {PEELS})")


def run(arguments: argparse.Namespace) -> int:
    if arguments.peels is not None and (arguments.peels < 0 or arguments.out is None):
        raise InputError("--peels is the number of years, 0 or more, of retrospective in the report that --out writes")
    folder = _writing.output_folder(arguments.out, _writing.FIT_FILES, inputs=[arguments.model])
    fit = _fit(arguments)
    with working("checking the fit"):
        reviewed = None if folder is None else review(fit, PEELS if arguments.peels is None else arguments.peels)
        found = checks(fit) if reviewed is None else reviewed.checks
        points, notes = _fitting.points_of(fit)
    odd = [one.text for one in data_warnings(fit.stock, fit.fitter.axes) if one.severity != "note"]
    notes = [*fit.notes, *odd, *notes]
    if folder is not None and reviewed is not None:
        advice = None if isinstance(reviewed.advice, str) else reviewed.advice  # the report gives it
        _writing.write(folder, _writing.fit_files(fit, advice) | _writing.report_file(reviewed))
    print(as_json(_fitting.fit_record(fit, found, points, notes)) if arguments.json else _text(fit, found, points))
    print_notes(notes)
    return 0 if fit.converged else NOT_CONVERGED


def _fit(arguments: argparse.Namespace) -> Fit:
    """Without a model, of the kind that `assess` would use, but with no search over its structures."""
    stock = _fitting.stock_of(arguments)
    model = _fitting.given_model(arguments, stock)
    if model is not None:
        return _fitting.fit_of(model, stock, arguments.model or "its own model", arguments.path)
    try:
        with working("fitting"):
            choice = choose_kind(stock)
    except InputError as error:
        raise InputError(f"{arguments.path}: {error}") from None
    return choice.fit.with_notes(choice.reason)


def _text(fit: Fit, found: Checks, points: ReferencePoints | None) -> str:
    parts = [found.summary(), fit.summary()]
    if points is not None and points.names:
        parts.append(points.summary().removesuffix("\n".join(points.notes)).rstrip())
    return printable("\n\n".join(parts))
