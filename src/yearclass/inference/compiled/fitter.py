"""Searches on a compiled model, and what they find."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass._core.steps import Inputs, Solver, Variants
from yearclass._engine.arithmetic import logarithm, product
from yearclass._engine.design import Design
from yearclass.inference.cases import Cases, DataSets
from yearclass.inference.compiled.curvature import CompiledUncertainty, shrinkage
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.moments import PredictedMoments
from yearclass.inference.compiled.one_step import one_step_ahead
from yearclass.inference.compiled.series import multinomial_constant, series_fit
from yearclass.inference.compiled.simulator import CompiledSimulator
from yearclass.inference.records import Batch, Fitter, ProfileConstraint, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import CODES, OUTCOME, SearchResult

STIFFNESS = 1e4  # of the spring that holds a log result; shifting its anchor then takes up the slack
CLOSE = 1e-7  # of a held log result to its target
MOST_SHIFTS = 30


class CompiledFitter(Loaded, Fitter):
    def starting_values(self) -> Array:
        solver = self.compiled.solver()
        values = solver.starting_values(self.data)
        self.compiled.idle.append(solver)
        return values.clip(self.parameters.lower, self.parameters.upper)

    @cached_property
    def value_and_gradient(self) -> Callable[[Array], tuple[float, Array]]:
        return self.new_workspace(self.starting_values()).value_and_gradient

    def solve(
        self, start: Array | None = None, *, held: Sequence[int] = (), near: Solution | None = None
    ) -> "CompiledSolution":
        if len(held):
            start = self.starting_values() if start is None else start
            return self.solve_with(self.holding(Solver(self.compiled), held, start), self.data, start)
        solver = self.compiled.solver()
        found = self.solve_with(solver, self.data, start)
        self.compiled.idle.append(solver)
        return found

    def holding(self, solver: Solver, held: Sequence[int], values: Array) -> Solver:
        """The solver, with the parameters at these positions kept at their `values`."""
        kinds = self.parameters.coefficients, self.parameters.variances
        coefficients, variances = (np.flatnonzero(np.isin(kind, held)).tolist() for kind in kinds)
        solver.hold(coefficients, variances, values)
        return solver

    def solve_with(self, solver: Solver, data: Array, start: Array | None) -> "CompiledSolution":
        code, reports, values = solver.solve(data, start)
        return CompiledSolution(self, SearchResult(CODES[code], *reports), values)

    def serves(self, data: DataSets) -> Mask:
        served = self.compiled.inputs.accepts(self.data, self._variants(self.compiled.inputs, data))
        if self.resolved.asked is None:
            return served
        inputs, own = self.resolved.asked
        return served & inputs.accepts(own, self._variants(inputs, data))

    def solve_batch(self, data: DataSets) -> Batch:
        variants, solver = self._variants(self.compiled.inputs, data), self.compiled.solver()
        reports, values = solver.solve_batch(self.data, variants)
        self.compiled.idle.append(solver)
        cases = Cases(Loaded(self.compiled, self.data, self.resolved, variants), values, data)
        return Batch(reports[:, OUTCOME].astype(np.intp), reports, cases)

    def _variants(self, inputs: Inputs, data: DataSets) -> Variants:
        """What `data` lacks is the stock's."""
        series, listed = self.stock.series, inputs.listed
        keyed = {(series[one.series].name, one.name): one for one in listed if one.series >= 0}
        parts = [(one.offset, one.size, data[key]) for key, one in keyed.items() if key in data]
        return Variants(len(next(iter(data.values()))), parts)

    def restore(self, search_result: SearchResult, point: Array) -> "CompiledSolution":
        return CompiledSolution(self, search_result, point)


class CompiledSolution(Solution):
    fitter: CompiledFitter

    @cached_property
    def series(self) -> Mapping[str, SeriesFit]:
        with np.errstate(all="ignore"):  # a fit that is not finite has residuals that are not either
            return {seen.name: series_fit(self.fitter, self.point, seen) for seen in self.fitter.compiled.observations}

    @cached_property
    def components(self) -> Mapping[str, float]:
        return {name: float(value[0]) for name, value in self.fitter.components(self.point[None]).items()}

    @cached_property
    def constants(self) -> float:
        return sum(
            self.fitter.parts[seen.name].weight * multinomial_constant(self.series[seen.name], seen)
            for seen in self.fitter.observations
        )

    def minimum(self, ridge: float) -> float:
        if not self.is_marginal:
            return self.objective
        if ridge == self.search_result.ridge and not np.isnan(self.search_result.minimum):
            return self.search_result.minimum
        return Solver(self.fitter.compiled).marginal_at(self.fitter.data, self.point, ridge)[0]

    @cached_property
    def uncertainty(self) -> CompiledUncertainty:
        return CompiledUncertainty(self.fitter, self.point, self.search_result.ridge)

    def log_jacobian(self, name: str) -> Array:
        compiled, found, every = self.fitter.compiled, self.tables[name].ravel(), np.arange(len(self.point))
        cells = compiled.table(name).cells.ravel()[: found.size]
        return self.fitter.log_jacobian(self.point, compiled.reader((name,)).schedule, cells, found, every)

    @cached_property
    def shrinkage(self) -> Array:
        return shrinkage(self.fitter, self.point)

    def simulator(self, process: bool = False) -> CompiledSimulator:
        return CompiledSimulator(self.fitter, self.point, self.fitter.deviations if process else ())

    def one_step_ahead(self, seed: int, conditional: bool) -> Mapping[str, Array]:
        return one_step_ahead(self.fitter, self.point, self.series, seed, conditional)

    def profile_constraint(self, name: str, row: int) -> ProfileConstraint:
        fitter, builder = self.fitter, self.fitter.compiled.builder.copy()
        result = logarithm(builder, fitter.compiled.table(name).part(row))
        gap = Design().add(result).add(builder.datum(1), times=-1.0).build(builder)  # one more datum is the anchor
        builder.components.append((product(builder, gap, gap), STIFFNESS / 2))
        solver = fitter.holding(Solver(fitter.compiled, builder), fitter.parameters.variances.tolist(), self.point)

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

    def predicted_moments(self, penalties: Sequence[str]) -> PredictedMoments:
        return PredictedMoments(self.fitter, penalties)
