"""The search for the parameters of a state-space model."""

from libc.math cimport INFINITY, M_PI, exp, fabs, log
from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer, array_of, cells_of, copy_of
from yearclass._core.numerics cimport cpu
from yearclass._core.optimiser cimport Minimiser, Objective, Outcome
from yearclass._core.state_space.laplace cimport Laplace
from yearclass._core.state_space.products cimport row
from yearclass._core.step cimport Indices

cdef double FINEST = 1e-7, COARSEST = 1e-2  # how near to their mode the states are brought
cdef double SMALL_VARIANCE = 4e-4


cdef class Search(Objective):
    """The Laplace objective over the `free` parameters, with normal priors where `prior_precision` is not 0.

    The optimiser sees a log SD as ½ log(σ² + 0.02²). In log σ the objective flattens out as σ goes to 0, whether or not
    that is its minimum; this way a variance reaches its bound in a step, and leaves it if it should.

    The mode is found only as finely as the size of the gradient calls for, starting from that of the best point so far.
    """

    cdef Laplace laplace
    cdef Indices free, is_sd
    cdef Buffer stretch, values, gradient, prior_mean, prior_precision, unit, pull, weighted, columns
    cdef double best, tolerance
    cdef Py_ssize_t cells, length
    cdef public object schedule
    cdef public double looseness, damping
    cdef Indices renewals

    def __init__(self, Laplace laplace not None, free, is_sd, prior_mean, prior_precision):
        cdef Py_ssize_t count = laplace.network.parameters
        if not all(0 <= key < count for key in free) or len(is_sd) != len(free):
            raise ValueError("a free parameter is not among the parameters")
        self.laplace, self.free, self.size = laplace, Indices(free), len(free)
        self.is_sd, self.stretch = Indices(is_sd), Buffer(self.size)
        self.resolution, self.difference = 1e-9, 1e-5
        self.values, self.gradient, self.unit = Buffer(count), Buffer(count), Buffer(count)
        self.prior_mean, self.prior_precision = copy_of(prior_mean, count), copy_of(prior_precision, count)
        self.cells = laplace.normals.present.memory.size
        self.length = self.cells + laplace.size
        self.pull, self.weighted = Buffer(self.cells), Buffer(self.length)
        self.columns = Buffer(self.size * self.length)
        self.looseness, self.damping = 1e-3, 1

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        cdef double objective, largest = 0
        set_values(self, x)
        objective = self.laplace.evaluate(self.values.at, self.gradient.at, self.tolerance) + add_priors(self)
        for i in range(self.size):
            gradient[i] = self.gradient.at[self.free.at[i]] * self.stretch.at[i]
            largest = max(largest, fabs(gradient[i]))
        if objective < self.best + 1e-6:
            self.best, self.tolerance = objective, min(max(self.looseness * largest, FINEST), self.tolerance)
            self.laplace.keep()
        return objective

    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.renewals.size):
            if self.renewals.at[i] == iterations:
                return True
        return age >= max(self.size, 30)

    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil:
        """The average information, Zᵀ (W - W A H⁻¹ Aᵀ W) Z, where A is the Jacobian of the residuals r in the states.

        A parameter's column of Z is ∂r/∂θ + (∂W⁻¹/∂θ) W r / √2. As an SD goes to 0 this falls faster than the true
        curvature, which is then about the size of the gradient; so that is added.
        """
        cdef Py_ssize_t i, j, key
        cdef bint spreads
        cdef double* column
        weigh(self, self.laplace.network.value.at, self.pull.at)
        for i in range(self.cells):
            if self.pull.at[i]:
                self.pull.at[i] = self.pull.at[i] / self.laplace.normals.inverse_sd.at[i]
        for i in range(self.size):
            key, column = self.free.at[i], self.columns.at + i * self.length
            spreads = fill_column(self, key, column)
            for j in range(i + 1):
                hessian[i * self.size + j] = hessian[j * self.size + i] = cpu.dot(
                    self.weighted.at, self.columns.at + j * self.length, self.length
                ) * self.stretch.at[i] * self.stretch.at[j]
            hessian[i * self.size + i] += self.prior_precision.at[key] * self.stretch.at[i] ** 2
            hessian[i * self.size + i] += self.damping * spreads * fabs(self.gradient.at[key]) * self.stretch.at[i]
            if hessian[i * self.size + i] < 1e-9:
                hessian[i * self.size + i] = 1
        return True

    def at(self, values, bint keep=True):
        """The objective and its gradient in all parameters, with the mode found as finely as can be."""
        memcpy(self.values.at, cells_of(values, self.values.size), self.values.size * sizeof(double))
        cdef double objective
        with nogil:
            objective = self.laplace.evaluate(self.values.at, self.gradient.at, FINEST) + add_priors(self)
            if keep and objective < INFINITY:
                self.laplace.keep()
        return objective, array_of(self.gradient.at, self.values.size)

    def run(self, values, lower, upper, double tolerance):
        """Minimise from `values`, within bounds on the free parameters.

        Returns the parameters, the optimiser's outcome, the largest gradient and the numbers of evaluations and steps.
        """
        cdef Py_ssize_t i
        cdef Outcome outcome
        cdef const double* least = cells_of(lower, self.size)
        cdef const double* most = cells_of(upper, self.size)
        cdef Minimiser minimiser = Minimiser(self, lower, upper)
        memcpy(self.values.at, cells_of(values, self.values.size), self.values.size * sizeof(double))
        self.best, self.tolerance, self.renewals = INFINITY, COARSEST, Indices(self.schedule)
        with nogil:
            for i in range(self.size):
                minimiser.x[i] = as_searched(self, i, self.values.at[self.free.at[i]])
                minimiser.lower[i], minimiser.upper[i] = as_searched(self, i, least[i]), as_searched(self, i, most[i])
            outcome = minimiser.minimise(tolerance, False)
            set_values(self, minimiser.x)
            for i in range(self.size):
                if not minimiser.lower[i] < minimiser.x[i] < minimiser.upper[i]:
                    self.values.at[self.free.at[i]] = least[i] if minimiser.x[i] <= minimiser.lower[i] else most[i]
        found = array_of(self.values.at, self.values.size)
        return found, outcome, minimiser.largest_gradient, minimiser.evaluations, minimiser.iterations


