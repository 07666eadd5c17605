"""The Laplace approximation to the marginal likelihood of the variances."""

from libc.math cimport INFINITY, M_PI, log
from libc.string cimport memcpy, memset


cdef Py_ssize_t REFRESH = 4  # steps between measures of the variances' curvature, a survey at a time
cdef double INNER_TOLERANCE = 1e-7
cdef double INNER_ENOUGH = 1e-4  # where rounding error stops the inner search short
cdef double CROSS_STEP = 1e-5
cdef double AXIS_STEP = 0.01
cdef double FLAT_VARIANCE = 400  # a standard error of 20, and parameters are logarithms or of order 1
cdef double LEAST_CURVATURE = 1e-4


cdef class Marginal(Objective):
    """L(θ) = f(x̂, θ) + ½ log|H| - (n/2) log 2π, where x̂ minimises the objective f and H is its Hessian in x.

    θ are the `variances`; x is every other free parameter, less those on a bound. With t = ∇ tr(Ĥ⁻¹ H) at x̂,

        dL/dθ = f_θ + ½ (t_θ - f_θx Ĥ⁻¹ t_x)

    H is differences of the analytic gradient, and t is the sum of its second differences along the columns of U⁻¹,
    where H = UᵀU. The last term is one more difference. With k the shared parameters plus those of one survey, that
    takes 3k gradients, however many surveys and variances there are.

    Where the data do not determine some x, the integral has no limit, and L would reward the θ at which biomass runs
    away. The search is then marked `flat` and ends. With a `ridge`, H + ridge I takes the place of H in the
    determinant, which keeps it finite.
    """

    cdef Workspace workspace
    cdef FactoredMinimiser inner
    cdef Indices variances
    cdef Buffer memory
    cdef double* mode
    cdef double* axis
    cdef double* skew
    cdef double* spread
    cdef double* joint
    cdef double* integrated
    cdef bint warm, flat
    cdef double best, ridge

    def __init__(self, Workspace workspace, FactoredMinimiser inner, Indices variances):
        cdef Py_ssize_t n = inner.size
        self.workspace, self.inner, self.variances, self.size = workspace, inner, variances, variances.size
        self.resolution, self.difference = 1e-8, 1e-3
        self.memory = Buffer(5 * n + self.size)
        cdef double* at = self.memory.at
        self.mode, self.axis, self.skew, self.integrated = at, at + n, at + 2 * n, at + 3 * n
        self.spread, self.joint = at + 4 * n, at + 5 * n

    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil:
        return iterations == 0 or age >= REFRESH

    cdef void restart(self, double ridge) noexcept nogil:
        """Begin the next inner search from the inner minimiser's own point, with no curvature."""
        memcpy(self.mode, self.inner.x, self.inner.size * sizeof(double))
        self.warm, self.flat, self.best, self.ridge = False, False, INFINITY, ridge

    cdef double factorise(self) noexcept nogil:
        """Find U, and return ½ log|H| - (n/2) log 2π, or ∞ if H is not positive definite."""
        cdef Py_ssize_t i
        cdef double count = 0
        self.inner.differentiate(False)
        for i in range(self.inner.size):
            self.integrated[i] = self.inner.lower[i] < self.inner.x[i] < self.inner.upper[i]
            count += self.integrated[i]
            if not self.integrated[i]:
                self.inner.curvature.isolate(i, 1)
        if not self.inner.curvature.factorise(self.ridge, False):
            return INFINITY
        count = count * log(2 * M_PI) + (self.inner.size - count) * log(1 + self.ridge)
        return self.inner.curvature.half_log_determinant() - 0.5 * count

    cdef void probe(self, double reach, double weight, double* gradient) noexcept nogil:
        """Add to `gradient` weight × the change in f_θ at x̂ + reach × axis; that in f_x goes to the trial gradient."""
        cdef Py_ssize_t i, n = self.inner.size
        cpu.combine(1, self.inner.x, reach, self.axis, self.inner.trial, n)
        self.inner.evaluate(self.inner.trial, self.inner.trial_gradient)
        cpu.add_scaled(-1, self.inner.gradient, self.inner.trial_gradient, n)
        for i in range(self.size):
            gradient[i] += weight * (self.workspace.adjoint[self.variances.at[i]] - self.joint[i])

    cdef void add_skewness(self, double* gradient) noexcept nogil:
        """skew = t_x, spread = the diagonal of Ĥ⁻¹, and gradient += ½ t_θ."""
        cdef Py_ssize_t k, side, n = self.inner.size
        cdef double reach
        memset(self.skew, 0, n * sizeof(double))
        memset(self.spread, 0, n * sizeof(double))
        for k in range(self.inner.curvature.widest + self.inner.curvature.shared):
            self.inner.curvature.axis(k, self.axis)
            cpu.multiply(self.axis, self.integrated, self.axis, n)
            cpu.add_product(self.axis, self.axis, self.spread, n)
            reach = AXIS_STEP / max(cpu.largest_magnitude(self.axis, n), 1)
            for side in range(-1, 2, 2):
                self.probe(side * reach, 0.5 / (reach * reach), gradient)
                cpu.add_scaled(1 / (reach * reach), self.inner.trial_gradient, self.skew, n)
        cpu.multiply(self.skew, self.integrated, self.skew, n)

    cdef double evaluate(self, const double* theta, double* gradient) noexcept nogil:
        cdef Py_ssize_t i, n = self.inner.size
        cdef double total, reach
        if self.flat:
            return INFINITY
        self.workspace.put(self.variances, theta)
        memcpy(self.inner.x, self.mode, n * sizeof(double))
        if self.inner.minimise(INNER_TOLERANCE, self.warm) != CONVERGED:
            if not self.inner.largest_gradient < INNER_ENOUGH:
                self.warm = False
                return INFINITY
        total = self.inner.evaluate(self.inner.x, self.inner.gradient)
        for i in range(self.size):
            gradient[i] = self.joint[i] = self.workspace.adjoint[self.variances.at[i]]
        total += self.factorise()
        self.warm = total < INFINITY
        if not self.warm:
            self.flat = self.best == INFINITY and not self.ridge
            return INFINITY
        self.add_skewness(gradient)
        if self.ridge and not self.inner.curvature.factorise(LEAST_CURVATURE, False):  # x̂ responds without the ridge
            self.inner.curvature.factorise(self.ridge, False)
        self.inner.adopt()
        self.inner.curvature.solve(self.skew, self.axis)
        reach = CROSS_STEP / max(cpu.largest_magnitude(self.axis, n), CROSS_STEP)
        self.probe(reach, -0.25 / reach, gradient)
        self.probe(-reach, 0.25 / reach, gradient)
        if total <= self.best + 1e-6:
            self.best, self.flat = total, not self.ridge and cpu.largest_magnitude(self.spread, n) > FLAT_VARIANCE
            memcpy(self.mode, self.inner.x, n * sizeof(double))
        return total
