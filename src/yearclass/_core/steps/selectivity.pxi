"""Selectivity curves over one row of ages. Selectivity that is free at age is a Linear step."""

from libc.math cimport exp


cdef class LogisticCurve(Step):
    """out[a] = 1 / (1 + exp(direction (midpoint - ages[a]) / exp(log_scale))); direction -1 makes it fall."""

    cdef public Cell ages, midpoint, log_scale
    cdef public double direction

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double slope = self.direction * exp(-value[self.log_scale])
        cdef Py_ssize_t age
        for age in range(self.width):
            value[self.out + age] = 1 / (1 + exp(slope * (value[self.midpoint] - value[self.ages + age])))

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double slope = self.direction * exp(-value[self.log_scale]), by_age
        cdef Py_ssize_t age
        for age in range(self.width):
            by_age = adjoint[self.out + age] * value[self.out + age] * (1 - value[self.out + age]) * slope
            adjoint[self.midpoint] -= by_age
            adjoint[self.log_scale] += by_age * (value[self.midpoint] - value[self.ages + age])


cdef class AsymmetricNormalCurve(Step):
    """out[a] = exp(-(ages[a] - full)² / exp(left)) up to `full`, with exp(right) in place of exp(left) above."""

    cdef public Cell ages, full, left, right

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double left = exp(-value[self.left]), right = exp(-value[self.right]), distance
        cdef Py_ssize_t age
        for age in range(self.width):
            distance = value[self.ages + age] - value[self.full]
            value[self.out + age] = exp(-distance * distance * (right if distance > 0 else left))

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double left = exp(-value[self.left]), right = exp(-value[self.right]), distance, slope
        cdef Py_ssize_t age
        for age in range(self.width):
            distance = value[self.ages + age] - value[self.full]
            slope = adjoint[self.out + age] * value[self.out + age] * distance * (right if distance > 0 else left)
            adjoint[self.full] += 2 * slope
            adjoint[self.right if distance > 0 else self.left] += slope * distance
