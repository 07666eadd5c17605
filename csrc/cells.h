/* Arithmetic cell by cell, and along the rows of tables. `out` may be one of the inputs, but not overlap it in part. */

typedef enum { AFFINE, COMBINE, MULTIPLY, DIVIDE, ADD_PRODUCT } cell_action;

INLINE void cells_step(cell_action action, vector a, const double *x, vector b, const double *y, double *out, COLUMNS) {
    UNROLLED for (int j = 0; j < vectors; j++) {
        vector left = LOAD(x, j), right = action == AFFINE ? b : LOAD(y, j), result;
        if (action == AFFINE) result = multiply_add(a, left, b);
        else if (action == COMBINE) result = multiply_add(a, left, b * right);
        else if (action == MULTIPLY) result = left * right;
        else if (action == DIVIDE) result = left / right;
        else result = multiply_add(left, right, LOAD(out, j));
        STORE(out, j, result);
    }
}

INLINE void cells(cell_action action, double a, const double *x, double b, const double *y, double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, cells_step, action, broadcast(a), x, broadcast(b), y, out);
}

static void affine(double a, const double *x, double b, double *out, ptrdiff_t n) { cells(AFFINE, a, x, b, x, out, n); }

static void combine(double a, const double *x, double b, const double *y, double *out, ptrdiff_t n) {
    cells(COMBINE, a, x, b, y, out, n);
}

static void multiply(const double *x, const double *y, double *out, ptrdiff_t n) { cells(MULTIPLY, 0, x, 0, y, out, n); }
static void divide(const double *x, const double *y, double *out, ptrdiff_t n) { cells(DIVIDE, 0, x, 0, y, out, n); }

static void add_product(const double *x, const double *y, double *out, ptrdiff_t n) {
    cells(ADD_PRODUCT, 0, x, 0, y, out, n);
}

INLINE void clear_step(double *out, COLUMNS) { EACH STORE(out, j, broadcast(0.0)); }

/* Unlike the string instructions behind memset, these stores overlap with the work around them. */
static void clear(double *out, ptrdiff_t n) { ACROSS_COLUMNS(n, MOST_VECTORS, clear_step, out); }

static int within(const double *x, double low, double high, ptrdiff_t n) {
    int inside = 1;
    for (; n >= LANES; n -= LANES, x += LANES) inside &= all_within(load(x), low, high);
    return n > 0 ? inside & all_within(load_masked(x, first_lanes(n), broadcast(low)), low, high) : inside;
}

INLINE void largest_step(const double *x, vector *most, COLUMNS) { EACH *most = larger(magnitude(LOAD(x, j)), *most); }

static double largest_magnitude(const double *x, ptrdiff_t n) {
    vector most = broadcast(0.0);
    ACROSS_COLUMNS(n, 1, largest_step, x, &most);
    UNROLLED for (int lane = 1; lane < LANES; lane++) most = larger(shift_down(most, most), most);
    return first_lane(most);
}

/* Takes the next rows of one width from a table, and returns how many they are. */
INLINE ptrdiff_t rows_alike(yearclass_rows *rows) {
    const int *starts = rows->starts;
    ptrdiff_t count = starts ? 1 : rows->count;
    if (starts) {
        rows->width = starts[1] - starts[0];
        while (count < rows->count && starts[count + 1] - starts[count] == rows->width) count++;
        rows->starts += count;
    }
    rows->count -= count;
    return count;
}

/* Sets out[k] to the sum of the lanes of x[k], or adds that to it, for k < count <= LANES. */
INLINE void put_sums(const vector *x, ptrdiff_t count, int add, double *out) {
    int masked = count < LANES;
    vector sums = sum_each(x);
    if (add) sums += load_part(out, masked, first_lanes(count));
    store_part(out, sums, masked, first_lanes(count));
}

INLINE vector row_total_step(const double *x, const double *weight, int weighted, COLUMNS) {
    vector sum = LOAD(x, 0);
    if (weighted) sum *= LOAD(weight, 0);
    UNROLLED for (int j = 1; j < vectors; j++) {
        if (weighted) sum = multiply_add(LOAD(x, j), LOAD(weight, j), sum);
        else sum += LOAD(x, j);
    }
    return sum;
}

INLINE void totals_step(const double *x, const double *weight, int weighted, double *out, ptrdiff_t rows,
                        ptrdiff_t width, COLUMNS) {
    for (; rows > 1; rows -= LANES, out += LANES) {
        vector sums[LANES];
        UNROLLED for (int row = 0; row < LANES; row++) {
            sums[row] = broadcast(0.0);
            if (row >= rows) continue;
            sums[row] = row_total_step(x, weight, weighted, column, vectors, masked, mask);
            x += width, weight += width;
        }
        put_sums(sums, rows < LANES ? rows : LANES, column > 0, out);
        if (rows <= LANES) return;
    }
    *out = (column ? *out : 0.0) + sum_lanes(row_total_step(x, weight, weighted, column, vectors, masked, mask));
}

