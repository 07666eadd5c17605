"""Random series, for simulations, forecasts and closed loops alike."""

import numpy as np

from yearclass._core.program import Array


def autocorrelated(innovations: Array, correlation: float | Array, last: Array | None = None) -> Array:
    """e[t] = ρ e[t - 1] + √(1 - ρ²) z[t], for innovations z [cases, years, ...]. It keeps their variance.

    The series goes on from its `last` value, or else starts stationary. Both ρ and that have the shape of one year.
    """
    series, scale = innovations.copy(order="K"), np.sqrt(1 - np.square(correlation))
    for year in range(series.shape[1] if np.any(correlation) else 0):
        if last is not None:
            series[:, year] = correlation * last + scale * innovations[:, year]
        last = series[:, year]
    return series
