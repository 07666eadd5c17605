"""A whole fit without the GIL: starting values, the search from each start, and batches of data sets."""

from libc.math cimport INFINITY, NAN, log
from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer, array_of, cells_of, copy_of
from yearclass._core.laplace cimport Marginal
from yearclass._core.optimiser cimport CONVERGED, NOT_FINITE, Minimiser, Outcome
from yearclass._core.preconditioner cimport Preconditioner
from yearclass._core.step cimport Indices, Schedule
from yearclass._core.workspace cimport Restriction, Workspace

from numpy import empty

cdef enum:
    FACTS = 6  # outcome, the objective that was minimised, largest gradient, evaluations, iterations, Laplace ridge

cdef double TOLERANCE = 1e-4
cdef double ROUGH_TOLERANCE = 0.1
cdef double RIDGE = 1.0
cdef double SMALL_LOG_SD = log(0.05)
cdef double NEGLIGIBLE_GAIN = 1e-3


cdef class Solver:
    """Fits one `Search` (yearclass._core.program) in a workspace of its own.

    The `inner` minimiser moves the coefficients. If there are variances to estimate, the `outer` one moves them
    on the marginal likelihood.
    """

    cdef readonly Workspace workspace
    cdef readonly Restriction restriction
    cdef readonly Minimiser inner, outer
    cdef Marginal marginal
    cdef Indices coefficients, variances, vanishing, waiting
    cdef Schedule calibration
    cdef Buffer defaults, offsets, first, best, kept
    cdef Preconditioner preconditioner
    cdef Py_ssize_t extra_starts

    def __init__(self, search):
        self.workspace = Workspace(search.program)
        self.coefficients, self.variances, self.vanishing = search.coefficients, search.variances, search.vanishing
        cdef Py_ssize_t count = self.coefficients.size
        self.restriction = Restriction(self.workspace, self.coefficients)
        self.inner = Minimiser(self.restriction, *search.coefficient_bounds)
        if self.variances.size:
            self.marginal = Marginal(self.workspace, self.inner, self.variances)
            self.outer = Minimiser(self.marginal, *search.variance_bounds)
        self.calibration = search.calibration
        self.defaults = copy_of(search.values, self.workspace.parameters.size)
        self.extra_starts = len(search.offsets)
        self.offsets = copy_of(search.offsets, self.extra_starts * count)
        self.preconditioner = search.preconditioner
        self.waiting = search.waiting
        positions = [self.waiting.at[k] for k in range(self.waiting.size)]
        if max(positions, default=-1) >= count or (self.preconditioner and self.preconditioner.diagonal.size != count):
            raise ValueError("the search's preconditioner or waiting parameters are not those of its coefficients")
        self.first, self.best, self.kept = Buffer(count), Buffer(count), Buffer(2 * count + self.variances.size)

    cdef void begin(self, const double* data, const double* start) noexcept nogil:
        """Load the data and `start`, or with NULL take the starting values from the data."""
        self.workspace.load_data(data)
        self.workspace.put(self.workspace.parameters, start if start else self.defaults.at)
        if not start:
            self.calibration.forward(self.workspace.value)

    cdef Outcome descend(self, double tolerance) noexcept nogil:
        if self.preconditioner is not None:
            self.preconditioner.fill(self.workspace.value, self.inner.inverse, self.inner.step, self.inner.newton)
        return self.inner.minimise(tolerance, self.preconditioner is not None)

    cdef void approach(self) noexcept nogil:
        """Search roughly with the `waiting` parameters held.

        Freed too early, an error variance can collapse onto an age that the cohorts' own parameters match exactly.
        """
        cdef Py_ssize_t i, k
        for k in range(self.waiting.size):
            i = self.waiting.at[k]
            self.kept.at[2 * k], self.kept.at[2 * k + 1] = self.inner.lower[i], self.inner.upper[i]
            self.inner.lower[i] = self.inner.upper[i] = self.inner.x[i]
        self.descend(ROUGH_TOLERANCE)
        for k in range(self.waiting.size):
            i = self.waiting.at[k]
            self.inner.lower[i], self.inner.upper[i] = self.kept.at[2 * k], self.kept.at[2 * k + 1]

    cdef Outcome search_coefficients(self, bint from_data) noexcept nogil:
        """Keep the best of the starts: a converged one before any other, then the lowest."""
        cdef Py_ssize_t i, attempt, count = self.coefficients.size
        cdef Outcome outcome, kept = NOT_FINITE
        cdef double value = INFINITY, gradient = INFINITY
        self.workspace.take(self.coefficients, self.first.at)
        for attempt in range(1 + self.extra_starts):
            for i in range(count):
                self.inner.x[i] = self.first.at[i] + (self.offsets.at[(attempt - 1) * count + i] if attempt else 0)
            if self.waiting.size and from_data and attempt == 0:
                self.approach()
            outcome = self.descend(TOLERANCE)
            if attempt == 0 or (
                self.inner.value < value if (outcome == CONVERGED) == (kept == CONVERGED) else outcome == CONVERGED
            ):
                kept, value, gradient = outcome, self.inner.value, self.inner.largest_gradient
                memcpy(self.best.at, self.inner.x, count * sizeof(double))
        memcpy(self.inner.x, self.best.at, count * sizeof(double))
        self.inner.value, self.inner.largest_gradient = value, gradient
        return kept

    cdef bint settle_on_zero(self) noexcept nogil:
        """Move to its lower bound each small process SD that does as well there; say if any moved.

        On the log scale the gradient fades as an SD vanishes, so the search stops short of the bound.
        """
        cdef Py_ssize_t i, k
        cdef double kept
        cdef bint moved = False
        for k in range(self.vanishing.size):
            i = self.vanishing.at[k]
            kept = self.outer.x[i]
            if self.outer.lower[i] < kept < SMALL_LOG_SD:
                self.outer.x[i] = self.outer.lower[i]
                if self.outer.evaluate(self.outer.x, self.outer.gradient) < self.outer.value + NEGLIGIBLE_GAIN:
                    moved = True
                else:
                    self.outer.x[i] = kept
        return moved

    cdef Outcome search_marginal(self, double ridge) noexcept nogil:
        """From the variances in `kept` and the coefficients in `best`."""
        memcpy(self.outer.x, self.kept.at, self.outer.size * sizeof(double))
        memcpy(self.inner.x, self.best.at, self.inner.size * sizeof(double))
        self.marginal.restart(ridge)
        self.outer.reset_curvature(0.1)
        cdef Outcome outcome = self.outer.minimise(TOLERANCE, True)
        if outcome != NOT_FINITE and self.settle_on_zero():
            outcome = self.outer.minimise(TOLERANCE, False)
        return outcome

    cdef Outcome search_variances(self) noexcept nogil:
        self.workspace.take(self.variances, self.kept.at)
        cdef Outcome outcome = self.search_marginal(0)
        if self.marginal.flat or outcome != CONVERGED:
            outcome = self.search_marginal(RIDGE)
        self.workspace.put(self.variances, self.outer.x)
        memcpy(self.inner.x, self.marginal.mode, self.inner.size * sizeof(double))
        self.inner.minimise(1e-7, self.marginal.warm)
        return outcome

    cdef void solve_one(self, const double* data, const double* start, double* facts) noexcept nogil:
        self.begin(data, start)
        self.inner.evaluations = self.inner.iterations = 0
        cdef Outcome outcome = self.search_coefficients(start == NULL)
        facts[1], facts[2], facts[5] = self.inner.value, self.inner.largest_gradient, 0
        if self.variances.size and outcome != NOT_FINITE:
            outcome = self.search_variances()
            facts[1], facts[2] = self.outer.value, max(self.outer.largest_gradient, self.inner.largest_gradient)
            facts[5] = self.marginal.ridge
        facts[0], facts[3], facts[4] = <int>outcome, self.inner.evaluations, self.inner.iterations
        self.workspace.put(self.coefficients, self.inner.x)

    def starting_values(self, data):
        """A value for every parameter, taken from one data set."""
        values = empty(self.workspace.parameters.size)
        self.begin(cells_of(data, self.workspace.data.size), NULL)
        self.workspace.take(self.workspace.parameters, cells_of(values, len(values)))
        return values

    def solve(self, data, starts, Schedule schedule, Indices cells):
        """Fit each row of `data`, from the same row of `starts` unless that is None.

        Returns a row a fit: the FACTS, then `cells` as `schedule` leaves them at the estimates.
        """
        cdef Py_ssize_t case, cases = len(data), size = self.workspace.data.size, width = FACTS + cells.size
        cdef Py_ssize_t count = self.workspace.parameters.size
        table = empty((cases, width))
        cdef const double* observations = cells_of(data, cases * size)
        cdef const double* given = NULL
        if starts is not None:
            given = cells_of(starts, cases * count)
        cdef double* out = cells_of(table, cases * width)
        with nogil:
            for case in range(cases):
                self.solve_one(observations + case * size, given + case * count if given else NULL, out + case * width)
                schedule.forward(self.workspace.value)
                self.workspace.take(cells, out + case * width + FACTS)
        return table

    def marginal_at(self, data, values, double ridge=0):
        """The marginal objective and its gradient at the variances in `values`, searching from its coefficients."""
        cdef double value = NAN
        self.begin(cells_of(data, self.workspace.data.size), cells_of(values, self.workspace.parameters.size))
        if self.outer is None:
            raise ValueError("no variance is estimated by the Laplace approximation")
        with nogil:
            self.workspace.take(self.coefficients, self.inner.x)
            self.workspace.take(self.variances, self.outer.x)
            self.marginal.restart(ridge)
            value = self.outer.evaluate(self.outer.x, self.outer.gradient)
            self.marginal.flat, self.marginal.best = False, -INFINITY  # so that nearby evaluations start from here
        return value, array_of(self.outer.gradient, self.outer.size)
