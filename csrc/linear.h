/* Sparse linear functions, a tile of results at a time, with the sums in registers.
 *
 * Unlike the other kernels these read, and add 0 to, up to YEARCLASS_TILE - 1 cells on either side of those they use. */

#define OVER_TILE UNROLLED for (int lane = 0; lane < YEARCLASS_TILE; lane += LANES)

INLINE vector times_factors(const yearclass_term *term, int lane, vector x) {
    vector factors = load(term->factors + lane);
    return factors * where_positive(magnitude(factors), x);
}

/* The tiles follow one another, so their exponentials are taken together at the end. */
static void linear(const yearclass_tile *tile, ptrdiff_t count, double *value, int exponentiate) {
    double *first = count > 0 ? value + tile->out : value, *out = first;
    for (; count > 0; out += tile->size, count--, tile++) {
        if (tile->size == 1) { /* as in a year loop, where the next step would wait for a masked store */
            double sum = tile->constants[0];
            for (const yearclass_term *term = tile->first; term < tile->end; term++)
                sum += term->factors[0] * value[term->source];
            *out = sum;
            continue;
        }
        vector sums[YEARCLASS_TILE / LANES];
        OVER_TILE sums[lane / LANES] = load(tile->constants + lane);
        for (const yearclass_term *term = tile->first; term < tile->end; term++) {
            const double *source = value + term->source;
            if (term->stride) OVER_TILE sums[lane / LANES] += times_factors(term, lane, load(source + lane));
            else OVER_TILE sums[lane / LANES] += times_factors(term, lane, broadcast(*source));
        }
        OVER_TILE {
            ptrdiff_t left = tile->size - lane;
            if (left > 0) store_part(out + lane, sums[lane / LANES], left < LANES, first_lanes(left < LANES ? left : LANES));
        }
    }
    if (exponentiate && out - first == 1) {
        vector_view sum = {broadcast(*first)};
        map_step(EXP, sum.lanes, sum.lanes, LANES, 0, 1, 0, first_lanes(LANES));
        *first = sum.lanes[0];
    } else if (exponentiate) {
        vector_exp(first, first, out - first);
    }
}

static void reverse_linear(const yearclass_tile *tile, ptrdiff_t count, const double *value, double *adjoint,
                           int exponentiate) {
    for (; count > 0; count--, tile++) {
        if (tile->size == 1) {
            double seed = adjoint[tile->out] * (exponentiate ? value[tile->out] : 1.0);
            for (const yearclass_term *term = tile->first; term < tile->end; term++)
                adjoint[term->source] += term->factors[0] * seed;
            continue;
        }
        vector seeds[YEARCLASS_TILE / LANES];
        OVER_TILE seeds[lane / LANES] = load(adjoint + tile->out + lane);
        if (exponentiate) OVER_TILE seeds[lane / LANES] *= load(value + tile->out + lane);
        for (const yearclass_term *term = tile->first; term < tile->end; term++) {
            double *target = adjoint + term->source;
            vector sum = broadcast(0.0);
            if (term->stride) {
                OVER_TILE store(target + lane, load(target + lane) + times_factors(term, lane, seeds[lane / LANES]));
            } else {
                OVER_TILE sum += times_factors(term, lane, seeds[lane / LANES]);
                *target += sum_lanes(sum);
            }
        }
    }
}
