"""Deviations that are AR(1) over the years and over the columns of a table, such as the ages."""

from collections.abc import Sequence
from dataclasses import replace
from math import log as log_of
from typing import NamedTuple

import numpy as np

from yearclass._engine.state_space.formulas import Form, Formulas, exp, softplus
from yearclass._engine.state_space.records import NONE, Autoregression, Mask, RandomEffects, Structure
from yearclass._engine.state_space.states import after_first, all_effects

LOG_TIE = log_of(3e-5)
"""The log SD by which a state is tied to a value that it should equal, as the network has no recursion.

The objective differs from that of an exact tie by about SD² / 2 times the sum of the squared slopes in those states.
With a smaller SD, rounding error would swamp the gradient.
"""

LOG_LOOSE_TIE = log_of(0.01)


def loosened(structure: Structure) -> Structure | None:
    """The model with a little noise in survival, if it has none and Z depends on states.

    Exact survival is then a narrow, curved valley, in which the states' mode is slow to find from afar. The optimum of
    the looser model is a near start.
    """
    *others, survival = structure.processes
    levels = [*(fleet.level for fleet in structure.fleets), structure.mortality.level if structure.mortality else None]
    varies = structure.walks or all_effects(structure) or any(level and level.terms for level in levels)
    if survival.log_sd[-1] != NONE or not varies:
        return None
    given = structure.parameters
    added = {
        "start": LOG_LOOSE_TIE,
        "lower": -np.inf,
        "upper": np.inf,
        "held": True,
        "prior_mean": 0.0,
        "prior_sd": np.inf,
    }
    arrays = {name: np.append(old, new) for name, new in added.items() if (old := getattr(given, name)) is not None}
    return replace(
        structure,
        parameters=replace(given, names=(*given.names, ""), **arrays),
        processes=(*others, Autoregression((len(given.names),) * len(survival.log_sd))),
    )


class Innovation(NamedTuple):
    """What is new in a column: an independent normal `residual` with this `log_sd`."""

    residual: Form
    log_sd: Form


def correlation(formulas: Formulas, key: int) -> Form:
    """ρ = tanh θ[key]."""
    return formulas.zero if key == NONE else (2 * exp(-softplus(-2 * formulas.parameter(key))) - 1).stored()


def log_spread(formulas: Formulas, key: int) -> Form:
    """-½ log(1 - ρ²) = log cosh θ[key]: the log SD of an AR(1) series less that of its innovations."""
    atanh = formulas.parameter(key)
    return formulas.zero if key == NONE else softplus(2 * atanh) - atanh - log_of(2)


def log_marginal_sds(formulas: Formulas, process: Autoregression) -> list[Form]:
    """log v, by column."""
    spread = log_spread(formulas, process.age_correlation) + log_spread(formulas, process.year_correlation)
    return [formulas.constant(LOG_TIE) if key == NONE else formulas.parameter(key) + spread for key in process.log_sd]


def previous(deviation: Form, years: Mask) -> Form:
    """The deviation in the last of the `years` before each, and 0 in the first."""
    rows, lags = np.flatnonzero(years), np.zeros(len(years), dtype=int)
    lags[rows[1:]] = np.diff(rows)
    return deviation.formulas.total(deviation.lagged(lag) * (lags == lag) for lag in set(lags.tolist()) - {0})


def innovations(process: Autoregression, deviations: Sequence[Form], years: Mask) -> list[Innovation]:
    """Those of the deviations x in these years, each of which follows the last.

    With w[a] = x[a] - ρy x[a] of the year before, the residual is w[a] - ρa (σ[a] / σ[a - 1]) w[a - 1]. Its SD is σ[a],
    but larger in the first year and in the first column, where the process is stationary.
    """
    formulas, keys = deviations[0].formulas, process.log_sd
    log_sds = [formulas.constant(LOG_TIE) if key == NONE else formulas.parameter(key) for key in keys]
    start = log_spread(formulas, process.year_correlation) * ~after_first(years)
    if process.year_correlation != NONE:
        rho = correlation(formulas, process.year_correlation)
        deviations = [(one - rho * previous(one, years)).stored() for one in map(Form.stored, deviations)]
    found = [Innovation(deviations[0], log_sds[0] + start + log_spread(formulas, process.age_correlation))]
    rho = correlation(formulas, process.age_correlation)
    for column in range(1, len(keys)):
        residual = deviations[column]
        if process.age_correlation != NONE:
            carried = rho if keys[column] == keys[column - 1] else rho * exp(log_sds[column] - log_sds[column - 1])
            residual = residual - carried * deviations[column - 1]
        found.append(Innovation(residual, log_sds[column] + start))
    return found


def innovations_of(effects: RandomEffects, states: Sequence[Form]) -> list[tuple[Innovation, Mask]]:
    """Each with the years in which it holds. Effects that do not vary over the years are tied to their first."""
    formulas = states[0].formulas
    years = formulas.extended(effects.years, False)
    if effects.yearly:
        return [(one, years) for one in innovations(effects.process, states, years)]
    later, tie = after_first(years), formulas.constant(LOG_TIE)
    first = [(one, years & ~later) for one in innovations(effects.process, states, years & ~later)]
    return first + [(Innovation(state - previous(state, years), tie), later) for state in states]
