/* The steps of cholesky.h for a matrix that is zero away from its diagonal, and sums of products of series.
 *
 * Entry (i, j) is matrix[i * stride + j], so rows overlap in memory where they are zero. n is a multiple of TILE_ROWS,
 * and the rows of block b end before column ends[b], which never falls. `stride` must be at least the longest row of
 * the band on both sides of the diagonal, and all cells outside the band must be 0. */

#define AHEAD (4 * TILE_ROWS)
#define TILE_WIDTH (TILE_VECTORS * LANES)
#define CACHED_CELLS 65536

/* A long band does not stay in the cache, and its rows are too short for the CPU to fetch them ahead by itself. This
 * asks for the block at row i, and with `both_sides` for its mirror image too. */
INLINE void fetch(const double *matrix, const int *ends, ptrdiff_t i, ptrdiff_t n, ptrdiff_t stride, int both_sides) {
#ifdef __GNUC__
    if (n * stride < CACHED_CELLS || i < AHEAD || i >= n) return;
    for (ptrdiff_t end = ends[i / TILE_ROWS], j = both_sides ? 2 * i - end : i; j < end + 4; j += 8)
        UNROLLED for (int r = 0; r < TILE_ROWS; r++) __builtin_prefetch(matrix + (i + r) * stride + j);
#endif
}

static ptrdiff_t band_cholesky(double *matrix, const int *ends, ptrdiff_t n, ptrdiff_t stride) {
    ptrdiff_t top = 0;
    for (ptrdiff_t i = 0; i < n; i += TILE_ROWS) {
        double *corner = matrix + i * stride + i;
        fetch(matrix, ends, i + AHEAD, n, stride, 0);
        while (ends[top / TILE_ROWS] <= i) top += TILE_ROWS;
        /* The further right a tile is, the fewer of the rows above reach it. */
        for (ptrdiff_t j = i, first = top, end = top < i ? ends[i / TILE_ROWS - 1] : i; j < end; j += TILE_WIDTH) {
            while (ends[first / TILE_ROWS] <= j) first += TILE_ROWS;
            const double *source = matrix + first * stride;
            row_sums above = {source + i, 1, stride, source + j, matrix + i * stride + j, i - first, stride};
            ptrdiff_t width = end - j < TILE_WIDTH ? end - j : TILE_WIDTH;
            ACROSS_COLUMNS(width, TILE_VECTORS, row_sums_step, above, SUBTRACT, TILE_ROWS);
        }
        int failed = factor_block(corner, stride, ends[i / TILE_ROWS] - i, TILE_ROWS);
        if (failed) return i + failed;
    }
    return 0;
}

static void band_forward(const double *factor, const int *ends, double *b, ptrdiff_t n, ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < n; i += TILE_ROWS) {
        fetch(factor, ends, i + AHEAD, n, stride, 0);
        solve_forward(factor + i * stride + i, b + i, stride, ends[i / TILE_ROWS] - i, TILE_ROWS);
    }
}

/* Each block waits for the one after it, so the part of x from that one stays in registers, as `near`. */
static void band_backward(const double *factor, const int *ends, double *b, ptrdiff_t n, ptrdiff_t stride) {
    double near[TILE_ROWS] = {0.0};
    for (ptrdiff_t i = n - TILE_ROWS; i >= 0; i -= TILE_ROWS) {
        const double *corner = factor + i * stride + i;
        ptrdiff_t later = ends[i / TILE_ROWS] - i - TILE_ROWS;
        double rest[TILE_ROWS];
        triangle block;
        fetch(factor, ends, i - AHEAD, n, stride, 0);
        read_triangle(corner, stride, TILE_ROWS, block);
        UNROLLED for (int r = 0; r < TILE_ROWS; r++) rest[r] = b[i + r];
        if (later > 0) {
            vector sums[TILE_ROWS];
            UNROLLED for (int r = 0; r < TILE_ROWS; r++) sums[r] = broadcast(0.0);
            ACROSS_COLUMNS(later - TILE_ROWS, 1, row_dots_step, corner + 2 * TILE_ROWS, b + i + 2 * TILE_ROWS, sums,
                           stride, TILE_ROWS);
            UNROLLED for (int r = 0; r < TILE_ROWS; r++) {
                const double *beside = corner + r * stride + TILE_ROWS;
                rest[r] -= sum_lanes(sums[r]);
                UNROLLED for (int c = TILE_ROWS - 1; c >= 0; c--) rest[r] -= beside[c] * near[c];
            }
        }
        UNROLLED for (int r = TILE_ROWS - 1; r >= 0; r--) {
            UNROLLED for (int k = TILE_ROWS - 1; k > r; k--) rest[r] -= block[r][k] * near[k];
            b[i + r] = near[r] = rest[r] * block[r][r];
        }
    }
}

