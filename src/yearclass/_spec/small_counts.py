"""Which of a survey's zeros say that fish were few, and what value stands for one fish.

In a survey with such zeros, each value under LARGEST_COUNT units is a Poisson count about its prediction times its
lognormal error. Larger values stay lognormal.
"""

from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array, Mask

LARGEST_COUNT = 10.5
DEPLETED, HIGH = 0.1, 0.9  # below this share of that quantile of its values, a survey may well find nothing
LONG_SPELL = 5  # years
ROUNDING = 0.02  # of a value in units, from a whole number


class SmallCounts(NamedTuple):
    """The value of one fish, and the `zeros` [years, columns] that are counts."""

    unit: float
    zeros: Mask


def small_counts(values: Array) -> SmallCounts | None:
    """For a table [years, columns] with NaN where nothing can be fitted; None if no zero is a count.

    A zero is taken for a code for "not sampled" if the positive values before and after it at that age are too large
    for it to have been a count, or if it is in a year of zeros for which their sum is. Unless the values are whole
    fish, a year of zeros also needs that sum to be DEPLETED, and so does an age whose only zeros are in one long spell.
    An age without any positive value has no catchability, so its zeros say nothing.
    """
    zeros = (values == 0) & (values > 0).any(axis=0)
    if not zeros.any():
        return None
    unit = _unit(values)
    neighbours, empty_years = _between_neighbours(values), ~(values > 0).any(axis=1)
    expected = np.where(zeros, neighbours / unit, 0.0)
    are_whole = _are_whole(values)
    for column in [] if are_whole else _with_one_spell(values[~empty_years]):
        own = values[:, column]
        zeros[:, column] &= neighbours[:, column] < DEPLETED * np.quantile(own[own > 0], HIGH)
    expected[empty_years] = expected[empty_years].sum(axis=1, keepdims=True)
    zeros &= expected < LARGEST_COUNT
    if not are_whole:
        high = np.quantile(np.nansum(values[~empty_years], axis=1), HIGH)
        zeros[empty_years] &= expected[empty_years] * unit < DEPLETED * high
    return SmallCounts(unit, zeros) if zeros.any() else None


def _with_one_spell(values: Array) -> list[int]:
    """The columns that are positive but for one long run of zeros, as where an age was not always reported."""
    found = []
    for column, own in enumerate(values.T):
        zeros = np.flatnonzero(own[own >= 0] == 0)
        if LONG_SPELL <= len(zeros) < np.sum(own > 0) and zeros[-1] - zeros[0] == len(zeros) - 1:
            found.append(column)
    return found


def _small_values(values: Array) -> Array:
    """As multiples of the least positive one; NaN for all others."""
    multiples = values / values[values > 0].min()
    return np.where((values > 0) & (multiples < LARGEST_COUNT), multiples, np.nan)


def _are_whole(values: Array) -> bool:
    small = _small_values(values)
    return bool(np.nanmax(np.abs(small - small.round())) < ROUNDING)


def _unit(values: Array) -> float:
    """The least positive value or, if the small values vary less from year to year than counts of that would, less.

    For counts of a unit u with one mean, (a - b)² / (a + b) is about u.
    """
    least, small = float(values[values > 0].min()), _small_values(values)
    dispersions = np.diff(small, axis=0) ** 2 / (small[1:] + small[:-1])
    if _are_whole(values) or np.isnan(dispersions).all():
        return least
    return least * float(np.clip(np.nanmean(dispersions), 1 / LARGEST_COUNT, 1.0))


def _between_neighbours(values: Array) -> Array:
    """The geometric mean of the nearest positive values before and after each cell, in its own column."""
    found, year = np.full(values.shape, np.nan), np.arange(len(values))
    for column in np.flatnonzero((values > 0).any(axis=0)).tolist():
        rows = np.flatnonzero(values[:, column] > 0)
        after = np.searchsorted(rows, year)
        nearest = values[rows[np.clip([after - 1, after], 0, len(rows) - 1)], column]
        found[:, column] = np.sqrt(nearest).prod(axis=0)
    return found
