"""Rows of selectivity scaled to a peak of 1."""


cdef class Peak(Step):
    """out[y, a] = source[y, a] / max(source[y])."""

    cdef public Cell source

    cdef Cell highest(self, const double* value, Py_ssize_t row) noexcept nogil:
        cdef Cell other, first = self.source + row * self.width, cell = first
        for other in range(first + 1, first + self.width):
            if value[other] > value[cell]:
                cell = other
        return cell

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i
        cdef double peak
        for row in range(start, stop):
            peak = value[self.highest(value, row)]
            for i in range(row * self.width, (row + 1) * self.width):
                value[self.out + i] = value[self.source + i] / peak

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i, cell
        cdef double seed
        for row in range(start, stop):
            cell = self.highest(value, row)
            for i in range(row * self.width, (row + 1) * self.width):
                seed = adjoint[self.out + i] / value[cell]
                adjoint[self.source + i] += seed
                adjoint[cell] -= seed * value[self.out + i]
