# `cpu` is the table of vector routines in use. Pointers need no alignment. Square matrices are n × n, row-major with
# stride n. An output may be one of the inputs in the routines that work cell by cell, and nowhere else.
from libc.stddef cimport ptrdiff_t


cdef extern from "kernels.h" nogil:
    ctypedef struct Product "yearclass_product":  # out += scale a b c, in n cells
        double* out
        const double* a
        const double* b
        const double* c
        double scale
        ptrdiff_t n

    ctypedef struct Point "yearclass_point":  # of a search: `newton` is the inverse Hessian times the gradient
        double* x
        double* gradient
        double* newton

    ctypedef struct Rows "yearclass_rows":  # end to end: of one width, or else row k from starts[k] to starts[k + 1]
        ptrdiff_t count, width
        const int* starts

    enum: TILE "YEARCLASS_TILE"

    ctypedef struct Term "yearclass_term":  # result k of a tile gains factors[k] value[source + k stride]
        int source, stride
        double factors[TILE]

    ctypedef struct Tile "yearclass_tile":  # `size` cells from `out` on: their constants, plus terms `first` to `end`
        const Term* first
        const Term* end
        int out, size
        double constants[TILE]

    ctypedef struct Path "yearclass_path":
        const char* name

        # Cell by cell. exp and log are within 2 ulp.
        void exp "vector_exp"(const double* x, double* out, ptrdiff_t n) nogil
        void log "vector_log"(const double* x, double* out, ptrdiff_t n) nogil
        void affine(double a, const double* x, double b, double* out, ptrdiff_t n) nogil  # out = a x + b
        void combine(double a, const double* x, double b, const double* y, double* out, ptrdiff_t n) nogil  # a x + b y
        void multiply(const double* x, const double* y, double* out, ptrdiff_t n) nogil
        void divide(const double* x, const double* y, double* out, ptrdiff_t n) nogil
        void add_scaled(double a, const double* x, double* out, ptrdiff_t n) nogil  # out += a x
        void add_product(const double* x, const double* y, double* out, ptrdiff_t n) nogil  # out += x y
        void clear(double* out, ptrdiff_t n) nogil
        bint within(const double* x, double low, double high, ptrdiff_t n) nogil  # all of them, ends included
        double dot(const double* x, const double* y, ptrdiff_t n) nogil
        double largest_magnitude(const double* x, ptrdiff_t n) nogil  # NaN is passed over

        # out[k] = Σ x weight over row k; and row k of out += level[k] × weight. A NULL weight is 1.
        void row_totals(const double* x, const double* weight, const Rows* rows, double* out) nogil
        void add_to_rows(const double* level, const double* weight, const Rows* rows, double* out) nogil
        void add_row_less_cell(  # each cell of row k gains scale (by_row[k] - by_cell)
            double scale, const double* by_row, const double* by_cell, const Rows* rows, double* out
        ) nogil

        # out[y, a] = level[y] pattern[a] factor[y, a], where a NULL factor is 1. The reverse adds to the adjoint of
        # each input, which lies `apart` cells after it.
        void outer(
            const double* level, const double* pattern, const double* factor, double* out, ptrdiff_t rows,
            ptrdiff_t width,
        ) nogil
        void reverse_outer(
            const double* level, const double* pattern, const double* factor, const double* seed, ptrdiff_t apart,
            ptrdiff_t rows, ptrdiff_t width,
        ) nogil

        # out = tableᵀ weight, for a table [rows, width]. For a symmetric matrix that is its product with `weight`.
        void weigh_rows(const double* table, const double* weight, double* out, ptrdiff_t rows, ptrdiff_t width) nogil

        # matrix += u vᵀ + v uᵀ in the upper triangle, then out = matrix x, in one pass. The vectors are padded with
        # zeros to m cells, a multiple of TILE, and the matrix lies at the start of m² finite cells.
        void rank_two_update_and_multiply(
            double* matrix, const double* u, const double* v, const double* x, double* out, ptrdiff_t n
        ) nogil

        # The BFGS update step correctionᵀ + correction stepᵀ for a move between two points, or a correction of 0 if the
        # curvature along it is not positive. Adds the update's part to after.newton. n is a multiple of TILE.
        void learn_step(Point before, Point after, double* step, double* correction, ptrdiff_t n) nogil

        # Replaces the upper triangle by U, where matrix = Uᵀ U; what is left below the diagonal is unspecified.
        # Returns 0, or 1 + the index of the first pivot that is not positive or is NaN.
        ptrdiff_t cholesky(double* matrix, ptrdiff_t n) nogil
        void cholesky_solve(const double* factor, double* b, ptrdiff_t n) nogil  # b = matrix⁻¹ b
        void cholesky_inverse(double* factor, double* out, ptrdiff_t n) nogil  # both triangles; may destroy `factor`

        # The same for a band, stored as csrc/band.h says: U, then b = U⁻ᵀ b, b = U⁻¹ b, and the band of the inverse.
        ptrdiff_t band_cholesky(double* matrix, const int* ends, ptrdiff_t n, ptrdiff_t stride) nogil
        void band_forward(const double* factor, const int* ends, double* b, ptrdiff_t n, ptrdiff_t stride) nogil
        void band_backward(const double* factor, const int* ends, double* b, ptrdiff_t n, ptrdiff_t stride) nogil
        void band_inverse(const double* factor, const int* ends, double* out, ptrdiff_t n, ptrdiff_t stride) nogil
        void band_quadratic(  # the upper triangle of out -= panelᵀ matrix⁻¹ panel; it overwrites `panel` [n, width]
            const double* factor, const int* ends, double* panel, double* out, ptrdiff_t n, ptrdiff_t stride,
            ptrdiff_t width,
        ) nogil

        void add_products(const Product* items, ptrdiff_t count) nogil  # one after another

        # Returns Σ weight log x, and sets ratio = weight / x. A cell with no weight adds nothing, and its ratio is 0.
        double weighted_log(const double* x, const double* weight, double* ratio, ptrdiff_t n) nogil

        # Returns Σ pull residual, and sets residual = log_observed - log predicted, pull = precision × residual and
        # reciprocal = 1 / predicted.
        double log_residuals(
            const double* log_observed, const double* predicted, const double* precision, double* residual,
            double* pull, double* reciprocal, ptrdiff_t n,
        ) nogil

        # The tiles' results or their exponentials, and the reverse. Both reach TILE - 1 cells past those they use.
        void linear(const Tile* tiles, ptrdiff_t count, double* value, bint exponentiate) nogil
        void reverse_linear(
            const Tile* tiles, ptrdiff_t count, const double* value, double* adjoint, bint exponentiate
        ) nogil

        # The count at which each binomial with odds a : b reaches `uniform`; unspecified from 256 trials on.
        void binomial_counts(
            const double* uniform, const double* trials, const double* a, const double* b, double* out, ptrdiff_t n
        ) nogil

        # The loops behind year_step.pxd. `mean_alive` says whether every total is at least `least`, and `take_catch` is
        # out = numbers fishing mean. The reverses add to what is named `by_`.
        void survive(const double* natural, const double* fishing, double* total, double* survival, ptrdiff_t n) nogil
        void reverse_survive(
            const double* survival, const double* by_survival, double* by_total, double* by_fishing, ptrdiff_t n
        ) nogil
        bint mean_alive(
            const double* total, const double* survival, double* mean, double* slope, double least, ptrdiff_t n
        ) nogil
        void take_catch(
            const double* numbers, const double* fishing, const double* mean, double* out, ptrdiff_t n
        ) nogil
        void reverse_catch(
            const double* numbers, const double* fishing, const double* mean, const double* slope, const double* seed,
            double* by_numbers, double* by_fishing, double* by_total, ptrdiff_t n,
        ) nogil
        void grow_older(
            const double* before, const double* survival, const double* recruits, double* after, ptrdiff_t ages,
            bint plus_group, ptrdiff_t years,
        ) nogil
        void reverse_grow_older(  # `numbers` and its adjoint have years + 1 rows, from the row `before`
            const double* numbers, const double* survival, double* by_numbers, double* by_survival,
            double* by_recruits, ptrdiff_t ages, bint plus_group, ptrdiff_t years,
        ) nogil


