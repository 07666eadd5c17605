from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.optimiser import Objective
from yearclass._core.state_space.laplace import Laplace

_Array = NDArray[np.float64]

class Search(Objective):
    def __init__(
        self, laplace: Laplace, free: Sequence[int], is_sd: Sequence[bool], prior_mean: _Array, prior_precision: _Array
    ) -> None: ...
    def at(self, values: _Array, keep: bool = True) -> tuple[float, _Array]: ...
    def run(
        self, values: _Array, lower: _Array, upper: _Array, tolerance: float, finely: bool
    ) -> tuple[_Array, int, float, int, int]: ...
