"""A mixture of the standard normal with a `fraction` of Student's distribution with 3 degrees of freedom.

A fraction is a number, or has one for each place along the last axis.
"""

import numpy as np

from yearclass._core.program import Array
from yearclass.components.error_shapes import LOG_NORMAL_AT_0, LOG_STUDENT_AT_0

_GRID = np.sinh(np.linspace(0.0, 14.0, 8001))  # its end has the tail of a normal 8 SDs out, or less


def from_normals(normals: Array, fraction: float | Array) -> Array:
    """The values at the same quantiles as these standard normals."""
    drawn, fractions = normals, np.broadcast_to(fraction, normals.shape[-1])
    for one in np.unique(fractions[fractions > 0]).tolist():
        own = np.copysign(np.interp(np.abs(normals), normal_scores(_GRID, one), _GRID), normals)
        drawn = np.where(fractions == one, own, drawn)
    return drawn


def normal_scores(values: Array, fraction: float | Array) -> Array:
    """The standard normals at the same quantiles as these values."""
    if not np.any(fraction):
        return values
    from scipy.special import ndtr, ndtri, stdtr

    below = -np.abs(values)
    scores = np.copysign(ndtri((1 - fraction) * ndtr(below) + fraction * stdtr(3, below)), values)
    return np.where(np.asarray(fraction) > 0, scores, values)


def log_density(values: Array, fraction: float | Array) -> Array:
    normal, student = LOG_NORMAL_AT_0 - values**2 / 2, LOG_STUDENT_AT_0 - 2 * np.log1p(values**2 / 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.logaddexp(np.log1p(-fraction) + normal, np.log(fraction) + student))
