/* The portable path, without intrinsics: two lanes where the compiler has generic vectors (it maps them to SSE2, NEON
 * or whatever the target has) and one lane elsewhere. path.h says what each operation does. */
#include <stdint.h>

#include "kernels.h"

#define PATH yearclass_portable
#define PATH_NAME "portable"
#define TILE_VECTORS 2

#if defined(__GNUC__) && !defined(YEARCLASS_ONE_LANE)
#define LANES 2
#define LANE(x, index) (x)[index]
typedef double vector __attribute__((vector_size(16)));
typedef uint64_t vector_bits __attribute__((vector_size(16)));
static inline vector broadcast(double value) { return (vector){value, value}; }
static inline vector where_positive(vector test, vector x) { return (vector)((vector_bits)(test > 0.0) & (vector_bits)x); }
static inline vector shift_up(vector below, vector x) { return (vector){below[1], x[0]}; }
static inline vector shift_down(vector x, vector above) { return (vector){x[1], above[0]}; }
static inline vector sum_each(const vector *x) { return (vector){x[0][0], x[1][0]} + (vector){x[0][1], x[1][1]}; }
#else
#define LANES 1
#define LANE(x, index) (x)
typedef double vector;
typedef uint64_t vector_bits;
static inline vector broadcast(double value) { return value; }
static inline vector where_positive(vector test, vector x) { return test > 0.0 ? x : 0.0; }
static inline vector shift_up(vector below, vector x) { return (void)x, below; }
static inline vector shift_down(vector x, vector above) { return (void)x, above; }
static inline vector sum_each(const vector *x) { return x[0]; }
#endif

typedef ptrdiff_t lane_mask;

static inline lane_mask first_lanes(ptrdiff_t n) { return n; }
static inline vector multiply_add(vector a, vector b, vector c) { return a * b + c; }
static inline double sum_lanes(vector x) { return LANES == 2 ? LANE(x, 0) + LANE(x, 1) : LANE(x, 0); }

static inline vector load_masked(const double *source, lane_mask mask, vector fill) {
    LANE(fill, 0) = source[0];
    if (mask == 2) LANE(fill, 1) = source[1];
    return fill;
}

static inline void store_masked(double *target, lane_mask mask, vector x) {
    target[0] = LANE(x, 0);
    if (mask == 2) target[1] = LANE(x, 1);
}

static inline int all_within(vector x, double low, double high) {
    return LANE(x, 0) >= low && LANE(x, 0) <= high && LANE(x, 1) >= low && LANE(x, 1) <= high;
}

static inline vector larger(vector a, vector b) {
    for (int lane = 0; lane < LANES; lane++) LANE(a, lane) = LANE(a, lane) > LANE(b, lane) ? LANE(a, lane) : LANE(b, lane);
    return a;
}

#include "path.h"
