# What the steps of other modules derive from. steps/step.pxi says what each method does.

ctypedef Py_ssize_t Cell


cdef class Step:
    cdef public Cell out
    cdef public Py_ssize_t width
    cdef void prepare(self, double* value) noexcept nogil
    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void draw(self, double* value) noexcept nogil
