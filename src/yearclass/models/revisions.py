"""Assumptions that only a fit can test, and the second fit that follows when one fails."""

from typing import TypeVar

import msgspec
import numpy as np

from yearclass.components.recruitment import USUAL_SD, StockRecruitment
from yearclass.inference.fit import Fit, Model

DEVIATIONS = "recruitment.deviations"
TOLERATED_BIAS = 0.05  # in the logarithm of mean recruitment, which is sd² / 2 above that of the median
SETTLED, MOST_ROUNDS, SMALLEST_SD = 0.03, 6, 0.1
LEAST_GAIN = 3.32  # in log-likelihood: half the 99% point of χ²(1)

_Model = TypeVar("_Model", bound=Model)


def with_fitted_recruitment_sd(fit: Fit[_Model], curve: StockRecruitment) -> Fit[_Model]:
    """Refit until the SD is the root mean square of the deviations, their own uncertainty included.

    This is the EM algorithm. It ends near `sd="estimate"`, in a small part of the time.
    """
    if not fit.converged or abs((sd := _implied_sd(fit, USUAL_SD)) ** 2 - USUAL_SD**2) / 2 < TOLERATED_BIAS:
        return fit
    latest, used = fit, USUAL_SD
    for _ in range(MOST_ROUNDS):
        model = fit.model.replace(recruitment=msgspec.structs.replace(curve, sd=sd))
        if not (trial := model.problem(fit.stock).fit()).converged:
            break
        latest, used, sd = trial, sd, _implied_sd(trial, sd)
        if abs(sd / used - 1) < SETTLED:
            break
    if latest is fit:
        return fit.with_notes(
            f"The recruitment deviations have an SD of {sd:g}, not the {USUAL_SD} assumed, but a fit with that SD did "
            "not converge. Mean recruitment and MSY are biased: give the curve's sd."
        )
    return latest.with_notes(
        f"The recruitment deviations contradict the usual SD of {USUAL_SD}, so it is set to theirs, {used:g}, and "
        'treated as known. Give the curve another sd, or "estimate", to change that.'
    )


def _implied_sd(fit: Fit[_Model], sd: float) -> float:
    positions = list(fit.fitter.parameters.groups.get(DEVIATIONS, ()))
    if not positions:
        return sd
    errors = np.fmin(fit.solution.standard_errors[positions], sd)
    return max(round(float(np.sqrt(np.mean(fit.solution.values[positions] ** 2 + errors**2))), 2), SMALLEST_SD)


def with_fitted_depletion(fit: Fit[_Model]) -> Fit[_Model]:
    """The fit with the first year's biomass estimated, if the data reject a start at capacity."""
    other = fit.model.replace(initial_depletion="estimate").problem(fit.stock).fit()
    if other.converged and (fit.status.code == "not_finite" or _minimum(fit) - _minimum(other) > LEAST_GAIN):
        depletion = np.exp(other.estimates["log_initial_depletion"])
        return other.with_notes(
            f"The data reject a start at capacity, so the first year's biomass is estimated, at {depletion:.2g} of it. "
            "Give initial_depletion to change that."
        )
    return fit


def no_worse_than(fit: Fit[_Model], nested: _Model) -> Fit[_Model]:
    """The fit or, if it ended below a special case of its own model, a second search from that case's estimates."""
    smaller = nested.fit(fit.stock)
    if not smaller.converged or (fit.converged and fit.objective <= smaller.objective):
        return fit
    other = fit.problem.fit(smaller)
    return other if other.converged and (not fit.converged or _minimum(other) < _minimum(fit)) else fit


def _minimum(fit: Fit[_Model]) -> float:
    return fit.solution.search_result.minimum
