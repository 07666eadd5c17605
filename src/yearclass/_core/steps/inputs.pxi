"""A stock's arrays as the data of a compiled model.

A model is put together from answers to questions about those arrays, such as which years have no catch. The questions
are kept, and the compiled model serves every stock of the same shape that gives the same answers.
"""

cimport numpy
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy

from numpy import ascontiguousarray, empty, frombuffer

numpy.import_array()

cpdef enum:
    MISSING = 1
    ZERO = 2
    POSITIVE = 4

cdef enum Grouping:
    WHOLE
    SOME_YEAR_TWICE
    BY_YEAR
    BY_AGE
    BY_CELL

cdef frozenset UNSEEN = frozenset(("name", "notes", "stated_years"))


cdef inline bint is_of(double x, int kinds) noexcept nogil:
    return (kinds & (POSITIVE if x > 0 else ZERO if x == 0 else MISSING)) != 0


cdef class Question:
    """Is any cell of these `kinds`, in each group? Only cells in `where` count, in years when `other` is of `when`."""

    cdef Py_ssize_t offset, other_offset, rows, width, groups
    cdef int kinds, when
    cdef Grouping grouping
    cdef bytes where, answers

    cdef bint answer(self, const double* values, const double* other, Py_ssize_t group):
        cdef char* where = NULL if self.where is None else <char*>self.where
        cdef Py_ssize_t row, i, found, first = 0, last = self.rows, left = 0, right = self.width
        if self.grouping == BY_YEAR:
            first, last = group, group + 1
        elif self.grouping == BY_AGE:
            left, right = group, group + 1
        elif self.grouping == BY_CELL:
            return is_of(values[group], self.kinds)
        if self.grouping == WHOLE and not self.kinds & POSITIVE:  # the usual answer, without a look at each cell
            if cpu.within(values, DBL_MIN if self.kinds & ZERO else 0, INFINITY, self.rows * self.width):
                return False
        for row in range(first, last):
            if self.when and not is_of(other[row], self.when):
                continue
            found = 0
            for i in range(row * self.width + left, row * self.width + right):
                if is_of(values[i], self.kinds) and (not where or where[i]):
                    found += 1
                    if found > (self.grouping == SOME_YEAR_TWICE):
                        return True
        return False


cdef class Input:
    """One array of a stock, [years] or [years, ages], and the `table` into which it is loaded.

    `series` is its owner's position among the fleets and surveys, or -1 for the stock. `values` are those of the stock
    in hand, and are only for the wording of errors: whatever shapes the model must be asked.
    """

    cdef readonly object table, values
    cdef readonly str name
    cdef readonly Py_ssize_t series, offset, size
    cdef readonly bint is_fixed
    cdef dict questions

    cdef bytes ask(self, Grouping grouping, int kinds, where, tuple when):
        cdef Question question
        cdef Input other = self if when is None else when[0]
        cdef Py_ssize_t group, rows = len(self.values), width = self.size // rows
        if where is not None:
            full = empty((rows, width), "?")
            full[...] = where if where.ndim > 1 else where[:, None]
            where = full.tobytes()
        key = (<int>grouping, kinds, where, when)
        if key not in self.questions:
            question = self.questions[key] = Question()
            question.offset, question.other_offset, question.when = self.offset, other.offset, when[1] if when else 0
            question.rows, question.width, question.kinds, question.where = rows, width, kinds, where
            question.grouping, question.groups = grouping, (1, 1, rows, width, self.size)[<int>grouping]
            question.answers = bytes([
                question.answer(cells_of(self.values, self.size), cells_of(other.values, other.size), group)
                for group in range(question.groups)
            ])
        return (<Question>self.questions[key]).answers

    def has(self, int kinds, where=None, tuple when=None):
        """Whether any cell is of these kinds.

        `where` masks years or cells, and `when` picks years by another input and its kinds.
        """
        return self.ask(WHOLE, kinds, where, when) == b"\1"

    def twice_in_a_year(self, int kinds, where=None):
        return self.ask(SOME_YEAR_TWICE, kinds, where, None) == b"\1"

    def by_year(self, int kinds, where=None):
        return frombuffer(self.ask(BY_YEAR, kinds, where, None), "?")

    def by_age(self, int kinds, where=None):
        return frombuffer(self.ask(BY_AGE, kinds, where, None), "?")

    def by_cell(self, int kinds):
        return frombuffer(self.ask(BY_CELL, kinds, None, None), "?").reshape(len(self.values), -1)

    def fixed(self):
        """The values themselves. The compiled model then serves only stocks that have just these."""
        self.is_fixed = True
        return self.values


cdef class Inputs:
    """The arrays that a model reads. End to end they are a data set."""

    cdef readonly list listed
    cdef readonly Py_ssize_t size

    def __init__(self):
        self.listed = []

    def add(self, Py_ssize_t series, str name, values, table):
        cdef Input new = Input()
        new.series, new.name, new.values, new.questions = series, name, ascontiguousarray(values, "d"), {}
        new.table, new.offset, new.size = table, self.size, values.size
        self.listed.append(new)
        self.size += new.size
        return new

    cdef bint suits(self, const double* data) except -1:
        cdef Input one
        cdef Question question
        cdef Py_ssize_t group
        cdef const char* answers
        for one in self.listed:
            if one.is_fixed and memcmp(data + one.offset, cells_of(one.values, one.size), one.size * sizeof(double)):
                return False
            for question in one.questions.values():
                answers = question.answers
                for group in range(question.groups):
                    if question.answer(data + question.offset, data + question.other_offset, group) != answers[group]:
                        return False
        return True

    def read(self, stock):
        """The data set of a stock with the same `shape_of`, or None if it answers some question differently."""
        cdef Input one
        cdef tuple series = stock.fleets + stock.surveys
        data = new_vector(self.size)
        cdef double* cells = cells_of(data, self.size)
        for one in self.listed:
            values = getattr(stock if one.series < 0 else series[one.series], one.name)
            if not numpy.PyArray_ISCARRAY_RO(<numpy.ndarray?>values):
                values = ascontiguousarray(values, "d")
            memcpy(cells + one.offset, cells_of(values, one.size), one.size * sizeof(double))
        return data if self.suits(cells) else None

    def accepts(self, data, Variants variants not None):
        """For `data` with each of the `variants` in it, whether it gives the same answers."""
        cdef Buffer varied = copy_of(data, self.size)
        cdef bytearray answers = bytearray(variants.cases)
        cdef Py_ssize_t case
        for case in range(variants.cases):
            variants.fill(case, varied.at)
            answers[case] = self.suits(varied.at)
        return frombuffer(answers, "?")


cdef void describe(owner, list parts) except *:
    for name, content in (<dict>owner.__dict__).items():
        if content is None or name in UNSEEN:
            continue
        parts.append(name)
        if numpy.PyArray_Check(content):
            if name == "years" or name == "ages":
                parts.append(content.tobytes())
        elif name == "fleets" or name == "surveys":
            for series in content:
                parts.append((series.name,))
                describe(series, parts)
        else:
            parts.append((repr(content) if content else None) if isinstance(content, dict) else content)


def shape_of(stock):
    """All of a stock but its arrays' values: years, ages, series, settings, and which arrays it has."""
    cdef list parts = []
    describe(stock, parts)
    return tuple(parts)
