"""The local optima that lie a fraction of a bin apart along the peak of a double normal.

The curve is seen only at the middle of each bin, and changes limb sharply as its peak passes one.
"""

from collections.abc import Callable

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.parameter_set import ParameterSet
from yearclass._spec.synthesis.records import SynthesisSpec

MOVES = (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)  # in bins
HIGHEST_RIDGE, LEAST_GAIN = 2.0, 0.1  # of the objective


def peaks(spec: SynthesisSpec) -> dict[int, float]:
    """The position of each parameter that places a peak, with the width of a bin there."""
    found, length_bin = dict[int, float](), float(np.median(np.diff(spec.length_bins)))
    for gear in spec.gears:
        for curve, width in ((gear.length, length_bin), (gear.age, 1.0)):
            if curve.form == "double_normal":
                for peak in filter(None, (curve.parameters[0], *curve.offsets[:1])):
                    found |= dict.fromkeys([peak.base, *(position for *_, position in peak.blocks)], width)
    return found


def start_in_lower_ripple(
    spec: SynthesisSpec,
    parameters: ParameterSet,
    objective: Callable[[Array], tuple[float, Array]],
    optimum: Array,
    covariance: Array,
) -> Array | None:
    """A point from which a search may go lower than the `optimum`, if any seems to.

    Each peak is moved, and the other free parameters go with it as their `covariance` says. A Newton step in those
    others then estimates the profile there.
    """
    free, widths = parameters.free, peaks(spec)
    x, lower, upper = optimum[free], parameters.lower[free], parameters.upper[free]
    least, lowest, start = objective(x)[0], -LEAST_GAIN, None
    for k in np.flatnonzero(np.isin(free, list(widths))):
        variance = covariance[k, k]
        for move in widths[free[k]] * np.array(MOVES):
            moved = x + move * covariance[k] / variance
            if move**2 / 2 > HIGHEST_RIDGE * variance or not lower[k] < moved[k] < upper[k]:
                continue
            moved = np.where((x > lower) & (x < upper), moved.clip(lower, upper), x)
            value, gradient = objective(moved)
            gradient = np.where((moved > lower) & (moved < upper), gradient, 0.0)
            step = covariance @ gradient
            profile = value - least - (gradient @ step - step[k] ** 2 / variance) / 2
            if value - least < HIGHEST_RIDGE and profile < lowest:
                lowest, start = profile, optimum.copy()
                start[free] = moved
    return start
