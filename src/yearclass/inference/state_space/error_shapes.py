"""The draws and the residuals of a series whose errors are taken `in_turn`."""

from dataclasses import dataclass

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Mask, Observations
from yearclass.data.practice import recent_rows
from yearclass.inference import heavy_tails, streams
from yearclass.inference.draws import LognormalDistribution, lower_root
from yearclass.inference.series_fit import Whitened


@dataclass(frozen=True, eq=False)
class ShapedDistribution(LognormalDistribution):
    """As lognormal, but the fitted years have their own correlations, `yearly` [cases, years, columns, columns].

    A fraction of the independent noise has `heavy_tails`. With `log_ratios`, the errors are those of the ratios to the
    last column, and that column's own is the error of the total.
    """

    yearly: Array
    heavy_tails: Array
    log_ratios: bool

    def noise(self, seed: int, name: str, replicates: streams.Replicates, used: Mask) -> Array:
        rows, size = np.flatnonzero(used.any(axis=1)), used.shape[1]
        normals = streams.normals(seed, name, replicates, len(rows) * size).reshape(-1, len(rows), 1, size)
        noise = np.zeros((len(replicates), len(used), self.width))
        independent = heavy_tails.from_normals(normals, self.heavy_tails)
        noise[:, rows, 1:] = (independent * lower_root(self.yearly[:, rows])).sum(axis=3)
        return noise

    def correlated(self, normals: Array, columns: slice = slice(None)) -> Array:
        return super().correlated(heavy_tails.from_normals(normals, np.append(0.0, self.heavy_tails)), columns)

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        if not self.log_ratios:
            return super().draw(predicted, scale, noise, years)
        errors = scale * noise[..., 1:]
        total = np.nansum(predicted, axis=2, keepdims=True) * np.exp(errors[..., -1:])
        errors[..., -1] = 0.0
        amounts = predicted * np.exp(errors - errors.max(axis=2, keepdims=True))
        return np.asarray(total * amounts / np.maximum(np.nansum(amounts, axis=2, keepdims=True), 1e-300))


def distribution(record: Observations, sd: Array, correlations: Array) -> ShapedDistribution:
    """From the kernel's tables, with cases first. Future years have the mean correlations of the last sampled ones."""
    yearly, none = _matrices(correlations), np.zeros(len(sd))
    usual = yearly[:, recent_rows(record.seen)].mean(axis=1)
    return ShapedDistribution(sd, usual, none, none, yearly, _fractions(record), record.log_total_sd != NONE)


def whitened(record: Observations, log_predicted: Array, sd: Array, correlations: Array) -> Whitened:
    """Each error given those of the younger ages, as the normal score of its quantile.

    The last column of log ratios has the residual of the total, in years without a gap.
    """
    errors = record.log_values - log_predicted
    if record.log_total_sd != NONE:
        of_total = np.log(np.exp(record.log_values).sum(axis=1) / np.exp(log_predicted).sum(axis=1))
        errors = np.column_stack([errors[:, :-1] - errors[:, -1:], of_total])
    known, fractions = np.isfinite(errors / sd), _fractions(record)
    root = lower_root(np.where(known[:, None] & known[..., None], _matrices(correlations), np.eye(known.shape[1])))
    residuals = np.linalg.solve(root, np.where(known, errors / sd, 0.0)[..., None])[..., 0].astype(float)
    densities = np.log(sd * root.diagonal(axis1=1, axis2=2)) - heavy_tails.log_density(residuals, fractions)
    scores = np.where(known, heavy_tails.normal_scores(residuals, fractions), np.nan)
    return Whitened(scores, float(densities[known].sum()))


def _matrices(correlations: Array) -> Array:
    """[..., years, columns, columns]. An age that has no prediction is correlated with none."""
    size = round(correlations.shape[-1] ** 0.5)
    return np.nan_to_num(correlations, posinf=0.0, neginf=0.0).reshape(*correlations.shape[:-1], size, size)


def _fractions(record: Observations) -> Array:
    """Of heavy tails, by column. A total has none."""
    fractions = np.full(len(record.first_ages), record.heavy_tails)
    if record.log_total_sd != NONE:
        fractions[-1] = 0.0
    return fractions
