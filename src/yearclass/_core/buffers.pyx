"""Memory for work done without the GIL, and its passage to and from NumPy."""

cimport numpy
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memcpy

from numpy import ascontiguousarray

numpy.import_array()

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
    if not (
        numpy.PyArray_Check(array)
        and numpy.PyArray_TYPE(<numpy.ndarray>array) == numpy.NPY_DOUBLE
        and numpy.PyArray_ISCARRAY_RO(<numpy.ndarray>array)  # contiguous, aligned and in this machine's byte order
        and numpy.PyArray_SIZE(<numpy.ndarray>array) == size
        and (numpy.PyArray_NDIM(<numpy.ndarray>array) == 1 or not vector)
    ):
        raise ValueError(f"expected {size} contiguous float64 values")
    return <double*>numpy.PyArray_DATA(<numpy.ndarray>array)


cdef object new_vector(Py_ssize_t size):
    cdef numpy.npy_intp length = size
    return numpy.PyArray_SimpleNew(1, &length, numpy.NPY_DOUBLE)


cdef Buffer copy_of(values, Py_ssize_t size):
    cdef Buffer copy = Buffer(size)
    array = ascontiguousarray(values, "d")
    memcpy(copy.at, cells_of(array, size), size * sizeof(double))
    return copy


cdef object array_of(const double* values, Py_ssize_t size):
    array = new_vector(size)
    memcpy(cells_of(array, size), values, size * sizeof(double))
    return array
