"""The Laplace approximation over the states, with its exact gradient from one factorisation."""

from libc.math cimport INFINITY, M_PI, fabs, isfinite, log
from libc.string cimport memcpy, memset

from numpy import zeros

cdef double LONGEST_STEP = 3.0
cdef double BY_SLOPE = 1e-2  # H holds the slope of J, so that must be small too where a small SD keeps the step so
cdef double STEEP = 10.0
cdef int MOST_STEPS = 300, PATIENCE = 4


cdef class Laplace:
    """L(θ) = J + ½ log det H - (n/2) log 2π at the states x̂ that minimise J, where H is its Hessian.

    The sum of the node `pull` counts in J while x̂ and H are found, but not in L. The `normaliser` is the same integral
    over a prior whose density J gives only up to a factor; it is subtracted. One thread at a time may use this.
    """

    cdef Network network
    cdef Normals normals
    cdef Hessian hessian
    cdef Band band
    cdef Laplace normaliser
    cdef Py_ssize_t size, pull
    cdef Buffer memory, spare
    cdef double* x
    cdef double* kept
    cdef double* trial
    cdef double* slope
    cdef double* step
    cdef double* lowest
    cdef bint factored
    cdef double steepest
    cdef readonly double joint
    cdef readonly Py_ssize_t factorisations, sweeps

    def __init__(self, Normals normals not None, exists, Py_ssize_t pull=-1, Laplace normaliser=None):
        self.normals, self.network, self.pull, self.normaliser = normals, normals.network, pull, normaliser
        if pull >= self.network.nodes or (normaliser and normaliser.network.parameters != self.network.parameters):
            raise ValueError("the pull and the normaliser must belong to the same model")
        self.hessian = Hessian(normals, exists)
        self.band = self.hessian.band
        self.size, self.memory = self.band.size, Buffer(6 * self.band.size)
        self.x, self.kept, self.trial = self.memory.at, self.memory.at + self.size, self.memory.at + 2 * self.size
        self.slope, self.step = self.memory.at + 3 * self.size, self.memory.at + 4 * self.size
        self.lowest = self.memory.at + 5 * self.size
        self.spare = Buffer(self.network.parameters)

    cdef bint go_to(self, const double* start, double length, double highest) noexcept nogil:
        """Move to start + length step, if J is at most `highest` there. Its derivatives go in the network's adjoint."""
        cpu.combine(1, start, length, self.step, self.trial, self.size)
        self.network.reset()
        self.hessian.place(self.trial, self.network.value)
        self.network.forward()
        cdef double joint = self.normals.joint() + add_pull(self, 1)
        self.sweeps += 1
        if not (joint <= highest and isfinite(joint)):
            return False
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, self.slope)
        self.x, self.trial, self.joint, self.steepest = self.trial, self.x, joint, largest_of(self.slope, self.size)
        return True

    cdef double newton_step(self) noexcept nogil:
        """step = -H⁻¹ ∇J with the last factor. Returns its largest element."""
        cpu.affine(-1, self.slope, 0, self.step, self.size)
        self.band.forward(self.step)
        self.band.backward(self.step)
        return largest_of(self.step, self.size)

    cdef bint refactor(self) noexcept nogil:
        """Factor H, or a stand-in that is positive definite. Returns whether it is H itself.

        Where J is steep, a residual with a small SD is far from its value at the mode, and would put a wild λ into H.
        So the last λ are kept until it is not.
        """
        cdef bint exact = self.steepest < STEEP
        if exact:
            self.hessian.take_pulls()
        self.factored = self.hessian.factor(True)
        self.factorisations += 1
        if self.factored:
            return exact
        self.factored = self.hessian.factor(False)
        self.factorisations += 1
        return False

    cdef bint find_mode(self, double tolerance) noexcept nogil:
        """Newton's method from the states kept, until it is within `tolerance` of the mode; False if there is none.

        The last step is left in `step`, untaken. A factor is reused, from the last θ too, while steps shrink fast.
        A small SD makes a narrow, curved valley, which each step leaves and the next regains. So J may stay above its
        lowest value for a few steps; if it stays longer, the search goes back there and takes shorter ones.
        """
        cdef double largest, rate, length, gain, lowest = INFINITY, before = INFINITY
        cdef bint reuse = self.factored, exact, bold = True
        cdef int above = 0, drifts = 0
        memset(self.step, 0, self.size * sizeof(double))
        for _ in range(MOST_STEPS if self.go_to(self.kept, 0, INFINITY) else 0):
            above = above + 1 if self.joint > lowest else 0
            if not above:
                lowest = self.joint + 1e-12 * (fabs(self.joint) + self.size)  # with room for rounding error
                memcpy(self.lowest, self.x, self.size * sizeof(double))
            elif above > PATIENCE:
                self.go_to(self.lowest, 0, INFINITY)
                bold, reuse, above = False, False, 0
            exact = not reuse and self.refactor()
            if not self.factored:
                return False
            largest = self.newton_step()
            if reuse:
                if not largest < min(0.5 * before, 1):
                    reuse = False
                    continue
                if not self.go_to(self.x, 1, INFINITY if bold and before == INFINITY else lowest):
                    reuse = not self.go_to(self.x, 0, INFINITY)
                    continue
            elif max(largest, BY_SLOPE * self.steepest) < tolerance:
                return exact
            else:
                gain, length = -cpu.dot(self.slope, self.step, self.size), min(1, LONGEST_STEP / largest)
                drifts += largest > 0.5 and gain < 1e-3
                if drifts > PATIENCE:  # J levels off as some state goes to infinity
                    return False
                while not self.go_to(self.x, length, INFINITY if bold and largest < 1 else max(lowest, self.joint)):
                    length *= 0.3
                    if not length * largest > 1e-10:
                        return False
            # The next step will be about this one times the rate, which for Newton's own step is about its length.
            rate, before = largest / before if reuse and before < INFINITY else largest, largest
            reuse = rate < 0.3 and self.steepest < STEEP
            reuse &= max(rate * largest, BY_SLOPE * self.steepest) > 0.3 * tolerance
        return False

    cdef void follow(self, const double* direction) noexcept nogil:
        """Add to the network's adjoint the partial derivatives of ½ log det H + directionᵀ ∇J."""
        self.network.change.clear()
        if direction:
            self.hessian.place(direction, self.network.change)
        self.hessian.injections.run()
        self.network.tangent()
        self.normals.weighted_change.run()
        self.hessian.extras.run()

    cdef double evaluate(self, const double* parameters, double* gradient, double tolerance) noexcept nogil:
        """L and its gradient, or ∞. With ψ = ½ log det H - pull and t = ∇ψ in the states,

            dL/dθ = ∂/∂θ (J + ψ + dᵀ ∇J)    where d = step - H⁻¹ t is held fixed.

        The last step corrects L and the gradient of J for what is left of the way to the mode.
        """
        cdef double objective
        cdef double* direction
        self.network.load(parameters)
        if not (isfinite(self.normals.load(parameters)) and self.find_mode(tolerance)):
            return INFINITY
        direction = self.trial
        objective = self.joint + self.band.half_log_determinant() - 0.5 * self.band.count * log(2 * M_PI)
        self.hessian.reverse()
        self.network.adjoint.clear()
        objective -= add_pull(self, -1)
        self.follow(NULL)
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, direction)
        objective += cpu.dot(direction, self.step, self.size) + 0.5 * cpu.dot(self.slope, self.step, self.size)
        self.band.forward(direction)
        self.band.backward(direction)
        cpu.combine(1, self.step, -1, direction, direction, self.size)
        self.normals.joint()
        self.follow(direction)
        memset(gradient, 0, self.network.parameters * sizeof(double))
        self.normals.reverse(gradient)
        self.network.reverse()
        self.network.gather(gradient)
        cpu.add_scaled(1, self.step, self.x, self.size)
        if self.normaliser is not None:
            objective -= self.normaliser.evaluate(parameters, self.spare.at, tolerance)
            cpu.add_scaled(-1, self.spare.at, gradient, self.network.parameters)
        return objective if isfinite(objective) else INFINITY

    cdef void keep(self) noexcept nogil:
        """Start later searches from the last mode."""
        memcpy(self.kept, self.x, self.size * sizeof(double))

    def start_at(self, states):
        """Start the next search from these states [states, years], and from nothing else that went before."""
        self.network.change.clear()
        fill(self.network.change, states, self.network.years)
        self.hessian.collect(self.network.change, self.kept)
        memcpy(self.x, self.kept, self.size * sizeof(double))
        self.factored = False
        self.hessian.pulls.clear()
        if self.normaliser is not None:
            self.normaliser.factored = False

    def at(self, parameters, double tolerance, bint keep):
        """L and its gradient. With `keep`, later searches start from this mode."""
        gradient = new_vector(self.network.parameters)
        cdef const double* given = cells_of(parameters, self.network.parameters)
        cdef double* out = cells_of(gradient, self.network.parameters)
        cdef double objective
        with nogil:
            objective = self.evaluate(given, out, tolerance)
            if keep and objective < INFINITY:
                self.keep()
        return objective, gradient

    def mode(self):
        """The states [states, years] of the last evaluation."""
        return as_states(self, self.x)

    def adjoint(self, Py_ssize_t node, Py_ssize_t year):
        """The derivative of the last L in a constant added to one cell."""
        if not (0 <= node < self.network.nodes and 0 <= year < self.network.years):
            raise IndexError("there is no such cell")
        return row(self.network.adjoint, node)[year]

    def yearly_covariance(self):
        """The blocks [years, states, states] of the last H⁻¹."""
        cdef Py_ssize_t year, i, j, years = self.network.years, states = self.network.states
        cdef const int* position = self.hessian.positions.at
        cdef double[:, :, ::1] blocks = zeros((years, states, states))
        for year in range(years):
            for i in range(states):
                for j in range(states if position[i * years + year] >= 0 else 0):
                    if position[j * years + year] >= 0:
                        blocks[year, i, j] = self.band.inverse.at[
                            position[i * years + year] * self.band.stride + position[j * years + year]
                        ]
        return blocks.base

    def colour(self, const double[:, ::1] noise not None):
        """U⁻¹ z as states [rows, states, years], for each row z of `noise`: standard normal z give covariance H⁻¹."""
        cdef Py_ssize_t i
        if noise.shape[1] != self.band.count:
            raise ValueError(f"expected {self.band.count} values in each row")
        coloured = zeros((len(noise), self.network.states, self.network.years))
        for i in range(len(noise)):
            memcpy(self.trial, &noise[i, 0], self.band.count * sizeof(double))
            self.band.backward(self.trial)
            coloured[i] = as_states(self, self.trial)
        return coloured


cdef double largest_of(const double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a = 0, b = 0, c = 0, d = 0
    for i in range(0, size, 4):
        a, b, c, d = max(a, fabs(x[i])), max(b, fabs(x[i + 1])), max(c, fabs(x[i + 2])), max(d, fabs(x[i + 3]))
    return max(a, b, c, d)


cdef double add_pull(Laplace laplace, double weight) noexcept nogil:
    """The sum of the pull. Adds `weight` to its adjoint."""
    cdef Py_ssize_t year
    cdef double total = 0
    for year in range(laplace.network.years if laplace.pull >= 0 else 0):
        total += row(laplace.network.value, laplace.pull)[year]
        row(laplace.network.adjoint, laplace.pull)[year] += weight
    return total


cdef as_states(Laplace laplace, const double* vector):
    cdef Py_ssize_t i
    cdef const int* position = laplace.hessian.positions.at
    states = zeros((laplace.network.states, laplace.network.years))
    cdef double* cells = cells_of(states, laplace.hessian.positions.size)
    for i in range(laplace.hessian.positions.size):
        if position[i] >= 0:
            cells[i] = vector[position[i]]
    return states
