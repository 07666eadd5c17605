"""Fitting again from scattered starts, to see whether the fit is the best optimum."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.layout import JITTER_SD
from yearclass._limits import whole_number
from yearclass.diagnostics._refitting import SAME, best, quantities
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.problem import Problem
from yearclass.inference.summary import aligned, number
from yearclass.simulation.execution import map_tasks


@dataclass(frozen=True, eq=False)
class Jitter:
    """`fits` has one for each start, and `changes` its objective less that of `fit`, or NaN if it did not converge."""

    fit: Fit
    fits: tuple[Fit, ...]
    changes: Array
    notes: tuple[str, ...]

    @property
    def same(self) -> int:
        """How many starts ended within 0.01 of the fit's objective."""
        return int((np.abs(self.changes) <= SAME).sum())

    @property
    def better(self) -> int:
        return int((self.changes < -SAME).sum())

    @property
    def worse(self) -> int:
        return int((self.changes > SAME).sum())

    @property
    def failed(self) -> int:
        return int(np.isnan(self.changes).sum())

    @property
    def best(self) -> Fit:
        """The fit itself, unless a start did better or converged where it did not."""
        return best([self.fit, *self.fits]) if self.better or not self.fit.converged else self.fit

    def __str__(self) -> str:
        name = quantities(self.fit)[0]
        table, left = [["objective change", "starts", f"last {name}"]], np.isfinite(self.changes)
        while left.any():
            members = left & (self.changes <= self.changes[left].min() + SAME)
            ends = [self.fits[member]._tables[name][-1] for member in np.flatnonzero(members)]
            span = " - ".join(dict.fromkeys(map(number, (min(ends), max(ends)))))
            table.append([f"{round(self.changes[members].min(), 2) + 0.0:+.2f}", str(len(ends)), span])
            left &= ~members
        table += [["not converged", str(self.failed), ""]] * bool(self.failed)
        return "\n".join([*aligned(table), *self.notes])

    __repr__ = __str__


def jitter(
    fit: Fit,
    starts: int = 20,
    *,
    sd: float = JITTER_SD,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Jitter:
    """Refit from the model's starting values plus normal moves of this `sd`, less within narrow bounds.

    Penalised deviations and variances start where they always do.
    """
    notes = require_fit(fit, "jitter")
    if not (isinstance(sd, Real) and 0 < sd < np.inf):
        raise InputError(f"sd must be a number above 0, not {sd!r}")
    layout, problem = fit._layout, fit._problem
    points = np.tile(problem._starting_values, (whole_number(starts, "starts", 1, 1_000_000), 1))
    points[:, layout.coefficients] += layout.offsets(starts, whole_number(seed, "the seed", 0), sd)
    points = np.clip(points, layout.lower, layout.upper)[:, layout.free]
    fits = map_tasks(partial(Problem.fit, problem), points, executor=executor, workers=workers)
    ridge = max(one.solution.ending.ridge for one in (fit, *fits) if one.converged or one is fit)
    reference = fit.solution.minimum(ridge)
    changes = np.array([one.solution.minimum(ridge) - reference if one.converged else np.nan for one in fits])
    if (changes < -SAME).any():
        notes.append(f"The fit is not the best optimum: one is lower by {-np.nanmin(changes):.2f}. Use `best`.")
    return Jitter(fit, tuple(fits), changes, tuple(notes))
