"""The catch-at-age model, with Baranov catch or exact landings."""

import numpy as np

import yearclass as yc
from tests.reference import kernels
from tests.reference.observation import LogErrors, observe_composition, observe_survey, spawners, summarise
from tests.reference.terms import Level, selectivity


class Fishery:
    def __init__(self, run, fleet, natural):
        self.run, self.fleet, self.natural, name = run, fleet, natural, fleet.name
        self.selected = selectivity(run, fleet)
        self.exact = run.model.dynamics == "harvest_rate"
        self.landings = fleet.total if fleet.at_age is None else fleet.at_age.sum(axis=1)
        self.worth = run.weights_at_age(fleet) if fleet.at_age is None and fleet.units == "biomass" else 1.0
        self.worth = self.worth * np.ones(natural.shape)
        self.shares = "composition" if run.data(fleet, "composition") is not None else None
        if fleet.at_age is not None and name in run.model.composition:
            self.shares = "at_age"
        if self.exact:
            return
        closed = self.landings == 0
        if fleet.at_age is None or self.shares:
            self.errors = LogErrors(run, fleet, "total", self.landings[:, None], closed[:, None])
        else:
            impossible = closed[:, None] | (self.selected[:, run.columns(fleet)] == 0)
            self.errors = LogErrors(run, fleet, "at_age", fleet.at_age, impossible)
        terms = run.model.fishing.get(name) or run.model.catchability[name]
        self.by_effort = name in run.model.catchability and yc.Free() not in terms
        caught = (fleet.total > 0) if fleet.at_age is None else (fleet.at_age > 0).any(axis=1)
        informed = caught if yc.Free() in terms else ~closed
        prefix = f"{name}.log_catchability" if self.by_effort else f"{name}.log_fishing"
        self.level = Level(run, prefix, terms, informed, fleet.effort, self.errors.typical_sd)
        self.effort = np.where(closed, 0.0, fleet.effort if self.by_effort else 1.0)

    def pressure(self, row, numbers):
        """F at age, or the share of each age that is asked for."""
        if self.exact:
            vulnerable = np.sum(self.selected[row] * numbers * self.worth[row] * np.exp(-self.natural[row] / 2))
            return self.landings[row] / vulnerable * self.selected[row]
        return self.level.at(row, numbers, self.selected) * self.effort[row] * self.selected[row]

    def observe(self, numbers, catch):
        run, fleet = self.run, self.fleet
        run.tables[f"catch:{fleet.name}"] = catch
        if self.shares:
            observe_composition(run, fleet, self.shares, catch[:, run.columns(fleet)])
        if self.exact:
            return
        if self.by_effort:
            levels = [self.level.at(row, one, self.selected) for row, one in enumerate(numbers)]
            run.tables[f"catchability:{fleet.name}"] = np.array(levels)
        if self.errors.field == "at_age":
            self.errors.observe(catch[:, run.columns(fleet)])
        else:
            source = "total" if fleet.at_age is None else "at_age"
            self.errors.observe(np.sum(catch * self.worth, axis=1, keepdims=True), source)


