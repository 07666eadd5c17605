"""A Basis from an assessment and the settings."""

import numpy as np
from msgspec.structs import astuple

from yearclass._core.advice.population import DYNAMICS
from yearclass._core.advice.typical import TypicalYear
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.basis.record import Basis
from yearclass.advice.basis.recruitment import add_recruitment
from yearclass.advice.basis.start import add_start, check_adjustments
from yearclass.advice.basis.windows import DEFAULT_WINDOW, Window, fishing_window, gap_notes
from yearclass.advice.settings import ForecastSettings
from yearclass.exceptions import InputError

DEFAULTS = ForecastSettings()


def next_year(state: Assessment) -> int:
    """The first year that the assessment has no F for."""
    last = state.years.item(-1)
    unfished = last > state.last_catch_year and np.isnan(state.pressure_in(state.row(last))).all()
    return last if unfished else last + 1


def basis_of(state: Assessment, settings: ForecastSettings = DEFAULTS, first_year: int | None = None) -> Basis:
    """`first_year` is that of a forecast: from the one after the last catch to the default, `next_year`."""
    check_adjustments(settings)
    first_year = next_year(state) if first_year is None else first_year
    notes: list[str] = []
    if state.ages.size:
        given = None if settings.years is None else Window.of(settings.years, "years", state.years)
        window = landed = given or Window.ending(state.last_catch_year, DEFAULT_WINDOW, state.years)
        fishing = fishing_window(state, settings.selectivity_years, given, notes)
        if settings.landed_years is not None:
            landed = Window.of(settings.landed_years, "landed_years", state.years)
        if fishing == window:
            notes.append(f"Selectivity, the fleets' shares, M, weights and maturity are the means of {window.text}.")
        else:
            notes.append(f"M, weights and maturity are the means of {window}, and selectivity that of {fishing}.")
    elif settings.mohn_rho or settings.last_recruits is not None or settings.recruitment is not None:
        raise InputError("recruitment, last_recruits and mohn_rho are for models with ages, and this one has none")
    else:
        window = fishing = landed = fishing_window(state, None, None, notes, length=1)
        notes += ["The model has no biology by year, so the years given are not used."] * any(
            years is not None for years in astuple(settings)[:4]
        )
    basis = _averaged(state, first_year, window, fishing, landed, notes)
    if state.ages.size:
        add_recruitment(basis, settings)
    else:
        basis.values |= {name: np.reshape(values, basis.count) for name, values in state.growth.items()}
        if "recruits" in basis.values:
            basis.values["typical_recruits"] = basis.values.pop("recruits")
    add_start(basis, settings)
    return basis


def _averaged(
    state: Assessment, first_year: int, window: Window, fishing: Window, landed: Window, notes: list[str]
) -> Basis:
    """The windows are those of biology, of selectivity and of the landed fraction."""
    spans, start = (window.rows, fishing.rows, landed.rows), state.years.item(0)
    year = TypicalYear(state, DYNAMICS[state.dynamics], *spans, state.last_catch_year - start, first_year - 1 - start)
    if not year.is_fished:
        raise InputError("the ages of mean F are not fished in the window of years; change fbar_ages or the years")
    values = {"shares": year.shares, "selectivity": year.selectivity, "natural": year.natural}
    values["last_level"], values["survivors"] = year.last_level, year.survivors
    basis = Basis(state, len(year.shares), first_year, window, fishing, year, values, notes)
    basis.has_spawners, basis.has_yield = not year.lacks_fecundity, not year.lacks_catch_weight
    notes += dict.fromkeys(gap_notes(year, state))
    if year.has_discards and basis.has_yield:
        notes.append(f"The catch is landings plus discards, with the mean landed fraction of {landed}.")
    return basis
