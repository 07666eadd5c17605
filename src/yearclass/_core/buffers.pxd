cdef class Buffer:
    cdef double* at
    cdef void* block
    cdef Py_ssize_t size


cdef Buffer copy_of(values, Py_ssize_t size)
cdef double* cells_of(array, Py_ssize_t size, bint vector=*) except NULL
cdef object array_of(const double* values, Py_ssize_t size)
cdef object new_vector(Py_ssize_t size)
cdef object as_doubles(values, int flags)
cdef object new_table(tuple shape, double** cells)
