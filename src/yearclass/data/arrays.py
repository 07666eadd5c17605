"""Turning lists, arrays and frames into checked, read-only tables by year and age."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._limits import LIMITS, ROUNDED_ONE, check_limit
from yearclass.data.labels import Labels, marked_plus_age, span, whole_numbers
from yearclass.exceptions import InputError

Array = NDArray[np.float64]
Values: TypeAlias = ArrayLike | Sequence[float | None] | Sequence[Sequence[float | None]]
"""A number, a list, an array, or a pandas series or frame."""
Axes = dict[str, Labels | None]
Scalar = TypeVar("Scalar", bound=np.generic)

# The axes of a field, for each number of dimensions that it may have.
Layout = dict[int, tuple[str, ...]]
TABLE: Layout = {2: ("years", "ages")}
BY_YEAR: Layout = {1: ("years",)}
SCALAR_OR_BY_YEAR: Layout = {0: (), 1: ("years",)}
BIOLOGY: Layout = {0: (), 1: ("ages",), 2: ("years", "ages")}

LARGEST = float(np.finfo(float).max)
_MOST_CELLS = LIMITS["cells (years × ages × series)"]
_DESCRIBED = {(): "one number", ("years",): "a value a year", ("ages",): "a value an age"}


class Field(NamedTuple):
    """A private copy of a user's values, with the labels of each axis if they had any, and the age marked as `5+`."""

    values: Array
    axes: Axes
    place: str
    plus_age: int | None = None


def is_within(values: Array, most: float) -> bool:
    """Whether every value is missing or from 0 to `most`."""
    flat = values.ravel()
    if flat.size <= 30:  # a row, for which a call to NumPy costs more than a loop
        return not [value for value in flat.tolist() if value < 0 or value > most]
    return not (np.fmin.reduce(flat) < 0 or np.fmax.reduce(flat) > most)


def quickly(given: object, shape: tuple[int, ...], most: float) -> Array | None:
    """A checked, read-only table of `shape` from a number or a plain array of that shape or of one row.

    None means that `take` and `check_values` must look at it, either to follow its labels or to say what is wrong.
    """
    if type(given) is float or type(given) is int:
        is_fit = 0 <= given <= most
    else:
        is_plain = type(given) is np.ndarray and given.dtype == np.float64 and given.shape in (shape, shape[1:])
        is_fit = is_plain and is_within(np.asarray(given), most)
    if not is_fit:
        return None
    table = np.empty(shape)
    table[...] = np.asarray(given)
    table.setflags(write=False)
    return table


