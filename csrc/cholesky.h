/* The Cholesky factor U of a symmetric matrix, A = U'U, held in the upper triangle; solves and the inverse from it.
 *
 * All three work on blocks of TILE_ROWS rows. What other blocks contribute is one weighted sum of rows; the small
 * triangle on the diagonal is then done in scalars. The rows left over form a short block, which is taken first,
 * when nothing contributes yet. `corner` points to a block's first diagonal entry, and `width` counts the columns from
 * there to the end of the row. */

/* A block's triangle of U, with the reciprocals of its diagonal in place of the diagonal. */
typedef double triangle[TILE_ROWS][TILE_ROWS];

INLINE void read_triangle(const double *corner, ptrdiff_t n, int rows, triangle block) {
    for (int r = 0; r < rows; r++) {
        block[r][r] = 1.0 / corner[r * n + r];
        for (int c = r + 1; c < rows; c++) block[r][c] = corner[r * n + c];
    }
}

/* target -= the weighted sums, for TILE_ROWS rows of `width` columns. */
static void subtract_row_sums(const row_sums *task, ptrdiff_t width) {
    ACROSS_COLUMNS(width, TILE_VECTORS, row_sums_step, *task, SUBTRACT, TILE_ROWS);
}

/* Solves block' result = panel in place. */
INLINE void forward_step(triangle block, double *panel, ptrdiff_t n, int rows, COLUMNS) {
    vector solved[TILE_ROWS];
    for (int r = 0; r < rows; r++) {
        vector rest = LOAD(panel + r * n, 0);
        for (int k = 0; k < r; k++) rest -= block[k][r] * solved[k];
        solved[r] = rest * block[r][r];
    }
    for (int r = 0; r < rows; r++) STORE(panel + r * n, 0, solved[r]);
}

/* Finishes a block's rows of U. Returns 0, or 1 + the row of the first bad pivot. */
INLINE int factor_block(double *corner, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block;
    for (int r = 0; r < rows; r++) {
        for (int c = r; c < rows; c++) {
            block[r][c] = corner[r * n + c];
            for (int k = 0; k < r; k++) block[r][c] -= block[k][r] * block[k][c];
        }
        if (!(block[r][r] > 0.0)) return r + 1;
        corner[r * n + r] = sqrt(block[r][r]);
        block[r][r] = 1.0 / corner[r * n + r];
        for (int c = r + 1; c < rows; c++) corner[r * n + c] = block[r][c] *= block[r][r];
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
        if (i > 0) subtract_row_sums(&(row_sums){matrix + i, 1, n, matrix + i, corner, i, n}, n - i);
        if ((failed = factor_block(corner, n, n - i, TILE_ROWS))) return i + failed;
    }
    return 0;
}

/* Solves a block's part of U'y = b, and takes what it explains from the rest of b. */
INLINE void solve_forward(const double *corner, double *b, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block;
    double solved[TILE_ROWS];
    read_triangle(corner, n, rows, block);
    for (int r = 0; r < rows; r++) {
        double rest = b[r];
        for (int k = 0; k < r; k++) rest -= block[k][r] * solved[k];
        b[r] = solved[r] = rest * block[r][r];
    }
    row_sums task = {solved, 0, 1, corner + rows, b + rows, rows, n};
    ACROSS_COLUMNS(width - rows, 1, row_sums_step, task, SUBTRACT, 1);
}

INLINE void row_dots_step(const double *panel, const double *x, vector *sums, ptrdiff_t n, int rows, COLUMNS) {
    for (int r = 0; r < rows; r++) sums[r] = multiply_add(LOAD(panel + r * n, 0), LOAD(x, 0), sums[r]);
}

/* Solves a block's part of U x = y, given the later parts of x. */
INLINE void solve_backward(const double *corner, double *b, ptrdiff_t n, ptrdiff_t width, int rows) {
    triangle block;
    vector sums[TILE_ROWS];
    read_triangle(corner, n, rows, block);
    for (int r = 0; r < rows; r++) sums[r] = broadcast(0.0);
    ACROSS_COLUMNS(width - rows, 1, row_dots_step, corner + rows, b + rows, sums, n, rows);
    for (int r = rows - 1; r >= 0; r--) {
        double rest = b[r] - sum_lanes(sums[r]);
        for (int k = rows - 1; k > r; k--) rest -= block[r][k] * b[k];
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

/* Solves block result = panel in place. */
INLINE void backward_step(triangle block, double *panel, ptrdiff_t n, COLUMNS) {
    vector solved[TILE_ROWS];
    for (int r = TILE_ROWS - 1; r >= 0; r--) {
        vector rest = LOAD(panel + r * n, 0);
        for (int k = TILE_ROWS - 1; k > r; k--) rest -= block[r][k] * solved[k];
        solved[r] = rest * block[r][r];
    }
    for (int r = 0; r < TILE_ROWS; r++) STORE(panel + r * n, 0, solved[r]);
}

/* Finishes a diagonal block of the inverse, which holds minus the contributions of later rows. */
INLINE void invert_corner(triangle block, double *corner, ptrdiff_t n, int rows) {
    for (int r = rows - 1; r >= 0; r--)
        for (int c = rows - 1; c >= r; c--) {
            double rest = corner[r * n + c] + (c == r ? block[r][r] : 0.0);
            for (int k = rows - 1; k > r; k--) rest -= block[r][k] * corner[k * n + c];
            corner[r * n + c] = corner[c * n + r] = rest * block[r][r];
        }
}

/* The inverse X satisfies U X = inverse(U'), which is lower triangular. So, from the last row up, for j >= i:
 *     U[i][i] X[i][j] = (i == j) / U[i][i] - the sum over k > i of U[i][k] X[k][j]. */
static void cholesky_inverse(double *factor, double *out, ptrdiff_t n) {
    if (n <= 0) return;
    int short_rows = (int)(n % TILE_ROWS);
    ptrdiff_t i = n - short_rows;
    triangle block;
    memset(out, 0, (size_t)(n * n) * sizeof *out);
    if (short_rows) {
        read_triangle(factor + i * n + i, n, short_rows, block);
        invert_corner(block, out + i * n + i, n, short_rows);
    }
    for (i -= TILE_ROWS; i >= 0; i -= TILE_ROWS) {
        ptrdiff_t later = n - i - TILE_ROWS;
        double *corner = out + i * n + i;
        read_triangle(factor + i * n + i, n, TILE_ROWS, block);
        if (later > 0) {
            const double *weights = factor + i * n + i + TILE_ROWS;
            double *right = corner + TILE_ROWS, *below = corner + TILE_ROWS * n;
            subtract_row_sums(&(row_sums){weights, n, 1, below + TILE_ROWS, right, later, n}, later);
            ACROSS_COLUMNS(later, 1, backward_step, block, right, n);
            for (ptrdiff_t j = 0; j < later; j++)
                for (int r = 0; r < TILE_ROWS; r++) below[j * n + r] = right[r * n + j];
            subtract_row_sums(&(row_sums){weights, n, 1, below, corner, later, n}, TILE_ROWS);
        }
        invert_corner(block, corner, n, TILE_ROWS);
    }
}
