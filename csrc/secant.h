/* What BFGS learns from one step. Its vectors are padded with zeros to a multiple of YEARCLASS_TILE.
 *
 * With the step s, the change in the gradient y, and H y, which is the change in the Newton step, the update of the
 * inverse Hessian H is s c' + c s', where c = ((1 + y'Hy / s'y) s / 2 - H y) / s'y. */

static void learn_step(yearclass_point before, yearclass_point after, double *step, double *correction, ptrdiff_t n) {
    enum { S_Y, S_S, Y_Y, Y_HY, S_G, HY_G };
    union {
        vector vectors[8 / LANES];
        double each[8];
    } dot;
    vector sums[8];
    UNROLLED for (int k = 0; k < 8; k++) sums[k] = broadcast(0.0);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        vector g = load(after.gradient + i), y = g - load(before.gradient + i);
        vector s = load(after.x + i) - load(before.x + i), hy = load(after.newton + i) - load(before.newton + i);
        store(step + i, s);
        store(correction + i, hy);
        sums[S_Y] = multiply_add(s, y, sums[S_Y]), sums[S_S] = multiply_add(s, s, sums[S_S]);
        sums[Y_Y] = multiply_add(y, y, sums[Y_Y]), sums[Y_HY] = multiply_add(y, hy, sums[Y_HY]);
        sums[S_G] = multiply_add(s, g, sums[S_G]), sums[HY_G] = multiply_add(hy, g, sums[HY_G]);
    }
    UNROLLED for (int k = 0; k < 8 / LANES; k++) dot.vectors[k] = sum_each(sums + k * LANES);
    if (!(dot.each[S_Y] > 1e-10 * sqrt(dot.each[S_S] * dot.each[Y_Y]))) {
        memset(correction, 0, n * sizeof(double));
        return;
    }
    double inverse = 1.0 / dot.each[S_Y], of_step = 0.5 * (1.0 + dot.each[Y_HY] * inverse) * inverse;
    vector c_g = broadcast(of_step * dot.each[S_G] - inverse * dot.each[HY_G]), s_g = broadcast(dot.each[S_G]);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        vector s = load(step + i), c = multiply_add(broadcast(of_step), s, -inverse * load(correction + i));
        store(correction + i, c);
        store(after.newton + i, multiply_add(s_g, c, multiply_add(c_g, s, load(after.newton + i))));
    }
}

/* Updates TILE_ROWS rows from the column `first` on, and adds their part of the product to `out`. Right of their own tile
 * they also stand for their mirror image, whose part goes to `along`. */
INLINE void update_rows(double *matrix, ptrdiff_t row, ptrdiff_t first, const double *u, const double *v, const double *x,
                        double *out, ptrdiff_t n, vector *along) {
    vector u_row[TILE_ROWS], v_row[TILE_ROWS], x_row[TILE_ROWS];
    UNROLLED for (int r = 0; r < TILE_ROWS; r++)
        u_row[r] = broadcast(u[row + r]), v_row[r] = broadcast(v[row + r]), x_row[r] = broadcast(x[row + r]);
    UNROLLED for (int mirrored = 0; mirrored < 2; mirrored++)
        for (ptrdiff_t j = first + mirrored * YEARCLASS_TILE; j < (mirrored ? n : first + YEARCLASS_TILE); j += LANES) {
            vector u_part = load(u + j), v_part = load(v + j), x_part = load(x + j), sum = load(out + j);
            UNROLLED for (int r = 0; r < TILE_ROWS; r++) {
                double *cells = matrix + (row + r) * n + j;
                vector entry = multiply_add(u_row[r], v_part, multiply_add(v_row[r], u_part, load(cells)));
                store(cells, entry);
                sum = multiply_add(x_row[r], entry, sum);
                if (mirrored) along[r] = multiply_add(entry, x_part, along[r]);
            }
            store(out + j, sum);
        }
}

/* Only the tiles on and above the diagonal are kept, which halves the cache that the matrix takes. Past the end of a row,
 * the padding leaves each cell as it was. */
static void rank_two_update_and_multiply(double *matrix, const double *u, const double *v, const double *x,
                                         double *out, ptrdiff_t n) {
    ptrdiff_t first = 0;
    clear(out, (n + YEARCLASS_TILE - 1) / YEARCLASS_TILE * YEARCLASS_TILE);
    for (; first < n; first += YEARCLASS_TILE) {
        vector along[YEARCLASS_TILE];
        UNROLLED for (int r = 0; r < YEARCLASS_TILE; r++) along[r] = broadcast(0.0);
        UNROLLED for (int r = 0; r < YEARCLASS_TILE; r += TILE_ROWS)
            if (first + r < n) update_rows(matrix, first + r, first, u, v, x, out, n, along + r);
        OVER_TILE store(out + first + lane, load(out + first + lane) + sum_each(along + lane));
    }
    while (n < first) out[n++] = 0.0;
}
