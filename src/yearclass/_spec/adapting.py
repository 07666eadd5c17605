"""The defaults of the age-structured models that some data contradict, and what takes their place.

Each is written into the working stock, as a plus age or a setting, so a Spec never depends on the values.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from yearclass._spec.records import Working
from yearclass._spec.screening import by_age, with_each
from yearclass._spec.signs import MOST_ZEROS, VERY_RARE
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import runs
from yearclass.data.series import Series

DEFAULT_WALK_SD = 0.3  # of the steps in log F
LARGEST_STEP = 20.0  # a factor in catch from one year to the next: ten SDs of the default walk
FEWEST_ZEROS = 3  # years, for an age to count as sparse
RARE = 1e-3  # of the catch in numbers: what is pooled, where the last three ages are very rare
ERRORS = {"at_age": "errors", "composition": "composition"}


def with_old_ages_pooled(stock: Stock, names: Collection[str], tied: Collection[str], uncaught_ages: str) -> Working:
    """Sum the sparse old ages of these series into a plus group. Those in `tied` have the default selectivity.

    Surveys are pooled only along with a fleet.

    Lognormal errors leave zeros out, so sparse ages seem commoner than they are, and a selectivity for each of them
    lets the fit keep a large stock of old fish that nothing catches.
    """
    notes: list[str] = []
    selectivity: dict[str, Any] = {}

    def pool(series: Fleet | Survey) -> Fleet | Survey:
        field, values = by_age(series)
        if values is None or series.name not in names or (isinstance(series, Survey) and not notes):
            return series
        main = _catches_most_old_fish(stock, series)
        if (column := _first_sparse(values, main=main, rare_too=main and series.name in tied)) is None:
            return series
        age, older = int(series.ages[column]), values[:, column:]
        if uncaught_ages == "unfished" and not (older[:, 1:] > 0).any() and _surveys_often_see(stock, age + 1):
            return series
        plus_age = np.fmin(age, np.full(len(values), np.nan) if series.plus_age is None else series.plus_age)
        table = np.where(series.ages > age, np.nan, values)
        table[:, column] = np.where(np.isnan(older[:, 0]), np.nan, np.nansum(older, axis=1))
        note = f"{series.name!r}: ages {age}-{series.ages[-1]} are seldom caught, so they are fitted as their sum"
        if series.name in tied and isinstance(series, Fleet):
            selectivity[series.name] = {"type": "at_age", "tied_from": age - main}
            note += f", and its selectivity is flat from age {age - main}"
        notes.append(f"{note}. To fit each age, name the series under {ERRORS[field]}.")
        changes: dict[str, Any] = {field: table, "plus_age": plus_age}
        return series.replace(**changes)

    return _suggesting(with_each(stock, pool), "selectivity", selectivity), tuple(notes)


def _surveys_often_see(stock: Stock, age: int) -> bool:
    """Whether a survey finds this age in most years, so that a fleet that never does must be missing it."""
    for survey in stock.surveys:
        if (values := by_age(survey)[1]) is not None and age in survey.ages:
            column = values[:, age - survey.ages[0]]
            if (column > 0).sum() > (column == 0).sum():
                return True
    return False


def _catches_most_old_fish(stock: Stock, series: Series) -> bool:
    """Whether this is the fleet with the oldest fish. The selectivity of the others may well fall with age."""

    def mean_age(fleet: Fleet) -> float:
        values = by_age(fleet)[1]
        sums = np.zeros(len(fleet.ages)) if values is None else np.nansum(values, axis=0)
        return float(sums @ fleet.ages / sums.sum()) if sums.any() else -np.inf

    return max(stock.fleets, key=mean_age) is series


def _first_sparse(values: Array, *, main: bool, rare_too: bool) -> int | None:
    """The column at which the plus group should begin, if not the last."""
    values = values[np.any(values > 0, axis=1)]
    shares = np.nan_to_num(values / np.nansum(values, axis=1, keepdims=True))
    beyond = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]
    least, columns = int(shares.mean(axis=0).argmax()) + 2, np.arange(values.shape[1])
    allowed = np.maximum(MOST_ZEROS * np.sum(~np.isnan(values), axis=0), FEWEST_ZEROS - 1)
    sparse = (np.sum(values == 0, axis=0) > allowed) & (columns >= least - 1)
    candidates = []
    if sparse[-1] and (beyond[:, first := int(sparse.argmax())].any() or (main and sparse.sum() > 1)):
        candidates.append(first - int(np.sum((beyond[:, first] == 0) & (values[:, first] == 0)) > allowed[first]))
    if rare_too and len(columns) > least + 3 and 0 < beyond[:, -3].mean() < VERY_RARE:
        candidates.append(int(np.argmax(beyond.mean(axis=0) < RARE)))
    column = max(min(candidates, default=columns[-1]), least)
    return column if column < columns[-1] else None


def with_jumps_freed(stock: Stock, names: Collection[str]) -> Working:
    """Let the random walk in the F of these fleets jump where their catch does, as at a closure.

    Otherwise the fit would rather believe that the catches are wrong, and would give all of them little weight.
    """
    notes, fishing = [], {}
    for fleet in stock.fleets:
        values = fleet.total if fleet.at_age is None else fleet.at_age
        if fleet.name in names and values is not None and (years := stock.years[_jumps(values)].tolist()):
            fishing[fleet.name] = [{"type": "random_walk", "sd": DEFAULT_WALK_SD}, {"type": "blocks", "breaks": years}]
            notes.append(
                f"{fleet.name!r}: the catch changes over {LARGEST_STEP:g}-fold in {runs(years)}, so its F is free to "
                "jump there."
            )
    return _suggesting(stock, "fishing", fishing), tuple(notes)


def _jumps(values: Array) -> list[int]:
    """The rows in which the catch of the median age is far from that of the year with a catch before."""
    table = values.reshape(len(values), -1)
    rows = np.flatnonzero(np.any(table > 0, axis=1))
    steps = np.sort(np.diff(np.log(np.where(table > 0, table, np.nan)[rows]), axis=0), axis=1)
    count, each = np.sum(~np.isnan(steps), axis=1), np.arange(len(steps))
    medians = (steps[each, (count - 1) // 2] + steps[each, count // 2]) / 2
    return rows[1:][np.abs(medians) > np.log(LARGEST_STEP)].tolist()


def with_selected_reference_ages(stock: Stock, plus_group: bool) -> Working:
    """Keep ages that are only partly selected out of those that set a VPA's F at the oldest true age."""
    catch = stock.fleets[0].at_age
    if catch is None or not _has_partly_selected_references(stock, catch, plus_group):
        return stock, ()
    peak, oldest = _peak_and_oldest(stock, catch, plus_group)
    first, last = min(peak + 1, oldest - 1), oldest - 1
    note = (
        f"The catch is largest at age {peak}, so younger fish are only partly selected: F at age {oldest} is set by "
        f"{'age' if first == last else 'ages'} {runs(range(first, last + 1))}. Set oldest_f_ages to change that."
    )
    return stock.replace(settings=stock.settings | {"oldest_f_ages": [first, last]}), (note,)


