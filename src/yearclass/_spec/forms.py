"""A stock in the form that a model fits: fewer years or ages, biomass without ages, or numbers at age throughout."""

from collections.abc import Container, Sequence
from typing import Any, TypeVar

import numpy as np

from yearclass._core.program import Array
from yearclass._core.steps import last_row
from yearclass._spec.cells import above_plus_age, weight_per_fish
from yearclass._spec.records import Working
from yearclass._spec.screening import with_each
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs, span
from yearclass.data.ranges import on_ages, on_years
from yearclass.exceptions import InputError

SPAN_SETTINGS = ("first_year", "fitted_ages")
_Series = TypeVar("_Series", Fleet, Survey)


def catch_span(of_catch: Stock, whole: Stock) -> dict[str, object]:
    """The settings that narrow a stock whose surveys reach other years or ages to those `of_catch`."""
    settings: dict[str, object] = {}
    if of_catch.years[0] > whole.years[0]:
        settings["first_year"] = of_catch.years.item(0)
    if of_catch.ages.size < whole.ages.size:
        settings["fitted_ages"] = of_catch.ages[[0, -1]].tolist()
    return settings


def narrowed(stock: Stock, first_year: int | None, ages: Sequence[int] | None) -> Working:
    """The stock from `first_year` on, and on these ages. The last of them takes in the older ones."""
    given, stock = stock, stock.replace(settings={k: v for k, v in stock.settings.items() if k not in SPAN_SETTINGS})
    if first_year is not None and first_year > stock.years[0]:
        if first_year >= stock.years[-1]:
            raise InputError(f"first_year is {first_year}, but the stock's years are {span(stock.years)}")
        stock = on_years(stock, first_year, stock.years.item(-1))
    if ages is not None and list(ages) != stock.ages[:1].tolist() + stock.ages[-1:].tolist():
        if not stock.ages.size or not stock.ages[0] <= ages[0] < ages[1] <= stock.ages[-1]:
            raise InputError(f"fitted_ages must be a first and a last age within {span(stock.ages)}, not {list(ages)}")
        surveys = [  # as where the stock itself ends at that age
            one.replace(plus_group=True) if one.ages[-1] == ages[1] and one.plus_group is None else one
            for one in stock.surveys
        ]
        stock = on_ages(stock.replace(surveys=surveys), *ages)
    notes = tuple(f"{note[0].upper()}{note[1:]}." for note in stock.notes[len(given.notes) :])
    return stock.replace(notes=given.notes), notes


def with_zero_totals_at_age(stock: Stock) -> Stock:
    """The stock in which a total of 0, in a year without ages, has become a 0 at each age."""

    def spread(series: _Series) -> _Series:
        if series.at_age is None or series.total is None or not (empty := series.total == 0).any():
            return series
        at_age = np.where(empty[:, None] & ~above_plus_age(series) & (series.at_age >= 0).any(axis=0), 0, series.at_age)
        total = np.where(empty, np.nan, series.total)
        return series.replace(at_age=at_age, total=None if np.isnan(total).all() else total)

    return with_each(stock, spread)


def until_last_catch(stock: Stock) -> Working:
    """For dynamics that need every catch: the stock without any later years."""
    catches = [table for fleet in stock.fleets for table in (fleet.at_age, fleet.total) if table is not None]
    if (row := last_row(catches, len(stock.years), 0.0)) == len(stock.years) - 1:
        return stock, ()
    if row < 0:
        raise InputError("the stock has no catch in any year")
    last = int(stock.years[row])
    return stock.until(last), (f"Data after {last}, the last year with a catch, are not used.",)


def as_biomass(stock: Stock) -> Working:
    """The stock without ages. If it has no survey, a fleet's catch over its effort is one."""
    notes = []
    if len(stock.ages):
        fleets = [Fleet(one.name, total=_biomass(stock, one), effort=one.effort) for one in stock.fleets]
        surveys = [
            Survey(one.name, total=_biomass(stock, one), cv=one.cv, effort=one.effort, timing=one.timing)
            for one in stock.surveys
            if one.total is not None or one.at_age is not None
        ]
        stock = Stock(stock.years, fleets=fleets, surveys=surveys, name=stock.name)
        notes.append(
            "Numbers at age are summed to biomass, in years with every age known; compositions are not used, "
            "and every index is taken to follow the exploitable biomass."
        )
    if not stock.surveys:
        rates = [
            Survey(
                f"{one.name}_cpue", total=one.total / np.where(one.effort > 0, one.effort, np.nan), effort=one.effort
            )
            for one in stock.fleets
            if one.effort is not None and one.total is not None
        ]
        notes += [f"The index {rate.name!r} is the fleet's catch over its effort." for rate in rates]
        stock = stock.replace(surveys=rates)
    return stock, tuple(notes)


def _biomass(stock: Stock, series: Fleet | Survey) -> Array | None:
    if series.at_age is None:
        if isinstance(series, Fleet) and series.units != "biomass":
            raise InputError(f"a production model needs the catch in weight, and that of {series.name!r} is in numbers")
        return series.total
    summed = _summed(stock, series, series.at_age, weighed=isinstance(series, Fleet) or series.units == "numbers")
    if series.total is None or series.units == "numbers":
        return summed
    return np.where(np.isnan(summed), series.total, summed)


