"""Fleets and surveys: the observations of a stock."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, ClassVar, Self, TypedDict, TypeVar, Unpack

import numpy as np

from yearclass._limits import check_limit
from yearclass._printing import Rows, as_html
from yearclass.data import arrays
from yearclass.data._value import Value, changed
from yearclass.data.arrays import Array, Axes, Field, Values
from yearclass.data.labels import Labels, LabelsLike, given_and_range, marked_plus_age, runs, span, spanning
from yearclass.exceptions import InputError, unknown_name

OBSERVATIONS = ("at_age", "total", "composition")
SPECIAL_UNITS = {"summed_catch": "summed_fleets", "spawning_component": "spawning_components"}
"""The units of a survey that is no index of the whole stock, each with the setting of `StateSpace` that fits it."""
LANDINGS = ("landed_fraction", "landed_weight", "discard_weight")
LAYOUTS = {
    "at_age": arrays.TABLE,
    "total": arrays.BY_YEAR,
    "composition": arrays.TABLE,
    "sample_size": arrays.SCALAR_OR_BY_YEAR,
    "cv": arrays.SCALAR_OR_BY_YEAR,
    "effort": arrays.BY_YEAR,
    "weight": arrays.BIOLOGY,
    "plus_age": arrays.SCALAR_OR_BY_YEAR,
    **dict.fromkeys(LANDINGS, arrays.BIOLOGY),
}


class SeriesTables(TypedDict, total=False):
    """The tables of a fleet or a survey, by name."""

    at_age: Values | None
    total: Values | None
    composition: Values | None
    sample_size: Values | None
    cv: Values | None
    effort: Values | None
    weight: Values | None
    plus_age: Values | None
    landed_fraction: Values | None
    landed_weight: Values | None
    discard_weight: Values | None


class SeriesChanges(SeriesTables, total=False):
    """The arguments of a Fleet or a Survey."""

    name: str
    units: str
    timing: float
    composition_units: str
    plus_group: bool | None
    at_spawning: bool
    years: LabelsLike | None
    ages: LabelsLike | None


def largest(key: str) -> float:
    """The most that a table of a series may hold."""
    return 1.0 if key == "landed_fraction" else arrays.LARGEST


class Series(Value):
    """What a Fleet and a Survey have in common.

    Inside a Stock a series is aligned: `years` are the stock's, `ages` are a range within the stock's, every field by
    year is a full vector and every table is [years × ages]. Before that, `years` and `ages` are None unless given.
    """

    kind: ClassVar[str]
    at_age: Array | None
    total: Array | None
    composition: Array | None
    sample_size: Array | None
    cv: Array | None
    effort: Array | None
    weight: Array | None
    plus_age: Array | None = None
    units: str
    years: Labels
    ages: Labels

    def _store(
        self, name: str, given: Mapping[str, Values | None], years: LabelsLike | None, ages: LabelsLike | None
    ) -> int | None:
        """Validate and keep the tables, and return the age whose label marks a plus group."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"the name of a {self.kind} must be text that is not empty, not {name!r}")
        self.__dict__["name"] = str(name)
        place = self.place
        fields = {
            key: arrays.take(value, LAYOUTS[key], f"{place}, {key}")
            for key, value in given.items()
            if value is not None
        }
        _check_combination(fields, place)
        order: Axes = {}
        target: Axes = {}
        for kind, stated in (("years", years), ("ages", ages)):
            if stated is not None:
                order[kind], target[kind] = given_and_range(stated, kind, place)
            elif found := [labels for field in fields.values() if (labels := field.axes.get(kind)) is not None]:
                order[kind], target[kind] = found[0], spanning(found, kind, place)
            else:
                order[kind] = target[kind] = None
                _check_sizes(fields, kind, place)
        self.__dict__.update({key: None for key in given if key not in self.optional}, **target)
        marked = marked_plus_age(ages, place)
        for key, field in fields.items():
            values = arrays.less_rounding(arrays.arrange(field, order, target), largest(key))
            arrays.check_values(values, field, target, largest(key))
            if field.plus_age is not None and key in OBSERVATIONS:
                marked = field.plus_age
            elif field.plus_age is not None:
                values = arrays.repeated_above(values, self.ages, field.plus_age)
            self.__dict__[key] = values
        if self.at_age is not None and self.total is not None:
            _check_lone_totals(self.at_age, self.total, place)
        return marked

    def _choose(self, key: str, value: str, choices: tuple[str, ...]) -> None:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{self.place}: {unknown_name(key, value, choices)}")
        self.__dict__[key] = str(value)

    @property
    def place(self) -> str:
        """The kind and the name, for a message."""
        return f"{self.kind} {self.name!r}"

    @property
    def tables(self) -> dict[str, Array]:
        """The tables that this series has, by name."""
        own = self.__dict__
        return {key: table for key in LAYOUTS if (table := own.get(key)) is not None}

    def replace(self, **changes: Unpack[SeriesChanges]) -> Self:
        """A validated copy with some arguments changed."""
        self._check_names(changes)
        ready = {}
        for key, given in changes.items():
            old = self.__dict__.get(key) if key in LAYOUTS and key != "plus_age" else None
            if old is None or getattr(given, "ndim", 0) not in LAYOUTS[key] or old.ndim != max(LAYOUTS[key]):
                break
            if (new := arrays.quickly(given, old.shape, largest(key))) is None or self.years is None:
                break
            ready[key] = new
        else:
            return changed(self, ready)
        arguments: dict[str, Any] = {**self.__dict__, **changes}
        return type(self)(**arguments)

    def __repr__(self) -> str:
        parts = [repr(self.name), *self.tables]
        parts += [f"{kind} {span(known)}" for kind in ("years", "ages") if (known := self.__dict__[kind]) is not None]
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str:
        return as_html([overview([self])])


