"""A model's formulas as a network of series, with its derivatives along a direction and in reverse."""

from libc.string cimport memcpy

from numpy import ascontiguousarray, empty


cdef int fill(Series series, values, Py_ssize_t years) except -1:
    """Copy an array [rows, years] into the first rows."""
    cdef Py_ssize_t i, rows = len(values)
    if rows > series.count:
        raise ValueError(f"expected at most {series.count} series")
    values = ascontiguousarray(values, "d")
    cdef const double* cells = cells_of(values, rows * years)
    for i in range(rows):
        memcpy(row(series, i), cells + i * years, years * sizeof(double))
    return 0


cdef class Link:
    """d target[y] / d source[y - lag] = scale factor[y]. The factor is NULL for 1, or the slope of a `curve`."""

    cdef Py_ssize_t target, source, lag, curve
    cdef double scale
    cdef double* factor


cdef class Network:
    """Nodes v[years], of which the first are the states. Each other is a sum, or a curve of one earlier node:

        v_j[y] = constants[j, y] + Σ_{takers[e] = j} weights[e, y] θ[keys[e, y]] + Σ_links coefficient[y] v_k[y - lag]
        v_j[y] = f(v_k[y])

    `links` are (j, k, lag, coefficient) or (j, k, curve), with j never falling. Years before the first add nothing,
    nor does a key of -1. What depends on θ alone is worked out by `load`, and the rest by `forward`.
    """

    cdef readonly Py_ssize_t years, states, nodes, parameters
    cdef Py_ssize_t curves, fixed_curves, fixed_sums, fixed_returns
    cdef list links
    cdef Series value, change, adjoint, first, second, third, constant, offset, factors, weights
    cdef Indices kinds, inputs, outputs, sums_before, takers, keys, same_keys
    cdef Products sums, tangents, returns

    def __init__(self, Py_ssize_t states, Py_ssize_t parameters, constants, list links, takers, keys, weights):
        cdef Py_ssize_t i, years
        self.nodes, years = constants.shape
        self.years, self.states, self.parameters = years, states, parameters
        self.value, self.change = Series(self.nodes, years), Series(self.nodes, years)
        self.adjoint, self.offset = Series(self.nodes, years), Series(self.nodes, years)
        self.constant, self.weights = Series(self.nodes, years), Series(len(takers), years)
        fill(self.constant, constants, years)
        fill(self.weights, weights, years)
        self.takers, self.keys = Indices(takers), Indices(keys)
        if not 0 <= states <= self.nodes or self.keys.size != self.takers.size * years or len(weights) != len(takers):
            raise ValueError("the network's tables do not agree in size")
        for i in range(self.keys.size):
            if self.keys.at[i] >= parameters or not states <= self.takers.at[i // years] < self.nodes:
                raise ValueError(f"the key {self.keys.at[i]} is not among the {parameters} parameters")
        self.same_keys = Indices((keys == keys[:, :1]).all(axis=1))
        self.connect(links)

    cdef int connect(self, list links) except -1:
        cdef Link link
        cdef Py_ssize_t years = self.years, factors = 0
        cdef list moves = [True] * self.states + [False] * (self.nodes - self.states), fixed = [], moving = []
        for given in links:
            if not 0 <= given[1] < given[0] < self.nodes or given[0] < self.states or given[2] < 0:
                raise ValueError("a node must be made from earlier ones")
            moves[given[0]] |= moves[given[1]]
            (moving if moves[given[1]] else fixed).append(given)
            self.curves += len(given) == 3
            factors += len(given) == 4 and not isinstance(given[3], float)
        self.first, self.second = Series(self.curves, years), Series(self.curves, years)
        self.third, self.factors = Series(self.curves, years), Series(factors, years)
        self.sums, self.tangents, self.returns = Products(years), Products(years), Products(years)
        self.links, factors = [], 0
        kinds, inputs, outputs, sums_before = [], [], [], []
        for part in (fixed, moving):
            self.fixed_curves, self.fixed_sums = len(kinds), self.sums.count
            for given in part:
                link = Link.__new__(Link)
                link.target, link.source, link.scale, link.curve = given[0], given[1], 1, -1
                self.links.append(link)
                if len(given) == 3:
                    link.curve = len(kinds)
                    link.factor = row(self.first, link.curve)
                    kinds.append(given[2])
                    inputs.append(link.source)
                    outputs.append(link.target)
                    sums_before.append(self.sums.count)
                    continue
                link.lag = given[2]
                if isinstance(given[3], float):
                    link.scale = given[3]
                else:
                    link.factor, factors = row(self.factors, factors), factors + 1
                    memcpy(link.factor, cells_of(given[3], years), years * sizeof(double))
                pass_on(self.sums, self.value, link)
        self.kinds, self.inputs, self.outputs = Indices(kinds), Indices(inputs), Indices(outputs)
        self.sums_before = Indices(sums_before)
        for link in self.links:
            pass_on(self.tangents, self.change, link)
        for link in reversed(self.links):
            self.returns.add(
                link.lag, row(self.adjoint, link.source) - link.lag, link.scale, link.factor,
                row(self.adjoint, link.target), NULL,
            )
            if moves[link.source]:
                self.fixed_returns = self.returns.count
        return 0

    cdef void load(self, const double* parameters) noexcept nogil:
        memcpy(self.value.at, self.constant.at, self.value.memory.size * sizeof(double))
        self.spread(parameters, self.value)
        self.sweep(0, self.fixed_curves, 0, self.fixed_sums)
        memcpy(self.offset.at, self.value.at, self.value.memory.size * sizeof(double))

    cdef void reset(self) noexcept nogil:
        """Go back to what `load` left, with states of 0 for the caller to fill."""
        memcpy(self.value.at, self.offset.at, self.value.memory.size * sizeof(double))

    cdef void forward(self) noexcept nogil:
        self.sweep(self.fixed_curves, self.curves, self.fixed_sums, self.sums.count)

    cdef void sweep(self, Py_ssize_t curve, Py_ssize_t stop, Py_ssize_t done, Py_ssize_t last) noexcept nogil:
        """The curves from `curve` to `stop`, among the sums from `done` to `last`."""
        cdef Py_ssize_t k
        for k in range(curve, stop):
            self.sums.run_part(done, self.sums_before.at[k])
            done = self.sums_before.at[k]
            bend(
                <Curve>self.kinds.at[k], row(self.value, self.inputs.at[k]), row(self.value, self.outputs.at[k]),
                row(self.first, k), row(self.second, k), row(self.third, k), self.years,
            )
        self.sums.run_part(done, last)

    cdef void spread(self, const double* parameters, Series out) noexcept nogil:
        """Add to each node its terms in θ."""
        cdef Py_ssize_t entry, year
        cdef const int* keys = self.keys.at
        cdef const double* weights
        cdef double* node
        for entry in range(self.takers.size):
            node, weights = row(out, self.takers.at[entry]), row(self.weights, entry)
            if not self.same_keys.at[entry]:
                for year in range(self.years):
                    if keys[year] >= 0:
                        node[year] += weights[year] * parameters[keys[year]]
            elif keys[0] >= 0 and parameters[keys[0]]:
                cpu.add_scaled(parameters[keys[0]], weights, node, out.stride)
            keys += self.years

    cdef void tangent(self) noexcept nogil:
        """Carry what is in `change` on to the later nodes."""
        self.tangents.run()

    cdef void reverse(self) noexcept nogil:
        """Carry what is in `adjoint` back to the states."""
        self.returns.run_part(0, self.fixed_returns)

    cdef void gather(self, double* gradient) noexcept nogil:
        """After `reverse`: carry the adjoint on to θ, and add it to `gradient`."""
        cdef Py_ssize_t entry, year
        cdef const int* keys = self.keys.at
        cdef const double* weights
        cdef const double* node
        self.returns.run_part(self.fixed_returns, self.returns.count)
        for entry in range(self.takers.size):
            node, weights = row(self.adjoint, self.takers.at[entry]), row(self.weights, entry)
            if not self.same_keys.at[entry]:
                for year in range(self.years):
                    if keys[year] >= 0:
                        gradient[keys[year]] += weights[year] * node[year]
            elif keys[0] >= 0:
                gradient[keys[0]] += cpu.dot(weights, node, self.years)
            keys += self.years

    def set_constants(self, nodes, const double[:, ::1] constants not None):
        """Replace the constants [nodes, years] of some nodes."""
        cdef Py_ssize_t i, node
        for i, node in enumerate(nodes):
            if not self.states <= node < self.nodes or i >= len(constants) or constants.shape[1] != self.years:
                raise ValueError(f"expected {self.years} constants for each of some nodes")
            memcpy(row(self.constant, node), &constants[i, 0], self.years * sizeof(double))

    def values(self, parameters, states):
        """All nodes [nodes, years] at θ and the states [states, years]."""
        self.load(cells_of(parameters, self.parameters))
        fill(self.value, states[:self.states], self.years)
        self.forward()
        return copy_out(self.value, self.years)

    def changes(self, parameters, states):
        """The derivatives of all nodes along a direction in θ and the states, at the point last given to `values`."""
        self.change.clear()
        fill(self.change, states[:self.states], self.years)
        self.spread(cells_of(parameters, self.parameters), self.change)
        self.tangent()
        return copy_out(self.change, self.years)


cdef int pass_on(Products products, Series series, Link link) except -1:
    return products.add(
        link.lag, row(series, link.target), link.scale, link.factor, row(series, link.source) - link.lag, NULL
    )


cdef copy_out(Series series, Py_ssize_t years):
    cdef Py_ssize_t i
    values = empty((series.count, years))
    cdef double* cells = cells_of(values, series.count * years)
    for i in range(series.count):
        memcpy(cells + i * years, row(series, i), years * sizeof(double))
    return values
