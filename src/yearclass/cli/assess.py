"""`yearclass assess`: from a stock's files to catch advice."""

import argparse

from yearclass._printing import as_json
from yearclass.advice.plan import Plan, check_plan
from yearclass.assessing import AssessResult, assess
from yearclass.cli import _advising, _category_3, _fitting, _writing, exit_status
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.data.warnings import data_warnings
from yearclass.diagnostics.review import PEELS
from yearclass.exceptions import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _fitting.add_stock_arguments(parser, "the one in the stock's files, or the best that the data allow")
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="a folder for report.html, CSV tables and the saved fit")
    _advising.add_advice_arguments(parser)
    add("--peels", type=int, metavar="N", help=f"years of retrospective; 0 for none (default: {PEELS})")
    add("--choose-again", action="store_true", help="let each peel search for its own structure of the model")


def run(arguments: argparse.Namespace) -> int:
    if arguments.peels is not None and arguments.peels < 0:
        raise InputError("--peels is the number of years of retrospective, 0 or more")
    names = (*_writing.FIT_FILES, *_writing.CHOICE_FILES, *_writing.ADVICE_FILES)
    folder = _writing.output_folder(arguments.out, names, inputs=[arguments.model])
    assert folder is not None
    plan = _advising.plan_of(arguments)
    if plan is not None and plan.category_3 is not None:
        return _category_3.run(arguments, plan, arguments.path, folder, _writing.REPORT)
    earlier = _advising.earlier_assessments(arguments)
    result = _assessed(arguments, plan)
    fit, advice = result.ensemble, result.advice
    comparison = _advising.compared(advice, earlier)
    files = (
        _writing.report_file(result.review, comparison)
        | _writing.fit_files(fit, advice)
        | _writing.choice_files(result)
    )
    _writing.write(folder, files | _writing.review_files(result.review, comparison))
    if arguments.json:
        points, point_notes = _fitting.points_of(fit)
        odd = [one.text for one in data_warnings(fit.stock, fit.fitter.axes) if one.severity != "note"]
        record = _fitting.fit_record(
            fit, result.checks, points, list(dict.fromkeys([*result.notes, *odd, *point_notes]))
        )
        record |= {"model": fit.model.__struct_config__.tag, "advice": advice}
        print(as_json(record | ({} if comparison is None else {"comparison": comparison})))
    else:
        print(printable(f"{result}" if comparison is None else f"{result}\n\n{comparison}"))
    if earlier and comparison is None:
        print_notes(["there is no advice to compare with the earlier assessments"])
    return exit_status(converged=fit.converged, failed=result.checks.status == "fail")


def _assessed(arguments: argparse.Namespace, plan: Plan | None) -> AssessResult:
    """All that can be refused is read before anything is fitted."""
    stock = _fitting.stock_of(arguments)
    model = _fitting.given_model(arguments, stock)
    if plan is not None:
        if arguments.fbar_ages is not None and plan.fbar_ages not in (None, stock.fbar_ages):
            raise InputError(f"--fbar-ages and the fbar_ages of {arguments.plan} differ; leave out one of them")
        try:
            check_plan(plan, stock)
        except InputError as error:
            raise InputError(f"{arguments.plan}: {str(error).removeprefix('plan: ')}") from None
    peels = PEELS if arguments.peels is None else arguments.peels
    try:
        with working("fitting, checking and working out advice"):
            return assess(stock, plan=plan, model=model, peels=peels, choose_again=arguments.choose_again)
    except InputError as error:
        given = " and ".join(filter(None, (arguments.model, arguments.plan)))
        raise InputError(
            f"cannot assess {arguments.path or 'the example'}{given and ' with '}{given}: {error}"
        ) from None
