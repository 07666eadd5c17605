"""One quick pass over a table of observations, for the signs that the usual defaults do not suit it."""

from libc.math cimport INFINITY

from yearclass._core.buffers cimport cells_of

from numpy import ascontiguousarray, zeros

cdef double REPEATED_GAP = 30, SINGLE_GAP = 500, SMALL_YEAR = 0.01


cdef bint is_token(const double* values, Py_ssize_t years, Py_ssize_t ages, double least) noexcept nogil:
    """Whether the least positive value lies far below the others, at most of the ages that have both."""
    cdef Py_ssize_t year, age, count = 0, votes = 0
    cdef double value, following, gap
    cdef bint present
    for year in range(years * ages):
        count += values[year] == least
    gap = REPEATED_GAP if count > 1 else SINGLE_GAP
    for age in range(ages):
        following, present = INFINITY, False
        for year in range(years):
            value = values[year * ages + age]
            present |= value == least
            if least < value < following:
                following = value
        if present and following < INFINITY:
            votes += 1 if following > gap * least else -1
    return votes > 0


cdef Py_ssize_t mark(const double* values, Py_ssize_t years, Py_ssize_t ages, double* marks) noexcept nogil:
    """Count the tokens, and set their `marks` to 1 unless that is NULL."""
    cdef Py_ssize_t year, age, cell, same, count = 0
    cdef double least = INFINITY, whole = 0, low, high
    cdef bint token, flat
    for cell in range(years * ages):
        if values[cell] > 0:
            least, whole = min(least, values[cell]), whole + values[cell]
    token = is_token(values, years, ages, least)
    for year in range(years):
        low, high, same = INFINITY, 0, 0
        for cell in range(year * ages, (year + 1) * ages):
            if values[cell] > 0:
                low, high, same = min(low, values[cell]), max(high, values[cell]), same + 1
        flat = same >= 3 and low == high and same * high < SMALL_YEAR * whole / years
        for age in range(ages if flat or (token and low == least) else 0):
            cell = year * ages + age
            if values[cell] == low:
                count += 1
                if marks:
                    marks[cell] = 1
    return count


def tokens(table):
    """A mask of the values, in a table [years] or [years, ages], that stand in for zero.

    They are the least positive value, if it lies far below all others; and those of a year whose ages all have the
    same value, and whose sum is under 1% of the mean.
    """
    table = ascontiguousarray(table, "d")
    marks = zeros(table.shape)
    mark(cells_of(table, table.size), len(table), table.size // len(table), cells_of(marks, table.size))
    return marks > 0


def signs(table):
    """Of a table [years] or [years, ages], from the years with a positive value:

    the number of tokens; the largest factor between the sum of one year and that of the next; the shares of the years
    in which the last age is 0, and in which it is missing; and the mean share of the last three ages in the sum.
    """
    table = ascontiguousarray(table, "d")
    cdef Py_ssize_t year, age, years = len(table), ages = table.size // years, seen = 0, empty = 0, blank = 0
    cdef const double* values = cells_of(table, years * ages)
    cdef double value = 0, step = 1, previous = 0, oldest = 0, whole, last_three
    for year in range(years):
        whole = last_three = 0
        for age in range(ages):
            value = values[year * ages + age]
            if value > 0:
                whole += value
                last_three += value if age >= ages - 3 else 0
        if whole > 0:
            if previous:
                step = max(step, whole / previous, previous / whole)
            seen, empty, blank, previous = seen + 1, empty + (value == 0), blank + (value != value), whole
            oldest += last_three / whole
    if not seen:
        return 0, 1.0, 0.0, 0.0, 1.0
    return mark(values, years, ages, NULL), step, <double>empty / seen, <double>blank / seen, oldest / seen
