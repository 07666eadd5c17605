"""One year of one case of a Population, and the passage of arrays to the kernels of this package."""

cimport cython
cimport numpy
from libc.math cimport fmax, log

from yearclass._core.population import LARGEST_F, LARGEST_SHARE

numpy.import_array()


cdef enum:  # as in population.py
    BARANOV, POPE, PULSE, PRODUCTION

cdef enum:
    PLAIN_MEAN, OF_BIOMASS, OF_NUMBERS, APICAL, WEIGHTED, MEAN_OF_AGES


cdef struct Rows:  # case c begins at `at + c * step`
    const double* at
    Py_ssize_t step


cdef inline const double* row(Rows rows, Py_ssize_t case) noexcept nogil:
    return rows.at + case * rows.step


cdef inline void die(
    int dynamics, const double* natural, const double* pressure, double* fishing, double* total, double* survival,
    Py_ssize_t count,
) noexcept nogil:
    """F, Z and survival. F is the pressure, except in a pulse: there it is -log(1 - the share taken)."""
    cdef Py_ssize_t i
    cdef double slope
    if dynamics == PULSE:
        for i in range(count):
            fishing[i] = -log1p(-share_taken(pressure[i], &slope))
    elif fishing != pressure:
        memcpy(fishing, pressure, count * sizeof(double))
    survive(natural, fishing, total, survival, count)


cdef inline void expose(
    int dynamics, const double* natural, const double* pressure, const double* total, const double* survival,
    double* exposure, double* slope, Py_ssize_t count,
) noexcept nogil:
    """The e of catch = N × pressure × e, and its slope in the pressure. With g(x) = (1 - exp(-x)) / x it is

        Baranov  g(Z)          Pope  exp(-M / 2) g(F)          a pulse  exp(-M / 2) taken / asked
    """
    cdef Py_ssize_t i
    cdef double half, share, by_pressure
    if dynamics == BARANOV:
        mean_alive(total, survival, exposure, slope, count)
        return
    cpu.affine(-0.5, natural, 0, exposure, count)
    cpu.exp(exposure, exposure, count)
    for i in range(count):
        half = exposure[i]
        if dynamics == POPE:
            share = one_mean_alive(pressure[i], survival[i] / (half * half), &by_pressure)
        elif pressure[i] > 0:
            share = share_taken(pressure[i], &by_pressure) / pressure[i]
            by_pressure = (by_pressure - share) / pressure[i]
        else:
            share, by_pressure = 1, 0
        exposure[i], slope[i] = half * share, half * by_pressure


cdef inline void spawning_worth(
    const double* fecundity, const double* fishing_share, const double* fishing, const double* natural_share,
    const double* natural, double* worth, Py_ssize_t count,
) noexcept nogil:
    """What a fish of 1 January adds to the spawning biomass: fecundity exp(-pF F - pM M)."""
    cpu.multiply(fishing_share, fishing, worth, count)
    cpu.add_product(natural_share, natural, worth, count)
    cpu.affine(-1, worth, 0, worth, count)
    cpu.exp(worth, worth, count)
    cpu.multiply(worth, fecundity, worth, count)


cdef Rows rows_of(list keep, values, Py_ssize_t cases, Py_ssize_t size) except *:
    """`size` values that the cases share, or as many for each. None gives NULL. `keep` keeps the memory alive."""
    cdef Rows rows = Rows(NULL, 0)
    if values is None:
        return rows
    cdef numpy.ndarray array = as_doubles(values, numpy.NPY_ARRAY_IN_ARRAY)
    cdef Py_ssize_t found = numpy.PyArray_SIZE(array)
    if found != size and found != cases * size:
        raise ValueError(f"expected {size} values, or that many for each of {cases} cases, not {found}")
    keep.append(array)
    return Rows(<const double*>numpy.PyArray_DATA(array), 0 if found == size else size)


