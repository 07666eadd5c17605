"""Arithmetic on tables of years × ages, from which fishing patterns and survey predictions are put together."""

cimport cython
from yearclass._core.numerics cimport cpu
from yearclass._core.step cimport Cell, Indices, Step


@cython.no_gc
cdef class Separable(Step):
    """out[y, a] = level[y] pattern_y[a], as in F = f s.

    Year y's pattern begins at the cell patterns[y], and serves until the row block_ends[y].
    """

    cdef public Cell level
    cdef Indices patterns, block_ends

    def __init__(self, patterns, **fields):
        Step.__init__(self, **fields)
        cdef Py_ssize_t year, end = len(patterns)
        self.patterns, self.block_ends = Indices(patterns), Indices(end)
        for year in range(end - 1, -1, -1):
            end = end if self.patterns.at[year] == self.patterns.at[end - 1] else year + 1
            self.block_ends.at[year] = end

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t end, ages = self.width
        while start < stop:
            end = min(self.block_ends.at[start], stop)
            cpu.outer(
                value + self.level + start, value + self.patterns.at[start], value + self.out + start * ages,
                end - start, ages,
            )
            start = end

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t end, pattern, ages = self.width
        while start < stop:
            end, pattern = min(self.block_ends.at[start], stop), self.patterns.at[start]
            cpu.add_both_products(
                adjoint + self.out + start * ages, value + self.level + start, value + pattern,
                adjoint + self.level + start, adjoint + pattern, end - start, ages,
            )
            start = end


cdef class Binary(Step):
    cdef public Cell left, right


cdef class Sum(Binary):
    """out = left + right, cell by cell."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        value += start * self.width
        cpu.combine(1, value + self.left, 1, value + self.right, value + self.out, (stop - start) * self.width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        adjoint += start * self.width
        cpu.add_scaled(1, adjoint + self.out, adjoint + self.left, (stop - start) * self.width)
        cpu.add_scaled(1, adjoint + self.out, adjoint + self.right, (stop - start) * self.width)


cdef class Product(Binary):
    """out = left × right, cell by cell."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        value += start * self.width
        cpu.multiply(value + self.left, value + self.right, value + self.out, (stop - start) * self.width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        if self.left > 0:
            cpu.add_product(adjoint + self.out, value + self.right, adjoint + self.left, count)
        if self.right > 0:
            cpu.add_product(adjoint + self.out, value + self.left, adjoint + self.right, count)


@cython.no_gc
cdef class RowTotal(Step):
    """out[y] = Σ_a source[y, a] weight[y, a]. Row y begins row_starts[y] cells in, and the weight may be absent."""

    cdef public Cell source, weight
    cdef public Indices row_starts

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* weight = value + self.weight if self.weight else NULL
        cpu.row_totals(value + self.source, weight, self.row_starts.at + start, value + self.out + start, stop - start)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* weight = value + self.weight if self.weight else NULL
        cdef const double* seed = adjoint + self.out + start
        cpu.add_to_rows(seed, weight, self.row_starts.at + start, adjoint + self.source, stop - start)
        if self.weight > 0:
            cpu.add_to_rows(seed, value + self.source, self.row_starts.at + start, adjoint + self.weight, stop - start)


cdef class Decay(Step):
    """out = exp(-factor × share × rate), cell by cell: the fraction alive once part of the year has passed.

    `share` is data, and may be absent.
    """

    cdef public Cell rate, share
    cdef public double factor

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value += start * self.width
        cpu.affine(-self.factor, value + self.rate, 0, value + self.out, count)
        if self.share:
            cpu.multiply(value + self.share, value + self.out, value + self.out, count)
        cpu.exp(value + self.out, value + self.out, count)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        cpu.multiply(adjoint + self.out, value + self.out, adjoint + self.out, count)
        if self.share:
            cpu.multiply(adjoint + self.out, value + self.share, adjoint + self.out, count)
        cpu.add_scaled(-self.factor, adjoint + self.out, adjoint + self.rate, count)
