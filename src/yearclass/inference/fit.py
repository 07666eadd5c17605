"""The result of fitting a model to a stock."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yearclass._core.program import Array, cells_of
from yearclass._core.step import Indices
from yearclass._core.workspace import Workspace
from yearclass._engine.layout import Layout
from yearclass.components.base import FrozenDict
from yearclass.data import Stock
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference import status as search
from yearclass.inference.cases import Cases
from yearclass.inference.problem import Problem
from yearclass.inference.series_fit import SeriesFit, multinomial_constant, series_fit
from yearclass.inference.status import Status
from yearclass.inference.uncertainty import Interval, Uncertainty, normal_quantile


@dataclass(frozen=True)
class Estimate:
    """A parameter on the scale in its name. `se` is NaN if it is fixed, on a bound, or not determined by the data."""

    estimate: float
    se: float
    fixed: bool


class Fit:
    """Estimates and all that follows from them. It cannot be changed, and each result is computed when first asked for.

    Results by year follow `years`, and tables are [years, ages]. What the model cannot give is None.
    """

    _problem: Problem
    _row: Array

    def __init__(self, problem: Problem, row: Array) -> None:
        """`row` is a Solver's: its facts, every parameter, and the layout's checks. Fits come from `model.fit`."""
        self.__dict__.update(_problem=problem, _row=row)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Fit cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._problem, self._row)

    def __repr__(self) -> str:
        return f"Fit({type(self.model).__name__}, {self.years[0]}-{self.years[-1]}, {self.status.code})"

    def __str__(self) -> str:
        return self.summary()

    @property
    def model(self) -> Any:
        return self._problem.model

    @property
    def stock(self) -> Stock:
        return self._problem.stock

    @property
    def years(self) -> np.ndarray:
        return self._layout.assembly.years[: self._layout.assembly.reported_years]

    @property
    def ages(self) -> np.ndarray | None:
        return self._layout.assembly.ages if len(self._layout.assembly.ages) else None

    @property
    def fbar_ages(self) -> tuple[int, int] | None:
        return self._layout.assembly.fbar_ages

    # How the search ended

    @cached_property
    def status(self) -> Status:
        layout, row, values = self._layout, self._row, self._values
        checks = layout.split(layout.checks, row[None, search.FACTS + len(values) :])
        bounded = layout.free[((values <= layout.lower) | (values >= layout.upper))[layout.free]]
        return Status(
            search.CODES[search.classify(row[None], checks)[0]],
            float(row[search.MAX_GRADIENT]),
            int(row[search.EVALUATIONS]),
            int(row[search.ITERATIONS]),
            tuple(layout.names[position] for position in bounded),
        )

    @property
    def converged(self) -> bool:
        """The gradient is small, biomass is bounded, and the landings can be taken. `notes` has lesser warnings."""
        return self.status.converged

    @property
    def max_gradient(self) -> float:
        return self.status.max_gradient

    @cached_property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data do not determine: those in which the Hessian is singular."""
        return tuple(self._layout.names[position] for position in np.flatnonzero(self._uncertainty.undetermined))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings first, then what the model assumed, then what the stock's reader assumed."""
        from yearclass.inference.summary import warnings

        return (*warnings(self), *self._problem._notes, *self._layout.assembly.notes, *self.stock.notes)

    def summary(self) -> str:
        from yearclass.inference.summary import summary

        return summary(self)

    def frames(self) -> dict[str, Any]:
        """The result tables as pandas frames, by name."""
        from yearclass.inference.tables import frames

        return frames(self)

    def _repr_html_(self) -> str:
        from yearclass.inference.tables import html

        return html(self)

    # The stock

    @property
    def ssb(self) -> Array | None:
        return self._table("ssb")

    @property
    def biomass(self) -> Array | None:
        """Total biomass at the start of the year."""
        return self._table("biomass")

    @property
    def fbar(self) -> Array:
        return self._tables["fbar"]

    @property
    def harvest_rate(self) -> Array | None:
        """Landings over vulnerable biomass, in the models that take landings as a pulse."""
        return self._table("harvest_rate")

    @property
    def recruitment(self) -> Array | None:
        return self._table("recruitment")

    @property
    def numbers(self) -> Array | None:
        return self._table("numbers")

    @property
    def fishing_mortality(self) -> Array | None:
        return self._table("fishing_mortality")

    @property
    def natural_mortality(self) -> Array | None:
        return self._table("natural_mortality")

    @property
    def catchability(self) -> Mapping[str, Array]:
        """By series, a value a year, for an age whose selectivity is 1."""
        return self._by_series("catchability")

    @property
    def selectivity(self) -> Mapping[str, Array]:
        return self._by_series("selectivity")

    # The likelihood

    @cached_property
    def components(self) -> Mapping[str, float]:
        """Each weighted part of the negative log of likelihood × penalties × priors."""
        parts = self._layout.assembly.contributions
        tables = [part.table for part in parts.values()]
        found = self._workspace.tabulate(
            self._values[None], self._layout.program.schedule(tables), Indices(cells_of(tables))
        )
        ends = np.cumsum([table.rows * table.width for table in tables])[:-1]
        sums = (float(cells.sum()) for cells in np.split(found[0], ends))
        return FrozenDict({name: part.weight * total for (name, part), total in zip(parts.items(), sums, strict=True)})

    @property
    def objective(self) -> float:
        """The sum of the components, as `problem.value_and_gradient` has it."""
        return sum(self.components.values())

    @cached_property
    def log_likelihood(self) -> float:
        """Of the data alone, on the log scale for lognormal series, with weights and all constants."""
        parts = self._layout.assembly.contributions
        return self._constants - sum(value for name, value in self.components.items() if parts[name].kind == "data")

    @property
    def marginal_log_likelihood(self) -> float | None:
        """Where variances were estimated by the Laplace approximation: with all other parameters integrated out.

        It is None if that integral has no limit, because the data leave some parameter undetermined.
        """
        if not len(self._layout.variances) or self._ridge:
            return None
        return self._constants - float(self._row[search.OBJECTIVE])

    @cached_property
    def series(self) -> Mapping[str, SeriesFit]:
        """Observations, predictions and residuals, keyed like "survey.at_age"."""
        layout = self._layout
        with np.errstate(all="ignore"):  # a fit that is not finite has residuals that are not either
            fitted = [series_fit(layout, self._workspace, self._values, seen) for seen in layout.assembly.observations]
        for array in (part for one in fitted for part in vars(one).values() if isinstance(part, np.ndarray)):
            _frozen(array)
        return FrozenDict({f"{one.series}.{one.field}": one for one in fitted})

    @property
    def residuals(self) -> Mapping[str, Array]:
        """Standardised residuals, keyed like `series`."""
        return FrozenDict({name: fitted.residuals for name, fitted in self.series.items()})

    # Parameters and uncertainty

    @cached_property
    def estimates(self) -> Mapping[str, float]:
        """Every parameter by name, fixed ones too."""
        return FrozenDict(zip(self._layout.names, self._values.tolist(), strict=True))

    @cached_property
    def parameters(self) -> Mapping[str, Estimate]:
        """The estimates with their standard errors."""
        rows = zip(self._layout.slots, self._values.tolist(), self._standard_errors.tolist(), strict=True)
        return FrozenDict({slot.name: Estimate(value, se, slot.fixed) for slot, value, se in rows})

    @cached_property
    def covariance(self) -> Array:
        """In the order of `estimates`: 0 for parameters fixed or on a bound, NaN for those not determined."""
        root = np.where(self._uncertainty.undetermined[:, None], np.nan, self._uncertainty.root)
        return _frozen(root @ root.T)

    def interval(self, name: str, level: float = 0.95, *, simultaneous: bool = False) -> Interval:
        """By the delta method, for a quantity ("ssb", "fbar", "catchability:survey"), a parameter or a group of them.

        With `simultaneous` the limits hold for all its elements at once, by Bonferroni's correction.
        """
        layout, uncertainty = self._layout, self._uncertainty
        group = layout.assembly.parameters.by_name.get(name)
        if group is not None:
            positions = [layout.names.index(slot.name) for slot in group]
            chosen = positions[0] if name in layout.names else positions
            estimate, se = self._values[chosen], self._standard_errors[chosen]
            reach = normal_quantile(level, len(group) if simultaneous else 1) * se
            lower = np.maximum(estimate - reach, layout.lower[chosen])
            upper = np.minimum(estimate + reach, layout.upper[chosen])
        elif name in self._tables:
            estimate, log_se = self._tables[name], self._log_standard_errors(name)
            with np.errstate(over="ignore"):
                factor = np.exp(normal_quantile(level, estimate.size if simultaneous else 1) * log_se)
            lower, upper, se = estimate / factor, estimate * factor, estimate * log_se
        elif name in ("ssb", "biomass", "recruitment", "numbers"):
            raise InputError(f"this fit has no {name}: the model, or the stock's biology, does not give it")
        else:
            raise unknown_name("quantity or parameter", name, [*self._tables, *layout.assembly.parameters.by_name])
        return Interval(estimate, lower, upper, se, level, uncertainty.includes_variances)

    def simulate(self, seed: int = 0, replicate: int = 0, *, process: bool = False) -> Stock:
        """The stock with new observations drawn at the estimates. Gaps, omitted zeros and exact catches stay.

        With `process`, penalised deviations, such as those of recruitment, are drawn anew too.
        """
        from yearclass.inference.simulator import Simulator

        redrawn = Simulator.deviations(self._layout) if process else ()
        return Simulator(self._layout, self._problem._working, self._values, redrawn).run(seed, [replicate]).stock(0)

    # Behind the scenes

    def _cases(self, values: Array | None = None) -> Cases:
        """The estimates as one case, or other `values` [cases, parameters] with this fit's data."""
        rows = self._values[None] if values is None else values
        return Cases(self._layout, self._problem._working, self._problem._data, rows)

    @property
    def _layout(self) -> Layout:
        return self._problem._layout

    @property
    def _ridge(self) -> float:
        """What was added to the Hessian's diagonal to keep the Laplace approximation finite."""
        return float(self._row[search.RIDGE])

    @cached_property
    def _values(self) -> Array:
        return self._row[search.FACTS :][: len(self._layout.slots)]

    @cached_property
    def _workspace(self) -> Workspace:
        return self._problem._workspace(self._values)

    @cached_property
    def _tables(self) -> dict[str, Array]:
        names = tuple(self._layout.assembly.tables)
        cells = self._workspace.tabulate(self._values[None], *self._layout.reader(names))
        return {name: _frozen(table[0, ...]) for name, table in self._layout.split(names, cells).items()}

    def _table(self, name: str) -> Array | None:
        return self._tables.get(name)

    def _by_series(self, kind: str) -> Mapping[str, Array]:
        prefix = f"{kind}:"
        return FrozenDict(
            {key.removeprefix(prefix): table for key, table in self._tables.items() if key.startswith(prefix)}
        )

    @cached_property
    def _constants(self) -> float:
        assembly = self._layout.assembly
        return sum(
            assembly.contributions[seen.name].weight * multinomial_constant(self.series[seen.name], seen)
            for seen in assembly.observations
            if seen.field == "composition"
        )

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._problem, self._values, self._ridge)

    @cached_property
    def _standard_errors(self) -> Array:
        uncertainty = self._uncertainty
        return np.where(
            uncertainty.estimated & ~uncertainty.undetermined, np.linalg.norm(uncertainty.root, axis=1), np.nan
        )

    def _log_standard_errors(self, name: str) -> Array:
        estimate = self._tables[name]
        schedule, _ = self._layout.reader((name,))
        cells = Indices(self._layout.table(name).cells.ravel()[: estimate.size])
        seeds = np.diag(1 / np.where(estimate > 0, estimate, np.inf).ravel())
        jacobian = self._workspace.pull_back(self._values, schedule, cells, seeds)
        return self._uncertainty.standard_errors(jacobian).reshape(estimate.shape)


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
