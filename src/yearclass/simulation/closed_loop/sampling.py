"""How a fleet or survey goes on: in which years and ages it is sampled, and with what errors."""

from dataclasses import dataclass

import numpy as np

from yearclass._core.program import Array
from yearclass.data import Fleet, Survey
from yearclass.inference.series_fit import SeriesFit
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.noise import Noise, autocorrelated

FIELDS = ("at_age", "total", "composition")
RECENT = 3  # the last sampled years, which say what ages are seen
SMALLEST_SHARE = 1e-300


@dataclass(frozen=True, eq=False)
class Schedule:
    """One field of a series, last sampled in the row `last` and every `interval` years from then on.

    In the year of an assessment it is known up to `lag` years before. `seen` marks its columns that get values.
    """

    series: Fleet | Survey
    field: str
    last: int
    interval: int
    lag: int
    seen: np.ndarray

    def is_due(self, row: int) -> bool:
        return row > self.last and not (row - self.last) % self.interval


def schedule_of(basis: Basis, series: Fleet | Survey, field: str) -> Schedule | None:
    """None if it has ended: if, at the pace of its last three years, it was due before the last year with a catch."""
    if (table := getattr(series, field)) is None:
        return None
    table, is_fleet = table.reshape(len(table), -1), isinstance(series, Fleet)
    is_catch = is_fleet and field != "composition"
    rows = np.flatnonzero(((table >= 0) if is_catch else (table > 0)).any(axis=1))[-RECENT:]
    if not len(rows):
        return None
    last, gaps = int(rows[-1]), np.diff(rows)
    interval = int(gaps[0]) if not is_catch and len(gaps) == RECENT - 1 and np.ptp(gaps) == 0 else 1
    if last + interval < basis.now - 1 and not is_catch:
        return None
    lag = 1 if is_fleet else max(basis.now - last, 0) if interval == 1 else int(last < basis.now)
    last = basis.now - 1 if is_catch else max(last, basis.now - interval) if is_fleet else last
    return Schedule(series, field, last, interval, lag, (table[rows] >= 0).any(axis=0))


def log_errors(basis: Basis, noise: Noise, fitted: list[SeriesFit], years: int, is_survey: bool) -> Array:
    """[replicates, years, columns], from each replicate's own SDs and correlations in the last year that has them."""
    truth, first = basis.truth, fitted[0]
    sd = np.array([_latest(one.sd) for one in fitted])[:, None]
    normals = noise.normals(f"errors:{first.series}.{first.field}", years, sd.shape[2] + 1)
    common = np.sqrt([one.year_variance for one in fitted])[:, None, None]
    in_time: float | Array = np.array([one.year_correlation for one in fitted])[:, None]
    if is_survey and truth.survey_autocorrelation is not None:
        in_time = truth.survey_autocorrelation
    normals = autocorrelated(normals, in_time)
    own, shared = normals[:, :, 1:], normals[:, :, :1]
    if is_survey and (share := truth.survey_correlation) is not None:
        errors = np.hypot(sd, common) * (np.sqrt(1 - share) * own + np.sqrt(share) * shared)
    else:
        roots = np.array([_root(one, sd.shape[2]) for one in fitted])
        errors = sd * (own[:, :, None, :] * roots[:, None]).sum(axis=3) + common * shared
    return truth.observation_error * errors


def sampled_shares(expected: Array, size: Array, uniforms: Array) -> Array:
    """A multinomial sample of each row, as shares: by inverting one binomial after another, so that procedures which
    leave much the same stock see much the same sample.
    """
    from scipy.stats import binom

    counts, left = np.zeros_like(expected), size.copy()
    remaining = np.maximum(np.cumsum(expected[:, ::-1], axis=1)[:, ::-1], SMALLEST_SHARE)
    for age in range(expected.shape[1]):
        counts[:, age] = binom.ppf(uniforms[:, age], left, np.minimum(expected[:, age] / remaining[:, age], 1))
        left -= counts[:, age]
    return counts / size[:, None]


def _latest(table: Array | None) -> Array:
    """The last number of each column; for a column without any, the mean of the others'."""
    assert table is not None
    table = table.reshape(len(table), -1)
    found = table[len(table) - 1 - np.isfinite(table)[::-1].argmax(axis=0), np.arange(table.shape[1])]
    return np.where(np.isfinite(found), found, np.nanmean(found))


def _root(fitted: SeriesFit, size: int) -> Array:
    """Of the correlation of errors between ages."""
    if (correlation := fitted.correlation) is None:
        correlation = fitted.age_correlation ** np.abs(np.arange(size)[:, None] - np.arange(size))
    return np.linalg.cholesky(correlation + 1e-12 * np.eye(size))
