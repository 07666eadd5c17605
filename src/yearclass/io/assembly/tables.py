"""Tables whose years and ages differ, loaded when they are needed and put on those of a stock."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from yearclass._limits import ROUNDED_ONE
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs, span
from yearclass.data.stock import PROPORTIONS
from yearclass.exceptions import InputError
from yearclass.io.cells.text import option
from yearclass.io.cells.year_by_age import YearByAge

Loaders = Mapping[str, Callable[[], YearByAge]]


def words(role: str) -> str:
    return role.replace("_", " ")


def ready(tables: Mapping[str, YearByAge]) -> Loaders:
    """Loaders for tables that have been read already."""
    return {role: partial(tables.__getitem__, role) for role in tables}


class Tables:
    """The tables of a stock by role (see roles.py). Each adaptation adds to `notes`."""

    def __init__(self, loaders: Loaders, notes: list[str]) -> None:
        self.notes = notes
        self.carried: list[str] = []
        self._loaders = dict(loaders)
        self._loaded: dict[str, YearByAge] = {}

    def __contains__(self, role: str) -> bool:
        return role in self._loaders

    def __getitem__(self, role: str) -> YearByAge:
        if role not in self._loaded:
            self._loaded[role] = self._loaders[role]()
            self.notes.extend(self._loaded[role].notes)
        return self._loaded[role]

    def forget(self, role: str) -> None:
        self._loaders.pop(role, None)

    def noting_in(self, notes: list[str]) -> "Tables":
        """The same tables, for another stock with its own notes."""
        return Tables({role: partial(self.__getitem__, role) for role in self._loaders}, notes)

    def covered(self, roles: list[str], kind: str, labels: Labels) -> Labels:
        """Those of the "years" or "ages" (`kind`) that the tables of all `roles` have."""
        for table in (self[role] for role in roles):
            if (own := getattr(table, kind)) is not None:
                labels = labels[(labels >= own[0]) & ((labels <= own[-1]) | (kind == "ages" and table.plus_group))]
        return labels

    def require_cover(self, role: str, years: Labels, ages: Labels, catch_source: str) -> None:
        """Refuse a table that lacks some of the years or ages of the catch."""
        for kind, needed in (("years", years), ("ages", ages)):
            if (common := self.covered([role], kind, needed)).size < needed.size:
                remedy = f", or read only {span(common)} with {option(kind, span(common))}" if common.size else ""
                raise InputError(
                    f"{self[role].source}: its {kind}, {span(getattr(self[role], kind))}, do not cover the {kind} of"
                    f" the catch, {span(needed)}, in {catch_source}; add the {kind} that it lacks{remedy}"
                )

    def on(self, role: str, years: Labels, ages: Labels, *, carry: bool = True) -> Array:
        """A table on `years` and `ages`. Later years repeat its last if they `carry`; all else that it lacks is NaN."""
        table, label = self[role], words(role)
        rows, columns = np.zeros(years.size, dtype=int), np.zeros(ages.size, dtype=int)
        if table.years is not None:
            rows = (np.minimum(years, table.years[-1]) if carry else years) - table.years[0]
            if carry and table.years[-1] < years[-1] and label not in self.carried:
                self.carried.append(label)
            if (outside := np.setdiff1d(table.years, years)).size:
                self.notes.append(f"{label}: years {runs(outside)} are outside the stock's and are left out")
        if table.ages is not None:
            columns = ages - table.ages[0]
            if table.plus_group and carry and table.ages[-1] < ages[-1]:
                self.notes.append(f"{label}: the value of age {table.ages[-1]}+ holds at each older age")
                columns = np.minimum(columns, table.ages.size - 1)
            if (outside := np.setdiff1d(table.ages, ages)).size:
                self.notes.append(f"{label}: ages {runs(outside)} are outside the catch's and are left out")
        padded = np.pad(table.values, (0, 1), constant_values=np.nan)
        inside = (
            np.where((at < 0) | (at >= size), -1, at)
            for at, size in zip((rows, columns), table.values.shape, strict=True)
        )
        values = padded[np.ix_(*inside)]
        if role in PROPORTIONS and (values > 1).any():
            row, column = np.unravel_index(np.nanargmax(values), values.shape)
            if (largest := values[row, column]) > ROUNDED_ONE:
                raise InputError(
                    f"{table.source}, year {years[row]}, age {ages[column]}: {label} is a proportion, but {largest:g}"
                    " is above 1; correct it, or divide percentages by 100"
                )
            self.notes.append(f"{label}: values just above 1 (up to {largest:g}) are read as 1")
            values = np.minimum(values, 1)
        return values


def first_totals(candidates: list[Callable[[], YearByAge]]) -> YearByAge:
    """The first of some tables that has one value a year."""
    for load in candidates:
        with suppress(InputError):
            if (table := load()).ages is None and table.years is not None:
                return table
    raise InputError("there is no table of the total catch")
