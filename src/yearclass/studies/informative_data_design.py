"""The true worlds of Magnusson & Hilborn (2007): a cod-like stock under four histories of fishing (their Tables 1-2).

Numbers are in thousands and weights in kilograms, so biomass is in tonnes.
"""

from dataclasses import dataclass

import numpy as np

from yearclass.components.errors import Lognormal, Multinomial
from yearclass.components.recruitment import BevertonHolt, InitialState
from yearclass.components.selectivity import AsymmetricNormal
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import unknown_name
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.simulation.operating import OperatingModel

FLEET, SURVEY = "fishery", "survey"
YEARS, AGES = range(1985, 2005), range(1, 11)
WEIGHT = (0.3, 0.7, 1.3, 1.8, 2.6, 3.6, 4.9, 6.3, 7.7, 10.1)
MATURITY = (0.0, 0.0, 0.1, 0.4, 0.6, 0.8, 0.9, 1.0, 1.0, 1.0)
UNFISHED_RECRUITMENT, STEEPNESS, NATURAL_MORTALITY, CATCHABILITY = 250_000, 0.7, 0.2, 2.5e-7
FLEET_SELECTIVITY = AsymmetricNormal(5.0, 1.0, 6.0, fixed=("full", "left", "right"))
SURVEY_SELECTIVITY = AsymmetricNormal(4.0, 1.0, 15.0, fixed=("full", "left", "right"))
RECRUITMENT_SD, INDEX_SD, SAMPLE_SIZE = 0.6, 0.2, 50
OLDEST_COHORT = 100


@dataclass(frozen=True)
class History:
    """`initial_scale` is the paper's Rinit and `initial_fishing` its uinit."""

    title: str
    initial_scale: float
    initial_fishing: float
    harvest_rates: tuple[float, ...]


def _thousandths(*rates: int) -> tuple[float, ...]:
    return tuple(rate / 1000 for rate in rates)


HISTORIES = {
    "A": History(
        "one-way trip",
        1.0,
        0.0,
        _thousandths(26, 36, 50, 67, 88, 113, 142, 174, 208, 241, 273, 301, 325, 345, 361, 374, 385, 394, 401, 408),
    ),
    "B": History("no change", 0.8, 0.16, (0.16,) * len(YEARS)),
    "C": History(
        "good contrast",
        1.0,
        0.0,
        _thousandths(39, 50, 64, 79, 96, 114, 132, 151, 168, 184, 199, 209, 207, 193, 168, 138, 107, 80, 53, 23),
    ),
    "D": History("rebuild only", 0.2, 0.4, (0.067,) * len(YEARS)),
}


def operating_model(history: str, *, recruitment_sd: float | None = RECRUITMENT_SD) -> OperatingModel:
    """The world of history "A", "B", "C" or "D". `recruitment_sd=None` gives the deterministic case of Table 5.

    The harvest rates are the fleet's effort, with a catchability of 1. An estimator with harvest-rate dynamics does not
    use effort, so it never sees them.
    """
    if history not in HISTORIES:
        raise unknown_name("history", history, HISTORIES)
    chosen, seen = HISTORIES[history], np.ones(len(YEARS))
    stock = Stock(
        YEARS,
        AGES,
        fleets=Fleet(
            FLEET,
            total=seen,
            composition=np.ones((len(YEARS), len(AGES))),
            sample_size=SAMPLE_SIZE,
            effort=chosen.harvest_rates,
        ),
        surveys=Survey(SURVEY, total=seen, timing=0.5, units="biomass"),
        natural_mortality=NATURAL_MORTALITY,
        weight=WEIGHT,
        maturity=MATURITY,
        fbar_ages=(5, 10),
        name=f"History {history}: {chosen.title}",
    )
    model = CatchAtAge(
        dynamics="harvest_rate",
        selectivity={FLEET: FLEET_SELECTIVITY, SURVEY: SURVEY_SELECTIVITY},
        composition={FLEET: Multinomial()},
        errors={SURVEY: Lognormal(sd=INDEX_SD)},
        recruitment=BevertonHolt(steepness=STEEPNESS, sd=recruitment_sd),
        initial=InitialState(oldest_cohort=OLDEST_COHORT),
        parameters={
            "log_unfished_recruitment": np.log(UNFISHED_RECRUITMENT),
            "initial.log_scale": np.log(chosen.initial_scale),
            "initial.fishing": chosen.initial_fishing,
            f"{FLEET}.log_catchability": 0.0,
            f"{SURVEY}.log_catchability": np.log(CATCHABILITY),
        },
    )
    return OperatingModel(model, stock)
