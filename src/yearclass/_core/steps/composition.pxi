"""Likelihoods of age compositions."""

from libc.math cimport exp, lgamma, log, log1p
from libc.string cimport memset


cdef double ASYMPTOTIC = 12  # from here on, Stirling's series is exact to rounding


cdef inline double stirling(double x) noexcept nogil:
    """lgamma(x) less (x - 1/2) log x - x + log(2π) / 2."""
    cdef double r = 1 / (x * x)
    return (1 / 12.0 - r * (1 / 360.0 - r * (1 / 1260.0 - r * (1 / 1680.0 - r / 1188.0)))) / x


cdef inline double digamma_less_log(double x) noexcept nogil:
    cdef double r = 1 / (x * x)
    return -0.5 / x - r * (1 / 12.0 - r * (1 / 120.0 - r * (1 / 252.0 - r * (1 / 240.0 - r / 132.0))))


cdef double log_rising(double a, double k) noexcept nogil:
    """lgamma(a + k) - lgamma(a), without the loss of digits in that difference where a is large."""
    if a < ASYMPTOTIC:
        return lgamma(a + k) - lgamma(a)
    return (a - 0.5) * log1p(k / a) + k * (log(a + k) - 1) + stirling(a + k) - stirling(a)


cdef double log_rising_slope(double a, double k) noexcept nogil:
    """Its slope in a, digamma(a + k) - digamma(a): by the recurrence, and then by the series."""
    cdef double total = 0
    while 0 <= a < ASYMPTOTIC:
        total += k / (a * (a + k))
        a += 1
    return total + log1p(k / a) + digamma_less_log(a + k) - digamma_less_log(a)


cdef class Composition(Observed):
    """Observations and predictions of any scale, as shares p and p̂ of each year's listed pairs.

    n is the year's `given`. Scratch: `shares` (p), `work` and `spare` are [pairs]; `totals`
    (Σ predicted) and `by_year` are [years].
    """

    cdef public Cell shares, work, spare, totals, by_year

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef Py_ssize_t row, i
        cdef double total
        for row in range(pairs.rows):
            total = 0
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                total += pairs.observed[pairs.positions[i]]
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                value[self.shares + i] = pairs.observed[pairs.positions[i]] / total

    cdef void predict_shares(self, double* value) noexcept nogil:
        """work = p̂."""
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const double* predicted = self.predictions(value)
        cdef Py_ssize_t row, years = pairs.rows
        cpu.row_totals(predicted, NULL, &pairs.yearly, value + self.totals)
        for row in range(years):
            value[self.by_year + row] = 1 / value[self.totals + row]
        memset(value + self.work, 0, pairs.count * sizeof(double))
        cpu.add_to_rows(value + self.by_year, predicted, &pairs.yearly, value + self.work)

    cdef void reverse_shares(self, double* value, double* adjoint, double* by_share) noexcept nogil:
        """Pass d out / d p̂ back to the predictions: (by_share - Σ by_share p̂) / Σ predicted, in each year."""
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* means = adjoint + self.by_year  # the adjoint of scratch is spare
        cdef double* by_pair = adjoint + self.work
        cpu.row_totals(by_share, value + self.work, &pairs.yearly, means)
        cpu.affine(-1, means, 0, means, pairs.rows)
        cpu.add_to_rows(means, NULL, &pairs.yearly, by_share)
        memset(by_pair, 0, pairs.count * sizeof(double))
        cpu.add_to_rows(value + self.by_year, by_share, &pairs.yearly, by_pair)
        self.add_to_predictions(value, adjoint, adjoint[self.out], by_pair)


cdef class MultinomialErrors(Composition):
    """out = -Σ n p log p̂ = Σ_years n log Σ predicted - Σ n p log predicted. A pair with p = 0 adds nothing.

    Scratch [pairs]: `counts` (n p).
    """

    cdef public Cell counts

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        Composition.prepare(self, value)
        memset(value + self.counts, 0, pairs.count * sizeof(double))
        cpu.add_to_rows(pairs.given, value + self.shares, &pairs.yearly, value + self.counts)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const double* predicted = self.predictions(value)
        cpu.row_totals(predicted, NULL, &pairs.yearly, value + self.totals)
        value[self.out] = -cpu.weighted_log(predicted, value + self.counts, value + self.work, pairs.count)
        value[self.out] += cpu.weighted_log(value + self.totals, pairs.given, value + self.by_year, pairs.rows)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # d/d predicted = n / Σ predicted - n p / predicted, which `forward` left in `by_year` and `work`.
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double seed = adjoint[self.out]
        cdef Py_ssize_t row, i
        if pairs.side_by_side:
            cpu.add_row_less_cell(
                seed, value + self.by_year, value + self.work, &pairs.yearly, adjoint + pairs.predicted[0]
            )
            return
        for row in range(pairs.rows):
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                adjoint[pairs.predicted[i]] += seed * (value[self.by_year + row] - value[self.work + i])


