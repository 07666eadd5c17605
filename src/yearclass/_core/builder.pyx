"""Laying tables out in one flat array, with the steps that fill them."""

cimport cython

from yearclass._core.numerics cimport TILE
from yearclass._core.step cimport Indices, Schedule

from numpy import arange, array

cdef Py_ssize_t LINE = TILE  # tables begin on a cache line, and steps may fill them up to whole tiles
cdef str FOREIGN = "a table belongs to another builder"


cdef Table new_table(Py_ssize_t cell, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t block):
    cdef Table table = Table.__new__(Table)
    table.cell, table.rows, table.width, table.block = cell, rows, width, block
    return table


@cython.no_gc
cdef class Table:
    """Where rows × width values lie in a workspace. `block` numbers the allocation that they are part of."""

    def __index__(self):
        return self.cell

    @property
    def size(self):
        return self.rows * self.width

    @property
    def span(self):
        """Every cell, in order."""
        return range(self.cell, self.cell + self.rows * self.width)

    @property
    def cells(self):
        """Every cell, as [rows, width]."""
        return arange(self.cell, self.cell + self.rows * self.width).reshape(self.rows, self.width)

    def part(self, Py_ssize_t first, Py_ssize_t rows=1):
        """Some of the rows."""
        return new_table(self.cell + first * self.width, rows, self.width, self.block)

    def each_row(self):
        cdef Py_ssize_t row
        return [new_table(self.cell + row * self.width, 1, self.width, self.block) for row in range(self.rows)]

    def shaped(self, Py_ssize_t rows, Py_ssize_t width=1):
        """The same memory in another shape."""
        return new_table(self.cell, rows, width, self.block)


def blocks_of(tables):
    cdef Table table
    return {table.block for table in tables}


def cells_of(tables):
    """The cells of several tables, end to end."""
    cdef Table table
    cdef list listed = list(tables)
    cdef Py_ssize_t cell, count = 0
    cdef Indices cells = Indices(sum([table.rows * table.width for table in listed]))
    for table in listed:
        for cell in range(table.cell, table.cell + table.rows * table.width):
            cells.at[count], count = cell, count + 1
    return cells


cdef class Entry:
    """A step, with the blocks that it reads and writes. Steps of one year loop share a `loop` above 0."""

    cdef readonly object step
    cdef readonly Py_ssize_t rows, loop
    cdef Indices reads, writes

    def __init__(self, step, Py_ssize_t rows=1, reads=0, writes=0, Py_ssize_t loop=0):
        self.step, self.rows, self.reads, self.writes, self.loop = step, rows, Indices(reads), Indices(writes), loop

    def fills(self, set blocks):
        return any([self.writes.at[i] in blocks for i in range(self.writes.size)])


cdef inline bint any_marked(Indices blocks, Indices marks):
    cdef Py_ssize_t i
    for i in range(blocks.size):
        if marks.at[blocks.at[i]]:
            return True
    return False


cdef inline bint mark(Indices blocks, Indices marks):
    """Returns whether any was not marked before."""
    cdef Py_ssize_t i
    cdef bint new = False
    for i in range(blocks.size):
        new |= not marks.at[blocks.at[i]]
        marks.at[blocks.at[i]] = 1
    return new


def unroll(list entries):
    """Each step over all its rows or, within a year loop, the loop's steps a row at a time."""
    cdef list calls = []
    cdef Entry entry
    cdef Py_ssize_t end, row, rows, first = 0
    while first < len(entries):
        entry, end = entries[first], first + 1
        if not entry.loop:
            calls.append((entry.step, 0, entry.rows))
        else:
            rows = entry.rows
            while end < len(entries) and (<Entry>entries[end]).loop == entry.loop:
                rows, end = max(rows, (<Entry>entries[end]).rows), end + 1
            body = entries[first:end]
            calls += [(entry.step, row, row + 1) for row in range(rows) for entry in body if row < entry.rows]
        first = end
    return Schedule(calls)


