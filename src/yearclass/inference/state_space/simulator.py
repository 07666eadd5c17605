"""Data drawn about the predictions of a state-space model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import numpy as np
from msgspec import structs

from yearclass._engine.state_space.biology import on_its_scale
from yearclass._engine.state_space.fishing import from_parts
from yearclass._engine.state_space.records import (
    NONE,
    Array,
    Autoregression,
    Deviations,
    Mortality,
    RandomEffects,
    Recruitment,
)
from yearclass._engine.state_space.states import all_deviations, all_effects
from yearclass._engine.state_space.structure.build import Built
from yearclass._engine.state_space.structure.memory import built_for
from yearclass._engine.state_space.tables import Tables, correlation_matrix
from yearclass._spec import Resolved
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components.tags import Tags
from yearclass.data import Stock
from yearclass.data.series import SeriesTables
from yearclass.exceptions import InputError
from yearclass.inference import heavy_tails, streams
from yearclass.inference.cases import Cases, Simulated, Simulator
from yearclass.inference.draws import (
    CountDistribution,
    Distribution,
    LognormalDistribution,
    autocorrelated,
    autoregression,
    lower_root,
    same_year_recruits,
)
from yearclass.inference.observer import PERSISTENCE, Expected, Observer, Process, TrueYear
from yearclass.inference.records import Fitter
from yearclass.inference.state_space import compositions, error_shapes
from yearclass.inference.state_space.tables import StateTables, step_covariance

TRUE_MORTALITY = "true natural mortality"
LEAST = 1e-300  # stands for numbers or an F of 0, which have no logarithm


class StateSimulator(Simulator):
    """Draws observations about the states in `point`.

    With `process`, numbers and F after the first year, and all deviations, are drawn first. Modelled biology stays, and
    so does a covariate, whose observations are not data of the stock.
    """

    def __init__(self, fitter: Fitter, tables: StateTables, point: Array, process: bool) -> None:
        self.fitter, self.tables, self.point, self.process = fitter, tables, point, process
        self.structure = tables.structure

    def observer(self, rows: Mapping[str, np.ndarray]) -> "StateObserver":
        return StateObserver(self.fitter, self.tables, rows)

    def run(self, seed: int, replicates: Sequence[int]) -> Simulated:
        rows, fitter = streams.numbered(seed, replicates), self.fitter
        points = np.tile(self.point, (len(rows), 1))
        if self.process:
            self._draw_states(points, seed, replicates)
        states, predictions = self.tables.split(points)[1], fitter.predict(points)
        data = {}
        for series in fitter.stock.series:
            for field in ("at_age", "total", "composition"):
                if (given := getattr(series, field)) is not None:  # what is not fitted has no simulated value
                    data[series.name, field] = np.broadcast_to(np.nan, (len(points), *given.shape))
        for seen, distribution in zip(
            fitter.observations, distributions(fitter, self.tables, points).values(), strict=True
        ):
            noise = distribution.noise(seed, seen.name, rows, seen.used)
            if seen.field == "composition":  # its zeros may have been pooled
                amounts = self.tables.read([source := self.tables.source(seen)], points)[source]
                predictions[seen.name] = self.structure.compositions[seen.series].predicted(amounts)
            elif (effects := f"year_effect:{self.tables.key(seen)}") in states:
                states[effects][...] = noise[..., :1]
            drawn = distribution.draw(predictions[seen.name], distribution.scale, noise, fitter.years)
            given = getattr(fitter.stock[seen.series], seen.field)
            kept = np.where(given > 0, np.nan, given).reshape(seen.used.shape)
            data[seen.series, seen.field] = np.where(seen.used, drawn, kept).reshape(len(points), *given.shape)
        return Simulated(Cases(fitter, points), data, tags=self._draw_tags(points, seed, replicates))

    def _draw_tags(self, points: Array, seed: int, replicates: Sequence[int]) -> list[Tags]:
        """The same releases and scans, with new recaptures. A count of mean μ has the size μ exp p."""
        if (tags := self.fitter.spec.tags) is None:
            return []
        from scipy.stats import nbinom

        counts, rates = np.tile(tags.recaptured, (len(points), 1)), self.tables.read(["tag_rates"], points)["tag_rates"]
        uniforms = streams.uniforms(seed, "tags", replicates, counts.shape[1])
        for column, releases in enumerate(self.structure.tags):
            used, odds = releases.rows != NONE, np.exp(self.point[releases.logit_precision])
            means, rows = (rates[..., column, None] * releases.exposure)[:, used], releases.rows[used]
            counts[:, rows] = nbinom.ppf(uniforms[:, rows], means * odds, odds / (1 + odds))
        return [structs.replace(tags, recaptured=tuple(own)) for own in counts.tolist()]

    def _draw_states(self, points: Array, seed: int, replicates: Sequence[int]) -> None:
        def normals(name: str, *shape: int) -> Array:
            """[replicates, *shape]"""
            return streams.normals(seed, name, replicates, int(np.prod(shape))).reshape(-1, *shape)

        values, states, years = self.point[: self.tables.count], self.tables.split(points)[1], len(self.fitter.years)
        for fleet in self.structure.walks:
            log_f = states[f"log_f:{fleet.name}"]
            steps = normals(f"{fleet.name}.fishing", years - 1, log_f.shape[2])
            steps = heavy_tails.from_normals(steps, fleet.heavy_tails) @ lower_root(step_covariance(fleet, values)).T
            if form := fleet.separable_steps:
                matrix, rho = from_parts(log_f.shape[2]), np.tanh(values[list(form.correlations)])
                first = np.linalg.solve(matrix, self.tables.split(self.point)[1][f"log_f:{fleet.name}"][0])
                log_f[:, 1:] = autoregression(steps + values[list(form.intercepts)], rho, first) @ matrix.T
            else:
                log_f[:, 1:] = autoregression(steps, 1.0, log_f[:, 0])
        if shares := self.structure.spawning_shares:
            walk, size = states["spawning_shares"][:, shares.years.argmax() :], len(shares.log_sd)
            root = np.exp(values[list(shares.log_sd), None]) * lower_root(
                correlation_matrix(shares.correlation, size, values)
            )
            walk[:, 1:] = autoregression(normals("spawning_shares", walk.shape[1] - 1, size) @ root.T, 1.0, walk[:, 0])
        for term in all_deviations(self.structure):
            states[f"deviations:{term.name}"][..., 0] = _deviations(term, points, normals(term.name, years))
        for effects in all_effects(self.structure):
            drawn = normals(effects.name, years, len(effects.process.log_sd))[:, effects.years]
            drawn = _stationary(effects.process, values, drawn if effects.yearly else drawn[:, :1])
            states[f"effects:{effects.name}"][:, effects.years] = drawn
        processes, noise = self.structure.processes, normals("numbers", years, len(self.fitter.ages))[:, 1:]
        noise = heavy_tails.from_normals(noise, np.array(self.structure.heavy_tails or 0.0))
        parts = np.split(noise, [len(processes[0].log_sd)], axis=2)
        noise = np.concatenate(
            [_stationary(one, values, part) for one, part in zip(processes, parts, strict=False)], axis=2
        )
        for year in range(1, years):
            self._age(points, year, noise[:, year - 1])

    def _age(self, points: Array, year: int, noise: Array) -> None:
        """Put a year's log numbers where they differ from their expectation by `noise`."""
        log_n, recruitment = self.tables.split(points)[1]["log_n"][:, year], self.structure.recruitment

        def drawn() -> Array:
            return log_n - self.tables.read(["process:log_n"], points)["process:log_n"][:, year] + noise

        def implied(recruits: Array) -> Array:
            log_n[:, 0] = np.log(recruits)
            return np.exp(drawn()[:, 0])

        log_n[...] = drawn()
        if recruitment.is_curve and not recruitment.lag:
            same_year_recruits(np.exp(log_n[:, 0]), implied)


