"""Searches on a compiled model, and what they find."""

from collections.abc import Mapping, Sequence

import numpy as np

from yearclass._core.program import Array
from yearclass._core.solver import Solver
from yearclass._core.step import Indices
from yearclass._core.workspace import Restriction
from yearclass.inference import status
from yearclass.inference.cases import Cases, DataSets
from yearclass.inference.compiled.curvature import CompiledUncertainty, shrinkage
from yearclass.inference.compiled.holding import holding_parameters, holding_result
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.one_step import one_step_ahead
from yearclass.inference.compiled.series import multinomial_constant, series_fit
from yearclass.inference.compiled.simulator import CompiledSimulator
from yearclass.inference.compiled.statement import Statement
from yearclass.inference.lazy import lazy
from yearclass.inference.records import Batch, Fitter, Holder, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import Ending

CLOSE = 1e-7  # of a held log result to its target
MOST_SHIFTS = 30


class CompiledFitter(Loaded, Fitter):
    def starting_values(self) -> Array:
        return np.clip(Solver(self.layout.search).starting_values(self.data), self.layout.lower, self.layout.upper)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        return self.restriction.value_and_gradient(x)

    @lazy
    def restriction(self) -> Restriction:
        layout = self.layout
        return Restriction(self.new_workspace(self.starting_values()), Indices(layout.cells[layout.free]))

    def solve(
        self, start: Array | None = None, *, held: Sequence[int] = (), near: Solution | None = None
    ) -> "CompiledSolution":
        search = holding_parameters(self.layout, held) if len(held) else self.layout.search
        return self.solve_with(Solver(search), self.data, start)

    def solve_with(self, solver: Solver, data: Array, start: Array | None) -> "CompiledSolution":
        layout = self.layout
        rows = solver.solve(data[None], None if start is None else start[None], *layout.outcome)
        end = status.FACTS + len(layout.names)
        code = status.CODES[status.classify(rows, layout.split(layout.checks, rows[:, end:]))[0]]
        return CompiledSolution(self, Ending.from_facts(code, rows[0]), rows[0, status.FACTS : end])

    def solve_batch(self, data: DataSets) -> Batch | None:
        layout = self.layout
        if not layout.assembly.reusable:
            return None
        stacked = np.hstack([data[key].reshape(len(data[key]), -1) for key in layout.assembly.data])
        rows, end = Solver(layout.search).solve(stacked, None, *layout.outcome), status.FACTS + len(layout.names)
        codes = status.classify(rows, layout.split(layout.checks, rows[:, end:]))
        return Batch(codes, rows, Cases(Loaded(layout, self.stock, stacked), rows[:, status.FACTS : end], data))

    def restore(self, ending: Ending, point: Array) -> "CompiledSolution":
        return CompiledSolution(self, ending, point)


class CompiledSolution(Solution):
    fitter: CompiledFitter

    @lazy
    def series(self) -> Mapping[str, SeriesFit]:
        layout, workspace = self.fitter.layout, self.fitter.workspace
        with np.errstate(all="ignore"):  # a fit that is not finite has residuals that are not either
            return {seen.name: series_fit(layout, workspace, self.point, seen) for seen in layout.assembly.observations}

    @lazy
    def components(self) -> Mapping[str, float]:
        return {name: float(value[0]) for name, value in self.fitter.components(self.point[None]).items()}

    @lazy
    def constants(self) -> float:
        assembly = self.fitter.layout.assembly
        return sum(
            assembly.contributions[seen.name].weight * multinomial_constant(self.series[seen.name], seen)
            for seen in assembly.observations
            if seen.field == "composition"
        )

    def minimum(self, ridge: float) -> float:
        if not self.is_marginal:
            return self.objective
        if ridge == self.ending.ridge and not np.isnan(self.ending.minimum):
            return self.ending.minimum
        return Solver(self.fitter.layout.search).marginal_at(self.fitter.data, self.point, ridge)[0]

    @lazy
    def uncertainty(self) -> CompiledUncertainty:
        return CompiledUncertainty(self.fitter, self.point, self.ending.ridge)

    def log_jacobian(self, name: str) -> Array:
        layout, estimate = self.fitter.layout, self.tables[name]
        cells = Indices(layout.table(name).cells.ravel()[: estimate.size])
        seeds = np.diag(1 / np.where(estimate > 0, estimate, np.inf).ravel())
        return self.fitter.workspace.pull_back(self.point, layout.reader((name,))[0], cells, seeds)

    @lazy
    def shrinkage(self) -> Array:
        return shrinkage(self.fitter, self.point)

    def simulator(self, process: bool = False) -> CompiledSimulator:
        return CompiledSimulator(self.fitter, self.point, self.fitter.deviations if process else ())

    def one_step_ahead(self, seed: int, conditional: bool) -> Mapping[str, Array]:
        return one_step_ahead(self.fitter, self.point, self.series, seed, conditional)

    def holder(self, name: str, row: int) -> Holder:
        fitter, solver = self.fitter, Solver(holding_result(self.fitter.layout, name, row))

        def hold(found: Solution, target: float) -> tuple[Solution, float]:
            """The method of multipliers."""
            anchor, slack = target, np.inf
            for _ in range(MOST_SHIFTS):
                found = fitter.solve_with(solver, np.append(fitter.data, anchor), found.point)
                with np.errstate(divide="ignore", invalid="ignore"):
                    slack = target - float(np.log(found.tables[name][row]))
                if not found.converged or not abs(slack) > CLOSE:
                    break
                anchor += slack
            return found, found.objective if found.converged and abs(slack) <= CLOSE else np.nan

        return hold

    def statement(self, penalties: Sequence[str]) -> Statement:
        return Statement(self.fitter, penalties)
