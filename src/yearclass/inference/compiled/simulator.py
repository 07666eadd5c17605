"""Data drawn about the predictions of a compiled model, which come from the steps that fit it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array, Cells, Mask
from yearclass._core.steps import Variants
from yearclass._engine.assembly import FIELDS
from yearclass._engine.builder import Table, blocks_of, unroll
from yearclass._engine.custom import OwnErrors
from yearclass._engine.observation import Observation
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import Lognormal
from yearclass.data import Fleet
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.cases import Cases, Simulated, Simulator
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.draws import (
    CompositionDistribution,
    CountDistribution,
    CustomDistribution,
    Distribution,
    LognormalDistribution,
)
from yearclass.inference.observer import PERSISTENCE, Expected, Observer, Process, TrueYear


class CompiledSimulator(Simulator):
    """Draws at the parameter `values`. The groups of deviations named in `redrawn` are drawn first."""

    def __init__(self, loaded: Loaded, values: Array, redrawn: Iterable[str]) -> None:
        self.loaded, self.stock, self.values, self.redrawn = loaded, loaded.stock, values, tuple(redrawn)
        compiled, builder = loaded.compiled, loaded.compiled.builder
        self.process = builder.schedule([compiled.contributions[name].table for name in self.redrawn])
        sources = [source for drawn in compiled.simulated.values() for source in drawn.values()]
        self.tables = [source if isinstance(source, Table) else source.predicted for source in sources]
        self.dynamics = builder.schedule(self.tables)
        self.distributions = distributions(loaded, values[None])

    @classmethod
    def as_given(cls, loaded: Loaded) -> "CompiledSimulator":
        """At the values that the model gives its parameters. Deviations without values are drawn."""
        parameters = loaded.parameters
        given = np.array([slot.given for slot in parameters.slots])
        redrawn = [name for name in loaded.deviations if not given[parameters.groups[name]].any()]
        given[[position for name in redrawn for position in parameters.groups[name]]] = True
        if lacking := [name for name, known in zip(parameters.names, given, strict=True) if not known]:
            names = ", ".join(dict.fromkeys(name.partition("[")[0] for name in lacking))
            raise InputError(f"an operating model needs a value for every parameter, and has none for {names}")
        return cls(loaded, parameters.defaults, redrawn)

    def observer(self, rows: Mapping[str, np.ndarray]) -> "CompiledObserver":
        return CompiledObserver(self.loaded, rows)

    def run(self, seed: int, replicates: Sequence[int]) -> Simulated:
        compiled, workspace = self.loaded.compiled, self.loaded.new_workspace(self.values)
        rows, count = streams.numbered(seed, replicates), len(replicates)
        noise = [
            (one.table.cell, one.table.size, streams.normals(seed, one.name, rows, one.table.size))
            for one in compiled.noise
            if one.name in self.redrawn
        ]
        points, tables = workspace.simulate(
            self.values, Variants(count, noise), self.process, self.dynamics, self.tables
        )
        data = {}
        for (name, field), parts in compiled.simulated.items():
            drawn = {kind: self._drawn(source, tables.pop(0), seed, rows) for kind, source in parts.items()}
            given = getattr(self.stock[name], field)
            merged = _merged(given.reshape(len(given), -1), field, drawn, isinstance(self.stock[name], Fleet))
            data[name, field] = merged.reshape(count, *given.shape)
        for series in self.stock.series:  # exact catches stay; what the model leaves out has no simulated value
            for field in FIELDS:
                if (given := getattr(series, field)) is not None and (series.name, field) not in data:
                    kept = given if (series.name, field) in compiled.exact else np.nan
                    data[series.name, field] = np.broadcast_to(kept, (count, *given.shape))
        return Simulated(Cases(self.loaded, points), data)

    def _drawn(self, source: Observation | Table, cells: Array, seed: int, replicates: Cells) -> tuple[Array, Mask]:
        """From the `cells` of its predictions: the observations, and which there are. A plain table has no error."""
        if isinstance(source, Table):
            return cells[..., None], np.ones((source.rows, 1), dtype=bool)
        distribution, used = self.distributions[source.name], ~np.isnan(self.loaded.given[source.name])
        predicted = cells.reshape(len(cells), len(used), -1)[..., source.first_column :][..., : used.shape[1]]
        noise, years = distribution.noise(seed, source.name, replicates, used), self.loaded.compiled.all_years
        return distribution.draw(np.where(used, predicted, np.nan), distribution.scale, noise, years), used


class CompiledObserver(Observer):
    """It writes the population into the model's own tables, and runs the steps that lead from those to the data."""

    def __init__(self, loaded: Loaded, rows: Mapping[str, np.ndarray]) -> None:
        super().__init__(rows)
        self.loaded, self.workspace = loaded, loaded.new_workspace(loaded.parameters.defaults)
        compiled, builder, series = loaded.compiled, loaded.compiled.builder, loaded.stock.series
        self.last_rows = {int(own[-1]) for own in rows.values()}
        self.results = {name: compiled.tables[name].part(int(rows[name][-1])) for name in rows.keys() & compiled.tables}
        for seen in compiled.observations:
            if seen.name in rows:
                first = int(rows[seen.name][-1]) * seen.predicted.width + seen.first_column
                self.results[seen.name] = seen.predicted.shaped(seen.predicted.size).part(first, seen.observed.width)
        ends = accumulate(table.size for table in builder.parameters)
        self.parameters = [(one, slice(end - one.size, end)) for one, end in zip(builder.parameters, ends, strict=True)]
        inputs = [(series[one.series] if one.series >= 0 else None, one) for one in compiled.inputs.listed]
        self.biology = {one.name: one.table for owner, one in inputs if owner is None}
        self.weights = [(owner, one.table) for owner, one in inputs if owner is not None and one.name == "weight"]
        self.population = {
            name: table
            for name, table in compiled.tables.items()
            if name in ("numbers", "natural_mortality") or name.startswith("pressure:")
        }
        if not any(name.startswith("pressure:") for name in self.population):
            self.population["fishing_mortality"] = compiled.tables["fishing_mortality"]
        self.is_pulse = "harvest_rate" in compiled.tables
        given, targets = blocks_of(self.population.values()), list(self.results.values())
        self.data_steps = builder.data_schedule(targets)
        self.steps = unroll([entry for entry in builder.needed(targets) if not entry.fills(given)])

    def distributions(self, points: Array) -> dict[str, Distribution]:
        return distributions(self.loaded, points)

    def expected(self, points: Array, year: TrueYear) -> dict[str, Expected]:
        parts = [(table.cell, table.size, points[:, columns]) for table, columns in self.parameters]
        for table, own in self._written(year):
            parts += [(table.cell + row * table.width, table.width, own) for row in self.last_rows]
        variants, wanted = Variants(len(points), parts), list(self.results.values())
        _, found = self.workspace.simulate(points[0], variants, self.data_steps, self.steps, wanted)
        return {name: Expected(table) for name, table in zip(self.results, found, strict=True)}

    def processes(self, points: Array, series: str, row: int) -> dict[str, Process]:
        return fitted_processes(Cases(self.loaded, points), series, int(self.loaded.compiled.all_years[row]))

    def _written(self, year: TrueYear) -> list[tuple[Table, Array]]:
        """Each table that the population replaces, and its row."""
        fishing = sum(year.fishing.values(), np.zeros(1))
        with np.errstate(divide="ignore", invalid="ignore"):  # in a pulse, pressure is the share that is asked for
            per_f = np.where(fishing > 0, -np.expm1(-fishing) / fishing, 0.0) if self.is_pulse else 1.0
        own = {"numbers": year.numbers, "fishing_mortality": fishing, **year.biology}
        own |= {f"pressure:{name}": per_f * table for name, table in year.fishing.items()}
        youngest = self.loaded.ages[0]
        return [
            *((table, own[name]) for name, table in (*self.biology.items(), *self.population.items()) if name in own),
            *((table, year.weights[owner.name][:, owner.ages - youngest]) for owner, table in self.weights),
        ]


