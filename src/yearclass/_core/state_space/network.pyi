from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.state_space.curves import Curve

_Array = NDArray[np.float64]

class Network:
    years: int
    states: int
    nodes: int
    parameters: int
    def __init__(
        self,
        states: int,
        parameters: int,
        constants: _Array,
        links: list[tuple[int, int, int, float | NDArray[np.floating]] | tuple[int, int, Curve]],
        takers: Sequence[int],
        keys: NDArray[np.intc],
        weights: _Array,
    ) -> None: ...
    def set_constants(self, nodes: Sequence[int], constants: _Array) -> None: ...
    def values(self, parameters: _Array, states: _Array) -> _Array: ...
    def changes(self, parameters: _Array, states: _Array) -> _Array: ...
