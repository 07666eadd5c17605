"""Why one advised catch differs from another."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from yearclass._core.population import MEAN_F
from yearclass._core.program import Array
from yearclass.advice.assessment import Dynamics
from yearclass.advice.catch_options import OptionTable
from yearclass.advice.one_year import fish_one_year

CAUSES = ("numbers", "recruitment", "weights", "selectivity", "natural_mortality", "target_f")


class AdviceYear(NamedTuple):
    """The year of advice by age, at the estimates: all that the catch equation needs to give the advised catch.

    `numbers` are those at the start of the year, and `assumed` marks the year classes that no data have seen.
    `selectivity` and the catch `weights` are those of all fleets together. `target_f` is a mean of F by `fbar_weights`
    and, if `weighted_fbar`, by the numbers too. A model without ages has one value in each, and `numbers` is biomass.
    """

    ages: tuple[int, ...]
    numbers: tuple[float, ...]
    assumed: tuple[bool, ...]
    weights: tuple[float, ...]
    selectivity: tuple[float, ...]
    natural_mortality: tuple[float, ...]
    target_f: float
    fbar_weights: tuple[float, ...]
    weighted_fbar: bool
    dynamics: Dynamics


def advice_year(table: OptionTable, f: float) -> AdviceYear:
    """The last year of the `table`, at mean `f`."""
    state, futures, row = table.state, table.central.futures, table.year - table.basis.first_year
    paths = futures.run(table.central.steps((MEAN_F, f)))
    numbers = paths.numbers[0, row]
    population = futures.first_years[row] if row < len(futures.first_years) else futures.population
    shape = (len(state.fleets), len(numbers))
    pressure = population.shares.reshape(-1, 1) * population.selectivity.reshape(shape)
    total = pressure.sum(axis=0)
    shares = np.divide(pressure, total, out=np.full(shape, 1 / shape[0]), where=total > 0)
    assert population.catch_weight is not None
    weights = np.nansum(shares * population.catch_weight.reshape(shape), axis=0)
    natural = np.zeros(len(numbers)) if population.natural is None else population.natural.ravel()
    first_assumed = state.last_seen_year + 1
    if table.settings.last_recruits is not None:
        first_assumed = min(first_assumed, state.last_catch_year + 1)
    assumed = (table.year - np.arange(len(numbers)) % (len(state.ages) or 1) >= first_assumed) & bool(state.ages.size)
    if state.stated is not None:  # whose F is no mean
        fishing = paths.levels[0, row] * total
        f = float(state.mean_f(-np.log1p(-fishing) if state.dynamics == "harvest_rate" else fishing))
    return AdviceYear(
        tuple(state.column_ages.tolist()),
        tuple(numbers.tolist()),
        tuple(assumed.tolist()),
        tuple(weights.tolist()),
        tuple(total.tolist()),
        tuple(natural.tolist()),
        f,
        tuple(state.fbar_weights.tolist()),
        state.weighted_fbar,
        state.dynamics,
    )


def split_change(before: AdviceYear, after: AdviceYear) -> dict[str, float]:
    """The part of the change in catch that each of CAUSES makes, for two years with the same ages.

    With C(S) the catch when the causes in S are those of `after` and the rest those of `before`, cause i has

        Σ_S [C(S + i) - C(S)] / (n · binom(n - 1, |S|)),

    over the sets S of the n - 1 others. That is its Shapley value: its mean effect over every order of changing them,
    so the parts add up to the change. "recruitment" is the numbers at the ages that either year assumes.
    """
    count = len(CAUSES)
    sets = [frozenset(one) for size in range(count + 1) for one in combinations(CAUSES, size)]
    catch = {changed: _catch(before, after, changed) for changed in sets}
    return {
        cause: sum(
            (catch[others | {cause}] - catch[others]) / (count * comb(count - 1, len(others)))
            for others in sets
            if cause not in others
        )
        for cause in CAUSES
    }


def _catch(before: AdviceYear, after: AdviceYear, changed: frozenset[str]) -> float:
    year = {cause: after if cause in changed else before for cause in CAUSES}
    recruits = np.logical_or(before.assumed, after.assumed)
    numbers: Array = np.where(recruits, year["recruitment"].numbers, year["numbers"].numbers)
    fishery, f = year["selectivity"], year["target_f"].target_f
    if fishery.dynamics == "production":
        return f * float(numbers[0])
    mean = np.array(fishery.fbar_weights) * (numbers if fishery.weighted_fbar else 1.0)
    natural, weights = year["natural_mortality"].natural_mortality, year["weights"].weights
    fished = fish_one_year(
        numbers[None],
        natural,
        fishery.selectivity,
        weights,
        fbar_weights=mean / mean.sum(),
        f=f,
        dynamics=fishery.dynamics,
    )
    return float(fished.catch[0])
