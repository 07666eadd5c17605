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

INLINE void add_scaled_step(vector scale, const double *x, double *y, COLUMNS) {
    UNROLLED for (int j = 0; j < vectors; j++) STORE(y, j, multiply_add(scale, LOAD(x, j), LOAD(y, j)));
}

static void add_scaled(double scale, const double *x, double *y, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, add_scaled_step, broadcast(scale), x, y);
}

/* Weighted sums of the rows of a matrix: sum[r][j] = the sum over k < depth of weight(r, k) source[k][j]. */
typedef struct {
    const double *weights; /* weight(r, k) is weights[r * row_step + k * depth_step] */
    ptrdiff_t row_step, depth_step;
    const double *source;
    double *target;
    ptrdiff_t depth, stride; /* the stride is that of both source and target */
} row_sums;

typedef enum { ASSIGN, NEGATE, SUBTRACT } sum_action;

/* A tile of sums stays in registers for the whole depth, and then becomes the target: sum, -sum or target - sum. */
INLINE void row_sums_step(row_sums task, sum_action action, int rows, COLUMNS) {
    vector sums[TILE_ROWS][MOST_VECTORS];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int j = 0; j < vectors; j++) sums[r][j] = broadcast(0.0);
    for (ptrdiff_t k = 0; k < task.depth; k++) {
        vector source[MOST_VECTORS];
        UNROLLED for (int j = 0; j < vectors; j++) source[j] = LOAD(task.source + k * task.stride, j);
        UNROLLED for (int r = 0; r < rows; r++) {
            vector weight = broadcast(task.weights[r * task.row_step + k * task.depth_step]);
            UNROLLED for (int j = 0; j < vectors; j++) sums[r][j] = multiply_add(weight, source[j], sums[r][j]);
        }
    }
    if (action != ASSIGN)
        UNROLLED for (int r = 0; r < rows; r++)
            UNROLLED for (int j = 0; j < vectors; j++)
                sums[r][j] =
                    (action == SUBTRACT ? LOAD(task.target + r * task.stride, j) : broadcast(0.0)) - sums[r][j];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int j = 0; j < vectors; j++) STORE(task.target + r * task.stride, j, sums[r][j]);
}

static void weigh_rows(const double *table, const double *weight, double *out, ptrdiff_t rows, ptrdiff_t width) {
    row_sums task = {weight, 0, 1, table, out, rows, width};
    ACROSS_COLUMNS(width, MOST_VECTORS, row_sums_step, task, ASSIGN, 1);
}
