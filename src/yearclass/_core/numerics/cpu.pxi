"""Vector exp and log and small dense algebra from csrc/, on the fastest path that the CPU has.

YEARCLASS_CPU=avx512, avx2 or portable forces a path at import. numerics.pxd describes the kernels; the `call_`
functions run them on arrays from Python, in place as the kernels do.
"""

import os

from numpy import zeros

from yearclass.exceptions import InputError, unknown_name


cdef extern from "kernels.h" nogil:
    const Path* available_path "yearclass_available_path"(int index)


cpu = available_path(0)[0]
TILE_SIZE = TILE


def cpu_path():
    """The name of the path in use."""
    return cpu.name.decode("ascii")


def cpu_paths():
    """The names of the paths that this CPU and this build can run, fastest first."""
    names = []
    while available_path(len(names)) != NULL:
        names.append(available_path(len(names)).name.decode("ascii"))
    return tuple(names)


def use_cpu_path(name):
    """Switch the whole process to a path. For tests and benchmarks: do not call it while a fit runs."""
    global cpu
    known = ("avx512", "avx2", "portable")
    if name not in known:
        raise unknown_name("CPU path", name, known)
    available = cpu_paths()
    if name not in available:
        raise InputError(f"this CPU or build cannot run the {name!r} path; it has {', '.join(map(repr, available))}")
    cpu = available_path(available.index(name))[0]


cdef Py_ssize_t common_size(tuple sizes) except -1:
    if len(set(sizes)) != 1:
        raise InputError(f"the arrays' dimensions must all be equal, but are {sizes}")
    return sizes[0]


def call_vector_exp(const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(x), len(out))):
        cpu.exp(&x[0], &out[0], n)


def call_vector_log(const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(x), len(out))):
        cpu.log(&x[0], &out[0], n)


def call_dot(const double[::1] x not None, const double[::1] y not None):
    n = common_size((len(x), len(y)))
    return cpu.dot(&x[0], &y[0], n) if n else 0.0


def call_add_scaled(double scale, const double[::1] x not None, double[::1] y not None):
    if n := common_size((len(x), len(y))):
        cpu.add_scaled(scale, &x[0], &y[0], n)


def call_matrix_vector(const double[:, ::1] matrix not None, const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(matrix), matrix.shape[1], len(x), len(out))):
        cpu.weigh_rows(&matrix[0, 0], &x[0], &out[0], n, n)


def call_rank_two_update_and_multiply(
    double[:, ::1] matrix not None,
    const double[::1] u not None,
    const double[::1] v not None,
    const double[::1] x not None,
    double[::1] out not None,
    Py_ssize_t n,
):
    common_size((len(matrix), matrix.shape[1], len(u), len(v), len(x), len(out), (n + TILE - 1) // TILE * TILE))
    cpu.rank_two_update_and_multiply(&matrix[0, 0], &u[0], &v[0], &x[0], &out[0], n)


def call_cholesky(double[:, ::1] matrix not None):
    n = common_size((len(matrix), matrix.shape[1]))
    return cpu.cholesky(&matrix[0, 0], n) if n else 0


def call_cholesky_solve(const double[:, ::1] factor not None, double[::1] b not None):
    if n := common_size((len(factor), factor.shape[1], len(b))):
        cpu.cholesky_solve(&factor[0, 0], &b[0], n)


def call_cholesky_inverse(double[:, ::1] factor not None, double[:, ::1] out not None):
    if n := common_size((len(factor), factor.shape[1], len(out), out.shape[1])):
        cpu.cholesky_inverse(&factor[0, 0], &out[0, 0], n)


def call_largest_magnitude(const double[::1] x not None):
    return cpu.largest_magnitude(&x[0], len(x)) if len(x) else 0.0


def call_weighted_log(const double[::1] x not None, const double[::1] weight not None, double[::1] ratio not None):
    return cpu.weighted_log(&x[0], &weight[0], &ratio[0], common_size((len(x), len(weight), len(ratio))))


def call_binomial_counts(const double[:, ::1] rows not None):
    """From rows of uniform numbers, trials, a and b."""
    cdef Py_ssize_t n = rows.shape[1]
    cdef double[::1] out = zeros(n)
    if common_size((len(rows), 4)) and n:
        cpu.binomial_counts(&rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0], &out[0], n)
    return out.base


def call_cell_by_cell(double a, const double[::1] x not None, double b, const double[::1] y not None):
    """[6, n]: a x + b, a x + b y, x y, x / y, 0 + x y, and whether all x are from a to b."""
    cdef Py_ssize_t n = common_size((len(x), len(y)))
    cdef double[:, ::1] out = zeros((6, n))
    if n:
        cpu.affine(a, &x[0], b, &out[0, 0], n)
        cpu.combine(a, &x[0], b, &y[0], &out[1, 0], n)
        cpu.multiply(&x[0], &y[0], &out[2, 0], n)
        cpu.divide(&x[0], &y[0], &out[3, 0], n)
        cpu.add_product(&x[0], &y[0], &out[4, 0], n)
        out[5] = cpu.within(&x[0], a, b, n)
    return out.base


if os.environ.get("YEARCLASS_CPU"):
    try:
        use_cpu_path(os.environ["YEARCLASS_CPU"])
    except InputError as error:
        raise InputError(f"the environment variable YEARCLASS_CPU: {error}") from None
