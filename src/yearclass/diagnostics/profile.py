"""Likelihood profiles, by component."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.components.base import FrozenDict
from yearclass.diagnostics._quantities import last_year_of, quantities
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.records import Solution
from yearclass.inference.uncertainty import normal_quantile
from yearclass.simulation.execution import map_tasks

if TYPE_CHECKING:
    from pandas import DataFrame

STANDARD_ERRORS = 3.0
WIDEST_REACH = 3.0
LOWER = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Printed):
    """At each of `values`: `total` is the rise in the objective above the fit's, and `components` that in its parts.

    `results` has the tables by year, [values, years]. All are NaN where the search did not converge.

    Examples
    --------
    >>> yc.profile(yc.StateSpace().fit(yc.example()), "ssb", points=3).total.shape
    (3,)
    """

    fit: Fit
    name: str
    year: int | None
    values: Array
    total: Array
    components: Mapping[str, Array]
    results: Mapping[str, Array]
    converged: np.ndarray
    notes: tuple[str, ...]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The least and greatest values that a likelihood-ratio test accepts; NaN where the profile stops short."""
        cutoff, values, total = normal_quantile(level), self.values[self.converged], self.total[self.converged]
        if not len(values):
            return np.nan, np.nan
        scaled = values if self.year is None else np.log(values)
        centre = _centre(self.fit, self.name, self.year)
        if centre not in scaled:
            place = int(np.searchsorted(scaled, centre))
            scaled, total = np.insert(scaled, place, centre), np.insert(total, place, 0.0)
        root = np.sqrt(2 * (total - total.min()))  # nearly linear on each side
        inside = np.flatnonzero(root <= cutoff)
        limits = [
            np.interp(cutoff, root[[near, far]], scaled[[near, far]]) if 0 <= far < len(root) else np.nan
            for near, far in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
        ]
        lower, upper = limits if self.year is None else np.exp(limits)
        return float(lower), float(upper)

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "name", "year", "values", "total", "components", "results", "converged", "notes")

    def to_frame(self) -> "DataFrame":
        """The total and its components, a row a value."""
        return data_frame({self.name: self.values, "total": self.total, **self.components}, index=self.name)

    def _blocks(self) -> Iterator[str | Rows]:
        columns, title = {"total": self.total, **self.components}, quantities(self.fit).get(self.name, self.name)
        table = Rows([[title if self.year is None else f"{title} in {self.year}", *columns]])
        for row, value in enumerate(self.values):
            cells = (f"{round(rise[row], 2) + 0.0:.2f}" if self.converged[row] else "n/a" for rise in columns.values())
            table.append([number(value), *cells])
        yield table
        yield from self.notes