def distributions(loaded: Loaded, points: Array) -> dict[str, Distribution]:
    """Of each of the model's observations, at the parameters in each row of `points`."""
    return {seen.name: _distribution(loaded, points, seen) for seen in loaded.compiled.observations}


def _distribution(loaded: Loaded, points: Array, seen: Observation) -> Distribution:
    given, is_shares = loaded.given[seen.name][None], seen.field == "composition"
    cells = [*(table.cell for table in seen.settings.values()), *seen.estimated]
    schedule = loaded.compiled.builder.schedule([*seen.settings.values(), *seen.variances])
    found = loaded.workspace.tabulate(points, schedule, Indices(cells))
    values, estimated = found[:, : len(seen.settings)], found[:, None, len(seen.settings) :]
    settings = dict(zip(seen.settings, values.T, strict=True))
    if isinstance(seen.errors, CustomLikelihood):
        ages = None if seen.field == "total" else loaded.stock[seen.series].ages
        own = OwnErrors(seen.errors, seen.series, loaded.compiled.all_years, ages, shares=is_shares)
        return CustomDistribution(given if is_shares else np.sqrt(given), own, values)
    if is_shares:
        return CompositionDistribution(given, np.exp(settings["log_theta"]) if settings else None)
    correlation, none = None, np.zeros(len(points))
    if "age_correlation" in settings:
        ages = np.arange(given.shape[2])
        correlation = settings["age_correlation"][:, None, None] ** np.abs(ages[:, None] - ages)
    sd = np.sqrt(given + estimated if seen.estimated else given)
    year_sd = np.sqrt(settings.get("year_variance", none))
    errors = sd, correlation, year_sd, settings.get("year_correlation", none)
    assert isinstance(seen.errors, Lognormal)
    if seen.count_unit:
        return CountDistribution(*errors, seen.count_unit, LARGEST_COUNT, component=seen.errors)
    return LognormalDistribution(*errors, component=seen.errors)


