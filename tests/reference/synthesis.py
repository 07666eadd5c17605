"""Stock Synthesis's equations in plain NumPy, a year and a sample at a time. They accept complex parameters."""

import numpy as np
from scipy.special import loggamma

from yearclass._spec.synthesis.tables import fitted_tables, weights_at_age


def logistic(x):
    x = np.asarray(x)
    return 1 / (1 + np.exp(-np.where(x.real < -700, -700, x)))


def magnitude(x):
    return np.where(np.real(x) < 0, -x, x)


def largest(x):
    return x.flat[np.argmax(x.real)]


def upper_tail(z):
    t = 1 / (1 + 0.2316419 * magnitude(z))
    series = np.polyval([1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0], t)
    return 0.3989422804 * np.exp(np.where((z * z).real < 800, -z * z / 2, -400)) * series


def normal_masses(mean, sd, edges):
    """[ages, bins]"""
    z = (np.asarray(edges)[1:] - mean[:, None]) / sd[:, None]
    tail, ones = upper_tail(z), np.ones((len(mean), 1))
    below = np.hstack([0 * ones, np.where(z.real < 0, tail, 1 - tail), ones])
    above = np.hstack([ones, np.where(z.real < 0, 1 - tail, tail), 0 * ones])
    return np.where(np.hstack([-ones, z.real]) >= 0, -np.diff(above), np.diff(below))


def growth(a, l1, l2, k, shape, form, a1, a2, shortest):
    if form == "cessation":
        turn = np.log(np.exp(shape * (l2 - l1) / k) - 1) / shape
        return l1 + k * (a + (np.log(1 + np.exp(-shape * turn)) - np.log(1 + np.exp(shape * (a - turn)))) / shape)
    limit = l2**shape if a2 is None else l1**shape + (l2**shape - l1**shape) / (1 - np.exp(-k * (a2 - a1)))
    curve = (limit + (l1**shape - limit) * np.exp(-k * (np.maximum(a, a1) - a1))) ** (1 / shape)
    return np.where(a < a1, shortest + (l1 - shortest) * a / (a1 or 1), curve)


def double_normal(x, p, step, apex=1.0, first=0, scaled_end=False):
    def join(t):
        return logistic(20 * t / (1 + magnitude(t)))

    top = p[0] + step + (0.99 * x[-1] - p[0] - step) * logistic(p[1])
    u, d = np.exp(-((x - p[0]) ** 2) / np.exp(p[2])), np.exp(-((x - top) ** 2) / np.exp(p[3]))
    up, down = apex * u, apex * d
    if p[4] is not None:
        up = logistic(p[4]) + (apex - logistic(p[4])) * (u - u[first]) / (1 - u[first])
    if p[5] is not None:
        down = apex + (logistic(p[5]) * (apex if scaled_end else 1) - apex) * (d - 1) / (d[-1] - 1)
    s = up * (1 - join(x - p[0])) + join(x - p[0]) * (apex * (1 - join(x - top)) + down * join(x - top))
    return np.concatenate([s[first] * (x[:first] / (x[first] or 1)) ** 2, s[first:]])


def hybrid(numbers, natural, dead, retained, catches, maximum, iterations):
    """F by fleet. The tables are flat over sexes and ages."""
    u = catches / (retained @ (numbers * np.exp(-natural / 2)) + 0.1 * catches + (catches == 0))
    j = logistic(30 * (0.95 - u))
    levels = -np.log(1 - j * u - 0.95 * (1 - j)) * (catches > 0)
    for _ in range(iterations - 1):
        z = natural + levels @ dead
        caught = levels @ retained @ (numbers * (1 - np.exp(-z)) / z)
        z = natural + (z - natural) * catches.sum() / (caught + 0.0001)
        u = catches / (retained @ (numbers * (1 - np.exp(-z)) / z) + 0.0001)
        j = logistic(30 * (0.95 * maximum - u))
        levels = (j * u + (1 - j) * maximum) * (catches > 0)
    return levels


