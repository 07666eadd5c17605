from yearclass._core.step cimport Cell, Indices, Step


cdef class Observed(Step):
    cdef public Indices observed, predicted, row_starts
    cdef public Cell noise, gathered
    cdef const double* predictions(self, double* value) noexcept nogil
    cdef void add_to_predictions(self, double* adjoint, double scale, const double* by_pair) noexcept nogil