static void row_totals(const double *x, const double *weight, const yearclass_rows *table, double *out) {
    ptrdiff_t count, first = 0;
    for (yearclass_rows rows = *table; rows.count > 0; first += count * rows.width, out += count) {
        count = rows_alike(&rows);
        if (!rows.width) memset(out, 0, count * sizeof(double));
        else if (weight) ACROSS_COLUMNS(rows.width, MOST_VECTORS, totals_step, x + first, weight + first, 1, out, count, rows.width);
        else ACROSS_COLUMNS(rows.width, MOST_VECTORS, totals_step, x + first, x + first, 0, out, count, rows.width);
    }
}

typedef enum { LEVEL, LEVEL_TIMES_CELL, LEVEL_LESS_CELL } row_action;

INLINE void spread_step(row_action action, vector scale, const double *level, const double *cell, double *out,
                        ptrdiff_t rows, ptrdiff_t width, COLUMNS) {
    /* A load just after a masked store that it overlaps is slow, so then the even rows go before the odd. */
    for (ptrdiff_t first = 0; first <= masked; first++)
        for (ptrdiff_t row = first; row < rows; row += 1 + masked) {
            vector factor = broadcast(level[row]);
            const double *source = cell + row * width;
            double *target = out + row * width;
            EACH {
                if (action == LEVEL) STORE(target, j, factor + LOAD(target, j));
                else if (action == LEVEL_TIMES_CELL) STORE(target, j, multiply_add(factor, LOAD(source, j), LOAD(target, j)));
                else STORE(target, j, multiply_add(scale, factor - LOAD(source, j), LOAD(target, j)));
            }
        }
}

INLINE void spread(row_action action, double scale, const double *level, const double *cell, yearclass_rows rows,
                   double *out) {
    for (ptrdiff_t count; rows.count > 0; cell += count * rows.width, out += count * rows.width, level += count) {
        count = rows_alike(&rows);
        ACROSS_COLUMNS(rows.width, 2, spread_step, action, broadcast(scale), level, cell, out, count, rows.width);
    }
}

static void add_to_rows(const double *level, const double *weight, const yearclass_rows *rows, double *out) {
    if (weight) spread(LEVEL_TIMES_CELL, 1.0, level, weight, *rows, out);
    else spread(LEVEL, 1.0, level, out, *rows, out);
}

static void add_row_less_cell(double scale, const double *by_row, const double *by_cell, const yearclass_rows *rows,
                              double *out) {
    spread(LEVEL_LESS_CELL, scale, by_row, by_cell, *rows, out);
}

INLINE void outer_step(const double *level, const double *pattern, const double *factor, int scaled, double *out,
                       ptrdiff_t rows, ptrdiff_t width, COLUMNS) {
    vector part[MOST_VECTORS];
    EACH part[j] = LOAD(pattern, j);
    for (const double *end = level + rows; level < end; level++, factor += width, out += width) {
        vector own = broadcast(*level);
        if (scaled) EACH STORE(out, j, own * part[j] * LOAD(factor, j));
        else EACH STORE(out, j, own * part[j]);
    }
}

static void outer(const double *level, const double *pattern, const double *factor, double *out, ptrdiff_t rows,
                  ptrdiff_t width) {
    if (factor) ACROSS_COLUMNS(width, MOST_VECTORS, outer_step, level, pattern, factor, 1, out, rows, width);
    else ACROSS_COLUMNS(width, MOST_VECTORS, outer_step, level, pattern, out, 0, out, rows, width);
}

INLINE void reverse_outer_step(const double *level, const double *pattern, const double *factor, int scaled,
                               const double *seed, ptrdiff_t apart, ptrdiff_t rows, ptrdiff_t width, COLUMNS) {
    double *by_level = (double *)level + apart, *by_pattern = (double *)pattern + apart;
    vector part[MOST_VECTORS], sums[MOST_VECTORS];
    EACH part[j] = LOAD(pattern, j), sums[j] = LOAD(by_pattern, j);
    for (; rows > 0; rows -= LANES, by_level += LANES) {
        vector along[LANES];
        UNROLLED for (int row = 0; row < LANES; row++) {
            along[row] = broadcast(0.0);
            if (row >= rows) continue;
            vector own = broadcast(*level++);
            double *by_factor = (double *)factor + scaled * apart;
            EACH {
                vector entry = LOAD(seed, j);
                if (scaled) STORE(by_factor, j, multiply_add(entry, own * part[j], LOAD(by_factor, j)));
                if (scaled) entry *= LOAD(factor, j);
                sums[j] = multiply_add(entry, own, sums[j]);
                along[row] = multiply_add(entry, part[j], along[row]);
            }
            seed += width, factor += width;
        }
        if (rows == 1) *by_level += sum_lanes(along[0]);
        else put_sums(along, rows < LANES ? rows : LANES, 1, by_level);
    }
    EACH STORE(by_pattern, j, sums[j]);
}

static void reverse_outer(const double *level, const double *pattern, const double *factor, const double *seed,
                          ptrdiff_t apart, ptrdiff_t rows, ptrdiff_t width) {
    if (factor) ACROSS_COLUMNS(width, MOST_VECTORS, reverse_outer_step, level, pattern, factor, 1, seed, apart, rows, width);
    else ACROSS_COLUMNS(width, MOST_VECTORS, reverse_outer_step, level, pattern, seed, 0, seed, apart, rows, width);
}