def growth_kernel(ages, young_length, old_length, rate, form, shape=1.0, young_age=0.0, old_age=None):
    return growth(ages, young_length, old_length, rate, shape, form, young_age, old_age, 0.0)[None]


def key_kernel(mean, sd, edges):
    return normal_masses(mean, sd + 0 * mean, edges).T


def double_normal_kernel(x, peak, top, rise, fall, start=None, end=None):
    return double_normal(x, [peak, top, rise, fall, start, end], 1.0)[None]


def hybrid_kernel(numbers, natural, dead, retained, catches, maximum, iterations):
    rows = zip(numbers, catches, strict=True)
    return np.array([hybrid(alive, natural, dead, retained, catch, maximum, iterations) for alive, catch in rows])


def prior(form, v, mean, sd, lo, hi):
    e = 0.0001
    if form in ("normal", "lognormal"):
        return ((np.log(v) if form == "lognormal" else v) - mean) ** 2 / (2 * sd**2)
    if form == "symmetric_beta":
        return sd * (np.log((hi - lo) / 4) - np.log(v - lo + e) - np.log(1 - (v - lo - e) / (hi - lo)))
    mu, tau = (mean - lo) / (hi - lo), (mean - lo) * (hi - mean) / sd**2 - 1
    left, right = np.log((e + v - lo) / (e + mean - lo)), np.log((e + hi - v) / (e + hi - mean))
    return (1 - tau * mu) * left + (1 - tau * (1 - mu)) * right


def folded(observed, expected, binning):
    """Both are lists with a row for each sex in the sample. Returns the shares that are compared."""
    pairs = [np.array([o, p]) for o, p in zip(observed, expected, strict=True)]
    totals, kept = sum(pair.sum(axis=1) for pair in pairs), []
    if len(pairs) == 2 and binning.joined:
        pairs[0][:, : binning.joined] += pairs[1][:, : binning.joined]
        pairs[1] = pairs[1][:, binning.joined :]
    for pair in pairs:
        pair = pair / totals[:, None]
        shares, tail = pair[0].real, -1 if binning.tail is None else binning.tail
        first, last = 0, len(shares) - 1
        if (shares > 0).sum() > 1:
            while first < last and shares[: first + 1].sum() <= tail:
                first += 1
            while last > first and (shares[last:].sum() <= tail or last >= len(shares) - binning.merged):
                last -= 1
        kept.append(np.add.reduceat(pair, [0, *range(first + 1, last + 1)], axis=1))
    both = np.hstack(kept) + binning.constant
    return both / both.sum(axis=1, keepdims=True)


