/* Products of vectors and matrices. */

#define TILE_ROWS 4

static double dot(const double *x, const double *y, ptrdiff_t n) {
    vector even = broadcast(0.0), odd = even;
    for (; n >= 2 * LANES; n -= 2 * LANES, x += 2 * LANES, y += 2 * LANES) {
        even = multiply_add(load(x), load(y), even);
        odd = multiply_add(load(x + LANES), load(y + LANES), odd);
    }
    if (n >= LANES) {
        even = multiply_add(load(x), load(y), even);
        n -= LANES, x += LANES, y += LANES;
    }
    if (n > 0) odd = multiply_add(load_part(x, 1, first_lanes(n)), load_part(y, 1, first_lanes(n)), odd);
    return sum_lanes(even + odd);
}

/* Runs step(..., column, vectors, masked, mask) over columns [0, width), `most` vectors (at most 4) at a time. Only the
 * last vector of the last step is masked. Each use of `step` has constant `vectors` and `masked`. */
#define ACROSS_COLUMNS(width, most, step, ...)                                                             \
    do {                                                                                                   \
        ptrdiff_t column = 0;                                                                              \
        for (; (width) - column >= (most) * LANES; column += (most) * LANES)                               \
            step(__VA_ARGS__, column, most, 0, first_lanes(LANES));                                        \
        ptrdiff_t left = (width) - column;                                                                 \
        if (left <= 0) break;                                                                              \
        lane_mask mask = first_lanes((left - 1) % LANES + 1);                                              \
        if ((most) == 1 || left <= LANES) step(__VA_ARGS__, column, 1, 1, mask);                           \
        else if ((most) == 2 || left <= 2 * LANES) step(__VA_ARGS__, column, 2, 1, mask);                  \
        else if ((most) == 3 || left <= 3 * LANES) step(__VA_ARGS__, column, 3, 1, mask);                  \
        else step(__VA_ARGS__, column, 4, 1, mask);                                                        \
    } while (0)

/* The parameters that ACROSS_COLUMNS supplies, and access to the step's vector number `index` in a row. */
#define COLUMNS ptrdiff_t column, int vectors, int masked, lane_mask mask
#define LOAD(row, index) load_part((row) + column + (index) * LANES, masked && (index) == vectors - 1, mask)
#define STORE(row, index, x) store_part((row) + column + (index) * LANES, x, masked && (index) == vectors - 1, mask)

INLINE void add_scaled_step(vector scale, const double *x, double *y, COLUMNS) {
    for (int j = 0; j < vectors; j++) STORE(y, j, multiply_add(scale, LOAD(x, j), LOAD(y, j)));
}

static void add_scaled(double scale, const double *x, double *y, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 1, add_scaled_step, broadcast(scale), x, y);
}

/* Weighted sums of the rows of a matrix: sum[r][j] = the sum over k < depth of weight(r, k) source[k][j]. */
typedef struct {
    const double *weights; /* weight(r, k) is weights[r * row_step + k * depth_step] */
    ptrdiff_t row_step, depth_step;
    const double *source;
    double *target;
    ptrdiff_t depth, stride; /* the stride is that of both source and target */
} row_sums;

typedef enum { ASSIGN, SUBTRACT } sum_action;

/* A tile of sums stays in registers for the whole depth, and is then assigned to or subtracted from the target. */
INLINE void row_sums_step(row_sums task, sum_action action, int rows, COLUMNS) {
    vector sums[TILE_ROWS][4];
    for (int r = 0; r < rows; r++)
        for (int j = 0; j < vectors; j++) sums[r][j] = broadcast(0.0);
    for (ptrdiff_t k = 0; k < task.depth; k++) {
        vector source[4];
        for (int j = 0; j < vectors; j++) source[j] = LOAD(task.source + k * task.stride, j);
        for (int r = 0; r < rows; r++) {
            vector weight = broadcast(task.weights[r * task.row_step + k * task.depth_step]);
            for (int j = 0; j < vectors; j++) sums[r][j] = multiply_add(weight, source[j], sums[r][j]);
        }
    }
    if (action == SUBTRACT)
        for (int r = 0; r < rows; r++)
            for (int j = 0; j < vectors; j++) sums[r][j] = LOAD(task.target + r * task.stride, j) - sums[r][j];
    for (int r = 0; r < rows; r++)
        for (int j = 0; j < vectors; j++) STORE(task.target + r * task.stride, j, sums[r][j]);
}

/* By symmetry the product is a weighted sum of rows, which needs no sums across lanes. */
static void matrix_vector(const double *matrix, const double *x, double *out, ptrdiff_t n) {
    row_sums task = {x, 0, 1, matrix, out, n, n};
    ACROSS_COLUMNS(n, 4, row_sums_step, task, ASSIGN, 1);
}

INLINE void rank_two_step(double *matrix, const double *u, const double *v, const double *x, double *out, ptrdiff_t n,
                          COLUMNS) {
    vector u_part[4], v_part[4], sums[4];
    for (int j = 0; j < vectors; j++) u_part[j] = LOAD(u, j), v_part[j] = LOAD(v, j), sums[j] = broadcast(0.0);
    for (ptrdiff_t i = 0; i < n; i++) {
        vector u_row = broadcast(u[i]), v_row = broadcast(v[i]), x_row = broadcast(x[i]);
        for (int j = 0; j < vectors; j++) {
            vector entry = multiply_add(u_row, v_part[j], multiply_add(v_row, u_part[j], LOAD(matrix + i * n, j)));
            STORE(matrix + i * n, j, entry);
            sums[j] = multiply_add(x_row, entry, sums[j]);
        }
    }
    for (int j = 0; j < vectors; j++) STORE(out, j, sums[j]);
}

/* matrix += u v' + v u', then out = matrix x, in one pass. The matrix stays symmetric to rounding error. */
static void rank_two_update_and_multiply(double *matrix, const double *u, const double *v, const double *x,
                                         double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, TILE_VECTORS, rank_two_step, matrix, u, v, x, out, n);
}
