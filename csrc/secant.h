/* What BFGS learns from one step, in two passes over vectors whose length is a multiple of LANES.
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
