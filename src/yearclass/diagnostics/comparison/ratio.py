"""Likelihood-ratio tests."""

from dataclasses import dataclass, fields
from math import comb, isnan, nan, pi
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary

import numpy as np

from yearclass._engine.curvature import FLAT
from yearclass._printing import Json, Printed, data_frame, plain_fields
from yearclass.diagnostics.comparison.nesting import Nesting, nesting
from yearclass.diagnostics.comparison.same_data import require_same_data
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Model

if TYPE_CHECKING:
    from pandas import DataFrame

Basis = Literal["likelihood", "penalised likelihood", "marginal likelihood"]
ROUNDING = 1e-5
SLACK = 0.05  # an SD stops at a small floor, not at 0, so the larger model can fall this far short of the smaller

_BY_LAPLACE: WeakKeyDictionary[Fit, Fit] = WeakKeyDictionary()


@dataclass(frozen=True, repr=False)
class LikelihoodRatio(Printed):
    """`statistic` is twice the gain in the log of `basis`.

    `p_value` allows for the parameters in `boundary`, which the smaller model holds at the edge of their range: with
    one, it is from an equal mixture of χ²(df - 1) and χ²(df). `p_value_chi_square` is from χ²(df) alone. Both are NaN
    unless `converged`: both fits reached an optimum that the test can use.

    Examples
    --------
    >>> fixed, common = (yc.VPA(alpha=alpha).fit(yc.example()) for alpha in (1.0, "estimate"))
    >>> yc.likelihood_ratio(fixed, common).degrees_of_freedom
    1
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    p_value_chi_square: float
    boundary: tuple[str, ...]
    basis: Basis
    converged: bool
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, *(field.name for field in fields(self)))

    def to_frame(self) -> "DataFrame":
        """One row."""
        return data_frame([self])

    def _blocks(self) -> list[str]:
        line = f"{self.statistic:.3f} on {self.degrees_of_freedom} df by {self.basis}: p = {self.p_value:.3g}"
        boundary = f" on the boundary, {self.p_value_chi_square:.3g} by chi-square" if self.boundary else ""
        return [" ".join([f"{line}{boundary}.", *self.notes])]


def likelihood_ratio(smaller: Fit, larger: Fit) -> LikelihoodRatio:
    """Test a model against one of which it is a special case, on the same data.

    Where variances are estimated by the Laplace approximation, one of the two may be refitted to put both on one
    footing; the result's notes say so.

    Parameters
    ----------
    smaller, larger
        The fit of the special case, and that of the general model.

    Examples
    --------
    >>> plain, shared = (yc.StateSpace(errors=kind).fit(yc.example()) for kind in ("independent", "correlated"))
    >>> bool(yc.likelihood_ratio(plain, shared).p_value < 0.01)
    True
    """
    for label, fit in (("smaller", smaller), ("larger", larger)):
        if not isinstance(fit, Fit):
            raise InputError(f"likelihood_ratio: {label} must be a Fit, not {type(fit).__name__}")
    require_same_data(smaller, larger, ("smaller", "larger"))
    if failed := [name for name, fit in (("smaller", smaller), ("larger", larger)) if fit.status.code == "not_finite"]:
        return LikelihoodRatio(nan, 0, nan, nan, (), "likelihood", False, (f"The {failed[0]} fit is not finite.",))
    found = nesting(smaller, larger)
    if isinstance(found, str):
        if isinstance(nesting(larger, smaller), Nesting):
            raise InputError("likelihood_ratio: the first model is the larger; give the smaller first")
        raise InputError(f"likelihood_ratio: the models are not nested: {found}. compare ranks any models by AIC")
    if reason := obstacle(smaller, larger, found):
        raise InputError(f"likelihood_ratio: {reason}")
    return ratio_of_nested(smaller, larger, found)


def is_penalised(fit: Fit) -> bool:
    return any(part.kind in ("deviations", "prior") for part in fit.fitter.parts.values())


def obstacle(smaller: Fit, larger: Fit, found: Nesting) -> str | None:
    """Why two nested fits have no likelihood in common, if they have none."""
    if not _uses_laplace(smaller, larger):
        return None
    if found.variances and _estimated(smaller, "coefficient") != _estimated(larger, "coefficient"):
        return (
            "the larger has other coefficients as well as more variances, and the marginal likelihood of the "
            "variances cannot compare different coefficients; test one addition at a time"
        )
    if not found.variances and (lacking := _estimated(smaller, "error", "process") - larger.estimates.keys()):
        return f"the larger has no {min(lacking)}; give both the same errors and random terms"
    return None


def ratio_of_nested(smaller: Fit, larger: Fit, found: Nesting) -> LikelihoodRatio:
    notes: list[str] = []
    fits = {"smaller": smaller, "larger": larger}
    basis: Basis = "penalised likelihood" if is_penalised(larger) else "likelihood"
    if larger.fitter.has_states:
        basis, gain = "marginal likelihood", smaller.objective - larger.objective
    elif _uses_laplace(smaller, larger) and found.variances:
        basis = "marginal likelihood"
        for label, fit in fits.items():
            fits[label] = by_laplace(fit)
            if fits[label] is not fit:
                notes.append(f"The {label} was refitted with laplace=True.")
        gain = _marginal_objective(fits["smaller"]) - _marginal_objective(fits["larger"])
        if _bounded_coefficients(fits["smaller"]) != _bounded_coefficients(fits["larger"]):
            notes.append("Different coefficients are on a bound, and so not integrated over: the test is rough.")
    else:
        if _uses_laplace(smaller, larger):
            fits["smaller"] = _with_variances_of(larger, smaller)
            notes.append("The variances are held at the larger's estimates.")
        lapsed = larger.components.keys() - fits["smaller"].components.keys()  # priors on the variances now held
        gain = fits["smaller"].objective - larger.objective + sum(larger.components[name] for name in lapsed)
    converged = True
    for label, given in (("smaller", smaller), ("larger", larger)):
        if failed := next((fit for fit in (given, fits[label]) if not fit.converged), None):
            converged = False
            notes.append(f"The {label} fit did not converge ({failed.status.cause}).")
    if converged and isnan(gain):
        converged = False
        notes.append("The data leave some parameter undetermined, so there is no marginal likelihood to test by.")
    if converged and 2 * gain <= -SLACK:
        converged = False
        notes.append("The larger fits worse than the smaller, so it is not at its optimum: try more starts.")
    if found.absent:
        notes.append(f"{', '.join(found.absent)} has no meaning in the smaller model, so the p-values are rough.")
    count, edge = found.coefficients + found.variances, len(found.boundary)
    if edge > 1:
        notes.append("The mixture takes the estimates on the boundary to be independent.")
    statistic = 0.0 if -SLACK < 2 * gain < ROUNDING else 2 * gain
    mixture = sum(comb(edge, inside) * _tail(statistic, count - edge + inside) for inside in range(edge + 1)) / 2**edge
    p_value, chi_square = (mixture, _tail(statistic, count)) if converged else (nan, nan)
    return LikelihoodRatio(statistic, count, p_value, chi_square, found.boundary, basis, converged, tuple(notes))


def _tail(statistic: float, degrees: int) -> float:
    """P(χ² ≥ statistic), where χ²(0) is always 0."""
    from scipy.special import chdtrc

    return 1.0 if statistic <= 0 else float(chdtrc(degrees, statistic)) if degrees > 0 else 0.0


def _estimated(fit: Fit, *roles: str) -> set[str]:
    return {slot.name for slot in fit.fitter.parameters.slots if slot.role in roles and not slot.fixed}


def _uses_laplace(*fits: Fit) -> bool:
    return any(len(fit.fitter.parameters.variances) for fit in fits)


def by_laplace(fit: Fit) -> Fit:
    """`fit` with its observation variances from the marginal likelihood: itself if they are, or if it has none."""
    if fit.solution.is_marginal or not _estimated(fit, "error") or not fit.converged:
        return fit
    if fit not in _BY_LAPLACE:
        _BY_LAPLACE[fit] = _refit(fit, fit.model.replace(laplace=True))
    return _BY_LAPLACE[fit]


def _refit(fit: Fit, model: Model) -> Fit:
    problem = model.problem(fit.stock)
    return problem.fit([fit.estimates[name] for name in problem.names])


def _with_variances_of(source: Fit, fit: Fit) -> Fit:
    """`fit` with every variance held where `source` has it."""
    held = {name: source.estimates[name] for name in sorted(_estimated(fit, "error", "process"))}
    return _refit(fit, fit.model.replace(parameters=fit.model.parameters | held))


def _bounded_coefficients(fit: Fit) -> set[str]:
    return {fit.fitter.parameters.names[position] for position in fit.fitter.parameters.coefficients} & set(
        fit.status.at_bounds
    )


def _marginal_objective(fit: Fit) -> float:
    """The negative log marginal likelihood, or NaN if the integral has no limit."""
    parameters, values = fit.fitter.parameters, fit.solution.values
    if len(parameters.variances):
        return nan if fit.marginal_log_likelihood is None else fit.solution.constants - fit.marginal_log_likelihood
    inside = parameters.inside(values, parameters.free)
    curvatures = np.linalg.eigvalsh(np.nan_to_num(fit.solution.uncertainty.hessian[np.ix_(inside, inside)]))
    return fit.objective + 0.5 * float(np.log(curvatures / (2 * pi)).sum()) if (curvatures > FLAT).all() else nan
