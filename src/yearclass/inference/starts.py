"""Where a search starts: at values that a user gives, or at those of an earlier fit."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array, Cells
from yearclass._engine.parameter_set import ParameterSet
from yearclass.exceptions import InputError
from yearclass.inference.records import Fitter, Solution


def checked_vector(parameters: ParameterSet, x: ArrayLike) -> Array:
    """A value for each free parameter."""
    try:
        if np.iscomplexobj(x):
            raise TypeError("they are complex")
        vector = np.array(x, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the parameters must be real numbers: {error}") from None
    if vector.shape != parameters.free.shape:
        raise InputError(f"expected a vector of {len(parameters.free)} parameters, not one of shape {vector.shape}")
    return vector


def with_given(parameters: ParameterSet, values: Array, given: ArrayLike | Mapping[str, ArrayLike]) -> Array:
    """`values` with a vector for the free parameters, or with some of them by name."""
    values = values.copy()
    if not isinstance(given, Mapping):
        values[parameters.free] = checked_vector(parameters, given)
        return values
    for name, value in given.items():
        positions = parameters.find(name)
        try:
            values[positions] = np.broadcast_to(np.asarray(value, dtype=float), len(positions))
        except (TypeError, ValueError):
            raise InputError(
                f"parameter {name!r}: a start is a number, or one for each of its {len(positions)} elements"
            ) from None
        for slot in (parameters.slots[position] for position in positions):
            if slot.fixed:
                raise InputError(f"parameter {slot.name!r} is fixed, so it has no starting value")
    return values


def check_bounds(parameters: ParameterSet, values: Array) -> None:
    lower, upper = parameters.lower, parameters.upper
    if (outside := ~((values >= lower) & (values <= upper) & np.isfinite(values))).any():
        position = int(outside.argmax())
        raise InputError(
            f"parameter {parameters.names[position]!r}: the starting value {values[position]:g} is outside its bounds, "
            f"{lower[position]:g} to {upper[position]:g}"
        )


def carried_over(fitter: Fitter, earlier: Solution) -> Array:
    """Values for the fitter's parameters from an earlier solution, of any model and any years.

    A variance that was on a bound starts afresh: near zero its gradient vanishes, so new data could not move it.
    """
    ours, point = fitter.parameters, earlier.point
    targets, sources, variances, complete = _matched(ours, earlier.fitter.parameters)
    stuck = [target for target, source, lower, upper in variances if not lower < point[source] < upper]
    usual = ours.defaults if complete and not stuck else fitter.starting_values()
    values = usual.copy()
    values[targets] = point[sources]
    for target in stuck:
        values[target] = usual[target]
    return np.minimum(np.maximum(values, ours.lower), ours.upper)


@lru_cache(maxsize=64)
def _matched(
    ours: ParameterSet, theirs: ParameterSet
) -> tuple[Cells, Cells, list[tuple[int, int, float, float]], bool]:
    """The free parameters that can be carried over and their positions in `theirs`; then the variances among them, with
    their bounds; and whether every other one is a deviation, which starts at 0.

    A parameter of a new year takes the last of its group.
    """
    pairs, complete = [], True
    for target in ours.free.tolist():
        name = ours.names[target]
        if name in theirs.position:
            pairs.append((target, theirs.position[name]))
        elif ours.slots[target].role != "deviation":
            group = theirs.groups.get(name.partition("[")[0])
            pairs += [(target, group[-1])] if group else []
            complete &= bool(group)
    targets, sources = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    variances = [
        (target, source, float(ours.lower[target]), float(ours.upper[target]))
        for target, source in pairs
        if ours.roles[target] in ("error", "process")
    ]
    return targets, sources, variances, complete
