"""What a sweep records: one number from each fit, and the same number from the truth."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases

Axes = Mapping[str, Any]  # the "years" and "ages" of the truth, where it has them


@dataclass(frozen=True)
class Quantity:
    """One number from each fit of a sweep, and the same number from the truth.

    Parameters
    ----------
    of
        The name of a table ("ssb") or parameter, or a function of `Cases` that gives a number for each case.
    year, age
        A table by year is read in `year`, by default the last of the truth. One by age needs an `age`.
    scored
        If false it is recorded from the fits alone, so it needs no true value.

    Examples
    --------
    >>> quantities = {"ssb_2010": yc.Quantity("ssb", year=2010), "age_3": yc.Quantity("numbers", age=3)}
    """

    of: str | Callable[[Any], Any]
    _: KW_ONLY
    year: int | None = None
    age: int | None = None
    scored: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.of, str) and not callable(self.of):
            raise InputError(f"a quantity is a name or a function, not {self.of!r}")
        for name in ("year", "age"):
            if (value := getattr(self, name)) is not None:
                if callable(self.of):
                    raise InputError(f"a quantity that is a function picks its own {name}")
                object.__setattr__(self, name, whole_number(value, f"a quantity's {name}", -(10**6)))


class NotGivenError(InputError):
    """A fit or a truth does not hold a quantity."""


def from_cases(quantity: Quantity, cases: Cases, last_year: int | None) -> Array:
    """A number for each case."""
    if callable(quantity.of):
        return _applied(quantity.of, cases, cases.count)
    if quantity.of not in cases:
        raise NotGivenError(str(unknown_name("quantity or parameter", quantity.of, cases)))
    index: Any = (slice(None), *element(quantity, cases, last_year))
    return cases[quantity.of][index]


def element(quantity: Quantity, cases: Cases, last_year: int | None) -> tuple[int, ...]:
    """Where a named quantity lies within one case's table."""
    name, fitter = str(quantity.of), cases.fitter
    axes = fitter.axes.get(name)
    if axes is None and cases[name].ndim > 1:
        first = fitter.parameters.names[fitter.parameters.groups[name][0]]
        raise InputError(f"{name!r} is a group of parameters; name one of them, such as {first!r}")
    by_year, by_age = "year" in (axes or ()), "age" in (axes or ())
    if (by_age and quantity.age is None) or cases[name].ndim != 1 + by_year + by_age:
        raise InputError(f"{name!r} has a value for each age; give Quantity({name!r}, age=...), or a function")
    if (quantity.age is not None and not by_age) or (quantity.year is not None and axes is None):
        raise InputError(f"{name!r} is not a table by {'year' if quantity.age is None else 'age'}")
    found = []
    if by_year:
        found.append(_position(name, "year", last_year if quantity.year is None else quantity.year, cases.years))
    if by_age:
        ages = fitter.ages if cases[name].shape[-1] == len(fitter.ages) else ()
        found.append(_position(name, "age", quantity.age, ages))
    return tuple(found)


def from_mapping(label: str, quantity: Quantity, given: Mapping[str, Any], count: int, axes: Axes) -> Array:
    """From a user's mapping of arrays [count, ...]: the entry called `label`, else as from `Cases`.

    Its tables follow its own "years" and "ages", or else the `axes`.
    """
    if label in given and np.ndim(given[label]) == 1:
        return numbers(given[label], count, repr(label))
    if callable(quantity.of):
        return _applied(quantity.of, given, count)
    if quantity.of not in given:
        raise NotGivenError(str(unknown_name("quantity", quantity.of, map(str, given))))
    table = np.asarray(given[quantity.of])
    if (quantity.age is not None) != (table.ndim == 3) or (table.ndim == 1 and quantity.year is not None):
        raise NotGivenError(f"{quantity.of!r} does not have its years and ages; return one number called {label!r}")
    for kind, wanted in (("age", quantity.age), ("year", quantity.year))[max(3 - table.ndim, 0) :]:
        known = axes.get(f"{kind}s")
        own = np.atleast_2d(given[f"{kind}s"])[0] if f"{kind}s" in given else known
        wanted = int(known[-1]) if wanted is None and known is not None else wanted
        if wanted is not None and (own is None or len(own) != table.shape[-1]):
            raise NotGivenError(f'{quantity.of!r} has {table.shape[-1]} {kind}s; say which, under "{kind}s"')
        table = table[..., _position(quantity.of, kind, wanted, own)]
    return numbers(table, count, repr(quantity.of))


def numbers(values: ArrayLike, count: int, what: str) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if array.shape != (count,):
        raise InputError(f"{what} must be one number for each data set, not an array of shape {array.shape[1:]}")
    return array


def _applied(function: Callable[[Any], Any], cases: Mapping[str, Any], count: int) -> Array:
    try:
        values = function(cases)
    except KeyError as error:
        raise NotGivenError(f"there is no {error}") from None
    except InputError as error:
        raise NotGivenError(str(error)) from None
    if np.shape(values) != (count,):
        name = getattr(function, "__name__", "of a quantity")
        raise InputError(f'the function {name} must give one number for each case, as cases["ssb"][:, -1] does')
    return numbers(values, count, "a quantity")


def _position(name: str, kind: str, label: int | None, labels: ArrayLike | None) -> int:
    if label is None:
        return -1
    if not len(found := np.flatnonzero(np.asarray(labels) == label)):
        raise NotGivenError(f"{name!r} has no {kind} {label}")
    return int(found[0])
