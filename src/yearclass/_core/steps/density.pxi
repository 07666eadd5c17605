"""Catchability that depends on abundance."""

from libc.math cimport INFINITY, exp, log


cdef class Density(Step):
    """The term in log q, a value a year, at relative abundance x = abundance / exp(log_reference):

        out = log(x^exponent[y] - refuge + offset / x) - log(1 + saturation x)

    Absent inputs are 0. Where either bracket is not positive nothing is caught: out = -∞, with no gradient.
    """

    cdef public Cell abundance, log_reference, exponent, refuge, offset, saturation

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double log_x, x, power, upper, lower
        for year in range(start, stop):
            log_x = log(value[self.abundance + year]) - value[self.log_reference]
            power = value[self.exponent + year] * log_x if self.exponent else 0
            if self.refuge or self.offset or self.saturation:
                x = exp(log_x)
                upper = exp(power) - value[self.refuge] + value[self.offset] / x
                lower = 1 + value[self.saturation] * x
                power = -INFINITY if upper <= 0 or lower <= 0 else log(upper / lower)
            value[self.out + year] = power

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double seed, log_x, x, exponent, power, by_upper, by_lower, by_power, by_log_x
        for year in range(start, stop):
            if value[self.out + year] == -INFINITY:
                continue
            seed = adjoint[self.out + year]
            log_x = log(value[self.abundance + year]) - value[self.log_reference]
            exponent = value[self.exponent + year] if self.exponent else 0
            by_power, by_log_x = seed, 0
            if self.refuge or self.offset or self.saturation:
                x, power = exp(log_x), exp(exponent * log_x)
                by_upper = seed / (power - value[self.refuge] + value[self.offset] / x)
                by_lower = -seed / (1 + value[self.saturation] * x)
                by_power = by_upper * power
                by_log_x = by_lower * value[self.saturation] * x - by_upper * value[self.offset] / x
                adjoint[self.refuge] -= by_upper
                adjoint[self.offset] += by_upper / x
                adjoint[self.saturation] += by_lower * x
            if self.exponent:
                adjoint[self.exponent + year] += by_power * log_x
            by_log_x += by_power * exponent
            adjoint[self.abundance + year] += by_log_x / value[self.abundance + year]
            adjoint[self.log_reference] -= by_log_x
