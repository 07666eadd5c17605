from collections.abc import Callable

from numpy.typing import ArrayLike

from yearclass._core.program import Array

class Differentiable:
    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """The objective and its analytic gradient. Where the model is undefined the value is infinite or NaN."""
    def _objective(self) -> Callable[[Array], tuple[float, Array]]: ...
    def _as_vector(self, x: ArrayLike) -> Array: ...
