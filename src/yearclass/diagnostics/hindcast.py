"""How well the model predicts survey values that it has not seen."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.components.base import FrozenDict
from yearclass.diagnostics._peeling import check_peels, last_observed, last_year, peeled
from yearclass.diagnostics._refitting import Refit, refit_all
from yearclass.exceptions import InputError
from yearclass.inference.cases import Observed
from yearclass.inference.fit import Fit, require_fit
from yearclass.models.stock_synthesis import StockSynthesis

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Skill(Printed):
    """An entry for each value predicted: log indices, or the mean ages of a composition.

    `naive` is the latest earlier observation of the same kind and age. In a survey whose zeros are counts, half a fish
    is added to every value before its logarithm is taken.

    Examples
    --------
    >>> skill = yc.hindcast(yc.StateSpace().fit(yc.example()), peels=2).series["spring.at_age"]
    >>> np.unique(skill.years).tolist()
    [2019, 2020]
    """

    years: np.ndarray
    observed: Array
    predicted: Array
    naive: Array

    @property
    def mase(self) -> float:
        """The mean absolute error over that of `naive`: under 1, the model has skill. NaN with nothing to score."""
        scale = np.abs(self.observed - self.naive).sum()
        return float(np.abs(self.observed - self.predicted).sum() / scale) if scale > 0 else np.nan

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "mase", "years", "observed", "predicted", "naive")

    def to_frame(self) -> "DataFrame":
        """A row for each value predicted."""
        return data_frame(self.records())

    def records(self) -> list[dict[str, object]]:
        rows = zip(self.years, self.observed, self.predicted, self.naive, strict=True)
        return [dict(zip(("year", "observed", "predicted", "naive"), row, strict=True)) for row in rows]

    def _blocks(self) -> Iterator[str | Rows]:
        rows = zip(self.years, self.observed, self.predicted, self.naive, strict=True)
        yield Rows(
            [["year", "observed", "predicted", "naive"], *([str(year), *map(number, row)] for year, *row in rows)]
        )
        yield f"MASE {number(self.mase)}"


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Printed):
    """`series` is keyed like `fit.series`. `refits` run from the latest year back.

    Examples
    --------
    >>> len(yc.hindcast(yc.StateSpace().fit(yc.example()), peels=2).refits)
    2
    """

    fit: Fit
    series: Mapping[str, Skill]
    refits: tuple[Refit, ...]
    notes: tuple[str, ...]

    @property
    def mase(self) -> Mapping[str, float]:
        return FrozenDict({name: skill.mase for name, skill in self.series.items()})

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "series", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each value predicted."""
        return data_frame({"series": name} | row for name, skill in self.series.items() for row in skill.records())

    def _blocks(self) -> Iterator[str | Rows]:
        rows = [[name, number(skill.mase), str(len(skill.years))] for name, skill in self.series.items()]
        yield Rows([["series", "MASE", "values"], *rows])
        yield from self.notes


def hindcast(fit: Fit, peels: int = 5, *, executor: Executor | None = None, workers: int | None = None) -> Hindcast:
    """Predict the surveys in each of the last years from earlier surveys, and the catches up to that year.

    Parameters
    ----------
    fit
        A fit of any model.
    peels
        How many years to predict.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> found = yc.hindcast(yc.StateSpace().fit(yc.example()), peels=3)
    >>> sorted(found.mase)
    ['autumn.at_age', 'spring.at_age']
    """
    notes = require_fit(fit, "hindcast")
    if isinstance(fit.model, StockSynthesis):
        raise InputError("hindcast: StockSynthesis predicts only the data that it is given; use retrospective")
    check_peels(fit, peels)
    surveys = {survey.name for survey in fit.fitter.stock.surveys} & {one.name for one in fit.stock.surveys}
    wanted = [seen for seen in fit.fitter.observations if seen.series in surveys]
    if not wanted:
        raise InputError("hindcast: the fit has no survey to predict; give a fleet's catch per effort as a Survey")
    last_catch, last = fit.last_catch_year, last_year(fit)
    prepared = [peeled(fit, removed, withheld=1) for removed in range(peels)]
    refits = refit_all([task for task, _ in prepared], executor, workers)
    for removed, (result, (_, changes)) in enumerate(zip(refits, prepared, strict=True)):
        notes += [f"Hindcast of {last - removed}: {note}" for note in changes]
        if not result.converged:
            notes.append(f"Hindcast of {last - removed} failed and is not scored: {result.problem}.")
    series = {}
    for seen in wanted:
        newest = max(last_observed(fit.stock[seen.series]), last_catch)
        rows = [
            (newest - removed, *values)
            for removed, result in reversed(list(enumerate(refits)))
            if result.fit is not None and result.converged
            for values in _predictions(fit, result.fit, seen, newest - removed)
        ]
        years, observed, predicted, naive = np.array(rows).reshape(-1, 4).T
        series[seen.name] = Skill(years.astype(int), observed, predicted, naive)
        if not rows:
            notes.append(f"{seen.name!r} has nothing to predict in those years.")
    return Hindcast(fit, FrozenDict(series), tuple(refits), tuple(notes))


def _predictions(whole: Fit, peel: Fit, seen: Observed, year: int) -> list[tuple[float, float, float]]:
    """(observed, predicted, naive) for each of the series' values in `year` that has all three."""
    fitted, row = whole.series[seen.name], year - int(whole.years[0])
    table = peel.fitter.predict(peel.solution.point[None]).get(seen.name)
    if table is None or row >= table.shape[1] or not seen.used[row].any():
        return []
    predicted = table[0, row]
    with np.errstate(divide="ignore", invalid="ignore"):
        if seen.field == "composition":
            assert fitted.ages is not None
            observed = np.where(seen.used.any(axis=1), np.nan_to_num(fitted.observed) @ fitted.ages, np.nan)[:, None]
            predicted = np.array([(predicted * seen.used[row]) @ fitted.ages / predicted[seen.used[row]].sum()])
        else:
            half_a_fish = whole.fitter.spec[seen.series].count_unit / 2
            observed = np.log(fitted.observed.reshape(seen.used.shape) + half_a_fish)
            predicted = np.log(predicted + half_a_fish)
    found = []
    for column, guess in zip(observed.T, predicted, strict=True):
        earlier = column[:row][~np.isnan(column[:row])]
        if len(earlier) and not np.isnan(column[row] + guess):
            found.append((column[row], guess, earlier[-1]))
    return found
