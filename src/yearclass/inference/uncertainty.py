"""The covariance of the estimates, and intervals by the delta method."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass._core.optimiser import Minimiser
from yearclass._core.program import Array
from yearclass._core.solver import Solver
from yearclass._core.step import Indices
from yearclass._core.workspace import Restriction
from yearclass.exceptions import InputError

if TYPE_CHECKING:
    from yearclass.inference.problem import Problem

FLAT = 1e-3  # curvature under this is a standard error over 30, and parameters are logarithms or of order 1
MATERIAL = 0.01


@dataclass(frozen=True)
class Interval:
    """An estimate with its limits at confidence `level`; NaN where the data do not determine it.

    For a positive quantity the limits are symmetric on the log scale, and `se` is the estimate times the SE of its
    logarithm. `includes_variance_uncertainty` is false where an estimated variance is treated as known.
    """

    estimate: Any
    lower: Any
    upper: Any
    se: Any
    level: float
    includes_variance_uncertainty: bool


class Uncertainty:
    """All arrays run over every parameter. Fixed ones, and those on a bound, have no variance.

    `root` [parameters, k] is a square root of the covariance, and `flat` [parameters, m] spans the directions in which
    the objective has no curvature. Under the Laplace approximation the covariance is H⁻¹ + J V Jᵀ, where H is the
    Hessian in the coefficients, V the covariance of the variances and J the coefficients' response to them.
    """

    def __init__(self, problem: "Problem", values: Array, ridge: float = 0.0) -> None:
        layout = problem._layout
        inside = (values > layout.lower) & (values < layout.upper)
        self.coefficients = layout.coefficients[inside[layout.coefficients]]
        variances = layout.variances[inside[layout.variances]]
        self.hessian = hessian(problem, values)
        conditional, self.flat, self.is_minimum = _spread(self.hessian, self.coefficients)
        self.root = conditional
        self.includes_variances = True
        self.flat_variances = np.zeros((len(values), 0))
        if len(variances):
            solver, marginal = Solver(layout.search), np.zeros_like(self.hessian)
            solver.marginal_at(problem._data, values, ridge)
            assert solver.outer is not None
            marginal[np.ix_(layout.variances, layout.variances)] = solver.outer.hessian(values[layout.variances])
            root, self.flat_variances, _ = _spread(marginal, variances)
            self.includes_variances = not self.flat_variances.size
            self.root = np.hstack([conditional, root - conditional @ (conditional.T @ self.hessian @ root)])
        self.includes_variances &= len(variances) == len(layout.variances)
        self.undetermined = np.linalg.norm(np.hstack([self.flat, self.flat_variances]), axis=1) > MATERIAL
        self.estimated = np.isin(np.arange(len(values)), [*self.coefficients, *variances])

    def standard_errors(self, jacobian: Array) -> Array:
        """Of quantities of order 1, or logarithms, with this Jacobian [quantities, parameters]."""
        errors = np.linalg.norm(jacobian @ self.root, axis=1)
        return np.where(np.linalg.norm(jacobian @ self.flat, axis=1) > MATERIAL, np.nan, errors)


def hessian(problem: "Problem", values: Array, program: Any = None) -> Array:
    """Of the objective over every parameter, with zeros for the fixed ones."""
    layout, free = problem._layout, problem._layout.free
    restriction = Restriction(problem._workspace(values, program), Indices(layout.cells[free]))
    full = np.zeros((len(values), len(values)))
    full[np.ix_(free, free)] = Minimiser(restriction, layout.lower[free], layout.upper[free]).hessian(values[free])
    return full


def normal_quantile(level: float, comparisons: int = 1) -> float:
    """The half-width in standard errors, with Bonferroni's correction for several `comparisons`."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return NormalDist().inv_cdf(1 - (1 - level) / (2 * comparisons))


def _spread(matrix: Array, positions: np.ndarray) -> tuple[Array, Array, bool]:
    """For a Hessian's block: a root of its inverse where curved, its flat directions, and if it is a minimum."""
    block = matrix[np.ix_(positions, positions)]
    curvature, axes = np.linalg.eigh(block if np.isfinite(block).all() else np.zeros_like(block))
    full = np.zeros((len(matrix), len(positions)))
    full[positions] = axes
    curved = curvature > FLAT
    return full[:, curved] / np.sqrt(curvature[curved]), full[:, ~curved], bool((curvature > -10 * FLAT).all())
