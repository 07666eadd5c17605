"""A closed loop whose true stock is a `StockSynthesis` model.

Its data have lengths and sexes, which only the model itself can predict. So each year the model is compiled for the
stock with one more catch, at the replicate's own parameters, and its simulator draws that year's rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import Any, TypeVar

import numpy as np

from yearclass._core.program import Array
from yearclass._spec.synthesis.population import DEVIATIONS
from yearclass._spec.synthesis.tables import CATCHES, fitted_tables
from yearclass._words import some
from yearclass.advice.rule import Rule
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.synthesis.management import Outlook
from yearclass.components.base import defaults_of
from yearclass.data import Stock
from yearclass.data.practice import RECENT
from yearclass.data.samples import Rows
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.synthesis.fitter import SynthesisFitter
from yearclass.models.stock_synthesis import StockSynthesis
from yearclass.models.years import moved, replaced
from yearclass.simulation.closed_loop.managers import Controls, Decision, Manager, refitted, tac_of
from yearclass.simulation.closed_loop.procedure import Procedure, Situation
from yearclass.simulation.closed_loop.truth import Conditioning, Noise, Truth

_OF_A_TRUTH = ("uncertainty", "recruitment_deviations", "recruitment_factor", "change_year")
_SHORT = 1e-6
_Rows = TypeVar("_Rows", bound=Rows)


@dataclass(frozen=True, eq=False)
class SynthesisWorld(Conditioning):
    """The future has the fit's own curve, growth and selectivity, and the sampling of its last years."""

    source: Fit[StockSynthesis]

    def __reduce__(self) -> tuple[object, ...]:
        return SynthesisWorld, (self.source, self.truth, self.horizon, self.curves, self.fbar_ages)

    def check(self) -> None:
        given = [name for name, usual in defaults_of(Truth).items() if getattr(self.truth, name) != usual]
        given += [name for name in ("curves", "fbar_ages") if getattr(self, name) is not None]
        if unused := [name for name in given if name not in _OF_A_TRUTH]:
            raise InputError(f"{unused[0]}: a true stock from StockSynthesis takes only {', '.join(_OF_A_TRUTH)}")
        if self.source.model.catchability:
            raise InputError("a true stock from StockSynthesis cannot carry catchability terms into the future")
        self.changed  # noqa: B018

    def check_procedure(self, procedure: Procedure) -> None:
        is_refitted = procedure.assessment in ("refit", None) or isinstance(procedure.assessment, StockSynthesis)
        if procedure.follows_index or not is_refitted:
            raise InputError(
                'assessment: a true stock from StockSynthesis is managed by a Rule or a function, with "refit" or '
                "another StockSynthesis model"
            )
        if procedure.control == "f" or procedure.survey_lags:
            key = "survey_lags" if procedure.survey_lags else "control"
            raise InputError(f"{key}: it is not supported for a true stock from StockSynthesis")

    @cached_property
    def model(self) -> StockSynthesis:
        """That of the true stock. Its past stays as it was fitted, and no catchability floats."""
        model, stock = self.source.model, self.source.stock
        first, last = int(stock.years[0]), int(stock.years[-1])
        curve = model.recruitment
        return model.replace(
            varying=moved(model, stock, int(self.years[-1]))[0].varying,
            recruitment=replaced(curve, deviation_years=curve.deviation_years or (first, last)),
            indices={name: replaced(index, scale="estimate") for name, index in model.indices.items()},
            projection=replaced(
                model.projection, horizon=1, fishing="recent", selectivity_years="follow", noisy_limits=True
            ),
        )

    @cached_property
    def schedule(self) -> dict[str, tuple[int, int]]:
        """By table that goes on: its last year, and the usual years between its samples."""
        found, end = {}, int(self.source.stock.years[-1])
        for key, table in fitted_tables(self.source.stock).items():
            years = np.unique(table.years)[-RECENT:]
            if table.kind not in CATCHES and len(years) > 1:
                every = int(np.median(np.diff(years)))
                if end - years[-1] <= every:
                    found[key] = int(years[-1]), every
        return found

    def in_words(self) -> list[str]:
        truth = self.truth
        noise = "no deviations" if truth.recruitment_deviations == "none" else "lognormal deviations of its own SD"
        parts = [
            "starts from joint draws of the fit" if truth.uncertainty else "starts from the estimates",
            f"recruits follow the model's curve, with {noise}",
        ]
        if truth.recruitment_factor != 1:
            parts.append(
                f"recruitment is multiplied by {truth.recruitment_factor:g} from {self.years[self.changed][0]}"
            )
        return parts

    def notes(self) -> list[str]:
        sampled = (f"{key} every {every} years" if every > 1 else key for key, (_, every) in self.schedule.items())
        return [
            "A TAC limits the dead catch, and the fleets share F as in the model's forecast. Every F is of the kind "
            "that the model reports.",
            f"These data go on, with the rows of their last year: {some(sampled, 30) or 'none'}.",
        ]


