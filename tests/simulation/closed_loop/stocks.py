"""Fits for closed loops, and short ways to run them."""

from functools import cache

import numpy as np

import yearclass as yc
from yearclass.studies import catchability_design, informative_data_design, informative_data_estimators

RULE = yc.Rule(0.3, 100_000)
CALM = {"uncertainty": False, "resample": False, "recruitment": "mean", "recruitment_deviations": "none"}
CALM |= {"survival_noise": 0}
EXACT = CALM | {"observation_error": 0}


def with_survey_year(stock):
    """The last year has the spring survey alone."""
    return stock.set_year(2020, {"trawl": np.full(10, np.nan), "autumn": np.full(5, np.nan)})


def from_age_zero(stock):
    series = [[one.replace(ages=one.ages - 1) for one in group] for group in (stock.fleets, stock.surveys)]
    return stock.replace(ages=stock.ages - 1, fleets=series[0], surveys=series[1], fbar_ages=(3, 6))


def two_fleets(stock):
    young = 1 / (1 + np.exp(stock.ages - 4.0))
    trawl = stock["trawl"]
    small = trawl.replace(name="seine", at_age=trawl.at_age * young, weight=0.8 * trawl.weight)
    return stock.replace(fleets=[trawl.replace(at_age=trawl.at_age * (1 - young)), small])


@cache
def fitted(kind="plain"):
    stock, model = yc.example(), yc.CatchAtAge()
    late = {"fishing_before_spawning": 0.4, "mortality_before_spawning": 0.3}
    if kind == "pulse":
        stock = informative_data_design.operating_model("C").simulate().stock
        model = informative_data_estimators.estimator("3")
    elif kind == "effort":
        stock = catchability_design.operating_model("DD", "medium", "good").simulate().stock
        stock = stock.replace(maturity=np.array([0, 0, 0.5, 1, 1, 1, 1, 1]) / 200)  # an SSB like the others'
        model = catchability_design.estimator("DD").replace(recruitment=yc.WhiteNoise(sd=1.0))
    elif kind == "vpa":
        model = yc.VPA()
    elif kind == "state_space":
        stock, model = with_survey_year(stock), yc.StateSpace()
    elif kind == "age_zero":
        stock = from_age_zero(stock).replace(**late)
    elif kind == "two_fleets":
        stock = two_fleets(stock).replace(**late)
    elif kind == "independent":
        model = yc.CatchAtAge(errors="independent")
    return model.fit(stock)


def run(procedure, replicates=4, *, kind="plain", fit=None, years=6, truth=None, **settings):
    source, truths = fitted(kind) if fit is None else fit, yc.Truth(**truth or {})
    loop = yc.ClosedLoop(source, {"it": procedure}, limit=60_000, years=years, operating_models=truths, **settings)
    return loop.run(replicates, workers=1)


def paths(procedure, replicates=4, **settings):
    results = run(procedure, replicates, **settings)
    names = ("ssb", "fbar", "catch", "recruitment", "tac", "perceived_ssb", "failed", "capped")
    return {name: results.trajectories(name, "it") for name in names}


def stocks_seen(replicates=1, *, procedure=None, tac=40_000, **settings):
    """What the manager is given, by replicate and the year of advice."""
    seen = {}

    def rule(situation):
        seen[situation.replicate, situation.year] = situation.stock
        return tac

    assert not run(yc.Procedure(rule, **procedure or {}), replicates, **settings).problems()
    return seen
