"""Small simulated stocks whose truth is known."""

from functools import cache

import numpy as np

import yearclass as yc

YEARS, AGES = np.arange(2001, 2021), np.arange(1, 7)
EFFORT = np.interp(YEARS, (2001, 2009, 2015, 2020), (1.0, 7.0, 2.0, 4.0)) * (1 + 0.2 * np.sin(2.0 * YEARS))
SURVEY_EFFORT = 2 + np.cos(1.3 * YEARS)
SEEN = np.ones((len(YEARS), len(AGES)))
BIOLOGY = {"natural_mortality": 0.25, "weight": 0.3 * AGES, "maturity": np.linspace(0, 1, len(AGES))}
TRUTH = {
    "log_recruitment": np.log(1000),
    "trawl.log_catchability": np.log(0.1),
    "trawl.selectivity.midpoint": 2.2,
    "trawl.selectivity.log_scale": -0.5,
    "spring.log_catchability": np.log(0.01),
    "spring.selectivity.midpoint": 1.5,
    "spring.selectivity.log_scale": -0.3,
}


def template(compositions=False):
    fields = {"total": SEEN[:, 0], "composition": SEEN, "sample_size": 60} if compositions else {"at_age": SEEN}
    return yc.Stock(
        YEARS,
        AGES,
        fleets=yc.Fleet("trawl", effort=EFFORT, **fields),
        surveys=yc.Survey("spring", timing=0.3, effort=SURVEY_EFFORT, **fields),
        fbar_ages=(3, 5),
        **BIOLOGY,
    )


def model(sd=0.2, **changes):
    """The estimator that matches `world`."""
    settings = {
        "selectivity": dict.fromkeys(("trawl", "spring"), yc.Logistic()),
        "errors": dict.fromkeys(("trawl", "spring"), yc.Lognormal(sd=sd)),
        "recruitment": yc.WhiteNoise(sd=0.5),
        "initial": yc.Equilibrium(sd=0.5),
    }
    merged = {key: settings[key] | changes[key] for key in ("selectivity", "errors") if key in changes}
    return yc.CatchAtAge(**settings | changes | merged)


def world(estimator=None, truth=None, stock=None):
    """Entries of `truth` are added to TRUTH, and None takes one away."""
    values = {name: value for name, value in (TRUTH | (truth or {})).items() if value is not None}
    return yc.OperatingModel((estimator or model()).replace(parameters=values), stock or template())


@cache
def stock(compositions=False):
    return world(stock=template(compositions)).simulate(seed=1).stock


def changed(stock, name, **fields):
    """The stock with some fields of one series replaced."""
    fleets, surveys = (
        [series.replace(**fields) if series.name == name else series for series in group]
        for group in (stock.fleets, stock.surveys)
    )
    return stock.replace(fleets=fleets, surveys=surveys)


def edited(stock, name, field, cells, value):
    """The stock with some cells of one field set to `value`."""
    table = getattr(stock[name], field).copy()
    table[cells] = value
    return changed(stock, name, **{field: table})


PRODUCTION_TRUTH = {"log_capacity": np.log(1000), "log_growth_rate": np.log(0.4), "spring.log_catchability": -3.0}


def production_template(names=("spring",)):
    landings = np.interp(YEARS, (2001, 2006, 2011, 2014, 2020), (40, 150, 120, 40, 50))
    surveys = [yc.Survey(name, total=SEEN[:, 0], effort=SURVEY_EFFORT) for name in names]
    return yc.Stock(YEARS, fleets=yc.Fleet("trawl", total=landings), surveys=surveys)


@cache
def production_stock():
    true = yc.Production(errors={"spring": yc.Lognormal(sd=0.1)}, parameters=PRODUCTION_TRUTH)
    return yc.OperatingModel(true, production_template()).simulate(seed=1).stock


def harvest_model(**changes):
    return yc.CatchAtAge(
        **{
            "dynamics": "harvest_rate",
            "selectivity": dict.fromkeys(("trawl", "spring"), yc.Logistic()),
            "errors": {"spring": yc.Lognormal(sd=0.2)},
            "recruitment": yc.BevertonHolt(steepness=0.8, sd=0.5),
            "initial": yc.Equilibrium(sd=0.5),
        }
        | changes
    )


# One estimator of each kind, with a stock for it.
CASES = {
    "defaults": lambda: (yc.CatchAtAge(), stock()),
    "compositions": lambda: (model(), stock(True)),
    "laplace": lambda: (model(catchability={"trawl": yc.RandomWalk()}), stock()),
    "harvest_rate": lambda: (harvest_model(), stock(True)),
    "vpa": lambda: (yc.VPA(), stock()),
    "production": lambda: (yc.Production(), production_stock()),
}


def vector(fit):
    """The estimates in the order of the problem's names."""
    return np.array([fit.estimates[name] for name in fit.model.problem(fit.stock).names])
