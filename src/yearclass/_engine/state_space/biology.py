"""The given biology as observations of a latent table. Weights and M are lognormal about it, and maturity is beta."""

from collections.abc import Sequence
from math import log as log_of

import numpy as np

from yearclass._engine.state_space.formulas import Form, exp, log_gamma, softplus
from yearclass._engine.state_space.records import NONE, Array, Mask, WeightProcess
from yearclass._engine.state_space.terms import Terms

SHRINK = 1e-6  # how far a maturity is moved towards ½, as a beta variable is never 0 or 1
MOST_PRECISION = 1000.0


def on_its_scale(process: WeightProcess, given: Array) -> Array:
    """The logarithms or the logits of the values, with NaN for those that are missing."""
    if process.logit_precision == NONE:
        return np.log(np.where(given > 0, given, np.nan))
    shares = 0.5 + (1 - SHRINK) * (given - 0.5)
    return np.log(shares) - np.log1p(-shares)


def add_given(terms: Terms, process: WeightProcess, states: Sequence[Form], given: Array) -> None:
    """The terms of the `given` table [years, ages], whose latent one has these `states` by age."""
    formulas = terms.formulas
    within = np.arange(formulas.years) < process.years
    by_age = formulas.extended(on_its_scale(process, given), np.nan).T
    for state, key, values in zip(states, process.log_sd, by_age, strict=True):
        seen = ~np.isnan(values) & within
        if process.logit_precision == NONE:
            terms.add_normal(state - np.where(seen, values, 0.0), formulas.parameter(key), seen)
        else:
            _add_beta(terms, state, np.where(seen, values, 0.0), formulas.parameter(process.logit_precision), seen)


def _add_beta(terms: Terms, logit: Form, observed_logit: Array, logit_precision: Form, seen: Mask) -> None:
    """-log Beta(x; k m, k (1 - m)), where m and x have these logits, and k is 1000 / (1 + exp -logit_precision).

    The information in the logit is about k m (1 - m) + 1, which the three stand-ins add up to.
    """
    formulas, log_k = terms.formulas, (log_of(MOST_PRECISION) - softplus(-logit_precision)).stored()
    log_mature = (-softplus(-logit)).stored()
    density, stand_ins = -log_gamma(exp(log_k)), []
    for log_mean, sign in ((log_mature, 1), (log_mature - logit, -1)):
        shape, log_x = exp(log_k + log_mean), -np.logaddexp(0, -sign * observed_logit)
        density = density + log_gamma(shape) - (shape - 1) * log_x
        stand_ins.append(2 * (exp(log_mean / 2) - np.exp(log_x / 2)))
    scale = -0.5 * log_k
    terms.add_density(density, seen, [*stand_ins, logit], [scale, scale, formulas.zero])
