"""Normal errors on the log scale that are correlated across both years and ages."""

from libc.math cimport INFINITY, M_PI, log, pow
from libc.stdlib cimport abs
from libc.string cimport memset


cdef double invert(double* matrix, double* inverse, Py_ssize_t size) noexcept nogil:
    """Write the inverse and return the log determinant, or ∞ if the matrix is not positive definite."""
    cdef double total = 0
    cdef Py_ssize_t i
    if size == 0:
        return 0
    if cpu.cholesky(matrix, size):
        return INFINITY
    for i in range(size):
        total += 2 * log(matrix[i * size + i])
    cpu.cholesky_inverse(matrix, inverse, size)
    return total


cdef class KroneckerErrors(LogErrors):
    """The negative log density of e on a grid [years, ages] with covariance R ⊗ S, which is never built:

        R[y, z] = ρ_year^|y - z|          S[a, b] = σ² ρ_age^|a - b| + φ

    The precision is Q ⊗ P, with Q = R⁻¹ tridiagonal and P = S⁻¹. Pair i lies at positions[i] of the grid. The
    `missing` positions are integrated out: with B the block of the precision among them, they take their
    conditional means in the table E, and

        out = ½ (pairs log 2π + ages log|R| + years log|S| + log|B| + tr(Q E P Eᵀ))

    Time is linear in the years, plus the cube of the number missing. Scratch: `grid`, `across` (E P) and `weighted`
    (Q E P) are [years, ages]; `factor`, `inverse` (P) and `moments` are [ages, ages]; `block` and `conditional`
    (B⁻¹) are [missing, missing].
    """

    cdef public Cell variance, age_correlation, year_correlation
    cdef public Cell grid, across, weighted, factor, inverse, moments, block, conditional
    cdef public Indices positions, missing
    cdef public Py_ssize_t years, ages

    cdef double year_precision(self, double rho, Py_ssize_t year, Py_ssize_t other, double* slope) noexcept nogil:
        """Q[year, other] and its derivative in ρ."""
        cdef double scale = 1 / (1 - rho * rho)
        cdef int neighbours = (year > 0) + (year < self.years - 1)
        if year == other:
            slope[0] = 2 * rho * neighbours * scale * scale
            return 1 + neighbours * rho * rho * scale
        if abs(<int>(year - other)) == 1:
            slope[0] = -(1 + rho * rho) * scale * scale
            return -rho * scale
        slope[0] = 0
        return 0

    cdef void apply_precision(self, double* value) noexcept nogil:
        """across = E P and weighted = Q E P."""
        cdef Py_ssize_t year, other, ages = self.ages
        cdef double slope
        cdef double* row
        for year in range(self.years):
            row = value + year * ages
            cpu.weigh_rows(value + self.inverse, row + self.grid, row + self.across, ages, ages)
        memset(value + self.weighted, 0, self.years * ages * sizeof(double))
        for year in range(self.years):
            for other in range(max(year - 1, 0), min(year + 2, self.years)):
                cpu.add_scaled(
                    self.year_precision(value[self.year_correlation], year, other, &slope),
                    value + self.across + other * ages, value + self.weighted + year * ages, ages,
                )

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const int* missing = self.missing.at
        cdef double* grid = value + self.grid
        cdef Py_ssize_t i, j, ages = self.ages, gaps = self.missing.size
        cdef double rho = value[self.year_correlation], total, slope, band = value[self.variance]
        for i in range(ages):
            for j in range(ages - i):
                value[self.factor + j * ages + j + i] = band + value[self.year_variance]
                value[self.factor + (j + i) * ages + j] = band + value[self.year_variance]
            band *= value[self.age_correlation]
        total = self.years * invert(value + self.factor, value + self.inverse, ages)
        total += ages * (self.years - 1) * log(1 - rho * rho) + pairs.count * log(2 * M_PI)
        memset(grid, 0, self.years * ages * sizeof(double))
        self.residuals(value)
        for i in range(pairs.count):
            grid[self.positions.at[i]] = value[self.residual + i]
        self.apply_precision(value)
        if gaps:
            for i in range(gaps):
                for j in range(gaps):
                    value[self.block + i * gaps + j] = self.year_precision(
                        rho, missing[i] // ages, missing[j] // ages, &slope
                    ) * value[self.inverse + missing[i] % ages * ages + missing[j] % ages]
            total += invert(value + self.block, value + self.conditional, gaps)
            for i in range(gaps):
                for j in range(gaps):
                    grid[missing[i]] -= value[self.conditional + i * gaps + j] * value[self.weighted + missing[j]]
            self.apply_precision(value)
        value[self.out] = 0.5 * (total + cpu.dot(grid, value + self.weighted, self.years * ages))

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # d/de = Q E P.  d/dS = ½ (years P - moments), where moments = P E[Eᵀ Q E] P given the observed cells.
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const int* missing = self.missing.at
        cdef const double* inverse = value + self.inverse
        cdef double* moments = value + self.moments
        cdef double* spread = value + self.factor
        cdef Py_ssize_t i, j, cell, ages = self.ages, gaps = self.missing.size
        cdef double seed = adjoint[self.out], rho = value[self.year_correlation], slope, covariance, by_cell
        cdef double by_rho = -2 * rho * ages * (self.years - 1) / (1 - rho * rho)
        cdef double age_rho = value[self.age_correlation], covariance_by_q
        for i in range(pairs.count):
            value[self.score + i] = value[self.weighted + self.positions.at[i]]
        self.reverse_residuals(value, adjoint)
        memset(moments, 0, ages * ages * sizeof(double))
        memset(spread, 0, ages * ages * sizeof(double))
        for i in range(self.years):
            for j in range(ages):
                cpu.add_scaled(
                    value[self.across + i * ages + j], value + self.weighted + i * ages, moments + j * ages, ages
                )
            for j in range(max(i - 1, 0), min(i + 2, self.years)):
                self.year_precision(rho, i, j, &slope)
                by_rho += slope * cpu.dot(value + self.grid + i * ages, value + self.across + j * ages, ages)
        for i in range(gaps):
            for j in range(gaps):
                covariance, cell = value[self.conditional + i * gaps + j], missing[i] % ages * ages + missing[j] % ages
                covariance_by_q = covariance * self.year_precision(rho, missing[i] // ages, missing[j] // ages, &slope)
                cpu.add_scaled(
                    covariance_by_q, inverse + missing[j] % ages * ages, spread + missing[i] % ages * ages, ages
                )
                by_rho += covariance * slope * inverse[cell]
        for i in range(ages if gaps else 0):
            for j in range(ages):
                cpu.add_scaled(inverse[i * ages + j], spread + j * ages, moments + i * ages, ages)
        adjoint[self.year_correlation] += 0.5 * seed * by_rho
        for i in range(ages):
            for j in range(ages):
                by_cell = 0.5 * seed * (self.years * inverse[i * ages + j] - moments[i * ages + j])
                cell = abs(<int>(i - j))
                adjoint[self.year_variance] += by_cell
                adjoint[self.variance] += by_cell * pow(age_rho, cell)
                if cell:
                    adjoint[self.age_correlation] += by_cell * value[self.variance] * cell * pow(age_rho, cell - 1)
