"""Data drawn from a state-space model."""

from collections.abc import Sequence

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Deviations
from yearclass._engine.state_space.states import all_deviations
from yearclass._engine.state_space.tables import correlation_matrix
from yearclass.inference import streams
from yearclass.inference.cases import Cases, Simulated, Simulator, Tabulator
from yearclass.inference.state_space.residuals import lower_root
from yearclass.inference.state_space.tables import StateTables, step_covariance

MOST_PASSES = 30


class StateSimulator(Simulator):
    """Draws observations about the states in `point`.

    With `process`, numbers and F after the first year, and catchability's deviations, are drawn first. Weights stay.
    """

    def __init__(self, fitter: Tabulator, tables: StateTables, point: Array, process: bool) -> None:
        self.fitter, self.tables, self.point, self.process = fitter, tables, point, process
        self.structure = tables.structure

    def run(self, seed: int, replicates: Sequence[int]) -> Simulated:
        def noise(name: str, *shape: int) -> Array:
            """[replicates, *shape]"""
            return streams.normals(seed, name, replicates, int(np.prod(shape))).reshape(-1, *shape)

        years, points = len(self.fitter.years), np.tile(self.point, (len(noise("", 1)), 1))
        values, states = self.point[: self.tables.count], self.tables.split(points)[1]
        if self.process:
            for fleet in self.structure.fleets:
                log_f = states[f"log_f:{fleet.name}"]
                steps = noise(f"{fleet.name}.fishing", years - 1, log_f.shape[2])
                log_f[:, 1:] = log_f[:, :1] + (steps @ lower_root(step_covariance(fleet, values)).T).cumsum(axis=1)
            for term in all_deviations(self.structure):
                states[f"deviations:{term.name}"][..., 0] = _drawn(term, values, noise(term.name, years))
            sd = np.exp(values[self.structure.log_process_sd])
            self._age(points, states["log_n"], sd * noise("numbers", years, len(sd)))
        records = self.tables.observations
        found = self.tables.read((f"{kind}:{name}" for name in records for kind in ("log_predicted", "sd")), points)
        data = {}
        for series in self.fitter.stock.series:
            for field in ("at_age", "total", "composition"):
                if (given := getattr(series, field)) is not None:  # what is not fitted has no simulated value
                    data[series.name, field] = np.broadcast_to(np.nan, (len(points), *given.shape))
        for seen in self.fitter.observations:
            name, record = seen.series, records[seen.series]
            between = 0.0 if record.year_correlation == NONE else values[record.year_correlation]
            root = lower_root(correlation_matrix(record.correlation, seen.used.shape[1], values))
            errors = found[f"sd:{name}"] * (_persistent(noise(seen.name, *seen.used.shape), between) @ root.T)
            if record.year_effect != NONE:
                effects = np.exp(values[record.year_effect]) * _persistent(noise(f"{name}.years", years, 1), between)
                errors += effects
                states[f"year_effect:{name}"][...] = effects
            given = getattr(self.fitter.stock[name], seen.field)
            kept = np.where(given > 0, np.nan, given).reshape(seen.used.shape)
            with np.errstate(over="ignore", invalid="ignore"):
                drawn = np.where(seen.used, np.exp(found[f"log_predicted:{name}"] + errors), kept)
            data[name, seen.field] = drawn.reshape(len(points), *given.shape)
        return Simulated(Cases(self.fitter, points), data)

    def _age(self, points: Array, log_n: Array, noise: Array) -> None:
        """Put each year's numbers where they differ from their expectation by `noise`. `log_n` is a view of `points`.

        Recruits may depend on their own year's spawners, among which they may count, so those are settled last.
        """
        own_year = (
            self.structure.recruitment.kind not in ("random_walk", "constant") and not self.structure.recruitment.lag
        )
        for year in range(1, log_n.shape[1]):
            for _ in range(MOST_PASSES if own_year else 1):
                change = noise[:, year] - self.tables.read(["process:log_n"], points)["process:log_n"][:, year]
                unsettled = np.abs(change).max(axis=1, keepdims=True) > 1e-12
                log_n[:, year] += np.where(unsettled, change, 0.0)
                if not unsettled.any():
                    break


def _drawn(term: Deviations, values: Array, normals: Array) -> Array:
    """[cases, years]"""
    steps = normals * np.exp(term.log_sd_offset + (0.0 if term.log_sd == NONE else values[term.log_sd])) * term.years
    if term.kind == "random_walk":
        steps[:, term.years.argmax()] = 0.0
        return steps.cumsum(axis=1) * term.years
    if term.kind == "autoregression":
        correlation = values[term.correlation]
        steps[:, term.years] = _persistent(steps[:, term.years], correlation) / np.sqrt(1 - correlation**2)
    return steps


def _persistent(normals: Array, correlation: float) -> Array:
    """Noise [cases, years, ...] with the same variance, and this correlation from each year to the next."""
    for year in range(1, normals.shape[1] if correlation else 0):
        normals[:, year] = correlation * normals[:, year - 1] + np.sqrt(1 - correlation**2) * normals[:, year]
    return normals
