"""`assess` on two simulated stocks that are unlike the one of its study, and that its model does not quite describe."""

from dataclasses import dataclass

import numpy as np

import yearclass as yc
from yearclass.diagnostics.review import review_checks
from yearclass.models.choice import choose


@dataclass(frozen=True)
class Life:
    """`surveys` has the number of ages and of years of each; no ages means an index of spawning biomass."""

    years: int
    ages: np.ndarray
    mortality: np.ndarray
    f: float
    half_selected: float
    half_mature: float
    recruitment_sd: float
    catch_sd: float
    survey_sd: float
    surveys: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Faults:
    """`creep` is each survey's yearly change in log catchability. The factors hold in the last ten years."""

    creep: tuple[float, ...] = (0.0, 0.0)
    correlated: bool = True
    mortality_factor: float = 1.0
    reporting: float = 1.0


SHORT_M, LONG_M = np.array([0.9, 0.6, 0.45, 0.4, 0.35, 0.35, 0.35]), np.full(12, 0.12)
LIVES = {
    "short-lived": Life(24, np.arange(7), SHORT_M, 0.5, 1.5, 1.5, 0.8, 0.25, 0.35, ((6, 24), (0, 20))),
    "long-lived": Life(42, np.arange(2, 14), LONG_M, 0.18, 5, 6, 0.6, 0.2, 0.3, ((11, 30), (8, 18))),
}
TRUTHS = {
    "independent errors": Faults(correlated=False),
    "constant catchability": Faults(),
    "one of two drifts": Faults((0.03, 0.0)),
    "both drift": Faults((0.03, 0.03)),
    "a lone survey drifts": Faults((0.03,)),
    "both decline": Faults((-0.03, -0.03)),
    "M rises by half": Faults(mortality_factor=1.5),
    "catch is hidden": Faults(reporting=0.6),
}


def history(life, mortality, random):
    """F, Z and numbers. Fishing rises and falls again, and its pattern wanders a little."""
    years, ages = life.years, len(life.ages)
    level = np.cumsum(random.normal(0, 0.08, years)) + 0.4 * np.sin(1.3 * np.pi * np.arange(years) / years)
    pattern = np.cumsum(random.normal(0, 0.03, (years, ages - 1)), axis=0)[:, [*range(ages - 1), ages - 2]]
    selectivity = 1 / (1 + np.exp(-1.6 * (life.ages - life.half_selected)))
    fishing = life.f * selectivity * np.exp((level - level.mean())[:, None] + pattern)
    total, numbers = fishing + mortality, np.zeros((years, ages))
    numbers[0] = 1e5 * np.exp(total[0] - np.cumsum(total[0]) + random.normal(0, 0.3, ages))
    numbers[0, -1] /= -np.expm1(-total[0, -1])
    numbers[:, 0] = 1e5 * random.lognormal(0, life.recruitment_sd, years)
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = np.append(alive[:-2], alive[-2:].sum()) * random.lognormal(0, 0.05, ages - 1)
    return fishing, total, numbers


def survey_errors(life, ages, correlated, random):
    errors, year_effect = random.normal(size=(life.years, ages)), random.normal(0, 0.2, (life.years, 1))
    if not correlated:
        return life.survey_sd * errors
    for age in range(1, ages):
        errors[:, age] = 0.6 * errors[:, age - 1] + 0.8 * errors[:, age]
    return life.survey_sd * errors + year_effect


def simulated(life, faults, random):
    """A stock, and its true spawning biomass in the last year."""
    rows, ages = np.arange(life.years), life.ages
    weight = (1 - np.exp(-0.3 * (ages + 1))) ** 3
    maturity = np.append(0.0, 1 / (1 + np.exp(-1.5 * (ages[1:] - life.half_mature))))
    recent = rows[:, None] >= life.years - 10
    fishing, total, numbers = history(life, life.mortality * np.where(recent, faults.mortality_factor, 1), random)
    catch = numbers * fishing / total * -np.expm1(-total) * random.lognormal(0, life.catch_sd, total.shape)
    fleet = yc.Fleet("catch", at_age=catch * np.where(recent, faults.reporting, 1), weight=weight)
    ssb, seen, surveys = numbers @ (weight * maturity), numbers * np.exp(-total / 2) / (1 + np.exp(ages[0] - ages)), []
    for name, (count, years), creep in zip(("first", "second"), life.surveys, faults.creep, strict=False):
        catchability = np.where(rows < life.years - years, np.nan, 1e-3 * np.exp(creep * rows))
        if count:
            errors = survey_errors(life, count, faults.correlated, random)
            index = catchability[:, None] * seen[:, :count] * np.exp(errors)
            surveys.append(yc.Survey(name, at_age=index, ages=ages[:count], timing=0.5, plus_group=False))
        else:
            index = catchability * ssb * random.lognormal(0, 0.25, life.years)
            surveys.append(yc.Survey(name, total=index, units="spawning_biomass", timing=0))
    biology = {"natural_mortality": life.mortality, "weight": weight, "maturity": maturity}
    return yc.Stock(2021 - life.years + rows, ages, fleets=fleet, surveys=surveys, **biology), ssb[-1]


def scores(fit, ssb):
    """The error in the last log SSB, and whether the 95% interval holds the truth."""
    limits = fit.interval("ssb")
    return np.log(limits.estimate[-1] / ssb), limits.lower[-1] <= ssb <= limits.upper[-1]


def in_words(rows):
    errors, held = np.transpose(rows)
    return f"RMSE {np.sqrt(np.mean(errors**2)):.2f}, coverage {held.mean():4.0%}"


def run(replicates=25):
    for name, life in LIVES.items():
        plain, assessed = [], []
        for truth, faults in TRUTHS.items():
            warned, is_sound = 0, faults in (Faults(), Faults(correlated=False))
            for replicate in range(replicates):
                stock, ssb = simulated(life, faults, np.random.default_rng(replicate))
                choice = choose(stock)
                plain.append(scores(yc.StateSpace().fit(stock), ssb))
                assessed.append(scores(choice.fit, ssb))
                if is_sound:
                    warned += review_checks(choice.fit, yc.retrospective(choice.fit), choice).status != "pass"
            both = f"plain {in_words(plain[-replicates:])}; assess {in_words(assessed[-replicates:])}"
            print(f"  {name}, {truth:<22} {both}" + (f"; {warned} warned of" if is_sound else ""), flush=True)
        print(f"  {name}, {'all':<22} plain {in_words(plain)}; assess {in_words(assessed)}")
