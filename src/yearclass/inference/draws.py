"""The one draw of each kind of error, and the one AR(1) series, for simulations, forecasts and closed loops alike.

Tables are [cases, years, columns], or have 1 in place of the cases where those do not differ.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from yearclass._core.population import MOST_PASSES, SETTLED
from yearclass._core.program import Array, Mask
from yearclass._core.steps import draw_shares
from yearclass._engine.custom import OwnErrors
from yearclass.components.errors import Lognormal
from yearclass.inference import streams


def autoregression(innovations: Array, correlation: float | Array, last: Array | None = None) -> Array:
    """x[t] = ρ x[t - 1] + z[t], for innovations z [cases, years, ...]; a random walk if ρ = 1.

    The series goes on from its `last` value, or else from 0. Both ρ and that have the shape of one year.
    """
    series = innovations.copy(order="K")
    for year in range(series.shape[1] if np.any(correlation) else 0):
        if last is not None:
            series[:, year] += correlation * last
        last = series[:, year]
    return series


def autocorrelated(innovations: Array, correlation: float | Array, last: Array | None = None) -> Array:
    """e[t] = ρ e[t - 1] + √(1 - ρ²) z[t], with the variance of z. Without a `last` value it starts stationary."""
    scaled, first = innovations.copy(order="K"), 1 if last is None else 0
    years = np.moveaxis(scaled, 1, 0)
    years[first:] *= np.sqrt(1 - np.square(correlation))
    return autoregression(scaled, correlation, last)


def same_year_recruits(recruits: Array, implied: Callable[[Array], Array]) -> Array:
    """Recruits of age 0 that agree with the spawners of their own year, whose numbers or F they may change.

    `implied` gives those that follow from some recruits [cases]. It is repeated until each case has settled, and is
    last called with the result. No case depends on another.
    """
    for _ in range(MOST_PASSES):
        following = implied(recruits)
        if not (moving := np.abs(following - recruits) > SETTLED * recruits).any():
            break
        recruits = np.where(moving, following, recruits)
    return recruits


def lower_root(covariance: Array) -> Array:
    """The Cholesky factor, also where a correlation has reached 1 to within rounding."""
    return np.asarray(np.linalg.cholesky(covariance * (1 + 1e-12 * np.eye(covariance.shape[-1]))), dtype=float)


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """Of one field of a series about its predictions. `scale` is each cell's SD or sample size, as fitted."""

    scale: Array

    def noise(self, seed: int, name: str, replicates: streams.Replicates, used: Mask) -> Array:
        """The random numbers behind one draw of the cells that are `used` [years, columns]."""
        return _into(used, streams.uniforms(seed, name, replicates, int(used.sum())))

    @abstractmethod
    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        """Observations, with NaN where `predicted` is."""


@dataclass(frozen=True, eq=False)
class LognormalDistribution(Distribution):
    """log observed = log predicted + scale e + year_sd u.

    Within a year the normals e have the `correlation` [cases, columns, columns], and all share u. Both are AR(1) over
    the years. `year_sd` and `year_correlation` are [cases]. The noise has the year effect as its first column.
    The `component` may give e another shape than the normal's.
    """

    correlation: Array | None
    year_sd: Array
    year_correlation: Array
    component: Lognormal = field(default_factory=Lognormal, kw_only=True)

    @property
    def width(self) -> int:
        """How many normals a year of noise takes."""
        return 1 + self.scale.shape[2]

    def noise(self, seed: int, name: str, replicates: streams.Replicates, used: Mask) -> Array:
        rows, columns = (np.flatnonzero(used.any(axis=axis)) for axis in (1, 0))
        if self.correlation is not None or self.year_correlation.any():  # the correlations reach across gaps
            rows, columns = (np.arange(some[0], some[-1] + 1) for some in (rows, columns))
            used = np.zeros_like(used)
            used[np.ix_(rows, columns)] = True
        normals = np.zeros((len(replicates), len(used), self.width))
        normals[..., 1:] = _into(used, streams.normals(seed, name, replicates, int(used.sum())))
        if self.year_sd.any():
            normals[:, rows, 0] = streams.normals(seed, f"{name}.year_effect", replicates, len(rows))
        span = slice(rows[0], rows[-1] + 1)
        normals[:, span] = self.correlated(normals[:, span], slice(columns[0], columns[-1] + 1))
        return normals

    def correlated(self, normals: Array, columns: slice = slice(None)) -> Array:
        """The noise from independent standard normals [cases, years, width], of which only some may be drawn."""
        noise = autocorrelated(normals, self.year_correlation[:, None]) if self.year_correlation.any() else normals
        noise[..., 0] *= self.year_sd[:, None]
        if self.correlation is not None:
            own, root = noise[..., 1:][..., columns], lower_root(self.correlation[:, columns, columns])
            own[...] = (own[:, :, None, :] * root[:, None]).sum(axis=3)  # a matrix product would round by its shape
        return noise

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return predicted * np.exp(noise[..., :1] + scale * self.component.from_normals(noise[..., 1:]))


