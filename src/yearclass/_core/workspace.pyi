from numpy.typing import ArrayLike

from yearclass._core.optimiser import Objective
from yearclass._core.program import Array, Program
from yearclass._core.step import Indices, Schedule

class Workspace:
    def __init__(self, program: Program) -> None: ...
    def load(self, data: Array, values: Array) -> None: ...
    def tabulate(self, values: Array, schedule: Schedule, cells: Indices, data: Array | None = None) -> Array: ...
    def pull_back(self, values: Array, schedule: Schedule, cells: Indices, seeds: Array) -> Array: ...
    def simulate(
        self,
        values: Array,
        noise: Array,
        noise_cells: Indices,
        process: Schedule,
        dynamics: Schedule,
        errors: Schedule,
        cells: Indices,
    ) -> Array: ...

class Restriction(Objective):
    def __init__(self, workspace: Workspace, cells: Indices) -> None: ...
    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]: ...
