"""Cohort analysis: the year step backwards, with catches exact and taken at mid-year."""

from libc.math cimport expm1


cdef class Cohorts(Step):
    """Numbers `out` and `fishing`, both [years, ages], from the last year back.

    With D = C exp(M/2) (`removed`) and G = exp(M) (`growth`), a cell whose survivors N' are known has

        N = D + G N'        F = log(N / (G N'))

    N' is the next year's next age or, in the last year, survivors[a]. A cell without known survivors has its F
    set by other ages of its year, and N = D / (1 - exp(-F)):

        the oldest true age, before the last year   F = alpha[y] Σ_a weights[y, a] F[y, a]
        a last-year age with ties[a] = b >= 0       F = F[y, b], where b has survivors
        any older age                               F = that of the oldest true age

    The oldest true age, oldest[y], changes where the plus group does. Above a year's plus group D and N are 0.
    """

    cdef public Cell removed, growth, survivors, alpha, weights, fishing
    cdef public Indices ties, oldest

    cdef Py_ssize_t successor(self, Py_ssize_t year, Py_ssize_t age, bint last) noexcept nogil:
        """The cell of N', or 0 if there is none."""
        if last:
            return self.survivors + age if self.ties.at[age] < 0 else 0
        return self.out + (year + 1) * self.width + age + 1 if age < self.oldest.at[year] else 0

    cdef double reference_fishing(self, const double* value, const double* fishing, Py_ssize_t year) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t age
        for age in range(self.oldest.at[year]):
            total += value[self.weights + year * self.width + age] * fishing[age]
        return total

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, age, later, ages = self.width
        cdef const double* removed
        cdef double* numbers
        cdef double* fishing
        cdef double left
        cdef bint last
        for year in range(stop - 1, -1, -1):
            last = year == stop - 1
            numbers, fishing = value + self.out + year * ages, value + self.fishing + year * ages
            removed = value + self.removed + year * ages
            for age in range(ages):
                later = self.successor(year, age, last)
                fishing[age] = 1
                if later:
                    left = value[self.growth + year * ages + age] * value[later]
                    numbers[age] = removed[age] + left
                    fishing[age] = numbers[age] / left
            cpu.log(fishing, fishing, ages)
            for age in range(ages):
                if self.successor(year, age, last):
                    continue
                if last:
                    fishing[age] = fishing[self.ties.at[age]]
                elif age == self.oldest.at[year]:
                    fishing[age] = value[self.alpha + year] * self.reference_fishing(value, fishing, year)
                else:
                    fishing[age] = fishing[self.oldest.at[year]]
                numbers[age] = -removed[age] / expm1(-fishing[age])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, age, younger, later, ages = self.width
        cdef const double* numbers
        cdef const double* fishing
        cdef double* by_numbers
        cdef double* by_fishing
        cdef double seed
        cdef bint last
        for year in range(stop):
            last = year == stop - 1
            numbers, fishing = value + self.out + year * ages, value + self.fishing + year * ages
            by_numbers, by_fishing = adjoint + self.out + year * ages, adjoint + self.fishing + year * ages
            for age in range(ages - 1, -1, -1):
                if self.successor(year, age, last):
                    continue
                seed = by_fishing[age] - by_numbers[age] * numbers[age] / expm1(fishing[age])
                if last:
                    by_fishing[self.ties.at[age]] += seed
                elif age == self.oldest.at[year]:
                    adjoint[self.alpha + year] += seed * self.reference_fishing(value, fishing, year)
                    for younger in range(self.oldest.at[year]):
                        by_fishing[younger] += (
                            seed * value[self.alpha + year] * value[self.weights + year * ages + younger]
                        )
                else:
                    by_fishing[self.oldest.at[year]] += seed
            for age in range(ages):
                later = self.successor(year, age, last)
                if later:
                    adjoint[later] += (
                        by_numbers[age] * value[self.growth + year * ages + age]
                        - by_fishing[age] * value[self.removed + year * ages + age] / (numbers[age] * value[later])
                    )
