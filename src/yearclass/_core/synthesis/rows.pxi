"""Arithmetic on rows that may lie anywhere. Each operand lists the cell at which each of its rows begins.

So one row of selectivity serves all the years of its block, and one year's numbers all its samples, without a copy.
An operand whose cells are below 0 is data, and gets no adjoint.
"""

from libc.math cimport exp, log

cpdef enum:
    EXPONENTIAL
    LOGARITHM
    LOGISTIC
    RECIPROCAL
    POSITIVE_PART


cdef inline double logistic(double x) noexcept nogil:
    return 1 if x > 40 else 1 / (1 + exp(-x))


cdef inline double total_of(const double* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += x[i]
    return total


cdef class Combination(Step):
    """out[r] = left_factor × left[r] + constant, plus right_factor × right[r] if there is a `right`.

    If it is `spread`, a row of `right` is one value.
    """

    cdef public Indices left, right
    cdef public double left_factor, right_factor, constant
    cdef public bint spread

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, width = self.width
        cdef double shift
        cdef double* out
        cdef const double* left
        for row in range(start, stop):
            out, left, shift = value + self.out + row * width, value + self.left.at[row], self.constant
            if self.spread:
                shift += self.right_factor * value[self.right.at[row]]
            if width == 1:
                out[0] = self.left_factor * left[0] + shift
            else:
                cpu.affine(self.left_factor, left, shift, out, width)
            if self.right is not None and not self.spread:
                cpu.add_scaled(self.right_factor, value + self.right.at[row], out, width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, width = self.width
        cdef const double* seed
        for row in range(start, stop):
            seed = adjoint + self.out + row * width
            if self.left.at[row] > 0 and width == 1:
                adjoint[self.left.at[row]] += self.left_factor * seed[0]
            elif self.left.at[row] > 0:
                cpu.add_scaled(self.left_factor, seed, adjoint + self.left.at[row], width)
            if self.right is None or self.right.at[row] < 0:
                continue
            if self.spread:
                adjoint[self.right.at[row]] += self.right_factor * total_of(seed, width)
            else:
                cpu.add_scaled(self.right_factor, seed, adjoint + self.right.at[row], width)


cdef class Multiplication(Step):
    """out[r] = left[r] × right[r], cell by cell. If it is `spread`, a row of `right` is one value."""

    cdef public Indices left, right
    cdef public bint spread

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, left, right, width = self.width
        for row in range(start, stop):
            left, right = self.left.at[row], self.right.at[row]
            if width == 1:
                value[self.out + row] = value[left] * value[right]
            elif self.spread:
                cpu.affine(value[right], value + left, 0, value + self.out + row * width, width)
            else:
                cpu.multiply(value + left, value + right, value + self.out + row * width, width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, left, right, width = self.width
        cdef const double* seed
        for row in range(start, stop):
            left, right, seed = self.left.at[row], self.right.at[row], adjoint + self.out + row * width
            if left > 0 and self.spread:
                cpu.add_scaled(value[right], seed, adjoint + left, width)
            elif left > 0:
                cpu.add_product(seed, value + right, adjoint + left, width)
            if right > 0 and self.spread:
                adjoint[right] += cpu.dot(seed, value + left, width)
            elif right > 0:
                cpu.add_product(seed, value + left, adjoint + right, width)


cdef class Function(Step):
    """out[r] = exp x, log x, 1 / (1 + exp(-x)), 1 / x or max(x, 0), by its `function`, for x = source[r]."""

    cdef public Indices source
    cdef public int function

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i, width = self.width
        cdef const double* x
        cdef double* out
        for row in range(start, stop):
            x, out = value + self.source.at[row], value + self.out + row * width
            if self.function == EXPONENTIAL:
                cpu.exp(x, out, width)
            elif self.function == LOGARITHM:
                cpu.log(x, out, width)
            elif self.function == LOGISTIC:
                for i in range(width):
                    out[i] = logistic(x[i])
            elif self.function == RECIPROCAL:
                for i in range(width):
                    out[i] = 1 / x[i]
            else:
                for i in range(width):
                    out[i] = 0 if x[i] < 0 else x[i]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i, width = self.width
        cdef const double* x
        cdef const double* out
        cdef const double* seed
        cdef double* by_x
        for row in range(start, stop):
            x, out = value + self.source.at[row], value + self.out + row * width
            by_x, seed = adjoint + self.source.at[row], adjoint + self.out + row * width
            if self.function == EXPONENTIAL:
                cpu.add_product(seed, out, by_x, width)
            elif self.function == LOGARITHM:
                for i in range(width):
                    by_x[i] += seed[i] / x[i] if seed[i] else 0
            elif self.function == LOGISTIC:
                for i in range(width):
                    by_x[i] += seed[i] * out[i] * (1 - out[i])
            elif self.function == RECIPROCAL:
                for i in range(width):
                    by_x[i] -= seed[i] * out[i] * out[i] if seed[i] else 0
            else:
                for i in range(width):
                    by_x[i] += seed[i] if x[i] > 0 else 0


cdef class MatrixProduct(Step):
    """out[r, j] = Σ_k vectors[r][k] matrices[r][k, j], over k < depths[r]; or with matrices[r][j, k] if `transposed`.

    An observation is such a product: of selectivity and the age-length key, of the key and numbers at age, or of
    numbers and an ageing matrix. `spare` is scratch for the longer of a vector and a row.
    """

    cdef public Indices vectors, matrices, depths
    cdef public Cell spare
    cdef public bint transposed

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, j, depth, width = self.width
        cdef const double* vector
        cdef const double* matrix
        cdef double* out
        for row in range(start, stop):
            vector, matrix = value + self.vectors.at[row], value + self.matrices.at[row]
            out, depth = value + self.out + row * width, self.depths.at[row]
            if self.transposed:
                for j in range(width):
                    out[j] = cpu.dot(matrix + j * depth, vector, depth)
            else:
                cpu.weigh_rows(matrix, vector, out, depth, width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, k, vector, matrix, depth, width = self.width
        cdef const double* seed
        for row in range(start, stop):
            vector, matrix, depth = self.vectors.at[row], self.matrices.at[row], self.depths.at[row]
            seed = adjoint + self.out + row * width
            if self.transposed:
                if vector > 0:
                    cpu.weigh_rows(value + matrix, seed, value + self.spare, width, depth)
                    cpu.add_scaled(1, value + self.spare, adjoint + vector, depth)
                for k in range(width if matrix > 0 else 0):
                    cpu.add_scaled(seed[k], value + vector, adjoint + matrix + k * depth, depth)
                continue
            for k in range(depth if vector > 0 else 0):
                adjoint[vector + k] += cpu.dot(value + matrix + k * width, seed, width)
            for k in range(depth if matrix > 0 else 0):
                cpu.add_scaled(value[vector + k], seed, adjoint + matrix + k * width, width)
