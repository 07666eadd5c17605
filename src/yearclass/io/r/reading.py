"""A stock, surveys, a model or an assessment from an R file, or from the R files of a folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from yearclass._words import some
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.assembly.choices import Choices
from yearclass.io.assembly.slots import by_role
from yearclass.io.assembly.stock import assemble
from yearclass.io.assembly.surveys import Located
from yearclass.io.assembly.tables import ready
from yearclass.io.assessment.reading import Reading
from yearclass.io.assessment.slots import from_slots
from yearclass.io.cells.text import Options, option
from yearclass.io.r.contents import Contents, kind_of, r_files_in
from yearclass.io.r.flr import FLStock, read_indices
from yearclass.io.sam.configuration import model_with_files_beside
from yearclass.io.sam.entries import Entries
from yearclass.io.sam.fit import SavedFit
from yearclass.io.sam.fleets import has_all_keys
from yearclass.models.state_space import StateSpace


def stock_from(contents: Contents, surveys: list[Located] | None, notes: Sequence[str], choices: Choices) -> Stock:
    """`surveys`, with their `notes`, take the place of any FLIndices."""
    found = contents.require("FLStock", "SAM fit", remedy="give the file of the stock")
    if kind_of(found) == "SAM fit":
        if surveys is not None:
            raise found.error(f"a SAM fit holds its own surveys; leave out {option('surveys')}")
        stock = SavedFit(found).stock()
        return choices.applied(stock.replace(notes=(*contents.notes([found]), *stock.notes)))
    stock_slots, indices = FLStock(found), None
    notes = [*notes, *stock_slots.notes]
    if surveys is None:
        indices = contents.find("FLIndices", remedy=f"choose with {option('surveys', 'FILE')}")
        surveys = [] if indices is None else read_indices(indices, notes)
    if not surveys:
        notes.append(f"there are no FLIndices, so the stock has no surveys; {option('surveys')} names their file")
    notes[:0] = contents.notes([found, indices], _files_of(surveys, contents.files))
    if not contents.path.is_dir():
        beside = [file for file in r_files_in(contents.path.parent) if file != contents.path]
        if unused := [file.name for file in beside if file not in _files_of(surveys, beside)]:
            notes.append(f"the stock is not read from the other R files of its folder: {some(unused)}")
    tables = by_role(stock_slots.slots, notes)
    if not tables.keys() & {"catch_numbers", "landed_numbers"}:
        raise found.error("catch.n and landings.n have no values; fill in the catch at age")
    stock = assemble(ready(tables), surveys, stock_slots.name, notes, replace(choices, fbar_ages=None))
    return _with_fbar_ages(stock.replace(units=stock_slots.units), stock_slots.fbar_ages, choices)


def _files_of(surveys: list[Located], files: list[Path]) -> list[Path]:
    return [file for file in files if any(file.name in survey.place for survey in surveys)]


def _with_fbar_ages(stock: Stock, own: tuple[int, int] | None, choices: Choices) -> Stock:
    if choices.fbar_ages is not None or own is None:
        return Choices(fbar_ages=choices.fbar_ages).applied(stock)
    if not stock.ages[0] <= own[0] <= own[1] <= stock.ages[-1]:
        raise InputError(f"mean F is over ages {own[0]}-{own[1]}, which are not all kept; give {option('fbar_ages')}")
    return stock.replace(fbar_ages=own)


def model_in_r(contents: Contents, options: Options) -> StateSpace:
    """A fit has its own configuration, so one that lies beside it gives way."""
    found = contents.find("SAM fit") or contents.find("SAM configuration", remedy="choose with --model FILE")
    found = found or contents.require("SAM fit", "SAM configuration", remedy="give a file that has one")
    if kind_of(found) == "SAM fit":
        return SavedFit(found).model()
    entries, stock = Entries.of_list(found), None
    if contents.path.is_dir() or not has_all_keys(entries):
        with suppress(InputError):  # whoever reads the stock itself is told why
            whole = contents if contents.path.is_dir() or contents.find("FLStock") else Contents(found.path.parent)
            stock = stock_from(whole, None, [], Choices())
    return model_with_files_beside(entries, found.path, options, stock)


def reading_from(contents: Contents) -> Reading:
    found = contents.require("FLStock", "SAM fit", remedy="give the file of the assessed stock")
    if kind_of(found) == "SAM fit":
        reading = SavedFit(found).reading()
    else:
        stock = FLStock(found)
        if stock.harvest_units not in ("f", "", "na"):
            raise found.error(f"harvest is in {stock.harvest_units!r}, but yearclass reads F, whose units are 'f'")
        reading = from_slots(stock.slots, stock.place, stock.notes)
        reading.name, reading.fbar_ages, reading.units = stock.name, stock.fbar_ages, stock.units
    reading.notes += contents.notes([found])
    return reading
