cdef enum:
    AT_ONCE = 32


# Each is binomial with odds a : b or, if `mixed`, beta-binomial with those parameters.
cdef struct Draws:
    double uniform[AT_ONCE]
    double trials[AT_ONCE]
    double a[AT_ONCE]
    double b[AT_ONCE]
    double count[AT_ONCE]
    bint mixed


cdef void draw_counts(Draws* draws, Py_ssize_t size) noexcept nogil