cdef Path cpu


cdef class Buffer:
    cdef double* at
    cdef void* block
    cdef Py_ssize_t size


cdef class Indices:
    cdef int* at
    cdef readonly Py_ssize_t size


cdef Buffer copy_of(values, Py_ssize_t size)
cdef double* cells_of(array, Py_ssize_t size, bint vector=*) except NULL
cdef object array_of(const double* values, Py_ssize_t size)
cdef object new_vector(Py_ssize_t size)
cdef object as_doubles(values, int flags)
cdef object new_table(tuple shape, double** cells)


cdef class Curvature:
    cdef readonly Py_ssize_t size, shared, widest
    cdef Py_ssize_t groups, cells
    cdef Indices order, ranks, starts, group_at, row_at
    cdef Buffer memory
    cdef double* matrix
    cdef double* factor
    cdef double* work
    cdef void clear(self) noexcept nogil
    cdef double* diagonal(self, Py_ssize_t i) noexcept nogil
    cdef void add(self, Indices positions, const double* block, double weight) noexcept nogil
    cdef void isolate(self, Py_ssize_t i, double diagonal) noexcept nogil
    cdef void mark(self, Py_ssize_t number, double* marks) noexcept nogil
    cdef void add_slopes(self, Py_ssize_t number, const double* change, const double* moves) noexcept nogil
    cdef bint factor_group(self, Py_ssize_t group, double ridge, double relative) noexcept nogil
    cdef bint factorise(self, double ridge, bint repair) noexcept nogil
    cdef double half_log_determinant(self) noexcept nogil
    cdef void finish(self, bint with_shared, double* out) noexcept nogil
    cdef void solve(self, const double* x, double* out) noexcept nogil
    cdef void axis(self, Py_ssize_t number, double* out) noexcept nogil


