"""Stock-recruit curves by least squares on the log scale, for many sets of pairs at once.

Each function takes log spawning biomass x and log recruits y, both [cases, pairs], and gives a, b and the sum of
squares, each [cases].
"""

import numpy as np

from yearclass._core.program import Array

Fitted = tuple[Array, Array, Array]
# Of log(b × the geometric mean S) in Beverton-Holt. At the ends recruitment is proportional to S, or constant.
LOG_CROWDING = np.array([-16.0, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 16])


def _level(residuals: Array) -> tuple[Array, Array]:
    """The a that takes up the mean of these log residuals, and the sum of squares that is left."""
    mean = residuals.mean(axis=1)
    return np.exp(mean), ((residuals - mean[:, None]) ** 2).sum(axis=1)


def _centred(values: Array) -> Array:
    return values - values.mean(axis=1, keepdims=True)


def ricker(x: Array, y: Array) -> Fitted:
    """y - x = log a - b S is a straight line. Where it would rise, b stops just above 0."""
    spawners = np.exp(x)
    centred = _centred(spawners)
    b = -(centred * (y - x)).sum(axis=1) / (centred**2).sum(axis=1)
    b = np.fmax(b, np.exp(LOG_CROWDING[0] - x.mean(axis=1)))
    a, squares = _level(y - x + b[:, None] * spawners)
    return a, b, squares


def beverton_holt(x: Array, y: Array) -> Fitted:
    """With t = log b the residuals are r = y - x + log(1 + exp(t) S), less their mean, and dr/dt = u = bS / (1 + bS).

    A grid brackets the best t. Newton's method then finds the zero of Σ r u, and halves the bracket where it strays.
    """
    spawners, survival = np.exp(_centred(x)), y - x

    def fitted(t: Array) -> tuple[Array, Array]:
        return _level(survival + np.log(1 + np.exp(t)[:, None] * spawners))

    squares = np.array([fitted(np.full(len(x), t))[1] for t in LOG_CROWDING])
    best = squares.argmin(axis=0)
    lower, t, upper = (LOG_CROWDING[(best + step).clip(0, len(LOG_CROWDING) - 1)] for step in (-1, 0, 1))
    going = np.flatnonzero((best > 0) & (best < len(LOG_CROWDING) - 1))
    for _ in range(60):
        if not going.size:
            break
        now = t[going]
        crowding = 1 + np.exp(now)[:, None] * spawners[going]
        residuals, u = _centred(survival[going] + np.log(crowding)), 1 - 1 / crowding
        slope, curvature = (residuals * u).sum(axis=1), (_centred(u) ** 2 + residuals * u / crowding).sum(axis=1)
        lower[going], upper[going] = np.where(slope < 0, now, lower[going]), np.where(slope > 0, now, upper[going])
        newton = now - slope / curvature
        inside = (curvature > 0) & (newton >= lower[going]) & (newton <= upper[going])
        t[going] = np.where(inside, newton, (lower[going] + upper[going]) / 2)
        going = going[np.abs(t[going] - now) > 1e-7]
    a, least = fitted(t)
    return a, np.exp(t - x.mean(axis=1)), least


def segmented_at(x: Array, y: Array, b: Array) -> Fitted:
    a, squares = _level(y - np.minimum(x, np.log(b)[:, None]))
    return a, b, squares


def segmented(x: Array, y: Array) -> Fitted:
    """The best breakpoint between the least and the greatest S, found exactly.

    With the pairs in order of S and the break between two of them, y - x is log a below it and y is log a + log b above
    it. The sum of squares is then a parabola in log b, whose least value within that interval has a closed form.
    """
    order, count = x.argsort(axis=1), x.shape[1]
    logs, recruits = (np.take_along_axis(_centred(values), order, axis=1) for values in (x, y))
    below = np.arange(1, count)  # how many pairs lie under the break
    above, survival = count - below, (recruits - logs)[:, :-1]
    sum_below, sum_above = survival.cumsum(axis=1), -recruits[:, :-1].cumsum(axis=1)
    squares = (survival**2 - recruits[:, :-1] ** 2).cumsum(axis=1)  # less Σ y², which is the same for every break
    breaks = (sum_above / above - sum_below / below).clip(logs[:, :-1], logs[:, 1:])
    squares += breaks * (above * breaks - 2 * sum_above) - (sum_below + sum_above - above * breaks) ** 2 / count
    best = np.take_along_axis(breaks, squares.argmin(axis=1)[:, None], axis=1)[:, 0]
    return segmented_at(x, y, np.exp(best + x.mean(axis=1)))
