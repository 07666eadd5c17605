"""What a survey measures, and its catchability at age."""

from collections.abc import Sequence

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE, Array, Keys, Mask
from yearclass._engine.state_space.structure.catchability import catchability_terms, has_a_catchability_a_year
from yearclass._engine.state_space.structure.compositions import add_composition
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass._engine.state_space.structure.selectivity import add_selectivity
from yearclass._spec.cells import on_all_ages
from yearclass.components.selectivity import AtAge
from yearclass.components.state_space import AgeGroups, Measure, PowerAtAge
from yearclass.components.terms import DensityTerm
from yearclass.data import Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError


def add_survey(
    draft: Draft, survey: Survey, fleets: Sequence[records.Fleet], partial: records.PartialView | None
) -> tuple[records.Survey, Array]:
    """The survey, and its given selectivity by the stock's ages."""
    spec, name, own = draft.spec[survey.name], survey.name, survey.ages.tolist()
    pattern = add_selectivity(draft, survey) if spec.separable else None
    groups, given = (None, [1.0] * len(own)) if pattern else _selectivity(draft, survey)
    measure = spec.measure
    last_ages = survey.ages - draft.ages[0]
    first_ages = last_ages.copy()
    if spec.plus_group or (survey.at_age is None and survey.plus_age is not None and pattern):
        last_ages[-1] = len(draft.ages) - 1
    selectivity = np.zeros(len(draft.ages))
    selectivity[first_ages[0] : last_ages[-1] + 1 if survey.plus_age is None else None] = given[-1]
    selectivity[first_ages] = given
    weight = None if min(given) == max(given) == 1 else np.tile(selectivity, (len(draft.years), 1))
    counted: Measure = measure
    if survey.weight is not None and measure in ("biomass", "spawning_biomass"):
        own_weight = on_all_ages(draft.stock, survey, survey.weight)
        if measure == "biomass":
            counted = "numbers"
        elif draft.spec.stock_weight is not None:
            raise InputError(f"{name!r} has its own weights, so it cannot measure the spawners of modelled weights")
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                own_weight = own_weight / draft.require(draft.stock.weight, "stock weights", f"the survey {name!r}")
        weight = own_weight * selectivity
    selected = pattern.factors > 0 if pattern else np.tile(selectivity > 0, (len(draft.years), 1))
    per_fish = _per_fish(draft, survey, counted, weight, selected)
    if pattern:
        per_fish = np.where(selected, 1.0 if per_fish is None else per_fish, 0.0)
    if measure in ("catch", "exploitable_biomass"):
        fished = np.any([fleet.possible(len(draft.years)) for fleet in fleets], axis=0)
        per_fish = np.where(fished, 1.0 if per_fish is None else per_fish, 0.0)
    impossible = None
    if survey.at_age is None:
        first_ages, last_ages = first_ages[:1], last_ages[-1:]
    if per_fish is not None:
        impossible = ~np.logical_or.reduceat((per_fish > 0)[:, : last_ages[-1] + 1], first_ages, axis=1)
    series = SeriesDraft(draft, survey, impossible)
    if spec.catchability_limit and survey.at_age is not None and not pattern:
        raise InputError(f"catchability_limits: {name!r} has a catchability at each age; give it a selectivity curve")
    if pattern and any(isinstance(term, DensityTerm) and term.vulnerable for term in spec.terms):
        raise InputError(
            f"catchability: {name!r} has a selectivity of its own, which a term in the vulnerable fish cannot take"
        )
    if partial:
        keys = np.array([partial.log_catchability], dtype=np.intp)
    elif has_a_catchability_a_year(series):
        by_year = draft.add(f"{name}.log_catchability", draft.years[series.informed].tolist())
        keys = np.full(len(series.ages) or 1, by_year[0], dtype=np.intp)
    else:
        keys = draft.by_groups(f"{name}.log_catchability", groups, series.ages or own[:1])
    observations = series.observations(first_ages, last_ages, weight)
    powers = [term for term in spec.terms if isinstance(term, PowerAtAge)]
    others = [term for term in spec.terms if not isinstance(term, PowerAtAge)]
    by_age = np.where(selectivity > 0, keys[(draft.stock.ages - own[0]).clip(0, len(keys) - 1)], NONE)
    record = records.Survey(
        name=name,
        observations=observations,
        log_catchability=keys,
        measure=counted,
        timing=survey.timing,
        at_spawning=spec.at_spawning,
        log_power=_power(series, powers),
        terms=catchability_terms(series, others, observations, by_age),
        limit=spec.catchability_limit,
        partial=partial,
        selectivity=pattern,
        composition=add_composition(draft, survey, selected),
    )
    return series.finished(record), selectivity


