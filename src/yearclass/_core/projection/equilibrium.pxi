"""A Population in equilibrium with steady fishing, and the searches for its reference points."""

from libc.math cimport NAN, fabs, isfinite


cdef enum:
    GRID = 41  # levels that bracket a point, finest under light fishing
    POINTS = 15
    WITHOUT_CURVE = 10  # the first of them need no stock-recruit curve

cdef enum:  # the functions of the level whose zero is sought
    GAIN, SPAWNERS, YIELD_SLOPE

cdef tuple POINT_NAMES = (
    *("limit", "unfished_spawners_per_recruit", "b0", "level_0_1", "f_0_1", "f_max", "level_spr", "f_spr", "b_spr"),
    *("level_max", "collapse", "level_msy", "msy", "f_msy", "b_msy"),
)


cdef class Steady(Year):
    """`at` leaves mean F, and the yield and spawning biomass of one recruit, each with its slope in the level."""

    cdef double f, catch, spawners, f_slope, catch_slope, spawners_slope

    cdef void at(self, double level) noexcept nogil:
        """With n the numbers per recruit, d log n[a] = -Σ dF over the younger ages, less dF s / (1 - s) in a plus
        group with survival s."""
        cdef Py_ssize_t age, sex
        cdef double* own
        cdef double by_level, caught, spawning, slope, change = 0
        cdef double f = 0, catch = 0, spawners = 0, f_slope = 0, catch_slope = 0, spawners_slope = 0
        cpu.affine(level, self.pattern, 0, self.pressure, self.ages)
        self.fish()
        for sex in range(self.sexes):
            own = self.numbers + sex * self.span
            per_recruit(self.survival + sex * self.span, own, self.span, self.plus_group)
            if self.recruit_shares:
                cpu.affine(self.recruit_shares[sex], own, 0, own, self.span)
        for age in range(self.ages):
            if age == self.span:
                change = 0
            by_level = self.pattern[age]
            if self.dynamics == PULSE:
                by_level /= 1 - share_taken(self.pressure[age], &slope)
                by_level *= slope
            if self.plus_group and (age == self.ages - 1 or age == self.span - 1):
                change -= by_level * self.survival[age] / (1 - self.survival[age])
            caught = self.numbers[age] * self.weight[age] * self.pattern[age]
            spawning = self.numbers[age] * self.worth[age]
            f += self.fbar_weights[age] * self.fishing[age]
            f_slope += self.fbar_weights[age] * by_level
            catch += caught * level * self.exposure[age]
            catch_slope += caught * ((1 + level * change) * self.exposure[age] + self.pressure[age] * self.slope[age])
            spawners += spawning
            spawners_slope += spawning * (change - self.fishing_share[age] * by_level)
            change -= by_level
        self.f, self.catch, self.spawners = self.measured_f(level, catch) if self.measure else f, catch, spawners
        self.f_slope, self.catch_slope, self.spawners_slope = f_slope, catch_slope, spawners_slope

    cdef double recruits(self) noexcept nogil:
        cdef double slope, recruits = replacing(self.stock_recruit(), self.spawners, &slope)
        cdef double fewest = fewest_spawners(self.stock_recruit()) * (1 - 1e-12)
        if self.form != CONSTANT and (recruits <= 0 or self.spawners < fewest):
            return 0
        return recruits

    cdef double excess(self, int which, double level, double wanted) noexcept nogil:
        cdef double slope, recruits
        self.at(level)
        if which == GAIN:
            return self.catch_slope / self.f_slope - wanted
        if which == SPAWNERS:
            return self.spawners - wanted
        recruits = replacing(self.stock_recruit(), self.spawners, &slope)
        return recruits * self.catch_slope + slope * self.spawners_slope * self.catch

    cdef double crossing(self, int which, double wanted, double lower, double upper) noexcept nogil:
        """Where the excess stops being above 0, or else the nearer end: false position, by Anderson and Björck."""
        cdef double level, value, factor
        cdef double at_lower = self.excess(which, lower, wanted), at_upper = self.excess(which, upper, wanted)
        if not at_lower > 0:
            return lower
        if at_upper >= 0:
            return upper
        for _ in range(100):  # from here on `upper` is the latest level, and `lower` is on the other side of the zero
            level = upper - at_upper * (upper - lower) / (at_upper - at_lower)
            if fabs(level - upper) <= 4e-16 * upper and isfinite(at_lower):
                break
            if not (level - lower) * (level - upper) < 0:
                level = (lower + upper) / 2
            value = self.excess(which, level, wanted)
            if (value > 0) == (at_upper > 0):
                factor = 1 - value / at_upper
                at_lower *= factor if factor > 0 else 0.5
            else:
                lower, at_lower = upper, at_upper
            upper, at_upper = level, value
        return upper

    cdef double peak(self, int which, Py_ssize_t best, double upper) noexcept nogil:
        """Between the neighbours of the best level of the grid."""
        return self.crossing(which, 0, on_grid(max(best - 1, 0), upper), on_grid(min(best + 1, GRID - 1), upper))

    cdef void search_per_recruit(self, double share, double* out) noexcept nogil:
        cdef Py_ssize_t k, best = 0, flat = 0, thin = 0
        cdef double level, tenth, most = 0, limit = self.limit()
        self.at(0)
        out[0], out[1], out[2] = limit, self.spawners, self.spawners * self.recruits()
        tenth = 0.1 * self.catch_slope / self.f_slope
        for k in range(1, GRID):
            self.at(on_grid(k, limit))
            if self.catch > most:
                best, most = k, self.catch
            if not flat and self.catch_slope / self.f_slope <= tenth and tenth > 0:
                flat = k
            if not thin and self.spawners <= share * out[1] and out[1] > 0 and isfinite(out[1]):
                thin = k
        if flat:
            out[3] = self.crossing(GAIN, tenth, on_grid(flat - 1, limit), on_grid(flat, limit))
            self.at(out[3])
            out[4] = self.f
        level = self.peak(GAIN, best, limit)
        if 0 < level < limit:
            self.at(level)
            out[5], out[9] = self.f, level
        if thin:
            out[6] = self.crossing(SPAWNERS, share * out[1], on_grid(thin - 1, limit), on_grid(thin, limit))
            self.at(out[6])
            out[7], out[8] = self.f, self.spawners * self.recruits()

    cdef void search_sustainable(self, double* out) noexcept nogil:
        cdef Py_ssize_t k, best = 0
        cdef double most = 0, collapse = self.crossing(SPAWNERS, fewest_spawners(self.stock_recruit()), 0, self.limit())
        for k in range(1, GRID):
            self.at(on_grid(k, collapse))
            if self.catch * self.recruits() > most:
                best, most = k, self.catch * self.recruits()
        out[0], out[1] = collapse, self.peak(YIELD_SLOPE, best, collapse)
        self.at(out[1])
        out[2], out[3], out[4] = self.catch * self.recruits(), self.f, self.spawners * self.recruits()


