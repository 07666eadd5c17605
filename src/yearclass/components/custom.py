"""A researcher's own selectivity curve and likelihood, written in Python with their derivatives."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass.components.base import Component, Number, snake_case
from yearclass.components.given import Given, field
from yearclass.components.parameters import Parameter
from yearclass.exceptions import InputError

Array = NDArray[np.float64]


class Observations(NamedTuple):
    """The cells of a series that are fitted, as a `CustomLikelihood` gets them. Each field is a vector in the order of
    year and age, without the gaps.

    Parameters
    ----------
    observed, predicted
        The values. For a composition they are shares of a year.
    year, age
        Where each cell is. `age` is None for totals.
    sd
        √log(1 + CV²), if the series has CVs and is not a composition.
    sample_size
        For a composition, that of the cell's year.

    Examples
    --------
    >>> def squares(cells: yc.Observations):
    ...     error = np.log(cells.predicted / cells.observed)
    ...     return 0.5 * error @ error, error / cells.predicted
    """

    observed: Array
    predicted: Array
    year: NDArray[np.int64]
    age: NDArray[np.int64] | None
    sd: Array | None
    sample_size: Array | None


class Custom(Component, frozen=True, tag=snake_case):
    """`parameters` gives each its name and its starting value, or a `Parameter` with a value, bounds or a prior.

    The functions get them as keyword arguments. Threads take turns to call a function, and worker processes need one
    that can be imported.
    """

    def _check(self) -> None:
        place, fields = type(self).__name__, msgspec.structs.asdict(self)
        for key in ("function", "draw"):
            function = fields.get(key)
            if not callable(function) and (function is not None or key == "function"):
                raise InputError(f"{place}: {key} must be a Python function, so it cannot come from a file")
            if type(function).__hash__ is None:
                raise InputError(f"{place}: {key} must be hashable; use a plain function, a partial or a frozen class")
        for name, given in fields["parameters"].items():
            if not name.isidentifier() or name == "predicted":
                raise InputError(f"{place}: {name!r} cannot name a parameter; use a Python name other than 'predicted'")
            if isinstance(given, Parameter) and not isinstance(given.value, float):
                raise InputError(f"{place}: the parameter {name!r} needs one number as its value")


class CustomSelectivity(Custom, frozen=True):
    """A selectivity curve written in Python.

    Parameters
    ----------
    function
        `function(ages, **parameters)` returns the selectivity at each age, and a dict of its derivatives.
    parameters
        By name, a starting value or a `Parameter`.

    Examples
    --------
    >>> def saturating(ages, half):
    ...     return ages / (ages + half), {"half": -ages / (ages + half) ** 2}
    >>> curve = yc.CustomSelectivity(saturating, {"half": yc.Parameter(2.0, lower=0.1, upper=50)})
    >>> model = yc.CatchAtAge(selectivity={"autumn": curve})
    """

    function: Given[Callable[..., tuple[ArrayLike, Mapping[str, ArrayLike]]], Any]
    parameters: Mapping[str, Number | Parameter] = field(default_factory=dict)


class CustomLikelihood(Custom, frozen=True):
    """A likelihood written in Python. It goes under `errors` or `composition`.

    Parameters
    ----------
    function
        `function(cells, **parameters)` returns the negative log-likelihood of some `Observations`, and a dict of its
        derivatives: a value a cell under "predicted", and one number under each parameter's name.
    parameters
        By name, a starting value or a `Parameter`.
    draw
        To simulate, `draw(cells, uniforms, **parameters)` turns a uniform random number a cell into new observations.
    zeros
        Whether zeros in totals and numbers at age are fitted. By default they are left out.

    Examples
    --------
    >>> def squares(cells):
    ...     z = np.log(cells.observed / cells.predicted) / 0.3
    ...     return np.sum(z**2) / 2, {"predicted": -z / 0.3 / cells.predicted}
    >>> model = yc.CatchAtAge(errors={"spring": yc.CustomLikelihood(squares)})
    """

    function: Given[Callable[..., tuple[float, Mapping[str, ArrayLike]]], Any]
    parameters: Mapping[str, Number | Parameter] = field(default_factory=dict)
    draw: Given[Callable[..., ArrayLike] | None, Any] = field(default=None)
    zeros: bool = False


def custom_parts(value: object, path: str = "") -> Iterator[str]:
    """Where a model has such components, each in words."""
    if isinstance(value, Custom):
        yield f"{path} is a {type(value).__name__}"
    elif isinstance(value, Component):
        for name, part in msgspec.structs.asdict(value).items():
            yield from custom_parts(part, f"{path}.{name}" if path else name)
    elif isinstance(value, Mapping | tuple):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from custom_parts(part, f"{path}[{key!r}]")
