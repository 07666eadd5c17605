"""All that is not linear in a state-space model: a few functions of one number, each with three derivatives."""

from libc.math cimport M_PI, NAN, fabs, log


cpdef enum Function:
    EXP
    LOG
    SQUARE
    SOFTPLUS
    LOG_MEAN_ALIVE
    LOG_GAMMA
    PRODUCT  # of two nodes, which the network works out itself


cdef void apply_function(
    Function function, const double* u, double* f, double* first, double* second, double* third, Py_ssize_t count
) noexcept nogil:
    """f(u) and its derivatives. Those that are always 0 are left as they are."""
    cdef Py_ssize_t i
    cdef double inverse
    if function == EXP:
        cpu.exp(u, f, count)
        cpu.affine(1, f, 0, first, count)
        cpu.affine(1, f, 0, second, count)
        cpu.affine(1, f, 0, third, count)
    elif function == LOG:
        cpu.log(u, f, count)
        for i in range(count):
            inverse = 1 / u[i]
            first[i], second[i], third[i] = inverse, -inverse * inverse, 2 * inverse * inverse * inverse
    elif function == SQUARE:
        for i in range(count):
            f[i], first[i], second[i] = u[i] * u[i], 2 * u[i], 2
    elif function == SOFTPLUS:
        softplus(u, f, first, second, third, count)
    elif function == LOG_MEAN_ALIVE:
        log_mean_alive(u, f, first, second, third, count)
    else:
        log_gamma(u, f, first, second, third, count)


cdef void softplus(
    const double* u, double* f, double* first, double* second, double* third, Py_ssize_t count
) noexcept nogil:
    """f = log(1 + exp u) = max(u, 0) + log(1 + exp -|u|). With p = f′, f″ = p (1 - p) and f‴ = f″ (1 - 2p)."""
    cdef Py_ssize_t i
    cdef double small, inverse
    for i in range(count):
        first[i] = -fabs(u[i])
    cpu.exp(first, first, count)
    cpu.affine(1, first, 1, second, count)
    cpu.log(second, f, count)
    for i in range(count):
        small, inverse = first[i], 1 / second[i]
        f[i] += max(u[i], 0) + (small - (second[i] - 1)) * inverse  # with what rounding took from 1 + small
        first[i] = inverse if u[i] > 0 else small * inverse
        second[i] = small * inverse * inverse
        third[i] = second[i] * (1 - 2 * first[i])


cdef void log_mean_alive(
    const double* z, double* f, double* first, double* second, double* third, Py_ssize_t count
) noexcept nogil:
    """f = log((1 - exp -Z) / Z). With b = 1 / (exp Z - 1):

        f′ = b - 1/Z      f″ = 1/Z² - b (1 + b)      f‴ = b (1 + b) (1 + 2b) - 2/Z³

    Under 0.1 these lose digits, and f = -Z/2 + Z²/24 - Z⁴/2880 + Z⁶/181440 - Z⁸/9676800 is used.
    """
    cdef Py_ssize_t i
    cdef double b, inverse, square
    cpu.affine(-1, z, 0, first, count)
    cpu.exp(first, first, count)
    cpu.affine(-1, first, 1, second, count)
    cpu.divide(first, second, first, count)
    cpu.divide(second, z, f, count)
    cpu.divide(f, second, second, count)
    cpu.log(f, f, count)
    for i in range(count):
        if z[i] >= 0.1:
            b, inverse = first[i], second[i]
            first[i], second[i] = b - inverse, inverse * inverse - b * (1 + b)
            third[i] = b * (1 + b) * (1 + 2 * b) - 2 * inverse * inverse * inverse
        else:
            square = z[i] * z[i]
            f[i] = square * (1 / 24.0 - square * (1 / 2880.0 - square * (1 / 181440.0 - square / 9676800))) - z[i] / 2
            first[i] = z[i] * (1 / 12.0 - square * (1 / 720.0 - square * (1 / 30240.0 - square / 1209600))) - 0.5
            second[i] = 1 / 12.0 - square * (1 / 240.0 - square * (1 / 6048.0 - square / 172800))
            third[i] = z[i] * (square * (1 / 1512.0 - square / 28800) - 1 / 120.0)


cdef void log_gamma(
    const double* u, double* f, double* first, double* second, double* third, Py_ssize_t count
) noexcept nogil:
    """f = log Γ(u), for u > 0. f(x) = f(x + 1) - log x carries it to x ≥ 15, and there Stirling's series is used:

        f = (x - ½) log x - x + ½ log 2π + 1/(12x) - 1/(360x³) + 1/(1260x⁵) - 1/(1680x⁷) + 1/(1188x⁹)
    """
    cdef Py_ssize_t i
    cdef double x, r, s, product, log_x
    for i in range(count):
        x, product = u[i] if u[i] > 0 else NAN, 1
        first[i] = second[i] = third[i] = 0
        while x < 15:
            r = 1 / x
            first[i], second[i], third[i] = first[i] - r, second[i] + r * r, third[i] - 2 * r * r * r
            x, product = x + 1, product * x
        r, s, log_x = 1 / x, 1 / (x * x), log(x)
        f[i] = (x - 0.5) * log_x - x + 0.5 * log(2 * M_PI) - log(product)
        f[i] += r * (1 / 12.0 - s * (1 / 360.0 - s * (1 / 1260.0 - s * (1 / 1680.0 - s / 1188))))
        first[i] += log_x - r / 2 - s * (1 / 12.0 - s * (1 / 120.0 - s * (1 / 252.0 - s * (1 / 240.0 - s / 132))))
        second[i] += r + s / 2 + r * s * (1 / 6.0 - s * (1 / 30.0 - s * (1 / 42.0 - s * (1 / 30.0 - s * 5 / 66))))
        third[i] -= s + r * s + s * s * (0.5 - s * (1 / 6.0 - s * (1 / 6.0 - s * (0.3 - s * 5 / 6))))