@dataclass(frozen=True, eq=False)
class CountDistribution(LognormalDistribution):
    """As lognormal, but a value under `largest` times the `unit` is the mean of a Poisson count of such units.

    After the lognormal's columns, the noise has a standard normal for each count.
    """

    unit: float
    largest: float

    @property
    def width(self) -> int:
        return 1 + 2 * self.scale.shape[2]

    def noise(self, seed: int, name: str, replicates: streams.Replicates, used: Mask) -> Array:
        counts = _into(used, streams.normals(seed, f"{name}.counts", replicates, int(used.sum())))
        return np.concatenate([self._errors.noise(seed, name, replicates, used), counts], axis=2)

    def correlated(self, normals: Array, columns: slice = slice(None)) -> Array:
        errors, counts = np.split(normals, [self._errors.width], axis=2)
        return np.concatenate([self._errors.correlated(errors, columns), counts], axis=2)

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        from scipy.special import ndtr, pdtr

        errors, normals = np.split(noise, [self._errors.width], axis=2)
        drawn = self._errors.draw(predicted, scale, errors, years)
        small = drawn < self.largest * self.unit
        cumulative = pdtr(np.arange(5 * self.largest), drawn[small, None] / self.unit)
        drawn[small] = self.unit * (cumulative < ndtr(np.broadcast_to(normals, drawn.shape)[small, None])).sum(axis=1)
        return drawn

    @property
    def _errors(self) -> LognormalDistribution:
        errors = self.scale, self.correlation, self.year_sd, self.year_correlation
        return LognormalDistribution(*errors, component=self.component)


@dataclass(frozen=True, eq=False)
class CompositionDistribution(Distribution):
    """The shares in a multinomial sample of n fish. With `theta` [cases], it is mixed over a Dirichlet of α = θ n p̂.

    Counts come from inverting one binomial after another, so much the same stock gives much the same sample.
    """

    theta: Array | None

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        sizes = _yearly(scale, predicted)
        return _sampled(predicted, sizes, 0.0 if self.theta is None else self.theta[:, None] * sizes, noise)


@dataclass(frozen=True, eq=False)
class SaturatingDistribution(Distribution):
    """The shares in a multinomial sample that is mixed over a Dirichlet of α = c p̂, with c [cases]."""

    concentration: Array

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        return _sampled(predicted, _yearly(scale, predicted), self.concentration[:, None], noise)


@dataclass(frozen=True, eq=False)
class DirichletDistribution(Distribution):
    """Shares with α = scale p̂."""

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        from scipy.special import gammaincinv

        alpha = _yearly(scale, predicted)[..., None] * _as_shares(predicted)
        return _as_shares(np.where(predicted > 0, gammaincinv(alpha, noise), predicted))


@dataclass(frozen=True, eq=False)
class LogisticNormalDistribution(Distribution):
    """Shares whose log ratios to the last that is predicted have the precision `scale`, and are AR(1) over the ages."""

    correlation: Array

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        from scipy.special import ndtri

        normals = np.where(noise > 0, ndtri(noise), 0.0).swapaxes(1, 2)
        errors = autocorrelated(normals, self.correlation[:, None]).swapaxes(1, 2)
        has_older = (predicted > 0)[..., ::-1].cumsum(axis=2)[..., ::-1] > 1
        return _as_shares(predicted * np.exp(errors * has_older / np.sqrt(_yearly(scale, predicted))[..., None]))

    def noise(self, seed: int, name: str, replicates: streams.Replicates, used: Mask) -> Array:
        """The correlation reaches across gaps."""
        return super().noise(seed, name, replicates, used | used.any(axis=1, keepdims=True))


def _yearly(scale: Array, predicted: Array) -> Array:
    """A composition's one sample size in each year, [cases, years]."""
    return np.broadcast_to(np.fmax.reduce(scale, axis=2), predicted.shape[:2])


def _as_shares(amounts: Array) -> Array:
    return amounts / np.maximum(np.nansum(amounts, axis=2, keepdims=True), 1e-300)


def _sampled(predicted: Array, sizes: Array, concentration: Array | float, noise: Array) -> Array:
    tables = (predicted, sizes, np.broadcast_to(concentration, sizes.shape), noise)
    return draw_shares(*(np.ascontiguousarray(table) for table in tables))


@dataclass(frozen=True, eq=False)
class CustomDistribution(Distribution):
    """What a `CustomLikelihood` draws at its `parameters` [cases, parameters]."""

    errors: OwnErrors
    parameters: Array

    def draw(self, predicted: Array, scale: Array, noise: Array, years: np.ndarray) -> Array:
        drawn, given = predicted.copy(), np.broadcast_to(scale if self.errors.shares else scale**2, predicted.shape)
        parameters = np.broadcast_to(self.parameters, (len(drawn), self.parameters.shape[1]))
        for case, table in enumerate(drawn):
            if (cells := table > 0).any():
                rows, columns = np.nonzero(cells)
                found = given[case][cells], parameters[case], noise[case][cells]
                table[cells] = self.errors.draw(years[rows], columns, table[cells], *found)
        return drawn


def _into(used: Mask, numbers: Array) -> Array:
    """Each replicate's numbers in the cells that are `used`, in order, and 0 in the others."""
    if used.all():
        return numbers.reshape(-1, *used.shape)
    table = np.zeros((len(numbers), *used.shape))
    table[:, used] = numbers
    return table
