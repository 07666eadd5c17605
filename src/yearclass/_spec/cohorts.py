"""How a VPA closes each cohort, as the pattern of the catch and the surveys allows."""

from collections.abc import Sequence
from typing import Literal, Protocol

import numpy as np

from yearclass._core.program import Array, Cells, Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._spec.cells import above_plus_age, last_columns
from yearclass._spec.records import CohortEnd, Cohorts, SeriesSpec
from yearclass._spec.resolver import Resolver
from yearclass.data import Stock
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

SHRINKAGE_SD = 0.5
INSTEAD = 'the catch-at-age model (model = "catch_at_age") can bridge a gap, and plus_age can mark a plus group'


class Settings(Protocol):
    """Those of `VPA`."""

    @property
    def oldest_f_ages(self) -> tuple[int, int] | None: ...
    @property
    def oldest_f_weights(self) -> Sequence[float] | None: ...
    @property
    def alpha(self) -> float | Literal["estimate", "by_year"]: ...
    @property
    def alpha_breaks(self) -> Sequence[int]: ...
    @property
    def uncaught_ages(self) -> Literal["unfished", "tied"]: ...
    @property
    def shrinkage_sd(self) -> float | Literal["auto", "none"]: ...


def total_catch(stock: Stock, tables: list[Array], last: Cells) -> Array:
    """The sum of a table for each fleet, in as many years as `last` has. That column holds each year's older ages."""
    catch, rows = np.zeros((len(last), len(stock.ages))), np.arange(len(last))[:, None]
    for fleet, table in zip(stock.fleets, tables, strict=True):
        into = np.minimum(fleet.ages - stock.ages[0], last[:, None])
        np.add.at(catch, (rows, into), np.where(above_plus_age(fleet), 0.0, table)[: len(last)])
    return catch


class CatchPattern:
    """Where a stock has catches, in the years up to the last on record.

    `caught` and `fished` are [years, ages]: the cells that have a catch, and those that have an F. For each year,
    `last` is the column that holds the oldest fish, and `oldest` that of the oldest true age that is fished.
    """

    def __init__(self, resolver: Resolver, plus_group: bool, uncaught_ages: str) -> None:
        stock, count = resolver.stock, len(resolver.stock.ages)
        inputs = [resolver.ask(fleet, "at_age") for fleet in stock.fleets]
        patterns = [np.where(one.by_cell(MISSING), np.nan, one.by_cell(POSITIVE)) for one in inputs]
        years = _years_of_catch(resolver, patterns)
        self.last: Cells = np.min([last_columns(stock, fleet) for fleet in stock.fleets], axis=0)[:years]
        self.caught: Mask = total_catch(stock, patterns, self.last) > 0

        is_open, ever = np.any(self.caught, axis=1), np.any(self.caught, axis=0)
        if self.last.max() < count - 1 and ever[self.last.max()]:
            ever[-1] = True  # the older ages are within the plus group
        fished = np.maximum.accumulate(ever) & np.maximum.accumulate(ever[::-1])[::-1] | (uncaught_ages == "tied")
        self.fished: Mask = is_open[:, None] & fished
        if not is_open.all():
            resolver.notes.append(f"There is no catch, so F is 0, in {resolver.places(~is_open)}.")
        if not fished.all():
            resolver.notes.append(f"There is never a catch, so F is 0, at age {runs(stock.ages[~fished])}.")

        plus = np.where(self.last < count - 1, self.last, count - plus_group)
        self.oldest: Cells = np.minimum(plus, np.append(plus[1:], plus[-1]) - 1).clip(max=np.flatnonzero(fished)[-1])
        if self.oldest.min() < 1:
            raise InputError("a VPA needs two true ages or more, beside any plus group")


