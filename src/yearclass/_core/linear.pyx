"""Sparse linear functions of tables, under an identity or a log link."""

cimport cython
from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer, cells_of
from yearclass._core.builder cimport Table
from yearclass._core.numerics cimport TILE, Term, Tile, cpu
from yearclass._core.step cimport Indices, Step

from numpy import ascontiguousarray, ndarray, zeros


cdef list listed(values):
    """A number, a range, a list or an array, as a flat list."""
    if isinstance(values, ndarray):
        return values.ravel().tolist()
    return list(values) if isinstance(values, (range, list)) else [values]


cdef class Design:
    """rows × width results: the `constant`, plus factor × a cell for each (result, cell, factor) of the entries."""

    cdef readonly Py_ssize_t rows, width
    cdef public object constant
    cdef readonly list sources
    cdef list entries

    def __init__(self, Py_ssize_t rows=1, Py_ssize_t width=1, constant=None):
        self.rows, self.width, self.constant, self.sources, self.entries = rows, width, zeros(rows * width), [], []
        if constant is not None:
            self.constant[:] = constant.ravel() if isinstance(constant, ndarray) else constant

    def copy(self):
        cdef Design other = Design(self.rows, self.width, self.constant)
        other.sources, other.entries = self.sources[:], self.entries[:]
        return other

    def add(self, Table source, positions=0, *, into=None, times=1.0):
        """result[into] += times × source[positions], each flat or one number; by default into every result."""
        cdef list targets = listed(range(self.rows * self.width) if into is None else into)
        cdef list places = listed(positions), factors = listed(times)
        cdef Py_ssize_t k, a = len(targets), b = len(places), c = len(factors), count = max(a, b, c) if a * b * c else 0
        if a not in (1, count) or b not in (1, count) or c not in (1, count):
            raise ValueError(f"a design cannot pair {a} results with {b} positions and {c} factors")
        self.sources.append(source)
        for k in range(count):
            self.entries.append((targets[k % a], source.cell + <Py_ssize_t>places[k % b], factors[k % c]))
        return self

    def add_each(self, Table source, times=1.0):
        """Add a table of the same size, cell by cell."""
        return self.add(source, range(self.rows * self.width), times=times)

    def add_matrix(self, Table source, matrix):
        into, positions = matrix.nonzero()
        return self.add(source, positions, into=into, times=matrix[into, positions])

    def first(self):
        """The design of the first result alone."""
        cdef Design other = Design(1, 1, self.constant[0])
        other.sources, other.entries = self.sources[:], [entry for entry in self.entries if entry[0] == 0]
        return other

    def repeated(self, Py_ssize_t rows):
        """A design of one result, `rows` times."""
        cdef Design other = Design(rows, 1, self.constant[0])
        other.sources = self.sources[:]
        other.entries = [(row, cell, factor) for row in range(rows) for _, cell, factor in self.entries]
        return other

    def mean(self):
        """The design of the mean of these results."""
        cdef Design other = Design(1, 1, sum(self.constant.tolist()) / len(self.constant))
        cdef dict factors = {}
        for _, cell, factor in self.entries:
            factors[cell] = factors.get(cell, 0.0) + factor
        other.sources = self.sources[:]
        other.entries = [(0, cell, factor / len(self.constant)) for cell, factor in factors.items()]
        return other

    def followed_by(self, Design later):
        """The design of these results and then those of `later`."""
        cdef Py_ssize_t size = len(self.constant)
        cdef Design other = Design(size + len(later.constant), 1, self.constant.tolist() + later.constant.tolist())
        other.sources = self.sources + later.sources
        other.entries = self.entries + [(size + target, cell, factor) for target, cell, factor in later.entries]
        return other

    def build(self, builder, *, bint exponentiate=False, out=None):
        fields = {"design": self, "exponentiate": exponentiate, "by_row": builder.loop > 0, "padded": out is None}
        out = out or builder.result(self.rows, self.width, self.sources)
        return builder.add(Linear, out, reads=self.sources, **fields)


cdef struct Entry:
    int source
    double factor


