"""Binomial and beta-binomial counts, each by inversion of one uniform number."""

from libc.math cimport NAN, exp, floor, lgamma, log, log1p


cdef enum:
    AT_ONCE = 32


# Each is binomial with odds a : b or, if `mixed`, beta-binomial with those parameters.
cdef struct Draws:
    double uniform[AT_ONCE]
    double trials[AT_ONCE]
    double a[AT_ONCE]
    double b[AT_ONCE]
    double count[AT_ONCE]
    bint mixed


cdef void draw_counts(Draws* draws, Py_ssize_t size) noexcept nogil:
    """Fill in `count` for the first `size` draws. Small binomial ones go side by side."""
    cdef Py_ssize_t i
    if not draws.mixed:
        cpu.binomial_counts(draws.uniform, draws.trials, draws.a, draws.b, draws.count, size)
    for i in range(size):
        if draws.mixed or draws.trials[i] >= 256:
            draws.count[i] = count_from(draws.uniform[i], draws.trials[i], draws.a[i], draws.b[i], draws.mixed)


def draw_shares(predicted, sizes, concentration, uniforms):
    """The shares in a sample of `sizes` [cases, years] fish, for `predicted` and `uniforms` [cases, years, ages].

    The sample is multinomial, or Dirichlet-multinomial where the `concentration` Σ α is above 0, which is everywhere
    or nowhere. It goes an age at a time: of the fish that are left, how many have this age and not an older. A cell
    that is NaN stays so, and so do all in a year without fish.
    """
    cdef Py_ssize_t rows = sizes.size, ages = predicted.shape[2], first = 0
    cdef const double* expected = cells_of(predicted, rows * ages)
    cdef const double* uniform = cells_of(uniforms, rows * ages)
    cdef const double* size = cells_of(sizes, rows)
    cdef const double* mixing = cells_of(concentration, rows)
    cdef double* out
    shares = new_table(predicted.shape, &out)
    with nogil:
        while first < rows:
            draw_rows(
                expected + first * ages, size + first, mixing + first, uniform + first * ages, out + first * ages,
                min(<Py_ssize_t>AT_ONCE, rows - first), ages,
            )
            first += AT_ONCE
    return shares


cdef void draw_rows(
    const double* predicted, const double* sizes, const double* mixing, const double* uniforms, double* out,
    Py_ssize_t rows, Py_ssize_t ages,
) noexcept nogil:
    """Up to AT_ONCE rows. Until a cell is drawn, `out` holds what is predicted at the older ages."""
    cdef Py_ssize_t row, age, i
    cdef double fish[AT_ONCE]
    cdef double left[AT_ONCE]
    cdef double scale[AT_ONCE]
    cdef double tail
    cdef bint live
    cdef Draws draws
    draws.mixed = False
    for row in range(rows):
        tail = 0
        for i in range((row + 1) * ages - 1, row * ages - 1, -1):
            out[i] = tail
            tail += predicted[i] if predicted[i] > 0 else 0
        left[row] = fish[row] = max(floor(sizes[row] + 0.5), 1) if 0 < tail < 1e300 and sizes[row] > 0 else NAN
        scale[row] = (mixing[row] if mixing[row] > 0 else 1) / tail
        draws.mixed |= mixing[row] > 0
    for age in range(ages):
        for row in range(rows):
            i = row * ages + age
            live = predicted[i] > 0 and left[row] > 0
            draws.uniform[row], draws.trials[row] = uniforms[i], left[row] if live else 0
            draws.a[row], draws.b[row] = scale[row] * predicted[i] if live else 1, scale[row] * out[i] if live else 1
        draw_counts(&draws, rows)
        for row in range(rows):
            i = row * ages + age
            out[i] = draws.count[row] / fish[row] if predicted[i] >= 0 else NAN
            left[row] -= draws.count[row]


cdef double log_beta(double a, double b) noexcept nogil:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


cdef inline double next_odds(double k, double trials, double a, double b, bint mixed) noexcept nogil:
    """P(k + 1) / P(k)."""
    return (trials - k) * (a + mixed * k) / ((k + 1) * (b + mixed * (trials - k - 1)))


cdef double count_from(double uniform, double trials, double a, double b, bint mixed) noexcept nogil:
    """A binomial count with odds a : b or, if `mixed`, a beta-binomial one, by inversion of one uniform number.

    Probabilities are used up from 0, or outwards from the mean where P(0) could underflow.
    """
    if trials <= 0 or not a > 0:
        return 0
    if not b > 0:
        return trials
    cdef double share = a / (a + b), low, high, below, above
    low = high = floor(trials * share) if trials * share > 50 or (a > b and trials > 20) else 0
    if mixed:
        above = log_beta(low + a, trials - low + b) - log_beta(a, b)
    else:
        above = -(trials - low) * log1p(a / b) - (low * log1p(b / a) if low else 0)
    if low:
        above -= log_beta(low + 1, trials - low + 1) + log(trials + 1)
    below = above = exp(above)
    uniform -= above
    while uniform > 0 and (low > 0 or high < trials):
        if high < trials:
            above *= next_odds(high, trials, a, b, mixed)
            high += 1
            uniform -= above
        if uniform > 0 and low > 0:
            low -= 1
            below /= next_odds(low, trials, a, b, mixed)
            uniform -= below
            if uniform <= 0:
                return low
    return high