class Reference:
    """`parts` of the objective, and the series, at the values `p` of every parameter."""

    def __init__(self, spec, stock, p):
        self.spec, self.stock, self.p = spec, stock, np.asarray(p)
        self.ages, self.sexes, self.years = stock.ages.astype(float), len(spec.sexes), stock.years.tolist()
        edges = np.array([spec.length_bins[0] or 0.001, *spec.length_bins[1:]])
        self.edges = np.append(edges, 2 * edges[-1] - edges[-2])
        self.x = (self.edges[1:] + self.edges[:-1]) / 2
        self.measured, self.tables = weights_at_age(stock, stock.years), fitted_tables(stock)
        self.parts, self.predicted, self._gears = {}, {}, {}
        self.biology()
        self.recruitment_deviations()
        self.dynamics()
        for measure in spec.measures:
            self.parts[measure.key] = measure.weight * self.measure(measure, self.tables[measure.key])
        for form in spec.compositions:
            self.parts[form.key] = form.weight * self.composition(form, self.tables[form.key])
        self.penalties()
        self.objective = sum(self.parts.values())

    # Biology

    def of_sex(self, sex, read):
        female, own = (self.p[np.array(read(self.spec.sexes[one]))] for one in (0, sex))
        return female * np.exp(own) if sex and self.spec.male_rule != "own" else own

    def length_at_age(self, sex, t):
        spec, form, oldest = self.spec, self.spec.growth_form, self.ages[-1]
        l1, l2, k, young = self.of_sex(sex, lambda one: [one.young_length, one.old_length, one.rate, one.young_spread])
        old = self.of_sex(sex, lambda one: one.old_spread)
        if spec.male_rule == "chained":
            old = young * np.exp(self.p[spec.sexes[sex].old_spread])
        shape = 1.0 if form.form == "von_bertalanffy" else self.of_sex(sex, lambda one: one.shape)
        a1, a2, t0 = form.young_age, form.old_age, spec.recruits.settlement
        r = 1.0 if form.form == "cessation" else shape
        limit = l2**r if a2 is None else l1**r + (l2**r - l1**r) / (1 - np.exp(-k * (a2 - a1)))

        def length(a):
            return growth(np.maximum(a - t0, 0), l1, l2, k, shape, form.form, a1, a2, self.edges[0])

        if form.plus_decay is None:
            j = self.ages
            plus = np.average(
                length(oldest) + j / oldest * (limit ** (1 / r) - length(oldest)), weights=np.exp(-0.2 * j)
            )
        else:
            j = np.arange(2 * oldest + 1)
            plus = np.average(length(oldest + j), weights=np.exp(-form.plus_decay * j))
        if form.form == "cessation":
            mean = np.append(length(self.ages[:-1]), plus) + t * (length(self.ages + t + 1) - length(self.ages + t))
        else:
            mean = np.append(length(self.ages[:-1] + t), (limit + (plus**r - limit) * np.exp(-k * t)) ** (1 / r))
        a, last = np.maximum(self.ages + t - t0, 0), min(a2 or oldest, oldest)
        share = (mean - l1) / (l2 - l1) if form.spread.endswith("length") else (a - a1) / (last - a1)
        spread = np.where(a < a1, young, np.where(a >= last, old, young + share * (old - young)))
        return mean, spread * (mean if form.spread.startswith("cv") else 1) + form.added_sd

    def biology(self):
        spec, p, sexes = self.spec, self.p, range(self.sexes)
        if spec.mortality_at_age:
            self.natural = np.array(spec.mortality_at_age)
        else:
            breaks, ages = spec.mortality_ages or [0], self.ages - spec.recruits.settlement
            self.natural = np.array([np.interp(ages, breaks, self.of_sex(s, lambda one: one.mortality)) for s in sexes])
        self.keys = [
            np.array([normal_masses(*self.length_at_age(sex, k / spec.subseasons), self.edges[:-1]) for sex in sexes])
            for k in range(spec.subseasons)
        ]
        self.weight = np.array([p[one.weight_scale] * self.x ** p[one.weight_exponent] for one in spec.sexes])
        if self.measured:
            self.fecundity, self.january = self.measured["fecundity"][:, 0], self.measured["january"]
            return
        (a, b), w, form = p[list(spec.egg_parameters)], self.weight[0], spec.maturity
        eggs = {"per_weight": w * (a + b * w), "length": a * self.x**b, "weight": a * w**b}[form.eggs]
        mature = np.array(form.values)
        if not form.values:
            midpoint, slope = p[list(spec.maturity_parameters)]
            mature = logistic(-slope * ((self.x if form.by == "length" else self.ages) - midpoint))
        fecundity = (self.keys[0][0] * eggs * (mature if form.by == "length" else mature[:, None])).sum(axis=1)
        self.fecundity = [fecundity * (self.ages >= form.first_age)] * len(self.years)
        self.january = [np.einsum("gal,gl->ga", self.keys[0], self.weight)] * len(self.years)

    # Gears

    def value(self, varied, year):
        if varied is None:
            return None
        p = self.p
        value = previous = base = p[varied.base]
        for first, last, position in varied.blocks:
            v = p[position]
            previous = {"replace": v, "add": base + v, "step": previous + v}.get(varied.rule)
            previous = base * np.exp(v) if previous is None else previous
            value = previous if first <= year <= last else value
        if 0 <= year - varied.first_deviation < len(varied.deviations):
            change = p[varied.deviation_sd] * p[varied.deviations[year - varied.first_deviation]]
            value = value * np.exp(change) if varied.multiplies else value + change
        return value

    def curve(self, curve, x, step, year):
        rows, offsets = [], [self.value(one, year) for one in curve.offsets]
        for sex in ("female", "male")[: self.sexes]:
            p, apex = [self.value(one, year) for one in curve.parameters], 1.0
            if curve.sex == sex:
                apex = offsets[-1]
                for place, offset in zip((0, 1) if curve.form == "logistic" else (0, 2, 3, 5), offsets, strict=False):
                    p[place] = None if p[place] is None else p[place] + offset
            if curve.form == "logistic":
                rows.append(apex * logistic(np.log(19) * (x - p[0]) / p[1]))
            elif curve.form == "double_normal":
                rows.append(double_normal(x, p, step, apex, curve.start_bin, curve.scaled_end))
            else:
                c = np.cumsum([0, *(0 if one is None else one for one in p), *[0] * (len(x) - len(p) - 1)])
                rows.append(np.exp(c - largest(c)))
        bins = np.arange(len(x))
        rows = np.array(rows, dtype=self.p.dtype) * ((bins >= curve.first) & (bins <= curve.last))
        if curve.sex == "broken_line":
            corner, first, middle, last = offsets
            line = [
                first + (at - x[0]) / (corner - x[0]) * (middle - first)
                if at < corner.real
                else middle + (at - corner) / (x[-1] - corner) * (last - middle)
                for at in x
            ]
            rows[1] *= np.exp(line)
            rows /= largest(rows)
        return rows * ((bins >= curve.window[0]) & (bins <= curve.window[1])) if curve.window else rows

    def gear(self, number, year):
        """Selectivity at age, and by fate at length."""
        if (number, year) not in self._gears:
            gear, male = self.spec.gears[number], np.arange(self.sexes)[:, None]
            s = self.curve(gear.length, self.x, np.diff(self.edges)[len(self.x) // 2 - 1], year)
            kept = dies = 1.0
            if gear.retention:
                p = [self.value(one, year) for one in gear.retention]
                kept = logistic(p[2]) * logistic((self.x - p[0] - male * p[3]) / p[1])
            if gear.discard_mortality:
                p = [self.value(one, year) for one in gear.discard_mortality]
                dies = 1 - (1 - p[2]) * logistic((self.x - p[0] - male * p[3]) / p[1])
            fates = {
                "all": s,
                "retained": s * kept,
                "discarded": s * (1 - kept),
                "dead": s * (kept + (1 - kept) * dies),
            }
            self._gears[number, year] = self.curve(gear.age, self.ages, 1.0, year), fates
        return self._gears[number, year]

    def taken(self, number, year, fate, size, subseason=None):
        """[sexes, ages]"""
        at_age, fates = self.gear(number, year)
        key, at_length = self.keys[self.spec.subseasons // 2 if subseason is None else subseason], fates[fate]
        if size == "biomass" and self.measured:
            at_age = at_age * self.measured[self.spec.gears[number].name][year - self.years[0]]
        elif size != "numbers":
            at_length = at_length * (self.weight if size == "biomass" else self.x)
        return at_age * np.einsum("gal,gl->ga", key, at_length)

    # Dynamics

    def recruitment_deviations(self):
        form, spec = self.spec.recruits, self.spec
        years, sd = form.first_year + np.arange(len(form.deviations)), self.p[form.sd]
        values = np.array([0 if one is None else self.p[one] for one in form.deviations], dtype=self.p.dtype)
        main, late, bias = (years >= form.main[0]) & (years <= form.main[1]), years > form.main[1], np.array(form.bias)
        if form.sum_to_zero:
            self.parts["recruitment.mean"] = 10000 * values[main].mean() ** 2
            values[main] -= values[main].mean()
        cost, of_sd = values**2 / (2 * sd**2), spec.log_sd_weight * np.log(sd) * bias.sum()
        self.parts["recruitment.deviation"] = spec.recruitment_weight * (cost[~late].sum() + of_sd)
        self.parts["recruitment.late"] = form.late_weight * cost[late].sum()
        self.deviation = dict(zip(years.tolist(), values, strict=True))
        self.multiplier = dict(zip(years.tolist(), np.exp(values - bias * sd**2 / 2), strict=True))

    def mortality(self, levels, dead):
        """Z, and X / N."""
        pressure = np.tensordot(levels, dead, 1)
        if self.spec.dynamics == "harvest_rate":
            return self.natural - np.log(1 - pressure), np.exp(-self.natural / 2)
        z = self.natural + pressure
        return z, (1 - np.exp(-z)) / z

    def equilibrium(self, z):
        numbers = self.shares[:, None] * np.exp(-np.cumsum(z, axis=1) + z)
        numbers[:, -1] /= 1 - np.exp(-z[:, -1])
        return numbers

    def dynamics(self):
        spec, form, p = self.spec, self.spec.recruits, self.p
        r0, h, female = np.exp(p[form.log_unfished]), p[form.steepness], p[form.female_fraction]
        self.shares = np.exp(self.natural[:, 0] * form.settlement) * ([female, 1 - female] if self.sexes == 2 else 1)
        s0 = r0 * self.equilibrium(self.natural)[0] @ self.fecundity[0]
        fleets, catches = spec.gears[: len(self.stock.fleets)], np.array([one.total for one in self.stock.fleets]).T

        def patterns(year):
            dead = [self.taken(k, year, "dead", "numbers") for k in range(len(fleets))]
            return np.array(dead), np.array(
                [self.taken(k, year, "retained", f.catch_units) for k, f in enumerate(fleets)]
            )

        dead, retained = patterns(self.years[0])
        levels = np.array([0 if one.initial_fishing is None else p[one.initial_fishing] for one in fleets])
        z, exposed = self.mortality(levels, dead)
        per_recruit = self.equilibrium(z)
        phi = per_recruit[0] @ self.fecundity[0]
        numbers = per_recruit * (
            (4 * h * r0 * phi - s0 * (1 - h)) / ((5 * h - 1) * phi) if form.steepness_in_equilibrium else r0
        )
        self.initial_catch = levels * (retained * numbers * exposed).sum(axis=(1, 2))
        numbers = numbers * [1, *(self.multiplier.get(self.years[0] - age, 1) for age in range(1, len(self.ages)))]
        self.numbers, self.z, self.exposed, self.levels, self.ssb, self.recruits = [], [], [], [], [], []
        for row, year in enumerate(self.years):
            self.ssb.append(numbers[0] @ self.fecundity[row])
            s = self.ssb[-1] + 0.1
            self.recruits.append(4 * h * r0 * s / (s0 * (1 - h) + s * (5 * h - 1)) * self.multiplier[year])
            numbers[:, 0] = self.recruits[-1] * self.shares
            dead, retained = patterns(year)
            if spec.dynamics == "harvest_rate":
                levels = catches[row] / ((retained * numbers * np.exp(-self.natural / 2)).sum(axis=(1, 2)) + 1e-7)
            else:
                flat = (one.reshape(len(fleets), -1) for one in (dead, retained))
                levels = hybrid(
                    numbers.ravel(), self.natural.ravel(), *flat, catches[row], spec.most_fishing, spec.iterations
                )
            z, exposed = self.mortality(levels, dead)
            for series, one in zip(
                (self.numbers, self.z, self.exposed, self.levels), (numbers, z, numbers * exposed, levels), strict=True
            ):
                series.append(one)
            survivors = numbers * np.exp(-z)
            numbers = np.hstack([0 * survivors[:, :1], survivors[:, :-1]])
            numbers[:, -1] += survivors[:, -1]

    def catch(self, gear, year, fate, size):
        row = year - self.years[0]
        return self.levels[row][gear] * (self.exposed[row] * self.taken(gear, year, fate, size)).sum()

    def reported_fishing(self, row):
        form, numbers, year = self.spec.reporting, self.numbers[row], self.years[row]
        if form.fishing == "apical":
            return self.levels[row].sum()
        if form.fishing in ("biomass", "numbers"):
            dead = sum(self.catch(fleet, year, "dead", form.fishing) for fleet in range(len(self.stock.fleets)))
            return (
                dead / (numbers * (self.january[row] if form.fishing == "biomass" else 1))[:, form.summary_age :].sum()
            )
        first, last = np.minimum(form.ages, len(self.ages) - 3)
        unfished, fished = (
            (numbers * np.exp(-z))[:, first : last + 1].sum(axis=0) for z in (self.natural, self.z[row])
        )
        return np.log(unfished.sum() / fished.sum()) if form.fishing == "weighted" else np.log(unfished / fished).mean()

    # Observations

    def alive(self, year, timing):
        """The numbers that a sample meets, and its subseason."""
        row, t = year - self.years[0], 0.5 if np.isnan(timing) else timing
        numbers = self.exposed[row] if np.isnan(timing) else self.numbers[row] * np.exp(-self.z[row] * t)
        subseason = min(int(t * self.spec.subseasons + 1e-9), self.spec.subseasons - 1)
        return numbers * (self.ages + t >= self.spec.recruits.settlement), subseason

    def sampled(self, gear, year, timing, part, size):
        numbers, subseason = self.alive(year, timing)
        return (numbers * self.taken(gear, year, part, size, subseason)).sum()

    def expected(self, measure, kind, year, timing, part):
        gear, units, row = measure.gear, self.spec.gears[measure.gear].catch_units, year - self.years[0]
        if kind == "index":
            what = measure.catchability.measure
            if what in ("numbers", "biomass"):
                return self.sampled(gear, year, timing, "retained", what)
            whole = {"spawning_biomass": self.ssb[row], "recruitment": self.recruits[row]}
            return whole.get(what, np.exp(self.deviation[year]))
        if kind.startswith("mean"):
            size = "length" if kind == "mean_length" else "biomass"
            return self.sampled(gear, year, timing, part, size) / self.sampled(gear, year, timing, part, "numbers")
        if kind == "discard_fraction":
            return self.sampled(gear, year, np.nan, "discarded", units) / self.sampled(gear, year, np.nan, "all", units)
        if kind.startswith("discard"):
            return self.catch(gear, year, "discarded", units if kind == "discards" else "numbers")
        return self.catch(gear, year, "retained", units) if kind == "catch" else self.initial_catch[gear]

    def measure(self, measure, table):
        p, observed, years, q = self.p, table.values, table.years.tolist(), measure.catchability
        v = np.array(
            [self.expected(measure, table.kind, *row) for row in zip(years, table.timing, table.part, strict=True)]
        )
        is_cv = table.sd is None and measure.distribution == "normal"
        sd = table.cv if is_cv else np.sqrt(np.log(1 + table.cv**2)) if table.sd is None else table.sd
        sd = np.maximum(sd + measure.added, 0.001 * table.kind.startswith("discard")) * (abs(observed) if is_cv else 1)
        sd = sd + (0 if measure.extra_sd is None else p[measure.extra_sd])
        if q is not None:
            level = np.array([0 if q.log_q is None else self.value(q.log_q, year) for year in years])
            change = 0
            for term in q.terms:
                effect = (np.array(term.columns) @ p[list(term.parameters)])[table.years - self.years[0]]
                change = change + (np.log(1 + effect) if term.natural else effect)
            if measure.distribution == "normal":
                v = level * np.exp(change) * v
            else:
                log_v = level + change + np.log(v ** (1 if q.power is None else 1 + p[q.power]) + 1e-6)
                if q.log_q is None:
                    log_v = (
                        log_v + (((np.log(observed) - log_v) / sd**2).sum() + q.unbiased * len(v) / 2) / (sd**-2).sum()
                    )
                v = np.exp(log_v)
        self.predicted[measure.key] = v
        if table.kind.endswith("catch"):
            return ((np.log(1.1 * observed / (v + 0.1 * observed)) / sd) ** 2).sum() / 2
        z, df = (np.log(observed / v) if measure.distribution == "lognormal" else observed - v) / sd, measure.degrees
        misfit = z**2 / 2 if df is None else (df + 1) / 2 * np.log(1 + z**2 / df)
        return (misfit + self.spec.log_sd_weight * np.log(sd)).sum()

    def composition(self, form, table):
        total, bins, is_ages = 0, table.bins, table.kind == "ages"
        if not is_ages:
            ends = np.array([-np.inf, *bins[1:], np.inf])
            overlap = np.minimum(self.edges[1:, None], ends[1:]) - np.maximum(self.edges[:-1, None], ends[:-1])
            matrices = [overlap.clip(min=0) / np.diff(self.edges)[:, None]]
        elif table.ageing_sds is None:
            matrices = [np.array([(np.arange(len(bins)) == max((bins <= a).sum() - 1, 0)) * 1.0 for a in self.ages])]
        else:
            matrices = [normal_masses(*one, bins) for one in zip(table.ageing_means, table.ageing_sds, strict=True)]
        for row, year in enumerate(table.years.tolist()):
            (numbers, subseason), (at_age, fates) = self.alive(year, table.timing[row]), self.gear(form.gear, year)
            fish = (numbers * at_age)[:, :, None] * self.keys[subseason] * fates[table.part[row]][:, None]
            if is_ages:
                lower = np.array(self.spec.length_bins) + 1e-9
                inside = ~(lower < table.shortest[row]) & ~(lower >= table.longest[row])
                expected = fish[:, :, inside].sum(axis=2) @ matrices[table.reader[row]]
            else:
                expected = fish.sum(axis=1) @ matrices[0]
            sex, observed = table.sex[row], [table.counts[row]]
            expected = {"pooled": [expected.sum(axis=0)], "female": expected[:1], "male": expected[1:]}.get(
                sex, expected
            )
            o, p = folded(observed + ([table.male_counts[row]] if sex == "both" else []), expected, form.binning)
            n = max((form.size or table.sample_size[row]) * form.size_factor, form.binning.least_size)
            if form.log_theta is None:
                total += n * (o * np.log(o / p)).sum()
                continue
            c = n * np.exp(self.p[form.log_theta])
            total += loggamma(n * o + 1).sum() - loggamma(n + 1) - loggamma(c) + loggamma(n + c)
            total -= (loggamma(n * o + c * p) - loggamma(c * p)).sum()
        return total

    def penalties(self):
        spec, priors, soft = self.spec, 0, 0
        for name, positions in spec.standard_normals:
            self.parts[name] = spec.deviations_weight * (self.p[list(positions)] ** 2).sum() / 2
        for one, v in zip(spec.scalars, self.p, strict=True):
            if one.prior:
                priors += prior(one.prior.form, v, one.prior.mean, one.prior.sd, one.lower, one.upper)
            if one.soft_bounds:
                soft += prior("symmetric_beta", v, 0, 0.001, one.lower, one.upper)
        self.parts |= {"priors": spec.priors_weight * priors, "soft_bounds": soft}
