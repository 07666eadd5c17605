"""The likelihoods of shares at age. Each is written for the log amounts in a year's columns, on any scale."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import log as log_of
from typing import NamedTuple

import numpy as np

from yearclass._engine.state_space.formulas import Form, Formulas, exp, log, log_gamma, softplus
from yearclass._engine.state_space.records import NONE, Array, Composition, Correlation, Mask
from yearclass._engine.state_space.terms import Terms

OUTLIERS = 0.01  # what the robust normal adds to its kernel


class Conditional(NamedTuple):
    """The term of one column given those before it, and the nodes of its log odds against the later ones and of the
    log of their summed α."""

    term: int
    log_odds: int
    log_concentration: int


@dataclass(frozen=True)
class FittedShares:
    """Where a composition is in the network, for taking its columns away one by one.

    `steps` [years, columns] marks all that are used but each year's last. A logistic normal has a term for each column
    from `first`, with these `errors` as its nodes. The others, if they are taken in turn, have `conditionals`.
    """

    first: int
    steps: Mask
    errors: list[int] = field(default_factory=list)
    conditionals: list[Conditional] = field(default_factory=list)


class _Sample(NamedTuple):
    """Tables [columns, years] and the sample `sizes` [years]. Shares are 0 where they are not `used`."""

    shares: Array
    used: Mask
    sizes: Array

    @property
    def years(self) -> Mask:
        return np.any(self.used, axis=0)

    @property
    def counts(self) -> Array:
        return self.shares * self.sizes


def add_composition(
    terms: Terms, record: Composition, log_amounts: Sequence[Form], log_total: Form, *, in_turn: bool
) -> FittedShares:
    """With `in_turn` the same density is a product of one for each column, given the columns before it."""
    formulas = terms.formulas
    shares = formulas.extended(record.shares, np.nan).T
    used = ~np.isnan(shares)
    sizes = np.where(used.any(axis=0), formulas.extended(record.sizes, 1.0), 1.0)
    sample = _Sample(np.nan_to_num(shares), used, sizes)
    fitted = FittedShares(len(terms), formulas.extended(record.steps, False))
    if record.kind == "logistic_normal":
        fitted.errors.extend(_add_logistic_normal(terms, record, sample, log_amounts, fitted.steps.T))
        return fitted
    log_shares = [(log_amount - log_total) * own for log_amount, own in zip(log_amounts, used, strict=True)]
    log_concentration = formulas.parameter(record.key) + (np.log(sizes) if record.kind == "linear" else 0.0)
    if in_turn:
        for column, years in enumerate(fitted.steps.T[:-1]):
            fitted.conditionals.append(
                _add_conditional(terms, record, sample, log_shares, log_concentration, column, years)
            )
    elif record.kind == "robust_normal":
        _add_robust_normal(terms, sample, log_shares)
    else:
        density = _density(record, sample, log_shares, log_concentration)
        _add_steered(terms, density, sample, log_shares, _log_effective_size(record, sample, log_concentration))
    return fitted


def _density(record: Composition, sample: _Sample, log_shares: Sequence[Form], log_concentration: Form) -> Form:
    """With counts c = n o, α = π exp(log_concentration), A = Σ α and lg = log Γ, the negative log densities are

    multinomial             Σ lg(c + 1) - lg(n + 1) - Σ c log π
    Dirichlet-multinomial   Σ lg(c + 1) - lg(n + 1) + lg(n + A) - lg A - Σ (lg(c + α) - lg α)
    Dirichlet               Σ (lg α - (α - 1) log o) - lg A
    """
    formulas, columns = log_concentration.formulas, range(len(log_shares))
    counts, used, total = sample.counts, sample.used, log_concentration.formulas.total
    if not record.is_mixed:
        return _log_arrangements(formulas, sample) - total(counts[c] * log_shares[c] for c in columns)
    concentration = exp(log_concentration)
    alphas = [exp((log_shares[c] + log_concentration) * used[c]) for c in columns]  # 1 where they are not used
    if record.kind == "dirichlet":
        logs = np.log(np.where(used, sample.shares, 1.0))
        return total(log_gamma(alphas[c]) - (alphas[c] - 1) * logs[c] for c in columns) - log_gamma(concentration)
    drawn = total(log_gamma(alphas[c] + counts[c]) - log_gamma(alphas[c]) for c in columns)
    whole = log_gamma(concentration + sample.sizes) - log_gamma(concentration)
    return _log_arrangements(formulas, sample) + whole - drawn


def _log_arrangements(formulas: Formulas, sample: _Sample) -> Form:
    """Less the log multinomial coefficient."""
    from scipy.special import gammaln

    return formulas.constant(gammaln(sample.counts + 1).sum(axis=0) - gammaln(sample.sizes + 1))


def _log_effective_size(record: Composition, sample: _Sample, log_concentration: Form) -> Form:
    """Of the multinomial sample whose shares vary as much."""
    if record.kind == "dirichlet":
        return log_concentration
    log_size = log_concentration.formulas.constant(np.log(sample.sizes))
    if not record.is_mixed:
        return log_size
    return softplus(log_concentration) - softplus(log_concentration - log_size)


def _add_steered(terms: Terms, density: Form, sample: _Sample, log_shares: Sequence[Form], log_size: Form) -> None:
    """Searches are steered as if each log share were normal about the observed, with the precision n o + ½."""
    near = np.where(sample.used, np.maximum(sample.shares, 0.1 / (sample.sizes + 100)), 1.0)
    residuals = [np.log(own) - form for own, form in zip(near, log_shares, strict=True)]
    size = exp(log_size)
    scales = [-0.5 * log(size * own + 0.5) for own in near]
    terms.add_density(density, sample.years, residuals, scales)


def _add_robust_normal(terms: Terms, sample: _Sample, log_shares: Sequence[Form]) -> None:
    """-Σ log(exp(-(o - π)² / 2v) + 0.01), with v = (o (1 - o) + 0.1 / K) / n for a year's K columns."""
    shares, used = sample.shares, sample.used
    sd = np.sqrt((shares * (1 - shares) + 0.1 / used.sum(axis=0).clip(min=1)) / sample.sizes)
    errors = [(shares[c] - exp(form)) * (used[c] / sd[c]) for c, form in enumerate(log_shares)]
    kernels = (softplus(-0.5 * error**2 - log_of(OUTLIERS)) + log_of(OUTLIERS) for error in errors)
    density = -terms.formulas.total(kernel * own for kernel, own in zip(kernels, used, strict=True))
    terms.add_density(density, sample.years, errors)


