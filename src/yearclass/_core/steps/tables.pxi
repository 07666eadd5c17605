"""Arithmetic on tables of years × ages, from which fishing patterns and survey predictions are put together."""

cimport cython


@cython.final
@cython.no_gc
cdef class Separable(Step):
    """out[y, a] = level[y] pattern_y[a] factor[y, a], as in F = f s or an index q s N. The factor may be absent.

    Year y's pattern begins at the cell patterns[y], and serves until the row block_ends[y].
    """

    cdef public Cell level, factor
    cdef Indices patterns, block_ends

    def __init__(self, patterns, **fields):
        Step.__init__(self, **fields)
        cdef Py_ssize_t year, end = len(patterns)
        self.patterns, self.block_ends = Indices(patterns), Indices(end)
        for year in range(end - 1, -1, -1):
            end = end if self.patterns.at[year] == self.patterns.at[end - 1] else year + 1
            self.block_ends.at[year] = end

    cdef inline const double* factors(self, const double* value, Py_ssize_t row) noexcept nogil:
        return value + self.factor + row * self.width if self.factor else NULL

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t end
        while start < stop:
            end = min(self.block_ends.at[start], stop)
            cpu.outer(
                value + self.level + start, value + self.patterns.at[start], self.factors(value, start),
                value + self.out + start * self.width, end - start, self.width,
            )
            start = end

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t end
        while start < stop:
            end = min(self.block_ends.at[start], stop)
            cpu.reverse_outer(
                value + self.level + start, value + self.patterns.at[start], self.factors(value, start),
                adjoint + self.out + start * self.width, adjoint - value, end - start, self.width,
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


cdef class RowTotal(Step):
    """out[y] = Σ_a source[y, a] weight[y, a], over `columns` cells a row. The weight may be absent."""

    cdef public Cell source, weight
    cdef public Py_ssize_t columns

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Rows rows = Rows(stop - start, self.columns, NULL)
        cdef const double* row = value + start * self.columns
        cpu.row_totals(row + self.source, row + self.weight if self.weight else NULL, &rows, value + self.out + start)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Rows rows = Rows(stop - start, self.columns, NULL)
        cdef const double* seed = adjoint + self.out + start
        value, adjoint = value + start * self.columns, adjoint + start * self.columns
        cpu.add_to_rows(seed, value + self.weight if self.weight else NULL, &rows, adjoint + self.source)
        if self.weight > 0:
            cpu.add_to_rows(seed, value + self.source, &rows, adjoint + self.weight)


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
