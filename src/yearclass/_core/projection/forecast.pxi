"""The years after the data."""

from libc.math cimport INFINITY, exp, fabs, fmax, fmin, isfinite, isnan, log1p
from libc.string cimport memcpy

from yearclass._core.population import MOST_PASSES, SETTLED


cdef enum:  # as in population.py
    LEVEL, MEAN_F, CATCH, AS_BEFORE

cdef enum:  # the rows of the results, which go on with each fleet's catch
    SOLVED, FBAR, SSB, CAUGHT, LANDINGS, DISCARDS, FBAR_LANDINGS, FBAR_DISCARDS, HARVEST_RATE, RESULTS

NAMES = ("level", "fbar", "ssb", "catch", "landings", "discards", "fbar_landings", "fbar_discards", "harvest_rate")

cdef double EXTINCT = 1e-100  # of the first numbers
cdef double HEAVIEST_PULSE = 1e12


cdef struct Target:  # `values` has one for each case, or points to the `value` of all
    Py_ssize_t kind
    double value
    Rows values


cdef class Future(Year):
    cdef double* levels  # by fleet
    cdef double* result
    cdef double highest_f
    cdef Target* bycatch  # by fleet, or NULL. A fleet that takes its share of the level has the kind LEVEL.
    cdef double* by_numbers  # room for the weights of mean F, or NULL if they are the population's
    cdef Py_ssize_t case

    cdef void weigh_ages(self) noexcept nogil:
        """Mean F becomes Σ N F / Σ N over its ages, unless they are all empty."""
        cdef const double* plain = row(self.inputs[3], self.case)
        cdef double total = cpu.dot(plain, self.numbers, self.ages)
        self.fbar_weights = plain
        if total > 0:
            cpu.multiply(plain, self.numbers, self.by_numbers, self.ages)
            cpu.affine(1 / total, self.by_numbers, 0, self.by_numbers, self.ages)
            self.fbar_weights = self.by_numbers

    cdef double level_for_f(self, double f) noexcept nogil:
        """In a pulse mean F is convex in the level, so Newton's method falls to the root. It stops at the limit."""
        cdef Py_ssize_t age
        cdef double excess, slope, level = f / cpu.dot(self.pattern, self.fbar_weights, self.ages)
        if self.dynamics != PULSE:
            return level
        level = fmin(level, self.limit())
        for _ in range(100):
            excess, slope = -f, 0
            for age in range(self.ages):
                excess -= self.fbar_weights[age] * log1p(-level * self.pattern[age])
                slope += self.fbar_weights[age] * self.pattern[age] / (1 - level * self.pattern[age])
            if not excess / slope > 1e-15 * level:
                break
            level -= excess / slope
        return level

    cdef double vulnerable(self) noexcept nogil:
        """Leaves in `work` the biomass that the fleets meet: that of mid-year unless they fish all year."""
        cdef Py_ssize_t age
        cpu.multiply(self.numbers, self.weight, self.work, self.ages)
        if self.dynamics != BARANOV:
            for age in range(self.ages):
                self.work[age] *= exp(-self.natural[age] / 2)
        return cpu.dot(self.work, self.pattern, self.ages)

    cdef double level_for(self, double catch) noexcept nogil:
        """Pope's catch is Baranov's of the mid-year biomass without natural mortality."""
        cdef double vulnerable = self.vulnerable(), most = HEAVIEST_PULSE if self.dynamics == PULSE else self.limit()
        if self.highest_f < INFINITY:
            most = self.level_for_f(self.highest_f)
        if isnan(catch + vulnerable) or catch == 0:
            return catch * vulnerable
        if self.dynamics == PULSE:
            return fmin(catch / vulnerable, most)
        if self.dynamics == POPE:
            return level_for_catch(catch, self.work, self.pattern, self.zeros, self.ages, most)
        return level_for_catch(catch, self.work, self.pattern, self.natural, self.ages, most)

    cdef void share_out(self, double level, const double* given) noexcept nogil:
        cdef Py_ssize_t fleet
        self.result[SOLVED] = level
        for fleet in range(self.fleets):
            self.levels[fleet] = level * self.shares[fleet] if not given or isnan(given[fleet]) else given[fleet]

    cdef void fish_ages(self, int kind, double value, const double* given, const double* wander) noexcept nogil:
        if self.by_numbers:
            self.weigh_ages()
        if self.bycatch != NULL or (self.measure != PLAIN_MEAN and kind == MEAN_F):
            self.meet_with_bycatch(kind, value, given, wander)
            return
        self.share_out(
            self.level_for(value) if kind == CATCH else self.level_for_f(value) if kind == MEAN_F else value, given
        )
        self.fish_levels(wander)

    cdef void meet_with_bycatch(self, int kind, double value, const double* given, const double* wander) noexcept nogil:
        """The other fleets' level brings all fleets' catch or mean F to `value`, by false position (Illinois).

        It is 0 if the bycatch alone is more. This serves too for a measure of F that is not linear in the level.
        """
        cdef int measure = CAUGHT if kind == CATCH else FBAR
        cdef double guess, excess, at_other, at_latest, other = 0, latest = self.limit()
        self.fish_with_bycatch(0 if kind == CATCH or kind == MEAN_F else value, given, wander)
        at_other = self.result[measure] - value
        if not ((kind == CATCH or kind == MEAN_F) and at_other < 0):
            return
        self.fish_with_bycatch(latest, given, wander)
        at_latest = self.result[measure] - value
        if not at_latest > 0:
            return
        for _ in range(100):
            guess = latest - at_latest * (latest - other) / (at_latest - at_other)
            self.fish_with_bycatch(guess, given, wander)
            excess = self.result[measure] - value
            if not fabs(excess) > 1e-12 * value:
                break
            if (excess > 0) == (at_latest > 0):
                at_other /= 2
            else:
                other, at_other = latest, at_latest
            latest, at_latest = guess, excess

    cdef void fish_with_bycatch(self, double level, const double* given, const double* wander) noexcept nogil:
        """All fleets fish under one Z, so the level that takes a fixed catch is scaled until it does."""
        cdef Py_ssize_t fleet, age
        cdef double f, most, scaled
        cdef bint settled
        self.share_out(level, given)
        if not self.bycatch:
            self.fish_levels(wander)
            return
        for fleet in range(self.fleets):
            f = 0
            for age in range(self.ages):
                f += self.fbar_weights[age] * self.selectivity[fleet * self.ages + age] * (wander[age] if wander else 1)
            if self.bycatch[fleet].kind == MEAN_F:
                self.levels[fleet] = self.bycatch[fleet].value / f if f > 0 else 0
            elif self.bycatch[fleet].kind == CATCH:
                self.levels[fleet] = 1e-3
        for _ in range(200):
            self.fish_levels(wander)
            settled = True
            for fleet in range(self.fleets):
                if self.bycatch[fleet].kind == CATCH and self.result[RESULTS + fleet] > 0:
                    most = 0
                    for age in range(self.ages):
                        most = fmax(most, self.selectivity[fleet * self.ages + age])
                    scaled = self.levels[fleet] * self.bycatch[fleet].value / self.result[RESULTS + fleet]
                    scaled = fmin(scaled, self.largest_f / most)
                    settled = settled and not fabs(scaled - self.levels[fleet]) > 1e-13 * scaled
                    self.levels[fleet] = scaled
            if settled:
                break

    cdef void fish_levels(self, const double* wander) noexcept nogil:
        """The results of the year, from each fleet's level."""
        cdef Py_ssize_t fleet, age, cell, ages = self.ages
        cdef double pressure, caught
        cdef double* result = self.result
        memcpy(self.pressure, self.zeros, ages * sizeof(double))
        for fleet in range(self.fleets):
            cpu.add_scaled(self.levels[fleet], self.selectivity + fleet * ages, self.pressure, ages)
        if wander:
            cpu.multiply(self.pressure, wander, self.pressure, ages)
        self.fish()
        result[FBAR] = cpu.dot(self.fishing, self.fbar_weights, ages)
        result[SSB] = cpu.dot(self.numbers, self.worth, ages)
        result[CAUGHT] = result[DISCARDS] = result[FBAR_DISCARDS] = result[HARVEST_RATE] = 0
        for fleet in range(self.fleets):
            result[RESULTS + fleet] = 0
            for age in range(ages):
                cell = fleet * ages + age
                pressure = self.levels[fleet] * self.selectivity[cell] * (wander[age] if wander else 1)
                caught = self.numbers[age] * pressure * self.exposure[age]
                result[RESULTS + fleet] += caught * self.catch_weight[cell]
                if self.discarded[cell] > 0 and pressure > 0:
                    result[DISCARDS] += caught * self.discarded_weight[cell]
                    pressure *= self.fishing[age] / self.pressure[age]
                    result[FBAR_DISCARDS] += self.fbar_weights[age] * pressure * self.discarded[cell]
            result[CAUGHT] += result[RESULTS + fleet]
        if self.measure:
            pressure = 0
            for fleet in range(self.fleets):
                pressure += self.levels[fleet]
            result[FBAR] = self.measured_f(pressure, result[CAUGHT])
            result[FBAR_DISCARDS] = result[FBAR] * result[DISCARDS] / result[CAUGHT] if result[CAUGHT] > 0 else 0
        if self.dynamics == PULSE and result[CAUGHT] != 0:
            result[HARVEST_RATE] = result[CAUGHT] / self.vulnerable()

    cdef void fish_biomass(self, int kind, double value, const double* given) noexcept nogil:
        """B grows to B + r B (1 - (B/K)^p) / p, and the catch is then taken in a pulse."""
        cdef Py_ssize_t fleet
        cdef double slope, share, rate = 0, biomass = self.numbers[0]
        cdef double larger = grown(biomass, self.curve[0], self.curve[1], self.curve[2])
        cdef double* result = self.result
        self.share_out(value / biomass if kind == CATCH else value, given)
        for fleet in range(self.fleets):
            rate += self.levels[fleet]
        share = share_taken(rate * biomass / larger, &slope)
        self.survival[0] = larger * (1 - share) / biomass
        result[SSB], result[CAUGHT] = biomass, larger * share
        result[FBAR] = result[HARVEST_RATE] = result[CAUGHT] / biomass
        for fleet in range(self.fleets):
            result[RESULTS + fleet] = result[CAUGHT] * self.levels[fleet] / rate if rate != 0 else 0


