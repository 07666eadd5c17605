"""The year step, forwards, and what feeds it."""

from libc.string cimport memcpy


cdef class Projection(Step):
    """Numbers [years + 1, ages], each row from the one before:

        N[y, 0] = recruits[y]      N[0, a] = initial[a - 1]      N[y, a] = N[y-1, a-1] survival[y-1, a-1]

    A plus group also keeps its own survivors, N[y-1, A] survival[y-1, A].
    """

    cdef public Cell recruits, initial, survival
    cdef public bint plus_group

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t ages = self.width, first = max(start, 1), before = (first - 1) * ages
        cdef double* numbers = value + self.out
        if start == 0:
            numbers[0] = value[self.recruits]
            memcpy(numbers + 1, value + self.initial, (ages - 1) * sizeof(double))
        grow_older(
            numbers + before, value + self.survival + before, value + self.recruits + first, numbers + before + ages,
            ages, self.plus_group, stop - first,
        )

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t ages = self.width, first = max(start, 1), before = (first - 1) * ages
        cpu.reverse_grow_older(
            value + self.out + before, value + self.survival + before, adjoint + self.out + before,
            adjoint + self.survival + before, adjoint + self.recruits + first, ages, self.plus_group, stop - first,
        )
        if start == 0:
            adjoint[self.recruits] += adjoint[self.out]
            cpu.add_scaled(1, adjoint + self.out + 1, adjoint + self.initial, ages - 1)


cdef class PerRecruit(Step):
    """Equilibrium numbers per recruit, a case a row: n[0] = 1, n[a] = n[a-1] survival[a-1].

    A plus group is then divided by 1 - survival[A].
    """

    cdef public Cell survival
    cdef public bint plus_group

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, ages = self.width
        for row in range(start, stop):
            per_recruit(value + self.survival + row * ages, value + self.out + row * ages, ages, self.plus_group)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, age, oldest = self.width - 1
        cdef const double* survival
        cdef const double* numbers
        cdef double* seed
        cdef double* survival_adjoint
        for row in range(start, stop):
            numbers, survival = value + self.out + row * self.width, value + self.survival + row * self.width
            seed, survival_adjoint = adjoint + self.out + row * self.width, adjoint + self.survival + row * self.width
            if self.plus_group:
                seed[oldest] /= 1 - survival[oldest]
                survival_adjoint[oldest] += seed[oldest] * numbers[oldest]
            for age in range(oldest, 0, -1):
                seed[age - 1] += seed[age] * survival[age - 1]
                survival_adjoint[age - 1] += seed[age] * numbers[age - 1]


cdef class StockRecruit(Step):
    """out[y] = R0 g(x) multiplier[y], with x = spawners[max(y - lag, 0)] / B0 and g the curve `with_steepness`.

    If `first` is given it stands in for R0 g(x) in row 0, which has no parents in the table.
    """

    cdef public Cell spawners, unfished_recruits, unfished_spawners, steepness, multiplier, first
    cdef public Py_ssize_t lag
    cdef public bint ricker

    cdef Steepness shape(self, const double* value) noexcept nogil:
        return with_steepness(RICKER if self.ricker else BEVERTON_HOLT, value[self.steepness])

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double x, mean
        cdef Steepness shape = self.shape(value)
        for year in range(start, stop):
            if year == 0 and self.first:
                mean = value[self.first]
            else:
                x = value[self.spawners + max(year - self.lag, 0)] / value[self.unfished_spawners]
                mean = value[self.unfished_recruits] * recruits_from(shape.curve, x)
            value[self.out + year] = mean * value[self.multiplier + year]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, parents
        cdef double x, curve, by_x, by_h, seed, by_mean, by_curve, unfished = value[self.unfished_spawners]
        cdef Steepness shape = self.shape(value)
        for year in range(start, stop):
            seed = adjoint[self.out + year]
            by_mean = seed * value[self.multiplier + year]
            if year == 0 and self.first:
                adjoint[self.first] += by_mean
                adjoint[self.multiplier] += seed * value[self.first]
                continue
            parents = self.spawners + max(year - self.lag, 0)
            x = value[parents] / unfished
            curve = recruits_from(shape.curve, x)
            by_x, by_h = relative_slopes(shape, x)
            by_curve = by_mean * value[self.unfished_recruits]
            adjoint[self.multiplier + year] += seed * value[self.unfished_recruits] * curve
            adjoint[self.unfished_recruits] += by_mean * curve
            adjoint[self.steepness] += by_curve * by_h
            adjoint[parents] += by_curve * by_x / unfished
            adjoint[self.unfished_spawners] -= by_curve * by_x * x / unfished
