"""`assess` and `advise` under a plan with [category_3], which fits no model."""

import argparse

from yearclass._printing import as_json
from yearclass.advice.index_advice import index_advice
from yearclass.advice.plan import Plan
from yearclass.cli import _fitting, _writing
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._reading import OF_STOCKS, OF_TABLES, OPTIONS, refuse
from yearclass.data import Stock
from yearclass.data_limited.category_3.data import IndexData
from yearclass.io.cells.text import existing, files_in
from yearclass.io.detect import read
from yearclass.io.index_table import read_index
from yearclass.io.stored.long_table.writer import is_written_table
from yearclass.io.stored.output_folder import OutputFolder

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
OF_MODELS = ("model", "peels", "choose_again", "earlier", "fbar_ages", "natural_mortality", "last_catch_year")


def run(arguments: argparse.Namespace, plan: Plan, path: str | None, folder: OutputFolder | None, page: str) -> int:
    """Without a `path` the stock is the example. `page` is the name of the advice sheet."""
    refuse(arguments, OF_MODELS, "the rules of category 3 fit no model")
    advice = index_advice(_data(arguments, plan, path), plan)
    print_notes(advice.notes)
    if folder is not None:
        _writing.write(folder, _writing.index_files(advice, page))
    record = {"checks": None} | advice.as_dict()
    if arguments.command == "assess":
        record = {"checks": None, "model": None, "advice": advice.as_dict(), "notes": advice.notes}
    print(as_json(record) if arguments.json else printable(advice.summary()))
    return 0


def _data(arguments: argparse.Namespace, plan: Plan, path: str | None) -> IndexData | Stock:
    """From tables of the index and the catches, or else from a whole stock."""
    assert plan.category_3 is not None
    if path is not None and _holds_tables(path):
        refuse(arguments, ("surveys", *OF_STOCKS), f"{path} is a table of an index and catches")
        options = {name: getattr(arguments, name) for name in OF_TABLES}
        return read_index(path, lengths=arguments.lengths, survey=plan.category_3.survey, **options)
    refuse(arguments, ("lengths",), "it goes with a table of an index and catches")
    if path is None:
        return _fitting.stock_of(arguments)
    return read(path, **{name: getattr(arguments, name) for name in OPTIONS if name in arguments})


def _holds_tables(path: str) -> bool:
    found = existing(path)
    if found.is_dir():
        names = {file.name.casefold() for file in files_in(found)} - {"index.txt"}  # which lists Lowestoft files
        return any(f"index{suffix}" in names for suffix in TABLES)
    return found.suffix.lower() in TABLES and not is_written_table(found)
