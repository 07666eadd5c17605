"""A stock with a known history, made without the package, for the tests of what data can contradict."""

from typing import NamedTuple

import numpy as np

import yearclass as yc

YEARS, MORTALITY = np.arange(1995, 2025), 0.2


class History(NamedTuple):
    stock: yc.Stock
    numbers: np.ndarray
    ssb: np.ndarray

    def with_catch(self, at_age, **more):
        return self.stock.replace(fleets=yc.Fleet("catch", at_age=at_age, **more))

    @property
    def catch(self):
        return self.stock["catch"].at_age.copy()


def history(fishing=0.4, *, ages=8, recruit_sd=0.4, noise=0.1, survey_ages=None, seed=0):
    """`fishing` goes by year or by age.

    Logistic selectivity, and lognormal errors: `noise` in the catch at age and twice that in the survey.
    """
    random, labels = np.random.default_rng(seed), np.arange(1, ages + 1)
    weight, maturity = 3 * (1 - np.exp(-0.3 * labels)) ** 3, 1 / (1 + np.exp(2 * (3 - labels)))
    by_age = np.shape(fishing) == (ages,)
    f = np.broadcast_to(fishing if by_age else np.reshape(fishing, (-1, 1)), (len(YEARS), ages)) / (
        1 + np.exp(2 * (2.3 - labels))
    )
    z = f + MORTALITY
    numbers = np.zeros(z.shape)
    numbers[0] = 1e5 * np.exp(-np.r_[0, np.cumsum(z[0, :-1])])
    numbers[0, -1] /= 1 - np.exp(-z[0, -1])
    deviations = random.normal(size=len(YEARS))
    numbers[:, 0] = 1e5 * np.exp(recruit_sd * (deviations - deviations.mean()) / deviations.std())
    for year in range(len(YEARS) - 1):
        left = numbers[year] * np.exp(-z[year])
        numbers[year + 1, 1:] = left[:-1]
        numbers[year + 1, -1] += left[-1]
    catch = numbers * f / z * -np.expm1(-z) * np.exp(random.normal(0, noise, z.shape))
    index = (numbers / 100 * np.exp(random.normal(0, 2 * noise, z.shape)))[:, :survey_ages]
    stock = yc.Stock(
        YEARS,
        labels,
        fleets=yc.Fleet("catch", at_age=catch),
        surveys=yc.Survey("survey", at_age=index, ages=labels[:survey_ages]),
        natural_mortality=MORTALITY,
        weight=weight,
        maturity=maturity,
        fbar_ages=(3, 5),
    )
    return History(stock, numbers, numbers @ (weight * maturity))


def with_plus_age(table, years, age):
    """A table by age in which, in these years, `age` holds the older fish and their cells are blank."""
    table = table.copy()
    table[years, age - 1] = np.nansum(table[years, age - 1 :], axis=1)
    table[years, age:] = np.nan
    return table


def sampled(catch, fish, seed=0):
    """The catch at age as raised from a sample of so many fish a year."""
    random, totals = np.random.default_rng(seed), catch.sum(axis=1, keepdims=True)
    return random.multinomial(fish, catch / totals) * totals / fish
