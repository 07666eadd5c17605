"""Steps that call a researcher's own Python. Only the forward pass holds the GIL: it keeps the derivatives.

An exception leaves NaN in the output and a mark in the cell FAILED. No more Python is called, so the search soon ends,
and the workspace then raises the exception.
"""

from libc.math cimport NAN
from libc.string cimport memcpy

from numpy import array


cdef object gathered(const double* value, Indices cells):
    return array([value[cells.at[k]] for k in range(cells.size)], "d")


cdef void keep(values, double* out, Py_ssize_t size) except *:
    memcpy(out, cells_of(values, size), size * sizeof(double))


cdef class PythonCurve(Step):
    """out [1, ages] and its `jacobian` [ages, parameters] are function(parameters)."""

    cdef public object function
    cdef public Indices parameters
    cdef public Cell jacobian

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        value[self.out] = NAN
        if value[FAILED]:
            return
        with gil:
            try:
                curve, jacobian = self.function(gathered(value, self.parameters))
                keep(curve, value + self.out, self.width)
                keep(jacobian, value + self.jacobian, self.width * self.parameters.size)
            except BaseException as error:
                failure.error, value[FAILED] = error, 1

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t age, k, count = self.parameters.size
        for age in range(self.width):
            for k in range(count):
                adjoint[self.parameters.at[k]] += adjoint[self.out + age] * value[self.jacobian + age * count + k]


cdef class PythonErrors(Observed):
    """out and its `slopes` [pairs + parameters] are function(positions, observed, predicted, given, parameters).

    The first four have a value a pair.
    """

    cdef public object function
    cdef public Indices parameters
    cdef public Cell slopes

    cdef tuple arguments(self, double* value):
        cdef const Pairs* pairs = pairs_of(self, value)
        cdef Py_ssize_t i
        lengths = [pairs.starts[i + 1] - pairs.starts[i] for i in range(pairs.rows)]
        return (
            array([pairs.positions[i] for i in range(pairs.count)], "i"),
            array([pairs.observed[pairs.positions[i]] for i in range(pairs.count)], "d"),
            array_of(self.predictions(value), pairs.count),
            array_of(pairs.given, pairs.rows).repeat(lengths),
            gathered(value, self.parameters),
        )

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        value[self.out] = NAN
        if value[FAILED]:
            return
        with gil:
            try:
                total, slopes = self.function(*self.arguments(value))
                keep(slopes, value + self.slopes, pairs_of(self, value).count + self.parameters.size)
                value[self.out] = total
            except BaseException as error:
                failure.error, value[FAILED] = error, 1

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t k, count = pairs_of(self, value).count
        self.add_to_predictions(value, adjoint, adjoint[self.out], value + self.slopes)
        for k in range(self.parameters.size):
            adjoint[self.parameters.at[k]] += adjoint[self.out] * value[self.slopes + count + k]
