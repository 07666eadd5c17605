/* Vector exp and log, within 2 ulp. Ordinary arguments take a polynomial. The rest (zeros and negatives for log,
 * infinities, NaN, subnormal arguments or results) go to the C library, so a result never depends on its neighbours. */

/* ln 2 in two parts. The first ends in 21 zero bits, so its product with any exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define SIGN_BIT UINT64_C(0x8000000000000000)
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define FRACTION_BITS UINT64_C(0x000fffffffffffff)
#define TWO_TO_52_BITS UINT64_C(0x4330000000000000)

/* 2 atanh s / s in powers of s^2; after the 2, interpolated at the Chebyshev nodes of s^2 <= (3 - 2 sqrt 2)^2. */
static const double LOG_SERIES[8] = {
    2.0, 0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
    0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
};

typedef union {
    vector value;
    vector_bits bits;
    double lanes[LANES];
} vector_view;

INLINE vector_bits to_bits(vector value) { return (vector_view){.value = value}.bits; }
INLINE vector from_bits(vector_bits bits) { return (vector_view){.bits = bits}.value; }
INLINE vector magnitude(vector x) { return from_bits(to_bits(x) & ~SIGN_BIT); }
INLINE double first_lane(vector value) { return (vector_view){.value = value}.lanes[0]; }

/* Each formula is a long chain of dependent operations, so several vectors go through it side by side. */
#define EACH UNROLLED for (int j = 0; j < vectors; j++)

/* Horner's rule on the even and the odd powers apart, which halves the chain. */
INLINE void polynomial(const double *coefficients, int count, const vector *x, vector *out, int vectors) {
    vector square[MOST_VECTORS], halves[2][MOST_VECTORS];
    EACH square[j] = x[j] * x[j];
    UNROLLED for (int power = count - 1; power >= 0; power--) {
        vector coefficient = broadcast(coefficients[power]), *half = halves[power % 2];
        EACH half[j] = power >= count - 2 ? coefficient : multiply_add(half[j], square[j], coefficient);
    }
    EACH out[j] = multiply_add(halves[1][j], x[j], halves[0][j]);
}

#ifdef HAS_LOOK_UP
/* 2^(j / 16); and (exp r - 1 - r) / r^2 in powers of r, interpolated at the Chebyshev nodes of |r| <= ln 2 / 32. */
static const double ROOTS_OF_TWO[16] = {
    1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
    1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927,
    1.4142135623730951, 1.4768261459394993, 1.5422108254079407, 1.6104903319492543,
    1.681792830507429, 1.7562521603732995, 1.8340080864093424, 1.9152065613971474,
};
static const double EXP_SERIES[5] = {
    0.5, 0.1666666666530169, 0.04166666666496044, 0.008333449701253456, 0.0013889034348792692,
};

/* exp x = 2^k exp r, with k the nearest sixteenth to x / ln 2 and r = x - k ln 2. */
INLINE void ordinary_exp(vector *x, int vectors) {
    vector shifted[MOST_VECTORS], k[MOST_VECTORS], r[MOST_VECTORS], series[MOST_VECTORS], root[MOST_VECTORS];
    /* Adding 1.5 * 2^48 rounds to a sixteenth and leaves it in the low bits. */
    EACH shifted[j] = multiply_add(x[j], broadcast(0x1.71547652b82fep0), broadcast(0x1.8p48));
    EACH k[j] = shifted[j] - 0x1.8p48, root[j] = look_up(ROOTS_OF_TWO, to_bits(shifted[j]));
    EACH r[j] = multiply_add(k[j], broadcast(-LN2_HIGH), x[j]);
    EACH r[j] = multiply_add(k[j], broadcast(-LN2_LOW), r[j]);
    polynomial(EXP_SERIES, 5, r, series, vectors);
    EACH x[j] = multiply_add(multiply_add(series[j], r[j] * r[j], r[j]), root[j], root[j]);
    EACH x[j] = times_power_of_two(x[j], k[j]);
}
#else
/* (exp r - 1 - r) / r^2 in powers of r, interpolated at the Chebyshev nodes of |r| <= ln 2 / 2. */
static const double EXP_SERIES[10] = {
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136, 0.008333333333330063,
    0.001388888891720967, 0.00019841269863050506, 2.4801521302241082e-05, 2.7557268464831627e-06,
    2.7620085455018414e-07, 2.510038319586702e-08,
};

