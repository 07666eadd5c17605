"""Binomial and beta-binomial counts, each by inversion of one uniform number."""

from libc.math cimport exp, floor, lgamma, log, log1p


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
