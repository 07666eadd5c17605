"""One quick pass over a table of observations, for the signs that the usual defaults do not suit it."""

from libc.math cimport INFINITY, fabs
from numpy cimport NPY_ARRAY_IN_ARRAY

from numpy import ascontiguousarray, zeros

cpdef enum:
    TOKENS = 1  # values that stand in for zero
    CUT = 2  # the last age has no value for `shortest_run` years on end
    SPARSE = 4  # the last age is 0 in over `most_zeros` of the years, or the last three ages are `very_rare`
    JUMPS = 8  # the sum over ages changes by a `large_step` from one year to the next, in a fleet without effort
    LATE_PEAK = 16  # the commonest age is one of the last four
    PLUS_AGES = 32  # the series states a plus age
    ZEROS = 64  # some value is 0
    TWINS = 128  # the ratio of two surveys hardly changes from one value to the next, in half of those they share

cdef dict FIELD_NUMBERS = {"at_age": 0, "total": 1, "composition": 2}


@cython.final
cdef class Scanner:
    """The limits of each sign, and those that are looked for in each table `of_fleets` and `of_surveys`."""

    cdef public double repeated_gap, single_gap, small_year, large_step, most_zeros, very_rare, twin_tolerance
    cdef public int shortest_run
    cdef public tuple of_fleets, of_surveys

    def __init__(self, **limits):
        for name, limit in limits.items():
            setattr(self, name, limit)

    cdef bint is_token(self, const double* values, Py_ssize_t years, Py_ssize_t ages, double least) noexcept nogil:
        """Whether the least positive value lies far below the others, at most of the ages that have both."""
        cdef Py_ssize_t year, age, count = 0, votes = 0
        cdef double value, following, gap
        cdef bint present
        for year in range(years * ages):
            count += values[year] == least
        gap = self.repeated_gap if count > 1 else self.single_gap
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

    cdef Py_ssize_t mark(self, const double* values, Py_ssize_t years, Py_ssize_t ages, double* marks) noexcept nogil:
        """Count the tokens, and set their `marks` to 1 unless that is NULL."""
        cdef Py_ssize_t year, age, cell, same, count = 0
        cdef double least = INFINITY, most = 0, whole = 0, low, high
        cdef bint token, flat
        for cell in range(years * ages):
            if values[cell] > 0:
                least, most, whole = min(least, values[cell]), max(most, values[cell]), whole + values[cell]
        if most < self.repeated_gap * least:
            return 0
        token = self.is_token(values, years, ages, least)
        for year in range(years):
            low, high, same = INFINITY, 0, 0
            for cell in range(year * ages, (year + 1) * ages):
                if values[cell] > 0:
                    low, high, same = min(low, values[cell]), max(high, values[cell]), same + 1
            flat = same >= 3 and low == high and same * high < self.small_year * whole / years
            for age in range(ages if flat or (token and low == least) else 0):
                cell = year * ages + age
                if values[cell] == low:
                    count += 1
                    if marks:
                        marks[cell] = 1
        return count

    def tokens(self, table):
        """A mask of the values, in a table [years] or [years, ages], that stand in for zero.

        They are the least positive value, if it lies far below all others; and those of a year whose ages all have the
        same value, and whose sum is under `small_year` of the mean.
        """
        table = ascontiguousarray(table, "d")
        marks = zeros(table.shape)
        self.mark(cells_of(table, table.size), len(table), table.size // len(table), cells_of(marks, table.size))
        return marks > 0

    cdef int find(
        self, const double* values, Py_ssize_t years, Py_ssize_t ages, int wanted, bint zeros_cut
    ) noexcept nogil:
        """Those of the `wanted` signs that a table shows in its years with a positive value."""
        cdef Py_ssize_t year, age, seen = 0, empty = 0, run = 0
        cdef double value = 0, previous = 0, oldest = 0, largest = 0, whole, last_three
        cdef int found = TOKENS if wanted & TOKENS and self.mark(values, years, ages, NULL) else 0
        for year in range(years if wanted & (CUT | SPARSE | JUMPS) else 0):
            whole = last_three = 0
            for age in range(ages):
                value = values[year * ages + age]
                if value > 0:
                    whole += value
                    last_three += value if age >= ages - 3 else 0
            run = run + 1 if whole > 0 and (value != value or (zeros_cut and value == 0)) else 0
            if run >= self.shortest_run:
                found |= CUT
            if whole > 0:
                if previous and max(whole, previous) > self.large_step * min(whole, previous):
                    found |= JUMPS
                seen, empty, previous, oldest = seen + 1, empty + (value == 0), whole, oldest + last_three / whole
        if empty > self.most_zeros * seen or oldest < self.very_rare * seen:
            found |= SPARSE
        for age in range(ages if wanted & LATE_PEAK else 0):
            whole = 0
            for year in range(years):
                whole += values[year * ages + age] if values[year * ages + age] > 0 else 0
            if whole > largest:
                largest = whole
                found |= LATE_PEAK if age > ages - 5 else 0
        for year in range(years * ages if wanted & ZEROS else 0):
            if values[year] == 0:
                found |= ZEROS
        return found & wanted

    cdef int relevant(self, series, int field, bint is_fleet, shaped) except -1:
        """The shares of a series in `shaped`, which has a selectivity of the user's choice, are never sparse."""
        cdef int wanted = (self.of_fleets if is_fleet else self.of_surveys)[field]
        if field == 2 and series.name in shaped:
            wanted &= ~SPARSE
        return wanted & ~JUMPS if wanted & JUMPS and series.effort is not None else wanted

    cdef int of_table(self, series, int field, table, bint is_fleet, int heeded, shaped) except -1:
        if table is None:
            return 0
        heeded &= self.relevant(series, field, is_fleet, shaped)
        if not heeded:
            return 0
        table = as_doubles(table, NPY_ARRAY_IN_ARRAY)
        cdef Py_ssize_t years = len(table), size = numpy.PyArray_SIZE(table)
        return self.find(cells_of(table, size), years, size // years, heeded, field == 0)

    cpdef int of_series(self, series, bint is_fleet, int heeded, shaped=()) except -1:
        """Those of the `heeded` signs that a fleet or survey shows."""
        return (
            self.of_table(series, 0, series.at_age, is_fleet, heeded, shaped)
            | self.of_table(series, 1, series.total, is_fleet, heeded, shaped)
            | self.of_table(series, 2, series.composition, is_fleet, heeded, shaped)
            | (0 if series.plus_age is None else PLUS_AGES & heeded)
        )

    def of_stock(self, stock, int heeded, shaped=()):
        """Those of the `heeded` signs that any of a stock's series shows."""
        cdef tuple surveys = stock.surveys
        cdef int found = 0
        cdef Py_ssize_t later, earlier
        for series in stock.fleets if heeded & ~(ZEROS | TWINS) else ():
            found |= self.of_series(series, True, heeded, shaped)
        for later in range(len(surveys)):
            found |= self.of_series(surveys[later], False, heeded, shaped)
            for earlier in range(later if heeded & TWINS else 0):
                found |= TWINS if self.run_alike(surveys[earlier], surveys[later]) else 0
        return found

    cdef bint run_alike(self, first, second) except -1:
        cdef bint by_age = first.at_age is not None and second.at_age is not None
        left, right = (first.at_age, second.at_age) if by_age else (first.total, second.total)
        if left is None or right is None:
            return False
        left, right = as_doubles(left, NPY_ARRAY_IN_ARRAY), as_doubles(right, NPY_ARRAY_IN_ARRAY)
        cdef Py_ssize_t year, age, years = len(left), wide = left.size // years, other = right.size // years
        cdef Py_ssize_t shift = first.ages.item(0) - second.ages.item(0) if by_age else 0
        cdef const double* a = cells_of(left, years * wide)
        cdef const double* b = cells_of(right, years * other)
        cdef Py_ssize_t shared = 0, alike = 0
        cdef double ratio, previous = 0
        for year in range(years):
            for age in range(max(-shift, 0), min(wide, other - shift)):
                ratio = a[year * wide + age] / b[year * other + age + shift]
                if 0 < ratio < INFINITY:
                    alike += fabs(ratio - previous) < self.twin_tolerance * previous
                    previous, shared = ratio, shared + 1
        return 2 * alike >= shared > 0

    def of_cases(self, series, str field, cases, int heeded, shaped=()):
        """The signs of each of the tables `cases`, [cases, years] or [cases, years, ages], as a field of a series."""
        cases, result = ascontiguousarray(cases, "d"), zeros(len(cases))
        cdef Py_ssize_t case, count = len(cases), years = cases.shape[1], size = cases.size // count
        cdef const double* values = cells_of(cases, count * size)
        cdef double* found = cells_of(result, count)
        cdef bint zeros_cut = field == "at_age"
        heeded &= self.relevant(series, FIELD_NUMBERS[field], series.kind == "fleet", shaped)
        with nogil:
            for case in range(count):
                found[case] = self.find(values + case * size, years, size // years, heeded, zeros_cut)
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


def catch_quantiles(stock, tuple levels):
    """The positions among the stock's ages at which the sum of all catches at age reaches these shares, or None.

    A fish counts for its fleet's weight, or the stock's, or 1. Each year's composition is raised to its total.
    """
    cdef Py_ssize_t year, age, first, width, stride, years = len(stock.years), ages = len(stock.ages)
    cdef Buffer sums = Buffer(ages)
    cdef const double* numbers
    cdef const double* weights
    cdef const double* totals
    cdef double amount, factor, whole = 0
    cdef bint are_shares, by_weight
    for fleet in stock.fleets:
        are_shares, by_weight = fleet.at_age is None, fleet.units == "biomass"
        table = fleet.composition if are_shares else fleet.at_age
        if table is None:
            continue
        first, width = fleet.ages.item(0) - stock.ages.item(0), len(fleet.ages)
        table, weight, total = as_doubles(table, NPY_ARRAY_IN_ARRAY), fleet.weight, fleet.total
        numbers, weights, totals, stride = cells_of(table, years * width), NULL, NULL, width
        if weight is None:
            weight, stride = stock.weight, ages
        if weight is not None:
            weight = as_doubles(weight, NPY_ARRAY_IN_ARRAY)
            weights = cells_of(weight, years * stride) + (first if stride > width else 0)
        if are_shares and total is not None:
            total = as_doubles(total, NPY_ARRAY_IN_ARRAY)
            totals = cells_of(total, years)
        for year in range(years):
            factor = 0
            for age in range(width if are_shares else 0):
                amount = numbers[year * width + age] * (weights[year * stride + age] if weights and by_weight else 1)
                factor += amount if amount > 0 else 0
            factor = (totals[year] if totals else 1) / factor if are_shares else 1
            for age in range(width):
                amount = factor * numbers[year * width + age] * (weights[year * stride + age] if weights else 1)
                if 0 < amount < INFINITY:
                    sums.at[first + age] += amount
                    whole += amount
    positions = []
    for level in levels if whole else ():
        age, amount = 0, sums.at[0]
        while amount < <double>level * whole and age < ages - 1:
            age += 1
            amount += sums.at[age]
        positions.append(age)
    return positions or None
