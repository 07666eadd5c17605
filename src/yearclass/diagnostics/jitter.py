"""Fitting again from scattered starts, to see whether the fit is the best optimum."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.parameter_set import JITTER_SD
from yearclass._limits import whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.diagnostics._quantities import quantities
from yearclass.diagnostics._refitting import best
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, require_fit
from yearclass.models.search import SAME_OPTIMUM
from yearclass.simulation.execution import map_tasks

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Jitter(Printed):
    """`fits` has one for each start, and `changes` its objective less that of `fit`, or NaN if it did not converge.

    Examples
    --------
    >>> len(yc.jitter(yc.StateSpace().fit(yc.example()), starts=2).fits)
    2
    """

    fit: Fit
    fits: tuple[Fit, ...]
    changes: Array
    notes: tuple[str, ...]

    @property
    def same(self) -> int:
        """How many starts ended within 0.01 of the fit's objective."""
        return int((np.abs(self.changes) <= SAME_OPTIMUM).sum())

    @property
    def better(self) -> int:
        return int((self.changes < -SAME_OPTIMUM).sum())

    @property
    def worse(self) -> int:
        return int((self.changes > SAME_OPTIMUM).sum())

    @property
    def failed(self) -> int:
        return int(np.isnan(self.changes).sum())

    @property
    def best(self) -> Fit:
        """The fit itself, unless a start did better or converged where it did not."""
        return best([self.fit, *self.fits]) if self.better or not self.fit.converged else self.fit

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "same", "better", "worse", "failed", "changes", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each start: the change in the objective, and the last year's results."""
        rows = (
            {"converged": fit.converged, "change": change}
            | {name: fit.solution.tables[name][-1] for name in quantities(self.fit)}
            for fit, change in zip(self.fits, self.changes, strict=True)
        )
        return data_frame(rows)

    def _blocks(self) -> Iterator[str | Rows]:
        name, title = next(iter(quantities(self.fit).items()))
        table, left = Rows([["objective change", "starts", f"last {title}"]]), np.isfinite(self.changes)
        while left.any():
            members = left & (self.changes <= self.changes[left].min() + SAME_OPTIMUM)
            ends = [self.fits[member].solution.tables[name][-1] for member in np.flatnonzero(members)]
            span = " - ".join(dict.fromkeys(map(number, (min(ends), max(ends)))))
            table.append([f"{round(self.changes[members].min(), 2) + 0.0:+.2f}", str(len(ends)), span])
            left &= ~members
        if self.failed:
            table.append(["not converged", str(self.failed), ""])
        yield table
        yield from self.notes


def jitter(
    fit: Fit,
    starts: int = 20,
    *,
    sd: float = JITTER_SD,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Jitter:
    """Refit from other starting values, to see whether the fit is the best optimum.

    Penalised deviations and variances start where they always do. In a state-space model every parameter moves.

    Parameters
    ----------
    fit
        A fit of any model.
    starts
        How many searches to make.
    sd, seed
        The SD of the normal moves from the model's starting values, less within narrow bounds; and their seed.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> yc.jitter(yc.StateSpace().fit(yc.example()), starts=3).better
    0
    """
    notes = require_fit(fit, "jitter")
    if not (isinstance(sd, Real) and 0 < sd < np.inf):
        raise InputError(f"sd must be a number above 0, not {sd!r}")
    problem, count = fit.problem, whole_number(starts, "starts", 1, 1_000_000)
    moves = _moves(fit, count, whole_number(seed, "the seed", 0), sd)
    points = np.clip(problem.start + moves, problem.lower, problem.upper)
    fits = map_tasks(problem.fit, points, executor=executor, workers=workers)
    ridge = max(one.solution.search_result.ridge for one in (fit, *fits) if one.converged or one is fit)
    reference = fit.solution.minimum(ridge)
    changes = np.array([one.solution.minimum(ridge) - reference if one.converged else np.nan for one in fits])
    if (changes < -SAME_OPTIMUM).any():
        notes.append(f"The fit is not the best optimum: one is lower by {-np.nanmin(changes):.2f}. Use `best`.")
    return Jitter(fit, tuple(fits), changes, tuple(notes))


def _moves(fit: Fit, count: int, seed: int, sd: float) -> Array:
    """[count, free parameters]."""
    parameters = fit.fitter.parameters
    moves = np.zeros((count, len(parameters.names)))
    if fit.fitter.has_states:
        reach = sd * np.minimum(1.0, (parameters.upper - parameters.lower) / 3)
        moves += reach * np.random.default_rng(seed).normal(size=moves.shape)
    else:
        moves[:, parameters.coefficients] = parameters.offsets(count, seed, sd)
    return moves[:, parameters.free]