/* out -= panel' inverse(U'U) panel, in the upper triangle, for a panel [n, width] that becomes inverse(U') panel.
 * `width` is a multiple of TILE_ROWS. */
static void band_quadratic(const double *factor, const int *ends, double *panel, double *out, ptrdiff_t n,
                           ptrdiff_t stride, ptrdiff_t width) {
    for (ptrdiff_t i = 0, top = 0; i < n; i += TILE_ROWS) {
        triangle block;
        while (ends[top / TILE_ROWS] <= i) top += TILE_ROWS;
        row_sums above = {factor + top * stride + i, 1, stride, panel + top * width, panel + i * width, i - top, width};
        ACROSS_COLUMNS(width, TILE_VECTORS, row_sums_step, above, SUBTRACT, TILE_ROWS);
        read_triangle(factor + i * stride + i, stride, TILE_ROWS, block);
        ACROSS_COLUMNS(width, 1, forward_step, block, panel + i * width, width, TILE_ROWS);
    }
    for (ptrdiff_t j = 0; j < width; j += TILE_ROWS) {
        row_sums products = {panel + j, 1, width, panel + j, out + j * width + j, n, width};
        ACROSS_COLUMNS(width - j, TILE_VECTORS, row_sums_step, products, SUBTRACT, TILE_ROWS);
    }
}

/* Takahashi's recurrence: the entries of the inverse inside the band need none from outside it. */
static void band_inverse(const double *factor, const int *ends, double *out, ptrdiff_t n, ptrdiff_t stride) {
    for (ptrdiff_t i = n - TILE_ROWS; i >= 0; i -= TILE_ROWS) {
        ptrdiff_t later = ends[i / TILE_ROWS] - i - TILE_ROWS, corner = i * stride + i;
        fetch(factor, ends, i - AHEAD, n, stride, 0);
        fetch(out, ends, i - AHEAD, n, stride, 1);
        if (later == 0) invert_last_rows(factor + corner, out + corner, stride, TILE_ROWS);
        else invert_rows(factor + corner, out + corner, stride, later);
    }
}

INLINE void product_step(yearclass_product item, int factors, COLUMNS) {
    UNROLLED for (int j = 0; j < vectors; j++) {
        vector left = broadcast(item.scale), right = LOAD(item.a, j);
        if (factors > 1) left *= LOAD(item.b, j);
        if (factors > 2) right *= LOAD(item.c, j);
        STORE(item.out, j, multiply_add(left, right, LOAD(item.out, j)));
    }
}

/* The loads set the pace, so an item's `c`, or both `b` and `c`, may be NULL for 1. */
static void add_products(const yearclass_product *items, ptrdiff_t count) {
    for (ptrdiff_t k = 0; k < count; k++) {
        yearclass_product item = items[k];
        if (item.c) ACROSS_COLUMNS(item.n, 4, product_step, item, 3);
        else if (item.b) ACROSS_COLUMNS(item.n, 4, product_step, item, 2);
        else ACROSS_COLUMNS(item.n, 4, product_step, item, 1);
    }
}
