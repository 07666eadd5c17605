/* The Cholesky factor U of a symmetric matrix, A = U'U, held in the upper triangle; solves and the inverse from it.
 *
 * All three work on blocks of TILE_ROWS rows. What other blocks contribute is one weighted sum of rows; the small
 * triangle on the diagonal is then done in scalars. The rows left over form a short block, which is taken first,
 * when nothing contributes yet. `corner` points to a block's first diagonal entry, and `width` counts the columns from
 * there to the end of the row. */

/* A block's triangle of U, with the reciprocals of its diagonal in place of the diagonal. */
typedef double triangle[TILE_ROWS][TILE_ROWS];

INLINE void read_triangle(const double *corner, ptrdiff_t n, int rows, triangle block) {
    UNROLLED for (int r = 0; r < rows; r++) {
        block[r][r] = 1.0 / corner[r * n + r];
        UNROLLED for (int c = r + 1; c < rows; c++) block[r][c] = corner[r * n + c];
    }
}

/* Solves block' result = panel in place. */
INLINE void forward_step(triangle block, double *panel, ptrdiff_t n, int rows, COLUMNS) {
    vector solved[TILE_ROWS];
    UNROLLED for (int r = 0; r < rows; r++) {
        vector rest = LOAD(panel + r * n, 0);
        UNROLLED for (int k = 0; k < r; k++) rest -= block[k][r] * solved[k];
        solved[r] = rest * block[r][r];
    }
    UNROLLED for (int r = 0; r < rows; r++) STORE(panel + r * n, 0, solved[r]);
}

/* Finishes a block's rows of U. Returns 0, or 1 + the row of the first bad pivot. The rows are eliminated before they
 * are scaled, so that no pivot waits for the square root of the one before. */
INLINE int factor_block(double *corner, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block, ratios;
    UNROLLED for (int r = 0; r < rows; r++) {
        UNROLLED for (int c = r; c < rows; c++) {
            block[r][c] = corner[r * n + c];
            UNROLLED for (int k = 0; k < r; k++) block[r][c] -= ratios[k][r] * block[k][c];
        }
        if (!(block[r][r] > 0.0)) return r + 1;
        UNROLLED for (int c = r + 1; c < rows; c++) ratios[r][c] = block[r][c] / block[r][r];
    }
    UNROLLED for (int r = 0; r < rows; r++) {
        corner[r * n + r] = sqrt(block[r][r]);
        block[r][r] = 1.0 / corner[r * n + r];
        UNROLLED for (int c = r + 1; c < rows; c++) corner[r * n + c] = block[r][c] *= block[r][r];
    }
    ACROSS_COLUMNS(width - rows, 1, forward_step, block, corner + rows, n, rows);
    return 0;
}

static ptrdiff_t cholesky(double *matrix, ptrdiff_t n) {
    int short_rows = (int)(n % TILE_ROWS);
    int failed = short_rows == 3   ? factor_block(matrix, n, n, 3)
                 : short_rows == 2 ? factor_block(matrix, n, n, 2)
                 : short_rows == 1 ? factor_block(matrix, n, n, 1)
                                   : 0;
    if (failed) return failed;
    for (ptrdiff_t i = short_rows; i < n; i += TILE_ROWS) {
        double *corner = matrix + i * n + i;
        row_sums above = {matrix + i, 1, n, matrix + i, corner, i, n};
        if (i > 0) ACROSS_COLUMNS(n - i, TILE_VECTORS, row_sums_step, above, SUBTRACT, TILE_ROWS);
        if ((failed = factor_block(corner, n, n - i, TILE_ROWS))) return i + failed;
    }
    return 0;
}

/* Solves a block's part of U'y = b, and takes what it explains from the rest of b. */
INLINE void solve_forward(const double *corner, double *b, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block;
    double solved[TILE_ROWS];
    read_triangle(corner, n, rows, block);
    UNROLLED for (int r = 0; r < rows; r++) {
        double rest = b[r];
        UNROLLED for (int k = 0; k < r; k++) rest -= block[k][r] * solved[k];
        b[r] = solved[r] = rest * block[r][r];
    }
    row_sums task = {solved, 0, 1, corner + rows, b + rows, rows, n};
    ACROSS_COLUMNS(width - rows, 1, row_sums_step, task, SUBTRACT, 1);
}

INLINE void row_dots_step(const double *panel, const double *x, vector *sums, ptrdiff_t n, int rows, COLUMNS) {
    UNROLLED for (int r = 0; r < rows; r++) sums[r] = multiply_add(LOAD(panel + r * n, 0), LOAD(x, 0), sums[r]);
}

/* Solves a block's part of U x = y, given the later parts of x. */
INLINE void solve_backward(const double *corner, double *b, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block;
    vector sums[TILE_ROWS];
    read_triangle(corner, n, rows, block);
    UNROLLED for (int r = 0; r < rows; r++) sums[r] = broadcast(0.0);
    ACROSS_COLUMNS(width - rows, 1, row_dots_step, corner + rows, b + rows, sums, n, rows);
    UNROLLED for (int r = rows - 1; r >= 0; r--) {
        double rest = b[r] - sum_lanes(sums[r]);
        UNROLLED for (int k = rows - 1; k > r; k--) rest -= block[r][k] * b[k];
        b[r] = rest * block[r][r];
    }
}

