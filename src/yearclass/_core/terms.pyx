"""Terms: a sparse design under a link, and the Gaussian densities that may sit on its coefficients."""

from libc.math cimport INFINITY, M_PI, exp, log, sqrt
from libc.string cimport memcpy

from yearclass._core.numerics cimport cpu
from yearclass._core.step cimport Cell, Indices, Step


cdef struct Run:
    int first, length, target, source, target_step, source_step


cdef class Linear(Step):
    """out = constant, then out[targets[k]] += coefficients[k] value[sources[k]] for each k.

    The entries are kept as runs along which target and source each rise by one or stay. To be run a row at a time
    they must come in the order of their rows, with `row_entries` saying where each row's begin and the last ends.
    """

    cdef public Cell coefficients, constant
    cdef Indices runs, row_runs

    def __init__(self, Indices targets, Indices sources, row_entries, **fields):
        Step.__init__(self, **fields)
        self.runs, self.row_runs = Indices([0] * 6 * targets.size), Indices(row_entries)
        cdef Run* runs = <Run*>self.runs.at
        cdef int row, k = 0, count = 0, end, length, along, across
        for row in range(self.row_runs.size):
            end = self.row_runs.at[row]
            while k < end:
                length, along, across = 1, 1, 1
                if k + 1 < end:
                    along, across = targets.at[k + 1] - targets.at[k], sources.at[k + 1] - sources.at[k]
                while (
                    k + length < end and 0 <= along <= 1 and 0 <= across <= 1 and along + across
                    and targets.at[k + length] == targets.at[k] + length * along
                    and sources.at[k + length] == sources.at[k] + length * across
                ):
                    length += 1
                runs[count] = Run(k, length, targets.at[k], sources.at[k], along, across)
                k, count = k + length, count + 1
            self.row_runs.at[row] = count

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, first = start * self.width
        cdef const Run* run
        memcpy(value + self.out + first, value + self.constant + first, (stop - start) * self.width * sizeof(double))
        for i in range(self.row_runs.at[start], self.row_runs.at[stop]):
            run = <Run*>self.runs.at + i
            accumulate(
                value + self.coefficients + run.first, run.length,
                value + run.source, run.source_step, value + self.out + run.target, run.target_step,
            )

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Run* run
        for i in range(self.row_runs.at[start], self.row_runs.at[stop]):
            run = <Run*>self.runs.at + i
            accumulate(
                value + self.coefficients + run.first, run.length,
                adjoint + self.out + run.target, run.target_step, adjoint + run.source, run.source_step,
            )


cdef inline void accumulate(
    const double* factors, Py_ssize_t length, const double* x, bint x_moves, double* out, bint out_moves
) noexcept nogil:
    """out[k] += factors[k] x[k], where x or out may stay on one cell. Runs are short, so plain loops are fastest."""
    cdef Py_ssize_t k
    cdef double total = 0, only = x[0]
    if not out_moves:
        for k in range(length):
            total += factors[k] * x[k]
        out[0] += total
    elif x_moves:
        for k in range(length):
            out[k] += factors[k] * x[k]
    else:
        for k in range(length):
            out[k] += factors[k] * only


cdef class LogLinear(Linear):
    """out = exp(the linear predictor). A constant of -∞ gives an exact 0, as for a year without effort."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* out = value + self.out + start * self.width
        Linear.forward(self, value, start, stop)
        cpu.exp(out, out, (stop - start) * self.width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.out + start * self.width, self.out + stop * self.width):
            adjoint[i] *= value[i]
        Linear.reverse(self, value, adjoint, start, stop)


cdef class Logarithm(Step):
    """out = log(source), and -∞ with no gradient where the source is not positive."""

    cdef public Cell source

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            value[self.out + i] = -INFINITY if value[self.source + i] <= 0 else log(value[self.source + i])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            if value[self.source + i] > 0:
                adjoint[self.source + i] += adjoint[self.out + i] / value[self.source + i]


cdef class Autoregression(Step):
    """The negative log density of x[i] = ρ x[i-1] + σ z[i], i < count, with z standard normal.

    x[0] has variance σ² / (1 - ρ²) if `stationary`, else σ². White noise is ρ = 0. A random walk is ρ = 1, on
    the levels after the first.
    """

    cdef public Cell deviations, log_sd, correlation, noise
    cdef public Py_ssize_t count
    cdef public bint stationary

    cdef double first_precision(self, double correlation) noexcept nogil:
        return 1 - correlation * correlation if self.stationary else 1

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* x = value + self.deviations
        cdef double correlation = value[self.correlation], log_sd = value[self.log_sd]
        cdef double first = self.first_precision(correlation)
        cdef double squares = first * x[0] * x[0], innovation
        cdef Py_ssize_t i
        for i in range(1, self.count):
            innovation = x[i] - correlation * x[i - 1]
            squares += innovation * innovation
        value[self.out] = 0.5 * squares * exp(-2 * log_sd) + self.count * (log_sd + 0.5 * log(2 * M_PI))
        if self.stationary:
            value[self.out] -= 0.5 * log(first)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* x = value + self.deviations
        cdef double* x_adjoint = adjoint + self.deviations
        cdef double seed = adjoint[self.out], correlation = value[self.correlation]
        cdef double precision = seed * exp(-2 * value[self.log_sd]), first = self.first_precision(correlation)
        cdef double squares = first * x[0] * x[0], lagged = 0, pull = first * x[0], innovation
        cdef Py_ssize_t i
        for i in range(1, self.count):
            innovation = x[i] - correlation * x[i - 1]
            squares += innovation * innovation
            lagged += innovation * x[i - 1]
            x_adjoint[i - 1] += precision * (pull - correlation * innovation)
            pull = innovation
        x_adjoint[self.count - 1] += precision * pull
        adjoint[self.log_sd] += seed * self.count - precision * squares
        adjoint[self.correlation] -= precision * lagged
        if self.stationary:
            adjoint[self.correlation] += correlation * (seed / first - precision * x[0] * x[0])

    cdef void draw(self, double* value) noexcept nogil:
        cdef double* x = value + self.deviations
        cdef double sd = exp(value[self.log_sd]), correlation = value[self.correlation]
        cdef Py_ssize_t i
        x[0] = sd * value[self.noise] / sqrt(self.first_precision(correlation))
        for i in range(1, self.count):
            x[i] = correlation * x[i - 1] + sd * value[self.noise + i]
