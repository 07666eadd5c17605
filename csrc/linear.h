/* Sparse linear functions, a tile of results at a time, with the sums in registers.
 *
 * Unlike the other kernels these read, and add 0 to, up to YEARCLASS_TILE - 1 cells on either side of those they use. */

#define OVER_TILE(tile) for (int lane = 0; lane < (tile)->size; lane += LANES)

INLINE vector times_factors(const yearclass_term *term, int lane, vector x) {
    vector factors = load(term->factors + lane);
    return factors * where_positive(magnitude(factors), x);
}

static void linear(const yearclass_tile *tile, ptrdiff_t count, double *value, int exponentiate) {
    for (; count > 0; count--, tile++) {
        double *out = value + tile->out;
        if (tile->size == 1) { /* as in a year loop, where the next step would wait for a masked store */
            vector_view sum = {broadcast(tile->constants[0])};
            for (const yearclass_term *term = tile->first; term < tile->end; term++)
                sum.value += term->factors[0] * value[term->source];
            if (exponentiate) map_step(EXP, sum.lanes, sum.lanes, LANES, 0, 1, 0, first_lanes(LANES));
            *out = sum.lanes[0];
            continue;
        }
        OVER_TILE(tile) {
            vector sum = load(tile->constants + lane);
            ptrdiff_t left = tile->size - lane;
            for (const yearclass_term *term = tile->first; term < tile->end; term++) {
                const double *source = value + term->source;
                sum += times_factors(term, lane, term->stride ? load(source + lane) : broadcast(*source));
            }
            int masked = left < LANES;
            lane_mask mask = first_lanes(masked ? left : LANES);
            if (exponentiate) store_mapped(EXP, &sum, out, tile->size, lane, 1, masked, mask);
            else store_part(out + lane, sum, masked, mask);
        }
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
        OVER_TILE(tile) {
            vector seed = load(adjoint + tile->out + lane);
            if (exponentiate) seed *= load(value + tile->out + lane);
            for (const yearclass_term *term = tile->first; term < tile->end; term++) {
                double *target = adjoint + term->source;
                if (term->stride) store(target + lane, load(target + lane) + times_factors(term, lane, seed));
                else *target += sum_lanes(times_factors(term, lane, seed));
            }
        }
    }
}