cdef class Year:
    """The inputs by age of one case at a time, and room for what follows from its fishing."""

    cdef Py_ssize_t cases, fleets, ages, sexes, span  # `span` is the ages of one sex
    cdef int dynamics, form, measure
    cdef bint plus_group
    cdef double largest_f, largest_share
    cdef list keep
    cdef Buffer memory
    cdef Rows inputs[15]

    # Of the case selected
    cdef const double* natural
    cdef const double* selectivity
    cdef const double* shares
    cdef const double* fbar_weights
    cdef const double* catch_weight
    cdef const double* fecundity
    cdef const double* fishing_share
    cdef const double* natural_share
    cdef const double* discarded
    cdef const double* discarded_weight
    cdef const double* recruit_shares
    cdef const double* stock_weight
    cdef double curve[3]
    cdef bint fishes_first  # before spawning
    cdef double* pattern  # all fleets' pressure at a level of 1
    cdef double* weight  # of a fish in all fleets' catch

    # `fish` fills the rest from the pressure
    cdef double* pressure
    cdef double* fishing
    cdef double* total
    cdef double* survival
    cdef double* exposure
    cdef double* slope
    cdef double* worth

    cdef double* zeros
    cdef double* numbers
    cdef double* work

    def __init__(self, population):
        cdef Py_ssize_t i, ages = population.ages, fleets = population.fleets
        self.cases, self.fleets, self.ages = population.cases, fleets, ages
        if min(self.cases, fleets, ages) < 1:
            raise ValueError("a population needs a case, a fleet and an age")
        self.sexes, self.measure = population.sexes, population.measure
        if self.sexes not in (1, 2) or ages % self.sexes:
            raise ValueError("a population has one or two sexes, with the same ages")
        self.span = ages // self.sexes
        self.dynamics, self.form, self.plus_group = population.dynamics, population.form, population.plus_group
        self.largest_f, self.largest_share = LARGEST_F, LARGEST_SHARE
        self.keep, self.memory = [], Buffer((12 + fleets) * ages)
        cdef double* at = self.memory.at
        self.pattern, self.weight, self.pressure, self.fishing = at, at + ages, at + 2 * ages, at + 3 * ages
        self.total, self.survival, self.exposure = at + 4 * ages, at + 5 * ages, at + 6 * ages
        self.slope, self.worth, self.numbers = at + 7 * ages, at + 8 * ages, at + 9 * ages
        self.work, self.zeros = at + 10 * ages, at + 11 * ages
        cdef Rows* inputs = self.inputs
        inputs[0], inputs[1] = self.rows(population.natural, ages), self.rows(population.selectivity, fleets * ages)
        inputs[2], inputs[3] = self.rows(population.shares, fleets), self.rows(population.fbar_weights, ages)
        inputs[4], inputs[5] = self.rows(population.catch_weight, fleets * ages), self.rows(population.fecundity, ages)
        inputs[6] = self.rows(population.fishing_before_spawning, ages)
        inputs[7] = self.rows(population.mortality_before_spawning, ages)
        inputs[8] = self.rows(population.discarded, fleets * ages)
        inputs[9] = self.rows(population.discarded_weight, fleets * ages)
        for i in range(3):
            inputs[10 + i] = self.rows(population.curve[i] if i < len(population.curve) else None, 1)
        inputs[13] = rows_of(self.keep, population.recruit_shares, self.cases, self.sexes)
        inputs[14] = self.rows(population.stock_weight, ages)

    cdef Rows rows(self, values, Py_ssize_t size) except *:
        return Rows(self.zeros, 0) if values is None else rows_of(self.keep, values, self.cases, size)

    cdef void select(self, Py_ssize_t case) noexcept nogil:
        cdef Py_ssize_t fleet, age
        cdef double pressure
        cdef Rows* inputs = self.inputs
        self.natural, self.selectivity, self.shares = row(inputs[0], case), row(inputs[1], case), row(inputs[2], case)
        self.fbar_weights, self.catch_weight = row(inputs[3], case), row(inputs[4], case)
        self.fecundity, self.fishing_share = row(inputs[5], case), row(inputs[6], case)
        self.natural_share, self.discarded = row(inputs[7], case), row(inputs[8], case)
        self.discarded_weight, self.stock_weight = row(inputs[9], case), row(inputs[14], case)
        self.recruit_shares = row(inputs[13], case) if inputs[13].at else NULL
        for age in range(3):
            self.curve[age] = row(inputs[10 + age], case)[0]
        self.fishes_first = not cpu.within(self.fishing_share, 0, 0, self.ages)
        self.spawn(self.zeros)
        for age in range(self.ages):
            self.pattern[age] = self.weight[age] = 0
            for fleet in range(self.fleets):
                pressure = self.shares[fleet] * self.selectivity[fleet * self.ages + age]
                self.pattern[age] += pressure
                self.weight[age] += pressure * self.catch_weight[fleet * self.ages + age]
            if self.pattern[age] > 0:
                self.weight[age] /= self.pattern[age]

    cdef void fish(self) noexcept nogil:
        cdef Py_ssize_t ages = self.ages
        die(self.dynamics, self.natural, self.pressure, self.fishing, self.total, self.survival, ages)
        expose(self.dynamics, self.natural, self.pressure, self.total, self.survival, self.exposure, self.slope, ages)
        if self.fishes_first:
            self.spawn(self.fishing)

    cdef void spawn(self, const double* fishing) noexcept nogil:
        spawning_worth(
            self.fecundity, self.fishing_share, fishing, self.natural_share, self.natural, self.worth, self.ages
        )

    cdef inline double recruit_share(self, Py_ssize_t sex) noexcept nogil:
        return self.recruit_shares[sex] if self.recruit_shares else 1

    cdef double measured_f(self, double apical, double catch) noexcept nogil:
        """F by the `measure`, from the numbers, the sum of the fleets' levels and their catch in weight.

            OF_BIOMASS  catch / Σ N weight          WEIGHTED      log(Σ N exp(-M) / Σ N exp(-Z))
            OF_NUMBERS  fish caught / Σ N           MEAN_OF_AGES  the mean over the ages of that, with sums over sexes
        """
        cdef Py_ssize_t age, sex, cell, ages = 0
        cdef double above = 0, below = 0, total = 0
        if self.measure == APICAL:
            return apical
        for age in range(self.span):
            for sex in range(self.sexes):
                cell = sex * self.span + age
                if self.measure == OF_NUMBERS:
                    above += self.numbers[cell] * self.pressure[cell] * self.exposure[cell]
                if not self.fbar_weights[cell] > 0:
                    continue
                if self.measure == OF_BIOMASS:
                    below += self.numbers[cell] * self.stock_weight[cell]
                elif self.measure == OF_NUMBERS:
                    below += self.numbers[cell]
                else:
                    above += self.numbers[cell] * exp(-self.natural[cell])
                    below += self.numbers[cell] * self.survival[cell]
            if self.measure == MEAN_OF_AGES and below > 0:
                total, ages, above, below = total + log(above / below), ages + 1, 0, 0
        if self.measure == MEAN_OF_AGES:
            return total / ages
        if self.measure == WEIGHTED:
            return log(above / below)
        return (catch if self.measure == OF_BIOMASS else above) / below

    cdef inline Curve stock_recruit(self) noexcept nogil:
        return Curve(self.form, self.curve[0], self.curve[1])

    cdef double limit(self) noexcept nogil:
        """The heaviest level that is searched."""
        cdef Py_ssize_t age
        cdef double most = 0
        for age in range(self.ages):
            most = fmax(most, self.pattern[age])
        return (self.largest_share if self.dynamics == PULSE else self.largest_f) / most


