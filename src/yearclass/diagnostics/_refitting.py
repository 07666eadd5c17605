"""Fitting a model again, to less data or under other settings, where a failure is a result."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from yearclass._engine.assembly import FIELDS
from yearclass.components.parameters import Parameter
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.summary import aligned
from yearclass.models.base import Model
from yearclass.simulation.execution import map_tasks

SAME = 0.01  # objectives this close are taken for one optimum


@dataclass(frozen=True, eq=False)
class Refit:
    """One more fit. `fit` is None if the model refused the data, and `problem` says why, or how the search failed."""

    fit: Fit | None
    problem: str | None

    @property
    def converged(self) -> bool:
        return self.problem is None


@dataclass(frozen=True, eq=False)
class Task:
    """Searches from the model's own start and from `estimates`, so that a lesser optimum does not pass for a change."""

    model: Model
    stock: Stock
    estimates: Mapping[str, float] = field(default_factory=dict)


def refit(task: Task) -> Refit:
    try:
        problem = task.model.problem(task.stock)
    except InputError as error:
        return Refit(None, str(error))
    fit = problem.fit()
    if task.estimates:
        start = [task.estimates.get(name, own) for name, own in zip(problem.names, problem.start, strict=True)]
        fit = best([fit, problem.fit(np.clip(start, problem.lower, problem.upper))])
    return Refit(fit, None if fit.converged else f"not converged ({fit.status.code})")


def refit_all(tasks: Iterable[Task], executor: Executor | None, workers: int | None) -> list[Refit]:
    return map_tasks(refit, tasks, executor=executor, workers=workers)


def best(fits: Sequence[Fit]) -> Fit:
    """A converged fit before any other, and then the first of those that are about the lowest."""
    fits = [fit for fit in fits if fit.converged] or fits
    ridge = max(fit.solution.ending.ridge for fit in fits)
    objectives = np.nan_to_num([fit.solution.minimum(ridge) for fit in fits], nan=np.inf)
    return fits[int(np.argmax(objectives <= objectives.min() + SAME))]


def quantities(fit: Fit) -> list[str]:
    """The results by year that this fit has. Total numbers stand in for biomass if there are no weights."""
    tables = fit._layout.assembly.tables
    sizes: list[str] = [name for name in ("ssb", "biomass") if name in tables] or ["abundance"]
    return [
        *(sizes if fit.ages is not None else sizes[:1]),
        *(name for name in ("fbar", "recruitment") if name in tables),
    ]


def settled(fit: Fit) -> tuple[Any, Stock]:
    """The model with the stock's settings written into it, and the stock without them, so both can be changed."""
    if not fit.stock.settings:
        return fit.model, fit.stock
    return fit._layout.assembly.model, fit.stock.replace(settings=None)


def blanked(series: Any, years: np.ndarray) -> Any:
    """A fleet or survey with no observations in the years marked."""
    if not years.any():
        return series
    tables = {name: table for name in FIELDS if (table := getattr(series, name)) is not None}
    return series.replace(**{name: np.where(years, np.nan, table.T).T for name, table in tables.items()})


def with_surviving_parameters(
    fit: Fit, model: Model, stock: Stock, rename: Callable[[str], str] = str
) -> tuple[Model, list[str]]:
    """`model` without its choices for the parameters of `fit` that it no longer has on `stock`, and their names.

    `rename` gives the new name of a parameter.
    """
    if not model.parameters:
        return model, []
    bare = model.replace(parameters={})
    try:
        present = bare._assemble(bare._working_stock(stock)[0]).parameters.by_name
    except InputError:
        return bare, []  # the fit will be refused for the same reason
    kept: dict[str, Any] = {}
    for name, choice in model.parameters.items():
        if rename(name) not in present:
            continue
        if isinstance(choice, Parameter) and isinstance(choice.value, tuple):
            elements = (rename(slot.name) for slot in fit._layout.assembly.parameters.by_name[name])
            values = dict(zip(elements, choice.value, strict=True))
            if any(slot.name not in values for slot in present[rename(name)]):
                continue
            choice = msgspec.structs.replace(choice, value=tuple(values[slot.name] for slot in present[rename(name)]))
        kept[rename(name)] = choice
    return model.replace(parameters=kept), [name for name in model.parameters if rename(name) not in kept]


def relative_error(other: Refit, whole: Fit, name: str, year: int) -> float:
    if other.fit is None or not other.converged or year > other.fit.years[-1]:
        return np.nan
    then, now = (float(fit._tables[name][year - fit.years[0]]) for fit in (other.fit, whole))
    return then / now - 1 if now > 0 else np.nan


def signed_table(heading: str, rows: Iterable[tuple[str, Mapping[str, float]]]) -> list[str]:
    """Lines of relative errors: a row a label, and a column a quantity."""
    every = list(rows)
    table = [[label, *(f"{one:+.3f}" if np.isfinite(one) else "n/a" for one in row.values())] for label, row in every]
    return aligned([[heading, *every[0][1]], *table])
