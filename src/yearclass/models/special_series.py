"""The series of a state-space model that are more than an index with normal errors, and what they cannot go with."""

from collections.abc import Sequence

from msgspec.structs import replace

from yearclass._spec.records import SeriesSpec, Variance
from yearclass._spec.resolver import INDEPENDENT, Resolver
from yearclass._words import some
from yearclass.components.errors import Correlated
from yearclass.components.terms import AR1, Free
from yearclass.data import Survey
from yearclass.exceptions import InputError
from yearclass.models.state_space_settings import StateSpaceSettings

_OF_AN_INDEX = (
    *("errors", "catchability", "catchability_limits", "selectivity", "composition", "measures"),
    *("sd_factors", "variance_links", "observation_correlations", "log_ratios"),
)


def check_names(model: StateSpaceSettings, resolver: Resolver) -> None:
    resolver.check_names("log_ratios", model.log_ratios)
    resolver.check_names("heavy_tails", model.heavy_tails.errors if model.heavy_tails else ())
    resolver.check_names("summed_fleets", model.summed_fleets, kind="survey", hint="and a summed catch is a Survey")
    for name, fleets in model.summed_fleets.items():
        resolver.check_names("summed_fleets", fleets, kind="fleet", hint=f"and {name!r} can only sum fleets")
        if not fleets or len(set(fleets)) < len(fleets):
            raise InputError(f"summed_fleets: {name!r} needs a list of fleets, with each of them once")
    partial = [name for group in model.spawning_components for name in group]
    resolver.check_names("spawning_components", partial, kind="survey", hint="and this setting is for surveys")
    if both := [name for name in partial if resolver.stock[name].units == "summed_catch"]:
        raise InputError(f"spawning_components: {both[0]!r} is a summed catch; name it in summed_fleets")


def summed_catch(model: StateSpaceSettings, resolver: Resolver, survey: Survey, plus_group: bool) -> SeriesSpec:
    name, oldest = survey.name, resolver.stock.ages[-1]
    if survey.units != "summed_catch" or survey.at_age is None:
        raise InputError(f'summed_fleets: {name!r} must have numbers at_age, and units="summed_catch"')
    spec = resolver.survey(survey, plus_group, model.plus_groups.get(name))
    if survey.plus_age is not None or (spec.plus_group and survey.ages[-1] < oldest):
        raise InputError(f"summed_fleets: {name!r} cannot have a plus group below age {oldest}; leave that age out")
    settings = {key: getattr(model, key) for key in _OF_AN_INDEX}
    settings["heavy_tails"] = model.heavy_tails.errors if model.heavy_tails else ()
    resolver.refuse_named(survey, settings, f"{name!r} is a summed catch, which has the errors and ages of its fleets")
    if survey.cv is not None:
        resolver.notes.append(f"{name!r} has the errors of its fleets, so its CVs are not used.")
    spec = resolver.with_errors(replace(spec, measure="numbers"), INDEPENDENT)
    weights = model.observation_weights.get(name)
    return replace(spec, variance=Variance(None, None), observation_weights=weights, summed=model.summed_fleets[name])


def with_error_shape(model: StateSpaceSettings, resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
    """The series with its heavy tails, given correlations or log ratios."""
    name, series = spec.name, resolver.stock[spec.name]
    tails = model.heavy_tails.errors.get(name, 0.0) if model.heavy_tails else 0.0
    correlations, log_ratios = model.observation_correlations.get(name), name in model.log_ratios
    chosen = {
        "summed_fleets": spec.summed,
        "log_ratios": log_ratios,
        "observation_correlations": correlations,
        "heavy_tails": tails,
    }
    if (setting := next((key for key, given in chosen.items() if given), None)) is None:
        return spec
    if (correlations or log_ratios) and (spec.amount != "at_age" or len(series.ages) < 2):
        raise InputError(f"{setting}: {name!r} is not fitted at two ages or more")
    by_year = isinstance(spec.errors, Correlated) and (spec.errors.year_variance, spec.errors.year_correlation) != (
        0,
        0,
    )
    rivals = {
        "a year effect or a year_correlation; use AgeCorrelated": by_year,
        "a variance link; drop one": spec.variance_link,
        'zeros that are fitted as counts; give zeros="omit"': spec.count_unit,
        "a plus group that begins at an earlier age; leave those values out": spec.by_age
        and series.plus_age is not None,
        "the bias correction of observations; drop one": "observation" in model.bias_correction,
        "weights, SD factors or correlations by year, which are for single ages; drop one": log_ratios
        and (spec.observation_weights or spec.sd_factors or correlations),
    }
    if rival := next((what for what, given in rivals.items() if given), None):
        raise InputError(f"{setting}: for {name!r}, this cannot go with {rival}")
    return replace(spec, heavy_tails=tails, correlations=correlations, log_ratios=log_ratios, lone_totals=False)


def fitted_components(groups: tuple[tuple[str, ...], ...], found: Sequence[SeriesSpec]) -> tuple[tuple[str, ...], ...]:
    """The spawning components, or none if none of their surveys is fitted."""
    fitted = {spec.name: spec for spec in found}
    unseen = [group for group in groups if fitted.keys().isdisjoint(group)]
    if len(unseen) == len(groups):
        return ()
    if unseen:
        raise InputError(
            f"spawning_components: the component of {some(unseen[0])} has no survey that is fitted, so its share is "
            "unknown; keep one of them, or leave out the surveys of all the components"
        )
    for spec in (fitted[name] for group in groups for name in group if name in fitted):
        if any(isinstance(term, Free) for term in spec.terms):
            raise InputError(
                f"catchability: {spec.name!r} shares that of all spawning components, so it cannot be Free"
            )
        if spec.amount != "total" or spec.measure != "spawning_biomass" or spec.separable:
            raise InputError(
                f"spawning_components: {spec.name!r} must be a total without ages or a selectivity curve, with "
                'units="spawning_component"'
            )
    return groups


def check_settings(model: StateSpaceSettings) -> None:
    """What can be told without a stock."""
    groups, tails, survival = model.spawning_components, model.heavy_tails, model.survival
    names = [name for group in groups for name in group]
    if len(groups) == 1 or not all(groups) or len(set(names)) < len(names):
        raise InputError("StateSpace: spawning_components needs two or more lists of surveys, with none in two places")
    if tails is None or not tails.in_numbers:
        return
    is_plain = survival.sd is not None and (survival.age_correlation, survival.year_correlation) == (0, 0)
    carries_on = isinstance(model.recruitment, tuple) and any(isinstance(term, AR1) for term in model.recruitment)
    if (
        not is_plain
        or carries_on
        or model.recruitment_correlation != 0
        or model.recruitment_covariate
        or "process" in model.bias_correction
    ):
        raise InputError(
            "StateSpace: heavy tails in numbers need independent noise in survival and recruitment, with no bias "
            "correction and no recruitment_covariate"
        )
