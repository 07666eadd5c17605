"""Turning lists, arrays and frames into checked, read-only tables by year and age."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.data.labels import Labels, span, whole_numbers
from yearclass.exceptions import InputError

Array = NDArray[np.float64]
Axes = dict[str, Labels | None]

# The axes of a field, for each number of dimensions that it may have.
Layout = dict[int, tuple[str, ...]]
TABLE: Layout = {2: ("years", "ages")}
BY_YEAR: Layout = {1: ("years",)}
SCALAR_OR_BY_YEAR: Layout = {0: (), 1: ("years",)}
BIOLOGY: Layout = {0: (), 1: ("ages",), 2: ("years", "ages")}

_DESCRIBED = {(): "one number", ("years",): "a value a year", ("ages",): "a value an age"}


class Field(NamedTuple):
    """A private copy of a user's values, with the labels of each axis if they had any."""

    values: Array
    axes: Axes
    place: str


def take(given: Any, layout: Layout, place: str) -> Field:
    """Copy `given` to float64. Masked cells, None and pandas' NA become NaN."""
    size = getattr(given, "size", 0)
    check_limit("cells (years × ages × series)", size if isinstance(size, int) else 0, place)
    is_frame = hasattr(given, "iloc")
    try:
        if is_frame:
            source = given.astype(object).where(given.notna(), np.nan).to_numpy()
        elif isinstance(given, np.ma.MaskedArray):
            source = np.where(np.ma.getmaskarray(given), np.nan, given.data)
        else:
            source = np.asarray(given)
        if source.dtype.kind in "cMmV":
            raise TypeError(f"its type is {source.dtype}")
        values = np.array(source, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{place} must be real numbers in rows of equal length ({error})") from error
    if values.ndim not in layout:
        wanted = " or ".join(_DESCRIBED.get(axes, "a table of years × ages") for axes in layout.values())
        raise InputError(f"{place} must be {wanted}, but its shape is {values.shape}")
    axes: Axes = dict.fromkeys(layout[values.ndim])
    if is_frame:
        for kind, index in zip(layout[values.ndim], given.axes, strict=True):
            is_default = type(index).__name__ == "RangeIndex" and (index.start, index.step, index.name) == (0, 1, None)
            axes[kind] = None if is_default else whole_numbers(list(index), kind, f"{place} (labels)")
    return Field(values, axes, place)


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
        if labels is wanted or (labels.size == wanted.size and (labels == wanted).all()):
            continue
        require_within(labels, wanted, kind, field.place)
        padded = np.full((*values.shape[:axis], wanted.size, *values.shape[axis + 1 :]), np.nan)
        if labels.size:
            padded[(slice(None),) * axis + (labels - wanted[0],)] = values
        values = padded
    values.setflags(write=False)
    return values


def require_within(labels: Labels, allowed: Labels, kind: str, place: str) -> None:
    """Refuse years or ages outside a range."""
    outside = labels[(labels < allowed[0]) | (labels > allowed[-1])] if allowed.size else labels
    if outside.size:
        raise InputError(f"{place}: {kind[:-1]} {outside[0]} is outside the {kind} ({span(allowed)})")


def check_values(values: Array, field: Field, labels: Axes, most: float = np.finfo(float).max) -> None:
    """Refuse negative and infinite values and those above `most`, naming the first such cell."""
    bad = (values < 0) | (values > most)
    if not bad.any():
        return
    cell = np.unravel_index(bad.argmax(), bad.shape)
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
    full.setflags(write=False)
    return full


def flag(value: Any, place: str) -> bool:
    """True or False, and nothing that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place} must be True or False, not {value!r}")
    return bool(value)