cdef double as_searched(Search search, Py_ssize_t i, double value) noexcept nogil:
    return 0.5 * log(exp(2 * value) + SMALL_VARIANCE) if search.is_sd.at[i] else value


cdef void set_values(Search search, const double* x) noexcept nogil:
    """The parameters for the optimiser's x, and their derivatives in it, `stretch`."""
    cdef Py_ssize_t i
    cdef double variance
    for i in range(search.size):
        search.values.at[search.free.at[i]], search.stretch.at[i] = x[i], 1
        if search.is_sd.at[i]:
            variance = exp(2 * x[i]) - SMALL_VARIANCE
            search.values.at[search.free.at[i]] = 0.5 * log(variance)
            search.stretch.at[i] = 1 + SMALL_VARIANCE / variance


cdef double add_priors(Search search) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0, precision, apart
    cdef double* gradient = search.gradient.at
    for i in range(search.values.size):
        precision, apart = search.prior_precision.at[i], search.values.at[i] - search.prior_mean.at[i]
        if precision:
            total += 0.5 * (precision * apart * apart + log(2 * M_PI / precision))
            gradient[i] += precision * apart
    return total


cdef void weigh(Search search, const double* nodes, double* out) noexcept nogil:
    """W times the residuals' rows of `nodes`, into `out` [residuals, years] and into the network's adjoint."""
    cdef Py_ssize_t i, stride = search.laplace.network.value.stride
    if nodes != search.laplace.network.change.at:
        memcpy(search.laplace.network.change.at, nodes, search.laplace.network.change.memory.size * sizeof(double))
    search.laplace.network.adjoint.clear()
    search.laplace.normals.weighted_change.run()
    for i in range(search.laplace.normals.count):
        memcpy(
            out + i * stride, row(search.laplace.network.adjoint, search.laplace.normals.residuals.at[i]),
            stride * sizeof(double),
        )


cdef bint fill_column(Search search, Py_ssize_t key, double* column) noexcept nogil:
    """With y = U⁻ᵀ Aᵀ W z, write (z, y) into `column` and (W z, -y) into `weighted`. True if θ[key] changes W."""
    cdef Py_ssize_t i, stride = search.laplace.network.value.stride, states = search.laplace.size
    cdef const int* residuals = search.laplace.normals.residuals.at
    cdef double* change = search.laplace.network.change.at
    search.laplace.network.change.clear()
    search.unit.at[key] = 1
    search.laplace.network.spread(search.unit.at, search.laplace.network.change)
    search.unit.at[key] = 0
    search.laplace.network.tangent()
    for i in range(search.laplace.normals.count):
        memcpy(column + i * stride, change + residuals[i] * stride, stride * sizeof(double))
    cdef bint spreads = search.laplace.normals.add_spread(key, search.pull.at, column)
    for i in range(search.laplace.normals.count if spreads else 0):
        memcpy(change + residuals[i] * stride, column + i * stride, stride * sizeof(double))
    weigh(search, change, search.weighted.at)
    search.laplace.network.reverse()
    search.laplace.hessian.collect(search.laplace.network.adjoint, column + search.cells)
    search.laplace.band.forward(column + search.cells)
    cpu.affine(-1, column + search.cells, 0, search.weighted.at + search.cells, states)
    return spreads
