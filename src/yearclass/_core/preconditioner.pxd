from yearclass._core.buffers cimport Buffer
from yearclass._core.curvature cimport Curvature
from yearclass._core.step cimport Schedule


cdef class Preconditioner:
    cdef tuple owned
    cdef Py_ssize_t count
    cdef Schedule schedule
    cdef Curvature curvature
    cdef Buffer memory, constant
    cdef void** sources
    cdef double* weights
    cdef double* inverse
    cdef double* expected
    cdef bint ready
    cdef bint factorise(self, double* value, bint keep) noexcept nogil
    cdef bint fill(self, double* value, double* inverse, double* scales, double* extras) noexcept nogil
