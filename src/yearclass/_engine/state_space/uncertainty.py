"""The covariance of a state-space fit's parameters, states and tables."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, nan

import numpy as np

from yearclass._engine.curvature import FLAT, MATERIAL, Curvatures
from yearclass._engine.state_space.marginal import Marginal
from yearclass._engine.state_space.records import NONE, Array, Mask, Structure
from yearclass._engine.state_space.states import States, all_effects
from yearclass._engine.state_space.tables import Slopes, Tables

SHORT_STEP, ONE_SIDED_STEP, CENTRAL_STEP, LEAST_STEP = 1e-6, 1e-5, 1e-3, 1e-9
TRUSTED, SURE = 200, 2000  # a curvature over its error


class Uncertainty:
    """With V the inverse Hessian of the objective and D the response of the states' mode to θ, the covariance is V for
    θ and H⁻¹ + D V Dᵀ for the states.

    Only the `estimated` parameters vary: not those that are held, idle or on a bound, as an SD of 0 is.
    `flat` [θ, m] spans the directions without curvature, which leave the `undetermined` parameters so.
    `parameter_root` [θ, k] is a square root of V.
    """

    def __init__(self, marginal: Marginal, values: Array, states: States) -> None:
        self._marginal, self._values = marginal, np.array(values, dtype=float)
        at_mode, free = marginal.evaluate(values, states), ~marginal.structure.parameters.held
        self._states, self._mode = at_mode.states, marginal.table.packed(at_mode.states)
        self._yearly = marginal.joint.laplace.yearly_covariance()
        self.estimated: Mask = free & (values > marginal.lower) & (values < marginal.upper) & (at_mode.gradient != 0)
        for key, sds in marginal.walks:
            if (free & (values <= marginal.lower))[sds].all():  # there are no steps to be correlated
                self.estimated[key] = False
        self.hessian = np.zeros((len(values), len(values)))
        self._response = np.zeros((len(values), *self._mode.shape), order="F")  # tables read it year by year
        if np.isfinite(at_mode.objective):
            found = self._differentiate(at_mode.gradient)
        else:
            self.estimated, self._yearly = free, self._yearly * np.nan
            found = Curvatures(np.full(free.sum(), np.nan), np.eye(len(values))[:, free])
        self.parameter_root, self.flat, self.is_minimum = found.root, found.flat, found.is_minimum
        self.undetermined: Mask = np.linalg.norm(self.flat, axis=1) > MATERIAL
        self.covariance: Array = self.parameter_root @ self.parameter_root.T

    def standard_errors(self, slopes: Slopes, first_year: int = 0) -> Array:
        """Of a table whose rows begin at `first_year`, and NaN where the data do not determine it."""
        by_state = _by_year(slopes.by_state)
        years = slice(first_year, first_year + len(by_state))
        total = _by_year(slopes.by_parameter) + by_state @ self._response.T[years]  # with the states following θ
        total = total.reshape(slopes.value.size, len(self._values))
        variance = ((by_state @ self._yearly[years]) * by_state).sum(axis=-1).ravel()
        variance += ((total @ self.parameter_root) ** 2).sum(axis=-1)
        variance[np.linalg.norm(total @ self.flat, axis=-1) > MATERIAL * np.abs(slopes.value).ravel()] = np.nan
        return np.sqrt(np.maximum(variance, 0.0)).reshape(slopes.value.shape)

    def root_from(self, row: int, tables: Tables, names: Sequence[str] = ()) -> tuple[Array, States]:
        """The rows of θ [θ, k] and of the states [years, width, k] in a square root of their joint covariance.

        Its first columns are V's. The states given θ are U⁻¹ z for standard normal z, and U is upper triangular, so
        the years from `row` on need only their own z. Of the earlier z, only the directions are kept that bear on the
        yearly tables in `names`. With a `row` of 0 the root is whole, and grows as the square of the years.
        """
        table = self._marginal.table
        early, count = table.exists[:, :row].sum(), table.exists.sum()
        noise = np.eye(count - early, count, early)
        if early and names and self._factored():
            directions = np.linalg.qr(self._loadings(tables, names, row)[:, :early].T).Q.T
            noise = np.vstack([noise, np.pad(directions, ((0, 0), (0, count - early)))])
        root = np.concatenate([np.tensordot(self.parameter_root.T, self._response, 1), self._sampled(noise)])
        states = {name: np.moveaxis(one, 0, -1) for name, one in table.named(root).items()}
        return np.pad(self.parameter_root, ((0, 0), (0, len(noise)))), states

    @cached_property
    def state_flat(self) -> States:
        """How the states [years, width, m] move along `flat`."""
        moves = self._marginal.table.named(np.tensordot(self.flat.T, self._response, 1))
        return {name: np.moveaxis(move, 0, -1) for name, move in moves.items()}

    def draw(self, count: int, rng: np.random.Generator, *, parameters: bool = True) -> tuple[Array, States]:
        """Joint normal draws of θ [count, θ] and the states [count, years, width]; or of the states given θ."""
        moves = rng.standard_normal((count, self.parameter_root.shape[1])) @ self.parameter_root.T
        if not parameters:
            moves[:] = 0.0
        states = self._sampled(rng.standard_normal((count, self._marginal.table.exists.sum())))
        states += self._mode + np.tensordot(moves, self._response, 1)
        return self._values + moves, self._marginal.table.named(states)

    def _factored(self) -> bool:
        """Bring the factor of H back to the estimates, if the states have a mode there."""
        return bool(np.isfinite(self._marginal.evaluate(self._values, self._states).objective))

    def _sampled(self, noise: Array) -> Array:
        scale = 1.0 if self._factored() else np.nan
        return scale * self._marginal.joint.laplace.sample(noise)

    def _loadings(self, tables: Tables, names: Sequence[str], years: int) -> Array:
        """How much of each z goes into each of the first `years` of these tables, a row for each."""
        laplace, year = self._marginal.joint.laplace, np.arange(self._mode.shape[1])
        gradients = (
            np.nan_to_num(slopes.by_state[:, row, None]) * (year == row)
            for slopes in tables.slopes(self._values, self._states, names).values()
            for row in range(years)
        )
        return np.array([laplace.loadings(gradient) for gradient in gradients])

    def _differentiate(self, gradient: Array) -> Curvatures:
        """Fill the Hessian and the response from one-sided differences of the gradient and the mode.

        The lack of symmetry measures their error. If a curvature is not far above it, every axis whose curvature is not
        much further above it is measured again, by central differences.
        """
        keys, steps = np.flatnonzero(self.estimated), self._steps(_one_sided_step(self._marginal.structure))
        for key, move in zip(keys.tolist(), np.diag(steps)[keys], strict=True):
            moved_gradient, moved_mode = self._moved(move)
            self.hessian[key], self._response[key] = moved_gradient - gradient, moved_mode - self._mode
        self.hessian /= steps[:, None]
        self._response /= steps[:, None, None]
        self.hessian[:, ~self.estimated] = 0.0
        error, self.hessian = self.hessian - self.hessian.T, (self.hessian + self.hessian.T) / 2
        found = Curvatures.of(self.hessian, keys)
        noise = np.linalg.norm(error @ found.axes, axis=0)
        if (found.sizes > np.maximum(TRUSTED * noise, 10 * FLAT)).all():
            return found
        axes = found.axes[:, ~(found.sizes > np.maximum(SURE * noise, 10 * FLAT))]
        steps = self._steps(CENTRAL_STEP)
        is_near_bound = (steps < CENTRAL_STEP * self._marginal.units(self._values))[keys].any()
        if is_near_bound or not np.isfinite(noise).all():  # one parameter must not spoil the others' steps
            axes = np.eye(len(steps))[:, keys]
            self.hessian[:], self._response[:] = 0.0, 0.0
        self._measure_along(axes, steps)
        return Curvatures.of(self.hessian, keys)

    def _measure_along(self, axes: Array, steps: Array) -> None:
        """Replace what is known along these orthonormal axes [θ, m]. No parameter moves by more than its step."""
        slopes, responses = np.empty(axes.T.shape), np.empty((axes.shape[1], *self._mode.shape))
        for number, axis in enumerate(axes.T):
            length = 1 / (np.abs(axis) / steps).max()
            ahead, behind = self._moved(length * axis), self._moved(-length * axis)
            slopes[number] = np.where(self.estimated, ahead[0] - behind[0], 0.0) / (2 * length)
            responses[number] = (ahead[1] - behind[1]) / (2 * length)
        others, measured = np.eye(len(axes)) - axes @ axes.T, axes @ slopes
        whole = others @ self.hessian @ others + measured + others @ measured.T
        self.hessian = (whole + whole.T) / 2
        self._response[:] = np.tensordot(others, self._response, 1) + np.tensordot(axes, responses, 1)

    def _steps(self, step: float) -> Array:
        """For each parameter, in its own units and short of its bounds."""
        room = np.minimum(self._marginal.upper - self._values, self._values - self._marginal.lower)
        return np.minimum(step * self._marginal.units(self._values), np.maximum(room / 2, LEAST_STEP))

    def _moved(self, move: Array) -> tuple[Array, Array]:
        """The gradient and the mode."""
        objective, gradient = self._marginal.search.at(self._values + move, False)
        return gradient if objective < inf else gradient * nan, self._marginal.joint.laplace.mode()


def _one_sided_step(structure: Structure) -> float:
    """Catches pin a level of F so tightly that a short step is needed, and only tied states are too noisy for it."""
    is_tied = structure.log_process_sd[-1] == NONE or not all(one.yearly for one in all_effects(structure))
    return SHORT_STEP if any(fleet.level for fleet in structure.fleets) and not is_tied else ONE_SIDED_STEP


def _by_year(slopes: Array) -> Array:
    """[years, cells, variables] from [variables, years, ...]."""
    return np.ascontiguousarray(slopes.reshape(*slopes.shape[:2], -1).transpose(1, 2, 0))
