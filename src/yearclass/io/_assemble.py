"""A stock from separate tables whose years and ages differ. Each adaptation leaves a note."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import Labels, span, spanning
from yearclass.data.stock import BIOLOGY, PROPORTIONS
from yearclass.exceptions import InputError
from yearclass.io.cells.text import runs
from yearclass.io.table_sets.year_by_age import YearByAge

Array = NDArray[np.float64]

_ROUNDED_PROPORTION = 1.01


def unique_names(names: Iterable[str], notes: list[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with a number after each that has come before."""
    used, result = set(taken), []
    for name in names:
        new, count = name, 1
        while new in used:
            count += 1
            new = f"{name} ({count})"
        if count > 1:
            notes.append(f"the name {name!r} is used more than once; a later series is named {new!r}")
        used.add(new)
        result.append(new)
    return result


def assemble(
    tables: Mapping[str, Callable[[], YearByAge]], surveys: list[Survey], name: str, notes: list[str]
) -> Stock:
    """One fleet, "catch", with its biology and surveys. `tables` load each role (see _roles) if it is needed."""
    loader = _Loader(tables, notes)
    catch = loader.catch
    check_limit("fleets and surveys", len(surveys) + 1, name)
    kept = [fitted for survey in surveys if (fitted := _fit_survey(survey, loader.catch_years[0], loader.ages, notes))]
    names = unique_names((survey.name for survey in kept), notes, taken=["catch"])
    years = spanning([loader.catch_years, *(survey.years for survey in kept)], "years", f"{catch.source} and surveys")
    if (later := years[loader.catch_years.size :]).size:
        notes.append(f"surveys run past the last catch year, so the stock includes {span(later)} without a catch")
    if (gaps := loader.catch_years[np.isnan(catch.values).all(axis=1)]).size:
        notes.append(f"the catch at age is missing in {runs(gaps)}")
    if not catch.plus_group:
        notes.append(f"the last age, {loader.ages[-1]}, is taken as a plus group")
    numbers, weight = loader.catch_and_weight(years)
    biology = {role: loader.on(role, years) for role in BIOLOGY if role in tables}
    if absent := [role.replace("_", " ") for role in BIOLOGY[:3] if role not in tables]:
        notes.append(f"there is no table of {' or '.join(absent)}")
    if absent := [role.replace("_", " ") for role in BIOLOGY[3:] if role not in tables]:
        notes.append(f"there is no table of {' or '.join(absent)}; 0 is used")
    if loader.carried:
        notes.append(f"the last year's values are carried forward to {years[-1]} for {', '.join(loader.carried)}")
    return Stock(
        years,
        loader.ages,
        fleets=[Fleet("catch", at_age=numbers, weight=weight)],
        surveys=[survey.replace(name=new) for survey, new in zip(kept, names, strict=True)],
        name=name,
        notes=dict.fromkeys(notes),
        **biology,  # type: ignore[arg-type]
    )


