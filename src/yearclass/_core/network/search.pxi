"""The search for the parameters of a state-space model."""

from libc.math cimport INFINITY, M_PI, acosh, copysign, exp, fabs, log, tanh
from libc.string cimport memcpy

from collections import namedtuple
from itertools import accumulate

SearchEnd = namedtuple("SearchEnd", "values objective outcome max_gradient evaluations iterations inverse_hessian")

# The states are brought this near to their mode: a share of the largest gradient, within limits.
cdef double LOOSENESS = 3e-3, FINEST = 1e-7, COARSEST = 1e-2
cdef double FAR = 4.0  # with a larger gradient, the curvature changes too fast for BFGS to learn it
cdef double SMALL_VARIANCE = 4e-4
cdef double LEAST_CONDITIONAL_SD = 5e-5  # with less, rounding error in H swamps the gradient


cpdef enum Scale:  # what a parameter is, to the search
    PLAIN
    LOG_SD
    VARIANCE


cdef class Search(Objective):
    """The Laplace objective over the `free` parameters, with normal priors where `prior_precision` is not 0.

    The optimiser sees a log SD or a variance as ½ log(σ² + 0.02²). In log σ the objective flattens out as σ goes to 0,
    whether or not that is its minimum; this way a variance reaches its bound in a step, and leaves it if it should.

    Each of the `walks` is the key of an atanh ρ and those of its log SDs. Where σ √(1 - ρ²) would be too small for the
    arithmetic at the largest σ, a ρ that makes it just large enough is used, even if ρ is held. A search that ends so
    puts a free ρ on its bound.

    The mode is found only as finely as the size of the gradient calls for, starting from that of the best point so far.
    """

    cdef Laplace laplace
    cdef Information information
    cdef Indices free, scales, walk_correlations, walk_sds, walk_ends, limiting
    cdef Buffer values, limited, gradient, stretch, prior_mean, prior_precision
    cdef Py_ssize_t budget
    cdef double best, tolerance, largest, largest_when_measured
    cdef bint warm
    cdef const double* lower
    cdef const double* upper

    def __init__(self, Laplace laplace not None, free, scales, prior_mean, prior_precision, walks=()):
        cdef Py_ssize_t count = laplace.network.parameters
        if len(scales) != len(free):
            raise ValueError("each free parameter needs a scale")
        self.laplace, self.information = laplace, Information(laplace.hessian, free)
        self.free, self.scales, self.size = Indices(free), Indices(scales), len(free)
        if not all(sds and 0 <= min(key, *sds) <= max(key, *sds) < count for key, sds in walks):
            raise ValueError("a key is not among the parameters")
        self.walk_correlations, self.limiting = Indices([key for key, _ in walks]), Indices(len(walks))
        self.walk_sds = Indices([key for _, sds in walks for key in sds])
        self.walk_ends, self.limited = Indices(list(accumulate([len(sds) for _, sds in walks]))), Buffer(count)
        self.resolution, self.difference = 1e-9, 1e-5
        self.values, self.gradient, self.stretch = Buffer(count), Buffer(count), Buffer(self.size)
        self.prior_mean, self.prior_precision = copy_of(prior_mean, count), copy_of(prior_precision, count)

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        cdef double objective, used
        if self.laplace.factorisations > self.budget or self.laplace.interrupted:
            return INFINITY
        self.set_values(x)
        while True:
            objective, self.largest = self.with_priors(self.tolerance), 0
            for i in range(self.size):
                gradient[i] = self.gradient.at[self.free.at[i]] * self.stretch.at[i]
                if x[i] > self.lower[i] if gradient[i] > 0 else x[i] < self.upper[i]:
                    self.largest = max(self.largest, fabs(gradient[i]))
            if not objective < min(self.best + 1e-6, INFINITY):
                return objective
            self.laplace.keep()
            used, self.tolerance = self.tolerance, min(max(LOOSENESS * self.largest, FINEST), self.tolerance)
            if used < 100 * self.tolerance:
                self.best = objective
                return objective

    cdef void limit_correlations(self) noexcept nogil:
        """Copy `values` to `limited`, with cosh(atanh ρ) ≤ σ / least. `limiting` gets each such σ's key, or -1."""
        cdef Py_ssize_t walk, key, largest, k = 0
        cdef double* values = self.limited.at
        cdef double most
        memcpy(values, self.values.at, self.values.size * sizeof(double))
        for walk in range(self.walk_correlations.size):
            key, largest = self.walk_correlations.at[walk], self.walk_sds.at[k]
            while k < self.walk_ends.at[walk]:
                if values[self.walk_sds.at[k]] > values[largest]:
                    largest = self.walk_sds.at[k]
                k += 1
            most, self.limiting.at[walk] = acosh(exp(values[largest]) / LEAST_CONDITIONAL_SD), -1
            if fabs(values[key]) > most > 0:
                values[key], self.limiting.at[walk] = copysign(most, values[key]), largest

    cdef bint is_limited(self, Py_ssize_t key) noexcept nogil:
        cdef Py_ssize_t walk
        for walk in range(self.walk_correlations.size):
            if self.walk_correlations.at[walk] == key and self.limiting.at[walk] >= 0:
                return True
        return False

    cdef double with_priors(self, double tolerance) noexcept nogil:
        """The objective at `values`. Writes `gradient`."""
        cdef Py_ssize_t i, key
        cdef double* gradient = self.gradient.at
        self.limit_correlations()
        cdef double objective = self.laplace.evaluate(self.limited.at, gradient, tolerance), precision, apart
        for i in range(self.walk_correlations.size):
            if self.limiting.at[i] >= 0:
                key = self.walk_correlations.at[i]
                gradient[self.limiting.at[i]] += gradient[key] / tanh(self.limited.at[key])
                gradient[key] = 0
        for i in range(self.values.size):
            precision, apart = self.prior_precision.at[i], self.values.at[i] - self.prior_mean.at[i]
            if precision:
                objective += 0.5 * (precision * apart * apart + log(2 * M_PI / precision))
                gradient[i] += precision * apart
        return objective

    cdef double as_searched(self, Py_ssize_t i, double value) noexcept nogil:
        if self.scales.at[i] == PLAIN:
            return value
        return 0.5 * log((exp(2 * value) if self.scales.at[i] == LOG_SD else max(value, 0)) + SMALL_VARIANCE)

    cdef void set_values(self, const double* x) noexcept nogil:
        """The parameters for the optimiser's x, and their derivatives in it, `stretch`."""
        cdef Py_ssize_t i
        cdef double variance
        for i in range(self.size):
            self.values.at[self.free.at[i]], self.stretch.at[i] = x[i], 1
            if self.scales.at[i] == VARIANCE:
                self.values.at[self.free.at[i]] = max(exp(2 * x[i]) - SMALL_VARIANCE, 0)
                self.stretch.at[i] = 2 * exp(2 * x[i])
            elif self.scales.at[i] == LOG_SD:
                variance = exp(2 * x[i]) - SMALL_VARIANCE
                self.values.at[self.free.at[i]] = 0.5 * log(variance)
                self.stretch.at[i] = 1 + SMALL_VARIANCE / variance

    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil:
        """It costs an evaluation for every ten parameters or so: with many, it lasts some steps even far out."""
        if iterations == 0:
            return not self.warm
        if iterations < 10 and self.largest > FAR:
            return age >= min(self.size / 20.0, 4) or self.largest < self.largest_when_measured / 2
        return age >= max(self.size, 30)

    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil:
        """The average information, with more on its diagonal where the gradient is large, to keep the step short."""
        cdef Py_ssize_t i, j, key
        cdef double diagonal
        self.information.fill(hessian)
        self.largest_when_measured = self.largest
        for i in range(self.size):
            if self.is_limited(self.free.at[i]):
                self.stretch.at[i] = 0
        for i in range(self.size):
            key = self.free.at[i]
            hessian[i * self.size + i] += self.prior_precision.at[key]
            for j in range(self.size):
                hessian[i * self.size + j] *= self.stretch.at[i] * self.stretch.at[j]
            diagonal = hessian[i * self.size + i]
            if self.information.changes_weights.at[i]:
                diagonal += 0.5 * fabs(self.gradient.at[key]) * self.stretch.at[i]
            hessian[i * self.size + i] = (diagonal if diagonal > 1e-9 else 1) + 0.2 * max(self.largest - 2 * FAR, 0)
        return True

    def at(self, values, bint keep=True):
        """The objective and its gradient in all parameters. With `keep`, later searches for the mode start here."""
        cdef double objective
        memcpy(self.values.at, cells_of(values, self.values.size), self.values.size * sizeof(double))
        with nogil:
            objective = self.with_priors(FINEST)
            if keep and objective < INFINITY:
                self.laplace.keep()
        self.laplace.raise_interruption()
        return objective, array_of(self.gradient.at, self.values.size)

    def run(self, values, lower, upper, double tolerance, bint finely, inverse_hessian=None):
        """Minimise from `values`, within bounds on the free parameters; if `finely`, with every mode found closely.

        The `inverse_hessian` with which a search of like data ended takes the place of the first curvature.
        """
        cdef Py_ssize_t i, cells = self.size * self.size
        cdef Outcome outcome
        cdef const double* least = cells_of(lower, self.size)
        cdef const double* most = cells_of(upper, self.size)
        cdef Minimiser minimiser = Minimiser(self, lower, upper)
        memcpy(self.values.at, cells_of(values, self.values.size), self.values.size * sizeof(double))
        self.best, self.tolerance = INFINITY, FINEST if finely else COARSEST
        self.budget = self.laplace.factorisations + 500 + 15 * self.size  # about twenty times the usual
        self.lower, self.upper = minimiser.lower, minimiser.upper
        self.warm, self.largest_when_measured = inverse_hessian is not None, 0
        if self.warm:
            memcpy(minimiser.inverse, cells_of(inverse_hessian, cells), cells * sizeof(double))
        with nogil:
            for i in range(self.size):
                minimiser.x[i] = self.as_searched(i, self.values.at[self.free.at[i]])
                minimiser.lower[i], minimiser.upper[i] = self.as_searched(i, least[i]), self.as_searched(i, most[i])
            outcome = minimiser.minimise(tolerance, self.warm)
            if outcome == Outcome.NO_PROGRESS and self.laplace.factorisations > self.budget:
                outcome = Outcome.EVALUATION_LIMIT
            self.set_values(minimiser.x)
            self.limit_correlations()
            for i in range(self.size):
                if self.is_limited(self.free.at[i]):
                    minimiser.x[i] = minimiser.upper[i] if minimiser.x[i] > 0 else minimiser.lower[i]
                if not minimiser.lower[i] < minimiser.x[i] < minimiser.upper[i]:
                    self.values.at[self.free.at[i]] = least[i] if minimiser.x[i] <= minimiser.lower[i] else most[i]
            # Otherwise the last evaluation was at this point, and as fine as its gradient called for.
            if outcome != Outcome.CONVERGED or minimiser.value != self.best:
                minimiser.value = self.with_priors(FINEST)
            minimiser.settle()
        self.laplace.raise_interruption()
        learnt = array_of(minimiser.inverse, cells) if self.warm or minimiser.iterations else None
        return SearchEnd(
            array_of(self.values.at, self.values.size), minimiser.value, outcome, minimiser.largest_gradient,
            minimiser.evaluations, minimiser.iterations, learnt,
        )