def _selectivity(draft: Draft, survey: Survey) -> tuple[tuple[int | tuple[int, ...], ...] | None, list[float]]:
    """The groups of ages that share a catchability, and the given factor on it at each of the survey's ages."""
    form, ages, total = draft.spec[survey.name].selectivity, survey.ages.tolist(), survey.at_age is None
    place, ones = f"selectivity: {survey.name!r}", [1.0] * len(ages)
    assert isinstance(form, AtAge | AgeGroups)
    if total and not (isinstance(form, AtAge) and set(form.fixed) == set(ages) and form.tied_from is None):
        raise InputError(
            f"{place} is a total, which cannot tell its ages apart; give AtAge(fixed=...) for {runs(ages)}"
        )
    if isinstance(form, AgeGroups):
        listed = {age for group in form.ages for age in ((group,) if isinstance(group, int) else group)}
        if lacking := [age for age in ages if age not in listed]:
            raise InputError(f"{place} has ages {runs(ages)}, but {runs(lacking)} is not listed; list them all")
        return form.ages, ones
    fixed = {int(age): share for age, share in form.fixed.items()}
    tied = [age for age in ages if form.tied_from is not None and age >= form.tied_from]
    if both := [age for age in tied if age in fixed]:
        if len(both) < len(tied):
            raise InputError(f"{place}: age {both[0]} is both fixed and tied; fix all of ages {runs(tied)}, or none")
        tied = []
    free = [(age,) for age in ages if age not in fixed and age not in tied]
    groups = tuple(sorted(group for group in (*free, tuple(tied), tuple(sorted(fixed))) if group))
    return None if total else groups, [fixed.get(age, 1.0) for age in ages]


def _per_fish(draft: Draft, survey: Survey, measure: Measure, weight: Array | None, ages: Mask) -> Array | None:
    """What a fish counts for, by year and age, once it is known to be given wherever it is needed. None is 1."""
    if measure == "numbers" and weight is None:
        return None
    stock, purpose = draft.stock, f"the survey {survey.name!r}"
    values = survey.total if survey.at_age is None else survey.at_age
    assert values is not None
    seen = np.any(values.reshape(len(values), -1) > 0, axis=1)
    if draft.spec[survey.name].lone_totals and survey.total is not None:
        seen |= survey.total > 0
    needed = seen[:, None] & ages
    tables = {} if weight is None else {"its own weights": weight}
    if measure in ("biomass", "spawning_biomass") and draft.spec.stock_weight is None:
        tables["stock weights"] = draft.table(stock.weight)
    if measure == "spawning_biomass" and draft.spec.maturity_process is None:
        tables["maturity"] = draft.table(stock.maturity)
    per_fish = np.ones(needed.shape)
    for what, table in tables.items():
        per_fish = per_fish * draft.require(table, what, purpose, needed)
    if measure in ("catch", "exploitable_biomass") and draft.spec.catch_weight is None:
        for fleet in stock.fleets:
            draft.require(catch_weight(draft, fleet.ages, fleet.weight), "catch weights", purpose, needed)
    return per_fish


def catch_weight(draft: Draft, ages: np.ndarray, weight: Array | None) -> Array:
    """A fleet's weights on all the stock's ages. Ages beyond its own take its nearest."""
    if weight is None or len(ages) == len(draft.ages):
        return draft.table(weight)
    return np.ascontiguousarray(weight[:, (draft.stock.ages - ages[0]).clip(0, len(ages) - 1)])


def _power(series: SeriesDraft, powers: list[PowerAtAge]) -> Keys | None:
    if not powers:
        return None
    name = f"{series.name}.log_power"
    if len(powers) > 1:
        raise InputError(f"catchability: {series.name!r} has PowerAtAge twice; list all its ages in one")
    if not series.ages and powers[0].ages is not None:
        raise InputError(f"catchability: {series.name!r} is a total, so it has one power; give PowerAtAge() no ages")
    return series.draft.by_groups(name, powers[0].ages, series.ages or [0])
