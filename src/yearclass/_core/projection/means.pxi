"""Means over windows of years, of tables that may have gaps."""

cimport numpy
from libc.math cimport NAN, exp, isnan, sqrt

numpy.import_array()


cdef enum:  # how a mean is taken
    WEIGHTS = 1  # 0 is a gap too
    ANYWHEN = 2  # other years may stand in even if the window has no value at any age


cdef struct Cells:  # a table [cases, years, ages] where it lies, with strides in bytes; `at` is NULL for None
    const char* at
    Py_ssize_t case, year, age


cdef inline double cell(Cells table, Py_ssize_t case, Py_ssize_t year, Py_ssize_t age) noexcept:
    return (<const double*>(table.at + case * table.case + year * table.year + age * table.age))[0]


cdef struct Span:
    Py_ssize_t start, stop


cdef inline bint is_value(double value, int how) noexcept:
    return value > 0 if how & WEIGHTS else not isnan(value)


cdef class Means:
    """Means by age over windows of rows, one `case` at a time.

    `events` tell what had to be assumed in the first case: for each (kind, table, fleet), the columns concerned.
    """

    cdef readonly dict events
    cdef list keep
    cdef Py_ssize_t cases, years, ages, case, fleet

    def __init__(self, Py_ssize_t cases, Py_ssize_t years, Py_ssize_t ages):
        if min(cases, years, ages) < 1:
            raise ValueError("a table needs a case, a year and an age")
        self.cases, self.years, self.ages, self.events, self.keep = cases, years, ages, {}, []

    cdef Cells cells(self, values, bint by_age) except *:
        if values is None:
            return Cells(NULL, 0, 0, 0)
        cdef numpy.ndarray table = as_doubles(values, numpy.NPY_ARRAY_ALIGNED)
        cdef int first = table.ndim - 1 - by_age  # the axis of years
        if not (
            (first == 0 or (first == 1 and table.shape[0] == self.cases))
            and table.shape[first] == self.years
            and (not by_age or table.shape[first + 1] == self.ages)
        ):
            raise ValueError(f"a table of {self.years} years and {self.ages} ages cannot be {values.shape}")
        self.keep.append(table)
        cdef const numpy.npy_intp* strides = numpy.PyArray_STRIDES(table)
        return Cells(table.data, strides[0] if first else 0, strides[first], strides[first + 1] if by_age else 0)

    cdef Span span(self, rows) except *:
        if not 0 <= rows.start < rows.stop <= self.years:
            raise ValueError("a window must lie within the years")
        return Span(rows.start, rows.stop)

    cdef void tell(self, str kind, str table, Py_ssize_t age) except *:
        if self.case == 0:
            key = kind, table, self.fleet
            if (ages := self.events.get(key)) is None:
                ages = self.events[key] = set()
            (<set>ages).add(age)

    cdef void mean(self, Cells table, Span window, int how, str name, const double* needed, double* out) except *:
        """Gaps are "left out". An age without a value in the window has the mean of the last years before it that have
        one, or else of the first after it: it is "reached" for. With none it is NaN. Only `needed` ages are told."""
        cdef Py_ssize_t age, year, count, step, length = window.stop - window.start, empty = 0
        cdef double value, total
        for age in range(self.ages):
            total, count = 0, 0
            for year in range(window.start, window.stop if table.at else 0):
                value = cell(table, self.case, year, age)
                if is_value(value, how):
                    total, count = total + value, count + 1
            out[age], empty = total / count if count else NAN, empty + (count == 0)
            if 0 < count < length and (not needed or needed[age] != 0):
                self.tell("left out", name, age)
        if not empty or not table.at or (empty == self.ages and not how & ANYWHEN):
            return
        for age in range(self.ages):
            total, count = 0, 0
            for step in (-1, 1):
                year = window.start - 1 if step < 0 else window.stop
                while isnan(out[age]) and 0 <= year < self.years and count < length:
                    value, year = cell(table, self.case, year, age), year + step
                    if is_value(value, how):
                        total, count = total + value, count + 1
                if count and isnan(out[age]):
                    out[age] = total / count
                    if not needed or needed[age] != 0:
                        self.tell("reached", name, age)

    def of(self, values, rows, str name, needed=None, *, bint weights=False, bint anywhen=False, Py_ssize_t fleet=0):
        """The mean of one table: [ages], or [cases, ages] if it has cases."""
        cdef double* out
        cdef Py_ssize_t case, cases = self.cases if values is not None and values.ndim == 3 else 0
        cdef const double* matters = rows_of(self.keep, needed, 1, self.ages).at
        cdef Cells table = self.cells(values, True)
        cdef Span window = self.span(rows)
        found, self.fleet = new_table((cases or 1, self.ages), &out), fleet
        for case in range(cases or 1):
            self.case = case
            self.mean(table, window, weights * WEIGHTS + anywhen * ANYWHEN, name, matters, out + case * self.ages)
        return found if cases else found[0]


def recruit_moments(numbers, rows):
    """Of the first age over `rows`, each [cases]: the geometric mean and log SD of those above 0, and the mean.

    The fourth result is whether the first case has any that are not above 0.
    """
    shape = numbers.shape
    cdef Means means = Means(shape[0] if len(shape) == 3 else 1, shape[len(shape) - 2], shape[len(shape) - 1])
    cdef Cells table = means.cells(numbers, True)
    cdef Span window = means.span(rows)
    cdef Buffer memory = Buffer(window.stop - window.start)
    cdef Py_ssize_t case, year, count, known
    cdef double value, total, centre, squares
    cdef double* out[3]
    cdef bint gaps = False
    typical, sd = new_table((means.cases,), out), new_table((means.cases,), out + 1)
    mean = new_table((means.cases,), out + 2)
    for case in range(means.cases):
        total, centre, squares, count, known = 0, 0, 0, 0, 0
        for year in range(window.start, window.stop):
            value = cell(table, case, year, 0)
            if not isnan(value):
                total, known = total + value, known + 1
            if value > 0:
                memory.at[count], count = value, count + 1
        cpu.log(memory.at, memory.at, count)
        for year in range(count):
            centre += memory.at[year] / count
        for year in range(count):
            squares += (memory.at[year] - centre) * (memory.at[year] - centre)
        out[2][case] = total / known
        out[0][case], out[1][case] = exp(centre) if count else out[2][case], sqrt(squares / max(count - 1, 1))
        gaps = gaps or (case == 0 and count < memory.size)
    return typical, sd, mean, gaps
