"""The curvature with which a search begins."""

from libc.math cimport sqrt

from yearclass._core.buffers cimport copy_of
from yearclass._core.numerics cimport cpu
from yearclass._core.step cimport Indices


cdef class Preconditioner:
    """The `inverse` [n, n] of a design's expected information, adjusted to one data set. Threads may share it.

    The design's information has the `diagonal` D. That of the data is d[i] = constant[i] + Σ_k weights[k]
    value[cells[k]], for k from row_starts[i] to row_starts[i + 1]: a strong cohort is seen in more fish. Where d > D
    the row and column shrink by √(D / d), and where d < D the diagonal gains 1/d - 1/D.
    """

    def __init__(self, inverse, diagonal, constant, weights, Indices row_starts, Indices cells):
        cdef Py_ssize_t size = row_starts.size - 1
        self.inverse, self.diagonal = copy_of(inverse, size * size), copy_of(diagonal, size)
        self.constant, self.weights = copy_of(constant, size), copy_of(weights, cells.size)
        self.row_starts, self.cells = row_starts, cells

    cdef void fill(self, const double* value, double* inverse, double* scales, double* extras) noexcept nogil:
        """Write the adjusted `inverse`. `scales` and `extras` are scratch [n]."""
        cdef Py_ssize_t i, k, size = self.diagonal.size
        cdef double information, ratio
        for i in range(size):
            information = self.constant.at[i]
            for k in range(self.row_starts.at[i], self.row_starts.at[i + 1]):
                information += self.weights.at[k] * value[self.cells.at[k]]
            ratio = self.diagonal.at[i] / information
            scales[i] = sqrt(ratio) if ratio < 1 else 1
            extras[i] = (ratio - 1) / self.diagonal.at[i] if ratio > 1 else 0
        cpu.outer(scales, scales, inverse, size, size)
        cpu.multiply(inverse, self.inverse.at, inverse, size * size)
        for i in range(size):
            inverse[i * size + i] += extras[i]
