"""A small assessment with exact numbers, and one year of a forecast in plain NumPy."""

import numpy as np

import yearclass as yc

YEARS, AGES, M = np.arange(2001, 2021), np.arange(1, 7), 0.2
WEIGHT, MATURITY = np.array([0.1, 0.4, 0.9, 1.5, 2.0, 2.6]), np.array([0, 0.3, 0.8, 1, 1, 1])
MAIN, SMALL = np.array([0.05, 0.4, 1, 1, 1, 1]), np.array([1, 1, 0.3, 0.1, 0.05, 0])  # selectivities
RECRUITS = 1e4 * np.exp(0.4 * np.random.default_rng(0).normal(size=len(YEARS)))
POINTS = {"limit": 3000, "reference_points": {"trigger": 5000, "f_msy": 0.25}}


def survivors(numbers, fishing, natural=M):
    left = numbers * np.exp(-fishing - natural)
    return np.r_[0, left[:-2], left[-2:].sum()]


def caught(numbers, own, total=None, natural=M):
    z = (own if total is None else total) + natural
    return numbers * own / z * (1 - np.exp(-z))


def numbers_under(fishing, recruits=RECRUITS):
    numbers = np.zeros(fishing.shape)
    numbers[0] = recruits[0] * np.exp(-0.45 * np.arange(len(AGES)))
    for row in range(1, len(YEARS)):
        numbers[row] = survivors(numbers[row - 1], fishing[row - 1])
        numbers[row, 0] = recruits[row]
    return numbers


def assessment(fleets=None, **changes):
    """By default one fleet, with an F of 0.3 at ages 3-5."""
    fleets = fleets or (yc.FleetHistory("main", 0.3 * MAIN),)
    fishing = sum(np.broadcast_to(fleet.fishing, (len(YEARS), len(AGES))) for fleet in fleets)
    fields = {"natural_mortality": M, "weight": WEIGHT, "maturity": MATURITY, "last_catch_year": 2020} | changes
    return yc.Assessment(YEARS, AGES, numbers_under(fishing), fleets=fleets, fbar_ages=(3, 5), **fields)


def next_numbers(state, recruits):
    numbers = survivors(state.numbers[-1], state.fishing_mortality[-1])
    numbers[0] = recruits
    return numbers


def stock(fishing=None, *, recruits=RECRUITS, uncaught=0, survey_from=1, shares=None, survey=None, **biology):
    """Data with small errors. `shares` [years] split the catch among fleets by name."""
    fishing = np.outer(np.linspace(0.25, 0.35, len(YEARS)), MAIN) if fishing is None else fishing
    numbers, random = numbers_under(fishing, recruits), np.random.default_rng(1)
    catch, index = (one * random.lognormal(0, 0.08, one.shape) for one in (caught(numbers, fishing), numbers / 100))
    catch[len(YEARS) - uncaught :] = np.nan
    fleets = [
        yc.Fleet(name, at_age=catch * share[:, None] * random.lognormal(0, 0.03, catch.shape), weight=WEIGHT)
        for name, share in (shares or {"main": np.ones(len(YEARS))}).items()
    ]
    surveys = [yc.Survey("survey", at_age=index[:, survey_from - 1 :], ages=AGES[survey_from - 1 :], timing=0)]
    surveys = survey(numbers, surveys[0]) if survey else surveys
    fields = {"natural_mortality": M, "weight": WEIGHT, "maturity": MATURITY} | biology
    return yc.Stock(YEARS, AGES, fleets=fleets, surveys=surveys, fbar_ages=(3, 5), **fields)
