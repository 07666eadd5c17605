"""The Gaussian densities that may sit on a term's coefficients, and the logarithm."""

from libc.math cimport INFINITY, M_PI, exp, log, sqrt


cdef class Logarithm(Step):
    """out = log(source), and -∞ with no gradient where the source is not positive."""

    cdef public Cell source

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            value[self.out + i] = -INFINITY if value[self.source + i] <= 0 else log(value[self.source + i])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            if value[self.source + i] > 0:
                adjoint[self.source + i] += adjoint[self.out + i] / value[self.source + i]


cdef class Autoregression(Step):
    """The negative log density of x[i] = ρ x[i-1] + σ z[i], i < count, with z standard normal.

    x[0] has variance σ² / (1 - ρ²) if `stationary`, else σ². White noise is ρ = 0. A random walk is ρ = 1, on
    the levels after the first.
    """

    cdef public Cell deviations, log_sd, correlation, noise
    cdef public Py_ssize_t count
    cdef public bint stationary

    cdef double first_precision(self, double correlation) noexcept nogil:
        return 1 - correlation * correlation if self.stationary else 1

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* x = value + self.deviations
        cdef double correlation = value[self.correlation], log_sd = value[self.log_sd]
        cdef double first = self.first_precision(correlation)
        cdef double squares = first * x[0] * x[0], innovation
        cdef Py_ssize_t i
        for i in range(1, self.count):
            innovation = x[i] - correlation * x[i - 1]
            squares += innovation * innovation
        value[self.out] = 0.5 * squares * exp(-2 * log_sd) + self.count * (log_sd + 0.5 * log(2 * M_PI))
        if self.stationary:
            value[self.out] -= 0.5 * log(first)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* x = value + self.deviations
        cdef double* x_adjoint = adjoint + self.deviations
        cdef double seed = adjoint[self.out], correlation = value[self.correlation]
        cdef double precision = seed * exp(-2 * value[self.log_sd]), first = self.first_precision(correlation)
        cdef double squares = first * x[0] * x[0], lagged = 0, earlier = first * x[0], innovation
        cdef Py_ssize_t i
        for i in range(1, self.count):
            innovation = x[i] - correlation * x[i - 1]
            squares += innovation * innovation
            lagged += innovation * x[i - 1]
            x_adjoint[i - 1] += precision * (earlier - correlation * innovation)
            earlier = innovation
        x_adjoint[self.count - 1] += precision * earlier
        adjoint[self.log_sd] += seed * self.count - precision * squares
        adjoint[self.correlation] -= precision * lagged
        if self.stationary:
            adjoint[self.correlation] += correlation * (seed / first - precision * x[0] * x[0])

    cdef void draw(self, double* value) noexcept nogil:
        cdef double* x = value + self.deviations
        cdef double sd = exp(value[self.log_sd]), correlation = value[self.correlation]
        cdef Py_ssize_t i
        x[0] = sd * value[self.noise] / sqrt(self.first_precision(correlation))
        for i in range(1, self.count):
            x[i] = correlation * x[i - 1] + sd * value[self.noise + i]
