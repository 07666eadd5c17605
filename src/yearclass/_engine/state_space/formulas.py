"""Formulas that hold in every year, written with Python's operators and compiled into a `Network`.

For example, `0.5 * log(1 - rho**2)` is a `Form` if `rho` is one. A coefficient is a number, or an array over the years.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.network import Function, Network
from yearclass._engine.state_space.records import NONE, Array, Keys, Mask

Coefficient = float | NDArray[np.floating]
Links = dict[tuple[int, int], Coefficient]
Weights = tuple[tuple[int | Keys, Coefficient], ...]
ALL_YEARS = slice(None)


class Form:
    """A series over the years: constant + Σ weight θ[key] + Σ coefficient node[year - lag].

    `links` has the coefficient of each (node, lag), and `weights` the (key, weight) pairs. Sums, multiples and lags of
    forms are forms, and cost the network nothing. Only a function of a form, or a product of two, needs nodes.
    """

    __slots__ = ("_node", "constant", "formulas", "links", "weights")
    __array_ufunc__ = None  # so that an array times a form is a form

    def __init__(
        self, formulas: "Formulas", links: Links, weights: Weights = (), constant: Coefficient = 0.0, node: int = NONE
    ) -> None:
        self.formulas, self.links, self.weights, self.constant, self._node = formulas, links, weights, constant, node

    def __add__(self, other: "Form | Coefficient | Mask") -> "Form":
        if not isinstance(other, Form):
            return Form(self.formulas, self.links, self.weights, self.constant + other)
        zero = self.formulas.zero
        if other is zero:
            return self
        if self is zero:
            return other
        links = self.links.copy()
        for link, coefficient in other.links.items():
            links[link] = links[link] + coefficient if link in links else coefficient
        return Form(self.formulas, links, self.weights + other.weights, self.constant + other.constant)

    def __mul__(self, factor: "Form | Coefficient | Mask") -> "Form":
        if isinstance(factor, Form):
            return self.formulas.product(self, factor)
        if _equals(factor, 1) or self is self.formulas.zero:
            return self
        return Form(
            self.formulas,
            {link: coefficient * factor for link, coefficient in self.links.items()},
            tuple([(key, weight * factor) for key, weight in self.weights]) if self.weights else (),
            0.0 if _equals(self.constant, 0) else self.constant * factor,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Form":
        return self * -1.0

    def __sub__(self, other: "Form | Coefficient") -> "Form":
        return self + -other

    def __rsub__(self, other: Coefficient) -> "Form":
        return -self + other

    def __truediv__(self, divisor: "Form | Coefficient") -> "Form":
        return self * divisor**-1.0

    def __rtruediv__(self, dividend: Coefficient) -> "Form":
        return dividend * self**-1.0

    def __pow__(self, exponent: float) -> "Form":
        """Only a square may have a base that is not positive."""
        if exponent == 2:
            return self.formulas.apply(Function.SQUARE, self)
        return exp(exponent * log(self))

    def lagged(self, lag: int) -> "Form":
        """This series `lag` years before. It means nothing in the first `lag` years."""
        if lag == 0:
            return self
        if self.weights:
            return Form(self.formulas, {(self.node(), lag): 1.0})
        links = {(node, old + lag): _shifted(value, lag) for (node, old), value in self.links.items()}
        return Form(self.formulas, links, (), _shifted(self.constant, lag))

    def node(self) -> int:
        """A node with this series as its value."""
        if self._node == NONE:
            self._node = self.formulas.add_sum(self)
        return self._node

    def stored(self) -> "Form":
        """The same series, worked out once in a node, however many formulas use it."""
        return self.formulas.of_node(self.node())


def exp(form: Form) -> Form:
    return form.formulas.apply(Function.EXP, form)


def log(form: Form, where: Mask | None = None) -> Form:
    """The logarithm in the years marked, and 0 in the others."""
    return form.formulas.apply(Function.LOG, form if where is None else form * where + ~where)


def softplus(form: Form) -> Form:
    """log(1 + exp u)."""
    return form.formulas.apply(Function.SOFTPLUS, form)


def log_softmax(forms: Sequence[Form]) -> list[Form]:
    """u[i] - log Σ exp u."""
    log_total = log(forms[0].formulas.total(map(exp, forms)))
    return [form - log_total for form in forms]


def log_mean_alive(mortality: Form) -> Form:
    """log((1 - exp(-Z)) / Z)."""
    return mortality.formulas.apply(Function.LOG_MEAN_ALIVE, mortality)


def log_gamma(form: Form) -> Form:
    return form.formulas.apply(Function.LOG_GAMMA, form)


class Formulas:
    """The nodes of a network in the making. The first are its `states`."""

    def __init__(self, years: int, states: int, parameters: int) -> None:
        self.years, self.parameter_count, self._count = years, parameters, states
        self.states, self.zero = [self.of_node(node) for node in range(states)], Form(self, {})
        self._links: list[tuple[int, int, int, Coefficient]] = []
        self._weights: list[tuple[int, int | Keys, Coefficient]] = []
        self._constants: dict[int, Coefficient] = {}
        self._applied: dict[tuple[int, int], Form] = {}
        self._parameters = {NONE: self.zero}

    def of_node(self, node: int) -> Form:
        return Form(self, {(node, 0): 1.0}, (), 0.0, node)

    def constant(self, value: Coefficient) -> Form:
        return Form(self, {}, (), value)

    def parameter(self, key: int | NDArray[np.integer]) -> Form:
        """θ[key], or 0 without one. There may be a key for each of the first years."""
        if isinstance(key, np.ndarray):
            by_year = key.tolist()
            if by_year.count(by_year[0]) < len(by_year):
                return Form(self, {}, ((self.extended(key, NONE), 1.0),))
            key = by_year[0]
        key = int(key)
        if key not in self._parameters:
            self._parameters[key] = Form(self, {}, ((key, 1.0),))
        return self._parameters[key]

    def extended(self, table: np.ndarray, fill: float) -> np.ndarray:
        """A table [years, ...] cut or filled up to the network's years."""
        if len(table) >= self.years:
            return table[: self.years]
        return np.concatenate([table, np.full((self.years - len(table), *table.shape[1:]), fill, table.dtype)])

    def total(self, forms: Iterable[Form]) -> Form:
        return sum(forms, self.zero)

    def add_sum(self, form: Form) -> int:
        """A new node with this value."""
        node, self._count = self._count, self._count + 1
        for (source, lag), coefficient in form.links.items():
            self._links.append((node, source, lag, coefficient))
        for key, weight in form.weights:
            self._weights.append((node, key, weight))
        if not _equals(form.constant, 0):
            self._constants[node] = form.constant
        return node

    def apply(self, function: Function, form: Form) -> Form:
        key = function, form.node()
        if key not in self._applied:
            self._links.append((self._count, key[1], function, key[1]))
            self._applied[key], self._count = self.of_node(self._count), self._count + 1
        return self._applied[key]

    def product(self, a: Form, b: Form) -> Form:
        if a is self.zero or b is self.zero:
            return self.zero
        left, right = a.node(), b.node()
        if left == right:
            return self.apply(Function.SQUARE, a)
        node, self._count = self._count, self._count + 1
        self._links += [(node, left, Function.PRODUCT, right), (node, right, Function.PRODUCT, left)]
        return self.of_node(node)

    @property
    def has_parameters(self) -> bool:
        return bool(self._weights)

    def constants(self, nodes: Sequence[int]) -> Array:
        """[nodes, years]"""
        table = np.zeros((len(nodes), self.years))
        for row, node in enumerate(nodes):
            if node in self._constants:
                table[row] = self._constants[node]
        return table

    def compiled(self, years: slice = ALL_YEARS) -> Network:
        """The network, over some or all of the years."""
        keys = np.empty((len(self._weights), self.years), np.intc)
        weights = np.empty(keys.shape)
        for entry, (_, key, weight) in enumerate(self._weights):
            keys[entry], weights[entry] = key, weight
        nodes, constants = [node for node, _, _ in self._weights], self.constants(range(self._count))
        links = self._links
        if years != ALL_YEARS:
            links = [(*link[:3], link[3][years]) if isinstance(link[3], np.ndarray) else link for link in links]
            constants, keys, weights = constants[:, years], keys[:, years], weights[:, years]
        return Network(len(self.states), self.parameter_count, constants, links, nodes, keys, weights)


def _equals(coefficient: Coefficient | Mask, number: float) -> bool:
    return isinstance(coefficient, float) and coefficient == number


def _shifted(coefficient: Coefficient, lag: int) -> Coefficient:
    if isinstance(coefficient, float):
        return coefficient
    return np.concatenate([coefficient[:lag], coefficient[: max(len(coefficient) - lag, 0)]])
