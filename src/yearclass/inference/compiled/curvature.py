"""What follows from the Hessian at the estimates."""

import numpy as np

from yearclass._core.program import Array
from yearclass._core.steps import Solver
from yearclass._engine.curvature import MATERIAL, Curvatures
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.uncertainty import Uncertainty

PENALTIES = ("deviations", "prior")
RIDGE = 1e-6  # so that a direction with no curvature at all counts as a whole parameter


class CompiledUncertainty(Uncertainty):
    """Under the Laplace approximation the covariance is H⁻¹ + J V Jᵀ.

    H is the Hessian in the coefficients, V the covariance of the variances and J the coefficients' response to them.
    """

    def __init__(self, loaded: Loaded, values: Array, ridge: float, units: Array | None = None) -> None:
        parameters, outer = loaded.parameters, loaded.parameters.variances
        self.coefficients = parameters.inside(values, parameters.coefficients)
        variances, flat_variances = parameters.inside(values, outer), np.zeros((len(values), 0))
        self.hessian = loaded.hessian(values)
        inner = Curvatures.of(self.hessian, self.coefficients, units)
        self.root, self.flat, self.is_minimum = inner.root, inner.flat, inner.is_minimum
        if len(variances):
            marginal = np.zeros_like(self.hessian)
            marginal[np.ix_(outer, outer)] = Solver(loaded.compiled).marginal_hessian(loaded.data, values, ridge)
            found = Curvatures.of(marginal, variances)
            root, flat_variances = found.root, found.flat
            self.root = np.hstack([self.root, root - self.root @ (self.root.T @ self.hessian @ root)])
        self.parameter_root = self.root
        self.includes_variances = not flat_variances.size and len(variances) == len(outer)
        along_flat = np.linalg.norm(np.hstack([self.flat, flat_variances]), axis=1)
        self.undetermined = along_flat > MATERIAL * (1.0 if units is None else units)
        self.estimated = np.isin(np.arange(len(values)), [*self.coefficients, *variances])


def shrinkage(loaded: Loaded, values: Array) -> Array:
    """The diagonal of H⁻¹ H_penalties over every parameter; 0 for variances and for what is fixed or on a bound."""
    shares = np.zeros(len(values))
    if any(part.kind in PENALTIES for part in loaded.parts.values()):
        inside = loaded.parameters.inside(values, loaded.parameters.coefficients)
        block = np.ix_(inside, inside)
        whole, penalties = (
            loaded.hessian(values)[block] + RIDGE * np.eye(len(inside)),
            loaded.hessian(values, PENALTIES),
        )
        shares[inside] = np.linalg.solve(whole, penalties[block]).diagonal() if np.isfinite(whole).all() else np.nan
    return shares
