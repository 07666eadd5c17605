"""The rest of the dense reference: compositions, selectivity, correlated deviations, M, the first year and a covariate.

Numbers without noise follow their exact recursion, and effects that all years share are single variables. A cell of a
latent table that the model does not use is a standard normal of its own, which integrates to 1.
"""

import numpy as np
from scipy.special import digamma, gammaln, polygamma

import yearclass as yc
from tests.state_space.jets import Jet, exp, inverse, log, normal
from tests.state_space.reference import Joint, at

SHAPES = ("midpoint", "scale", "falling_midpoint", "falling_scale")


def log_gamma(jet):
    return jet.chain(gammaln(jet.value), digamma(jet.value), polygamma(1, jet.value))


def logistic(jet):
    return inverse(1 + exp(-jet))


def powers(rho, count):
    return rho ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def latent_numbers(model, stock):
    """The cells of log N that are latent."""
    cells = np.ones(stock.maturity.shape, dtype=bool)
    cells[1:, 1:] = model.survival.sd is not None
    cells[0] = model.initial is None
    cells[:, 0] &= model.recruitment != (yc.Free(),)
    return cells


class MixedJoint(Joint):
    def given(self, table):
        table = np.asarray(table, dtype=float)
        return Jet(table, first=np.zeros((table.size, 1 if self.states is None else len(self.states[0]))))

    def across(self, by_year, count=None):
        return by_year.reshape(len(self.years), 1).columns(np.ones((1, count or len(self.ages))))

    def partly_latent(self, name, cells):
        table = self.latent(name, *cells.shape)
        if not cells.all():
            self.total += normal(table[~cells], np.ones((~cells).sum()))
        return table * cells

    def rho(self, name):
        return np.tanh(self.values.get(name, 0.0))

    def stationary(self, name, sds, years):
        """The marginal SDs, and the covariance of a table."""
        by_age, by_year = (self.rho(f"{name}.atanh_{axis}_correlation") for axis in ("age", "year"))
        sds = sds / np.sqrt((1 - by_age**2) * (1 - by_year**2))
        return sds, np.kron(powers(by_year, years), np.outer(sds, sds) * powers(by_age, len(sds)))

    def effects(self, name, form, years, count):
        """[years, count]"""
        if form is None:
            return self.given(np.zeros((len(years), count)))
        width, rows = 1 if form.by == "year" else count, np.flatnonzero(years)[: 1 if form.by == "age" else None]
        table = self.partly_latent(f"effects:{name}", np.tile(np.isin(range(len(years)), rows)[:, None], width))
        sds = np.full(width, np.exp(self.values[f"{name}.log_sd"]))
        self.total += normal(table[rows], self.stationary(name, sds, len(rows))[1])
        table = table[np.repeat(rows, len(years))] if form.by == "age" else table
        return table.columns(np.ones((1, count))) if form.by == "year" else table

    def level(self, name, terms, informed):
        first, last = np.flatnonzero(informed)[[0, -1]]
        rows = np.clip(np.arange(len(self.years)), first, last)
        if terms == (yc.Free(),):
            return self.given(self.regression(name, yc.Free(), informed, rows, None))
        found = self.given(np.full(len(rows), self.values[name]))
        for term in terms:
            own = f"{name}.{term.__struct_config__.tag}"
            if isinstance(term, yc.RandomWalk | yc.WhiteNoise | yc.AR1):
                found += self.deviations(own, type(term), np.exp(self.values[f"{own}.log_sd"]), informed)
            elif not isinstance(term, yc.Constant):
                linear = self.regression(own, term, informed, rows, 2 * (rows - first) / (last - first) - 1)
                found += np.log1p(linear) if getattr(term, "scale", "") == "natural" else linear
        return found

    # Selectivity

    def is_separable(self, series):
        form = self.model.selectivity.get(series.name)
        if series.kind == "fleet":
            return not isinstance(self.model.fishing.get(series.name, yc.FishingWalk()), yc.FishingWalk)
        if isinstance(form, yc.AtAge):
            by_age = any(f"{series.name}.log_catchability[{age}]" in self.values for age in series.ages)
            return bool(form.maximum or form.random or (series.at_age is not None and not by_age))
        return form is not None and not isinstance(form, yc.AgeGroups)

    def selectivity(self, series):
        known, form = self.__dict__.setdefault("selectivities", {}), self.model.selectivity[series.name]
        if series.name not in known:
            older = self.model.plus_groups.get(series.name, getattr(series, "plus_group", False))
            reached = (self.stock.ages >= series.ages[0]) & ((self.stock.ages <= series.ages[-1]) | bool(older))
            ages = np.where(reached, np.minimum(self.ages, series.ages[-1]), self.ages)
            if isinstance(form, yc.SameAs):
                table = known[form.series]
            elif isinstance(form, yc.SelectivityBlocks):
                uses = form.uses or range(len(form.forms))
                block = np.array([uses[sum(year >= one for one in form.breaks)] for year in self.years])
                table = sum(
                    self.block(f"{series.name}.block_{k + 1}", one, block == k, ages) * (block == k)[:, None]
                    for k, one in enumerate(form.forms)
                )
            else:
                table = self.block(series.name, form, np.ones(len(self.years), dtype=bool), ages)
            if isinstance(form, yc.AtAge) and series.at_age is not None:  # a free age with only zeros is not selected
                empty = series.ages[(series.at_age == 0).any(axis=0) & ~(series.at_age > 0).any(axis=0)]
                free = [age for age in empty if age not in form.fixed and age < (form.tied_from or np.inf)]
                reached &= ~np.isin(ages, free)
            known[series.name] = table * reached
        return known[series.name]

    def block(self, prefix, form, years, ages):
        if isinstance(form, yc.AtAge):
            name = f"{prefix}.{'logit' if form.random and form.maximum else 'log'}_selectivity"
            free = [age for age in self.ages if f"{name}[{age}]" in self.values]
            leaders = np.array([-1 if age in form.fixed else min(age, form.tied_from or age) for age in ages])
            given = np.array([form.fixed.get(age, 1.0) for age in ages]) * ~np.isin(leaders, free)
            if not free:
                return self.given(np.tile(given, (len(years), 1)))
            linear = self.effects(f"{prefix}.selectivity.random", form.random, years, len(free))
            linear += np.tile([self.values[f"{name}[{age}]"] for age in free], (len(years), 1))
            values = logistic(linear) * form.maximum if "logit" in name else exp(linear)
            return values.columns(np.equal.outer(free, leaders) * 1.0) + np.tile(given, (len(years), 1))
        names = [name for name in SHAPES if hasattr(form, name)]
        free = [name for name in names if name not in form.fixed]
        effects, shape = self.effects(f"{prefix}.selectivity.random", form.random, years, len(free)), {}
        for name in names:
            own = effects[:, free.index(name)] if name in free else effects[:, 0] * 0.0
            if (logit := self.values.get(f"{prefix}.selectivity.logit_{name}")) is not None:
                own = logistic(own + logit) * form.maximum
            elif "scale" in name:
                own = exp(own + self.values[f"{prefix}.selectivity.log_{name}"])
            else:
                own = own + self.values[f"{prefix}.selectivity.{name}"]
            shape[name] = self.across(own)
        ages = np.tile(ages, (len(years), 1))
        curve = logistic((ages - shape["midpoint"]) * inverse(shape["scale"]))
        if isinstance(form, yc.DoubleLogistic):
            curve *= logistic((shape["falling_midpoint"] - ages) * inverse(shape["falling_scale"]))
        return curve * inverse(self.across(curve[:, -1])) if form.rescaled else curve

    # The population

    def mortality(self):
        given, form, name = self.stock.natural_mortality, self.model.natural_mortality, "log_natural_mortality"
        every_year = np.ones(len(self.years), dtype=bool)
        logs = self.effects("natural_mortality.random", self.model.mortality_effects, every_year, len(self.ages))
        if isinstance(form, yc.AgeGroups):
            given = given.copy()
            for group in form.ages:
                own = np.isin(self.ages, group)
                given[:, own] *= np.exp(self.values[f"{name}[{np.min(group)}]"]) / given[:, own].mean()
        elif form is not None:
            logs, given = logs + self.across(self.level(name, form, every_year)), given / given.mean()
        return exp(logs) * given

    def closed(self, fleet):
        catch = fleet.total[:, None] if fleet.at_age is None else fleet.at_age
        closed = (catch == 0).any(axis=1) & ~(catch > 0).any(axis=1)
        last = np.flatnonzero((catch >= 0).any(axis=1) | self.total_years(fleet))[-1]
        closed[last:] = closed[last]
        return closed

    def fishing(self, fleet):
        if not self.is_separable(fleet):
            return super().fishing(fleet)
        selectivity, terms = self.selectivity(fleet) * ~self.closed(fleet)[:, None], self.model.fishing[fleet.name]
        informed = selectivity.value.any(axis=1)
        if terms == (yc.Free(),):
            own = selectivity.value[:, fleet.ages - self.ages[0]] > 0
            caught = fleet.total > 0 if fleet.at_age is None else ((fleet.at_age > 0) & own).any(axis=1)
            informed &= caught | self.total_years(fleet)
        return selectivity * self.across(exp(self.level(f"{fleet.name}.log_fishing", terms, informed)))

    def log_numbers(self):
        model, (years, ages) = self.model, self.stock.maturity.shape
        table = self.partly_latent("log_n", latent_numbers(model, self.stock))
        given = np.zeros((years, ages))
        given[:, 0] = [self.values.get(f"log_recruitment[{year}]", 0.0) for year in self.years]
        given[0] += [self.values.get(f"initial.log_numbers[{age}]", 0.0) for age in self.ages]
        table += given

        def in_year(row, values):
            return values.linear(lambda part: np.multiply.outer(np.arange(years) == row, part))

        if isinstance(model.initial, yc.FishedEquilibrium):
            relative = self.all_f[:1] * inverse(self.all_f[:1, [-1] * ages])
            dying = relative * np.exp(self.values["initial.log_fishing"]) + self.m[:1]
            first = table[:1, [0] * ages] - dying.columns(np.triu(np.ones((ages, ages)), 1))
            first -= log(1 - exp(-dying)) * (np.eye(ages)[-1] * self.plus_group)
            table += in_year(0, first[0] * (np.arange(ages) > 0))
        for row in range(1, years) if model.survival.sd is None else ():
            alive = exp(table - self.z)[row - 1 : row].columns(self.ageing())
            table += in_year(row, log(alive[0] + np.eye(ages)[0]))
        return table

    def numbers(self):
        model, count, form = self.model, len(self.years) - 1, self.model.recruitment
        is_mean, sds = "process" in model.bias_correction, np.zeros(len(self.ages))
        sds[0] = np.exp(self.values.get("recruitment.log_sd", -np.inf))
        if model.survival.sd is not None:
            sds[1:] = np.exp(self.by_breaks("survival.log_sd", model.survival.age_breaks, self.ages[1:]))
        older = slice(0 if model.survival.with_recruits else 1, None)
        sds[older], covariance = self.stationary("survival", sds[older], count)
        rho = self.rho("recruitment.atanh_correlation")
        sds[0] /= np.sqrt(1 - rho**2)
        alive = exp(self.log_n - self.z)[:-1].columns(self.ageing())
        errors = self.log_n[1:] - log(alive + np.eye(len(sds))[[0] * count]) + np.tile(is_mean * sds**2 / 2, (count, 1))
        if form != (yc.Free(),):
            effect = self.covariate()
            limits = model.recruitment_covariate and model.recruitment_covariate.effect == "limiting"
            expected = self.expected_recruits(exp(effect) if limits else 1.0) + effect * (not limits)
            if "steepness" in self.values and not is_mean:
                expected -= sds[0] ** 2 / 2
            errors -= expected.reshape(count, 1).columns(np.eye(len(sds))[:1])
            if not model.survival.with_recruits:
                self.total += normal(errors[:, 0], sds[0] ** 2 * powers(rho, count))
        if model.survival.sd is not None:
            self.total += normal(errors[:, older], covariance)

    def covariate(self):
        """Its effect on the recruits of each year after the first."""
        if (form := self.model.recruitment_covariate) is None:
            return self.given(np.zeros(len(self.years) - 1))

        def value(label):
            return self.values[f"recruitment.covariate.{label}"]

        given = np.array(form.values, dtype=float)
        seen, first = np.flatnonzero(~np.isnan(given)), min(form.first_year, self.years[0] - form.lag)
        count = max(form.first_year + len(given), self.years[-1] + 1) - first
        sd = np.exp(value("log_sd"))
        if form.process == "ar1":
            rho = np.tanh(value("atanh_correlation"))
            deviations = self.latent("true covariate", 1, count)
            self.total += normal(deviations, sd**2 / (1 - rho**2) * powers(rho, count))
            true = deviations[0] + value("mean")
        else:
            deviations = self.latent("true covariate", 1, count - 1)
            self.total += normal(deviations, sd**2 * np.minimum.outer(np.arange(1, count), np.arange(1, count)))
            true = deviations.columns(np.eye(count)[1:])[0] + value("start")
        mean, spread = given[seen].mean(), given[seen].std()
        errors = np.exp(value("error.log_sd")) * spread if form.sd == "estimate" else np.array(form.sd)
        residuals = given[seen] - (true[seen + form.first_year - first] * spread + mean)
        self.total += normal(residuals, np.broadcast_to(errors, given.shape)[seen] ** 2)
        return true[self.years[1:] - form.lag - first] * value("effect")

    # The observations

    def catch(self, fleet):
        caught, own = self.dying * self.f[fleet.name], np.isin(self.ages, fleet.ages)
        if fleet.at_age is not None:
            super().catch(fleet)
            return
        weight = self.stock.weight if fleet.weight is None else self.catch_weight[fleet.name]
        amount = (caught * weight if fleet.units == "biomass" else caught).columns(own[:, None] * 1.0)
        scaling = self.by_factors(f"{fleet.name}.log_scaling", self.model.catch_scaling.get(fleet.name, ()), fleet)
        possible = amount.value > 0
        predicted = log(amount + ~possible) - np.nan_to_num(scaling)
        self.errors(fleet, predicted, np.where(possible, fleet.total[:, None], np.nan), possible)
        self.shares(fleet, caught.columns(np.equal.outer(self.ages, fleet.ages) * 1.0))

    def survey(self, survey):
        if not self.is_separable(survey):
            super().survey(survey)
            return
        name, member, selectivity = survey.name, np.equal.outer(self.ages, survey.ages), self.selectivity(survey)
        if self.model.plus_groups.get(name, survey.plus_group):
            member[:, -1] = self.stock.ages >= survey.ages[-1]
        by_age, terms = survey.at_age is not None, self.model.catchability.get(name, ())
        amount = (self.measured(survey) * selectivity).columns(1.0 * member if by_age else 1.0 * member.any(1)[:, None])
        observed = np.where(amount.value > 0, survey.at_age if by_age else survey.total[:, None], np.nan)
        predicted = log(amount + (amount.value == 0))
        for term in (term for term in terms if isinstance(term, yc.PowerAtAge)):
            predicted *= np.exp(self.by_groups(f"{name}.log_power", term.ages, survey.ages if by_age else [0], 0.0))
        log_q = self.catchability(survey, terms, self.usable(survey, observed), None)
        log_q += self.values[f"{name}.log_catchability"]
        if limit := self.model.catchability_limits.get(name):
            log_q = log(logistic(log_q - np.log(limit)) * limit)
        self.errors(survey, predicted + self.across(log_q, observed.shape[1]), observed, amount.value > 0)
        fish = self.alive(survey) * selectivity
        if survey.composition_units == "biomass":
            fish *= self.weight if survey.weight is None else at(survey.weight, survey, self.stock)
        self.shares(survey, fish.columns(1.0 * member))

    def shares(self, series, amounts):
        if (form := self.model.composition.get(series.name)) is None:
            return
        sizes = np.broadcast_to(form.sample_size or series.sample_size, len(self.years)) * form.sample_size_factor
        for row, (size, given) in enumerate(zip(sizes, series.composition, strict=True)):
            counted = np.flatnonzero((given >= 0) & (amounts.value[row] > 0))
            kept = counted[given[counted] > 0] if hasattr(form, "zeros") else counted
            if len(kept) < 2 or not given[kept].any():
                continue
            pooling = np.eye(len(given))[:, kept]
            for column in set(counted) - set(kept) if getattr(form, "zeros", "") == "pool" else ():
                pooling[column, min(np.searchsorted(kept, column), len(kept) - 1)] = 1
            predicted = amounts[row : row + 1].columns(pooling)
            predicted = (predicted * inverse(predicted.columns(np.ones((len(kept), len(kept))))))[0]
            self.total += self.likelihood(series.name, form, given[kept] / given[kept].sum(), predicted, size, kept)

    def likelihood(self, name, form, observed, predicted, size, columns):
        counts = size * observed
        arrangements = gammaln(counts + 1).sum() - gammaln(size + 1)
        if isinstance(form, yc.Multinomial):
            return arrangements - (log(predicted) * counts).sum(0)
        if isinstance(form, yc.RobustNormal):
            variance = (observed * (1 - observed) + 0.1 / len(observed)) / size
            errors = predicted - observed
            return -log(exp(errors * errors * (-0.5 / variance)) + 0.01).sum(0)
        if isinstance(form, yc.LogisticNormal):
            errors, rho = np.log(observed) - log(predicted), self.rho(f"{name}.composition.atanh_correlation")
            variance = np.exp(2 * self.values[f"{name}.composition.log_sd"]) / size
            covariance = variance * rho ** np.abs(np.subtract.outer(columns[:-1], columns[:-1]))
            return normal(errors[:-1] - errors[[-1] * (len(columns) - 1)], covariance) + np.log(observed).sum()
        if isinstance(form, yc.DirichletMultinomial):
            whole = size * np.exp(self.values[f"{name}.log_theta"])
        else:
            whole = np.exp(self.values[f"{name}.log_concentration"])
        alpha = predicted * whole
        if isinstance(form, yc.Dirichlet):
            return (log_gamma(alpha) - (alpha - 1) * np.log(observed)).sum(0) - gammaln(whole)
        drawn = (log_gamma(alpha + counts) - log_gamma(alpha)).sum(0)
        return arrangements + gammaln(size + whole) - gammaln(whole) - drawn
