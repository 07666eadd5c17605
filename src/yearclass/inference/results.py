"""All that can be read from a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Rows, number
from yearclass.components.base import Component, FrozenDict
from yearclass.data import Stock
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.printing import ByName, PrintedMapping
from yearclass.inference.records import Fitter, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.status import Status
from yearclass.inference.uncertainty import Interval, normal_quantile
from yearclass.inference.warnings import warnings_of


@dataclass(frozen=True)
class Estimate:
    """A parameter on the scale in its name. `se` is NaN if it is fixed, on a bound, or not determined by the data.

    Examples
    --------
    >>> yc.StateSpace().fit(yc.example()).parameters["recruitment.log_sd"].fixed
    False
    """

    estimate: float
    se: float
    fixed: bool


class Results:
    """The part of a `Fit` that only reads its `solution`. `added_notes` are from whatever made the fit."""

    model: Component
    stock: Stock
    solution: Solution
    added_notes: tuple[str, ...]

    @property
    def fitter(self) -> Fitter:
        return self.solution.fitter

    @property
    def years(self) -> np.ndarray:
        return self.fitter.years

    @property
    def last_catch_year(self) -> int:
        """The last year with a catch on record. Surveys may run past it, and `years` with them."""
        return self.fitter.last_catch_year

    @property
    def ages(self) -> np.ndarray | None:
        return self.fitter.ages if len(self.fitter.ages) else None

    @property
    def fbar_ages(self) -> tuple[int, int] | None:
        return self.fitter.fbar_ages

    # How the search ended

    @property
    def status(self) -> Status:
        return self.solution.status

    @property
    def converged(self) -> bool:
        """The gradient is small, biomass is bounded, and the landings can be taken. `notes` has lesser warnings."""
        return self.solution.converged

    @property
    def max_gradient(self) -> float:
        return self.solution.search_result.max_gradient

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data do not determine: those in which the Hessian is singular."""
        return self.solution.unidentified

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings first, then what the model assumed, then what the stock's reader assumed."""
        return (*warnings_of(self.solution), *self.added_notes, *self.fitter.notes, *self.stock.notes)

    # The stock

    @property
    def ssb(self) -> Array | None:
        return self.solution.tables.get("ssb")

    @property
    def biomass(self) -> Array | None:
        """Total biomass at the start of the year."""
        return self.solution.tables.get("biomass")

    @property
    def fbar(self) -> Array:
        return self.solution.tables["fbar"]

    @property
    def harvest_rate(self) -> Array | None:
        """Landings over vulnerable biomass, in the models that take landings as a pulse."""
        return self.solution.tables.get("harvest_rate")

    @property
    def recruitment(self) -> Array | None:
        return self.solution.tables.get("recruitment")

    @property
    def numbers(self) -> Array | None:
        return self.solution.tables.get("numbers")

    @property
    def fishing_mortality(self) -> Array | None:
        return self.solution.tables.get("fishing_mortality")

    @property
    def natural_mortality(self) -> Array | None:
        return self.solution.tables.get("natural_mortality")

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
        return FrozenDict(self.solution.components)

    @property
    def objective(self) -> float:
        """The sum of the components, as `problem.value_and_gradient` has it."""
        return self.solution.objective

    @cached_property
    def log_likelihood(self) -> float:
        """Of the data alone, on the log scale for lognormal series, with weights and all constants."""
        parts, found = self.fitter.parts, self.components
        return self.solution.constants - sum(value for name, value in found.items() if parts[name].kind == "data")

    @property
    def marginal_log_likelihood(self) -> float | None:
        """With a state-space model's states integrated out or, in other models that estimate variances by the Laplace
        approximation, all their other parameters.

        It is None if that integral has no limit, because the data leave some parameter undetermined.
        """
        solution = self.solution
        if not solution.is_marginal or solution.search_result.ridge:
            return None
        return solution.constants - solution.search_result.minimum

    @cached_property
    def series(self) -> Mapping[str, SeriesFit]:
        """Observations, predictions and residuals, keyed like "survey.at_age"."""
        fitted = self.solution.series
        for array in (part for one in fitted.values() for part in vars(one).values() if isinstance(part, np.ndarray)):
            frozen(array)
        return FrozenDict(fitted)

    @property
    def residuals(self) -> Mapping[str, Array]:
        """Standardised residuals, keyed like `series`."""
        return FrozenDict({name: fitted.residuals for name, fitted in self.series.items()})

    # Parameters and uncertainty

    @cached_property
    def estimates(self) -> Mapping[str, float]:
        """Every parameter by name, fixed ones too."""
        parameters = self.fitter.parameters
        return ByName(dict(zip(parameters.names, self.solution.values.tolist(), strict=True)), parameters.synonyms)

    @cached_property
    def parameters(self) -> Mapping[str, Estimate]:
        """The estimates with their standard errors."""
        slots, solution = self.fitter.parameters.slots, self.solution
        rows = zip(slots, solution.values.tolist(), solution.standard_errors.tolist(), strict=True)
        found = {slot.name: Estimate(value, se, slot.fixed) for slot, value, se in rows}
        shown = ([name, number(one.estimate), "fixed" if one.fixed else number(one.se)] for name, one in found.items())
        return PrintedMapping(found, Rows([["parameter", "estimate", "SE"], *shown]), self.fitter.parameters.synonyms)

    @cached_property
    def covariance(self) -> Array:
        """In the order of `estimates`: 0 for parameters fixed or on a bound, NaN for those not determined."""
        uncertainty = self.solution.uncertainty
        root = np.where(uncertainty.undetermined[:, None], np.nan, uncertainty.parameter_root)
        return frozen(root @ root.T)

    def interval(self, name: str, level: float = 0.95, *, simultaneous: bool = False) -> Interval[Array]:
        """By the delta method, for a quantity ("ssb", "fbar", "catchability:survey"), a parameter or a group of them.

        With `simultaneous` the limits hold for all its elements at once, by Bonferroni's correction.
        """
        solution, parameters = self.solution, self.fitter.parameters
        if (group := parameters.groups.get(name)) is not None:
            chosen = parameters.position.get(name, group)
            estimate, se = solution.values[chosen], solution.standard_errors[chosen]
            labels: tuple = () if name in parameters.position else ([parameters.names[one] for one in group],)
            reach = normal_quantile(level, len(group) if simultaneous else 1) * se
            lower = np.maximum(estimate - reach, parameters.lower[chosen])
            upper = np.minimum(estimate + reach, parameters.upper[chosen])
        elif name in solution.tables:
            estimate, log_se = solution.tables[name], solution.log_standard_errors(name)
            labels = tuple(self.years if axis == "year" else self.fitter.ages for axis in self.fitter.axes[name])
            labels = labels if tuple(map(len, labels)) == estimate.shape else ()
            with np.errstate(over="ignore"):
                factor = np.exp(normal_quantile(level, estimate.size if simultaneous else 1) * log_se)
            lower, upper, se = estimate / factor, estimate * factor, estimate * log_se
        elif name in ("ssb", "biomass", "recruitment", "numbers"):
            raise InputError(f"this fit has no {name}: the model, or the stock's biology, does not give it")
        else:
            raise unknown_name("quantity or parameter", name, [*solution.tables, *parameters.groups])
        return Interval(estimate, lower, upper, se, level, solution.uncertainty.includes_variances, labels)

    def simulate(self, seed: int = 0, replicate: int = 0, *, process: bool = False) -> Stock:
        """The stock with new observations drawn at the estimates. Gaps, omitted zeros and exact catches stay.

        With `process`, penalised deviations such as those of recruitment, or latent states, are drawn anew too.
        """
        if process and self.fitter.spec.tags:
            raise InputError(
                "new states need new recaptures, and a stock does not hold tags; "
                "OperatingModel.from_fit(fit, process=True).simulate() gives both"
            )
        return self.solution.simulator(process).run(seed, [replicate]).stock(0)

    def _by_series(self, kind: str) -> Mapping[str, Array]:
        prefix, tables = f"{kind}:", self.solution.tables
        return FrozenDict({key.removeprefix(prefix): table for key, table in tables.items() if key.startswith(prefix)})
