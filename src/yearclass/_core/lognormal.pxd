from yearclass._core.observed cimport Observed
from yearclass._core.step cimport Cell


cdef class LogErrors(Observed):
    cdef public Cell log_observed, residual, precision, pull, reciprocal, year_variance, year_noise
    cdef double residuals(self, double* value) noexcept nogil
    cdef void reverse_residuals(self, double* value, double* adjoint) noexcept nogil
