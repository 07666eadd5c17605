"""`yearclass catch-curve`: total mortality from an age sample."""

import argparse
from pathlib import Path
from typing import Any

from yearclass._core.catch_curve import ESTIMATORS, VALUES
from yearclass._files import write_atomically
from yearclass._printing import as_json
from yearclass.cli._printing import print_notes
from yearclass.data_limited.catch_curves.groups import catch_curves_by_group
from yearclass.data_limited.catch_curves.result import CatchCurve
from yearclass.data_limited.catch_curves.single import catch_curve
from yearclass.exceptions import InputError
from yearclass.io.age_samples import read_age_sample

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def age_or_rule(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.replace("-", "_")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a table of counts by age (in rows or in columns), or a row for each fish")
    add("--from-age", type=age_or_rule, default="peak", metavar="A", help="an age, peak (default) or peak_plus_one")
    add("--to-age", type=int, metavar="B", help="the last age to use (default: the oldest with fish)")
    add("--estimators", metavar="A,B", help=f"any of {', '.join(ESTIMATORS)} (default: all)")
    add("--values", choices=VALUES, default="auto", help="auto takes only whole numbers as counts of fish")
    add("--level", type=float, default=0.95, help="the coverage of the intervals (default: 0.95)")
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the curve in a .png, .svg or .pdf file")
    reading = parser.add_argument_group("reading the file")
    reading.add_argument("--age-column", metavar="NAME", help="the column of ages")
    layout = reading.add_mutually_exclusive_group()
    layout.add_argument("--count-column", metavar="NAME", help="the column of counts")
    layout.add_argument("--individuals", action="store_true", help="each row is one fish")
    reading.add_argument(
        "--group-column", action="append", default=[], metavar="NAME", help="a curve for each value; may be repeated"
    )
    reading.add_argument("--encoding", help="of a text file, such as cp1252")
    reading.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, a point or a comma")
    reading.add_argument("--sheet", help="the sheet of a workbook")


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot is not None and Path(arguments.plot).suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"--plot: the name must end in one of {', '.join(PLOT_SUFFIXES)}, unlike {arguments.plot!r}")
    reading = ("age_column", "count_column", "individuals", "encoding", "decimal", "sheet")
    sample = read_age_sample(
        arguments.file, group_columns=arguments.group_column, **{name: getattr(arguments, name) for name in reading}
    )
    options = {name: getattr(arguments, name) for name in ("from_age", "to_age", "values", "level")}
    if arguments.estimators is not None:
        options["estimators"] = [name.strip() for name in arguments.estimators.split(",")]
    notes = list(sample.notes)
    if sample.plus_age is not None and (arguments.to_age is None or arguments.to_age >= sample.plus_age):
        options["to_age"] = sample.plus_age - 1
        notes.append(f"age {sample.plus_age} is a plus group, so the last age used is {sample.plus_age - 1}")
    print_notes(notes)
    result: dict[str, Any]
    drawn: CatchCurve | dict[str, CatchCurve]
    try:
        if sample.groups is None:
            drawn = curve = catch_curve(sample.ages, sample.counts, **options)
            print_notes(curve.notes)
            result, text = curve.as_dict(), curve.summary()
        else:
            drawn = curves = catch_curves_by_group(sample.ages, sample.counts, groups=sample.groups, **options)
            print_notes([f"{label}: {note}" for label, curve in curves.items() for note in curve.notes])
            if not any(curve.estimated for curve in curves.values()):
                raise InputError("no group gives an estimate; the notes above say why")
            result = {label: curve.as_dict() for label, curve in curves.items()}
            text = "\n\n".join(f"{label}\n{curve.summary()}" for label, curve in curves.items())
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from error
    if arguments.plot is not None:
        write_plot(Path(arguments.plot), drawn, options.get("estimators"))
    print(as_json(result) if arguments.json else text)
    return 0


def write_plot(path: Path, curves: CatchCurve | dict[str, CatchCurve], estimators: list[str] | None) -> None:
    from yearclass.report import plot_catch_curve

    figure = plot_catch_curve(curves, estimators)
    with write_atomically(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
