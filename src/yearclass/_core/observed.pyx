"""What likelihoods and starting values share: observations paired with their predictions."""

from libc.math cimport isfinite, log

from yearclass._core.numerics cimport cpu
from yearclass._core.step cimport Cell, Indices, Step

cdef double LEAST_FACTOR = 0.5, MOST_FACTOR = 10


cdef class Observed(Step):
    """Pairs the cells observed[i] and predicted[i]. Missing data are simply not listed.

    The pairs of one year run from row_starts[k] to row_starts[k + 1]. `noise` has a random number a pair.
    `gathered` is scratch [pairs] for the predictions, and is absent if they already lie side by side.
    """

    cdef const double* predictions(self, double* value) noexcept nogil:
        """A value a pair."""
        cdef Py_ssize_t i
        if not self.gathered:
            return value + self.predicted.at[0]
        for i in range(self.predicted.size):
            value[self.gathered + i] = value[self.predicted.at[i]]
        return value + self.gathered

    cdef void add_to_predictions(self, double* adjoint, double scale, const double* by_pair) noexcept nogil:
        cdef Py_ssize_t i
        if not self.gathered:
            cpu.add_scaled(scale, by_pair, adjoint + self.predicted.at[0], self.predicted.size)
            return
        for i in range(self.predicted.size):
            adjoint[self.predicted.at[i]] += scale * by_pair[i]


cdef class Calibration(Observed):
    """Moves starting values towards the data: one round of proportional fitting, with no gradient.

    Each log-scale parameter targets[j] gains log(Σ observed / Σ predicted) over the pairs whose groups[i] is
    target_groups[j]. With `shares`, each year is first scaled to sum to 1. `sums` is scratch [group_count, 2].

    With a `span` there are two groups, a younger and an older age, between which the fishing mortality that the
    targets scale sums to `span`. They gain what makes the predictions fall from one to the other as the data do.
    """

    cdef public Indices groups, targets, target_groups
    cdef public Cell sums
    cdef public Py_ssize_t group_count
    cdef public bint shares
    cdef public double span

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
        if self.span:
            sums[0] = sums[2] = log(min(max(1 + (sums[0] - sums[2]) / self.span, LEAST_FACTOR), MOST_FACTOR))
        for i in range(self.targets.size):
            value[self.targets.at[i]] += sums[2 * self.target_groups.at[i]]
