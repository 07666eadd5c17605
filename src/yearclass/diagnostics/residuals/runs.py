"""The runs test: whether a series' residuals change sign as often as chance would have it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, nan

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Rows, number
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.printing import PrintedMapping
from yearclass.inference.series_fit import SeriesFit


@dataclass(frozen=True, eq=False)
class RunsTest:
    """`p_value` is the exact chance of so few `runs` of one sign, given how many `residuals` have each sign.

    It is NaN if they all have the same sign, where there is nothing to test.
    """

    runs: int
    expected: float
    p_value: float
    years: np.ndarray
    residuals: Array

    def __repr__(self) -> str:
        return (
            f"RunsTest({self.runs} runs in {len(self.years)} years, {self.expected:.1f} expected, p={self.p_value:.3g})"
        )


def runs_test(fit: Fit) -> Mapping[str, RunsTest]:
    """A test for each of `fit.series`, on one residual a year: that of a total, the mean over ages, or mean age's."""
    require_fit(fit, "runs_test")
    tests = {name: count_runs(fitted.years, _yearly(fitted)) for name, fitted in fit.series.items()}
    rows = (
        [name, str(len(one.years)), str(one.runs), f"{one.expected:.1f}", number(one.p_value)]
        for name, one in tests.items()
    )
    return PrintedMapping(tests, Rows([["series", "years", "runs", "expected", "p"], *rows]))


def count_runs(years: np.ndarray, residuals: Array) -> RunsTest:
    """Gaps and exact zeros are passed over."""
    kept = np.abs(residuals) > 0
    positive = residuals[kept] > 0
    above, below = int(positive.sum()), int((~positive).sum())
    runs = int((positive[1:] != positive[:-1]).sum()) + bool(kept.any())
    if not above or not below:
        return RunsTest(runs, float(runs), nan, years[kept], residuals[kept])
    orders = sum(
        comb(above - 1, first - 1) * comb(below - 1, count - first - 1)
        for count in range(2, runs + 1)
        for first in (count // 2, count - count // 2)
    )
    expected = 1 + 2 * above * below / (above + below)
    return RunsTest(runs, expected, orders / comb(above + below, above), years[kept], residuals[kept])


def mean_age_residuals(fitted: SeriesFit) -> Array:
    """Observed less predicted mean age, over its standard error at the sample size; NaN in years without one."""
    assert fitted.ages is not None and fitted.sample_size is not None
    observed, predicted = np.nan_to_num(fitted.observed), np.nan_to_num(fitted.predicted)
    expected = predicted @ fitted.ages
    variance = (predicted * (fitted.ages - expected[:, None]) ** 2).sum(axis=1)
    return (observed @ fitted.ages - expected) / np.sqrt(np.where(variance > 0, variance, np.nan) / fitted.sample_size)


def _yearly(fitted: SeriesFit) -> Array:
    if fitted.field == "composition":
        return mean_age_residuals(fitted)
    table = fitted.residuals.reshape(len(fitted.years), -1)
    return np.nansum(table, axis=1) / np.maximum((~np.isnan(table)).sum(axis=1), 1)
