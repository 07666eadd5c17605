"""Data that do not mean what they seem to: tokens that stand in for zero, and plus groups that are not marked."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from yearclass._core.program import Mask
from yearclass._spec.cells import places
from yearclass._spec.records import Working
from yearclass._spec.signs import CUT, SHORTEST_RUN, TOKENS, stock_signs, tokens
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs
from yearclass.data.series import Series

PLUS_EVIDENCE = 0.4  # of the way from a true age's value to a plus group's, on the log scale
LARGEST_SURVIVAL = 0.7
_NEVER_ZERO = ("weight", "january_weight", "maturity", "natural_mortality")

_Series = TypeVar("_Series", Fleet, Survey)
BlankAges = Literal["missing", "plus_group", "guess"]


class _Spell(NamedTuple):
    """The `years` in which a series has no value above one `column`, where it has 0 if `as_zeros`."""

    years: Mask
    column: int
    as_zeros: bool
    looks_pooled: bool


def screened(stock: Stock, blank_ages: Mapping[str, BlankAges]) -> Working:
    """The stock with its tokens made 0 and its plus ages marked, and notes. Ordinary data come back as they are."""
    if not stock_signs(stock, TOKENS | CUT) and "plus_group" not in blank_ages.values():
        return stock, ()
    notes: list[str] = []
    modelled = stock.settings.get("selectivity", ())  # a source with its own model, as ASAP, means every value
    stock = with_each(stock, lambda series: series if series.name in modelled else _without_tokens(series, notes))
    return with_each(stock, lambda series: _with_plus_ages(stock, series, blank_ages, notes)), tuple(notes)


def with_each(stock: Stock, change: Callable[[Any], Any]) -> Stock:
    """The stock with `change` made to each series; the same object if it changes none."""
    fleets, surveys = tuple(map(change, stock.fleets)), tuple(map(change, stock.surveys))
    if all(new is old for new, old in zip((*fleets, *surveys), stock.series, strict=True)):
        return stock
    return stock.replace(fleets=fleets, surveys=surveys)


def by_age(series: Series) -> tuple[str, Array | None]:
    """The name and the values of a series' table by age."""
    return ("composition", series.composition) if series.at_age is None else ("at_age", series.at_age)


def _without_tokens(series: _Series, notes: list[str]) -> _Series:
    field, values = ("total", series.total) if series.at_age is None else ("at_age", series.at_age)
    if values is None or not (found := tokens(values)).any():
        return series
    whole_years = values.ndim == 1 or (found == (values > 0))[found.any(axis=1)].all()
    where = runs(series.years[found.reshape(len(found), -1).any(axis=1)].tolist())
    notes.append(
        f"{series.name!r}: values of {values[found].max():g} are far below all others, and are taken to stand for 0, "
        f"in {where if whole_years else places(series.years, found, series.ages)}."
    )
    changes: dict[str, Any] = {field: np.where(found, 0.0, values)}
    return series.replace(**changes)


def _spells(stock: Stock, series: Series, *, are_pooled: bool = False) -> Iterator[_Spell]:
    """Where old ages are blank for years on end. If they `are_pooled`, the last spell may be short, as in a peel."""
    field, values = by_age(series)
    if values is None or series.plus_age is not None or not stock.ends_in_plus_group(series):
        return
    sampled, width = np.any(values > 0, axis=1), values.shape[1]
    as_zeros = field == "at_age" and _zeros_are_blanks(values[sampled])
    last = width - 1 - np.argmax((values > 0 if as_zeros else values >= 0)[:, ::-1], axis=1)
    short = sampled & (last < width - 1)
    cut = _in_runs(short)
    if are_pooled:
        cut |= short & np.logical_and.accumulate((short | ~sampled)[::-1])[::-1]
    for column in np.unique(last[cut]).tolist():
        years = cut & (last == column)
        yield _Spell(years, column, as_zeros, _is_like_a_plus_group(values, years, sampled & ~cut, column))


def with_blank_ages(stock: Stock) -> list[str]:
    """The series whose blank old ages may either be missing or be in the last value. Blank weights would settle it."""
    return [
        series.name
        for series in stock.series
        for spell in _spells(stock, series)
        if not spell.as_zeros and not _lacks_weights(stock, spell.years, series.ages[spell.column])
    ]