def close_cohorts(resolver: Resolver, model: Settings, pattern: CatchPattern, surveys: list[SeriesSpec]) -> Cohorts:
    stock, oldest, catch = resolver.stock, pattern.oldest, pattern.caught.astype(float)
    if np.ptp(oldest):  # the reference ages then depend on where the catch peaks
        catch = total_catch(stock, [resolver.ask(fleet, "at_age").fixed() for fleet in stock.fleets], pattern.last)
    weights = np.zeros(catch.shape)
    for column in np.unique(oldest).tolist():
        years = oldest == column
        weights[years] = _reference_weights(resolver, model, column, catch, years, is_highest=column == oldest.max())
    return Cohorts(
        last_ages=tuple(stock.ages[pattern.last].tolist()),
        oldest_ages=tuple(stock.ages[oldest].tolist()),
        reference_weights=tuple(tuple(row.tolist()) for row in weights),
        ends=_ends(resolver, surveys, pattern.caught, pattern.fished, oldest),
        alpha=model.alpha,
        alpha_breaks=tuple(model.alpha_breaks),
        shrinkage_sd=_shrinkage_sd(resolver, model, surveys),
    )


def _shrinkage_sd(resolver: Resolver, model: Settings, surveys: list[SeriesSpec]) -> float | None:
    """From a few counted fish alone, one cohort's survivors would be almost none and another's far too many."""
    if not isinstance(model.shrinkage_sd, str):
        return model.shrinkage_sd
    if model.shrinkage_sd == "none" or not any(_has_few_fish(resolver, survey) for survey in surveys):
        return None
    resolver.notes.append(
        "A survey counts few fish, so the last year's selectivity is shrunk towards that of the years before, with a "
        f"log SD of {SHRINKAGE_SD}. Set shrinkage_sd to change that."
    )
    return SHRINKAGE_SD


def _has_few_fish(resolver: Resolver, survey: SeriesSpec) -> bool:
    """Whether its zeros are counts, or its shares have some at ages that it does catch."""
    if survey.count_unit or survey.shares is None:
        return bool(survey.count_unit)
    shares = resolver.ask(resolver.stock[survey.name], survey.shares)
    return shares.has(ZERO, shares.by_year(POSITIVE)[:, None] & shares.by_age(POSITIVE))


def _years_of_catch(resolver: Resolver, patterns: list[Array]) -> int:
    """How many there are up to the last with a catch on record. None of them may have a gap."""
    known = np.any([~np.isnan(table).all(axis=1) for table in patterns], axis=0)
    for fleet in resolver.stock.fleets:
        if fleet.total is not None:
            known |= resolver.ask(fleet, "total").by_year(POSITIVE)
    years = len(known) - int(np.argmax(known[::-1]))
    for fleet, table in zip(resolver.stock.fleets, patterns, strict=True):
        if (gaps := (np.isnan(table) & ~above_plus_age(fleet))[:years]).any():
            whole = np.all(np.isnan(table[:years]), axis=1)
            where = resolver.places(whole) if whole.any() else resolver.places(gaps, fleet.ages)
            raise InputError(f"a VPA needs every catch, and that of {fleet.name!r} is missing in {where}; {INSTEAD}")
    if years < 2:
        raise InputError("a VPA needs two years of catch or more")
    return years


def _reference_weights(
    resolver: Resolver, model: Settings, oldest: int, catch: Array, years: Mask, *, is_highest: bool
) -> Array:
    """The weight of each age's F in that of the `oldest` true age, in the `years` that have it.

    Where that age is lower than usual, the ages are those between it and the peak of the catch, unless the given ones
    lie below it.
    """
    ages, needed = resolver.stock.ages, (years & catch.any(axis=1))[:-1]
    first, last = model.oldest_f_ages or (int(ages[max(oldest - 3, 0)]), int(ages[oldest - 1]))
    weighted = model.oldest_f_weights
    if not is_highest and (not model.oldest_f_ages or last >= ages[oldest]):
        last = int(ages[oldest - 1])
        first = min(max(last - 2, int(ages[catch[:, :oldest].sum(axis=0).argmax()]) + 1), last)
        weighted = None
    while not model.oldest_f_ages and first > ages[0] and (needed & ~catch[:-1, first - ages[0] : oldest].any(1)).any():
        first -= 1
    if not ages[0] <= first <= last < ages[oldest]:
        raise InputError(
            f"oldest_f_ages must be a first and a last age from {ages[0]} to {ages[oldest] - 1}, not {[first, last]}: "
            f"they set the F of age {ages[oldest]}, the oldest true age"
            + (" (set plus_group = false if the last age is a true one)" if oldest < len(ages) - 1 else "")
        )
    if (first, last) != model.oldest_f_ages:
        when = "" if years.all() else f" in {runs(resolver.stock.years[: len(years)][years].tolist())}"
        resolver.notes.append(
            f"F at age {ages[oldest]} is set by ages {first}-{last}{when}; set oldest_f_ages to change that."
        )
    inside, weights = (ages >= first) & (ages <= last), np.zeros(len(ages))
    if weighted is not None and len(weighted) != inside.sum():
        raise InputError(f"oldest_f_weights needs a weight for each of ages {first}-{last}")
    weights[inside] = weighted or 1.0
    if not model.oldest_f_ages and model.uncaught_ages == "unfished":
        weights[~catch.any(axis=0)] = 0
    if (empty := needed & (catch[:-1] @ weights == 0)).any():
        raise InputError(
            f"there is no catch at ages {first}-{last} in {resolver.places(empty)}, so they cannot set the F of the "
            "oldest age; choose other oldest_f_ages, or use the catch-at-age model"
        )
    return weights / weights.sum()


