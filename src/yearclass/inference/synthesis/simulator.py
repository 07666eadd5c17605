"""Data drawn about the predictions of a `StockSynthesis` model. Catches stay as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from yearclass._core.program import Array, Cells
from yearclass._engine.synthesis.observations import BOTH, FittedMeasure, FittedSamples
from yearclass._spec.synthesis.tables import CATCHES
from yearclass.data import Stock
from yearclass.data.samples import AnyRows, Measurements, Samples
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.cases import Cases, Simulated, Simulator, Tabulator
from yearclass.inference.draws import CompositionDistribution, LognormalDistribution
from yearclass.inference.synthesis.series import Expectations

LEAST_SHARE = 0.01  # of its prediction, for an amount that normal errors would take below 0


@dataclass(frozen=True, eq=False)
class SimulatedSamples(Simulated):
    """`rows` has what is drawn for the stock's `samples`, by name, as [replicates, rows, ...]."""

    rows: Mapping[str, Array]

    def stock(self, position: int) -> Stock:
        def filled(table: AnyRows) -> AnyRows:
            if table.name not in self.rows:
                return table
            drawn = self.rows[table.name][position]
            if not isinstance(table, Samples):
                return table.replace(values=drawn)
            counts, males = np.split(np.nan_to_num(drawn), [len(table.bins)], axis=1)
            return table.replace(counts=counts, male_counts=males if males.size else None)

        stock = super().stock(position)
        return stock.replace(samples=[filled(table) for table in stock.samples], fbar_ages=self.truth.stock.fbar_ages)


class SynthesisSimulator(Simulator):
    """Draws at the parameter `values`. The deviations at the positions `redrawn` are drawn first."""

    def __init__(self, fitter: Tabulator, expectations: Expectations, values: Array, redrawn: Cells) -> None:
        self.fitter, self.expectations, self.values, self.redrawn = fitter, expectations, values, redrawn

    @classmethod
    def as_given(cls, fitter: Tabulator, expectations: Expectations) -> "SynthesisSimulator":
        """At the values that the model gives its parameters. Deviations without values are drawn."""
        slots = fitter.parameters.slots
        if lacking := [slot.name for slot in slots if not slot.given and slot.role != "deviation"]:
            raise InputError(
                f"an operating model needs a value for every parameter, and has none for {', '.join(lacking)}"
            )
        return cls(fitter, expectations, fitter.parameters.defaults, np.flatnonzero([not slot.given for slot in slots]))

    def observer(self, rows: Mapping[str, np.ndarray]) -> NoReturn:
        raise InputError("a closed loop cannot draw the data of a StockSynthesis model, whose population has lengths")

    def run(self, seed: int, replicates: Sequence[int]) -> SimulatedSamples:
        numbered, stock = streams.numbered(seed, replicates), self.fitter.stock
        points = self._points(seed, numbered)
        found, data, rows = self.expectations.drawn_from(points), {}, {}
        for key, one in self.expectations.fitted.items():
            if isinstance(one, FittedSamples):
                drawn = _samples(one, found[f"expected:{key}"], points, seed, numbered)
            elif one.table.kind in CATCHES:
                continue
            else:
                drawn = _measures(one, found[f"predicted:{key}"], found[f"sd:{key}"], seed, numbered)
            series, field = one.table.series, key.rpartition(".")[2]
            if field in ("total", "composition"):
                given = getattr(stock[series], field)
                data[series, field] = self.expectations.laid_out(key, drawn).reshape(len(points), *given.shape)
            else:
                rows[key] = drawn[..., 0] if isinstance(one.table, Measurements) else drawn
        for fleet in stock.fleets:
            data[fleet.name, "total"] = np.broadcast_to(np.asarray(fleet.total), (len(points), len(stock.years)))
        return SimulatedSamples(Cases(self.fitter, points), data, rows)

    def _points(self, seed: int, replicates: Cells) -> Array:
        points, recruits = np.tile(self.values, (len(replicates), 1)), self.expectations.compiled.spec.recruits
        if len(self.redrawn):
            of_recruitment = np.isin(self.redrawn, [one for one in recruits.deviations if one is not None])
            normals = streams.normals(seed, "deviations", replicates, len(self.redrawn))
            points[:, self.redrawn] = normals * np.where(of_recruitment, self.values[recruits.sd], 1.0)
        return points


def _samples(one: FittedSamples, expected: Array, points: Array, seed: int, replicates: Cells) -> Array:
    """From the shares before their tails are folded and the constant is added, since a fit does both again."""
    used = np.ones(expected.shape[1:], dtype=bool)
    used[one.table.sex_codes != BOTH, len(one.table.bins) :] = False
    theta = None if one.spec.log_theta is None else np.exp(points[:, one.spec.log_theta])
    sizes = np.where(used, one.sizes.clip(min=1.0)[:, None], np.nan)
    distribution = CompositionDistribution(sizes[None], theta)
    noise = distribution.noise(seed, one.spec.key, replicates, used)
    return distribution.draw(np.where(used, expected, np.nan), distribution.scale, noise, one.table.years)


def _measures(one: FittedMeasure, predicted: Array, sd: Array, seed: int, replicates: Cells) -> Array:
    key, used, none = one.spec.key, np.ones(sd.shape[1:], dtype=bool), np.zeros(1)
    if one.spec.distribution == "lognormal":
        distribution = LognormalDistribution(sd, None, none, none)
        return distribution.draw(predicted, sd, distribution.noise(seed, key, replicates, used), one.table.years)
    if one.spec.degrees is None:
        errors = streams.normals(seed, key, replicates, len(used))
    else:
        from scipy.special import stdtrit

        errors = stdtrit(one.spec.degrees, streams.uniforms(seed, key, replicates, len(used)))
    drawn = predicted + sd * errors[..., None]
    if one.table.kind == "index":
        return drawn
    return drawn.clip(LEAST_SHARE * predicted, 1.0 if one.table.kind == "discard_fraction" else None)
