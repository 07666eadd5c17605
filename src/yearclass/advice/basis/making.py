"""A Basis from an assessment and the settings."""

import numpy as np

from yearclass._core.advice.year import window_mean
from yearclass._core.program import Array
from yearclass.advice.assessment.record import PULSES, Assessment
from yearclass.advice.basis.record import Basis
from yearclass.advice.basis.recruitment import add_recruitment
from yearclass.advice.basis.start import add_start, check_adjustments
from yearclass.advice.basis.windows import DEFAULT_WINDOW, Averager, Window, fishing_window
from yearclass.advice.settings import ForecastSettings
from yearclass.exceptions import InputError

DEFAULTS = ForecastSettings()


def next_year(state: Assessment) -> int:
    """The first year that the assessment has no F for."""
    last = int(state.years[-1])
    unfished = last > state.last_catch_year and np.isnan(state.pressure_in(state.row(last))).all()
    return state.last_catch_year + 1 if unfished else last + 1


@np.errstate(all="ignore")
def basis_of(state: Assessment, settings: ForecastSettings = DEFAULTS, first_year: int | None = None) -> Basis:
    """`first_year` is that of a forecast: from the one after the last catch to the default, `next_year`."""
    count, first_year = state.cases or 1, next_year(state) if first_year is None else first_year
    if settings is not DEFAULTS:
        check_adjustments(settings)
    if not state.ages.size:
        return _without_ages(state, settings, count, first_year)
    notes: list[str] = []
    given = None if settings.years is None else Window.of(settings.years, "years", state.years)
    window = given or Window.ending(state.last_catch_year, DEFAULT_WINDOW, state.years)
    fishing = fishing_window(state, settings.selectivity_years, given, notes)
    landed = window if settings.landed_years is None else Window.of(settings.landed_years, "landed_years", state.years)
    if fishing == window:
        notes.append(f"Selectivity, the fleets' shares, M, weights and maturity are the means of {window}.")
    else:
        notes.append(
            f"M, weights and maturity are the means of {window}, and selectivity and the fleets' shares of {fishing}."
        )
    basis = Basis(state, count, first_year, window, fishing, notes=notes)
    _add_fishing(basis)
    _add_biology(basis, landed)
    add_recruitment(basis, settings)
    add_start(basis, settings)
    return basis


def _without_ages(state: Assessment, settings: ForecastSettings, count: int, first_year: int) -> Basis:
    window = fishing_window(state, None, None, [], length=1)
    basis = Basis(state, count, first_year, window, window)
    if settings.mohn_rho or settings.last_recruits is not None or settings.recruitment is not None:
        raise InputError("recruitment, last_recruits and mohn_rho are for models with ages, and this one has none")
    if settings != DEFAULTS:
        basis.notes.append("The model has no biology by year, so the years given are not used.")
    basis.catch_weight, basis.fecundity = np.ones((len(state.fleets), 1)), np.ones(1)
    basis.values |= {name: np.reshape(values, count) for name, values in state.growth.items()}
    basis.values["natural"] = _by_case(state.natural_mortality[..., -1, :], count)
    if "recruits" in basis.values:
        basis.values["typical_recruits"] = basis.values.pop("recruits")
    _add_fishing(basis)
    add_start(basis, settings)
    return basis


def _by_case(values: Array, count: int) -> Array:
    """[cases, columns], from that or from [columns]."""
    return values if values.ndim > 1 else values[None] if count == 1 else np.tile(values, (count, 1))


def _add_fishing(basis: Basis) -> None:
    """Selectivity is mean F at age, so years count in proportion to their fishing."""
    state, rows = basis.state, basis.selectivity_window.rows(basis.state.years)
    shares = np.ones((basis.count, len(state.fleets)))
    selectivity = np.empty((*shares.shape, len(state.fbar_weights)))
    for position, fleet in enumerate(state.fleets):
        pattern = window_mean(fleet.fishing[..., rows, :])[0]
        if fleet.level is not None and fleet.selectivity is not None:
            level, least = window_mean(fleet.level[..., rows, None])
            pattern /= level
            if not least > 0:
                pattern = np.where(level > 0, pattern, window_mean(fleet.selectivity[..., rows, :])[0])
            shares[:, position] = level[..., 0]
        selectivity[:, position] = pattern
    basis.values["shares"], basis.values["selectivity"] = shares, selectivity
    pattern = basis.pattern
    if not np.count_nonzero(state.mean_f(pattern)):
        raise InputError("the ages of mean F are not fished in the window of years; change fbar_ages or the years")
    if state.dynamics in PULSES:
        shares /= np.add.reduce(shares, axis=1, keepdims=True)
    else:
        shares /= np.maximum.reduce(pattern, axis=1, keepdims=True)


def _add_biology(basis: Basis, landed: Window) -> None:
    state, biology = basis.state, Averager(basis.state, basis.window, basis.notes)
    natural = biology.mean(state.natural_mortality, "natural mortality", anywhen=True)
    basis.values["natural"] = _by_case(natural, basis.count)

    def complete(values: Array | None, what: str, lost: str) -> Array | None:
        if values is not None and window_mean(values[None])[1] >= 0:
            return values
        where = "" if values is None else biology.at_ages(np.isnan(values))
        basis.notes.append(f"The window has no {what}{where}, so there is no {lost}.")
        return None

    maturity = None if state.maturity is None else biology.mean(state.maturity, "maturity")
    weight = biology.stock_weight(maturity)
    fecundity, shares = None if maturity is None or weight is None else maturity * weight, []
    for table, rate in ((state.fishing_before_spawning, "F"), (state.mortality_before_spawning, "M")):
        share = None
        if table is not None and np.count_nonzero(table[..., biology.rows, :]):
            share = biology.mean(table, f"the share of {rate} before spawning", maturity)
            if not window_mean(share[None])[1] >= 0:
                fecundity, share = None if fecundity is None else fecundity + 0 * share, np.nan_to_num(share)
        shares.append(share)
    if fecundity is not None and not window_mean(fecundity[None])[1] >= 0:
        fecundity = np.where(maturity == 0, 0.0, fecundity)
    basis.fecundity = complete(fecundity, "stock weights, maturity or time of spawning", "spawning biomass")
    basis.fishing_before_spawning, basis.mortality_before_spawning = shares
    landing = biology if landed == basis.window else Averager(state, landed, basis.notes)
    catch, discarded, discards = zip(
        *(
            biology.catch_weights(fleet, basis["selectivity"][:, position], weight, landing)
            for position, fleet in enumerate(state.fleets)
        ),
        strict=True,
    )
    basis.catch_weight = complete(_by_fleet(catch), "catch weights", "yield")
    if basis.catch_weight is not None and any(share is not None for share in discarded):
        basis.discarded, basis.discarded_weight = _by_fleet(discarded), _by_fleet(discards)
        basis.notes.append(f"The catch is landings plus discards, with the mean landed fraction of {landed}.")


def _by_fleet(tables: tuple[Array | None, ...]) -> Array:
    """[..., fleets, ages], with zeros for None."""
    if len(tables) == 1 and tables[0] is not None:
        return tables[0][..., None, :]
    return np.stack(np.broadcast_arrays(*(0.0 if table is None else table for table in tables)), axis=-2)
