import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array

def simulate(
    dynamics: int,
    plus_group: bool,
    biology: Array,
    fishery: Array,
    grid: Array,
    curves: Array,
    drawn: Array,
    factors: Array,
    *,
    first_recruits: float,
    lag: int,
    trigger: float,
    kept: int,
    quantities: int,
) -> NDArray[np.float32]: ...
