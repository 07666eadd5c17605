"""Likelihoods of age compositions."""

from libc.math cimport exp, floor, lgamma, log, log1p

from yearclass._core.numerics cimport dot, vector_exp, vector_log
from yearclass._core.observed cimport Observed
from yearclass._core.step cimport Cell


cdef double digamma(double x) noexcept nogil:
    """By the recurrence up to 12, then the asymptotic series."""
    cdef double total = 0, r
    while x < 12:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + log(x) - 0.5 / x - r * (1 / 12.0 - r * (1 / 120.0 - r * (1 / 252.0 - r * (1 / 240.0 - r / 132.0))))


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
    cdef double mean = trials * a / (a + b), low, high, below, above
    low = high = floor(mean) if mean > 50 or (a > b and trials > 20) else 0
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


cdef class Composition(Observed):
    """Observations and predictions of any scale, as shares p and p̂ of each year's listed pairs.

    sample_size is n, a value a listed year. Scratch: `shares` (p) and `work` are [pairs]; `totals` holds
    Σ predicted by year, and has as much room again.
    """

    cdef public Cell sample_size, shares, work, totals

    cdef void prepare(self, double* value) noexcept nogil:
        cdef Py_ssize_t row, i
        cdef double total
        for row in range(self.row_starts.size - 1):
            total = 0
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                total += value[self.observed.at[i]]
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                value[self.shares + i] = value[self.observed.at[i]] / total

    cdef void predict_shares(self, double* value) noexcept nogil:
        """work = p̂."""
        cdef const int* rows = self.row_starts.at
        cdef double* work = value + self.work
        cdef Py_ssize_t row, i
        cdef double total
        for row in range(self.row_starts.size - 1):
            total = 0
            for i in range(rows[row], rows[row + 1]):
                work[i] = value[self.predicted.at[i]]
                total += work[i]
            value[self.totals + row] = total
            total = 1 / total
            for i in range(rows[row], rows[row + 1]):
                work[i] *= total

    cdef void reverse_shares(self, const double* value, double* adjoint, const double* by_share) noexcept nogil:
        """Pass d out / d p̂ back to the predictions."""
        cdef const int* rows = self.row_starts.at
        cdef Py_ssize_t row, i
        cdef double mean, scale
        for row in range(self.row_starts.size - 1):
            mean, scale = 0, adjoint[self.out] / value[self.totals + row]
            for i in range(rows[row], rows[row + 1]):
                mean += by_share[i] * value[self.work + i]
            for i in range(rows[row], rows[row + 1]):
                adjoint[self.predicted.at[i]] += scale * (by_share[i] - mean)

    cdef double concentration(self, const double* value, Py_ssize_t row) noexcept nogil:
        """Σ α of the Dirichlet that mixes the multinomial, or 0 for none."""
        return 0

    cdef void draw(self, double* value) noexcept nogil:
        cdef const int* rows = self.row_starts.at
        cdef double* work = value + self.work
        cdef double* older = value + self.shares
        cdef Py_ssize_t row, i
        cdef double fish, left, count, mixing, scale, tail
        self.predict_shares(value)
        for row in range(self.row_starts.size - 1):
            left = fish = max(floor(value[self.sample_size + row] + 0.5), 1)
            mixing, tail = self.concentration(value, row), 0
            scale = mixing if mixing else 1
            for i in range(rows[row + 1] - 1, rows[row] - 1, -1):
                older[i] = tail
                tail += work[i]
            for i in range(rows[row], rows[row + 1]):
                count = count_from(value[self.noise + i], left, scale * work[i], scale * older[i], mixing != 0)
                value[self.observed.at[i]] = count / fish
                left -= count


