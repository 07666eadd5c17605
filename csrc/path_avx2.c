/* The AVX2 path: four lanes, with fused multiply-add. path.h says what each operation does. */
#include "kernels.h"

#ifdef YEARCLASS_X86_PATHS
#include <immintrin.h>
#include <stdint.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define PATH yearclass_avx2
#define PATH_NAME "avx2"
#define LANES 4
#define TILE_VECTORS 3

typedef __m256d vector;
typedef uint64_t vector_bits __attribute__((vector_size(32)));
typedef __m256i lane_mask;

static inline lane_mask first_lanes(ptrdiff_t n) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3));
}

static inline vector broadcast(double value) { return _mm256_set1_pd(value); }
static inline vector multiply_add(vector a, vector b, vector c) { return _mm256_fmadd_pd(a, b, c); }
static inline double sum_lanes(vector x) { return (x[0] + x[2]) + (x[1] + x[3]); }

static inline vector load_masked(const double *source, lane_mask mask, vector fill) {
    return _mm256_or_pd(_mm256_maskload_pd(source, mask), _mm256_andnot_pd(_mm256_castsi256_pd(mask), fill));
}

static inline void store_masked(double *target, lane_mask mask, vector x) { _mm256_maskstore_pd(target, mask, x); }

static inline int all_within(vector x, double low, double high) {
    vector above = _mm256_cmp_pd(x, broadcast(low), _CMP_GE_OQ);
    return _mm256_movemask_pd(_mm256_and_pd(above, _mm256_cmp_pd(x, broadcast(high), _CMP_LE_OQ))) == 0xf;
}

static inline vector larger(vector a, vector b) { return _mm256_max_pd(a, b); }

static inline vector where_positive(vector test, vector x) {
    return _mm256_and_pd(_mm256_cmp_pd(test, broadcast(0.0), _CMP_GT_OQ), x);
}

static inline vector middle(vector low, vector high) { return _mm256_permute2f128_pd(low, high, 0x21); }
static inline vector shift_up(vector below, vector x) { return _mm256_shuffle_pd(middle(below, x), x, 5); }
static inline vector shift_down(vector x, vector above) { return _mm256_shuffle_pd(x, middle(x, above), 5); }

static inline vector sum_each(const vector *x) {
    vector low = _mm256_hadd_pd(x[0], x[1]), high = _mm256_hadd_pd(x[2], x[3]);
    return middle(low, high) + _mm256_blend_pd(low, high, 0xc);
}

#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
