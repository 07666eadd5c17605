"""Normal errors on the log scale, independent or with an effect common to a year."""

from libc.math cimport M_PI, exp, log, sqrt

from yearclass._core.numerics cimport vector_log
from yearclass._core.observed cimport Observed
from yearclass._core.step cimport Cell, Indices


cdef class LogErrors(Observed):
    """Holds e = log observed - log predicted, a value a pair."""

    cdef void prepare(self, double* value) noexcept nogil:
        cdef double* logs = value + self.log_observed
        cdef Py_ssize_t i
        for i in range(self.observed.size):
            logs[i] = value[self.observed.at[i]]
        vector_log(logs, logs, self.observed.size)

    cdef double* residuals(self, double* value) noexcept nogil:
        cdef const double* logs = value + self.log_observed
        cdef double* residual = value + self.residual
        cdef Py_ssize_t i, count = self.observed.size
        for i in range(count):
            residual[i] = value[self.predicted.at[i]]
        vector_log(residual, residual, count)
        for i in range(count):
            residual[i] = logs[i] - residual[i]
        return residual


cdef class LognormalErrors(LogErrors):
    """The negative log density of e, whose covariance within a year is diag(v) + φ 11ᵀ, in time linear in the pairs.

    v[i] = known[i] + value[estimated[i]] (`estimated` may be empty), and φ = year_variance may be absent. With
    p = 1/v, and in each year b = Σ p e and k = 1 + φ Σ p:

        out = ½ Σ (log 2πv + p e²) + ½ Σ_years (log k - φ b² / k)

    Scratch: `precision` [pairs + 1], whose last cell is Σ log 2πv; `logs` [pairs]; `by_year` [years, 2] for k and b/k.
    """

    cdef public Cell known, precision, logs, by_year
    cdef public Indices estimated

    cdef double variance(self, const double* value, Py_ssize_t i) noexcept nogil:
        return value[self.known + i] + (value[self.estimated.at[i]] if self.estimated.size else 0)

    cdef void set_precision(self, double* value) noexcept nogil:
        cdef double* logs = value + self.logs
        cdef Py_ssize_t i, count = self.observed.size
        cdef double total = count * log(2 * M_PI)
        for i in range(count):
            logs[i] = self.variance(value, i)
        for i in range(count):
            value[self.precision + i] = 1 / logs[i]
        vector_log(logs, logs, count)
        for i in range(count):
            total += logs[i]
        value[self.precision + count] = total

    cdef void prepare(self, double* value) noexcept nogil:
        LogErrors.prepare(self, value)
        if not self.estimated.size:
            self.set_precision(value)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* residual = self.residuals(value)
        cdef const double* precision = value + self.precision
        cdef double* logs = value + self.logs
        cdef Py_ssize_t i, row, count = self.observed.size, rows = self.row_starts.size - 1
        cdef double total = 0, weight, pull, common = value[self.year_variance]
        if self.estimated.size:
            self.set_precision(value)
        for i in range(count):
            total += precision[i] * residual[i] * residual[i]
        if self.year_variance:
            for row in range(rows):
                weight = pull = 0
                for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                    weight += precision[i]
                    pull += precision[i] * residual[i]
                logs[row] = value[self.by_year + 2 * row] = 1 + common * weight
                value[self.by_year + 2 * row + 1] = pull / logs[row]
                total -= common * pull * value[self.by_year + 2 * row + 1]
            vector_log(logs, logs, rows)
            for row in range(rows):
                total += logs[row]
        value[self.out] = 0.5 * (total + precision[count])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # With u = φ b / k and r = p (e - u):  d/de = r,  d/dv = ½ (p - φ p² / k - r²),  d/dφ = ½ (Σp / k - (b/k)²).
        cdef const double* residual = value + self.residual
        cdef const double* precision = value + self.precision
        cdef const int* predicted = self.predicted.at
        cdef double seed = adjoint[self.out], common = value[self.year_variance]
        cdef double shrink = 1, mean = 0, weight, pull, by_common = 0
        cdef Py_ssize_t i, row
        for row in range(self.row_starts.size - 1):
            if self.year_variance:
                shrink, mean = 1 / value[self.by_year + 2 * row], value[self.by_year + 2 * row + 1]
            weight = 0
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                weight += precision[i]
                pull = precision[i] * (residual[i] - common * mean)
                adjoint[predicted[i]] -= seed * pull / value[predicted[i]]
                if self.estimated.size:
                    adjoint[self.estimated.at[i]] += 0.5 * seed * (
                        precision[i] * (1 - common * precision[i] * shrink) - pull * pull
                    )
            by_common += weight * shrink - mean * mean
        adjoint[self.year_variance] += 0.5 * seed * by_common

    cdef void draw(self, double* value) noexcept nogil:
        cdef Py_ssize_t i, row
        cdef double effect
        for row in range(self.row_starts.size - 1):
            effect = sqrt(value[self.year_variance]) * value[self.year_noise + row] if self.year_variance else 0
            for i in range(self.row_starts.at[row], self.row_starts.at[row + 1]):
                value[self.observed.at[i]] = value[self.predicted.at[i]] * exp(
                    effect + sqrt(self.variance(value, i)) * value[self.noise + i]
                )
