"""Vector exp and log and small dense algebra from csrc/, on the fastest path that the CPU has.

YEARCLASS_CPU=avx512, avx2 or portable forces a path at import. numerics.pxd describes the kernels; the `call_`
functions run them on arrays from Python, in place as the kernels do.
"""

from libc.stddef cimport ptrdiff_t

import os

from yearclass.exceptions import InputError, unknown_name


cdef extern from "kernels.h" nogil:
    ctypedef struct Path "yearclass_path":
        const char* name
        void vector_exp(const double*, double*, ptrdiff_t) nogil
        void vector_log(const double*, double*, ptrdiff_t) nogil
        double dot(const double*, const double*, ptrdiff_t) nogil
        void add_scaled(double, const double*, double*, ptrdiff_t) nogil
        void matrix_vector(const double*, const double*, double*, ptrdiff_t) nogil
        void rank_two_update_and_multiply(
            double*, const double*, const double*, const double*, double*, ptrdiff_t
        ) nogil
        ptrdiff_t cholesky(double*, ptrdiff_t) nogil
        void cholesky_solve(const double*, double*, ptrdiff_t) nogil
        void cholesky_inverse(double*, double*, ptrdiff_t) nogil

    const Path* available_path "yearclass_available_path"(int index)


cdef const Path* path = available_path(0)


cdef void vector_exp(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    path.vector_exp(x, out, n)


cdef void vector_log(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    path.vector_log(x, out, n)


cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    return path.dot(x, y, n)


cdef void add_scaled(double scale, const double* x, double* y, Py_ssize_t n) noexcept nogil:
    path.add_scaled(scale, x, y, n)


cdef void matrix_vector(const double* matrix, const double* x, double* out, Py_ssize_t n) noexcept nogil:
    path.matrix_vector(matrix, x, out, n)


cdef void rank_two_update_and_multiply(
    double* matrix, const double* u, const double* v, const double* x, double* out, Py_ssize_t n
) noexcept nogil:
    path.rank_two_update_and_multiply(matrix, u, v, x, out, n)


cdef Py_ssize_t cholesky(double* matrix, Py_ssize_t n) noexcept nogil:
    return path.cholesky(matrix, n)


cdef void cholesky_solve(const double* factor, double* b, Py_ssize_t n) noexcept nogil:
    path.cholesky_solve(factor, b, n)


cdef void cholesky_inverse(double* factor, double* out, Py_ssize_t n) noexcept nogil:
    path.cholesky_inverse(factor, out, n)


def cpu_path():
    """The name of the path in use."""
    return path.name.decode("ascii")


def cpu_paths():
    """The names of the paths that this CPU and this build can run, fastest first."""
    names = []
    while available_path(len(names)) != NULL:
        names.append(available_path(len(names)).name.decode("ascii"))
    return tuple(names)


def use_cpu_path(name):
    """Switch the whole process to a path. For tests and benchmarks: do not call it while a fit runs."""
    global path
    known = ("avx512", "avx2", "portable")
    if name not in known:
        raise unknown_name("CPU path", name, known)
    available = cpu_paths()
    if name not in available:
        raise InputError(f"this CPU or build cannot run the {name!r} path; it has {', '.join(map(repr, available))}")
    path = available_path(available.index(name))


cdef Py_ssize_t common_size(tuple sizes) except -1:
    if len(set(sizes)) != 1:
        raise InputError(f"the arrays' dimensions must all be equal, but are {sizes}")
    return sizes[0]


def call_vector_exp(const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(x), len(out))):
        vector_exp(&x[0], &out[0], n)


def call_vector_log(const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(x), len(out))):
        vector_log(&x[0], &out[0], n)


def call_dot(const double[::1] x not None, const double[::1] y not None):
    n = common_size((len(x), len(y)))
    return dot(&x[0], &y[0], n) if n else 0.0


def call_add_scaled(double scale, const double[::1] x not None, double[::1] y not None):
    if n := common_size((len(x), len(y))):
        add_scaled(scale, &x[0], &y[0], n)


def call_matrix_vector(const double[:, ::1] matrix not None, const double[::1] x not None, double[::1] out not None):
    if n := common_size((len(matrix), matrix.shape[1], len(x), len(out))):
        matrix_vector(&matrix[0, 0], &x[0], &out[0], n)


def call_rank_two_update_and_multiply(
    double[:, ::1] matrix not None,
    const double[::1] u not None,
    const double[::1] v not None,
    const double[::1] x not None,
    double[::1] out not None,
):
    if n := common_size((len(matrix), matrix.shape[1], len(u), len(v), len(x), len(out))):
        rank_two_update_and_multiply(&matrix[0, 0], &u[0], &v[0], &x[0], &out[0], n)


def call_cholesky(double[:, ::1] matrix not None):
    n = common_size((len(matrix), matrix.shape[1]))
    return cholesky(&matrix[0, 0], n) if n else 0


def call_cholesky_solve(const double[:, ::1] factor not None, double[::1] b not None):
    if n := common_size((len(factor), factor.shape[1], len(b))):
        cholesky_solve(&factor[0, 0], &b[0], n)


def call_cholesky_inverse(double[:, ::1] factor not None, double[:, ::1] out not None):
    if n := common_size((len(factor), factor.shape[1], len(out), out.shape[1])):
        cholesky_inverse(&factor[0, 0], &out[0, 0], n)


if os.environ.get("YEARCLASS_CPU"):
    try:
        use_cpu_path(os.environ["YEARCLASS_CPU"])
    except InputError as error:
        raise InputError(f"the environment variable YEARCLASS_CPU: {error}") from None
