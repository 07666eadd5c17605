"""What `assess` and `advise` share: the plan, and the comparison with earlier assessments."""

import argparse
from collections.abc import Sequence

from yearclass.advice.comparison import AdviceComparison, Earlier, compare_advice
from yearclass.advice.plan import Plan
from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.io.stored.advice_record import read_earlier
from yearclass.io.stored.plan_file import read_plan


def add_advice_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--plan", metavar="FILE", help="a plan file: windows of years, last year's TAC, agreed reference points")
    earlier = "an earlier output folder, Standard Graphs file or assessment to compare with; may be repeated"
    add("--earlier", action="append", default=[], metavar="PATH", help=earlier)
    add("--lengths", metavar="FILE", help="for a plan with [category_3]: a table of year, length and numbers")


def plan_of(arguments: argparse.Namespace) -> Plan | None:
    plan = None if arguments.plan is None else read_plan(arguments.plan)
    if arguments.lengths is not None and (plan is None or plan.category_3 is None):
        raise InputError("--lengths is for the rules of category 3, so it needs a plan with [category_3]")
    return plan


def earlier_assessments(arguments: argparse.Namespace) -> list[Earlier]:
    return [read_earlier(path) for path in dict.fromkeys(arguments.earlier)]


def compared(advice: Advice | None, earlier: Sequence[Earlier]) -> AdviceComparison | None:
    try:
        return compare_advice(advice, *earlier) if advice is not None and earlier else None
    except InputError as error:
        raise InputError(f"--earlier: {error}") from None
