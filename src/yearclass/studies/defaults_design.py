"""Simulated stocks that break the assumptions of an assessment in ways that its user does not know of."""

from dataclasses import dataclass

import numpy as np

from yearclass._core.program import Array
from yearclass.data import Fleet, Stock, Survey

YEARS, AGES = np.arange(1986, 2021), np.arange(1, 10)
WEIGHT, MATURITY = 5 * (1 - np.exp(-0.25 * AGES)) ** 3, 1 / (1 + np.exp(-2 * (AGES - 3.5)))
MORTALITY, FBAR_AGES = 0.2, (3, 6)
RECRUITMENT_SD, SURVIVAL_SD, CATCH_SD = 0.5, 0.08, 0.15
FISHING_SD, FISHING_CORRELATION = 0.12, 0.9  # of the yearly steps in log F, between neighbouring ages
SURVEY_SD, YEAR_EFFECT_SD, AGE_CORRELATION = 0.25, 0.15, 0.5
DRIFT, WALK_SD, STEP, RECENT_YEARS = 0.03, 0.07, 1.5, 10
SURVEYS = {"spring": (8, 35, 0.2), "autumn": (6, 25, 0.8)}  # the number of ages and of years, and the timing


@dataclass(frozen=True)
class World:
    """A function of a random generator that gives a stock and its truth. The stock never states what is wrong.

    catchability: for each survey, whether it is "constant", "drifts", "wanders" or "steps" up in the recent years.
    correlated: whether a survey's errors have a year effect and a correlation between ages.
    recent_mortality, recent_reporting: the factor on M in the recent years, and the share of their catch that is known.
    """

    catchability: tuple[str, ...] = ("constant", "constant")
    correlated: bool = True
    recent_mortality: float = 1.0
    recent_reporting: float = 1.0

    def __call__(self, random: np.random.Generator) -> tuple[Stock, dict[str, Array]]:
        recent = (YEARS[-1] - RECENT_YEARS < YEARS)[:, None]
        fishing = _fishing(random)
        total = fishing + MORTALITY * np.where(recent, self.recent_mortality, 1.0)
        numbers = _numbers(random, total)
        catch = numbers * fishing / total * -np.expm1(-total) * np.where(recent, self.recent_reporting, 1.0)
        fleet = Fleet("catch", at_age=catch * np.exp(CATCH_SD * random.normal(size=catch.shape)), weight=WEIGHT)
        surveys = []
        for (name, (ages, years, timing)), change in zip(SURVEYS.items(), self.catchability, strict=False):
            present = (numbers * np.exp(-timing * total))[:, :ages] / (1 + np.exp(-1.5 * (AGES[:ages] - 1)))
            logs = _log_catchability(random, change)[:, None] + self._errors(random, ages)
            index = 1e-3 * present * np.exp(logs)
            index[: len(YEARS) - years] = np.nan
            surveys.append(Survey(name, at_age=index, ages=AGES[:ages], timing=timing, plus_group=False))
        biology = {"natural_mortality": MORTALITY, "weight": WEIGHT, "maturity": MATURITY}
        stock = Stock(YEARS, AGES, fleets=fleet, surveys=surveys, fbar_ages=FBAR_AGES, **biology)
        fbar = fishing[:, FBAR_AGES[0] - AGES[0] : FBAR_AGES[1] - AGES[0] + 1].mean(axis=1)
        return stock, {"ssb": numbers @ (WEIGHT * MATURITY), "fbar": fbar}

    def _errors(self, random: np.random.Generator, ages: int) -> Array:
        errors = SURVEY_SD * _correlated(random, ages, AGE_CORRELATION if self.correlated else 0.0)
        year_effect = YEAR_EFFECT_SD * random.normal(size=(len(YEARS), 1))
        return errors + year_effect if self.correlated else errors


TRUTHS = {
    "independent errors": World(correlated=False),
    "constant catchability": World(),
    "a lone constant survey": World(("constant",)),
    "one of two drifts": World(("drifts", "constant")),
    "both drift": World(("drifts", "drifts")),
    "a lone survey drifts": World(("drifts",)),
    "both wander": World(("wanders", "wanders")),
    "one of two steps up": World(("steps", "constant")),
    "M doubles": World(recent_mortality=2.0),
    "catch is hidden": World(recent_reporting=0.6),
}


def _correlated(random: np.random.Generator, ages: int, correlation: float) -> Array:
    """Standard normal values [years, ages], with correlation^|a - b| between ages a and b."""
    distances = np.abs(np.subtract.outer(np.arange(ages), np.arange(ages)))
    return random.normal(size=(len(YEARS), ages)) @ np.linalg.cholesky(correlation**distances).T


def _fishing(random: np.random.Generator) -> Array:
    """A logistic pattern times a random walk at each age, about a mean F of 0.4. The last two ages share a walk."""
    walk = np.cumsum(FISHING_SD * _correlated(random, len(AGES) - 1, FISHING_CORRELATION), axis=0)
    walk = np.column_stack([walk, walk[:, -1]])
    return 0.4 * np.exp(walk - walk.mean(axis=0)) / (1 + np.exp(-1.8 * (AGES - 2.5)))


def _numbers(random: np.random.Generator, total: Array) -> Array:
    """From equilibrium with the first year's total mortality."""
    numbers = np.zeros(total.shape)
    numbers[0] = 1e5 * np.exp(total[0] - np.cumsum(total[0]))
    numbers[0, -1] /= -np.expm1(-total[0, -1])
    numbers[:, 0] = 1e5 * np.exp(RECRUITMENT_SD * random.normal(size=len(YEARS)))
    for year in range(1, len(YEARS)):
        survivors = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
        numbers[year, 1:] *= np.exp(SURVIVAL_SD * random.normal(size=len(AGES) - 1))
    return numbers


def _log_catchability(random: np.random.Generator, change: str) -> Array:
    walk = np.cumsum(WALK_SD * random.normal(size=len(YEARS)))  # always drawn, so that the truths share their errors
    return {
        "constant": np.zeros(len(YEARS)),
        "drifts": np.log1p(DRIFT) * np.arange(len(YEARS)),
        "wanders": walk,
        "steps": np.where(YEARS[-1] - RECENT_YEARS < YEARS, np.log(STEP), 0.0),
    }[change]
