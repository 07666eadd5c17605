"""Negative log-likelihoods. NaN in `observed` is missing, and adds nothing."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array, Mask
from yearclass._core.steps import POSITIVE_CELLS, SAMPLED_YEARS
from yearclass._engine.arithmetic import logarithm, product
from yearclass._engine.builder import Builder, Table
from yearclass._engine.likelihoods import add_composition, add_kronecker, add_lognormal
from yearclass._engine.observation import Observation
from yearclass.components.base import Component
from yearclass.components.errors import Correlated, DirichletMultinomial, Lognormal, Multinomial, RobustNormal
from yearclass.exceptions import InputError
from yearclass.kernels._arguments import amount, by_age, real, refuse, table
from yearclass.kernels._result import Call, Result


def lognormal(observed: ArrayLike, predicted: ArrayLike, sd: ArrayLike) -> Result:
    """Σ (log observed - log predicted)² / 2σ² + log σ + ½ log 2π.

    Parameters
    ----------
    observed, predicted
        A value a year, or a table. NaN in `observed` is missing.
    sd
        σ, as one number, one for each entry of the last axis, or one a cell.

    Examples
    --------
    >>> round(yc.kernels.lognormal([10, np.nan, 12], [11, 11, 11], sd=0.2).value, 3)
    -1.173
    """
    pairs = _Pairs(table(observed, "observed", vector=True, missing=True), predicted, Lognormal())
    pairs.add_variances(amount(sd, "sd", *by_age(pairs.observed), positive=True), pairs.observed.shape)
    return pairs.result(add_lognormal, pairs.logged())


def correlated(
    observed: ArrayLike,
    predicted: ArrayLike,
    sd: ArrayLike,
    year_variance: float,
    *,
    age_correlation: float | None = None,
    year_correlation: float | None = None,
) -> Result:
    """Log errors with covariance R ⊗ S, which is never built. Missing cells are integrated out.

    R[y, z] = year_correlation^|y - z| and S[a, b] = sd² age_correlation^|a - b| + year_variance.

    Parameters
    ----------
    observed, predicted
        Tables of [years, ages]. NaN in `observed` is missing.
    sd
        One number. Without either correlation, it may be one an age or one a cell.
    year_variance
        The variance of the error that a year's ages share.
    age_correlation, year_correlation
        Each is between -1 and 1, or None for none.

    Examples
    --------
    >>> round(yc.kernels.correlated([[10, 5], [12, 6]], [[11, 6], [11, 5]], sd=0.2, year_variance=0.04).value, 3)
    -1.248
    """
    pairs = _Pairs(table(observed, "observed", missing=True), predicted, Correlated())
    settings = pairs.seen.settings
    given = {"age_correlation": age_correlation, "year_correlation": year_correlation}
    correlations = {name: real(value, name, ()) for name, value in given.items() if value is not None}
    shapes = ((),) if correlations else by_age(pairs.observed)
    pairs.add_variances(amount(sd, "sd", *shapes, positive=True), shapes[-1])
    settings["year_variance"] = pairs.call.argument("year_variance", amount(year_variance, "year_variance", ()))
    for name, value in correlations.items():
        refuse(abs(value) >= 1, value, name, "is not between -1 and 1")
        settings[name] = pairs.call.argument(name, value)
    used = pairs.logged()
    return pairs.result(partial(add_kronecker, used=used) if correlations else add_lognormal, used)


def multinomial(observed: ArrayLike, predicted: ArrayLike, sample_size: ArrayLike) -> Result:
    """-Σ n p log p̂, without the multinomial coefficient. A year with no fish, or a sample size of 0, adds nothing.

    Parameters
    ----------
    observed, predicted
        Tables of [years, ages], on any scale: p and p̂ are shares of a year's ages that are not missing.
    sample_size
        n, as one number or one a year.

    Examples
    --------
    >>> round(yc.kernels.multinomial([[30, 70]], [[0.4, 0.6]], sample_size=100).value, 2)
    63.25
    """
    return _composition(Multinomial(), observed, predicted, sample_size)


def robust_normal(observed: ArrayLike, predicted: ArrayLike, sample_size: ArrayLike) -> Result:
    """-Σ log(exp(-(p - p̂)² / 2v) + 0.01), with v = (p (1 - p) + 0.1 / K) / n for K ages.

    Parameters
    ----------
    observed, predicted, sample_size
        As for `multinomial`.

    Examples
    --------
    >>> round(yc.kernels.robust_normal([[30, 70]], [[0.4, 0.6]], sample_size=100).value, 2)
    3.71
    """
    return _composition(RobustNormal(), observed, predicted, sample_size)


def dirichlet_multinomial(observed: ArrayLike, predicted: ArrayLike, sample_size: ArrayLike, theta: float) -> Result:
    """The negative log density of counts n p under α = θ n p̂, without the multinomial coefficient.

    Parameters
    ----------
    observed, predicted, sample_size
        As for `multinomial`.
    theta
        θ. The effective sample size is about n θ / (1 + θ).

    Examples
    --------
    >>> round(yc.kernels.dirichlet_multinomial([[30, 70]], [[0.4, 0.6]], sample_size=100, theta=1).value, 2)
    62.51
    """
    dispersion = amount(theta, "theta", (), positive=True)
    return _composition(DirichletMultinomial(), observed, predicted, sample_size, dispersion)


def _composition(
    errors: Component, observed: ArrayLike, predicted: ArrayLike, sample_size: ArrayLike, theta: Array | None = None
) -> Result:
    pairs = _Pairs(table(observed, "observed", missing=True), predicted, errors)
    years, builder = len(pairs.observed), pairs.call.builder
    sizes = np.broadcast_to(amount(sample_size, "sample_size", (), (years,)), years)
    if theta is not None:
        pairs.seen.settings["log_theta"] = logarithm(builder, pairs.call.argument("theta", theta))
    return pairs.result(add_composition, (pairs.observed > 0).any(axis=1) & (sizes > 0), builder.constant(sizes))


class _Pairs:
    """Observations beside their predictions."""

    def __init__(self, observed: Array, predicted: ArrayLike, errors: Component) -> None:
        self.call, self.observed = Call(), observed
        expected = amount(predicted, "predicted", observed.shape)
        refuse((expected == 0) & (observed > 0), expected, "predicted", "is impossible where something is observed")
        datum = self.call.builder.datum(*observed.shape)
        self.seen = Observation("observed", "table", errors, datum, self.call.argument("predicted", expected))

    def logged(self) -> Mask:
        """The cells of a lognormal likelihood."""
        refuse(self.observed == 0, self.observed, "observed", "has no logarithm; make it NaN to leave it out")
        return (self.observed > 0).reshape(len(self.observed), -1)

    def add_variances(self, sd: Array, shape: tuple[int, ...]) -> None:
        spread = self.call.argument("sd", sd, shape)
        variance = product(self.call.builder, spread, spread)
        self.seen.estimated, self.seen.variances = list(variance.span), [variance]

    def result(
        self, add: Callable[[Builder, Observation], Table], used: Mask, sample_size: Table | None = None
    ) -> Result:
        if not used.any():
            raise InputError("observed has nothing to fit: every value is missing, or no year has a sample")
        rule, factor = (SAMPLED_YEARS, 1.0) if sample_size else (POSITIVE_CELLS, 0.0)
        seen = self.seen.pair(self.call.builder, rule, factor, sample_size)
        return Result(self.call, add(self.call.builder, seen), self.observed)
