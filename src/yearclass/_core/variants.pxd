from yearclass._core.buffers cimport Buffer
from yearclass._core.step cimport Indices


cdef class Variants:
    cdef readonly Py_ssize_t cases
    cdef readonly list tables
    cdef Indices offsets, sizes
    cdef Buffer addresses
    cdef void fill(self, Py_ssize_t case, double* cells) noexcept nogil
    cdef void record(self, Py_ssize_t case, const double* cells) noexcept nogil
