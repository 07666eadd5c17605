"""Arrays that carry their dense first and second derivatives, so that a formula gives its own exact Hessian."""

import numpy as np


class Jet:
    """`first` is [*shape, n] and `second` [*shape, n, n], or None where it is 0."""

    __array_ufunc__ = None

    def __init__(self, value, first, second=None):
        self.value, self.first, self.second = value, first, second

    @classmethod
    def variables(cls, values):
        return cls(values, np.eye(len(values)))

    def linear(self, function):
        """A linear function of the leading axes."""
        return Jet(function(self.value), function(self.first), None if self.second is None else function(self.second))

    def __getitem__(self, index):
        return self.linear(lambda part: part[index])

    def reshape(self, *shape):
        return self.linear(lambda part: part.reshape(shape + part.shape[self.value.ndim :]))

    def sum(self, axis):
        return self.linear(lambda part: part.sum(axis))

    def columns(self, matrix):
        """self @ matrix, for a table."""
        return self.linear(lambda part: np.moveaxis(np.tensordot(part, matrix, (1, 0)), -1, 1))

    def __add__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        seconds = [part for part in (self.second, other.second) if part is not None]
        return Jet(self.value + other.value, self.first + other.first, sum(seconds) if seconds else None)

    def __mul__(self, other):
        if not isinstance(other, Jet):
            factor = np.asarray(other, dtype=float)
            second = None if self.second is None else self.second * factor[..., None, None]
            return Jet(self.value * factor, self.first * factor[..., None], second)
        cross = self.first[..., :, None] * other.first[..., None, :]
        both = self * other.value + other * self.value
        return Jet(self.value * other.value, both.first, None) + Jet(0.0, 0.0, _plus(both.second, cross + np.swapaxes(cross, -1, -2)))

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def chain(self, value, slope, curvature):
        scaled = self * slope
        outer = (self.first * curvature[..., None])[..., :, None] * self.first[..., None, :]
        return Jet(value, scaled.first, _plus(scaled.second, outer))


def _plus(optional, array):
    return array if optional is None else optional + array


def exp(jet):
    value = np.exp(jet.value)
    return jet.chain(value, value, value)


def log(jet):
    return jet.chain(np.log(jet.value), 1 / jet.value, -1 / jet.value**2)


def inverse(jet):
    return jet.chain(1 / jet.value, -1 / jet.value**2, 2 / jet.value**3)


def normal(jet, covariance):
    """φ(r; Σ) = ½ log det(2πΣ) + ½ r′Σ⁻¹r, for the cells of a table in order. A vector Σ is a diagonal."""
    residuals = jet.reshape(jet.value.size)
    covariance = np.diag(covariance) if covariance.ndim == 1 else covariance
    precision = np.linalg.inv(covariance)
    pull = precision @ residuals.value
    value = 0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + pull @ residuals.value)
    bend = None if residuals.second is None else np.tensordot(pull, residuals.second, 1)
    return Jet(value, pull @ residuals.first, _plus(bend, residuals.first.T @ precision @ residuals.first))
