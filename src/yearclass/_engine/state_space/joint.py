"""The joint density of the states and the observations, as residuals with normal densities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yearclass._core import network as correlations
from yearclass._core.network import Laplace, Normals
from yearclass._engine.state_space.formulas import Form, Formulas, exp, log
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.predictions import Predictions
from yearclass._engine.state_space.records import NONE, Correlation, Fleet, Mask, Structure, Survey, WeightProcess
from yearclass._engine.state_space.states import (
    StateTable,
    after_first,
    all_deviations,
    all_series,
    error_years,
    weight_processes,
)

GUIDED_SD = 2.0

CORRELATIONS: dict[str, type[correlations.Correlations]] = {
    "independent": correlations.Correlations,
    "equal": correlations.Equal,
    "decaying": correlations.Decaying,
    "power": correlations.Power,
    "distances": correlations.Distances,
    "unstructured": correlations.Unstructured,
}


class Residuals:
    """The arguments of `Normals`, in the making."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.nodes: list[int] = []
        self.scales: list[int] = []
        self.log_sds: list[int] = []
        self.present: list[Mask] = []
        self.blocks: list[tuple[int, correlations.Correlations]] = []

    def add(self, residual: Form, scale: Form, present: Mask, log_sd: Form | None = None) -> None:
        self.nodes.append(self.formulas.add_sum(residual))
        self.scales.append(scale.node())
        self.log_sds.append((log_sd or scale).node())
        self.present.append(present)

    def correlate(self, count: int, correlation: Correlation) -> None:
        """Give the last `count` residuals this correlation."""
        if correlation.kind != "independent":
            self.blocks.append((len(self.nodes) - count, CORRELATIONS[correlation.kind](count, correlation.keys)))

    def add_autoregression(self, deviation: Form, log_sd: Form, key: int, years: Mask, *, stationary_sd: bool) -> None:
        """`log_sd` is that of the series itself if `stationary_sd`, and otherwise of its innovations."""
        later, correlation = after_first(years), self.formulas.parameter(key)
        shrink = _log_innovation(correlation) * (later if stationary_sd else later - 1.0)
        self.add(deviation - correlation * deviation.lagged(1) * later, log_sd + shrink, years)

    def add_lattice(self, process: WeightProcess, log_weights: Sequence[Form], *, centred: bool = False) -> None:
        """½ uᵀ Q u / τ² for u = log weight - mean, without the factor that makes it a density."""
        parameter, year = self.formulas.parameter, np.arange(self.formulas.years)
        within, last = year < process.years, len(log_weights) - 1
        later, none = after_first(within), self.formulas.constant(-0.5 * np.log(2 * np.pi))
        apart = [
            form if centred else form - parameter(key) for form, key in zip(log_weights, process.mean, strict=True)
        ]
        log_sd = parameter(process.log_process_sd)
        for form in apart:
            self.add(form, log_sd, within, none)
        joins = [[(age, age) for age in range(last + 1)], [(age + 1, age) for age in range(last)], [(last, last)]]
        for key, pairs in zip(process.log_links, joins, strict=False):
            scale = log_sd - parameter(key) / 2
            for age, before in pairs:
                self.add(apart[age] - apart[before].lagged(1), scale, later, none)

    def compiled(self) -> Normals:
        present = np.array(self.present, dtype=float)
        return Normals(self.formulas.compiled(), self.nodes, self.scales, self.log_sds, present, self.blocks)


@dataclass(frozen=True)
class Fitted:
    """Where a series is in the network. By column, `errors` are the nodes of observed - predicted in the years that are
    `seen` [years, columns], and the series' residuals are numbered from `first`."""

    first: int
    errors: list[int]
    seen: Mask


