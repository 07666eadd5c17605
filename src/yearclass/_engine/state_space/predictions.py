"""What a series is predicted to be, and the SD of its errors."""

from functools import cached_property

import numpy as np

from yearclass._engine.state_space.formulas import Form, exp, log, log_softmax, softplus
from yearclass._engine.state_space.population import Population
from yearclass._engine.state_space.records import (
    NONE,
    AnySeries,
    Density,
    Deviations,
    Fleet,
    Mask,
    Regression,
    Survey,
    Total,
)
from yearclass._engine.state_space.selectivity import Part

LEAST_VARIANCE = 1e-8  # is added to that of a year effect, which may be 0


def predictions_of(population: Population, series: AnySeries, needed: Mask | None = None) -> "Predictions | OfTotal":
    return OfTotal(population, series, needed) if isinstance(series, Total) else Predictions(population, series, needed)


class Predictions:
    """One series' forms, by column. Only the cells marked `needed` [years, columns] are kept finite."""

    def __init__(self, population: Population, series: Fleet | Survey, needed: Mask | None = None) -> None:
        self.population, self.formulas, self.series, self.needed = population, population.formulas, series, needed
        self.observations = seen = series.observations
        self.columns = range(len(seen.first_ages))
        self.weight = None if seen.weight is None else population.by_age(seen.weight)
        self.log_abundances: dict[int, Form] = {}
        """What each term in abundance depends on, by the key of its reference."""

    @cached_property
    def terms(self) -> Form:
        return self.formulas.total(map(self._term, self.series.terms if isinstance(self.series, Survey) else ()))

    def log_catchability(self, column: int) -> Form:
        assert isinstance(self.series, Survey)
        log_q = self.formulas.parameter(self.series.log_catchability[column]) + self.terms
        if self.series.limit is not None:
            log_q = log_q - softplus(log_q - np.log(self.series.limit))
        if (view := self.series.partial) is None:
            return log_q
        of_periods = log_softmax([self.formulas.parameter(key) for key in view.periods])
        return log_q + self.population.log_spawning_shares[view.component] + of_periods[view.period]

    def log_predicted(self, column: int) -> Form:
        """The mean of the logarithm."""
        if not self.observations.bias_corrected:
            return self.log_expected(column)
        found = self.log_expected(column) - exp(2 * self.log_sd(column)) / 2
        return found if self.observations.year_effect == NONE else found - exp(2 * self.log_year_sd()) / 2

    def log_expected(self, column: int) -> Form:
        """The logarithm of what the model gives."""
        population, series, parameter = self.population, self.series, self.formulas.parameter
        needed = None if self.needed is None else self.needed[:, column]
        ages = range(self.observations.first_ages[column], self.observations.last_ages[column] + 1)
        parts = [
            (form, factor if self.weight is None else factor * self.weight[age])
            for age in ages
            for form, factor in self._measured(age)
        ]
        log_amount = population.log_total(parts, needed)
        if isinstance(series, Fleet):
            return log_amount if series.log_scale is None else log_amount - parameter(series.log_scale[:, column])
        if series.measure == "mean_f":
            log_amount = log_amount - np.log(len(ages))
        if series.measure == "exploitable_biomass":
            log_amount = log_amount - log(self.formulas.total(population.fishing), needed)
        if series.log_power is not None and series.log_power[column] != NONE:
            log_amount = exp(parameter(series.log_power[column])) * log_amount
        return log_amount + self.log_catchability(column)

    def log_sd(self, column: int) -> Form:
        """log d, leaving aside any link to the prediction."""
        seen, formulas, by_age = self.observations, self.formulas, self.population.by_age
        log_sd = formulas.parameter(seen.log_sd[:, column])
        if seen.log_extra_sd is not None:
            log_sd = log_sd + formulas.parameter(seen.log_extra_sd[:, column])
        if seen.log_sd_offset is not None and seen.log_sd_offset[:, column].any():
            log_sd = log_sd + by_age(seen.log_sd_offset[:, column])
        if seen.known_variance is None or not seen.known_variance[:, column].any():
            return log_sd
        keyed = formulas.extended(seen.log_sd[:, column] != NONE, False)
        variance = exp(2 * log_sd * keyed) * keyed + by_age(seen.known_variance[:, column])
        return 0.5 * log(variance, None if self.needed is None else self.needed[:, column])

    def linked_log_sd(self, column: int, log_predicted: Form) -> Form | None:
        """log d, if in any year d² = log(1 + σ exp((β - 1) η))."""
        seen, parameter = self.observations, self.formulas.parameter
        if seen.link is None or not (linked := self.formulas.extended(seen.link[:, column] != NONE, False)).any():
            return None
        log_alpha, beta = parameter(seen.log_sd[:, column]), exp(parameter(seen.link[:, column]))
        variance = softplus((log_alpha + (beta - 1) * log_predicted) * linked)
        return 0.5 * log(variance) * linked + self.log_sd(column) * ~linked

    def log_year_sd(self) -> Form:
        given = self.formulas.parameter(self.observations.year_effect)
        return given if self.observations.log_year_sd else 0.5 * log(given + LEAST_VARIANCE)

    def sampled(self, age: int) -> list[Part]:
        """What the series' composition counts at an age, on any scale."""
        population, series, composition = self.population, self.series, self.series.composition
        assert composition is not None
        parts = population.caught(series, age) if isinstance(series, Fleet) else self._selected(series, age)
        if composition.measure == "biomass":
            parts = [population.weighed(part, age) for part in parts]
        if composition.weight is None:
            return parts
        return [(form, factor * population.by_age(composition.weight[:, age])) for form, factor in parts]

    def log_sampled(self) -> tuple[list[Form], Form]:
        """The log amount in each of the composition's columns, and in all of them. Each is finite in every year."""
        population, composition = self.population, self.series.composition
        assert composition is not None
        columns, used = (
            self.formulas.extended(composition.columns, NONE),
            self.formulas.extended(composition.used, False),
        )
        by_age = [self.sampled(age) for age in range(population.ages)]

        def log_sum(cells: Mask, needed: Mask) -> Form:
            ages = np.flatnonzero(cells.any(axis=0)).tolist()
            return population.log_total(
                [(form, factor * cells[:, age]) for age in ages for form, factor in by_age[age]], needed
            )

        amounts = [log_sum(columns == column, needed) for column, needed in enumerate(used.T)]
        if composition.kind == "logistic_normal":  # its ratios need no total
            return amounts, self.formulas.zero
        return amounts, log_sum(columns != NONE, np.any(used, axis=1))

    def _selected(self, survey: Survey, age: int) -> list[Part]:
        """The fish that are alive at the time of the survey, times its selectivity."""
        population = self.population
        if (survey.name, age) not in population.counted:
            alive = population.at_spawning(age) if survey.at_spawning else population.alive(age, survey.timing)
            population.counted[survey.name, age] = self._with_selectivity([alive], age)
        return population.counted[survey.name, age]

    def _with_selectivity(self, parts: list[Part], age: int) -> list[Part]:
        if self.series.selectivity is None:
            return parts
        chosen = self.population.selectivity(self.series)[age]
        return [(form + own, factor * share) for form, factor in parts for own, share in chosen]

    def _measured(self, age: int) -> list[Part]:
        population, series = self.population, self.series
        if isinstance(series, Fleet):
            parts = population.caught(series, age)
            return [population.weighed(part, age, series) for part in parts] if series.weighed else parts
        if series.summed:
            fleets = [fleet for fleet in population.structure.fleets if fleet.name in series.summed]
            return [part for fleet in fleets for part in population.caught(fleet, age)]
        if series.measure == "numbers":
            return self._selected(series, age)
        if series.measure == "biomass":
            return [population.weighed(part, age) for part in self._selected(series, age)]
        if series.measure == "spawning_biomass":
            return population.mature(self._selected(series, age), age)
        return self._with_selectivity(self._other_measure(series, age), age)

    def _other_measure(self, series: Survey, age: int) -> list[Part]:
        population, fleets = self.population, self.population.structure.fleets
        if series.measure == "mean_f":
            return [part for fleet in fleets for part in population.fishing_by(fleet, age)]
        if series.measure == "catch":
            return [population.weighed(part, age, fleet) for fleet in fleets for part in population.caught(fleet, age)]
        return [
            population.weighed((population.alive(age, 0.5)[0] + log_f, active), age, fleet)
            for fleet in fleets
            for log_f, active in population.fishing_by(fleet, age)
        ]

    def _term(self, term: Regression | Deviations | Density) -> Form:
        needed = None if self.needed is None else np.any(self.needed, axis=1)
        return self._density(term, needed) if isinstance(term, Density) else self.population.term(term, needed)

    def _density(self, term: Density, needed: Mask | None) -> Form:
        population, parameter = self.population, self.formulas.parameter
        parts = {age: population.alive(age, 0.0) for age in range(population.ages)}
        if term.selectivity is not None:
            keys = {age: key for age, key in enumerate(term.selectivity.tolist()) if key != NONE}
            mean = (self.formulas.total(map(parameter, keys.values())) / len(keys)).stored()
            parts = {age: (parts[age][0] + parameter(key) - mean, 1.0) for age, key in keys.items()}
        counted = [population.weighed(part, age) if term.biomass else part for age, part in parts.items()]
        self.log_abundances[term.log_reference] = population.log_total(counted, needed)
        log_x = self.log_abundances[term.log_reference] - parameter(term.log_reference)
        log_x = log_x if needed is None else log_x * needed
        effect = self.formulas.zero
        if term.exponent != NONE or term.walk:
            effect = (parameter(term.exponent) + (self._term(term.walk) if term.walk else 0.0)) * log_x
        if term.refuge != NONE or term.offset != NONE:
            numerator = exp(effect) - parameter(term.refuge)
            if term.offset != NONE:
                numerator = numerator + parameter(term.offset) * exp(-log_x)
            effect = log(numerator, needed)
        if term.saturation != NONE:
            effect = effect - log(1 + parameter(term.saturation) * exp(log_x), needed)
        return effect


