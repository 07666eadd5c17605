"""How a series is usually sampled: what holds in most of its last years, so that one odd year sets no future."""

import numpy as np

from yearclass.data.arrays import Array

RECENT = 5  # sampled years


def sampled_rows(table: np.ndarray) -> np.ndarray:
    """The rows of a table [years] or [years, ages] that have a positive value."""
    return np.flatnonzero((table.reshape(len(table), -1) > 0).any(axis=1))


def recent_rows(table: np.ndarray) -> np.ndarray:
    return sampled_rows(table)[-RECENT:]


def usual_interval(table: np.ndarray) -> int:
    """The median of the last gaps between sampled years; of two middle ones, the shorter."""
    gaps = np.sort(np.diff(sampled_rows(table))[-RECENT:])
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1


def usual(values: Array, axis: int = 0) -> Array:
    """The median of the values that are not NaN, and NaN if there are none."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return ((lower + upper) / 2).squeeze(axis)


def raised_sum(cells: Array, known: int | None = None) -> Array:
    """The sum over the ages of `cells` [..., years, ages], in which a blank age does not discard its year.

    Such a year is raised by the share of the sum that its blank ages have had in the first `known` years, by default
    all. It is NaN if that is more than half. The gaps and those years must be the same in every case.
    """
    first = cells.reshape(-1, *cells.shape[-2:])[0]
    present = ~np.isnan(first)
    means = np.nansum(first[:known], axis=0) / np.maximum(present[:known].sum(axis=0), 1)
    cover = np.where(present.all(axis=1), 1.0, present @ means / (means.sum() or np.nan))
    return np.nansum(cells, axis=-1) / np.where(cover >= 0.5, cover, np.nan)
