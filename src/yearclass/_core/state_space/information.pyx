"""A cheap stand-in for the Hessian of the Laplace objective, to steer its search."""

from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer
from yearclass._core.numerics cimport cpu
from yearclass._core.state_space.hessian cimport Hessian
from yearclass._core.state_space.products cimport row
from yearclass._core.step cimport Indices


cdef class Information:
    """The average information in θ[keys] at the last mode: Zᵀ (W - W A H⁻¹ Aᵀ W) Z.

    A is the Jacobian of the residuals r in the states. A parameter's column of Z is ∂r/∂θ + (∂W⁻¹/∂θ) W r / √2, and
    `spreads` says whether it has the second part.
    """

    def __init__(self, Hessian hessian not None, keys):
        self.hessian, self.normals, self.network = hessian, hessian.normals, hessian.network
        if not all(0 <= key < self.network.parameters for key in keys):
            raise ValueError("a key is not among the parameters")
        self.keys, self.spreads = Indices(keys), Indices([0] * len(keys))
        self.cells = self.normals.present.memory.size
        self.length = self.cells + hessian.band.size
        self.unit, self.pull, self.weighted = Buffer(self.network.parameters), Buffer(self.cells), Buffer(self.cells)
        self.columns = Buffer(len(keys) * self.length)

    cdef void fill(self, double* matrix) noexcept nogil:
        """Write both triangles of `matrix` [keys, keys]."""
        cdef Py_ssize_t i, j, first, last, size = self.keys.size, states = self.length - self.cells
        cdef double* pull = self.pull.at
        cdef const double* weighted = self.weighted.at
        cdef const double* other
        cdef double* column
        memcpy(self.network.change.at, self.network.value.at, self.network.value.memory.size * sizeof(double))
        self.weigh_change(pull)
        for i in range(self.cells):
            if pull[i]:
                pull[i] /= self.normals.inverse_sd.at[i]
        for i in range(size):
            column, first, last = self.columns.at + i * self.length, 0, self.cells
            self.spreads.at[i] = self.fill_column(self.keys.at[i], column)
            while first < last and not weighted[first]:  # most parameters touch a few residuals
                first += 1
            while first < last and not weighted[last - 1]:
                last -= 1
            for j in range(i + 1):
                other = self.columns.at + j * self.length
                matrix[i * size + j] = matrix[j * size + i] = (
                    cpu.dot(weighted + first, other + first, last - first)
                    - cpu.dot(column + self.cells, other + self.cells, states)
                )

    cdef bint fill_column(self, Py_ssize_t key, double* column) noexcept nogil:
        """Write z and then U⁻ᵀ Aᵀ W z into `column`, and W z into `weighted`. Returns whether θ[key] changes W."""
        cdef Py_ssize_t i, stride = self.network.change.stride
        self.network.change.clear()
        self.unit.at[key] = 1
        self.network.spread(self.unit.at, self.network.change)
        self.unit.at[key] = 0
        self.network.tangent()
        for i in range(self.normals.count):
            memcpy(column + i * stride, row(self.network.change, self.normals.residuals.at[i]), stride * sizeof(double))
        cdef bint spreads = self.normals.add_spread(key, self.pull.at, column)
        for i in range(self.normals.count if spreads else 0):
            memcpy(row(self.network.change, self.normals.residuals.at[i]), column + i * stride, stride * sizeof(double))
        self.weigh_change(self.weighted.at)
        self.network.reverse()
        self.hessian.collect(self.network.adjoint, column + self.cells)
        self.hessian.band.forward(column + self.cells)
        return spreads

    cdef void weigh_change(self, double* out) noexcept nogil:
        """W times the residuals' change, into the network's adjoint and into `out` [residuals, years]."""
        cdef Py_ssize_t i, stride = self.network.adjoint.stride
        self.network.adjoint.clear()
        self.normals.weighted_change.run()
        for i in range(self.normals.count):
            memcpy(out + i * stride, row(self.network.adjoint, self.normals.residuals.at[i]), stride * sizeof(double))
