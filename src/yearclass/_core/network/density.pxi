"""The joint density of a network: normal densities for residuals among its nodes, and others that are nodes."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, M_PI, log
from libc.string cimport memcpy, memset


cdef class Block:
    """Residuals that are correlated within a year, with precision W[i, j] = C[i, j] / (d_i d_j).

    C is the inverse of the correlations R among those present, and 0 for the others. It is worked out once for each
    run of years with the same gaps. `weight` has a row for each j ≤ i.
    """

    cdef Correlations correlations
    cdef Py_ssize_t size, years, stride
    cdef double* present
    cdef double* inverse_sd
    cdef double* weight
    cdef double* weight_adjoint
    cdef Buffer memory

    cdef Py_ssize_t run_end(self, Py_ssize_t year) noexcept nogil:
        cdef Py_ssize_t i, later
        for later in range(year + 1, self.years):
            for i in range(self.size):
                if self.present[i * self.stride + later] != self.present[i * self.stride + year]:
                    return later
        return self.years

    cdef double weigh(self, const double* parameters) noexcept nogil:
        """Write W and return ½ Σ_years log det R, or ∞ if R is not positive definite."""
        cdef Py_ssize_t i, j, year = 0, end, size = self.size, stride = self.stride
        cdef double* factor = self.memory.at
        cdef double* inverse = factor + size * size
        cdef double* weight
        cdef double total = 0, determinant
        self.correlations.fill(parameters)
        while year < self.years:
            end, weight, determinant = self.run_end(year), self.weight + year, 1
            for i in range(size):
                for j in range(i + 1):
                    factor[j * size + i] = 1 if i == j else self.correlations.matrix[j * size + i] * (
                        self.present[i * stride + year] * self.present[j * stride + year]
                    )
            if cpu.cholesky(factor, size):
                return INFINITY
            for i in range(size):
                determinant *= factor[i * size + i]
            total += (end - year) * log(determinant)
            cpu.cholesky_inverse(factor, inverse, size)
            for i in range(size):
                for j in range(i + 1):
                    cpu.affine(inverse[i * size + j], self.inverse_sd + i * stride + year, 0, weight, end - year)
                    weight += stride
            year = end
        weight = self.weight
        for i in range(size):
            for j in range(i + 1):
                cpu.multiply(weight, self.inverse_sd + j * stride, weight, stride)
                weight += stride
        return total

    cdef void reverse(self, double* gradient) noexcept nogil:
        """Add the gradient in the keys of R: over a run of n years, ∂L/∂R = ½ n C - C (∂L/∂C) C."""
        cdef Py_ssize_t i, j, k, pair, year = 0, end, size = self.size, stride = self.stride, cells = size * size
        cdef double* inverse = self.memory.at
        cdef double* by_inverse = inverse + cells
        cdef double* by_matrix = inverse + 2 * cells
        cdef double* half = inverse + 3 * cells
        cdef double* whole = half + size
        cdef const double* left
        cdef const double* right
        cdef double total
        memset(by_matrix, 0, cells * sizeof(double))
        while year < self.years:
            end, pair = self.run_end(year), 0
            for i in range(size):
                for j in range(i + 1):
                    left, right, total = self.inverse_sd + i * stride, self.inverse_sd + j * stride, 0
                    inverse[i * size + j] = 0
                    if left[year] and right[year]:
                        inverse[i * size + j] = self.weight[pair + year] / (left[year] * right[year])
                        for k in range(year, end):
                            total += self.weight_adjoint[pair + k] * left[k] * right[k]
                    inverse[j * size + i] = inverse[i * size + j]
                    by_inverse[i * size + j] = by_inverse[j * size + i] = total if i == j else total / 2
                    pair += stride
            cpu.add_scaled(0.5 * (end - year), inverse, by_matrix, cells)
            for i in range(size):
                if inverse[i * size + i]:
                    cpu.weigh_rows(by_inverse, inverse + i * size, half, size, size)
                    cpu.weigh_rows(inverse, half, whole, size, size)
                    cpu.add_scaled(-1, whole, by_matrix + i * size, size)
            year = end
        for k in range(self.correlations.keys.size):
            self.correlations.differentiate(k)
            gradient[self.correlations.keys.at[k]] += cpu.dot(by_matrix, self.correlations.slope, cells)

    cdef void add_product(self, const double* matrix, const double* score, double* out) noexcept nogil:
        """out += matrix score in every year, for tables [size, years]."""
        cdef Py_ssize_t i, j, stride = self.stride
        for i in range(self.size):
            for j in range(self.size):
                if matrix[i * self.size + j]:
                    cpu.add_scaled(matrix[i * self.size + j], score + j * stride, out + i * stride, self.years)


cdef class JointDensity:
    """J = Σ_years ½ rᵀ W r + ½ log det R + Σ (log_sd + ½ log 2π), over the residuals that are `present`.

    `residuals`, `scales` and `log_sds` are nodes, one of each for every residual. W divides by d = exp(scale), which
    must not depend on the states. Usually log_sd is the scale; where an SD does depend on them, the residual is
    already divided by it. `blocks` are (the first residual, its Correlations) in order, and the rest are independent.

    Where a term is not `normal` it adds only its log_sd to J, which can thus be any negative log density. Its residual
    then serves to steer searches, as if it were normal: ∇r ∇rᵀ should be about the term's expected curvature.
    """

    cdef readonly Network network
    cdef Py_ssize_t count, block_count
    cdef list blocks, pairs
    cdef void** block_at
    cdef Indices residuals, scales, log_sds, starts, normal
    cdef bint all_normal
    cdef Series present, inverse_sd, weight, weight_adjoint, linear, work, yearly
    cdef Products sum_terms, weighted_value, weighted_change, stand_in_change, weight_reverse
    cdef double constant

    def __init__(self, Network network not None, residuals, scales, log_sds, present, normal, blocks):
        cdef Py_ssize_t i, j, start, pair = 0, years = network.years
        cdef Correlations correlations
        cdef Block block
        self.network, self.count = network, len(residuals)
        if not len(scales) == len(log_sds) == len(present) == len(normal) == self.count or not all(
            0 <= node < network.nodes for nodes in (residuals, scales, log_sds) for node in nodes
        ):
            raise ValueError("each residual needs three nodes of the network")
        self.residuals, self.scales, self.log_sds = Indices(residuals), Indices(scales), Indices(log_sds)
        self.normal, self.all_normal = Indices(normal), all(normal)
        self.present, self.inverse_sd = Series(self.count, years), Series(self.count, years)
        self.linear, self.work = Series(network.nodes, years), Series(self.count, years)
        fill(self.present, present, years)
        for i in range(self.count):  # `linear` holds the coefficient of each node in J
            cpu.add_scaled(1, row(self.present, i), row(self.linear, self.log_sds.at[i]), years)
        first = list(range(self.count))
        for start, correlations in blocks:
            if not 0 <= start <= self.count - correlations.size or not all(
                0 <= correlations.keys.at[i] < network.parameters for i in range(correlations.keys.size)
            ):
                raise ValueError("a block of correlations lies outside the residuals or the parameters")
            if not all(normal[start:start + correlations.size]):
                raise ValueError("only normal residuals can be correlated")
            first[start:start + correlations.size] = [start] * correlations.size
        self.pairs = [(i, j) for i in range(self.count) for j in range(first[i], i + 1)]
        self.weight, self.weight_adjoint = Series(len(self.pairs), years), Series(len(self.pairs), years)
        self.starts = Indices([pair for pair, (i, j) in enumerate(self.pairs) if i == j])
        self.blocks, self.block_count = [], len(blocks)
        self.block_at = <void**>PyMem_Calloc(len(blocks) + 1, sizeof(void*))
        if not self.block_at:
            raise MemoryError()
        for start, correlations in blocks:
            block = Block.__new__(Block)
            block.correlations, block.size, block.years = correlations, correlations.size, years
            block.stride, block.memory = self.present.stride, Buffer(block.size * (3 * block.size + 2))
            block.present, block.inverse_sd = row(self.present, start), row(self.inverse_sd, start)
            block.weight = row(self.weight, self.starts.at[start])
            block.weight_adjoint = row(self.weight_adjoint, self.starts.at[start])
            self.block_at[len(self.blocks)] = <void*>block
            self.blocks.append(block)
        self.weighted_value, self.weighted_change = Products(years), Products(years)
        self.stand_in_change, self.weight_reverse = Products(years), Products(years)
        for pair, (i, j) in enumerate(self.pairs):
            connect(self, pair, i, j)
            if i != j:
                connect(self, pair, j, i)
        self.yearly, self.sum_terms = Series(1, years), Products(years)
        for i in sorted({residuals[k] for k in range(self.count) if normal[k]}):
            self.sum_terms.add(0, self.yearly.at, 0.5, row(network.value, i), row(network.adjoint, i), NULL)
        for i in sorted(set(log_sds)):
            self.sum_terms.add(0, self.yearly.at, 1, row(network.value, i), row(self.linear, i), NULL)
            self.sum_terms.add(0, row(network.adjoint, i), 1, row(self.linear, i), NULL, NULL)
        for pair, (i, j) in enumerate(self.pairs):  # ∂W[i, j]/∂scale_i = -W[i, j], and twice that if i = j
            for start in (i, j):
                self.weight_reverse.add(
                    0, row(network.adjoint, self.scales.at[start]), -1, row(self.weight_adjoint, pair),
                    row(self.weight, pair), NULL,
                )

    def __dealloc__(self):
        PyMem_Free(self.block_at)

    def set_present(self, Py_ssize_t residual, Py_ssize_t year, bint present):
        if not (0 <= residual < self.count and 0 <= year < self.network.years):
            raise IndexError("there is no such residual")
        row(self.linear, self.log_sds.at[residual])[year] += present - row(self.present, residual)[year]
        row(self.present, residual)[year] = present

    cdef double load(self, const double* parameters) noexcept nogil:
        """Work out W, once the network has loaded θ. Returns the part of J that is in no node."""
        cdef Py_ssize_t i, stride = self.present.stride, cells = self.count * stride
        cdef double* inverse_sd = self.inverse_sd.at
        for i in range(self.count):
            cpu.affine(-1, row(self.network.value, self.scales.at[i]), 0, inverse_sd + i * stride, stride)
        cpu.exp(inverse_sd, inverse_sd, cells)
        cpu.multiply(inverse_sd, self.present.at, inverse_sd, cells)
        self.constant = 0
        for i in range(self.count):
            cpu.multiply(inverse_sd + i * stride, inverse_sd + i * stride, row(self.weight, self.starts.at[i]), stride)
            if self.normal.at[i]:
                self.constant += 0.5 * log(2 * M_PI) * cpu.dot(row(self.present, i), row(self.present, i), stride)
        for i in range(self.block_count):
            self.constant += (<Block>self.block_at[i]).weigh(parameters)
        return self.constant

    cdef double joint(self) noexcept nogil:
        """J at the network's values. Leaves its partial derivatives in the network's adjoint."""
        self.network.adjoint.clear()
        self.yearly.clear()
        self.weighted_value.run()
        self.sum_terms.run()
        return self.constant + cpu.dot(self.yearly.at, self.sum_terms.ones.at, self.network.years)

    cdef void reverse(self, double* gradient) noexcept nogil:
        """Pass the adjoint of W on to the scales and the correlations.

        It first gains that of J + dJ, ½ r rᵀ + sym(r drᵀ), where dr is the network's change.
        """
        cdef Py_ssize_t i
        self.weight_reverse.run()
        for i in range(self.block_count):
            (<Block>self.block_at[i]).reverse(gradient)

    cdef bint covariance_slope(self, Py_ssize_t key, const double* score, double* out) noexcept nogil:
        """out = (∂W⁻¹/∂θ[key]) score / √2, for tables [residuals, years]; or False if W does not depend on θ[key].

        The network's change must be that along θ[key]. With δ the change in the scales, and D and R as in W⁻¹ = D R D,
        ∂W⁻¹ = D (δ R + R δ + ∂R) D. `score` is D W r, so that R score = r / d.
        """
        cdef Py_ssize_t i, k, year, start, stride = self.present.stride, cells = self.count * stride
        cdef double* scaled = self.work.at
        cdef const double* change
        cdef bint found = False
        for i in range(self.count):
            change = row(self.network.change, self.scales.at[i])
            found = found or cpu.dot(change, change, stride) > 0
        for i in range(self.block_count):
            for k in range((<Block>self.block_at[i]).correlations.keys.size):
                found |= (<Block>self.block_at[i]).correlations.keys.at[k] == key
        if not found:
            return False
        for i in range(self.count):
            change = row(self.network.change, self.scales.at[i])
            cpu.multiply(change, score + i * stride, scaled + i * stride, stride)
            cpu.multiply(change, row(self.network.value, self.residuals.at[i]), out + i * stride, stride)
        cpu.multiply(out, self.inverse_sd.at, out, cells)
        cpu.add_scaled(1, scaled, out, cells)
        for i in range(self.block_count):
            start = (<Block>self.block_at[i]).present - self.present.at
            add_block_slope(<Block>self.block_at[i], key, scaled + start, score + start, out + start)
        for i in range(self.count):
            if cpu.dot(out + i * stride, out + i * stride, stride):
                for year in range(self.network.years):
                    k = i * stride + year
                    out[k] = 0.5 ** 0.5 * out[k] / self.inverse_sd.at[k] if self.inverse_sd.at[k] else 0
        return True


cdef void add_block_slope(
    Block block, Py_ssize_t key, const double* scaled, const double* score, double* total
) noexcept nogil:
    """total += (R - I) scaled + (∂R/∂θ[key]) score."""
    cdef Py_ssize_t k, cells = block.size * block.stride
    if cpu.dot(scaled, scaled, cells):
        block.add_product(block.correlations.matrix, scaled, total)
        cpu.add_scaled(-1, scaled, total, cells)
    for k in range(block.correlations.keys.size):
        if block.correlations.keys.at[k] == key:
            block.correlations.differentiate(k)
            block.add_product(block.correlations.slope, score, total)


cdef int connect(JointDensity density, Py_ssize_t pair, Py_ssize_t i, Py_ssize_t j) except -1:
    """Write out the terms of W[i, j] in W r, in W dr and in the adjoint of W."""
    cdef Network network = density.network
    cdef Py_ssize_t left = density.residuals.at[i], right = density.residuals.at[j]
    cdef double* weight = row(density.weight, pair)
    cdef double* by_weight = row(density.weight_adjoint, pair)
    if not density.normal.at[i]:
        return density.stand_in_change.add(0, row(network.adjoint, left), 1, weight, row(network.change, right), NULL)
    density.weighted_value.add(0, row(network.adjoint, left), 1, weight, row(network.value, right), NULL)
    density.weighted_change.add(0, row(network.adjoint, left), 1, weight, row(network.change, right), NULL)
    density.weight_reverse.add(0, by_weight, 0.5, row(network.value, left), row(network.value, right), NULL)
    return density.weight_reverse.add(0, by_weight, 1, row(network.value, left), row(network.change, right), NULL)
