from yearclass._core.buffers cimport Buffer
from yearclass._core.curvature cimport Curvature
from yearclass._core.step cimport Indices


cdef enum Outcome:
    CONVERGED
    EVALUATION_LIMIT
    NO_PROGRESS
    NOT_FINITE


cdef class Objective:
    cdef readonly Py_ssize_t size
    cdef double resolution, difference
    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil
    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil
    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil


cdef class Minimiser:
    cdef Objective objective
    cdef Curvature curvature
    cdef Buffer memory
    cdef Indices bounded
    cdef bint touching
    cdef Py_ssize_t size, padded, longest
    cdef double* lower
    cdef double* upper
    cdef double* x
    cdef double* gradient
    cdef double* inverse
    cdef double* matrix
    cdef double* trial
    cdef double* trial_gradient
    cdef double* newton
    cdef double* trial_newton
    cdef double* direction
    cdef double* step
    cdef double* correction
    cdef double* held
    cdef double* multipliers
    cdef double value, largest_gradient
    cdef Py_ssize_t evaluations, iterations
    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil
    cdef void differentiate(self, bint central) noexcept nogil
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef const double* inverse_row(self, Py_ssize_t row) noexcept nogil
    cdef void adopt(self) noexcept nogil
    cdef void reset_curvature(self, double scale) noexcept nogil
    cdef void measure_curvature(self, bint exact) noexcept nogil
    cdef void find_bounds(self) noexcept nogil
    cdef Py_ssize_t hold_bounds(self) noexcept nogil
    cdef Py_ssize_t hold(self, const double* move, double sign, Py_ssize_t count) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef double choose_direction(self, Py_ssize_t count) noexcept nogil
    cdef double search_line(self, double slope) noexcept nogil
    cdef void accept(self, double value) noexcept nogil
    cdef Outcome minimise(self, double tolerance, bint warm) noexcept nogil


cdef class FactoredMinimiser(Minimiser):
    cdef Buffer updates
    cdef Py_ssize_t count
    cdef double scale
    cdef void product(self, const double* x, double* out) noexcept nogil
