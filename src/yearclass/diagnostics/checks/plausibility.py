"""Checks of whether a fit describes a stock that could exist."""

import numpy as np

from yearclass.data.labels import runs
from yearclass.diagnostics._refitting import Task, refit, settled, with_surviving_parameters
from yearclass.diagnostics.checks.result import Check, Doubt
from yearclass.inference.fit import Fit
from yearclass.inference.warnings import EXTREME_F
from yearclass.models.old_ages import with_flat_old_ages
from yearclass.models.search import last_size
from yearclass.models.stock_synthesis import StockSynthesis

HIGH_F = 3.0  # 5% of the fish survive fishing
HIGH_HARVEST = 0.9
LOW_F = 0.01
MOST_UNSEEN = 0.5
RECENT_YEARS = 10
DOME_RATIO = 1.5  # of the last spawning biomass to that with flat old ages


def size_of_f(fit: Fit) -> Check:
    doubts, table = [], fit.fishing_mortality
    if fit.ages is None and fit.harvest_rate is not None:
        by_year, word, high, extreme = fit.harvest_rate, "The harvest rate", HIGH_HARVEST, 1 - np.exp(-EXTREME_F)
    else:
        by_year = fit.fbar if fit.ages is None or table is None else np.nanmax(table, axis=1)
        word, high, extreme = "F", HIGH_F, EXTREME_F
    by_year = by_year[fit.years <= fit.last_catch_year]
    highest = float(np.nanmax(by_year))
    if highest > high:
        years = runs(fit.years[: len(by_year)][by_year > high])
        message = f"{word} reaches {highest:,.2f}, and almost no fish survive it in {years}."
        remedy = "Look for sparse old ages, which a lower plus age mends, and for a catch or survey in the wrong units."
        doubts.append(Doubt(message, remedy, "fail" if highest > extreme else "warn"))
    elif highest < LOW_F:
        message = f"{word} never exceeds {highest:.1g}, so the catches say little of the size of the stock."
        doubts.append(Doubt(message, "Check the units of the catch, or give a prior on catchability."))
    return Check.of("fishing_mortality", doubts, f"{word} is at most {highest:.2f}.")


def dome(fit: Fit) -> Check | None:
    """The share of the biomass that escapes fishing by being older than the most fished age, in the last ten years."""
    fishing, numbers, stock = fit.fishing_mortality, fit.numbers, fit.fitter.stock
    if fit.ages is None or fishing is None or numbers is None:
        return None
    rows = np.flatnonzero((fit.years <= fit.last_catch_year) & (np.nanmax(fishing, axis=1) > 0))[-RECENT_YEARS:]
    if not len(rows):
        return None
    pattern = np.nanmean(fishing[rows], axis=0)
    size, word = numbers[rows], "fish"
    if stock.weight is not None and stock.maturity is not None:
        size, word = size * stock.weight[rows] * stock.maturity[rows], "spawning biomass"
    by_age, peak = np.nansum(size, axis=0), int(np.nanargmax(pattern))
    unseen = float(np.nansum((by_age * (1 - pattern / pattern[peak]))[peak:]) / by_age.sum())
    if unseen > MOST_UNSEEN:
        message = (
            f"F falls after age {fit.ages[peak]}, to {pattern[-1] / pattern[peak]:.0%} of its peak at the last age, "
            f"which hides {unseen:.0%} of the {word} from the fishery."
        )
        remedy = "Unless a survey sees those fish, give the old ages one selectivity or lower the plus age."
        return Check("selectivity", "warn", message, remedy)
    return Check("selectivity", "pass", f"A fall in F at old ages hides {unseen:.0%} of the {word} from the fishery.")


def flat_old_ages(fit: Fit) -> Check | None:
    """Refit with one F and one catchability for the oldest ages, and compare the last spawning biomass.

    The likelihood is no guide here: it can prefer a dome that hides most of the stock from every series.
    """
    if fit.ages is None or not fit.converged or isinstance(fit.model, StockSynthesis):
        return None
    model, stock = settled(fit)
    if (flat := with_flat_old_ages(model, fit)) == model:
        return None
    other = refit(Task(with_surviving_parameters(fit, flat, stock)[0], stock, fit))
    if other.fit is None or not other.converged:
        return None
    ratio, size = last_size(fit) / last_size(other.fit), "number of fish" if fit.ssb is None else "spawning biomass"
    message = f"The last {size} is {ratio:.2f} times that of a fit with one F and catchability for the oldest ages."
    if ratio > DOME_RATIO:
        remedy = (
            "The stock's size hangs on old fish that are little caught or seen. Without other evidence of them, "
            "give the old ages one selectivity."
        )
        return Check("flat_old_ages", "fail", message, remedy)
    return Check("flat_old_ages", "pass", message)
