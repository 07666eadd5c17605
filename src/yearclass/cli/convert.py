"""`yearclass convert`: write a stock as one long table, or as Lowestoft files."""

import argparse
import os
from pathlib import Path

from yearclass.cli._printing import print_notes
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.exceptions import InputError
from yearclass.io import write_lowestoft, write_table
from yearclass.io.stored.long_table.writer import is_written_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", help="a stock in any format that yearclass reads")
    parser.add_argument("out", type=Path, help="the CSV file to write, or the folder with --to lowestoft")
    parser.add_argument("--to", choices=["table", "lowestoft"], default="table", help="the format (default: table)")
    parser.add_argument("--force", action="store_true", help="replace a file that is not a stock table from yearclass")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    stock, out = read_stock(arguments), arguments.out
    notes = stock.notes
    if arguments.to == "lowestoft":
        notes += write_lowestoft(stock, out)
    else:
        if os.path.isdir(out) or out.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet"):
            raise InputError(f"{out}: the stock table is a CSV file; give a name such as stock.csv")
        if os.path.exists(out) and out.stat().st_size and not (arguments.force or is_written_table(out)):
            raise InputError(f"{out} exists and is not a stock table; choose another name, or replace it with --force")
        write_table(stock, out)
    print_notes(notes)
    print(f"wrote {out}")
    return 0
