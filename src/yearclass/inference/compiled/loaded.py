"""A compiled model with a stock's data in it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from yearclass._core.numerics import Indices, Minimiser
from yearclass._core.program import Array, Cells
from yearclass._core.steps import Schedule, Variants, Workspace
from yearclass._engine.builder import Table, cells_of
from yearclass._engine.compiled import CompiledModel
from yearclass._spec import Resolved
from yearclass.inference.cases import Observed, Part, Tabulator

CELLS_AT_ONCE = 256
NO_STEPS = Schedule([])


class Loaded(Tabulator):
    """`data` is a data set as the compiled model loads it. With `variants`, each case that is tabulated has its own."""

    def __init__(
        self,
        compiled: CompiledModel,
        data: Array,
        resolved: Resolved,
        variants: Variants | None = None,
    ) -> None:
        self.compiled, self.data, self.resolved, self._varied = compiled, data, resolved, variants
        self.stock, self.spec, self.parameters = resolved.stock, compiled.spec, compiled.parameters
        self.years, self.ages, self.fbar_ages = compiled.years, compiled.ages, compiled.fbar_ages

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.resolved.notes, *self.spec.notes, *self.compiled.notes(self.stock))

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return self.compiled.axes

    @cached_property
    def parts(self) -> dict[str, Part]:  # type: ignore[override]
        return {name: Part(part.kind, part.weight) for name, part in self.compiled.contributions.items()}

    @cached_property
    def given(self) -> dict[str, Array]:
        """For each observation, the sample size or the known variance in each cell, and NaN in those not used."""
        weights, solver = {seen.name: seen.weights for seen in self.compiled.observations}, self.compiled.solver()
        cells = solver.workspace.tabulate(
            self.parameters.defaults[None], NO_STEPS, cells_of(weights.values()), self.data
        )
        self.compiled.idle.append(solver)
        tables = np.split(np.where(cells[0] < 0, np.nan, cells[0]), np.cumsum([one.size for one in weights.values()]))
        return {name: table.reshape(one.rows, -1) for (name, one), table in zip(weights.items(), tables, strict=False)}

    @cached_property
    def observations(self) -> list[Observed]:  # type: ignore[override]
        return [
            Observed(
                seen.series,
                seen.field,
                ~np.isnan(given := self.given[seen.name]),
                seen.errors,
                np.fmax.reduce(given, axis=1) if seen.field == "composition" else None,
            )
            for seen in self.compiled.observations
        ]

    @property
    def deviations(self) -> list[str]:
        """The groups of parameters that can be redrawn."""
        return [name for name, part in self.parts.items() if part.kind == "deviations"]

    def tabulate(self, names: tuple[str, ...], points: Array) -> dict[str, Array]:
        return self._tables(names, points, single=False)

    def tables_at(self, names: tuple[str, ...], point: Array) -> dict[str, Array]:
        return self._tables(names, point[None], single=True)

    def _tables(self, names: tuple[str, ...], points: Array, *, single: bool) -> dict[str, Array]:
        reader = self.compiled.reader(names)
        solver = self.compiled.solver()  # for its workspace, which is quicker to load than to make
        cells = solver.workspace.tabulate(
            points, reader.schedule, reader.cells, self.data, self._varied, reader.loading
        )
        self.compiled.idle.append(solver)
        return reader.split(cells, single)

    def read(self, cells: Cells, values: Array | None = None) -> Array:
        """Any cells that the objective uses, at these values of the parameters; without values, cells of data."""
        schedule = NO_STEPS if values is None else self.objective_schedule
        point = self.parameters.defaults if values is None else values
        return self.workspace.tabulate(point[None], schedule, Indices(cells)).reshape(cells.shape)

    def predict(self, points: Array) -> dict[str, Array]:
        found, schedule, data = {}, self.objective_schedule, None if self._varied is None else self.data
        for seen in self.compiled.observations:
            table = self.workspace.tabulate(points, schedule, Indices(seen.predicted_cells), data, self._varied)
            found[seen.name] = table.reshape(len(points), seen.observed.rows, -1)
        return found

    def components(self, points: Array) -> dict[str, Array]:
        parts = self.compiled.contributions
        tables = [part.table for part in parts.values()]
        cells = self.workspace.tabulate(points, self.objective_schedule, cells_of(tables))
        found = np.split(cells, np.cumsum([table.size for table in tables])[:-1], axis=1)
        return {name: part.weight * one.sum(axis=1) for (name, part), one in zip(parts.items(), found, strict=True)}

    def log_jacobian(
        self, values: Array, schedule: Schedule, cells: Cells, found: Array, parameters: np.ndarray
    ) -> Array:
        """Of the logarithms of cells, [cells, parameters]; 0 for a cell whose value in `found` is 0 or undefined."""
        jacobian, seeds = np.zeros((len(cells), len(parameters))), 1 / np.where(found > 0, found, np.inf)
        for start in range(0, len(cells) if len(parameters) else 0, CELLS_AT_ONCE):
            some = slice(start, start + CELLS_AT_ONCE)
            pulled = self.workspace.pull_back(values, schedule, Indices(cells[some]), np.diag(seeds[some]))
            jacobian[some] = pulled[:, parameters]
        return jacobian

    def hessian(self, values: Array, kinds: tuple[str, ...] | None = None) -> Array:
        """Of the objective, or of its parts of these `kinds`, over every parameter; 0 for the fixed ones."""
        parameters, free, parts = self.parameters, self.parameters.free, self.compiled.contributions.values()
        chosen = [(part.table, part.weight) for part in parts if kinds is None or part.kind in kinds]
        workspace, full = self.new_workspace(values, chosen), np.zeros((len(values), len(values)))
        minimiser = Minimiser(workspace, parameters.lower[free], parameters.upper[free])
        full[np.ix_(free, free)] = minimiser.hessian(values[free])
        workspace.check()
        return full

    @cached_property
    def objective_schedule(self) -> Schedule:
        return self.compiled.builder.schedule([part.table for part in self.compiled.contributions.values()])

    @cached_property
    def workspace(self) -> Workspace:
        """One that threads may share, for calls that bring their own values."""
        return self.new_workspace(self.parameters.defaults)

    def new_workspace(self, values: Array, components: Sequence[tuple[Table, float]] | None = None) -> Workspace:
        """One with the data and `values` in it, whose objective is a function of the free parameters."""
        workspace = Workspace(self.compiled.builder, self.compiled.cells[self.parameters.free], components)
        workspace.load(self.data, values)
        return workspace
