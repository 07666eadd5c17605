"""The data that the true stock gives its manager. Past data stay real, and a value once drawn never changes.

Every prediction is the fitted model's own, and so is every draw.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yearclass._core.program import Array
from yearclass.components.terms import CobbDouglas
from yearclass.data import Fleet, Survey
from yearclass.data.practice import usual
from yearclass.exceptions import InputError
from yearclass.inference.draws import Distribution, LognormalDistribution
from yearclass.inference.observer import Expected, TrueYear
from yearclass.simulation.closed_loop.population import Population, Replicates
from yearclass.simulation.closed_loop.sampling import Field, SamplingDesign, Schedule


class Sampler:
    """Draws the future data of some replicates. Every procedure meets the same errors."""

    def __init__(self, replicates: Replicates, design: SamplingDesign) -> None:
        assert replicates.cases is not None
        self.replicates, self.design, self.world, self.cases = replicates, design, design.world, replicates.cases
        self.fitted = design.observer.distributions(self.cases.points)
        self.scales = {name: _usual(self.fitted[name].scale[:, rows]) for name, rows in design.rows.items()}
        self._noise: dict[str, Array] = {}
        self._wandering: dict[str, Array] = {}

    def sample(self, population: Population, row: int) -> dict[Field, Array]:
        """All that is sampled in a year that has been fished, each [replicates, columns]."""
        design, year = self.design, self._true_year(population, row)
        expected = design.observer.expected(self.cases.points, year)
        found = {}
        for schedule in design.schedules:
            if not schedule.is_due(row):
                continue
            drawn = {
                name.rpartition(".")[2]: self._drawn(name, expected[name], schedule, row)
                for name in design.fitted_as(schedule, self.fitted)
            }
            values = drawn[schedule.field] if schedule.field in drawn else self._catch(population, schedule, drawn, row)
            found[schedule.key] = np.where(schedule.seen, values, np.nan)
        for name in design.effort_rows:
            found[name, "effort"] = self._effort(population, name, expected.get(f"catchability:{name}"), row)[:, None]
        return found

    def _true_year(self, population: Population, row: int) -> TrueYear:
        replicates, stock = self.replicates, self.design.stock
        weights = {name: table[:, row] for name, table in replicates.weights.items()}
        for survey in stock.surveys:
            if survey.weight is not None:
                own = survey.weight[row, (stock.ages - survey.ages[0]).clip(0, len(survey.ages) - 1)]
                weights[survey.name] = np.tile(np.nan_to_num(own), (replicates.shape[0], 1))
        return TrueYear(
            population.numbers[:, row],
            {name: population.fishing[:, row] * share[:, row] for name, share in replicates.shares.items()},
            {name: table[:, row] for name, table in replicates.biology.items()},
            weights,
        )

    def _drawn(self, name: str, expected: Expected, schedule: Schedule, row: int) -> Array:
        """One of the model's observations. Shares add up to 1, or are 0 where there is nothing to sample."""
        truth, is_shares = self.world.truth, name.endswith(".composition")
        predicted, scale = expected.predicted, self.scales[name] if expected.scale is None else _usual(expected.scale)
        if not name.endswith(".total"):
            predicted = np.where(schedule.caught & (predicted > 0), predicted, 0.0)
        if is_shares:
            predicted = _shares(predicted)
        elif isinstance(schedule.series, Survey):
            predicted = predicted * self._survey_drift(name, predicted, schedule, row)[:, None]
        else:
            predicted = predicted / self.replicates.unreported[row]
        if not truth.observation_error:
            return predicted
        distribution = self.fitted[name]
        if name not in self._noise:
            self._noise[name] = self._new_noise(name, distribution, schedule)
        if is_shares:
            scale = scale / truth.observation_error**2
        elif isinstance(distribution, LognormalDistribution):
            if isinstance(schedule.series, Survey) and truth.survey_correlation is not None:
                scale = np.hypot(scale, distribution.year_sd[:, None])
            scale = scale * truth.observation_error
        noise, years = self._noise[name][:, row - schedule.last, None], self.world.years[row : row + 1]
        return np.where(predicted == 0, 0.0, distribution.draw(predicted[:, None], scale[:, None], noise, years)[:, 0])

    def _new_noise(self, name: str, fitted: Distribution, schedule: Schedule) -> Array:
        """From the last real sample on, with the correlations that the operating model gives a survey."""
        truth, noise, years = self.world.truth, self.replicates.noise, len(self.world.years) - schedule.last
        columns = fitted.scale.shape[2]
        if not isinstance(fitted, LognormalDistribution):
            return noise.uniforms(f"shares:{name}", years, columns)
        fitted = replace(fitted, year_sd=truth.observation_error * fitted.year_sd)
        if isinstance(schedule.series, Survey):
            if truth.survey_autocorrelation is not None:
                fitted = replace(fitted, year_correlation=np.full(1, truth.survey_autocorrelation))
            if (share := truth.survey_correlation) is not None:  # the fitted year effect is then part of the scale
                if getattr(fitted, "log_ratios", False):
                    raise InputError(
                        f"survey_correlation: {schedule.series.name!r} has log ratios, whose total has its own error"
                    )
                fitted = replace(fitted, correlation=share + (1 - share) * np.eye(columns)[None], year_sd=np.zeros(1))
        return fitted.correlated(noise.normals(f"errors:{name}", years, fitted.width))

    def _catch(self, population: Population, schedule: Schedule, drawn: Mapping[str, Array], row: int) -> Array:
        """A catch that the model takes as exact, but for the total or the shares that were `drawn`."""
        fleet, replicates = self.design.stock[schedule.series.name], self.replicates
        caught = population.catch_numbers[:, row] * replicates.shares[fleet.name][:, row] / replicates.unreported[row]
        if schedule.field == "total":
            weight = replicates.weights[fleet.name][:, row] if fleet.units == "biomass" else 1.0
            return (caught * weight).sum(axis=1, keepdims=True)
        ages = self.design.stock.ages
        reported = ages if fleet.plus_age is None else np.fmin(ages, fleet.plus_age[row])
        caught = np.where(schedule.seen, (caught[:, :, None] * (reported[:, None] == fleet.ages)).sum(axis=1), 0.0)
        if schedule.field == "composition":
            return _shares(caught)
        if not drawn:
            return caught
        return drawn.get("total", caught.sum(axis=1, keepdims=True)) * drawn.get("composition", _shares(caught))

    def _effort(self, population: Population, name: str, catchability: Expected | None, row: int) -> Array:
        """That of the last year with both effort and fishing, times the change in the fleet's F, over that in its q."""
        fleet, last, share = self.design.stock[name], self.design.effort_rows[name], self.replicates.shares[name]
        assert isinstance(fleet, Fleet) and fleet.effort is not None
        then, now = ((population.fishing[:, at] * share[:, at]).sum(axis=1) for at in (last, row))
        selected = self.replicates.selectivity[:, last] * share[:, last]
        before, after = ((selected * population.numbers[:, at]).sum(axis=1) for at in (last, row))
        change = now / then / self._drift(name, after / before, last, row)
        if catchability is not None:
            change *= self.cases[f"catchability:{name}"][:, last] / catchability.predicted[:, 0]
        if any(isinstance(term, CobbDouglas) for term in self.design.terms(name)):  # F goes as effort^(1 + exponent)
            change **= 1 / (1 + self.cases[f"{name}.log_catchability.cobb_douglas.effort_exponent"])
        return fleet.effort[last] * change

    def _survey_drift(self, name: str, predicted: Array, schedule: Schedule, row: int) -> Array:
        last, change = int(self.design.rows[name][-1]), np.ones(len(predicted))
        if self.world.truth.catchability_exponent:
            fitted = self.cases.predictions[name][:, last].reshape(len(predicted), -1)
            change = predicted.sum(axis=1) / np.nansum(np.where(schedule.caught, fitted, 0.0), axis=1)
        return self._drift(schedule.series.name, change, last, row)

    def _drift(self, name: str, change: Array, last: int, row: int) -> Array:
        """The change in catchability from the row `last` that the model does not predict.

        It comes from the operating model's settings and from the fit's random terms. `change` is the ratio of the
        abundance that the series sees.
        """
        truth, is_survey = self.world.truth, isinstance(self.design.stock[name], Survey)
        creep, exponent = (
            given.get(name, 0.0) if isinstance(given, Mapping) else given if is_survey else 0.0
            for given in (truth.catchability_creep, truth.catchability_exponent)
        )
        if name not in self._wandering:
            years = len(self.world.years) - 1 - last
            self._wandering[name] = np.zeros((len(change), years))
            for term, process in self.design.observer.processes(self.cases.points, name, last).items():
                if process is not None:
                    normals = self.replicates.noise.normals(f"catchability:{name}.{term}", years)
                    self._wandering[name] += process.changes(truth.observation_error * normals)
        drift = (1 + creep) ** (row - last) * np.exp(self._wandering[name][:, row - last - 1])
        return drift * np.where(change > 0, change, 1.0) ** exponent if exponent else drift


def _shares(values: Array) -> Array:
    return values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300)


def _usual(scales: Array) -> Array:
    """Of SDs or sample sizes [cases, years, columns]. An age that those years lack has the mean of the others."""
    scale = usual(scales, axis=1)
    return np.where(np.isnan(scale), np.nanmean(scale, axis=1, keepdims=True), scale)


class Data:
    """The observations of some replicates under one procedure: [replicates, years, columns] by series and field."""

    def __init__(self, sampler: Sampler, population: Population) -> None:
        self.sampler, self.population, self.design = sampler, population, sampler.design
        self.tables = {}
        for name, field in self.design.fields:
            table = getattr(self.design.stock[name], field)
            self.tables[name, field] = np.tile(table.reshape(len(table), -1), (len(population.ssb), 1, 1))

    def observe(self, row: int) -> None:
        """Draw all that is sampled in a year that has been fished. Lags decide when the manager sees it."""
        for key, values in self.sampler.sample(self.population, row).items():
            self.tables[key][:, row] = values
