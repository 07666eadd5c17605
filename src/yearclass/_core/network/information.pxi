"""A cheap stand-in for the Hessian of the Laplace objective, to steer its search."""

from libc.string cimport memcpy, memmove


cdef class Information:
    """The average information in θ[keys] at the last mode: Zᵀ (W - W A H⁻¹ Aᵀ W) Z.

    A is the Jacobian of the residuals r in the states. A parameter's column of Z is ∂r/∂θ + (∂W⁻¹/∂θ) W r / √2, and
    `changes_weights` says whether it has the second part. Most parameters touch a few residuals, so only the cells from
    firsts[i] on are kept of column i, between starts[i] and starts[i + 1] in `columns`. `panel` is Aᵀ W Z.

    A density that is not normal counts by its stand-in residuals, in H too, so that the matrix is never indefinite.
    """

    cdef Hessian hessian
    cdef JointDensity density
    cdef Network network
    cdef Indices keys, changes_weights, firsts, starts
    cdef Py_ssize_t cells, width
    cdef Buffer unit, score, weighted, columns, panel, upper

    def __init__(self, Hessian hessian not None, keys):
        self.hessian, self.density, self.network = hessian, hessian.density, hessian.network
        if not all(0 <= key < self.network.parameters for key in keys):
            raise ValueError("a key is not among the parameters")
        self.keys, self.changes_weights = Indices(keys), Indices(len(keys))
        self.firsts, self.starts = Indices(len(keys)), Indices(len(keys) + 1)
        self.cells, self.width = self.density.present.memory.size, padded(len(keys))
        self.unit, self.score, self.weighted = Buffer(self.network.parameters), Buffer(self.cells), Buffer(self.cells)
        self.columns = Buffer(len(keys) * self.cells)
        self.panel, self.upper = Buffer(hessian.band.size * self.width), Buffer(self.width * self.width)

    cdef void fill(self, double* matrix) noexcept nogil:
        """Write both triangles of `matrix` [keys, keys]."""
        cdef Py_ssize_t i, j, first, count, size = self.keys.size
        cdef Py_ssize_t width = self.width, stride = self.network.change.stride
        cdef const int* cells = self.hessian.cells.at
        cdef const double* adjoint = self.network.adjoint.at
        cdef int* starts = self.starts.at
        cdef double* score = self.score.at
        cdef double* panel = self.panel.at
        cdef double* column
        if not self.density.all_normal:
            self.hessian.factor(False)
        memcpy(self.network.change.at, self.network.value.at, self.network.value.memory.size * sizeof(double))
        self.weigh_change(score)
        for i in range(self.cells):
            if score[i]:
                score[i] /= self.density.inverse_sd.at[i]
        for i in range(size):
            column, first, count = self.columns.at + starts[i], 0, self.cells
            self.changes_weights.at[i] = self.fill_column(self.keys.at[i], column)
            for j in range(self.hessian.cells.size):
                panel[j * width + i] = adjoint[cells[j]]
            while count and cpu.within(column + first, 0, 0, stride):
                first, count = first + stride, count - stride
            while count and cpu.within(column + first + count - stride, 0, 0, stride):
                count -= stride
            memmove(column, column + first, count * sizeof(double))
            self.firsts.at[i], starts[i + 1] = first, starts[i] + count
            for j in range(i + 1):
                self.upper.at[j * width + i] = cpu.dot(
                    self.weighted.at + self.firsts.at[j], self.columns.at + starts[j], starts[j + 1] - starts[j]
                )
        self.hessian.band.subtract_quadratic(panel, self.upper.at, width)
        for i in range(size):
            for j in range(i + 1):
                matrix[i * size + j] = matrix[j * size + i] = self.upper.at[j * width + i]

    cdef bint fill_column(self, Py_ssize_t key, double* column) noexcept nogil:
        """Write z into `column`, W z into `weighted` and Aᵀ W z into the adjoint. Returns whether θ[key] changes W."""
        cdef Py_ssize_t i, stride = self.network.change.stride
        self.network.change.clear()
        self.unit.at[key] = 1
        self.network.scatter(self.unit.at, self.network.change)
        self.unit.at[key] = 0
        self.network.tangent()
        for i in range(self.density.count):
            memcpy(column + i * stride, row(self.network.change, self.density.residuals.at[i]), stride * sizeof(double))
        cdef bint changes_weights = self.density.add_covariance_slope(key, self.score.at, column)
        for i in range(self.density.count if changes_weights else 0):
            memcpy(row(self.network.change, self.density.residuals.at[i]), column + i * stride, stride * sizeof(double))
        self.weigh_change(self.weighted.at)
        self.network.reverse()
        return changes_weights

    cdef void weigh_change(self, double* out) noexcept nogil:
        """W times the residuals' change, into the network's adjoint and into `out` [residuals, years]."""
        cdef Py_ssize_t i, stride = self.network.adjoint.stride
        self.network.adjoint.clear()
        self.density.weighted_change.run()
        self.density.stand_in_change.run()
        for i in range(self.density.count):
            memcpy(out + i * stride, row(self.network.adjoint, self.density.residuals.at[i]), stride * sizeof(double))
