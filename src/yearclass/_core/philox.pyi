import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array

def uniforms(low_key: int, high_key: int, replicates: NDArray[np.int64], size: int) -> Array: ...
