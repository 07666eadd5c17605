"""The arguments with which a command reads a stock."""

import argparse

from yearclass.data import Stock
from yearclass.io import read


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Options for what a file leaves open. The command adds `path` itself."""
    group = parser.add_argument_group("reading")
    group.add_argument("--surveys", action="append", metavar="FILE", help="a Lowestoft tuning file; may be repeated")
    group.add_argument("--encoding", help="the text encoding, such as cp1250, if the file has no byte-order mark")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    group.add_argument("--sheet", help="the sheet of a workbook")


def read_stock(arguments: argparse.Namespace) -> Stock:
    """The stock at `arguments.path`."""
    options = {key: getattr(arguments, key) for key in ("surveys", "encoding", "decimal", "sheet")}
    return read(arguments.path, **options)
