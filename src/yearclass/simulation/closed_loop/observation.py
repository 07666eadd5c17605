"""The data that the true stock gives its manager. Past data stay real, and a value once drawn never changes."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.program import Array
from yearclass.components.terms import Power
from yearclass.data import Fleet, Survey
from yearclass.inference.series_fit import SeriesFit
from yearclass.simulation.closed_loop.population import Futures, Population
from yearclass.simulation.closed_loop.programme import Programme
from yearclass.simulation.closed_loop.sampling import Schedule, log_errors, sampled_shares


class Observer:
    """The errors of some replicates' future data, which every procedure shares, and the expected values.

    A survey's expected value is the replicate's prediction for its last sampled year, times the change since then in
    the fish that it sees: q N exp(-t Z), with q as it was fitted for that year.
    """

    def __init__(self, futures: Futures, programme: Programme) -> None:
        assert futures.cases is not None
        self.futures, self.basis, self.cases, self.programme = futures, futures.basis, futures.cases, programme
        fitted = [programme.fitter.at(point).series for point in self.cases.points]
        self.fitted: dict[str, list[SeriesFit]] = {name: [one[name] for one in fitted] for name in fitted[0]}
        self._noise: dict[str, Array] = {}

    def observe(self, population: Population, schedule: Schedule, row: int) -> Array:
        """[replicates, columns]."""
        series, field = schedule.series, schedule.field
        name = f"{series.name}.{field}"
        if isinstance(series, Survey):
            values = self._index(population, schedule, series, row)
        else:
            values = self._catch(population, series, field, row)
        values = np.where(schedule.seen, values, 0.0)
        if field == "composition":
            values = self._shares(values, name, schedule, row)
        elif name in self.fitted:
            values = values * self._error(name, schedule, row)
        elif field == "at_age":  # exact, or fitted as a total and shares
            total = values.sum(axis=1, keepdims=True)
            if f"{series.name}.total" in self.fitted:
                total = total * self._error(f"{series.name}.total", schedule, row)
            values = total * self._shares(values, f"{series.name}.composition", schedule, row)
        return np.where(schedule.seen, values, np.nan)

    def effort(self, population: Population, fleet: Fleet, row: int) -> Array:
        """That of the last year with both effort and fishing, times the change in the fleet's F, over that in its q."""
        assert fleet.effort is not None
        last = self.programme.effort_rows[fleet.name]
        share = self.futures.shares[self.programme.fleet_position(fleet.name)]
        then, now = ((population.fishing[:, at] * share[:, at]).sum(axis=1) for at in (last, row))
        selected = self.futures.selectivity[:, last] * share[:, last]
        change = (selected * population.numbers[:, row]).sum(axis=1) / (selected * population.numbers[:, last]).sum(
            axis=1
        )
        return fleet.effort[last] * now / then / self._drift(population, fleet.name, selected, change, last, row)

    def _catch(self, population: Population, fleet: Fleet, field: str, row: int) -> Array:
        position = self.programme.fleet_position(fleet.name)
        numbers = (
            population.catch_numbers[:, row] * self.futures.shares[position][:, row] / self.futures.unreported[row]
        )
        if field != "total":
            return self.programme.pooled(fleet, numbers)
        weight = self.futures.fleet_weights[position][:, row] if fleet.units == "biomass" else 1.0
        return (numbers * weight).sum(axis=1, keepdims=True)

    def _index(self, population: Population, schedule: Schedule, survey: Survey, row: int) -> Array:
        name, last = f"{survey.name}.{schedule.field}", min(schedule.last, self.basis.known - 1)
        units = survey.composition_units if schedule.field == "composition" else survey.units
        then, now = (self._available(population, survey, units, at) for at in (last, row))
        if last == self.basis.now:  # the prediction is for the fit's own F in that year, not the loop's
            then = self._available(population, survey, units, last, self.cases["fishing_mortality"][:, last])
        predicted = self.cases.predictions[name][:, last].reshape(len(then), -1)
        if schedule.field == "total":
            table = self.cases.get(f"selectivity:{survey.name}")
            selected = np.ones_like(then) if table is None else self.programme.own_ages(survey, table[:, last])
            now, then = ((selected * one).sum(axis=1, keepdims=True) for one in (now, then))
        ratio = np.where(then > 0, now / then, 0.0)
        if (power := self.cases.get(f"power:{survey.name}")) is not None:
            ratio = ratio ** self.programme.own_ages(survey, power)[:, : ratio.shape[1]]
        expected = np.nan_to_num(predicted) * ratio
        if schedule.field == "composition":
            return expected
        table = self.cases.get(f"selectivity:{survey.name}")
        change = expected.sum(axis=1) / np.nansum(predicted, axis=1)
        drift = self._drift(population, survey.name, 1.0 if table is None else table[:, last], change, last, row)
        return expected * drift[:, None]

    def _available(
        self, population: Population, survey: Survey, units: str, row: int, fishing: Array | None = None
    ) -> Array:
        """The fish that are alive at the time of the survey, in its units and ages."""
        biology = {name: table[:, row] for name, table in self.futures.biology.items()}
        shares: tuple[float | Array, float | Array] = survey.timing, survey.timing
        if survey.at_spawning:
            shares = biology["fishing_before_spawning"], biology["mortality_before_spawning"]
        elif self.basis.state.dynamics == "harvest_rate":
            shares = float(survey.timing > 0.5), survey.timing
        fishing = population.fishing[:, row] if fishing is None else fishing
        alive = population.numbers[:, row] * np.exp(-shares[0] * fishing - shares[1] * biology["natural_mortality"])
        if units == "spawning_biomass":
            alive *= biology["maturity"]
        if units == "numbers" or survey.weight is None:
            return self.programme.pooled(survey, alive if units == "numbers" else alive * biology["weight"])
        return self.programme.pooled(survey, alive) * np.nan_to_num(
            self.programme.stock[survey.name].tables["weight"][row]
        )

    def _drift(
        self, population: Population, name: str, selected: float | Array, change: Array, last: int, row: int
    ) -> Array:
        """Catchability in `row` over that in `last`. `change` is the ratio of the abundance that the series sees."""
        truth, is_survey = self.basis.truth, isinstance(self.programme.stock[name], Survey)
        creep, exponent = (
            given.get(name, 0.0) if isinstance(given, Mapping) else given * is_survey
            for given in (truth.catchability_creep, truth.catchability_exponent)
        )
        drift = (1 + creep) ** (row - last) * np.where(change > 0, change, 1.0) ** exponent
        for term in self.programme.terms(name):
            if isinstance(term, Power) and term.walk_sd is None:
                weight = self.futures.biology["weight"] if term.measure == "biomass" else np.ones(self.futures.shape)
                then, now = (
                    (population.numbers[:, at] * weight[:, at] * (selected if term.vulnerable else 1)).sum(axis=1)
                    for at in (last, row)
                )
                drift = drift * (now / then) ** self.cases[f"{name}.log_catchability.power.exponent"]
        return drift

    def _error(self, name: str, schedule: Schedule, row: int) -> Array:
        if name not in self._noise:
            years, is_survey = len(self.basis.years) - schedule.last, isinstance(schedule.series, Survey)
            self._noise[name] = np.exp(log_errors(self.basis, self.futures.noise, self.fitted[name], years, is_survey))
        return self._noise[name][:, row - schedule.last]

    def _shares(self, values: Array, name: str, schedule: Schedule, row: int) -> Array:
        """Sampled with the fit's last effective sample size, if it fits them."""
        shares, factor = (
            values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300),
            self.basis.truth.observation_error,
        )
        if name not in self.fitted or not factor:
            return shares
        if name not in self._noise:
            years = len(self.basis.years) - schedule.last
            self._noise[name] = self.futures.noise.uniforms(f"shares:{name}", years, values.shape[1])
        sizes = np.array([one.sample_size for one in self.fitted[name]], dtype=float)
        size = np.maximum(np.round(sizes[:, np.flatnonzero(sizes[0] > 0)[-1]] / factor**2), 1)
        return sampled_shares(shares, size, self._noise[name][:, row - schedule.last])


class Data:
    """The observations of some replicates under one procedure: [replicates, years, columns] by series and field."""

    def __init__(self, observer: Observer, population: Population) -> None:
        self.observer, self.population, programme = observer, population, observer.programme
        self.tables = {
            key: np.tile(table.reshape(len(table), -1), (len(population.ssb), 1, 1))
            for key in programme.fields
            if (table := getattr(programme.stock[key[0]], key[1])) is not None
        }
        for row in range(min((one.last for one in programme.schedules), default=0) + 1, observer.basis.now):
            self.observe(row)

    def observe(self, row: int) -> None:
        """Draw all that is sampled in a year that has been fished. Lags decide when the manager sees it."""
        observer, programme = self.observer, self.observer.programme
        for schedule in programme.schedules:
            if schedule.is_due(row):
                values = observer.observe(self.population, schedule, row)
                self.tables[schedule.series.name, schedule.field][:, row] = values
        for fleet in programme.stock.fleets if row >= observer.basis.now else ():
            if fleet.name in programme.effort_rows:
                self.tables[fleet.name, "effort"][:, row, 0] = observer.effort(self.population, fleet, row)