def overview(group: Iterable[Series]) -> Rows:
    """A row for each series: what it holds, and for which years and ages."""
    rows = Rows([("Name", "Kind", "Data", "Years with values", "Ages")])
    for series in group:
        values = next(table for key, table in series.tables.items() if key in OBSERVATIONS)
        observed = ~np.isnan(values).all(axis=tuple(range(1, values.ndim)))
        years = f"{observed.sum()} years" if series.years is None else runs(series.years[observed])
        data = ", ".join(key.replace("_", " ") for key in series.tables)
        rows.append(
            (series.name, series.kind, data, years, "the stock's" if series.ages is None else span(series.ages))
        )
    return rows


def _check_combination(fields: dict[str, Field], place: str) -> None:
    if "at_age" in fields:
        if "composition" in fields:
            raise InputError(f"{place}: give at_age, or total and composition, but not both")
    elif "total" not in fields and "composition" not in fields:
        raise InputError(f"{place} has no observations: give at_age, total or composition")
    else:
        for key, needed in (("cv", "total"), ("sample_size", "composition")):
            if key in fields and needed not in fields:
                raise InputError(f"{place}: {key} needs {needed} or at_age")


def _check_lone_totals(at_age: Array, total: Array, place: str) -> None:
    if total.shape != at_age.shape[:1] or (~np.isnan(at_age).all(axis=1) & ~np.isnan(total)).any():
        raise InputError(
            f"{place}: give at_age, or total and composition, but not both; beside at_age, a total can only be for a "
            "year without ages"
        )


def _check_sizes(fields: dict[str, Field], kind: str, place: str) -> None:
    """Without labels, the fields must at least agree in size."""
    axis = 0 if kind == "years" else -1
    sizes = {key: field.values.shape[axis] for key, field in fields.items() if kind in field.axes}
    check_limit(kind, max(sizes.values(), default=0), place)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{key} has {size}" for key, size in sizes.items())
        raise InputError(f"{place}: the numbers of {kind} differ: {listed}")


