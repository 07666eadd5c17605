"""Sparse linear functions of tables, under an identity or a log link."""

from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer, cells_of
from yearclass._core.builder cimport Table
from yearclass._core.numerics cimport cpu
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
        out = out or builder.result(self.rows, self.width, self.sources)
        return builder.add(LogLinear if exponentiate else Linear, out, reads=self.sources, design=self)


cdef class Linear(Step):
    """out[i] = constant[i] + Σ factors[k] value[sources[k]], for k from starts[i] to starts[i + 1]."""

    cdef Indices starts, sources
    cdef Buffer memory
    cdef double* constant
    cdef double* factors

    def __init__(self, Design design, **fields):
        Step.__init__(self, **fields)
        cdef Py_ssize_t k, target, size = design.rows * design.width, count = len(design.entries)
        cdef tuple entry
        self.starts, self.sources, self.memory = Indices(size + 2), Indices(count), Buffer(size + count)
        self.constant, self.factors = self.memory.at, self.memory.at + size
        constant = ascontiguousarray(design.constant, "d")
        memcpy(self.constant, cells_of(constant, size), size * sizeof(double))
        for entry in design.entries:  # a counting sort by result
            target = entry[0]
            if not 0 <= target < size:
                raise IndexError(f"a design of {size} results has an entry for result {target}")
            self.starts.at[target + 2] += 1
        for k in range(size):
            self.starts.at[k + 2] += self.starts.at[k + 1]
        for entry in design.entries:
            target = entry[0]
            k = self.starts.at[target + 1]
            self.sources.at[k], self.factors[k], self.starts.at[target + 1] = entry[1], entry[2], k + 1

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const int* starts = self.starts.at
        cdef const int* sources = self.sources.at
        cdef const double* factors = self.factors
        cdef const double* constant = self.constant
        cdef double* out = value + self.out
        cdef Py_ssize_t i, k = starts[start * self.width]
        cdef double total
        for i in range(start * self.width, stop * self.width):
            total = constant[i]
            while k < starts[i + 1]:
                total += factors[k] * value[sources[k]]
                k += 1
            out[i] = total

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const int* starts = self.starts.at
        cdef const int* sources = self.sources.at
        cdef const double* factors = self.factors
        cdef const double* seeds = adjoint + self.out
        cdef Py_ssize_t i, k = starts[start * self.width]
        cdef double seed
        for i in range(start * self.width, stop * self.width):
            seed = seeds[i]
            while k < starts[i + 1]:
                adjoint[sources[k]] += factors[k] * seed
                k += 1


cdef class LogLinear(Linear):
    """out = exp(the linear predictor). A predictor of -∞ gives an exact 0, as for a year without effort."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef double* out = value + self.out + start * self.width
        Linear.forward(self, value, start, stop)
        cpu.exp(out, out, (stop - start) * self.width)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.out + start * self.width, self.out + stop * self.width):
            adjoint[i] *= value[i]
        Linear.reverse(self, value, adjoint, start, stop)
