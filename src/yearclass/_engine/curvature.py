"""A Hessian's axes, and what they say of the estimates."""

from typing import NamedTuple, Self

import numpy as np

from yearclass._core.program import Array, Cells

FLAT = 1e-3  # curvature under this is a standard error over 30, and parameters are logarithms or of order 1
MATERIAL = 0.01  # a quantity that moves by more along the flat axes is not determined


class Curvatures(NamedTuple):
    """The `sizes` of the curvature along `axes` [every parameter, axes]."""

    sizes: Array
    axes: Array

    @classmethod
    def of(cls, hessian: Array, positions: Cells, units: Array | None = None) -> Self:
        """Of the block at these positions. One that is not finite has no curvature.

        Parameters that are not of order 1 are measured in their `units`, and so are the lengths of the axes.
        """
        block, axes = hessian[np.ix_(positions, positions)], np.zeros((len(hessian), len(positions)))
        if units is not None:
            sizes, axes = cls.of(hessian * np.outer(units, units), positions)
            return cls(sizes, axes * units[:, None])
        sizes, axes[positions] = np.linalg.eigh(block if np.isfinite(block).all() else np.zeros_like(block))
        return cls(sizes, axes)

    @property
    def root(self) -> Array:
        """A square root of the inverse, along the axes that are curved."""
        return self.axes[:, self.sizes > FLAT] / np.sqrt(self.sizes[self.sizes > FLAT])

    @property
    def flat(self) -> Array:
        return self.axes[:, ~(self.sizes > FLAT)]

    @property
    def is_minimum(self) -> bool:
        return bool((self.sizes > -10 * FLAT).all())
