"""Refitting a model to data simulated from its own fit: the self-test and the parametric bootstrap."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain
from yearclass._words import check_level
from yearclass.components.base import FrozenDict
from yearclass.diagnostics._quantities import last_year_of, quantities
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.status import CAUSES
from yearclass.inference.uncertainty import Interval
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

Tables = Mapping[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(Printed):
    """`estimates` and `truths` by name, a row a replicate: results by year, and each estimated parameter.

    `converged` marks the replicates that the summaries use.
    """

    fit: Fit
    estimates: Tables
    truths: Tables
    converged: np.ndarray
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Json]:
        """The columns of `to_frame`, how many replicates there were and converged, and the notes."""
        counts = {"replicates": len(self.converged), "converged": int(self.converged.sum())}
        return {name: plain(column) for name, column in self._columns().items()} | counts | {"notes": self.notes}

    def to_frame(self) -> "DataFrame":
        """A row a year: a bootstrap's estimates and 95% limits, or a self-test's bias and coverage."""
        return data_frame(self._columns(), index="year")

    def _columns(self) -> dict[str, Array]:
        columns = {"year": self.fit.years}
        for name in quantities(self.fit):
            columns |= self._summaries(name)
        return columns

    def _summaries(self, name: str) -> dict[str, Array]:
        raise NotImplementedError

    def _last_years(self) -> Iterator[tuple[str, str, int]]:
        """Each result's name, a label for its last year, and that year's row."""
        for name, title in quantities(self.fit).items():
            year = last_year_of(self.fit, name)
            yield name, f"{title} in {year}", year - int(self.fit.years[0])

    def _errors(self, name: str) -> Array:
        """Of the converged replicates: in the logarithm of a result, or in a parameter."""
        if name not in self.estimates:
            raise unknown_name("quantity or parameter", name, self.estimates)
        estimates, truths = self.estimates[name][self.converged], self.truths[name][self.converged]
        if not len(estimates):
            return np.full((1, *estimates.shape[1:]), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                estimates == truths, 0.0, np.log(estimates / truths) if truths.ndim > 1 else estimates - truths
            )


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Resampled):
    """What `bootstrap` gives. `estimates`, `truths` and `converged` hold every replicate.

    Examples
    --------
    >>> yc.bootstrap(yc.StateSpace().fit(yc.example()), replicates=3).converged.shape
    (3,)
    """

    def interval(self, name: str, level: float = 0.95) -> Interval[Array]:
        """The basic bootstrap interval: the estimate less the quantiles of the replicates' errors.

        For results by year the errors are in the logarithm. So a bias in the replicates moves the limits against it.
        """
        check_level(level)
        errors = self._errors(name)
        with np.errstate(invalid="ignore"):
            low, high = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
            spread = errors.std(axis=0, ddof=1) if len(errors) > 1 else errors[0] * np.nan
        if errors.ndim > 1:
            value, years = self.fit.solution.tables[name], (self.fit.years,)
            return Interval(value, value * np.exp(-high), value * np.exp(-low), value * spread, level, True, years)
        parameters = self.fit.fitter.parameters
        position = parameters.position[name]
        value = self.fit.solution.values[position]
        lower, upper = np.clip([value - high, value - low], parameters.lower[position], parameters.upper[position])
        return Interval(value, lower, upper, spread, level, True)

    def _summaries(self, name: str) -> dict[str, Array]:
        limits = self.interval(name)
        return {name: limits.estimate, f"{name}_lower": limits.lower, f"{name}_upper": limits.upper}

    def _blocks(self) -> Iterator[str | Rows]:
        table = Rows([["", "estimate", "95% bootstrap", "95% delta method"]])
        for name, label, row in self._last_years():
            both = self.interval(name), self.fit.interval(name)
            limits = [f"{number(one.lower[row])} - {number(one.upper[row])}" for one in both]
            table.append([label, number(both[0].estimate[row]), *limits])
        yield table
        yield from self.notes


@dataclass(frozen=True, eq=False, repr=False)
class SelfTest(Resampled):
    """`coverage` is, by result and year, the share of the replicates' intervals at `level` that hold the truth.

    Examples
    --------
    >>> yc.self_test(yc.StateSpace().fit(yc.example()), replicates=3).coverage["ssb"].shape
    (30,)
    """

    coverage: Tables
    level: float

    @property
    def bias(self) -> Tables:
        """The median relative error, by result and year."""
        return FrozenDict({name: np.expm1(np.median(self._errors(name), axis=0)) for name in self.coverage})

    def _summaries(self, name: str) -> dict[str, Array]:
        return {f"{name}_bias": self.bias[name], f"{name}_coverage": self.coverage[name]}

    def _blocks(self) -> Iterator[str | Rows]:
        table = Rows([["", "bias", "largest bias in any year", f"coverage of {100 * self.level:g}% intervals"]])
        for name, label, row in self._last_years():
            bias = self.bias[name]
            largest = bias[np.nan_to_num(np.abs(bias)).argmax()]
            table.append([label, f"{bias[row]:+.1%}", f"{largest:+.1%}", f"{self.coverage[name][row]:.0%}"])
        yield table
        yield from self.notes


def bootstrap(
    fit: Fit,
    replicates: int = 500,
    *,
    seed: int = 0,
    process: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Bootstrap:
    """Intervals from refits to new observations that are drawn at the estimates.

    Parameters
    ----------
    fit
        A fit of any model.
    replicates, seed
        How many data sets to draw, and the seed of their random numbers.
    process
        Whether penalised deviations are drawn anew too. The states of a state-space model always are.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> limits = yc.bootstrap(yc.StateSpace().fit(yc.example()), replicates=20).interval("ssb")
    >>> limits.lower.shape
    (30,)
    """
    tables, converged, notes = _run(fit, "bootstrap", replicates, seed, process, None, executor, workers)
    return Bootstrap(fit, tables[""], tables["_true"], converged, notes)


def self_test(
    fit: Fit,
    replicates: int = 100,
    *,
    seed: int = 0,
    process: bool = False,
    level: float = 0.95,
    executor: Executor | None = None,
    workers: int | None = None,
) -> SelfTest:
    """Whether the model recovers its own estimates from data drawn at them, and whether its intervals cover them.

    Parameters
    ----------
    fit, replicates, seed, process
        As for `bootstrap`.
    level
        The confidence level of the intervals whose coverage is scored.
    executor, workers
        Where to run the fits, as in a sweep.

    Examples
    --------
    >>> found = yc.self_test(yc.StateSpace().fit(yc.example()), replicates=5)
    >>> found.bias["ssb"].shape
    (30,)
    """
    check_level(level)
    tables, converged, notes = _run(fit, "self_test", replicates, seed, process, level, executor, workers)
    coverage = {}
    for name in _by_year(fit):
        lower, true, upper = (tables[side][name][converged] for side in ("_lower", "_true", "_upper"))
        with np.errstate(invalid="ignore"):
            coverage[name] = ((lower <= true) & (true <= upper)).sum(axis=0) / (~np.isnan(lower)).sum(axis=0)
    return SelfTest(fit, tables[""], tables["_true"], converged, notes, FrozenDict(coverage), level)


def _by_year(fit: Fit) -> list[str]:
    return [*quantities(fit), *(f"catchability:{name}" for name in fit.catchability)]


def _run(
    fit: Fit,
    purpose: str,
    replicates: int,
    seed: int,
    process: bool,
    level: float | None,
    executor: Executor | None,
    workers: int | None,
) -> tuple[dict[str, Tables], np.ndarray, tuple[str, ...]]:
    """Tables by the ending of the sweep's columns, which replicates converged, and notes."""
    notes = require_fit(fit, purpose)
    has_deviations = fit.fitter.has_states or (fit.fitter.parameters.roles == "deviation").any()
    if fit.fitter.has_states:  # the estimated states are smoother than the process, so refits to them would be biased
        notes.append("Each replicate draws new states from the fitted processes, and is scored against its own truth.")
        process = True
    elif has_deviations and not process:
        notes.append(
            "Penalised deviations are held at their estimates, so what only a penalty settles varies too little."
        )
    if process and not has_deviations:
        raise InputError(f"{purpose}: process=True redraws penalised deviations, and the model has none")
    years, results, parameters = fit.years.tolist(), _by_year(fit), fit.problem.names
    wanted = {f"{name} in {year}": Quantity(name, year=year) for name in results for year in years}
    wanted |= {f"parameter {name}": Quantity(_Parameter(name)) for name in parameters}
    sweep = Sweep(OperatingModel.from_fit(fit, process=process), {"model": fit.model}, wanted, seed=seed, level=level)
    rows = sweep.run(replicates, executor=executor, workers=workers, progress=False).rows()
    tables: dict[str, Tables] = {
        side: FrozenDict(
            {name: np.column_stack([rows[f"{name} in {year}{side}"] for year in years]) for name in results}
            | {name: rows[f"parameter {name}{side}"] for name in parameters}
        )
        for side in ("", "_true", *(("_lower", "_upper") if level else ()))
    }
    if failures := Counter(rows["status"][~rows["converged"]].tolist()):
        causes = ", ".join(
            f"{CAUSES.get(code, 'the fit was refused or failed')} in {count}" for code, count in failures.most_common()
        )
        notes.append(
            f"{failures.total()} of {replicates} replicates failed and are left out of the summaries: {causes}."
        )
    if any(part.weight != 1 for part in fit.fitter.parts.values() if part.kind == "data"):
        notes.append("The weights of series apply in the refits, but do not change the errors that are drawn.")
    return tables, rows["converged"], tuple(notes)


@dataclass(frozen=True)
class _Parameter:
    """Reads a parameter from a sweep's cases. As a function, it spares the sweep an interval for each."""

    name: str

    def __call__(self, cases: Cases) -> Array:
        return cases.parameter(self.name)
