"""A few steps, and their value and gradient."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._core.steps import Workspace
from yearclass._engine.builder import Builder, Table, cells_of
from yearclass.exceptions import InputError
from yearclass.kernels._arguments import Shape, real


class Call:
    """A kernel on its way to being run. Its parameters are the caller's arguments, cell by cell."""

    def __init__(self) -> None:
        self.builder = Builder()
        self.arguments: dict[str, tuple[Shape, Array]] = {}

    def argument(self, name: str, values: Array, shape: Shape | None = None) -> Table:
        """A table that holds `values`, spread to `shape`."""
        spread = np.broadcast_to(values, values.shape if shape is None else shape)
        self.arguments[name] = values.shape, spread
        return self.builder.parameter(*spread.shape)


class Result:
    """`value` is a kernel's output: a table, or a float for a likelihood.

    Examples
    --------
    >>> result = yc.kernels.lognormal([10, 12], [11, 11], sd=0.2)
    >>> result.gradient()["predicted"].round(3).tolist()
    [0.217, -0.198]
    """

    def __init__(self, call: Call, out: Table, observed: Array | None = None) -> None:
        """Results come from the functions of `yearclass.kernels`."""
        call.builder.components.append((out, 1.0))
        self._arguments = call.arguments
        self._values = np.concatenate([spread.ravel() for _, spread in call.arguments.values()])
        self._reader = call.builder.schedule([out]), cells_of([out])
        self._workspace = Workspace(call.builder)
        self._workspace.load(np.zeros(0) if observed is None else observed.ravel(), self._values)
        cells = _finite(self._workspace.tabulate(self._values[None], *self._reader), "the result")
        self._shape = (out.rows, out.width) if observed is None else ()
        self.value: Any = cells.reshape(self._shape) if self._shape else cells.item()

    def gradient(self, weights: ArrayLike = 1.0) -> dict[str, Any]:
        """The gradient of Σ weights × value by one reverse pass, keyed by argument and shaped as each was given."""
        seeds = np.empty(self._shape)
        seeds[...] = real(weights, "weights", (), self._shape)
        flat = self._workspace.pull_back(self._values, *self._reader, seeds.reshape(1, -1))[0]
        found, start = {}, 0
        for name, (shape, spread) in self._arguments.items():
            part = _finite(flat[start : start + spread.size], f"the gradient in {name}").reshape(spread.shape)
            found[name] = part.sum(axis=tuple(range(spread.ndim - len(shape)))) if shape else float(part.sum())
            start += spread.size
        return found

    def __repr__(self) -> str:
        return f"Result(value={self.value!r})"


def _finite(values: Array, what: str) -> Array:
    if not np.isfinite(values).all():
        raise InputError(f"{what} is not finite: the arguments are too large or too small for double precision")
    return values
