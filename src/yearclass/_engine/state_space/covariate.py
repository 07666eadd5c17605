"""A covariate that is observed with error: its true values are states."""

from collections.abc import Callable
from math import log

import numpy as np

from yearclass._engine.state_space.formulas import Form
from yearclass._engine.state_space.random_effects import correlation, log_spread
from yearclass._engine.state_space.records import Covariate
from yearclass._engine.state_space.terms import Terms


def add_covariate(terms: Terms, covariate: Covariate, states: Callable[[str], list[Form]]) -> None:
    """The densities of its process and of its observations. The years before the model's are all in its first."""
    formulas = terms.formulas
    year, early, is_walk = np.arange(formulas.years), covariate.early, covariate.is_walk
    own = year < len(covariate.values) - early
    *past, deviation = states("covariate")
    mean, log_sd = formulas.parameter(covariate.mean), formulas.parameter(covariate.log_sd)
    rho = 1.0 if is_walk else correlation(formulas, covariate.correlation)
    before = formulas.zero
    for row, state in enumerate([*past, deviation]):
        years, rows = (own, slice(row, None)) if row == early else (year == 0, slice(row, row + 1))
        is_first = (year == 0) & (row == 0)
        if row == early:
            before = before + deviation.lagged(1)
        spread = log_spread(formulas, covariate.correlation) * is_first
        terms.add_normal(state - rho * before, log_sd + spread, years & ~is_first if is_walk else years)
        before = state
        values = formulas.extended(covariate.values[rows], np.nan)
        seen = ~np.isnan(values)
        offset = np.where(seen, formulas.extended(covariate.log_sd_offset[rows], 0.0), 0.0)
        log_error = formulas.parameter(covariate.log_error_sd) + offset
        terms.add_normal(np.nan_to_num(values) - mean - state, log_error, seen, log_error + log(covariate.spread))