def profile(
    fit: Fit,
    name: str = "ssb",
    values: ArrayLike | None = None,
    *,
    year: int | None = None,
    points: int = 13,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Profile:
    """A likelihood profile: hold a parameter or a result at each value, and estimate all else again.

    Parameters
    ----------
    fit
        A fit of any model.
    name
        A parameter, or a result by year such as "ssb" or "fbar".
    values, points
        Where to hold it. Without `values` there are `points` of them, over three standard errors on each side of the
        estimate.
    year
        That of a result. By default it is the last or, for fishing mortality, the last with a catch.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> fit = yc.StateSpace().fit(yc.example())
    >>> lower, upper = yc.profile(fit, "ssb", points=7).interval(0.95)
    >>> bool(lower < fit.ssb[-1] < upper)
    True
    """
    notes, parameters = require_fit(fit, "profile"), fit.fitter.parameters
    year = _year_of(fit, name, year)
    centre = _centre(fit, name, year)
    if values is None:
        targets = _grid(fit, name, year, whole_number(points, "points", 3, 10_000))
        shown = targets if year is None else np.exp(targets)
    else:
        shown = _checked(fit, name, year, values)
        targets = shown if year is None else np.log(shown)
    marginal = year is None and parameters.position[name] in parameters.variances
    sides = [targets[targets < centre][::-1], targets[targets >= centre]]
    below, above = map_tasks(partial(_walk, fit, name, year, marginal), sides, executor=executor, workers=workers)
    fits, objectives = zip(*reversed(below), *above, strict=True)
    converged = np.isfinite(objectives)

    def column(numbers: ArrayLike) -> Array:
        return np.where(converged, np.array(numbers).T, np.nan).T

    total = column(objectives) - (fit.solution.search_result.minimum if marginal else fit.objective)
    components = {part: column([one.components[part] for one in fits]) - at for part, at in fit.components.items()}
    if marginal:
        components["laplace"] = total - sum(components.values())
    elif len(parameters.variances):
        notes.append("Variances are held at their estimates, so the profile leaves out their uncertainty.")
    if not converged.all():
        notes.append(f"The search did not converge at {', '.join(map(number, shown[~converged]))}.")
    if fit.fitter.has_states and year is not None:
        notes.append("The other states are integrated out, so the lowest point may lie a little off the estimate.")
    elif (total < -LOWER).any() and not (year is None and name not in fit.problem.names):
        notes.append(f"The profile goes {-np.nanmin(total):.2f} below the fit, which is not at the best optimum.")
    results = FrozenDict({one: column([point.solution.tables[one] for point in fits]) for one in quantities(fit)})
    return Profile(fit, name, year, shown, total, FrozenDict(components), results, converged, tuple(notes))


def _walk(fit: Fit, name: str, year: int | None, marginal: bool, targets: Array) -> list[tuple[Fit, float]]:
    """The best fit at each target in turn, from the last that converged, and its objective (NaN if it failed).

    Variances that the fit estimated by the Laplace approximation stay at their estimates, unless one of them is held:
    then the objective is the `marginal` one.
    """
    fitter, last, found = fit.fitter, fit.solution, []

    def hold_parameter(near: Solution, target: float) -> tuple[Solution, float]:
        position, values = fitter.parameters.position[name], near.values.copy()
        values[position] = target
        held = [position] if marginal else [position, *fitter.parameters.variances.tolist()]
        best = fitter.solve(values, held=held, near=near)
        objective = (
            fitter.at(best.point).minimum(fit.solution.search_result.ridge) if marginal else best.search_result.minimum
        )
        return best, objective if best.converged else np.nan

    hold = hold_parameter if year is None else fit.solution.profile_constraint(name, year - int(fit.years[0]))
    for target in targets.tolist():
        solution, objective = hold(last, target)
        last = solution if np.isfinite(objective) else last
        found.append((Fit(fit.problem, solution), objective))
    return found


def _year_of(fit: Fit, name: str, year: int | None) -> int | None:
    """The year of a result, and None for a parameter."""
    parameters, results = fit.fitter.parameters, [key for key, axes in fit.fitter.axes.items() if axes == ("year",)]
    if name in fit.estimates:
        if year is not None:
            raise InputError(f"profile: {name!r} is a parameter, so it takes no year")
        return None
    if group := parameters.groups.get(name):
        example = parameters.names[group[-1]]
        raise InputError(f"profile: {name!r} is a group of parameters; name one of them, such as {example!r}")
    if name not in results:
        raise unknown_name("result by year or parameter", name, [*results, *fit.estimates])
    first, last = int(fit.years[0]), int(fit.years[-1])
    year = last_year_of(fit, name) if year is None else whole_number(year, "year", first, last)
    if not fit.solution.tables[name][year - first] > 0:
        raise InputError(f"profile: {name} is 0 or unknown in {year}")
    return year


def _centre(fit: Fit, name: str, year: int | None) -> float:
    return fit.estimates[name] if year is None else float(np.log(fit.solution.tables[name][year - fit.years[0]]))


def _grid(fit: Fit, name: str, year: int | None, points: int) -> Array:
    """On the scale of `_centre`."""
    centre, lower, upper = _centre(fit, name, year), -np.inf, np.inf
    if year is None:
        slot = fit.fitter.parameters.slots[fit.fitter.parameters.position[name]]
        if slot.fixed:
            raise InputError(f"profile: {name!r} is fixed, so it has no standard error; give the values")
        error, lower, upper = fit.parameters[name].se, slot.lower, slot.upper
    else:
        error = fit.solution.log_standard_errors(name)[year - fit.years[0]]
    if error == 0:
        raise InputError(f"profile: {name} depends on no estimated parameter")
    reach = float(np.fmin(STANDARD_ERRORS * error, WIDEST_REACH))
    return np.linspace(max(centre - reach, lower), min(centre + reach, upper), points)


def _checked(fit: Fit, name: str, year: int | None, values: ArrayLike) -> Array:
    try:
        given = np.unique(np.array(values, dtype=float, ndmin=1))
    except (TypeError, ValueError) as error:
        raise InputError(f"profile: values must be numbers: {error}") from None
    if not len(given) or not np.isfinite(given).all():
        raise InputError("profile: values must be one or more finite numbers")
    if year is not None:
        if given[0] <= 0:
            raise InputError(f"profile: values of {name} must be above 0, not {given[0]:g}")
        return given
    slot = fit.fitter.parameters.slots[fit.fitter.parameters.position[name]]
    if len(wrong := given[(given < slot.lower) | (given > slot.upper)]):
        raise InputError(f"profile: {wrong[0]:g} is outside the bounds of {name!r}, {slot.lower:g} to {slot.upper:g}")
    return given
