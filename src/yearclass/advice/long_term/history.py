"""The past years from which a long simulation draws its biology and its fishery."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from yearclass._core.advice.means import Means
from yearclass._core.program import Array
from yearclass._words import some
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.basis.windows import Window, fishing_window, gap_notes
from yearclass.advice.settings import Years
from yearclass.exceptions import InputError

Averaged = bool | Literal["biology", "selectivity"]
DEFAULT_WINDOW = 5  # years, before the last with a catch


class History(NamedTuple):
    """`biology` and `fishery` are as the kernel `simulate` takes them."""

    biology: Array
    fishery: Array
    notes: list[str]


@np.errstate(all="ignore")
def history_of(state: Assessment, years: Years | None, selectivity_years: Years | None, averaged: Averaged) -> History:
    """A gap takes the mean of its window. Several fleets count by their mean shares of F at each age."""
    if averaged not in (True, False, "biology", "selectivity"):
        raise InputError(f'averaged must be true, false, "biology" or "selectivity", not {averaged!r}')
    notes: list[str] = []
    latest = max(state.last_catch_year - 1, int(state.years[0]))
    window = (
        Window.ending(latest, DEFAULT_WINDOW, state.years) if years is None else Window.of(years, "years", state.years)
    )
    fished = fishing_window(state, selectivity_years, window, notes, DEFAULT_WINDOW)
    life, means = window.rows, Means(1, len(state.years), len(state.ages))
    fishing = state.fishing_in(fished.rows)
    open_years = state.mean_f(fishing) > 0
    if not open_years.any():
        raise InputError(f"the ages of mean F are not fished in {fished}; change fbar_ages or the years")
    if state.maturity is None or state.weight is None:
        raise InputError("a stochastic equilibrium needs weights and maturity, and the stock has none")
    natural = _filled(means, state.natural_mortality, life, "natural", anywhen=True)
    maturity = _filled(means, state.maturity, life, "maturity")
    weight = _filled(means, state.weight, life, "weight", maturity.sum(axis=0), weights=True)
    weight[:, np.isnan(weight[0]) & (state.weight == 0).any(axis=0) & (weight > 0).any()] = 0.0
    catch_weight, landed_weight, landed = _catches(state, means, life, fished.rows, weight)
    before = [
        np.nan_to_num(means.of(table, life, name))
        for name, table in (
            ("fishing_share", state.fishing_before_spawning),
            ("natural_share", state.mortality_before_spawning),
        )
    ]
    biology = np.stack(np.broadcast_arrays(natural, maturity, weight, catch_weight, landed_weight, *before), axis=1)
    fishery = np.stack([fishing / state.mean_f(fishing)[:, None], landed], axis=1)[open_years]
    notes += gap_notes(means, state)
    how = ["the mean of" if averaged in (True, part) else "drawn from" for part in ("biology", "selectivity")]
    biology = biology.mean(axis=0, keepdims=True) if how[0] == "the mean of" else biology
    fishery = fishery.mean(axis=0, keepdims=True) if how[1] == "the mean of" else fishery
    natural, maturity, weight, catch_weight, landed_weight, fishing_share, natural_share = biology.transpose(1, 0, 2)
    fecundity = np.where(maturity == 0, 0.0, maturity * weight * np.exp(-natural_share * natural))
    biology = np.stack([natural, fecundity, catch_weight, landed_weight, fishing_share], axis=1)
    if np.isnan(biology).any() or np.isnan(fishery).any():
        ages = some(state.ages[np.isnan(biology).any(axis=(0, 1))])
        raise InputError(f"years: {window} lack weights, maturity or M at age {ages}; choose other years")
    notes.append(f"In the long run biology is {how[0]} {window}, and selectivity {how[1]} {fished}.")
    return History(biology, fishery, notes)


def _filled(
    means: Means,
    table: Array | None,
    rows: slice,
    name: str,
    needed: Array | None = None,
    *,
    weights: bool = False,
    anywhen: bool = False,
    fleet: int = 0,
) -> Array:
    """The rows of a table, with their mean in the gaps; NaN where that is unknown too."""
    mean = means.of(table, rows, name, needed, weights=weights, anywhen=anywhen, fleet=fleet)
    values = np.full((rows.stop - rows.start, len(mean)), np.nan) if table is None else table[rows]
    return np.where(values > 0 if weights else values >= 0, values, mean)


def _catches(
    state: Assessment, means: Means, life: slice, rows: slice, stock_weight: Array
) -> tuple[Array, Array, Array]:
    """All fleets' catch and landings weights in the rows of `life`, and their landed fraction in `rows`."""
    whole = state.pressure_in(rows).mean(axis=0)
    catch, landings = np.zeros((2, *stock_weight.shape))
    landed = np.zeros((rows.stop - rows.start, len(whole)))
    for position, fleet in enumerate(state.fleets):
        filled = partial(_filled, means, anywhen=True, fleet=position)
        share = np.nan_to_num(fleet.fishing[rows].mean(axis=0) / whole)
        fraction = np.nan_to_num(filled(fleet.landed_fraction, rows, "landed_fraction", share), nan=1.0)
        kept, table = share * fraction.mean(axis=0), None if (fraction == 1).all() else fleet.landings_weight
        caught = filled(fleet.catch_weight, life, "catch_weight", share, weights=True)
        caught = np.where(np.isnan(caught), stock_weight, caught)
        own = filled(table, life, "landings_weight", kept, weights=True)
        catch += np.where(share > 0, share * caught, 0.0)
        landings += np.where(kept > 0, kept * np.where(np.isnan(own), caught, own), 0.0)
        landed += share * fraction
    return catch, np.where(landed.any(axis=0), landings / landed.mean(axis=0), 0.0), landed
