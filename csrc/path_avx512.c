/* The AVX-512 path: eight lanes. path.h says what each operation does. */
#include "kernels.h"

#ifdef YEARCLASS_X86_PATHS
#include <immintrin.h>
#include <stdint.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx2,fma")
#endif

#define PATH yearclass_avx512
#define PATH_NAME "avx512"
#define LANES 8
#define TILE_VECTORS 4

typedef __m512d vector;
typedef uint64_t vector_bits __attribute__((vector_size(64)));
typedef __mmask8 lane_mask;

static inline lane_mask first_lanes(ptrdiff_t n) { return (lane_mask)((1u << n) - 1); }
static inline vector broadcast(double value) { return _mm512_set1_pd(value); }
static inline vector multiply_add(vector a, vector b, vector c) { return _mm512_fmadd_pd(a, b, c); }
static inline double sum_lanes(vector x) { return _mm512_reduce_add_pd(x); }

static inline vector load_masked(const double *source, lane_mask mask, vector fill) {
    return _mm512_mask_loadu_pd(fill, mask, source);
}

static inline void store_masked(double *target, lane_mask mask, vector x) { _mm512_mask_storeu_pd(target, mask, x); }

static inline int all_within(vector x, double low, double high) {
    lane_mask above = _mm512_cmp_pd_mask(x, broadcast(low), _CMP_GE_OQ);
    return _mm512_mask_cmp_pd_mask(above, x, broadcast(high), _CMP_LE_OQ) == 0xff;
}

static inline vector larger(vector a, vector b) { return _mm512_max_pd(a, b); }

static inline vector where_positive(vector test, vector x) {
    return _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(test, broadcast(0.0), _CMP_GT_OQ), x);
}

static inline vector shift_up(vector below, vector x) { return (vector)_mm512_alignr_epi64((__m512i)x, (__m512i)below, 7); }
static inline vector shift_down(vector x, vector above) { return (vector)_mm512_alignr_epi64((__m512i)above, (__m512i)x, 1); }

#define HAS_LOOK_UP
static inline vector times_power_of_two(vector x, vector k) { return _mm512_scalef_pd(x, k); }

static inline vector look_up(const double *table, vector_bits index) {
    return _mm512_permutex2var_pd(_mm512_loadu_pd(table), (__m512i)index, _mm512_loadu_pd(table + 8));
}

static inline vector sum_pairs(vector a, vector b) { return _mm512_unpacklo_pd(a, b) + _mm512_unpackhi_pd(a, b); }
static inline vector sum_quarters(vector a, vector b) { return _mm512_shuffle_f64x2(a, b, 0x88) + _mm512_shuffle_f64x2(a, b, 0xdd); }

static inline vector sum_each(const vector *x) {
    return sum_quarters(sum_quarters(sum_pairs(x[0], x[1]), sum_pairs(x[2], x[3])),
                        sum_quarters(sum_pairs(x[4], x[5]), sum_pairs(x[6], x[7])));
}

#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
