"""Retrospective peels and Mohn's rho."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from math import isfinite, nan
from statistics import fmean
from typing import TYPE_CHECKING

from yearclass._extras import require
from yearclass._printing import Printed, Rows
from yearclass.components.base import FrozenDict
from yearclass.diagnostics._peeling import check_peels, last_year, peeled
from yearclass.diagnostics._quantities import last_year_of, quantities, signed_table
from yearclass.diagnostics._refitting import Refit, refit_all, relative_error
from yearclass.inference.fit import Fit, require_fit

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Peel(Refit):
    """The fit without the last `removed` years, whose data end in `last_year`.

    By quantity, `errors` is its estimate over the whole fit's, less 1, in `years`: its own last year, and for `fbar`
    its last with a catch unless it is a state-space fit. They are NaN unless it converged. `notes` say how its model
    had to differ.
    """

    removed: int
    last_year: int
    years: Mapping[str, int]
    errors: Mapping[str, float]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Printed):
    """`rho` is Mohn's rho by quantity: the mean of the `errors` of the peels that converged, or NaN if none did."""

    fit: Fit
    peels: tuple[Peel, ...]
    rho: Mapping[str, float]
    notes: tuple[str, ...]

    @property
    def fits(self) -> tuple[Fit, ...]:
        """Those of the peels that converged."""
        return tuple(peel.fit for peel in self.peels if peel.fit is not None and peel.converged)

    def to_frame(self) -> "DataFrame":
        """The relative errors as a pandas frame, a row a peel."""
        rows = [{"last_year": peel.last_year, "converged": peel.converged, **peel.errors} for peel in self.peels]
        return require("pandas", "tables", "a data frame").DataFrame(rows).set_index("last_year")

    def _blocks(self) -> Iterator[str | Rows]:
        rows = [(str(peel.last_year), peel.errors) for peel in self.peels] + [("Mohn's rho", self.rho)]
        yield signed_table(self.fit, "peel to", rows)
        yield from self.notes


def retrospective(
    fit: Fit, peels: int = 5, *, executor: Executor | None = None, workers: int | None = None
) -> Retrospective:
    """Refit without the last year, the last two, and so on. A peel that fails is kept, with the reason.

    A state-space fit is peeled as in SAM: every series loses its own last years, even one that ended long ago.
    """
    notes = require_fit(fit, "retrospective")
    last_catch, last = fit.last_catch_year, last_year(fit)
    check_peels(fit, peels)
    prepared = [peeled(fit, removed) for removed in range(1, peels + 1)]
    names, done = quantities(fit), []
    for removed, result in enumerate(refit_all([task for task, _ in prepared], executor, workers), 1):
        newest = min(last, int(fit.years[-1])) - removed
        years = {
            name: newest if fit.fitter.has_states else min(last_year_of(fit, name) - removed, newest) for name in names
        }
        errors = {name: relative_error(result, fit, name, year) for name, year in years.items()}
        changes = tuple(prepared[removed - 1][1])
        done.append(
            Peel(result.fit, result.problem, removed, last - removed, FrozenDict(years), FrozenDict(errors), changes)
        )
    if last > last_catch:
        compared = "its last year, as SAM does, though that has no" if fit.fitter.has_states else "its last year with a"
        notes.append(
            f"The catch ends in {last_catch} and the surveys in {last}. Each peel keeps that gap, and its mean F is "
            f"compared in {compared} catch."
        )
    for peel in done:
        notes += [f"Peel to {peel.last_year}: {note}" for note in peel.notes]
        if not peel.converged:
            notes.append(f"Peel to {peel.last_year} failed and is not in Mohn's rho: {peel.problem}.")
        elif lacking := [names[name] for name, error in peel.errors.items() if not isfinite(error)]:
            notes.append(f"Peel to {peel.last_year} is not in the rho of {', '.join(lacking)}, which is 0 or unknown.")
    known = {name: [peel.errors[name] for peel in done if isfinite(peel.errors[name])] for name in names}
    rho = {name: fmean(errors) if errors else nan for name, errors in known.items()}
    return Retrospective(fit, tuple(done), FrozenDict(rho), tuple(notes))
