"""Trip records for CPUE standardisation: checked, and cleared of what the model cannot use."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._extras import require
from yearclass._limits import check_limit
from yearclass._words import counted, some
from yearclass.data.labels import stray_year
from yearclass.exceptions import InputError, unknown_name

if TYPE_CHECKING:
    import pandas


class Columns(NamedTuple):
    """The name of the column, or columns, in each role."""

    year: str
    catch: str
    effort: str | None
    factors: list[str]
    covariates: list[str]
    smooths: list[str]
    random: list[str]

    @classmethod
    def named(cls, year: str, catch: str, effort: str | None, *roles: Iterable[str]) -> "Columns":
        """`roles` are the factors, covariates, smooth terms and random effects, each a name or several."""
        lists = [[names] if isinstance(names, str) else list(names) for names in roles]
        terms = [year, catch, *(name for names in lists for name in names)]
        if len(set(terms)) < len(terms):
            raise InputError(f"column {max(terms, key=terms.count)!r} is given twice; it can have only one role")
        return cls(year, catch, effort, *lists)

    @property
    def categories(self) -> list[str]:
        return [*self.factors, *self.random]

    @property
    def amounts(self) -> list[str]:
        return [self.catch] if self.effort is None else [self.catch, self.effort]

    @property
    def numeric(self) -> list[str]:
        return list(dict.fromkeys([self.year, *self.amounts, *self.covariates, *self.smooths]))


class Trips:
    """The columns that a model needs. `notes` record every trip and term that was set aside."""

    def __init__(self, source: object, columns: Columns, place: str = "trips", notes: Iterable[str] = ()) -> None:
        self._pandas = require("pandas", "cpue", "CPUE standardisation")
        self.year_column, self._catch, self._effort = columns.year, columns.catch, columns.effort
        self._factors, self._covariates = list(columns.factors), list(columns.covariates)
        self._smooths, self._random = list(columns.smooths), list(columns.random)
        self.place, self.notes = place, list(notes)
        year, numeric = columns.year, columns.numeric
        self._frame = self._load(source, numeric)
        for name in numeric:
            self._frame[name] = self._numbers(name)
        for name in columns.amounts:
            self._refuse(name, self._frame[name] < 0, "is negative; leave a missing value empty")
        self._refuse(year, (self._frame[year] % 1 > 0) | (self._frame[year].abs() > 1e9), "is not a year; correct it")
        for name in self._frame.columns:
            self._set_aside(self._frame[name].isna() | self._frame[name].isin([""]), f"without a value for {name!r}")
        self._set_aside(self.effort == 0, "with zero effort")
        for name in columns.categories:
            self._note_similar_levels(name)
        if stray := stray_year(self.year):
            raise InputError(
                f"{self.place}, {self._row} {self._frame.index[stray[0]]}: {stray[1].partition(';')[0]}; correct it"
            )
        check_limit("years", int(np.ptp(self.year)) + 1, f"{self.place}, {self.year.min()} to {self.year.max()}")

    def _load(self, source: object, numeric: list[str]) -> "pandas.DataFrame":
        """A private frame with only the columns in use."""
        if isinstance(source, Mapping):
            try:
                source = self._pandas.DataFrame(dict(source))
            except (TypeError, ValueError) as error:
                raise InputError(f"trips: the columns must be lists of equal length ({error})") from error
        elif not isinstance(source, self._pandas.DataFrame):
            raise InputError(f"trips must be a data frame, a dict of columns or a path, not {type(source).__name__}")
        names, present = list(dict.fromkeys([*numeric, *self._factors, *self._random])), list(source.columns)
        for name in names:
            if name not in present:
                raise unknown_name("column of the trips", name, map(str, present))
            if present.count(name) > 1:
                raise InputError(f"{self.place}: two columns are named {name!r}; rename one")
        if source.empty:
            raise InputError(f"{self.place}: there are no trips")
        if not (self._factors or self._covariates or self._smooths or self._random):
            self.notes.append("no factors or covariates were given, so the index is corrected for nothing")
        return source[names].copy()

    def _numbers(self, name: str) -> "pandas.Series":
        column = self._frame[name]
        self._refuse(name, column.notna() & (column.dtype.kind in "cmM"), "is not a plain number")
        numbers = self._pandas.to_numeric(column.astype(object), errors="coerce").astype(float)
        self._refuse(
            name, column.notna() & ~np.isfinite(numbers), "is not a finite number; correct it, or leave it empty"
        )
        return numbers

    @property
    def _row(self) -> str:
        return str(self._frame.index.name or "row")

    def _refuse(self, name: str, bad: "pandas.Series", cause: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            where = f"{self.place}, {self._row} {self._frame.index[row]}, column {name!r}"
            raise InputError(f"{where}: {self._frame[name].iloc[row]} {cause}")

    def _set_aside(self, unusable: ArrayLike, reason: str, detail: str = "") -> None:
        unusable = np.asarray(unusable)
        if unusable.all():
            raise InputError(f"{self.place}: nothing is left after setting aside the trips {reason}")
        if count := int(unusable.sum()):
            detail = detail or f"{self._row} {some(self._frame.index[unusable])}"
            self.notes.append(f"set aside {counted(count, 'trip')} {reason}: {detail}")
            self._frame = self._frame[~unusable]

    def _note_similar_levels(self, name: str) -> None:
        spellings: dict[str, list[str]] = {}
        for level in self._frame[name].unique():
            if isinstance(level, str):
                key = "".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
                spellings.setdefault(key, []).append(repr(str(level)))
        if similar := [" and ".join(found) for found in spellings.values() if len(found) > 1]:
            self.notes.append(f"these levels of {name!r} look alike, but are kept apart: {some(similar)}")

    def keep_informative(self, keep_empty_trips: bool) -> None:
        """Set aside years and levels in which nothing was caught, and terms that do not vary."""
        if not self.catch.any():
            raise InputError(f"{self.place}: no trip has a catch above zero")
        barren = ~np.isin(self.year, self.year[self.catch > 0])
        self._set_aside(barren, "in years without any catch, which have no index", some(np.unique(self.year[barren])))
        if not keep_empty_trips:
            self._set_aside(self.catch == 0, "with no catch, which only the delta-lognormal model can use")
        for name in self._factors:
            labels = self._frame[name]
            barren = ~labels.isin(labels[self.catch > 0])
            self._set_aside(barren, f"at levels of {name!r} without any catch", some(labels[barren].unique()))
        for terms in (self._factors, self._covariates, self._smooths, self._random):
            for name in [name for name in terms if self._frame[name].nunique() == 1]:
                self.notes.append(f"{name!r} is the same on every trip in use, so it has no effect")
                terms.remove(name)

    @property
    def year(self) -> NDArray[np.int64]:
        return self._frame[self.year_column].to_numpy(np.int64)

    @property
    def catch(self) -> NDArray[np.float64]:
        return self._frame[self._catch].to_numpy()

    @property
    def effort(self) -> NDArray[np.float64]:
        return np.ones(len(self._frame)) if self._effort is None else self._frame[self._effort].to_numpy()

    @property
    def categories(self) -> dict[str, NDArray[np.int64]]:
        """The year and then each factor, as whole numbers."""
        return {self.year_column: self.year} | {name: self._frame[name].factorize()[0] for name in self._factors}

    @property
    def covariates(self) -> dict[str, NDArray[np.float64]]:
        return {name: self._frame[name].to_numpy() for name in self._covariates}

    @property
    def smooths(self) -> dict[str, NDArray[np.float64]]:
        return {name: self._frame[name].to_numpy() for name in self._smooths}

    @property
    def random(self) -> dict[str, NDArray[np.int64]]:
        """The factors whose levels have random effects, as whole numbers."""
        return {name: self._frame[name].factorize()[0] for name in self._random}