class TrueStock:
    """One replicate. `stock` has the real data, and those that have been drawn since."""

    def __init__(self, world: SynthesisWorld, noise: Noise, position: int, values: Mapping[str, float]) -> None:
        self.world, self.noise, self.position, self.values = world, noise, position, dict(values)
        self.stock = world.source.stock
        self._fitter = self._compiled(self.stock)

    def _compiled(self, stock: Stock) -> SynthesisFitter:
        fitter = self.world.model.problem(stock).fitter
        assert isinstance(fitter, SynthesisFitter)
        return fitter

    def _point(self, fitter: SynthesisFitter) -> Array:
        """The deviations of selectivity and catchability that the fit does not have are drawn."""
        first, count = int(self.world.years[self.world.now]), self.world.horizon + 1
        for slot in fitter.parameters.slots:
            group, _, year = slot.name.removesuffix("]").rpartition("[")
            if slot.name not in self.values and slot.role == "deviation" and not slot.fixed:
                normals = self.noise.normals(group, count)[self.position]
                self.values[slot.name] = normals[min(int(year) - first, count - 1)]
        return np.array([self.values.get(slot.name, slot.value) for slot in fitter.parameters.slots])

    def fish(self, row: int, catch: float) -> dict[str, float]:
        """Take a dead catch, and draw the year's data. The result has "ssb", "fbar", "catch" and "recruitment"."""
        world, year, sd = self.world, int(self.world.years[row]), self.values["recruitment.sd"]
        deviation = log(world.truth.recruitment_factor) if world.changed[row] else 0.0
        if world.truth.recruitment_deviations != "none" and world.model.recruitment.sd is not None:
            normal = self.noise.normals("recruitment", world.horizon + 1)[self.position, row - world.now]
            deviation += sd * normal - sd**2 / 2
        model, point = world.model, self._point(self._fitter)[None]
        outlook = Outlook(self._fitter, point, model.benchmarks, model.projection, np.array([[deviation]]))
        found = outlook.forecaster.run(1, (year, float(catch)))
        longer = self._extended(year, found["retained"][0, 0])
        self._fitter = fitter = self._compiled(longer)
        self.values[f"{DEVIATIONS}[{year}]"] = deviation + fitter.compiled.spec.recruits.bias[-1] * sd**2 / 2
        truth = fitter.at(self._point(fitter))
        drawn = truth.simulator().run(self.noise.seed, [self.noise.replicates[self.position]]).stock(0)
        self.stock = _with_last_year(longer, drawn)
        return {"catch": found["catch"][0, 0]} | {
            name: truth.tables[name][-1] for name in ("ssb", "fbar", "recruitment")
        }

    def _extended(self, year: int, landings: Array) -> Stock:
        """With the year's catches, and a copy of the last real rows of each table that is due."""
        real, due = self.world.source.stock, {}
        data: dict[str, Any] = {
            fleet.name: {"total": amount} for fleet, amount in zip(real.fleets, landings, strict=True)
        }
        for key, (last, every) in self.world.schedule.items():
            name, _, field = key.rpartition(".")
            if (year - last) % every:
                continue
            due[key] = last
            for column in {"total": ("total", "cv"), "composition": ("composition", "sample_size")}.get(field, ()):
                if (table := getattr(real[name], column)) is not None:
                    data.setdefault(name, {})[column] = table[last - real.years[0]]

        tables = [_repeated(one, due[one.name], year) if one.name in due else one for one in self.stock.samples]
        return self.stock.append_year(data).replace(samples=tables)


