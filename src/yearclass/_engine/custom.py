"""Calls to a researcher's own functions, with what they return checked."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass._engine.builder import Table
from yearclass._engine.parameters import Parameters, Role
from yearclass.components.custom import CustomLikelihood, CustomSelectivity, Observations
from yearclass.components.parameters import Parameter
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError


def add_own_parameters(
    parameters: Parameters, prefix: str, form: CustomSelectivity | CustomLikelihood, role: Role
) -> dict[str, Table]:
    tables = {}
    for name, given in sorted(form.parameters.items()):
        choice = given if isinstance(given, Parameter) else Parameter(value=given)
        tables[name] = parameters.add(f"{prefix}.{name}", role=role)
        parameters.apply({f"{prefix}.{name}": choice})
    return tables


class OwnCurve:
    """A CustomSelectivity on the ages of one series, which lie at `columns` of the stock's `count`."""

    def __init__(self, form: CustomSelectivity, place: str, ages: Sequence[int], columns: slice, count: int) -> None:
        self.form, self.place, self.columns, self.count = form, place, columns, count
        self.ages = np.array(ages, dtype=float)

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        named = _named(self.form, parameters)
        with np.errstate(all="ignore"):
            returned = self.form.function(self.ages.copy(), **named)
        values, *slopes = _checked(returned, self.ages.shape, dict.fromkeys(named, self.ages.shape), self.place)
        curve, jacobian = np.zeros(self.count), np.zeros((self.count, len(slopes)))
        curve[self.columns], jacobian[self.columns] = values, np.transpose(slopes)
        curve[curve < 0] = np.nan  # the model is undefined there, and the search steps back
        return curve, jacobian


class OwnErrors:
    """A CustomLikelihood for one field of a series. That of a composition sees shares of each year."""

    def __init__(self, form: CustomLikelihood, name: str, years: Labels, ages: Labels | None, *, shares: bool) -> None:
        self.form, self.place, self.years, self.ages, self.shares = (
            form,
            f"the likelihood of {name!r}",
            years,
            ages,
            shares,
        )

    def value_and_slopes(
        self, positions: NDArray[np.intc], observed: Array, predicted: Array, given: Array, parameters: Array
    ) -> tuple[float, Array]:
        named = _named(self.form, parameters)
        shapes = {"predicted": predicted.shape, **dict.fromkeys(named, ())}
        with np.errstate(all="ignore"):
            cells = self._cells(positions, observed, predicted, given)
            shares, rows = cells.predicted.copy(), cells.year - self.years[0]
            value, by_predicted, *by_parameter = _checked(self.form.function(cells, **named), (), shapes, self.place)
            if self.shares:
                by_predicted = by_predicted - np.bincount(rows, by_predicted * shares)[rows]
                by_predicted /= np.bincount(rows, predicted)[rows]
        return float(value), np.concatenate([by_predicted, by_parameter])

    def draw(
        self, years: Labels, columns: Labels, predicted: Array, given: Array, parameters: Array, uniforms: Array
    ) -> Array:
        """New values for the cells in these `years` and `columns`. Their predictions stand for the observed ones."""
        if self.form.draw is None:
            raise InputError(f"{self.place} cannot be simulated: give its CustomLikelihood a draw function")
        positions = (years - self.years[0]) * (1 if self.ages is None else len(self.ages)) + columns
        cells, named = self._cells(positions, predicted.copy(), predicted, given), _named(self.form, parameters)
        drawn = _numbers(self.form.draw(cells, uniforms, **named), predicted.shape, f"the draw of {self.place}")
        if not ((drawn >= 0) & np.isfinite(drawn)).all():
            raise InputError(f"the draw of {self.place} must return finite observations that are not negative")
        return drawn

    def _cells(self, positions: NDArray[np.intc], observed: Array, predicted: Array, given: Array) -> Observations:
        rows, columns = np.divmod(positions, 1 if self.ages is None else len(self.ages))
        year, age = self.years[0] + rows, None if self.ages is None else self.ages[columns]
        if self.shares:
            observed, predicted = (values / np.bincount(rows, values)[rows] for values in (observed, predicted))
            return Observations(observed, predicted, year, age, None, given)
        return Observations(observed, predicted, year, age, np.sqrt(given) if given.any() else None, None)


def _named(form: CustomSelectivity | CustomLikelihood, values: Array) -> dict[str, float]:
    return dict(zip(sorted(form.parameters), values, strict=True))


def _checked(
    returned: object, shape: tuple[int, ...], slopes: Mapping[str, tuple[int, ...]], place: str
) -> list[Array]:
    """The value, then each derivative."""
    if not isinstance(returned, tuple) or len(returned) != 2 or not isinstance(returned[1], Mapping):
        raise InputError(f"{place}: the function must return its value and a dict of derivatives")
    value, derivatives = returned
    if derivatives.keys() != slopes.keys():
        raise InputError(f"{place}: the function must give derivatives for {list(slopes)}, not {list(derivatives)}")
    return [
        _numbers(value, shape, f"{place}: the value"),
        *(_numbers(derivatives[name], size, f"{place}: the derivative in {name}") for name, size in slopes.items()),
    ]


def _numbers(given: object, shape: tuple[int, ...], what: str) -> Array:
    array = np.asarray(given)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} must be real numbers, not {type(given).__name__} of {array.dtype}")
    if array.shape != shape:
        raise InputError(
            f"{what} must be {f'{shape[0]} numbers' if shape else 'one number'}, not of shape {array.shape}"
        )
    return array.astype(float)
