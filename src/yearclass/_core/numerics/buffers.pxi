"""Memory for work done without the GIL, and its passage to and from NumPy."""

cimport numpy
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memcpy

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


cdef class Indices:
    """Integers that a step reads without the GIL: from a sequence, or so many zeros. One more 0 follows them."""

    def __cinit__(self, values):
        cdef Py_ssize_t i
        cdef bint is_array = numpy.PyArray_Check(values)
        if is_array:
            values = numpy.PyArray_FROM_OTF(values, numpy.NPY_INT, numpy.NPY_ARRAY_CARRAY | numpy.NPY_ARRAY_FORCECAST)
        self.size = numpy.PyArray_SIZE(values) if is_array else values if isinstance(values, int) else len(values)
        self.at = <int*>PyMem_Calloc(self.size + 1, sizeof(int))
        if not self.at:
            raise MemoryError()
        if is_array:
            memcpy(self.at, numpy.PyArray_DATA(values), self.size * sizeof(int))
        elif not isinstance(values, int):
            for i, number in enumerate(values):
                self.at[i] = <Py_ssize_t>number

    def __dealloc__(self):
        PyMem_Free(self.at)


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


cdef object as_doubles(values, int flags):
    """An array of float64 with these NumPy flags: `values` itself if it is one."""
    if numpy.PyArray_Check(values) and numpy.PyArray_TYPE(values) == numpy.NPY_DOUBLE:
        if numpy.PyArray_CHKFLAGS(values, flags) and numpy.PyArray_ISNOTSWAPPED(values):
            return values
    return numpy.PyArray_FROMANY(values, numpy.NPY_DOUBLE, 0, 0, flags)


cdef object new_table(tuple shape, double** cells):
    """Zeros, and their memory."""
    cdef numpy.npy_intp lengths[4]
    cdef int axis, axes = min(len(shape), 4)
    for axis in range(axes):
        lengths[axis] = shape[axis]
    cdef numpy.ndarray table = numpy.PyArray_ZEROS(axes, lengths, numpy.NPY_DOUBLE, 0)
    cells[0] = <double*>numpy.PyArray_DATA(table)
    return table


cdef Buffer copy_of(values, Py_ssize_t size):
    cdef Buffer copy = Buffer(size)
    array = as_doubles(values, numpy.NPY_ARRAY_IN_ARRAY | numpy.NPY_ARRAY_FORCECAST)
    memcpy(copy.at, cells_of(array, size), size * sizeof(double))
    return copy


cdef object array_of(const double* values, Py_ssize_t size):
    array = new_vector(size)
    memcpy(cells_of(array, size), values, size * sizeof(double))
    return array
