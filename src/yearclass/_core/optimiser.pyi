from yearclass._core.curvature import Curvature
from yearclass._core.program import Array

class Objective:
    size: int

class Minimiser:
    def __init__(
        self, objective: Objective, lower: Array, upper: Array, curvature: Curvature | None = None
    ) -> None: ...
    def hessian(self, x: Array, central: bool = True) -> Array: ...

class FactoredMinimiser(Minimiser): ...
