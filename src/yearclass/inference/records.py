"""The two records through which everything reads a model and its fit, whichever kernels compute them.

A `Fitter` is a model with one stock's data, and a `Solution` is where one of its searches ended. `Problem` and `Fit`
are their public faces.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan

import numpy as np

from yearclass._core.program import Array, Cells, Mask
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference import status, streams
from yearclass.inference.cases import Cases, DataSets, Observed, Part, Simulated, Simulator, Tabulator
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import SearchResult, Status
from yearclass.inference.uncertainty import Uncertainty

__all__ = ["Batch", "Cases", "Fitter", "Observed", "Part", "SearchResult", "Simulated", "Simulator", "Solution"]

OBJECTIVE_SCALE = 0.01  # beside the logarithms among the predicted moments, since it sums over all the data
NO_SEARCH = SearchResult("converged", nan, nan, 0, 0)


class Fitter(Tabulator):
    """The objective, and searches on it."""

    @abstractmethod
    def starting_values(self) -> Array:
        """A value for every parameter, taken from the data."""

    @abstractmethod
    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """Over the free parameters, with any latent states integrated out."""

    @abstractmethod
    def solve(
        self, start: Array | None = None, *, held: Sequence[int] = (), near: "Solution | None" = None
    ) -> "Solution":
        """Search from `start`, which has every parameter. Those at the positions `held` keep their values.

        Latent states start from those of `near`, which may cover other years.
        """

    @abstractmethod
    def restore(self, search_result: SearchResult, point: Array) -> "Solution":
        """A solution from what a saved one holds."""

    def evaluate(self, values: Array, near: "Solution | None" = None) -> "Solution":
        """At these values of every parameter, with any latent states at their mode."""
        return self.at(values)

    def at(self, point: Array) -> "Solution":
        return self.restore(NO_SEARCH, point)

    def components(self, points: Array) -> dict[str, Array]:
        """Each weighted part of the objective, [cases]."""
        found = [self.at(point).components for point in points]
        return {name: np.array([one[name] for one in found]) for name in self.parts}

    def serves(self, data: DataSets) -> Mask:
        """Which of many data sets, each in place of the stock's observations, `solve_batch` can take."""
        return np.zeros(len(next(iter(data.values()))), dtype=bool)

    def solve_batch(self, data: DataSets) -> "Batch":
        raise NotImplementedError


