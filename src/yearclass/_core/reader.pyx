"""Reading some of a compiled model's tables out of a workspace."""

cimport numpy
from libc.math cimport NAN

from yearclass._core.buffers cimport cells_of
from yearclass._core.step cimport Indices

from numpy import broadcast_to, flatnonzero

from yearclass._core.builder import cells_of as cells_in

numpy.import_array()


cdef class Reader:
    """`loading` brings the tables up to date with the data, and `schedule` with the parameters.

    Their `cells` lie end to end. Of a table with a row for each of the `years`, they are those of the years `reported`.
    A table by year comes out as [years], one by year and age as [years, ages], a row as [ages], and one value with no
    axis. Where `undefined` has a table's name, it marks the cells that are NaN.
    """

    cdef readonly object loading, schedule
    cdef readonly Indices cells
    cdef Indices blank
    cdef list layout  # each table's name, first cell and shape

    def __init__(self, builder, tables, Py_ssize_t years, Py_ssize_t reported, undefined):
        self.loading, self.schedule = builder.data_schedule(tables.values()), builder.schedule(tables.values())
        self.layout, parts, blank, start = [], [], [], 0
        for name, table in tables.items():
            part = table.part(0, reported) if table.rows == years else table
            shape = (part.rows,) * (table.rows > 1) + (table.width,) * (table.width > 1)
            self.layout.append((name, start, shape))
            if table.rows == years and name in undefined:
                blank += (start + flatnonzero(broadcast_to(undefined[name][:reported], shape))).tolist()
            parts.append(part)
            start += part.size
        self.cells, self.blank = cells_in(parts), Indices(blank)

    def split(self, numpy.ndarray cells not None, bint single):
        """Views of each table in `cells` [cases, cells]. Those of a `single` case lack that axis, and are read-only."""
        cdef Py_ssize_t case, axis, start, cases = 1 if single else len(cells), size = self.cells.size
        cdef double* at = cells_of(cells, cases * size)
        cdef numpy.npy_intp lengths[3]
        cdef numpy.npy_intp strides[3]
        cdef tuple shape
        for case in range(cases):
            for start in range(self.blank.size):
                at[case * size + self.blank.at[start]] = NAN
        found, lengths[0], strides[0] = {}, cases, size * sizeof(double)
        for name, start, shape in self.layout:
            for axis in range(len(shape)):
                lengths[axis + 1], strides[axis + 1] = shape[axis], sizeof(double)
            if len(shape) == 2:
                strides[1] *= lengths[2]
            found[name] = view = numpy.PyArray_New(
                numpy.ndarray, len(shape) + 1 - single, lengths + single, numpy.NPY_DOUBLE, strides + single,
                at + start, 0, 0 if single else numpy.NPY_ARRAY_WRITEABLE, None,
            )
            numpy.set_array_base(view, cells)
        return found
