from collections.abc import Sequence

from yearclass._core.state_space.hessian import Hessian

class Information:
    def __init__(self, hessian: Hessian, keys: Sequence[int]) -> None: ...
