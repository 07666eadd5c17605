/* Builds one CPU path. The including file defines:
 *
 *   PATH, PATH_NAME            the table's symbol and its name
 *   LANES                      doubles in a vector
 *   TILE_VECTORS               vectors across a four-row tile that fit in the registers (at most 4)
 *   vector, vector_bits        LANES doubles and LANES unsigned 64-bit integers, with C's arithmetic operators
 *   lane_mask, first_lanes(n)  a choice of the first n lanes, 1 <= n <= LANES
 *   load_masked, store_masked  touch only the chosen lanes; the others load as those of `fill`
 *   broadcast, multiply_add, sum_lanes
 *   sum_each(x)                lane k is the sum of the lanes of x[k], for LANES vectors
 *   larger(a, b)               the larger in each lane, or b if either is NaN
 *   where_positive(test, x)    x in the lanes where test > 0, and 0 in the others
 *   shift_up(below, x)         the last lane of `below`, and then those of x but its last
 *   shift_down(x, above)       the lanes of x but its first, and then the first of `above`
 *   all_within(x, low, high)   whether low <= x <= high in every lane, which is false for NaN
 *
 * With HAS_LOOK_UP it also defines look_up(table, index), which is table[index mod 16] in each lane, and
 * times_power_of_two(x, k), which is x 2^floor(k). */
#include <float.h>
#include <math.h>
#include <string.h>

/* Arguments that count rows or vectors are constants after inlining, so their loops unroll into registers. */
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define RARE static __attribute__((noinline, cold))
#else
#define INLINE static inline
#define RARE static
#endif

INLINE vector load(const double *source) {
    vector value;
    memcpy(&value, source, sizeof value);
    return value;
}

INLINE void store(double *target, vector value) { memcpy(target, &value, sizeof value); }

INLINE vector load_part(const double *source, int masked, lane_mask mask) {
    return masked ? load_masked(source, mask, broadcast(0.0)) : load(source);
}

INLINE void store_part(double *target, vector value, int masked, lane_mask mask) {
    if (masked) store_masked(target, mask, value);
    else store(target, value);
}

/* Unless told, GCC unrolls such loops too late to keep their small arrays out of memory. Clang needs no telling. */
#if defined(__GNUC__) && !defined(__clang__)
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

#define MOST_VECTORS 4

/* Runs step(..., column, vectors, masked, mask) over columns [0, width), `most` vectors (up to MOST_VECTORS) at
 * a time. Only a last vector that is not whole is masked, since some CPUs store under a mask slowly. Each use of
 * `step` has constant arguments. */
#define ACROSS_COLUMNS(width, most, step, ...)                                                             \
    do {                                                                                                   \
        ptrdiff_t column = 0;                                                                              \
        for (ptrdiff_t last = (width) - (most) * LANES; column <= last; column += (most) * LANES)          \
            step(__VA_ARGS__, column, most, 0, first_lanes(LANES));                                        \
        ptrdiff_t left = (width) - column;                                                                 \
        if (left <= 0) break;                                                                              \
        if (left % LANES) LAST_STEP(most, 1, first_lanes(left % LANES), step, __VA_ARGS__);                \
        else if ((most) > 1) LAST_STEP((most) - 1, 0, first_lanes(LANES), step, __VA_ARGS__);              \
    } while (0)

#define LAST_STEP(most, masked, mask, step, ...)                                                           \
    do {                                                                                                   \
        if ((most) <= 1 || left <= LANES) step(__VA_ARGS__, column, 1, masked, mask);                      \
        else if ((most) == 2 || left <= 2 * LANES) step(__VA_ARGS__, column, 2, masked, mask);             \
        else if ((most) == 3 || left <= 3 * LANES) step(__VA_ARGS__, column, 3, masked, mask);             \
        else step(__VA_ARGS__, column, 4, masked, mask);                                                   \
    } while (0)

/* The parameters that ACROSS_COLUMNS supplies, and access to the step's vector number `index` in a row. */
#define COLUMNS ptrdiff_t column, int vectors, int masked, lane_mask mask
#define LOAD(row, index) load_part((row) + column + (index) * LANES, masked && (index) == vectors - 1, mask)
#define LOAD_OR_ONE(row, index) \
    (masked && (index) == vectors - 1 ? load_masked((row) + column + (index) * LANES, mask, broadcast(1.0)) : LOAD(row, index))
#define STORE(row, index, x) store_part((row) + column + (index) * LANES, x, masked && (index) == vectors - 1, mask)

#include "elementary.h"
#include "cells.h"
#include "fishing.h"
#include "cohorts.h"
#include "linear.h"
#include "binomial.h"
#include "products.h"
#include "secant.h"
#include "cholesky.h"
#include "band.h"

const yearclass_path PATH = {
    PATH_NAME, vector_exp, vector_log, dot, add_scaled, weigh_rows, rank_two_update_and_multiply,
    cholesky, cholesky_solve, cholesky_inverse, affine, combine, multiply, divide, add_product, within, row_totals,
    add_to_rows, outer, reverse_outer, band_cholesky, band_forward, band_backward, band_inverse, band_quadratic,
    add_products, weighted_log, survive, reverse_survive, mean_alive, take_catch, reverse_catch, grow_older,
    reverse_grow_older, linear, reverse_linear, binomial_counts, largest_magnitude, log_residuals,
    add_row_less_cell, learn_step, clear,
};
