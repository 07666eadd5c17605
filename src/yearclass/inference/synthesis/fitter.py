"""Searches on a `StockSynthesis` model, and what they find."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass._core.steps import Solver
from yearclass._engine.synthesis.compiled import NO_DATA, CompiledSynthesis, Readout
from yearclass._engine.synthesis.schedules import schedules_of
from yearclass._spec import Resolved
from yearclass.exceptions import InputError
from yearclass.inference.cases import DataSets, Observed
from yearclass.inference.compiled.curvature import CompiledUncertainty
from yearclass.inference.compiled.fitter import CompiledFitter, CompiledSolution
from yearclass.inference.records import Fitter, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import CODES, SearchResult
from yearclass.inference.synthesis.series import Expectations
from yearclass.inference.synthesis.simulator import SynthesisSimulator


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
        jacobian = super().log_jacobian(name)
        jacobian[:, [slot.fixed for slot in self.fitter.parameters.slots]] = 0.0
        return jacobian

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
