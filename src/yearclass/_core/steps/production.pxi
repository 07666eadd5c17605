"""Surplus production."""

from libc.math cimport log


cdef class Growth(Step):
    """out[y] = B + r B (1 - (B/K)^p) / p, with B = biomass[y]. Schaefer is p = 1 and Fox is p = 0."""

    cdef public Cell biomass, rate, capacity, shape

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double rate = value[self.rate], capacity = value[self.capacity], shape = value[self.shape]
        for year in range(start, stop):
            value[self.out + year] = grown(value[self.biomass + year], rate, capacity, shape)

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
