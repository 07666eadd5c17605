"""Years and ages as labels: whole numbers, and the ways people write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._limits import LIMITS, check_limit
from yearclass.exceptions import InputError

Labels = NDArray[np.int64]
LabelsLike: TypeAlias = ArrayLike
"""Years or ages as a range, a list or an array. Ages may be text, such as "10+"."""

_LARGEST = 1_000_000_000
_EXPONENT = re.compile(r"\d([.,]\d*)?e\+?0{0,2}\d", re.ASCII)
_FOOTNOTE = re.compile(r"(?<=.)\s*(?:[*†‡§¹²³⁰-⁹ª⁽⁾ᵃ-ᶻ]+|\[\w\]|\([a-z]\)|(?<=[\d+])\(\d\))$")
_PLUS = (
    r"\+{1,2}|\(\+\)|\+[\s_.]*group|\+?[\s_.]*(?:plus|p|pg|gp|grp|plus[\s_.]*(?:gp|grp|group))"
    r"|(?:and|or|&|et)[\s_.]*(?:older|over|above|up|more|plus|\+)"
)
_AGE = re.compile(
    r"(?:ages?|a|x|alter|edad|alder)?[\s_.\-]*?(?P<before>>=|=>|≥|\+|ge)?[\s_]*(?<![\d.])(?P<age>\d{1,4})(?:[.,]0+)?"
    rf"[\s_]*(?:(?P<after>{_PLUS})|\.)?(?:[\s_]*(?:y|yrs?|years?|ans?|wr))?"
)


def without_footnote(text: str) -> str:
    """A label without a mark such as `*`, `¹` or `(a)` after it."""
    return _FOOTNOTE.sub("", text.strip())


def parse_age(text: str) -> tuple[int, bool] | None:
    """The age in a label such as `3`, `age_3` or `10+`, and whether it is marked as a plus group."""
    text = unicodedata.normalize("NFKC", without_footnote(text)).strip().lower()
    text = text.replace("âge", "age").replace("age.", "age ")
    if _EXPONENT.fullmatch(text):
        text = repr(float(text.replace(",", ".")))
    match = None if text.startswith("-") else _AGE.fullmatch(text)
    return (int(match["age"]), bool(match["before"] or match["after"])) if match else None


def marked_plus_age(ages: LabelsLike | None, place: str) -> int | None:
    """The age whose label marks it as a plus group, which must be the oldest."""
    if not isinstance(ages, Iterable) or isinstance(ages, range) or getattr(ages, "dtype", None) == np.int64:
        return None
    labels = list(ages)
    marked = [age[0] for label in labels if isinstance(label, str) and (age := parse_age(label)) and age[1]]
    if marked and min(marked) < whole_numbers(labels, "ages", place).max():
        raise InputError(
            f"{place}: age {min(marked)} is marked as a plus group, but there are older ages; remove the mark or them"
        )
    return min(marked, default=None)


def whole_numbers(values: LabelsLike, kind: str, place: str) -> Labels:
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
        given = values if isinstance(values, Iterable) else labels
        labels = np.array([_whole_number(label, kind, place) for label in given], dtype=np.int64)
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


def _whole_number(label: object, kind: str, place: str) -> int:
    if kind == "ages" and isinstance(label, str) and (age := parse_age(label)):
        return age[0]
    given: Any = without_footnote(label) if isinstance(label, str) else getattr(label, "year", label)
    try:
        number = float(given)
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


def _plain_range(values: object, kind: str) -> Labels | None:
    """The usual case at little cost: a range, or an array of integers that is one."""
    if isinstance(values, range) and values.step == 1 and 0 <= values.start < values.stop:
        first, count = values.start, values.stop - values.start
    elif type(values) is np.ndarray and values.dtype == np.int64 and values.ndim == 1 and values.size:
        first, count = int(values[0]), values.size
    else:
        return None
    if not (0 <= first < _LARGEST - count and count <= LIMITS[kind]):
        return None
    labels = np.arange(first, first + count, dtype=np.int64)
    labels.setflags(write=False)
    return labels if isinstance(values, range) or labels.tobytes() == values.tobytes() else None


def given_and_range(values: LabelsLike, kind: str, place: str) -> tuple[Labels, Labels]:
    """`values` in the order given, and the range that they span."""
    if (ready := _plain_range(values, kind)) is not None:
        return ready, ready
    labels = whole_numbers(values, kind, place)
    return labels, spanning([labels], kind, place)


def consecutive(values: LabelsLike, kind: str, place: str) -> Labels:
    """`values` as a read-only range that rises by one."""
    if (ready := _plain_range(values, kind)) is not None:
        return ready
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


def runs(labels: Iterable[int]) -> str:
    """Rising whole numbers as text, such as `1978-1979, 1990`."""
    groups: list[list[int]] = []
    for label in labels:
        if groups and label == groups[-1][1] + 1:
            groups[-1][1] = label
        else:
            groups.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in groups)