def _summed(stock: Stock, series: Fleet | Survey, at_age: Array, *, weighed: bool) -> Array:
    """Over the ages; NaN in a year that lacks one."""
    at_age = np.where(above_plus_age(series), 0.0, at_age)
    if weighed:
        weight = weight_per_fish(stock, series, "biomass", "to turn its numbers into biomass")
        at_age = np.where(at_age == 0, 0.0, at_age * weight)
    return at_age.sum(axis=1)


def as_totals_and_shares(stock: Stock, names: Container[str]) -> Working:
    """Each of the named series that has values at age gets their sum as its total, and them as its composition.

    A fleet's sum is in numbers, unless it has totals in weight for the years without ages.
    """
    notes: list[str] = []

    def converted(series: _Series) -> _Series:
        if series.name not in names or series.at_age is None:
            return series
        name, units = series.name, "numbers" if isinstance(series, Fleet) and series.total is None else series.units
        if units == "spawning_biomass":
            raise InputError(
                f"composition: {name!r} is of spawning biomass at age, and shares are of numbers or biomass"
            )
        is_weighed = isinstance(series, Fleet) and units == "biomass"
        total = _summed(stock, series, series.at_age, weighed=is_weighed)
        if series.total is not None:
            total = np.where(np.isnan(total), series.total, total)
        notes.append(f"{name!r}: its values at age are fitted as their sum and their shares.")
        if (gaps := np.isnan(total) & np.any(series.at_age > 0, axis=1)).any():
            notes.append(f"{name!r} has no total where an age is missing: {runs(stock.years[gaps])}.")
        changes: dict[str, Any] = {"composition_units": units} if isinstance(series, Survey) else {}
        return series.replace(at_age=None, total=total, composition=series.at_age, units=units, **changes)

    return with_each(stock, converted), tuple(notes)


def as_numbers_at_age(stock: Stock, excluded: Container[str], lone_totals: bool, kept: Container[str]) -> Working:
    """Totals with shares at age become numbers at age. `excluded` has names, and parts such as "name.composition".

    With `lone_totals`, the years without shares keep their totals. The series that are `kept` stay as they are.
    """
    for fleet in stock.fleets:
        if fleet.at_age is None and (fleet.total is None or (fleet.composition is None and fleet.name not in kept)):
            raise InputError(
                f"a state-space model needs the catch at age, and the fleet {fleet.name!r} has only "
                f"{'totals' if fleet.composition is None else 'shares'}; add it to another fleet, or use CatchAtAge"
                + ("" if fleet.total is None else ". With a selectivity of its own, its totals can be fitted")
            )
    if all(series.composition is None for series in stock.series):
        return stock, ()
    notes: list[str] = []

    def converted(survey: Survey) -> Survey:
        is_left_out = any(f"{survey.name}{part}" in excluded for part in ("", ".total", ".composition"))
        if survey.name in kept or is_left_out or survey.total is None or survey.composition is None:
            return survey
        if not (survey.composition > 0).any():
            return survey.replace(composition=None, sample_size=None)
        return _at_age(stock, survey, notes, lone_totals)

    fleets = [fleet if fleet.name in kept else _at_age(stock, fleet, notes, lone_totals) for fleet in stock.fleets]
    return stock.replace(fleets=fleets, surveys=[converted(survey) for survey in stock.surveys]), tuple(notes)


def _at_age(stock: Stock, series: _Series, notes: list[str], lone_totals: bool) -> _Series:
    if series.total is None or series.composition is None:
        return series
    name, total, shares = series.name, series.total[:, None], series.composition
    purpose = "to give numbers at age"
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(series, Survey) and series.composition_units == "biomass":
            shares = np.where(shares > 0, shares / weight_per_fish(stock, series, "biomass", purpose), shares)
        per_fish = weight_per_fish(stock, series, series.units, purpose)
        weighed = np.where(shares > 0, shares * per_fish, 0.0)
        whole = weighed.sum(axis=1, keepdims=True)
        numbers = np.where(total == 0, 0.0, total * shares / whole)
    numbers[~np.isfinite(numbers)] = np.nan
    notes.append(f"{name!r}: its totals and shares are fitted as numbers at age, without its CVs and sample sizes.")
    no_ages = np.isnan(numbers).all(axis=1)
    alone = lone_totals & no_ages & (series.total > 0) & ~np.isnan(per_fish).any(axis=1) & ~no_ages.all()
    if (lost := ((series.total > 0) | (whole[:, 0] > 0)) & no_ages & ~alone).any():
        notes.append(f"{name!r} lacks a total, shares or weights in {runs(stock.years[lost])}, which are left out.")
    if not alone.any():
        return series.replace(at_age=numbers, total=None, composition=None, sample_size=None, cv=None, units="numbers")
    notes.append(f"{name!r} has no ages in {runs(stock.years[alone])}, so its total is fitted there.")
    at_age = numbers if isinstance(series, Fleet) else numbers * per_fish  # a survey's are in the units of its total
    totals = np.where(alone, series.total, np.nan)
    return series.replace(at_age=at_age, total=totals, composition=None, sample_size=None, cv=None)
