"""`yearclass advise`: reference points and catch scenarios, from a saved fit or another tool's assessment."""

import argparse
import json
import sys
from dataclasses import replace

import msgspec

from yearclass.advice.advise import advise
from yearclass.advice.assessment import Assessment
from yearclass.advice.equilibrium import CURVES
from yearclass.advice.plan import Plan
from yearclass.advice.sheet import Advice, Scenario
from yearclass.cli import NOT_CONVERGED
from yearclass.cli._fitting import SAVED_FIT, output_folder
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import first_and_last
from yearclass.diagnostics.checks import Checks, checks
from yearclass.exceptions import InputError, MissingExtraError
from yearclass.inference.fit import Fit
from yearclass.io.assessment import read_assessment
from yearclass.io.assessment.reading import GUESSED_AGES
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.cells.text import PathLike, existing, read_bytes
from yearclass.io.stored.archive import is_saved_fit
from yearclass.io.stored.output_folder import OutputFolder
from yearclass.io.stored.plan_file import read_plan
from yearclass.io.stored.saved_fit import load

SCENARIOS, POINTS, EQUILIBRIUM, RECORD = "catch_scenarios.csv", "advice_points.csv", "equilibrium.csv", "advice.json"
OUTPUTS = (SCENARIOS, POINTS, EQUILIBRIUM, RECORD)
SHEET = "advice.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a saved fit or its folder; or another tool's N, F and biology")
    add("--plan", metavar="FILE", help="a plan file: windows of years, last year's TAC, agreed reference points")
    add("--out", metavar="DIR", help=f"a folder for {SHEET}, {RECORD} and CSV tables")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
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
    folder = output_folder(arguments.out, (*OUTPUTS, SHEET))
    reading = {name: getattr(arguments, name) for name in ("last_catch_year", "encoding", "decimal", "sheet")}
    source = read_source(arguments.source, plan.fbar_ages, **reading)
    fit = source if isinstance(source, Fit) else None
    with working("working out advice"):
        advice = advise(source, plan)
        verdict = None if fit is None else checks(fit)
    advice = _with_warnings(advice, verdict)
    print_notes(advice.notes)
    record = {"checks": None if verdict is None else verdict.as_list(), **advice.as_dict()}
    try:
        print(json.dumps(record, allow_nan=False) if arguments.json else printable(advice.summary()))
        sys.stdout.flush()
    finally:  # a reader that closes the pipe early must not cost the files
        if folder is not None:
            _write(folder, advice, fit, verdict)
    return NOT_CONVERGED if advice.assessment.failure else 0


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


def advice_files(advice: Advice) -> dict[str, bytes]:
    """Those of OUTPUTS that the advice has. Nothing in them is rounded."""
    points = ((name, *point) for name, point in advice.points.items())
    files = {
        SCENARIOS: csv_bytes(("year", *Scenario.__annotations__), ((advice.year, *row) for row in advice.scenarios)),
        POINTS: csv_bytes(("name", "label", "value", "provisional", "basis"), points),
        RECORD: json.dumps(advice.as_dict(), allow_nan=False, indent=1).encode(),
    }
    if advice.equilibrium is not None:
        names = ("f", *CURVES, "risk")
        files[EQUILIBRIUM] = csv_bytes(names, zip(*(getattr(advice.equilibrium, name) for name in names), strict=True))
    return files


def _with_warnings(advice: Advice, verdict: Checks | None) -> Advice:
    """Failed checks go first. So does a guess at the ages of mean F, where the plan has values of F."""
    failures = () if verdict is None else verdict.failures
    others = [text for text in advice.warnings if not (failures and text == advice.assessment.failure)]
    if any(name.startswith("f") and not point.provisional for name, point in advice.points.items()):
        others += [
            f"The plan gives F, but no fbar_ages. {note}" for note in advice.notes if note.startswith(GUESSED_AGES)
        ]
    return replace(advice, warnings=(*failures, *others))


def _write(folder: OutputFolder, advice: Advice, fit: Fit | None, verdict: Checks | None) -> None:
    from yearclass.report.advice_report import advice_html

    files = advice_files(advice)
    try:
        with working("drawing the advice sheet"):
            same_f = fit is not None and fit.fbar_ages == advice.assessment.fbar_ages
            files[SHEET] = advice_html(advice, fit if same_f else None, verdict).encode(errors="xmlcharrefreplace")
    except MissingExtraError as error:
        print_notes([str(error)])
    finally:  # the rest is kept even if the sheet fails or is interrupted
        folder.write(files)
        print(printable(f"wrote in {folder.path}: {', '.join(files)}"), file=sys.stderr)
