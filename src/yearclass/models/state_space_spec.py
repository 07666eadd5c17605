"""The Spec of a state-space model for one stock: what its settings make of each fleet and survey."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._spec import SeriesSpec
from yearclass._spec.records import RecruitmentForm
from yearclass._spec.resolver import INDEPENDENT, Described, Resolver
from yearclass._spec.screening import by_age
from yearclass._spec.settings import left_out_names
from yearclass._spec.terms import checked_terms
from yearclass.components.base import Estimate
from yearclass.components.biology import MortalityProcess
from yearclass.components.errors import Lognormal
from yearclass.components.recruitment import StockRecruitment
from yearclass.components.selectivity import AtAge, SameAs, Selectivity
from yearclass.components.state_space import AgeGroups, FishingWalk, HockeyStick
from yearclass.components.terms import AR1, DensityTerm, Free, RandomWalk
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError
from yearclass.models import special_series
from yearclass.models.catch_at_age import DEFAULT_CATCH_SD
from yearclass.models.state_space_settings import StateSpaceSettings

FOR_FLEETS = ("fishing", "fished_ages", "catch_scaling")
FOR_SURVEYS = ("catchability", "catchability_limits", "measures")
FOR_ANY = (
    "errors",
    "selectivity",
    "composition",
    "plus_groups",
    "observation_weights",
    "sd_factors",
    "variance_links",
    "observation_correlations",
)
_DEFAULT_WALK, _RANDOM_WALK = FishingWalk(), RandomWalk()
_LOG_PARAMETERS = ("recruitment.log_alpha", "recruitment.log_beta", ".year_effect.log_sd")


def sampled_series(model: StateSpaceSettings, stock: Stock) -> list[str]:
    """The series that are taken as a total and shares at age. Either part may still be left out."""
    left_out = left_out_names(model)
    return [
        one.name
        for one in stock.series
        if (one.name in model.composition or ("*" in model.composition and len(one.ages) > 1))
        and by_age(one)[1] is not None
        and left_out.isdisjoint((one.name, f"{one.name}.at_age"))
    ]


def is_separable(model: StateSpaceSettings, fleet: str) -> bool:
    form = model.fishing.get(fleet, model.fishing.get("*"))
    return fleet in model.selectivity if form is None else not isinstance(form, FishingWalk)


def describe(model: StateSpaceSettings, resolver: Resolver) -> Described:
    stock = resolver.stock
    resolver.require_ages("a state-space model")
    _check_names(model, resolver)
    flags = {model.plus_groups[fleet.name] for fleet in stock.fleets if fleet.name in model.plus_groups}
    if len(flags) > 1:
        raise InputError("plus_groups: the fleets disagree, but the stock's last age is a plus group for all or none")
    plus_group = flags.pop() if flags else stock.plus_group
    found: list[SeriesSpec] = []
    for fleet in stock.fleets:
        found.append(_fleet(model, resolver, fleet, found))
    for survey in resolver.fitted_surveys(["at_age", "total"]):
        if survey.name in model.summed_fleets:
            found.append(special_series.summed_catch(model, resolver, survey, plus_group))
        else:
            found.append(_survey(model, resolver, survey, plus_group, found))
    found = [special_series.with_error_shape(model, resolver, spec) for spec in found]
    has_walk = any(one.walk and not one.walk.separable for one in found)
    if model.heavy_tails and model.heavy_tails.fishing and not has_walk:
        raise InputError(
            "heavy_tails: those of fishing are for a FishingWalk that is not separable, and no fleet has one"
        )
    _check_compositions(model, resolver, found)
    recruitment, correlation = _recruitment(model, stock)
    mortality = model.natural_mortality
    if len(found) == len(stock.fleets):
        resolver.notes.append("No survey is fitted, so the catches alone must give the last years' stock size.")
    return resolver.finish(
        found,
        dynamics="baranov",
        latent=True,
        plus_group=plus_group,
        fbar_ages=resolver.fbar_ages(None if model.fbar_ages == "sam" else model.fbar_ages),
        recruitment=recruitment,
        recruitment_correlation=correlation,
        covariate=model.recruitment_covariate,
        initial=model.initial,
        natural_mortality=(
            checked_terms("log_natural_mortality", mortality, of_series=False) if isinstance(mortality, tuple) else None
        ),
        mortality_groups=mortality if isinstance(mortality, AgeGroups) else None,
        mortality_effects=model.mortality_effects,
        process_bias="process" in model.bias_correction,
        observation_bias="observation" in model.bias_correction,
        survival=model.survival,
        stock_weight=model.stock_weight,
        catch_weight=model.catch_weight,
        shared=model.shared,
        cohort_prior=model.unseen_cohorts == "prior",
        log_parameters=_has_log_parameters(model),
        maturity_process=model.maturity,
        mortality_process=mortality if isinstance(mortality, MortalityProcess) else None,
        heavy_tails=model.heavy_tails,
        spawning_components=special_series.fitted_components(model.spawning_components, found),
        tags=model.tags,
        totals_by_rank=model.log_ratio_totals == "sam",
    )


def _has_log_parameters(model: StateSpaceSettings) -> bool:
    if model.parameter_scale is not None:
        return model.parameter_scale == "log"
    return any(name.endswith(_LOG_PARAMETERS) for name in _named_parameters(model))


def _named_parameters(model: StateSpaceSettings) -> list[str]:
    return [*model.parameters, *(name for group in model.shared for name in group)]


def _check_names(model: StateSpaceSettings, resolver: Resolver) -> None:
    special_series.check_names(model, resolver)
    for key in FOR_FLEETS:
        names = getattr(model, key).keys() - {"*"} if key == "fishing" else getattr(model, key)
        resolver.check_names(key, names, kind="fleet", hint="and this setting is for fleets")
    for key in FOR_SURVEYS:
        hint = "whose effort is not used; shape its F with `fishing`"
        resolver.check_names(key, getattr(model, key), kind="survey", hint=hint)
    for key in set(FOR_ANY) - {"errors"}:
        resolver.check_names(key, model.composition.keys() - {"*"} if key == "composition" else getattr(model, key))
    for key, names in (("exclude", model.exclude), ("weights", model.weights)):
        hint = "and a state-space model cannot do without a catch"
        resolver.check_names(key, names, parts=True, kind="survey", hint=hint)


def _check_compositions(model: StateSpaceSettings, resolver: Resolver, fitted: list[SeriesSpec]) -> None:
    stock, left_out = resolver.stock, left_out_names(model)
    for name in model.composition.keys() - {"*", *left_out}:
        if by_age(stock[name])[1] is None:
            raise InputError(f"composition: {name!r} has no data by age")
        if stock[name].total is None or f"{name}.total" in left_out:
            raise InputError(f"composition: StateSpace fits shares at age only beside a total, and {name!r} has none")
    if "*" in model.composition and not any(one.composition for one in fitted):
        raise InputError("composition: no series that is fitted has data by age")


def _recruitment(model: StateSpaceSettings, stock: Stock) -> tuple[RecruitmentForm, float | Estimate]:
    """Its form, and the correlation of its deviations."""
    terms = model.recruitment if isinstance(model.recruitment, tuple) else ()
    own = next((term.correlation for term in terms if isinstance(term, AR1)), model.recruitment_correlation)
    return _expected_recruitment(model, stock), own


def _expected_recruitment(model: StateSpaceSettings, stock: Stock) -> RecruitmentForm:
    form = model.recruitment
    if form is None:
        return (_RANDOM_WALK,)
    if not isinstance(form, StockRecruitment | HockeyStick):
        return checked_terms("recruitment", form, of_series=False)
    lag = stock.ages.item(0) if form.lag is None else form.lag
    if isinstance(form, HockeyStick):
        return replace(form, lag=lag)
    return replace(form, lag=lag, sd="estimate" if form.sd == "auto" else form.sd)


def _with_observation_settings(model: StateSpaceSettings, resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
    """Under a variance link the variance of a total is not known, so totals are not fitted."""
    takes_totals = model.lone_totals == "fit" and spec.amount == "at_age" and spec.name not in model.variance_links
    return replace(
        spec,
        lone_totals=takes_totals and resolver.fits(resolver.stock[spec.name], "total"),
        observation_weights=model.observation_weights.get(spec.name),
        sd_factors=model.sd_factors.get(spec.name, ()),
        variance_link=model.variance_links.get(spec.name),
    )


def _with_composition(model: StateSpaceSettings, resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
    series = resolver.stock[spec.name]
    if spec.name not in sampled_series(model, resolver.stock) or not resolver.fits(series, "composition"):
        return spec
    return resolver.with_composition(spec, "composition", model.composition.get(spec.name) or model.composition["*"])


def _with_selectivity(
    model: StateSpaceSettings, resolver: Resolver, spec: SeriesSpec, earlier: list[SeriesSpec]
) -> SeriesSpec:
    """One that multiplies a level of F or of catchability."""
    form = model.selectivity.get(spec.name)
    if isinstance(form, AgeGroups):
        raise InputError(f"selectivity: AgeGroups is for a survey that is fitted at age; give {spec.name!r} AtAge")
    if isinstance(form, SameAs) and any(one.name == form.series and not one.separable for one in earlier):
        raise InputError(
            f"selectivity: {form.series!r} has an F or a catchability at each age, and so no selectivity for "
            f"{spec.name!r} to share; give it a curve, or AtAge with a maximum"
        )
    return resolver.selectivity(replace(spec, separable=True), form, earlier, tie_oldest=True, tie_uncaught=False)


def _with_walk(model: StateSpaceSettings, resolver: Resolver, fleet: Fleet, spec: SeriesSpec) -> SeriesSpec:
    name, walk = fleet.name, model.fishing.get(fleet.name) or model.fishing.get("*", _DEFAULT_WALK)
    assert isinstance(walk, FishingWalk)
    settings = {"selectivity": model.selectivity, "fished_ages": model.fished_ages}
    resolver.refuse_named(fleet, settings, f"the F at age of {name!r} follows a FishingWalk; shape it with that")
    if spec.by_age is None:
        raise InputError(f"the fleet {name!r} has no positive catch at age; give it a selectivity, or remove it")
    if walk.ages is None:
        *own, shared = _last_two_share(fleet.ages[resolver.ask(fleet, spec.by_age).by_age(POSITIVE)].tolist())
        if fleet.plus_age is not None:
            shared += tuple(range(shared[-1] + 1, resolver.stock.ages[-1] + 1))
        walk = replace(walk, ages=(*own, shared))
    return replace(spec, walk=walk)


def _with_level(
    model: StateSpaceSettings, resolver: Resolver, fleet: Fleet, spec: SeriesSpec, earlier: list[SeriesSpec]
) -> SeriesSpec:
    """By default F is free in each year if the catch is fitted by totals that have no gap, and else a random walk."""
    terms = model.fishing.get(fleet.name, model.fishing.get("*"))
    assert not isinstance(terms, FishingWalk)
    if terms is None:
        is_free = spec.amount == "total" and not _has_gap(resolver.ask(fleet, "total").by_year(MISSING))
        terms = (Free() if is_free else _RANDOM_WALK,)
    if model.selectivity.get(fleet.name) is None and spec.by_age is None:
        raise InputError(f"selectivity: the fleet {fleet.name!r} has no data by age, so give it a selectivity")
    spec = replace(
        spec,
        terms=checked_terms(f"{fleet.name}.log_fishing", terms, of_series=False),
        fished_ages=resolver.fished_ages(fleet, model.fished_ages.get(fleet.name)),
    )
    return _with_selectivity(model, resolver, spec, earlier)


def _fleet(model: StateSpaceSettings, resolver: Resolver, fleet: Fleet, earlier: list[SeriesSpec]) -> SeriesSpec:
    stock, name = resolver.stock, fleet.name
    catch = resolver.ask(fleet, "total" if fleet.at_age is None else "at_age")
    if not catch.has(POSITIVE):
        kind = "" if fleet.at_age is None else " at age"
        raise InputError(f"the fleet {name!r} has no positive catch{kind}; remove it from the stock")
    spec = _with_composition(model, resolver, resolver.catch(fleet))
    if is_separable(model, name):
        spec = _with_level(model, resolver, fleet, spec, earlier)
    else:
        spec = _with_walk(model, resolver, fleet, spec)
    if fleet.effort is not None:
        reason = "its F follows a random walk" if spec.walk else "its catch sets its F"
        resolver.notes.append(f"{name!r}: its effort is not used, because {reason}.")

    closed = np.isin(stock.years, spec.walk.closed_years if spec.walk else ())
    empty = catch.by_year(ZERO) & ~catch.by_year(POSITIVE)
    if model.zero_catch == "closure":
        closed |= resolver.carried_on(fleet, resolver.years_of_no_catch(fleet))
    elif len(stock.fleets) > 1:
        closed |= resolver.carried_on(fleet, empty)
    elif (gaps := empty & ~closed).any():
        resolver.notes.append(
            f"{name!r} has only zeros in {runs(stock.years[gaps])}. As in SAM, the catch is taken as unknown "
            'there, and F goes on; if the fishery was closed, give zero_catch="closure".'
        )
    spec = replace(spec, scaling=model.catch_scaling.get(name, ()))
    spec = _with_observation_settings(model, resolver, resolver.closed(spec, closed))
    errors = resolver.own_errors(name)
    if errors is None and spec.amount == "total" and fleet.cv is None:
        resolver.notes.append(f"The total catch of {name!r} has no CV: its log SD is {DEFAULT_CATCH_SD}.")
        errors = Lognormal(sd=DEFAULT_CATCH_SD)
    return resolver.with_errors(spec, errors or INDEPENDENT)


def _survey(
    model: StateSpaceSettings, resolver: Resolver, survey: Survey, plus_group: bool, earlier: list[SeriesSpec]
) -> SeriesSpec:
    name, ages = survey.name, survey.ages.tolist()
    spec = resolver.survey(survey, plus_group, model.plus_groups.get(name))
    measure = model.measures.get(name, "spawning_biomass" if survey.units == "spawning_component" else spec.measure)
    if spec.amount == "at_age" and measure in ("catch", "exploitable_biomass"):
        raise InputError(f"measures: {name!r} has values at age, and {measure!r} is for an index without ages")
    at_spawning = measure == "spawning_biomass" if name in model.measures else survey.at_spawning
    if at_spawning and survey.timing and not survey.at_spawning:
        resolver.notes.append(
            f"{name!r} measures the spawning biomass at the time of spawning, whatever its own timing."
        )
    elif survey.at_spawning and not at_spawning and measure in ("numbers", "biomass"):
        resolver.notes.append(f"{name!r} is not of spawning biomass, so it has its own timing and not spawning's.")
    spec = replace(
        spec, measure=measure, at_spawning=at_spawning, catchability_limit=model.catchability_limits.get(name)
    )
    spec = _with_composition(model, resolver, spec)
    if spec.composition and measure in ("catch", "exploitable_biomass"):
        raise InputError(f"measures: {name!r} has shares at age, and {measure!r} is for an index without ages")
    form = model.selectivity.get(name)
    if spec.composition or _multiplies_a_level(model, spec, form, ages):
        spec = _with_selectivity(model, resolver, spec, earlier)
        return resolver.index(_with_observation_settings(model, resolver, spec), year_effect=False)
    if form is None:
        at_age = spec.amount == "at_age"
        form = AgeGroups(_last_two_share(ages)) if at_age else AtAge(fixed=dict.fromkeys(ages, 1.0))
    elif isinstance(form, AtAge):
        resolver.require_ages_of(spec, form)
    spec = replace(spec, selectivity=form)
    return resolver.index(_with_observation_settings(model, resolver, spec), year_effect=False)


def _multiplies_a_level(
    model: StateSpaceSettings, survey: SeriesSpec, form: Selectivity | None, ages: Sequence[int]
) -> bool:
    """Whether a survey has one catchability times this form, and not a catchability at each age."""
    if form is None or (survey.amount == "total" and model.composition):
        return form is not None
    if not isinstance(form, AtAge):
        return not isinstance(form, AgeGroups)
    if form.maximum is not None or form.random is not None:
        return True
    of_ages = {f"{survey.name}.log_catchability[{age}]" for age in ages}
    names_an_age = not of_ages.isdisjoint(_named_parameters(model))
    terms = model.catchability.get(survey.name, ())
    is_vulnerable = any(isinstance(term, DensityTerm) and term.vulnerable for term in terms)
    return survey.amount == "at_age" and not (_has_log_parameters(model) or names_an_age or is_vulnerable)


def _has_gap(missing: Mask) -> bool:
    """Before the last year that is not missing."""
    return bool(missing[: np.flatnonzero(~missing)[-1]].any())


def _last_two_share(ages: list[int]) -> list[tuple[int, ...]]:
    return [*((age,) for age in ages[:-2]), tuple(ages[-2:])]
