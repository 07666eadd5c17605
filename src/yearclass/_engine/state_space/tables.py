"""What a state-space model reports, as functions of its parameters and states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.network import Network
from yearclass._engine.state_space import tags
from yearclass._engine.state_space.error_shapes import covariance_of
from yearclass._engine.state_space.fishing import steps_of
from yearclass._engine.state_space.formulas import Form, exp
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.predictions import OfTotal, Predictions, predictions_of
from yearclass._engine.state_space.records import NONE, Array, Correlation, Fleet, Structure, Total
from yearclass._engine.state_space.states import StateTable, all_series
from yearclass._engine.state_space.terms import CORRELATIONS

OF_THE_STOCK = (
    *("numbers", "f", "m", "stock_weight", "ssb", "biomass", "recruitment", "fbar", "catch"),
    *("process:log_n", "process:innovations", "innovation_sd", "process_sd"),
)
OF_A_FLEET = ("f", "catch_at_age", "catch_weight", "catch", "log_predicted", "sd")
OF_A_SURVEY = ("catchability", "log_predicted", "sd")
OF_SOME_SERIES = ("process:log_f", "level", "selectivity", "sampled", "correlations")
OF_SOME_STOCKS = ("maturity", "spawning_shares", "recaptures", "tag_likelihood", "tag_rates")
OF_ANY_SERIES = ("log_predicted", "sd", "correlations")


@dataclass(frozen=True)
class Slopes:
    """A table's `value` [years, ...], and its derivatives in each parameter and in each state of its own year."""

    value: Array
    by_parameter: Array
    by_state: Array


class _Compiled(NamedTuple):
    """Most nodes of the network are steps on the way. The tables are in its `rows`, among which `nodes` count."""

    network: Network
    rows: NDArray[np.intp]
    nodes: dict[str, int | list[int]]
    has_parameters: bool


class Tables:
    """Tables by name, with the years first. It holds scratch memory, so only one thread at a time may use it.

    numbers, f, m, stock_weight, f:FLEET, catch_at_age:FLEET, catch_weight:FLEET [years, ages]
    ssb, biomass, recruitment, fbar, catch, catch:FLEET                          [years]; catches are in weight
    catchability:SURVEY, log_predicted:SERIES, sd:SERIES                         [years, columns]
    process:log_n, process:log_f:FLEET                                           each state less its expectation
    process_sd, process:innovations, innovation_sd                               of log N: see `innovations`
    level:FLEET, selectivity:SERIES, of those that are separable                 [years], [years, ages]
    sampled:SERIES, what a composition counts                                    [years, ages], on any scale
    covariate_effect, of a model that has a covariate                            [years], under the year affected
    recruitment_curve, of a model that has one                                   [years, 2]: p₀ and p₁, in every year
    correlations:SERIES, of errors that are taken in turn                        [years, columns²]
    maturity, where it is modelled; spawning_shares                              [years, ages], [years, components]
    recaptures, tag_likelihood: the expected count, and its negative log         [years, ages], [years], of release
    tag_rates: the expected count for each unit of exposure                      [years of release, sets of releases]
    """

    def __init__(self, structure: Structure) -> None:
        self.structure, self.table, self.years = structure, StateTable(structure), len(structure.maturity)
        self.names = (
            *OF_THE_STOCK,
            *(f"{kind}:{fleet.name}" for fleet in structure.fleets for kind in OF_A_FLEET),
            *(f"process:log_f:{fleet.name}" for fleet in structure.walks),
            *(f"sampled:{name}" for name in structure.compositions),
            *(f"{kind}:{survey.name}" for survey in structure.surveys for kind in OF_A_SURVEY),
            *(f"{kind}:{total.name}" for total in structure.totals for kind in ("log_predicted", "sd")),
            *(f"correlations:{one.name}" for one in all_series(structure) if one.observations.in_turn),
        )
        self.shapes = {name: (years, rows.stop - rows.start) for name, (rows, years) in self.table.groups.items()}
        """Of the states."""
        self._networks: dict[tuple[str, ...], _Compiled] = {}

    def at(self, values: Array, states: Mapping[str, Array], names: Iterable[str] | None = None) -> dict[str, Array]:
        """All tables or those named. If `values` and `states` have cases as a first axis, so have the tables."""
        network, rows, nodes, _ = self._compiled(names)
        values, packed = np.ascontiguousarray(values, dtype=float), self.table.packed(states)
        if values.ndim == 1:
            return self._picked(network.values(values, packed)[rows], nodes)
        found = np.array([network.values(*case)[rows] for case in zip(values, packed, strict=True)])
        return self._picked(found, nodes)

    def slopes(self, values: Array, states: Mapping[str, Array], names: Iterable[str]) -> dict[str, Slopes]:
        """Not for the process tables, which depend on earlier years too."""
        network, rows, nodes, has_parameters = self._compiled(names)
        found = self._picked(
            network.values(np.ascontiguousarray(values, dtype=float), self.table.packed(states))[rows], nodes
        )
        exists, still = 1.0 * self.table.exists, np.zeros(len(values))
        if has_parameters:
            changes = np.array([network.changes(unit, exists[:0])[rows] for unit in np.eye(len(values))])
            by_parameter = self._picked(changes, nodes)
        else:
            by_parameter = {name: np.zeros((len(values), *table.shape)) for name, table in found.items()}
        by_state = np.array([network.changes(still, exists * unit[:, None])[rows] for unit in np.eye(len(exists))])
        return {
            name: Slopes(found[name], by_parameter[name], own) for name, own in self._picked(by_state, nodes).items()
        }

    def _picked(self, found: Array, nodes: Mapping[str, int | list[int]]) -> dict[str, Array]:
        found = found[..., : self.years]
        return {
            name: found[..., rows, :].copy() if isinstance(rows, int) else found[..., rows, :].swapaxes(-1, -2).copy()
            for name, rows in nodes.items()
        }

    def _compiled(self, names: Iterable[str] | None) -> _Compiled:
        names = self.names if names is None else tuple(names)
        if names not in self._networks:
            population, nodes = Population(self.structure, self.table, finite=False), {}
            for name in names:
                forms = self._forms(population, name)
                nodes[name] = forms.node() if isinstance(forms, Form) else [form.node() for form in forms]
            formulas, rows = population.formulas, np.unique(np.hstack(list(nodes.values())))
            nodes = {name: np.searchsorted(rows, own).tolist() for name, own in nodes.items()}
            self._networks[names] = _Compiled(formulas.compiled(), rows, nodes, formulas.has_parameters)
        return self._networks[names]

    def _forms(self, population: Population, name: str) -> Form | list[Form]:
        if name in OF_THE_STOCK:
            return _of_the_stock(population, name)
        if name in OF_SOME_STOCKS:
            return _of_some_stocks(population, name)
        if name == "recruitment_curve":
            return list(population.recruitment_curve())
        if name == "covariate_effect":
            return population.covariate_effect()
        for series in all_series(self.structure):
            for kind in (*(OF_A_FLEET if isinstance(series, Fleet) else OF_A_SURVEY), *OF_SOME_SERIES):
                if name == f"{kind}:{series.name}":
                    if kind == "selectivity" and not isinstance(series, Total):
                        return [population.total(parts) for parts in population.selectivity(series)]
                    if kind == "sampled" and not isinstance(series, Total):
                        predictions = Predictions(population, series)
                        return [population.total(predictions.sampled(age)) for age in range(population.ages)]
                    if isinstance(series, Fleet) and kind not in OF_ANY_SERIES:
                        return _of_a_fleet(population, series, kind)
                    return _of_a_series(predictions_of(population, series), kind)
        raise KeyError(name)


