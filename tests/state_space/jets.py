"""Arrays that remember how they were made, so that a formula gives its own exact gradient and dense Hessian."""

from itertools import count

import numpy as np

_ORDER = count()


class Jet:
    """`first` is the Jacobian [cells, n]. `parents` are (jet, matrix or diagonal), and `bend(weights)` is the Hessian
    of the weighted sum of the cells that this step itself adds."""

    __array_ufunc__ = None

    def __init__(self, value, parents=(), bend=None, first=None):
        self.value, self.parents, self.bend, self.order = np.asarray(value), parents, bend, next(_ORDER)
        self.first = first
        if first is None:
            self.first = sum(by @ jet.first if by.ndim == 2 else by[:, None] * jet.first for jet, by in parents)

    def hessian(self):
        """Of a single number."""
        weights, waiting, found = {self.order: np.ones(1)}, {self.order: self}, 0.0
        while waiting:
            jet = waiting.pop(max(waiting))
            own = weights[jet.order]
            found = found + (jet.bend(own) if jet.bend else 0.0)
            for parent, by in jet.parents:
                waiting[parent.order] = parent
                weights[parent.order] = weights.get(parent.order, 0.0) + (own @ by if by.ndim == 2 else own * by)
        return found

    def linear(self, function):
        """A linear function of the leading axes."""
        matrix = function(np.eye(self.value.size).reshape(*self.value.shape, self.value.size))
        value = function(self.value)
        return Jet(value, [(self, matrix.reshape(value.size, self.value.size))])

    def __getitem__(self, index):
        return self.linear(lambda part: part[index])

    def reshape(self, *shape):
        return Jet(self.value.reshape(shape), [(self, np.ones(self.value.size))])

    def sum(self, axis):
        return self.linear(lambda part: part.sum(axis))

    def columns(self, matrix):
        """self @ matrix, for a table."""
        return self.linear(lambda part: np.moveaxis(np.tensordot(part, matrix, (1, 0)), -1, 1))

    def __add__(self, other):
        ones = np.ones(self.value.size)
        if isinstance(other, Jet):
            return Jet(self.value + other.value, [(self, ones), (other, ones)])
        return Jet(self.value + other, [(self, ones)])

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value * other, [(self, (np.ones(self.value.shape) * other).ravel())])

        def bend(weights):
            half = self.first.T * weights @ other.first
            return half + half.T

        return Jet(self.value * other.value, [(self, other.value.ravel()), (other, self.value.ravel())], bend)

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def chain(self, value, slope, curvature):
        return Jet(value, [(self, slope.ravel())], lambda by: self.first.T * (by * curvature.ravel()) @ self.first)


def exp(jet):
    value = np.exp(jet.value)
    return jet.chain(value, value, value)


def log(jet):
    return jet.chain(np.log(jet.value), 1 / jet.value, -1 / jet.value**2)


def inverse(jet):
    return jet.chain(1 / jet.value, -1 / jet.value**2, 2 / jet.value**3)


def normal(jet, covariance):
    """φ(r; Σ) = ½ log det(2πΣ) + ½ r′Σ⁻¹r, for the cells of a table in order. A vector Σ is a diagonal."""
    covariance = np.diag(covariance) if covariance.ndim == 1 else covariance
    precision = np.linalg.inv(covariance)
    pull = precision @ jet.value.ravel()
    value = 0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + pull @ jet.value.ravel())
    return Jet(value, [(jet, pull[None])], lambda by: by[0] * jet.first.T @ precision @ jet.first)
