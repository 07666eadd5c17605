"""Fitting a model again, to less data or under other settings, where a failure is a result."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import msgspec
import numpy as np

from yearclass.components.parameters import Parameter
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Model, with_settings_of
from yearclass.inference.starts import carried_over
from yearclass.models.search import SAME_OPTIMUM, search_structures
from yearclass.models.state_space import StateSpace
from yearclass.models.stock_synthesis import StockSynthesis, without_spare_settings
from yearclass.simulation.execution import map_tasks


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
    """Searches from the model's own start and from the `earlier` fit, so that no lesser optimum passes for a change."""

    model: Model
    stock: Stock
    earlier: Fit


def refit(task: Task) -> Refit:
    try:
        problem = task.model.problem(task.stock)
    except InputError as error:
        return Refit(None, str(error))
    earlier = task.earlier.solution
    fit = best([problem.fit(), Fit(problem, problem.fitter.solve(carried_over(problem.fitter, earlier), near=earlier))])
    return Refit(fit, None if fit.converged else f"not converged ({fit.status.cause})")


def search_again(task: Task) -> Refit:
    """In place of the task's structure, the one that a search chooses for its stock."""
    plain = StateSpace(fbar_ages=task.earlier.fbar_ages, exclude=task.model.exclude, blank_ages=task.model.blank_ages)
    start = refit(Task(plain, task.stock, task.earlier))
    return Refit(search_structures(start.fit).fit, None) if start.fit is not None and start.converged else start


def refit_all(tasks: Iterable[Task], executor: Executor | None, workers: int | None) -> list[Refit]:
    return map_tasks(refit, tasks, executor=executor, workers=workers)


def best(fits: Sequence[Fit]) -> Fit:
    """A converged fit before any other, and then the first of those that are about the lowest."""
    fits = [fit for fit in fits if fit.converged] or fits
    ridge = max(fit.solution.search_result.ridge for fit in fits)
    objectives = np.nan_to_num([fit.solution.minimum(ridge) for fit in fits], nan=np.inf)
    return fits[int(np.argmax(objectives <= objectives.min() + SAME_OPTIMUM))]


def settled(fit: Fit) -> tuple[Model, Stock]:
    """The model with the stock's settings written into it, and the stock without them, so both can be changed."""
    stock = fit.stock
    model = with_settings_of(fit.model, stock)
    if fit.fbar_ages is not None and not isinstance(model, StockSynthesis):  # the default depends on the catches
        model = model.replace(fbar_ages=fit.fbar_ages)
    return model, stock.replace(settings=None) if stock.settings else stock


def with_surviving_parameters(
    fit: Fit, model: Model, stock: Stock, rename: Callable[[str], str] = str
) -> tuple[Model, list[str]]:
    """`model` without its choices for the parameters of `fit` that it no longer has on `stock`, and their names.

    `rename` gives the new name of a parameter.
    """
    if isinstance(model, StockSynthesis):
        try:
            return without_spare_settings(_by_element(fit, model), stock)
        except InputError:
            return model, []  # the fit will be refused for the same reason
    if not model.parameters:
        return model, []
    bare = model.replace(parameters={})
    try:
        present = bare.problem(stock).fitter.parameters
    except InputError:
        return bare, []  # the fit will be refused for the same reason
    kept: dict[str, float | Parameter] = {}
    for name, choice in model.parameters.items():
        if rename(name) not in present.groups:
            continue
        if isinstance(choice, Parameter) and isinstance(choice.value, tuple):
            former = fit.fitter.parameters
            values = {
                rename(former.names[one]): value for one, value in zip(former.groups[name], choice.value, strict=True)
            }
            elements = [present.names[one] for one in present.groups[rename(name)]]
            if any(element not in values for element in elements):
                continue
            choice = msgspec.structs.replace(choice, value=tuple(values[element] for element in elements))
        kept[rename(name)] = choice
    return model.replace(parameters=kept), [name for name in model.parameters if rename(name) not in kept]


def _by_element(fit: Fit, model: StockSynthesis) -> StockSynthesis:
    """With a choice for each element in place of a group's list of values."""
    parameters, choices = fit.fitter.parameters, dict(model.parameters)
    for name, choice in model.parameters.items():
        if isinstance(choice, Parameter) and isinstance(choice.value, tuple):
            choices[name] = msgspec.structs.replace(choice, value=None, fixed=None)
            for position, value in zip(parameters.groups[name], choice.value, strict=True):
                own = choices.setdefault(parameters.names[position], Parameter())
                if isinstance(own, Parameter):
                    fixed = choice.fixed if own.fixed is None else own.fixed
                    start = value if own.value is None else own.value
                    choices[parameters.names[position]] = msgspec.structs.replace(own, value=start, fixed=fixed)
    return model.replace(parameters=choices)


def relative_error(other: Refit, whole: Fit, name: str, year: int) -> float:
    if other.fit is None or not other.converged or year > other.fit.years[-1]:
        return np.nan
    then, now = (float(fit.solution.tables[name][year - fit.years[0]]) for fit in (other.fit, whole))
    return then / now - 1 if now > 0 else np.nan
