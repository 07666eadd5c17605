"""The state-space model in dense NumPy, from its formulas, its settings and its parameters by name.

It shares nothing with the package but the components and the stock. Year effects are integrated out exactly, and
missing values are left out, except under a variance link, where both are latent variables.
"""

from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve
from scipy.special import gammaln

import yearclass as yc
from tests.state_space.jets import Jet, exp, inverse, log, normal

WEIGHT_YEARS_AHEAD = 10


def laplace(kind, model, stock, values, near, prior_ages=(), units=()):
    """J(û) + ½ log det H - (n/2) log 2π and û, for a `kind` of Joint, by Newton's method from `near` or from 0."""
    with np.errstate(all="ignore"):
        sizes = kind(model, stock, values, None, (), units).shapes
    point = np.concatenate([np.resize(near.get(name, 0.0), shape).ravel() for name, shape in sizes.items()])
    for _ in range(60):
        joint = kind(model, stock, values, (point, sizes), prior_ages, units).total
        hessian = joint.hessian()
        try:
            root = np.linalg.cholesky(hessian)
        except np.linalg.LinAlgError:
            spread, axes = np.linalg.eigh(hessian)
            root = np.linalg.cholesky(axes * np.abs(spread) @ axes.T)
        step = cho_solve((root, True), joint.first[0])
        if np.abs(step).max() < 1e-10:
            mode = np.split(point, np.cumsum([np.prod(shape) for shape in sizes.values()])[:-1])
            return joint.value + np.log(np.diag(root) / np.sqrt(2 * np.pi)).sum(), dict(zip(sizes, mode, strict=True))
        point = point - step / max(1.0, 4 * np.abs(step).max())
    raise AssertionError("the reference found no mode")


def groups_of(ages):
    return [[one] if isinstance(one, int) else sorted(one) for one in ages]


def last_two_share(ages):
    return [*ages[:-2], ages[-2:]]


def at(table, series, stock):
    """A series' table on the stock's ages; those beyond its own take its nearest."""
    return table[:, np.clip(stock.ages - series.ages[0], 0, len(series.ages) - 1)]


