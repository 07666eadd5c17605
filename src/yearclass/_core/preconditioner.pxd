from yearclass._core.buffers cimport Buffer
from yearclass._core.step cimport Indices


cdef class Preconditioner:
    cdef Buffer inverse, diagonal, constant, weights
    cdef Indices row_starts, cells
    cdef void fill(self, const double* value, double* inverse, double* scales, double* extras) noexcept nogil
