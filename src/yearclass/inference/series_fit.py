"""Each series beside its predictions, with residuals."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields

if TYPE_CHECKING:
    from pandas import DataFrame

QUADRATURE_NODES, LEAST_QUANTILE = 60, 1e-15

COMPOSITIONS = ("composition", "ages", "lengths")


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Printed):
    """One `field` ("at_age", "total" or "composition") of a fleet or survey, NaN where nothing was fitted.

    Totals are [years], and `ages` is None; the rest are [years, ages]. Compositions are shares of the ages fitted.
    `residuals` are standardised: log residuals with any correlation taken out, or Pearson residuals of shares. `sd` is
    that of the log errors apart from the year effect, and `sample_size` the effective one of a composition.
    In a state-space fit, `correlation` is that of the log errors between ages, apart from the year effect, if any.
    A `StockSynthesis` fit has a field for each table of samples too. Those of "lengths" and "ages" have a row for each
    sample, with its year in `years`, and `ages` are the lower edges of their bins, twice over if there are two sexes.

    Examples
    --------
    >>> yc.StateSpace().fit(yc.example()).series["spring.at_age"].predicted.shape
    (30, 8)
    """

    series: str
    field: str
    years: np.ndarray
    ages: np.ndarray | None
    observed: Array
    predicted: Array
    residuals: Array
    sd: Array | None = None
    year_effects: Array | None = None
    year_variance: float = 0.0
    age_correlation: float = 0.0
    year_correlation: float = 0.0
    sample_size: Array | None = None
    theta: float | None = None
    correlation: Array | None = None

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, *(one.name for one in fields(self)))

    def to_frame(self) -> "DataFrame":
        """A row for each observation that is fitted."""
        kept = ~np.isnan(self.observed)
        rows, columns = np.nonzero(kept.reshape(len(self.years), -1))
        labels = {"year": self.years[rows]} | ({} if self.ages is None else {"age": self.ages[columns]})
        values = {"observed": self.observed[kept], "predicted": self.predicted[kept], "residual": self.residuals[kept]}
        return data_frame(labels | values, index=list(labels))

    @property
    def is_composition(self) -> bool:
        return self.field in COMPOSITIONS

    def _blocks(self) -> Iterator[str | Rows]:
        if self.ages is None:
            yield f"The {self.field.replace('_', ' ')} of {self.series}"
            headings, table = ["observed", "predicted"], np.column_stack([self.observed, self.predicted])
            cells = [[*map(number, row), f"{one:.2f}"] for row, one in zip(table, self.residuals, strict=True)]
            headings.append("residual")
        else:
            yield f"Standardised residuals of {self.series} at {'length' if self.field == 'lengths' else 'age'}"
            headings = [str(age) for age in self.ages]
            cells = [[f"{one:.2f}" if np.isfinite(one) else "" for one in row] for row in self.residuals]
        seen = np.flatnonzero(np.isfinite(self.observed).reshape(len(self.years), -1).any(axis=1))
        yield Rows([["year", *headings], *([str(self.years[row]), *cells[row]] for row in seen)])


def error_covariance(
    variance: Array, year_variance: float = 0.0, age_correlation: float = 0.0, year_correlation: float = 0.0
) -> Array:
    """The dense covariance of the log errors in the cells of `variance` [years, ages] that are not NaN, by year."""
    years, ages = np.nonzero(~np.isnan(variance))
    sd = np.sqrt(variance[years, ages])
    within = np.outer(sd, sd) * age_correlation ** np.abs(ages[:, None] - ages) + year_variance
    return year_correlation ** np.abs(years[:, None] - years) * within


def standardised(errors: Array, variance: Array, **correlations: float) -> tuple[Array, Array | None]:
    """Residuals that are independent with variance 1 under the model, and the conditional mean year effects."""
    common, used = correlations.get("year_variance", 0.0), ~np.isnan(variance)
    if not correlations:
        return errors / np.sqrt(variance), None
    if correlations.keys() == {"year_variance"}:
        weight, score = np.nansum(1 / variance, axis=1), np.nansum(errors / variance, axis=1)
        weight[weight == 0] = np.nan
        shrink = 1 / (1 + common * weight)
        residuals = (errors - ((1 - np.sqrt(shrink)) * score / weight)[:, None]) / np.sqrt(variance)
        return residuals, common * score * shrink
    spread, axes = np.linalg.eigh(error_covariance(variance, **correlations))
    along, residuals = axes.T @ errors[used], np.full(errors.shape, np.nan)
    residuals[used] = axes @ (along / np.sqrt(spread))
    lags = np.abs(np.arange(len(errors))[:, None] - np.nonzero(used)[0])
    effects = common * correlations.get("year_correlation", 0.0) ** lags @ (axes @ (along / spread))
    return residuals, np.where(used.any(axis=1), effects, np.nan) if "year_variance" in correlations else None


class Whitened(NamedTuple):
    """Residuals that have variance 1 and no correlation, and the negative log density of those that they came from."""

    residuals: Array
    density: float


def of_counts(counts: Array, mean: Array, variance: Array, uniforms: Array | float = 0.5) -> Whitened:
    """The quantile residuals of Poisson counts whose log means are normal, and their negative log probability.

    A count spans a range of quantiles, within which the `uniforms` choose. Random ones make the residuals normal.
    """
    from scipy.special import gammaincc, gammaln, logsumexp, ndtri

    nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
    weights, counts = weights / weights.sum(), counts[:, None]
    log_means = mean[:, None] + np.sqrt(variance)[:, None] * nodes
    below, up_to = (gammaincc(counts + step, np.exp(log_means)) @ weights for step in (0, 1))
    quantiles = (below + uniforms * (up_to - below)).clip(LEAST_QUANTILE, 1 - LEAST_QUANTILE)
    log_probabilities = logsumexp(counts * log_means - np.exp(log_means) - gammaln(counts + 1), axis=1, b=weights)
    return Whitened(ndtri(quantiles), -float(log_probabilities.sum()))