def _with_plus_ages(stock: Stock, series: _Series, blank_ages: Mapping[str, BlankAges], notes: list[str]) -> _Series:
    reading, plus_age = blank_ages.get(series.name, blank_ages.get("*", "guess")), np.full(len(stock.years), np.nan)
    for years, column, as_zeros, looks_pooled in _spells(stock, series, are_pooled=reading == "plus_group"):
        age, state = series.ages[column], "0" if as_zeros else "blank"
        where = f"{series.name!r}: the ages above {age} are {state} in {runs(series.years[years].tolist())}"
        if reading == "plus_group" or (reading == "guess" and (looks_pooled or _lacks_weights(stock, years, age))):
            plus_age[years] = age
            notes.append(
                f"{where}, and age {age} is taken as the plus group there. Give blank_ages, or the series' plus_age, "
                "to say otherwise."
            )
        elif not as_zeros:
            notes.append(
                f"{where}, and are taken as missing. If age {age} is a plus group there, give blank_ages or the "
                "series' plus_age: biomass is biased otherwise."
            )
    return series if np.isnan(plus_age).all() else series.replace(plus_age=plus_age)


def _zeros_are_blanks(values: Array) -> bool:
    """Whether the old ages are 0 in a few long spells and positive otherwise, as chance would not make them."""
    caught = values > 0
    oldest = np.argmax(caught[:, ::-1], axis=1)
    inner = (values == 0)[:, ::-1] & (np.arange(values.shape[1]) > oldest[:, None])
    spells = np.diff(np.flatnonzero(np.diff(oldest, prepend=-1, append=-1)))
    is_cut = (values[:, -1] == 0).any() and caught[:, -1].any()
    return bool(is_cut and spells.min() >= SHORTEST_RUN and not inner[:, : oldest.max() + 1].any())


def _in_runs(years: Mask) -> Mask:
    window = np.ones(SHORTEST_RUN)
    full = np.convolve(years, window) == SHORTEST_RUN
    return np.convolve(full, window)[SHORTEST_RUN - 1 : SHORTEST_RUN - 1 + len(years)] > 0


def _lacks_weights(stock: Stock, years: Mask, age: int) -> bool:
    if stock.weight is None:
        return False
    known = stock.weight[years] > 0
    return bool(known[:, stock.ages == age].all() and not known[:, stock.ages > age].any())


def _is_like_a_plus_group(values: Array, years: Mask, others: Mask, column: int) -> bool:
    """Whether cohorts fall too little, on reaching `column` in these years, for it to be a true age.

    A true age would fall as the age before it does, apart from any difference between the two in the `others`. With
    a fall to the share s, a plus group is 1 / (1 - s) times as large.
    """
    if column < 2:
        return False
    with np.errstate(all="ignore"):
        falls = np.log(values[1:, column - 1 : column + 1] / values[:-1, column - 2 : column])
    falls[~np.isfinite(falls).all(axis=1)] = np.nan

    def mean_falls(rows: Mask) -> Array:
        known = falls[rows[1:] & ~np.isnan(falls[:, 0])]
        return known.mean(axis=0) if len(known) else np.zeros(2)

    before, seen = mean_falls(years)
    true = before + np.diff(mean_falls(others))[0]
    return bool(seen > true - PLUS_EVIDENCE * np.log1p(-min(np.exp(true), LARGEST_SURVIVAL)))


def filled_above_plus_ages(stock: Stock) -> Working:
    """The stock with any biology that is blank above a fleet's plus age taken from the age before, and a note."""
    given = [fleet.plus_age for fleet in stock.fleets if fleet.plus_age is not None]
    if not given:
        return stock, ()
    plus_age = np.fmin.reduce(given)[:, None]

    def filled(tables: dict[str, Array], ages: Labels) -> dict[str, Any]:
        changes = {}
        for key, table in tables.items():
            if table.ndim == 2 and key not in ("at_age", "composition"):
                blank = (ages > plus_age) & (~(table > 0) if key in _NEVER_ZERO else np.isnan(table))
                source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(ages))), axis=1)
                if not np.array_equal(new := np.take_along_axis(table, source, axis=1), table, equal_nan=True):
                    changes[key] = new
        return changes

    result = with_each(stock, lambda one: one.replace(**new) if (new := filled(one.tables, one.ages)) else one)
    if changes := filled(stock.tables, stock.ages):
        result = result.replace(**changes)
    return result, () if result is stock else (
        "Biology that is blank above a year's plus age is that of the age before.",
    )
