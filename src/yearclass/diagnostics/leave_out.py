"""Fitting again without each index in turn."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from yearclass._printing import Json, Printed, Rows, data_frame, plain_fields
from yearclass.components.base import FrozenDict
from yearclass.components.selectivity import SameAs
from yearclass.diagnostics._quantities import last_year_of, quantities, signed_table
from yearclass.diagnostics._refitting import (
    Refit,
    Task,
    refit_all,
    relative_error,
    settled,
    with_surviving_parameters,
)
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, require_fit
from yearclass.models.stock_synthesis import StockSynthesis

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class LeftOut(Printed):
    """By what was left out: the `refits`, and the relative `changes` in the last year's results (NaN if it failed).

    Examples
    --------
    >>> yc.leave_out(yc.StateSpace().fit(yc.example())).refits["spring"].converged
    True
    """

    fit: Fit
    refits: Mapping[str, Refit]
    changes: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "changes", "notes")

    def to_frame(self) -> "DataFrame":
        """The relative changes, a row for each thing left out."""
        rows = (
            {"without": name, "converged": one.converged, **self.changes[name]} for name, one in self.refits.items()
        )
        return data_frame(rows, index="without")

    def _blocks(self) -> Iterator[str | Rows]:
        yield signed_table(self.fit, "without", self.changes.items())
        yield from self.notes


def leave_out(fit: Fit, *, executor: Executor | None = None, workers: int | None = None) -> LeftOut:
    """Refit without each survey, and without each fleet's effort ("name.effort") where the fit uses it.

    Parameters
    ----------
    fit
        A fit of any model.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> list(yc.leave_out(yc.StateSpace().fit(yc.example())).refits)
    ['spring', 'autumn']
    """
    notes, tasks = require_fit(fit, "leave_out"), dict(_tasks(fit))
    if not tasks:
        raise InputError("leave_out: the fit has no survey or effort to leave out")
    refits = dict(zip(tasks, refit_all(tasks.values(), executor, workers), strict=True))
    changes = {
        left: FrozenDict({name: relative_error(one, fit, name, last_year_of(fit, name)) for name in quantities(fit)})
        for left, one in refits.items()
    }
    notes += [f"The fit without {left!r} failed: {one.problem}." for left, one in refits.items() if not one.converged]
    if fit.last_catch_year < fit.years[-1]:
        notes.append(f"Mean F is compared in {fit.last_catch_year}, the last year with a catch.")
    return LeftOut(fit, FrozenDict(refits), FrozenDict(changes), tuple(notes))


def _tasks(fit: Fit) -> Iterator[tuple[str, Task]]:
    model, stock = settled(fit)
    fitted = {seen.series for seen in fit.fitter.observations}
    for name in (survey.name for survey in fit.fitter.stock.surveys if survey.name in fitted):
        changes: dict[str, Any] = {"exclude": (*model.exclude, name)}
        forms = None if isinstance(model, StockSynthesis) else getattr(model, "selectivity", None)
        if forms:  # a survey that borrows this one's selectivity takes its form
            heirs = [other for other, form in forms.items() if form == SameAs(name)]
            changes["selectivity"] = {other: form for other, form in forms.items() if other not in heirs}
            changes["selectivity"] |= {heir: SameAs(heirs[0]) for heir in heirs[1:]}
            changes["selectivity"] |= {heirs[0]: forms[name]} if heirs and name in forms else {}
        yield name, Task(with_surviving_parameters(fit, model.replace(**changes), stock)[0], stock, fit)
    for fleet in stock.fleets:
        if fleet.effort is not None and fleet.name in fit.catchability:
            less = stock.replace(fleets=[one.replace(effort=None) if one is fleet else one for one in stock.fleets])
            changes = {  # a prior on its first catchability would otherwise become one on its F
                key: {name: one for name, one in getattr(model, key).items() if name != fleet.name}
                for key in ("catchability", "first_year_priors")
                if hasattr(model, key)
            }
            plain, _ = with_surviving_parameters(fit, model.replace(**changes), less)
            yield f"{fleet.name}.effort", Task(plain, less, fit)
