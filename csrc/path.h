/* Builds one CPU path. The including file defines:
 *
 *   PATH, PATH_NAME            the table's symbol and its name
 *   LANES                      doubles in a vector
 *   TILE_VECTORS               vectors across a four-row tile that fit in the registers (at most 4)
 *   vector, vector_bits        LANES doubles and LANES unsigned 64-bit integers, with C's arithmetic operators
 *   lane_mask, first_lanes(n)  a choice of the first n lanes, 1 <= n <= LANES
 *   load_masked, store_masked  touch only the chosen lanes; the others load as those of `fill`
 *   broadcast, multiply_add, sum_lanes
 *   all_within(x, low, high)   whether low <= x <= high in every lane, which is false for NaN */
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

#include "elementary.h"
#include "products.h"
#include "cholesky.h"

const yearclass_path PATH = {
    PATH_NAME, vector_exp, vector_log, dot, add_scaled, matrix_vector, rank_two_update_and_multiply,
    cholesky, cholesky_solve, cholesky_inverse,
};
