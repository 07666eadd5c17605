"""A stock with a known truth, simulated in NumPy alone."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import yearclass as yc

FIRST, LAST = 1996, 2020
AGES = np.arange(1, 8)
NATURAL = 0.25
WEIGHT = 4 * (1 - np.exp(-0.3 * AGES)) ** 3
MATURITY = 1 / (1 + np.exp(-2 * (AGES - 3)))
SELECTIVITY = 1 / (1 + np.exp(-2 * (AGES - 2.5)))
FBAR_AGES = (3, 5)
SURVEYS = {"spring": 0.2, "autumn": 0.8}  # their times of year


def row(year):
    return year - FIRST


@dataclass(frozen=True)
class World:
    """Fished down and rebuilt, with small errors, so that every model can find the truth.

    shares: each fleet's share of F; a number, or anything that broadcasts to [years, ages].
    past_catch: the surveys and the biology go on for a year after the last catch.
    growth: a factor on the weights, by year.
    """

    shares: dict = field(default_factory=lambda: {"trawl": 1.0})
    past_catch: bool = False
    growth: object = 1.0
    seed: int = 0

    @property
    def years(self):
        return np.arange(FIRST, LAST + 1 + self.past_catch)

    def noise(self, stream, sd, width=None):
        """Lognormal factors that are the same in every world of a seed."""
        normal = np.random.default_rng([self.seed, stream]).normal(size=(LAST - FIRST + 2, width or len(AGES)))
        return np.exp(sd * normal[: len(self.years)])

    @cached_property
    def weight(self):
        return np.broadcast_to(self.growth, len(self.years))[:, None] * WEIGHT

    @cached_property
    def fishing(self):
        level = np.interp(self.years, (FIRST, 2006, 2014, LAST), (0.15, 0.7, 0.25, 0.25))[:, None]
        return {name: share * level * self.noise(0, 0.05, 1) * SELECTIVITY for name, share in self.shares.items()}

    @cached_property
    def mortality(self):
        return NATURAL + sum(self.fishing.values())

    @cached_property
    def numbers(self):
        numbers = np.empty((len(self.years), len(AGES)))
        numbers[0] = 1e5 * np.exp(-np.r_[0, np.cumsum(self.mortality[0, :-1])])
        numbers[0, -1] /= 1 - np.exp(-self.mortality[0, -1])
        numbers[:, :1] = 1e5 * self.noise(1, 0.3, 1)
        for year in range(1, len(self.years)):
            alive = numbers[year - 1] * np.exp(-self.mortality[year - 1])
            numbers[year, 1:] = alive[:-1]
            numbers[year, -1] += alive[-1]
        return numbers

    @cached_property
    def ssb(self):
        return (self.numbers * self.weight * MATURITY).sum(axis=1)

    @cached_property
    def stock(self):
        deaths = self.numbers * (1 - np.exp(-self.mortality)) / self.mortality
        fleets = []
        for stream, (name, fishing) in enumerate(self.fishing.items(), 10):
            catch = fishing * deaths * self.noise(stream, 0.08)
            catch[row(LAST) + 1 :] = np.nan
            fleets.append(yc.Fleet(name, at_age=catch, weight=self.weight))
        surveys = []
        for stream, (name, timing) in enumerate(SURVEYS.items(), 20):
            index = 1e-2 * self.numbers * np.exp(-timing * self.mortality) * self.noise(stream, 0.12)
            surveys.append(yc.Survey(name, at_age=index, timing=timing))
        biology = {"natural_mortality": NATURAL, "weight": self.weight, "maturity": MATURITY}
        return yc.Stock(self.years, AGES, fleets=fleets, surveys=surveys, fbar_ages=FBAR_AGES, **biology)


def changed(stock, name, **changes):
    """The stock with other fields in one series."""

    def each(series):
        return [one.replace(**changes) if one.name == name else one for one in series]

    return stock.replace(fleets=each(stock.fleets), surveys=each(stock.surveys))


def edited(stock, name, cells, value):
    """The stock with other values in some of a series' numbers at age."""
    table = stock[name].at_age.copy()
    table[cells] = value
    return changed(stock, name, at_age=table)