cdef class RobustNormalErrors(Composition):
    """out = -Σ log(exp(-(p - p̂)² / 2v) + 0.01), v = (p (1 - p) + 0.1 / K) / n, for the K pairs of a year.

    Scratch [pairs]: `precision` (1/v) and `kernel` (the exponential's share of the sum under the logarithm).
    """

    cdef public Cell precision, kernel

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const int* rows = pairs.starts
        cdef Py_ssize_t row, i
        cdef double share
        Composition.prepare(self, value)
        for row in range(pairs.rows):
            for i in range(rows[row], rows[row + 1]):
                share = value[self.shares + i]
                value[self.precision + i] = pairs.given[row] / (
                    share * (1 - share) + 0.1 / (rows[row + 1] - rows[row])
                )

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* kernel = value + self.kernel
        cdef double* spare = value + self.spare
        self.predict_shares(value)
        cpu.combine(1, value + self.work, -1, value + self.shares, kernel, pairs.count)
        cpu.multiply(kernel, kernel, kernel, pairs.count)
        cpu.multiply(kernel, value + self.precision, kernel, pairs.count)
        cpu.affine(-0.5, kernel, 0, kernel, pairs.count)
        cpu.exp(kernel, kernel, pairs.count)
        cpu.affine(1, kernel, 0.01, spare, pairs.count)
        cpu.divide(kernel, spare, kernel, pairs.count)
        cpu.log(spare, spare, pairs.count)
        cpu.row_totals(spare, NULL, &pairs.together, value + self.out)
        value[self.out] *= -1

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* by_share = value + self.spare
        cpu.combine(1, value + self.work, -1, value + self.shares, by_share, pairs.count)
        cpu.multiply(by_share, value + self.precision, by_share, pairs.count)
        cpu.multiply(by_share, value + self.kernel, by_share, pairs.count)
        self.reverse_shares(value, adjoint, by_share)


cdef class DirichletMultinomialErrors(Composition):
    """With α = θ n p̂ and θ = exp(log_theta), less the multinomial coefficient:

        out = Σ_years (lgamma(n + θn) - lgamma(θn)) - Σ (lgamma(n p + α) - lgamma(α))

    A pair with p = 0 adds nothing.
    """

    cdef public Cell log_theta

    cdef double concentration(self, const double* value, Py_ssize_t row) noexcept nogil:
        """Σ α of one year."""
        cdef const Pairs* pairs = pairs_of(self, value)
        return exp(value[self.log_theta]) * pairs.given[row]

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef Py_ssize_t row, i
        cdef double total = 0, fish, mixing
        self.predict_shares(value)
        for row in range(pairs.rows):
            fish, mixing = pairs.given[row], self.concentration(value, row)
            total += log_rising(mixing, fish)
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                if value[self.shares + i] > 0:
                    total -= log_rising(mixing * value[self.work + i], fish * value[self.shares + i])
        value[self.out] = total

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* by_share = value + self.spare
        cdef Py_ssize_t row, i
        cdef double by_log_theta = 0, fish, mixing, alpha
        for row in range(pairs.rows):
            fish, mixing = pairs.given[row], self.concentration(value, row)
            by_log_theta += mixing * log_rising_slope(mixing, fish)
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                by_share[i] = 0
                if value[self.shares + i] > 0:
                    alpha = mixing * value[self.work + i]
                    by_share[i] = -mixing * log_rising_slope(alpha, fish * value[self.shares + i])
                    by_log_theta += by_share[i] * value[self.work + i]
        adjoint[self.log_theta] += adjoint[self.out] * by_log_theta
        self.reverse_shares(value, adjoint, by_share)
