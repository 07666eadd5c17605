"""Uniform numbers from Philox 4×64-10 (Salmon, Moraes, Dror and Shaw 2011).

They are those of numpy.random.Philox, which cannot pass over the numbers that a replicate leaves unused.
"""

cimport numpy
from libc.stdint cimport int64_t, uint64_t

from numpy import ascontiguousarray


cdef extern from * nogil:
    """
    static inline uint64_t high_product(uint64_t a, uint64_t b) {
    #ifdef __SIZEOF_INT128__
        return (uint64_t)((unsigned __int128)a * b >> 64);
    #else
        uint64_t middle = (a >> 32) * (uint32_t)b + ((uint64_t)(uint32_t)a * (uint32_t)b >> 32);
        return (a >> 32) * (b >> 32) + (middle >> 32) + (((uint32_t)a * (b >> 32) + (uint32_t)middle) >> 32);
    #endif
    }
    """
    uint64_t high_product(uint64_t a, uint64_t b)

cdef enum:
    BLOCK = 64  # numbers that a replicate takes from one stretch of the stream; each count gives four


cdef inline void scramble(uint64_t a, uint64_t b, uint64_t low_key, uint64_t high_key, uint64_t* out) noexcept nogil:
    """The four words for the counter (a, b, 0, 0)."""
    cdef uint64_t c = 0, d = 0, first = 0xD2E7470EE14C6C93ULL, second = 0xCA5A826395121157ULL
    for _ in range(10):
        a, b, c, d = high_product(second, c) ^ b ^ low_key, second * c, high_product(first, a) ^ d ^ high_key, first * a
        low_key, high_key = low_key + 0x9E3779B97F4A7C15ULL, high_key + 0xBB67AE8584CAA73BULL
    out[0], out[1], out[2], out[3] = a, b, c, d


def uniforms(uint64_t low_key, uint64_t high_key, replicates, Py_ssize_t size):
    """[replicates, size]. Replicate r's block from column k on follows the counter (16 r, k, 0, 0)."""
    replicates = ascontiguousarray(replicates, "int64")
    cdef Py_ssize_t rows = len(replicates)
    cdef const int64_t* numbers = <int64_t*>numpy.PyArray_DATA(replicates)
    cdef double* cells
    table = new_table((rows, size), &cells)
    cdef uint64_t words[4]
    cdef Py_ssize_t row, count, column, k
    with nogil:
        for row in range(rows):
            for count in range((size + 3) // 4):
                column = 4 * count
                scramble(
                    numbers[row] * (BLOCK // 4) + count % (BLOCK // 4) + 1, column - column % BLOCK,
                    low_key, high_key, words,
                )
                for k in range(min(4, size - column)):
                    cells[row * size + column + k] = (<int64_t>(words[k] >> 12) + 0.5) / 4503599627370496.0  # 2⁵²
    return table
