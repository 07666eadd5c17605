"""A stock: its years, ages, biology, fleets and surveys."""

import json
from collections.abc import Iterable, Mapping
from numbers import Integral
from types import MappingProxyType
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np

from yearclass._limits import check_limit, whole_number
from yearclass._printing import as_html
from yearclass.data import arrays
from yearclass.data._value import Value, changed, same_attributes
from yearclass.data._years import NewRows
from yearclass.data.arrays import Array, Axes, Values
from yearclass.data.labels import Labels, LabelsLike, consecutive, span
from yearclass.data.samples import AnyRows, checked_samples
from yearclass.data.series import Fleet, Series, SeriesTables, Survey, aligned, overview
from yearclass.exceptions import InputError, unknown_name

PROPORTIONS = ("maturity", "fishing_before_spawning", "mortality_before_spawning")
BIOLOGY = ("natural_mortality", "weight", *PROPORTIONS)
TABLES = (*BIOLOGY, "january_weight")

_MOST = dict.fromkeys((*PROPORTIONS, "landed_fraction"), 1.0)
_Kind = TypeVar("_Kind", bound=Series)


class Biology(TypedDict, total=False):
    """The tables of a stock, by name."""

    natural_mortality: Values | None
    weight: Values | None
    maturity: Values | None
    fishing_before_spawning: Values | None
    mortality_before_spawning: Values | None
    january_weight: Values | None


class StockChanges(Biology, total=False):
    """The arguments of a Stock."""

    years: LabelsLike
    ages: LabelsLike
    fleets: Iterable[Fleet] | Fleet
    surveys: Iterable[Survey] | Survey
    plus_group: bool
    fbar_ages: tuple[int, int] | None
    name: str
    units: str | None
    settings: Mapping[str, object] | None
    notes: Iterable[str]
    stated_years: Mapping[str, tuple[int, int]] | None
    sexes: int
    samples: Iterable[AnyRows] | AnyRows


