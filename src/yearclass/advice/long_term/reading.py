"""Points read from curves that were simulated on a grid of F."""

import numpy as np

from yearclass._core.program import Array

SPAN = 0.2  # the share of the grid in each local fit
FEWEST_NEIGHBOURS = 5
FINE_POINTS = 1000


def smoothed(grid: Array, values: Array) -> tuple[Array, Array]:
    """A fine grid, and the values on it by a local quadratic fit with tricube weights. A short grid is interpolated."""
    fine = np.linspace(grid[0], grid[-1], FINE_POINTS)
    if len(grid) <= FEWEST_NEIGHBOURS:
        return fine, np.interp(fine, grid, values)
    neighbours = max(int(SPAN * len(grid)), FEWEST_NEIGHBOURS)
    offsets = grid - fine[:, None]
    nearest = np.argpartition(np.abs(offsets), neighbours - 1, axis=1)[:, :neighbours]
    offsets = np.take_along_axis(offsets, nearest, axis=1)
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    powers = np.stack([np.ones(offsets.shape), offsets, offsets**2], axis=1)
    weighted = powers * ((1 - np.abs(offsets) ** 3) ** 3)[:, None]
    return fine, np.linalg.solve(weighted @ powers.transpose(0, 2, 1), weighted @ values[nearest, None])[:, 0, 0]


def first_crossing(grid: Array, values: Array, level: float) -> float | None:
    """Where the values first pass `level`, by linear interpolation; None if they never do, or start above it."""
    above = np.flatnonzero(values > level)
    if not above.size or not above[0]:
        return None
    pair = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(level, values[pair], grid[pair]))


def between(grid: Array, biomass: Array, f: float) -> float:
    """A spawning biomass at an F between those of the grid, interpolated on the log scale."""
    return float(np.exp(np.interp(f, grid, np.log(biomass.clip(min=1e-300)))))