class Solution(ABC):
    """`point` is the `values` of every parameter, then the latent `states`. The rest follows when asked for."""

    def __init__(self, fitter: Fitter, search_result: SearchResult, point: Array) -> None:
        self.fitter, self.search_result, self.point = fitter, search_result, point

    @property
    def values(self) -> Array:
        return self.point[: len(self.fitter.parameters.names)]

    @property
    def states(self) -> Array:
        return self.point[len(self.fitter.parameters.names) :]

    @cached_property
    def status(self) -> Status:
        parameters, values, search_result = self.fitter.parameters, self.values, self.search_result
        bounded = parameters.free[((values <= parameters.lower) | (values >= parameters.upper))[parameters.free]]
        names = tuple(parameters.names[position] for position in bounded)
        return Status(
            search_result.code, search_result.max_gradient, search_result.evaluations, search_result.iterations, names
        )

    @property
    def converged(self) -> bool:
        return self.search_result.code == "converged"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings that only its kind of model can give."""
        return ()

    def pass_on_curvature(self) -> None:  # noqa: B027
        """Let searches that start here begin with the curvature that this one learnt, if its kind of model can.

        It is not saved, so it is passed on only when asked for: a fit and its saved copy give the very same results.
        """

    # Tables

    @cached_property
    def tables(self) -> Mapping[str, Array]:
        return self.fitter.tables_at(tuple(self.fitter.axes), self.point)

    def cases(self) -> Cases:
        """The estimates as one case."""
        return Cases(self.fitter, self.point[None])

    @property
    @abstractmethod
    def series(self) -> Mapping[str, SeriesFit]:
        """One for each of the fitter's `observations`."""

    # The likelihood

    @property
    @abstractmethod
    def components(self) -> Mapping[str, float]:
        """The weighted value of each of the fitter's `parts`."""

    @property
    def objective(self) -> float:
        return sum(self.components.values())

    @property
    def constants(self) -> float:
        """What the objective leaves out of the log-likelihood."""
        return 0.0

    @property
    def is_marginal(self) -> bool:
        """Whether the search minimised a Laplace approximation."""
        return self.fitter.has_states or len(self.fitter.parameters.variances) > 0

    def minimum(self, ridge: float) -> float:
        """What the search minimised. Laplace approximations compare only at the same `ridge`."""
        return self.objective

    # Uncertainty

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def log_jacobian(self, name: str) -> Array:
        """Of the logarithm of a table, [its cells, point]; 0 for a cell that is 0."""

    def log_standard_errors(self, name: str) -> Array:
        """Of the logarithm of a table; NaN where the data do not determine it."""
        return self.uncertainty.standard_errors(self.log_jacobian(name)).reshape(self.tables[name].shape)

    @cached_property
    def standard_errors(self) -> Array:
        """Of every parameter; NaN for one that is fixed, on a bound or not determined."""
        uncertainty = self.uncertainty
        known = uncertainty.estimated & ~uncertainty.undetermined
        return np.where(known, np.linalg.norm(uncertainty.parameter_root, axis=1), np.nan)

    @cached_property
    def unidentified(self) -> tuple[str, ...]:
        names = self.fitter.parameters.names
        return tuple(names[position] for position in np.flatnonzero(self.uncertainty.undetermined))

    def covariance(self, *names: str) -> Array:
        """Of the logarithms of these tables, with their cells end to end. What is not determined is held."""
        if unknown := [name for name in names if name not in self.fitter.axes]:
            raise unknown_name("quantity", unknown[0], self.fitter.axes)
        root = np.vstack([self.log_jacobian(name) for name in names]) @ self.uncertainty.root
        return root @ root.T

    def drawn(self, normals: Array) -> Cases:
        """A joint draw of parameters and states for each row of `normals`, [cases, columns of the uncertainty's root].

        The parameters stay where the normal approximation can be believed: see `ParameterSet.moved`.
        """
        moves, count = normals @ self.uncertainty.root.T, len(self.values)
        points = self.point + moves
        points[:, :count] = self.fitter.parameters.moved(self.values, moves[:, :count])
        return Cases(self.fitter, points)

    def draws(self, count: int, seed: int = 0) -> Cases:
        return self.drawn(streams.normals(seed, "estimates", range(count), self.uncertainty.root.shape[1]))

    @property
    def shrinkage(self) -> Array:
        """For every parameter, the share of its curvature that comes from penalties and priors."""
        return np.zeros(len(self.values))

    # For diagnostics

    @abstractmethod
    def simulator(self, process: bool = False) -> Simulator:
        """Draws new observations at the estimates and, with `process`, new deviations or states too."""

    @abstractmethod
    def one_step_ahead(self, seed: int, conditional: bool) -> Mapping[str, Array]:
        """Keyed and shaped like the residuals of `series`."""

    def process_residuals(self, seed: int) -> Mapping[str, Array]:
        """The whitened steps of one joint draw of the latent states."""
        raise InputError("process residuals are those of latent states, and only StateSpace has them")

    @abstractmethod
    def profile_constraint(self, name: str, row: int) -> "ProfileConstraint":
        """What finds the best fit with the logarithm of one row of a table held at a value."""

    def predicted_moments(self, penalties: Sequence[str]) -> Callable[[Array], Array]:
        """All that the model says of the data, with the named `penalties`, as a vector for any parameter values.

        Two models say the same where their vectors are equal. With latent states, the objective covers the penalties.
        """
        observations = sorted(self.fitter.observations, key=lambda seen: seen.name)

        def said(values: Array) -> Array:
            found = self.fitter.evaluate(values, self)
            tables = [(found.series[seen.name], seen.used) for seen in observations]
            cells = [np.reshape(table, used.shape)[used] for one, used in tables for table in _moments(one)]
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.append(np.log(np.concatenate(cells)), OBJECTIVE_SCALE * found.objective)

        return said


# From an earlier solution and a target: the solution there, and its objective less whatever held it (NaN if it failed).
ProfileConstraint = Callable[[Solution, float], tuple[Solution, float]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Fits to many data sets. `codes` index status.CODES, and `reports` are the Solver's."""

    codes: Cells
    reports: Array
    cases: Cases

    @classmethod
    def of(cls, solution: Solution) -> "Batch":
        """One fit as a batch."""
        code = status.CODES.index(solution.search_result.code)
        return cls(np.array([code]), np.array([[code, *solution.search_result[1:]]]), solution.cases())

    @property
    def max_gradient(self) -> Array:
        return self.reports[:, status.MAX_GRADIENT]

    @property
    def evaluations(self) -> Array:
        return self.reports[:, status.EVALUATIONS]

    def search_result(self, case: int) -> SearchResult:
        return SearchResult.from_report(status.CODES[self.codes[case]], self.reports[case])


def _moments(fitted: SeriesFit) -> list[Array]:
    return [fitted.predicted] if fitted.sd is None else [fitted.predicted, fitted.sd]
