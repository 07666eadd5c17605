"""What a survey measures, and its catchability at age."""

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE, Array, Keys, Mask
from yearclass._engine.state_space.structure.catchability import catchability_terms
from yearclass._engine.state_space.structure.draft import Draft, last_two_share, require_ages
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass.components.selectivity import AtAge
from yearclass.components.state_space import AgeGroups, Measure, PowerAtAge
from yearclass.data import Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

_UNITS: dict[str, Measure] = {"numbers": "numbers", "biomass": "biomass", "spawning_biomass": "spawning_biomass"}


def add_survey(draft: Draft, survey: Survey, plus_group: bool) -> tuple[records.Survey, Array]:
    """The survey, and its given selectivity by the stock's ages. `plus_group` is that of the stock."""
    choices, name, own = draft.choices.series[survey.name], survey.name, survey.ages.tolist()
    groups, given = _selectivity(draft, survey)
    measure = choices.measure or _UNITS[survey.units]
    if survey.at_age is not None and measure in ("catch", "exploitable_biomass"):
        raise InputError(f"measures: {name!r} has values at age, and {measure!r} is for an index without ages")
    last_ages = survey.ages - draft.ages[0]
    first_ages = last_ages.copy()
    pooled = survey.plus_group if choices.plus_group is None else choices.plus_group
    if pooled:
        last_ages[-1] = len(draft.ages) - 1
    elif pooled is False and plus_group and own[-1] == draft.ages[-1]:
        raise InputError(f"{name!r}: its last age is a true age, but in the stock that age is the plus group")
    selectivity = np.zeros(len(draft.ages))
    selectivity[first_ages[0] : last_ages[-1] + 1 if survey.plus_age is None else None] = given[-1]
    selectivity[first_ages] = given
    weight = None if min(given) == max(given) == 1 else np.tile(selectivity, (len(draft.years), 1))
    counted: Measure = measure
    if survey.weight is not None and measure in ("biomass", "spawning_biomass"):
        own_weight = survey.weight[:, (draft.stock.ages - own[0]).clip(0, len(own) - 1)]
        if measure == "biomass":
            counted = "numbers"
        elif draft.choices.stock_weight is not None:
            raise InputError(f"{name!r} has its own weights, so it cannot measure the spawners of modelled weights")
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                own_weight = own_weight / draft.require(draft.stock.weight, "stock weights", f"the survey {name!r}")
        weight = own_weight * selectivity
    worth = _worth(draft, survey, counted, weight, selectivity > 0)
    impossible = None
    if survey.at_age is None:
        first_ages, last_ages = first_ages[:1], last_ages[-1:]
    if worth is not None:
        impossible = ~np.logical_or.reduceat((worth > 0)[:, : last_ages[-1] + 1], first_ages, axis=1)
    series = SeriesDraft(draft, survey, impossible)
    keys = draft.by_groups(f"{name}.log_catchability", groups, series.ages or own[:1])
    observations = series.observations(first_ages, last_ages, weight)
    powers = [term for term in choices.terms if isinstance(term, PowerAtAge)]
    others = [term for term in choices.terms if not isinstance(term, PowerAtAge)]
    by_age = np.where(selectivity > 0, keys[(draft.stock.ages - own[0]).clip(0, len(keys) - 1)], NONE)
    if counted == "spawning_biomass" and survey.timing and not survey.at_spawning:
        draft.notes.append(f"{name!r} measures the spawning biomass at the time of spawning, whatever its own timing.")
    record = records.Survey(
        name=name,
        observations=observations,
        log_catchability=keys,
        measure=counted,
        timing=survey.timing,
        log_power=_power(series, powers),
        terms=catchability_terms(series, others, observations, by_age),
    )
    return series.finished(record), selectivity


def _selectivity(draft: Draft, survey: Survey) -> tuple[tuple[int | tuple[int, ...], ...] | None, list[float]]:
    """The groups of ages that share a catchability, and the given factor on it at each of the survey's ages."""
    form, ages, total = draft.choices.series[survey.name].selectivity, survey.ages.tolist(), survey.at_age is None
    place, ones = f"selectivity: {survey.name!r}", [1.0] * len(ages)
    if form is None:
        return None if total else last_two_share(ages), ones
    if not isinstance(form, AtAge | AgeGroups) or getattr(form, "maximum", None):
        raise InputError(
            f"{place}: a state-space model has a catchability at each age; use AgeGroups, or AtAge without a maximum"
        )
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
    require_ages(place, [*fixed, *([] if form.tied_from is None else [form.tied_from])], ages)
    tied = [age for age in ages if form.tied_from is not None and age >= form.tied_from]
    if shares := {fixed[age] for age in tied if age in fixed}:
        if len(shares) > 1:
            raise InputError(f"{place}: ages {runs(tied)} are tied, but fixed at different values")
        fixed, tied = fixed | dict.fromkeys(tied, shares.pop()), []
    free = [(age,) for age in ages if age not in fixed and age not in tied]
    groups = tuple(sorted(group for group in (*free, tuple(tied), tuple(sorted(fixed))) if group))
    return None if total else groups, [fixed.get(age, 1.0) for age in ages]


def _worth(draft: Draft, survey: Survey, measure: Measure, weight: Array | None, ages: Mask) -> Array | None:
    """What a fish counts for, by year and age, once it is known to be given wherever it is needed. None is 1."""
    if measure == "numbers" and weight is None:
        return None
    stock, purpose = draft.stock, f"the survey {survey.name!r}"
    values = survey.total if survey.at_age is None else survey.at_age
    assert values is not None
    needed = np.any(values.reshape(len(values), -1) > 0, axis=1)[:, None] & ages
    tables = {} if weight is None else {"its own weights": weight}
    if measure in ("biomass", "spawning_biomass") and draft.choices.stock_weight is None:
        tables["stock weights"] = draft.table(stock.weight)
    if measure == "spawning_biomass":
        tables["maturity"] = draft.table(stock.maturity)
    worth = np.ones(needed.shape)
    for what, table in tables.items():
        worth = worth * draft.require(table, what, purpose, needed)
    if measure in ("catch", "exploitable_biomass") and draft.choices.catch_weight is None:
        for fleet in stock.fleets:
            draft.require(catch_weight(draft, fleet.ages, fleet.weight), "catch weights", purpose, needed)
    return worth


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
