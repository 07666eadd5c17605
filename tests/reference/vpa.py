"""The VPA."""

import numpy as np

from tests.reference.kernels import next_year
from tests.reference.likelihoods import normal
from tests.reference.observation import observe_survey, summarise


def _alpha(run, year):
    model = run.model
    if model.alpha == "by_year":
        return run.get(f"alpha[{year}]")
    if model.alpha_breaks:
        return run.get(f"alpha[{max(start for start in (run.years[0], *model.alpha_breaks) if start <= year)}]")
    return run.setting("alpha", model.alpha)


def _cohorts(run, catch, natural, oldest):
    years, ages = catch.shape
    least = np.where(catch > 0, catch, np.inf).min(axis=0)
    numbers, fishing = np.zeros((2, years, ages), dtype=complex)

    def from_survivors(row, age, survivors):
        mortality = natural[row, age]
        numbers[row, age] = catch[row, age] * np.exp(mortality / 2) + survivors * np.exp(mortality)
        fishing[row, age] = np.log(numbers[row, age] / survivors) - mortality

    def from_fishing(row, age, rate):
        fishing[row, age] = rate
        numbers[row, age] = (catch[row, age] or least[age] / 2) * np.exp(natural[row, age] / 2) / (1 - np.exp(-rate))

    estimated = [age for age in range(ages) if run.has(f"log_survivors[{run.ages[age]}]")]
    for age in estimated:
        from_survivors(-1, age, np.exp(run.get(f"log_survivors[{run.ages[age]}]")))
    for age in sorted(set(range(ages)) - set(estimated)):
        nearest = min((other for other in estimated if catch[-1, other] > 0), key=lambda other: abs(other - age))
        from_fishing(-1, age, fishing[-1, nearest])
    first, last = np.array(run.model.oldest_f_ages) - run.ages[0]
    for row in range(years - 2, -1, -1):
        for age in range(oldest):
            from_survivors(row, age, numbers[row + 1, age + 1])
        mean = np.average(fishing[row, first : last + 1], weights=run.model.oldest_f_weights)
        for age in range(oldest, ages):
            from_fishing(row, age, _alpha(run, run.years[row]) * mean)
    if isinstance(run.model.shrinkage_sd, float):
        _shrink(run, fishing, [age for age in estimated if catch[-4:, age].all()], run.model.shrinkage_sd)
    return numbers, fishing


def _shrink(run, fishing, ages, sd):
    if len(ages) > 1:
        logs = np.log(fishing[-4:, ages])
        change = logs[-1] - logs[:-1].mean(axis=0)
        run.parts["shrinkage.lognormal_prior"] = normal(change - change.mean(), sd) + (change.mean() / 2) ** 2 / 2


def vpa(run):
    stock, natural = run.stock, run.stock.natural_mortality
    plus_group = stock.plus_group if run.model.plus_group is None else run.model.plus_group
    catch = np.zeros(natural.shape)
    for fleet in stock.fleets:
        catch[:, run.columns(fleet)] += fleet.at_age
    years = int(np.sum(~np.isnan(catch).any(axis=1)))
    numbers, fishing = _cohorts(run, catch[:years], natural[:years], len(run.ages) - 1 - plus_group)
    summarise(run, numbers, fishing, natural[:years])
    recruits = np.exp(np.log(numbers[:, 0]).mean())
    for row in range(years, len(run.years)):
        later = next_year(numbers[-1], np.exp(-fishing[-1] - natural[row - 1]), recruits, plus_group)
        numbers, fishing = np.vstack([numbers, later]), np.vstack([fishing, fishing[-1]])
    unborn = np.arange(len(run.years))[:, None] - np.arange(len(run.ages)) >= years
    for survey in stock.surveys:
        observe_survey(run, survey, numbers, numbers * np.exp(-survey.timing * (fishing + natural)), unborn)
