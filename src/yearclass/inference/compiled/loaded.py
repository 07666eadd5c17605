"""A compiled model with a stock's data in it."""

from weakref import WeakKeyDictionary

import numpy as np

from yearclass._core.optimiser import Minimiser
from yearclass._core.program import Array, Program, cells_of
from yearclass._core.step import Indices
from yearclass._core.workspace import Restriction, Workspace
from yearclass._engine.layout import Layout
from yearclass._engine.parameter_set import ParameterSet
from yearclass.data import Stock
from yearclass.inference.cases import Observed, Part, Tabulator
from yearclass.inference.lazy import lazy

_PARAMETERS: WeakKeyDictionary[Layout, ParameterSet] = WeakKeyDictionary()
_PARTIAL_PROGRAMS: WeakKeyDictionary[Layout, dict[tuple[str, ...], Program]] = WeakKeyDictionary()


class Loaded(Tabulator):
    """`data` is one data set as the program loads it, or a row for each case that is to be tabulated."""

    def __init__(self, layout: Layout, stock: Stock, data: Array, notes: tuple[str, ...] = ()) -> None:
        assembly = layout.assembly
        self.layout, self.stock, self.data, self._notes = layout, stock, data, notes
        self.model, self.ages, self.fbar_ages = assembly.model, assembly.ages, assembly.fbar_ages
        self.years = assembly.years[: assembly.reported_years]

    @lazy
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._notes, *self.layout.assembly.notes)

    @lazy
    def parameters(self) -> ParameterSet:  # type: ignore[override]
        layout = self.layout
        if layout not in _PARAMETERS:
            _PARAMETERS[layout] = ParameterSet(layout.assembly.parameters, laplace=len(layout.variances) > 0)
        return _PARAMETERS[layout]

    @lazy
    def axes(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        years = len(self.layout.assembly.years)
        return {
            name: ("year",) * (table.rows == years) + ("age",) * (table.width > 1 or table.rows not in (1, years))
            for name, table in self.layout.assembly.tables.items()
        }

    @lazy
    def parts(self) -> dict[str, Part]:  # type: ignore[override]
        return {name: Part(part.kind, part.weight) for name, part in self.layout.assembly.contributions.items()}

    @lazy
    def observations(self) -> list[Observed]:  # type: ignore[override]
        return [
            Observed(seen.series, seen.field, seen.used, seen.errors, seen.details.get("sample_size"))
            for seen in self.layout.assembly.observations
        ]

    @property
    def deviations(self) -> list[str]:
        """The groups of parameters that can be redrawn."""
        return [name for name, part in self.parts.items() if part.kind == "deviations"]

    def tabulate(self, names: tuple[str, ...], points: Array) -> dict[str, Array]:
        schedule, cells = self.layout.reader(names)
        return self.layout.split(names, self.workspace.tabulate(points, schedule, cells, self._own_data))

    def predict(self, points: Array) -> dict[str, Array]:
        found, schedule = {}, self.layout.program.objective_schedule
        for seen in self.layout.assembly.observations:
            table = self.workspace.tabulate(points, schedule, Indices(seen.predicted_cells.ravel()), self._own_data)
            found[seen.name] = table.reshape(len(points), *seen.predicted_cells.shape)
        return found

    def components(self, points: Array) -> dict[str, Array]:
        parts = self.layout.assembly.contributions
        tables = [part.table for part in parts.values()]
        cells = self.workspace.tabulate(points, self.layout.program.objective_schedule, Indices(cells_of(tables)))
        found = np.split(cells, np.cumsum([table.rows * table.width for table in tables])[:-1], axis=1)
        return {name: part.weight * one.sum(axis=1) for (name, part), one in zip(parts.items(), found, strict=True)}

    def hessian(self, values: Array, kinds: tuple[str, ...] | None = None) -> Array:
        """Of the objective, or of its parts of these `kinds`, over every parameter; 0 for the fixed ones."""
        layout, free = self.layout, self.layout.free
        workspace = self.new_workspace(values, None if kinds is None else self._program_of(kinds))
        minimiser = Minimiser(
            Restriction(workspace, Indices(layout.cells[free])), layout.lower[free], layout.upper[free]
        )
        full = np.zeros((len(values), len(values)))
        full[np.ix_(free, free)] = minimiser.hessian(values[free])
        return full

    @lazy
    def workspace(self) -> Workspace:
        """One that threads may share, for calls that bring their own values."""
        return self.new_workspace(self.layout.defaults)

    def new_workspace(self, values: Array, program: Program | None = None) -> Workspace:
        """One with the data and `values` in it, for this program or one that extends it."""
        workspace = Workspace(program or self.layout.program)
        workspace.load(self.data if self.data.ndim == 1 else self.data[0], values)
        return workspace

    @property
    def _own_data(self) -> Array | None:
        return self.data if self.data.ndim > 1 else None

    def _program_of(self, kinds: tuple[str, ...]) -> Program:
        programs = _PARTIAL_PROGRAMS.setdefault(self.layout, {})
        if kinds not in programs:
            builder, parts = self.layout.program.builder.copy(), self.layout.assembly.contributions.values()
            builder.components = [(part.table, part.weight) for part in parts if part.kind in kinds]
            programs[kinds] = builder.program()
        return programs[kinds]
