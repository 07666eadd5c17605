"""The past years from which a long simulation draws its biology and its fishery."""

from typing import Literal, NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.basis.windows import Averager, Window, fishing_window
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
    life, fleet = Averager(state, window, notes), Averager(state, fished, notes)
    fishing = state.fishing_in(fleet.rows)
    open_years = state.mean_f(fishing) > 0
    if not open_years.any():
        raise InputError(f"the ages of mean F are not fished in {fished}; change fbar_ages or the years")
    maturity = None if state.maturity is None else life.mean(state.maturity, "maturity")
    weight = life.stock_weight(maturity)
    if state.maturity is None or state.weight is None or maturity is None or weight is None:
        raise InputError("a stochastic equilibrium needs weights and maturity, and the stock has none")
    weights = _filled(state.weight[life.rows], weight, weights=True)
    maturities = _filled(state.maturity[life.rows], maturity)
    catch_weight, landed_weight, landed = _catches(state, life, fleet, weights)
    natural = life.mean(state.natural_mortality, "natural mortality", anywhen=True)
    before = [
        0 * natural if table is None else np.nan_to_num(life.mean(table, f"the share of {rate} before spawning"))
        for table, rate in ((state.fishing_before_spawning, "F"), (state.mortality_before_spawning, "M"))
    ]
    tables = [_filled(state.natural_mortality[life.rows], natural), maturities, weights, catch_weight, landed_weight]
    biology = np.stack(np.broadcast_arrays(*tables, *before), axis=1)
    fishery = np.stack([fishing / state.mean_f(fishing)[:, None], landed], axis=1)[open_years]
    how = ["the mean of" if averaged in (True, part) else "drawn from" for part in ("biology", "selectivity")]
    biology = biology.mean(axis=0, keepdims=True) if how[0] == "the mean of" else biology
    fishery = fishery.mean(axis=0, keepdims=True) if how[1] == "the mean of" else fishery
    natural, maturity, weight, catch_weight, landed_weight, fishing_share, natural_share = biology.transpose(1, 0, 2)
    fecundity = np.where(maturity == 0, 0.0, maturity * weight * np.exp(-natural_share * natural))
    biology = np.stack([natural, fecundity, catch_weight, landed_weight, fishing_share], axis=1)
    if np.isnan(biology).any() or np.isnan(fishery).any():
        gaps = life.at_ages(np.isnan(biology).any(axis=1))
        raise InputError(f"years: {window} lack weights, maturity or M{gaps}; choose other years")
    notes.append(f"In the long run biology is {how[0]} {window}, and selectivity {how[1]} {fished}.")
    return History(biology, fishery, notes)


def _filled(table: Array, mean: Array, *, weights: bool = False) -> Array:
    return np.where(table > 0 if weights else table >= 0, table, mean)


def _catches(state: Assessment, life: Averager, fleet: Averager, stock_weights: Array) -> tuple[Array, Array, Array]:
    """All fleets' catch and landings weights in the years of `life`, and landed fraction in those of `fleet`."""

    def weights(table: Array | None, what: str, needed: Array, otherwise: Array) -> Array:
        if table is None:
            return otherwise
        found = _filled(table[life.rows], life.mean(table, what, needed, weights=True, anywhen=True), weights=True)
        return np.where(np.isnan(found), otherwise, found)

    pressure = state.pressure_in(fleet.rows)
    whole, landed, (catch, landings) = (
        pressure.mean(axis=0),
        np.zeros(pressure.shape),
        np.zeros((2, *stock_weights.shape)),
    )
    for one in state.fleets:
        share, name = np.nan_to_num(one.fishing[fleet.rows].mean(axis=0) / whole), repr(one.name)
        own, fraction = (
            weights(one.catch_weight, f"the catch weights of {name}", share, stock_weights),
            np.ones(pressure.shape),
        )
        if one.landed_fraction is not None:
            mean = fleet.mean(one.landed_fraction, f"the landed fraction of {name}", share, anywhen=True)
            fraction = np.nan_to_num(_filled(one.landed_fraction[fleet.rows], mean), nan=1.0)
        kept = share * fraction.mean(axis=0)
        table = None if (fraction == 1).all() else one.landings_weight
        catch += np.where(share > 0, share * own, 0.0)
        landings += np.where(kept > 0, kept * weights(table, f"the landings weights of {name}", kept, own), 0.0)
        landed += share * fraction
    return catch, np.where(landed.any(axis=0), landings / landed.mean(axis=0), 0.0), landed
