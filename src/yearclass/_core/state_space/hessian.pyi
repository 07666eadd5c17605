import numpy as np
from numpy.typing import NDArray

from yearclass._core.state_space.normal import Normals

class Hessian:
    def __init__(self, normals: Normals, exists: NDArray[np.uint8]) -> None: ...
