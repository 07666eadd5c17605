"""Cohort analysis: the year step backwards, with catches exact and taken at mid-year."""

from libc.math cimport expm1


cpdef enum:
    BACKWARD
    SURVIVORS
    ALPHA
    TIED
    LEFT_EMPTY


cdef class Cohorts(Step):
    """Numbers `out` and `fishing`, both [years, ages], from the last year back. Each cell has one of the `rules`.

    With D = C exp(M/2) (`removed`) and G = exp(M) (`growth`), a cell whose survivors N' are known has

        N = D + G N'        F = log(N / (G N'))

        BACKWARD     N' is the next year's next age
        SURVIVORS    N' = survivors[k], where k is the cell's entry in `sources`

    In other cells F is set by other ages of the year, in the order of age, and N = D / (1 - exp(-F)):

        ALPHA        F = alpha[y] Σ weights[y, b] F[y, b], over the younger ages b
        TIED         F = F[y, b], where b is the cell's entry in `sources`

    A cell that is LEFT_EMPTY has N = F = 0.
    """

    cdef public Cell removed, growth, survivors, alpha, weights, fishing
    cdef public Indices rules, sources

    cdef inline Py_ssize_t successor(self, Py_ssize_t cell) noexcept nogil:
        """The cell of N', or 0 if there is none."""
        if self.rules.at[cell] == BACKWARD:
            return self.out + cell + self.width + 1
        return self.survivors + self.sources.at[cell] if self.rules.at[cell] == SURVIVORS else 0

    cdef double reference_fishing(self, const double* value, Py_ssize_t first, Py_ssize_t cell) noexcept nogil:
        """`first` is the cell of the year's youngest age."""
        cdef double total = 0
        cdef Py_ssize_t younger
        for younger in range(first, cell):
            total += value[self.weights + younger] * value[self.fishing + younger]
        return total

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, first, cell, later, ages = self.width
        cdef const double* removed = value + self.removed
        cdef double* numbers = value + self.out
        cdef double* fishing = value + self.fishing
        cdef double left
        for year in range(stop - 1, -1, -1):
            first = year * ages
            for cell in range(first, first + ages):
                later = self.successor(cell)
                numbers[cell], fishing[cell] = 0, 1
                if later:
                    left = value[self.growth + cell] * value[later]
                    numbers[cell] = removed[cell] + left
                    fishing[cell] = numbers[cell] / left
            cpu.log(fishing + first, fishing + first, ages)
            for cell in range(first, first + ages):
                if self.rules.at[cell] == ALPHA:
                    fishing[cell] = value[self.alpha + year] * self.reference_fishing(value, first, cell)
                elif self.rules.at[cell] == TIED:
                    fishing[cell] = fishing[first + self.sources.at[cell]]
                else:
                    continue
                numbers[cell] = -removed[cell] / expm1(-fishing[cell])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, first, cell, younger, later, ages = self.width
        cdef const double* numbers = value + self.out
        cdef const double* fishing = value + self.fishing
        cdef double* by_numbers = adjoint + self.out
        cdef double* by_fishing = adjoint + self.fishing
        cdef double seed
        for year in range(stop):
            first = year * ages
            for cell in range(first + ages - 1, first - 1, -1):
                if self.rules.at[cell] != ALPHA and self.rules.at[cell] != TIED:
                    continue
                seed = by_fishing[cell] - by_numbers[cell] * numbers[cell] / expm1(fishing[cell])
                if self.rules.at[cell] == TIED:
                    by_fishing[first + self.sources.at[cell]] += seed
                    continue
                adjoint[self.alpha + year] += seed * self.reference_fishing(value, first, cell)
                for younger in range(first, cell):
                    by_fishing[younger] += seed * value[self.alpha + year] * value[self.weights + younger]
            for cell in range(first, first + ages):
                later = self.successor(cell)
                if later:
                    adjoint[later] += (
                        by_numbers[cell] * value[self.growth + cell]
                        - by_fishing[cell] * value[self.removed + cell] / (numbers[cell] * value[later])
                    )
