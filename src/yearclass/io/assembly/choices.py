"""What a user may choose about a stock while reading it: its years and ages, M, and the ages of mean F."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np

from yearclass._limits import whole_number
from yearclass.data import Stock
from yearclass.data.arrays import Values, floats
from yearclass.data.labels import Labels, span
from yearclass.data.ranges import on_ages, on_years, with_plus_ages
from yearclass.exceptions import InputError
from yearclass.io.cells.text import option

Range: TypeAlias = tuple[int | None, int | None] | range | list[int]
"""The first and the last, either of which may be None; or all of them."""


@dataclass(frozen=True)
class Choices:
    """The arguments of `read` that change the stock."""

    years: Range | None = None
    ages: Range | None = None
    plus_age: int | Mapping[int, int] | None = None
    natural_mortality: Values | None = None
    fbar_ages: Range | None = None

    def years_of(self, years: Labels) -> Labels:
        """Those of `years` that are chosen."""
        return _within(self.years, years, "years")

    def ages_of(self, ages: Labels) -> Labels:
        """Those of `ages` that are chosen, up to the plus age."""
        kept = _within(self.ages, ages, "ages")
        if self.plus_age is None:
            return kept
        by_year = isinstance(self.plus_age, Mapping)
        for year, age in self.plus_age.items() if isinstance(self.plus_age, Mapping) else [(0, self.plus_age)]:
            whole_number(year, "a year of plus_age", 0)
            if whole_number(age, "plus_age", 0) not in (kept if by_year else ages[ages >= kept[:1]]):
                raise InputError(f"{option('plus_age')} is {age}, but it must be one of the ages, {span(kept)}")
        return kept if isinstance(self.plus_age, Mapping) else kept[kept <= self.plus_age]

    def keep_all(self, stock: Stock, whole: Stock) -> bool:
        """Whether the choices, which are made for `stock`, also suit the `whole` one with more years or ages."""
        mortality = floats(0.0 if self.natural_mortality is None else self.natural_mortality, "natural_mortality")
        fits = mortality.ndim == 0 or (mortality.ndim == 1 and stock.ages.size == whole.ages.size)
        return fits and self.years is None and self.ages is None and self.plus_age is None

    def applied(self, stock: Stock) -> Stock:
        """The stock with these choices, each of which leaves a note."""
        if not stock.ages.size:
            for name in ("ages", "plus_age", "natural_mortality", "fbar_ages"):
                if getattr(self, name) is not None:
                    raise InputError(f"this stock has no ages, so leave out {option(name)}")
        years, ages = self.years_of(stock.years), self.ages_of(stock.ages)
        if years.size < stock.years.size:
            stock = on_years(stock, int(years[0]), int(years[-1]))
        if ages.size < stock.ages.size:
            stock = on_ages(stock, int(ages[0]), int(ages[-1]))
        if isinstance(self.plus_age, Mapping):
            stock = with_plus_ages(stock, self.plus_age)
        elif self.plus_age is not None and not stock.plus_group:
            stock = stock.replace(plus_group=True)
        if self.natural_mortality is not None:
            stock = _with_mortality(stock, self.natural_mortality)
        if self.fbar_ages is not None:
            first, last = _ends(self.fbar_ages, stock.ages, "fbar_ages")
            if not stock.ages[0] <= first <= last <= stock.ages[-1]:
                raise InputError(f"{option('fbar_ages')} is {first}-{last}; choose within the ages, {span(stock.ages)}")
            stock = stock.replace(fbar_ages=(first, last))
        return stock


def _with_mortality(stock: Stock, mortality: Values) -> Stock:
    values = floats(mortality, "natural_mortality")
    is_constant = values.ndim == 0
    note = f"natural mortality is {f'{values:g} at every age, ' if is_constant else ''}as asked"
    note += "" if stock.natural_mortality is None else ", in place of that of the files"
    stock = stock.replace(natural_mortality=mortality, notes=(*stock.notes, note))
    if is_constant and np.isnan(values):
        raise InputError(f"{option('natural_mortality')} must be a number, such as 0.2")
    return stock


def _ends(given: Range, labels: Labels, name: str) -> tuple[int, int]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    is_whole = all(end is None or (isinstance(end, Integral) and not isinstance(end, bool)) for end in listed)
    if not listed or not is_whole or (len(listed) != 2 and (None in listed or (np.diff(np.array(listed)) != 1).any())):
        raise InputError(f"{name} must be the first and the last, such as {tuple(labels[[0, -1]].tolist())}")
    first, last = listed[0], listed[-1]
    return int(labels[0] if first is None else first), int(labels[-1] if last is None else last)


def _within(given: Range | None, labels: Labels, kind: str) -> Labels:
    if given is None:
        return labels
    first, last = _ends(given, labels, kind)
    if not (kept := labels[(labels >= first) & (labels <= last)]).size:
        raise InputError(f"{option(kind)} is {first}-{last}, which leaves none; choose within {span(labels)}")
    return kept