class Joint:
    """The compiled density.

    In the first year, log N at each `guided` age has a wide prior about what the age below would leave. With
    `first_sd`, all of that year's log N and log F have normal priors about 0.
    """

    def __init__(
        self, structure: Structure, table: StateTable, guided: Sequence[int] = (), first_sd: float | None = None
    ) -> None:
        self._population = population = Population(structure, table, finite=True)
        self._formulas = formulas = population.formulas
        self._residuals = residuals = Residuals(formulas)
        self._pull = formulas.zero
        self.log_abundances: dict[int, tuple[int, Mask]] = {}
        """For the key of each reference abundance, the node of that log abundance and the years in which it counts."""
        self._add_population(structure)
        self.processes = range(len(residuals.nodes))
        """The residuals of log N and log F."""
        self._add_deviations(structure)
        normaliser = self._add_weights(structure)
        self.series = {series.name: self._add_series(series) for series in all_series(structure)}
        for age in guided:
            apart = population.log_numbers[age] - population.alive(age - 1, 1.0)[0]
            residuals.add(apart, formulas.constant(np.log(GUIDED_SD)), population.year == 0)
        first_prior = len(residuals.nodes)
        if first_sd:
            groups = ["log_n", *(f"log_f:{fleet.name}" for fleet in structure.fleets)]
            for state in (state for name in groups for state in population.states(name)):
                residuals.add(state, formulas.constant(np.log(first_sd)), population.year == 0)
        self.priors = range(first_prior, len(residuals.nodes))
        pull = NONE if first_sd or self._pull is formulas.zero else self._pull.node()
        self.normals = residuals.compiled()
        self.laplace = Laplace(self.normals, table.exists.view(np.uint8), pull, normaliser)
        self._errors = [node for fitted in self.series.values() for node in fitted.errors]
        self._unobserved = formulas.constants(self._errors)
        self.observe(structure)

    def observe(self, structure: Structure) -> None:
        """Take the observed values of a structure that differs in nothing else, not even in its gaps."""
        values = np.hstack([series.observations.log_values for series in all_series(structure)])
        values = self._formulas.extended(np.where(np.isnan(values), 0.0, values), 0.0)
        self.normals.network.set_constants(self._errors, np.ascontiguousarray(self._unobserved + values.T))

    def _add_population(self, structure: Structure) -> None:
        population, residuals, parameter = self._population, self._residuals, self._formulas.parameter
        later, log_sds = after_first(population.year < population.years), structure.log_process_sd.tolist()
        for years, expected in population.expected_recruits():
            residuals.add(population.log_numbers[0] - expected, parameter(log_sds[0]), years)
        for age in range(1, population.ages):
            residuals.add(
                population.log_numbers[age] - population.expected_survivors(age), parameter(log_sds[age]), later
            )
        for fleet in structure.fleets:
            for log_f, key in zip(population.states(f"log_f:{fleet.name}"), fleet.log_step_sd.tolist(), strict=True):
                residuals.add(log_f - log_f.lagged(1), parameter(key), later)
            residuals.correlate(len(fleet.log_step_sd), fleet.step_correlation)

    def _add_deviations(self, structure: Structure) -> None:
        for term in all_deviations(structure):
            (deviation,), years = (
                self._population.states(f"deviations:{term.name}"),
                self._formulas.extended(term.years, 0),
            )
            log_sd = self._formulas.parameter(term.log_sd) + float(term.log_sd_offset)
            if term.kind == "autoregression":
                self._residuals.add_autoregression(deviation, log_sd, term.correlation, years, stationary_sd=False)
            elif term.kind == "random_walk":
                self._residuals.add(deviation - deviation.lagged(1), log_sd, after_first(years))
            else:
                self._residuals.add(deviation, log_sd, years)

    def _add_weights(self, structure: Structure) -> Laplace | None:
        """Returns the integral of the weights' priors, which is what makes them densities."""
        if not (processes := list(weight_processes(structure))):
            return None
        formulas, table = self._formulas, self._population.table
        exists = np.vstack([table.exists[table.groups[name][0]] for name, _, _ in processes])
        alone = Residuals(Formulas(formulas.years, len(exists), formulas.parameter_count))
        for number, (name, process, given) in enumerate(processes):
            log_weights = self._population.states(name)
            self._residuals.add_lattice(process, log_weights)
            alone.add_lattice(
                process, alone.formulas.states[number * len(log_weights) :][: len(log_weights)], centred=True
            )
            for form, key, weight in zip(log_weights, process.log_sd, formulas.extended(given, 0).T, strict=True):
                seen = (weight > 0) & (self._population.year < process.years)
                self._residuals.add(form - np.log(np.where(seen, weight, 1.0)), formulas.parameter(key), seen)
        return Laplace(alone.compiled(), exists.view(np.uint8))

    def _add_series(self, series: Fleet | Survey) -> Fitted:
        formulas, residuals, observations = self._formulas, self._residuals, series.observations
        seen = formulas.extended(~np.isnan(observations.log_values), False)
        needed = seen if observations.link is None else seen | formulas.extended(observations.link != NONE, False)
        predictions = Predictions(self._population, series, needed)
        for key, form in predictions.log_abundances.items():
            self.log_abundances[key] = form.node(), np.any(seen, axis=1)
        effect = self._add_year_effect(series)
        fitted = Fitted(len(residuals.nodes), [], seen)
        for column in predictions.columns:
            log_predicted = predictions.log_predicted(column)
            error = -(log_predicted + effect)  # `observe` adds the observed value
            log_sd = predictions.linked_log_sd(column, log_predicted)
            if log_sd is None and observations.year_correlation == NONE:
                residuals.add(error, predictions.log_sd(column), seen[:, column])
                fitted.errors.append(residuals.nodes[-1])
                continue
            fitted.errors.append((error * seen[:, column]).node())
            error, scale = formulas.of_node(fitted.errors[-1]), formulas.zero
            if log_sd is None:
                log_sd = scale = predictions.log_sd(column)
            else:
                error = error * exp(-log_sd)
                self._pull = self._pull + log_sd * (needed[:, column] & ~seen[:, column])
            if observations.year_correlation == NONE:
                residuals.add(error, scale, seen[:, column], log_sd)
            else:
                self._add_carried_error(series, column, error, scale, scale + (log_sd - scale) * seen[:, column])
        residuals.correlate(len(predictions.columns), observations.correlation)
        return fitted

    def _add_year_effect(self, series: Fleet | Survey) -> Form:
        observations = series.observations
        if observations.year_effect == NONE:
            return self._formulas.zero
        (effect,) = self._population.states(f"year_effect:{series.name}")
        log_sd = self._formulas.parameter(observations.year_effect)
        years = self._formulas.extended(error_years(observations), False)
        if observations.year_correlation == NONE:
            self._residuals.add(effect, log_sd, years)
        else:
            self._residuals.add_autoregression(effect, log_sd, observations.year_correlation, years, stationary_sd=True)
        return effect

    def _add_carried_error(self, series: Fleet | Survey, column: int, error: Form, scale: Form, log_sd: Form) -> None:
        """The innovation e[y] - ρ (d[y] / d[y-1]) e[y-1]. A missing error is a state, which is integrated out."""
        years = self._formulas.extended(error_years(series.observations), False)
        later, correlation = after_first(years), self._formulas.parameter(series.observations.year_correlation)
        error = error + self._population.states(f"missing:{series.name}")[column]
        carried = correlation * exp((scale - scale.lagged(1)) * later) * (error.lagged(1) * later)
        shrink = _log_innovation(correlation) * later
        self._residuals.add(error - carried, scale + shrink, years, log_sd + shrink)


def _log_innovation(rho: Form) -> Form:
    """The log SD of an AR(1) series' innovations, less that of the series itself."""
    return 0.5 * log(1 - rho**2)
