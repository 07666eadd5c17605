from cpython.pythread cimport PyThread_type_lock


cdef class Turns:
    cdef PyThread_type_lock gate
    cdef Py_ssize_t users
    cdef void enter(self) noexcept
    cdef void leave(self) noexcept


cdef void after_releasing() noexcept nogil
cdef void before_retaking() noexcept nogil
