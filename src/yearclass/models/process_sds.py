"""Estimating the SD of catchability deviations in a model that has no random effects."""

from typing import TypeVar

import msgspec
import numpy as np

from yearclass._spec.synthesis.catchability import STARTING_SD
from yearclass._spec.terms import prefixed
from yearclass.components.terms import Deviations, Terms
from yearclass.inference.fit import Fit, Model

_Model = TypeVar("_Model", bound=Model)
SMALLEST_SD, LARGEST_SD = 1e-3, 10.0
MOST_FITS, CLOSE = 30, 0.01  # the latter in the log of an SD


def open_sds(model: Model) -> list[str]:
    """The groups of deviations whose SD is "estimate"."""
    return [
        prefix
        for name, terms in model.catchability.items()
        for prefix, term in prefixed(f"{name}.log_catchability", Terms() + terms)
        if isinstance(term, Deviations) and term.sd == "estimate"
    ]


def with_estimated_sds(fit: Fit[_Model]) -> Fit[_Model]:
    """The fit whose SDs maximise the Laplace approximation, by MacKay's fixed point.

    With n standard normal deviations e, and V their covariance in the fit, sd² becomes sd² Σ e² / (n - trace V).
    """
    model, sds = fit.model, dict.fromkeys(open_sds(fit.model), STARTING_SD)
    sds = {prefix: sd for prefix, sd in sds.items() if prefix in fit.fitter.parameters.groups}
    for _ in range(MOST_FITS):
        if not fit.converged:
            return fit
        start, groups, before = dict(fit.estimates), fit.fitter.parameters.groups, dict(sds)
        for prefix, sd in before.items():
            values, errors = (one[list(groups[prefix])] for one in (fit.solution.values, fit.solution.standard_errors))
            informed = max(len(values) - np.nansum(errors**2), 1e-9)
            sds[prefix] = float(np.clip(sd * np.sqrt(values @ values / informed), SMALLEST_SD, LARGEST_SD))
            names = (fit.fitter.parameters.names[at] for at in groups[prefix])
            start |= dict(zip(names, (values * sd / sds[prefix]).clip(-9, 9).tolist(), strict=True))
        problem = _with_sds(model, sds).problem(fit.stock)
        fit = problem.fit({name: start[name] for name in problem.names})
        if all(abs(np.log(sds[prefix] / sd)) < CLOSE for prefix, sd in before.items()):
            break
    return fit.with_notes(
        *(f"The SD of {prefix} is estimated as {sd:.3g}; the intervals take it as known." for prefix, sd in sds.items())
    )


def _with_sds(model: _Model, sds: dict[str, float]) -> _Model:
    catchability = {
        name: [
            msgspec.structs.replace(term, sd=sds[prefix]) if prefix in sds else term
            for prefix, term in prefixed(f"{name}.log_catchability", Terms() + terms)
        ]
        for name, terms in model.catchability.items()
    }
    return model.replace(catchability=catchability)
