"""The bundled example: a simulated stock."""

import numpy as np

from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import BevertonHolt, Equilibrium
from yearclass.components.selectivity import Logistic
from yearclass.components.terms import Free
from yearclass.data import Fleet, Stock, Survey
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.simulation.operating import OperatingModel


def example() -> Stock:
    """A simulated cod-like stock, 1991-2020, that is fished down and then rebuilt.

    It has catch numbers at ages 1-10+ (`trawl`) and two surveys at age (`spring`, `autumn`), in thousands of fish.
    Weights are in kilograms, so biomass is in tonnes.

    Examples
    --------
    >>> stock = yc.example()
    >>> stock["spring"].at_age.shape
    (30, 8)
    """
    return example_world().simulate().stock


def example_world() -> OperatingModel:
    years, ages = np.arange(1991, 2021), np.arange(1, 11)
    weight = 11.0 * (1 - np.exp(-0.2 * (ages + 0.5))) ** 3
    stock = Stock(
        years,
        ages,
        fleets=Fleet("trawl", at_age=np.ones((len(years), len(ages))), weight=weight),
        surveys=[
            Survey("spring", at_age=np.ones((len(years), 8)), ages=ages[:8], timing=0.25),
            Survey("autumn", at_age=np.ones((20, 5)), years=years[-20:], ages=ages[:5], timing=0.8),
        ],
        natural_mortality=0.2,
        weight=weight,
        maturity=1 / (1 + np.exp(1.5 * (4 - ages))),
        fbar_ages=(4, 7),
        name="Simulated example",
    )
    model = CatchAtAge(
        fishing={"trawl": (Free(),)},
        selectivity={
            name: Logistic(midpoint, scale, fixed=("midpoint", "scale"))
            for name, midpoint, scale in (("trawl", 3.2, 0.6), ("spring", 2.0, 0.7), ("autumn", 1.2, 0.7))
        },
        errors={
            "trawl": Lognormal(sd=0.2),
            "spring": Correlated(sd=0.25, year_variance=0.03),
            "autumn": Correlated(sd=0.3, year_variance=0.04),
        },
        recruitment=BevertonHolt(steepness=0.75, sd=0.45),
        initial=Equilibrium(sd=0.45),
        parameters={
            "log_unfished_recruitment": np.log(60_000),
            "trawl.log_fishing": Parameter(
                tuple(np.log(np.interp(years, (1991, 2004, 2012, 2020), (0.2, 0.75, 0.3, 0.18)))), fixed=True
            ),
            "spring.log_catchability": np.log(0.004),
            "autumn.log_catchability": np.log(0.002),
        },
    )
    return OperatingModel(model, stock)
