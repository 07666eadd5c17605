"""Years and ages as labels: whole numbers, and the ways people write them."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass._limits import check_limit
from yearclass.exceptions import InputError

Labels = NDArray[np.int64]

_LARGEST = 1_000_000_000
_EXPONENT = re.compile(r"\d([.,]\d*)?e\+?0{0,2}\d", re.ASCII)
_AGE = re.compile(r"(?:ages?|a|x)?[\s_.\-]*?(?<![\d.])(\d{1,4})(?:[.,]0+)?[\s_]*(\+|plus|p|\+gp|gp|\.)?", re.ASCII)


def parse_age(text: str) -> tuple[int, bool] | None:
    """The age in a label such as `3`, `age_3` or `10+`, and whether it is marked as a plus group."""
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("age.", "age ")
    if _EXPONENT.fullmatch(text):
        text = repr(float(text.replace(",", ".")))
    match = None if text.startswith("-") else _AGE.fullmatch(text)
    return (int(match[1]), match[2] not in (None, ".")) if match else None


def whole_numbers(values: Any, kind: str, place: str) -> Labels:
    """Distinct "years" or "ages" (`kind`) in the order given."""
    if isinstance(values, range):
        check_limit(kind, abs(values.stop - values.start), place)
    try:
        labels = np.array(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {kind} must be a list of whole numbers") from error
    if labels.ndim != 1:
        raise InputError(f"{place}: {kind} must be a list of whole numbers")
    check_limit(kind, labels.size, place)
    if labels.dtype.kind != "i":
        labels = np.array([_whole_number(label, kind, place) for label in values], dtype=np.int64)
    listed = labels.tolist()
    if listed:
        low, high = min(listed), max(listed)
        if low < (0 if kind == "ages" else -_LARGEST) or high > _LARGEST:
            raise InputError(f"{place}: {kind} cannot run from {low} to {high}")
        check_limit(kind, high - low + 1, place)
    if len(set(listed)) < len(listed):
        second = next(index for index, label in enumerate(listed) if label in listed[:index])
        label = listed[second]
        raise InputError(
            f"{place}: {kind[:-1]} {label} comes twice, at positions {listed.index(label) + 1} and {second + 1}"
        )
    return labels.astype(np.int64, copy=False)


def _whole_number(label: Any, kind: str, place: str) -> int:
    if kind == "ages" and isinstance(label, str) and (age := parse_age(label)):
        return age[0]
    try:
        number = float(getattr(label, "year", label))
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not (number.is_integer() and abs(number) <= _LARGEST):
        raise InputError(f"{place}: {kind} must be whole numbers, not {label!r}")
    return int(number)


def spanning(labels: list[Labels], kind: str, place: str) -> Labels:
    """The consecutive, read-only range from the lowest of all `labels` to the highest."""
    listed = [label for some in labels for label in some.tolist()]
    low, high = min(listed, default=0), max(listed, default=-1)
    check_limit(kind, high - low + 1, place)
    result = np.arange(low, high + 1, dtype=np.int64)
    result.setflags(write=False)
    return result


def consecutive(values: Any, kind: str, place: str) -> Labels:
    """`values` as a read-only range that rises by one."""
    labels = whole_numbers(values, kind, place)
    steps = labels[1:] - labels[:-1] != 1
    if steps.any():
        index = int(steps.argmax())
        raise InputError(f"{place}: {kind} must be consecutive, but {labels[index + 1]} follows {labels[index]}")
    labels.setflags(write=False)
    return labels


def span(labels: Labels) -> str:
    """A range as text: `1990-2020`, `3` or `none`."""
    if not labels.size:
        return "none"
    return f"{labels[0]}-{labels[-1]}" if labels.size > 1 else str(labels[0])
