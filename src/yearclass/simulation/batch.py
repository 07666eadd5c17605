"""Fitting one model to many simulated data sets, with no Python work for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from yearclass._assembly.layout import Layout, pattern_of
from yearclass._core.program import Array
from yearclass._core.solver import Solver
from yearclass.exceptions import InputError
from yearclass.inference import status
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.problem import Problem
from yearclass.inference.simulator import Simulated
from yearclass.models.base import Model
from yearclass.simulation.operating import OperatingModel

Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fits to the replicates at `positions` of a batch. `rows` are the Solver's, and `codes` index status.CODES."""

    model: Model
    simulated: Simulated
    positions: Positions
    rows: Array
    codes: Positions
    cases: Cases

    def fit(self, row: int) -> Fit:
        """One of them in full, for what the cases do not give, such as intervals."""
        return Fit(self.model.problem(self.simulated.stock(self.positions[row])), self.rows[row])


@dataclass(frozen=True, eq=False)
class Refused:
    """Replicates that the model cannot be fitted to, and why."""

    positions: Positions
    reason: str


class BatchEstimator:
    """`model` for the data of one operating model. Each result is that of `model.fit`, to the last bit."""

    def __init__(self, model: Model, world: OperatingModel) -> None:
        self.model, self.world = model, world

    def fit(self, simulated: Simulated) -> Iterator[Fitted | Refused]:
        """Every replicate, in groups that share a pattern of gaps and zeros and so a layout."""
        waiting = _groups(simulated)
        while waiting:
            positions = waiting.pop()
            try:
                problem = self.model.problem(simulated.stock(positions[0]))
            except InputError as error:
                yield Refused(positions[:1], str(error))
                waiting += [positions[1:]] if len(positions) > 1 else []
                continue
            layout = problem._layout
            if problem._working is problem.stock and layout.assembly.reusable:
                data = _rows(simulated, layout)[positions]
            else:
                waiting += [positions[row : row + 1] for row in range(1, len(positions))]
                positions, data = positions[:1], problem._data[None]
            yield self._solve(simulated, problem, positions, data)

    def _solve(self, simulated: Simulated, problem: Problem, positions: Positions, data: Array) -> Fitted:
        layout = problem._layout
        rows = Solver(layout.search).solve(data, None, *layout.reader(("parameters", *layout.checks)))
        end = status.FACTS + len(layout.slots)
        codes = status.classify(rows, layout.split(layout.checks, rows[:, end:]))
        cases = Cases(layout, problem._working, data, rows[:, status.FACTS : end])
        return Fitted(self.model, simulated, positions, rows, codes, cases)


def _groups(simulated: Simulated) -> list[Positions]:
    count = simulated.truth.count
    patterns = np.hstack(
        [part.reshape(count, -1) for (_, field), table in simulated.data.items() for part in pattern_of(field, table)]
    )
    groups: dict[bytes, list[int]] = {}
    usual = (patterns == patterns[0]).all(axis=1)
    for position in np.flatnonzero(~usual).tolist():
        groups.setdefault(patterns[position].tobytes(), []).append(position)
    return [np.flatnonzero(usual), *map(np.array, groups.values())]


def _rows(simulated: Simulated, layout: Layout) -> Array:
    return np.hstack([simulated.data[key].reshape(simulated.truth.count, -1) for key in layout.assembly.data])
