"""The joint density of a model's states and observations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from yearclass._core.network import JointDensity, Laplace
from yearclass._engine.state_space.biology import add_given
from yearclass._engine.state_space.compositions import FittedShares, add_composition
from yearclass._engine.state_space.conditional import add_noise
from yearclass._engine.state_space.covariate import add_covariate
from yearclass._engine.state_space.error_shapes import add_errors
from yearclass._engine.state_space.fishing import add_steps
from yearclass._engine.state_space.formulas import ALL_YEARS, Form, Formulas, exp
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.predictions import Predictions, predictions_of
from yearclass._engine.state_space.random_effects import Innovation, innovations, innovations_of
from yearclass._engine.state_space.records import NONE, AnySeries, Fleet, Mask, Structure, Survey
from yearclass._engine.state_space.states import (
    StateTable,
    after_first,
    all_deviations,
    all_effects,
    all_series,
    error_years,
    weight_processes,
)
from yearclass._engine.state_space.tags import add_releases
from yearclass._engine.state_space.terms import Terms, log_innovation

COHORT_PRIOR_SD = 2.0
LOOSE_SD = 1e4  # keeps a missing value in place once its own term has been taken away


class Count(NamedTuple):
    """The number of a column's Poisson term, and the node of its log mean."""

    term: int
    log_mean: int


@dataclass(frozen=True)
class Fitted:
    """Where a series is in the network. Its normal terms are numbered from `first`, by column.

    `errors` are the nodes of log observed - log predicted, in the cells that are `lognormal` [years, columns]. Those
    that are `counted` have `counts`, by column, and their errors are states.

    Where a column's term is the density of something other than its error, `tested` has those nodes. The cells that
    are `passed` have a term, but no residual.
    """

    first: int
    lognormal: Mask
    counted: Mask
    errors: list[int] = field(default_factory=list)
    counts: dict[int, Count] = field(default_factory=dict)
    tested: list[int] = field(default_factory=list)
    passed: Mask | None = None


