from collections.abc import Sequence

from numpy.typing import ArrayLike

from yearclass._core.builder import Builder, Table
from yearclass._core.optimiser import Objective
from yearclass._core.program import Array
from yearclass._core.step import Indices, Schedule
from yearclass._core.variants import Variants

class Workspace(Objective):
    def __init__(
        self, builder: Builder, free: ArrayLike = (), components: Sequence[tuple[Table, float]] | None = None
    ) -> None: ...
    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]: ...
    def check(self) -> None: ...
    def load(self, data: Array, values: Array) -> None: ...
    def tabulate(
        self,
        values: Array,
        schedule: Schedule,
        cells: Indices,
        data: Array | None = None,
        variants: Variants | None = None,
        loading: Schedule | None = None,
    ) -> Array: ...
    def log_slopes(
        self, values: Array, schedule: Schedule, cells: Indices, moved: Indices, step: float
    ) -> tuple[Array, Array]: ...
    def pull_back(self, values: Array, schedule: Schedule, cells: Indices, seeds: Array) -> Array: ...
    def simulate(
        self,
        values: Array,
        noise: Variants,
        process: Schedule,
        dynamics: Schedule,
        errors: Schedule,
        tables: Sequence[Table],
    ) -> tuple[Array, list[Array]]: ...
