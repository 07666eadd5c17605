"""The operating models and estimators of Wilberg & Bence (2006).

The paper shows effort and selectivity only in figures, so those here are a reconstruction.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

import yearclass as yc
from yearclass.components.terms import AnyTerm
from yearclass.exceptions import unknown_name

Choice = TypeVar("Choice")

YEARS, AGES = np.arange(1, 16), np.arange(1, 9)
WEIGHT = (0.16, 0.45, 0.82, 1.2, 1.55, 1.86, 2.11, 2.3)
SELECTIVITY = {
    "fishery": (0.05, 0.2, 0.5, 0.85, 1.0, 0.95, 0.85, 0.75),
    "survey": (0.15, 0.5, 0.85, 0.97, 1.0, 1.0, 1.0, 1.0),
}
MEAN_CATCHABILITY = 0.05

TRUE_CATCHABILITIES = {
    "WN": "white noise",
    "AR": "autoregressive",
    "DD": "density-dependent",
    "LI": "linear increase",
    "AC": "abrupt change",
}
MEAN_EFFORT = {"low": 2.5, "medium": 5.0, "high": 10.0}  # by mortality
DENSITY_DEPENDENCE = {"low": (175.0, 0.53), "medium": (90.0, 0.49), "high": (35.0, 0.42)}  # q = α N^-β
SURVEY_SD = {"good": 0.25, "poor": 1.0, "none": None}

FORMS: dict[str, AnyTerm] = {
    "WN": yc.WhiteNoise(sd=0.2),
    "RW": yc.RandomWalk(sd=0.165),
    "DD": yc.Power(),
    "FF": yc.Free(),
    "RWE": yc.RandomWalk(sd="estimate"),
}
PAPERS_ESTIMATORS = ("WN", "RW", "DD", "FF")


def operating_model(true_catchability: str, mortality: str, survey: str) -> yc.OperatingModel:
    """One of the 45, such as ("AR", "medium", "good")."""
    stock = template(mortality, survey)
    term, catchability, shape = _true_catchability(true_catchability, mortality)
    parameters = {"log_recruitment": math.log(1e6), "fishery.log_catchability": math.log(catchability)}
    parameters |= {f"fishery.log_catchability.{name}": value for name, value in shape.items()}
    parameters |= {"survey.log_catchability": math.log(1e-4)} if stock.surveys else {}
    model = yc.CatchAtAge(
        catchability={"fishery": term},
        selectivity={
            series.name: yc.AtAge(fixed=dict(zip(AGES.tolist(), SELECTIVITY[series.name], strict=True)))
            for series in stock.series
        },
        composition={series.name: yc.Multinomial() for series in stock.series},
        recruitment=yc.WhiteNoise(sd=1.0),
        initial=yc.Equilibrium(sd=1.0, accumulate=False, recruitment=1e6),
        parameters=parameters,
    )
    return yc.OperatingModel(model, stock)


def estimator(name: str, survey: bool = True) -> yc.CatchAtAge:
    """The model of a name in FORMS, for data with or without a survey. It takes the SDs from the stock's CVs."""
    series = ["fishery", "survey"] if survey else ["fishery"]
    return yc.CatchAtAge(
        catchability={"fishery": _chosen("estimator", name, FORMS)},
        selectivity=dict.fromkeys(series, yc.AtAge()),
        composition=dict.fromkeys(series, yc.Multinomial()),
        recruitment=yc.Free(),
        initial=yc.FreeNumbers(),
    )


class ChoiceByAIC:
    """Fits the paper's estimators, and returns the converged fit with the least conditional AIC, or else RW's."""

    def __init__(self, survey: bool = True) -> None:
        self.models = {name: estimator(name, survey) for name in PAPERS_ESTIMATORS if survey or name != "FF"}

    def __call__(self, stock: yc.Stock) -> yc.Fit:
        fits = {name: model.fit(stock) for name, model in self.models.items()}
        return fits[yc.compare(fits).best or "RW"]


def template(mortality: str, survey: str) -> yc.Stock:
    """The stock whose observations an operating model draws."""
    rise = np.interp(YEARS, (1, 8, 15), (0.0, 1.0, 0.0))
    effort = _chosen("mortality", mortality, MEAN_EFFORT) + 4.5 * (rise - rise.mean())
    seen: dict[str, Any] = {
        "total": np.ones(len(YEARS)),
        "composition": np.ones((len(YEARS), len(AGES))),
        "units": "numbers",
    }
    sd = _chosen("survey", survey, SURVEY_SD)
    return yc.Stock(
        YEARS,
        AGES,
        fleets=yc.Fleet("fishery", effort=effort, cv=_cv(0.1), sample_size=100, **seen),
        surveys=[] if sd is None else [yc.Survey("survey", cv=_cv(sd), sample_size=75, **seen)],
        natural_mortality=0.25,
        weight=WEIGHT,
    )


def _true_catchability(name: str, mortality: str) -> tuple[AnyTerm, float, dict[str, float]]:
    """The term, the level that it multiplies, and its own parameters."""
    alpha, beta = DENSITY_DEPENDENCE[mortality]
    # The first year's numbers are worn down by fishing at the reference abundance, where q has its mean.
    reference = (alpha / MEAN_CATCHABILITY) ** (1 / beta)
    midway = 0.032 + 0.00225 * 8
    forms: dict[str, tuple[AnyTerm, float, dict[str, float]]] = {
        "WN": (yc.WhiteNoise(sd=0.2), MEAN_CATCHABILITY, {}),
        "AR": (yc.AR1(sd=0.16, correlation=0.9), MEAN_CATCHABILITY, {}),
        "DD": (yc.Power(reference=reference), MEAN_CATCHABILITY, {"power.exponent": -beta}),
        "LI": (yc.Polynomial(scale="natural"), midway, {"polynomial": 0.00225 * 7 / midway}),
        "AC": (yc.Blocks([8]), 0.0402, {"blocks": math.log(0.0598 / 0.0402)}),
    }
    return _chosen("true catchability", name, forms)


def _chosen(kind: str, name: str, known: Mapping[str, Choice]) -> Choice:
    if name not in known:
        raise unknown_name(kind, name, known)
    return known[name]


def _cv(log_sd: float) -> float:
    return math.sqrt(math.expm1(log_sd**2))
