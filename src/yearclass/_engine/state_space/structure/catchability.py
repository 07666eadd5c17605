"""The terms by which a survey's catchability changes."""

from collections.abc import Sequence
from math import log

import numpy as np

from yearclass._engine.state_space.records import NONE, Density, Deviations, Keys, Observations, Regression
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass._spec.terms import prefixed, regressions
from yearclass.components import terms as forms
from yearclass.exceptions import InputError


def catchability_terms(
    survey: SeriesDraft, terms: Sequence[forms.Term], observations: Observations, by_age: Keys
) -> tuple[Regression | Deviations | Density, ...]:
    """`by_age` has the key of log catchability at each of the stock's ages."""
    draft, informed, name = survey.draft, survey.informed, f"{survey.name}.log_catchability"
    if any(isinstance(term, forms.Free) for term in terms):
        rows = np.flatnonzero(informed)
        nearest = np.searchsorted(rows, np.arange(len(informed))).clip(max=len(rows) - 1)
        keys = np.array(draft.add(f"{name}.free", draft.years[rows[1:]].tolist()), dtype=np.intp)
        return (Regression(columns=np.eye(len(rows))[nearest, 1:], keys=keys),) if len(keys) else ()
    found: list[Regression | Deviations | Density] = []
    linear = regressions(name, terms, draft.years, informed, survey.series.effort, draft.notes)
    for prefix, term in prefixed(name, terms):
        if isinstance(term, forms.Deviations):
            found.append(_deviations(survey, prefix, term, observations))
        elif isinstance(term, forms.DensityTerm):
            found.append(_density(survey, prefix, term, by_age))
        if (one := linear.get(prefix)) is not None:
            keys = np.array(draft.add(one.name, one.labels), dtype=np.intp)
            found.append(Regression(columns=np.ascontiguousarray(one.columns), keys=keys, natural=one.natural))
    return tuple(found)


def _span(survey: SeriesDraft) -> np.ndarray:
    """From the survey's first year on. After its last a walk keeps its level, and grows less certain."""
    return np.maximum.accumulate(survey.informed)


def _deviations(survey: SeriesDraft, prefix: str, term: forms.Deviations, observations: Observations) -> Deviations:
    draft = survey.draft
    if term.sd is not None:
        key, offset = draft.setting(f"{prefix}.log_sd", term.sd, "process", logged=True), 0.0
    else:
        key, offset = _observation_sd(survey, observations)
        offset += 0.5 * log(term.variance_ratio or 1.0)
    if isinstance(term, forms.WhiteNoise):
        return Deviations(name=prefix, kind="white_noise", years=survey.informed, log_sd=key, log_sd_offset=offset)
    correlation = NONE
    if isinstance(term, forms.AR1):
        correlation = draft.setting(f"{prefix}.correlation", term.correlation, "process")
    return Deviations(
        name=prefix,
        kind="autoregression" if isinstance(term, forms.AR1) else "random_walk",
        years=_span(survey),
        log_sd=key,
        log_sd_offset=offset,
        correlation=correlation,
    )


def _observation_sd(survey: SeriesDraft, observations: Observations) -> tuple[int, float]:
    """The key and the offset of the one log SD to which a variance ratio refers."""
    keys, known = np.unique(observations.log_sd[survey.used]).tolist(), observations.known_variance
    if keys == [NONE] and known is not None:
        return NONE, 0.5 * log(known[survey.used].mean())
    if len(keys) > 1 or known is not None or observations.link is not None:
        raise InputError(f"{survey.name!r}: variance_ratio needs one observation SD, given or estimated")
    return keys[0], 0.0


def _density(survey: SeriesDraft, prefix: str, term: forms.DensityTerm, by_age: Keys) -> Density:
    draft = survey.draft
    if term.measure == "biomass":
        draft.require(draft.stock.weight, "stock weights", prefix)

    def key(label: str, *kinds: type) -> int:
        return draft.add(f"{prefix}.{label}")[0] if isinstance(term, kinds) else NONE

    reference = draft.add(f"{prefix}.log_reference", value=log(term.reference) if term.reference else np.nan)[0]
    exponent, walk = key("exponent", forms.Power, forms.CobbDouglas, forms.Refuge), None
    if isinstance(term, forms.Power) and term.walk_sd is not None:
        name = f"{prefix}.exponent.random_walk"
        log_sd = draft.setting(f"{name}.log_sd", term.walk_sd, "process", logged=True)
        walk = Deviations(name=name, kind="random_walk", years=_span(survey), log_sd=log_sd)
    return Density(
        log_reference=reference,
        biomass=term.measure == "biomass",
        selectivity=by_age if term.vulnerable else None,
        exponent=exponent,
        walk=walk,
        refuge=key("refuge", forms.Refuge),
        offset=key("offset", forms.RefugeSaturation),
        saturation=key("saturation", forms.Hyperbolic, forms.RefugeSaturation),
    )
