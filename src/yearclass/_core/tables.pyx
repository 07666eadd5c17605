"""Arithmetic on tables of years × ages, from which fishing patterns and survey predictions are put together."""

from yearclass._core.numerics cimport vector_exp
from yearclass._core.step cimport Cell, Indices, Step


cdef class Separable(Step):
    """out[y, a] = level[y] pattern_y[a] factor[y, a], where patterns[y] is the cell at which year y's pattern begins.

    This is F = f s without a factor, and a survey's q s N with one.
    """

    cdef public Cell level, factor
    cdef public Indices patterns

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, age, ages = self.width
        cdef const double* pattern
        cdef const double* factor
        cdef double* out
        cdef double level
        for year in range(start, stop):
            level, pattern = value[self.level + year], value + self.patterns.at[year]
            out = value + self.out + year * ages
            if self.factor:
                factor = value + self.factor + year * ages
                for age in range(ages):
                    out[age] = level * pattern[age] * factor[age]
            else:
                for age in range(ages):
                    out[age] = level * pattern[age]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, age, ages = self.width
        cdef const double* pattern
        cdef const double* factor
        cdef double* seed
        cdef double* pattern_adjoint
        cdef double* factor_adjoint
        cdef double level, total
        for year in range(start, stop):
            level, pattern = value[self.level + year], value + self.patterns.at[year]
            seed, pattern_adjoint = adjoint + self.out + year * ages, adjoint + self.patterns.at[year]
            if self.factor:
                factor, factor_adjoint = value + self.factor + year * ages, adjoint + self.factor + year * ages
                for age in range(ages):
                    factor_adjoint[age] += seed[age] * level * pattern[age]
                    seed[age] *= factor[age]
            total = 0
            for age in range(ages):
                pattern_adjoint[age] += seed[age] * level
                total += seed[age] * pattern[age]
            adjoint[self.level + year] += total


cdef class Binary(Step):
    cdef public Cell left, right


cdef class Sum(Binary):
    """out = left + right, cell by cell."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            value[self.out + i] = value[self.left + i] + value[self.right + i]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            adjoint[self.left + i] += adjoint[self.out + i]
            adjoint[self.right + i] += adjoint[self.out + i]


cdef class Product(Binary):
    """out = left × right, cell by cell."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            value[self.out + i] = value[self.left + i] * value[self.right + i]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            adjoint[self.left + i] += adjoint[self.out + i] * value[self.right + i]
            adjoint[self.right + i] += adjoint[self.out + i] * value[self.left + i]


cdef class RowTotal(Step):
    """out[y] = Σ_a source[y, a] weight[y, a], over `ages` columns; the weight may be absent."""

    cdef public Cell source, weight
    cdef public Py_ssize_t ages

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* source = value + self.source
        cdef const double* weight = value + self.weight
        cdef Py_ssize_t year, i, ages = self.ages
        cdef double total
        for year in range(start, stop):
            total = 0
            if self.weight:
                for i in range(year * ages, (year + 1) * ages):
                    total += source[i] * weight[i]
            else:
                for i in range(year * ages, (year + 1) * ages):
                    total += source[i]
            value[self.out + year] = total

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* source_adjoint = adjoint + self.source
        cdef Py_ssize_t year, i, ages = self.ages
        cdef double seed
        for year in range(start, stop):
            seed = adjoint[self.out + year]
            if not self.weight:
                for i in range(year * ages, (year + 1) * ages):
                    source_adjoint[i] += seed
                continue
            for i in range(year * ages, (year + 1) * ages):
                source_adjoint[i] += seed * value[self.weight + i]
            if self.weight > 0:
                for i in range(year * ages, (year + 1) * ages):
                    adjoint[self.weight + i] += seed * value[self.source + i]


cdef class Decay(Step):
    """out = exp(-share × rate), cell by cell: the fraction alive once a constant `share` of the year has passed."""

    cdef public Cell rate, share

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, first = start * self.width, last = stop * self.width
        for i in range(first, last):
            value[self.out + i] = -value[self.share + i] * value[self.rate + i]
        vector_exp(value + self.out + first, value + self.out + first, last - first)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            adjoint[self.rate + i] -= adjoint[self.out + i] * value[self.out + i] * value[self.share + i]
