"""The one optimiser: BFGS within bounds, whose curvature is measured afresh when its updates have had their chance."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy, memset

from numpy import ascontiguousarray, triu

cdef double LONGEST_STEP = 2.0  # parameters are logarithms or of order 1, so this is far in any units
cdef Py_ssize_t MOST_UPDATES = 100


cdef class Objective:
    """A function with its gradient.

    Changes in value under `resolution`, relative, are rounding error. `difference` is a good step for differencing
    the gradient.
    """

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        return INFINITY

    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil:
        """Fill the dense `hessian` for x, the point last evaluated; or return False to have it differenced."""
        return False

    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil:
        """Whether to renew the curvature after `iterations` steps of a search, `age` of them with the present one."""
        return age >= max(2 * self.size, 30)


cdef class Minimiser:
    """Minimises an Objective from the point in `x`. All its memory is taken here, none while it runs.

    `inverse` estimates the inverse Hessian and `newton` is its product with the gradient. Each BFGS update,
    inverse += step correctionᵀ + correction stepᵀ, waits to share a pass over the matrix with the next product. A
    `curvature`, which is dense here, takes at most `longest` updates. Each vector is `padded` with zeros to whole cache
    lines.
    """

    def __init__(self, Objective objective, lower, upper, Curvature curvature=None):
        cdef Py_ssize_t size = objective.size, stride = (size + 7) // 8 * 8
        self.curvature = curvature or Curvature(size, [])
        self.objective, self.size, self.longest, self.bounded = objective, size, PY_SSIZE_T_MAX, Indices(size)
        self.padded, self.memory = stride, Buffer((13 + stride + size) * stride)
        cdef double* at = self.memory.at
        self.lower, self.upper, self.x, self.gradient = at, at + stride, at + 2 * stride, at + 3 * stride
        self.trial, self.trial_gradient, self.newton = at + 4 * stride, at + 5 * stride, at + 6 * stride
        self.trial_newton, self.direction, self.step = at + 7 * stride, at + 8 * stride, at + 9 * stride
        self.correction, self.held, self.multipliers = at + 10 * stride, at + 11 * stride, at + 12 * stride
        self.inverse, self.matrix = at + 13 * stride, at + (13 + stride) * stride
        memcpy(self.lower, cells_of(lower, size), size * sizeof(double))
        memcpy(self.upper, cells_of(upper, size), size * sizeof(double))

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        """The objective, or ∞ where it or its gradient is not finite."""
        cdef double value = self.objective.evaluate(x, gradient)
        self.evaluations += 1
        return value if isfinite(value) and isfinite(cpu.dot(gradient, gradient, self.size)) else INFINITY

    cdef void differentiate(self, bint central) noexcept nogil:
        """Measure the Hessian at x, into `curvature`, by differences of the gradient; one-sided at a bound."""
        cdef Py_ssize_t i, k, size = self.size
        cdef double reach = self.objective.difference * (10 if central else 1)
        cdef double* moves = self.direction
        cdef double* behind = self.multipliers if central else self.gradient
        self.curvature.clear()
        for k in range(self.curvature.widest + self.curvature.shared):
            self.curvature.mark(k, moves)
            for i in range(size):
                moves[i] *= reach if self.x[i] + reach <= self.upper[i] else -reach
                self.trial[i] = self.x[i] + moves[i]
            self.evaluate(self.trial, self.trial_gradient)
            if central:
                for i in range(size):
                    self.trial[i] = self.x[i]
                    if self.lower[i] <= self.x[i] - moves[i] <= self.upper[i]:
                        self.trial[i], moves[i] = self.x[i] - moves[i], 2 * moves[i]
                self.evaluate(self.trial, behind)
            cpu.add_scaled(-1, behind, self.trial_gradient, size)
            self.curvature.add_slopes(k, self.trial_gradient, moves)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """Apply the update that is waiting, and set out = inverse x."""
        cpu.rank_two_update_and_multiply(self.inverse, self.step, self.correction, x, out, self.size)

    cdef const double* inverse_row(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(row):  # the updates leave the lower triangle behind
            self.inverse[row * self.size + i] = self.inverse[i * self.size + row]
        return self.inverse + row * self.size

    cdef void adopt(self) noexcept nogil:
        """Begin again from the curvature's present factor."""
        cpu.cholesky_inverse(self.curvature.factor, self.inverse, self.size)

    cdef void reset_curvature(self, double scale) noexcept nogil:
        cdef Py_ssize_t i
        memset(self.inverse, 0, self.size * self.size * sizeof(double))
        for i in range(self.size):
            self.inverse[i * self.size + i] = scale

    cdef void measure_curvature(self, bint exact) noexcept nogil:
        """Begin again from H + ridge |diag H|, with about the least ridge that makes it positive definite.

        H is the objective's own approximation, unless it has none or the `exact` one is asked for.
        """
        cdef Py_ssize_t i, k, count = self.hold_bounds()
        if exact or not self.objective.approximate_hessian(self.x, self.curvature.matrix):
            self.differentiate(False)
        for k in range(count):  # a held parameter need not lie in a valley, so it is kept apart
            i = <Py_ssize_t>self.held[k]
            self.curvature.isolate(i, max(fabs(self.curvature.diagonal(i)[0]), 1))
        if self.curvature.factorise(0, True):
            self.adopt()
        else:
            self.reset_curvature(1 / max(self.largest_gradient, 1))

    cdef void find_bounds(self) noexcept nogil:
        """List the `bounded` parameters and bring x within its bounds. `touching` says if any point has been on one."""
        cdef Py_ssize_t i
        self.bounded.size, self.touching = 0, False
        for i in range(self.size):
            if self.lower[i] > -INFINITY or self.upper[i] < INFINITY:
                self.x[i] = min(max(self.x[i], self.lower[i]), self.upper[i])
                self.touching |= not self.lower[i] < self.x[i] < self.upper[i]
                self.bounded.at[self.bounded.size] = i
                self.bounded.size += 1

    cdef Py_ssize_t hold_bounds(self) noexcept nogil:
        """List in `held` the parameters that press on a bound, and find the largest gradient of the others."""
        cdef Py_ssize_t k, count = self.hold(self.gradient, -1, 0)
        cdef double* others = self.direction if count else self.gradient
        if count:
            memcpy(others, self.gradient, self.size * sizeof(double))
        for k in range(count):
            others[<Py_ssize_t>self.held[k]] = 0
        self.largest_gradient = cpu.largest_magnitude(others, self.padded)
        return count

    cdef Py_ssize_t hold(self, const double* move, double sign, Py_ssize_t count) noexcept nogil:
        """Add to the `count` held parameters those on a bound that sign × move would take outside it."""
        cdef Py_ssize_t i, k
        if not self.touching:
            return count
        for k in range(self.bounded.size):
            i = self.bounded.at[k]
            if (self.x[i] <= self.lower[i] and sign * move[i] < 0) or (
                self.x[i] >= self.upper[i] and sign * move[i] > 0
            ):
                self.held[count] = i
                count += 1
        return count

    cdef void settle(self) noexcept nogil:
        """Apply the update that is waiting."""
        self.multiply(self.gradient, self.newton)
        memset(self.correction, 0, self.size * sizeof(double))

    cdef double choose_direction(self, Py_ssize_t count) noexcept nogil:
        """The quasi-Newton step that leaves the held parameters where they are; returns the slope along it.

        A parameter on a bound that the step would push outwards is held too.
        """
        cdef Py_ssize_t i, j, before = -1, size = self.size
        cdef double* direction = self.direction
        cdef const double* row
        while count > before:
            before = count
            cpu.affine(-1, self.newton, 0, direction, self.padded)
            if count:
                self.settle()
                for i in range(count):
                    row = self.inverse_row(<Py_ssize_t>self.held[i])
                    self.multipliers[i] = self.newton[<Py_ssize_t>self.held[i]]
                    for j in range(count):
                        self.matrix[i * count + j] = row[<Py_ssize_t>self.held[j]]
                if cpu.cholesky(self.matrix, count):
                    return 0
                cpu.cholesky_solve(self.matrix, self.multipliers, count)
                for i in range(count):
                    cpu.add_scaled(self.multipliers[i], self.inverse_row(<Py_ssize_t>self.held[i]), direction, size)
                for i in range(count):
                    direction[<Py_ssize_t>self.held[i]] = 0
            count = self.hold(direction, 1, count)
        return cpu.dot(direction, self.gradient, self.padded)

    cdef double search_line(self, double slope) noexcept nogil:
        """Put in `trial` a point that meets the Wolfe conditions and return its value; ∞ if none is lower.

        Where the gain is lost in rounding error, the slope decides (the approximate Wolfe conditions).
        """
        cdef Py_ssize_t i, k, size = self.padded
        cdef double room = LONGEST_STEP / cpu.largest_magnitude(self.direction, size), length, value, new_slope, guess
        cdef double noise = self.objective.resolution * (1 + fabs(self.value))
        cdef bint shortened = False
        for k in range(self.bounded.size):
            i = self.bounded.at[k]
            guess = self.x[i] + room * self.direction[i]
            if not self.lower[i] <= guess <= self.upper[i]:
                room = (min(max(guess, self.lower[i]), self.upper[i]) - self.x[i]) / self.direction[i] * (1 + 1e-12)
        length = min(1, room)
        for _ in range(30):
            cpu.combine(1, self.x, length, self.direction, self.trial, size)
            for k in range(self.bounded.size):
                i = self.bounded.at[k]
                if not self.lower[i] < self.trial[i] < self.upper[i]:
                    self.trial[i], self.touching = min(max(self.trial[i], self.lower[i]), self.upper[i]), True
            value = self.evaluate(self.trial, self.trial_gradient)
            new_slope = cpu.dot(self.direction, self.trial_gradient, size)
            if value - self.value <= (noise if new_slope < -0.8 * slope else 1e-4 * length * slope):
                if new_slope >= 0.9 * slope or shortened or length >= room:
                    return value
                length = min(4 * length, room)
                continue
            # The minimum of the parabola through both values and the first slope.
            guess = -0.5 * slope * length / (value - self.value - slope * length)
            length *= min(guess, 0.5) if guess > 0.1 else 0.1
            shortened = True
        return INFINITY

    cdef void accept(self, double value) noexcept nogil:
        """Move to the trial point and learn the curvature along the way there."""
        cdef Point before = Point(self.x, self.gradient, self.newton)
        cdef Point after = Point(self.trial, self.trial_gradient, self.trial_newton)
        self.multiply(after.gradient, after.newton)
        cpu.learn_step(before, after, self.step, self.correction, self.padded)
        self.x, self.gradient, self.newton, self.value = after.x, after.gradient, after.newton, value
        self.trial, self.trial_gradient, self.trial_newton = before.x, before.gradient, before.newton

    cdef Outcome minimise(self, double tolerance, bint warm) noexcept nogil:
        """Run until the largest gradient, bounds aside, is under `tolerance`. If `warm`, `inverse` is ready."""
        cdef Py_ssize_t held, size = self.size, age = 0, failures = 0, steps = 0
        cdef Py_ssize_t limit = self.evaluations + 2000 + 60 * size
        cdef double slope, value
        cdef bint fresh = True
        self.find_bounds()
        self.value, self.largest_gradient = self.evaluate(self.x, self.gradient), INFINITY
        if self.value == INFINITY:
            return NOT_FINITE
        if not warm:
            self.reset_curvature(0.05)
        while True:
            held = self.hold_bounds()
            if self.largest_gradient < tolerance:
                return CONVERGED
            if self.evaluations > limit:
                return EVALUATION_LIMIT
            if not failures and (age >= self.longest or self.objective.wants_curvature(steps, age)):
                self.measure_curvature(False)
                fresh = True
            if fresh:
                memset(self.correction, 0, size * sizeof(double))
                memset(self.step, 0, size * sizeof(double))
                memset(self.newton, 0, self.padded * sizeof(double))  # an overflow may have left NaN in the padding
                memset(self.trial_newton, 0, self.padded * sizeof(double))
                memset(self.inverse + size * size, 0, (self.padded * self.padded - size * size) * sizeof(double))
                self.multiply(self.gradient, self.newton)
                fresh, age = False, 0
            slope = self.choose_direction(held)
            value = self.search_line(slope) if slope < 0 else INFINITY
            if value < INFINITY:
                self.accept(value)
                self.iterations += 1
                steps, age, failures = steps + 1, age + 1, 0
            else:
                failures += 1
            if failures == 3:
                return NO_PROGRESS
            if failures == 2:
                self.reset_curvature(1 / max(self.largest_gradient, 1))
                fresh = True
            elif failures == 1:
                self.measure_curvature(True)
                fresh = True

    def hessian(self, x, bint central=True):
        """The Hessian at x by differences of the analytic gradient. The curvature must be dense."""
        x = ascontiguousarray(x, "d")
        memcpy(self.x, cells_of(x, self.size), self.size * sizeof(double))
        with nogil:
            self.evaluate(self.x, self.gradient)
            self.differentiate(central)
        upper = array_of(self.curvature.matrix, self.size * self.size).reshape(self.size, self.size)
        return upper + triu(upper, 1).T


