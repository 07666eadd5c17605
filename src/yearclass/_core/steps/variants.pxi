"""What differs between the cases of a batch, read where it lies so that no table of whole cases is ever made."""

from libc.string cimport memcpy

from numpy import ascontiguousarray


cdef class Variants:
    """Each of the `parts` is a stretch of cells, as its offset and size, and a table [cases, ...] of its values."""

    cdef readonly Py_ssize_t cases
    cdef readonly list tables
    cdef Indices offsets, sizes
    cdef Buffer addresses

    def __init__(self, Py_ssize_t cases, list parts):
        cdef Py_ssize_t k
        self.cases, self.tables = cases, [ascontiguousarray(table, "d") for _, _, table in parts]
        self.offsets, self.sizes = Indices([part[0] for part in parts]), Indices([part[1] for part in parts])
        self.addresses = Buffer(len(parts))
        for k in range(len(parts)):
            (<double**>self.addresses.at)[k] = cells_of(self.tables[k], cases * self.sizes.at[k])

    cdef void fill(self, Py_ssize_t case, double* cells) noexcept nogil:
        """Write one case's values into their stretches."""
        cdef Py_ssize_t k, size
        for k in range(self.offsets.size):
            size = self.sizes.at[k]
            memcpy(cells + self.offsets.at[k], (<double**>self.addresses.at)[k] + case * size, size * sizeof(double))

    cdef void record(self, Py_ssize_t case, const double* cells) noexcept nogil:
        """Make what the stretches hold one case's values."""
        cdef Py_ssize_t k, size
        for k in range(self.offsets.size):
            size = self.sizes.at[k]
            memcpy((<double**>self.addresses.at)[k] + case * size, cells + self.offsets.at[k], size * sizeof(double))
