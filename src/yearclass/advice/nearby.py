"""Points close to a fit's estimates, from which the delta method gives the errors of whatever follows from them."""

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import STEP, Sensitivity
from yearclass.inference.records import Solution


def nearby_points(solution: Solution, root: Array | None = None) -> tuple[Array, Sensitivity]:
    """The estimates, and then a STEP along each column of the `root` of their covariance and each flat direction."""
    uncertainty = solution.uncertainty
    root = uncertainty.root if root is None else root
    axes = np.hstack([root, uncertainty.flat]).T
    lengths = np.linalg.norm(axes, axis=1)
    steps = STEP * axes / np.where(lengths > 0, lengths, 1.0)[:, None]
    points = np.vstack([solution.point, solution.point + steps])
    return points, Sensitivity(lengths, root.shape[1], uncertainty.includes_variances)
