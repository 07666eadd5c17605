from yearclass._core.state_space.band cimport Band
from yearclass._core.state_space.network cimport Network
from yearclass._core.state_space.normal cimport Normals
from yearclass._core.state_space.products cimport Products, Series
from yearclass._core.step cimport Indices


cdef class Hessian:
    cdef Network network
    cdef Normals normals
    cdef Band band
    cdef Indices positions, cells, sources, targets
    cdef Series slopes, slope_adjoint, entries, pulls, bends, bend_adjoint, first_adjoint
    cdef Products terms, returns, injections, extras
    cdef void collect(self, Series series, double* vector) noexcept nogil
    cdef void place(self, const double* vector, Series series) noexcept nogil
    cdef void take_pulls(self) noexcept nogil
    cdef bint factor(self, bint curved) noexcept nogil
    cdef void reverse(self) noexcept nogil