class Fleet(Series):
    """The catch of one fishery. NaN is missing; zero is a value.

    Give `at_age`; or `total`, `composition` or both. All of these are the whole catch, discards included.

    Parameters
    ----------
    name
        What a model's settings call it.
    at_age
        Catch numbers [years × ages].
    total, units
        The catch [years], as "biomass" or "numbers". Beside `at_age` it may give the years that have no ages, which
        `StateSpace` and `CatchAtAge` fit.
    composition
        Shares at age [years × ages], on any scale.
    sample_size, cv
        One number or one a year.
    effort
        Fishing effort [years].
    weight
        The mean weight in the catch: one number, one an age, or [years × ages].
    landed_fraction, landed_weight, discard_weight
        The share of the numbers that is landed, and the mean weights of the two parts, each given like `weight`.
    plus_age
        The age whose value includes all older fish, where that is below the stock's last age: one number or one a year.
        The older cells must be missing or 0. A last label such as "5+" says the same.
    years, ages
        The labels of the rows and columns. They default to those of a data frame, and then to the stock's.

    Examples
    --------
    >>> trawl = yc.Fleet("trawl", at_age=[[310, 120, 45], [280, 150, 50]], weight=[0.3, 1.1, 2.6])
    >>> longline = yc.Fleet("longline", total=[120, 135], cv=0.1)
    """

    kind = "fleet"
    optional = ("plus_age", *LANDINGS)
    landed_fraction: Array | None = None
    landed_weight: Array | None = None
    discard_weight: Array | None = None

    def __init__(
        self,
        name: str,
        *,
        at_age: Values | None = None,
        total: Values | None = None,
        composition: Values | None = None,
        sample_size: Values | None = None,
        cv: Values | None = None,
        effort: Values | None = None,
        weight: Values | None = None,
        landed_fraction: Values | None = None,
        landed_weight: Values | None = None,
        discard_weight: Values | None = None,
        plus_age: Values | None = None,
        units: str = "biomass",
        years: LabelsLike | None = None,
        ages: LabelsLike | None = None,
    ) -> None:
        tables = (at_age, total, composition, sample_size, cv, effort, weight, plus_age)
        given = dict(zip(LAYOUTS, (*tables, landed_fraction, landed_weight, discard_weight), strict=True))
        if (marked := self._store(name, given, years, ages)) is not None:
            stated = np.nan if self.plus_age is None else self.plus_age
            self.__dict__["plus_age"] = arrays.frozen(np.array(np.fmin(stated, marked)))
        self._choose("units", units, ("biomass", "numbers"))


class Survey(Series):
    """An index of abundance. NaN is missing; zero is a value.

    Parameters
    ----------
    name, at_age, total, composition, sample_size, cv, weight, years, ages
        As for a `Fleet`.
    effort
        Only a covariate, since `at_age` is already divided by effort.
    timing
        The fraction of the year that has passed.
    units, composition_units
        Those of `at_age` or `total` are "numbers", "biomass" or "spawning_biomass". The shares at age have their own.
        Two more are for series that only `StateSpace` can fit, and only if it names them: "summed_catch" for the catch
        at age of several fleets together, and "spawning_component" for an index of part of the spawning stock.
    plus_group
        Whether the last age includes all older fish. None means that it does only if it is the stock's plus group, or
        if its label is marked as in "5+".
    plus_age
        For the years in which the plus group begins at a younger age.
    at_spawning
        Whether the survey is timed by the stock's shares of F and M before spawning, in place of `timing`.

    Examples
    --------
    >>> spring = yc.Survey("spring", at_age=[[52, 18], [47, 25]], years=[2020, 2021], ages=[1, 2], timing=0.25)
    >>> eggs = yc.Survey("eggs", total=[8.1, 7.5], cv=0.3, units="spawning_biomass", at_spawning=True)
    """

    kind = "survey"
    optional = ("plus_age", "at_spawning")
    at_spawning: bool = False
    timing: float
    composition_units: str
    plus_group: bool | None

    def __init__(
        self,
        name: str,
        *,
        at_age: Values | None = None,
        total: Values | None = None,
        composition: Values | None = None,
        sample_size: Values | None = None,
        cv: Values | None = None,
        effort: Values | None = None,
        weight: Values | None = None,
        timing: float = 0.0,
        units: str = "numbers",
        composition_units: str = "numbers",
        plus_group: bool | None = None,
        plus_age: Values | None = None,
        at_spawning: bool = False,
        years: LabelsLike | None = None,
        ages: LabelsLike | None = None,
    ) -> None:
        tables = (at_age, total, composition, sample_size, cv, effort, weight, plus_age)
        marked = self._store(name, dict(zip(LAYOUTS, tables, strict=False)), years, ages)
        self._choose("units", units, ("numbers", "biomass", "spawning_biomass", *SPECIAL_UNITS))
        self._choose("composition_units", composition_units, ("numbers", "biomass"))
        if not (isinstance(timing, float | Real) and 0 <= float(timing) <= 1):
            raise InputError(f"{self.place}: timing must be a fraction of the year, from 0 to 1, not {timing!r}")
        self.__dict__["timing"] = float(timing)
        if arrays.flag(at_spawning, f"{self.place}: at_spawning"):
            self.__dict__["at_spawning"] = True
        stated = None if plus_group is None else arrays.flag(plus_group, f"{self.place}: plus_group")
        self.__dict__["plus_group"] = True if stated is None and marked is not None else stated
        if marked is not None and marked < self.ages[-1] and stated is None and plus_age is None:
            self.__dict__["plus_age"] = arrays.frozen(np.array(float(marked)))