def _ends(
    resolver: Resolver, surveys: list[SeriesSpec], caught: Mask, fished: Mask, oldest: Cells
) -> tuple[CohortEnd, ...]:
    """From the last year back. A cohort that no survey sees ends in its last fished cell, and is carried on from it."""
    stock, (years, ages) = resolver.stock, caught.shape
    ends: list[CohortEnd] = []
    carried_next: set[int] = set()
    for row in reversed(range(years)):
        is_last, rules = row == years - 1, dict[int, Literal["survivors", "alpha", "tied", "carried"]]()
        for column in range(ages):
            if not is_last and column < oldest[row] and column + 1 not in carried_next:
                continue
            may_tune = column <= oldest[row] and (is_last or not fished[row, column])
            if may_tune and _is_seen(resolver, surveys, row - column, oldest[row]):
                rules[column] = "survivors"
            elif not fished[row, column]:
                rules[column] = "carried"
            else:
                rules[column] = "alpha" if column == oldest[row] and not is_last else "tied"
        with_catch = np.flatnonzero(caught[row, : oldest[row] + 1]).tolist()
        sources = [column for column in with_catch if rules.get(column, "survivors") == "survivors"]
        if fished[row].any() and not sources:
            if not with_catch:
                raise InputError(f"there is no catch below the plus group in {stock.years[row]} to tune a VPA from")
            sources = [with_catch[len(with_catch) // 2]]
            rules[sources[0]] = "survivors"
        for column, rule in reversed(rules.items()):
            year, age, tied_to = stock.years.item(row), stock.ages.item(column), None
            if rule == "tied" and column > oldest[row] and not is_last:
                tied_to = stock.ages.item(oldest[row])
            elif rule == "tied":
                tied_to = stock.ages.item(min(sources, key=lambda source: abs(source - column)))
            ends.append(CohortEnd(year, age, rule, tied_to))
        carried_next = {column for column, rule in rules.items() if rule == "carried"}
    ends.reverse()
    for end in ends:
        if end.rule == "tied" and end.age <= stock.ages[oldest[end.year - stock.years[0]]]:
            whose = "the last year's fish" if end.year == stock.years[years - 1] else f"the fish of {end.year}"
            resolver.notes.append(f"No survey sees {whose} of age {end.age}: their F is that of age {end.tied_to}.")
    if unseen := [end.year for end in ends if end.rule == "carried" and end.age == stock.ages[0]]:
        resolver.notes.append(
            f"Nothing sees the recruits of {runs(unseen)}: they are the geometric mean of the others."
        )
    return tuple(ends)


def _is_seen(resolver: Resolver, surveys: list[SeriesSpec], born: int, oldest: int) -> bool:
    """Whether a survey sees, on its own, the cohort that has the youngest age in the row `born`."""
    stock = resolver.stock
    for spec in surveys:
        if spec.by_age is not None:
            columns = stock[spec.name].ages - stock.ages[0]
            single = (columns <= columns[-1] - spec.plus_group) & (columns <= oldest)
            cohort = np.arange(len(stock.years))[:, None] - columns == born
            if resolver.ask(stock[spec.name], spec.by_age).has(POSITIVE, single & cohort):
                return True
    return False