class _Loader:
    """Loads tables onto the years and ages of the catch."""

    def __init__(self, tables: Mapping[str, Callable[[], YearByAge]], notes: list[str]) -> None:
        self.tables, self.notes = tables, notes
        self.carried: list[str] = []
        self.is_total = "catch_numbers" in tables
        self.catch = catch = tables["catch_numbers" if self.is_total else "landed_numbers"]()
        notes.extend(catch.notes)
        if catch.years is None or catch.ages is None:
            raise InputError(f"{catch.source}: the catch must be given for each year and age")
        if np.isnan(catch.values).all():
            raise InputError(f"{catch.source}: every value of the catch is missing")
        self.catch_years, self.ages = catch.years, catch.ages

    def catch_and_weight(self, years: Labels) -> tuple[Array, Array | None]:
        """Catch numbers and mean weights, with discards added where they come apart from the landings."""
        numbers = np.full((years.size, self.ages.size), np.nan)
        numbers[: self.catch_years.size] = self.catch.values
        roles = ("catch_weight", "landed_weight")[:: 1 if self.is_total else -1]
        weight = next((self.on(role, years) for role in roles if role in self.tables), None)
        if self.is_total and "catch_weight" not in self.tables and weight is not None:
            self.notes.append("there are no catch weights, so those of the landings are used")
        if self.is_total or "discard_numbers" not in self.tables:
            return numbers, weight
        discards = self.on("discard_numbers", self.catch_years)
        landed = numbers[: self.catch_years.size]
        if (np.isnan(discards) & ~np.isnan(landed)).any():
            self.notes.append("the discards have gaps and are not used: the catch is the landings alone")
            return numbers, weight
        self.notes.append("the catch is the sum of landings and discards")
        if weight is not None and "landed_weight" in self.tables and "discard_weight" in self.tables:
            share = np.divide(discards, landed + discards, out=np.zeros_like(discards), where=discards > 0)
            early = weight[: self.catch_years.size]
            mixed = np.where(share < 1, (1 - share) * early, 0) + share * self.on("discard_weight", self.catch_years)
            early[...] = np.where(share > 0, mixed, early)
        landed += discards
        return numbers, weight

    def on(self, role: str, years: Labels) -> Array:
        """A table on `years` and the ages of the catch. It must cover the catch; later years repeat its last."""
        table = self.tables[role]()
        self.notes.extend(table.notes)
        label = role.replace("_", " ")
        for kind, own, needed in (("years", table.years, self.catch_years), ("ages", table.ages, self.ages)):
            if own is not None and (own[0] > needed[0] or own[-1] < needed[-1]):
                raise InputError(
                    f"{table.source}: its {kind}, {span(own)}, do not cover the {kind} of the catch,"
                    f" {span(needed)}, in {self.catch.source}"
                )
        rows, columns = np.zeros(years.size, dtype=int), np.zeros(self.ages.size, dtype=int)
        if table.years is not None:
            rows = np.minimum(years, table.years[-1]) - table.years[0]
            if table.years[-1] < years[-1]:
                self.carried.append(label)
            if (outside := np.setdiff1d(table.years, years)).size:
                self.notes.append(f"{label}: years {runs(outside)} are outside the stock's and are left out")
        if table.ages is not None:
            columns = self.ages - table.ages[0]
            if (outside := np.setdiff1d(table.ages, self.ages)).size:
                self.notes.append(f"{label}: ages {runs(outside)} are outside the catch's and are left out")
        values = table.values[np.ix_(rows, columns)]
        if role in PROPORTIONS and (values > 1).any():
            row, column = np.unravel_index(np.nanargmax(values), values.shape)
            if (largest := values[row, column]) > _ROUNDED_PROPORTION:
                cell = f"year {years[row]}, age {self.ages[column]}"
                raise InputError(f"{table.source}, {cell}: {label} is a proportion, but {largest:g} is above 1")
            self.notes.append(f"{label}: values just above 1 (up to {largest:g}) are read as 1")
            values = np.minimum(values, 1)
        return values


def _fit_survey(survey: Survey, first_year: int, ages: Labels, notes: list[str]) -> Survey | None:
    """The part of a survey, at age or total, that a stock can use."""

    def note(text: str) -> None:
        notes.append(f"survey {survey.name!r}: {text}")

    key = "total" if survey.at_age is None else "at_age"
    values = getattr(survey, key).reshape(survey.years.size, -1)
    own = survey.ages
    if own is not None:
        if own[-1] < ages[0] or own[0] > ages[-1]:
            note(f"left out, because its ages ({span(own)}) are outside the stock's ({span(ages)})")
            return None
        if own[0] < ages[0]:
            note(f"ages {span(own[own < ages[0]])} are below the stock's and are left out")
            values, own = values[:, own >= ages[0]], own[own >= ages[0]]
        if own[-1] > ages[-1]:
            note(f"ages {span(own[own >= ages[-1]])} are summed into the plus group")
            older = values[:, own >= ages[-1]]
            sampled = older[:, ~np.isnan(older).all(axis=0)]
            summed = sampled.sum(axis=1) if sampled.size else older[:, 0]
            if (partial := survey.years[np.isnan(summed) & ~np.isnan(older).all(axis=1)]).size:
                note(f"the plus group is missing in {runs(partial)}, where some of its ages are")
            values, own = np.column_stack([values[:, own < ages[-1]], summed]), own[own <= ages[-1]]
    observed = survey.years[~np.isnan(values).all(axis=1)]
    if not observed.size or observed[-1] < first_year:
        note("left out, because it has no values from the first catch year on")
        return None
    if observed[0] < first_year:
        note(f"years {span(survey.years[survey.years < first_year])} are before the catch's and are left out")
    rows = (survey.years >= first_year) & (survey.years <= observed[-1])
    changes = {name: by_year[rows] for name in ("effort", "cv") if (by_year := getattr(survey, name)) is not None}
    changes[key] = values[rows, 0] if key == "total" else values[rows]
    return survey.replace(years=survey.years[rows], ages=own, **changes)


def per_effort(name: str, years: Labels, catches: Array, effort: Array, notes: list[str]) -> Array:
    """Catches [years × ages] divided by effort [years]. Without effort a year has no index."""
    usable = effort > 0
    if (lost := years[~usable & ~np.isnan(catches).all(axis=1)]).size:
        notes.append(f"survey {name!r}: effort is zero or missing in {runs(lost)}, so the index is missing there")
    with np.errstate(over="ignore"):  # Survey refuses an infinite index
        return catches / np.where(usable, effort, np.nan)[:, None]


def units_by_name(name: str, notes: list[str]) -> str:
    """The units of a survey at age in a format that does not state them."""
    if "biomass" not in name.casefold():
        return "numbers"
    notes.append(f"survey {name!r}: read as biomass at age, because its name says so")
    return "biomass"