class OfTotal:
    """The same forms for the one column of a `Total`, from those of its series."""

    columns = range(1)

    def __init__(self, population: Population, total: Total, needed: Mask | None) -> None:
        structure, self._formulas = population.structure, population.formulas
        self._weights = self._formulas.extended(total.weights, 0.0)
        self._total, self._needed = total, None if needed is None else needed[:, 0]
        self._summed = np.flatnonzero(total.weights.any(axis=0)).tolist()
        by_age: list[Fleet | Survey] = [*structure.fleets, *structure.surveys]
        series = next(one for one in by_age if one.name == total.series)
        self._by_age = Predictions(population, series, None if needed is None else needed & (self._weights > 0))
        self.log_abundances: dict[int, Form] = {}

    def log_predicted(self, column: int) -> Form:
        amounts = (self._weights[:, own] * exp(self._by_age.log_expected(own)) for own in self._summed)
        found = log(self._formulas.total(amounts), self._needed)
        return found - exp(2 * self.log_sd(column)) / 2 if self._by_age.observations.bias_corrected else found

    def log_sd(self, column: int) -> Form:
        errors, total = self._by_age.observations, self._formulas.total
        parts = [self._total.shares[own] * exp(self._by_age.log_sd(own)) for own in self._summed]
        variance = total(part**2 for part in parts) if errors.correlation.kind == "independent" else total(parts) ** 2
        if errors.year_effect != NONE:
            variance = variance + exp(2 * self._by_age.log_year_sd())
        return 0.5 * log(variance)

    def linked_log_sd(self, column: int, log_predicted: Form) -> None:
        return None
