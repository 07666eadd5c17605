"""No setting of a model is ignored: each changes the objective, a result or the search, or is refused."""

from functools import cache

import numpy as np
import pytest

import yearclass as yc
from tests.components.test_every_field import MODELS, stock


def edited(name, cells, value, **changes):
    table = stock()[name].at_age.copy()
    table[cells] = value
    series = stock()[name].replace(at_age=table, **changes)
    if series.kind == "fleet":
        return stock().replace(fleets=series)
    return stock().replace(surveys=[series, stock()["index"]])


def with_a_lone_total():
    total = np.where(stock().years == 2000, np.nansum(stock()["catch"].at_age[5] * stock().weight[5]), np.nan)
    return edited("catch", 5, np.nan, total=total, units="biomass")


STOCKS = {
    "plain": stock,
    "blank": lambda: edited("survey", np.s_[:6, 3:], np.nan, plus_group=True),
    "tokens": lambda: edited("survey", np.s_[[2, 8], 1], 1e-7),
    "uncaught": lambda: edited("catch", np.s_[:, -1], 0),
    "closed": lambda: edited("catch", 5, 0),
    "no last catch": lambda: edited("catch", -1, np.nan),
    "lone total": with_a_lone_total,
    "unseen": lambda: stock().replace(
        fleets=edited("catch", np.s_[0, -2], np.nan)["catch"], surveys=edited("survey", np.s_[0, -2], np.nan).surveys
    ),
    "young": lambda: stock().replace(fleets=yc.Fleet("catch", at_age=stock()["catch"].at_age[:, :4], ages=range(1, 5))),
    "noisy": lambda: edited("survey", np.s_[:, -1], np.arange(12) % 3),
}
FACTOR, CURVE = yc.Factor(years=[1999, 2000]), {"recruitment": yc.BevertonHolt()}


def case(value, beside=None, on="plain"):
    """Another value for a setting, the settings that it needs `beside` it, and the stock on which it matters."""
    return value, beside or {}, on


CASES = {
    "catchability": case({"index": yc.Polynomial()}),
    "errors": case({"index": yc.Lognormal(sd=0.9)}),
    "weights": case({"index": 0}),
    "exclude": case(["index"]),
    "zeros": case("omit", on="noisy"),
    "blank_ages": case({"survey": "plus_group"}, {"blank_ages": {"survey": "missing"}}, "blank"),
    "minimum_sd": case(3.0),
    "screen": case(False, on="tokens"),
    "parameters": case({"index.log_sd": 1.0}),
    "laplace": case(True),
    "starts": case(3),
    "seed": case(1, {"starts": 3}),
    "first_year": case(1998),
    "fitted_ages": case((2, 5)),
    "fbar_ages": case((1, 1)),
    "uncaught_ages": case("tied", on="uncaught"),
    "selectivity": case({"survey": yc.AtAge(tied_from=2)}),
    "composition": case({"catch": yc.DirichletMultinomial()}),
    "fished_ages": case({"catch": (1, 5)}, {"selectivity": {"catch": yc.Logistic()}}, "young"),
    "recruitment": case(yc.BevertonHolt()),
    "initial": case(yc.FreeNumbers()),
    "natural_mortality": case("estimate"),
    "first_year_priors": case({"index": (1.0, 0.1)}),
    "fishing": case({"catch": yc.Free()}),
    "oldest_f_ages": case((1, 2)),
    "oldest_f_weights": case([1, 5], {"oldest_f_ages": (2, 3)}),
    "alpha": case(0.5),
    "shrinkage_sd": case(0.3),
    "alpha_breaks": case([2001], {"alpha": "estimate"}),
    "plus_group": case(False),
    "form": case("fox"),
    "shape": case(2.0, {"form": "pella_tomlinson"}),
    "initial_depletion": case(0.5),
    "survival": case(yc.Survival(sd=0.9)),
    "measures": case({"index": "catch"}),
    "plus_groups": case({"catch": False}),
    "catch_scaling": case({"catch": FACTOR}),
    "observation_weights": case({"survey": yc.ObservationWeights([[2.0] * 5], 2000)}),
    "sd_factors": case({"survey": FACTOR}),
    "variance_links": case({"survey": yc.VarianceLink()}),
    "stock_weight": case(yc.WeightProcess()),
    "catch_weight": case(yc.WeightProcess()),
    "shared": case([["survey.log_sd", "index.log_sd"]]),
    "zero_catch": case("missing", on="closed"),
    "lone_totals": case("omit", on="lone total"),
    "unseen_cohorts": case("flat", on="unseen"),
    "parameter_scale": case("log", CURVE),
    "series": case(["one", "two"]),
    "ages": case((2, 9)),
    "catchability_limits": case({"index": 0.01}),
    "recruitment_correlation": case(0.5, CURVE),
    "recruitment_covariate": case(yc.LatentCovariate(np.sin(np.arange(12)), 1996), CURVE),
    "mortality_effects": case(yc.RandomEffects(sd=0.1)),
    "bias_correction": case(["observation"]),
    "maturity": case(yc.MaturityProcess()),
    "heavy_tails": case(yc.HeavyTails(recruitment=0.2)),
    "observation_correlations": case({"survey": yc.ObservationCorrelations([0.5 + 0.5 * np.eye(5)], 2000)}),
    "log_ratios": case(["survey"]),
    "log_ratio_totals": case("sam", {"log_ratios": ["catch", "survey"], "zeros": "omit"}, "no last catch"),
    "summed_fleets": case({"survey": ["catch"]}),
    "spawning_components": case([["survey"], ["index"]]),
    "tags": case(
        yc.Tags(release_years=[2000], ages=[2], recapture_years=[2002], released=[500], scanned=[9e4], recaptured=[3])
    ),
}
OF_ONE_MODEL = {
    ("catch_at_age", "dynamics"): case("harvest_rate"),
    ("harvest_rate", "dynamics"): case("baranov"),
    ("production", "natural_mortality"): case(0.5, {"form": "stock_reduction"}),
    ("production", "zeros"): case("refuse"),
}
SETTINGS = [(kind, name) for kind, make in MODELS.items() for name in make().__struct_fields__]


@cache
def stock_with(feature):
    return STOCKS[feature]()


def outcome(kind, settings, data):
    """What a user could see of the model, near its start or after a search from several; None if it is refused."""
    try:
        problem = MODELS[kind](**settings).problem(data)
    except yc.InputError:
        return None
    if "starts" in settings:
        return problem.fit().status.evaluations
    moves = [0.02 + 0.02 * np.sin(sum(name.encode())) for name in problem.names]
    point = np.clip(problem.start + moves, problem.lower, problem.upper)
    value = problem.value_and_gradient(point)[0]
    assert np.isfinite(value)
    return value, problem.predictions(point)["fbar"].sum(), len(problem.fitter.parameters.variances)


@pytest.mark.parametrize(("kind", "name"), SETTINGS)
def test_each_setting_changes_the_fit_or_is_refused(kind, name):
    value, beside, feature = OF_ONE_MODEL.get((kind, name)) or CASES[name]
    beside = {"starts": 1} if name == "starts" else beside
    before, after = (outcome(kind, settings, stock_with(feature)) for settings in (beside, beside | {name: value}))
    assert before is not None
    assert after != before
