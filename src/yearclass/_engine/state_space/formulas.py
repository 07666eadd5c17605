"""Writes formulas that hold in every year as a compiled `Network`."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.state_space.curves import Curve
from yearclass._core.state_space.network import Network
from yearclass._engine.state_space.records import NONE, Array, Keys, Mask

Coefficient = float | NDArray[np.floating]
Key = int | Keys


class Form:
    """A series over the years: `constant` + Σ weight θ[key] + Σ coefficient node[year - lag].

    Sums, multiples and lags of forms are forms, and cost the network nothing. Only a curve needs nodes.
    """

    __slots__ = ("constant", "formulas", "links", "made", "parameters")
    __array_ufunc__ = None

    def __init__(
        self,
        formulas: "Formulas",
        links: dict[tuple[int, int], Coefficient],
        parameters: tuple[tuple[Key, Coefficient], ...] = (),
        constant: Coefficient = 0.0,
    ) -> None:
        self.formulas, self.links, self.parameters, self.constant = formulas, links, parameters, constant
        self.made = NONE

    def __add__(self, other: "Form | Coefficient") -> "Form":
        if not isinstance(other, Form):
            return Form(self.formulas, self.links, self.parameters, self.constant + other)
        links = self.links | other.links
        if len(links) < len(self.links) + len(other.links):
            links.update((link, self.links[link] + other.links[link]) for link in self.links if link in other.links)
        return Form(self.formulas, links, self.parameters + other.parameters, self.constant + other.constant)

    def __sub__(self, other: "Form") -> "Form":
        return self + other * -1.0

    def __mul__(self, factor: Coefficient | Mask) -> "Form":
        if isinstance(factor, float) and factor == 1:
            return self
        links = {link: coefficient * factor for link, coefficient in self.links.items()}
        parameters = self.parameters and tuple([(key, weight * factor) for key, weight in self.parameters])
        nothing = isinstance(self.constant, float) and self.constant == 0
        return Form(self.formulas, links, parameters, 0.0 if nothing else self.constant * factor)

    def lagged(self, lag: int) -> "Form":
        """This series `lag` years before. It means nothing in the first `lag` years."""
        if lag == 0:
            return self
        if self.parameters:
            return Form(self.formulas, {(self.node(), lag): 1.0})
        links = {(node, old + lag): _shifted(value, lag) for (node, old), value in self.links.items()}
        return Form(self.formulas, links, (), _shifted(self.constant, lag))

    def node(self) -> int:
        """A node with this series as its value."""
        if self.made == NONE:
            self.made = self.formulas.add_sum(self)
        return self.made

    def through(self, curve: Curve) -> "Form":
        return self.formulas.add_curve(curve, self.node())

    def exp(self) -> "Form":
        return self.through(Curve.EXP)

    def log(self, needed: Mask | None = None) -> "Form":
        """The logarithm, or 0 in the years in which it is not `needed`."""
        return (self if needed is None else self * needed + 1.0 * ~needed).through(Curve.LOG)

    def times(self, other: "Form") -> "Form":
        """a b = ((a + b)² - (a - b)²) / 4, so that products need no derivatives of their own."""
        return ((self + other).through(Curve.SQUARE) - (self - other).through(Curve.SQUARE)) * 0.25


class Formulas:
    """The nodes of a network in the making. The first are its `states`."""

    def __init__(self, years: int, states: int, parameters: int) -> None:
        self.years, self.parameter_count, self.count = years, parameters, states
        self.states = [self.of_node(node) for node in range(states)]
        self.zero = Form(self, {})
        self._links: list[tuple[int, int, int, Coefficient] | tuple[int, int, Curve]] = []
        self._constants: dict[int, Coefficient] = {}
        self._terms: list[tuple[int, Key, Coefficient]] = []
        self._curves: dict[tuple[Curve, int], Form] = {}
        self._parameters = {NONE: self.zero}

    def of_node(self, node: int) -> Form:
        form = Form(self, {(node, 0): 1.0})
        form.made = node
        return form

    def parameter(self, key: Key) -> Form:
        """θ[key], or 0 without one. There may be a key for each of the first years."""
        if isinstance(key, np.ndarray):
            by_year = key.tolist()
            if by_year.count(by_year[0]) < len(by_year):
                return Form(self, {}, ((self.extended(key, NONE), 1.0),))
            key = by_year[0]
        if (key := int(key)) not in self._parameters:
            self._parameters[key] = Form(self, {}, ((key, 1.0),))
        return self._parameters[key]

    def extended(self, table: np.ndarray, fill: float) -> np.ndarray:
        """A table [years, ...] cut or filled up to the network's years."""
        if len(table) >= self.years:
            return table[: self.years]
        return np.concatenate([table, np.full((self.years - len(table), *table.shape[1:]), fill, table.dtype)])

    def total(self, forms: Iterable[Form]) -> Form:
        total = self.zero
        for form in forms:
            total = form if total is self.zero else total if form is self.zero else total + form
        return total

    def add_sum(self, form: Form) -> int:
        node, self.count = self.count, self.count + 1
        self._links += [(node, source, lag, coefficient) for (source, lag), coefficient in form.links.items()]
        self._terms += [(node, key, weight) for key, weight in form.parameters]
        self._constants[node] = form.constant
        return node

    def add_curve(self, curve: Curve, source: int) -> Form:
        if (curve, source) not in self._curves:
            self._links.append((self.count, source, curve))
            self._curves[curve, source], self.count = self.of_node(self.count), self.count + 1
        return self._curves[curve, source]

    @property
    def has_parameters(self) -> bool:
        return bool(self._terms)

    def constants(self, nodes: Sequence[int]) -> Array:
        constants = np.zeros((len(nodes), self.years))
        for row, node in enumerate(nodes):
            if not isinstance(constant := self._constants.get(node, 0.0), float) or constant:
                constants[row] = constant
        return constants

    def compiled(self) -> Network:
        constants, shape = self.constants(range(self.count)), (len(self._terms), self.years)
        keys, weights = np.empty(shape, np.intc), np.empty(shape)
        for entry, (_, key, weight) in enumerate(self._terms):
            keys[entry], weights[entry] = key, weight
        takers = [node for node, _, _ in self._terms]
        return Network(len(self.states), self.parameter_count, constants, self._links, takers, keys, weights)


def _shifted(value: Coefficient, lag: int) -> Coefficient:
    return value if isinstance(value, float) else np.concatenate([value[:lag], value[:-lag]])
