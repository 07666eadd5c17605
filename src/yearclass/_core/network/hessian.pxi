"""The Hessian of the joint density in the states, and the derivatives of its log determinant."""

from libc.string cimport memcpy

from numpy import array, empty, intc, zeros


cdef struct Factor:  # a series, or NULL for 1, and its adjoint, or NULL if it is data
    double* at
    double* adjoint


cdef inline Factor factor_at(double* at, double* adjoint) noexcept:
    cdef Factor factor
    factor.at, factor.adjoint = at, adjoint
    return factor


cdef class Partial:
    """d node[y] / d state[y - lag] = scale factor[y]."""

    cdef Py_ssize_t state, lag
    cdef double scale
    cdef Factor factor


cdef class Term:
    """out[y] += scale a[y] b[y] c[y] from the year `first`. For an `entry` of H, `out` waits for the table."""

    cdef Py_ssize_t first, entry, lag
    cdef double scale
    cdef Factor out, a, b, c


cdef class Hessian:
    """With a_j the gradient of node j in the states and λ_j the derivative of J in that node,

        H = Σ_residuals W[i, j] a_i a_jᵀ + Σ_curves λ_out f″ a_input a_partnerᵀ.

    `adjoints` holds λ_out and `second_order` λ_out f″. A node depends on a few states, so each a_j is a few series. H
    is a few more, its `entries`: one for each pair of states and the years between them, which are at most `reach`.
    `exists` [states, years] says which states there are. They are numbered year by year, which makes H a band. The
    matrix `corner` is added to the block of the first `corner_size` of them.
    """

    cdef Network network
    cdef JointDensity density
    cdef Band band
    cdef Indices positions, cells, sources, targets
    cdef Series slopes, slope_adjoint, entries, adjoints, second_order, second_order_adjoint, first_adjoint
    cdef Py_ssize_t reach, corner_size
    cdef Buffer corner
    cdef Products terms, stand_in_terms, reverse_pass, injections, extras

    def __init__(self, JointDensity density not None, exists, Py_ssize_t corner_size):
        cdef Network network = density.network
        cdef Py_ssize_t k, years = network.years, functions = network.functions
        cdef Term term
        cdef list terms = [], stand_ins = []
        cdef dict entries = {(state, state, 0): state for state in range(network.states)}
        self.network, self.density = network, density
        self.corner_size, self.corner = corner_size, Buffer(corner_size * corner_size)
        self.adjoints, self.second_order = Series(functions, years), Series(functions, years)
        self.second_order_adjoint, self.first_adjoint = Series(functions, years), Series(functions, years)
        cdef list slopes = find_slopes(self, terms)
        for k, (i, j) in enumerate(density.pairs):
            add_outer_product(
                terms if density.normal.at[i] else stand_ins, entries,
                slopes[density.residuals.at[i]], slopes[density.residuals.at[j]], i == j,
                factor_at(row(density.weight, k), row(density.weight_adjoint, k)),
            )
        for k in range(network.fixed_functions, functions):
            i, j = network.inputs.at[k], network.partners.at[k]
            if i <= j:  # this one of a product's two functions stands for both
                add_outer_product(
                    terms, entries, slopes[i], slopes[j], i == j,
                    factor_at(row(self.second_order, k), row(self.second_order_adjoint, k)),
                )
        self.entries, self.terms, self.reverse_pass = Series(len(entries), years), Products(years), Products(years)
        for term in terms:
            if term.entry >= 0:  # the entries are not needed again once they are in the band, so they hold the adjoint
                term.out.at = term.out.adjoint = row(self.entries, term.entry) - term.lag
            self.terms.add(term.first, term.out.at, term.scale, term.a.at, term.b.at, term.c.at)
        self.stand_in_terms = Products(years)
        for term in stand_ins:
            self.stand_in_terms.add(
                term.first, row(self.entries, term.entry) - term.lag, term.scale, term.a.at, term.b.at, term.c.at
            )
        for term in reversed(terms):
            add_reverse(self.reverse_pass, term, term.a, term.b, term.c)
            add_reverse(self.reverse_pass, term, term.b, term.a, term.c)
            add_reverse(self.reverse_pass, term, term.c, term.a, term.b)
        connect_functions(self)
        lay_out(self, exists, array(list(entries), intc))

    cdef void collect(self, Series series, double* vector) noexcept nogil:
        """Copy the states' rows into a vector in the order of H."""
        cdef Py_ssize_t i
        for i in range(self.cells.size):
            vector[i] = series.at[self.cells.at[i]]

    cdef void place(self, const double* vector, Series series) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.cells.size):
            series.at[self.cells.at[i]] = vector[i]

    cdef void take_adjoints(self) noexcept nogil:
        """Take each λ from the network's adjoint, which must be that of J."""
        cdef Py_ssize_t k, size = self.adjoints.stride * sizeof(double)
        for k in range(self.network.fixed_functions, self.network.functions):
            memcpy(row(self.adjoints, k), row(self.network.adjoint, self.network.outputs.at[k]), size)

    cdef bint factor(self, bint second_order) noexcept nogil:
        """Build and factor H from the network's values and the `adjoints`. False if it is not positive definite.

        Unless `second_order`, those terms are left out, the residuals of densities that are not normal stand in for
        them, and a little is added to the diagonal. That is Gauss-Newton, or Fisher scoring.
        """
        cdef Py_ssize_t k, size = self.corner_size
        cdef double* matrix = self.band.matrix.at
        cdef double* entries = self.entries.at
        cdef const int* sources = self.sources.at
        cdef const int* targets = self.targets.at
        if second_order:
            cpu.multiply(self.adjoints.at, self.network.second.at, self.second_order.at, self.second_order.memory.size)
        else:
            self.second_order.clear()
        self.slopes.clear()
        self.entries.clear()
        self.terms.run()
        if not second_order:
            self.stand_in_terms.run()
            cpu.affine(1 + 1e-13, entries, 1e-4, entries, self.network.states * self.entries.stride)
        self.band.clear()
        for k in range(self.sources.size):
            matrix[targets[k]] = entries[sources[k]]
        for k in range(size):
            cpu.add_scaled(1, self.corner.at + k * (size + 1), matrix + k * (self.band.stride + 1), size - k)
        return self.band.factor()

    cdef void reverse(self) noexcept nogil:
        """The derivatives of ½ log det H in W, in each λ f″ and in each f′. In H itself it is ½ H⁻¹."""
        cdef Py_ssize_t k
        cdef const double* inverse = self.band.inverse.at
        cdef double* entries = self.entries.at
        cdef const int* sources = self.sources.at
        cdef const int* targets = self.targets.at
        self.band.invert()
        self.entries.clear()
        for k in range(self.sources.size):
            entries[sources[k]] = inverse[targets[k]]
        # The diagonal's entries come first. Each of the others stands for two cells of H.
        cpu.affine(0.5, entries, 0, entries, self.network.states * self.entries.stride)
        self.slope_adjoint.clear()
        self.second_order_adjoint.clear()
        self.first_adjoint.clear()
        self.density.weight_adjoint.clear()
        self.reverse_pass.run()


