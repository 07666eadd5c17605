"""Writing a stock as a folder of Lowestoft files, under SAM's names."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from yearclass._files import write_atomically
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError, YearclassError
from yearclass.io.cells.numbers import is_missing, is_number
from yearclass.io.cells.text import PathLike, files_in

Array = NDArray[np.float64]

_BIOLOGY = {  # file, quantity code
    "weight": ("sw.dat", 4),
    "natural_mortality": ("nm.dat", 5),
    "maturity": ("mo.dat", 6),
    "fishing_before_spawning": ("pf.dat", 7),
    "mortality_before_spawning": ("pm.dat", 8),
}
_NAMES = {"cn.dat", "cw.dat", "survey.dat", "index.low", *(name for name, _ in _BIOLOGY.values())}


def write_lowestoft(stock: Stock, folder: PathLike) -> tuple[str, ...]:
    """Write a stock to a folder that holds no Lowestoft stock yet, and return notes on what the format cannot keep.

    Fleets are summed, and totals with compositions become values at age. A stock that was read from Lowestoft files
    reads back with the same numbers, to the last bit.
    """
    folder = Path(folder)
    if not stock.ages.size:
        raise InputError("Lowestoft files need ages, and this stock has none; use write_table")
    if stock.years[0] < 0:
        raise InputError("Lowestoft files cannot hold years below 0")
    if os.path.isdir(folder) and (present := [path.name for path in files_in(folder) if path.name.lower() in _NAMES]):
        raise InputError(f"{folder} already holds {', '.join(present)}; choose a new or empty folder")
    notes = _losses(stock)
    numbers, weight = _whole_catch(stock, notes)
    blocks = [block for survey in stock.surveys if (block := _tuning_block(stock, survey, notes))]

    tables = {"cn.dat": ("Catch in numbers", 2, numbers), "cw.dat": ("Mean weight in the catch", 3, weight)}
    for key, (name, code) in _BIOLOGY.items():
        tables[name] = (key.replace("_", " ").capitalize(), code, getattr(stock, key))
    title = "".join(character for character in stock.name if character.isprintable()).replace("#", "")
    files = {
        name: [f"{what} {title}".strip(), f"1 {code}", _ends(stock.years), _ends(stock.ages), "1", *map(_row, table)]
        for name, (what, code, table) in tables.items()
        if table is not None
    }
    if blocks:
        files["survey.dat"] = [
            f"Surveys {title}".strip(),
            str(100 + len(blocks)),
            *(line for block in blocks for line in block),
        ]
    listed = [name if name in files else "****" for name in ("la.dat", *tables, "f.dat", "n.dat", "survey.dat")]
    files["index.low"] = [f"Index {title}".strip(), "1", *listed]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise YearclassError(f"cannot write {folder}: {error.strerror or error}") from error
    for name in sorted(files, key=lambda name: name == "cn.dat"):  # without its catch, a half-written stock is refused
        with write_atomically(folder / name) as stream:
            stream.write("".join(f"{line}\n" for line in files[name]).encode())
    return tuple(notes)


def _ends(labels: Labels) -> str:
    return f"{labels[0]} {labels[-1]}"


def _row(values: Array) -> str:
    return " ".join("-1" if value != value else repr(value).removesuffix(".0") for value in values.tolist())


def _losses(stock: Stock) -> list[str]:
    kept_nowhere = {
        "the model settings": stock.settings,
        "the ages of mean F": stock.fbar_ages,
        "that the last age is not a plus group": not stock.plus_group,
        "CVs and sample sizes": any(one.cv is not None or one.sample_size is not None for one in stock.series),
        "the fleets' effort": any(fleet.effort is not None for fleet in stock.fleets),
        "the surveys' weights at age": any(survey.weight is not None for survey in stock.surveys),
        "whether a survey ends in a plus group": any(survey.plus_group is not None for survey in stock.surveys),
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


def _whole_catch(stock: Stock, notes: list[str]) -> tuple[Array, Array | None]:
    shape = (len(stock.fleets), stock.years.size, stock.ages.size)
    numbers, weights = np.zeros(shape), np.full(shape, np.nan)
    for index, fleet in enumerate(stock.fleets):
        if (at_age := _at_age(stock, fleet, notes)) is None:
            raise InputError(
                f"fleet {fleet.name!r} has no numbers at age, nor a total, composition and weights to raise"
            )
        columns = fleet.ages - stock.ages[0]
        numbers[index][:, columns] = at_age
        if fleet.weight is not None:
            weights[index][:, columns] = fleet.weight
    total, weight = numbers.sum(axis=0), weights[0]
    if len(stock.fleets) > 1:
        notes.append("the fleets are summed, and their weights are averaged by numbers")
        weighed = np.where(numbers == 0, 0, numbers * weights).sum(axis=0)
        weight = np.divide(weighed, total, out=np.fmax.reduce(weights), where=total > 0)
    return total, None if all(fleet.weight is None for fleet in stock.fleets) else weight


def _tuning_block(stock: Stock, survey: Survey, notes: list[str]) -> list[str]:
    name = " ".join("".join(mark if mark.isprintable() else " " for mark in survey.name).split()).strip("#,;\"' ")
    if all(is_number(word) or is_missing(word) for word in name.partition("#")[0].replace(";", " ").split()[:1]):
        name = f"survey {name}".strip()
    ages = _ends(survey.ages)
    if survey.total is not None and survey.units == "spawning_biomass":
        values, ages = survey.total[:, None], "-1 -1"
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
    listed = np.flatnonzero(~np.isnan(rows).all(axis=1)) if rows[:, 0].tolist() != [1] * len(rows) else observed
    period = slice(listed[0], listed[-1] + 1)
    return [name, _ends(stock.years[period]), f"1 1 {_row(np.full(2, survey.timing))}", ages, *map(_row, rows[period])]


def _with_effort(survey: Survey, index: Array, notes: list[str]) -> Array:
    """Rows of effort and catch, with each catch the float that gives the index back when it is divided by effort."""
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
    return np.column_stack([effort, catch])
