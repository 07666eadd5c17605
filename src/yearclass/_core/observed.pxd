from yearclass._core.numerics cimport Rows
from yearclass._core.step cimport Cell, Step


# Pair i joins observed[positions[i]] to value[predicted[i]]. The pairs of one year make a row, from starts[k] to
# starts[k + 1], and given[k] is that year's sample size or known variance.
cdef struct Pairs:
    Py_ssize_t count, rows
    bint side_by_side
    double* observed
    double* given
    int* positions
    int* predicted
    int* starts
    Rows yearly, together  # the same rows, and all the pairs as one row, for the vector routines


cdef class Observed(Step):
    cdef public Cell pairs, noise, gathered
    cdef const double* predictions(self, double* value) noexcept nogil
    cdef void add_to_predictions(
        self, double* value, double* adjoint, double scale, const double* by_pair
    ) noexcept nogil


cdef inline const Pairs* pairs_of(Observed step, const double* value) noexcept nogil:
    return <const Pairs*>(value + step.pairs)