class StateObserver(Observer):
    """It writes the population into the states. Biology is no state, so the model is built anew for each that it meets.

    A factor on the reported catch belongs to its own years, and does not go on.
    """

    def __init__(self, fitter: Fitter, tables: StateTables, rows: Mapping[str, np.ndarray]) -> None:
        super().__init__(rows)
        self.fitter, self.tables, self.structure = fitter, tables, tables.structure
        wanted = [seen for seen in fitter.observations if seen.name in rows]
        self.series = {seen.name: tables.key(seen) for seen in wanted if seen.field != "composition"}
        self.shares = [seen for seen in wanted if seen.field == "composition"]
        self.written = np.unique(np.concatenate(list(rows.values())))
        if summed := [one.name for one in self.structure.surveys if one.summed and one.name in self.series.values()]:
            raise InputError(
                f"a closed loop gives each fleet its own catch, so the summed catch {summed[0]!r} cannot go on; "
                "it must end before the fleets' own catches do"
            )
        self.modelled = {"weight": "log_stock_weight", "natural_mortality": "log_m"}
        self.modelled |= {fleet.name: f"log_catch_weight:{fleet.name}" for fleet in self.structure.fleets}
        self.modelled = {key: name for key, name in self.modelled.items() if name in tables.shapes}
        self.linked = [name for name in self.series.values() if tables.observations[name].link is not None]
        if self.structure.maturity_process:
            self.modelled["maturity"] = "logit_maturity"
        self.catch_rates = [one.name for one in self.structure.surveys if one.measure == "exploitable_biomass"]
        self._by_biology: dict[bytes, StateTables] = {}
        self._layout = _for_any_population(tables.built, fitter.stock)
        if self.structure.mortality:
            self.modelled["natural_mortality"] = f"effects:{TRUE_MORTALITY}"

    def distributions(self, points: Array) -> dict[str, Distribution]:
        return {**distributions(self.fitter, self.tables, points)}

    def expected(self, points: Array, year: TrueYear) -> dict[str, Expected]:
        points, tables = self._with_population(points, year), {**year.biology, **year.weights}
        biology = np.stack([table for key, table in tables.items() if key not in self.modelled], axis=1)
        groups: dict[bytes, list[int]] = {}
        for case, own in enumerate(biology):
            groups.setdefault(own.tobytes(), []).append(case)
        names = [*(f"log_predicted:{one}" for one in self.series.values()), *(f"sd:{one}" for one in self.linked)]
        names += map(self._layout.source, self.shares)
        found = [self._tables(key, year, cases[0]).read(names, points[cases]) for key, cases in groups.items()]
        order = np.argsort(np.concatenate(list(groups.values())))
        expected = {}
        for seen in self.shares:
            amounts = np.concatenate([one[self._layout.source(seen)] for one in found])[order]
            amounts = self._layout.predicted(seen, amounts)[:, self.rows[seen.name][-1]]
            expected[seen.name] = Expected(np.where(amounts > np.sqrt(LEAST), amounts, 0.0))
        for name, series in self.series.items():
            rows = self.rows[name]
            log_predicted = np.concatenate([one[f"log_predicted:{series}"][:, rows[-1]] for one in found])[order]
            predicted = np.where(log_predicted > np.log(LEAST) / 2, np.exp(log_predicted), 0.0)
            if series in self.catch_rates:
                predicted[~np.any(list(year.fishing.values()), axis=(0, 2))] = np.nan
            sd = (
                np.concatenate([one[f"sd:{series}"][:, rows] for one in found])[order]
                if series in self.linked
                else None
            )
            expected[name] = Expected(predicted, sd)
        return expected

    def processes(self, points: Array, series: str, row: int) -> dict[str, Process]:
        states = self.tables.split(points)[1]
        terms = [term for survey in self.structure.surveys if survey.name == series for term in survey.terms]
        return {
            term.name: Process(states[f"deviations:{term.name}"][:, row, 0], *_sd_and_correlation(term, points))
            for term in terms
            if isinstance(term, Deviations)
        }

    def _with_population(self, points: Array, year: TrueYear) -> Array:
        fitted_values, fitted_states = self.tables.split(points)
        points = np.zeros((len(points), self._layout.count + sum(map(prod, self._layout.shapes.values()))))
        values, states = self._layout.split(points)
        values[...] = fitted_values
        for name in states.keys() & fitted_states.keys():
            states[name][...] = fitted_states[name]
        tables = {"log_n": year.numbers}
        tables |= {name: {**year.biology, **year.weights}[key] for key, name in self.modelled.items()}
        for fleet in self._layout.structure.fleets:
            first_ages = (fleet.states == np.arange(len(fleet.log_step_sd))[:, None]).argmax(axis=1)
            tables[f"log_f:{fleet.name}"] = year.fishing[fleet.name][:, first_ages]
            if fleet.log_scale is not None:
                values[:, fleet.log_scale[fleet.log_scale != NONE]] = 0.0
        for name, table in tables.items():
            if name == "logit_maturity" and (process := self.structure.maturity_process):
                states[name][:, self.written] = on_its_scale(process, table)[:, None]
            else:
                states[name][:, self.written] = np.log(np.maximum(table, LEAST))[:, None]
        return points

    def _tables(self, key: bytes, year: TrueYear, case: int) -> StateTables:
        """Those of the model whose stock has this case's biology in the rows that are written."""
        if key not in self._by_biology:
            stock = self.fitter.stock

            def written(table: Array, row: Array) -> Array:
                table = table.copy()
                table[self.written] = row
                return table

            biology = {
                name: written(table, year.biology[name][case])
                for name, table in stock.tables.items()
                if name in year.biology and name not in self.modelled
            }
            weights: dict[str, SeriesTables] = {
                one.name: {"weight": written(one.weight, year.weights[one.name][case, one.ages - stock.ages[0]])}
                for one in stock.series
                if one.weight is not None and one.name not in self.modelled
            }
            changed = stock.set_years(int(stock.years[0]), weights, **biology)
            self._by_biology[key] = _for_any_population(built_for(Resolved(self.fitter.spec, changed)), changed)
        return self._by_biology[key]


