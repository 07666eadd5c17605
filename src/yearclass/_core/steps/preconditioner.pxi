"""The curvature with which a search begins."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from numpy import empty


def moving_rows(slopes, Py_ssize_t start, Py_ssize_t stop, list numbers):
    """Of the columns `start` to `stop` of `slopes`, the rows that are not all 0: their `numbers`, and a copy."""
    cdef Py_ssize_t row, rows = len(numbers), width = slopes.shape[1], count = stop - start
    cdef const double* at = cells_of(slopes, rows * width) + start
    cdef list kept = [row for row in range(rows) if not cpu.within(at + row * width, 0, 0, count)]
    table = empty((len(kept), count))
    cdef double* out = cells_of(table, len(kept) * count)
    for row in kept:
        memcpy(out, at + row * width, count * sizeof(double))
        out += count
    return [numbers[row] for row in kept], table


def take_out_means(slopes, weights):
    """From each row of `slopes`, as [years, ages], take each year's Σ weights × slopes. Returns those means."""
    cdef Py_ssize_t row, years = weights.shape[0], cells = weights.size, rows = len(slopes)
    cdef Rows yearly = Rows(years, cells // years, NULL)
    cdef Buffer negated = Buffer(years)
    means = empty((rows, years))
    cdef const double* weight = cells_of(weights, cells)
    cdef double* at = cells_of(slopes, rows * cells)
    cdef double* out = cells_of(means, rows * years)
    for row in range(rows):
        cpu.row_totals(at + row * cells, weight, &yearly, out + row * years)
        cpu.affine(-1, out + row * years, 0, negated.at, years)
        cpu.add_to_rows(negated.at, NULL, &yearly, at + row * cells)
    return means


cdef class Information:
    """What one kind of data says of the coefficients at `positions`: rows diag(expected) rowsᵀ, for each unit of it.

    The units are `factor` × the amount in a Pairing's `summary`. Unless they are `plain`, they are divided by
    (least + known + variance) / ages + year_variance, where the known variance is the summary's too. Any of these
    may be absent. The Pairing's `counts` give the diagonal as the data actually fell.
    """

    cdef Indices positions
    cdef Buffer block, squares
    cdef Py_ssize_t cells
    cdef public Cell summary, variance, year_variance, counts
    cdef public double factor, ages, least
    cdef public bint plain

    def __init__(self, positions, rows, double factor, *, expected=None, **fields):
        self.positions, self.cells, self.factor, self.ages = Indices(positions), rows.shape[1], factor, 1
        for name, field in fields.items():
            if field is not None:
                setattr(self, name, field)
        cdef Py_ssize_t i, j, count = self.positions.size, cells = self.cells
        cdef const double* at = cells_of(rows, count * cells)
        cdef Buffer row = Buffer(cells)
        self.block, self.squares = Buffer(count * count), Buffer(count * cells if self.counts else 0)
        for i in range(count if self.counts else 0):
            for j in range(cells):
                self.squares.at[j * count + i] = at[i * cells + j] * at[i * cells + j]
        for i in range(count):
            cpu.affine(1, at + i * cells, 0, row.at, cells)
            if expected is not None:
                cpu.multiply(row.at, cells_of(expected, cells), row.at, cells)
            for j in range(i, count):
                self.block.at[i * count + j] = self.block.at[j * count + i] = cpu.dot(row.at, at + j * cells, cells)

    cdef double amount(self, const double* value) noexcept nogil:
        return value[self.summary] if self.summary else 1

    cdef double unit(self, const double* value) noexcept nogil:
        cdef double variance = self.least + (value[self.summary + 1] if self.summary else 0) + value[self.variance]
        return self.factor if self.plain else self.factor / (variance / self.ages + value[self.year_variance])

    cdef void add_surprise(self, const double* value, double* diagonal, double* found) noexcept nogil:
        """Add the difference between the diagonal as the data fell and as it was expected. `found` is scratch."""
        cdef Py_ssize_t i, count = self.positions.size
        cdef double unit = self.unit(value), amount = self.amount(value)
        if not self.counts:
            return
        cpu.weigh_rows(self.squares.at, value + self.counts, found, self.cells, count)
        for i in range(count):
            diagonal[self.positions.at[i]] += unit * (found[i] - amount * self.block.at[i * count + i])


cdef class Preconditioner:
    """The expected information of a data set: a `constant` diagonal, plus each of the `sources` at its weight.

    The `schedule` brings the variances in those weights up to date. The search overwrites the `curvature`, so the
    `inverse` and the `expected` diagonal are kept here.
    """

    cdef tuple owned
    cdef Py_ssize_t count
    cdef Schedule schedule
    cdef Curvature curvature
    cdef Buffer memory, constant
    cdef void** sources
    cdef double* weights
    cdef double* inverse
    cdef double* expected
    cdef bint ready

    def __init__(self, sources, constant, Schedule schedule, Curvature curvature):
        cdef Py_ssize_t k, size = curvature.size
        self.owned, self.count, self.schedule, self.curvature = tuple(sources), len(sources), schedule, curvature
        self.constant, self.memory = copy_of(constant, size), Buffer(size * size + size + 2 * self.count)
        self.inverse, self.expected = self.memory.at, self.memory.at + size * size
        self.weights = self.expected + size
        self.sources = <void**>(self.weights + self.count)
        for k in range(self.count):
            self.sources[k] = <void*><Information?>self.owned[k]

    cdef bint factorise(self, double* value, bint keep) noexcept nogil:
        """Sum and factorise it in `curvature`; with `keep`, only if a weight has changed. Says whether it did."""
        cdef Py_ssize_t k
        cdef double weight
        self.schedule.forward(value)
        for k in range(self.count):
            weight = (<Information>self.sources[k]).unit(value) * (<Information>self.sources[k]).amount(value)
            keep, self.weights[k] = keep and weight == self.weights[k], weight
        if keep:
            return False
        self.curvature.clear()
        for k in range(self.curvature.size):
            self.curvature.diagonal(k)[0] = self.constant.at[k]
        for k in range(self.count):
            self.curvature.add(
                (<Information>self.sources[k]).positions, (<Information>self.sources[k]).block.at, self.weights[k]
            )
        self.ready = self.curvature.factorise(0, False)
        return self.ready

    cdef bint fill(self, double* value, double* inverse, double* scales, double* extras) noexcept nogil:
        """Write the dense `inverse`, if there is one. `scales` and `extras` are scratch [n].

        A strong cohort is seen in more fish. Where the diagonal d as the data fell is above the expected D, the row
        and column shrink by √(D / d), and where it is below, the inverse's diagonal gains 1/d - 1/D.
        """
        cdef Py_ssize_t i, size = self.curvature.size
        cdef double* expected = self.expected
        cdef double ratio
        if self.factorise(value, self.ready):
            cpu.cholesky_inverse(self.curvature.factor, self.inverse, size)
            for i in range(size):
                expected[i] = self.curvature.matrix[i * size + i]
        if not self.ready:
            return False
        memcpy(extras, expected, size * sizeof(double))
        for i in range(self.count):
            (<Information>self.sources[i]).add_surprise(value, extras, scales)
        for i in range(size):
            ratio = expected[i] / max(extras[i], 0.02 * expected[i])
            scales[i] = sqrt(ratio) if ratio < 1 else 1
            extras[i] = (ratio - 1) / expected[i] if ratio > 1 else 0
        cpu.outer(scales, scales, self.inverse, inverse, size, size)
        for i in range(size):
            inverse[i * size + i] += extras[i]
        return True
