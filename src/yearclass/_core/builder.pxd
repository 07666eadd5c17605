cdef class Table:
    cdef readonly Py_ssize_t cell, rows, width, block
