from yearclass._core.buffers cimport Buffer
from yearclass._core.optimiser cimport FactoredMinimiser, Objective
from yearclass._core.step cimport Indices
from yearclass._core.workspace cimport Workspace


cdef class Marginal(Objective):
    cdef Workspace workspace
    cdef FactoredMinimiser inner
    cdef Indices variances
    cdef Buffer memory
    cdef double* mode
    cdef double* axis
    cdef double* skew
    cdef double* spread
    cdef double* joint
    cdef double* integrated
    cdef bint warm, flat
    cdef double best, ridge
    cdef void restart(self, double ridge) noexcept nogil
    cdef double factorise(self) noexcept nogil
    cdef void probe(self, double reach, double weight, double* gradient) noexcept nogil
    cdef void add_skewness(self, double* gradient) noexcept nogil