class Joint:
    """The compiled density.

    In the first year, log N at each of the `prior_ages` has a wide prior about what the age below would leave. With
    `first_sd`, all of that year's log N and log F have normal priors about 0, and compositions are taken one
    column after another.
    """

    def __init__(
        self, structure: Structure, table: StateTable, prior_ages: Sequence[int] = (), first_sd: float | None = None
    ) -> None:
        self._population = population = Population(structure, table, finite=True)
        self._formulas = formulas = population.formulas
        self._terms = terms = Terms(formulas)
        self._penalty = formulas.zero
        self.log_abundances: dict[int, tuple[int, Mask]] = {}
        """For the key of each reference abundance, the node of that log abundance and the years in which it counts."""
        self._add_population(structure)
        self.processes = range(len(terms))
        """The terms of log N, log F and the spawning shares, and of the tags of each year of release."""
        self._add_deviations(structure)
        normaliser = self._add_weights(structure)
        self.series = {
            series.name: self._add_in_turn(series, bool(first_sd))
            if series.observations.in_turn
            else self._add_series(series)
            for series in all_series(structure)
        }
        sampled: tuple[Fleet | Survey, ...] = (*structure.fleets, *structure.surveys)
        self.compositions = {
            series.name: self._add_composition(series, in_turn=bool(first_sd))
            for series in sampled
            if series.composition
        }
        for age in prior_ages:
            apart = population.log_numbers[age] - population.alive(age - 1, 1.0)[0]
            terms.add_normal(apart, formulas.constant(np.log(COHORT_PRIOR_SD)), population.year == 0)
        first_prior = len(terms)
        if first_sd:
            groups = ["log_n", *(f"log_f:{fleet.name}" for fleet in structure.walks)]
            log_sd = formulas.constant(np.log(first_sd))
            for state in (state for name in groups for state in population.states(name)):
                terms.add_normal(state, log_sd, population.year == 0)
            if shares := structure.spawning_shares:
                for state in population.states("spawning_shares"):
                    terms.add_normal(state, log_sd, population.year == shares.years.argmax())
        self.priors = range(first_prior, len(terms))
        penalty = NONE if first_sd or self._penalty is formulas.zero else self._penalty.node()
        self.density = terms.compiled()
        self.laplace = Laplace(self.density, table.exists.view(np.uint8), penalty, normaliser)
        self._errors = [node for fitted in self.series.values() for node in fitted.errors]
        self._unobserved = formulas.constants(self._errors)
        self._lognormal = np.hstack([fitted.lognormal for fitted in self.series.values()])
        self.observe(structure)

    def observe(self, structure: Structure) -> None:
        """Take the observed values of a structure that differs in nothing else, not even in its gaps or its counts."""
        values = self._formulas.extended(np.hstack([one.observations.log_values for one in all_series(structure)]), 0.0)
        self._observed = self._unobserved + np.where(self._lognormal, values, 0.0).T
        self._set_observed(self.density, ALL_YEARS)

    def window(self, years: slice, boundary: int) -> tuple[JointDensity, Laplace]:
        """The terms of some years alone. The first `boundary` of those years have states but no terms of their own."""
        density, exists = self._terms.compiled(years, boundary), self._population.table.exists[:, years]
        self._set_observed(density, years)
        return density, Laplace(density, exists.view(np.uint8), boundary=exists[:, :boundary].sum())

    def _set_observed(self, density: JointDensity, years: slice) -> None:
        density.network.set_constants(self._errors, np.ascontiguousarray(self._observed[:, years]))

    def _add_population(self, structure: Structure) -> None:
        population, terms, parameter = self._population, self._terms, self._formulas.parameter
        later, (first, *others), log_n = population.later, structure.processes, population.log_numbers
        tails = structure.heavy_tails or (0.0,) * len(log_n)
        if others and first.year_correlation == NONE:  # a term for each span of years keeps the Hessian sparse
            for years, expected in population.expected_recruits():
                add_noise(terms, Innovation(log_n[0] - expected, parameter(first.log_sd[0])), years, tails[0])
            found = innovations(others[0], population.survival_deviations(), later)
        else:
            found = population.innovations()
        for noise, fraction in zip(found, tails[-len(found) :], strict=True):
            add_noise(terms, noise, later, fraction)
        for fleet in structure.walks:
            add_steps(terms, population, fleet)
        if shares := structure.spawning_shares:
            years = after_first(self._formulas.extended(shares.years, False))
            for state, key in zip(population.states("spawning_shares"), shares.log_sd, strict=True):
                terms.add_normal(state - state.lagged(1), parameter(key), years)
            terms.correlate(len(shares.log_sd), shares.correlation)
        for releases in structure.tags:
            add_releases(terms, population, releases)

    def _add_composition(self, series: Fleet | Survey, *, in_turn: bool) -> FittedShares:
        assert series.composition is not None
        amounts, total = Predictions(self._population, series).log_sampled()
        return add_composition(self._terms, series.composition, amounts, total, in_turn=in_turn)

    def _add_deviations(self, structure: Structure) -> None:
        states = self._population.states
        for effects in all_effects(structure):
            for (residual, log_sd), years in innovations_of(effects, states(f"effects:{effects.name}")):
                self._terms.add_normal(residual, log_sd, years)
        if structure.covariate:
            add_covariate(self._terms, structure.covariate, states)
        for term in all_deviations(structure):
            (deviation,) = self._population.states(f"deviations:{term.name}")
            years = self._formulas.extended(term.years, False)
            log_sd = self._formulas.parameter(term.log_sd) + float(term.log_sd_offset)
            if term.kind == "autoregression":
                self._terms.add_autoregression(deviation, log_sd, term.correlation, years, stationary_sd=False)
            elif term.kind == "random_walk":
                self._terms.add_normal(deviation - deviation.lagged(1), log_sd, after_first(years))
            else:
                self._terms.add_normal(deviation, log_sd, years)

    def _add_weights(self, structure: Structure) -> Laplace | None:
        """Returns the integral of the weights' priors, which is what makes them densities."""
        if not (processes := list(weight_processes(structure))):
            return None
        formulas, table, ages = self._formulas, self._population.table, self._population.ages
        exists = np.vstack([table.exists[table.groups[name][0]] for name, _, _ in processes])
        alone = Terms(Formulas(formulas.years, len(exists), formulas.parameter_count))
        for number, (name, process, given) in enumerate(processes):
            log_weights, means = self._population.states(name), map(formulas.parameter, process.mean)
            self._terms.add_lattice(process, [form - mean for form, mean in zip(log_weights, means, strict=True)])
            alone.add_lattice(process, alone.formulas.states[number * ages : (number + 1) * ages])
            add_given(self._terms, process, log_weights, given)
        return Laplace(alone.compiled(), exists.view(np.uint8))

    def _add_series(self, series: AnySeries) -> Fitted:
        formulas, terms, observations = self._formulas, self._terms, series.observations
        seen, counted = (formulas.extended(cells, False) for cells in (observations.seen, observations.counted))
        needed = seen if observations.link is None else seen | formulas.extended(observations.link != NONE, False)
        predictions = predictions_of(self._population, series, needed)
        effect = self._add_year_effect(predictions) if isinstance(predictions, Predictions) else formulas.zero
        fitted = Fitted(len(terms), seen & ~counted, counted)
        has_latent = f"errors:{series.name}" in self._population.table.groups
        latent = self._population.states(f"errors:{series.name}") if has_latent else [formulas.zero] * seen.shape[1]
        log_predicted = [predictions.log_predicted(column) for column in predictions.columns]
        for key, form in predictions.log_abundances.items():
            self.log_abundances[key] = form.node(), np.any(seen, axis=1)
        for column in predictions.columns:
            error = -(log_predicted[column] + effect)  # `observe` adds the observed value
            linked = predictions.linked_log_sd(column, log_predicted[column])
            if linked is None and not has_latent:
                terms.add_normal(error, predictions.log_sd(column), seen[:, column])
                fitted.errors.append(terms.residuals[-1])
                continue
            error = (error * fitted.lognormal[:, column]).stored()
            fitted.errors.append(error.node())
            error = error + latent[column]
            if linked is not None:
                terms.add_normal(error * exp(-linked), formulas.zero, seen[:, column], linked)
                self._penalty = self._penalty + linked * (needed[:, column] & ~seen[:, column])
            elif observations.year_correlation != NONE:
                self._add_carried_error(series, error, predictions.log_sd(column))
            else:
                terms.add_normal(error, predictions.log_sd(column), seen[:, column])
        terms.correlate(len(predictions.columns), observations.correlation)
        for column in np.flatnonzero(counted.any(axis=0)).tolist():
            log_mean = (log_predicted[column] + effect + latent[column] - np.log(observations.unit)).stored()
            fitted.counts[column] = Count(len(terms), log_mean.node())
            terms.add_poisson(formulas.extended(observations.counts[:, column], 0.0), log_mean, counted[:, column])
        return fitted

    def _add_in_turn(self, series: AnySeries, one_by_one: bool) -> Fitted:
        formulas, terms, observations = self._formulas, self._terms, series.observations
        assert isinstance(series, Fleet | Survey) and observations.latent is not None
        seen, latent = (formulas.extended(cells, False) for cells in (observations.seen, observations.latent))
        predictions = Predictions(self._population, series, seen | latent)
        log_predicted = [predictions.log_predicted(column) for column in predictions.columns]
        for key, form in predictions.log_abundances.items():
            self.log_abundances[key] = form.node(), np.any(seen, axis=1)
        errors = [(-form * own).stored() for form, own in zip(log_predicted, seen.T, strict=True)]
        nodes, passed = [error.node() for error in errors], latent.copy()
        for column, state in enumerate(self._population.states(f"errors:{series.name}") if latent.any() else ()):
            errors[column] += state
            if one_by_one:
                terms.add_normal(state, formulas.constant(np.log(LOOSE_SD)), latent[:, column])
        if observations.log_total_sd != NONE:  # each ratio needs the last column, and the total needs them all
            passed |= latent[:, -1:]
            passed[:, -1] = np.any(latent, axis=1)
        first, tested = len(terms), add_errors(terms, predictions, log_predicted, errors, seen | latent)
        return Fitted(first, seen, np.zeros_like(seen), nodes, tested=tested, passed=passed)

    def _add_year_effect(self, predictions: Predictions) -> Form:
        series, observations = predictions.series, predictions.observations
        if observations.year_effect == NONE:
            return self._formulas.zero
        (effect,) = self._population.states(f"year_effect:{series.name}")
        log_sd = predictions.log_year_sd()
        years = self._formulas.extended(error_years(observations), False)
        if observations.year_correlation == NONE:
            self._terms.add_normal(effect, log_sd, years)
        else:
            self._terms.add_autoregression(effect, log_sd, observations.year_correlation, years, stationary_sd=True)
        return effect

    def _add_carried_error(self, series: AnySeries, error: Form, log_sd: Form) -> None:
        """The innovation e[y] - ρ (d[y] / d[y-1]) e[y-1]. A missing error is a state, which is integrated out."""
        years = self._formulas.extended(error_years(series.observations), False)
        later, rho = after_first(years), self._formulas.parameter(series.observations.year_correlation)
        carried = rho * exp((log_sd - log_sd.lagged(1)) * later) * (error.lagged(1) * later)
        self._terms.add_normal(error - carried, log_sd + log_innovation(rho) * later, years)
