from yearclass._core.optimiser import Minimiser
from yearclass._core.program import Array, Search
from yearclass._core.step import Indices, Schedule
from yearclass._core.workspace import Restriction, Workspace

class Solver:
    workspace: Workspace
    restriction: Restriction
    inner: Minimiser
    outer: Minimiser | None
    def __init__(self, search: Search) -> None: ...
    def starting_values(self, data: Array) -> Array: ...
    def solve(self, data: Array, starts: Array | None, schedule: Schedule, cells: Indices) -> Array: ...
    def marginal_at(self, data: Array, values: Array, ridge: float = 0) -> tuple[float, Array]: ...