def floats(given: Values, place: str) -> Array:
    """A copy of `given` as float64. Masked cells, None and pandas' NA become NaN."""
    if type(given) is np.ndarray and given.dtype == np.float64 and given.size <= _MOST_CELLS:
        return given.copy()
    size = getattr(given, "size", 0)
    check_limit("cells (years × ages × series)", size if isinstance(size, int) else 0, place)
    source: Any = given
    try:
        if hasattr(source, "iloc"):
            source = source.astype(object).where(source.notna(), np.nan).to_numpy()
        elif isinstance(source, np.ma.MaskedArray):
            source = np.where(np.ma.getmaskarray(source), np.nan, source.data)
        else:
            source = np.asarray(source)
        if source.dtype.kind in "cMmV":
            raise TypeError(f"its type is {source.dtype}")
        return np.array(source, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{place} must be real numbers in rows of equal length ({error})") from error


def take(given: Values, layout: Layout, place: str) -> Field:
    """A copy of `given` in one of the shapes of `layout`, with the labels of a frame."""
    values = floats(given, place)
    if values.ndim not in layout:
        wanted = " or ".join(_DESCRIBED.get(axes, "a table of years × ages") for axes in layout.values())
        raise InputError(f"{place} must be {wanted}, but its shape is {values.shape}")
    axes: Axes = dict.fromkeys(layout[values.ndim])
    if not hasattr(given, "iloc"):
        return Field(values, axes, place)
    plus_age = None
    for kind, index in zip(layout[values.ndim], getattr(given, "axes", ()), strict=True):
        is_default = type(index).__name__ == "RangeIndex" and (index.start, index.step, index.name) == (0, 1, None)
        if not is_default:
            axes[kind] = whole_numbers(list(index), kind, f"{place} (labels)")
            plus_age = marked_plus_age(list(index), place) if kind == "ages" else None
    return Field(values, axes, place, plus_age)


def arrange(field: Field, order: Axes, target: Axes) -> Array:
    """The values on the `target` ranges, padded with NaN. An axis without labels follows `order`."""
    values = field.values
    for axis, (kind, own) in enumerate(field.axes.items()):
        labels, wanted = order[kind] if own is None else own, target[kind]
        if labels is None or wanted is None:
            continue
        if labels.size != values.shape[axis]:
            raise InputError(
                f"{field.place} has {values.shape[axis]} {kind}, but there are {labels.size} ({span(labels)})"
            )
        if same_labels(labels, wanted):
            continue
        require_within(labels, wanted, kind, field.place)
        padded = np.full((*values.shape[:axis], wanted.size, *values.shape[axis + 1 :]), np.nan)
        if labels.size:
            padded[(slice(None),) * axis + (labels - wanted[0],)] = values
        values = padded
    values.setflags(write=False)
    return values


def same_labels(left: Labels, right: Labels) -> bool:
    return left is right or left.tobytes() == right.tobytes()


def require_within(labels: Labels, allowed: Labels, kind: str, place: str) -> None:
    """Refuse years or ages outside a range."""
    first, last = (int(allowed[0]), int(allowed[-1])) if allowed.size else (1, 0)
    for label in labels.tolist():
        if not first <= label <= last:
            raise InputError(f"{place}: {kind[:-1]} {label} is outside the {kind} ({span(allowed)})")


def less_rounding(values: Array, most: float) -> Array:
    """Where `most` is 1, a share that is above it only by rounding becomes 1."""
    return frozen(np.where((values > 1) & (values <= ROUNDED_ONE), 1.0, values)) if most == 1 else values


def check_values(values: Array, field: Field, labels: Axes, most: float = LARGEST) -> None:
    """Refuse negative and infinite values and those above `most`, naming the first such cell."""
    if is_within(values, most):
        return
    cell = np.unravel_index(((values < 0) | (values > most)).argmax(), values.shape)
    where = [field.place]
    for kind, index in zip(field.axes, cell, strict=True):
        known = labels[kind]
        where.append(f"{kind[:-1]} number {index + 1}" if known is None else f"{kind[:-1]} {known[index]}")
    value = float(values[cell])
    cause = "is negative (a missing value is NaN)" if value < 0 else f"is a proportion above {most:g}"
    raise InputError(f"{', '.join(where)}: {value:g} {'is not finite' if np.isinf(value) else cause}")


def filled(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` repeated to a read-only array of `shape`."""
    if values.shape == shape:
        return values
    full = np.empty(shape)
    full[...] = values
    return frozen(full)


def frozen(values: NDArray[Scalar]) -> NDArray[Scalar]:
    values.setflags(write=False)
    return values


def repeated_above(values: Array, ages: Labels, plus_age: int) -> Array:
    """Values by age in which that of a plus group holds at each older age too."""
    return frozen(np.ascontiguousarray(values[..., np.minimum(ages, plus_age) - ages[0]]))


def half_least(values: Array) -> Array:
    """Half the least value above 0 at each age of [years, ages], or of the whole table at an age that has none."""
    least = np.where(values > 0, values, np.inf).min(axis=0)
    return np.where(least < np.inf, least, least.min()) / 2


def flag(value: object, place: str) -> bool:
    """True or False, and nothing that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place} must be True or False, not {value!r}")
    return bool(value)
