"""Hessians in which each survey's own parameters meet only one another and the population's.

Measuring, factorising and solving then all take time in proportion to the number of surveys.
"""

from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy, memset


cdef class Curvature:
    """A symmetric matrix with zeros between any two of the `groups` of positions, and its factor U, matrix = UᵀU.

    The positions in no group are `shared`. Each has a rank: a group after another, then the shared ones as one more.
    The row of rank r begins at row_at[r], and holds the columns of its own group and then the shared ones. Only the
    upper triangle counts. Without groups, this is a dense matrix in the usual order.
    """

    def __init__(self, Py_ssize_t size, list groups):
        grouped = [position for group in groups for position in group]
        order = grouped + sorted(set(range(size)).difference(grouped))
        self.size, self.shared, self.groups = size, size - len(grouped), len(groups)
        self.widest = max(map(len, groups), default=0)
        self.order, self.ranks, self.group_at = Indices(order), Indices(size), Indices(size)
        self.row_at, self.starts = Indices(size + 1), Indices(self.groups + 2)
        cdef Py_ssize_t number, count, rank
        for number, count in enumerate([*map(len, groups), self.shared]):
            self.starts.at[number + 1] = self.starts.at[number] + count
            for rank in range(self.starts.at[number], self.starts.at[number + 1]):
                self.ranks.at[self.order.at[rank]], self.group_at.at[rank] = rank, number
                self.row_at.at[rank + 1] = self.row_at.at[rank] + self.shared + (count if number < self.groups else 0)
        self.cells = self.row_at.at[size]
        self.memory = Buffer(2 * self.cells + size)
        self.matrix, self.factor = self.memory.at, self.memory.at + self.cells
        self.work = self.factor + self.cells

    cdef void clear(self) noexcept nogil:
        memset(self.matrix, 0, self.cells * sizeof(double))

    cdef double* diagonal(self, Py_ssize_t i) noexcept nogil:
        return self.matrix + own(self, self.ranks.at[i]) + self.ranks.at[i]

    cdef void add(self, Indices positions, const double* block, double weight) noexcept nogil:
        """Add weight × block, a symmetric matrix over positions that are shared or of one group."""
        cdef Py_ssize_t i, j, rank, other, count = positions.size, first_shared = self.size - self.shared
        cdef double* near
        cdef double* far
        for i in range(count):
            rank = self.ranks.at[positions.at[i]]
            near, far = self.matrix + own(self, rank), self.matrix + border(self, rank) - first_shared
            for j in range(0 if self.groups else i, count):
                other = self.ranks.at[positions.at[j]]
                if other >= rank:
                    (near if other < first_shared else far)[other] += weight * block[i * count + j]

    cdef void isolate(self, Py_ssize_t i, double diagonal) noexcept nogil:
        """Make row and column i zero, but for the `diagonal`."""
        cdef Py_ssize_t other, rank = self.ranks.at[i], column = rank - (self.size - self.shared)
        cdef Py_ssize_t start = self.row_at.at[rank]
        memset(self.matrix + start, 0, (self.row_at.at[rank + 1] - start) * sizeof(double))
        for other in range(0 if column >= 0 else self.starts.at[self.group_at.at[rank]], rank):
            self.matrix[border(self, other) + column if column >= 0 else own(self, other) + rank] = 0
        self.diagonal(i)[0] = diagonal

    cdef void mark(self, Py_ssize_t number, double* marks) noexcept nogil:
        """Set to 1 the positions that move in one of the widest + shared directions, and the rest to 0."""
        cdef Py_ssize_t group, rank
        memset(marks, 0, self.size * sizeof(double))
        for group in range(self.groups + 1):
            if (rank := moving(self, number, group)) >= 0:
                marks[self.order.at[rank]] = 1

    cdef void add_slopes(self, Py_ssize_t number, const double* change, const double* moves) noexcept nogil:
        """Add what that direction shows of a Hessian: the `change` in the gradient over the `moves` along it."""
        cdef Py_ssize_t group, rank, other, first_shared = self.size - self.shared
        cdef double slope, scale
        for group in range(self.groups + 1):
            if (rank := moving(self, number, group)) < 0:
                continue
            scale = 1 / moves[self.order.at[rank]]
            for other in range(self.starts.at[group], self.starts.at[group + 1]):
                slope = change[self.order.at[other]] * scale
                self.matrix[own(self, min(rank, other)) + max(rank, other)] += slope if rank == other else slope / 2
            if group < self.groups:
                continue
            for other in range(first_shared):
                self.matrix[border(self, other) + rank - first_shared] = change[self.order.at[other]] * scale

    cdef bint factor_group(self, Py_ssize_t group, double ridge, double relative) noexcept nogil:
        """One group's rows of U, with `ridge` + `relative` × its size added to each diagonal entry."""
        cdef Py_ssize_t rank, other, first = self.starts.at[group], end = self.starts.at[group + 1]
        cdef Py_ssize_t start = self.row_at.at[first], shared = self.shared
        cdef double* row
        cdef double* above
        memcpy(self.factor + start, self.matrix + start, (self.row_at.at[end] - start) * sizeof(double))
        for rank in range(first, end):
            row = self.factor + own(self, rank) + rank
            row[0] += ridge + relative * (fabs(row[0]) + 1e-3)
            if group == self.groups:
                for other in range(first):
                    above = self.factor + border(self, other) + rank - first
                    if above[0]:
                        cpu.add_scaled(-above[0], above, row, end - rank)
                continue
            for other in range(first, rank):
                above = self.factor + own(self, other) + rank
                if above[0]:
                    cpu.add_scaled(-above[0], above, row, end - rank + shared)
            if not row[0] > 0:
                return False
            cpu.affine(1 / sqrt(row[0]), row, 0, row, end - rank + shared)
        return group < self.groups or not cpu.cholesky(self.factor + start, shared)

    cdef bint factorise(self, double ridge, bint repair) noexcept nogil:
        """Whether matrix + ridge I is positive definite or, with `repair`, could be made so by a larger diagonal."""
        cdef Py_ssize_t group
        cdef double relative
        for group in range(self.groups + 1):
            relative = 1e-9 if repair else 0
            while not self.factor_group(group, ridge, relative):
                relative = max(4 * relative, 1e-5)
                if not repair or relative > 1e6:
                    return False
        return True

    cdef double half_log_determinant(self) noexcept nogil:
        cdef Py_ssize_t rank
        cdef double total = 0
        for rank in range(self.size):
            total += log(self.factor[own(self, rank) + rank])
        return total

    cdef void finish(self, bint with_shared, double* out) noexcept nogil:
        """Solve U x = work, whose shared part is solved already or is 0, and put x in the usual order."""
        cdef Py_ssize_t rank, end, first_shared = self.size - self.shared
        cdef double* work = self.work
        cdef const double* row
        for rank in range(first_shared - 1, -1, -1):
            row, end = self.factor + own(self, rank), self.starts.at[self.group_at.at[rank] + 1]
            if with_shared:
                work[rank] -= cpu.dot(row + end, work + first_shared, self.shared)
            work[rank] = (work[rank] - cpu.dot(row + rank + 1, work + rank + 1, end - rank - 1)) / row[rank]
        for rank in range(self.size):
            out[self.order.at[rank]] = work[rank]

    cdef void solve(self, const double* x, double* out) noexcept nogil:
        """out = (UᵀU)⁻¹ x."""
        cdef Py_ssize_t rank, end, first_shared = self.size - self.shared
        cdef double* work = self.work
        cdef const double* row
        for rank in range(self.size):
            work[rank] = x[self.order.at[rank]]
        for rank in range(first_shared):
            row, end = self.factor + own(self, rank), self.starts.at[self.group_at.at[rank] + 1]
            work[rank] /= row[rank]
            cpu.add_scaled(-work[rank], row + rank + 1, work + rank + 1, end - rank - 1)
            cpu.add_scaled(-work[rank], row + end, work + first_shared, self.shared)
        cpu.cholesky_solve(self.factor + self.row_at.at[first_shared], work + first_shared, self.shared)
        self.finish(True, out)

    cdef void axis(self, Py_ssize_t number, double* out) noexcept nogil:
        """The sum of those columns of U⁻¹ that `mark` would move together. No two of them share a row."""
        cdef Py_ssize_t group, rank, first_shared = self.size - self.shared
        memset(self.work, 0, self.size * sizeof(double))
        for group in range(self.groups):
            if (rank := moving(self, number, group)) >= 0:
                self.work[rank] = 1
        if (rank := moving(self, number, self.groups)) >= 0:  # a column of U⁻¹ is (UᵀU)⁻¹ times that row of U
            memcpy(self.work + rank, self.factor + own(self, rank) + rank, (self.size - rank) * sizeof(double))
            cpu.cholesky_solve(self.factor + self.row_at.at[first_shared], self.work + first_shared, self.shared)
        self.finish(rank >= 0, out)


cdef inline Py_ssize_t own(Curvature curvature, Py_ssize_t rank) noexcept nogil:
    """Add the rank of a column in the row's own group to get where its entry lies."""
    return curvature.row_at.at[rank] - curvature.starts.at[curvature.group_at.at[rank]]


cdef inline Py_ssize_t border(Curvature curvature, Py_ssize_t rank) noexcept nogil:
    """Where a row's shared columns begin."""
    return curvature.row_at.at[rank + 1] - curvature.shared


cdef inline Py_ssize_t moving(Curvature curvature, Py_ssize_t number, Py_ssize_t group) noexcept nogil:
    """The rank in a group that belongs to one of the widest + shared directions, or -1."""
    cdef Py_ssize_t k = number - curvature.widest if group == curvature.groups else number
    cdef Py_ssize_t rank = curvature.starts.at[group] + k
    return rank if k >= 0 and rank < curvature.starts.at[group + 1] else -1
