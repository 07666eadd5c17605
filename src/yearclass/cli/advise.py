"""`yearclass advise`: reference points and catch scenarios, from a saved fit or another tool's assessment."""

import argparse
from dataclasses import replace

import msgspec

from yearclass._printing import as_json
from yearclass.advice.assessment import Assessment
from yearclass.advice.plan import Plan
from yearclass.advice.sheet import Advice
from yearclass.cli import _writing, exit_status
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import first_and_last
from yearclass.cli._writing import RECORD, SAVED_FIT, SHEET
from yearclass.diagnostics.advising import advise
from yearclass.diagnostics.checks import Checks
from yearclass.diagnostics.review import PEELS, Review, review
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.assessment import read_assessment
from yearclass.io.assessment.reading import GUESSED_AGES
from yearclass.io.cells.text import PathLike, existing, read_bytes
from yearclass.io.stored.archive import is_saved_fit
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.plan_file import read_plan
from yearclass.io.stored.saved_fit import load

KEPT = {*_writing.FIT_FILES, _writing.MODELS} - {_writing.REPORT}  # a fit's files that say nothing of the advice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a saved fit or its folder; or another tool's N, F and biology")
    add("--plan", metavar="FILE", help="a plan file: windows of years, last year's TAC, agreed reference points")
    add("--out", metavar="DIR", help=f"a folder for {SHEET}, {RECORD} and CSV tables")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--peels", type=int, metavar="N", help=f"years of a fit's retrospective; 0 for none (default: {PEELS})")
    add("--fbar-ages", type=first_and_last, metavar="A-B", help="the ages of mean F, such as 2-6")
    add = parser.add_argument_group("reading another tool's assessment").add_argument
    add("--last-catch-year", type=int, metavar="YEAR", help="if the F of a later year is only an extrapolation")
    add("--encoding", help="the text encoding, such as cp1250, if the file has no byte-order mark")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    add("--sheet", help="the sheet of a workbook")


def run(arguments: argparse.Namespace) -> int:
    plan = Plan() if arguments.plan is None else read_plan(arguments.plan)
    if arguments.fbar_ages is not None:
        if None in arguments.fbar_ages:
            raise InputError("--fbar-ages needs a first and a last age, such as 2-6")
        plan = msgspec.structs.replace(plan, fbar_ages=arguments.fbar_ages)
    folder = _writing.output_folder(arguments.out, (*_writing.ADVICE_FILES, SHEET), KEPT)
    reading = {name: getattr(arguments, name) for name in ("last_catch_year", "encoding", "decimal", "sheet")}
    source = read_source(arguments.source, plan.fbar_ages, **reading)
    if arguments.peels is not None and (arguments.peels < 0 or not isinstance(source, Fit)):
        raise InputError("--peels is the number of years, 0 or more, of the retrospective of a saved fit")
    beside_fit = folder is not None and _holds_source(folder, arguments.source)
    with working("working out advice"):
        reviewed, advice = _advised(source, plan, PEELS if arguments.peels is None else arguments.peels)
    verdict = None if reviewed is None else reviewed.checks
    if folder is not None:
        _write(folder, advice, reviewed, beside_fit=beside_fit)
    print_notes(advice.notes)
    record = {"checks": None if verdict is None else verdict.as_list(), **advice.as_dict()}
    print(as_json(record) if arguments.json else printable(advice.summary()))
    return exit_status(converged=not advice.assessment.failure, failed=verdict is not None and verdict.status == "fail")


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
    found = existing(path)
    saved = found / SAVED_FIT if found.is_dir() else found
    if saved.is_file() and (saved.suffix == ".yearclass" or is_saved_fit(read_bytes(saved))):
        if last_catch_year is not None:
            raise InputError(f"--last-catch-year is for another tool's assessment; the fit in {saved} knows its own")
        return load(saved)
    return read_assessment(
        found, fbar_ages=fbar_ages, last_catch_year=last_catch_year, encoding=encoding, decimal=decimal, sheet=sheet
    )


def _advised(source: Fit | Assessment, plan: Plan, peels: int) -> tuple[Review | None, Advice]:
    """A fit is checked as `assess` checks it. One that did not converge still gets advice, under a warning."""
    if not isinstance(source, Fit):
        return None, _with_warnings(advise(source, plan), None)
    reviewed = review(source, peels, plan)
    advice = advise(source, plan) if isinstance(reviewed.advice, str) else reviewed.advice
    advice = _with_warnings(advice, reviewed.checks)
    return replace(reviewed, advice=advice), advice


def _holds_source(folder: OutputFolder, source: PathLike) -> bool:
    """Whether the folder has the results of the source. Advice must not lie beside a fit that it did not come from."""
    if not any((folder.path / name).exists() for name in KEPT & folder.earlier.keys()):
        return False
    found = existing(source)
    saved = found / SAVED_FIT if found.is_dir() else found
    if not (saved.is_file() and folder.holds(SAVED_FIT, read_bytes(saved))):
        raise InputError(f"{folder.path} holds the results of another fit than {source}; choose another folder")
    return True


def _with_warnings(advice: Advice, verdict: Checks | None) -> Advice:
    """Failed checks go first. So does a guess at the ages of mean F, where the plan has values of F."""
    failures = () if verdict is None else verdict.failures
    others = [text for text in advice.warnings if not (failures and text in (advice.assessment.failure, *failures))]
    if any(name.startswith("f") and not point.provisional for name, point in advice.points.items()):
        others += [
            f"The plan gives F, but no fbar_ages. {note}" for note in advice.notes if note.startswith(GUESSED_AGES)
        ]
    return replace(advice, warnings=(*failures, *others))


def _write(folder: OutputFolder, advice: Advice, reviewed: Review | None, *, beside_fit: bool) -> None:
    """Beside the fit, its tables stay and its report is drawn again, since that gives the advice too."""
    if reviewed is None:
        _writing.write(folder, _writing.sheet_file(advice, None, None) | _writing.advice_files(advice))
        return
    same_f = reviewed.fit.fbar_ages == advice.assessment.fbar_ages
    files = _writing.sheet_file(advice, reviewed.fit if same_f else None, reviewed.checks)
    files |= _writing.review_files(reviewed)
    if beside_fit and _writing.REPORT in folder.earlier:
        files |= _writing.report_file(reviewed)
    _writing.write(folder, files)
