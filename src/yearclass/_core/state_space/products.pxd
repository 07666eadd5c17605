from yearclass._core.buffers cimport Buffer
from yearclass._core.numerics cimport Product


cdef class Series:
    cdef Buffer memory
    cdef double* at
    cdef Py_ssize_t count, stride
    cdef void clear(self) noexcept nogil


cdef class Products:
    cdef Product* items
    cdef Py_ssize_t count, room, years
    cdef Buffer ones
    cdef int add(
        self, Py_ssize_t first, double* out, double scale, const double* a, const double* b, const double* c
    ) except -1
    cdef void run(self) noexcept nogil
    cdef void run_part(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t years) noexcept nogil:
    return (years + 7) // 8 * 8


cdef inline double* row(Series series, Py_ssize_t index) noexcept nogil:
    return series.at + index * series.stride
