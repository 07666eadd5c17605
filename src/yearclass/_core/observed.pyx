"""What likelihoods and starting values share: observations paired with their predictions."""

from libc.math cimport isfinite, log

from yearclass._core.step cimport Cell, Indices, Step


cdef class Observed(Step):
    """Pairs the cells observed[i] and predicted[i]. Missing data are simply not listed.

    The pairs of one year run from row_starts[k] to row_starts[k + 1]. `noise` has a random number a pair.
    """


cdef class Calibration(Observed):
    """Moves starting values towards the data: one round of proportional fitting, with no gradient.

    Each log-scale parameter targets[j] gains log(Σ observed / Σ predicted) over the pairs whose groups[i] is
    target_groups[j]. With `shares`, each year is first scaled to sum to 1. `sums` is scratch [group_count, 2].
    """

    cdef public Indices groups, targets, target_groups
    cdef public Cell sums
    cdef public Py_ssize_t group_count
    cdef public bint shares

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* sums = value + self.sums
        cdef const int* rows = self.row_starts.at
        cdef double observed = 1, predicted = 1, ratio
        cdef Py_ssize_t row, i
        for i in range(2 * self.group_count):
            sums[i] = 0
        for row in range(self.row_starts.size - 1):
            if self.shares:
                observed = predicted = 0
                for i in range(rows[row], rows[row + 1]):
                    observed += value[self.observed.at[i]]
                    predicted += value[self.predicted.at[i]]
                observed, predicted = 1 / observed, 1 / predicted
            for i in range(rows[row], rows[row + 1]):
                sums[2 * self.groups.at[i]] += observed * value[self.observed.at[i]]
                sums[2 * self.groups.at[i] + 1] += predicted * value[self.predicted.at[i]]
        for i in range(self.group_count):
            ratio = sums[2 * i] / sums[2 * i + 1]
            sums[2 * i] = log(ratio) if ratio > 0 and isfinite(ratio) else 0
        for i in range(self.targets.size):
            value[self.targets.at[i]] += sums[2 * self.target_groups.at[i]]
