"""What every kernel is: a forward function over rows of tables, with its hand-derived reverse beside it.

All tables live in one array, `value`, and a step knows them by the cell at which they begin. Cells above 0 vary
with the parameters, cells below 0 hold data, constants and scratch, and cell 0 stands for an absent input.
`adjoint` has the same layout and holds d objective / d cell; a reverse function adds to it. Steps hold no state
of their own, so threads can share them.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free


cdef class Step:
    """A kernel that writes the table `out`, `width` cells a row."""

    def __init__(self, **fields):
        for name, field in fields.items():
            if field is not None:
                setattr(self, name, field)

    cdef void prepare(self, double* value) noexcept nogil:
        """Do the work that depends on the data alone."""

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Compute rows `start` to `stop`."""

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Pass the adjoint of those rows back to the inputs."""

    cdef void draw(self, double* value) noexcept nogil:
        """For the density of a process: replace its deviations by a draw made from its table of noise."""


cdef class Schedule:
    """Steps in order, each with its rows. A year loop is the same few steps, listed a year at a time."""

    cdef tuple owned
    cdef void** steps
    cdef Indices starts, stops

    def __cinit__(self, entries):
        cdef Step step
        self.owned = tuple([entry[0] for entry in entries])
        self.starts = Indices([entry[1] for entry in entries])
        self.stops = Indices([entry[2] for entry in entries])
        self.steps = <void**>PyMem_Calloc(len(entries) + 1, sizeof(void*))
        if not self.steps:
            raise MemoryError()
        for position, step in enumerate(self.owned):
            self.steps[position] = <void*>step

    def __dealloc__(self):
        PyMem_Free(self.steps)

    cdef void prepare(self, double* value) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts.size):
            if self.starts.at[i] == 0:
                (<Step>self.steps[i]).prepare(value)

    cdef void forward(self, double* value) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts.size):
            (<Step>self.steps[i]).forward(value, self.starts.at[i], self.stops.at[i])

    cdef void reverse(self, double* value, double* adjoint) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts.size - 1, -1, -1):
            (<Step>self.steps[i]).reverse(value, adjoint, self.starts.at[i], self.stops.at[i])

    cdef void draw(self, double* value) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts.size):
            (<Step>self.steps[i]).draw(value)
