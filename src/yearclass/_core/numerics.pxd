# Pointers need no alignment. Matrices are n × n, row-major with stride n. Outputs may not overlap inputs unless stated.

# out = exp(x) and out = log(x), within 2 ulp. `out` may be `x`.
cdef void vector_exp(const double* x, double* out, Py_ssize_t n) noexcept nogil
cdef void vector_log(const double* x, double* out, Py_ssize_t n) noexcept nogil

cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil

# y += scale x
cdef void add_scaled(double scale, const double* x, double* y, Py_ssize_t n) noexcept nogil

# out = matrix x, for a symmetric matrix with both triangles stored.
cdef void matrix_vector(const double* matrix, const double* x, double* out, Py_ssize_t n) noexcept nogil

# matrix += u vᵀ + v uᵀ, then out = matrix x, in one pass. The matrix stays symmetric to rounding error.
cdef void rank_two_update_and_multiply(
    double* matrix, const double* u, const double* v, const double* x, double* out, Py_ssize_t n
) noexcept nogil

# Replaces the upper triangle by U, where matrix = Uᵀ U; what is left below the diagonal is unspecified.
# Returns 0, or 1 + the index of the first pivot that is not positive or is NaN.
cdef Py_ssize_t cholesky(double* matrix, Py_ssize_t n) noexcept nogil

# b = matrix⁻¹ b
cdef void cholesky_solve(const double* factor, double* b, Py_ssize_t n) noexcept nogil

# out = matrix⁻¹, with both triangles. May destroy `factor`.
cdef void cholesky_inverse(double* factor, double* out, Py_ssize_t n) noexcept nogil
