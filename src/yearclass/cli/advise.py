"""`yearclass advise`: reference points and catch scenarios, from a saved fit or another tool's assessment."""

import argparse
from dataclasses import replace

import msgspec

from yearclass._printing import as_json
from yearclass.advice.assessment import Assessment
from yearclass.advice.plan import Plan
from yearclass.advice.sheet import Advice
from yearclass.cli import _advising, _category_3, _writing, exit_status
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import first_and_last
from yearclass.cli._writing import SHEET
from yearclass.diagnostics.advising import advise
from yearclass.diagnostics.review import PEELS, Review, review
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.cells.text import PathLike, read_bytes
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.source import SAVED_FIT, read_source, saved_fit_at
from yearclass.models.choice import Choice, title

KEPT = {SAVED_FIT, *_writing.CHOICE_FILES}  # these say nothing of the advice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a saved fit or its folder; or another tool's N, F and biology; or an index")
    _advising.add_advice_arguments(parser)
    add("--out", metavar="DIR", help=f"a folder for {SHEET}, advice.json, CSV tables and the hand-in")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--peels", type=int, metavar="N", help=f"years of a fit's retrospective; 0 for none (default: {PEELS})")
    add("--fbar-ages", type=first_and_last, metavar="A-B", help="the ages of mean F, such as 2-6")
    add = parser.add_argument_group("reading another tool's assessment").add_argument
    add("--last-catch-year", type=int, metavar="YEAR", help="if the F of a later year is only an extrapolation")
    add("--encoding", help="the text encoding, such as cp1250, if the file has no byte-order mark")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    add("--sheet", help="the sheet of a workbook")


def run(arguments: argparse.Namespace) -> int:
    plan = _advising.plan_of(arguments) or Plan()
    if arguments.fbar_ages is not None:
        if None in arguments.fbar_ages:
            raise InputError("--fbar-ages needs a first and a last age, such as 2-6")
        if plan.fbar_ages not in (None, arguments.fbar_ages):
            raise InputError(f"--fbar-ages and the fbar_ages of {arguments.plan} differ; leave out one of them")
        plan = msgspec.structs.replace(plan, fbar_ages=arguments.fbar_ages)
    folder = _writing.output_folder(arguments.out, (*_writing.ADVICE_FILES, SHEET), KEPT)
    if plan.category_3 is not None:
        if folder is not None:
            _holds_source(folder, None)
        return _category_3.run(arguments, plan, arguments.source, folder, SHEET)
    reading = {name: getattr(arguments, name) for name in ("last_catch_year", "encoding", "decimal", "sheet")}
    source = read_source(arguments.source, plan.fbar_ages, **reading)
    if arguments.peels is not None and (arguments.peels < 0 or not isinstance(source, Fit)):
        raise InputError("--peels is the number of years, 0 or more, of the retrospective of a saved fit")
    earlier = _advising.earlier_assessments(arguments)
    beside_fit = folder is not None and _holds_source(folder, arguments.source)
    with_others = folder is not None and beside_fit and _writing.MODELS in folder.earlier
    with working("working out advice"):
        reviewed, advice = _advised(source, plan, arguments.peels, with_others=with_others)
        comparison = _advising.compared(advice, earlier)
    verdict = None if reviewed is None else reviewed.checks
    print_notes(advice.notes)
    if folder is not None:
        files = _writing.sheet_file(advice, reviewed, comparison)
        if reviewed is None:
            files |= _writing.advice_files(advice, None, None, comparison)
        else:
            files |= _writing.review_files(reviewed, comparison)
            if beside_fit:  # its tables and its report give some of the advice too
                files |= _writing.fit_files(reviewed.fit, advice)
                files |= _writing.report_file(reviewed, comparison)
        _writing.write(folder, files)
    if arguments.json:
        record = {"checks": None if verdict is None else verdict.as_list(), **advice.as_dict()}
        print(as_json(record if comparison is None else record | {"comparison": comparison}))
    else:
        print(printable(f"{advice}" if comparison is None else f"{advice}\n\n{comparison}"))
    return exit_status(converged=not advice.assessment.failure, failed=verdict is not None and verdict.status == "fail")


def _advised(
    source: Fit | Assessment, plan: Plan, peels: int | None, *, with_others: bool
) -> tuple[Review | None, Advice]:
    """A fit is checked as `assess` checks it. One that did not converge still gets advice, under a warning."""
    if not isinstance(source, Fit):
        return None, advise(source, plan)
    choice = Choice(source, f"The {title(source.model)} is that of the saved fit.") if with_others else None
    reviewed = review(source, PEELS if peels is None else peels, plan, choice)
    advice = advise(source, plan, checks=reviewed.checks) if isinstance(reviewed.advice, str) else reviewed.advice
    return replace(reviewed, advice=advice), advice


def _holds_source(folder: OutputFolder, source: PathLike | None) -> bool:
    """Whether the folder has the results of the source. Advice must not lie beside a fit that it did not come from."""
    if not any((folder.path / name).exists() for name in {SAVED_FIT, _writing.MODELS} & folder.earlier.keys()):
        return False
    saved = None if source is None else saved_fit_at(source)
    if saved is None or not folder.holds(SAVED_FIT, read_bytes(saved)):
        raise InputError(f"{folder.path} holds the results of another fit than the source; choose another folder")
    return True