class Stock(Value):
    """Everything that is known about one stock. NaN is missing.

    Stocks with the same values are equal, whatever their `notes` and `stated_years`.

    Parameters
    ----------
    years, ages
        Consecutive whole numbers. Without ages the series hold totals only.
    fleets, surveys
        The catches and the indices. `stock[name]` is one of them.
    natural_mortality, weight, maturity
        One number, one an age or [years × ages]. They are kept as full tables, and a gap is an error only when a result
        needs it.
    fishing_before_spawning, mortality_before_spawning
        The shares of F and M that precede spawning.
    january_weight
        For total biomass, where the weights at the start of the year differ from `weight`.
    plus_group
        Whether the last age holds all older fish.
    fbar_ages
        The first and last age of mean F.
    name, units
        The stock's name, and the units of biomass and catch in weight, such as "t". They are labels only.
    settings, notes
        Model-file keys that the source suggests, and what its reader assumed.
    stated_years
        The first and last year that the file of each series declares.
    sexes, samples
        For `StockSynthesis`: 1 or 2 sexes; and lengths, ages at length, discards and the like, as the tables of
        `yc.synthesis`.

    Examples
    --------
    >>> trawl = yc.Fleet("trawl", at_age=[[310, 120, 45], [280, 150, 50]])
    >>> stock = yc.Stock([2020, 2021], [1, 2, 3], fleets=[trawl], natural_mortality=0.2, maturity=[0, 0.5, 1])
    >>> stock.maturity.shape
    (2, 3)
    """

    optional = ("january_weight", "stated_years", "units", "sexes", "samples")
    years: Labels
    ages: Labels
    fleets: tuple[Fleet, ...]
    surveys: tuple[Survey, ...]
    natural_mortality: Array | None
    weight: Array | None
    maturity: Array | None
    fishing_before_spawning: Array
    mortality_before_spawning: Array
    january_weight: Array | None = None
    units: str | None = None
    plus_group: bool
    fbar_ages: tuple[int, int] | None
    settings: dict[str, Any]
    notes: tuple[str, ...]
    stated_years: Mapping[str, tuple[int, int]] = MappingProxyType({})
    sexes: int = 1
    samples: tuple[AnyRows, ...] = ()

    def __init__(
        self,
        years: LabelsLike,
        ages: LabelsLike = (),
        *,
        fleets: Iterable[Fleet] | Fleet,
        surveys: Iterable[Survey] | Survey = (),
        natural_mortality: Values | None = None,
        weight: Values | None = None,
        maturity: Values | None = None,
        fishing_before_spawning: Values | None = 0.0,
        mortality_before_spawning: Values | None = 0.0,
        january_weight: Values | None = None,
        plus_group: bool = True,
        fbar_ages: tuple[int, int] | None = None,
        name: str = "",
        units: str | None = None,
        settings: Mapping[str, object] | None = None,
        notes: Iterable[str] = (),
        stated_years: Mapping[str, tuple[int, int]] | None = None,
        sexes: int = 1,
        samples: Iterable[AnyRows] | AnyRows = (),
    ) -> None:
        self.__dict__.update(years=consecutive(years, "years", "stock"), ages=consecutive(ages, "ages", "stock"))
        if not self.years.size:
            raise InputError("stock: there are no years")
        tables = (natural_mortality, weight, maturity, fishing_before_spawning, mortality_before_spawning)
        given: dict[str, object] = {
            "fleets": fleets,
            "surveys": surveys,
            "plus_group": plus_group,
            "fbar_ages": fbar_ages,
            "name": name,
        }
        given |= {"settings": settings, "notes": notes, **dict(zip(BIOLOGY, tables, strict=True))}
        optional = {"january_weight": january_weight, "stated_years": stated_years, "units": units}
        given |= {key: one for key, one in optional.items() if one is not None}
        self.__dict__.update(self._checked(given))
        if sexes != 1 or samples != ():
            self.__dict__.update({key: one for key, one in self._sampled(sexes, samples).items() if one is not None})

    def _sampled(self, sexes: int, samples: Iterable[AnyRows] | AnyRows) -> dict[str, object]:
        """Those two arguments as they are kept, with None for a default."""
        sexes, kinds = whole_number(sexes, "stock: sexes", 1, 2), {series.name: series.kind for series in self.series}
        tables = checked_samples(samples, kinds, self.years, self.ages, sexes)
        return {"sexes": None if sexes == 1 else sexes, "samples": tables or None}

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Arguments other than the years and ages, in the form in which they are kept."""
        result = dict(given)
        if "fleets" in given or "surveys" in given:
            fleets = _series(given["fleets"], Fleet) if "fleets" in given else self.fleets
            surveys = _series(given["surveys"], Survey) if "surveys" in given else self.surveys
            _check_series((*fleets, *surveys), self.years.size * max(self.ages.size, 1))
            if not fleets:
                raise InputError("stock: there must be at least one fleet")
            result |= {"fleets": fleets, "surveys": surveys}
        for key, value in given.items():
            if key in TABLES:
                value = 0.0 if value is None and key.endswith("spawning") else value
                result[key] = None if value is None else self._biology(key, value)
            elif key in ("fleets", "surveys"):
                result[key] = tuple([aligned(series, self.years, self.ages) for series in result[key]])
            elif key == "plus_group":
                result[key] = arrays.flag(value, "stock: plus_group")
            elif key == "fbar_ages":
                result[key] = _fbar_ages(value, self.ages)
            elif key == "settings":
                result[key] = _plain(value)
            elif key == "notes":
                result[key] = (value,) if isinstance(value, str) else tuple(map(str, value))
            elif key == "name" or (key == "units" and value is not None):
                if not isinstance(value, str):
                    raise InputError(f"stock: {key} must be text, not {value!r}")
                result[key] = str(value)
            elif key == "stated_years":
                result[key] = None if value is None else dict(value)
        return result

    def _biology(self, key: str, given: Values) -> Array:
        shape, most = (self.years.size, self.ages.size), _MOST.get(key, arrays.LARGEST)
        if (table := arrays.quickly(given, shape, most)) is not None:
            return table
        axes: Axes = {"years": self.years, "ages": self.ages}
        field = arrays.take(given, arrays.BIOLOGY, f"stock, {key}")
        values = arrays.less_rounding(arrays.arrange(field, axes, axes), most)
        arrays.check_values(values, field, axes, most)
        if field.plus_age is not None:
            values = arrays.repeated_above(values, self.ages, field.plus_age)
        return arrays.filled(values, shape)

    @property
    def series(self) -> tuple[Fleet | Survey, ...]:
        """The fleets, then the surveys."""
        return (*self.fleets, *self.surveys)

    @property
    def tables(self) -> dict[str, Array]:
        """The tables of biology that this stock has, by name."""
        own = self.__dict__
        return {key: table for key in TABLES if (table := own.get(key)) is not None}

    def __getitem__(self, name: str) -> Fleet | Survey:
        for series in self.series:
            if series.name == name:
                return series
        raise unknown_name("fleet or survey", name, (series.name for series in self.series))

    def __contains__(self, name: object) -> bool:
        return any(series.name == name for series in self.series)

    __iter__ = None  # a stock is looked up by name; loop over .series

    def ends_in_plus_group(self, series: Series) -> bool:
        """Whether the last age of a series includes all older fish."""
        if isinstance(series, Survey) and series.plus_group is not None:
            return series.plus_group
        return bool(self.plus_group and series.ages.size and series.ages[-1] == self.ages[-1])

    def replace(self, **changes: Unpack[StockChanges]) -> "Stock":
        """A validated copy with some arguments changed. Only what changes is checked again."""
        self._check_names(changes)
        given: dict[str, Any] = dict(changes)
        if "years" in given or "ages" in given:
            return Stock(**(self.__dict__ | given))
        stock = changed(self, self._checked({"settings": self.settings} | given))
        if given.keys() & {"sexes", "samples"} or (self.samples and given.keys() & {"fleets", "surveys"}):
            return changed(stock, stock._sampled(stock.sexes, stock.samples))
        return stock

    def until(self, last_year: int) -> "Stock":
        """The stock as it was known at the end of `last_year`: every table is cut there."""
        count = self._row(last_year, "last year") + 1
        years = self.years[:count]

        def cut(tables: dict[str, Array]) -> dict[str, object]:
            return {"years": years, **{key: table[:count] for key, table in tables.items()}}

        changes = cut(self.tables) | {
            "fleets": tuple([changed(fleet, cut(fleet.tables)) for fleet in self.fleets]),
            "surveys": tuple([changed(survey, cut(survey.tables)) for survey in self.surveys]),
            "settings": _plain(self.settings),
        }
        if self.samples:
            kept = (table.take(table.years <= last_year) for table in self.samples)
            changes["samples"] = tuple(table for table in kept if len(table)) or None
        if self.stated_years:
            ends = self.stated_years.items()
            changes["stated_years"] = {name: (first, min(last, int(last_year))) for name, (first, last) in ends}
        return changed(self, changes)

    def append_year(
        self, data: Mapping[str, Values | SeriesTables] | None = None, **biology: Unpack[Biology]
    ) -> "Stock":
        """The stock with one more year.

        `data` has that year's values by the name of a fleet or survey: its `at_age` or else its `total`, or a dict of
        any of its tables, such as `{"total": 7.5, "cv": 0.2}`. Observations and effort that are not given are missing.
        Biology, weights, CVs, sample sizes and the landed fraction repeat their last values unless they are given.
        """
        return self._written(NewRows(self._years_to(int(self.years[-1]) + 1), self.years.size, True), data, biology)

    def set_year(
        self, year: int, data: Mapping[str, Values | SeriesTables] | None = None, **biology: Unpack[Biology]
    ) -> "Stock":
        """The stock with new values in one of its years, given as for `append_year`. All else stays."""
        return self._written(NewRows(self.years, self._row(year, "year"), True), data, biology)

    def set_years(
        self, first_year: int, data: Mapping[str, Values | SeriesTables] | None = None, **biology: Unpack[Biology]
    ) -> "Stock":
        """Like `set_year`, but each table has a row a year from `first_year` on."""
        return self._written(NewRows(self.years, self._row(first_year, "first year"), False), data, biology)

    def extended(self, last_year: int) -> "Stock":
        """The stock with years up to `last_year`, which are filled as by `append_year` without data."""
        if not isinstance(last_year, Integral) or last_year < self.years[-1]:
            raise InputError(f"stock: last year {last_year!r} must be {self.years[-1]} or later; to cut, use until")
        return self._written(NewRows(self._years_to(int(last_year)), 0, False), None, {})

    def _row(self, year: int, what: str) -> int:
        if not isinstance(year, int | Integral) or not self.years[0] <= year <= self.years[-1]:
            raise InputError(f"stock: {what} {year!r} is not one of the years ({span(self.years)})")
        return int(year) - int(self.years[0])

    def _years_to(self, last_year: int) -> Labels:
        years = consecutive(range(int(self.years[0]), last_year + 1), "years", "stock")
        cells = years.size * self.ages.size * (len(self.fleets) + len(self.surveys))
        check_limit("cells (years × ages × series)", cells, "stock")
        return years

    def _written(self, rows: NewRows, data: Mapping[str, Any] | None, biology: Mapping[str, Any]) -> "Stock":
        waiting = dict(data or {})

        def write(series: _Kind) -> _Kind:
            given = waiting.pop(series.name, {})
            if type(given) is np.ndarray or not isinstance(given, dict | Mapping):
                given = {"total" if series.at_age is None else "at_age": given}
            new = changed(series, rows.written(series.tables, given, series.ages, series.place, _MOST))
            return new if new.plus_age is None else aligned(new, rows.years, self.ages)

        changes = rows.written(self.tables, biology, self.ages, "stock", _MOST)
        changes["fleets"], changes["surveys"] = tuple(map(write, self.fleets)), tuple(map(write, self.surveys))
        if waiting:
            raise unknown_name("fleet or survey", next(iter(waiting)), (series.name for series in self.series))
        changes["settings"], changes["stated_years"] = _plain(self.settings), None
        return changed(self, changes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stock):
            return NotImplemented
        return same_attributes(_meaning(self), _meaning(other))

    __hash__ = Value.__hash__

    def __repr__(self) -> str:
        fleets, surveys = ([series.name for series in group] for group in (self.fleets, self.surveys))
        name = f"{self.name!r}, " if self.name else ""
        return f"Stock({name}years {span(self.years)}, ages {span(self.ages)}, fleets {fleets}, surveys {surveys})"

    def _repr_html_(self) -> str:
        ages = f"ages {span(self.ages)}{'+' * self.plus_group}" if self.ages.size else "no ages"
        biology = ", ".join(key.replace("_", " ") for key in self.tables if self.ages.size)
        title = f"{self.name or 'Stock'}: years {span(self.years)}, {ages}"
        return as_html(
            [title, overview(self.series), biology and f"Biology: {biology}", *(f"Note: {note}" for note in self.notes)]
        )


def _meaning(stock: Stock) -> dict[str, object]:
    """A survey's plus group counts the same whether it is stated or follows from the stock's."""
    surveys = tuple(changed(one, {"plus_group": stock.ends_in_plus_group(one)}) for one in stock.surveys)
    return stock.compared() | {"surveys": surveys}


def _series(given: Iterable[_Kind] | _Kind, kind: type[_Kind]) -> tuple[_Kind, ...]:
    found = tuple(given) if isinstance(given, list | tuple | Iterable) else (given,)
    for series in found:
        if not isinstance(series, kind):
            raise InputError(f"stock: {kind.kind}s must be {kind.__name__} objects, not {type(series).__name__}")
    return found


def _check_series(series: tuple[Series, ...], cells_each: int) -> None:
    check_limit("fleets and surveys", len(series), "stock")
    check_limit("cells (years × ages × series)", cells_each * len(series), "stock")
    names = [one.name for one in series]
    if len(set(names)) < len(names):
        raise InputError(f"stock: two series are named {max(names, key=names.count)!r}")


def _fbar_ages(given: tuple[int, int] | None, ages: Labels) -> tuple[int, int] | None:
    if given is None:
        return None
    pair = list(given) if isinstance(given, Iterable) else []
    if len(pair) != 2 or not all(np.isscalar(age) and age in ages.tolist() for age in pair) or pair[0] > pair[1]:
        raise InputError(f"stock: fbar_ages must be a first and a last age within {span(ages)}, not {given!r}")
    return int(pair[0]), int(pair[1])


def _plain(settings: Mapping[str, object] | None) -> dict[str, Any]:
    """A private copy made of JSON's types."""
    if settings is not None and not isinstance(settings, dict | Mapping):
        raise InputError(f"stock: settings must be a dict, not {type(settings).__name__}")
    try:
        return json.loads(json.dumps(dict(settings), allow_nan=False)) if settings else {}
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"stock: settings must hold only text, finite numbers, lists and dicts ({error})") from error
