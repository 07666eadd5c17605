from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.numerics import Indices, Objective
from yearclass._core.program import Array

class Series:
    def __init__(self, count: int, years: int) -> None: ...

class Products:
    def __init__(self, years: int) -> None: ...

class Function(IntEnum):
    EXP = 0
    LOG = 1
    SQUARE = 2
    SOFTPLUS = 3
    LOG_MEAN_ALIVE = 4
    LOG_GAMMA = 5
    PRODUCT = 6

class Network:
    years: int
    states: int
    nodes: int
    parameters: int
    def __init__(
        self,
        states: int,
        parameters: int,
        constants: Array,
        links: list[tuple[int, int, int, float | NDArray[np.floating]]],
        term_nodes: Sequence[int],
        keys: NDArray[np.intc],
        weights: Array,
    ) -> None: ...
    def set_constants(self, nodes: Sequence[int], constants: Array) -> None: ...
    def values(self, parameters: Array, states: Array) -> Array: ...
    def changes(self, parameters: Array, states: Array) -> Array: ...

class Band:
    def __init__(self, last: Indices) -> None: ...

class Correlations:
    def __init__(self, size: int, keys: Sequence[int]) -> None: ...
    def count(self, size: int) -> int: ...
    def at(self, parameters: NDArray[np.float64]) -> list[list[float]]: ...

class Equal(Correlations): ...
class Power(Correlations): ...
class Decaying(Power): ...
class Distances(Correlations): ...
class Unstructured(Correlations): ...

class JointDensity:
    network: Network
    def __init__(
        self,
        network: Network,
        residuals: Sequence[int],
        scales: Sequence[int],
        log_sds: Sequence[int],
        present: NDArray[np.float64],
        normal: Sequence[bool],
        blocks: Sequence[tuple[int, Correlations]],
    ) -> None: ...
    def set_present(self, residual: int, year: int, present: bool) -> None: ...

class Hessian:
    def __init__(self, density: JointDensity, exists: NDArray[np.uint8], corner_size: int) -> None: ...

class Information:
    def __init__(self, hessian: Hessian, keys: Sequence[int]) -> None: ...

class Laplace:
    joint: float
    factorisations: int
    sweeps: int
    def __init__(
        self,
        density: JointDensity,
        exists: NDArray[np.uint8],
        penalty: int = -1,
        normaliser: Laplace | None = None,
        boundary: int = 0,
    ) -> None: ...
    def start_at(self, states: Array) -> None: ...
    def at(self, parameters: Array, tolerance: float, keep: bool) -> tuple[float, Array]: ...
    @property
    def reach(self) -> int: ...
    def set_past(self, centre: Array, gradient: Array, precision: Array, tilt: Array) -> None: ...
    def expand(self, parameters: Array) -> tuple[Array, Array] | None: ...
    def factor_block(self, first: int, size: int) -> Array: ...
    def moments(self, node: int, year: int) -> tuple[float, float]: ...
    def loadings(self, states: Array) -> Array: ...
    def mode(self) -> Array: ...
    def adjoint(self, node: int, year: int) -> float: ...
    def yearly_covariance(self) -> Array: ...
    def sample(self, noise: Array) -> Array: ...

class Scale(IntEnum):
    PLAIN = 0
    LOG_SD = 1
    VARIANCE = 2

class SearchEnd(NamedTuple):
    values: Array
    objective: float
    outcome: int
    max_gradient: float
    evaluations: int
    iterations: int
    inverse_hessian: Array | None

class Search(Objective):
    def __init__(
        self,
        laplace: Laplace,
        free: Sequence[int],
        scales: Sequence[int],
        prior_mean: Array,
        prior_precision: Array,
        walks: Sequence[tuple[int, list[int]]] = (),
    ) -> None: ...
    def at(self, values: Array, keep: bool = True) -> tuple[float, Array]: ...
    def run(
        self,
        values: Array,
        lower: Array,
        upper: Array,
        tolerance: float,
        finely: bool,
        inverse_hessian: Array | None = None,
    ) -> SearchEnd: ...