/* exp x = 2^k exp r, with k = round(x / ln 2) and r = x - k ln 2. */
INLINE void ordinary_exp(vector *x, int vectors) {
    vector shifted[MOST_VECTORS], k[MOST_VECTORS], r[MOST_VECTORS], series[MOST_VECTORS];
    /* Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits. */
    EACH shifted[j] = multiply_add(x[j], broadcast(0x1.71547652b82fep0), broadcast(0x1.8p52));
    EACH k[j] = shifted[j] - 0x1.8p52;
    EACH r[j] = multiply_add(k[j], broadcast(-LN2_HIGH), x[j]);
    EACH r[j] = multiply_add(k[j], broadcast(-LN2_LOW), r[j]);
    polynomial(EXP_SERIES, 10, r, series, vectors);
    EACH x[j] = multiply_add(series[j], r[j] * r[j], r[j]) + 1.0;
    EACH x[j] = from_bits(to_bits(x[j]) + (to_bits(shifted[j]) << 52));
}
#endif

/* Returns f and sets k, where x = 2^k (1 + f) and 1 + f is in [sqrt 1/2, sqrt 2). |k| > 1020 unless x is ordinary. */
INLINE vector split_exponent(vector x, vector *k) {
    vector_bits moved = to_bits(x) + (ONE_BITS - ROOT_HALF_BITS);
    *k = from_bits((moved >> 52) | TWO_TO_52_BITS) - (0x1p52 + 1023);
    return from_bits((moved & FRACTION_BITS) + ROOT_HALF_BITS) - 1.0;
}

/* log x = k ln 2 + log(1 + f). With s = f / (2 + f), so that 2 s = f - s f,
 * log(1 + f) = 2 atanh s = f + s (s^2 series(s^2) - f): the exact f leads and the rounded s only corrects it.
 * If `reciprocal` is given it is set to 1 / x, out of the same division. */
INLINE void ordinary_log(vector *x, vector *reciprocal, int vectors) {
    vector k[MOST_VECTORS], f[MOST_VECTORS], s[MOST_VECTORS], square[MOST_VECTORS], series[MOST_VECTORS];
    EACH f[j] = split_exponent(x[j], &k[j]);
    if (reciprocal) {
        EACH reciprocal[j] = 1.0 / ((f[j] + 2.0) * x[j]);
        EACH s[j] = (f[j] * x[j]) * reciprocal[j];
        EACH reciprocal[j] *= f[j] + 2.0;
    } else {
        EACH s[j] = f[j] / (f[j] + 2.0);
    }
    EACH square[j] = s[j] * s[j];
    polynomial(LOG_SERIES + 1, 7, square, series, vectors);
    EACH x[j] = multiply_add(s[j], multiply_add(series[j], square[j], -f[j]), k[j] * LN2_LOW);
    EACH x[j] = multiply_add(k[j], broadcast(LN2_HIGH), x[j] + f[j]);
}

typedef enum { EXP, LOG } elementary_function;

INLINE double least_ordinary(elementary_function function) { return function == EXP ? -708.0 : DBL_MIN; }
INLINE double most_ordinary(elementary_function function) { return function == EXP ? 709.0 : DBL_MAX; }

INLINE void ordinary(elementary_function function, vector *x, int vectors) {
    if (function == EXP) ordinary_exp(x, vectors);
    else ordinary_log(x, NULL, vectors);
}

/* Any arguments at all, one vector at a time. */
RARE void map_with_care(elementary_function function, const double *x, double *out, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        ptrdiff_t count = n - i < LANES ? n - i : LANES;
        vector_view result = {load_masked(x + i, first_lanes(count), broadcast(1.0))};
        ordinary(function, &result.value, 1);
        for (ptrdiff_t lane = 0; lane < count; lane++) {
            double argument = x[i + lane];
            if (!(argument >= least_ordinary(function) && argument <= most_ordinary(function)))
                result.lanes[lane] = function == EXP ? exp(argument) : log(argument);
        }
        store_masked(out + i, first_lanes(count), result.value);
    }
}

/* Stores the function of a step's `values`, in a row `out` of n cells. */
INLINE void store_mapped(elementary_function function, vector *values, double *out, ptrdiff_t n, COLUMNS) {
    int usual = 1;
    vector squares = broadcast(0.0);
    EACH squares = multiply_add(values[j], values[j], squares);
    if (function == EXP) usual = all_within(squares, 0.0, 700.0 * 700.0);
    else EACH usual &= all_within(values[j], least_ordinary(function), most_ordinary(function));
    if (usual) {
        ordinary(function, values, vectors);
        EACH STORE(out, j, values[j]);
    } else {
        EACH STORE(out, j, values[j]);
        map_with_care(function, out + column, out + column, masked ? n - column : vectors * LANES);
    }
}

