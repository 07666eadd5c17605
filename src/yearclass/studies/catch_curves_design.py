"""Age samples from a population with uneven recruitment and mortality, as in the New Zealand report SAM9701."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import log, log1p, sqrt

import numpy as np

AGES = np.arange(101)
OLDEST_READING = 250  # five SDs above the oldest age, at the largest ageing CV
RECRUITMENT_AGE = 5


@dataclass(frozen=True)
class Noise:
    """All that disturbs a catch curve, beside sampling.

    Selectivity is 0.95 at the recruitment age and 0.5 `selectivity_width` years before; a width of 0 is a knife edge.
    """

    mortality_cv: float = 0.0
    recruitment_sd: float = 0.0
    recruitment_correlation: float = 0.0
    ageing_cv: float = 0.0
    selectivity_width: int = 0


COMBINED = {"none": Noise(), "moderate": Noise(0.2, 0.7, 0.4, 0.1), "high": Noise(0.2, 1.0, 0.6, 0.2)}
ALONE = {
    "ageing": {cv: Noise(ageing_cv=cv) for cv in (0.1, 0.2, 0.3)},
    "mortality": {cv: Noise(mortality_cv=cv) for cv in (0.2, 0.5)},
    "recruitment": {sd: Noise(recruitment_sd=sd) for sd in (0.4, 0.8, 1.2)},
    "autocorrelated_recruitment": {sd: Noise(0.0, sd, 0.4) for sd in (0.4, 0.8, 1.2)},
}
SELECTIVE = {
    f"{name}_selectivity_{width}": Noise(**vars(COMBINED[name]) | {"selectivity_width": width})
    for name, width in product(("moderate", "high"), (1, 2, 3))
}
NOISES = COMBINED | {f"{name}_{size}": one for name in ALONE for size, one in ALONE[name].items()} | SELECTIVE

MORTALITIES, SOME_MORTALITIES = tuple(tenths / 10 for tenths in range(1, 11)), (0.2, 0.5, 0.8)
SAMPLING_CVS, USUAL_SAMPLING_CV = (0.15, 0.2, 0.3), 0.2
# Noise, Z and sampling CV.
SCENARIOS = (
    *product(COMBINED, MORTALITIES, SAMPLING_CVS),
    *product([name for name in NOISES if name not in COMBINED], SOME_MORTALITIES, [USUAL_SAMPLING_CV]),
)


@dataclass(frozen=True)
class AgeSample:
    """A world for a sweep: counts at the ages as read, from 0 up. Fish under the recruitment age are still in them."""

    noise: Noise
    z: float
    sampling_cv: float

    @cached_property
    def selectivity(self) -> np.ndarray:
        if not (width := self.noise.selectivity_width):
            return (AGES >= RECRUITMENT_AGE).astype(float)
        return 1 / (1 + np.exp(-log(19) * (AGES - RECRUITMENT_AGE + width) / width))

    @cached_property
    def size(self) -> int:
        """The number of fish at which the CVs of the noise-free shares at age have the weighted mean asked for."""
        catch = self.selectivity * np.exp(-self.z * AGES)
        shares = catch / catch.sum()
        return round((np.sqrt(shares * (1 - shares)).sum() / self.sampling_cv) ** 2)

    def abundance(self, generator: np.random.Generator) -> np.ndarray:
        """Numbers at age, relative to the median recruitment."""
        from scipy.signal import lfilter

        noise, (strengths, deaths) = self.noise, generator.standard_normal((2, len(AGES)))
        if correlation := noise.recruitment_correlation:
            strengths[1:] *= sqrt(1 - correlation**2)
            strengths = lfilter([1.0], [1.0, -correlation], strengths)
        variance = log1p(noise.mortality_cv**2)
        mortality = self.z * np.exp(sqrt(variance) * deaths - variance / 2)
        return np.exp(noise.recruitment_sd * strengths - (mortality.cumsum() - mortality))

    def __call__(self, generator: np.random.Generator) -> tuple[np.ndarray, dict[str, float]]:
        catch = self.selectivity * self.abundance(generator)
        ages = AGES.repeat(generator.multinomial(self.size, catch / catch.sum()))
        if self.noise.ageing_cv:
            read = np.rint(ages * generator.normal(1, self.noise.ageing_cv, len(ages)))
            ages = read.clip(0, OLDEST_READING).astype(int)
        return np.bincount(ages, minlength=OLDEST_READING + 1), {"mortality": float(self.z)}


def chapman_robson_formula(z: float, size: int) -> float:
    """(1 - S)² / (n S): the large-sample variance of CR, and twice its bias."""
    return float((1 - np.exp(-z)) ** 2 / (size * np.exp(-z)))


def chapman_robson_moments(z: float, size: int) -> tuple[float, float]:
    """The exact bias and variance of CR without noise, when the sum of the ages is negative binomial."""
    from scipy.stats import nbinom

    law = nbinom(size, 1 - np.exp(-z))
    totals = np.arange(1, law.isf(1e-14) + 1)
    weights, errors = law.pmf(totals), np.log1p((size - 1) / totals) - z
    bias = np.average(errors, weights=weights)
    return float(bias), float(np.average((errors - bias) ** 2, weights=weights))
