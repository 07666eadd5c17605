from yearclass._core.buffers cimport Buffer
from yearclass._core.step cimport Indices


cdef class Curvature:
    cdef readonly Py_ssize_t size, shared, widest
    cdef Py_ssize_t groups, cells
    cdef Indices order, ranks, starts, group_at, row_at
    cdef Buffer memory
    cdef double* matrix
    cdef double* factor
    cdef double* work
    cdef void clear(self) noexcept nogil
    cdef double* diagonal(self, Py_ssize_t i) noexcept nogil
    cdef void add(self, Indices positions, const double* block, double weight) noexcept nogil
    cdef void isolate(self, Py_ssize_t i, double diagonal) noexcept nogil
    cdef void mark(self, Py_ssize_t number, double* marks) noexcept nogil
    cdef void add_slopes(self, Py_ssize_t number, const double* change, const double* moves) noexcept nogil
    cdef bint factor_group(self, Py_ssize_t group, double ridge, double relative) noexcept nogil
    cdef bint factorise(self, double ridge, bint repair) noexcept nogil
    cdef double half_log_determinant(self) noexcept nogil
    cdef void finish(self, bint with_shared, double* out) noexcept nogil
    cdef void solve(self, const double* x, double* out) noexcept nogil
    cdef void axis(self, Py_ssize_t number, double* out) noexcept nogil