cdef inline double on_grid(Py_ssize_t k, double upper) noexcept nogil:
    return upper * (k / (GRID - 1.0)) * (k / (GRID - 1.0))


def find_points(population, double share):
    """The points that apply, [cases], NaN where one does not exist. `share` is of unfished spawners per recruit."""
    cdef Steady steady = Steady(population)
    cdef Py_ssize_t case, i, count = WITHOUT_CURVE if steady.form == CONSTANT else POINTS
    cdef double out[POINTS]
    cdef double* columns[POINTS]
    cdef tuple shape = (steady.cases,)
    cdef dict found = {}
    for i in range(count):
        found[POINT_NAMES[i]] = new_table(shape, columns + i)
    with nogil:
        for case in range(steady.cases):
            for i in range(count):
                out[i] = NAN
            steady.select(case)
            steady.search_per_recruit(share, out)
            if steady.form != CONSTANT and isfinite(out[2]):
                steady.search_sustainable(out + WITHOUT_CURVE)
            for i in range(count):
                columns[i][case] = out[i] if isfinite(out[i]) else NAN
    return found


def equilibria(population, levels):
    """Mean F, yield per recruit, spawners per recruit and recruits: [4, cases, points], at `levels` [cases, points]."""
    cdef Steady steady = Steady(population)
    cdef Py_ssize_t case, k, points = levels.shape[levels.ndim - 1], size = steady.cases * points
    cdef Rows given = rows_of(steady.keep, levels, steady.cases, points)
    cdef double* out
    table = new_table((4, steady.cases, points), &out)
    with nogil:
        for case in range(steady.cases):
            steady.select(case)
            for k in range(points):
                steady.at(row(given, case)[k])
                out[0], out[size] = steady.f, steady.catch
                out[2 * size], out[3 * size] = steady.spawners, steady.recruits()
                out += 1
    return table


def ratio(values, points):
    """`values` [cases, ...] over each case's reference point, or NaN where that is not above 0."""
    cdef list keep = []
    cdef Py_ssize_t i, cases = len(points), size = values.size
    cdef const double* above = rows_of(keep, values, 1, size).at
    cdef const double* below = rows_of(keep, points, 1, cases).at
    cdef double point
    cdef double* out
    if len(values) != cases:
        raise ValueError("each case needs a point")
    table = new_table(values.shape, &out)
    for i in range(size):
        point = below[i // (size // cases)]
        out[i] = above[i] / point if point > 0 else NAN
    return table
