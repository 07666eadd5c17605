"""An assessment as tables of N and F beside a stock's own files."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from yearclass._core.program import Array
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError
from yearclass.io.assembly.roles import only
from yearclass.io.assessment.reading import COLUMNS, TITLES, Reading
from yearclass.io.cells.headers import normalise
from yearclass.io.cells.text import Options, files_in
from yearclass.io.cells.year_by_age import YearByAge, read_year_by_age
from yearclass.io.detect import read
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import quantity_code, read_quantity


def _result_files(folder: Path, options: Options) -> dict[str, list[Path]]:
    """By name or else by quantity code, which is 11 or 12 for F and 12 or 13 for N."""
    files = [file for file in files_in(folder) if file.suffix.lower() in ("", ".txt", ".dat", ".low", ".csv", ".tsv")]
    found = {}
    for name in ("n", "f"):
        words = "|".join((name, f"{name}_at_age", f"{name}aa", *COLUMNS[name].split()))
        ranks = {file: normalise(file.stem) for file in files}
        exact = [file for file, stem in ranks.items() if re.fullmatch(words, stem)]
        found[name] = exact or [
            file
            for file, stem in ranks.items()
            if re.fullmatch(rf"(?!log_|catch_|landings_|discards_).*[_\d]({words})", stem)
            and not re.search("catch|land|disc", stem)
        ]
    if not all(found.values()):
        codes = {file: _code(file, options) for file in files}
        pair = (12, 13) if 13 in codes.values() else (11, 12)
        for name, code in zip(("f", "n"), pair, strict=True):
            found[name] = found[name] or [file for file in files if codes[file] == code]
    return found


def _code(file: Path, options: Options) -> int | None:
    try:
        return quantity_code(Lines(file, options, most=20))
    except InputError:
        return None


def from_folder(folder: Path, options: Options) -> Reading | None:
    candidates = _result_files(folder, options)
    if not all(candidates.values()):
        return None
    results: dict[str, YearByAge] = {}
    for name, files in candidates.items():
        file = folder / only([one.name for one in files], f"the table of {TITLES[name]}", str(folder))
        lowestoft = _code(file, options) is not None
        results[name] = (
            read_quantity(Lines(file, options))
            if lowestoft
            else read_year_by_age(file, encoding=options.encoding, decimal=options.decimal)
        )
    years, ages = results["n"].years, results["n"].ages
    if years is None or ages is None or results["f"].years is None or not np.array_equal(results["f"].ages, ages):  # type: ignore[arg-type]
        raise InputError(
            f"{results['n'].source} and {results['f'].source} must both be by year, and have the same ages"
        )
    stock = read(folder, encoding=options.encoding, decimal=options.decimal, ages=(int(ages[0]), int(ages[-1])))
    fleet = stock.fleets[0]
    if len(stock.fleets) > 1 or not np.array_equal(fleet.ages, ages):
        raise InputError(f"{folder}: the catch must be of one fleet and have the ages of N and F, {span(ages)}")
    given: Mapping[str, Array | None] = {
        "m": stock.natural_mortality,
        "maturity": stock.maturity,
        "stock_weight": stock.weight,
        "catch": fleet.at_age,
        "catch_weight": fleet.weight,
        "landings_weight": fleet.landed_weight,
        "discards_weight": fleet.discard_weight,
        "landed_fraction": fleet.landed_fraction,
        "pf": stock.fishing_before_spawning,
        "pm": stock.mortality_before_spawning,
    }
    if given["m"] is None:
        raise InputError(f"{folder}: there is no table of natural mortality")
    tables = {name: _on_years(table, stock.years, years) for name, table in given.items() if table is not None}
    tables |= {"n": results["n"].values.copy(), "f": _on_years(results["f"].values, results["f"].years, years)}
    sources = " and ".join(Path(one.source).name for one in results.values())
    notes = [f"N and F are those of {sources}.", *(note for one in results.values() for note in one.notes)]
    notes += [note for note in stock.notes if not note.startswith("files that are not used")]
    reading = Reading(str(folder), years, ages, tables, notes)
    reading.name, reading.fbar_ages = stock.name, stock.fbar_ages
    return reading


def _on_years(table: Array, own: Labels, years: Labels) -> Array:
    found = np.full((len(years), table.shape[1]), np.nan)
    found[np.isin(years, own)] = table[np.isin(own, years)]
    return found
