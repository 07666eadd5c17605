from yearclass._core.buffers cimport Buffer
from yearclass._core.state_space.band cimport Band
from yearclass._core.state_space.hessian cimport Hessian
from yearclass._core.state_space.network cimport Network
from yearclass._core.state_space.normal cimport Normals


cdef class Laplace:
    cdef Network network
    cdef Normals normals
    cdef Hessian hessian
    cdef Band band
    cdef Laplace normaliser
    cdef Py_ssize_t size, pull
    cdef Buffer memory, spare
    cdef double* x
    cdef double* kept
    cdef double* trial
    cdef double* slope
    cdef double* step
    cdef double* lowest
    cdef bint factored
    cdef double steepest
    cdef readonly double joint
    cdef readonly Py_ssize_t factorisations, sweeps
    cdef bint go_to(self, const double* start, double length, double highest) noexcept nogil
    cdef double newton_step(self) noexcept nogil
    cdef bint refactor(self) noexcept nogil
    cdef bint find_mode(self, double tolerance) noexcept nogil
    cdef void follow(self, const double* direction) noexcept nogil
    cdef double evaluate(self, const double* parameters, double* gradient, double tolerance) noexcept nogil
    cdef void keep(self) noexcept nogil
