"""The terms by which a survey's catchability changes over the years, or a level of F or of M."""

from collections.abc import Sequence
from math import log

import numpy as np

from yearclass._engine.state_space.records import NONE, Density, Deviations, Keys, Level, Mask, Observations, Regression
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass._spec.terms import Regression as Linear
from yearclass._spec.terms import prefixed, regressions
from yearclass.components import terms as forms
from yearclass.exceptions import InputError


def catchability_terms(
    survey: SeriesDraft, terms: Sequence[forms.Term], observations: Observations, by_age: Keys
) -> tuple[Regression | Deviations | Density, ...]:
    """`by_age` has the key of log catchability at each of the stock's ages."""
    draft, informed, name = survey.draft, survey.informed, f"{survey.name}.log_catchability"
    if any(isinstance(term, forms.Free) for term in terms):
        rows, nearest = np.flatnonzero(informed), _next_informed(informed)
        if has_a_catchability_a_year(survey):
            columns = np.eye(len(rows))[nearest]
            columns[:, 0] -= 1
            return (Regression(columns=columns, keys=np.array(draft.parameters.by_name[name]), levels=True),)
        keys = np.array(draft.add(f"{name}.free", draft.years[rows[1:]].tolist()), dtype=np.intp)
        return (Regression(columns=np.eye(len(rows))[nearest, 1:], keys=keys),) if len(keys) else ()
    found: list[Regression | Deviations | Density] = []
    linear = regressions(name, terms, draft.years, informed, survey.series.effort, draft.notes)
    for prefix, term in prefixed(name, terms):
        if isinstance(term, forms.Deviations):
            relative_to = _observation_sd(survey, observations) if term.sd is None else None
            found.append(_deviations(draft, prefix, term, informed, relative_to))
        elif isinstance(term, forms.DensityTerm):
            found.append(_density(survey, prefix, term, by_age))
        if (one := linear.get(prefix)) is not None:
            found.append(_regression(draft, one))
    return tuple(found)


def has_a_catchability_a_year(survey: SeriesDraft) -> bool:
    """Under `Free()`, a survey with a catchability at each age has a ratio to its first year instead."""
    spec, draft = survey.spec, survey.draft
    is_free = any(isinstance(term, forms.Free) for term in spec.terms) and survey.informed.any()
    return bool(is_free and (spec.separable or spec.amount == "total") and not draft.spec.log_parameters)


def add_level(draft: Draft, name: str, terms: Sequence[forms.Term], informed: Mask) -> Level:
    """An intercept called `name` and the terms, or a parameter for each of the years that are `informed`."""
    if any(isinstance(term, forms.Free) for term in terms):
        return Level(np.array(draft.add(name, draft.years[informed].tolist()))[_next_informed(informed)])
    keys = np.full(len(informed), draft.add(name)[0])
    linear = regressions(name, terms, draft.years, informed, None, draft.notes)
    found = [
        _deviations(draft, prefix, term, informed)
        if isinstance(term, forms.Deviations)
        else _regression(draft, linear[prefix])
        for prefix, term in prefixed(name, terms)
    ]
    return Level(keys, tuple(found))


def _next_informed(informed: Mask) -> Keys:
    """For each year, the place among the informed years of the next of them, or of the last."""
    rows = np.flatnonzero(informed)
    return np.searchsorted(rows, np.arange(len(informed))).clip(max=len(rows) - 1)


def _regression(draft: Draft, linear: Linear) -> Regression:
    keys = np.array(draft.add(linear.name, linear.labels), dtype=np.intp)
    return Regression(columns=np.ascontiguousarray(linear.columns), keys=keys, natural=linear.natural)


def _span(informed: Mask) -> Mask:
    """From the first year with data on. After the last a walk keeps its level, and grows less certain."""
    return np.maximum.accumulate(informed)


def _deviations(
    draft: Draft, prefix: str, term: forms.Deviations, informed: Mask, relative_to: tuple[int, float] | None = None
) -> Deviations:
    """A variance ratio is `relative_to` the log SD with this key and offset."""
    if term.sd is not None:
        key, offset = draft.setting(f"{prefix}.log_sd", term.sd, "process", logged=True), 0.0
    elif relative_to is None:
        raise InputError(f"{prefix}: in a state-space model only catchability takes a variance_ratio; give sd")
    else:
        key, offset = relative_to
        offset += 0.5 * log(term.variance_ratio or 1.0)
    if isinstance(term, forms.WhiteNoise):
        return Deviations(name=prefix, kind="white_noise", years=informed, log_sd=key, log_sd_offset=offset)
    correlation = NONE
    assert isinstance(term, forms.RandomWalk | forms.AR1)
    if isinstance(term, forms.AR1):
        correlation = draft.setting(f"{prefix}.correlation", term.correlation, "process")
    return Deviations(
        name=prefix,
        kind="autoregression" if isinstance(term, forms.AR1) else "random_walk",
        years=_span(informed),
        log_sd=key,
        log_sd_offset=offset,
        correlation=correlation,
    )


def _observation_sd(survey: SeriesDraft, observations: Observations) -> tuple[int, float]:
    """The key and the offset of the one log SD to which a variance ratio refers."""
    keys, known = np.unique(observations.log_sd[survey.used]).tolist(), observations.known_variance
    if keys == [NONE] and known is not None:
        return NONE, 0.5 * log(known[survey.used].mean())
    if len(keys) > 1 or keys == [NONE] or known is not None or observations.link is not None:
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
        walk = Deviations(name=name, kind="random_walk", years=_span(survey.informed), log_sd=log_sd)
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
