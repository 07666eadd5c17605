"""Residuals that are independent under the model, and the runs test on a series' own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import comb, nan
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain, plain_fields
from yearclass.components.base import FrozenDict
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.series_fit import SeriesFit

if TYPE_CHECKING:
    from pandas import DataFrame


class Residuals(Printed, FrozenDict):
    """A mapping of tables with a row for each of `years`. `ages` has those of the columns, where they are ages.

    Examples
    --------
    >>> yc.one_step_ahead(yc.StateSpace().fit(yc.example()))["spring.at_age"].shape
    (30, 8)
    """

    def __init__(self, tables: Mapping[str, Array], years: np.ndarray, ages: Mapping[str, np.ndarray | None]) -> None:
        super().__init__(tables)
        self.years, self.ages = years, ages

    def __reduce__(self) -> tuple[object, ...]:
        return Residuals, (dict(self), self.years, self.ages)

    def as_dict(self) -> dict[str, Json]:
        return {name: plain(table) for name, table in self.items()}

    def to_frame(self) -> "DataFrame":
        """A row for each residual."""
        rows = []
        for name, table in self.items():
            ages, cells = self.ages.get(name), table.reshape(len(table), -1)
            for row, column in np.argwhere(np.isfinite(cells)):
                place = {"year": self.years[row], "column": column, "age": None if ages is None else ages[column]}
                rows.append({"series": name, **place, "residual": cells[row, column]})
        return data_frame(rows)

    def _blocks(self) -> Iterator[Rows]:
        rows = Rows([["residuals of", "values", "mean", "SD", "largest"]])
        for name, table in self.items():
            if len(known := table[np.isfinite(table)]):
                largest = known[np.abs(known).argmax()]
                rows.append([name, str(len(known)), f"{known.mean():+.2f}", f"{known.std():.2f}", f"{largest:+.2f}"])
        yield rows


def one_step_ahead(fit: Fit, *, seed: int = 0, conditional: bool = False) -> Residuals:
    """Residuals that are independent and standard normal under the model, keyed and shaped like `fit.residuals`.

    The order is by year, then series, then age. A state-space model's states are predicted by its Laplace
    approximation; the first year's residuals mean little. A composition's last age has none, since the other ages
    settle it.

    Parameters
    ----------
    fit
        A fit of any model.
    seed
        Compositions give randomised quantile residuals, which depend on it.
    conditional
        Whether penalised deviations stay at their estimates, as other parameters do. By default they are predicted from
        the earlier data alone, by the model linearised at the estimates.

    Examples
    --------
    >>> yc.one_step_ahead(yc.StateSpace().fit(yc.example()))["spring.at_age"].shape
    (30, 8)
    """
    require_fit(fit, "one_step_ahead")
    tables = fit.solution.one_step_ahead(whole_number(seed, "the seed", 0), conditional)
    return Residuals(tables, fit.years, {name: fit.series[name].ages for name in tables})


def process_residuals(fit: Fit, *, seed: int = 0) -> Residuals:
    """For a state-space fit: the yearly steps of one joint draw of the states, over their standard deviations.

    They are independent and standard normal under the model. "numbers" has those of recruitment and survival, and
    "fishing:FLEET" those of log F with their correlation taken out. Each is [years, columns], NaN in the first year.

    Parameters
    ----------
    fit
        A state-space fit.
    seed
        That of the draw.

    Examples
    --------
    >>> yc.process_residuals(yc.StateSpace().fit(yc.example()))["numbers"].shape
    (30, 10)
    """
    require_fit(fit, "process_residuals")
    tables = fit.solution.process_residuals(whole_number(seed, "the seed", 0))
    return Residuals(tables, fit.years, {"numbers": fit.ages})


@dataclass(frozen=True, eq=False, repr=False)
class RunsTest(Printed):
    """`p_value` is the exact chance of so few `runs` of one sign, given how many `residuals` have each sign.

    It is NaN if they all have the same sign, where there is nothing to test.

    Examples
    --------
    >>> bool(yc.runs_test(yc.StateSpace().fit(yc.example()))["spring.at_age"].p_value > 0.01)
    True
    """

    runs: int
    expected: float
    p_value: float
    years: np.ndarray
    residuals: Array

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "runs", "expected", "p_value", "years", "residuals")

    def to_frame(self) -> "DataFrame":
        """The residuals by year."""
        return data_frame({"year": self.years, "residual": self.residuals}, index="year")

    def _blocks(self) -> Iterator[str]:
        yield f"{self.runs} runs in {len(self.years)} years, {self.expected:.1f} expected, p={self.p_value:.3g}"


class RunsTests(Printed, FrozenDict):
    """A mapping with a `RunsTest` for each series.

    Examples
    --------
    >>> sorted(yc.runs_test(yc.StateSpace().fit(yc.example())))
    ['autumn.at_age', 'spring.at_age', 'trawl.at_age']
    """

    def __reduce__(self) -> tuple[object, ...]:
        return RunsTests, (dict(self),)

    def as_dict(self) -> dict[str, Json]:
        return {name: test.as_dict() for name, test in self.items()}

    def to_frame(self) -> "DataFrame":
        """A row for each series."""
        rows = (
            {"series": name, "years": len(one.years)} | plain_fields(one, "runs", "expected", "p_value")
            for name, one in self.items()
        )
        return data_frame(rows, index="series")

    def _blocks(self) -> Iterator[Rows]:
        rows = (
            [name, str(len(one.years)), str(one.runs), f"{one.expected:.1f}", number(one.p_value)]
            for name, one in self.items()
        )
        yield Rows([["series", "years", "runs", "expected", "p"], *rows])


def runs_test(fit: Fit) -> RunsTests:
    """Whether the residuals of each series keep one sign for longer than chance would give.

    It tests each of `fit.series` on one residual a year: that of a total, the mean over ages, or that of the mean age.

    Parameters
    ----------
    fit
        A fit of any model.

    Examples
    --------
    >>> test = yc.runs_test(yc.StateSpace().fit(yc.example()))["spring.at_age"]
    >>> bool(0 <= test.p_value <= 1)
    True
    """
    require_fit(fit, "runs_test")
    return RunsTests({name: count_runs(np.unique(one.years), _yearly(one)) for name, one in fit.series.items()})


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
    """Observed less predicted mean age or length, over its standard error at the sample size; NaN where there is none.

    There is one for each distinct year. A year's samples, such as its ages at each length, are taken together.
    """
    assert fitted.ages is not None and fitted.sample_size is not None
    observed, predicted, sizes = map(np.nan_to_num, (fitted.observed, fitted.predicted, fitted.sample_size))
    expected = predicted @ fitted.ages
    variance = _by_year(fitted, sizes * (predicted * (fitted.ages - expected[:, None]) ** 2).sum(axis=1))
    excess = _by_year(fitted, sizes * (observed @ fitted.ages - expected))
    return excess / np.sqrt(np.where(variance > 0, variance, np.nan))


def _by_year(fitted: SeriesFit, rows: Array) -> Array:
    """The sum over the rows of each distinct year."""
    return np.bincount(np.unique(fitted.years, return_inverse=True)[1], rows).astype(float)


def _yearly(fitted: SeriesFit) -> Array:
    if fitted.is_composition:
        return mean_age_residuals(fitted)
    table = fitted.residuals.reshape(len(fitted.years), -1)
    return _by_year(fitted, np.nansum(table, axis=1)) / np.maximum(_by_year(fitted, (~np.isnan(table)).sum(axis=1)), 1)