cdef class MultinomialErrors(Composition):
    """out = -Σ n p log p̂. A pair with p = 0 adds nothing.

    `shares` holds the counts n p.
    """

    cdef void prepare(self, double* value) noexcept nogil:
        cdef Py_ssize_t row, i
        Composition.prepare(self, value)
        for row in range(self.row_starts.size - 1):
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                value[self.shares + i] *= value[self.sample_size + row]

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* work = value + self.work
        cdef const double* counts = value + self.shares
        cdef Py_ssize_t i, pairs = self.observed.size
        self.predict_shares(value)
        for i in range(pairs):
            work[i] = work[i] if counts[i] > 0 else 1
        vector_log(work, work, pairs)
        value[self.out] = -dot(counts, work, pairs)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const int* rows = self.row_starts.at
        cdef const int* predicted = self.predicted.at
        cdef const double* counts = value + self.shares
        cdef Py_ssize_t row, i
        cdef double seed = adjoint[self.out], by_total
        for row in range(self.row_starts.size - 1):
            by_total = value[self.sample_size + row] / value[self.totals + row]
            for i in range(rows[row], rows[row + 1]):
                adjoint[predicted[i]] += seed * (by_total - (counts[i] / value[predicted[i]] if counts[i] > 0 else 0))


cdef class RobustNormalErrors(Composition):
    """out = -Σ log(exp(-(p - p̂)² / 2v) + 0.01), v = (p (1 - p) + 0.1 / K) / n, for the K pairs of a year.

    Scratch [pairs]: `precision` (1/v), `kernel` (the exponential) and `spare`.
    """

    cdef public Cell precision, kernel, spare

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const int* rows = self.row_starts.at
        cdef Py_ssize_t row, i
        cdef double share
        Composition.prepare(self, value)
        for row in range(self.row_starts.size - 1):
            for i in range(rows[row], rows[row + 1]):
                share = value[self.shares + i]
                value[self.precision + i] = value[self.sample_size + row] / (
                    share * (1 - share) + 0.1 / (rows[row + 1] - rows[row])
                )

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* kernel = value + self.kernel
        cdef double* spare = value + self.spare
        cdef Py_ssize_t i, pairs = self.observed.size
        cdef double error, total = 0
        self.predict_shares(value)
        for i in range(pairs):
            error = value[self.work + i] - value[self.shares + i]
            kernel[i] = -0.5 * error * error * value[self.precision + i]
        vector_exp(kernel, kernel, pairs)
        for i in range(pairs):
            spare[i] = kernel[i] + 0.01
        vector_log(spare, spare, pairs)
        for i in range(pairs):
            total -= spare[i]
        value[self.out] = total

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* kernel = value + self.kernel
        cdef double* by_share = value + self.spare
        cdef Py_ssize_t i
        for i in range(self.observed.size):
            by_share[i] = (value[self.work + i] - value[self.shares + i]) * value[self.precision + i]
            by_share[i] *= kernel[i] / (kernel[i] + 0.01)
        self.reverse_shares(value, adjoint, by_share)


cdef class DirichletMultinomialErrors(Composition):
    """With α = θ n p̂ and θ = exp(log_theta), less the multinomial coefficient:

        out = Σ_years (lgamma(n + θn) - lgamma(θn)) - Σ (lgamma(n p + α) - lgamma(α))

    A pair with p = 0 adds nothing. `spare` is scratch [pairs].
    """

    cdef public Cell log_theta, spare

    cdef double concentration(self, const double* value, Py_ssize_t row) noexcept nogil:
        return exp(value[self.log_theta]) * value[self.sample_size + row]

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i
        cdef double total = 0, fish, mixing, alpha
        self.predict_shares(value)
        for row in range(self.row_starts.size - 1):
            fish, mixing = value[self.sample_size + row], self.concentration(value, row)
            total += lgamma(fish + mixing) - lgamma(mixing)
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                if value[self.shares + i] > 0:
                    alpha = mixing * value[self.work + i]
                    total -= lgamma(fish * value[self.shares + i] + alpha) - lgamma(alpha)
        value[self.out] = total

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* by_share = value + self.spare
        cdef Py_ssize_t row, i
        cdef double by_log_theta = 0, fish, mixing, alpha
        for row in range(self.row_starts.size - 1):
            fish, mixing = value[self.sample_size + row], self.concentration(value, row)
            by_log_theta += mixing * (digamma(fish + mixing) - digamma(mixing))
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                by_share[i] = 0
                if value[self.shares + i] > 0:
                    alpha = mixing * value[self.work + i]
                    by_share[i] = mixing * (digamma(alpha) - digamma(fish * value[self.shares + i] + alpha))
                    by_log_theta += by_share[i] * value[self.work + i]
        adjoint[self.log_theta] += adjoint[self.out] * by_log_theta
        self.reverse_shares(value, adjoint, by_share)
