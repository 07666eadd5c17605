"""The unbounded, roughly standard normal coordinates in which a posterior is sampled."""

import numpy as np
from scipy.special import expit

from yearclass._core.program import Array
from yearclass.inference.fit import Fit, Problem

LEAST_PRECISION = 0.1


class Space:
    """Maps z to the free parameters x, in three steps.

    u = centre + root z takes out the correlations at the estimates. A logistic or an exponential of u then keeps each
    parameter within its bounds. Last, deviations with an estimated SD are stretched by (SD / its estimate)^w, where w
    is the share of their curvature that is the penalty's: that opens the funnel at small SDs where the data are weak.
    """

    def __init__(self, fit: Fit) -> None:
        parameters, problem = fit.fitter.parameters, fit.problem
        self.names, lower, upper = problem.names, problem.lower, problem.upper
        estimates, roles = fit.solution.values[parameters.free], parameters.roles[parameters.free]
        self.both = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
        self.one = np.flatnonzero(np.isfinite(lower) ^ np.isfinite(upper))
        self.lower, self.width = lower[self.both], (upper - lower)[self.both]
        self.side = np.where(np.isfinite(lower), 1.0, -1.0)[self.one]
        self.edge = np.where(np.isfinite(lower), lower, upper)[self.one]

        slots = [parameters.slots[position] for position in parameters.free]
        flat_in_sd = [parameters.is_process_sd(i) and not parameters.slots[i].prior for i in parameters.free.tolist()]
        self.stretch, shrunk = np.zeros((len(slots), len(slots))), fit.solution.shrinkage[parameters.free]
        for column in np.flatnonzero(roles == "process"):
            group = self.names[column].removesuffix("log_sd").removesuffix(".") + "["
            rows = [i for i, slot in enumerate(slots) if slot.name.startswith(group) and slot.role == "deviation"]
            rows = [row for row in rows if row not in self.both and row not in self.one]
            self.stretch[rows, column] = np.clip(shrunk[rows].mean(), 0, 1) if rows else 0
        self.sds = np.flatnonzero(self.stretch.any(axis=0))
        self.stretch, self.fitted_sds = self.stretch[:, self.sds], estimates[self.sds]
        self.constant_slope: Array = np.array(flat_in_sd, dtype=np.float64)
        self.constant_slope[self.sds] += self.stretch.sum(axis=0)
        self._centre(fit, estimates)

    def _centre(self, fit: Fit, estimates: Array) -> None:
        parameters, uncertainty = fit.fitter.parameters, fit.solution.uncertainty
        self.centre, slope = estimates.copy(), np.ones(len(estimates))
        share = np.clip((estimates[self.both] - self.lower) / self.width, 1e-4, 1 - 1e-4)
        distance = np.maximum(self.side * (estimates[self.one] - self.edge), 1e-3)
        self.centre[self.both], slope[self.both] = np.log(share / (1 - share)), self.width * share * (1 - share)
        self.centre[self.one], slope[self.one] = np.log(distance), self.side * distance
        curvature = np.zeros_like(uncertainty.hessian)
        inside, errors = (
            parameters.inside(fit.solution.values, parameters.coefficients),
            fit.solution.standard_errors[parameters.variances],
        )
        block = np.ix_(inside, inside)
        curvature[block] = uncertainty.hessian[block]
        curvature[parameters.variances, parameters.variances] = np.nan_to_num(errors**-2)
        precision = curvature[np.ix_(parameters.free, parameters.free)] * np.outer(slope, slope)
        bounded = np.concatenate([self.both, self.one])
        precision[bounded, bounded] += 0.5  # about what the Jacobian adds
        spread, axes = np.linalg.eigh(precision)
        self.root = axes / np.sqrt(np.maximum(spread, LEAST_PRECISION)) @ axes.T

    def _forward(self, z: Array) -> tuple[Array, Array, Array, Array]:
        x = self.centre + z @ self.root
        share, distance = expit(x[..., self.both]), np.exp(x[..., self.one])
        x[..., self.both], x[..., self.one] = self.lower + self.width * share, self.edge + self.side * distance
        factor = np.exp((x[..., self.sds] - self.fitted_sds) @ self.stretch.T)
        return x * factor, share, distance, factor

    def parameters(self, z: Array) -> Array:
        """For one point, or a row for each of many."""
        return self._forward(z)[0]

    def log_density(self, problem: Problem, z: Array) -> tuple[float, Array]:
        """Of the posterior of z, up to a constant, with its gradient; -∞ where the model is undefined."""
        with np.errstate(all="ignore"):
            x, share, distance, factor = self._forward(z)
            objective, gradient = problem.value_and_gradient(x)
            spread = share * (1 - share)
            value = self.constant_slope @ x - objective + np.log(spread).sum() + np.log(distance).sum()
            slope = self.constant_slope - gradient * factor
            slope[self.sds] -= (gradient * x) @ self.stretch
            slope[self.both] = slope[self.both] * self.width * spread + 1 - 2 * share
            slope[self.one] = slope[self.one] * self.side * distance + 1
            slope = self.root @ slope
        return (float(value), slope) if np.isfinite(value + slope.sum()) else (-np.inf, np.zeros_like(z))