class Population:
    """Recruits and the first year's numbers."""

    def __init__(self, run, fisheries, natural):
        self.run, self.fisheries, self.natural, self.form = run, fisheries, natural, run.model.recruitment
        self.curve = isinstance(self.form, yc.BevertonHolt | yc.Ricker)
        self.sd, self.multiplier = None, np.ones(len(run.years), dtype=complex)
        if not self.curve:
            self.by_year = Level(run, "log_recruitment", self.form, np.ones(len(run.years), dtype=bool)).steady
            self.typical = np.exp(np.log(self.by_year).mean())
            return
        self.typical = np.exp(run.get("log_unfished_recruitment"))
        unfished = self.typical * kernels.per_recruit(np.exp(-natural[0]), run.stock.plus_group)
        self.unfished_spawners = run.tables["unfished_spawners"] = spawners(run.stock, 0, unfished, 0.0, natural[0])
        if self.form.sd is not None:
            self.sd = run.positive("recruitment.deviations.log_sd", self.form.sd)
            first, last = self.form.deviation_years or (run.years[0], run.years[-1])
            free_first = isinstance(run.model.initial, yc.FreeNumbers)
            years = np.array([year for year in run.years[free_first:] if first <= year <= last])
            self.multiplier[years - run.years[0]] = self._lognormal("recruitment.deviations", years)

    def _lognormal(self, name, labels):
        return 1.0 if self.sd is None else np.exp(self.run.deviations(name, labels, self.sd) - self.sd**2 / 2)

    @property
    def lag(self):
        """Recruits of age 0 come from their own year's spawners, unless they would change those."""
        stock, youngest = self.run.stock, self.run.ages[0]
        if self.form.lag is not None or youngest:
            return youngest if self.form.lag is None else self.form.lag
        follows_abundance = any(one.exact or one.level.density for one in self.fisheries)
        return int(stock.maturity[:, 0].any() or (follows_abundance and stock.fishing_before_spawning.any()))

    def recruits(self, row, spawning, older):
        """`older` is this year's numbers without recruits."""
        if not self.curve:
            return self.by_year[row]
        if self.lag:
            parents = spawning[max(row - self.lag, 0)]
        else:
            fishing = as_rate(self.run, sum(fishery.pressure(row, older) for fishery in self.fisheries))
            parents = spawners(self.run.stock, row, older, fishing, self.natural[row])
        x = parents / self.unfished_spawners
        h = self.run.setting("steepness", self.form.steepness)
        if isinstance(self.form, yc.Ricker):
            return self.typical * x * (5 * h) ** (1.25 * (1 - x)) * self.multiplier[row]
        return self.typical * 4 * h * x / (1 - h + (5 * h - 1) * x) * self.multiplier[row]

    def _earlier_survival(self, own_fishing):
        if own_fishing:
            shared = np.mean([fishery.selected[0] for fishery in self.fisheries], axis=0)
            pressure = self.run.get("initial.fishing") * shared
        else:
            pressure = sum(one.level.steady[0] * one.effort[0] * one.selected[0] for one in self.fisheries)
        return np.exp(-self.natural[0] - as_rate(self.run, pressure))

    def first_year(self):
        run, form, plus_group = self.run, self.run.model.initial, self.run.stock.plus_group
        youngest = self.typical * self.multiplier[0] if self.curve else self.by_year[0]
        if isinstance(form, yc.FreeNumbers):
            numbers = np.exp(run.group("initial.log_numbers", run.ages[not self.curve :]))
            return numbers if self.curve else np.concatenate([[youngest], numbers])
        if isinstance(form, yc.Equilibrium):
            survival = self._earlier_survival(run.model.dynamics == "harvest_rate")
            older = (form.recruitment or self.typical) * kernels.per_recruit(survival, plus_group and form.accumulate)[
                1:
            ]
            if form.sd is not None:
                sd = run.positive("initial.deviations.log_sd", form.sd)
                older = older * np.exp(run.deviations("initial.deviations", run.ages[1:], sd))
            return np.concatenate([[youngest], older])
        scale, survival = np.exp(run.get("initial.log_scale")), self._earlier_survival(True)
        ages = np.arange(run.ages[0], (form.oldest_cohort or run.ages[-1]) + 1)
        lumped = plus_group and form.oldest_cohort is None
        survival = np.concatenate([survival, np.full(len(ages) - len(survival), survival[-1])])
        numbers = scale * self.typical * kernels.per_recruit(survival, lumped).astype(complex)
        numbers[0] = scale * youngest
        varying = slice(1, -1 if lumped else None)
        numbers[varying] *= self._lognormal("initial.deviations", ages[varying])
        if lumped:
            numbers[-1] *= run.get("initial.plus_scale")
        last = len(run.ages) - 1
        return np.append(numbers[:last], numbers[last:].sum())


def as_rate(run, pressure):
    return -np.log(1 - kernels.taken(pressure)) if run.model.dynamics == "harvest_rate" else pressure


def catch_at_age(run):
    stock, exact = run.stock, run.model.dynamics == "harvest_rate"
    natural = stock.natural_mortality
    if run.model.natural_mortality is not None:
        level = Level(run, "log_natural_mortality", run.model.natural_mortality, np.ones(len(natural), dtype=bool))
        natural = level.steady[:, None] * natural / natural.mean()
    fisheries = [Fishery(run, fleet, natural) for fleet in stock.fleets]
    population = Population(run, fisheries, natural)
    numbers, pressures, fishing, spawning = [population.first_year()], [], [], []
    for row in range(len(run.years)):
        if row:
            survival = np.exp(-fishing[-1] - natural[row - 1])
            older = kernels.next_year(numbers[-1], survival, 0.0, stock.plus_group)
            numbers.append(np.append(population.recruits(row, spawning, older), older[1:]))
        pressures.append([fishery.pressure(row, numbers[row]) for fishery in fisheries])
        fishing.append(as_rate(run, sum(pressures[row])))
        spawning.append(spawners(stock, row, numbers[row], fishing[row], natural[row]))
    numbers, pressures, fishing = np.array(numbers), np.array(pressures).swapaxes(0, 1), np.array(fishing)
    summarise(run, numbers, fishing, natural)
    if exact:
        shortfall = kernels.shortfall(pressures.sum(axis=0))
        run.parts["landings_shortfall"] = 1000 * np.sum(shortfall**2)
    for fishery, pressure in zip(fisheries, pressures, strict=True):
        if exact:
            fishery.observe(numbers, numbers * np.exp(-natural / 2) * pressure / np.exp(shortfall))
        else:
            fishery.observe(numbers, kernels.baranov(numbers, pressure, natural + fishing - pressure))
    for survey in stock.surveys:
        fished = float(survey.timing > 0.5) if exact else survey.timing
        observe_survey(run, survey, numbers, numbers * np.exp(-survey.timing * natural - fished * fishing))
