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
    """d target[y] / d source[y - lag] = scale factor[y]. The factor is NULL for 1, or the f′ of a `function`."""

    cdef Py_ssize_t target, source, lag, function
    cdef double scale
    cdef double* factor


cdef class Network:
    """Nodes v[years], of which the first are the states. Each other is a sum, a function or a product of earlier ones:

        v_j[y] = constants[j, y] + Σ_{term_nodes[e] = j} weights[e, y] θ[keys[e, y]]
                 + Σ_links coefficient[y] v_k[y - lag]
        v_j[y] = f(v_k[y])
        v_j[y] = v_k[y] v_l[y]

    `links` are (j, k, lag, coefficient) for a sum and (j, k, function, k) for a function, with j never falling. A
    product is two functions, (j, k, PRODUCT, l) and (j, l, PRODUCT, k). So a function's `first` is its derivative in
    its input, and `second` is the derivative of that in its `partner`, the last of the four.

    Years before the first add nothing, nor does a key of -1. What depends on θ alone is worked out by `load`, and the
    rest by `forward`.
    """

    cdef readonly Py_ssize_t years, states, nodes, parameters
    cdef Py_ssize_t functions, fixed_functions, fixed_sums, state_reverses
    cdef list links
    cdef Series value, change, adjoint, first, second, third, constant, offset, factors, weights
    cdef Indices kinds, inputs, partners, outputs, sums_before, term_nodes, keys, same_keys, first_tangents
    cdef Products sums, tangents, reverse_pass

    def __init__(self, Py_ssize_t states, Py_ssize_t parameters, constants, list links, term_nodes, keys, weights):
        cdef Py_ssize_t i, years
        self.nodes, years = constants.shape
        self.years, self.states, self.parameters = years, states, parameters
        self.value, self.change = Series(self.nodes, years), Series(self.nodes, years)
        self.adjoint, self.offset = Series(self.nodes, years), Series(self.nodes, years)
        self.constant, self.weights = Series(self.nodes, years), Series(len(term_nodes), years)
        fill(self.constant, constants, years)
        fill(self.weights, weights, years)
        self.term_nodes, self.keys = Indices(term_nodes), Indices(keys)
        if not (0 <= states <= self.nodes and len(weights) * years == len(term_nodes) * years == self.keys.size):
            raise ValueError("the network's tables do not agree in size")
        for i in range(self.keys.size):
            if self.keys.at[i] >= parameters or not states <= self.term_nodes.at[i // years] < self.nodes:
                raise ValueError(f"the key {self.keys.at[i]} is not among the {parameters} parameters")
        self.same_keys = Indices((keys == keys[:, :1]).all(axis=1))
        self.connect(links)

    cdef int connect(self, list links) except -1:
        cdef Link link
        cdef Py_ssize_t target, source, partner, years = self.years, factors = 0
        cdef list moves = [True] * self.states + [False] * (self.nodes - self.states), fixed = [], moving = []
        for given in links:
            target, source, partner = given[0], given[1], given[1]
            if isinstance(given[2], Function):
                partner = given[3]
                self.functions += 1
            elif not isinstance(given[3], float):
                factors += 1
            if min(source, partner, given[2]) < 0 or not max(source, partner, self.states - 1) < target < self.nodes:
                raise ValueError("a node must be made from earlier ones")
            if moves[source] or moves[partner]:
                moves[target] = True
                moving.append(given)
            else:
                fixed.append(given)
        self.first, self.second = Series(self.functions, years), Series(self.functions, years)
        self.third, self.factors = Series(self.functions, years), Series(factors, years)
        self.sums, self.tangents, self.reverse_pass = Products(years), Products(years), Products(years)
        self.links, factors = [], 0
        kinds, inputs, partners, outputs, sums_before = [], [], [], [], []
        for part in (fixed, moving):
            self.fixed_functions, self.fixed_sums = len(kinds), self.sums.count
            for given in part:
                link = Link.__new__(Link)
                link.target, link.source, link.scale, link.function = given[0], given[1], 1, -1
                self.links.append(link)
                if isinstance(given[2], Function):
                    link.function = len(kinds)
                    link.factor = row(self.first, link.function)
                    kinds.append(given[2])
                    inputs.append(link.source)
                    partners.append(given[3])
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
        self.partners, self.sums_before = Indices(partners), Indices(sums_before)
        first_tangents = {}  # of each node, the first that reads it
        for link in self.links:
            first_tangents.setdefault(link.source, self.tangents.count)
            pass_on(self.tangents, self.change, link)
        self.first_tangents = Indices([first_tangents.get(source, self.tangents.count) for source in range(self.nodes)])
        for link in reversed(self.links):
            self.reverse_pass.add(
                link.lag, row(self.adjoint, link.source) - link.lag, link.scale, link.factor,
                row(self.adjoint, link.target), NULL,
            )
            if moves[link.source] or (link.function >= 0 and moves[partners[link.function]]):
                self.state_reverses = self.reverse_pass.count
        return 0

    cdef void load(self, const double* parameters) noexcept nogil:
        memcpy(self.value.at, self.constant.at, self.value.memory.size * sizeof(double))
        self.scatter(parameters, self.value)
        self.sweep(0, self.fixed_functions, 0, self.fixed_sums)
        memcpy(self.offset.at, self.value.at, self.value.memory.size * sizeof(double))

    cdef void reset(self) noexcept nogil:
        """Go back to what `load` left, with states of 0 for the caller to fill."""
        memcpy(self.value.at, self.offset.at, self.value.memory.size * sizeof(double))

    cdef void forward(self) noexcept nogil:
        self.sweep(self.fixed_functions, self.functions, self.fixed_sums, self.sums.count)

    cdef void sweep(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t done, Py_ssize_t last) noexcept nogil:
        """The functions from `start` to `stop`, among the sums from `done` to `last`."""
        cdef Py_ssize_t k
        cdef const double* partner
        for k in range(start, stop):
            self.sums.run_part(done, self.sums_before.at[k])
            done = self.sums_before.at[k]
            if self.kinds.at[k] == PRODUCT:
                partner = row(self.value, self.partners.at[k])
                cpu.multiply(
                    row(self.value, self.inputs.at[k]), partner, row(self.value, self.outputs.at[k]), self.years
                )
                cpu.affine(1, partner, 0, row(self.first, k), self.years)
                cpu.affine(0, partner, 1, row(self.second, k), self.years)
                continue
            apply_function(
                <Function>self.kinds.at[k], row(self.value, self.inputs.at[k]), row(self.value, self.outputs.at[k]),
                row(self.first, k), row(self.second, k), row(self.third, k), self.years,
            )
        self.sums.run_part(done, last)

    cdef void scatter(self, const double* parameters, Series out) noexcept nogil:
        """Add to each node its terms in θ."""
        cdef Py_ssize_t entry, year
        cdef const int* keys = self.keys.at
        cdef const double* weights
        cdef double* node
        for entry in range(self.term_nodes.size):
            node, weights = row(out, self.term_nodes.at[entry]), row(self.weights, entry)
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

    cdef void tangent_along(self, Py_ssize_t key) noexcept nogil:
        """Make `change` the derivatives in θ[key]. Most parameters are in a few late nodes, which few links read."""
        cdef Py_ssize_t entry, year, first = self.tangents.count
        cdef const int* keys = self.keys.at
        cdef double* node
        self.change.clear()
        for entry in range(self.term_nodes.size):
            if keys[0] == key or not self.same_keys.at[entry]:
                node = row(self.change, self.term_nodes.at[entry])
                for year in range(self.years):
                    if keys[year] == key:
                        node[year] += row(self.weights, entry)[year]
                        first = min(first, self.first_tangents.at[self.term_nodes.at[entry]])
            keys += self.years
        self.tangents.run_part(first, self.tangents.count)

    cdef void reverse(self) noexcept nogil:
        """Carry what is in `adjoint` back to the states."""
        self.reverse_pass.run_part(0, self.state_reverses)

    cdef void gather(self, double* gradient) noexcept nogil:
        """After `reverse`: carry the adjoint on to θ, and add it to `gradient`."""
        cdef Py_ssize_t entry, year
        cdef const int* keys = self.keys.at
        cdef const double* weights
        cdef const double* node
        self.reverse_pass.run_part(self.state_reverses, self.reverse_pass.count)
        for entry in range(self.term_nodes.size):
            node, weights = row(self.adjoint, self.term_nodes.at[entry]), row(self.weights, entry)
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
        self.scatter(cells_of(parameters, self.parameters), self.change)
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