cdef class Builder:
    """Collects tables and steps, in the order they run. The objective is the weighted sum of the `components`.

    A schedule keeps only the steps that its targets need. Steps that see no parameter run once a data set.
    """

    cdef readonly Py_ssize_t variables, constant_count
    cdef readonly list constants, parameters, data, components
    cdef list entries, tables
    cdef Py_ssize_t blocks
    cdef readonly Py_ssize_t loop

    def __init__(self):
        self.variables = LINE
        self.constants, self.entries, self.parameters, self.data, self.components = [], [], [], [], []
        self.tables = []

    def copy(self):
        """A builder to which more can be added without touching this one."""
        cdef Builder other = Builder()
        other.variables, other.constant_count, other.blocks = self.variables, self.constant_count, self.blocks
        other.constants, other.entries, other.parameters = self.constants[:], self.entries[:], self.parameters[:]
        other.data, other.components, other.tables = self.data[:], self.components[:], self.tables[:]
        return other

    cdef Table allocate(self, Py_ssize_t rows, Py_ssize_t width, bint varies):
        cdef Py_ssize_t room = max((rows * width + LINE - 1) // LINE, 1) * LINE, block = self.blocks
        self.blocks += 1
        if varies:
            self.variables += room
            self.tables.append(new_table(self.variables - room, rows, width, block))
            return self.tables[len(self.tables) - 1]
        self.constant_count += room
        return new_table(-self.constant_count, rows, width, block)

    def table(self, Py_ssize_t rows=1, Py_ssize_t width=1):
        """Room for values that vary with the parameters."""
        return self.allocate(rows, width, True)

    def scratch(self, Py_ssize_t rows=1, Py_ssize_t width=1):
        """Room for values that need no adjoint."""
        return self.allocate(rows, width, False)

    def result(self, Py_ssize_t rows, Py_ssize_t width, inputs):
        """Room for what is worked out from `inputs`: scratch if they are all data."""
        return self.allocate(rows, width, any([table is not None and (<Table?>table).cell > 0 for table in inputs]))

    def constant(self, values):
        """A number, a vector (a value a row) or a matrix."""
        values = array(values, "d", ndmin=1, order="C")
        table = self.allocate(len(values), values.shape[1] if values.ndim > 1 else 1, False)
        self.constants.append((table, values))
        return table

    def parameter(self, Py_ssize_t rows=1, Py_ssize_t width=1):
        table = self.allocate(rows, width, True)
        self.parameters.append(table)
        return table

    def datum(self, Py_ssize_t rows, Py_ssize_t width=1):
        """Room for values that are loaded with each data set."""
        table = self.allocate(rows, width, False)
        self.data.append(table)
        return table

    def add(self, kind, Table out, *, reads=(), writes=(), **fields):
        """Add a step that fills `out` and also `writes`. It reads the other tables among its fields, and `reads`."""
        cdef Table table
        read = [table.block for table in reads] + [(<Table>one).block for one in fields.values() if type(one) is Table]
        written, fields["out"], fields["width"] = [out.block] + [table.block for table in writes], out.cell, out.width
        if max(read + written) >= self.blocks:
            raise ValueError(FOREIGN)
        self.entries.append(Entry(kind(**fields), out.rows, read, written, self.loop))
        return out

    def year_loop(self, bint needed=True):
        """Steps added within this context run a row at a time, so a year may use what any made the year before."""
        self.loop = (len(self.entries) + 1) * needed
        return self

    def __enter__(self):
        pass

    def __exit__(self, *_):
        self.loop = 0

    cdef Indices marked(self, tables):
        """1 for each block of these tables, and 0 for the others."""
        cdef Indices marks = Indices(self.blocks)
        cdef Table table
        for table in tables:
            if table.block >= self.blocks:
                raise ValueError(FOREIGN)
            marks.at[table.block] = 1
        return marks

    cdef Indices upstream(self, targets):
        """Marks the blocks that `targets` depend on, with their own."""
        cdef Indices marks = self.marked(targets)
        cdef Entry entry
        cdef bint grew = True
        while grew:  # in a year loop, a step may read what a later one writes
            grew = False
            for entry in reversed(self.entries):
                grew |= any_marked(entry.writes, marks) and mark(entry.reads, marks)
        return marks

    cdef Indices varying(self):
        """Marks the blocks that depend on a parameter, and the components."""
        cdef Indices marks = self.marked(self.parameters)
        cdef Entry entry
        cdef bint grew = True
        while grew:
            grew = False
            for entry in self.entries:
                grew |= any_marked(entry.reads, marks) and mark(entry.writes, marks)
        for table, _ in self.components:
            marks.at[(<Table?>table).block] = 1
        return marks

    def sources(self, targets):
        """The blocks that `targets` depend on, with their own."""
        cdef Indices marks = self.upstream(targets)
        cdef Py_ssize_t block
        return {block for block in range(marks.size) if marks.at[block]}

    def needed(self, targets):
        """The steps that bring `targets` up to date with the parameters."""
        cdef Indices wanted = self.upstream(targets), varying = self.varying()
        cdef Entry entry
        cdef Py_ssize_t block
        for block in range(wanted.size):
            wanted.at[block] &= varying.at[block]
        return [entry for entry in self.entries if any_marked(entry.writes, wanted)]

    def schedule(self, targets):
        return unroll(self.needed(targets))

    def touched(self, targets):
        """The first cell and the length of each stretch whose adjoint a reverse pass from `targets` may use."""
        cdef Table table
        cdef Py_ssize_t first = 0, end = 0
        cdef list stretches = []
        cdef Indices used = self.upstream([*targets, *self.parameters])
        for entry in self.needed(targets):
            mark((<Entry>entry).writes, used)
        for table in self.tables:
            if used.at[table.block]:
                if table.cell > end + 8 * LINE:
                    stretches, first = stretches + [first, end - first], table.cell
                end = table.cell + (table.rows * table.width + LINE - 1) // LINE * LINE
        return [*stretches, first, end - first]

    def data_schedule(self, targets=None):
        """The steps that see no parameter: all of them, or those that `targets` need."""
        cdef Entry entry
        cdef Indices varying = self.varying(), wanted = None if targets is None else self.upstream(targets)
        return unroll([
            entry for entry in self.entries
            if (wanted is None or any_marked(entry.writes, wanted)) and not any_marked(entry.writes, varying)
        ])
