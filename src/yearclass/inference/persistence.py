"""How the deviations of a state-space fit go on after its last year, in forecasts and closed loops alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass.inference.draws import autocorrelated, autoregression


class Persistence(NamedTuple):
    """Every array has a first axis of cases, even for one fit.

    `deviations` [years, ages] are log N less its expectation. The next four are by age: their stationary SD, their
    correlations with the year before and with the age below, and how far the expected log N is below the log of the
    deterministic N, which is 0 without the bias correction.

    If `carries_recruits`, recruits vary about the model's own curve or its constant `median_recruits`, which has held
    since the year `since`. `covariate` is then its effect by year, which may run past the fit's. It goes on as an AR(1)
    with the mean, the SD of innovations and the correlation in `covariate_process`.
    """

    deviations: Array
    sd: Array
    year_correlation: Array
    age_correlation: Array
    bias: Array
    carries_recruits: bool = False
    median_recruits: Array | None = None
    since: int = 0
    covariate: Array | None = None
    covariate_process: Array | None = None
    is_limiting: bool = False

    @classmethod
    def stacked(cls, several: Sequence["Persistence"]) -> "Persistence":
        """Those of fits by one model to the same years."""
        fields = (
            np.concatenate(same) if isinstance(same[0], np.ndarray) else same[0] for same in zip(*several, strict=True)
        )
        return cls._make(fields)

    def onward(self, last: Array, normals: Array) -> Array:
        """The deviations in the years after the `last` [cases, ages], from standard normals [cases, years, ages]."""
        mixed = normals.copy()
        for age in range(1, mixed.shape[2]):
            rho = self.age_correlation[:, age, None]
            mixed[..., age] = rho * mixed[..., age - 1] + np.sqrt(1 - rho**2) * mixed[..., age]
        return autocorrelated(self.sd[:, None] * mixed, self.year_correlation, last)

    def covariate_onward(self, last: Array, normals: Array) -> Array:
        """Its effect in the years after the `last` [cases], from standard normals [cases, years]."""
        assert self.covariate_process is not None
        mean, sd, correlation = self.covariate_process.T
        return mean[:, None] + autoregression(sd[:, None] * normals, correlation, last - mean)
