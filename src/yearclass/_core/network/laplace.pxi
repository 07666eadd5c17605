"""The Laplace approximation over the states, with its exact gradient from one factorisation."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, M_PI, fabs, isfinite, log
from libc.string cimport memcpy, memset

from numpy import zeros

cdef double LONGEST_STEP = 3.0
cdef double BY_SLOPE = 1e-2  # H holds the slope of J, so that must be small too where a small SD keeps the step so
cdef double ROUNDING = 1e-13  # a shorter step would be lost in the states' own rounding error
cdef double STEEP = 10.0
cdef int MOST_STEPS = 300, PATIENCE = 4
cdef double WORK_BETWEEN_SIGNALS = 2e8  # multiplications, which take some hundredths of a second


cdef class Laplace:
    """L(θ) = J + ½ log det H - (n/2) log 2π at the states x̂ that minimise J, where H is its Hessian.

    The sum of the node `penalty` counts in J while x̂ and H are found, but not in L. The `normaliser` is the same
    integral over a prior whose density J gives only up to a factor; it is subtracted. One thread at a time may use it.

    The first `boundary` states may carry what earlier years, which are not in the network, say about them: see
    `set_past`.
    """

    cdef Network network
    cdef JointDensity density
    cdef Hessian hessian
    cdef Band band
    cdef Laplace normaliser
    cdef Py_ssize_t size, penalty
    cdef Buffer memory, spare, past
    cdef object interruption
    cdef bint interrupted
    cdef double work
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

    def __init__(
        self, JointDensity density not None, exists, Py_ssize_t penalty=-1, Laplace normaliser=None,
        Py_ssize_t boundary=0,
    ):
        self.density, self.network, self.penalty, self.normaliser = density, density.network, penalty, normaliser
        if penalty >= self.network.nodes or (normaliser and normaliser.network.parameters != self.network.parameters):
            raise ValueError("the penalty and the normaliser must belong to the same model")
        self.hessian = Hessian(density, exists, boundary)
        self.band = self.hessian.band
        self.size, self.memory = self.band.size, Buffer(6 * self.band.size)
        self.x, self.kept, self.trial = self.memory.at, self.memory.at + self.size, self.memory.at + 2 * self.size
        self.slope, self.step = self.memory.at + 3 * self.size, self.memory.at + 4 * self.size
        self.lowest = self.memory.at + 5 * self.size
        self.spare, self.past = Buffer(self.network.parameters), Buffer(5 * boundary)

    cdef bint must_stop(self) noexcept nogil:
        """Let Python handle a signal, such as Ctrl-C, once enough work has been done since it last could."""
        self.work += self.size * (self.band.stride + 100.0) * self.band.stride / 4
        if self.work > WORK_BETWEEN_SIGNALS and not self.interrupted:
            self.work = 0
            with gil:
                try:
                    PyErr_CheckSignals()
                except BaseException as error:
                    self.interruption, self.interrupted = error, True
        return self.interrupted

    cdef int raise_interruption(self) except -1:
        if self.interrupted:
            error, self.interruption, self.interrupted, self.factored = self.interruption, None, False, False
            raise error
        return 0

    cdef double past_term(self) noexcept nogil:
        """gᵀ d + ½ dᵀ P d, where d = trial - centre. `past` holds the centre, g, the tilt, d and the gradient."""
        cdef Py_ssize_t size = self.hessian.corner_size
        cdef double* distance = self.past.at + 3 * size
        cdef double* gradient = self.past.at + 4 * size
        if not size:
            return 0
        cpu.combine(1, self.trial, -1, self.past.at, distance, size)
        cpu.weigh_rows(self.hessian.corner.at, distance, gradient, size, size)
        cpu.add_scaled(1, self.past.at + size, gradient, size)
        return 0.5 * (cpu.dot(distance, gradient, size) + cpu.dot(distance, self.past.at + size, size))

    cdef bint go_to(self, const double* start, double length, double highest) noexcept nogil:
        """Move to start + length step, if J is at most `highest` there. Its derivatives go in the network's adjoint."""
        cpu.combine(1, start, length, self.step, self.trial, self.size)
        self.network.reset()
        self.hessian.place(self.trial, self.network.value)
        self.network.forward()
        cdef double joint = self.density.joint() + add_penalty(self, 1) + self.past_term()
        self.sweeps += 1
        if not (joint <= highest and isfinite(joint)):
            return False
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, self.slope)
        cpu.add_scaled(1, self.past.at + 4 * self.hessian.corner_size, self.slope, self.hessian.corner_size)
        if not isfinite(cpu.dot(self.slope, self.slope, self.size)):
            return False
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
        So the last λ are kept until it is not. A density that is not normal has its curvature only from λ, so with one
        of those the stand-in is used there.
        """
        cdef bint exact = self.steepest < STEEP
        if exact:
            self.hessian.take_adjoints()
        if exact or self.density.all_normal:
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
        if not self.go_to(self.kept, 0, INFINITY):
            return False
        for _ in range(MOST_STEPS):
            if self.must_stop():
                return False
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
            elif max(largest, BY_SLOPE * self.steepest) < tolerance or (exact and largest < ROUNDING):
                return exact
            else:
                gain, length = -cpu.dot(self.slope, self.step, self.size), min(1, LONGEST_STEP / largest)
                if largest > 0.5 and gain < 1e-3:
                    drifts += 1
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
        self.density.weighted_change.run()
        self.hessian.extras.run()

    cdef bint load(self, const double* parameters) noexcept nogil:
        self.network.load(parameters)
        return isfinite(self.density.load(parameters)) and not self.interrupted

    cdef double determinant_gradient(self, double* gradient) noexcept nogil:
        """Write t = ∇ψ in the states, for ψ = ½ log det H - penalty + tiltᵀ d. Returns ψ less its first term."""
        cdef Py_ssize_t size = self.hessian.corner_size
        cdef const double* tilt = self.past.at + 2 * size
        self.hessian.reverse()
        self.network.adjoint.clear()
        cdef double penalty = add_penalty(self, -1)
        self.follow(NULL)
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, gradient)
        cpu.add_scaled(1, tilt, gradient, size)
        return cpu.dot(tilt, self.x, size) - cpu.dot(tilt, self.past.at, size) - penalty

    cdef double evaluate(self, const double* parameters, double* gradient, double tolerance) noexcept nogil:
        """L and its gradient, or ∞. With ψ and t as above,

            dL/dθ = ∂/∂θ (J + ψ + dᵀ ∇J)    where d = step - H⁻¹ t is held fixed.

        The last step corrects L and the gradient of J for what is left of the way to the mode.
        """
        cdef double objective
        cdef double* direction
        if not (self.load(parameters) and self.find_mode(tolerance)) or self.must_stop():
            return INFINITY
        direction = self.trial
        objective = self.joint + self.band.half_log_determinant() - 0.5 * self.band.count * log(2 * M_PI)
        objective += self.determinant_gradient(direction)
        objective += cpu.dot(direction, self.step, self.size) + 0.5 * cpu.dot(self.slope, self.step, self.size)
        self.band.forward(direction)
        self.band.backward(direction)
        cpu.combine(1, self.step, -1, direction, direction, self.size)
        self.density.joint()
        self.follow(direction)
        memset(gradient, 0, self.network.parameters * sizeof(double))
        self.density.reverse(gradient)
        self.network.reverse()
        self.network.gather(gradient)
        cpu.add_scaled(1, self.step, self.x, self.size)
        if self.normaliser is not None:
            objective -= self.normaliser.evaluate(parameters, self.spare.at, tolerance)
            cpu.add_scaled(-1, self.spare.at, gradient, self.network.parameters)
            if self.normaliser.interrupted:
                with gil:
                    self.interruption, self.interrupted = self.normaliser.interruption, True
                    self.normaliser.interruption, self.normaliser.interrupted = None, False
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
        self.hessian.adjoints.clear()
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
        self.raise_interruption()
        return objective, gradient

    @property
    def reach(self):
        """The most years between two states that one term joins."""
        return self.hessian.reach

    def set_past(self, centre, gradient, precision, tilt):
        """With d the boundary states less `centre`, J gains gradientᵀ d + ½ dᵀ precision d, and L gains tiltᵀ d too.

        These are taken as given, so the gradient of L in θ leaves them out.
        """
        cdef Py_ssize_t i, size = self.hessian.corner_size
        for i, vector in enumerate((centre, gradient, tilt)):
            memcpy(self.past.at + i * size, cells_of(vector, size), size * sizeof(double))
        memcpy(self.hessian.corner.at, cells_of(precision, size * size), size * size * sizeof(double))
        self.factored = False

    def expand(self, parameters):
        """Factor H at the states kept, which need not be the mode; None if it is not positive definite.

        Returns ∇J and U⁻ᵀ t, in the order of H, where t is the gradient of the rest of L.
        """
        memset(self.step, 0, self.size * sizeof(double))
        if not (self.load(cells_of(parameters, self.network.parameters)) and self.go_to(self.kept, 0, INFINITY)):
            return None
        self.hessian.take_adjoints()
        self.factored = self.hessian.factor(True)
        if not self.factored:
            return None
        self.determinant_gradient(self.trial)
        self.band.forward(self.trial)
        return array_of(self.slope, self.band.count), array_of(self.trial, self.band.count)

    def factor_block(self, Py_ssize_t first, Py_ssize_t size):
        """The square block of the last U that begins at row and column `first`."""
        cdef Py_ssize_t i, j
        if not 0 <= first <= first + size <= self.band.count:
            raise IndexError("there is no such block")
        block = zeros((size, size))
        cdef double* cells = cells_of(block, size * size)
        for i in range(first, first + size):
            for j in range(i, min(first + size, self.band.ends.at[i // ROWS])):
                cells[(i - first) * size + j - first] = self.band.matrix.at[i * self.band.stride + j]
        return block

    def moments(self, Py_ssize_t node, Py_ssize_t year):
        """The value of one cell at the last mode, and its variance by the delta method."""
        cdef size_t size = self.network.adjoint.memory.size * sizeof(double)
        if not (0 <= node < self.network.nodes and 0 <= year < self.network.years):
            raise IndexError("there is no such cell")
        memcpy(self.network.change.at, self.network.adjoint.at, size)  # kept for `adjoint`
        self.network.adjoint.clear()
        row(self.network.adjoint, node)[year] = 1
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, self.trial)
        memcpy(self.network.adjoint.at, self.network.change.at, size)
        cdef double value = row(self.network.value, node)[year] + cpu.dot(self.trial, self.step, self.size)
        self.band.forward(self.trial)
        return value, cpu.dot(self.trial, self.trial, self.size)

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
                for j in range(states):
                    if position[i * years + year] >= 0 and position[j * years + year] >= 0:
                        blocks[year, i, j] = self.band.inverse.at[
                            position[i * years + year] * self.band.stride + position[j * years + year]
                        ]
        return blocks.base

    def sample(self, const double[:, ::1] noise not None):
        """U⁻¹ z as states [rows, states, years], for each row z of `noise`: standard normal z give covariance H⁻¹."""
        cdef Py_ssize_t i
        if noise.shape[1] != self.band.count:
            raise ValueError(f"expected {self.band.count} values in each row")
        drawn = zeros((len(noise), self.network.states, self.network.years))
        for i in range(len(noise)):
            memcpy(self.trial, &noise[i, 0], self.band.count * sizeof(double))
            self.band.backward(self.trial)
            drawn[i] = as_states(self, self.trial)
        return drawn

    def loadings(self, states):
        """U⁻ᵀ g for a gradient g [states, years]: how much of each z in `sample` goes into that quantity."""
        self.network.change.clear()
        fill(self.network.change, states, self.network.years)
        self.hessian.collect(self.network.change, self.trial)
        self.band.forward(self.trial)
        return array_of(self.trial, self.band.count)


cdef double largest_of(const double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double a = 0, b = 0, c = 0, d = 0
    for i in range(0, size, 4):
        a, b, c, d = max(a, fabs(x[i])), max(b, fabs(x[i + 1])), max(c, fabs(x[i + 2])), max(d, fabs(x[i + 3]))
    return max(a, b, c, d)


cdef double add_penalty(Laplace laplace, double weight) noexcept nogil:
    """The sum of the penalty. Adds `weight` to its adjoint."""
    cdef Py_ssize_t year
    cdef double total = 0
    if laplace.penalty < 0:
        return 0
    for year in range(laplace.network.years):
        total += row(laplace.network.value, laplace.penalty)[year]
        row(laplace.network.adjoint, laplace.penalty)[year] += weight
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
