cimport cython

from yearclass._core.buffers cimport Buffer
from yearclass._core.optimiser cimport Objective
from yearclass._core.step cimport Indices, Schedule


cdef class Workspace:
    cdef Buffer memory, weights
    cdef double* value
    cdef double* adjoint
    cdef Py_ssize_t variables
    cdef Schedule constants, objective
    cdef Indices components, parameters, data
    cdef cython.pymutex lock
    cdef void put(self, Indices cells, const double* values) noexcept nogil
    cdef void take(self, Indices cells, double* values) noexcept nogil
    cdef void load_data(self, const double* data) noexcept nogil
    cdef void clear_adjoint(self) noexcept nogil
    cdef double evaluate(self) noexcept nogil


cdef class Restriction(Objective):
    cdef Workspace workspace
    cdef Indices cells