static void cholesky_solve(const double *factor, double *b, ptrdiff_t n) {
    ptrdiff_t whole = n - n % TILE_ROWS, i;
    for (i = 0; i < whole; i += TILE_ROWS) solve_forward(factor + i * n + i, b + i, n, n - i, TILE_ROWS);
    for (i = whole; i < n; i++) solve_forward(factor + i * n + i, b + i, n, n - i, 1);
    for (i = n - 1; i >= whole; i--) solve_backward(factor + i * n + i, b + i, n, n - i, 1);
    for (i = whole - TILE_ROWS; i >= 0; i -= TILE_ROWS) solve_backward(factor + i * n + i, b + i, n, n - i, TILE_ROWS);
}

/* Solves block result = panel in place, and adds weights result' to the upper triangle of `sums`. */
INLINE void backward_step(triangle block, const double *weights, double *panel, vector sums[][TILE_ROWS], ptrdiff_t n,
                          COLUMNS) {
    vector solved[TILE_ROWS];
    UNROLLED for (int r = TILE_ROWS - 1; r >= 0; r--) {
        vector rest = LOAD(panel + r * n, 0);
        UNROLLED for (int k = TILE_ROWS - 1; k > r; k--) rest -= block[r][k] * solved[k];
        solved[r] = rest * block[r][r];
    }
    UNROLLED for (int r = 0; r < TILE_ROWS; r++) {
        vector weight = LOAD(weights + r * n, 0);
        UNROLLED for (int c = r; c < TILE_ROWS; c++) sums[r][c] = multiply_add(weight, solved[c], sums[r][c]);
    }
    UNROLLED for (int r = 0; r < TILE_ROWS; r++) STORE(panel + r * n, 0, solved[r]);
}

/* A diagonal block of the inverse, given the sums over later rows. */
INLINE void invert_corner(triangle block, triangle later, double *corner, ptrdiff_t n, int rows) {
    double inverse[TILE_ROWS][TILE_ROWS];
    UNROLLED for (int r = rows - 1; r >= 0; r--)
        UNROLLED for (int c = rows - 1; c >= r; c--) {
            double rest = (c == r ? block[r][r] : 0.0) - later[r][c];
            UNROLLED for (int k = rows - 1; k > r; k--) rest -= block[r][k] * inverse[k][c];
            corner[r * n + c] = corner[c * n + r] = inverse[r][c] = inverse[c][r] = rest * block[r][r];
        }
}

INLINE void invert_last_rows(const double *factor_corner, double *corner, ptrdiff_t n, int rows) {
    triangle block, later = {{0.0}};
    read_triangle(factor_corner, n, rows, block);
    invert_corner(block, later, corner, n, rows);
}

/* A block's rows and columns of the inverse, given the `later` ones. */
INLINE void invert_rows(const double *factor_corner, double *corner, ptrdiff_t n, ptrdiff_t later) {
    const double *weights = factor_corner + TILE_ROWS;
    double *right = corner + TILE_ROWS, *below = corner + TILE_ROWS * n;
    triangle block, totals;
    vector sums[TILE_ROWS][TILE_ROWS];
    read_triangle(factor_corner, n, TILE_ROWS, block);
    row_sums task = {weights, n, 1, below + TILE_ROWS, right, later, n};
    ACROSS_COLUMNS(later, TILE_VECTORS, row_sums_step, task, NEGATE, TILE_ROWS);
    UNROLLED for (int r = 0; r < TILE_ROWS; r++)
        UNROLLED for (int c = r; c < TILE_ROWS; c++) sums[r][c] = broadcast(0.0);
    ACROSS_COLUMNS(later, 1, backward_step, block, weights, right, sums, n);
    UNROLLED for (int r = 0; r < TILE_ROWS; r++)
        UNROLLED for (int c = r; c < TILE_ROWS; c++) totals[r][c] = sum_lanes(sums[r][c]);
    invert_corner(block, totals, corner, n, TILE_ROWS);
    for (ptrdiff_t j = 0; j < later; j++)
        UNROLLED for (int r = 0; r < TILE_ROWS; r++) below[j * n + r] = right[r * n + j];
}

/* The inverse X satisfies U X = inverse(U'), which is lower triangular. So, from the last row up, for j >= i:
 *     U[i][i] X[i][j] = (i == j) / U[i][i] - the sum over k > i of U[i][k] X[k][j]. */
static void cholesky_inverse(double *factor, double *out, ptrdiff_t n) {
    int short_rows = (int)(n % TILE_ROWS);
    ptrdiff_t i = n - short_rows;
    if (short_rows == 3) invert_last_rows(factor + i * n + i, out + i * n + i, n, 3);
    if (short_rows == 2) invert_last_rows(factor + i * n + i, out + i * n + i, n, 2);
    if (short_rows == 1) invert_last_rows(factor + i * n + i, out + i * n + i, n, 1);
    for (i -= TILE_ROWS; i >= 0; i -= TILE_ROWS) {
        ptrdiff_t later = n - i - TILE_ROWS;
        if (later == 0) invert_last_rows(factor + i * n + i, out + i * n + i, n, TILE_ROWS);
        else invert_rows(factor + i * n + i, out + i * n + i, n, later);
    }
}
