"""Series over the years, and sums of their products.

Every year of a state-space model has the same form, so each formula is applied to all years at once.
"""

from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.string cimport memset


cdef inline Py_ssize_t padded(Py_ssize_t years) noexcept nogil:
    return (years + 7) // 8 * 8


cdef inline double* row(Series series, Py_ssize_t index) noexcept nogil:
    return series.at + index * series.stride


cdef class Series:
    """`count` rows of a value a year. Each begins on a cache line, and the cells between rows stay 0."""

    cdef Buffer memory
    cdef double* at
    cdef Py_ssize_t count, stride

    def __init__(self, Py_ssize_t count, Py_ssize_t years):
        self.count, self.stride = count, padded(years)
        self.memory = Buffer(count * self.stride)
        self.at = self.memory.at

    cdef void clear(self) noexcept nogil:
        memset(self.at, 0, self.count * self.stride * sizeof(double))


cdef class Products:
    """A sparse sum, written out once as terms out[y] += scale a[y] b[y] c[y] that run in the order given."""

    cdef Product* items
    cdef Py_ssize_t count, room, years
    cdef Buffer ones

    def __init__(self, Py_ssize_t years):
        cdef Py_ssize_t year
        self.years, self.ones = years, Buffer(padded(years))
        for year in range(years):
            self.ones.at[year] = 1

    def __dealloc__(self):
        PyMem_Free(self.items)

    cdef int add(
        self, Py_ssize_t first, double* out, double scale, const double* a, const double* b, const double* c
    ) except -1:
        """A term for the years from `first`. A NULL factor is 1, and a row less k is that series k years before."""
        cdef Product* item
        if first >= self.years:
            return 0
        if self.count == self.room:
            item = <Product*>PyMem_Realloc(self.items, (2 * self.room + 64) * sizeof(Product))
            if not item:
                raise MemoryError()
            self.items, self.room = item, 2 * self.room + 64
        item = self.items + self.count
        item.out, item.scale, item.n = out + first, scale, self.years - first if first else padded(self.years)
        if not b:  # the kernel wants the factors of 1 last
            b, c = c, NULL
        if not a:
            a, b, c = b, c, NULL
        item.a = a + first if a else self.ones.at
        item.b = b + first if b else NULL
        item.c = c + first if c else NULL
        self.count += 1
        return 0

    cdef void run(self) noexcept nogil:
        cpu.add_products(self.items, self.count)

    cdef void run_part(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cpu.add_products(self.items + start, stop - start)
