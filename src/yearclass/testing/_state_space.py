"""Random state-space models for a stock."""

from collections import defaultdict
from collections.abc import Sequence
from typing import get_args

import numpy as np

from yearclass.components import state_space as forms
from yearclass.components import terms
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.recruitment import BevertonHolt, Ricker
from yearclass.components.selectivity import AtAge
from yearclass.data import Fleet, Survey
from yearclass.data.series import SPECIAL_UNITS
from yearclass.inference.fit import working_stock
from yearclass.models.state_space import StateSpace
from yearclass.testing import _further, _separable
from yearclass.testing._components import Components


def state_space(parts: Components) -> StateSpace:
    """A model over every option. What `parts` prefers may be a component, a measure or the name of a setting."""
    has_sum = any(survey.units == "summed_catch" for survey in parts.stock.surveys)
    compositions = {} if has_sum else _separable.compositions(parts)
    choose, stock = parts.choose, working_stock(StateSpace(composition=compositions), parts.stock)[0]
    ages = stock.ages.tolist()
    by_series: dict[str, dict[str, object]] = defaultdict(dict)
    separable: list[str] = []
    for series in stock.series:
        if (series.at_age is None and series.total is None) or series.units in SPECIAL_UNITS:
            continue
        chosen = _fleet(parts, series) if isinstance(series, Fleet) else _survey(parts, series)
        needs_one = isinstance(series, Survey) and series.name in compositions
        if needs_one or ((series.at_age is not None or series.name in compositions) and _separable.is_separable(parts)):
            _make_separable(parts, series, chosen, separable)
        level = chosen.get("catchability", ())
        assert isinstance(level, tuple)
        for key, one in (chosen | _errors(parts, series, level)).items():
            by_series[key][series.name] = one
    model = StateSpace(
        zeros="omit",
        composition=compositions,
        survival=choose(forms.Survival(), forms.Survival(age_breaks=(ages[-1],)), forms.Survival(sd=0.2)),
        parameter_scale=choose("natural", "natural", "log"),
    ).replace(**by_series, recruitment=_recruitment(parts))
    for key in ("stock_weight", "catch_weight"):
        possible = key == "stock_weight" or all(fleet.weight is not None for fleet in stock.fleets)
        if possible and choose(*[None] * 9, key):
            process = forms.WeightProcess(
                ages=choose(None, _groups(parts, ages)),
                age_breaks=choose((), (ages[1],)),
                plus_group=choose(False, True),
            )
            model = model.replace(**{key: process})
    model = _separable.with_population(parts, model, stock)
    if model.survival == forms.Survival() and model.recruitment != (terms.Free(),) and choose(None, None, "shared"):
        noise = getattr(model.recruitment, "sd", "estimate") == "estimate"
        model = model.replace(shared=[["survival.log_sd", "recruitment.log_sd"]] if noise else [])
    return _further.with_further_options(parts, model, stock)


def _make_separable(parts: Components, series: Fleet | Survey, chosen: dict[str, object], earlier: list[str]) -> None:
    """Change what was `chosen` for a series to a level times a selectivity, which later series may share."""
    chosen["selectivity"] = _separable.form_of_selectivity(parts, series, earlier)
    earlier.append(series.name)
    if isinstance(series, Fleet):
        chosen["fishing"] = _separable.level(parts)
        return
    level = chosen["catchability"]
    assert isinstance(level, tuple)
    chosen["catchability"] = tuple(term for term in level if not getattr(term, "vulnerable", False))
    if series.composition is not None and chosen["measures"] in ("catch", "exploitable_biomass"):
        chosen["measures"] = "biomass"
    if parts.choose(None, None, "catchability_limits"):
        chosen["catchability_limits"] = 0.1


def _groups(parts: Components, ages: Sequence[int]) -> tuple[int | tuple[int, ...], ...]:
    """Each age alone, neighbours together, ages apart together, or all."""
    alternate = tuple(tuple(ages[first::2]) for first in range(min(len(ages), 2)))
    return parts.choose(tuple(ages), (ages[0], tuple(ages[1:]))[: len(ages)], alternate, (tuple(ages),))


def _factors(parts: Components, ages: Sequence[int]) -> tuple[forms.Factor, ...]:
    years = parts.stock.years.tolist()
    first = forms.Factor(tuple(years[1:3]), parts.choose(None, tuple(ages[1:]) or None), parts.choose(False, True))
    return (first, forms.Factor((years[-2],)))[: parts.choose(1, 2)]


