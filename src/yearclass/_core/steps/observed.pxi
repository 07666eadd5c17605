"""What likelihoods and starting values share: observations paired with their predictions."""

cimport cython
from libc.math cimport isfinite, log, log1p
from libc.string cimport memset


# Pair i joins observed[positions[i]] to value[predicted[i]]. The pairs of one year make a row, from starts[k] to
# starts[k + 1], and given[k] is that year's sample size or known variance.
cdef struct Pairs:
    Py_ssize_t count, rows
    bint side_by_side
    double* observed
    double* given
    int* positions
    int* predicted
    int* starts
    Rows yearly, together  # the same rows, and all the pairs as one row, for the vector routines


cdef inline const Pairs* pairs_of(Observed step, const double* value) noexcept nogil:
    return <const Pairs*>(value + step.pairs)


cdef double LEAST_FACTOR = 0.5, MOST_FACTOR = 10
cdef Py_ssize_t HEADER = (sizeof(Pairs) + sizeof(double) - 1) // sizeof(double)

cpdef enum:
    POSITIVE_CELLS
    PRESENT_CELLS
    EVERY_CELL
    SAMPLED_YEARS


def room_for_pairs(Py_ssize_t years, Py_ssize_t columns):
    """The size of a Pairing's output."""
    return HEADER + years + (sizeof(int) * (2 * years * columns + years + 1)) // sizeof(double) + 1


cdef class Pairing(Step):
    """Lists in `out` the Pairs of one data set, so that its gaps and zeros are data like its values.

    `observed` is [years, columns], and its predictions begin at the cell `predicted`, `stride` cells a year apart.
    The `rule` picks among the cells that are not `impossible` (a byte each, or None). SAMPLED_YEARS takes those present
    in the years with some fish and a sample size above 0. Values under `least` are left out.

    A year's `given` is `factor` × sample_size[y], or log(1 + cv[y]²), or without either table just `factor`. For
    whoever wants them: `weights` [years, columns] is `given` in the cells that are used and -1 in the rest; `counts`
    shares out each sample, or else is 1 in each cell used; and `summary` is the amount of data, then the mean `given`.
    The amount is the mean sample size over all years, or else the share of the possible cells that are used.
    """

    cdef public Cell observed, predicted, sample_size, cv, weights, counts, summary
    cdef public Py_ssize_t years, columns, stride
    cdef public bytes impossible
    cdef public int rule
    cdef public double factor, least
    cdef const char* excluded
    cdef Py_ssize_t possible

    def __init__(self, **fields):
        Step.__init__(self, **fields)
        self.possible = self.years * self.columns
        if self.impossible is not None:
            self.excluded, self.possible = self.impossible, max(self.impossible.count(0), 1)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Pairs* pairs = <Pairs*>(value + self.out)
        cdef Py_ssize_t year, i, first, count = 0, rows = 0, columns = self.columns, cells = self.years * columns
        cdef double* observed = value + self.observed
        cdef double given, total
        cdef int* positions = <int*>(value + self.out + HEADER + self.years)
        cdef int* predicted = positions + cells
        cdef int rule = self.rule
        pairs.observed, pairs.given = observed, value + self.out + HEADER
        pairs.positions, pairs.predicted, pairs.starts = positions, predicted, predicted + cells
        for year in range(self.years):
            first, total, given = count, 0, self.factor
            if self.sample_size:
                given *= value[self.sample_size + year]
            elif self.cv:
                given = log1p(value[self.cv + year] * value[self.cv + year])
            for i in range(year * columns, (year + 1) * columns):
                if self.excluded and self.excluded[i]:
                    continue
                if observed[i] < self.least:
                    continue
                if observed[i] > 0 or rule == EVERY_CELL or (observed[i] == 0 and rule != POSITIVE_CELLS):
                    positions[count], predicted[count] = i, self.predicted + i + year * (self.stride - columns)
                    count, total = count + 1, total + observed[i]
            if count == first or (rule == SAMPLED_YEARS and not (total > 0 and given > 0)):
                count = first
                continue
            pairs.starts[rows], pairs.given[rows] = first, given
            rows += 1
        pairs.count, pairs.rows, pairs.starts[rows] = count, rows, count
        pairs.yearly, pairs.together = Rows(rows, columns, NULL), Rows(1, count, NULL)
        if count < rows * columns:
            pairs.yearly.starts = pairs.starts
        pairs.side_by_side = count > 0 and self.stride > 0 and predicted[count - 1] - predicted[0] == count - 1
        if self.summary:
            self.summarise(value, pairs)

    cdef void summarise(self, double* value, const Pairs* pairs) noexcept nogil:
        cdef Py_ssize_t row, i, cell, cells = self.years * self.columns
        cdef double given, total, by_row = 0, by_pair = 0
        cdef bint shares = self.rule == SAMPLED_YEARS
        memset(value + self.counts, 0, cells * sizeof(double))
        cpu.affine(0, value + self.counts, -1, value + self.weights, cells)
        for row in range(pairs.rows):
            given, total = pairs.given[row], 0
            by_row, by_pair = by_row + given, by_pair + given * (pairs.starts[row + 1] - pairs.starts[row])
            for i in range(pairs.starts[row], pairs.starts[row + 1] if shares else 0):
                total += pairs.observed[pairs.positions[i]]
            total = given / total
            for i in range(pairs.starts[row], pairs.starts[row + 1]):
                cell = pairs.positions[i]
                value[self.weights + cell] = given
                value[self.counts + cell] = total * pairs.observed[cell] if shares else 1
        value[self.summary] = by_row / self.years if shares else pairs.count / <double>self.possible
        value[self.summary + 1] = by_pair / max(pairs.count, 1)