def _merged(given: Array, field: str, drawn: dict[str, tuple[Array, Mask]], fleet: bool) -> Array:
    """One field [cases, years, columns] from its draws. Gaps and zeros that were not drawn stay."""
    if field in drawn:
        values, mask = drawn[field]
        if mask.all():
            return values
        predicted_zero = fleet or field == "composition"
        return np.where(mask, values, np.where(given > 0, 0.0 if predicted_zero else np.nan, given))
    # Numbers at age that are fitted as a total and shares.
    total = np.nansum(given, axis=1, keepdims=True)
    shares = given / np.where(total > 0, total, 1.0)
    if "composition" in drawn:
        values, mask = drawn["composition"]
        shares = np.where(mask, values, np.where(mask.any(axis=1, keepdims=True), 0 * shares, shares))
    if "total" in drawn:
        total = np.where(drawn["total"][1], drawn["total"][0], total)
    return total * shares


def fitted_processes(cases: Cases, series: str, year: int) -> dict[str, Process]:
    """Those in a series' catchability as they stand in `year`, in a model whose deviations are parameters."""
    prefix = f"{series}.log_catchability."
    found: dict[str, Process] = {}
    for name, part in cases.fitter.parts.items():
        term = name.removeprefix(prefix)
        kind = next((kind for kind in ("ar1", *PERSISTENCE) if term.startswith(kind)), None)
        if part.kind != "deviations" or term == name or kind is None:
            continue
        correlation = cases[f"{name}.correlation"] if kind == "ar1" else np.full(cases.count, PERSISTENCE[kind])
        deviation = cases[f"{name}[{year}]"] if f"{name}[{year}]" in cases else np.zeros(cases.count)
        sd = np.exp(cases[f"{name}.log_sd"]) if f"{name}.log_sd" in cases else cases[f"{name}.sd"]  # a variance ratio's
        found[term] = Process(deviation, sd, correlation)
    return found
