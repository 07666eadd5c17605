"""The delta method for quantities that come out of a search, and so have no reverse pass of their own."""

import numpy as np

from yearclass._core.program import Array
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import MATERIAL

STEP = 1e-6


class Sensitivity:
    """`cases` are the estimates, and then a small step from them along each axis of their covariance."""

    def __init__(self, fit: Fit) -> None:
        uncertainty = fit._uncertainty
        axes = np.hstack([uncertainty.root, uncertainty.flat]).T
        self.curved, self.lengths = uncertainty.root.shape[1], np.linalg.norm(axes, axis=1)
        steps = STEP * axes / np.where(self.lengths > 0, self.lengths, 1.0)[:, None]
        self.cases = fit._cases(np.vstack([fit._values, fit._values + steps]))

    def responses(self, values: Array, *, log: bool = True) -> tuple[Array, np.ndarray]:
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
