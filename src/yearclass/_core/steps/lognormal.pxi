"""Normal errors on the log scale, independent or with an effect common to a year; and small counts about them."""

from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, isfinite, lgamma, log, sqrt


cdef class LogErrors(Observed):
    """Holds e = log observed - log predicted in `residual`, with a value a pair in each table.

    `reciprocal` is 1 / predicted, and `score` the derivative of the output in e.
    """

    cdef public Cell log_observed, residual, precision, score, reciprocal, year_variance

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* logs = value + self.log_observed
        cdef Py_ssize_t i
        for i in range(pairs.count):
            logs[i] = pairs.observed[pairs.positions[i]]
        cpu.log(logs, logs, pairs.count)

    cdef double residuals(self, double* value) noexcept nogil:
        """Find e, begin the score as `precision` × e, and return Σ score × e."""
        return cpu.log_residuals(
            value + self.log_observed, self.predictions(value), value + self.precision, value + self.residual,
            value + self.score, value + self.reciprocal, pairs_of(self, value).count,
        )

    cdef void reverse_residuals(self, double* value, double* adjoint) noexcept nogil:
        cdef double* by_pair = adjoint + self.residual  # the adjoint of scratch is spare
        cdef Py_ssize_t padded = (pairs_of(self, value).count + TILE - 1) // TILE * TILE
        cpu.multiply(value + self.score, value + self.reciprocal, by_pair, padded)
        self.add_to_predictions(value, adjoint, -adjoint[self.out], by_pair)