@cython.ufunc
cdef double recruits(long long form, double p, double q, double spawners) noexcept nogil:
    return recruits_from(Curve(<int>form, p, q), spawners)


@cython.ufunc
cdef (double, double) relative_curve(long long form, double steepness) noexcept nogil:
    cdef Curve curve = with_steepness(<int>form, steepness).curve
    return curve.p, curve.q


def deaths(int dynamics, bint plus_group, numbers, natural, pressure, Py_ssize_t sexes=1):
    """F, the catch in numbers and the survivors, a year older; each has the shape [..., ages] of `numbers`."""
    cdef list keep = []
    cdef Py_ssize_t i, ages = numbers.shape[numbers.ndim - 1] // sexes, count = numbers.size
    cdef const double* before = rows_of(keep, numbers, 1, count).at
    cdef const double* rate = rows_of(keep, natural, 1, count).at
    cdef const double* asked = rows_of(keep, pressure, 1, count).at
    if not (count and rate and asked):
        raise ValueError("deaths need numbers, natural mortality and pressure")
    cdef double* out
    table = new_table((3, count), &out)
    cdef Buffer memory = Buffer(3 * count)
    cdef double* total = memory.at
    cdef double* survival = total + count
    die(dynamics, rate, asked, out, total, survival, count)
    expose(dynamics, rate, asked, total, survival, out + count, survival + count, count)
    for i in range(count):
        out[count + i] *= before[i] * asked[i]
    for i in range(count // ages):
        grow_older(before + i * ages, survival + i * ages, NULL, out + 2 * count + i * ages, ages, plus_group, 1)
    return table.reshape((3, *numbers.shape))