def _fleet(parts: Components, fleet: Fleet) -> dict[str, object]:
    choose, ages = parts.choose, fleet.ages.tolist()
    groups = choose(None, _groups(parts, ages), _groups(parts, ages[1:]))
    firsts = sorted(group[0] for group in forms.in_full(groups or ()))
    walk = forms.FishingWalk(
        ages=groups,
        age_breaks=tuple(firsts[1 : choose(1, 2)]),
        correlation=choose("estimate", "estimate", 0.0, 0.5),
        decay=choose(True, False),
        closed_years=[int(parts.stock.years[3])] if choose(None, None, None, "closed_years") else [],
    )
    scaled = choose(None, None, "catch_scaling")
    return {"fishing": walk} | (
        {"catch_scaling": _factors(parts, [] if fleet.at_age is None else ages)} if scaled else {}
    )


def _survey(parts: Components, survey: Survey) -> dict[str, object]:
    choose, ages = parts.choose, survey.ages.tolist()
    asked = any(kind in parts.wanted for kind in get_args(terms.AnyTerm))
    level = parts.sum_of_terms(survey) if asked or choose(False, True) else ()
    by_age = survey.at_age is not None
    if choose(None, None, forms.PowerAtAge):
        level = (*level, forms.PowerAtAge(choose(None, _groups(parts, ages[1:])) if by_age else None))
    found: dict[str, object] = {"catchability": level}
    if by_age:
        given = AtAge(fixed=choose({}, {ages[0]: 0.7}), tied_from=choose(None, ages[-2]))
        if form := choose(None, forms.AgeGroups(_groups(parts, ages)), given):
            found["selectivity"] = form
    weighed = not by_age and all(fleet.weight is not None for fleet in parts.stock.fleets)
    found["measures"] = choose(*get_args(forms.Measure)[: 5 if weighed else 3])
    return found


def _errors(parts: Components, series: Fleet | Survey, level: tuple[terms.Term, ...]) -> dict[str, object]:
    choose, ages = parts.choose, [] if series.at_age is None else series.ages.tolist()
    errors: Lognormal = parts.log_errors(series, bool(ages), level)
    if any(getattr(term, "variance_ratio", None) for term in level):
        return {"errors": errors}
    kind = choose(Correlated, Lognormal, forms.AgeCorrelated, forms.Unstructured) if ages else Lognormal
    breaks = tuple(ages[1 : choose(1, 2)])
    if kind is forms.AgeCorrelated:
        errors = kind(sd="estimate", age_breaks=breaks, correlation_breaks=tuple(ages[1:-1][: choose(0, 1)]))
    elif kind is forms.Unstructured:
        errors = kind(sd="estimate", age_breaks=breaks)
    found: dict[str, object] = {"errors": errors}
    if errors.sd is None or errors.extra_sd is not None:
        return found
    if choose(None, None, forms.ObservationWeights):
        weights = 1 + 0.5 * np.sin(np.arange(4 * max(len(ages), 1))).reshape(4, -1)
        weights[1, 0] = np.nan
        first_year = int(parts.stock.years[0]) + choose(-1, 2)
        meaning = choose("precision", "variance")
        found["observation_weights"] = forms.ObservationWeights(weights.tolist(), first_year, meaning)
    if choose(None, None, "sd_factors"):
        found["sd_factors"] = _factors(parts, ages)
    if ages and not getattr(errors, "year_correlation", 0) and choose(None, None, forms.VarianceLink):
        found["variance_links"] = forms.VarianceLink(choose(None, _groups(parts, ages[1:])))
    return found


def _recruitment(parts: Components) -> object:
    choose = parts.choose
    kind = choose(terms.RandomWalk, terms.Constant, terms.Blocks, BevertonHolt, Ricker, forms.HockeyStick)
    if kind is terms.Blocks:
        return kind(parts.breaks[: choose(1, 2)])
    if issubclass(kind, terms.Term):
        return kind()
    given = {} if kind is forms.HockeyStick else {"steepness": choose("estimate", "estimate", 0.8)}
    return kind(sd=choose("estimate", 0.5), lag=choose(None, 1, 3), **given)
