"""Fleets and surveys: the observations of a stock."""

from numbers import Real
from typing import Any, ClassVar, Self

from yearclass._limits import check_limit
from yearclass.data import _arrays as arrays
from yearclass.data._arrays import Array, Axes, Field
from yearclass.data._value import Value
from yearclass.data.labels import Labels, span, spanning, whole_numbers
from yearclass.exceptions import InputError, unknown_name

LAYOUTS = {
    "at_age": arrays.TABLE,
    "total": arrays.BY_YEAR,
    "composition": arrays.TABLE,
    "sample_size": arrays.SCALAR_OR_BY_YEAR,
    "cv": arrays.SCALAR_OR_BY_YEAR,
    "effort": arrays.BY_YEAR,
    "weight": arrays.BIOLOGY,
}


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
    units: str
    years: Labels
    ages: Labels

    def _store(self, name: str, given: tuple[Any, ...], years: Any, ages: Any) -> None:
        """Validate and keep the fields, `given` in the order of LAYOUTS."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"the name of a {self.kind} must be text that is not empty, not {name!r}")
        self.__dict__["name"] = str(name)
        place = self._place
        fields = {
            key: arrays.take(value, layout, f"{place}, {key}")
            for (key, layout), value in zip(LAYOUTS.items(), given, strict=True)
            if value is not None
        }
        _check_combination(fields, place)
        order: Axes = {}
        target: Axes = {}
        for kind, stated in (("years", years), ("ages", ages)):
            if stated is None:
                found = [labels for field in fields.values() if (labels := field.axes.get(kind)) is not None]
            else:
                found = [whole_numbers(stated, kind, place)]
            order[kind] = found[0] if found else None
            target[kind] = spanning(found, kind, place) if found else None
            if not found:
                _check_sizes(fields, kind, place)
        self.__dict__.update(dict.fromkeys(LAYOUTS), **target)
        for key, field in fields.items():
            values = self.__dict__[key] = arrays.arrange(field, order, target)
            arrays.check_values(values, field, target)

    def _choose(self, key: str, value: str, choices: tuple[str, ...]) -> None:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{self._place}: {unknown_name(key, value, choices)}")
        self.__dict__[key] = str(value)

    @property
    def _place(self) -> str:
        return f"{self.kind} {self.name!r}"

    def _aligned(self, years: Labels, stock_ages: Labels) -> Self:
        """This series on the years of a stock."""
        place = self._place
        ages = stock_ages if self.ages is None else self.ages
        if not ages.size and (self.at_age is not None or self.composition is not None):
            raise InputError(f"{place} has data by age, but there are no ages")
        if not ages.size and stock_ages.size:
            ages = stock_ages
        if ages is not stock_ages:
            arrays.require_within(ages, stock_ages, "ages", place)
        target: Axes = {"years": years, "ages": ages}
        order = target if self.years is None else target | {"years": self.years}
        changes: dict[str, Any] = dict(target)
        for key, layout in LAYOUTS.items():
            if (values := self.__dict__[key]) is not None:
                field = Field(values, dict.fromkeys(layout[values.ndim]), f"{place}, {key}")
                shape = (years.size, ages.size) if 2 in layout else (years.size,)
                changes[key] = arrays.filled(arrays.arrange(field, order, target), shape)
        return self._with(changes)

    def __repr__(self) -> str:
        parts = [repr(self.name), *(key for key in LAYOUTS if self.__dict__[key] is not None)]
        parts += [f"{kind} {span(known)}" for kind in ("years", "ages") if (known := self.__dict__[kind]) is not None]
        return f"{type(self).__name__}({', '.join(parts)})"


def _check_combination(fields: dict[str, Field], place: str) -> None:
    if "at_age" in fields:
        if "total" in fields or "composition" in fields:
            raise InputError(f"{place}: give at_age, or total and composition, but not both")
    elif "total" not in fields and "composition" not in fields:
        raise InputError(f"{place} has no observations: give at_age, total or composition")
    else:
        for key, needed in (("cv", "total"), ("sample_size", "composition")):
            if key in fields and needed not in fields:
                raise InputError(f"{place}: {key} needs {needed} or at_age")


def _check_sizes(fields: dict[str, Field], kind: str, place: str) -> None:
    """Without labels, the fields must at least agree in size."""
    sizes = {
        key: field.values.shape[0 if kind == "years" else -1] for key, field in fields.items() if kind in field.axes
    }
    check_limit(kind, max(sizes.values(), default=0), place)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{key} has {size}" for key, size in sizes.items())
        raise InputError(f"{place}: the numbers of {kind} differ: {listed}")


class Fleet(Series):
    """The catch of one fishery. NaN is missing; zero is a value.

    Give `at_age`, catch numbers [years × ages]; or `total` [years] in `units` ("biomass" or "numbers"), `composition`
    [years × ages] on any scale, or both. `cv` and `sample_size` are one number or one a year. `weight` is the mean
    weight in the catch: one number, one an age, or [years × ages]. `years` and `ages` label the rows and columns; they
    default to the labels of a data frame, and then to those of the stock.
    """

    kind = "fleet"

    def __init__(
        self,
        name: str,
        *,
        at_age: Any = None,
        total: Any = None,
        composition: Any = None,
        sample_size: Any = None,
        cv: Any = None,
        effort: Any = None,
        weight: Any = None,
        units: str = "biomass",
        years: Any = None,
        ages: Any = None,
    ) -> None:
        self._store(name, (at_age, total, composition, sample_size, cv, effort, weight), years, ages)
        self._choose("units", units, ("biomass", "numbers"))


class Survey(Series):
    """An index of abundance. The fields are those of a Fleet, and these.

    `units` of `at_age` or `total` are "numbers", "biomass" or "spawning_biomass". `at_age` is already divided by
    effort: `effort` is only a covariate. `timing` is the fraction of the year that has passed. `plus_group` says that
    the last age includes all older fish; None means that it does only if it is the stock's plus group.
    """

    kind = "survey"
    timing: float
    composition_units: str
    plus_group: bool | None

    def __init__(
        self,
        name: str,
        *,
        at_age: Any = None,
        total: Any = None,
        composition: Any = None,
        sample_size: Any = None,
        cv: Any = None,
        effort: Any = None,
        weight: Any = None,
        timing: float = 0.0,
        units: str = "numbers",
        composition_units: str = "numbers",
        plus_group: bool | None = None,
        years: Any = None,
        ages: Any = None,
    ) -> None:
        self._store(name, (at_age, total, composition, sample_size, cv, effort, weight), years, ages)
        self._choose("units", units, ("numbers", "biomass", "spawning_biomass"))
        self._choose("composition_units", composition_units, ("numbers", "biomass"))
        if not (isinstance(timing, Real) and 0 <= float(timing) <= 1):
            raise InputError(f"{self._place}: timing must be a fraction of the year, from 0 to 1, not {timing!r}")
        self.__dict__["timing"] = float(timing)
        self.__dict__["plus_group"] = (
            None if plus_group is None else arrays.flag(plus_group, f"{self._place}: plus_group")
        )
