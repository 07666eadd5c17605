"""No setting is ignored: each field of each component changes the objective, or is refused, wherever it can be put."""

from functools import cache, partial

import numpy as np
import pytest

import yearclass as yc
from tests.models.histories import YEARS, history
from yearclass.components import custom, errors, recruitment, selectivity, state_space, terms
from yearclass.components.base import Component

MODELS = {
    "catch_at_age": yc.CatchAtAge,
    "harvest_rate": partial(yc.CatchAtAge, dynamics="harvest_rate"),
    "vpa": yc.VPA,
    "production": yc.Production,
    "state_space": yc.StateSpace,
}


def curve(ages, slope=1.0):
    return 1 - np.exp(-slope * ages), {"slope": ages * np.exp(-slope * ages)}


def steeper(ages, slope=1.0):
    return curve(2 * ages, slope)[0], {"slope": curve(2 * ages, slope)[1]["slope"]}


def squares(cells, scale=1.0, power=2):
    gaps = np.log1p(cells.predicted) - np.log1p(cells.observed)
    slopes = scale * power * gaps ** (power - 1) / (1 + cells.predicted)
    return scale * np.sum(gaps**power), {"predicted": slopes, "scale": np.sum(gaps**power)}


# For each class: the arguments of a plain one, and another value for each field. A dict changes several at once.
DEVIATIONS = {"sd": 0.7, "variance_ratio": {"sd": None, "variance_ratio": 0.3}}
DENSITY = {"measure": "biomass", "vulnerable": True, "reference": 7.0}
LOGNORMAL = {"sd": 0.9, "extra_sd": {"sd": 0.2, "extra_sd": 0.3}, "age_breaks": [3], "minimum_sd": 3.0}
SAMPLES = {"sample_size": 7.0, "sample_size_factor": 0.5}
CURVE = {
    "steepness": 0.4,
    "sd": 0.2,
    "deviation_years": (2000, 2004),
    "lag": 3,
    "priors": {"priors": {"steepness": (0.3, 0.1)}},
    "relative_sd": {"relative_sd": {2000: 3}},
}
LOGISTIC = {
    "midpoint": 4.0,
    "scale": 2.0,
    "maximum": 1.0,
    "priors": {"priors": {"midpoint": (9, 0.1)}},
    "rescaled": True,
    "random": yc.RandomEffects(sd=0.1),
}
WALK = {"sd": 0.9, "age_breaks": [3]}
CORRELATIONS = {"age_correlation": 0.5, "year_correlation": 0.5}
CASES = {
    yc.Constant: ({}, {}),
    yc.Free: ({}, {}),
    yc.Blocks: ({"breaks": [2000]}, {"breaks": [2003]}),
    yc.Polynomial: ({}, {"degree": 2, "scale": "natural"}),
    yc.Spline: ({}, {"size": 5}),
    yc.Covariate: (
        {"values": np.sin(np.arange(40)), "first_year": 1990},
        {"values": np.cos(np.arange(40)), "first_year": 1991, "scale": "natural"},
    ),
    yc.WhiteNoise: ({"sd": 0.2}, DEVIATIONS | {"relative_sd": {"relative_sd": {2000: 3}}}),
    yc.RandomWalk: ({"sd": 0.2}, DEVIATIONS),
    yc.AR1: ({"sd": 0.2}, DEVIATIONS | {"correlation": -0.5}),
    yc.Power: ({}, DENSITY | {"walk_sd": 0.01}),
    yc.Hyperbolic: ({}, DENSITY),
    yc.CobbDouglas: ({}, DENSITY),
    yc.Refuge: ({}, DENSITY),
    yc.RefugeSaturation: ({}, DENSITY),
    yc.PowerAtAge: ({}, {"ages": [1, 2]}),
    yc.Lognormal: ({}, LOGNORMAL),
    yc.Correlated: (
        {"year_variance": 0.1},
        LOGNORMAL | {"year_variance": 0.5, "age_correlation": 0.5, "year_correlation": 0.5},
    ),
    yc.AgeCorrelated: ({}, LOGNORMAL | {"correlation_breaks": [3]}),
    yc.Unstructured: ({}, LOGNORMAL),
    yc.Multinomial: ({}, SAMPLES),
    yc.RobustNormal: ({}, SAMPLES),
    yc.DirichletMultinomial: ({}, SAMPLES | {"theta": 0.1}),
    yc.SaturatingDirichletMultinomial: ({}, SAMPLES | {"concentration": 5.0}),
    yc.Dirichlet: ({}, {"concentration": 5.0, "zeros": "pool"}),
    yc.LogisticNormal: ({"sd": 2.0}, SAMPLES | {"sd": 4.0, "correlation": 0.5, "zeros": "pool"}),
    yc.RandomEffects: ({"sd": 0.1}, {"sd": 0.2, "by": "year"} | CORRELATIONS),
    yc.LatentCovariate: (
        {"values": np.sin(np.arange(12)), "first_year": 1996},
        {
            "values": np.cos(np.arange(12)),
            "first_year": 1997,
            "sd": 0.1,
            "process": "random_walk",
            "lag": 2,
            "effect": "limiting",
        },
    ),
    yc.FishedEquilibrium: ({}, {}),
    yc.CustomLikelihood: (
        {"function": squares, "parameters": {"scale": 1.0}},
        {"function": partial(squares, power=4), "parameters": {"parameters": {"scale": 2.0}}, "zeros": True},
    ),
    yc.CustomSelectivity: (
        {"function": curve, "parameters": {"slope": 1.0}},
        {"function": steeper, "parameters": {"parameters": {"slope": 0.3}}},
    ),
    yc.AtAge: (
        {},
        {
            "fixed": {"fixed": {2: 0.5, 4: 1}},
            "tied_from": 3,
            "maximum": 0.1,
            "priors": {"priors": {2: (0.1, 0.1)}},
            "random": LOGISTIC["random"],
        },
    ),
    yc.Logistic: ({"midpoint": 2.0}, LOGISTIC | {"fixed": ["midpoint"], "maximum": {"midpoint": None, "maximum": 1.0}}),
    yc.DoubleLogistic: (
        {"midpoint": 2.0},
        LOGISTIC | {"fixed": ["midpoint"], "falling_midpoint": 3.0, "falling_scale": 3.0},
    ),
    yc.AsymmetricNormal: ({"full": 3.0}, {"full": 4.0, "left": 2.0, "right": 0.5, "fixed": ["full"]}),
    yc.SameAs: ({"series": "catch"}, {"series": "survey"}),
    yc.SelectivityBlocks: (
        {"breaks": [2000], "forms": [yc.Logistic(), yc.AsymmetricNormal()]},
        {"breaks": [2003], "forms": [yc.Logistic(), yc.AtAge()], "uses": [1, 0]},
    ),
    yc.AgeGroups: ({"ages": [1, 2, [3, 4, 5]]}, {"ages": [[1, 2], [3, 4, 5]]}),
    yc.BevertonHolt: ({}, CURVE),
    yc.Ricker: ({}, CURVE),
    yc.HockeyStick: ({}, {"breakpoint": 1e9, "sd": 0.1, "lag": 3}),
    yc.FreeNumbers: ({"medians": [1e4] * 5, "sd": 1.0}, {"medians": [1e3] * 5, "sd": 0.5}),
    yc.Equilibrium: ({}, {"sd": 0.3, "accumulate": False, "recruitment": 1e3}),
    yc.InitialState: ({}, {"oldest_cohort": 8}),
    yc.Survival: ({}, WALK | CORRELATIONS | {"with_recruits": {"with_recruits": True, "age_correlation": 0.5}}),
    yc.FishingWalk: (
        {},
        WALK
        | {"ages": [1, [2, 3, 4, 5]], "correlation": 0.9, "decay": False, "closed_years": [2000], "separable": True},
    ),
    yc.Factor: ({"years": [2000, 2003]}, {"years": [2002], "ages": [2], "each_year": True}),
    yc.VarianceLink: ({}, {"ages": [1, 2]}),
    yc.ObservationWeights: (
        {"values": [[2.0] * 5], "first_year": 2000},
        {"values": [[3.0] * 5], "first_year": 2001, "meaning": "variance"},
    ),
    yc.WeightProcess: ({}, {"ages": [1, 2, [3, 4, 5]], "age_breaks": [3], "plus_group": True}),
    yc.MortalityProcess: ({}, {"ages": [1, 2, [3, 4, 5]], "age_breaks": [3], "plus_group": True}),
    yc.MaturityProcess: ({}, {"ages": [1, 2, [3, 4, 5]], "plus_group": True}),
    yc.HeavyTails: ({}, {"errors": {"errors": {"catch": 0.2}}, "fishing": 0.2, "recruitment": 0.2, "survival": 0.2}),
    yc.ObservationCorrelations: (
        {"values": [0.5 + 0.5 * np.eye(5)], "first_year": 2000},
        {"values": [0.2 + 0.8 * np.eye(5)], "first_year": 2001},
    ),
    yc.Tags: (
        {"release_years": [2000] * 2, "ages": [2, 3], "recapture_years": [2002] * 2}
        | {"released": [500] * 2, "scanned": [9e4] * 2, "recaptured": [3, 0]},
        {"release_years": [2000, 2001], "ages": [2, 4], "released": [500, 900], "scanned": [9e4, 5e4]}
        | {"recaptured": [3, 1], "kinds": [1, 2], "unit": 100.0},
    ),
    yc.Parameter: (
        {"value": -4.0},
        {"value": -5.0, "fixed": True, "lower": {"value": None, "lower": 3.0}, "upper": -4.0, "prior": (0.0, 1.0)},
    ),
}
BIOMASS_ANYWAY = ("production", "measure")  # without ages, all abundance is biomass
UNTRIED = {(yc.CustomLikelihood, "draw"), *((yc.Dirichlet, name) for name in SAMPLES)}  # for draws; always refused
UNTRIED.add((yc.Tags, "recapture_years"))  # for peels