_Series = TypeVar("_Series", bound=Series)


def aligned(series: _Series, years: Labels, stock_ages: Labels) -> _Series:
    """A series on the years of a stock."""
    ages = stock_ages if series.ages is None else series.ages
    if not ages.size and (series.at_age is not None or series.composition is not None):
        raise InputError(f"{series.place} has data by age, but there are no ages")
    if not ages.size and stock_ages.size:
        ages = stock_ages
    if ages is not stock_ages:
        arrays.require_within(ages, stock_ages, "ages", series.place)
    has_same_years = series.years is None or arrays.same_labels(series.years, years)
    target: Axes = {"years": years, "ages": ages}
    order = target if has_same_years else target | {"years": series.years}
    changes: dict[str, object] = dict(target)
    for key, values in series.tables.items():
        layout = LAYOUTS[key]
        shape = (years.size, ages.size) if 2 in layout else (years.size,)
        if values.shape != shape or not has_same_years:
            field = Field(values, dict.fromkeys(layout[values.ndim]), f"{series.place}, {key}")
            changes[key] = arrays.filled(arrays.arrange(field, order, target), shape)
    series = changed(series, changes)
    return series if series.plus_age is None else _with_plus_ages(series, series.plus_age, stock_ages)


def _with_plus_ages(series: _Series, plus_age: Array, stock_ages: Labels) -> _Series:
    """One form for each meaning: a fleet runs to the stock's last age, and a plus age that is the usual one is NaN."""
    given = ~np.isnan(plus_age)
    if (odd := given & ~np.isin(plus_age, series.ages)).any():
        raise InputError(
            f"{series.place}, plus_age, year {series.years[odd.argmax()]}: {plus_age[odd.argmax()]:g} is not one of its"
            f" ages ({span(series.ages)})"
        )
    changes: dict[str, Array | Labels | None] = {}
    tables, above = series.tables, series.ages > plus_age[:, None]
    for key in tables.keys() & {"at_age", "composition"}:
        if (older := above & (tables[key] > 0)).any():
            row, column = np.argwhere(older)[0]
            raise InputError(
                f"{series.place}, year {series.years[row]}: age {plus_age[row]:g} is the plus group, but age"
                f" {series.ages[column]} has a value; add it to the plus group and leave it missing"
            )
        changes[key] = tables[key] = arrays.frozen(np.where(above, np.nan, tables[key]))
    if series.kind == "fleet" and given.any() and (extra := int(stock_ages[-1] - series.ages[-1])):
        plus_age = np.where(given, plus_age, series.ages[-1])
        changes["ages"] = stock_ages[stock_ages >= series.ages[0]]
        for key, table in tables.items():
            if table.ndim == 2:
                older_ages = np.full((len(table), 1), np.nan) if key in OBSERVATIONS else table[:, -1:]
                changes[key] = arrays.frozen(np.hstack([table, *[older_ages] * extra]))
    plus_age = np.where(plus_age == stock_ages[-1:], np.nan, plus_age) if stock_ages.size else plus_age
    changes["plus_age"] = None if np.isnan(plus_age).all() else arrays.frozen(plus_age)
    return changed(series, changes)
