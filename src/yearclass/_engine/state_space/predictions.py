"""What a series is predicted to be, and the SD of its errors."""

import numpy as np

from yearclass._engine.state_space.formulas import Form, exp, log, softplus
from yearclass._engine.state_space.population import Part, Population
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
        self.terms = self.formulas.total(map(self._term, series.terms if isinstance(series, Survey) else ()))

    def log_catchability(self, column: int) -> Form:
        assert isinstance(self.series, Survey)
        return self.formulas.parameter(self.series.log_catchability[column]) + self.terms

    def log_predicted(self, column: int) -> Form:
        population, series, parameter = self.population, self.series, self.formulas.parameter
        needed = None if self.needed is None else self.needed[:, column]
        ages = range(self.observations.first_ages[column], self.observations.last_ages[column] + 1)
        parts = [
            (form, factor if self.weight is None else factor * self.weight[age])
            for age in ages
            for form, factor in self._parts(age)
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

    def _parts(self, age: int) -> list[Part]:
        population, series = self.population, self.series
        if isinstance(series, Fleet):
            return population.caught(series, age)
        if series.measure == "spawning_biomass":
            return population.spawners(age)
        fleets = [fleet for fleet in population.structure.fleets if series.fleet in (None, fleet.name)]
        if series.measure == "mean_f":
            return [part for fleet in fleets for part in population.fishing_by(fleet, age)]
        if series.measure == "catch":
            return [population.weighed(part, age, fleet) for fleet in fleets for part in population.caught(fleet, age)]
        if series.measure == "exploitable_biomass":
            return [
                population.weighed((population.alive(age, 0.5)[0] + log_f, active), age, fleet)
                for fleet in fleets
                for log_f, active in population.fishing_by(fleet, age)
            ]
        timing = population.by_age(series.timing) if isinstance(series.timing, np.ndarray) else float(series.timing)
        alive = population.alive(age, timing)
        return [population.weighed(alive, age) if series.measure == "biomass" else alive]

    def _term(self, term: Regression | Deviations | Density) -> Form:
        formulas, needed = self.formulas, None if self.needed is None else np.any(self.needed, axis=1)
        if isinstance(term, Deviations):
            return self.population.states(f"deviations:{term.name}")[0]
        if isinstance(term, Density):
            return self._density(term, needed)
        columns = zip(term.keys.tolist(), self.population.by_age(term.columns), strict=True)
        effect = formulas.total(formulas.parameter(key) * column for key, column in columns)
        return log(1 + effect, needed) if term.natural else effect.stored()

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
        amounts = (self._weights[:, own] * exp(self._by_age.log_predicted(own)) for own in self._summed)
        return log(self._formulas.total(amounts), self._needed)

    def log_sd(self, column: int) -> Form:
        errors, total = self._by_age.observations, self._formulas.total
        parts = [self._total.shares[own] * exp(self._by_age.log_sd(own)) for own in self._summed]
        variance = total(part**2 for part in parts) if errors.correlation.kind == "independent" else total(parts) ** 2
        if errors.year_effect != NONE:
            variance = variance + exp(2 * self._by_age.log_year_sd())
        return 0.5 * log(variance)

    def linked_log_sd(self, column: int, log_predicted: Form) -> None:
        return None