def _has_partly_selected_references(stock: Stock, catch: Array, plus_group: bool) -> bool:
    """Whether the three ages below the oldest true one begin before the peak of the first fleet's `catch`."""
    if "oldest_f_ages" in stock.settings:
        return False
    peak, oldest = _peak_and_oldest(stock, catch, plus_group)
    first = max(oldest - 3, stock.ages[0])
    if not first < min(peak, oldest - 1):
        return False
    chosen = catch[:, min(peak + 1, oldest - 1) - stock.fleets[0].ages[0] : oldest - stock.fleets[0].ages[0]]
    return bool(chosen.size and not np.all(chosen == 0, axis=1).any())


def _peak_and_oldest(stock: Stock, catch: Array, plus_group: bool) -> tuple[int, int]:
    fleet, oldest = stock.fleets[0], int(stock.ages[-1]) - plus_group
    if fleet.plus_age is not None and not np.isnan(fleet.plus_age).any():
        oldest = int(fleet.plus_age.max()) - 1
    sums = np.fmax(catch, 0).sum(axis=0)
    return int(fleet.ages[sums[: max(oldest + 1 - fleet.ages[0], 1)].argmax()]), oldest


def _suggesting(stock: Stock, key: str, by_series: dict[str, Any]) -> Stock:
    if not by_series:
        return stock
    return stock.replace(settings=stock.settings | {key: stock.settings.get(key, {}) | by_series})
