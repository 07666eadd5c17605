"""A stock on fewer years or ages, with the older ages pooled in a plus group."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs, span
from yearclass.data.samples import AnyRows, WeightsAtAge
from yearclass.data.series import Fleet, Series, Survey
from yearclass.data.stock import Stock
from yearclass.data.warnings import observations
from yearclass.exceptions import InputError

_Series = TypeVar("_Series", bound=Series)


def on_years(stock: Stock, first: int, last: int) -> Stock:
    """The stock in the years from `first` to `last`."""
    rows = (stock.years >= first) & (stock.years <= last)
    years = stock.years[rows]
    notes = [f"these years are left out: {runs(stock.years[~rows])}"]

    def cut(owner: Stock | Series) -> dict[str, Any]:
        return {"years": years, **{key: table[rows] for key, table in owner.tables.items()}}

    fleets, surveys = ([one.replace(**cut(one)) for one in group] for group in (stock.fleets, stock.surveys))
    samples = [table.take(_rows_within(table, first, last)) for table in stock.samples]
    stated = {name: (max(start, first), min(end, last)) for name, (start, end) in stock.stated_years.items()}
    return _rebuilt(stock, fleets, surveys, cut(stock) | {"stated_years": stated, "samples": samples}, notes)


def _rows_within(table: AnyRows, first: int, last: int) -> np.ndarray:
    """Earlier weights stay, since each holds until the next."""
    return (table.years <= last) & ((table.years >= first) | isinstance(table, WeightsAtAge))


def on_ages(stock: Stock, first: int, last: int) -> Stock:
    """The stock without the ages below `first`, and with those from `last` on as its plus group.

    Numbers are summed. Weights and biology are averaged, with the catch in numbers as weights.
    """
    if stock.samples:
        raise InputError(f"the ages of a stock with samples, such as {stock.samples[0].name}, cannot be changed")
    ages = stock.ages[(stock.ages >= first) & (stock.ages <= last)]
    notes = [f"the ages below {first} are left out"] if first > stock.ages[0] else []
    if last < stock.ages[-1]:
        notes.append(
            f"ages {span(stock.ages[stock.ages >= last])} are pooled in a plus group, whose weights and biology are"
            " means weighted by the catch in numbers"
        )
    caught = np.zeros((stock.years.size, stock.ages.size))
    for fleet in stock.fleets:
        if (numbers := _by_age(fleet)) is not None:
            caught[:, fleet.ages - stock.ages[0]] += np.nan_to_num(numbers)
    changes: dict[str, Any] = {key: _means(table, caught, stock.ages, ages) for key, table in stock.tables.items()}
    changes |= {"ages": ages, "plus_group": stock.plus_group or last < stock.ages[-1]}
    if stock.fbar_ages and not first <= stock.fbar_ages[0] <= stock.fbar_ages[1] <= last:
        changes["fbar_ages"] = low, high = tuple(int(age) for age in np.clip(stock.fbar_ages, first, last))
        notes.append(f"mean F is now over the ages {low}-{high}")
    fleets = [cut for one in stock.fleets if (cut := _on_ages(stock, one, ages, caught, notes))]
    surveys = [kept for survey in stock.surveys if (kept := _on_ages(stock, survey, ages, caught, notes))]
    return _rebuilt(stock, fleets, surveys, changes, notes)


def with_plus_ages(stock: Stock, from_year: Mapping[int, int]) -> Stock:
    """The stock with a plus age of the catch that changes: each holds from its year until the next."""
    plus_age = np.full(stock.years.size, np.nan)
    for year in sorted(from_year):
        plus_age[stock.years >= year] = from_year[year]
    fleets = []
    for fleet in stock.fleets:
        own = np.where(plus_age < fleet.ages[-1], plus_age, np.nan)
        own = own if fleet.plus_age is None else np.fmin(own, fleet.plus_age)
        tables = {key: table.copy() for key, table in fleet.tables.items()}
        for age in np.unique(own[~np.isnan(own)]).astype(int):
            rows, kept = own == age, fleet.ages[fleet.ages <= age]
            for key, table in _pooled(fleet, kept, np.ones((stock.years.size, fleet.ages.size))).items():
                tables[key][rows, : kept.size] = table[rows]
                if key in ("at_age", "composition"):
                    tables[key][rows, kept.size :] = np.nan
        changes: dict[str, Any] = tables | {"plus_age": own}
        fleets.append(fleet.replace(**changes))
    listed = ", ".join(f"{from_year[year]} from {year}" for year in sorted(from_year))
    return stock.replace(fleets=fleets, notes=(*stock.notes, f"the plus age of the catch is {listed}"))


def _rebuilt(stock: Stock, fleets: list[Any], surveys: list[Any], changes: dict[str, Any], notes: list[str]) -> Stock:
    """Series that are left without data go, and so do settings that name the old years and ages."""
    sampled = {table.series for table in stock.samples}
    fleets, surveys = (
        [one for one in group if one.name in sampled or _has_values(one, notes)] for group in (fleets, surveys)
    )
    if not fleets:
        raise InputError("there is no catch in the chosen years and ages; choose a wider range")
    if stock.settings:
        notes.append("the model settings of the file are for its own years and ages, and are left out")
    changes |= {"fleets": fleets, "surveys": surveys, "settings": None}
    return stock.replace(notes=(*stock.notes, *notes), **changes)


def _has_values(series: Series, notes: list[str]) -> bool:
    tables = [observations(series), *([] if series.composition is None else [series.composition])]
    if is_empty := all(np.isnan(table).all() for table in tables):
        notes.append(f"{series.place}: left out, because it has no values in the chosen years and ages")
    return not is_empty


def _by_age(series: Series) -> Array | None:
    return series.composition if series.at_age is None else series.at_age


def _on_ages(stock: Stock, series: _Series, ages: Labels, caught: Array, notes: list[str]) -> _Series | None:
    own, last = series.ages, ages[-1]
    kept = np.unique(np.minimum(own[own >= ages[0]], last))
    is_pooled = last < stock.ages[-1] and own[-1] >= last
    if is_pooled and isinstance(series, Survey) and _by_age(series) is not None:
        if own[0] > last or (own[-1] == last and not stock.ends_in_plus_group(series)):
            notes.append(f"{series.place}: ages {span(own[own >= last])} are only a part of the plus group; left out")
            kept, is_pooled = kept[:-1], False
        elif own[-1] < stock.ages[-1] and not stock.ends_in_plus_group(series):
            notes.append(f"{series.place}: the sum of ages {span(own[own >= last])} stands for the whole plus group")
    if not kept.size:
        notes.append(f"{series.place}: left out, because none of its ages ({span(own)}) remains")
        return None
    changes: dict[str, Any] = {"ages": kept}
    changes |= _pooled(series, kept, caught[:, own - stock.ages[0]], is_pooled)
    if series.plus_age is not None:
        changes["plus_age"] = np.where(series.plus_age < kept[-1], series.plus_age, np.nan)
    if isinstance(series, Survey) and is_pooled and series.plus_group is False:
        changes["plus_group"] = None
    if series.total is not None and (own[0] < kept[0] or (own[-1] > kept[-1] and not is_pooled)):
        changes["total"] = _total_at(stock, series, (own >= kept[0]) & (is_pooled | (own <= kept[-1])), notes)
    return series.replace(**changes)


def _total_at(stock: Stock, series: Series, columns: np.ndarray, notes: list[str]) -> Array | None:
    """A total less the ages that are left out, as far as the composition tells their share."""
    amounts = series.composition
    by_weight = getattr(series, "composition_units", "numbers") == "biomass"
    if amounts is not None and by_weight != (series.units != "numbers"):
        weight = series.weight
        if weight is None and stock.weight is not None:
            weight = stock.weight[:, series.ages - stock.ages[0]]
        with np.errstate(all="ignore"):
            amounts = None if weight is None else amounts / weight if by_weight else amounts * weight
    if amounts is None or series.total is None or not (whole := np.nansum(amounts, axis=1)).any():
        notes.append(f"{series.place}: its total still includes the ages that are left out")
        return series.total
    part = np.nansum(amounts[:, columns], axis=1)
    shares = np.divide(part, whole, out=np.full(whole.shape, part.sum() / whole.sum()), where=whole > 0)
    notes.append(f"{series.place}: its total is reduced by the share of the ages that are left out")
    return series.total * shares


def _pooled(series: Series, kept: Labels, fallback: Array, is_pooled: bool = True) -> dict[str, Array]:
    """The tables by age of a series on the ages `kept`, of which the last takes in the older ones."""
    own = series.ages
    tables = {key: table for key, table in series.tables.items() if table.ndim == 2}
    if not is_pooled or own[-1] <= kept[-1]:
        return {key: table[:, kept - own[0]] for key, table in tables.items()}
    numbers = fallback if (by_age := _by_age(series)) is None else np.nan_to_num(by_age)
    landed = numbers * np.nan_to_num(tables.get("landed_fraction", 1.0), nan=1.0)
    weights = {"landed_weight": landed, "discard_weight": numbers - landed}
    result = {}
    for key, table in tables.items():
        if key in ("at_age", "composition"):
            ends_early = isinstance(series, Fleet) or series.plus_age is not None
            older = plus_group_sum(table[:, own >= kept[-1]], ends_early)
            result[key] = np.column_stack([table[:, np.isin(own, kept[:-1])], older])
        else:
            result[key] = _means(table, weights.get(key, numbers), own, kept)
    return result


def plus_group_sum(older: Array, may_end_early: bool) -> Array:
    """The sum of each row. It is missing if a sampled age is, unless rows may end early and only their end is blank."""
    sampled = older[:, ~np.isnan(older).all(axis=0)]
    if not sampled.size:
        return older[:, 0]
    gaps = np.isnan(sampled)
    is_whole = ~gaps[:, 0] & ~(gaps[:, :-1] & ~gaps[:, 1:]).any(axis=1) if may_end_early else ~gaps.any(axis=1)
    return np.where(is_whole, np.nansum(sampled, axis=1), np.nan)


def _means(table: Array, numbers: Array, own: Labels, kept: Labels) -> Array:
    """A table on the ages `kept`, with the last the mean over it and the older ones.

    A year without `numbers` is weighted by those of all years, and failing that takes its youngest value.
    """
    older = table[:, own >= kept[-1]]
    known = ~np.isnan(older)
    mean = older[np.arange(len(older)), known.argmax(axis=1)]
    numbers = numbers[:, own >= kept[-1]]
    for weights in (numbers.sum(axis=0) * (older > 0), numbers * known):
        total = weights.sum(axis=1)
        mean = np.divide((weights * np.nan_to_num(older)).sum(axis=1), total, out=mean, where=total > 0)
    exact = np.clip(mean, np.fmin.reduce(older, axis=1), np.fmax.reduce(older, axis=1))  # equal values stay as they are
    return np.column_stack([table[:, np.isin(own, kept[:-1])], exact])