cdef inline Factor earlier(Factor factor, Py_ssize_t lag):
    return factor_at(factor.at - lag if factor.at else NULL, factor.adjoint - lag if factor.adjoint else NULL)


cdef Term new_term(Py_ssize_t first, double scale, Factor a, Factor b, Factor c):
    cdef Term term = Term.__new__(Term)
    term.first, term.entry, term.scale, term.a, term.b, term.c = first, -1, scale, a, b, c
    return term


cdef int add_reverse(Products reverse_pass, Term term, Factor factor, Factor other, Factor third) except -1:
    if factor.adjoint:
        reverse_pass.add(term.first, factor.adjoint, term.scale, term.out.adjoint, other.at, third.at)
    return 0


cdef list find_slopes(Hessian hessian, list terms):
    """Each node's slopes by the chain rule, a_target = Σ_links coefficient a_source. Adds the terms that need."""
    cdef Network network = hessian.network
    cdef Link link
    cdef Factor coefficient
    cdef Partial slope, source
    cdef Term term
    cdef Py_ssize_t node, count = 0
    cdef list slopes = [[] for _ in range(network.nodes)], arriving = [[] for _ in range(network.nodes)]
    cdef list patterns = [{(node, 0)} if node < network.states else set() for node in range(network.nodes)], parts
    for link in network.links:
        patterns[link.target].update([(state, lag + link.lag) for state, lag in patterns[link.source]])
        arriving[link.target].append(link)
    hessian.slopes = Series(sum(map(len, patterns)), network.years)
    hessian.slope_adjoint = Series(hessian.slopes.count, network.years)
    for node in range(network.nodes):
        ways = {(node, 0): []} if node < network.states else {}
        for link in arriving[node]:
            coefficient = factor_at(link.factor, NULL)
            if link.function >= 0:
                coefficient.adjoint = row(hessian.first_adjoint, link.function)
            for source in slopes[link.source]:
                ways.setdefault((source.state, source.lag + link.lag), []).append(new_term(
                    source.lag + link.lag, link.scale * source.scale, earlier(source.factor, link.lag),
                    coefficient, factor_at(NULL, NULL),
                ))
        for key, parts in ways.items():
            slope = Partial.__new__(Partial)
            slope.state, slope.lag = key
            slope.scale, term = 1, parts[0] if parts else None
            if len(parts) == 1 and not (term.a.at and term.b.at):  # a multiple of a series that is there already
                slope.scale, slope.factor = term.scale, term.a if term.a.at else term.b
            elif parts:
                slope.factor = factor_at(row(hessian.slopes, count), row(hessian.slope_adjoint, count))
                count += 1
                for term in parts:
                    term.out = slope.factor
                terms.extend(parts)
            slopes[node].append(slope)
    hessian.slopes.count = hessian.slope_adjoint.count = count
    return slopes


