"""A whole fit without the GIL: starting values, the search from each start, and batches of data sets."""

from libc.math cimport INFINITY, NAN, log
from libc.string cimport memcpy

from numpy import empty

cdef enum:
    REPORT = 6  # entries: outcome, the minimum, largest gradient, evaluations, iterations, Laplace ridge
    UNBOUNDED_BIOMASS = 4  # the outcomes that follow the optimiser's
    LANDINGS_EXCEED_STOCK = 5

cdef double LEAST_FISHING = 1e-3, LARGEST_SHORTFALL = 1e-3
cdef double TOLERANCE = 1e-4
cdef double ROUGH_TOLERANCE = 0.1
cdef double RIDGE = 1.0
cdef double SMALL_LOG_SD = log(0.05)
cdef double NEGLIGIBLE_GAIN = 1e-3


cdef class Solver:
    """Fits a compiled model (yearclass._engine.compiled) in a workspace of its own, or a `builder` that extends it.

    The `inner` minimiser moves the coefficients. If there are variances to estimate, the `outer` one moves them
    on the marginal likelihood. A solver serves one thread at a time, and no fit leaves a trace in the next.
    """

    cdef readonly Workspace workspace
    cdef Minimiser inner, outer
    cdef Marginal marginal
    cdef Indices coefficients, variances, vanishing, phases, fishing, shortfall
    cdef Schedule calibration, checks
    cdef Buffer defaults, offsets, first, best, kept
    cdef Preconditioner preconditioner
    cdef Py_ssize_t extra_starts, last_phase
    cdef bint integrating

    def __init__(self, model, builder=None):
        parameters = model.parameters
        inner, outer = parameters.coefficients, parameters.variances
        if model.scoring is None:
            self.workspace = Workspace(builder or model.builder, model.cells[inner])
        else:
            self.workspace = ScoredWorkspace(builder or model.builder, model.cells[inner], model.scoring)
        self.coefficients, self.variances = self.workspace.free, Indices(model.cells[outer])
        cdef Py_ssize_t count = self.coefficients.size
        cdef Curvature curvature = Curvature(count, model.groups(inner) if len(outer) else [])
        if len(outer):
            self.inner = FactoredMinimiser(self.workspace, parameters.lower[inner], parameters.upper[inner], curvature)
            self.marginal, groups = Marginal(self.workspace, self.inner, self.variances), model.groups(outer)
            self.outer = FactoredMinimiser(
                self.marginal, parameters.lower[outer], parameters.upper[outer], Curvature(len(outer), groups)
            )
        else:
            self.inner = Minimiser(self.workspace, parameters.lower[inner], parameters.upper[inner], curvature)
        if model.scoring is not None:
            (<ScoredWorkspace>self.workspace).follow(self.inner)
        if model.information is not None:
            self.preconditioner = Preconditioner(*model.information, curvature)
        self.vanishing = Indices([k for k, position in enumerate(outer) if parameters.is_process_sd(position)])
        self.phases, self.last_phase = Indices(model.phases), max(model.phases, default=0)
        self.calibration, self.integrating = model.calibration, len(outer)
        self.checks, self.fishing, self.shortfall = model.checks
        self.extra_starts = model.spec.starts - 1
        self.offsets = copy_of(parameters.offsets(self.extra_starts, model.spec.seed), self.extra_starts * count)
        self.defaults = copy_of(parameters.defaults, self.workspace.parameters.size)
        self.first, self.best, self.kept = Buffer(count), Buffer(count), Buffer(2 * count + self.variances.size)

    def hold(self, coefficients, variances, values):
        """From now on keep these, numbered among their own kind, where `values` has them. There is one start."""
        cdef Py_ssize_t k
        self.workspace.put(self.workspace.parameters, cells_of(values, self.workspace.parameters.size))
        for k in coefficients:
            self.inner.lower[k] = self.inner.upper[k] = self.workspace.value[self.coefficients.at[k]]
        for k in variances:
            self.outer.lower[k] = self.outer.upper[k] = self.workspace.value[self.variances.at[k]]
        self.extra_starts, self.integrating = 0, len(variances) < self.variances.size

    cdef void begin(self, const double* data, const double* start) noexcept nogil:
        """Load the data and `start`, or with NULL take the starting values from the data."""
        self.workspace.load_data(data)
        self.workspace.put(self.workspace.parameters, start if start else self.defaults.at)
        if not start:
            self.calibration.forward(self.workspace.value)

    cdef Outcome descend(self, double tolerance) noexcept nogil:
        """A search from the inner minimiser's x, with the expected information as its first curvature."""
        cdef bint warm = self.preconditioner is not None
        cdef double* value = self.workspace.value
        self.workspace.put(self.coefficients, self.inner.x)
        if warm and self.marginal is None:
            warm = self.preconditioner.fill(value, self.inner.inverse, self.inner.step, self.inner.newton)
        elif warm:
            warm = self.preconditioner.factorise(value, False)
            self.inner.adopt()
        return self.inner.minimise(tolerance, warm)

    cdef void approach(self) noexcept nogil:
        """Search roughly in each of the model's phases, with the coefficients held that wait for a later one."""
        cdef Py_ssize_t i, phase, count = self.coefficients.size
        memcpy(self.kept.at, self.inner.lower, count * sizeof(double))
        memcpy(self.kept.at + count, self.inner.upper, count * sizeof(double))
        for phase in range(self.last_phase):
            for i in range(count):
                if self.phases.at[i] > phase:
                    self.inner.lower[i] = self.inner.upper[i] = self.inner.x[i]
            self.descend(ROUGH_TOLERANCE)
            memcpy(self.inner.lower, self.kept.at, count * sizeof(double))
            memcpy(self.inner.upper, self.kept.at + count, count * sizeof(double))

    cdef Outcome search_coefficients(self, bint from_data) noexcept nogil:
        """Keep the best of the starts: a converged one before any other, then the lowest."""
        cdef Py_ssize_t i, attempt, count = self.coefficients.size
        cdef Outcome outcome, kept = NOT_FINITE
        cdef double value = INFINITY, gradient = INFINITY
        self.workspace.take(self.coefficients, self.first.at)
        for attempt in range(1 + self.extra_starts):
            if self.workspace.value[FAILED]:
                return NOT_FINITE
            for i in range(count):
                self.inner.x[i] = self.first.at[i] + (self.offsets.at[(attempt - 1) * count + i] if attempt else 0)
            if self.last_phase and from_data and attempt == 0:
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
        cdef Outcome outcome = self.outer.minimise(TOLERANCE, False)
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
        self.inner.minimise(INNER_TOLERANCE, self.marginal.warm)
        return outcome

    cdef void solve_one(self, const double* data, const double* start, double* report) noexcept nogil:
        self.begin(data, start)
        self.inner.evaluations = self.inner.iterations = 0
        cdef Outcome outcome = self.search_coefficients(start == NULL)
        report[1], report[2], report[5] = self.inner.value, self.inner.largest_gradient, 0
        if self.integrating and outcome != NOT_FINITE:
            outcome = self.search_variances()
            report[1], report[2] = self.outer.value, max(self.outer.largest_gradient, self.inner.largest_gradient)
            report[5] = self.marginal.ridge
        self.workspace.put(self.coefficients, self.inner.x)
        report[0], report[3], report[4] = self.judge(outcome), self.inner.evaluations, self.inner.iterations

    cdef int judge(self, Outcome outcome) noexcept nogil:
        """However the search ended, a fit may have all but no fishing, or too few fish for its landings."""
        cdef Py_ssize_t i
        if outcome == NOT_FINITE:
            return outcome
        self.checks.forward(self.workspace.value)
        for i in range(self.shortfall.size):
            if self.workspace.value[self.shortfall.at[i]] > LARGEST_SHORTFALL:
                return LANDINGS_EXCEED_STOCK
        for i in range(self.fishing.size):
            if not self.workspace.value[self.fishing.at[i]] < LEAST_FISHING:
                return outcome
        return UNBOUNDED_BIOMASS

    def starting_values(self, data):
        """A value for every parameter, taken from one data set."""
        values = new_vector(self.workspace.parameters.size)
        self.begin(cells_of(data, self.workspace.data_size), NULL)
        self.workspace.take(self.workspace.parameters, cells_of(values, len(values)))
        self.workspace.check()
        return values

    def solve(self, data, start=None):
        """The REPORT and the estimates of every parameter. Without a `start`, it is taken from the data."""
        cdef double[REPORT] report
        cdef const double* observations = cells_of(data, self.workspace.data_size)
        cdef const double* given = NULL if start is None else cells_of(start, self.workspace.parameters.size)
        values = new_vector(self.workspace.parameters.size)
        cdef double* out = cells_of(values, self.workspace.parameters.size)
        with nogil:
            self.solve_one(observations, given, report)
            self.workspace.take(self.workspace.parameters, out)
        self.workspace.check()
        return <int>report[0], (report[1], report[2], <Py_ssize_t>report[3], <Py_ssize_t>report[4], report[5]), values

    def inverse_curvature(self):
        """The inverse Hessian in the coefficients, as the last search left its estimate of it."""
        cdef Py_ssize_t row, count = self.coefficients.size
        inverse = empty((count, count))
        cdef double* out = cells_of(inverse, count * count)
        for row in range(count):
            memcpy(out + row * count, self.inner.inverse_row(row), count * sizeof(double))
        return inverse

    def solve_batch(self, data, Variants variants not None):
        """The same for `data` with each of the `variants` in it, as two tables."""
        cdef Py_ssize_t case, cases = variants.cases, count = self.workspace.parameters.size
        cdef Buffer observations = copy_of(data, self.workspace.data_size)
        reports, values = empty((cases, REPORT)), empty((cases, count))
        cdef double* found = cells_of(reports, cases * REPORT)
        cdef double* out = cells_of(values, cases * count)
        with nogil:
            for case in range(cases):
                if self.workspace.value[FAILED]:
                    break
                variants.fill(case, observations.at)
                self.solve_one(observations.at, NULL, found + case * REPORT)
                self.workspace.take(self.workspace.parameters, out + case * count)
        self.workspace.check()
        return reports, values

    def marginal_at(self, data, values, double ridge=0):
        """The marginal objective and its gradient at the variances in `values`, searching from its coefficients."""
        cdef double value = NAN
        self.begin(cells_of(data, self.workspace.data_size), cells_of(values, self.workspace.parameters.size))
        if self.outer is None:
            raise ValueError("no variance is estimated by the Laplace approximation")
        with nogil:
            self.workspace.take(self.coefficients, self.inner.x)
            self.workspace.take(self.variances, self.outer.x)
            self.marginal.restart(ridge)
            value = self.outer.evaluate(self.outer.x, self.outer.gradient)
            self.marginal.flat, self.marginal.best = False, -INFINITY  # so that nearby evaluations start from here
        self.workspace.check()
        return value, array_of(self.outer.gradient, self.outer.size)

    def marginal_hessian(self, data, values, double ridge=0):
        self.marginal_at(data, values, ridge)
        cdef Py_ssize_t count = self.outer.size
        dense = Minimiser(self.marginal, array_of(self.outer.lower, count), array_of(self.outer.upper, count))
        hessian = dense.hessian(array_of(self.outer.x, count))
        self.workspace.check()
        return hessian
