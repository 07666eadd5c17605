"""What `assess` and `advise` share: the plan, and the comparison with earlier assessments."""

import argparse
from collections.abc import Sequence

from yearclass.advice.comparison import AdviceComparison, Earlier, compare_advice
from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.io.stored.advice_record import read_earlier


def add_advice_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--plan", metavar="FILE", help="a plan file: windows of years, last year's TAC, agreed reference points")
    earlier = "an earlier output folder, Standard Graphs file or assessment to compare with; may be repeated"
    add("--earlier", action="append", default=[], metavar="PATH", help=earlier)


def earlier_assessments(arguments: argparse.Namespace) -> list[Earlier]:
    return [read_earlier(path) for path in dict.fromkeys(arguments.earlier)]


def compared(advice: Advice | None, earlier: Sequence[Earlier]) -> AdviceComparison | None:
    try:
        return compare_advice(advice, *earlier) if advice is not None and earlier else None
    except InputError as error:
        raise InputError(f"--earlier: {error}") from None
