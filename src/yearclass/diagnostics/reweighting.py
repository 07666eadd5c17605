"""Tuning the sample sizes of compositions to the scatter that the fit finds in them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec.structs import replace

from yearclass._limits import whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.components.base import FrozenDict
from yearclass.components.errors import CompositionErrors, DirichletMultinomial, Multinomial, RobustNormal
from yearclass.diagnostics._refitting import Task, refit, settled
from yearclass.diagnostics.residuals import mean_age_residuals
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.series_fit import COMPOSITIONS, SeriesFit
from yearclass.models.stock_synthesis import StockSynthesis

if TYPE_CHECKING:
    from pandas import DataFrame

FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Reweighting(Printed):
    """`fit` is the last that converged, and `factors` its `sample_size_factor` by series or table of samples.

    `multipliers` are what one more round would multiply them by. If `settled`, all are within the tolerance of 1.

    Examples
    --------
    >>> fit = yc.CatchAtAge(composition={"trawl": yc.Multinomial(sample_size=200)}).fit(yc.example())
    >>> yc.reweight(fit).settled
    True
    """

    fit: Fit
    factors: Mapping[str, float]
    multipliers: Mapping[str, float]
    rounds: int
    settled: bool
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(self, "factors", "multipliers", "rounds", "settled", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each series."""
        rows = (
            {"series": name, "factor": one, "multiplier": self.multipliers[name]} for name, one in self.factors.items()
        )
        return data_frame(rows, index="series")

    def _blocks(self) -> Iterator[str | Rows]:
        rows = [[name, number(factor), number(self.multipliers[name])] for name, factor in self.factors.items()]
        yield Rows([["series", "sample size factor", "next multiplier"], *rows])
        yield from self.notes


def reweight(
    fit: Fit, method: Literal["francis", "mcallister_ianelli"] = "francis", *, rounds: int = 20, tolerance: float = 0.01
) -> Reweighting:
    """Scale each composition's sample sizes and refit, until they settle.

    Parameters
    ----------
    fit
        A fit with shares at age.
    method
        "francis" goes by the variance of mean age, and "mcallister_ianelli" by the effective sample sizes.
    rounds
        The most refits. With 0 the multipliers are only measured.
    tolerance
        They have settled when each is this close to 1.

    Examples
    --------
    >>> model = yc.CatchAtAge(composition={"trawl": yc.Multinomial(sample_size=100)})
    >>> yc.reweight(model.fit(yc.example())).settled
    True
    """
    notes = require_fit(fit, "reweight")
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if not (isinstance(tolerance, Real) and tolerance > 0):
        raise InputError(f"tolerance must be a number above 0, not {tolerance!r}")
    rounds, forms, keys = whole_number(rounds, "rounds", 0), {}, {}
    for seen in (seen for seen in fit.fitter.observations if seen.field in COMPOSITIONS):
        name = seen.name if isinstance(fit.model, StockSynthesis) else seen.series
        if isinstance(seen.errors, DirichletMultinomial):
            notes.append(f"{name!r} is left as it is: a Dirichlet-multinomial has its own weight.")
        elif isinstance(seen.errors, CompositionErrors) and not isinstance(seen.errors, Multinomial | RobustNormal):
            notes.append(f"{name!r} is left as it is: its {type(seen.errors).__name__} has its own weight.")
        elif len(set(fit.series[seen.name].years[seen.used.sum(axis=1) > 1])) < FEWEST_YEARS:
            notes.append(f"{name!r} is left as it is: it has fewer than {FEWEST_YEARS} years.")
        elif isinstance(seen.errors, Multinomial | RobustNormal):
            forms[name], keys[name] = seen.errors, seen.name
    if not forms:
        raise InputError(" ".join(["reweight: the fit has no composition whose sample sizes can be tuned.", *notes]))
    (model, stock), done = settled(fit), 0
    while True:
        multipliers = {name: METHODS[method](fit.series[keys[name]]) for name in forms}
        steady = all(abs(multiplier - 1) <= tolerance for multiplier in multipliers.values())
        if steady or done == rounds:
            break
        if exact := [name for name, multiplier in multipliers.items() if not 0 < multiplier < 1e12]:
            notes.append(f"The composition of {exact[0]!r} is fitted exactly, so it has no weight.")
            break
        tuned = {
            name: replace(form, sample_size_factor=form.sample_size_factor * multipliers[name])
            for name, form in forms.items()
        }
        result = refit(Task(model.replace(composition=getattr(model, "composition", {}) | tuned), stock, fit))
        if result.fit is None or not result.converged:
            notes.append(f"Round {done + 1} failed: {result.problem}.")
            break
        fit, forms, done = result.fit, tuned, done + 1
    if not steady and rounds:
        notes.append(f"The weights have not settled after {done} rounds.")
    factors = {name: form.sample_size_factor for name, form in forms.items()}
    return Reweighting(fit, FrozenDict(factors), FrozenDict(multipliers), done, steady, tuple(notes))


def francis(fitted: SeriesFit) -> float:
    """One over the variance of the standardised residuals of mean age."""
    with np.errstate(divide="ignore"):
        return float(1 / np.nanvar(mean_age_residuals(fitted), ddof=1))


def mcallister_ianelli(fitted: SeriesFit) -> float:
    """The harmonic mean over years of n_effective / n, where n_effective = Σ p̂ (1 - p̂) / Σ (p - p̂)²."""
    assert fitted.sample_size is not None
    expected = np.nansum(fitted.predicted * (1 - fitted.predicted), axis=1)
    squares, years = np.nansum((fitted.observed - fitted.predicted) ** 2, axis=1), expected > 0
    with np.errstate(divide="ignore"):
        return float(1 / np.mean(fitted.sample_size[years] * squares[years] / expected[years]))


METHODS = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}
