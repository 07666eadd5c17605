"""Landings taken exactly, in one pulse."""

from libc.math cimport log


cdef class HarvestRate(Step):
    """out[y] = landings[y] / vulnerable[y], and 0 in a year without landings."""

    cdef public Cell landings, vulnerable

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double landings
        for year in range(start, stop):
            landings = value[self.landings + year]
            value[self.out + year] = landings / value[self.vulnerable + year] if landings != 0 else 0

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double by_landings
        for year in range(start, stop):
            if value[self.vulnerable + year] != 0:
                by_landings = adjoint[self.out + year] / value[self.vulnerable + year]
                adjoint[self.landings + year] += by_landings
                adjoint[self.vulnerable + year] -= by_landings * value[self.out + year]


cdef class Removal(Step):
    """out = 1 - share_taken(asked), the share that escapes, and shortfall = log(asked / taken); all [years, ages]."""

    cdef public Cell asked, shortfall

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        cdef double asked, share, slope
        for i in range(start * self.width, stop * self.width):
            asked = value[self.asked + i]
            share = share_taken(asked, &slope)
            value[self.out + i] = 1 - share
            value[self.shortfall + i] = log(asked / share) if asked > share else 0

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        cdef double asked, share, slope
        for i in range(start * self.width, stop * self.width):
            asked = value[self.asked + i]
            share = share_taken(asked, &slope)
            adjoint[self.asked + i] -= adjoint[self.out + i] * slope
            if asked > share:
                adjoint[self.asked + i] += adjoint[self.shortfall + i] * (1 / asked - slope / share)
