from yearclass._core.buffers cimport Buffer
from yearclass._core.optimiser cimport Objective
from yearclass._core.step cimport Indices, Schedule
from yearclass._core.turns cimport Turns


cdef class Workspace(Objective):
    cdef Buffer memory, weights
    cdef double* value
    cdef double* adjoint
    cdef Py_ssize_t variables, data_size
    cdef Schedule constants, objective
    cdef Indices components, parameters, free, data, touched
    cdef Turns turns
    cdef void put(self, Indices cells, const double* values) noexcept nogil
    cdef void take(self, Indices cells, double* values) noexcept nogil
    cdef void load_for(self, const double* data, Schedule loading, Schedule schedule) noexcept nogil
    cdef void load_data(self, const double* data) noexcept nogil
    cpdef check(self)
