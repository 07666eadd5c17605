"""Sparse linear functions of tables, under an identity or a log link."""

cimport cython
from libc.string cimport memcpy

from numpy import ascontiguousarray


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
    cdef bint by_row
    cdef readonly bint exponentiate

    def __init__(self, design, bint exponentiate, bint by_row, bint padded, **fields):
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
                    found[stride][later] = position_of(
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


cdef inline int position_of(const Entry* entries, int start, int end, int source) noexcept:
    while start < end and entries[start].source != source:
        start += 1
    return start
