"""The last part of the dense reference: modelled maturity and M, separable steps in F, heavy tails, given correlations,
log ratios, summed catches, spawning components and tags."""

from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln

import yearclass as yc
from tests.state_space.jets import exp, inverse, log, normal
from tests.state_space.reference import at
from tests.state_space.separable_reference import MixedJoint, log_gamma, logistic


def for_tails(z, fraction):
    """What a mixture with Student's t adds to the normal's negative log density of the standardised values z."""
    square = z * z
    student = inverse((1 + square * (1 / 3)) * (1 + square * (1 / 3))) * stats.t.pdf(0, 3)
    mixture = exp(square * -0.5) * (stats.norm.pdf(0) * (1 - fraction)) + student * fraction
    return (stats.norm.logpdf(0) - square * 0.5 - log(mixture)).reshape(-1).sum(0)


def standardised(rows, covariance):
    return rows.columns(np.linalg.inv(np.linalg.cholesky(covariance)).T)


class WholeJoint(MixedJoint):
    @property
    def tails(self):
        return self.model.heavy_tails or yc.HeavyTails()

    # The processes

    def mortality(self):
        if not isinstance(form := self.model.natural_mortality, yc.MortalityProcess):
            return super().mortality()
        return self.weights("natural_mortality", "log_m", form, self.stock.natural_mortality, len(self.years))

    def maturity(self, form):
        """The prior is that of weights, none of which is given."""
        self.values |= {name.replace(".logit_mean", ".log_mean"): one for name, one in self.values.items()}
        self.values["maturity.log_sd"] = 0.0
        like_weights = SimpleNamespace(ages=form.ages, plus_group=form.plus_group, age_breaks=())
        given = self.stock.maturity
        mature = logistic(log(self.weights("maturity", "logit_maturity", like_weights, 0 * given, len(given))))
        k, seen = 1000 * expit(self.values["maturity.logit_precision"]), ~np.isnan(given)
        x, a, b = 0.5 + (1 - 1e-6) * (given[seen] - 0.5), mature[seen] * k, (1 - mature[seen]) * k
        self.total += (log_gamma(a) + log_gamma(b) - gammaln(k) - (a - 1) * np.log(x) - (b - 1) * np.log1p(-x)).sum(0)
        return mature

    def fishing(self, fleet):
        if self.is_separable(fleet):
            return super().fishing(fleet)
        (walk, groups, fished), name = self.fished(fleet), f"{fleet.name}.fishing"
        size, firsts = len(groups), [group[0] for group in groups]
        log_f = self.latent(f"log_f:{fleet.name}", len(self.years), size)
        if not walk.separable:
            sd, rho = (
                np.exp(self.by_breaks(f"{name}.log_sd", walk.age_breaks, firsts)),
                self.rho(f"{name}.atanh_correlation"),
            )
            apart = np.abs(np.subtract.outer(range(size), range(size)))
            steps = np.outer(sd, sd) * rho ** (apart if walk.decay else np.minimum(apart, 1))
            self.total += (
                for_tails(standardised(log_f[1:] - log_f[:-1], steps), self.tails.fishing)
                if self.tails.fishing
                else 0.0
            )
            return super().fishing(fleet)
        kinds = ["pattern"] * (size - 1) + ["level"]
        parts = log_f.columns(np.column_stack([np.eye(size)[:, :-1] - 1 / size, np.full(size, 1 / size)]))
        means = [
            *(self.values[f"{name}.pattern.intercept[{age}]"] for age in firsts[:-1]),
            self.values[f"{name}.level.intercept"],
        ]
        expected = parts[:-1] * np.array([self.rho(f"{name}.{kind}.atanh_correlation") for kind in kinds]) + np.array(
            means
        )
        variances = np.exp([2 * self.values[f"{name}.{kind}.log_sd"] for kind in kinds])
        self.total += normal(parts[1:] - expected, np.tile(variances, len(self.years) - 1)) + len(self.years) * np.log(
            size
        )
        return exp(log_f).columns(np.array([[age in group for age in self.ages] for group in groups]) * 1.0) * fished

    def numbers(self):
        if self.model.maturity:
            self.mature = self.maturity(self.model.maturity)
            self.spawners = self.at_spawning * self.mature
        super().numbers()
        if self.tails.recruitment:
            sd = np.exp(self.values["recruitment.log_sd"])
            errors = self.log_n[1:, 0] - self.expected_recruits(1.0) + ("steepness" in self.values) * sd**2 / 2
            self.total += for_tails(errors * (1 / sd), self.tails.recruitment)
        if np.any(self.tails.survival):
            sds = np.exp(self.by_breaks("survival.log_sd", self.model.survival.age_breaks, self.ages[1:]))
            errors = self.log_n[1:, 1:] - log(exp(self.log_n - self.z)[:-1].columns(self.ageing()[:, 1:]))
            self.total += for_tails(errors * (1 / sds), np.array(self.tails.survival))
        if self.model.tags:
            self.tags(self.model.tags)
        if self.model.spawning_components:
            self.log_shares = self.spawning_shares(self.model.spawning_components)

    def tags(self, tags):
        def value(name):
            labels = [f"[{kind}]" for kind in tags.kinds] or [""] * len(tags.ages)
            return np.array([self.values[f"tags.{name}{label}"] for label in labels])

        cells = np.array(tags.release_years) - self.years[0], np.minimum(tags.ages, self.ages[-1]) - self.ages[0]
        mean = inverse(self.n[cells]) * (expit(value("logit_survival")) * tags.released * tags.scanned / tags.unit)
        excess, counts = np.exp(-value("logit_precision")), np.array(tags.recaptured)
        size, chance = mean * (1 / excess), 1 / (1 + excess)
        ways = log_gamma(size + counts) - log_gamma(size) - gammaln(counts + 1)
        self.total -= (ways + size * np.log(chance) + counts * np.log1p(-chance)).sum(0)

    def spawning_shares(self, groups):
        seen = np.any([self.stock[name].total > 0 for group in groups for name in group], axis=0)
        first, size = seen.argmax(), len(groups) - 1
        walk = self.partly_latent("spawning_shares", np.tile((np.arange(len(seen)) >= first)[:, None], size))
        sd = np.exp([self.values[f"spawning_components.log_sd[{group[0]}]"] for group in groups[1:]])
        steps = np.outer(sd, sd) * np.where(np.eye(size), 1.0, self.rho("spawning_components.atanh_correlation"))
        self.total += normal(walk[first + 1 :] - walk[first:-1], np.kron(np.eye(len(seen) - first - 1), steps))
        logits = walk.columns(np.eye(size, size + 1, 1))
        return logits - log(exp(logits).columns(np.ones((size + 1, size + 1))))

    # The observations

    def survey(self, survey):
        if survey.name in self.model.summed_fleets:
            self.summed(survey)
            return
        for component, group in enumerate(self.model.spawning_components):
            if survey.name in group:
                periods = np.exp([self.values.get(f"{name}.log_period_ratio", 0.0) for name in group])
                log_q = self.values["spawning_components.log_catchability"]
                log_q += np.log(periods[group.index(survey.name)] / periods.sum())
                predicted = log((self.spawners * self.weight).sum(1)) + self.log_shares[:, component] + log_q
                self.errors(
                    survey, predicted.reshape(-1, 1), survey.total[:, None], np.ones((len(self.years), 1), bool)
                )
                return
        if survey.units not in ("summed_catch", "spawning_component"):
            super().survey(survey)

    def measured(self, survey):
        if not self.model.maturity or self.model.measures.get(survey.name, survey.units) != "spawning_biomass":
            return super().measured(survey)
        weight = self.weight if survey.weight is None else at(survey.weight, survey, self.stock)
        return self.alive(survey) * self.mature * weight

    def with_gaps(self, series, predicted, observed, possible):
        """The log errors, with a latent one for each gap within the series' years; and the cells that have either."""
        first, last = np.flatnonzero((series.at_age >= 0).any(axis=1))[[0, -1]]
        seen, cells = observed > 0, possible & np.isin(range(len(self.years)), range(first, last + 1))[:, None]
        errors = (np.log(np.where(seen, observed, 1.0)) - predicted) * seen
        return errors + self.partly_latent(f"errors:{series.name}", cells & ~seen), cells

    def weighted(self, series):
        """NaN where there is no weight."""
        weights, given = np.full(series.at_age.shape, np.nan), self.model.observation_weights.get(series.name)
        for year, row in enumerate(np.array(given.values, dtype=float), given.first_year) if given else ():
            weights[self.years == year] = row
        return weights, given and given.meaning

    def errors(self, series, predicted, given, possible):
        model, name, ages = self.model, series.name, series.ages.tolist()
        fraction, known, ratios = (
            self.tails.errors.get(name),
            model.observation_correlations.get(name),
            name in model.log_ratios,
        )
        if not (fraction or known or ratios):
            super().errors(series, predicted, given, possible)
            return
        errors, cells = self.with_gaps(series, predicted, given, possible)
        sigma, (weights, meaning) = np.sqrt(self.variances(series, given)), self.weighted(series)
        sd = sigma * np.exp(
            np.nan_to_num(self.by_factors(f"{name}.log_sd_factor", model.sd_factors.get(name, ()), series))
        )
        sd = np.where(weights > 0, np.sqrt(weights) if meaning == "variance" else sigma / np.sqrt(weights), sd)
        usual = self.correlation(name, model.errors.get(name), ages[:-1] if ratios else ages)
        matrices = dict(enumerate(known.values, known.first_year)) if known else {}
        for row in np.flatnonzero(cells.any(axis=1)):
            own, columns = errors[row : row + 1], np.flatnonzero(cells[row])
            if ratios:
                total = log(exp(predicted[row] + errors[row]).sum(0)) - log(exp(predicted[row]).sum(0))
                self.total += normal(total, np.exp([2 * self.values[f"{name}.total.log_sd"]]))
                own, columns = own - own[:, [-1] * len(ages)], columns[:-1]
            within = np.array(matrices.get(self.years[row]) or usual)[np.ix_(columns, columns)]
            covariance = within * np.outer(sd[row, columns], sd[row, columns])
            self.total += normal(own[:, columns], covariance)
            self.total += for_tails(standardised(own[:, columns], covariance), fraction) if fraction else 0.0

    def summed(self, survey):
        """The covariance follows the states, so its determinant and inverse come from elimination."""
        columns, size = survey.ages - self.ages[0], len(survey.ages)
        fleets = [self.stock[name] for name in self.model.summed_fleets[survey.name]]
        catches = [(self.dying * self.f[fleet.name])[:, columns] for fleet in fleets]
        possible = sum(catches).value > 0
        whole = sum(catches) + ~possible
        errors, cells = self.with_gaps(survey, log(whole), np.where(possible, survey.at_age, np.nan), possible)
        left, right = np.divmod(np.arange(size**2), size)
        covariance = 1.0 * (~cells[:, left] & (left == right))
        for fleet, caught in zip(fleets, catches, strict=True):
            own, form = 1.0 * np.equal.outer(survey.ages, fleet.ages), self.model.errors[fleet.name]
            sd = np.exp(self.by_breaks(f"{fleet.name}.log_sd", form.age_breaks, fleet.ages))
            matrix = own @ (np.outer(sd, sd) * self.correlation(fleet.name, form, fleet.ages.tolist())) @ own.T
            shares = caught * inverse(whole) * cells
            covariance = shares[:, left] * shares[:, right] * matrix.ravel() + covariance
        weights, meaning = self.weighted(survey)
        weighted = (weights > 0) & cells
        log_factor = self.given(0.5 * np.log(np.where(weighted, weights, 1.0)))
        log_factor = (
            log_factor - log(covariance[:, left == right]) * (0.5 * weighted) if meaning == "variance" else -log_factor
        )
        errors = errors * exp(-log_factor)
        self.total += log_factor.reshape(-1).sum(0) + cells.sum() * np.log(2 * np.pi) / 2
        for pivot in range(size):
            variance = covariance[:, [pivot * (size + 1)] * size]
            slopes = covariance[:, left == pivot] * inverse(variance)
            self.total += (log(variance[:, 0]) + errors[:, pivot] * errors[:, pivot] * inverse(variance[:, 0])).sum(
                0
            ) * 0.5
            errors = errors - slopes * errors[:, [pivot] * size]
            covariance = covariance - slopes[:, left] * covariance[:, pivot * size + right]
