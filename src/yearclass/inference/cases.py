"""Many sets of parameter values for one model, and the tables that follow from them."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass._core.workspace import Workspace
from yearclass._engine.layout import Layout
from yearclass.data import Stock
from yearclass.exceptions import unknown_name


class Cases(Mapping[str, Array]):
    """Simulated truths, a batch of fits, or draws from one fit. `cases["ssb"]` is [cases, years].

    Each table, parameter and group of parameters is found by name, with the cases along its first axis. `stock` has
    the years, ages and biology that they share.
    """

    def __init__(self, layout: Layout, stock: Stock, data: Array, values: Array) -> None:
        """`values` is [cases, parameters], and `data` is one data set or a row for each case."""
        self._layout, self.stock, self._data, self._values = layout, stock, data, np.ascontiguousarray(values)
        self._found: dict[str, Array] = {}

    @property
    def count(self) -> int:
        return len(self._values)

    @property
    def years(self) -> np.ndarray:
        return self._layout.assembly.years[: self._layout.assembly.reported_years]

    def __getitem__(self, name: str) -> Array:
        layout = self._layout
        if name in self._found:
            return self._found[name]
        if name in layout.assembly.tables:
            data = self._data if self._data.ndim > 1 else None
            self._found |= layout.split((name,), self._workspace.tabulate(self._values, *layout.reader((name,)), data))
            return self._found[name]
        if name not in self:
            raise unknown_name("quantity or parameter", name, self)
        positions = [layout.names.index(slot.name) for slot in layout.assembly.parameters.by_name[name]]
        return self._values[:, positions[0] if name in layout.names else positions]

    def __contains__(self, name: object) -> bool:
        return name in self._layout.assembly.tables or name in self._layout.assembly.parameters.by_name

    def get(self, name: str, default: Array | None = None) -> Array | None:  # type: ignore[override]
        return self.__getitem__(name) if name in self else default

    def __iter__(self) -> Iterator[str]:
        return iter({**self._layout.assembly.tables, **self._layout.assembly.parameters.by_name})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @cached_property
    def _workspace(self) -> Workspace:
        workspace = Workspace(self._layout.program)
        if self._data.ndim == 1:
            workspace.load(self._data, self._layout.defaults)
        return workspace
