"""Numbers, F and biology by year and age from another tool: as one table, or as a folder of files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass._words import some
from yearclass.advice.assessment.record import Assessment, FleetHistory
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError
from yearclass.io.assembly.roles import only
from yearclass.io.cells.headers import AGE, YEAR, normalise
from yearclass.io.cells.tables import Source, Table, read_table
from yearclass.io.cells.text import Options, existing, files_in, option
from yearclass.io.cells.year_by_age import YearByAge, read_year_by_age
from yearclass.io.detect import read
from yearclass.io.lowestoft.lines import Lines
from yearclass.io.lowestoft.table import quantity_code, read_quantity

# The columns of a table, each with the other names that FLR, SAM and the Lowestoft programs have for it.
COLUMNS = {
    "n": "numbers stock_n stock_numbers natage",
    "f": "harvest fishing_mortality fatage",
    "m": "natural_mortality natmor nm",
    "maturity": "mat matprop mo",
    "stock_weight": "stock_wt west sw weight",
    "catch_weight": "catch_wt weca cw",
    "landings_weight": "landed_weight landings_wt lw",
    "discards_weight": "discard_weight discards_wt dw",
    "landed_fraction": "lf",
    "pf": "harvest_spwn fprop fishing_before_spawning",
    "pm": "m_spwn mprop mortality_before_spawning",
}
SHARES = ("maturity", "landed_fraction", "pf", "pm")
TITLES = {"n": "numbers at age", "f": "F at age", "m": "natural mortality"}
HIGHEST_F = 50.0
GUESSED_AGES = "Mean F is taken over ages"
MOST_SURVIVAL_ERROR = 0.5  # of the median log ratio of a cohort's numbers to its survivors


def read_assessment(
    source: Source,
    *,
    fbar_ages: tuple[int, int] | None = None,
    last_catch_year: int | None = None,
    plus_group: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Assessment:
    """The result of another tool's assessment, for `advise` and all else that takes a fit. See its `notes` afterwards.

    source: a table or data frame with a row for each `year` and `age`, and the columns `n`, `f`, `m`, `maturity` and
        `stock_weight`; optionally `catch_weight`, `landed_fraction`, `landings_weight`, `discards_weight`, `pf` and `pm`.
        Or a stock's folder, as `read` takes it, that also has tables of N and F, such as n.txt and f.txt.
    fbar_ages: the first and last age of mean F.
    last_catch_year: by default the last year with an F. Give it where the F of a later year is an extrapolation.
    plus_group: whether the last age holds all older fish.
    """
    options = Options(encoding, decimal, sheet)
    path = existing(source) if isinstance(source, str | os.PathLike) else None
    if path is not None and path.is_dir() and (found := _from_folder(path, options)) is not None:
        reading = found
    else:
        file = _only_table(path) if path is not None and path.is_dir() else source
        reading = _from_table(read_table(file, expect=COLUMNS, encoding=encoding, decimal=decimal, sheet=sheet))
        if path is not None:
            reading.name = (
                path.resolve().name
                if path.is_dir()
                else path.resolve().parent.name
                if path.stem == "stock"
                else path.stem
            )
    return reading.assessment(fbar_ages, last_catch_year, plus_group)


class _Reading:
    """Tables [years, ages] under the names of COLUMNS, before they are checked."""

    name = ""
    fbar_ages: tuple[int, int] | None = None
    last_catch_year: int | None = None

    def __init__(self, place: str, years: Labels, ages: Labels, tables: dict[str, Array], notes: list[str]) -> None:
        self.place, self.years, self.ages, self.tables, self.notes = place, years, ages, tables, notes

    def assessment(
        self, fbar_ages: tuple[int, int] | None, last_catch_year: int | None, plus_group: bool
    ) -> Assessment:
        tables, years = self.tables, self.years
        if len(self.ages) < 2:
            raise InputError(f"{self.place}: an assessment needs two ages or more")
        with_f = years[~np.isnan(tables["f"]).all(axis=1)]
        if not with_f.size:
            raise InputError(f"{self.place}: no year has an F")
        last = min(self.last_catch_year or with_f[-1], with_f[-1])
        if last_catch_year is not None:
            last = whole_number(last_catch_year, "last_catch_year", int(years[0]), int(with_f[-1]))
        self._keep(int(last), int(with_f[-1]))
        self._check_survival()
        for name in ("pf", "pm"):
            if name not in tables:
                self.notes.append(f"There is no {name}, so no {name[1].upper()} precedes spawning.")
        weights = (
            tables.get(name) for name in ("catch_weight", "landed_fraction", "landings_weight", "discards_weight")
        )
        return Assessment(
            self.years,
            self.ages,
            tables["n"],
            tables["m"],
            (FleetHistory("catch", tables["f"], *weights),),
            self._fbar_ages(fbar_ages or self.fbar_ages),
            int(last),
            weight=tables.get("stock_weight"),
            maturity=tables.get("maturity"),
            fishing_before_spawning=tables.get("pf"),
            mortality_before_spawning=tables.get("pm"),
            plus_group=plus_group,
            name=self.name,
            notes=tuple(self.notes),
        )

    def _keep(self, last: int, last_f: int) -> None:
        """The years with an F must be whole. One more is kept if it has numbers, whose recruits may be missing."""
        tables, fished = self.tables, self.years <= last_f
        for name, title in TITLES.items():
            if (gaps := np.isnan(tables[name]) & (fished if name != "m" else self.years <= last)[:, None]).any():
                raise InputError(
                    f"{self.place}: {title} are needed up to {last_f}, and are missing in {self._cells(gaps)}"
                )
        if (gaps := tables["f"] > HIGHEST_F).any():
            raise InputError(f"{self.place}: F is over {HIGHEST_F:g} in {self._cells(gaps)}; are N and F exchanged?")
        count = int(fished.sum())
        count += count < len(self.years) and last == last_f and not np.isnan(tables["n"][count, 1:]).any()
        if count < len(self.years):
            self.notes.append(f"Years after {self.years[count - 1]} have no F, and are not used.")
        if self.years[count - 1] > last:
            self.notes.append(f"The last catch is in {last}. Later numbers are taken as estimates from a survey.")
        self.years = self.years[:count]
        for name, table in tables.items():
            tables[name] = table[:count].copy()
            if (
                name in ("m", "pf", "pm", "maturity", "stock_weight")
                and np.isnan(tables[name][-1]).all()
                and self.years[-1] > last
            ):
                tables[name][-1] = tables[name][-2]
                self.notes.append(
                    f"The {name} of {self.years[-1]} is missing, and is taken as that of the year before."
                )
            tables[name].flags.writeable = False

    def _check_survival(self) -> None:
        """Numbers must follow from those of the year before, apart from rounding and process noise."""
        numbers, total = self.tables["n"], self.tables["f"] + self.tables["m"]
        with np.errstate(all="ignore"):
            errors = np.abs(np.log(numbers[1:, 1:-1] / numbers[:-1, :-2]) + total[:-1, :-2])
        errors = errors[np.isfinite(errors)]
        if errors.size and np.median(errors) > MOST_SURVIVAL_ERROR:
            self.notes.insert(0, "The numbers do not follow from F and M: check that all three are of one assessment.")

    def _cells(self, mask: np.ndarray) -> str:
        rows = np.flatnonzero(mask.any(axis=1))
        return some(
            (
                f"{self.years[row]}" + ("" if mask[row].all() else f" (age {some(self.ages[mask[row]], 3)})")
                for row in rows
            ),
            4,
        )

    def _fbar_ages(self, given: tuple[int, int] | None) -> tuple[int, int]:
        ages = self.ages.tolist()
        if given is None:
            first, last = ages[len(ages) // 4], ages[max(3 * (len(ages) - 1) // 4, len(ages) // 4)]
            self.notes.append(f"{GUESSED_AGES} {first}-{last}; set {option('fbar_ages')} to change that.")
            return first, last
        pair = np.ravel(np.array(given, dtype=object)).tolist()
        if len(pair) != 2 or not all(age in ages for age in pair) or pair[0] > pair[1]:
            raise InputError(f"fbar_ages must be a first and a last age within {span(self.ages)}, not {given!r}")
        return int(pair[0]), int(pair[1])


def _from_table(table: Table) -> _Reading:
    columns = {name: table.find(name, *others.split()) for name, others in COLUMNS.items()}
    year, age = table.find(*YEAR), table.find(*AGE)
    if year is None or age is None or any(columns[name] is None for name in TITLES):
        lacking = [name for name, found in {"year": year, "age": age, **columns}.items() if found is None]
        raise InputError(
            f"{table.source}: an assessment has a row for each year and age, with the columns year, age, n, f, m, "
            f"maturity and stock_weight; this table has no {', '.join(name for name in lacking if name in ('year', 'age', *TITLES))}"
        )
    labels = table.integers(year), table.ages(age)[0]
    for name, values in zip(("years", "ages"), labels, strict=True):
        check_limit(name, int(np.ptp(values)) + 1, table.source)
    years, ages = (np.arange(values.min(), values.max() + 1) for values in labels)
    cells, seen = (labels[0] - years[0], labels[1] - ages[0]), dict[tuple[int, int], int]()
    for row, cell in enumerate(zip(*(values.tolist() for values in labels), strict=True)):
        if seen.setdefault(cell, row) != row:
            raise table.repeated(seen[cell], row, f"age {cell[1]} in {cell[0]}")
    tables = {}
    for name, column in columns.items():
        if column is not None and not (np.isnan(values := table.amounts(column)).all() and name not in TITLES):
            if name in SHARES and (over := np.flatnonzero(values > 1 + 1e-6)).size:
                raise InputError(f"{table.place(int(over[0]), column)}: {values[over[0]]:g} is not a share from 0 to 1")
            tables[name] = np.full((len(years), len(ages)), np.nan)
            tables[name][cells] = np.minimum(values, 1.0) if name in SHARES else values
    if unused := [
        header for column, header in table.headers.items() if column not in (year, age, "", *columns.values())
    ]:
        table.note(f"columns that are not used: {some(unused)}")
    return _Reading(table.source, years, ages, tables, list(table.notes))


def _only_table(folder: Path) -> Path:
    for file in files_in(folder):
        if file.name.lower() in ("stock.csv", "assessment.csv"):
            return file
    raise InputError(
        f"{folder}: there is no assessment here. Give a saved fit, a table with year, age, n, f and biology, or a "
        "stock's folder that also has n.txt and f.txt. To fit the stock first, use yearclass assess"
    )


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


def _from_folder(folder: Path, options: Options) -> _Reading | None:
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
    reading = _Reading(str(folder), years, ages, tables, notes)
    reading.name, reading.fbar_ages = stock.name, stock.fbar_ages
    if fleet.at_age is not None and (caught := stock.years[(fleet.at_age >= 0).any(axis=1)]).size:
        reading.last_catch_year = max(int(caught[-1]), int(years[0]))
    return reading


def _on_years(table: Array, own: Labels, years: Labels) -> Array:
    found = np.full((len(years), table.shape[1]), np.nan)
    found[np.isin(years, own)] = table[np.isin(own, years)]
    return found
