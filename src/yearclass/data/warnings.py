"""What is missing or odd in the data of a stock, before any model sees them."""

from collections.abc import Container, Iterator
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass.data.arrays import Array
from yearclass.data.labels import runs
from yearclass.data.series import Fleet, Series, Survey
from yearclass.data.stock import BIOLOGY, Stock

_JUMP = 100  # a year this many times above or below the typical one is more often a slip of units than a real event
_STEP = 20  # unless the series got there by steps smaller than this, as a stock that collapses does
_HIGH_MORTALITY = 3
_FEWEST_COPIED = 3  # positive values in a row; one or two small counts repeat by chance
TWIN_TOLERANCE = 0.01  # in the log ratio of two surveys that differ only by units
_FEWEST_TWINS, _LEAST_SPREAD = 5, 0.05  # values in common, and the SD of their logarithms
_FEWEST_ALIKE, _MOST_REVISED = 12, 0.25  # for a copy that was rounded or revised: a count, and a share of the values
_COARSE = 0.05  # a value that rounding may have moved by this share says nothing of whether it is a copy
_WHEN_MODELLED = {"weight": "stock_weight", "maturity": "maturity"}
_FILES = {"natural_mortality": "nm.dat", "weight": "sw.dat", "maturity": "mo.dat"}


class DataWarning(NamedTuple):
    """One finding. A "note" is common and harmless by itself; after a "fail", a fit means nothing."""

    kind: str
    severity: Literal["note", "warn", "fail"]
    text: str
    remedy: str
    series: str | None = None

    @property
    def sentence(self) -> str:
        """The finding as a sentence."""
        return f"{self.text[0].upper()}{self.text[1:]}."

    def __str__(self) -> str:
        return f"{self.sentence} {self.remedy}"


def data_warnings(stock: Stock, modelled: Container[str] = ()) -> tuple[DataWarning, ...]:
    """What is missing or odd in a stock, each with a remedy. `yearclass check` prints these.

    `modelled` has the names of a fit's tables. A "maturity" or a "stock_weight" among them bridges the stock's gaps.
    """
    found = [] if stock.samples else list(_odd_biology(stock, modelled))  # with samples, the biology is the model's
    for series in stock.surveys if stock.samples else stock.series:  # and a catch may run from nothing over a century
        if stock.samples and np.isnan(observations(series)).all():
            continue
        found += [warning._replace(series=series.name) for warning in _odd_series(stock, series)]
    for first, second, cells in repeated_surveys(stock):
        text = f"{second.place} repeats {first.place} in {runs(stock.years[cells.any(axis=1)])}"
        found.append(DataWarning("repeated_survey", "warn", text, "Remove one of the two.", second.name))
    return tuple(found)


def repeated_surveys(stock: Stock) -> Iterator[tuple[Survey, Survey, NDArray[np.bool_]]]:
    """Each pair of which one is a copy in the cells that they share, and those of the second, [years, its columns]."""
    for first, second in combinations(stock.surveys, 2):
        if first.at_age is not None and second.at_age is not None:
            theirs, shared = np.full(second.at_age.shape, np.nan), np.isin(second.ages, first.ages)
            theirs[:, shared] = first.at_age[:, np.isin(first.ages, second.ages)]
            own = second.at_age
        elif first.total is not None and second.total is not None:
            theirs, own = first.total[:, None], second.total[:, None]
        else:
            continue
        if (both := (theirs > 0) & (own > 0)).sum() >= _FEWEST_TWINS and _is_copy(own[both], theirs[both]):
            yield first, second, (theirs >= 0) & (own >= 0)


def _is_copy(own: Array, theirs: Array) -> bool:
    """Whether positive values are in one proportion to others: all of them, or most of them to within rounding."""
    ratios = np.log(own / theirs)
    if np.log(own).std() <= _LEAST_SPREAD:
        return False
    if ratios.std() < TWIN_TOLERANCE:
        return True
    rounding = _rounding(own) + _rounding(theirs)
    if (fine := rounding < _COARSE).sum() < _FEWEST_ALIKE:
        return False
    alike = np.abs(ratios - np.median(ratios[fine]))[fine] < TWIN_TOLERANCE + rounding[fine]
    return bool(alike.sum() >= _FEWEST_ALIKE and alike.mean() >= 1 - _MOST_REVISED)


def _rounding(values: Array) -> Array:
    """The share by which each may have moved, if all of them end within four decimals."""
    for decimals in range(5):
        if np.allclose(values, values.round(decimals), rtol=1e-9, atol=0):
            return 0.5 * 10.0**-decimals / values
    return np.zeros(len(values))


def observations(series: Series) -> Array:
    """The main data of a series, with a row a year."""
    values = next(table for table in (series.at_age, series.total, series.composition) if table is not None)
    return values.reshape(series.years.size, -1)