cdef int add_outer_product(list terms, dict entries, list left, list right, bint same, Factor weight) except -1:
    """The terms of weight a aᵀ if the two are the `same`, and otherwise of weight (a bᵀ + b aᵀ).

    An entry is (state, state, years apart). It is kept at the year of the second state, which is the later in H.
    """
    cdef Partial a, b, early, late
    cdef Term term
    cdef Py_ssize_t i
    for i, a in enumerate(left):
        for b in right[i:] if same else right:
            early, late = a, b
            if a.lag < b.lag or (a.lag == b.lag and a.state > b.state):
                early, late = b, a
            term = new_term(early.lag, a.scale * b.scale, weight, a.factor, b.factor)
            if not same and a.lag == b.lag and a.state == b.state:
                term.scale *= 2
            term.entry = entries.setdefault((early.state, late.state, early.lag - late.lag), len(entries))
            term.lag = late.lag
            terms.append(term)
    return 0


cdef int connect_functions(Hessian hessian) except -1:
    """How the adjoints of f′ and of ω = λ f″, written with a bar, reach the network.

    λ is itself an adjoint, so its own adjoint ω̄ f″ is a change in the function's output: the `injections`. Given the
    change du in its input, its partner's adjoint gains f̄′ f″ + ω̄ λ f‴ + ω du: the `extras`.
    """
    cdef Network network = hessian.network
    cdef Py_ssize_t k
    cdef double* out
    hessian.injections, hessian.extras = Products(network.years), Products(network.years)
    for k in range(network.fixed_functions, network.functions):
        out = row(network.change, network.outputs.at[k])
        hessian.injections.add(0, out, 1, row(hessian.second_order_adjoint, k), row(network.second, k), NULL)
        out = row(network.adjoint, network.partners.at[k])
        hessian.extras.add(0, out, 1, row(hessian.first_adjoint, k), row(network.second, k), NULL)
        hessian.extras.add(
            0, out, 1, row(hessian.second_order_adjoint, k), row(hessian.adjoints, k), row(network.third, k)
        )
        hessian.extras.add(0, out, 1, row(hessian.second_order, k), row(network.change, network.inputs.at[k]), NULL)
    return 0


cdef int lay_out(Hessian hessian, const unsigned char[:, :] exists, const int[:, :] joins) except -1:
    """Number the states, size the band, and list where each cell of the entries goes in it, year by year."""
    cdef Py_ssize_t years = hessian.network.years, states = hessian.network.states, stride = hessian.entries.stride
    cdef Py_ssize_t entry, early, late, apart, year, state, count = 0, cells = 0, start
    if exists.shape[0] != states or exists.shape[1] != years:
        raise ValueError(f"expected {states} states in {years} years")
    cdef int[:, ::1] position = empty((states, years), intc), found = empty((3, len(joins) * years + 1), intc)
    cdef int[::1] cell = empty(states * years, intc), last = zeros(states * years, intc)
    for year in range(years):
        start = count
        for state in range(states):
            position[state, year] = count if exists[state, year] else -1
            if exists[state, year]:
                cell[count], count = state * stride + year, count + 1
        last[start:count] = count - 1  # a year's covariance is wanted whole
    if not 0 <= hessian.corner_size <= count:
        raise ValueError(f"there are only {count} states")
    for state in range(hessian.corner_size):
        last[state] = max(last[state], hessian.corner_size - 1)
    for year in range(years):
        for entry in range(len(joins)):
            early, late, apart = joins[entry, 0], joins[entry, 1], joins[entry, 2]
            hessian.reach = max(hessian.reach, apart)
            start = position[early, year - apart] if year >= apart else -1
            if start >= 0 and position[late, year] >= 0:
                found[0, cells], found[1, cells], found[2, cells] = entry * stride + year, start, position[late, year]
                last[start], cells = max(last[start], position[late, year]), cells + 1
    hessian.band = Band(Indices(last.base[:count]))
    hessian.positions, hessian.cells = Indices(position.base), Indices(cell.base[:count])
    hessian.sources, hessian.targets = Indices(found.base[0, :cells]), Indices(found.base[2, :cells])
    for entry in range(cells):
        hessian.targets.at[entry] += found[1, entry] * hessian.band.stride
    return 0
