"""The kinds of correlation between the residuals of one year."""

from libc.math cimport M_LN2, exp, sqrt, tanh
from libc.string cimport memset


cdef class Correlations:
    """`fill` writes R into `matrix` [size, size], from p = θ[keys]. Then `differentiate` writes ∂R/∂p_k into `slope`.

    This class itself is the identity.
    """

    cdef Py_ssize_t size
    cdef Indices keys
    cdef Buffer memory
    cdef double* matrix
    cdef double* slope
    cdef double* work

    def __init__(self, Py_ssize_t size, keys):
        cdef Py_ssize_t i
        if len(keys) != self.count(size):
            raise ValueError(f"{type(self).__name__} of {size} values take {self.count(size)} keys, not {len(keys)}")
        self.size, self.keys, self.memory = size, Indices(keys), Buffer(3 * size * size + 1)
        self.matrix, self.slope = self.memory.at, self.memory.at + size * size
        self.work = self.memory.at + 2 * size * size
        for i in range(size):
            self.matrix[i * size + i] = 1

    def count(self, size):
        """How many keys this kind takes."""
        return 0

    cdef void fill(self, const double* parameters) noexcept nogil:
        pass

    cdef void differentiate(self, Py_ssize_t k) noexcept nogil:
        pass

    def at(self, const double[::1] parameters not None):
        """R, as rows."""
        if any(not 0 <= self.keys.at[k] < len(parameters) for k in range(self.keys.size)):
            raise ValueError("a key is not among the parameters")
        self.fill(&parameters[0])
        return [[self.matrix[i * self.size + j] for j in range(self.size)] for i in range(self.size)]


cdef inline void put(double* matrix, Py_ssize_t size, Py_ssize_t i, Py_ssize_t j, double value) noexcept nogil:
    matrix[i * size + j] = matrix[j * size + i] = value


cdef class Equal(Correlations):
    """R[i, j] = tanh p."""

    def count(self, size):
        return 1

    cdef void fill(self, const double* parameters) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double rho = tanh(parameters[self.keys.at[0]])
        for i in range(self.size):
            for j in range(i):
                put(self.matrix, self.size, i, j, rho)
                put(self.slope, self.size, i, j, 1 - rho * rho)


cdef class Power(Correlations):
    """R[i, j] = p^|i - j|."""

    def count(self, size):
        return 1

    cdef void fill(self, const double* parameters) noexcept nogil:
        self.powers(parameters[self.keys.at[0]], 1)

    cdef void powers(self, double rho, double rho_slope) noexcept nogil:
        cdef Py_ssize_t i, apart
        cdef double power = 1
        for apart in range(1, self.size):
            for i in range(apart, self.size):
                put(self.matrix, self.size, i, i - apart, power * rho)
                put(self.slope, self.size, i, i - apart, apart * power * rho_slope)
            power *= rho


cdef class Decaying(Power):
    """R[i, j] = (tanh p)^|i - j|."""

    cdef void fill(self, const double* parameters) noexcept nogil:
        cdef double rho = tanh(parameters[self.keys.at[0]])
        self.powers(rho, 1 - rho * rho)


cdef class Distances(Correlations):
    """R[i, j] = 0.5^(Σ exp p_k) over i ≤ k < j, so that there ∂R/∂p_k = -log 2 exp(p_k) R."""

    def count(self, size):
        return size - 1

    cdef void fill(self, const double* parameters) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double step
        for k in range(self.size - 1):
            self.work[k] = -M_LN2 * exp(parameters[self.keys.at[k]])
            step = exp(self.work[k])
            for i in range(k + 1):
                put(self.matrix, self.size, i, k + 1, self.matrix[i * self.size + k] * step)

    cdef void differentiate(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i, j
        memset(self.slope, 0, self.size * self.size * sizeof(double))
        for i in range(k + 1):
            for j in range(k + 1, self.size):
                put(self.slope, self.size, i, j, self.work[k] * self.matrix[i * self.size + j])


cdef class Unstructured(Correlations):
    """R = M Mᵀ, where p fills a unit lower triangle L row by row and M is L with rows of length 1.

    For j ≠ i, ∂R[i, j]/∂L[i, c] = M[i, i] (M[j, c] - R[i, j] M[i, c]).
    """

    def count(self, size):
        return size * (size - 1) // 2

    cdef void fill(self, const double* parameters) noexcept nogil:
        cdef Py_ssize_t i, j, c, size = self.size
        cdef const int* keys = self.keys.at
        cdef double* rows = self.work
        cdef double total
        for i in range(size):
            total = 1
            for c in range(i):
                total += parameters[keys[c]] * parameters[keys[c]]
            rows[i * size + i] = 1 / sqrt(total)
            for c in range(i):
                rows[i * size + c] = parameters[keys[c]] * rows[i * size + i]
            keys += i
            for j in range(i):
                total = 0
                for c in range(j + 1):
                    total += rows[i * size + c] * rows[j * size + c]
                put(self.matrix, size, i, j, total)

    cdef void differentiate(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i = 1, j, size = self.size
        cdef const double* rows = self.work
        while k >= i:
            k, i = k - i, i + 1
        memset(self.slope, 0, size * size * sizeof(double))
        for j in range(size):
            if j != i:
                put(
                    self.slope, size, i, j,
                    rows[i * size + i] * (rows[j * size + k] - self.matrix[i * size + j] * rows[i * size + k]),
                )
