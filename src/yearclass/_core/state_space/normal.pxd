from yearclass._core.buffers cimport Buffer
from yearclass._core.state_space.correlations cimport Correlations
from yearclass._core.state_space.network cimport Network
from yearclass._core.state_space.products cimport Products, Series
from yearclass._core.step cimport Indices


cdef class Block:
    cdef Correlations correlations
    cdef Py_ssize_t size, years, stride
    cdef double* present
    cdef double* inverse_sd
    cdef double* weight
    cdef double* weight_adjoint
    cdef Buffer memory
    cdef Py_ssize_t run_end(self, Py_ssize_t year) noexcept nogil
    cdef double weigh(self, const double* parameters) noexcept nogil
    cdef void reverse(self, double* gradient) noexcept nogil
    cdef void add_spread(self, const double* matrix, const double* pull, double* out) noexcept nogil


cdef class Normals:
    cdef readonly Network network
    cdef Py_ssize_t count, block_count
    cdef list blocks, pairs
    cdef void** block_at
    cdef Indices residuals, scales, log_sds, starts
    cdef Series present, inverse_sd, weight, weight_adjoint, linear, work
    cdef Products weighted_value, weighted_change, weight_returns
    cdef double constant
    cdef void count_present(self) noexcept nogil
    cdef double load(self, const double* parameters) noexcept nogil
    cdef double joint(self) noexcept nogil
    cdef void reverse(self, double* gradient) noexcept nogil
    cdef bint add_spread(self, Py_ssize_t key, const double* pull, double* out) noexcept nogil
