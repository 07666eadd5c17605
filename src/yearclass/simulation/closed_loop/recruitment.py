"""Future recruits: each replicate's curve, and its deviations from it."""

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.stock_recruit import Curves, fit_pairs, lag_one
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.noise import Noise, autocorrelated

LARGEST_NORMAL = 3.0  # SDs, as in `stochastic_equilibrium`
LARGEST_CORRELATION = 0.95


class Recruitment:
    """R = curve(S) exp(e), with S the SSB of the year of birth. The curve is the median, and e is AR(1).

    `ssb` and `recruits` are each replicate's past, [replicates, years]. The series e goes on from its last residual.
    """

    def __init__(self, basis: Basis, ssb: Array, recruits: Array, noise: Noise) -> None:
        truth, rows, lag = basis.truth, basis.pairs.years - basis.years[0], basis.recruit_age
        pairs = np.ascontiguousarray(ssb[:, rows - lag]), np.ascontiguousarray(recruits[:, rows])
        self.mean, self.curves = np.exp(np.log(pairs[1]).mean(axis=1)), None
        if basis.curves is not None:
            given, taken = basis.curves, np.array(noise.replicates) % len(basis.curves)
            self.curves = Curves(given.form[taken], given.a[taken], given.b[taken], given.sigma[taken])
        elif truth.forms != ("mean",):
            self.curves = fit_pairs(*pairs, forms=truth.forms, breakpoint=truth.breakpoint)
        self.factors = np.tile(np.where(basis.changed, truth.recruitment_factor, 1.0), (len(ssb), 1))
        if truth.recruitment_deviations == "none":
            return
        residuals, years = np.log(pairs[1] / self._median(pairs[0])), len(basis.years) - basis.known
        sigma = np.sqrt((residuals**2).mean(axis=1)) if self.curves is None else self.curves.sigma
        innovations = noise.normals("recruitment", years)
        if truth.recruitment_deviations == "resampled":
            innovations = _smoothed(residuals, noise.choices("recruitment years", years, len(rows)), innovations)
        estimate = lag_one(residuals, basis.pairs.years).clip(-LARGEST_CORRELATION, LARGEST_CORRELATION)
        correlation = estimate if truth.recruitment_autocorrelation == "estimate" else truth.recruitment_autocorrelation
        last = basis.known - 1
        latest = np.nan_to_num(np.log(recruits[:, last] / self._median(ssb[:, last - lag])), posinf=0, neginf=0)
        deviations = autocorrelated(sigma[:, None] * innovations, correlation, latest)
        if truth.recruitment_deviations == "normal":
            deviations = deviations.clip(-LARGEST_NORMAL * sigma[:, None], LARGEST_NORMAL * sigma[:, None])
        self.factors[:, basis.known :] *= np.exp(deviations)

    def recruits(self, row: int, spawners: Array) -> Array:
        return self._median(spawners) * self.factors[:, row]

    def _median(self, ssb: Array) -> Array:
        if self.curves is not None:
            return self.curves.recruits(ssb)
        return self.mean if ssb.ndim == 1 else self.mean[:, None]


def _smoothed(residuals: Array, choices: np.ndarray, normals: Array) -> Array:
    """Draws with mean 0 and variance 1 from a normal kernel density of the residuals, with Silverman's bandwidth."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    standard = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
    bandwidth = 0.9 * residuals.shape[1] ** -0.2
    return (np.take_along_axis(standard, choices, axis=1) + bandwidth * normals) / np.hypot(1, bandwidth)