cdef class Observed(Step):
    """A step over the `pairs` that a Pairing lists.

    `gathered` is scratch [pairs] for predictions that do not lie side by side.
    """

    cdef public Cell pairs, gathered

    cdef const double* predictions(self, double* value) noexcept nogil:
        """A value a pair."""
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef double* gathered = value + self.gathered
        cdef Py_ssize_t i
        if pairs.side_by_side:
            return value + pairs.predicted[0]
        for i in range(pairs.count):
            gathered[i] = value[pairs.predicted[i]]
        return gathered

    cdef void add_to_predictions(
        self, double* value, double* adjoint, double scale, const double* by_pair
    ) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef Py_ssize_t i
        if pairs.side_by_side:
            cpu.add_scaled(scale, by_pair, adjoint + pairs.predicted[0], pairs.count)
            return
        for i in range(pairs.count):
            adjoint[pairs.predicted[i]] += scale * by_pair[i]


@cython.no_gc
cdef class Calibration(Observed):
    """Moves starting values towards the data: one round of proportional fitting, with no gradient.

    `targets` maps the cell of each log-scale parameter to a group, and `groups` gives the group of each cell of the
    observed table, repeating as needed. A parameter gains log(Σ observed / Σ predicted) over the pairs of its group.
    With `shares`, each year is first scaled to sum to 1. `sums` is scratch [targets + 2, 2].

    With a `span` there are two groups, a younger and an older age, between which the fishing mortality that the
    targets scale sums to `span`. They gain what makes the predictions fall from one to the other as the data do, in
    the years that have both.
    """

    cdef Indices groups, targets, target_groups
    cdef Py_ssize_t count
    cdef public Cell sums
    cdef public bint shares
    cdef public double span

    def __init__(self, list groups, dict targets, Py_ssize_t cells, **fields):
        Step.__init__(self, **fields)
        cdef dict numbers = {0: 0, 1: 1} if self.span else {}
        cdef Py_ssize_t i, given = len(groups)
        self.targets = Indices(list(targets))
        self.target_groups = Indices([numbers.setdefault(group, len(numbers)) for group in targets.values()])
        self.groups, self.count = Indices(cells), len(numbers)
        for i in range(cells):
            self.groups.at[i] = numbers.get(groups[i], -1) if i < given else self.groups.at[i - given]

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef const int* groups = self.groups.at
        cdef double* sums = value + self.sums
        cdef double observed = 1, predicted = 1, ratio
        cdef Py_ssize_t row, i, group, found = 0
        memset(sums, 0, 2 * self.count * sizeof(double))
        for row in range(pairs.rows):
            if self.shares or self.span:
                observed = predicted = found = 0
                for i in range(pairs.starts[row], pairs.starts[row + 1]):
                    observed += pairs.observed[pairs.positions[i]]
                    predicted += value[pairs.predicted[i]]
                    found += groups[pairs.positions[i]] >= 0
                observed, predicted = (1 / observed, 1 / predicted) if self.shares else (1.0, 1.0)
            for i in range(pairs.starts[row], pairs.starts[row + 1] if found == 2 or not self.span else 0):
                group = groups[pairs.positions[i]]
                if group >= 0:
                    sums[2 * group] += observed * pairs.observed[pairs.positions[i]]
                    sums[2 * group + 1] += predicted * value[pairs.predicted[i]]
        for i in range(self.count):
            ratio = sums[2 * i] / sums[2 * i + 1]
            sums[i] = ratio if ratio > 0 and isfinite(ratio) else 1
        cpu.log(sums, sums, self.count)
        if self.span:
            sums[0] = sums[1] = log(min(max(1 + (sums[0] - sums[1]) / self.span, LEAST_FACTOR), MOST_FACTOR))
        for i in range(self.targets.size):
            value[self.targets.at[i]] += sums[self.target_groups.at[i]]
