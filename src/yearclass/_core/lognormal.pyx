"""Normal errors on the log scale, independent or with an effect common to a year."""

from libc.math cimport M_PI, exp, log, sqrt
from libc.string cimport memcpy

from yearclass._core.numerics cimport cpu
from yearclass._core.observed cimport Observed
from yearclass._core.step cimport Cell, Indices


cdef class LogErrors(Observed):
    """Holds e = log observed - log predicted, a value a pair."""

    cdef void prepare(self, double* value) noexcept nogil:
        cdef double* logs = value + self.log_observed
        cdef Py_ssize_t i
        for i in range(self.observed.size):
            logs[i] = value[self.observed.at[i]]
        cpu.log(logs, logs, self.observed.size)

    cdef double* residuals(self, double* value) noexcept nogil:
        cdef double* residual = value + self.residual
        cpu.log(self.predictions(value), residual, self.observed.size)
        cpu.combine(1, value + self.log_observed, -1, residual, residual, self.observed.size)
        return residual

    cdef void reverse_residuals(self, double* value, double* adjoint, const double* by_residual) noexcept nogil:
        cdef double* by_pair = adjoint + self.residual  # the adjoint of scratch is spare
        cdef const double* predicted = value + (self.gathered if self.gathered else self.predicted.at[0])
        cpu.divide(by_residual, predicted, by_pair, self.observed.size)
        self.add_to_predictions(adjoint, -adjoint[self.out], by_pair)


cdef class LognormalErrors(LogErrors):
    """The negative log density of e, whose covariance within a year is diag(v) + φ 11ᵀ, in time linear in the pairs.

    v[i] = known[i] + value[estimated[i]] (`estimated` may be empty), and φ = year_variance may be absent. With
    p = 1/v, and in each year b = Σ p e and k = 1 + φ Σ p:

        out = ½ Σ (log 2πv + r e) + ½ Σ_years log k,  where r = p (e - φ b / k)

    Scratch: `precision` [pairs + 1], whose last cell is Σ log 2πv; `logs` and `pull` (r) [pairs]; `by_year` [4, years]
    for Σ p, k, b / k and spare.
    """

    cdef public Cell known, precision, logs, pull, by_year
    cdef public Indices estimated

    cdef void variances(self, const double* value, double* out) noexcept nogil:
        cdef const int* estimated = self.estimated.at
        cdef Py_ssize_t i
        memcpy(out, value + self.known, self.observed.size * sizeof(double))
        for i in range(self.estimated.size):
            out[i] += value[estimated[i]]

    cdef void set_precision(self, double* value) noexcept nogil:
        cdef double* logs = value + self.logs
        cdef Py_ssize_t count = self.observed.size
        cdef int[2] everything = [0, <int>count]
        self.variances(value, logs)
        cpu.affine(0, value + self.known, 1, value + self.precision, count)
        cpu.divide(value + self.precision, logs, value + self.precision, count)
        cpu.log(logs, logs, count)
        cpu.row_totals(logs, NULL, everything, value + self.precision + count, 1)
        value[self.precision + count] += count * log(2 * M_PI)

    cdef void prepare(self, double* value) noexcept nogil:
        LogErrors.prepare(self, value)
        if not self.estimated.size:
            self.set_precision(value)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* residual = self.residuals(value)
        cdef const double* precision = value + self.precision
        cdef const int* rows = self.row_starts.at
        cdef Py_ssize_t year, count = self.observed.size, years = self.row_starts.size - 1
        cdef double* pull = value + self.pull
        cdef double* weights = value + self.by_year
        cdef double* spreads = weights + years
        cdef double* means = weights + 2 * years
        cdef double* effects = weights + 3 * years
        cdef double total = 0, common = value[self.year_variance]
        if self.estimated.size:
            self.set_precision(value)
        cpu.multiply(precision, residual, pull, count)
        if self.year_variance:
            cpu.row_totals(precision, NULL, rows, weights, years)
            cpu.row_totals(pull, NULL, rows, means, years)
            cpu.affine(common, weights, 1, spreads, years)
            cpu.divide(means, spreads, means, years)
            cpu.affine(-common, means, 0, effects, years)
            cpu.add_to_rows(effects, precision, rows, pull, years)
            cpu.log(spreads, effects, years)
            for year in range(years):
                total += effects[year]
        value[self.out] = 0.5 * (total + cpu.dot(pull, residual, count) + precision[count])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # d/de = r,  d/dv = ½ (p - φ p² / k - r²),  d/dφ = ½ Σ_years (Σp / k - (b/k)²).
        cdef const double* precision = value + self.precision
        cdef const double* pull = value + self.pull
        cdef const double* weights = value + self.by_year
        cdef const int* rows = self.row_starts.at
        cdef const int* estimated = self.estimated.at
        cdef double half = 0.5 * adjoint[self.out], shrink = 0, by_variance = 0, by_common = 0
        cdef Py_ssize_t i, year, years = self.row_starts.size - 1
        self.reverse_residuals(value, adjoint, pull)
        for year in range(years if self.year_variance or self.estimated.size else 0):
            if self.year_variance:
                shrink = 1 / weights[years + year]
                by_common += weights[year] * shrink - weights[2 * years + year] * weights[2 * years + year]
                shrink *= value[self.year_variance]
            for i in range(rows[year], rows[year + 1] if self.estimated.size else 0):
                by_variance += precision[i] * (1 - shrink * precision[i]) - pull[i] * pull[i]
                if estimated[i + 1] != estimated[i]:  # Indices end in a 0
                    adjoint[estimated[i]] += half * by_variance
                    by_variance = 0
        adjoint[self.year_variance] += half * by_common

    cdef void draw(self, double* value) noexcept nogil:
        cdef Py_ssize_t i, row
        cdef double effect
        self.variances(value, value + self.logs)
        for row in range(self.row_starts.size - 1):
            effect = sqrt(value[self.year_variance]) * value[self.year_noise + row] if self.year_variance else 0
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                value[self.observed.at[i]] = value[self.predicted.at[i]] * exp(
                    effect + sqrt(value[self.logs + i]) * value[self.noise + i]
                )
