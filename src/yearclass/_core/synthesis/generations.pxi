"""The year step for one or two sexes, with recruits that come from the spawners of their own January."""

from libc.string cimport memcpy

cdef double ADDED_SPAWNERS = 0.1  # as in Stock Synthesis; it matters where spawning output is in large units


cdef class Generations(Step):
    """Numbers [years + 1, sexes × ages], females first, with `spawners` and `recruits` [years + 1]:

        N[0] = initial          N[y, a] = N[y-1, a-1] survival[y-1, a-1], and the last age keeps its own survivors
        spawners[y] = Σ_a N[y, female, a] fecundity_y[a], before the recruits enter
        recruits[y] = R0 g((spawners[y] + 0.1) / S0) multiplier[y]          N[y, sex, 0] = recruits[y] shares[sex]

    g is the Beverton-Holt curve `with_steepness`. Year y's fecundity begins at the cell fecundity[y].
    """

    cdef public Cell initial, survival, multiplier, shares, unfished_recruits, unfished_spawners, steepness
    cdef public Cell spawners, recruits
    cdef public Indices fecundity
    cdef public Py_ssize_t ages

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, sex, i, width = self.width, ages = self.ages, sexes = width // ages
        cdef Steepness shape = with_steepness(BEVERTON_HOLT, value[self.steepness])
        cdef double* numbers
        cdef double x, recruits
        for year in range(start, stop):
            numbers = value + self.out + year * width
            if year == 0:
                memcpy(numbers, value + self.initial, width * sizeof(double))
            for sex in range(sexes if year else 0):
                i = (year - 1) * width + sex * ages
                grow_older(value + self.out + i, value + self.survival + i, NULL, numbers + sex * ages, ages, True, 1)
            value[self.spawners + year] = cpu.dot(numbers, value + self.fecundity.at[year], ages)
            x = (value[self.spawners + year] + ADDED_SPAWNERS) / value[self.unfished_spawners]
            recruits = value[self.unfished_recruits] * recruits_from(shape.curve, x) * value[self.multiplier + year]
            value[self.recruits + year] = recruits
            for sex in range(sexes):
                numbers[sex * ages] = recruits * value[self.shares + sex]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, sex, i, fecundity, width = self.width, ages = self.ages, sexes = width // ages
        cdef Steepness shape = with_steepness(BEVERTON_HOLT, value[self.steepness])
        cdef double unfished = value[self.unfished_spawners], x, curve, by_x, by_h, by_recruits, by_curve, by_spawners
        cdef double* seed
        for year in range(stop - 1, start - 1, -1):
            seed, by_recruits = adjoint + self.out + year * width, adjoint[self.recruits + year]
            for sex in range(sexes):
                by_recruits += seed[sex * ages] * value[self.shares + sex]
                adjoint[self.shares + sex] += seed[sex * ages] * value[self.recruits + year]
                seed[sex * ages] = 0
            x = (value[self.spawners + year] + ADDED_SPAWNERS) / unfished
            curve = recruits_from(shape.curve, x)
            by_x, by_h = relative_slopes(shape, x)
            by_curve = by_recruits * value[self.unfished_recruits] * value[self.multiplier + year]
            adjoint[self.multiplier + year] += by_recruits * value[self.unfished_recruits] * curve
            adjoint[self.unfished_recruits] += by_recruits * curve * value[self.multiplier + year]
            adjoint[self.steepness] += by_curve * by_h
            adjoint[self.unfished_spawners] -= by_curve * by_x * x / unfished
            by_spawners, fecundity = adjoint[self.spawners + year] + by_curve * by_x / unfished, self.fecundity.at[year]
            cpu.add_scaled(by_spawners, value + fecundity, seed, ages)
            if year == 0:
                cpu.add_scaled(by_spawners, value + self.initial, adjoint + fecundity, ages)
                cpu.add_scaled(1, seed, adjoint + self.initial, width)
                continue
            cpu.add_scaled(by_spawners, value + self.out + year * width + 1, adjoint + fecundity + 1, ages - 1)
            for sex in range(sexes):
                i = (year - 1) * width + sex * ages
                cpu.add_product(seed + 1, value + self.survival + i, adjoint + self.out + i, ages - 1)
                cpu.add_product(seed + 1, value + self.out + i, adjoint + self.survival + i, ages - 1)
                i += ages - 1
                adjoint[self.out + i] += seed[ages - 1] * value[self.survival + i]
                adjoint[self.survival + i] += seed[ages - 1] * value[self.out + i]
                seed += ages


cdef class RaiseScale(Step):
    """For starting values: adds `rise` to the parameter `out`, up to `most`, unless each `shortfall` is at most 0."""

    cdef public Cell shortfall
    cdef public Py_ssize_t count
    cdef public double rise, most

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        if not cpu.within(value + self.shortfall, -1e300, 0, self.count):
            value[self.out] = min(value[self.out] + self.rise, self.most)