INLINE void map_step(elementary_function function, const double *x, double *out, ptrdiff_t n, COLUMNS) {
    vector values[MOST_VECTORS];
    EACH values[j] = LOAD_OR_ONE(x, j);
    store_mapped(function, values, out, n, column, vectors, masked, mask);
}

static void vector_exp(const double *x, double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, MOST_VECTORS, map_step, EXP, x, out, n);
}

static void vector_log(const double *x, double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, MOST_VECTORS, map_step, LOG, x, out, n);
}

RARE double weighted_log_with_care(const double *x, const double *weight, double *ratio, ptrdiff_t n) {
    double total = 0.0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (weight[i] != 0.0) total += weight[i] * log(x[i]);
        ratio[i] = weight[i] != 0.0 ? weight[i] / x[i] : 0.0;
    }
    return total;
}

INLINE void divide_step(const double *x, const double *weight, double *ratio, double *s, vector *exponents,
                        vector *widest, COLUMNS) {
    vector value = LOAD_OR_ONE(x, 0), k, f = split_exponent(value, &k), inverse = 1.0 / ((f + 2.0) * value);
    store(s + column, f * value * inverse);
    STORE(ratio, 0, LOAD(weight, 0) * (f + 2.0) * inverse);
    *exponents = multiply_add(LOAD(weight, 0), k, *exponents), *widest = larger(*widest, magnitude(k));
}

INLINE void series_step(const double *weight, const double *s, vector *sum, COLUMNS) {
    vector part = load(s + column), square = part * part, series;
    polynomial(LOG_SERIES, 8, &square, &series, 1);
    *sum = multiply_add(LOAD(weight, 0) * part, series, *sum);
}

/* The sum of weight (k ln 2 + 2 atanh s). A CPU overlaps more cells in two short loops than in one long chain. */
static double weighted_log(const double *x, const double *weight, double *ratio, ptrdiff_t n) {
    enum { AT_ONCE = 256 };
    double s[AT_ONCE];
    vector sum = broadcast(0.0), exponents = sum, widest = sum;
    for (ptrdiff_t first = 0; first < n; first += AT_ONCE) {
        ptrdiff_t count = n - first < AT_ONCE ? n - first : AT_ONCE;
        ACROSS_COLUMNS(count, 1, divide_step, x + first, weight + first, ratio + first, s, &exponents, &widest);
        ACROSS_COLUMNS(count, 1, series_step, weight + first, s, &sum);
    }
    if (!all_within(widest, 0.0, 900.0)) return weighted_log_with_care(x, weight, ratio, n);
    return sum_lanes(multiply_add(exponents, broadcast(LN2_HIGH + LN2_LOW), sum));
}

RARE double log_residuals_with_care(const double *log_observed, const double *predicted, const double *precision,
                                    double *residual, double *pull, double *reciprocal, ptrdiff_t n) {
    double total = 0.0;
    for (ptrdiff_t i = 0; i < n; i++) {
        residual[i] = log_observed[i] - log(predicted[i]);
        pull[i] = precision[i] * residual[i];
        reciprocal[i] = 1.0 / predicted[i];
        total += pull[i] * residual[i];
    }
    return total;
}

INLINE void log_residuals_step(const double *log_observed, const double *predicted, const double *precision,
                               double *residual, double *pull, double *reciprocal, vector *sum, int *usual, COLUMNS) {
    vector values[MOST_VECTORS], inverse[MOST_VECTORS];
    EACH values[j] = LOAD_OR_ONE(predicted, j);
    EACH *usual &= all_within(values[j], 1e-280, 1e280);
    ordinary_log(values, inverse, vectors);
    EACH {
        vector error = LOAD(log_observed, j) - values[j], weighted = LOAD(precision, j) * error;
        STORE(residual, j, error);
        STORE(pull, j, weighted);
        STORE(reciprocal, j, inverse[j]);
        *sum = multiply_add(weighted, error, *sum);
    }
}

static double log_residuals(const double *log_observed, const double *predicted, const double *precision,
                            double *residual, double *pull, double *reciprocal, ptrdiff_t n) {
    vector sum = broadcast(0.0);
    int usual = 1;
    ACROSS_COLUMNS(n, MOST_VECTORS, log_residuals_step, log_observed, predicted, precision, residual, pull, reciprocal,
                   &sum, &usual);
    return usual ? sum_lanes(sum) : log_residuals_with_care(log_observed, predicted, precision, residual, pull, reciprocal, n);
}
