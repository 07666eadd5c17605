"""Memory for work done without the GIL, and its passage to and from NumPy."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memcpy, strcmp

from numpy import ascontiguousarray, empty

cdef enum:
    ALIGNMENT = 64


cdef class Buffer:
    """Zeroed doubles that begin on a cache line."""

    def __cinit__(self, Py_ssize_t size):
        self.block = PyMem_Calloc(size + ALIGNMENT // sizeof(double), sizeof(double))
        if not self.block:
            raise MemoryError()
        self.at = <double*>((<size_t>self.block + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT)
        self.size = size

    def __dealloc__(self):
        PyMem_Free(self.block)


cdef double* cells_of(array, Py_ssize_t size, bint vector=False) except NULL:
    """The memory of a contiguous float64 array of exactly `size` values. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef double* cells = <double*>view.buf
    cdef bint fits = view.len == size * <Py_ssize_t>sizeof(double) and strcmp(view.format, b"d") == 0
    fits &= view.ndim == 1 or not vector
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {size} contiguous float64 values")
    return cells


cdef Buffer copy_of(values, Py_ssize_t size):
    cdef Buffer copy = Buffer(size)
    array = ascontiguousarray(values, "d")
    memcpy(copy.at, cells_of(array, size), size * sizeof(double))
    return copy


cdef object array_of(const double* values, Py_ssize_t size):
    array = empty(size)
    memcpy(cells_of(array, size), values, size * sizeof(double))
    return array
