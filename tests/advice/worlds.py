"""Stocks whose truth is known."""

import numpy as np

import yearclass as yc
from yearclass.studies import informative_data_design as design

YEARS, AGES = np.arange(2001, 2021), np.arange(2, 10)
WEIGHT = 5 * (1 - np.exp(-0.25 * AGES)) ** 3
EFFORT = {"trawl": np.linspace(100, 300, 20), "line": np.linspace(80, 40, 20)}
CATCHABILITY = {"trawl": 0.001, "line": 0.002}


def pulse_estimator(**changes):
    return yc.CatchAtAge(
        dynamics="harvest_rate",
        selectivity={design.FLEET: design.FLEET_SELECTIVITY, design.SURVEY: design.SURVEY_SELECTIVITY},
        recruitment=yc.BevertonHolt(steepness=0.7),
    ).replace(**changes)


def two_fleets(recruitment, growth=0.7, **changes):
    """Fleets with effort and their own weights, spawning within the year, and weights that drift to `growth`."""
    seen, trend = np.ones((len(YEARS), len(AGES))), np.interp(YEARS, (2001, 2012), (1, growth))[:, None]
    stock = yc.Stock(
        YEARS,
        AGES,
        fleets=[
            yc.Fleet("trawl", at_age=seen, effort=EFFORT["trawl"], weight=1.1 * trend * WEIGHT),
            yc.Fleet("line", at_age=seen, effort=EFFORT["line"], weight=1.4 * trend * WEIGHT),
        ],
        surveys=yc.Survey("survey", at_age=seen),
        natural_mortality=np.linspace(0.35, 0.2, len(AGES)),
        weight=trend * WEIGHT,
        maturity=1 / (1 + np.exp(4 - AGES)),
        fishing_before_spawning=0.3,
        mortality_before_spawning=0.4,
        fbar_ages=(4, 7),
    ).replace(**changes)
    midpoints = {"trawl": 3.5, "line": 6.0, "survey": 2.0}
    model = yc.CatchAtAge(
        selectivity={name: yc.Logistic(age, 0.7, fixed=("midpoint", "scale")) for name, age in midpoints.items()},
        errors={name: yc.Lognormal(sd=0.1) for name in midpoints},
        recruitment=recruitment,
        initial=yc.Equilibrium(sd=None),
        parameters={"log_unfished_recruitment": np.log(1e4), "survey.log_catchability": -5.0}
        | {f"{name}.log_catchability": np.log(value) for name, value in CATCHABILITY.items()},
    )
    return yc.OperatingModel(model, stock)


def known_fit(recruitment, growth=0.7, last_year=2020):
    """A fit in which only the survey's catchability is estimated, so that the stock is the true one."""
    world = two_fleets(recruitment, growth)
    given = {name: value for name, value in world.model.parameters.items() if not name.startswith("survey")}
    return world.model.replace(parameters=given).fit(world.simulate().stock.until(last_year))


def truth(world):
    return world.simulator.run(0, [0]).truth
