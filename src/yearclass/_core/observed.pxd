from yearclass._core.step cimport Cell, Indices, Step


cdef class Observed(Step):
    cdef public Indices observed, predicted, row_starts
    cdef public Cell noise
