"""A model and a stock as a function to minimise."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._core.solver import Solver
from yearclass._core.step import Indices
from yearclass._core.workspace import Restriction, Workspace
from yearclass._engine.layout import Layout
from yearclass.data import Stock
from yearclass.exceptions import InputError

if TYPE_CHECKING:
    from yearclass.inference.fit import Fit


class Problem:
    """The negative log of likelihood × penalties × priors, over the parameters in `names`.

    Constants are included, except multinomial coefficients. Variances are parameters like any other here: only `fit`
    integrates over the rest to estimate them. Threads may share a problem, but take turns; make one each for speed.
    """

    model: Any
    stock: Stock
    _working: Stock
    _notes: tuple[str, ...]
    _layout: Layout
    _data: Array

    def __init__(self, model: Any, stock: Stock) -> None:
        if not isinstance(stock, Stock):
            raise InputError(
                f"a model is fitted to a Stock, not a {type(stock).__name__}; yc.read makes one from files"
            )
        working, notes = model._working_stock(stock)
        layout = model._layout(working)
        self.__dict__.update(
            model=model, stock=stock, _working=working, _notes=notes, _layout=layout, _data=layout.data(working)
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.model, self.stock)

    def __repr__(self) -> str:
        return f"Problem({len(self.names)} parameters)"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters that are not fixed."""
        return tuple(self._layout.names[position] for position in self._layout.free)

    @property
    def start(self) -> Array:
        """Starting values, taken from the data."""
        return self._starting_values[self._layout.free]

    @property
    def lower(self) -> Array:
        return self._layout.lower[self._layout.free]

    @property
    def upper(self) -> Array:
        return self._layout.upper[self._layout.free]

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """The objective and its analytic gradient. Where the model is undefined the value is infinite or NaN."""
        try:
            return self._restriction.value_and_gradient(x)
        except (TypeError, ValueError, BufferError):
            return self._restriction.value_and_gradient(self._checked(x))

    def fit(self, start: ArrayLike | Mapping[str, float] | None = None) -> "Fit":
        """Minimise from `start`: a vector like `self.start`, or values for some parameters by name."""
        from yearclass.inference.fit import Fit

        starts = None if start is None else self._values_from(start)[None]
        layout = self._layout
        return Fit(self, Solver(layout.search).solve(self._data[None], starts, *layout.outcome)[0])

    @cached_property
    def _starting_values(self) -> Array:
        return np.clip(Solver(self._layout.search).starting_values(self._data), self._layout.lower, self._layout.upper)

    @cached_property
    def _restriction(self) -> Restriction:
        layout = self._layout
        return Restriction(self._workspace(self._starting_values), Indices(layout.cells[layout.free]))

    def _workspace(self, values: Array, program: Any = None) -> Workspace:
        """A new workspace with the data and `values` in it, for this program or one that extends it."""
        workspace = Workspace(program or self._layout.program)
        workspace.load(self._data, values)
        return workspace

    def _checked(self, x: ArrayLike) -> Array:
        try:
            if np.iscomplexobj(x):
                raise TypeError("they are complex")
            vector = np.array(x, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"the parameters must be real numbers: {error}") from None
        if vector.shape != (len(self.names),):
            raise InputError(f"expected a vector of {len(self.names)} parameters, not one of shape {vector.shape}")
        return vector

    def _values_from(self, start: ArrayLike | Mapping[str, float]) -> Array:
        layout, values = self._layout, self._starting_values.copy()
        if isinstance(start, Mapping):
            for name, value in start.items():
                slots = layout.assembly.parameters.find(name)
                try:
                    numbers = np.broadcast_to(np.asarray(value, dtype=float), len(slots))
                except (TypeError, ValueError):
                    raise InputError(
                        f"parameter {name!r}: a start is a number, or one for each of its {len(slots)} elements"
                    ) from None
                for slot, number in zip(slots, numbers, strict=True):
                    if slot.fixed:
                        raise InputError(f"parameter {slot.name!r} is fixed, so it has no starting value")
                    values[layout.names.index(slot.name)] = number
        else:
            values[layout.free] = self._checked(start)
        for position in np.flatnonzero(~((values >= layout.lower) & (values <= layout.upper) & np.isfinite(values))):
            raise InputError(
                f"parameter {layout.names[position]!r}: the starting value {values[position]:g} is outside its bounds, "
                f"{layout.lower[position]:g} to {layout.upper[position]:g}"
            )
        return values
