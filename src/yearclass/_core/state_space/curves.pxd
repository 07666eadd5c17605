cpdef enum Curve:
    EXP
    LOG
    SQUARE
    SOFTPLUS
    LOG_MEAN_ALIVE


cdef void bend(
    Curve curve, const double* u, double* f, double* first, double* second, double* third, Py_ssize_t count
) noexcept nogil
