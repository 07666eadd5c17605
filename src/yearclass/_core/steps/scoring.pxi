"""Fisher scoring, for models whose information changes too much on the way to the optimum to be worked out once."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

cdef double NUDGE = 1e-8  # predictions are exact to rounding, and a heavily fished stock bends sharply in M


cdef class ScoredWorkspace(Workspace):
    """A workspace that gives a search the expected information, Jᵀ diag(w) J, in place of the Hessian.

    `scoring` (yearclass._engine.synthesis.objective) pairs tables of predictions with tables of their weights w. J is
    the predictions' Jacobian. It is never formed: a forward difference gives one of its columns, and a reverse pass
    from w times that column gives a row of the information.

    Each diagonal entry gains |gradient| / reach, so that no parameter is sent much beyond its reach, or beyond the
    bound towards which it is going. That damping fades at the optimum.
    """

    cdef Schedule predictions, weighting
    cdef Indices stretches
    cdef Buffer base, slopes, reach
    cdef const double* lower  # the bounds of the search, which hold a parameter where they meet
    cdef const double* upper
    cdef double latest, when_scored, far
    cdef Py_ssize_t patience

    def __init__(self, builder, free, scoring):
        Workspace.__init__(self, builder, free)
        self.predictions = builder.schedule([table for table, _ in scoring.tables])
        self.weighting = builder.schedule([table for pair in scoring.tables for table in pair])
        self.stretches = Indices([n for table, weight in scoring.tables for n in (table.cell, weight.cell, table.size)])
        self.base, self.slopes = Buffer(2 * sum([table.size for table, _ in scoring.tables])), Buffer(self.size)
        self.reach, self.far, self.patience = copy_of(scoring.reach, self.size), scoring.far, scoring.patience
        self.touched = Indices(
            builder.touched([table for pair in (*scoring.tables, *builder.components) for table in pair[:1]])
        )

    cdef void follow(self, Minimiser search) noexcept:
        self.lower, self.upper = search.lower, search.upper

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        self.latest = Workspace.evaluate(self, x, gradient)
        return self.latest

    cdef bint wants_curvature(self, Py_ssize_t iterations, Py_ssize_t age) noexcept nogil:
        """Every few steps while the objective is still falling by more than `far`. After that the updates do better."""
        if iterations == 0:
            self.when_scored = INFINITY
            return True
        if age >= self.patience + iterations // 4 and self.when_scored - self.latest > self.far:
            return True
        return Workspace.wants_curvature(self, iterations, age)

    cdef bint approximate_hessian(self, const double* x, double* hessian) noexcept nogil:
        cdef Py_ssize_t i, j, size = self.size
        cdef double room, before = self.when_scored
        self.when_scored = self.evaluate(x, self.slopes.at)
        if not before - self.when_scored > self.far:
            return False
        self.keep_base()
        for i in range(size):
            if self.lower[i] < self.upper[i]:
                self.information_row(i, hessian + i * size)
            else:
                cpu.clear(hessian + i * size, size)
        for i in range(size):
            for j in range(i):
                hessian[i * size + j] = hessian[j * size + i] = (hessian[i * size + j] + hessian[j * size + i]) / 2
            room = x[i] - self.lower[i] if self.slopes.at[i] > 0 else self.upper[i] - x[i]
            hessian[i * size + i] += fabs(self.slopes.at[i]) / min(max(room, 1e-3 * self.reach.at[i]), self.reach.at[i])
        return True

    cdef void keep_base(self) noexcept nogil:
        """Copy each table of predictions, and after it its weights."""
        cdef Py_ssize_t k, count
        cdef double* base = self.base.at
        self.weighting.forward(self.value)
        for k in range(0, self.stretches.size, 3):
            count = self.stretches.at[k + 2]
            memcpy(base, self.value + self.stretches.at[k], count * sizeof(double))
            memcpy(base + count, self.value + self.stretches.at[k + 1], count * sizeof(double))
            base += 2 * count

    cdef void information_row(self, Py_ssize_t row, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, cell, count
        cdef const double* base = self.base.at
        cdef double kept = self.value[self.free.at[row]], scale = 1 / NUDGE
        self.value[self.free.at[row]] += NUDGE
        self.predictions.forward(self.value)
        for k in range(0, self.touched.size, 2):
            cpu.clear(self.adjoint + self.touched.at[k], self.touched.at[k + 1])
        for k in range(0, self.stretches.size, 3):
            cell, count = self.stretches.at[k], self.stretches.at[k + 2]
            for i in range(count):
                self.adjoint[cell + i] += scale * base[count + i] * (self.value[cell + i] - base[i])
            base += 2 * count
        self.predictions.reverse(self.value, self.adjoint)
        self.value[self.free.at[row]] = kept
        for i in range(self.size):
            out[i] = self.adjoint[self.free.at[i]]