def _repeated(table: _Rows, old_year: int, year: int) -> _Rows:
    """The table, with the rows of one year given again in another."""
    rows = table.take(table.years == old_year)
    return table.followed_by(rows.replace(years=[year] * len(rows)))


def _with_rows_of(table: _Rows, drawn: _Rows, year: int) -> _Rows:
    """The table, with the rows of its last year from another."""
    if drawn is table or year not in table.years:
        return table
    return table.take(table.years < year).followed_by(drawn.take(drawn.years == year))


def _with_last_year(stock: Stock, drawn: Stock) -> Stock:
    """The stock with the last year's data of another."""
    year = int(stock.years[-1])
    data: dict[str, Any] = {
        series.name: {
            key: table[-1] for key, table in drawn[series.name].tables.items() if key in ("total", "composition")
        }
        for series in stock.series
    }
    tables = [_with_rows_of(old, new, year) for old, new in zip(stock.samples, drawn.samples, strict=True)]
    return stock.set_year(year, data).replace(samples=tables)


class SynthesisPopulation:
    """The replicates under one procedure, with what a `Management` reads of a population."""

    def __init__(self, world: SynthesisWorld, noise: Noise) -> None:
        self.world, self.noise, cases = world, noise, world.draws(noise)
        assert cases is not None
        values = dict(zip(cases.fitter.parameters.names, cases.points.T, strict=True))
        for name, index in world.source.model.indices.items():
            if index.scale != "estimate" and f"catchability:{name}" in cases:
                values[f"{name}.log_catchability"] = np.log(cases[f"catchability:{name}"][:, -1])
        self.stocks = [
            TrueStock(world, noise, at, {name: float(column[at]) for name, column in values.items()})
            for at in range(cases.count)
        ]
        shape = cases.count, len(world.years)
        self.ssb, self.fbar, self.catch, self.recruitment, self.capped = (np.zeros(shape) for _ in range(5))

    def begin(self, row: int) -> None:
        """A year begins as it is fished."""

    def fish(self, row: int, *, catch: Array | None = None, f: Array | None = None) -> None:
        assert catch is not None
        for position, stock in enumerate(self.stocks):
            for name, value in stock.fish(row, catch[position]).items():
                getattr(self, name)[position, row] = value
        self.capped[:, row] = self.catch[:, row] < catch * (1 - _SHORT)


class SynthesisManager(Manager):
    """Refits each replicate's data, from last year's estimates."""

    def __init__(
        self, procedure: Procedure, population: SynthesisPopulation, controls: Controls, settings: ForecastSettings
    ) -> None:
        self.procedure, self.world, self.controls, self.settings = procedure, population.world, controls, settings
        self.true, fit = population, population.world.source
        self.model = procedure.assessment if isinstance(procedure.assessment, StockSynthesis) else fit.model
        self.starts: list[Fit | None] = [fit if procedure.assessment == "refit" else None] * len(population.stocks)

    def decide(self, row: int, decision: Decision) -> None:
        world, rule = self.true.world, self.procedure.rule
        last_year = int(world.years[world.last_catch_row(row, self.procedure.data_lag)])
        model = moved(self.model, world.source.stock, last_year)[0]
        for position, true in enumerate(self.true.stocks):
            with decision.attempt(position):
                stock, fit = true.stock.until(last_year), None
                if self.procedure.assessment is not None:
                    fit = refitted(model, stock, self.starts, position, decision)
                if fit is not None and not fit.converged:
                    decision.reasons[position] = f"The assessment failed: {fit.status.cause}."
                elif fit is not None and isinstance(rule, Rule):
                    self.apply_rule(decision, [position], world.assessed(fit), row)
                else:
                    year, tac = int(world.years[row + 1]), float(self.controls.tac[position, row])
                    decision.advice[position] = tac_of(
                        rule, Situation(stock, year, tac, fit, self.true.noise.replicates[position])
                    )
