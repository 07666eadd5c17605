from yearclass._core.state_space.products cimport Products, Series
from yearclass._core.step cimport Indices


cdef class Link:
    cdef Py_ssize_t target, source, lag, curve
    cdef double scale
    cdef double* factor


cdef class Network:
    cdef readonly Py_ssize_t years, states, nodes, parameters
    cdef Py_ssize_t curves, fixed_curves, fixed_sums, fixed_returns
    cdef list links
    cdef Series value, change, adjoint, first, second, third, constant, offset, factors, weights
    cdef Indices kinds, inputs, outputs, sums_before, takers, keys, same_keys
    cdef Products sums, tangents, returns
    cdef int connect(self, list links) except -1
    cdef void load(self, const double* parameters) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef void forward(self) noexcept nogil
    cdef void sweep(self, Py_ssize_t curve, Py_ssize_t stop, Py_ssize_t done, Py_ssize_t last) noexcept nogil
    cdef void spread(self, const double* parameters, Series out) noexcept nogil
    cdef void tangent(self) noexcept nogil
    cdef void reverse(self) noexcept nogil
    cdef void gather(self, double* gradient) noexcept nogil


cdef int fill(Series series, values, Py_ssize_t years) except -1