cdef enum Outcome:
    CONVERGED
    EVALUATION_LIMIT
    NO_PROGRESS
    NOT_FINITE


cdef class Objective:
    cdef readonly Py_ssize_t size
    cdef double resolution, difference
    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil
    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil
    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil


cdef class Minimiser:
    cdef Objective objective
    cdef Curvature curvature
    cdef Buffer memory
    cdef Indices bounded
    cdef bint touching
    cdef Py_ssize_t size, padded, longest
    cdef double* lower
    cdef double* upper
    cdef double* x
    cdef double* gradient
    cdef double* inverse
    cdef double* matrix
    cdef double* trial
    cdef double* trial_gradient
    cdef double* newton
    cdef double* trial_newton
    cdef double* direction
    cdef double* step
    cdef double* correction
    cdef double* held
    cdef double* multipliers
    cdef double value, largest_gradient
    cdef Py_ssize_t evaluations, iterations
    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil
    cdef void differentiate(self, bint central) noexcept nogil
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef const double* inverse_row(self, Py_ssize_t row) noexcept nogil
    cdef void adopt(self) noexcept nogil
    cdef void reset_curvature(self, double scale) noexcept nogil
    cdef void measure_curvature(self, bint exact) noexcept nogil
    cdef void find_bounds(self) noexcept nogil
    cdef Py_ssize_t hold_bounds(self) noexcept nogil
    cdef Py_ssize_t hold(self, const double* move, double sign, Py_ssize_t count) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef double choose_direction(self, Py_ssize_t count) noexcept nogil
    cdef double search_line(self, double slope) noexcept nogil
    cdef void accept(self, double value) noexcept nogil
    cdef Outcome minimise(self, double tolerance, bint warm) noexcept nogil


cdef class FactoredMinimiser(Minimiser):
    cdef Buffer updates
    cdef Py_ssize_t count
    cdef double scale
    cdef void product(self, const double* x, double* out) noexcept nogil
