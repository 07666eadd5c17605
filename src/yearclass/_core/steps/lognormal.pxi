"""Normal errors on the log scale, independent or with an effect common to a year."""

from libc.math cimport M_PI, NAN, log


cdef class LogErrors(Observed):
    """Holds e = log observed - log predicted in `residual`, with a value a pair in each table.

    `reciprocal` is 1 / predicted, and `pull` the derivative of the output in e.
    """

    cdef public Cell log_observed, residual, precision, pull, reciprocal, year_variance

    cdef void prepare(self, double* value) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* logs = value + self.log_observed
        cdef Py_ssize_t i
        for i in range(pairs.count):
            logs[i] = pairs.observed[pairs.positions[i]]
        cpu.log(logs, logs, pairs.count)

    cdef double residuals(self, double* value) noexcept nogil:
        """Find e, begin the pull as `precision` × e, and return Σ pull × e."""
        return cpu.log_residuals(
            value + self.log_observed, self.predictions(value), value + self.precision, value + self.residual,
            value + self.pull, value + self.reciprocal, pairs_of(self, value).count,
        )

    cdef void reverse_residuals(self, double* value, double* adjoint) noexcept nogil:
        cdef double* by_pair = adjoint + self.residual  # the adjoint of scratch is spare
        cdef Py_ssize_t padded = (pairs_of(self, value).count + TILE - 1) // TILE * TILE
        cpu.multiply(value + self.pull, value + self.reciprocal, by_pair, padded)
        self.add_to_predictions(value, adjoint, -adjoint[self.out], by_pair)


cdef class LognormalErrors(LogErrors):
    """The negative log density of e, whose covariance within a year is diag(v) + φ 11ᵀ, in time linear in the pairs.

    v is the year's `given` plus the cell that `estimated` lists for that place in the table. That list repeats as
    needed, or is empty, and φ = year_variance may be absent. With p = 1/v, and in each year b = Σ p e and
    k = 1 + φ Σ p:

        out = ½ Σ (log 2πv + r e) + ½ Σ_years log k,  where r = p (e - φ b / k)

    r is the `pull`. Scratch: `precision` [pairs + 1], which ends with Σ log 2πv; `logs` and `chosen` (the cells from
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
        cdef double* pull = value + self.pull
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
            cpu.row_totals(pull, NULL, &pairs.yearly, means)
            cpu.affine(common, weights, 1, spreads, years)
            cpu.divide(means, spreads, means, years)
            cpu.affine(-common, means, 0, effects, years)
            cpu.add_to_rows(effects, precision, &pairs.yearly, pull)
            cpu.log(spreads, effects, years)
            total = cpu.dot(pull, residual, count)
            for year in range(years):
                total += effects[year]
        value[self.out] = 0.5 * (total + precision[count])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        # d/de = r,  d/dv = ½ (p - φ p² / k - r²),  d/dφ = ½ Σ_years (Σp / k - (b/k)²).
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const double* precision = value + self.precision
        cdef const double* pull = value + self.pull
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
            adjoint[self.estimated.at[0]] += half * (by_variance - cpu.dot(pull, pull, pairs.count))
        for year in range(years if self.estimated.size > 1 else 0):
            shrink = shrinks[year] if self.year_variance else 0
            for i in range(rows[year], rows[year + 1]):
                by_variance += precision[i] * (1 - shrink * precision[i]) - pull[i] * pull[i]
                if estimated[i + 1] != estimated[i]:  # the list ends in a 0
                    adjoint[estimated[i]] += half * by_variance
                    by_variance = 0
        adjoint[self.year_variance] += half * by_common
