"""A check of an analytic gradient."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass.exceptions import InputError

COMPLEX_STEP = 1e-40
STEPS = (1e-4, 1e-5, 1e-3, 1e-6)

Function = Callable[[Array], tuple[float, ArrayLike]]


class Differentiable(Protocol):
    def value_and_gradient(self, x: Array, /) -> tuple[float, ArrayLike]: ...


def check_gradient(
    problem: Differentiable | Function,
    x: ArrayLike | None = None,
    *,
    reference: Callable[[Any], Any] | None = None,
    tolerance: float | None = None,
) -> float:
    """Raise AssertionError unless the gradient at `x` is right. Returns the largest error.

    Each error is relative to that derivative, or to 1 or a thousandth of the largest if either is more.

    Parameters
    ----------
    problem
        A `Problem`, or any function from a vector to (value, gradient).
    x
        By default, the problem's start.
    reference
        A function of the value alone that accepts complex numbers. Its value and its complex-step derivatives must then
        be matched. Without one, the gradient must match differences of the value.
    tolerance
        By default 1e-8 with a reference, and 1e-5 without.

    Examples
    --------
    >>> bool(yc.testing.check_gradient(lambda x: (x @ x, 2 * x), [1.0, 2.0]) < 1e-5)
    True
    """
    function = problem if callable(problem) else problem.value_and_gradient
    if (start := getattr(problem, "start", None) if x is None else x) is None:
        raise InputError("check_gradient: a plain function has no start, so give x")
    point = np.array(start, dtype=float)
    if point.ndim != 1:
        raise InputError(f"check_gradient: x must be a vector, not of shape {point.shape}")
    if tolerance is None:
        tolerance = 1e-5 if reference is None else 1e-8
    value, slopes = function(point.copy())
    gradient = np.array(slopes, dtype=float)
    if gradient.shape != point.shape:
        raise AssertionError(f"the gradient has shape {gradient.shape}, but x has {point.shape}")
    if not np.isfinite(value):
        raise AssertionError(f"the value is {value} at x, so there is no gradient to check")
    if reference is None:
        expected = _differences(function, point, gradient, tolerance)
    else:
        wanted = np.real(reference(point.astype(complex)))
        if not abs(value - wanted) <= tolerance * max(abs(wanted), 1.0):
            raise AssertionError(f"the value is {value:.12g}, but the reference gives {wanted:.12g}")
        steps = 1j * COMPLEX_STEP * np.eye(len(point))
        expected = np.array([np.imag(reference(point + step)) / COMPLEX_STEP for step in steps])
    errors = _errors(gradient, expected)
    wrong = np.flatnonzero(errors > tolerance)
    if len(wrong):
        names = getattr(problem, "names", None) or [f"x[{position}]" for position in range(len(point))]
        worst = wrong[np.argsort(-errors[wrong])][:10]
        lines = [f"  {names[i]}: {gradient[i]:.12g}, expected {expected[i]:.12g}" for i in worst]
        raise AssertionError("\n".join([f"{len(wrong)} of {len(point)} derivatives are wrong:", *lines]))
    return float(errors.max(initial=0.0))


def _errors(gradient: Array, expected: Array) -> Array:
    floor = max(1.0, 1e-3 * np.abs(expected[np.isfinite(expected)]).max(initial=0.0))
    with np.errstate(invalid="ignore"):
        errors = np.abs(gradient - expected) / np.maximum(np.abs(expected), floor)
    return np.where(np.isnan(errors), np.inf, errors)


def _differences(function: Function, point: Array, gradient: Array, tolerance: float) -> Array:
    """Central differences of fourth order. No step suits every parameter, so those that disagree try others."""
    expected = np.full(len(point), np.nan)
    for step in STEPS:
        errors, trial = _errors(gradient, expected), expected.copy()
        for position in np.flatnonzero(errors > tolerance):
            move = np.zeros(len(point))
            move[position] = size = step * max(abs(point[position]), 1.0)
            near, far = (float(function(point + k * move)[0]) - float(function(point - k * move)[0]) for k in (1, 2))
            trial[position] = (8 * near - far) / (12 * size)
        expected = np.where(_errors(gradient, trial) <= errors, trial, expected)
    return expected