def correlation_matrix(correlation: Correlation, size: int, values: Array) -> Array:
    return np.array(CORRELATIONS[correlation.kind](size, correlation.keys).at(np.array(values, dtype=float)))


def _of_the_stock(population: Population, name: str) -> Form | list[Form]:
    formulas, ages, log_numbers = population.formulas, range(population.ages), population.log_numbers
    match name:
        case "numbers":
            return [exp(form) for form in log_numbers]
        case "f":
            return population.fishing
        case "m":
            return [formulas.zero + natural for natural in population.natural_mortality]
        case "process_sd":
            keys = population.structure.log_process_sd
            return [exp(form) * float(key != NONE) for form, key in zip(population.log_process_sds, keys, strict=True)]
        case "process:innovations":
            return [one.residual for one in population.innovations()]
        case "innovation_sd":
            return [exp(one.log_sd) for one in population.innovations()]
        case "stock_weight":
            return [population.total([population.weighed((formulas.zero, 1.0), age)]) for age in ages]
        case "ssb":
            return population.total(part for age in ages for part in population.spawners(age))
        case "biomass":
            return population.total(population.weighed(population.alive(age, 0.0), age) for age in ages)
        case "recruitment":
            return exp(log_numbers[0])
        case "fbar":
            first, last = population.structure.fbar_ages
            return formulas.total(population.fishing[first : last + 1]) / (last + 1 - first)
        case "catch":
            return formulas.total(_catch(population, fleet) for fleet in population.structure.fleets)
    return [form * (population.year > 0) for form in population.deviations()]


def _of_some_stocks(population: Population, name: str) -> Form | list[Form]:
    total, ages, releases = population.formulas.total, range(population.ages), population.structure.tags
    match name:
        case "maturity":
            return [exp(population.log_maturity(age)) for age in ages]
        case "spawning_shares":
            return [exp(form) for form in population.log_spawning_shares]
        case "tag_rates":
            return [exp(tags.log_rate(population, one)) for one in releases]
        case "recaptures":
            return [total(tags.expected_counts(population, one) for one in releases if one.age == age) for age in ages]
    return total(tags.negative_log_likelihood(population, one) for one in releases)


def _catch(population: Population, fleet: Fleet) -> Form:
    ages = range(population.ages)
    return population.total(
        population.weighed(part, age, fleet) for age in ages for part in population.caught(fleet, age)
    )


def _of_a_fleet(population: Population, fleet: Fleet, kind: str) -> Form | list[Form]:
    ages, one = range(population.ages), (population.formulas.zero, 1.0)
    match kind:
        case "f":
            return [population.total(population.fishing_by(fleet, age)) for age in ages]
        case "catch_at_age":
            return [population.total(population.caught(fleet, age)) for age in ages]
        case "catch_weight":
            return [population.total([population.weighed(one, age, fleet)]) for age in ages]
        case "catch":
            return _catch(population, fleet)
        case "level" if fleet.level:
            return exp(population.log_level(fleet.level)) * population.active(fleet)
    return [step * (population.year > 0) for step in steps_of(population, fleet)]


def _of_a_series(predictions: Predictions | OfTotal, kind: str) -> list[Form]:
    if kind == "catchability" and isinstance(predictions, Predictions):
        return [exp(predictions.log_catchability(column)) for column in predictions.columns]
    if kind == "log_predicted":
        return [predictions.log_predicted(column) for column in predictions.columns]
    if isinstance(predictions, Predictions) and predictions.observations.in_turn:
        covariance = covariance_of(predictions)
        return covariance.correlations() if kind == "correlations" else [*map(exp, covariance.log_marginal_sds())]
    return [
        exp(predictions.linked_log_sd(column, predictions.log_predicted(column)) or predictions.log_sd(column))
        for column in predictions.columns
    ]
