"""One quick pass over a table of observations, for the signs that the usual defaults do not suit it."""

from libc.math cimport INFINITY
from numpy cimport NPY_ARRAY_IN_ARRAY

from numpy import ascontiguousarray, zeros

cpdef enum:
    TOKENS = 1  # values that stand in for zero
    CUT = 2  # the last age has no value for SHORTEST_RUN years on end
    SPARSE = 4  # the last age is 0 in over MOST_ZEROS of the years, or the last three ages are very rare
    JUMPS = 8  # the sum over ages changes several-fold from one year to the next
    LATE_PEAK = 16  # the commonest age is one of the last four
    PLUS_AGES = 32  # the series states a plus age
    SHORTEST_RUN = 3

MOST_ZEROS, VERY_RARE = 0.1, 2e-4
cdef double most_zeros = MOST_ZEROS, very_rare = VERY_RARE
cdef double REPEATED_GAP = 30, SINGLE_GAP = 500, SMALL_YEAR = 0.01, LARGE_STEP = 5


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
    cdef double least = INFINITY, most = 0, whole = 0, low, high
    cdef bint token, flat
    for cell in range(years * ages):
        if values[cell] > 0:
            least, most, whole = min(least, values[cell]), max(most, values[cell]), whole + values[cell]
    if most < REPEATED_GAP * least:
        return 0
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


cdef int find(const double* values, Py_ssize_t years, Py_ssize_t ages, int wanted, bint zeros_cut) noexcept nogil:
    """Those of the `wanted` signs that a table shows in its years with a positive value."""
    cdef Py_ssize_t year, age, seen = 0, empty = 0, run = 0
    cdef double value = 0, previous = 0, oldest = 0, largest = 0, whole, last_three
    cdef int found = TOKENS if wanted & TOKENS and mark(values, years, ages, NULL) else 0
    for year in range(years if wanted & (CUT | SPARSE | JUMPS) else 0):
        whole = last_three = 0
        for age in range(ages):
            value = values[year * ages + age]
            if value > 0:
                whole += value
                last_three += value if age >= ages - 3 else 0
        run = run + 1 if whole > 0 and (value != value or (zeros_cut and value == 0)) else 0
        if run >= SHORTEST_RUN:
            found |= CUT
        if whole > 0:
            if previous and max(whole, previous) > LARGE_STEP * min(whole, previous):
                found |= JUMPS
            seen, empty, previous, oldest = seen + 1, empty + (value == 0), whole, oldest + last_three / whole
    if empty > most_zeros * seen or oldest < very_rare * seen:
        found |= SPARSE
    for age in range(ages if wanted & LATE_PEAK else 0):
        whole = 0
        for year in range(years):
            whole += values[year * ages + age] if values[year * ages + age] > 0 else 0
        if whole > largest:
            largest = whole
            found |= LATE_PEAK if age > ages - 5 else 0
    return found & wanted


cdef int relevant(series, str field, bint is_fleet, shaped):
    """The signs that can matter in one field. The series in `shaped` have a selectivity of the user's choice."""
    cdef int wanted = TOKENS if field == "total" else CUT if field == "composition" else TOKENS | CUT
    if not is_fleet:
        return wanted
    if field == "at_age":
        wanted |= SPARSE | LATE_PEAK
    elif field == "composition":
        return wanted if series.name in shaped else wanted | SPARSE
    return wanted | JUMPS if series.effort is None else wanted


cdef int field_signs(series, str field, table, bint is_fleet, int heeded, shaped) except -1:
    if table is None:
        return 0
    cdef Py_ssize_t years = len(table), size = table.size
    table = ascontiguousarray(table)
    heeded &= relevant(series, field, is_fleet, shaped)
    return find(cells_of(table, size), years, size // years, heeded, field == "at_age")


cpdef int series_signs(series, bint is_fleet, int heeded, shaped=()) except -1:
    """Those of the `heeded` signs that a fleet or survey shows."""
    return (
        field_signs(series, "at_age", series.at_age, is_fleet, heeded, shaped)
        | field_signs(series, "total", series.total, is_fleet, heeded, shaped)
        | field_signs(series, "composition", series.composition, is_fleet, heeded, shaped)
        | (0 if series.plus_age is None else PLUS_AGES & heeded)
    )


def stock_signs(stock, int heeded, shaped=()):
    """Those of the `heeded` signs that any of a stock's series shows."""
    cdef int found = 0
    for series in stock.fleets:
        found |= series_signs(series, True, heeded, shaped)
    for series in stock.surveys:
        found |= series_signs(series, False, heeded, shaped)
    return found


def case_signs(series, str field, cases, int heeded, shaped=()):
    """The signs of each of the tables `cases`, [cases, years] or [cases, years, ages], as that field of a series."""
    cases, result = ascontiguousarray(cases, "d"), zeros(len(cases))
    cdef Py_ssize_t case, count = len(cases), years = cases.shape[1], size = cases.size // count
    cdef const double* values = cells_of(cases, count * size)
    cdef double* found = cells_of(result, count)
    cdef bint zeros_cut = field == "at_age"
    heeded &= relevant(series, field, series.kind == "fleet", shaped)
    with nogil:
        for case in range(count):
            found[case] = find(values + case * size, years, size // years, heeded, zeros_cut)
    return result


def last_row(tables, Py_ssize_t stop, double least):
    """The last row before `stop` in which any of `tables`, [years, ...] or None, has `least` or more; else -1."""
    cdef Py_ssize_t cell, width, found = -1
    cdef const double* values
    for table in tables:
        if table is not None and len(table):
            table = as_doubles(table, NPY_ARRAY_IN_ARRAY)
            values, width = cells_of(table, table.size), table.size // len(table)
            for cell in range(min(stop, len(table)) * width - 1, (found + 1) * width - 1, -1):
                if values[cell] >= least:
                    found = cell // width
                    break
    return found
