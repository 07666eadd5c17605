"""The delta method for quantities that come out of a search, and so have no reverse pass of their own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass._engine.curvature import MATERIAL

STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Reads cases that are the estimates, and then a STEP from them along each axis of their covariance.

    The first `curved` axes have the SDs `lengths`. Along the others the data determine nothing.
    """

    lengths: Array
    curved: int
    includes_variances: bool

    def responses(self, values: Array, *, log: bool = True) -> tuple[Array, NDArray[np.bool_]]:
        """From `values` [cases, ...]: their change for one SD along each axis, and which the data do not determine.

        With `log` the changes are relative, and 0 for a value of 0.
        """
        changes = np.einsum("k,k...->k...", self.lengths / STEP, values[1:] - values[0])
        if log:
            changes = changes / np.where(values[0] == 0, np.inf, values[0])
        return changes[: self.curved], np.linalg.norm(changes[self.curved :], axis=0) > MATERIAL

    def standard_errors(self, values: Array) -> Array:
        """Relative to the estimates; NaN where the data do not determine them."""
        changes, undetermined = self.responses(values)
        return np.where(undetermined, np.nan, np.linalg.norm(changes, axis=0))
