"""Ranking fits to the same data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from math import exp, isfinite, nan
from typing import TYPE_CHECKING

from yearclass._printing import Json, Printed, Rows, data_frame, plain
from yearclass.components.base import FrozenDict
from yearclass.diagnostics.comparison.nesting import Nesting, nesting
from yearclass.diagnostics.comparison.ratio import (
    LikelihoodRatio,
    by_laplace,
    is_penalised,
    likelihood_ratio,
    obstacle,
    ratio_of_nested,
)
from yearclass.diagnostics.comparison.same_data import require_same_data
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, Model

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Comparison", "LikelihoodRatio", "Ranked", "compare", "likelihood_ratio"]

Posteriors = Sequence[object] | Mapping[str, object]

LONGEST_LABEL = 70
CONDITIONAL = (
    "The AIC is conditional: the log-likelihood is of the data given the estimated deviations, and a penalised "
    "parameter counts by the share of its curvature that comes from the data."
)
OTHER_STATES = (
    "These fits have different numbers of states. Those of the first year have a flat prior, as in SAM, whose level is "
    "arbitrary, so each one more shifts the log-likelihood by an arbitrary constant: take the ranking as a guide only."
)


@dataclass(frozen=True)
class Ranked:
    """One fit in a comparison: aic = 2 (effective_parameters - log_likelihood).

    `delta` is the distance from the best AIC and `weight` the Akaike weight. Both are NaN unless the fit converged.

    Examples
    --------
    >>> float(yc.compare({"plain": yc.StateSpace().fit(yc.example())})["plain"].weight)
    1.0
    """

    label: str
    converged: bool
    log_likelihood: float
    effective_parameters: float
    aic: float
    delta: float = nan
    weight: float = nan
    dic: float | None = None
    dic_parameters: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """`rows` run from the best fit to the worst, and then the unconverged. `comparison[label]` is one of them.

    `criterion` is "AIC", or "conditional AIC" if any fit has penalties or priors.

    Examples
    --------
    >>> yc.compare({"plain": yc.StateSpace().fit(yc.example())}).best
    'plain'
    """

    rows: tuple[Ranked, ...]
    criterion: str
    notes: tuple[str, ...]
    fits: Mapping[str, Fit]

    @property
    def best(self) -> str | None:
        """The label of the converged fit with the least AIC."""
        return self.rows[0].label if self.rows[0].delta == 0 else None

    @cached_property
    def tests(self) -> Mapping[tuple[str, str], LikelihoodRatio]:
        """A likelihood-ratio test for each (smaller, larger) pair of converged fits that has one."""
        found = {}
        usable = [(label, fit) for label, fit in self.fits.items() if fit.converged]
        for (first, smaller), (second, larger) in permutations(usable, 2):
            nested = nesting(smaller, larger)
            if isinstance(nested, Nesting) and not obstacle(smaller, larger, nested):
                found[first, second] = ratio_of_nested(smaller, larger, nested)
        return FrozenDict(found)

    def __getitem__(self, label: str) -> Ranked:
        for row in self.rows:
            if row.label == label:
                return row
        raise unknown_name("fit", label, self.fits)

    def __iter__(self) -> Iterator[Ranked]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def as_dict(self) -> dict[str, Json]:
        return {"criterion": self.criterion, "ranking": plain(self.rows), "notes": self.notes}

    def to_frame(self) -> "DataFrame":
        """The rows, indexed by label."""
        frame = data_frame(self.rows, index="label")
        return frame if self.rows[0].dic is not None else frame.drop(columns=["dic", "dic_parameters"])

    def _blocks(self) -> Iterator[str | Rows]:
        dic = [] if self.rows[0].dic is None else ["DIC", "pD"]
        table = Rows([["fit", "log-likelihood", "parameters", self.criterion, "delta", "weight", *dic]])
        for row in self.rows:
            cells = [f"{value:.2f}" for value in (row.log_likelihood, row.effective_parameters, row.aic)]
            cells += [f"{row.delta:.2f}", f"{row.weight:.3f}"] if isfinite(row.delta) else ["NOT CONVERGED", ""]
            cells += [] if row.dic is None else [f"{row.dic:.2f}", f"{row.dic_parameters:.2f}"]
            table.append([row.label, *cells])
        tests = [
            f"{smaller} within {larger}: {test}"
            for (smaller, larger), test in self.tests.items()
            if not any((smaller, between) in self.tests and (between, larger) in self.tests for between in self.fits)
        ]
        yield table
        yield from ("", "Likelihood-ratio tests", *tests) if tests else ()
        yield from ("", *self.notes) if self.notes else ()


def compare(fits: Iterable[Fit] | Mapping[str, Fit], *, posteriors: Posteriors | None = None) -> Comparison:
    """Rank fits to the same data by AIC.

    Parameters
    ----------
    fits
        A list, or a dict by label. Fits whose likelihoods cannot be subtracted are refused.
    posteriors
        Adds DIC. It is what `sample_posterior` gave for each fit, in the same order or under the same labels.

    Examples
    --------
    >>> stock, shared = yc.example(), yc.StateSpace(errors="correlated")
    >>> yc.compare({"plain": yc.StateSpace().fit(stock), "year effects": shared.fit(stock)}).best
    'year effects'
    """
    labelled = _labelled(fits)
    (first, reference), *others = labelled.items()
    for label, fit in others:
        require_same_data(reference, fit, (first, label))
    # Joint estimates of observation variances fit the data better than marginal ones, by several units of AIC.
    marginal = any(len(fit.fitter.parameters.variances) and fit.converged for fit in labelled.values())
    scored = {label: by_laplace(fit) if marginal else fit for label, fit in labelled.items()}
    rows = [_scored(label, fit) for label, fit in scored.items()]
    if posteriors is not None:
        rows = _with_dic(rows, labelled, posteriors)
    ranked = sorted((row for row in rows if row.converged and isfinite(row.aic)), key=lambda row: row.aic)
    total = sum(exp((ranked[0].aic - row.aic) / 2) for row in ranked)
    unranked = [row for row in rows if not (row.converged and isfinite(row.aic))]
    ranked = [
        replace(row, delta=row.aic - ranked[0].aic, weight=exp((ranked[0].aic - row.aic) / 2) / total) for row in ranked
    ]
    notes = [f"{row.label!r} did not converge ({scored[row.label].status.cause}): it has no rank." for row in unranked]
    if refitted := [repr(label) for label, fit in scored.items() if fit is not labelled[label]]:
        notes.append(f"Refitted with laplace=True, so that all estimate their variances alike: {', '.join(refitted)}.")
    penalised = not reference.fitter.has_states and any(map(is_penalised, labelled.values()))
    if reference.fitter.has_states:
        notes.append("The log-likelihood is the marginal one, with the states integrated out.")
        if len({_first_states(fit) for fit in labelled.values() if fit.converged}) > 1:
            notes.append(OTHER_STATES)
    if penalised:
        notes.append(CONDITIONAL)
    if any(part.weight != 1 for part in reference.fitter.parts.values() if part.kind == "data"):
        notes.append("Some series are weighted, so the likelihood is not a density and the AIC is only a guide.")
    return Comparison((*ranked, *unranked), "conditional AIC" if penalised else "AIC", tuple(notes), labelled)


def effective_parameters(fit: Fit) -> float:
    """tr(H⁻¹ H_data) over the coefficients, plus 1 for each variance and for each parameter on a bound."""
    return len(fit.problem.names) - float(fit.solution.shrinkage.sum())


def _scored(label: str, fit: Fit) -> Ranked:
    if fit.status.code == "not_finite":
        return Ranked(label, False, nan, nan, nan)
    if fit.fitter.has_states:
        priors = sum(value for name, value in fit.components.items() if fit.fitter.parts[name].kind == "prior")
        count, log_likelihood = float(len(fit.problem.names)), priors - fit.objective
    else:
        count, log_likelihood = effective_parameters(fit), fit.log_likelihood
    return Ranked(label, fit.converged, log_likelihood, count, 2 * (count - log_likelihood))


def _first_states(fit: Fit) -> int:
    """How many different values log N and log F have in the first year."""
    return len(fit.fitter.ages) + len(set(fit.solution.tables["fishing_mortality"][0].tolist()) - {0.0})


def _with_dic(rows: list[Ranked], fits: Mapping[str, Fit], posteriors: Posteriors) -> list[Ranked]:
    from yearclass.inference.posterior.sampling import deviance_information

    if not isinstance(posteriors, Mapping):
        posteriors = dict(zip(fits, posteriors, strict=True)) if len(posteriors) == len(fits) else {}
    if posteriors.keys() != fits.keys():
        raise InputError("compare: posteriors needs one for each fit, in the same order or under the same labels")
    found = (deviance_information(fits[row.label], posteriors[row.label], row.label) for row in rows)
    return [replace(row, dic=dic, dic_parameters=count) for row, (dic, count) in zip(rows, found, strict=True)]


def _labelled(fits: Iterable[Fit] | Mapping[str, Fit]) -> Mapping[str, Fit]:
    if not isinstance(fits, Iterable):
        raise InputError(f"compare takes a list of fits or a dict of them by label, not a {type(fits).__name__}")
    every = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not every:
        raise InputError("compare: there are no fits")
    for fit in every:
        if not isinstance(fit, Fit):
            raise InputError(f"compare takes fits, from model.fit(stock), not a {type(fit).__name__}")
    labels = [str(label) for label in fits] if isinstance(fits, Mapping) else _described([fit.model for fit in every])
    if len(set(labels)) < len(labels):
        labels = [f"{number}: {label}" for number, label in enumerate(labels, 1)]
    return FrozenDict(zip(labels, every, strict=True))


def _described(models: list[Model]) -> list[str]:
    """Each model by the settings in which they differ."""
    labels = []
    for model in models:
        default = type(model)()
        settings = [
            f"{name}={_brief(value)}"
            for name in model.__struct_fields__
            if (value := getattr(model, name)) != getattr(default, name)
            and any(getattr(other, name, None) != value for other in models)
        ]
        text = ", ".join(settings)
        labels.append(f"{type(model).__name__}({text if len(text) <= LONGEST_LABEL else text[:LONGEST_LABEL] + '...'})")
    return labels


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple) and value and hasattr(value[0], "__struct_fields__"):
        return " + ".join(map(repr, value))
    return repr(value)
