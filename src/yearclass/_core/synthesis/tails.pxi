"""Compositions with their tails folded in, and a constant added to each share. A row is [sexes, bins]."""

from libc.math cimport NAN, lgamma, log


cdef struct Layout:
    Py_ssize_t sexes, bins, joined
    double constant


cdef inline Py_ssize_t target_of(Py_ssize_t cell, Layout layout, const int* ends) noexcept nogil:
    """Where a cell of a row goes, or -1. Each sex keeps the cells from ends[2 sex] up to ends[2 sex + 1]."""
    cdef bint male = cell >= layout.bins
    if male and cell < layout.bins + layout.joined and ends[0] < ends[1] and ends[2] < ends[3]:
        cell, male = cell - layout.bins, False
    ends += 2 * male
    return min(max(cell, ends[0]), ends[1] - 1) if ends[0] < ends[1] else -1


cdef (double, double) fold(const double* row, double* out, Layout layout, const int* ends, double rest) noexcept nogil:
    """out = (share + constant) / (1 + constant × cells kept), or `rest` in a cell that is not kept.

    Returns the factor on the folded row in that formula, and the term that is added.
    """
    cdef Py_ssize_t sex, i, target, kept = 0
    cdef double total = 0, factor, added
    cpu.clear(out, layout.sexes * layout.bins)
    for sex in range(layout.sexes):
        if ends[2 * sex] < ends[2 * sex + 1]:
            kept += ends[2 * sex + 1] - ends[2 * sex]
            for i in range(sex * layout.bins, (sex + 1) * layout.bins):
                target = i if ends[2 * sex] <= i < ends[2 * sex + 1] else target_of(i, layout, ends)
                if row[i] > 0:
                    out[target] += row[i]
                    total += row[i]
    added = layout.constant / (1 + layout.constant * kept)
    factor = 1 / (total * (1 + layout.constant * kept)) if total > 1e-290 else 0
    for sex in range(layout.sexes):
        for i in range(sex * layout.bins, (sex + 1) * layout.bins):
            out[i] = factor * out[i] + added if ends[2 * sex] <= i < ends[2 * sex + 1] else rest
    return factor, added


cdef class Tails(Step):
    """`ends` is scratch [rows, 2] for four integers a row. In a row with both sexes, males join the first bins."""

    cdef public Cell ends
    cdef public Py_ssize_t bins, joined
    cdef public double constant

    cdef inline Layout layout(self) noexcept nogil:
        return Layout(self.width // self.bins, self.bins, self.joined, self.constant)

    cdef inline int* ends_of(self, const double* value, Py_ssize_t row) noexcept nogil:
        return <int*>(value + self.ends) + 4 * row


cdef class ObservedTails(Tails):
    """Finds the `ends` of each row of `observed`, and folds it. Cells that are not kept are NaN. It has no reverse.

    A sex whose cells are all NaN is not in the sample. If a sex is seen in more than one bin, its tails fold inward
    while their share is at most the `threshold`, and so do its last `merged` bins.

    With n the `sample_size`, `offset` is the part of the likelihood that depends on the data alone: Σ n p log p or, if
    `mixed` over a Dirichlet, Σ log((n p)!) - Σ log n!.
    """

    cdef public Cell observed, sample_size, offset
    cdef public Py_ssize_t merged
    cdef public double threshold
    cdef public bint mixed

    cdef void narrow(self, const double* shares, int* ends, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t i, occupied = 0
        for i in range(ends[0], ends[1]):
            occupied += shares[i] > 0
        if occupied < 2:
            return
        cdef double lower = shares[ends[0]], upper = shares[end - 1]
        while ends[0] < end - 1 and lower <= self.threshold:
            ends[0] += 1
            lower += shares[ends[0]]
        while ends[1] - 1 > ends[0] and (upper <= self.threshold or ends[1] > end - self.merged):
            ends[1] -= 1
            upper += shares[ends[1] - 1]

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, sex, i, bins = self.bins
        cdef Layout layout = self.layout(), plain = Layout(layout.sexes, bins, self.joined, 0)
        cdef const double* observed
        cdef double* out
        cdef int* ends
        cdef double fish, offset = 0
        for row in range(start, stop):
            observed, out = value + self.observed + row * self.width, value + self.out + row * self.width
            ends, fish = self.ends_of(value, row), value[self.sample_size + row]
            ends[0] = ends[1] = ends[2] = ends[3] = 0
            for i in range(self.width):
                if observed[i] >= 0:
                    sex = i >= bins
                    ends[2 * sex], ends[2 * sex + 1] = sex * bins, (sex + 1) * bins
            if ends[1] and ends[3]:
                ends[2] += min(self.joined, bins - 1)
            if not (fold(observed, out, plain, ends, NAN)[0] > 0 and fish > 0):
                ends[0] = ends[1] = ends[2] = ends[3] = 0
            for sex in range(layout.sexes):
                self.narrow(out, ends + 2 * sex, (sex + 1) * bins)
            fold(observed, out, layout, ends, NAN)
            for i in range(self.width):
                if out[i] > 0:
                    offset += lgamma(fish * out[i] + 1) if self.mixed else fish * out[i] * log(out[i])
            offset -= lgamma(fish + 1) if self.mixed and (ends[1] or ends[3]) else 0
        value[self.offset] = offset


cdef class FoldedShares(Tails):
    """The rows of `source`, of any scale, folded as ObservedTails folded the observations; 1 in the cells not kept.

    out = (q / Σ q + constant) / (1 + constant × cells kept), where q is the folded row. `terms` is scratch [rows, 2].
    """

    cdef public Cell source, terms

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(start, stop):
            value[self.terms + 2 * row], value[self.terms + 2 * row + 1] = fold(
                value + self.source + row * self.width, value + self.out + row * self.width, self.layout(),
                self.ends_of(value, row), 1,
            )

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, sex, i, target, kept
        cdef Layout layout = self.layout()
        cdef const int* ends
        cdef const double* seed
        cdef double factor, added, mean
        for row in range(start, stop):
            ends, seed, mean, kept = self.ends_of(value, row), adjoint + self.out + row * self.width, 0, 0
            factor, added = value[self.terms + 2 * row], value[self.terms + 2 * row + 1]
            for sex in range(layout.sexes):
                kept += ends[2 * sex + 1] - ends[2 * sex]
                for i in range(ends[2 * sex], ends[2 * sex + 1]):
                    mean += seed[i] * (value[self.out + row * self.width + i] - added)
            mean *= 1 + layout.constant * kept
            for sex in range(layout.sexes):
                if ends[2 * sex] < ends[2 * sex + 1]:
                    for i in range(sex * layout.bins, (sex + 1) * layout.bins):
                        target = i if ends[2 * sex] <= i < ends[2 * sex + 1] else target_of(i, layout, ends)
                        adjoint[self.source + row * self.width + i] += factor * (seed[target] - mean)
