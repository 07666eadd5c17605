"""Writes formulas that hold in every year as a `Network`. A coefficient is a float, or an array over the years."""

cimport cython

from yearclass._core.buffers cimport cells_of
from yearclass._core.state_space.curves cimport Curve
from yearclass._core.state_space.network cimport Network

from numpy import concatenate, empty, full, intc, ndarray, zeros

cdef enum:
    NONE = -1


@cython.final
cdef class Form:
    """A series over the years: `constant` + Σ weight θ[key] + Σ coefficient node[year - lag].

    Sums, multiples and lags of forms are forms, and cost the network nothing. Only a curve needs nodes.
    """

    cdef Formulas formulas
    cdef dict links  # the coefficient of each (node, lag)
    cdef tuple parameters  # (key, weight) pairs
    cdef object constant
    cdef Py_ssize_t made

    __array_ufunc__ = None

    def __add__(self, other):
        if not isinstance(other, Form):
            return self.formulas.form(self.links, self.parameters, self.constant + other)
        return self.plus(other)

    def __sub__(self, Form other not None):
        return self.plus(other.scaled(-1.0))

    def __mul__(self, factor):
        return self.scaled(factor)

    cdef Form plus(self, Form other):
        cdef dict links = self.links.copy()
        for link, coefficient in other.links.items():
            links[link] = links[link] + coefficient if link in links else coefficient
        return self.formulas.form(links, self.parameters + other.parameters, self.constant + other.constant)

    cdef Form scaled(self, factor):
        if is_number(factor, 1):
            return self
        return self.formulas.form(
            {link: coefficient * factor for link, coefficient in self.links.items()},
            tuple([(key, weight * factor) for key, weight in self.parameters]),
            0.0 if is_number(self.constant, 0) else self.constant * factor,
        )

    def lagged(self, Py_ssize_t lag):
        """This series `lag` years before. It means nothing in the first `lag` years."""
        if lag == 0:
            return self
        if self.parameters:
            return self.formulas.form({(self.node(), lag): 1.0}, (), 0.0)
        links = {(node, old + lag): shifted(value, lag) for (node, old), value in self.links.items()}
        return self.formulas.form(links, (), shifted(self.constant, lag))

    cpdef Py_ssize_t node(self) except -1:
        """A node with this series as its value."""
        if self.made == NONE:
            self.made = self.formulas.add_sum(self)
        return self.made

    cpdef Form through(self, int curve):
        return self.formulas.add_curve(curve, self.node())

    def exp(self):
        return self.through(Curve.EXP)

    def log(self, needed=None):
        """The logarithm, or 0 in the years in which it is not `needed`."""
        return (self if needed is None else self * needed + 1.0 * ~needed).through(Curve.LOG)

    def times(self, Form other not None):
        """a b = ((a + b)² - (a - b)²) / 4, so that products need no derivatives of their own."""
        return ((self + other).through(Curve.SQUARE) - (self - other).through(Curve.SQUARE)) * 0.25


@cython.final
cdef class Formulas:
    """The nodes of a network in the making. The first are its `states`."""

    cdef readonly Py_ssize_t years, parameter_count
    cdef readonly list states
    cdef readonly Form zero
    cdef Py_ssize_t count
    cdef list links, terms
    cdef dict node_constants, curves, parameters

    def __init__(self, Py_ssize_t years, Py_ssize_t states, Py_ssize_t parameters):
        self.years, self.parameter_count, self.count = years, parameters, states
        self.states, self.zero = [self.of_node(node) for node in range(states)], self.form({}, (), 0.0)
        self.links, self.terms = [], []
        self.node_constants, self.curves, self.parameters = {}, {}, {NONE: self.zero}

    cdef Form form(self, dict links, tuple parameters, constant):
        cdef Form form = Form.__new__(Form)
        form.formulas, form.links, form.parameters, form.constant, form.made = self, links, parameters, constant, NONE
        return form

    cpdef Form of_node(self, Py_ssize_t node):
        cdef Form form = self.form({(node, 0): 1.0}, (), 0.0)
        form.made = node
        return form

    def parameter(self, key):
        """θ[key], or 0 without one. There may be a key for each of the first years."""
        if isinstance(key, ndarray):
            by_year = key.tolist()
            if by_year.count(by_year[0]) < len(by_year):
                return self.form({}, ((self.extended(key, NONE), 1.0),), 0.0)
            key = by_year[0]
        key = int(key)
        if key not in self.parameters:
            self.parameters[key] = self.form({}, ((key, 1.0),), 0.0)
        return self.parameters[key]

    def extended(self, table, fill):
        """A table [years, ...] cut or filled up to the network's years."""
        if len(table) >= self.years:
            return table[:self.years]
        return concatenate([table, full((self.years - len(table), *table.shape[1:]), fill, table.dtype)])

    def total(self, forms):
        cdef Form form, total = self.zero
        for form in forms:
            total = form if total is self.zero else total if form is self.zero else total.plus(form)
        return total

    cpdef Py_ssize_t add_sum(self, Form form) except -1:
        node, self.count = self.count, self.count + 1
        for (source, lag), coefficient in form.links.items():
            self.links.append((node, source, lag, coefficient))
        for key, weight in form.parameters:
            self.terms.append((node, key, weight))
        if not is_number(form.constant, 0):
            self.node_constants[node] = form.constant
        return node

    cdef Form add_curve(self, int curve, Py_ssize_t source):
        key = curve, source
        if key not in self.curves:
            self.links.append((self.count, source, curve))
            self.curves[key], self.count = self.of_node(self.count), self.count + 1
        return self.curves[key]

    @property
    def has_parameters(self):
        return bool(self.terms)

    def constants(self, nodes):
        """[nodes, years]"""
        return table_of([self.node_constants.get(node, 0.0) for node in nodes], self.years)

    def compiled(self):
        keys = empty((len(self.terms), self.years), intc)
        for entry, (_, key, _) in enumerate(self.terms):
            keys[entry] = key
        takers, weights = [term[0] for term in self.terms], table_of([term[2] for term in self.terms], self.years)
        constants = self.constants(range(self.count))
        return Network(len(self.states), self.parameter_count, constants, self.links, takers, keys, weights)


cdef inline bint is_number(coefficient, double number):
    return isinstance(coefficient, float) and <double>coefficient == number


cdef shifted(coefficient, Py_ssize_t lag):
    if isinstance(coefficient, float):
        return coefficient
    return concatenate([coefficient[:lag], coefficient[:max(len(coefficient) - lag, 0)]])


cdef table_of(list coefficients, Py_ssize_t years):
    """A row for each coefficient."""
    cdef Py_ssize_t row, year
    table = zeros((len(coefficients), years))
    cdef double* cells = cells_of(table, len(coefficients) * years)
    for row, coefficient in enumerate(coefficients):
        if not isinstance(coefficient, float):
            table[row] = coefficient
            continue
        for year in range(years):
            cells[row * years + year] = coefficient
    return table
