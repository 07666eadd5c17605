/* Vector exp and log and small dense algebra, compiled once for each CPU path.
 *
 * Each path_*.c defines the vector operations of one instruction set and then includes path.h, which builds every
 * algorithm from them. Pointers need no alignment, only linear.h and secant.h reach past the end of an array, and
 * nothing is allocated. Matrices are n by n and row-major with stride n. */
#ifndef YEARCLASS_KERNELS_H
#define YEARCLASS_KERNELS_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GNUC__) && !defined(YEARCLASS_PORTABLE_ONLY)
#define YEARCLASS_X86_PATHS
#endif

/* out += scale a b c, in n cells. */
typedef struct {
    double *out;
    const double *a, *b, *c;
    double scale;
    ptrdiff_t n;
} yearclass_product;

/* A point of a search, its gradient, and the inverse Hessian times that gradient. */
typedef struct {
    double *x, *gradient, *newton;
} yearclass_point;

/* The rows of a table, end to end: all of one width or, if there are `starts`, each from starts[k] to starts[k + 1]. */
typedef struct {
    ptrdiff_t count, width;
    const int *starts;
} yearclass_rows;

#define YEARCLASS_TILE 8

/* Result k of a tile gains factors[k] value[source + k stride], where the stride is 0 or 1. A factor of 0 adds nothing,
 * whatever the cell holds. */
typedef struct {
    int source, stride;
    double factors[YEARCLASS_TILE];
} yearclass_term;

/* The `size` cells from `out` on are their constants plus the terms from `first` up to `end`. */
typedef struct {
    const yearclass_term *first, *end;
    int out, size;
    double constants[YEARCLASS_TILE];
} yearclass_tile;

typedef struct {
    const char *name;
    void (*vector_exp)(const double *x, double *out, ptrdiff_t n);
    void (*vector_log)(const double *x, double *out, ptrdiff_t n);
    double (*dot)(const double *x, const double *y, ptrdiff_t n);
    void (*add_scaled)(double scale, const double *x, double *y, ptrdiff_t n);
    void (*weigh_rows)(const double *table, const double *weight, double *out, ptrdiff_t rows, ptrdiff_t width);
    void (*rank_two_update_and_multiply)(double *matrix, const double *u, const double *v, const double *x,
                                         double *out, ptrdiff_t n);
    ptrdiff_t (*cholesky)(double *matrix, ptrdiff_t n);
    void (*cholesky_solve)(const double *factor, double *b, ptrdiff_t n);
    void (*cholesky_inverse)(double *factor, double *out, ptrdiff_t n);
    void (*affine)(double a, const double *x, double b, double *out, ptrdiff_t n);
    void (*combine)(double a, const double *x, double b, const double *y, double *out, ptrdiff_t n);
    void (*multiply)(const double *x, const double *y, double *out, ptrdiff_t n);
    void (*divide)(const double *x, const double *y, double *out, ptrdiff_t n);
    void (*add_product)(const double *x, const double *y, double *out, ptrdiff_t n);
    int (*within)(const double *x, double low, double high, ptrdiff_t n);
    void (*row_totals)(const double *x, const double *weight, const yearclass_rows *rows, double *out);
    void (*add_to_rows)(const double *level, const double *weight, const yearclass_rows *rows, double *out);
    void (*outer)(const double *level, const double *pattern, const double *factor, double *out, ptrdiff_t rows,
                  ptrdiff_t width);
    void (*reverse_outer)(const double *level, const double *pattern, const double *factor, const double *seed,
                          ptrdiff_t apart, ptrdiff_t rows, ptrdiff_t width);
    ptrdiff_t (*band_cholesky)(double *matrix, const int *ends, ptrdiff_t n, ptrdiff_t stride);
    void (*band_forward)(const double *factor, const int *ends, double *b, ptrdiff_t n, ptrdiff_t stride);
    void (*band_backward)(const double *factor, const int *ends, double *b, ptrdiff_t n, ptrdiff_t stride);
    void (*band_inverse)(const double *factor, const int *ends, double *out, ptrdiff_t n, ptrdiff_t stride);
    void (*band_quadratic)(const double *factor, const int *ends, double *panel, double *out, ptrdiff_t n,
                           ptrdiff_t stride, ptrdiff_t width);
    void (*add_products)(const yearclass_product *items, ptrdiff_t count);
    double (*weighted_log)(const double *x, const double *weight, double *ratio, ptrdiff_t n);
    void (*survive)(const double *natural, const double *fishing, double *total, double *survival, ptrdiff_t n);
    void (*reverse_survive)(const double *survival, const double *by_survival, double *by_total, double *by_fishing,
                            ptrdiff_t n);
    int (*mean_alive)(const double *total, const double *survival, double *mean, double *slope, double least,
                      ptrdiff_t n);
    void (*take_catch)(const double *numbers, const double *fishing, const double *mean, double *out, ptrdiff_t n);
    void (*reverse_catch)(const double *numbers, const double *fishing, const double *mean, const double *slope,
                          const double *seed, double *by_numbers, double *by_fishing, double *by_total, ptrdiff_t n);
    void (*grow_older)(const double *before, const double *survival, const double *recruits, double *after,
                       ptrdiff_t ages, int plus_group, ptrdiff_t years);
    void (*reverse_grow_older)(const double *numbers, const double *survival, double *by_numbers, double *by_survival,
                               double *by_recruits, ptrdiff_t ages, int plus_group, ptrdiff_t years);
    void (*linear)(const yearclass_tile *tiles, ptrdiff_t count, double *value, int exponentiate);
    void (*reverse_linear)(const yearclass_tile *tiles, ptrdiff_t count, const double *value, double *adjoint,
                           int exponentiate);
    void (*binomial_counts)(const double *uniform, const double *trials, const double *a, const double *b, double *out,
                            ptrdiff_t n);
    double (*largest_magnitude)(const double *x, ptrdiff_t n);
    double (*log_residuals)(const double *log_observed, const double *predicted, const double *precision,
                            double *residual, double *pull, double *reciprocal, ptrdiff_t n);
    void (*add_row_less_cell)(double scale, const double *by_row, const double *by_cell, const yearclass_rows *rows,
                              double *out);
    void (*learn_step)(yearclass_point before, yearclass_point after, double *step, double *correction, ptrdiff_t n);
    void (*clear)(double *out, ptrdiff_t n);
} yearclass_path;

extern const yearclass_path yearclass_avx512, yearclass_avx2, yearclass_portable;

/* The paths that this CPU and this build can run, fastest first from index 0; NULL after the last. */
const yearclass_path *yearclass_available_path(int index);

#endif
