"""Each table of data beside what a `StockSynthesis` model expects of it."""

from functools import cached_property
from math import lgamma, log, pi

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.synthesis.compiled import CompiledSynthesis, Readout
from yearclass._engine.synthesis.observations import FittedMeasure, FittedSamples
from yearclass._spec.synthesis.tables import CATCHES
from yearclass.components.errors import DirichletMultinomial, Lognormal, Multinomial
from yearclass.inference.cases import Observed
from yearclass.inference.series_fit import SeriesFit

log_gamma = np.vectorize(lgamma, otypes=[float])


class Expectations:
    """Single numbers are laid out by the stock's years, unless some year has two. Samples are by row.

    So are the tables of an ordinary series: "NAME.total" and "NAME.composition" are always by the stock's years.
    """

    def __init__(self, compiled: CompiledSynthesis) -> None:
        self.compiled, self.fitted, self.years = compiled, compiled.fitted, compiled.years

    def _readout(self, *fields: str) -> Readout:
        tables = {
            f"{field}:{key}": getattr(one, field)
            for key, one in self.fitted.items()
            for field in fields
            if field in one._fields
        }
        return Readout(self.compiled.builder, tables, self.compiled.parameters.defaults)

    @cached_property
    def compared(self) -> Readout:
        return self._readout("predicted", "sd", "observed")

    @cached_property
    def drawn_from(self) -> Readout:
        measures = {
            f"predicted:{key}": one.predicted for key, one in self.fitted.items() if isinstance(one, FittedMeasure)
        }
        tables = {f"sd:{key}": one.sd for key, one in self.fitted.items() if isinstance(one, FittedMeasure)} | measures
        tables |= {
            f"expected:{key}": one.expected for key, one in self.fitted.items() if isinstance(one, FittedSamples)
        }
        return Readout(self.compiled.builder, tables, self.compiled.parameters.defaults)

    def is_by_year(self, key: str) -> bool:
        one = self.fitted[key]
        is_yearly = isinstance(one, FittedMeasure) and len(set(one.table.years.tolist())) == len(one.table)
        return is_yearly or key.endswith(".composition")

    def laid_out(self, key: str, rows: Array) -> Array:
        """From [..., rows, columns]."""
        if not self.is_by_year(key):
            return rows
        table = np.full((*rows.shape[:-2], len(self.years), rows.shape[-1]), np.nan)
        table[..., self.fitted[key].table.years - self.years[0], :] = rows
        return table

    def predict(self, points: Array) -> dict[str, Array]:
        """NaN where nothing was observed."""
        found = self.compared(points)
        tables = {key: found[f"predicted:{key}"] + 0 * found.get(f"observed:{key}", 0.0) for key in self.fitted}
        return {key: self.laid_out(key, table) for key, table in tables.items()}

    def observations(self) -> list[Observed]:
        found, listed = self.compared(self.compiled.parameters.defaults[None]), []
        for key, one in self.fitted.items():
            series, field = one.table.series, key.rpartition(".")[2]
            if isinstance(one, FittedMeasure):
                used = self.laid_out(key, np.ones((len(one.table), 1))) > 0
                listed.append(
                    Observed(series, field, used, Lognormal() if one.spec.distribution == "lognormal" else None)
                )
                continue
            used, sizes = self.laid_out(key, found[f"observed:{key}"][0]) > 0, self.laid_out(key, one.sizes[:, None])
            kind = Multinomial if one.spec.log_theta is None else DirichletMultinomial
            listed.append(Observed(series, field, used, kind(one.spec.size, one.spec.size_factor), sizes[:, 0]))
        return listed

    def series(self, point: Array) -> dict[str, SeriesFit]:
        found = {name: table[0] for name, table in self.compared(point[None]).items()}
        return {
            key: self._measured(key, one, found)
            if isinstance(one, FittedMeasure)
            else self._sampled(key, one, found, point)
            for key, one in self.fitted.items()
        }

    def _labels(self, key: str) -> tuple[str, str, np.ndarray]:
        table = self.fitted[key].table
        return table.series, key.rpartition(".")[2], self.years if self.is_by_year(key) else table.years

    def _measured(self, key: str, one: FittedMeasure, found: dict[str, Array]) -> SeriesFit:
        columns = (one.table.values[:, None], found[f"predicted:{key}"], found[f"sd:{key}"])
        observed, predicted, sd = (self.laid_out(key, column)[:, 0].copy() for column in columns)
        errors = np.log(observed / predicted) if one.spec.distribution == "lognormal" else observed - predicted
        return SeriesFit(*self._labels(key), None, observed, predicted, errors / sd, sd)

    def _sampled(self, key: str, one: FittedSamples, found: dict[str, Array], point: Array) -> SeriesFit:
        observed = self.laid_out(key, found[f"observed:{key}"]).copy()
        predicted = self.laid_out(key, found[f"predicted:{key}"]) + 0 * observed
        sizes, theta = self.laid_out(key, one.sizes[:, None])[:, 0].copy(), None
        if one.spec.log_theta is not None:
            theta = float(np.exp(point[one.spec.log_theta]))
            sizes = (1 + theta * sizes) / (1 + theta)
        residuals = (observed - predicted) / np.sqrt(predicted * (1 - predicted) / sizes[:, None])
        residuals[observed == predicted] = 0.0
        bins = np.resize(one.table.bins, observed.shape[1])
        bins = bins.astype(int) if (bins == bins.round()).all() else bins
        return SeriesFit(*self._labels(key), bins, observed, predicted, residuals, sample_size=sizes, theta=theta)

    def constants(self, point: Array) -> float:
        """What Stock Synthesis's objective leaves out of the log-likelihood of the data."""
        found, total = self.compared(point[None]), 0.0
        for key, one in self.fitted.items():
            if isinstance(one, FittedMeasure):
                k, degrees = 0.0 if one.table.kind in CATCHES else self.compiled.spec.log_sd_weight, one.spec.degrees
                peak = -log(2 * pi) / 2
                if degrees is not None:
                    peak = lgamma((degrees + 1) / 2) - lgamma(degrees / 2) - log(degrees * pi) / 2
                total += one.spec.weight * float((peak - (1 - k) * np.log(found[f"sd:{key}"])).sum())
            elif one.spec.log_theta is None:
                shares = found[f"observed:{key}"][0]
                used = shares > 0
                counts = (shares * one.sizes[:, None])[used]
                saturated = log_gamma(one.sizes + 1).sum() - log_gamma(counts + 1).sum() + counts @ np.log(shares[used])
                total += one.spec.weight * float(saturated)
        return total
