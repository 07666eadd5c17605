"""The Laplace approximation to the marginal likelihood of the variances."""

from libc.math cimport INFINITY, M_PI, fabs, log
from libc.string cimport memcpy, memset

from yearclass._core.buffers cimport Buffer
from yearclass._core.numerics cimport cpu
from yearclass._core.optimiser cimport CONVERGED, Minimiser, Objective
from yearclass._core.step cimport Indices
from yearclass._core.workspace cimport Workspace

cdef double INNER_TOLERANCE = 1e-7
cdef double INNER_ENOUGH = 1e-4  # where rounding error stops the inner search short
cdef double CROSS_STEP = 1e-6
cdef double AXIS_STEP = 0.01
cdef double FLAT_VARIANCE = 400  # a standard error of 20, and parameters are logarithms or of order 1
cdef double LEAST_CURVATURE = 1e-4


cdef class Marginal(Objective):
    """L(θ) = f(x̂, θ) + ½ log|H| - (n/2) log 2π, where x̂ minimises the objective f and H is its Hessian in x.

    θ are the `variances`; x is every other free parameter, less those on a bound. With t = ∇ tr(Ĥ⁻¹ H) at x̂,

        dL/dθ = f_θ + ½ (t_θ - f_θx Ĥ⁻¹ t_x)

    H and f_θx are differences of the analytic gradient, and t is the sum of its second differences along the
    columns of U⁻¹, where H = UᵀU. That takes about 3n gradients, however many variances there are.

    Where the data do not determine some x, the integral has no limit, and L would reward the θ at which biomass runs
    away. The search is then marked `flat` and ends. With a `ridge`, H + ridge I takes the place of H in the
    determinant, which keeps it finite.
    """

    def __init__(self, Workspace workspace, Minimiser inner, Indices variances):
        cdef Py_ssize_t n = inner.size
        self.workspace, self.inner, self.variances, self.size = workspace, inner, variances, variances.size
        self.resolution, self.difference = 1e-8, 1e-3
        self.memory = Buffer(n * (4 + n + self.size) + self.size)
        cdef double* at = self.memory.at
        self.mode, self.axis, self.skew, self.integrated = at, at + n, at + 2 * n, at + 3 * n
        self.factor, self.cross, self.joint = at + 4 * n, at + n * (4 + n), at + n * (4 + n + self.size)

    cdef void restart(self, double ridge) noexcept nogil:
        """Begin the next inner search from the inner minimiser's own point, with no curvature."""
        memcpy(self.mode, self.inner.x, self.inner.size * sizeof(double))
        self.warm, self.flat, self.best, self.ridge = False, False, INFINITY, ridge

    cdef double factorise(self) noexcept nogil:
        """factor = U; returns ½ log|H| - (n/2) log 2π, or ∞ if H is not positive definite."""
        cdef Py_ssize_t i, j, n = self.inner.size
        cdef double total = 0
        cdef double* plain = self.inner.matrix  # H without the ridge, for the response of x̂
        self.inner.differentiate(self.factor, False)
        for i in range(n):
            self.integrated[i] = self.inner.lower[i] < self.inner.x[i] < self.inner.upper[i]
            for j in range(0 if self.integrated[i] else n):
                self.factor[i * n + j] = self.factor[j * n + i] = i == j
        if self.ridge:
            memcpy(plain, self.factor, n * n * sizeof(double))
            for i in range(n):
                self.factor[i * n + i] += self.ridge * self.integrated[i]
                plain[i * n + i] += LEAST_CURVATURE
        if cpu.cholesky(self.factor, n):
            return INFINITY
        for i in range(n):
            total += self.integrated[i] * (log(self.factor[i * n + i]) - 0.5 * log(2 * M_PI))
        return total

    cdef bint is_flat(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.inner.size
        for i in range(0 if self.ridge else n):
            if self.inner.inverse[i * n + i] > FLAT_VARIANCE:
                return True
        return False

    cdef void add_skewness(self, double* gradient) noexcept nogil:
        """skew = t_x, and gradient += ½ t_θ."""
        cdef Py_ssize_t i, k, side, n = self.inner.size
        cdef double reach, weight
        memset(self.skew, 0, n * sizeof(double))
        for k in range(n):
            if not self.integrated[k]:
                continue
            memset(self.axis, 0, k * sizeof(double))
            memcpy(self.axis + k, self.factor + k * n + k, (n - k) * sizeof(double))
            cpu.cholesky_solve(self.factor, self.axis, n)
            reach = 0
            for i in range(n):
                reach = max(reach, fabs(self.axis[i]))
            reach = AXIS_STEP / max(reach, 1)
            weight = 1 / (reach * reach)
            for side in range(-1, 2, 2):
                memcpy(self.inner.trial, self.inner.x, n * sizeof(double))
                cpu.add_scaled(side * reach, self.axis, self.inner.trial, n)
                self.inner.evaluate(self.inner.trial, self.inner.trial_gradient)
                cpu.add_scaled(-1, self.inner.gradient, self.inner.trial_gradient, n)
                cpu.add_scaled(weight, self.inner.trial_gradient, self.skew, n)
                for i in range(self.size):
                    gradient[i] += 0.5 * weight * (self.workspace.adjoint[self.variances.at[i]] - self.joint[i])

    cdef double evaluate(self, const double* theta, double* gradient) noexcept nogil:
        cdef Py_ssize_t i, n = self.inner.size
        cdef double* value = self.workspace.value
        cdef double* response = self.factor
        cdef double total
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
        for i in range(self.size):
            value[self.variances.at[i]] = theta[i] - CROSS_STEP
            self.inner.evaluate(self.inner.x, self.cross + i * n)
            cpu.add_scaled(-1, self.inner.gradient, self.cross + i * n, n)
            value[self.variances.at[i]] = theta[i]
        total += self.factorise()
        self.warm = total < INFINITY
        if not self.warm:
            self.flat = self.best == INFINITY and not self.ridge
            return INFINITY
        self.add_skewness(gradient)
        cpu.multiply(self.skew, self.integrated, self.skew, n)
        if self.ridge and not cpu.cholesky(self.inner.matrix, n):
            response = self.inner.matrix
        cpu.cholesky_solve(response, self.skew, n)
        for i in range(self.size):
            gradient[i] += 0.5 * cpu.dot(self.cross + i * n, self.skew, n) / CROSS_STEP
        cpu.cholesky_inverse(response, self.inner.inverse, n)
        if total <= self.best + 1e-6:
            self.best, self.flat = total, self.is_flat()
            memcpy(self.mode, self.inner.x, n * sizeof(double))
        return total
