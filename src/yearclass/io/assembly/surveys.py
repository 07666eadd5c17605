"""Surveys as their files give them, and the part of each that a stock can use."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from yearclass.data import Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs, span
from yearclass.data.ranges import plus_group_sum

PERIOD = " period "  # joins the name of a partial survey and the number of one of its periods


class Located(NamedTuple):
    """A survey on the years and ages that its file states, and where in the file it is."""

    survey: Survey
    place: str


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


def partial_surveys(name: str, years: Labels, values: Array) -> list[Survey]:
    """A survey of one spawning component, as a series for each of the periods in `values` [years, periods]."""
    return [
        Survey(f"{name}{PERIOD}{number}", total=own, units="spawning_component", at_spawning=True, years=years)
        for number, own in enumerate(values.T)
    ]


def usable_part(survey: Survey, first_year: int, ages: Labels, notes: list[str]) -> Survey | None:
    """A survey, at age or total, from `first_year` to its last value and within `ages`."""

    def note(text: str) -> None:
        notes.append(f"{survey.place}: {text}")

    key = "total" if survey.at_age is None else "at_age"
    values = survey.tables[key].reshape(survey.years.size, -1)
    by_year = {name: table for name, table in survey.tables.items() if name != key}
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
            summed = plus_group_sum(older, survey.plus_age is not None)
            if (partial := survey.years[np.isnan(summed) & ~np.isnan(older).all(axis=1)]).size:
                note(f"the plus group is missing in {runs(partial)}, where some of its ages are")
            values, own = np.column_stack([values[:, own < ages[-1]], summed]), own[own <= ages[-1]]
        if survey.plus_age is not None:
            by_year["plus_age"] = np.where(np.isin(survey.plus_age, own), survey.plus_age, np.nan)
    observed = survey.years[~np.isnan(values).all(axis=1)]
    if not observed.size or observed[-1] < first_year:
        note("left out, because it has no values from the first catch year on")
        return None
    if observed[0] < first_year:
        note(f"years {span(survey.years[survey.years < first_year])} are before the catch's and are left out")
    rows = (survey.years >= first_year) & (survey.years <= observed[-1])
    changes: dict[str, Any] = {name: table[rows] for name, table in by_year.items()}
    changes[key] = values[rows, 0] if key == "total" else values[rows]
    return survey.replace(years=survey.years[rows], ages=own, **changes)


def emptied(survey: Survey, years: Labels, ages: Labels) -> Survey:
    """A survey without values, which only keeps its position among the others."""
    if survey.at_age is None:
        return Survey(survey.name, total=[np.nan], units=survey.units, timing=survey.timing, years=years[:1])
    own = np.unique(np.clip(survey.ages, ages[0], ages[-1]))
    return Survey(survey.name, at_age=np.full((1, own.size), np.nan), timing=survey.timing, years=years[:1], ages=own)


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
