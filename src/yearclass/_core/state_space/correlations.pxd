from yearclass._core.buffers cimport Buffer
from yearclass._core.step cimport Indices


cdef class Correlations:
    cdef Py_ssize_t size
    cdef Indices keys
    cdef Buffer memory
    cdef double* matrix
    cdef double* slope
    cdef double* work
    cdef void fill(self, const double* parameters) noexcept nogil
    cdef void differentiate(self, Py_ssize_t k) noexcept nogil
