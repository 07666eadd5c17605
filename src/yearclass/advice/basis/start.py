"""The numbers that a forecast starts from, and the last fishing before it."""

from numbers import Real

import numpy as np

from yearclass._core.advice.forecast import project
from yearclass._core.advice.population import DYNAMICS, LEVEL
from yearclass._core.advice.year import deaths
from yearclass._core.program import Array
from yearclass._printing import number
from yearclass.advice.assessment.record import Dynamics
from yearclass.advice.basis.record import Basis
from yearclass.advice.one_year import fish_one_year
from yearclass.advice.settings import ForecastSettings
from yearclass.exceptions import InputError


def check_adjustments(settings: ForecastSettings) -> None:
    rho, recruits = settings.mohn_rho, settings.last_recruits
    if not (isinstance(rho, (float, Real)) and -1 < rho < 100):
        raise InputError(f"mohn_rho must be a number above -1, such as 0.3, not {rho!r}")
    if not (recruits is None or recruits == "typical" or (isinstance(recruits, Real) and 0 < recruits < np.inf)):
        raise InputError(f'last_recruits must be "typical" or a number of recruits above 0, not {recruits!r}')


def add_start(basis: Basis, settings: ForecastSettings) -> None:
    """A year that the assessment has numbers for starts from those, recruits included. A later one has survivors."""
    state, count, values = basis.state, basis.count, basis.values
    adjusted = bool(settings.mohn_rho) or settings.last_recruits is not None
    if state.dynamics == "production":
        biomass = state.numbers[..., state.row(basis.first_year - 1), 0]
        values["survivors"] = project(basis.population(), biomass, [(LEVEL, values["last_level"])] * 2)[1][:, 1]
    elif basis.first_year <= state.years.item(-1):
        numbers = state.numbers[..., state.row(basis.first_year), :].reshape(count, -1)
        numbers = _adjusted(basis, numbers, settings, basis.first_year) if adjusted else numbers.copy()
        values["first_recruits"], numbers[:, 0] = numbers[:, 0].copy(), 0.0
        values["survivors"] = numbers
    elif adjusted:
        _refish(basis, settings, state.row(basis.first_year - 1))


def _adjusted(basis: Basis, numbers: Array, settings: ForecastSettings, year: int) -> Array:
    numbers, recruits = numbers / (1 + settings.mohn_rho), settings.last_recruits
    if settings.mohn_rho:
        basis.notes.append(f"The numbers of {year} are divided by 1 + Mohn's rho, {1 + settings.mohn_rho:.3g}.")
    if recruits == "typical" and basis.curve:
        raise InputError('last_recruits: a curve has no "typical" recruitment; give a number, or choose recruitment')
    if recruits is not None:
        numbers[:, 0] = basis["typical_recruits"] if recruits == "typical" else recruits
        basis.notes.append(f"The estimate of recruitment in {year} is replaced by {number(numbers[0, 0])}.")
    return numbers


def _refish(basis: Basis, settings: ForecastSettings, row: slice) -> None:
    """Adjust the last year's numbers. With Mohn's rho, F at each age is then solved again from its catch."""
    state, count, year = basis.state, basis.count, basis.first_year - 1
    fitted = state.numbers[..., row, :].reshape(count, -1)
    fishing, caught, _ = state.deaths_in(row).reshape(3, count, -1)
    natural = np.broadcast_to(state.natural_mortality[..., row, :][..., 0, :], fitted.shape)
    dynamics: Dynamics = "baranov" if state.dynamics == "baranov" else "pope"  # a pulse is Pope's catch, in F
    one = np.ones(1)
    if settings.mohn_rho and year <= state.last_catch_year:
        cells = (fitted / (1 + settings.mohn_rho)).reshape(-1, 1), natural.reshape(-1, 1)
        solved = fish_one_year(*cells, one, one, fbar_weights=one, catch=caught.ravel(), dynamics=dynamics)
        before, fishing = state.mean_f(fishing), solved.fbar.reshape(count, -1)
        ratio = np.divide(state.mean_f(fishing), before, out=np.ones(count), where=before > 0)
        basis.values["last_level"] = basis["last_level"] * ratio
        basis.notes.append(f"F in {year} is solved again from the catch at age, with the adjusted numbers.")
    numbers = _adjusted(basis, fitted, settings, year)
    basis.values["survivors"] = deaths(DYNAMICS[dynamics], state.plus_group, numbers, natural, fishing)[2]