cdef class LognormalErrors(LogErrors):
    """The negative log density of e, whose covariance within a year is diag(v) + φ 11ᵀ, in time linear in the pairs.

    v is the year's `given` plus the cell that `estimated` lists for that place in the table. That list repeats as
    needed, or is empty, and φ = year_variance may be absent. With p = 1/v, and in each year b = Σ p e and
    k = 1 + φ Σ p:

        out = ½ Σ (log 2πv + r e) + ½ Σ_years log k,  where r = p (e - φ b / k)

    r is the `score`. Scratch: `precision` [pairs + 1], which ends with Σ log 2πv; `logs` and `chosen` (the cells from
    `estimated`) [pairs]; `by_year` [4, years] for Σ p, k, b / k and spare; and `last` [estimated], the variances at
    which `precision` was last worked out.
    """

    cdef public Cell chosen, last, logs, by_year
    cdef public Indices estimated

    cdef void variances(self, const double* value, double* out) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const int* chosen = <const int*>(value + self.chosen)
        cdef Py_ssize_t row, i
        for row in range(pairs.rows):
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                out[i] = pairs.given[row] + value[chosen[i]]

    cdef void set_precision(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* logs = value + self.logs
        cdef Py_ssize_t count = pairs.count
        self.variances(value, logs)
        cpu.affine(0, logs, 1, value + self.precision, count)
        cpu.divide(value + self.precision, logs, value + self.precision, count)
        cpu.log(logs, logs, count)
        cpu.row_totals(logs, NULL, &pairs.together, value + self.precision + count)
        value[self.precision + count] += count * log(2 * M_PI)

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef int* chosen = <int*>(value + self.chosen)
        cdef int i, period = self.estimated.size
        LogErrors.prepare(self, value)
        for i in range(pairs.count):
            chosen[i] = self.estimated.at[pairs.positions[i] % period if period > 1 else 0]
        chosen[pairs.count] = 0
        value[self.last] = NAN

    cdef bint variances_moved(self, double* value) noexcept nogil:
        cdef Py_ssize_t k
        cdef bint moved = False
        for k in range(max(self.estimated.size, 1)):
            moved |= value[self.last + k] != value[self.estimated.at[k]]
            value[self.last + k] = value[self.estimated.at[k]]
        return moved

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* residual = value + self.residual
        cdef const double* precision = value + self.precision
        cdef Py_ssize_t year, count = pairs.count, years = pairs.rows
        cdef double* score = value + self.score
        cdef double* weights = value + self.by_year
        cdef double* spreads = weights + years
        cdef double* means = weights + 2 * years
        cdef double* effects = weights + 3 * years
        cdef double total, common = value[self.year_variance]
        if self.variances_moved(value):
            self.set_precision(value)
        total = self.residuals(value)
        if self.year_variance:
            cpu.row_totals(precision, NULL, &pairs.yearly, weights)
            cpu.row_totals(score, NULL, &pairs.yearly, means)
            cpu.affine(common, weights, 1, spreads, years)
            cpu.divide(means, spreads, means, years)
            cpu.affine(-common, means, 0, effects, years)
            cpu.add_to_rows(effects, precision, &pairs.yearly, score)
            cpu.log(spreads, effects, years)
            total = cpu.dot(score, residual, count)
            for year in range(years):
                total += effects[year]
        value[self.out] = 0.5 * (total + precision[count])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # d/de = r,  d/dv = ½ (p - φ p² / k - r²),  d/dφ = ½ Σ_years (Σp / k - (b/k)²).
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const double* precision = value + self.precision
        cdef const double* score = value + self.score
        cdef const double* weights = value + self.by_year
        cdef const int* rows = pairs.starts
        cdef const int* estimated = <const int*>(value + self.chosen)
        cdef double* shrinks = adjoint + self.by_year  # the adjoint of scratch is spare
        cdef double half = 0.5 * adjoint[self.out], shrink = 0, by_variance = 0, by_common = 0
        cdef Py_ssize_t i, year, years = pairs.rows
        self.reverse_residuals(value, adjoint)
        for year in range(years if self.year_variance else 0):
            shrink = 1 / weights[years + year]
            by_common += weights[year] * shrink - weights[2 * years + year] * weights[2 * years + year]
            shrinks[year] = shrink * value[self.year_variance]
        if self.estimated.size == 1:
            cpu.row_totals(precision, NULL, &pairs.together, &by_variance)
            if self.year_variance:
                cpu.row_totals(precision, precision, &pairs.yearly, shrinks + years)
                by_variance -= cpu.dot(shrinks, shrinks + years, years)
            adjoint[self.estimated.at[0]] += half * (by_variance - cpu.dot(score, score, pairs.count))
        for year in range(years if self.estimated.size > 1 else 0):
            shrink = shrinks[year] if self.year_variance else 0
            for i in range(rows[year], rows[year + 1]):
                by_variance += precision[i] * (1 - shrink * precision[i]) - score[i] * score[i]
                if estimated[i + 1] != estimated[i]:  # the list ends in a 0
                    adjoint[estimated[i]] += half * by_variance
                    by_variance = 0
        adjoint[self.year_variance] += half * by_common


cdef double WIDEST_SPACING = 0.33, SPACING_IN_SDS = 0.8, NEGLIGIBLE_TERM = 1e-12


cdef inline double spacing_for(double curvature) noexcept nogil:
    """Of points that resolve both a peak of this curvature and the steep fall of exp(-e^x)."""
    return 1 / sqrt(curvature / (SPACING_IN_SDS * SPACING_IN_SDS) + 1 / (WIDEST_SPACING * WIDEST_SPACING))


cdef double poisson_lognormal(double k, double m, double v, double* by_m, double* by_v) noexcept nogil:
    """-log P and its derivatives, where P = ∫ Poisson(k; e^x) N(x; m, v) dx.

    With E the mean under the integrand, d log P / dm = E[k - e^x] and d log P / dv = ½ E[(k - e^x)² - e^x]. The
    integrand is smooth and log-concave, so evenly spaced points outwards from its peak give ten digits.
    """
    cdef double peak = min(m + v * k, log(k + max(m, 0) / v + 1)), move = INFINITY  # Newton descends from here
    cdef double top, spacing, x, mean, growth, term, total = 0, first = 0, second = 0
    cdef int side, tries = 0
    if not isfinite(peak):
        by_m[0] = by_v[0] = 0
        return INFINITY
    while fabs(move) > 1e-3 * sqrt(v) and tries < 100:
        move = (k - exp(peak) - (peak - m) / v) / (exp(peak) + 1 / v)
        peak, tries = peak + move, tries + 1
    top = k * peak - exp(peak) - 0.5 * (peak - m) * (peak - m) / v
    spacing = spacing_for(exp(peak) + 1 / v)
    for side in range(-1, 2, 2):
        x, term, tries = peak + (spacing if side > 0 else 0), 1, 0
        mean, growth = exp(x), exp(side * spacing)
        while term > NEGLIGIBLE_TERM and tries < 1000:
            term = exp(k * x - mean - 0.5 * (x - m) * (x - m) / v - top)
            total += term
            first += term * (k - mean)
            second += term * ((k - mean) * (k - mean) - mean)
            x, mean, tries = x + side * spacing, mean * growth, tries + 1
    by_m[0], by_v[0] = -first / total, -0.5 * second / total
    return lgamma(k + 1) - top - log(total * spacing / sqrt(2 * M_PI * v))


# g = Σ log P over a year's counts, with its two derivatives in the year effect; or log L, with those in c and in s.
cdef struct Counts:
    double value, slope, curvature


cdef class CountErrors(Observed):
    """The negative log probability of the values under `below`, as counts of a `unit`, given the larger ones.

    A cell has k = observed / unit, m = log(predicted / unit) and a variance v, as in LognormalErrors. A year's larger
    values, with log errors e, leave its effect u normal, with variance s = φ / (1 + φ Σ 1/v) and mean c = s Σ e/v:

        out = -Σ_years log L,  where L = ∫ exp g(u) N(u; c, s) du  and  g(u) = Σ log P(k; m + u, v)

    With E the mean under that integrand, d log L / dc = E[g'] and d log L / ds = ½ E[g'² + g''].
    Scratch: `by_predicted` and `by_variance` [pairs] for the gradient, with that in φ after the last pair; and `slopes`
    and `variance_slopes` [pairs] for those of one -log P.
    """

    cdef public Cell year_variance, by_predicted, by_variance, slopes, variance_slopes
    cdef public Indices estimated
    cdef public double unit, below

    cdef inline Cell estimated_of(self, const Pairs* pairs, Py_ssize_t i) noexcept nogil:
        return self.estimated.at[pairs.positions[i] % self.estimated.size] if self.estimated.size else 0

    cdef Counts counts_at(self, double* value, const Pairs* pairs, Py_ssize_t row, double effect) noexcept nogil:
        cdef Counts found = Counts(0, 0, 0)
        cdef double* slopes = value + self.slopes
        cdef double* variance_slopes = value + self.variance_slopes
        cdef Py_ssize_t i
        for i in range(pairs.starts[row], pairs.starts[row + 1]):
            slopes[i] = variance_slopes[i] = 0
            if pairs.observed[pairs.positions[i]] < self.below:
                found.value -= poisson_lognormal(
                    pairs.observed[pairs.positions[i]] / self.unit,
                    log(value[pairs.predicted[i]] / self.unit) + effect,
                    pairs.given[row] + value[self.estimated_of(pairs, i)],
                    slopes + i,
                    variance_slopes + i,
                )
                found.slope -= slopes[i]
                found.curvature -= 2 * variance_slopes[i] + slopes[i] * slopes[i]
        return found

    cdef Counts integrate(self, double* value, const Pairs* pairs, Py_ssize_t row, double c, double s) noexcept nogil:
        """log L, with its derivatives in c and s. Those of -log L in each m and v go to the gradient's scratch."""
        cdef Counts at = self.counts_at(value, pairs, row, c), found = Counts(0, 0, 0)
        cdef double u, top, term, spacing, peak = c, move = 0, reach = 2
        cdef Py_ssize_t i, first = pairs.starts[row], last = pairs.starts[row + 1]
        cdef int side, tries
        if not (s > 1e-14 and isfinite(at.value)):
            for i in range(first, last):
                value[self.by_predicted + i] = value[self.slopes + i]
                value[self.by_variance + i] = value[self.variance_slopes + i]
            return Counts(at.value, at.slope, 0.5 * (at.slope * at.slope + at.curvature))
        for tries in range(50):  # Newton's method, with a shorter reach after each overshoot
            u = (at.slope - (peak - c) / s) / (1 / s - at.curvature)
            if u * u * (1 / s - at.curvature) < 0.1:
                break
            reach = 0.5 * fabs(move) if u * move < 0 else reach
            move = min(max(u, -reach), reach)
            peak += move
            at = self.counts_at(value, pairs, row, peak)
        top = at.value - 0.5 * (peak - c) * (peak - c) / s
        spacing = spacing_for(1 / s - at.curvature)
        for side in range(-1, 2, 2):
            u, term, tries = peak + (spacing if side > 0 else 0), 1, 0
            while term > NEGLIGIBLE_TERM and tries < 1000:
                at = self.counts_at(value, pairs, row, u)
                term = exp(at.value - 0.5 * (u - c) * (u - c) / s - top)
                found.value += term
                found.slope += term * at.slope
                found.curvature += term * (at.slope * at.slope + at.curvature)
                for i in range(first, last):
                    value[self.by_predicted + i] += term * value[self.slopes + i]
                    value[self.by_variance + i] += term * value[self.variance_slopes + i]
                u, tries = u + side * spacing, tries + 1
        for i in range(first, last):
            value[self.by_predicted + i] /= found.value
            value[self.by_variance + i] /= found.value
        return Counts(
            top + log(found.value * spacing / sqrt(2 * M_PI * s)),
            found.slope / found.value,
            0.5 * found.curvature / found.value,
        )

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* by_predicted = value + self.by_predicted
        cdef double* by_variance = value + self.by_variance
        cdef double observed, precision, error, precisions, errors, shrink, s, by_s, total = 0, by_common = 0
        cdef Counts year
        cdef Py_ssize_t row, i, counts
        for row in range(pairs.rows):
            precisions = errors = counts = 0
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                by_predicted[i] = by_variance[i] = 0
                observed = pairs.observed[pairs.positions[i]]
                if observed < self.below:
                    counts += 1
                else:
                    precision = 1 / (pairs.given[row] + value[self.estimated_of(pairs, i)])
                    precisions += precision
                    errors += precision * log(observed / value[pairs.predicted[i]])
            if not counts:
                continue
            shrink = 1 / (1 + value[self.year_variance] * precisions)
            s = value[self.year_variance] * shrink
            year = self.integrate(value, pairs, row, s * errors, s)
            by_s = -year.curvature - errors * year.slope
            total, by_common = total - year.value, by_common + by_s * shrink * shrink
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                observed = pairs.observed[pairs.positions[i]]
                if observed >= self.below:
                    precision = 1 / (pairs.given[row] + value[self.estimated_of(pairs, i)])
                    error = log(observed / value[pairs.predicted[i]])
                    by_predicted[i] = year.slope * s * precision
                    by_variance[i] = precision * precision * s * (by_s * s + year.slope * error)
                by_predicted[i] /= value[pairs.predicted[i]]
        value[self.out], by_variance[pairs.count] = total, by_common

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double seed = adjoint[self.out]
        cdef Py_ssize_t i
        for i in range(pairs.count):
            adjoint[pairs.predicted[i]] += seed * value[self.by_predicted + i]
            adjoint[self.estimated_of(pairs, i)] += seed * value[self.by_variance + i]
        adjoint[self.year_variance] += seed * value[self.by_variance + pairs.count]
