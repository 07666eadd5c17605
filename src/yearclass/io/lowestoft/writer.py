"""Writing a stock as a folder of Lowestoft files, under SAM's names."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from yearclass._files import Transaction
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.data.series import LANDINGS, SPECIAL_UNITS
from yearclass.data.stock import BIOLOGY
from yearclass.exceptions import InputError
from yearclass.io.cells.numbers import is_missing
from yearclass.io.cells.text import PathLike, files_in
from yearclass.io.lowestoft.table import STAND_IN

_FILES = {  # the title and quantity code of each, in the traditional order of an index file
    "la.dat": ("Landings in weight", 1),
    "ln.dat": ("Landings in numbers", 2),
    "lw.dat": ("Mean weight in the landings", 3),
    "cn.dat": ("Catch in numbers", 25),
    "cw.dat": ("Mean weight in the catch", 26),
    "sw.dat": ("Weight", 4),
    "nm.dat": ("Natural mortality", 5),
    "mo.dat": ("Maturity", 6),
    "pf.dat": ("Fishing before spawning", 7),
    "pm.dat": ("Mortality before spawning", 8),
    "dn.dat": ("Discards in numbers", 22),
    "dw.dat": ("Mean weight in the discards", 23),
    "lf.dat": ("Landed fraction", 0),
}
_BIOLOGY = dict(zip(BIOLOGY, ("nm.dat", "sw.dat", "mo.dat", "pf.dat", "pm.dat"), strict=True))
_CATCH = {"at_age": "cn.dat", "weight": "cw.dat", **dict(zip(LANDINGS, ("lf.dat", "lw.dat", "dw.dat"), strict=True))}
_NAMES = {"survey.dat", "index.low", *_FILES}


def write_lowestoft(stock: Stock, folder: PathLike) -> tuple[str, ...]:
    """Write a stock to a folder that holds no Lowestoft stock yet, and return notes on what the format cannot keep.

    Fleets are summed, and totals with compositions become values at age. A stock that was read from Lowestoft files
    reads back with the same numbers, to the last bit.

    Parameters
    ----------
    stock
        The stock to write.
    folder
        It is made if it does not exist.

    Examples
    --------
    >>> notes = yc.io.write_lowestoft(yc.example(), "my_stock")
    >>> len(yc.read("my_stock").surveys)
    2
    """
    folder = Path(folder)
    if not stock.ages.size:
        raise InputError("Lowestoft files need ages, and this stock has none; use write_table")
    if stock.samples or stock.sexes > 1:
        raise InputError("Lowestoft files cannot hold this stock's samples or sexes; use write_table")
    if stock.years[0] < 0:
        raise InputError("Lowestoft files cannot hold years below 0; use write_table")
    notes = _losses(stock)
    blocks = [block for survey in stock.surveys if (block := _tuning_block(stock, survey, notes))]
    last_survey_year = max((int(block[1].split()[1]) for block in blocks), default=None)
    catch = _whole_catch(stock, notes)
    tables = _catch_tables(catch, may_end_early=last_survey_year == stock.years[-1])
    tables |= {name: stock.tables[key] for key, name in _BIOLOGY.items() if key in stock.tables}
    if catch.keys() & LANDINGS and "landed_fraction" not in catch:
        notes.append("the stock has no landed fraction, so it is written as 1")
    if absent := [name for name in ("cw.dat", *_BIOLOGY.values()) if name not in tables]:
        notes.append(f"SAM also needs {', '.join(absent)}, for which the stock has no values")
    files = {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in _files(stock, tables, blocks)}
    with Transaction(folder) as change:
        if present := [path.name for path in files_in(folder) if path.name.lower() in _NAMES]:
            raise InputError(f"{folder} already holds {', '.join(present)}; choose a new or empty folder")
        change.stage(files)
        change.switch()
    return tuple(notes)


def _files(stock: Stock, tables: dict[str, Array], blocks: list[list[str]]) -> Iterator[tuple[str, list[str]]]:
    """The name and the lines of each file."""
    has_discards = "ln.dat" in tables
    codes = {} if has_discards else {"cn.dat": 2, "cw.dat": 3}  # without discards, the catch is the landings
    stand_ins = {"lf.dat": np.ones_like(tables["cn.dat"]), **dict.fromkeys(("lw.dat", "dw.dat"), tables.get("cw.dat"))}
    title = "".join(filter(str.isprintable, stock.name)).replace("#", "")
    for name, (what, code) in _FILES.items():
        if (table := tables.get(name, stand_ins.get(name))) is not None:
            what = what if name in tables else f"{STAND_IN} {what}"
            header = [f"{what} {title}".strip(), f"1 {codes.get(name, code)}", _ends(stock.years[: len(table)])]
            rows = map(_row, table.reshape(len(table), -1))
            yield name, [*header, _ends(stock.ages), "1" if table.ndim == 2 else "5", *rows]
    listed = [name for name in _FILES if name in tables and name != "lf.dat"]
    if blocks:
        yield "survey.dat", [f"Surveys {title}".strip(), str(100 + len(blocks)), *chain.from_iterable(blocks)]
        listed += ["****", "****", "survey.dat"]
    yield "index.low", [f"Index {title}".strip(), "1", *listed]


def _ends(labels: Labels) -> str:
    return f"{labels[0]} {labels[-1]}"


def _row(values: Array) -> str:
    return " ".join("NA" if value != value else repr(value).removesuffix(".0") for value in values.tolist())


def _losses(stock: Stock) -> list[str]:
    kept_nowhere = {
        "the model settings": stock.settings,
        "the ages of mean F": stock.fbar_ages,
        "that the last age is not a plus group": not stock.plus_group,
        "CVs and sample sizes": any(one.cv is not None or one.sample_size is not None for one in stock.series),
        "the fleets' effort": any(fleet.effort is not None for fleet in stock.fleets),
        "the surveys' weights at age": any(survey.weight is not None for survey in stock.surveys),
        "the weights on 1 January": stock.january_weight is not None,
        "a plus age that is below the last age": any(one.plus_age is not None for one in stock.series),
        "that an index of spawning biomass is not timed at spawning": any(
            survey.units == "spawning_biomass" and not survey.at_spawning for survey in stock.surveys
        ),
        "whether a survey ends in a plus group": any(
            survey.plus_group not in (None, survey.ages[-1] == stock.ages[-1]) for survey in stock.surveys
        ),
    }
    return [f"Lowestoft files cannot keep {what}" for what, applies in kept_nowhere.items() if applies]


def _at_age(stock: Stock, series: Fleet | Survey, notes: list[str]) -> Array | None:
    """Values at age: as given, or the composition raised to the total. Raised values are numbers."""
    if series.at_age is not None or series.total is None:
        return series.at_age
    composition = np.ones((stock.years.size, 1)) if series.ages.size == 1 else series.composition
    weight = series.weight
    if weight is None and stock.weight is not None:
        weight = stock.weight[:, series.ages - stock.ages[0]]
    by_weight = series.composition is not None and getattr(series, "composition_units", "") == "biomass"
    if composition is None or series.units == "spawning_biomass":
        return None
    if weight is None and (by_weight or series.units == "biomass"):
        return None
    with np.errstate(all="ignore"):
        shares = composition / weight if by_weight and weight is not None else composition
        amount = np.nansum(shares * weight if series.units == "biomass" and weight is not None else shares, axis=1)
        raised = shares * (series.total / amount)[:, None]
    notes.append(f"{series.name!r}: its total is raised to numbers at age")
    return np.where((series.total == 0)[:, None], 0, np.where(np.isfinite(raised), raised, np.nan))


def _whole_catch(stock: Stock, notes: list[str]) -> dict[str, Array]:
    """The tables of all fleets together, by the names that a Fleet gives them."""
    shape = (len(stock.fleets), stock.years.size, stock.ages.size)
    present = {key for fleet in stock.fleets for key in fleet.tables}
    tables = {key: np.full(shape, np.nan) for key in _CATCH} | {"at_age": np.zeros(shape)}
    for index, fleet in enumerate(stock.fleets):
        if (at_age := _at_age(stock, fleet, notes)) is None:
            raise InputError(
                f"fleet {fleet.name!r} has no numbers at age, nor a total, composition and weights to raise; use"
                " write_table, which keeps any stock"
            )
        own: dict[str, Array | float | None] = {"landed_fraction": 1.0, **dict.fromkeys(LANDINGS[1:], fleet.weight)}
        for key, table in (own | fleet.tables | {"at_age": at_age}).items():
            if key in tables and table is not None:
                tables[key][index][:, fleet.ages - stock.ages[0]] = table
    numbers = tables.pop("at_age")
    if len(stock.fleets) == 1:
        return {"at_age": numbers[0]} | {key: table[0] for key, table in tables.items() if key in present}
    notes.append("the fleets are summed, and their weights are averaged by numbers")
    landed = np.where(numbers == 0, 0, numbers * tables["landed_fraction"])
    result = {"at_age": numbers.sum(axis=0)}
    for key in tables.keys() & present:
        counted = {"landed_weight": landed, "discard_weight": numbers - landed}.get(key, numbers)
        weighed, total = np.where(counted == 0, 0, counted * tables[key]).sum(axis=0), counted.sum(axis=0)
        result[key] = np.divide(weighed, total, out=np.fmax.reduce(tables[key]), where=total > 0)
    return result


def _catch_tables(catch: dict[str, Array], may_end_early: bool) -> dict[str, Array]:
    """The files of the catch: SAM's, and the landings and discards in numbers that FLCore wants.

    SAM's catch weights must span exactly the years with a catch, so later years are left to the surveys if the reader
    can restore them.
    """
    numbers = catch["at_age"]
    count = 1 + max(np.flatnonzero(~np.isnan(numbers).all(axis=1)), default=len(numbers) - 1)
    others = [table[count - 1 :] for key, table in catch.items() if key != "at_age"]
    if not (may_end_early and all(np.array_equal(table[1:], table[:-1], equal_nan=True) for table in others)):
        count = len(numbers)
    tables = {_CATCH[key]: table[:count] for key, table in catch.items()}
    if catch.keys() & LANDINGS:
        tables["ln.dat"] = tables["cn.dat"] * tables.setdefault("lf.dat", np.ones_like(tables["cn.dat"]))
        tables["dn.dat"] = tables["cn.dat"] - tables["ln.dat"]
    landed, weight = tables.get("ln.dat", tables["cn.dat"]), tables.get("lw.dat", tables.get("cw.dat"))
    if weight is not None:
        with np.errstate(over="ignore"):
            total = np.where(landed == 0, 0, landed * weight).sum(axis=1)
        tables["la.dat"] = np.where(np.isfinite(total), total, np.nan)
    return tables


def _tuning_block(stock: Stock, survey: Survey, notes: list[str]) -> list[str]:
    name = " ".join("".join(mark if mark.isprintable() else " " for mark in survey.name).split()).strip("#,;\"' ")
    first_word = re.split("[ ;#]", name)[0]
    if not re.match("[A-Za-z]", name) or is_missing(first_word):  # SAM takes only such a line for a name
        name = f"Survey {name}".strip()
    ages = _ends(survey.ages)
    if survey.total is not None and survey.units == "spawning_biomass":
        values, ages = survey.total[:, None], "-1 -1"
    elif survey.units in SPECIAL_UNITS:
        notes.append(f"survey {survey.name!r} is left out: a tuning file holds only indices of the whole stock")
        return []
    elif (at_age := _at_age(stock, survey, notes)) is None or survey.units == "spawning_biomass":
        notes.append(f"survey {survey.name!r} is left out: a tuning file holds values at age or spawning biomass")
        return []
    elif survey.at_age is not None and survey.units == "biomass":
        values, name = at_age, name if "biomass" in name.casefold() else f"{name} biomass"
    else:
        values = at_age
        if "biomass" in name.casefold():
            notes.append(f"survey {survey.name!r} is in numbers, but its name will make it read back as biomass")
    observed = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not observed.size:
        notes.append(f"survey {survey.name!r} is left out: it has no values")
        return []
    if name != survey.name:
        notes.append(f"survey {survey.name!r} is named {name!r}")
    rows = _with_effort(survey, values, notes)
    listed = np.union1d(observed, np.flatnonzero(rows[:, 0] != 1))
    period = slice(listed[0], listed[-1] + 1)
    return [name, _ends(stock.years[period]), f"1 1 {_row(np.full(2, survey.timing))}", ages, *map(_row, rows[period])]


def _with_effort(survey: Survey, index: Array, notes: list[str]) -> Array:
    """Rows of effort and catch, with each catch the float that gives the index back when it is divided by effort.

    A missing effort is written as 1, since SAM takes a line that begins with NA for a name, and divides by a -1.
    """
    effort = np.ones(len(index)) if survey.effort is None else survey.effort
    if (~(effort > 0) & ~np.isnan(index).all(axis=1)).any():
        notes.append(f"survey {survey.name!r}: its effort has gaps or zeros, so it is written as 1")
        effort = np.ones(len(index))
    catch = index * effort[:, None]
    divisor = np.where(effort > 0, effort, np.nan)[:, None]
    for neighbour in (np.nextafter(catch, 0), np.nextafter(catch, np.inf)):
        catch = np.where((catch / divisor != index) & (neighbour / divisor == index), neighbour, catch)
    if (abs(catch / divisor - index) > 0).any():
        notes.append(f"survey {survey.name!r}: its index will read back rounded in the last bit, as catch over effort")
    return np.column_stack([np.nan_to_num(effort, nan=1.0), catch])
