from yearclass._core.buffers cimport Buffer
from yearclass._core.state_space.hessian cimport Hessian
from yearclass._core.state_space.network cimport Network
from yearclass._core.state_space.normal cimport Normals
from yearclass._core.step cimport Indices


cdef class Information:
    cdef Hessian hessian
    cdef Normals normals
    cdef Network network
    cdef Indices keys, spreads, firsts, starts
    cdef Py_ssize_t cells, width
    cdef Buffer unit, pull, weighted, columns, panel, upper
    cdef void fill(self, double* matrix) noexcept nogil
    cdef bint fill_column(self, Py_ssize_t key, double* column) noexcept nogil
    cdef void weigh_change(self, double* out) noexcept nogil
