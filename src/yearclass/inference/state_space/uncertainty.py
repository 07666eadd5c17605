"""The uncertainty of a state-space fit, over the point of its parameters and states."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from threading import Lock

import numpy as np

from yearclass._engine.state_space import uncertainty as kernel
from yearclass._engine.state_space.marginal import Marginal
from yearclass._engine.state_space.records import Array
from yearclass.inference.state_space.tables import StateTables
from yearclass.inference.uncertainty import Uncertainty


class StateUncertainty(Uncertainty):
    """It keeps `marginal` for itself. `root` grows as the square of the years, so it is made only when asked for."""

    includes_variances = True

    def __init__(self, marginal: Marginal, tables: StateTables, point: Array) -> None:
        self._tables, self._point, self._lock = tables, point, Lock()
        self._kernel = found = kernel.Uncertainty(marginal, *tables.split(point))
        self.hessian, self.is_minimum, self.parameter_root = found.hessian, found.is_minimum, found.parameter_root
        self.estimated, self.undetermined = found.estimated, found.undetermined
        self._errors: dict[str, Array] = {}

    @cached_property
    def root(self) -> Array:  # type: ignore[override]
        return self.root_from(0)

    def root_from(self, row: int, series: Sequence[str] = ()) -> Array:
        sources = [self._tables.recipes[name].sources[0] for name in series]
        with self._lock, self._tables.lock:
            return self._stacked(*self._kernel.root_from(row, self._tables.kernel, sources))

    @cached_property
    def flat(self) -> Array:  # type: ignore[override]
        return self._stacked(self._kernel.flat, self._kernel.state_flat)

    def _stacked(self, parameters: Array, states: Mapping[str, Array]) -> Array:
        shapes, columns = self._tables.shapes, parameters.shape[1]
        return np.vstack(
            [parameters, *(states[name].reshape(np.prod(shape), columns) for name, shape in shapes.items())]
        )

    def of_table(self, name: str) -> Array:
        """A table's standard errors, without `root`. The main results' are found together."""
        if name not in self._errors:
            tables = self._tables
            names = tables.headlines if name in tables.headlines else (name,)
            for one, slopes in tables.slopes(names, self._point).items():
                errors = self._kernel.standard_errors(slopes, len(tables.stock.years) - len(slopes.value))
                self._errors[one] = errors if "year" in tables.recipes[one].axes else errors[0]
        return self._errors[name]

    def states_drawn(self, seed: int) -> Array:
        """A point with the parameters at their estimates, and one joint draw of the states."""
        with self._lock:
            values, states = self._kernel.draw(1, np.random.default_rng(seed), parameters=False)
        return self._tables.joined(values[0], states)
