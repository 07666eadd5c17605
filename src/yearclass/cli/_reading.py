"""The arguments with which a command reads a stock."""

import argparse
import re
from collections.abc import Iterable

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io import read

OF_TABLES = ("encoding", "decimal", "sheet")
OF_STOCKS = ("years", "ages", "plus_age", "natural_mortality", "fbar_ages")
OPTIONS = ("surveys", *OF_TABLES, *OF_STOCKS)


def first_and_last(text: str) -> tuple[int | None, int | None]:
    """A range such as `2-6`, `1980-` or `3`."""
    match = re.fullmatch(r"\s*(\d*)\s*(?:([-–:, ]|\.\.)\s*(\d*)\+?)?\s*", text)
    if not (match and (match[1] or match[3])):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range; give the first and the last, as in 2-6")
    first, last = (int(end) if end else None for end in (match[1], match[3] if match[2] else match[1]))
    return first, last


def plus_ages(text: str) -> int | dict[int, int]:
    """One age, or `1963:7,1985:10`."""
    if re.fullmatch(r"\d+\+?", text):
        return int(text.removesuffix("+"))
    if not re.fullmatch(r"\d+:\d+(,\d+:\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither an age nor years with ages, as in 1963:7,1985:10")
    return {int(year): int(age) for year, age in re.findall(r"(\d+):(\d+)", text)}


def mortality(text: str) -> float | list[float]:
    """One number, or one for each age between commas."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if not values or re.fullmatch(r"0,\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number such as 0.2 nor a list such as 0.8,0.3,0.2")
    return values if len(values) > 1 else values[0]


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Options for what a file leaves open, and for the part of it to use. The command adds `path` itself."""
    add = parser.add_argument_group("reading").add_argument
    add("--surveys", action="append", metavar="FILE", help="a tuning file or a table of a survey; may be repeated")
    add("--encoding", help="the text encoding, such as cp1250, if the file has no byte-order mark")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    add("--sheet", help="the sheet of a workbook")
    add("--years", type=first_and_last, metavar="A-B", help="the years to use, such as 1980-2020")
    add("--ages", type=first_and_last, metavar="A-B", help="the ages to use; older ones join the plus group")
    add("--plus-age", type=plus_ages, metavar="AGE", help="pool from this age on; or by period, as in 1963:7,1985:10")
    add("--natural-mortality", type=mortality, metavar="M", help="one number, or one an age, in place of any table")
    add("--fbar-ages", type=first_and_last, metavar="A-B", help="the ages of mean F, such as 2-6")


def read_stock(arguments: argparse.Namespace) -> Stock:
    """The stock at `arguments.path`."""
    return read(arguments.path, **{key: getattr(arguments, key) for key in OPTIONS})


def refuse(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Stop at the first of these options that was given."""
    if given := [name for name in names if _is_given(getattr(arguments, name, None))]:
        raise InputError(f"--{given[0].replace('_', '-')} does not apply, since {reason}")


def _is_given(value: object) -> bool:
    return not (value is None or value is False or value == [])
