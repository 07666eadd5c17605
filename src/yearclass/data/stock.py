"""A stock: its years, ages, biology, fleets and surveys."""

import json
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import _arrays as arrays
from yearclass.data._arrays import Array, Axes
from yearclass.data._value import Value
from yearclass.data.labels import Labels, consecutive, span
from yearclass.data.series import LAYOUTS, Fleet, Series, Survey
from yearclass.exceptions import InputError, unknown_name

PROPORTIONS = ("maturity", "fishing_before_spawning", "mortality_before_spawning")
BIOLOGY = ("natural_mortality", "weight", *PROPORTIONS)

_Kind = TypeVar("_Kind", bound=Series)


class Stock(Value):
    """Everything that is known about one stock. NaN is missing.

    `years` and `ages` are consecutive whole numbers; without ages the series hold totals only. Biology is one number,
    one an age or [years × ages], and is kept as full tables; a gap is an error only when a result needs it.
    `fishing_before_spawning` and `mortality_before_spawning` are the shares of F and M that precede spawning.
    `fbar_ages` are the first and last age of mean F. `settings` are model-file keys that the source suggests, and
    `notes` say what its reader assumed. Stocks with the same values are equal, whatever their notes.
    """

    _not_compared = ("notes",)
    years: Labels
    ages: Labels
    fleets: tuple[Fleet, ...]
    surveys: tuple[Survey, ...]
    natural_mortality: Array | None
    weight: Array | None
    maturity: Array | None
    fishing_before_spawning: Array
    mortality_before_spawning: Array
    plus_group: bool
    fbar_ages: tuple[int, int] | None
    settings: dict[str, Any]
    notes: tuple[str, ...]

    def __init__(
        self,
        years: Any,
        ages: Any = (),
        *,
        fleets: Iterable[Fleet] | Fleet,
        surveys: Iterable[Survey] | Survey = (),
        natural_mortality: Any = None,
        weight: Any = None,
        maturity: Any = None,
        fishing_before_spawning: Any = 0.0,
        mortality_before_spawning: Any = 0.0,
        plus_group: bool = True,
        fbar_ages: tuple[int, int] | None = None,
        name: str = "",
        settings: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        years, ages = consecutive(years, "years", "stock"), consecutive(ages, "ages", "stock")
        if not years.size:
            raise InputError("stock: there are no years")
        if not isinstance(name, str):
            raise InputError(f"stock: name must be text, not {name!r}")
        fleets, surveys = _series(fleets, Fleet), _series(surveys, Survey)
        _check_series((*fleets, *surveys), years.size * max(ages.size, 1))
        if not fleets:
            raise InputError("stock: there must be at least one fleet")
        self.__dict__.update(
            years=years,
            ages=ages,
            fleets=tuple(fleet._aligned(years, ages) for fleet in fleets),
            surveys=tuple(survey._aligned(years, ages) for survey in surveys),
            plus_group=arrays.flag(plus_group, "stock: plus_group"),
            fbar_ages=_fbar_ages(fbar_ages, ages),
            name=str(name),
            settings=_plain(settings),
            notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
        )
        shares = (0.0 if share is None else share for share in (fishing_before_spawning, mortality_before_spawning))
        for key, given in zip(BIOLOGY, (natural_mortality, weight, maturity, *shares), strict=True):
            self.__dict__[key] = None if given is None else self._biology(key, given)

    def _biology(self, key: str, given: Any) -> Array:
        axes: Axes = {"years": self.years, "ages": self.ages}
        field = arrays.take(given, arrays.BIOLOGY, f"stock, {key}")
        values = arrays.arrange(field, axes, axes)
        if key in PROPORTIONS:
            arrays.check_values(values, field, axes, most=1.0)
        else:
            arrays.check_values(values, field, axes)
        return arrays.filled(values, (self.years.size, self.ages.size))

    @property
    def series(self) -> tuple[Fleet | Survey, ...]:
        """The fleets, then the surveys."""
        return (*self.fleets, *self.surveys)

    def __getitem__(self, name: str) -> Fleet | Survey:
        for series in self.series:
            if series.name == name:
                return series
        raise unknown_name("fleet or survey", name, (series.name for series in self.series))

    def __contains__(self, name: object) -> bool:
        return any(series.name == name for series in self.series)

    __iter__ = None  # a stock is looked up by name; loop over .series

    def until(self, last_year: int) -> "Stock":
        """The stock as it was known at the end of `last_year`: every table is cut there."""
        if not isinstance(last_year, Integral) or not self.years[0] <= last_year <= self.years[-1]:
            raise InputError(f"stock: last year {last_year!r} is not one of the years ({span(self.years)})")
        count = int(last_year) - int(self.years[0]) + 1

        def cut(owner: Value, keys: Iterable[str]) -> dict[str, Any]:
            return {key: table[:count] for key in ("years", *keys) if (table := getattr(owner, key)) is not None}

        fleets = tuple(fleet._with(cut(fleet, LAYOUTS)) for fleet in self.fleets)
        surveys = tuple(survey._with(cut(survey, LAYOUTS)) for survey in self.surveys)
        return self._with(
            cut(self, BIOLOGY) | {"fleets": fleets, "surveys": surveys, "settings": _plain(self.settings)}
        )

    def __repr__(self) -> str:
        fleets, surveys = ([series.name for series in group] for group in (self.fleets, self.surveys))
        name = f"{self.name!r}, " if self.name else ""
        return f"Stock({name}years {span(self.years)}, ages {span(self.ages)}, fleets {fleets}, surveys {surveys})"


def _series(given: Any, kind: type[_Kind]) -> tuple[_Kind, ...]:
    found = tuple(given) if isinstance(given, Iterable) else (given,)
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


def _fbar_ages(given: Any, ages: Labels) -> tuple[int, int] | None:
    if given is None:
        return None
    pair = list(given) if isinstance(given, Iterable) else []
    if len(pair) != 2 or not all(np.isscalar(age) and age in ages.tolist() for age in pair) or pair[0] > pair[1]:
        raise InputError(f"stock: fbar_ages must be a first and a last age within {span(ages)}, not {given!r}")
    return int(pair[0]), int(pair[1])


def _plain(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """A private copy made of JSON's types."""
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError(f"stock: settings must be a dict, not {type(settings).__name__}")
    try:
        return json.loads(json.dumps(dict(settings), allow_nan=False)) if settings else {}
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"stock: settings must hold only text, finite numbers, lists and dicts ({error})") from error
