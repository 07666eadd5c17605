"""The checks that stand between a caller and the kernels."""

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._limits import check_limit
from yearclass.exceptions import InputError

Shape = tuple[int, ...]


def real(given: ArrayLike, name: str, *shapes: Shape, missing: bool = False) -> Array:
    """A private copy of finite numbers, or NaN if some may be `missing`, in one of `shapes` if any are given."""
    if isinstance(given, np.ndarray):
        if isinstance(given, np.ma.MaskedArray):
            raise InputError(f"{name} is a masked array; fill it, with NaN for what is missing")
        if given.dtype != np.float64 or not given.flags.c_contiguous:
            fault = "is not C-contiguous" if given.dtype == np.float64 else f"has type {given.dtype}"
            raise InputError(
                f"{name} must be a C-contiguous float64 array, but {fault}; use np.ascontiguousarray(x, float)"
            )
    try:
        values = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers in rows of equal length ({error})") from None
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {values.dtype.name}")
    if shapes and values.shape not in shapes:
        wanted = " or ".join(f"of shape {shape}" if shape else "one number" for shape in dict.fromkeys(shapes))
        raise InputError(f"{name} must be {wanted}, but its shape is {values.shape}")
    check_limit("cells (years × ages × series)", values.size, name)
    values = np.array(values, dtype=float, order="C")
    refuse(np.isinf(values) if missing else ~np.isfinite(values), values, name, "is not finite")
    return values


def amount(given: ArrayLike, name: str, *shapes: Shape, positive: bool = False, missing: bool = False) -> Array:
    """Numbers that are at least 0, or above it."""
    values = real(given, name, *shapes, missing=missing)
    refuse(values <= 0 if positive else values < 0, values, name, "is not positive" if positive else "is negative")
    return values


def table(given: ArrayLike, name: str, *, vector: bool = False, missing: bool = False) -> Array:
    """The argument that sets the years and ages. With `vector` it may have years alone."""
    values = amount(given, name, missing=missing)
    if not values.size or values.ndim not in ((1, 2) if vector else (2,)):
        wanted = "a table of years × ages" + (" or a value a year" if vector else "")
        raise InputError(f"{name} must be {wanted}, and not empty, but its shape is {values.shape}")
    for axis, count in zip(("years", "ages"), values.shape, strict=False):
        check_limit(axis, count, name)
    return values


def by_age(like: Array) -> tuple[Shape, ...]:
    """The shapes that spread over a table: one number, one an age, or all of it."""
    return (), like.shape[-1:], like.shape


def refuse(wrong: ArrayLike, values: Array, name: str, cause: str) -> None:
    if np.any(wrong):
        cell = np.unravel_index(np.argmax(wrong), values.shape)
        raise InputError(f"{name}{list(map(int, cell)) or ''}: {values[cell]:g} {cause}")