class Joint:
    """`total` is J. Without `states` it only lists their `shapes`. The `prior_ages` have a prior at first.

    `MixedJoint` completes it, with M, the numbers and their process.

    `units` has the value of one fish in each survey whose small values are counts.
    """

    def __init__(self, model, stock, values, states, prior_ages=(), units=()):
        self.model, self.stock, self.shapes, self.states = model, stock, {}, states
        self.values = values | {name: values[group[0]] for group in model.shared for name in group}
        for name, value in values.items():
            if name.startswith(("log_recruitment.", "recruitment.deviations.")):
                self.values["recruitment.log_sd"] = value
        if "log_recruitment" in values:
            self.values["recruitment.log_mean"] = values["log_recruitment"]
        for survey in stock.surveys:  # a catchability a year has no intercept
            if any(f"{survey.name}.log_catchability[{year}]" in values for year in stock.years):
                self.values[f"{survey.name}.log_catchability"] = 0.0
        self.years, self.ages = stock.years, stock.ages.tolist()
        self.plus_group = model.plus_groups.get(stock.fleets[0].name, stock.plus_group)
        self.total, self.units = 0.0, dict(units)
        self.weight = self.weights(
            "stock_weight", "log_stock_weight", model.stock_weight, stock.weight, len(self.years)
        )
        self.f = {fleet.name: self.fishing(fleet) for fleet in stock.fleets}
        self.catch_weight = {fleet.name: self.fleet_weights(fleet) for fleet in stock.fleets}
        self.all_f = sum(self.f.values())
        self.m = self.mortality()
        self.z = self.all_f + self.m
        self.log_n = self.log_numbers()
        self.n = exp(self.log_n)
        self.dying = self.n * (1 - exp(-self.z)) * inverse(self.z)
        before = self.all_f * stock.fishing_before_spawning + stock.mortality_before_spawning * self.m
        self.at_spawning = exp(self.log_n - before)
        self.spawners = self.at_spawning * stock.maturity
        self.numbers()
        for age in prior_ages:
            self.total += normal(self.log_n[0, age] - (self.log_n - self.z)[0, age - 1], np.array([4.0]))
        for fleet in stock.fleets:
            self.catch(fleet)
        for survey in stock.surveys:
            if survey.name not in model.exclude and (survey.at_age is not None or survey.total is not None):
                self.survey(survey)
        for name, choice in model.parameters.items():
            if getattr(choice, "prior", None):
                mean, sd = choice.prior
                self.total += 0.5 * np.log(2 * np.pi * sd**2) + 0.5 * ((self.values[name] - mean) / sd) ** 2

    def latent(self, name, *shape):
        self.shapes[name] = shape
        if self.states is None:
            return Jet(np.full(shape, 0.5), first=np.zeros((np.prod(shape), 1)))
        point, sizes = self.states
        first = sum(int(np.prod(sizes[other])) for other in list(sizes)[: list(sizes).index(name)])
        size = int(np.prod(shape))
        return Jet(point[first : first + size].reshape(shape), first=np.eye(size, len(point), first))

    def by_breaks(self, name, breaks, ages):
        if not breaks:
            return np.full(len(ages), self.values[name])
        return np.array([self.values[f"{name}[{max(b for b in (min(ages), *breaks) if b <= age)}]"] for age in ages])

    def by_groups(self, name, groups, ages, without):
        if groups is None:
            return np.full(len(ages), self.values[name])
        found = {age: self.values[f"{name}[{group[0]}]"] for group in groups_of(groups) for age in group}
        return np.array([found.get(age, without) for age in ages])

    def by_factors(self, name, factors, series):
        """NaN where there is none."""
        ages = series.ages if series.at_age is not None else np.array([0])
        table = np.full((len(self.years), len(ages)), np.nan)
        for factor in factors:
            for year in (listed := factor.years or self.years):
                label = str(year if factor.each_year else listed[0])
                label += "" if factor.ages is None else f",{factor.ages[0]}"
                cells = np.outer(self.years == year, np.isin(ages, factor.ages or ages))
                table[cells] = self.values[f"{name}[{label}]"]
        return table

    # The processes

    def fished(self, fleet):
        walk = self.model.fishing.get(fleet.name) or self.model.fishing.get("*") or yc.FishingWalk()
        by_age = fleet.composition if fleet.at_age is None else fleet.at_age
        groups = groups_of(walk.ages or last_two_share(fleet.ages[(by_age > 0).any(axis=0)].tolist()))
        closed = self.closed(fleet) | np.isin(self.years, walk.closed_years)
        return walk, groups, np.outer(~closed, [any(age in group for group in groups) for age in self.ages])

    def fishing(self, fleet):
        walk, groups, fished = self.fished(fleet)
        log_f = self.latent(f"log_f:{fleet.name}", len(self.years), len(groups))
        sd = np.exp(self.by_breaks(f"{fleet.name}.fishing.log_sd", walk.age_breaks, [group[0] for group in groups]))
        rho = 0.0
        if walk.correlation != 0 and len(groups) > 1:
            rho = np.tanh(self.values[f"{fleet.name}.fishing.atanh_correlation"])
        apart = np.abs(np.subtract.outer(range(len(groups)), range(len(groups))))
        steps = np.outer(sd, sd) * rho ** (apart if walk.decay else np.minimum(apart, 1))
        self.total += normal(log_f[1:] - log_f[:-1], np.kron(np.eye(len(self.years) - 1), steps))
        return exp(log_f).columns(np.array([[age in group for age in self.ages] for group in groups]) * 1.0) * fished

    def ageing(self):
        ageing = np.eye(len(self.ages), k=1)
        ageing[-1, -1] = self.plus_group
        return ageing

    def expected_recruits(self, crowding_factor):
        """Without a bias correction."""
        form = self.model.recruitment

        def value(label):
            return self.values[f"recruitment.{label}"]

        if form is None or (isinstance(form, tuple) and isinstance(form[0], yc.RandomWalk)):
            return self.log_n[:-1, 0]
        if isinstance(form, tuple):
            if not (breaks := getattr(form[0], "breaks", ())):
                return value("log_mean")
            begun = [[f"from {year}" for year in breaks if year <= now] for now in self.years[1:]]
            return np.array([value(f"log_mean[{one[-1] if one else f'before {breaks[0]}'}]") for one in begun])
        rows = np.maximum(np.arange(1, len(self.years)) - (form.lag or self.ages[0]), 0)
        ssb = (self.spawners * self.weight).sum(1)[rows]
        if isinstance(form, yc.HockeyStick):
            below = log(ssb) - value("log_breakpoint")
            return below * (below.value < 0) + value("log_level")
        if "steepness" in self.values:
            h, r0 = self.values["steepness"], np.exp(self.values["log_unfished_recruitment"])
            x = ssb * (1 / (r0 * self.spawners_per_recruit()))
            if isinstance(form, yc.Ricker):
                log_shape = (1 - x) * (1.25 * np.log(5 * h))
            else:
                log_shape = np.log(4 * h) - log(x * crowding_factor * (5 * h - 1) + (1 - h))
            return log(x * r0) + log_shape
        crowding = ssb * crowding_factor * np.exp(value("log_beta"))
        return log(ssb) + value("log_alpha") - (crowding if isinstance(form, yc.Ricker) else log(1 + crowding))

    def spawners_per_recruit(self):
        stock, age = self.stock, np.arange(2000 if self.plus_group else len(self.ages)).clip(max=len(self.ages) - 1)
        mortality = stock.natural_mortality[0, age]
        alive = np.exp(-np.r_[0, mortality[:-1].cumsum()] - stock.mortality_before_spawning[0, age] * mortality)
        return alive @ (stock.weight * stock.maturity)[0, age]

    def fleet_weights(self, fleet):
        if fleet.weight is None:
            return None
        count = np.flatnonzero(fleet.total >= 0 if fleet.at_age is None else (fleet.at_age >= 0).any(axis=1))[-1] + 1
        given = at(fleet.weight, fleet, self.stock)
        return self.weights(
            f"{fleet.name}.weight", f"log_catch_weight:{fleet.name}", self.model.catch_weight, given, count
        )

    def weights(self, name, state, process, given, count):
        if process is None:
            return given
        rows, width = count + WEIGHT_YEARS_AHEAD, len(self.ages)
        table, cell = self.latent(state, rows, width), np.arange(rows * width).reshape(rows, width)
        links = {"years": (cell[:-1], cell[1:]), "cohorts": (cell[:-1, :-1], cell[1:, 1:])}
        if process.plus_group:
            links["plus_group"] = cell[:-1, -1], cell[1:, -1]
        precision = np.eye(cell.size)
        for label, (one, other) in links.items():
            edges = np.eye(cell.size)[one.ravel()] - np.eye(cell.size)[other.ravel()]
            precision += np.exp(self.values[f"{name}.log_smoothing[{label}]"]) * edges.T @ edges
        mean = self.by_groups(f"{name}.log_mean", process.ages or self.ages, self.ages, None)
        self.total += normal(table - mean, np.exp(2 * self.values[f"{name}.process.log_sd"]) * np.linalg.inv(precision))
        seen = given[:count] > 0
        variance = np.exp(2 * self.by_breaks(f"{name}.log_sd", process.age_breaks, self.ages)) * np.ones(seen.shape)
        self.total += normal(table[:count][seen] - np.log(given[:count][seen]), variance[seen])
        return exp(table[: len(self.years)])

    # The predictions

    def catch(self, fleet):
        columns = fleet.ages - self.ages[0]
        possible = self.f[fleet.name].value[:, columns] > 0
        scaling = self.by_factors(f"{fleet.name}.log_scaling", self.model.catch_scaling.get(fleet.name, ()), fleet)
        predicted = log((self.dying * self.f[fleet.name])[:, columns] + ~possible) - np.nan_to_num(scaling)
        self.errors(fleet, predicted, np.where(possible, fleet.at_age, np.nan), possible)

    def survey(self, survey):
        model, name, ages = self.model, survey.name, survey.ages.tolist()
        member = np.equal.outer(self.ages, ages)
        if model.plus_groups.get(name, survey.plus_group):
            member[:, -1] = self.stock.ages >= ages[-1]
        form, given = model.selectivity.get(name), np.ones(len(ages))
        groups = form.ages if isinstance(form, yc.AgeGroups) else last_two_share(ages)
        if isinstance(form, yc.AtAge):
            leaders = [age if form.tied_from is None else min(age, form.tied_from) for age in ages]
            given = np.array([form.fixed.get(leader, 1.0) for leader in leaders])
            labels = [-1 if leader in form.fixed else leader for leader in leaders]
            groups = [[age for age, own in zip(ages, labels, strict=True) if own == label] for label in set(labels)]
        by_age = survey.at_age is not None
        log_q = self.by_groups(f"{name}.log_catchability", groups if by_age else None, ages, None)
        weights = member * given if by_age else (member * given).sum(axis=1, keepdims=True)
        amount = self.measured(survey).columns(weights)
        observed = np.where(amount.value > 0, survey.at_age if by_age else survey.total[:, None], np.nan)
        predicted, terms = log(amount + (amount.value == 0)), model.catchability.get(name, ())
        for term in terms:
            if isinstance(term, yc.PowerAtAge):
                predicted *= np.exp(self.by_groups(f"{name}.log_power", term.ages, ages if by_age else [0], 0.0))
        seen = (member * given).any(axis=1)
        selectivity = seen * np.exp(member @ log_q - (member @ log_q)[seen].mean())
        level = self.catchability(survey, terms, self.usable(survey, observed), selectivity)
        level = level.reshape(len(self.years), 1).columns(np.ones((1, observed.shape[1])))
        self.errors(survey, predicted + level + log_q[: observed.shape[1]], observed, amount.value > 0)

    def measured(self, survey):
        """What is summed over ages."""
        measure, fleets = self.model.measures.get(survey.name, survey.units), self.stock.fleets
        if measure in ("catch", "exploitable_biomass"):
            landed = sum(self.f[fleet.name] * self.catch_weight[fleet.name] for fleet in fleets)
            if measure == "catch":
                return self.dying * landed
            whole = self.all_f.columns(np.ones((len(self.ages), len(self.ages))))
            return exp(self.log_n - self.z * 0.5) * landed * inverse(whole + (whole.value == 0))
        weight = self.weight if survey.weight is None else at(survey.weight, survey, self.stock)
        if measure == "spawning_biomass":
            return self.alive(survey) * self.stock.maturity * weight
        return self.alive(survey) * weight if measure == "biomass" else self.alive(survey)

    def alive(self, survey):
        stated = self.model.measures.get(survey.name)
        is_at_spawning = survey.at_spawning if stated is None else stated == "spawning_biomass"
        return self.at_spawning if is_at_spawning else exp(self.log_n - self.z * survey.timing)

    def catchability(self, survey, terms, observed, selectivity):
        informed = (observed >= 0).any(axis=1) | self.total_years(survey)
        first, last = np.flatnonzero(informed)[[0, -1]]
        rows = np.clip(np.arange(len(self.years)), first, last)
        level, time = self.log_n[:, 0] * 0.0, 2 * (rows - first) / max(last - first, 1) - 1
        for term in terms:
            name = f"{survey.name}.log_catchability.{term.__struct_config__.tag}"
            if isinstance(term, yc.RandomWalk | yc.WhiteNoise | yc.AR1):
                if term.sd is None:
                    sd = np.sqrt(term.variance_ratio * self.variances(survey, observed)[observed >= 0].mean())
                else:
                    sd = np.exp(self.values[f"{name}.log_sd"])
                level += self.deviations(name, type(term), sd, informed)
            elif hasattr(term, "reference"):
                level += self.density(name, term, survey, informed, selectivity)
            elif not isinstance(term, yc.Constant | yc.PowerAtAge):
                linear = self.regression(name, term, informed, rows, time)
                level += np.log1p(linear) if getattr(term, "scale", "") == "natural" else linear
        return level

    def regression(self, name, term, informed, rows, time):
        if isinstance(term, yc.Free):
            following = [min(self.years[informed & (self.years >= year)]) for year in self.years[rows]]
            levels = name.removesuffix(".free")
            name = levels if f"{levels}[{following[0]}]" in self.values else name
            return np.array([self.values.get(f"{name}[{year}]", 0.0) for year in following])
        if isinstance(term, yc.Blocks):
            return self.by_levels(name, term.breaks, self.years[rows])
        if isinstance(term, yc.Polynomial):
            return sum(self.values[f"{name}[{power}]"] * time**power for power in range(1, term.degree + 1))
        if isinstance(term, yc.Spline):
            knots = np.r_[[-1.0] * 3, np.linspace(-1, 1, term.size - 1), [1.0] * 3]
            return BSpline(knots, [0.0, *(self.values[f"{name}[{k + 1}]"] for k in range(term.size))], 3)(time)
        covariate = np.array(term.values)[self.years - (term.first_year or self.years[0])]
        return self.values[name] * (covariate - covariate[informed].mean()) / covariate[informed].std()

    def by_levels(self, name, breaks, years):
        begun = [[year for year in breaks if year <= now] for now in years]
        return np.array([self.values[f"{name}[{one[-1]}]"] if one else 0.0 for one in begun])

    def deviations(self, name, kind, sd, informed):
        first, stop = informed.argmax(), len(informed)
        rows = np.flatnonzero(informed) if kind is yc.WhiteNoise else np.arange(first + (kind is yc.RandomWalk), stop)
        latent = self.latent(name, 1, len(rows))
        if kind is yc.RandomWalk:
            covariance = np.minimum.outer(rows, rows) - first
        else:
            rho = self.values[f"{name}.correlation"] if kind is yc.AR1 else 0.0
            covariance = rho ** np.abs(np.subtract.outer(rows, rows)) / (1 - rho**2)
        self.total += normal(latent, sd**2 * covariance)
        return latent.columns(np.eye(len(self.years))[rows])[0]

    def density(self, name, term, survey, informed, selectivity):
        def value(label):
            return self.values.get(f"{name}.{label}", 0.0)

        counted = self.n * self.weight if term.measure == "biomass" else self.n
        x = (counted * (selectivity if term.vulnerable else 1.0)).sum(1) * np.exp(-value("log_reference"))
        exponent = value("exponent")
        if getattr(term, "walk_sd", None):
            walk = f"{name}.exponent.random_walk"
            exponent += self.deviations(walk, yc.RandomWalk, np.exp(self.values[f"{walk}.log_sd"]), informed)
        upper = exp(log(x) * exponent) - value("refuge") + inverse(x) * value("offset")
        found = log(upper * (upper.value > 0) + (upper.value <= 0)) - log(1 + x * value("saturation"))
        if isinstance(term, yc.CobbDouglas):
            logs = np.log(np.where(informed, survey.effort, 1.0))
            found += value("effort_exponent") * (logs - logs[informed].mean()) * informed
        return found

    # The errors

    def usable(self, series, observed):
        return np.where((observed > 0) | (series.name in self.units), observed, np.nan)

    def total_years(self, series):
        if series.at_age is None or series.total is None or series.name in self.model.variance_links:
            return np.zeros(len(self.years), dtype=bool)
        return series.total > 0

    def totals(self, series, predicted, observed, possible, sd, common, independent):
        years, per_fish = self.total_years(series) & possible.any(axis=1), np.ones(observed.shape)
        if series in self.stock.fleets and series.units == "biomass":
            per_fish = self.stock.weight[:, series.ages - self.ages[0]] if series.weight is None else series.weight
        shares = np.nansum(observed * per_fish, axis=0) / np.nansum(observed * per_fish)
        parts = (sd * shares)[years][:, possible[years].any(axis=0)]
        variance = common + ((parts**2).sum(axis=1) if independent else parts.sum(axis=1) ** 2)
        amounts = (exp(predicted) * (per_fish * possible))[years].sum(1)
        bias = variance / 2 if "observation" in self.model.bias_correction else 0.0
        self.total += normal(np.log(series.total[years]) - log(amounts) + bias, variance)

    def counts(self, name, predicted, observed):
        """Add the Poisson terms. Returns the log errors, of which those of small counts are latent."""
        unit = self.units.get(name, 0.0)
        small = observed < 10.5 * unit
        residuals = (np.log(np.where(observed > 0, observed, 1.0)) - predicted) * ~small
        if not small.any():
            return residuals
        cells, counts = np.eye(observed.size)[np.flatnonzero(small)], observed[small] / unit
        errors = self.latent(f"counts:{name}", 1, len(cells)).columns(cells).reshape(*observed.shape)
        log_means = (predicted + errors)[small] - np.log(unit)
        self.total += (exp(log_means) - log_means * counts + gammaln(counts + 1)).sum(0)
        return residuals + errors

    def variances(self, series, observed):
        """Before weights, factors and links."""
        errors, ones = self.model.errors.get(series.name, yc.Lognormal()), np.ones(observed.shape)
        ages = series.ages.tolist() if series.at_age is not None else [0]
        if errors.sd is None and series.cv is not None:
            known = np.log1p(series.cv**2)[:, None] * ones
        elif errors.extra_sd is None:
            return np.exp(2 * self.by_breaks(f"{series.name}.log_sd", errors.age_breaks, ages)) * ones
        else:
            known = errors.sd**2 * ones
        if errors.extra_sd is None:
            return known
        return known + np.exp(2 * self.by_breaks(f"{series.name}.log_extra_sd", errors.age_breaks, ages))

    def correlation(self, name, errors, ages):
        if isinstance(errors, yc.AgeCorrelated):
            steps = np.exp(self.by_breaks(f"{name}.log_distance", errors.correlation_breaks, ages[:-1]))
            places = np.r_[0, steps.cumsum()]
            return 0.5 ** np.abs(np.subtract.outer(places, places))
        if isinstance(errors, yc.Unstructured):
            factor = np.eye(len(ages))
            for column, row in combinations(range(len(ages)), 2):
                factor[row, column] = self.values[f"{name}.correlation_factor[{ages[row]},{ages[column]}]"]
            factor /= np.linalg.norm(factor, axis=1, keepdims=True)
            return factor @ factor.T
        return self.values.get(f"{name}.age_correlation", 0.0) ** np.abs(np.subtract.outer(ages, ages))

    def errors(self, series, predicted, given, possible):
        model, name, observed = self.model, series.name, self.usable(series, given)
        errors, ages = model.errors.get(name, yc.Lognormal()), series.ages.tolist()[: observed.shape[1]]
        sigma, weights = np.sqrt(self.variances(series, observed)), np.full(observed.shape, np.nan)
        factors = self.by_factors(f"{name}.log_sd_factor", model.sd_factors.get(name, ()), series)
        sd = sigma * np.exp(np.nan_to_num(factors))
        if table := model.observation_weights.get(name):
            for year, row in enumerate(np.array(table.values, dtype=float), table.first_year):
                weights[self.years == year] = row
            sd = np.where(
                weights > 0, np.sqrt(weights) if table.meaning == "variance" else sigma / np.sqrt(weights), sd
            )
        within = self.correlation(name, errors, ages)
        common = np.exp(2 * self.values.get(f"{name}.year_effect.log_sd", -np.inf))
        if f"{name}.year_variance" in self.values:
            common = self.values[f"{name}.year_variance"] + 1e-8
        if (self.total_years(series) & possible.any(axis=1)).any():
            independent = not isinstance(errors, yc.AgeCorrelated | yc.Unstructured)
            independent &= not getattr(errors, "age_correlation", 0)
            self.totals(series, predicted, observed, possible, sd, common, independent)
        lags = np.abs(np.subtract.outer(self.years, self.years))
        between = self.values.get(f"{name}.year_correlation", 0.0) ** lags
        if "observation" in model.bias_correction:
            predicted = predicted - np.nan_to_num(sd**2 + common) / 2
        residuals = self.counts(name, predicted, observed)
        if name not in model.variance_links:
            seen = (observed >= 0).ravel()
            covariance = np.outer(sd, sd) * np.kron(between, within) + common * np.kron(between, np.ones(within.shape))
            self.total += normal(residuals[observed >= 0], covariance[np.ix_(seen, seen)])
            return
        power = np.exp(self.by_groups(f"{name}.log_link_power", model.variance_links[name].ages, ages, np.nan))
        linked = np.isnan(weights) & np.isnan(factors) & ~np.isnan(power)
        variance = log(1 + exp(predicted * (np.nan_to_num(power) - 1)) * sigma) * linked + sd**2 * ~linked
        first, last = np.flatnonzero((series.at_age >= 0).any(axis=1))[[0, -1]]
        inside = np.zeros(observed.shape, dtype=bool)
        inside[first : last + 1] = True
        inside &= possible
        gaps = np.flatnonzero(inside & ~(observed >= 0))
        missing = (
            self.latent(f"gaps:{name}", 1, len(gaps)).columns(np.eye(observed.size)[gaps]).reshape(*observed.shape)
        )
        residuals = residuals * (observed >= 0) + missing
        if common:
            effects = self.latent(f"effects:{name}", len(self.years), 1)
            self.total += normal(effects, np.full(len(self.years), common))
            residuals -= effects.columns(np.ones((1, len(ages))))
        log_sd = log(variance)[inside] * 0.5
        correlation = np.kron(np.eye(len(self.years)), within)[np.ix_(inside.ravel(), inside.ravel())]
        self.total += normal(residuals[inside] * exp(-log_sd), correlation) + log_sd.sum(0)
