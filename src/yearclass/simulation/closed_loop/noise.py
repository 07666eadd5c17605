"""The random numbers of a closed loop."""

from dataclasses import dataclass

import numpy as np

from yearclass._core.program import Array
from yearclass.inference import streams


@dataclass(frozen=True)
class Noise:
    """Draws [replicates, years, ...] that depend only on the seed, the replicate, their source, year and age.

    So every procedure and operating model meets the same futures, and a longer horizon only adds years.
    """

    seed: int
    replicates: range

    def normals(self, source: str, years: int, *width: int) -> Array:
        size = years * int(np.prod(width))
        return streams.normals(self.seed, f"loop:{source}", self.replicates, size).reshape(-1, years, *width)

    def uniforms(self, source: str, years: int, *width: int) -> Array:
        size = years * int(np.prod(width))
        return streams.uniforms(self.seed, f"loop:{source}", self.replicates, size).reshape(-1, years, *width)

    def choices(self, source: str, years: int, among: int) -> np.ndarray:
        return (self.uniforms(source, years) * among).astype(np.intp)


def autocorrelated(innovations: Array, correlation: float | Array, last: Array | None = None) -> Array:
    """e[t] = ρ e[t - 1] + √(1 - ρ²) z[t] along the second axis, from the `last` value or else stationary."""
    series, scale = innovations.copy(), np.sqrt(1 - np.square(correlation))
    for year in range(series.shape[1]):
        if last is not None:
            series[:, year] = correlation * last + scale * innovations[:, year]
        last = series[:, year]
    return series
