"""A cheap stand-in for the Hessian of the Laplace objective, to steer its search."""

from libc.string cimport memcpy, memmove, memset


cdef class Information:
    """The average information in θ[keys] at the last mode: Zᵀ (W - W A H⁻¹ Aᵀ W) Z.

    A is the Jacobian of the residuals r in the states. A parameter's column of Z is z = ∂r/∂θ + (∂W⁻¹/∂θ) W r / √2, and
    `changes_weights` says whether it has the second part. One reverse pass from W z gives a column of the `panel`
    Aᵀ W Z, and the `products` of W z with the first parts of all columns. So only the second parts are kept, in
    `columns`: of each, the cells from firsts[i] on, between starts[i] and starts[i + 1].

    A density that is not normal counts by its stand-in residuals, in H too, so that the matrix is never indefinite.
    """

    cdef Hessian hessian
    cdef JointDensity density
    cdef Network network
    cdef Indices keys, changes_weights, firsts, starts
    cdef Py_ssize_t cells, width
    cdef Buffer products, score, weighted, columns, panel, upper

    def __init__(self, Hessian hessian not None, keys):
        self.hessian, self.density, self.network = hessian, hessian.density, hessian.network
        if not all(0 <= key < self.network.parameters for key in keys):
            raise ValueError("a key is not among the parameters")
        self.keys, self.changes_weights = Indices(keys), Indices(len(keys))
        self.firsts, self.starts = Indices(len(keys)), Indices(len(keys) + 1)
        self.cells, self.width = self.density.present.memory.size, padded(len(keys))
        self.products = Buffer(self.network.parameters)
        self.score, self.weighted, self.columns = Buffer(self.cells), Buffer(self.cells), Buffer(len(keys) * self.cells)
        self.panel, self.upper = Buffer(hessian.band.size * self.width), Buffer(self.width * self.width)

    cdef void fill(self, double* matrix) noexcept nogil:
        """Write both triangles of `matrix` [keys, keys]."""
        cdef Py_ssize_t i, j, size = self.keys.size, width = self.width
        cdef const int* cells = self.hessian.cells.at
        cdef const int* starts = self.starts.at
        cdef const double* adjoint = self.network.adjoint.at
        cdef double* score = self.score.at
        cdef double* panel = self.panel.at
        cdef double* upper = self.upper.at
        if not self.density.all_normal:
            self.hessian.factor(False)
        memcpy(self.network.change.at, self.network.value.at, self.network.value.memory.size * sizeof(double))
        self.weigh_change(score)
        for i in range(self.cells):
            if score[i]:
                score[i] /= self.density.inverse_sd.at[i]
        for i in range(size):
            self.find_column(i)
            self.weigh_change(self.weighted.at)
            self.network.reverse()
            for j in range(self.hessian.cells.size):
                panel[j * width + i] = adjoint[cells[j]]
            memset(self.products.at, 0, self.products.size * sizeof(double))
            self.network.gather(self.products.at)
            for j in range(i + 1):
                upper[j * width + i] = self.products.at[self.keys.at[j]]
                if self.changes_weights.at[j]:
                    upper[j * width + i] += cpu.dot(
                        self.weighted.at + self.firsts.at[j], self.columns.at + starts[j], starts[j + 1] - starts[j]
                    )
        self.hessian.band.subtract_quadratic(panel, upper, width)
        for i in range(size):
            for j in range(i + 1):
                matrix[i * size + j] = matrix[j * size + i] = upper[j * width + i]

    cdef void find_column(self, Py_ssize_t number) noexcept nogil:
        """Make the residuals' change the z of keys[number], and keep its second part."""
        cdef Py_ssize_t i, key = self.keys.at[number], stride = self.network.change.stride, first = 0, count = 0
        cdef double* column = self.columns.at + self.starts.at[number]
        self.network.tangent_along(key)
        self.changes_weights.at[number] = self.density.covariance_slope(key, self.score.at, column)
        self.starts.at[number + 1] = self.starts.at[number]
        if not self.changes_weights.at[number]:
            return
        for i in range(self.density.count):
            if not cpu.within(column + i * stride, 0, 0, stride):
                cpu.add_scaled(1, column + i * stride, row(self.network.change, self.density.residuals.at[i]), stride)
                if not count:
                    first = i * stride
                count = (i + 1) * stride - first
        memmove(column, column + first, count * sizeof(double))
        self.firsts.at[number], self.starts.at[number + 1] = first, self.starts.at[number] + count

    cdef void weigh_change(self, double* out) noexcept nogil:
        """W times the residuals' change, into the network's adjoint and into `out` [residuals, years]."""
        cdef Py_ssize_t i, stride = self.network.adjoint.stride
        self.network.adjoint.clear()
        self.density.weighted_change.run()
        self.density.stand_in_change.run()
        for i in range(self.density.count):
            memcpy(out + i * stride, row(self.network.adjoint, self.density.residuals.at[i]), stride * sizeof(double))