def placings(part):
    """Every set of settings in which a component of this kind might stand."""
    by_series = {
        terms.Term: ("catchability", "fishing"),
        errors.Lognormal | custom.CustomLikelihood: ("errors",),
        errors.CompositionErrors | custom.CustomLikelihood: ("composition",),
        selectivity.Selectivity | custom.CustomSelectivity: ("selectivity",),
        yc.FishingWalk: ("fishing",),
        yc.Factor: ("sd_factors", "catch_scaling"),
        yc.VarianceLink: ("variance_links",),
        yc.ObservationWeights: ("observation_weights",),
        yc.ObservationCorrelations: ("observation_correlations",),
    }
    whole = {
        terms.Term: ("recruitment", "natural_mortality"),
        recruitment.StockRecruitment | yc.HockeyStick: ("recruitment",),
        yc.Survival: ("survival",),
        yc.RandomEffects: ("mortality_effects",),
        yc.WeightProcess: ("stock_weight", "catch_weight"),
        yc.MortalityProcess: ("natural_mortality",),
        yc.MaturityProcess: ("maturity",),
        yc.HeavyTails: ("heavy_tails",),
        yc.Tags: ("tags",),
    }
    for kind, keys in by_series.items():
        for key in keys if isinstance(part, kind) else ():
            yield from ({key: {name: part}} for name in ("catch", "survey", "index"))
    for kind, keys in whole.items():
        yield from ({key: part} for key in keys if isinstance(part, kind))
    if isinstance(part, recruitment.Initial):
        yield {"initial": part, "recruitment": yc.BevertonHolt()}
    if isinstance(part, yc.LatentCovariate):
        yield {"recruitment_covariate": part, "recruitment": yc.BevertonHolt()}
    if isinstance(part, yc.Parameter):
        yield {"parameters": {"index.log_catchability": part}}