def _for_any_population(built: Built, stock: Stock) -> StateTables:
    """Tables with the same parameters, in which N, F and any modelled M are states in every cell."""
    structure, ages = built.structure, np.arange(len(stock.ages))
    if not (structure.initial or structure.mortality or structure.recruitment.kind == "free") and all(
        fleet.level is None for fleet in structure.fleets
    ):
        return StateTables(built, stock)
    fleets = tuple(
        replace(fleet, level=None, selectivity=None, states=ages, log_step_sd=np.full(len(ages), NONE))
        if fleet.level
        else fleet
        for fleet in structure.fleets
    )
    process, years = Autoregression((NONE,) * len(ages)), np.ones(len(stock.years), dtype=bool)
    effects = RandomEffects(name=TRUE_MORTALITY, process=process, years=years)
    mortality = structure.mortality and Mortality(pattern=np.ones(structure.maturity.shape), effects=effects)
    structure = replace(structure, fleets=fleets, mortality=mortality, initial=None, recruitment=Recruitment())
    return StateTables(replace(built, structure=structure), stock, Tables(structure))


def _stationary(process: Autoregression, values: Array, normals: Array) -> Array:
    """The table [cases, years, columns] from standard normals of that shape."""
    by_age, by_year = (0.0 if key == NONE else np.tanh(values[key]) for key in process[1:])
    sd = np.where(np.array(process.log_sd) == NONE, 0.0, np.exp(values[list(process.log_sd)]))
    drawn = autocorrelated(autocorrelated(normals.swapaxes(1, 2), by_age).swapaxes(1, 2), by_year)
    return sd / np.sqrt((1 - by_age**2) * (1 - by_year**2)) * drawn


