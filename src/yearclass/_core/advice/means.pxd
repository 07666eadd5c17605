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


cdef class Means:
    cdef readonly dict events
    cdef list keep
    cdef Py_ssize_t cases, years, ages, case, fleet

    cdef Cells cells(self, values, bint by_age) except *
    cdef Span span(self, rows) except *
    cdef void tell(self, str kind, str table, Py_ssize_t age) except *
    cdef void mean(self, Cells table, Span window, int how, str name, const double* needed, double* out) except *
