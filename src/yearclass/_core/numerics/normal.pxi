"""Quantiles of the standard normal to 16 figures, by algorithm AS 241 (Wichura 1988).

SciPy has them too, but importing its special functions would be a tenth of the time of a whole assessment.
"""

from libc.math cimport copysign, fabs, fmin, log, sqrt

# Each is a numerator and then a denominator, from the highest power down.
cdef double[16] CENTRE = [
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
    13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
    5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
]
cdef double[16] TAIL = [
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
    3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
    0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
]
cdef double[16] FAR_TAIL = [
    2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
    0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103,
    2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
    0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0,
]


cdef inline double ratio_of_polynomials(const double* coefficients, double x) noexcept nogil:
    cdef double above = coefficients[0], below = coefficients[8]
    cdef int k
    for k in range(1, 8):
        above, below = above * x + coefficients[k], below * x + coefficients[8 + k]
    return above / below


cdef inline double normal_quantile(double share) noexcept nogil:
    cdef double q = share - 0.5, r
    if fabs(q) <= 0.425:
        return q * ratio_of_polynomials(CENTRE, 0.180625 - q * q)
    r = sqrt(-log(fmin(share, 1 - share)))
    return copysign(ratio_of_polynomials(TAIL, r - 1.6) if r <= 5 else ratio_of_polynomials(FAR_TAIL, r - 5), q)


def normal_quantiles(shares):
    """For a table of shares between 0 and 1, both excluded."""
    rows, columns = shares.shape
    cdef Py_ssize_t cell, size = rows * columns
    cdef const double* given = cells_of(shares, size)
    cdef double* cells
    table = new_table((rows, columns), &cells)
    with nogil:
        for cell in range(size):
            cells[cell] = normal_quantile(given[cell])
    return table
