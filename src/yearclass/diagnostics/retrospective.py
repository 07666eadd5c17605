"""Retrospective peels and Mohn's rho."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from math import isfinite, nan
from statistics import fmean
from typing import TYPE_CHECKING

from yearclass._printing import Json, Printed, Rows, data_frame, plain
from yearclass.components.base import FrozenDict
from yearclass.diagnostics._peeling import check_peels, last_year, peeled
from yearclass.diagnostics._quantities import last_year_of, quantities, signed_table
from yearclass.diagnostics._refitting import Refit, refit, relative_error, search_again
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, require_fit
from yearclass.models.search import was_searched
from yearclass.simulation.execution import map_tasks

if TYPE_CHECKING:
    from pandas import DataFrame

HELD = "Each peel holds the structure that was chosen for all the data, and does not choose again."
CHOSEN_AGAIN = "Each peel chooses its structure again, from its own data."


@dataclass(frozen=True, eq=False)
class Peel(Refit):
    """The fit without the last `removed` years, whose data end in `last_year`.

    By quantity, `errors` is its estimate over the whole fit's, less 1, in `years`: its own last year, and for `fbar`
    its last with a catch. They are NaN unless it converged. `notes` say how its model had to differ.

    Examples
    --------
    >>> yc.retrospective(yc.StateSpace().fit(yc.example()), peels=1).peels[0].last_year
    2019
    """

    removed: int
    last_year: int
    years: Mapping[str, int]
    errors: Mapping[str, float]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Printed):
    """A retrospective analysis, from `retrospective`.

    `rho` is Mohn's rho by quantity: the mean of the `errors` of the peels that converged, or NaN if none did.

    Examples
    --------
    >>> round(yc.retrospective(yc.StateSpace().fit(yc.example()), 3).rho["ssb"], 2)
    -0.09
    """

    fit: Fit
    peels: tuple[Peel, ...]
    rho: Mapping[str, float]
    notes: tuple[str, ...]

    @property
    def fits(self) -> tuple[Fit, ...]:
        """Those of the peels that converged."""
        return tuple(peel.fit for peel in self.peels if peel.fit is not None and peel.converged)

    def is_of(self, fit: object) -> bool:
        """Whether these are the peels of that fit, or of a copy of it with other notes or intervals."""
        return isinstance(fit, Fit) and fit.solution is self.fit.solution

    def as_dict(self) -> dict[str, Json]:
        return {"rho": plain(self.rho), "peels": plain(self._records()), "notes": self.notes}

    def to_frame(self) -> "DataFrame":
        """The relative errors, a row a peel."""
        return data_frame(self._records(), index="last_year")

    def _records(self) -> list[dict[str, object]]:
        return [{"last_year": peel.last_year, "converged": peel.converged, **peel.errors} for peel in self.peels]

    def _blocks(self) -> Iterator[str | Rows]:
        rows = [(str(peel.last_year), peel.errors) for peel in self.peels] + [("Mohn's rho", self.rho)]
        yield signed_table(self.fit, "peel to", rows)
        yield from self.notes


def retrospective(
    fit: Fit,
    peels: int = 5,
    *,
    choose_again: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Retrospective:
    """Refit without the last year, the last two, and so on. Each peel is the assessment of that year.

    A survey that had ended keeps all its years, settings that count from the last year move with it, and the ages of
    mean F stay. A peel that fails is kept, with the reason.

    Parameters
    ----------
    fit
        The fit to all the data.
    peels
        How many years to take off, one at a time.
    choose_again
        For a fit from `assess`: each peel searches for its own structure, and does not hold the fit's.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> found = yc.retrospective(yc.StateSpace().fit(yc.example()), 3)
    >>> [peel.last_year for peel in found.peels]
    [2019, 2018, 2017]
    """
    notes = require_fit(fit, "retrospective")
    if was_searched(fit):
        notes.append(CHOSEN_AGAIN if choose_again else HELD)
    elif choose_again:
        raise InputError("retrospective: choose_again is for a fit whose structure yc.assess chose, unlike this one")
    last_catch, last = fit.last_catch_year, last_year(fit)
    check_peels(fit, peels)
    tasks, changes = zip(*(peeled(fit, removed) for removed in range(1, peels + 1)), strict=True)
    results = map_tasks(search_again if choose_again else refit, tasks, executor=executor, workers=workers)
    names, done = quantities(fit), []
    for removed, (result, own) in enumerate(zip(results, changes, strict=True), 1):
        years = FrozenDict({name: min(last_year_of(fit, name), last) - removed for name in names})
        errors = FrozenDict({name: relative_error(result, fit, name, year) for name, year in years.items()})
        done.append(Peel(result.fit, result.problem, removed, last - removed, years, errors, tuple(own)))
    if last > last_catch:
        notes.append(
            f"The catch ends in {last_catch} and the surveys in {last}. Each peel keeps that gap, and its mean F is "
            "compared in its last year with a catch."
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
