"""A `StockSynthesis` model compiled for one stock."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array, Cells
from yearclass._core.steps import Workspace
from yearclass._core.synthesis import RaiseScale
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Builder, Entry, cells_of, unroll
from yearclass._engine.compiled import CompiledModel
from yearclass._engine.synthesis.biology import Biology
from yearclass._engine.synthesis.objective import Objective
from yearclass._engine.synthesis.observations import (
    FittedMeasure,
    FittedSamples,
    expected_catch,
    observe_measure,
    observe_samples,
)
from yearclass._engine.synthesis.parameters import add_parameters, add_penalties
from yearclass._engine.synthesis.population import Population
from yearclass._engine.synthesis.quantity import Quantity, log, stacked
from yearclass._engine.synthesis.selectivity import Years
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass._spec.synthesis.tables import catches, fitted_tables, weights_at_age
from yearclass.data.samples import Measurements, Samples

NO_DATA = np.zeros(0)
RISE, MOST_RISES = 0.5, 16  # of log R0, until the catches can be taken
CLOSE_CATCH = 0.01  # in its logarithm
MOST_SDS = 3.0  # by which a catch may be missed


class CompiledSynthesis(CompiledModel):
    """The stock's data are constants here, since their rows shape the steps. `fitted` has each table's predictions."""

    spec: SynthesisSpec

    def _assemble(self, assembly: Assembly) -> None:
        spec, stock = self.spec, assembly.stock
        self.stock, self._objective = stock, Objective(assembly)
        parameters = add_parameters(assembly, spec.scalars)
        years = Years(Biology(spec, parameters, len(stock.ages)), stock.years, weights_at_age(stock, stock.years))
        self.population = population = Population(self._objective, years, catches(stock))
        self.fitted: dict[str, FittedMeasure | FittedSamples] = {}
        self._data = tables = fitted_tables(stock)
        for measure in spec.measures:
            values = tables[measure.key]
            assert isinstance(values, Measurements)
            self.fitted[measure.key] = observe_measure(self._objective, population, measure, values)
        for composition in spec.compositions:
            samples = tables[composition.key]
            assert isinstance(samples, Samples)
            self.fitted[composition.key] = observe_samples(self._objective, population, composition, samples)
        add_penalties(self._objective, parameters, spec)
        if population.shortfall is not None:
            assembly.penalise_shortfall(population.shortfall.table())
            self._objective.score(population.shortfall, 2 * assembly.contributions["landings_shortfall"].weight)
        assembly.tables.update({name: one.table() for name, one in self._results().items()})

    def _results(self) -> dict[str, Quantity]:
        """Numbers are those of both sexes, and rates their means. Selectivity is the females'."""
        population, years = self.population, self.population.years
        numbers, sexes = population.numbers[:-1], years.sexes
        found = {
            "ssb": population.spawners[:-1],
            "biomass": population.summary_biomass,
            "recruitment": population.recruits[:-1],
            "fbar": population.reported_fishing(),
            "numbers": population.over_sexes(numbers),
            "unfished_ssb": population.unfished_spawners,
        }
        rates = {
            "fishing_mortality": population.deaths.fishing,
            "natural_mortality": population.natural.tiled(years.count),
        }
        for name, rate in rates.items():
            found[name] = rate if sexes == 1 else population.over_sexes(numbers * rate) / found["numbers"]
        if sexes == 2:
            found["male_numbers"] = numbers.split(2)[1::2]
        for fleet, level in zip(population.fleets, population.levels, strict=True):
            found[f"fishing:{fleet.gear.name}"] = level
        for selection in years.gears:
            by_sex = selection.yearly("all", "numbers").split(sexes)
            for sex, kind in enumerate(("selectivity", "male_selectivity")[:sexes]):
                found[f"{kind}:{selection.gear.name}"] = by_sex[sex::sexes]
        for one in self.fitted.values():
            if isinstance(one, FittedMeasure) and one.catchability is not None:
                found[f"catchability:{one.table.series}"] = one.catchability
        return found

    def _prepare_search(self, assembly: Assembly) -> None:
        """log R0 rises until the catches can be taken. A fit fails if they cannot, within their errors."""
        builder, shortfall = self.builder, self.population.shortfall
        if shortfall is None:
            caught = [
                table for table in self._data.values() if isinstance(table, Measurements) and table.kind == "catch"
            ]
            missed = stacked([np.log(table.values) - log(expected_catch(self.population, table)) for table in caught])
            at_start, at_end = (
                missed - CLOSE_CATCH,
                missed - MOST_SDS * np.hstack([np.asarray(table.sd) for table in caught]),
            )
        else:
            at_start = at_end = shortfall
        fishing, start, end = self.tables["fbar"], at_start.table(), at_end.table()
        self.checks = builder.schedule([fishing, end]), cells_of([fishing]), cells_of([end])
        scale = self.parameters.slots[self.spec.recruits.log_unfished]
        rise = RaiseScale(out=scale.table.cell, shortfall=start.cell, count=start.size, rise=RISE, most=scale.upper)
        self.calibration = unroll([] if scale.fixed else [*builder.needed([start]), Entry(rise)] * MOST_RISES)
        self.scoring = self._objective.scoring(self.parameters)
        self.phases = _phases(self.spec)[self.parameters.coefficients].tolist()


def _phases(spec: SynthesisSpec) -> Cells:
    """For each parameter: R0, catchability and initial F are fitted first, then the deviations too, and then all.

    Otherwise selectivity and growth, which often start at an earlier optimum, bend to make up for the others' starts.
    """
    indices = [measure.catchability for measure in spec.measures if measure.catchability]
    phases = np.array([1 if one.role == "deviation" else 2 for one in spec.scalars])
    phases[spec.recruits.log_unfished] = 0
    phases[[index.log_q.base for index in indices if index.log_q]] = 0
    phases[[gear.initial_fishing for gear in spec.gears if gear.initial_fishing is not None]] = 0
    return phases


class Readout:
    """Any quantities of a builder, as functions of every parameter. Threads may share it."""

    def __init__(self, builder: Builder, quantities: Mapping[str, Quantity], defaults: Array) -> None:
        self._schedule = builder.schedule([table for one in quantities.values() for table in one.tables])
        self._shapes = {name: one.cells.shape for name, one in quantities.items()}
        self._cells = Indices(np.concatenate([one.cells.ravel() for one in quantities.values()]))
        self._workspace = Workspace(builder, components=[])
        self._workspace.load(NO_DATA, defaults)

    def __call__(self, points: Array) -> dict[str, Array]:
        """Each as [cases, rows, width]."""
        cells, found, start = self._workspace.tabulate(np.ascontiguousarray(points), self._schedule, self._cells), {}, 0
        for name, (rows, width) in self._shapes.items():
            found[name] = cells[:, start : (start := start + rows * width)].reshape(len(cells), rows, width)
        return found