def _add_logistic_normal(
    terms: Terms, record: Composition, sample: _Sample, log_amounts: Sequence[Form], steps: Mask
) -> list[int]:
    """φ(r; R σ² / n) + Σ log o, where r = log(o / o of the last column) - the same of π. Returns the nodes of r."""
    formulas, logs = terms.formulas, np.log(np.where(sample.used, sample.shares, 1.0))
    errors = [own - form for own, form in zip(logs, log_amounts, strict=True)]
    last = sample.used & ~steps
    reference = formulas.total(error * own for error, own in zip(errors, last, strict=True) if own.any()).stored()
    log_sd = (formulas.parameter(record.key) - 0.5 * np.log(sample.sizes)).stored()
    first = len(terms)
    for error, years in zip(errors[:-1], steps, strict=False):
        terms.add_normal(error - reference, log_sd, years)
    if record.correlation != NONE:
        terms.correlate(len(errors) - 1, Correlation("decaying", (record.correlation,)))
    nodes = terms.residuals[first:]
    terms.add_constant(logs.sum(axis=0), sample.years)
    return nodes


def _add_conditional(
    terms: Terms,
    record: Composition,
    sample: _Sample,
    log_shares: Sequence[Form],
    log_concentration: Form,
    column: int,
    years: Mask,
) -> Conditional:
    """The same kind of density for two columns: this one, and all the later ones together."""
    later = range(column + 1, len(log_shares))
    rest = log(terms.formulas.total(exp(log_shares[c]) * sample.used[c] for c in later), years)
    log_odds = ((log_shares[column] - rest) * years).stored()
    log_both = rest + softplus(log_odds)
    observed = np.where(years, [sample.shares[column], sample.shares[column + 1 :].sum(axis=0)], 0.0)
    left = observed.sum(axis=0)
    pair = _Sample(observed / np.where(left > 0, left, 1.0), np.array([years, years]), sample.sizes * left)
    logs = [-softplus(-log_odds) * years, -softplus(log_odds) * years]
    log_concentration = (log_concentration + log_both).stored()
    found = Conditional(len(terms), log_odds.node(), log_concentration.node())
    share = (pair.counts[0] + 0.5) / (pair.sizes + 1)
    steering = log_odds * np.sqrt((pair.sizes + 1) * share * (1 - share))
    terms.add_density(_density(record, pair, logs, log_concentration), years, [steering])
    return found