@cython.no_gc
cdef class Linear(Step):
    """out[i] = constant[i] + Σ factor × value[source] over the design's entries for i, or the exponential of that.

    A predictor of -∞ gives an exact 0, as for a year without effort. The results are cut into tiles (csrc/kernels.h),
    which stay within a row if the step is run `by_row`. If `out` is `padded`, its last tile may fill the padding too.
    """

    cdef Buffer memory
    cdef Tile* tiles
    cdef Py_ssize_t tiles_a_stretch
    cdef bint by_row, exponentiate

    def __init__(self, Design design, bint exponentiate, bint by_row, bint padded, **fields):
        Step.__init__(self, **fields)
        cdef Py_ssize_t size = design.rows * design.width, stretch = design.width if by_row else size
        self.exponentiate, self.by_row, self.tiles_a_stretch = exponentiate, by_row, (stretch + TILE - 1) // TILE
        cdef Py_ssize_t k, first, tiles = self.tiles_a_stretch * (design.rows if by_row else 1)
        cdef Py_ssize_t count = len(design.entries)
        cdef Buffer listing = Buffer(count * sizeof(Entry) // sizeof(double))
        cdef Indices ends = Indices(size + 1), starts = Indices(size + 1)
        sort_by_result(design.entries, size, <Entry*>listing.at, starts.at, ends.at)
        self.memory = Buffer((tiles * sizeof(Tile) + count * sizeof(Term)) // sizeof(double))
        self.tiles = <Tile*>self.memory.at
        cdef Term* term = <Term*>(self.tiles + tiles)
        cdef Tile* tile
        constant = ascontiguousarray(design.constant, "d")
        cdef const double* constants = cells_of(constant, size)
        for k in range(tiles):
            tile, first = self.tiles + k, k % self.tiles_a_stretch * TILE
            tile.size = min(<Py_ssize_t>TILE, stretch - first)
            first += k // self.tiles_a_stretch * stretch
            tile.out, tile.first = self.out + first, term
            memcpy(tile.constants, constants + first, tile.size * sizeof(double))
            tile.end = term = group(<Entry*>listing.at, starts.at + first, ends.at + first, tile.size, term)
            if padded and not by_row and size > 1:
                tile.size = TILE

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t each = self.tiles_a_stretch
        cpu.linear(self.tiles + start * each, (stop - start) * each if self.by_row else each, value, self.exponentiate)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t each = self.tiles_a_stretch, count = (stop - start) * each if self.by_row else each
        cpu.reverse_linear(self.tiles + start * each, count, value, adjoint, self.exponentiate)


cdef void sort_by_result(list listed, Py_ssize_t size, Entry* entries, int* starts, int* ends) except *:
    """Result i has the `entries` from starts[i] to ends[i]. Those with a factor of 0 are left out."""
    cdef Py_ssize_t i
    cdef double factor
    cdef tuple entry
    for entry in listed:
        i = entry[0]
        if not 0 <= i < size:
            raise IndexError(f"a design of {size} results has an entry for result {i}")
        starts[i + 1] += 1
    for i in range(size):
        ends[i], starts[i + 1] = starts[i], starts[i + 1] + starts[i]
    for entry in listed:
        i, factor = entry[0], entry[2]
        if factor != 0:
            entries[ends[i]] = Entry(entry[1], factor)
            ends[i] += 1


cdef Term* group(Entry* entries, int* starts, const int* ends, Py_ssize_t size, Term* term) noexcept:
    """Use up the entries of a tile's results, in terms from `term` on, and return the end of those.

    Each entry takes with it those of later results that have the same source or, if they are more, the next sources.
    """
    cdef Py_ssize_t lane, later, stride
    cdef int found[2][TILE]
    cdef int matches[2]
    for lane in range(size):
        while starts[lane] < ends[lane]:
            matches[0] = matches[1] = 0
            for stride in range(2):
                for later in range(lane, size):
                    found[stride][later] = find(
                        entries, starts[later], ends[later], entries[starts[lane]].source + stride * (later - lane)
                    )
                    matches[stride] += found[stride][later] < ends[later]
                if matches[0] == size - lane:
                    break
            stride = matches[1] > matches[0]
            term.source, term.stride = entries[starts[lane]].source - stride * lane, stride
            for later in range(lane, size):
                if found[stride][later] < ends[later]:
                    term.factors[later] = entries[found[stride][later]].factor
                    entries[found[stride][later]] = entries[starts[later]]
                    starts[later] += 1
            term += 1
    return term


cdef inline int find(const Entry* entries, int start, int end, int source) noexcept:
    while start < end and entries[start].source != source:
        start += 1
    return start