def project(
    population, start, steps, *, recruits=None, multipliers=None, parents=None, fleet_levels=None,
    survival_noise=None, wander=None, double highest_f=INFINITY, first_years=(), bycatch=(), bint weighted=False,
):
    """The results [NAMES + fleets, cases, years], the numbers [cases, years, ages], the last pressure [cases, ages],
    and whether all is finite.

    As in the population, each array is shared or has a first axis of cases.

    start [ages]: the survivors at the start of the first year, without its recruits.
    steps: for each year, what sets its level and the value of that. A catch stops at `highest_f`, or else at the limit.
    recruits [years]: where not NaN, they take the place of the curve times `multipliers` [years].
    parents [lag]: the spawning biomass of the years before the first. Without them the lag is 0.
    fleet_levels [years, fleets]: where not NaN, they take the place of a fleet's share of the level.
    survival_noise, wander [years, ages]: factors on the survivors at the start of a year, and on its selectivity.
    first_years: populations of the same shape that take the place of `population` in the first years.
    bycatch: for each fleet None, or (MEAN_F or CATCH, its value) to fix its own fishing. The steps still cover all.
    weighted: whether mean F weights its ages by their numbers.
    """
    cdef Future future = Future(population)
    cdef list keep = future.keep
    cdef Py_ssize_t case, year, i, cases = future.cases, ages = future.ages, fleets = future.fleets, years = len(steps)
    cdef Py_ssize_t lag = 0 if parents is None else parents.shape[parents.ndim - 1]
    cdef Rows first = rows_of(keep, start, cases, ages)
    cdef Rows known = rows_of(keep, recruits, cases, years), factors = rows_of(keep, multipliers, cases, years)
    cdef Rows before = rows_of(keep, parents, cases, lag), given = rows_of(keep, fleet_levels, cases, years * fleets)
    cdef Rows noise = rows_of(keep, survival_noise, cases, years * ages)
    cdef Rows drift = rows_of(keep, wander, cases, years * ages)
    if not (years and first.at):
        raise ValueError("a forecast needs a year and a start")
    cdef Buffer plan = Buffer(years * (sizeof(Target) // sizeof(double)))
    cdef Target* targets = <Target*>plan.at
    for year, (kind, amounts) in enumerate(steps):
        targets[year].kind = kind
        if isinstance(amounts, float):
            targets[year].value, targets[year].values.at = amounts, &targets[year].value
        else:
            targets[year].values = rows_of(keep, amounts, cases, 1)
    cdef Py_ssize_t special = len(first_years), size = sizeof(future.inputs)
    cdef Buffer by_year = Buffer((special + 1) * size // sizeof(double))
    cdef Year other
    for year, one in enumerate(first_years):
        other = Year(one)
        if (other.cases, other.fleets, other.ages) != (cases, fleets, ages):
            raise ValueError("the populations of a forecast must have one shape")
        keep.append(other)
        memcpy(<char*>by_year.at + year * size, other.inputs, size)
    memcpy(<char*>by_year.at + special * size, future.inputs, size)
    cdef Buffer fixed = Buffer(fleets * (sizeof(Target) // sizeof(double)) + ages)
    if len(bycatch):
        if len(bycatch) != fleets or future.dynamics not in (BARANOV, POPE):
            raise ValueError("bycatch needs an entry for each fleet, and F as a rate")
        future.bycatch = <Target*>(fixed.at + ages)
        for i in range(fleets):
            future.bycatch[i].kind, future.bycatch[i].value = bycatch[i] or (LEVEL, 0.0)
    if weighted:
        future.by_numbers = fixed.at
    cdef double* out
    cdef double* all_numbers
    cdef double* pressures
    results = new_table((RESULTS + fleets, cases, years), &out)
    numbers, last = new_table((cases, years, ages), &all_numbers), new_table((cases, ages), &pressures)
    cdef Buffer memory = Buffer(RESULTS + 2 * fleets + lag + years)
    future.result, future.levels, future.highest_f = memory.at, memory.at + RESULTS + fleets, highest_f
    cdef double* spawners = future.levels + fleets  # [lag + years]
    cdef Py_ssize_t span = future.span
    cdef double* block
    cdef const double* wandered
    cdef const double* own
    cdef double value, survivors, young, youngest, factor, abundance, initial = 0
    cdef int most_passes = MOST_PASSES
    cdef double tolerance = SETTLED
    cdef bint by_curve, finite = True
    with nogil:
        for case in range(cases):
            future.case = case
            for i in range(lag):
                spawners[i] = row(before, case)[i]
            for year in range(years):
                future.numbers = all_numbers + (case * years + year) * ages
                if year:
                    for i in range(future.sexes):
                        block = future.numbers + i * span
                        grow_older(block - ages, future.survival + i * span, NULL, block, span, future.plus_group, 1)
                else:
                    memcpy(future.numbers, row(first, case), ages * sizeof(double))
                if noise.at:
                    cpu.multiply(future.numbers, row(noise, case) + year * ages, future.numbers, ages)
                wandered = row(drift, case) + year * ages if drift.at else NULL
                if year <= special:
                    memcpy(future.inputs, <char*>by_year.at + year * size, size)
                if year <= special or wandered:
                    future.select(case)
                if wandered:
                    cpu.multiply(future.pattern, wandered, future.pattern, ages)
                own = row(given, case) + year * fleets if given.at else NULL
                value = future.result[SOLVED] if targets[year].kind == AS_BEFORE else row(targets[year].values, case)[0]
                by_curve = future.dynamics != PRODUCTION and (not known.at or isnan(row(known, case)[year]))
                factor, survivors = row(factors, case)[year] if factors.at else 1, future.numbers[0]
                if by_curve:
                    young = spawners[year] if lag else cpu.dot(future.numbers, future.fecundity, ages)
                    young = factor * recruits_from(future.stock_recruit(), young)
                else:
                    young = row(known, case)[year] if known.at else 0
                abundance = young
                for i in range(ages):
                    abundance += future.numbers[i]
                initial = initial if year else abundance
                if fabs(abundance) < EXTINCT * initial:
                    memcpy(future.numbers, future.zeros, ages * sizeof(double))
                    break
                for _ in range(most_passes):  # as `same_year_recruits`: they may change the F that takes a catch
                    future.numbers[0] = survivors + young * future.recruit_share(0)
                    if future.sexes == 2:
                        future.numbers[span] = young * future.recruit_share(1)
                    if future.dynamics == PRODUCTION:
                        future.fish_biomass(targets[year].kind, value, own)
                    else:
                        future.fish_ages(targets[year].kind, value, own, wandered)
                    if lag or not by_curve:
                        break
                    young = factor * recruits_from(future.stock_recruit(), future.result[SSB])
                    youngest = survivors + young * future.recruit_share(0)
                    if not fabs(youngest - future.numbers[0]) > tolerance * future.numbers[0]:
                        break
                spawners[lag + year] = future.result[SSB]
                future.result[LANDINGS] = future.result[CAUGHT] - future.result[DISCARDS]
                future.result[FBAR_LANDINGS] = future.result[FBAR] - future.result[FBAR_DISCARDS]
                for i in range(RESULTS + fleets):
                    out[(i * cases + case) * years + year] = future.result[i]
                    finite = finite and isfinite(future.result[i] + abundance)
            memcpy(pressures + case * ages, future.pressure, ages * sizeof(double))
    return results, numbers, last, finite


def surplus_production(population, biomass):
    """r B (1 - (B/K)^p) / p, the catch that leaves `biomass` [cases, points] unchanged."""
    cdef Year year = Year(population)
    cdef Py_ssize_t case, k, points = biomass.shape[biomass.ndim - 1]
    cdef Rows given = rows_of(year.keep, biomass, year.cases, points)
    cdef double before
    cdef double* out
    table = new_table((year.cases, points), &out)
    for case in range(year.cases):
        year.select(case)
        for k in range(points):
            before = row(given, case)[k]
            out[case * points + k] = grown(before, year.curve[0], year.curve[1], year.curve[2]) - before
    return table