def constant_sum(values: Array) -> int | None:
    """1 or 100, if the rows of a table are proportions or percentages: each sums to it, as closely as rounding lets."""
    sums = np.nansum(values, axis=1)
    sums = sums[sums > 0]
    if sums.size < 3 or values.shape[1] < 2:
        return None
    for whole in (1, 100):
        errors = np.abs(sums / whole - 1)
        if np.median(errors) <= 0.011 and np.mean(errors <= 0.03) >= 0.9:
            return whole
    return None


def _odd_biology(stock: Stock, modelled: Container[str]) -> Iterator[DataWarning]:
    if not stock.surveys and all(fleet.effort is None for fleet in stock.fleets):
        text = "there is no survey and no effort, so little shows the size of the stock"
        yield DataWarning("no_index", "warn", text, "Add a survey or a catch rate; --surveys names its file.")
    if not stock.ages.size:
        return
    for key in BIOLOGY:
        label, table = key.replace("_", " "), getattr(stock, key)
        if table is None:
            is_mortality = key == "natural_mortality"
            text = f"{label} is missing: {'a fit' if is_mortality else 'spawning biomass'} needs it"
            option = ", or give a constant with --natural-mortality 0.2" if is_mortality else ""
            yield DataWarning("no_biology", "warn", text, f"Add the table ({_FILES[key]} or {key}.csv){option}.")
        elif np.isnan(table).any() and _WHEN_MODELLED.get(key, "") not in modelled:
            text = f"{label} has gaps in {runs(stock.years[np.isnan(table).any(axis=1)])}"
            yield DataWarning("biology_gaps", "warn", text, "Fill them, for instance with the mean of nearby years.")
    if stock.natural_mortality is not None and (stock.natural_mortality > _HIGH_MORTALITY).any():
        text = f"natural mortality reaches {np.nanmax(stock.natural_mortality):g} a year"
        yield DataWarning("high_mortality", "warn", text, "Check that it is a rate a year, and not a percentage.")
    if stock.weight is not None and stock.maturity is not None:
        if (weightless := ((stock.weight == 0) & (stock.maturity > 0)).any(axis=1)).any():
            text = f"mature fish have a stock weight of 0 in {runs(stock.years[weightless])}"
            remedy = "Fill in those weights, or the fish are left out of spawning biomass."
            yield DataWarning("zero_weight", "warn", text, remedy)
        if not (stock.maturity > 0).any():
            yield DataWarning("no_maturity", "warn", "no age is mature", "Check the table of maturity.")


def _odd_series(stock: Stock, series: Series) -> Iterator[DataWarning]:
    values, place = observations(series), series.place
    observed = ~np.isnan(values).all(axis=1)
    if observed.sum() < 3:
        text = f"{place} has data in only {observed.sum()} years"
        yield DataWarning("few_years", "warn", text, "Add its other years, or leave it out.")
    if zeros := int((values == 0).sum()):
        text = f"{place} has {zeros} zeros, in {runs(stock.years[(values == 0).any(axis=1)])}"
        yield DataWarning("zeros", "note", text, "Where a zero means that nothing was sampled, write NA in its place.")
    sums = np.nansum(values, axis=1)
    if (sums > 0).any() and series.units != "spawning_component":  # one period of one ground can be all but empty
        ratios = sums / np.median(sums[sums > 0])
        jumps = (sums > 0) & ((ratios > _JUMP) | (ratios < 1 / _JUMP))
        if jumps.any() and np.abs(np.diff(np.log(sums[sums > 0]))).max() > np.log(_STEP):
            text = f"{place} is over {_JUMP} times above or below its median in {runs(stock.years[jumps])}"
            yield DataWarning("jump", "warn", text, "Check the units of those years. A closed year is 0.")
    if series.at_age is not None and (whole := constant_sum(values)):
        text = f"{place} sums to {whole} in every year: proportions belong in a composition, beside a total"
        remedy = "Give numbers at age, or add a table of the totals by year, such as catch_total.csv for the catch."
        yield DataWarning("proportions", "fail", text, remedy)
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    if (copied := same.all(axis=1) & ((values[1:] > 0).sum(axis=1) >= _FEWEST_COPIED)).any():
        text = f"{place} repeats the year before in {runs(stock.years[1:][copied])}"
        yield DataWarning("repeated_year", "warn", text, "If the year was not sampled, write NA in place of the copy.")
    if isinstance(series, Fleet) and series.at_age is not None and series.weight is not None:
        weightless = ((series.at_age > 0) & ~(series.weight > 0)).any(axis=1)
        if weightless.any():
            text = f"{place} has a catch without a weight in {runs(stock.years[weightless])}"
            remedy = "Fill in those catch weights, or the fish are left out of the catch in weight."
            yield DataWarning("catch_without_weight", "warn", text, remedy)