cdef class FactoredMinimiser(Minimiser):
    """The same search, with the inverse Hessian kept as the factor of any `curvature` and the `updates` made since.

    A `scale` above 0 stands in for the curvature, as a multiple of the identity.
    """

    def __init__(self, Objective objective, lower, upper, Curvature curvature):
        Minimiser.__init__(self, objective, lower, upper, curvature)
        self.longest, self.updates = MOST_UPDATES, Buffer(2 * (MOST_UPDATES + 2) * self.size)

    cdef void adopt(self) noexcept nogil:
        self.count = self.scale = 0

    cdef void product(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k, size = self.size
        cdef const double* update
        if self.scale:
            cpu.affine(self.scale, x, 0, out, size)
        else:
            self.curvature.solve(x, out)
        for k in range(self.count):
            update = self.updates.at + 2 * k * size
            cpu.add_scaled(cpu.dot(update + size, x, size), update, out, size)
            cpu.add_scaled(cpu.dot(update, x, size), update + size, out, size)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        if self.count <= MOST_UPDATES and cpu.dot(self.correction, self.correction, self.size):
            memcpy(self.updates.at + 2 * self.count * self.size, self.step, self.size * sizeof(double))
            memcpy(self.updates.at + (2 * self.count + 1) * self.size, self.correction, self.size * sizeof(double))
            self.count += 1
        self.product(x, out)

    cdef const double* inverse_row(self, Py_ssize_t row) noexcept nogil:
        cdef double* unit = self.updates.at + 2 * (MOST_UPDATES + 1) * self.size
        unit[row] = 1
        self.product(unit, unit + self.size)
        unit[row] = 0
        return unit + self.size

    cdef void reset_curvature(self, double scale) noexcept nogil:
        self.count, self.scale = 0, scale
