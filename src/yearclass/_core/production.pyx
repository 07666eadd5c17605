"""Surplus production."""

from libc.math cimport exp, expm1, fabs, log

from yearclass._core.step cimport Cell, Step


cdef inline double room(double log_depletion, double shape, double* by_shape) noexcept nogil:
    """(1 - x^p) / p at log x, which tends to -log x as p goes to 0, and its derivative in p."""
    cdef double t = shape * log_depletion
    if fabs(t) < 1e-3:
        by_shape[0] = -log_depletion * log_depletion * (1 / 2.0 + t * (1 / 3.0 + t * (1 / 8.0 + t / 30.0)))
        return -log_depletion * (1 + t * (1 / 2.0 + t * (1 / 6.0 + t * (1 / 24.0 + t / 120.0))))
    by_shape[0] = (expm1(t) - t * exp(t)) / (shape * shape)
    return -expm1(t) / shape


cdef class Growth(Step):
    """out[y] = B + r B (1 - (B/K)^p) / p, with B = biomass[y]. Schaefer is p = 1 and Fox is p = 0."""

    cdef public Cell biomass, rate, capacity, shape

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double biomass, by_shape
        for year in range(start, stop):
            biomass = value[self.biomass + year]
            value[self.out + year] = biomass * (
                1 + value[self.rate] * room(log(biomass / value[self.capacity]), value[self.shape], &by_shape)
            )

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double biomass, by_shape, left, seed, crowding, rate = value[self.rate], shape = value[self.shape]
        for year in range(start, stop):
            biomass, seed = value[self.biomass + year], adjoint[self.out + year]
            left = room(log(biomass / value[self.capacity]), shape, &by_shape)
            crowding = rate * (1 - shape * left)  # r (B/K)^p
            adjoint[self.biomass + year] += seed * (1 + rate * left - crowding)
            adjoint[self.rate] += seed * biomass * left
            adjoint[self.capacity] += seed * biomass * crowding / value[self.capacity]
            adjoint[self.shape] += seed * biomass * rate * by_shape
