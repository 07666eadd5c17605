"""A symmetric matrix that is zero away from its diagonal."""

from libc.string cimport memset


cdef enum:
    ROWS = 4  # the rows in a block of csrc/band.h


cdef class Band:
    """H = Uᵀ U, of `count` rows, where row i ends at column last[i]. Entry (i, j), for j ≥ i, is at i stride + j.

    Rows of the identity fill it up to `size`, and vectors must have that many cells.
    """

    cdef Py_ssize_t count, size, stride
    cdef Indices ends
    cdef Buffer matrix, inverse, pivots

    def __init__(self, Indices last not None):
        cdef Py_ssize_t i, block, end = 0, top = 0, width = 0
        self.count = last.size
        self.size = (self.count + ROWS - 1) // ROWS * ROWS
        self.ends = Indices(self.size // ROWS)
        for i in range(self.count):
            block = i // ROWS
            end = max(end, (min(max(last.at[i], i), self.count - 1) // ROWS + 1) * ROWS)
            self.ends.at[block] = end
            while self.ends.at[top // ROWS] <= i:
                top += ROWS
            width = max(width, end - top)
        self.stride = (width + 7) // 8 * 8
        self.matrix = Buffer((self.size + 1) * (self.stride + 1))
        self.inverse, self.pivots = Buffer(self.matrix.size), Buffer(self.size // ROWS)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i, start
        for i in range(self.size):
            start = i - i % ROWS
            memset(self.matrix.at + i * self.stride + start, 0, (self.ends.at[i // ROWS] - start) * sizeof(double))
        for i in range(self.count, self.size):
            self.matrix.at[i * self.stride + i] = 1

    cdef bint factor(self) noexcept nogil:
        """Replace H by U, or return False if it is not positive definite."""
        return not cpu.band_cholesky(self.matrix.at, self.ends.at, self.size, self.stride)

    cdef double half_log_determinant(self) noexcept nogil:
        cdef Py_ssize_t block, step = self.stride + 1
        cdef const double* diagonal
        cdef double total = 0
        for block in range(self.pivots.size):
            diagonal = self.matrix.at + block * ROWS * step
            self.pivots.at[block] = diagonal[0] * diagonal[step] * diagonal[2 * step] * diagonal[3 * step]
        cpu.log(self.pivots.at, self.pivots.at, self.pivots.size)
        for block in range(self.pivots.size):
            total += self.pivots.at[block]
        return total

    cdef void forward(self, double* b) noexcept nogil:
        """b = U⁻ᵀ b."""
        cpu.band_forward(self.matrix.at, self.ends.at, b, self.size, self.stride)

    cdef void backward(self, double* b) noexcept nogil:
        """b = U⁻¹ b."""
        cpu.band_backward(self.matrix.at, self.ends.at, b, self.size, self.stride)

    cdef void subtract_quadratic(self, double* panel, double* out, Py_ssize_t width) noexcept nogil:
        """out -= panelᵀ H⁻¹ panel in the upper triangle. `panel` [size, width] is lost, and ROWS divides `width`."""
        cpu.band_quadratic(self.matrix.at, self.ends.at, panel, out, self.size, self.stride, width)

    cdef void invert(self) noexcept nogil:
        """Write the entries of H⁻¹ inside the band, on both sides of the diagonal, into `inverse`."""
        cpu.band_inverse(self.matrix.at, self.ends.at, self.inverse.at, self.size, self.stride)