def distributions(fitter: Fitter, tables: StateTables, points: Array) -> dict[str, Distribution]:
    """Of each of the model's observations, at the parameters and states in each row of `points`."""
    records, values, found = tables.observations, points[:, : tables.count], dict[str, Distribution]()
    sds = tables.read((f"sd:{name}" for name in records), points)
    for seen in fitter.observations:
        key = tables.key(seen)
        if seen.field == "composition":
            found[seen.name] = compositions.distribution(tables.structure.compositions[key], values)
            continue
        record, correlation, none = records[key], None, np.zeros(len(points))
        if record.in_turn:
            yearly = tables.read([name := f"correlations:{key}"], points)[name]
            found[seen.name] = error_shapes.distribution(record, sds[f"sd:{key}"], yearly)
            continue
        if record.correlation.kind != "independent":
            correlation = np.array([correlation_matrix(record.correlation, seen.used.shape[1], one) for one in values])
        errors = (
            sds[f"sd:{key}"],
            correlation,
            np.sqrt(record.year_variance(values)),
            none if record.year_correlation == NONE else values[:, record.year_correlation],
        )
        found[seen.name] = (
            CountDistribution(*errors, record.unit, LARGEST_COUNT) if record.unit else LognormalDistribution(*errors)
        )
    return found


def _sd_and_correlation(term: Deviations, points: Array) -> tuple[Array, Array]:
    """Of its innovations, and from year to year; each [cases]."""
    log_sd = np.zeros(len(points)) if term.log_sd == NONE else points[:, term.log_sd]
    sd = np.exp(log_sd + term.log_sd_offset)
    return sd, np.full(len(points), PERSISTENCE[term.kind]) if term.kind in PERSISTENCE else points[:, term.correlation]


def _deviations(term: Deviations, points: Array, normals: Array) -> Array:
    """[cases, years]. A walk is 0 in its first year, and an autoregression starts stationary."""
    sd, correlation = _sd_and_correlation(term, points)
    steps, drawn = sd[:, None] * normals[:, term.years], np.zeros_like(normals)
    if term.kind == "random_walk":
        steps[:, 0] = 0.0
        drawn[:, term.years] = autoregression(steps, correlation)
    else:
        drawn[:, term.years] = autocorrelated(steps, correlation) / np.sqrt(1 - correlation[:, None] ** 2)
    return drawn
