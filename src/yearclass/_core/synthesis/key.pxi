"""The age-length key, and the matrix of ageing error."""

from libc.math cimport fabs


cdef inline double tail_factor(double x, double* slope) noexcept nogil:
    """Q(x) / exp(-x² / 2) for x ≥ 0, by Abramowitz and Stegun's 26.2.17; `slope` is -dQ/dx over the same."""
    cdef double p = 0.2316419, t = 1 / (1 + p * x), root = 0.3989422804
    cdef double b1 = 0.319381530, b2 = -0.356563782, b3 = 1.781477937, b4 = -1.821255978, b5 = 1.330274429
    cdef double series = t * (b1 + t * (b2 + t * (b3 + t * (b4 + t * b5))))
    slope[0] = root * (x * series + p * t * t * (b1 + t * (2 * b2 + t * (3 * b3 + t * (4 * b4 + t * 5 * b5)))))
    return root * series


cdef class NormalMasses(Step):
    """out[r][l, a] = Φ(z[l + 1, a]) - Φ(z[l, a]), with z[l, a] = (edges[l] - mean[r, a]) / sd[r, a].

    A row of `out` is a matrix [bins, ages], whose first and last bins hold the tails. Φ is the polynomial that Stock
    Synthesis uses, which is within 8e-8 of the normal distribution function. Bins above the mean are differences of
    upper tails, so that small masses keep their digits, and the density stops falling at exp(-400). `density` is
    scratch like `out`, for dΦ/dz.
    """

    cdef public Cell mean, sd, edges, density
    cdef public Py_ssize_t ages

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, edge, age, i, ages = self.ages, bins = self.width // ages
        cdef const double* edges = value + self.edges
        cdef double* out
        cdef double* density
        cdef double mean, precision, z, tail, slope, previous
        cdef bint above
        for row in range(start, stop):
            out, density = value + self.out + row * self.width, value + self.density + row * self.width
            for age in range(ages):
                mean, precision = value[self.mean + row * ages + age], 1 / value[self.sd + row * ages + age]
                for edge in range(bins):
                    z = (edges[edge] - mean) * precision
                    density[edge * ages + age] = max(-0.5 * z * z, -400)
            cpu.exp(density, density, self.width)
            for age in range(ages):
                mean, precision = value[self.mean + row * ages + age], 1 / value[self.sd + row * ages + age]
                previous, above = 0, False
                for edge in range(1, bins):
                    i, z = edge * ages + age, (edges[edge] - mean) * precision
                    tail = density[i] * tail_factor(fabs(z), &slope)
                    density[i] *= slope
                    out[i - ages] = previous - tail if above else 1 - previous - tail if z >= 0 else tail - previous
                    previous, above = tail, z >= 0
                out[(bins - 1) * ages + age] = previous if above else 1 - previous

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, edge, age, i, ages = self.ages, bins = self.width // ages
        cdef double mean, sd, by_z, by_mean, by_sd
        for row in range(start, stop):
            for age in range(ages):
                mean, sd = value[self.mean + row * ages + age], value[self.sd + row * ages + age]
                by_mean = by_sd = 0
                for edge in range(1, bins):
                    i = row * self.width + edge * ages + age
                    by_z = value[self.density + i] * (adjoint[self.out + i - ages] - adjoint[self.out + i])
                    by_mean -= by_z
                    by_sd -= by_z * (value[self.edges + edge] - mean)
                adjoint[self.mean + row * ages + age] += by_mean / sd
                adjoint[self.sd + row * ages + age] += by_sd / (sd * sd)
