"""A row of selectivity scaled to a peak of 1."""


cdef class Peak(Step):
    """out[a] = source[a] / max(source), for one row."""

    cdef public Cell source

    cdef Py_ssize_t highest(self, const double* value) noexcept nogil:
        cdef Py_ssize_t age, cell = self.source
        for age in range(1, self.width):
            if value[self.source + age] > value[cell]:
                cell = self.source + age
        return cell

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double peak = value[self.highest(value)]
        cdef Py_ssize_t age
        for age in range(self.width):
            value[self.out + age] = value[self.source + age] / peak

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t age, cell = self.highest(value)
        cdef double seed
        for age in range(self.width):
            seed = adjoint[self.out + age] / value[cell]
            adjoint[self.source + age] += seed
            adjoint[cell] -= seed * value[self.out + age]
