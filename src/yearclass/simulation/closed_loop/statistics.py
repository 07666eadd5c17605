"""How a procedure did over a period, with Monte Carlo errors. Tables are [replicates, years]."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.settings import plain_values
from yearclass.components.base import convert
from yearclass.exceptions import InputError
from yearclass.simulation.scores import NO_SCORE, NORMAL_95, Score, mean, share

Period = tuple[int, int]  # the first and last managed year, counted from 1


def checked_periods(given: Sequence[Period] | None, years: int) -> list[Period]:
    """By default the short, medium and long term."""
    if given is None:
        return [(first, min(last, years)) for first, last in ((1, 5), (6, 10), (11, years)) if first <= years]
    periods = convert(plain_values(given), list[tuple[int, int]], "periods")
    if not periods or not all(1 <= first <= last <= years for first, last in periods):
        raise InputError(f"periods: give pairs of a first and a last managed year, from 1 to {years}, not {given}")
    return list(periods)


def period_scores(paths: Mapping[str, Array], limit: float, period: Period) -> dict[str, float]:
    """`paths` begin with the intermediate year.

    With p the share of replicates under the limit in each year, risk 1 is the mean of p and risk 3 its maximum, and
    risk 2 is the share that is ever under it. The others are medians, or shares, over replicates and years.
    """
    years, before = slice(period[0], period[1] + 1), slice(period[0] - 1, period[1])
    ssb, catch, decided = paths["ssb"][:, years], paths["catch"], paths["failed"][:, years]
    below = ~(ssb >= limit)
    with np.errstate(divide="ignore", invalid="ignore"):
        variation = np.where(catch[:, before] > 0, np.abs(catch[:, years] / catch[:, before] - 1), np.nan)
        error = paths["perceived_ssb"][:, years] / ssb - 1
    scores = {
        "risk_1": (float(below.mean()), mean(below.mean(axis=1))[1]),
        "risk_2": share(below.sum(axis=1) > 0),
        "risk_3": share(below[:, below.sum(axis=0).argmax()]),
        "catch": pooled_median(catch[:, years]),
        "ssb": pooled_median(ssb),
        "fbar": pooled_median(paths["fbar"][:, years]),
        "catch_variation": pooled_median(variation),
        "catch_variation_mean": _pooled_mean(variation),
        "ssb_error": pooled_median(error),
    }
    found = {name: value for name, (value, _) in scores.items()}
    found["risk_1"] = min(found["risk_1"], found["risk_3"])  # the two can be equal, and rounding must not part them
    found["failed_fits"] = failed_share(decided)
    found["capped_f"] = float(paths["capped"][:, years].mean())
    found["closures"] = float((paths["tac"][:, years] == 0).mean())
    return found | {f"{name}_se": error for name, (_, error) in scores.items()}


def failed_share(failed: Array) -> float:
    """Of the decisions in a table that has NaN in the years without one."""
    return float(np.nansum(failed) / max(np.isfinite(failed).sum(), 1))


def _pooled_mean(table: Array) -> Score:
    """Of each replicate's mean over the cells that are not NaN."""
    return mean(np.nanmean(table[~np.isnan(table).all(axis=1)], axis=1))


def pooled_median(table: Array) -> Score:
    """Of the cells that are not NaN. The years of a replicate are not independent, so the error is Woodruff's:
    that of the share of cells under the median, between replicates, carried through the quantiles.
    """
    known = ~np.isnan(table)
    if not len(values := table[known]):
        return NO_SCORE
    middle = float(np.median(values))
    if len(table) < 2:
        return middle, math.nan
    under, counts = (table <= middle).sum(axis=1), known.sum(axis=1)
    error = mean(under - counts * under.sum() / len(values))[1] * len(table) / len(values)
    if not error:
        return middle, 0.0
    reach = min(NORMAL_95 * error, 0.5)
    with np.errstate(invalid="ignore"):
        lower, upper = np.quantile(values, [0.5 - reach, 0.5 + reach]).tolist()
    return middle, (upper - lower) * error / (2 * reach)
