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


cdef double* memory(array) except NULL:
    return cells_of(array, array.size)


def call_vector_exp(x, out):
    if n := common_size((len(x), len(out))):
        cpu.exp(memory(x), memory(out), n)


def call_vector_log(x, out):
    if n := common_size((len(x), len(out))):
        cpu.log(memory(x), memory(out), n)


def call_dot(x, y):
    n = common_size((len(x), len(y)))
    return cpu.dot(memory(x), memory(y), n) if n else 0.0


def call_add_scaled(double scale, x, y):
    if n := common_size((len(x), len(y))):
        cpu.add_scaled(scale, memory(x), memory(y), n)


def call_matrix_vector(matrix, x, out):
    if n := common_size((len(matrix), matrix.shape[1], len(x), len(out))):
        cpu.weigh_rows(memory(matrix), memory(x), memory(out), n, n)


def call_rank_two_update_and_multiply(matrix, u, v, x, out, Py_ssize_t n):
    common_size((len(matrix), matrix.shape[1], len(u), len(v), len(x), len(out), (n + TILE - 1) // TILE * TILE))
    cpu.rank_two_update_and_multiply(memory(matrix), memory(u), memory(v), memory(x), memory(out), n)


def call_cholesky(matrix):
    n = common_size((len(matrix), matrix.shape[1]))
    return cpu.cholesky(memory(matrix), n) if n else 0


def call_cholesky_solve(factor, b):
    if n := common_size((len(factor), factor.shape[1], len(b))):
        cpu.cholesky_solve(memory(factor), memory(b), n)


def call_cholesky_inverse(factor, out):
    if n := common_size((len(factor), factor.shape[1], len(out), out.shape[1])):
        cpu.cholesky_inverse(memory(factor), memory(out), n)


def call_largest_magnitude(x):
    return cpu.largest_magnitude(memory(x), len(x)) if len(x) else 0.0


def call_weighted_log(x, weight, ratio):
    return cpu.weighted_log(memory(x), memory(weight), memory(ratio), common_size((len(x), len(weight), len(ratio))))


def call_binomial_counts(rows):
    """From rows of uniform numbers, trials, a and b."""
    cdef Py_ssize_t n = rows.shape[1]
    out = zeros(n)
    if common_size((len(rows), 4)) and n:
        cpu.binomial_counts(memory(rows[0]), memory(rows[1]), memory(rows[2]), memory(rows[3]), memory(out), n)
    return out


def call_cell_by_cell(double a, x, double b, y):
    """[6, n]: a x + b, a x + b y, x y, x / y, 0 + x y, and whether all x are from a to b."""
    cdef Py_ssize_t n = common_size((len(x), len(y)))
    out = zeros((6, n))
    if n:
        cpu.affine(a, memory(x), b, memory(out[0]), n)
        cpu.combine(a, memory(x), b, memory(y), memory(out[1]), n)
        cpu.multiply(memory(x), memory(y), memory(out[2]), n)
        cpu.divide(memory(x), memory(y), memory(out[3]), n)
        cpu.add_product(memory(x), memory(y), memory(out[4]), n)
        out[5] = cpu.within(memory(x), a, b, n)
    return out


if os.environ.get("YEARCLASS_CPU"):
    try:
        use_cpu_path(os.environ["YEARCLASS_CPU"])
    except InputError as error:
        raise InputError(f"the environment variable YEARCLASS_CPU: {error}") from None
