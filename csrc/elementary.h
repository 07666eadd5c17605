/* Vector exp and log, within 2 ulp. Ordinary arguments take a polynomial. The rest (zeros and negatives for log,
 * infinities, NaN, subnormal arguments or results) go to the C library, so a result never depends on its neighbours. */

/* ln 2 in two parts. The first ends in 21 zero bits, so its product with any exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define FRACTION_BITS UINT64_C(0x000fffffffffffff)
#define TWO_TO_52_BITS UINT64_C(0x4330000000000000)

/* (exp r - 1 - r) / r^2 in powers of r, interpolated at the Chebyshev nodes of |r| <= ln 2 / 2. */
static const double EXP_SERIES[10] = {
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136, 0.008333333333330063,
    0.001388888891720967, 0.00019841269863050506, 2.4801521302241082e-05, 2.7557268464831627e-06,
    2.7620085455018414e-07, 2.510038319586702e-08,
};

/* (2 atanh s - 2 s) / s^3 in powers of s^2, interpolated at the Chebyshev nodes of s^2 <= (3 - 2 sqrt 2)^2. */
static const double LOG_SERIES[7] = {
    0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
    0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
};

typedef union {
    vector value;
    vector_bits bits;
    double lanes[LANES];
} vector_view;

INLINE vector_bits to_bits(vector value) { return (vector_view){.value = value}.bits; }
INLINE vector from_bits(vector_bits bits) { return (vector_view){.bits = bits}.value; }

/* Horner's rule on the even and the odd powers apart, which halves the chain of dependent operations. */
INLINE vector polynomial(const double *coefficients, int count, vector x, vector square) {
    vector halves[2];
    for (int parity = 0; parity < 2; parity++) {
        int power = count - 1 - (count - 1 - parity) % 2;
        halves[parity] = broadcast(coefficients[power]);
        for (power -= 2; power >= 0; power -= 2)
            halves[parity] = multiply_add(halves[parity], square, broadcast(coefficients[power]));
    }
    return multiply_add(halves[1], x, halves[0]);
}

/* exp x = 2^k exp r, with k = round(x / ln 2) and r = x - k ln 2. */
INLINE vector ordinary_exp(vector x) {
    /* Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits. */
    vector shifted = multiply_add(x, broadcast(0x1.71547652b82fep0), broadcast(0x1.8p52));
    vector k = shifted - 0x1.8p52;
    vector r = multiply_add(k, broadcast(-LN2_LOW), multiply_add(k, broadcast(-LN2_HIGH), x));
    vector square = r * r;
    vector exp_r = multiply_add(polynomial(EXP_SERIES, 10, r, square), square, r) + 1.0;
    return from_bits(to_bits(exp_r) + (to_bits(shifted) << 52));
}

/* log x = k ln 2 + log(1 + f), with 1 + f in [sqrt 1/2, sqrt 2). With s = f / (2 + f), so that 2 s = f - s f,
 * log(1 + f) = 2 atanh s = f + s (s^2 series(s^2) - f): the exact f leads and the rounded s only corrects it. */
INLINE vector ordinary_log(vector x) {
    vector_bits moved = to_bits(x) + (ONE_BITS - ROOT_HALF_BITS);
    vector k = from_bits((moved >> 52) | TWO_TO_52_BITS) - (0x1p52 + 1023);
    vector f = from_bits((moved & FRACTION_BITS) + ROOT_HALF_BITS) - 1.0;
    vector s = f / (f + 2.0);
    vector square = s * s;
    vector correction = multiply_add(polynomial(LOG_SERIES, 7, square, square * square), square, -f);
    vector small = multiply_add(s, correction, k * LN2_LOW) + f;
    return multiply_add(k, broadcast(LN2_HIGH), small);
}

typedef enum { EXP, LOG } elementary_function;

INLINE double least_ordinary(elementary_function function) { return function == EXP ? -708.0 : DBL_MIN; }
INLINE double most_ordinary(elementary_function function) { return function == EXP ? 709.0 : DBL_MAX; }
INLINE vector ordinary(elementary_function function, vector x) {
    return function == EXP ? ordinary_exp(x) : ordinary_log(x);
}

/* Any arguments at all, one vector at a time. */
RARE void map_with_care(elementary_function function, const double *x, double *out, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        ptrdiff_t count = n - i < LANES ? n - i : LANES;
        vector_view result = {ordinary(function, load_masked(x + i, first_lanes(count), broadcast(1.0)))};
        for (ptrdiff_t lane = 0; lane < count; lane++) {
            double argument = x[i + lane];
            if (!(argument >= least_ordinary(function) && argument <= most_ordinary(function)))
                result.lanes[lane] = function == EXP ? exp(argument) : log(argument);
        }
        store_masked(out + i, first_lanes(count), result.value);
    }
}

/* The loop makes no call, so its constants stay in registers: it hands over at the first unusual argument. */
INLINE void map(elementary_function function, const double *x, double *out, ptrdiff_t n) {
    double least = least_ordinary(function), most = most_ordinary(function);
    for (; n >= LANES; n -= LANES, x += LANES, out += LANES) {
        vector argument = load(x);
        if (!all_within(argument, least, most)) break;
        store(out, ordinary(function, argument));
    }
    if (n <= 0) return;
    if (n < LANES) {
        vector argument = load_masked(x, first_lanes(n), broadcast(1.0));
        if (all_within(argument, least, most)) {
            store_masked(out, first_lanes(n), ordinary(function, argument));
            return;
        }
    }
    map_with_care(function, x, out, n);
}

static void vector_exp(const double *x, double *out, ptrdiff_t n) { map(EXP, x, out, n); }
static void vector_log(const double *x, double *out, ptrdiff_t n) { map(LOG, x, out, n); }
