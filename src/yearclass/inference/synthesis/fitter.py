"""Searches on a `StockSynthesis` model, and what they find."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass._core.steps import Solver
from yearclass._engine.synthesis.compiled import NO_DATA, CompiledSynthesis, Readout
from yearclass._engine.synthesis.schedules import schedules_of
from yearclass._spec import Resolved
from yearclass._words import some
from yearclass.exceptions import InputError
from yearclass.inference.cases import DataSets, Observed
from yearclass.inference.compiled.curvature import CompiledUncertainty
from yearclass.inference.compiled.fitter import CompiledFitter, CompiledSolution
from yearclass.inference.records import Fitter, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import CODES, SearchResult
from yearclass.inference.synthesis.ripples import start_in_lower_ripple
from yearclass.inference.synthesis.series import Expectations
from yearclass.inference.synthesis.simulator import SynthesisSimulator

NEAR_CEILING, MORE_STARTS = 0.8, 6  # the join at hybrid F's ceiling makes several optima
SAME_OPTIMUM = 1e-3
DIFFERENCE = 1e-5
STALLED = ("no_progress", "evaluation_limit")
STIFF, SHARE_OF_SCALE = 1e5, 1e-3


def _best(found: Sequence[CompiledSolution]) -> CompiledSolution:
    """The lowest that converged, or else the first."""
    return min((one for one in found if one.converged), key=lambda one: one.objective, default=found[0])


class SynthesisFitter(CompiledFitter):
    compiled: CompiledSynthesis

    def __init__(self, resolved: Resolved) -> None:
        super().__init__(CompiledSynthesis(resolved.spec, resolved.stock), NO_DATA, resolved)
        self._schedules: dict[tuple[int, int], tuple[Readout, dict[str, tuple[int, ...]]]] = {}

    @cached_property
    def expectations(self) -> Expectations:
        return Expectations(self.compiled)

    @cached_property
    def observations(self) -> list[Observed]:  # type: ignore[override]
        return self.expectations.observations()

    def predict(self, points: Array) -> dict[str, Array]:
        return self.expectations.predict(points)

    def schedules(self, points: Array, first_year: int, last_year: int) -> dict[str, Array]:
        """What a projection needs, at one point or, with a first axis of cases, at each of many.

        The years may run past the stock's. `schedules_of` lists the tables.
        """
        if (first_year, last_year) not in self._schedules:
            self._schedules[first_year, last_year] = schedules_of(self.compiled, np.arange(first_year, last_year + 1))
        readout, shapes = self._schedules[first_year, last_year]
        found = readout(np.atleast_2d(points))
        return {name: table.reshape((*points.shape[:-1], *shapes[name])) for name, table in found.items()}

    def solve(
        self, start: Array | None = None, *, held: Sequence[int] = (), near: Solution | None = None
    ) -> CompiledSolution:
        """From the model's own start the search has phases, and looks for the other optima that such models have.

        From a given start it frees all at once. If either way fails, the other is tried.
        """
        if len(held):
            return super().solve(start, held=held, near=near)
        if start is not None:
            at_once = super().solve(start, near=near)
            return at_once if at_once.converged else _best([at_once, self._in_phases(start)])
        found = [self._past_ripples(None)]
        if found[0].search_result.code in STALLED:
            found.append(self._past_ripples(self.starting_values()))
        if self.spec.starts == 1 and self.near_ceiling(found[0].point):
            parameters, starts = self.parameters, np.tile(self.starting_values(), (MORE_STARTS, 1))
            starts[:, parameters.coefficients] += parameters.offsets(MORE_STARTS, self.spec.seed)
            found += [CompiledFitter.solve(self, one) for one in starts.clip(parameters.lower, parameters.upper)]
        return _best(found)

    def _in_phases(self, start: Array) -> CompiledSolution:
        coefficients, phases = self.parameters.coefficients, np.array(self.compiled.phases)
        for phase in range(phases.max(initial=0)):
            start = super().solve(start, held=coefficients[phases > phase].tolist()).point
        return super().solve(start)

    def _past_ripples(self, start: Array | None) -> CompiledSolution:
        """A search, and then one from each ripple of a double normal that seems to go lower, for as long as they do."""
        solver = self.compiled.solver()
        found = self.solve_with(solver, self.data, start)
        while found.converged:
            objective, covariance = solver.workspace.value_and_gradient, solver.inverse_curvature()
            start = start_in_lower_ripple(self.compiled.spec, self.parameters, objective, found.point, covariance)
            if start is None:
                break
            other = self.solve_with(solver, self.data, start)
            if not (other.converged and other.objective < found.objective - SAME_OPTIMUM):
                break
            found = other
        self.compiled.idle.append(solver)
        return found

    def near_ceiling(self, point: Array) -> list[str]:
        """The fleets whose hybrid F comes close to its ceiling."""
        spec, names = self.compiled.spec, tuple(f"fishing:{fleet.name}" for fleet in self.stock.fleets)
        levels = self.tables_at(names, point) if spec.dynamics == "baranov" else {}
        return [name.partition(":")[2] for name, f in levels.items() if f.max() > NEAR_CEILING * spec.most_fishing]

    def hessian(self, values: Array, kinds: tuple[str, ...] | None = None) -> Array:
        """Where the curvature is great, it is measured again with a step that is small beside its own scale."""
        hessian, free = super().hessian(values, kinds), self.parameters.free
        lower, upper, x = self.parameters.lower[free], self.parameters.upper[free], values[free]
        stiff = np.flatnonzero(hessian.diagonal()[free] > STIFF) if kinds is None else free[:0]
        slopes, rows = self.new_workspace(values).value_and_gradient, np.zeros((len(stiff), len(values)))
        for row, k in zip(rows, stiff, strict=True):
            step = SHARE_OF_SCALE / np.sqrt(hessian[free[k], free[k]]) * (np.arange(len(x)) == k)
            above, below = (x + step).clip(lower, upper), (x - step).clip(lower, upper)
            row[free] = (slopes(above)[1] - slopes(below)[1]) / (above - below)[k]
        hessian[free[stiff]], hessian[:, free[stiff]] = rows, rows.T
        return (hessian + hessian.T) / 2

    def solve_with(self, solver: Solver, data: Array, start: Array | None) -> "SynthesisSolution":
        code, reports, values = solver.solve(data, start)
        return self.restore(SearchResult(CODES[code], *reports), values)

    def restore(self, search_result: SearchResult, point: Array) -> "SynthesisSolution":
        return SynthesisSolution(self, search_result, point)

    def serves(self, data: DataSets) -> Mask:
        """Each data set is compiled anew."""
        return Fitter.serves(self, data)


class SynthesisSolution(CompiledSolution):
    fitter: SynthesisFitter

    @property
    def warnings(self) -> tuple[str, ...]:
        if not (fleets := self.fitter.near_ceiling(self.point)):
            return ()
        return (
            f"The F of {some(fleets)} comes close to its ceiling of {self.fitter.compiled.spec.most_fishing:g}, "
            "where the objective has several optima. Use jitter to see how much they differ.",
        )

    @cached_property
    def series(self) -> Mapping[str, SeriesFit]:
        with np.errstate(all="ignore"):  # a fit that is not finite has residuals that are not either
            return self.fitter.expectations.series(self.point)

    @cached_property
    def constants(self) -> float:
        return self.fitter.expectations.constants(self.point)

    @cached_property
    def uncertainty(self) -> CompiledUncertainty:
        """Parameters are in centimetres and the like, so what is flat is judged against each one's range."""
        ranges = self.fitter.parameters.upper - self.fitter.parameters.lower
        return CompiledUncertainty(self.fitter, self.point, 0.0, np.where(np.isfinite(ranges), ranges.clip(1, 100), 1))

    def log_jacobian(self, name: str) -> Array:
        """A fixed parameter may have no slope, as the scale of a knife edge has not."""
        free, found = self.fitter.parameters.free, self.tables[name]
        jacobian = np.zeros((found.size, len(self.point)))
        jacobian[:, free] = self._log_differences(name) if found.ndim > 1 else super().log_jacobian(name)[:, free]
        return jacobian

    def _log_differences(self, name: str) -> Array:
        """[cells, free parameters], for a table by year and age, which has too many cells for a reverse pass each."""
        parameters, found = self.fitter.parameters, self.tables[name].ravel()
        free, lower, upper = parameters.free, parameters.lower, parameters.upper
        steps = np.diag(DIFFERENCE * np.minimum(upper - lower, 1.0))[free]
        above, below = (self.point + steps).clip(lower, upper), (self.point - steps).clip(lower, upper)
        rise = self.fitter.tabulate((name,), above)[name] - self.fitter.tabulate((name,), below)[name]
        slopes = rise.reshape(len(free), found.size).T / (above - below).sum(axis=1)
        return slopes / np.where(found > 0, found, np.inf)[:, None]

    def simulator(self, process: bool = False) -> SynthesisSimulator:  # type: ignore[override]
        parameters = self.fitter.parameters
        redrawn = parameters.free[parameters.roles[parameters.free] == "deviation"]
        return SynthesisSimulator(
            self.fitter, self.fitter.expectations, self.point, redrawn if process else redrawn[:0]
        )

    def one_step_ahead(self, seed: int, conditional: bool) -> Mapping[str, Array]:
        raise InputError("StockSynthesis has no one-step-ahead residuals; use the standardised ones in fit.residuals")

    def predicted_moments(self, penalties: Sequence[str]) -> Callable[[Array], Array]:  # type: ignore[override]
        return Solution.predicted_moments(self, penalties)
