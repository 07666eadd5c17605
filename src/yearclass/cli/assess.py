"""`yearclass assess`: from a stock's files to catch advice."""

import argparse
import textwrap

from yearclass._printing import LINE, aligned, as_json
from yearclass.advice.plan import check_plan
from yearclass.cli import _fitting, _writing, exit_status
from yearclass.cli._printing import printable
from yearclass.cli._progress import working
from yearclass.data.warnings import data_warnings
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.diagnostics.review import PEELS, Review, review
from yearclass.exceptions import InputError
from yearclass.io.stored.plan_file import read_plan
from yearclass.models.choice import Choice, choose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _fitting.add_stock_arguments(parser, "the folder's model.cfg, or the best that the data allow")
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="a folder for report.html, CSV tables and the saved fit")
    add("--plan", metavar="FILE", help="a plan file: windows of years, last year's TAC, agreed reference points")
    add("--peels", type=int, default=PEELS, metavar="N", help=f"years of retrospective; 0 for none (default: {PEELS})")


def run(arguments: argparse.Namespace) -> int:
    if arguments.peels < 0:
        raise InputError("--peels is the number of years of retrospective, 0 or more")
    folder = _writing.output_folder(arguments.out, (*_writing.FIT_FILES, *_writing.ADVICE_FILES))
    assert folder is not None
    reviewed, choice = _reviewed(arguments)
    fit, advice = reviewed.fit, reviewed.advice
    points, notes = _fitting.points_of(fit)
    odd = [one.text for one in data_warnings(fit.stock) if one.severity != "note"]
    notes = [choice.reason, *fit.notes, *odd, *notes]
    notes += [f"There is no advice: {advice}"] if isinstance(advice, str) else advice.notes
    record = _fitting.fit_record(fit, reviewed.checks, points, list(dict.fromkeys(notes))) | {
        "model": fit.model.__struct_config__.tag,
        "advice": None if isinstance(advice, str) else advice.as_dict(),
    }
    _writing.write(folder, _writing.fit_files(reviewed, points) | _writing.review_files(reviewed))
    print(as_json(record) if arguments.json else _text(reviewed, choice))
    return exit_status(converged=fit.converged, failed=reviewed.checks.status == "fail")


def _reviewed(arguments: argparse.Namespace) -> tuple[Review, Choice]:
    """All that can be refused is read before anything is fitted."""
    plan = None if arguments.plan is None else read_plan(arguments.plan)
    model, word = _fitting.given_model(arguments), arguments.model or "its own model"
    stock = _fitting.stock_of(arguments)
    if plan is not None:
        try:
            check_plan(plan, stock)
        except InputError as error:
            raise InputError(f"{arguments.plan}: {str(error).removeprefix('plan: ')}") from None
    given = None if model is None else _fitting.fit_of(model, stock, word, arguments.path)
    with working("fitting the models"):
        try:
            choice = choose(stock, given)
        except InputError as error:
            raise InputError(f"{arguments.path}: {error}") from None
    with working("checking the fit and working out advice"):
        return review(choice.fit, arguments.peels, plan, choice), choice


def _text(reviewed: Review, choice: Choice) -> str:
    advice = reviewed.advice
    models = aligned(last_year_rows(choice.fits)) if choice.others else []
    parts = [
        reviewed.checks.summary(brief=True),
        "\n".join([textwrap.fill(choice.reason, LINE), *models]),
        f"There is no advice: {advice}" if isinstance(advice, str) else advice.summary(),
    ]
    return printable("\n\n".join(parts))
