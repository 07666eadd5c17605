"""Small worlds whose truth is known, and the models that match them."""

import numpy as np

import yearclass as yc

AGES = np.arange(1, 7)


def world(years=20, fishery=None, survey=None, composition=None, parameters=None, fish=200):
    """A fleet with effort and a survey, each with totals and compositions."""
    seen = {"total": np.ones(years), "composition": np.ones((years, len(AGES))), "sample_size": fish, "cv": 0.1}
    stock = yc.Stock(
        np.arange(2001, 2001 + years),
        AGES,
        fleets=yc.Fleet("fleet", effort=1 + 0.5 * np.sin(np.arange(years) / 3), **seen),
        surveys=yc.Survey("survey", **seen),
        natural_mortality=0.2,
        weight=0.3 * AGES,
        maturity=(AGES > 2) * 1.0,
    )
    truth = {
        "log_recruitment": np.log(1e4),
        "fleet.log_catchability": np.log(0.5),
        "survey.log_catchability": np.log(0.01),
        **{f"{name}.selectivity.midpoint": age for name, age in (("fleet", 2.5), ("survey", 1.5))},
        **{f"{name}.selectivity.log_scale": np.log(0.6) for name in ("fleet", "survey")},
    }
    true_model = model(fishery, survey, composition=composition or {}, parameters=truth | (parameters or {}))
    return yc.OperatingModel(true_model, stock)


def model(fishery=None, survey=None, **settings):
    usual = {
        "catchability": {"fleet": fishery or yc.WhiteNoise(sd=0.15), "survey": survey or yc.Constant()},
        "selectivity": {"fleet": yc.Logistic(), "survey": yc.Logistic()},
        "recruitment": yc.WhiteNoise(sd=0.5),
        "initial": yc.Equilibrium(sd=0.5),
    }
    return yc.CatchAtAge(**usual | settings)


def fitted(replicate=0, **settings):
    return model(**settings).fit(world().simulate(0, replicate).stock)


def linear_stock(log_index):
    """With `linear_model`, biomass is known and all but constant, so log index = log q + error is a linear model."""
    years = np.arange(2001, 2001 + len(log_index))
    return yc.Stock(
        years,
        fleets=yc.Fleet("fleet", total=np.eye(len(years))[-1] / 2),
        surveys=yc.Survey("index", total=np.exp(log_index)),
    )


def linear_model(terms=(), sd=0.2, parameters=None, **settings):
    return yc.Production(
        form="leslie",
        catchability={"index": terms},
        errors={"index": yc.Lognormal(sd=sd)},
        parameters={"log_capacity": 0.0} | (parameters or {}),
        **settings,
    )