@cache
def stock():
    """With effort, weights that vary, and a zero in each series."""
    whole, random = history(ages=5).stock.until(YEARS[11]), np.random.default_rng(0)
    catch, survey = whole["catch"].at_age.copy(), whole["survey"].at_age.copy()
    catch[3, 0] = survey[4, 0] = survey[6] = 0
    weight, effort = whole.weight * random.lognormal(0, 0.05, catch.shape), random.lognormal(0, 0.2, 12)
    index = yc.Survey("index", total=survey[:, 1:].sum(axis=1) * (whole.years != 2002), ages=range(2, 6), effort=effort)
    return whole.replace(
        fleets=yc.Fleet("catch", at_age=catch, weight=weight, effort=effort),
        surveys=[yc.Survey("survey", at_age=survey, effort=effort), index],
        weight=weight,
    )


def objective(kind, settings, data=None):
    """Near the start, with each parameter moved in its own way; None if the model or the stock refuses."""
    try:
        problem = MODELS[kind](**settings).problem(data or stock())
    except yc.InputError:
        return None
    moves = [0.02 + 0.02 * np.sin(sum(name.encode())) for name in problem.names]
    value = problem.value_and_gradient(np.clip(problem.start + moves, problem.lower, problem.upper))[0]
    assert np.isfinite(value), settings
    return value


def concrete(kind=Component):
    for one in kind.__subclasses__():
        if one.__module__.startswith("yearclass.components.") and getattr(yc, one.__name__, None) is one:
            yield one
        yield from concrete(one)


def test_every_field_has_a_case():
    assert state_space.Survival in set(concrete())
    for kind in concrete():
        assert set(CASES[kind][1]) | {name for one, name in UNTRIED if one is kind} == set(kind.__struct_fields__)


@pytest.mark.parametrize("component", [one for one in CASES if CASES[one][1]], ids=lambda one: one.__name__)
def test_each_field_changes_the_objective_or_is_refused(component):
    (plain, fields), ignored, honoured = CASES[component], [], set()
    for kind in MODELS:
        before = [objective(kind, settings) for settings in placings(component(**plain))]
        for field, value in fields.items():
            changed = component(**plain | (value if isinstance(value, dict) else {field: value}))
            for old, settings in zip(before, placings(changed), strict=True):
                if component is yc.CustomLikelihood and field == "zeros" and "composition" in settings:  # always kept
                    continue
                if (new := objective(kind, settings)) is not None and new == old and (kind, field) != BIOMASS_ANYWAY:
                    ignored.append((kind, field, settings))
                elif new is not None:
                    honoured.add(field)
    assert not ignored
    assert honoured == set(fields)
