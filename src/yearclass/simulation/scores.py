"""How well an estimator did, with the Monte Carlo error of each score."""

import math

import numpy as np

from yearclass._core.program import Array

FAILURE_FACTOR = 2.0
NORMAL_95 = 1.959963984540054

Score = tuple[float, float]  # a value and its standard error
NO_SCORE = (math.nan, math.nan)
SCORES = ("convergence", "mre", "mean_re", "mare", "rmse", "failure_rate", "coverage")
SCORE_COLUMNS = ("replicates", "estimates", "intervals", *SCORES, *(f"{name}_se" for name in SCORES))


def score(
    estimate: Array, truth: Array, converged: np.ndarray, limits: tuple[Array, Array] | None, converged_only: bool
) -> dict[str, float]:
    """Scores as fractions, over replicates. A relative error is estimate / truth - 1.

    Errors cover the fits that gave a number. A failure is no number, or one under half or over twice the truth.
    Coverage is among the fits that gave limits.
    """
    kept = converged if converged_only else slice(None)
    with np.errstate(all="ignore"):
        ratio = estimate[kept] / np.where(truth[kept] == 0, np.nan, truth[kept])
        defined = np.isfinite(truth[kept]) & (truth[kept] != 0)
        errors = ratio[~np.isnan(ratio)] - 1
        found = {
            "convergence": share(converged),
            "mre": median(errors),
            "mean_re": mean(errors),
            "mare": median(np.abs(errors)),
            "rmse": root_mean_square(errors),
            "failure_rate": share(~((ratio >= 1 / FAILURE_FACTOR) & (ratio <= FAILURE_FACTOR))[defined]),
        }
    scores: dict[str, float] = {"replicates": len(estimate), "estimates": len(errors)}
    for name, (value, error) in found.items():
        scores |= {name: value, f"{name}_se": error}
    if limits is not None:
        lower, upper, true = limits[0][kept], limits[1][kept], truth[kept]
        given = ~(np.isnan(lower) | np.isnan(upper) | np.isnan(true))
        scores["intervals"] = int(given.sum())
        scores["coverage"], scores["coverage_se"] = share(((lower <= true) & (true <= upper))[given])
    return scores


def share(flags: np.ndarray) -> Score:
    if not len(flags):
        return NO_SCORE
    value = float(flags.mean())
    return value, math.sqrt(value * (1 - value) / len(flags))


def mean(values: Array) -> Score:
    if not len(values):
        return NO_SCORE
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def median(values: Array) -> Score:
    """The error is the width of the distribution-free 95% interval, in standard errors."""
    if len(values) < 2:
        return mean(values)
    reach = min(NORMAL_95 * 0.5 / math.sqrt(len(values)), 0.5)
    with np.errstate(invalid="ignore"):
        lower, upper = np.quantile(values, [0.5 - reach, 0.5 + reach]).tolist()
    return float(np.median(values)), (upper - lower) / (4 * reach * math.sqrt(len(values)))


def root_mean_square(values: Array) -> Score:
    """The error is by the delta method."""
    square, error = mean(values**2)
    return math.sqrt(square), error / (2 * math.sqrt(square)) if square else error
