from yearclass._core.buffers cimport Buffer
from yearclass._core.step cimport Indices


cdef class Band:
    cdef Py_ssize_t count, size, stride
    cdef Indices ends
    cdef Buffer matrix, inverse, pivots
    cdef void clear(self) noexcept nogil
    cdef bint factor(self) noexcept nogil
    cdef double half_log_determinant(self) noexcept nogil
    cdef void forward(self, double* b) noexcept nogil
    cdef void backward(self, double* b) noexcept nogil
    cdef void subtract_quadratic(self, double* panel, double* out, Py_ssize_t width) noexcept nogil
    cdef void invert(self) noexcept nogil
