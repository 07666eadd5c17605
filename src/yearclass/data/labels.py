"""Years and ages as labels: whole numbers, and the ways people write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._limits import LIMITS, check_limit
from yearclass.exceptions import InputError

Labels = NDArray[np.int64]
LabelsLike: TypeAlias = ArrayLike
"""Years or ages as a range, a list or an array. Ages may be text, such as "10+"."""

LATE_GAP = 25  # years without data after which a lone later year is taken for a slip; twice that for an earlier one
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
_OLDER = re.compile(r"\+|\+?[\s_]*(?:gp|grp|pg|plus(?:[\s_.-]*(?:gp|grp|group))?)|older|(?:age\s*)?>\s*(\d{1,3})")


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


def parse_ages(texts: Sequence[str]) -> list[tuple[int, bool] | None]:
    """Like `parse_age`, with the marks of a plus group that only the other ages explain: `+gp`, `>9` and R's `X10.`."""
    found = [parse_age(text[:50]) for text in texts]
    if (oldest := max((age[0] for age in found if age and age[0] < 1000), default=None)) is None:
        return found
    for index, text in enumerate(texts):
        text = without_footnote(text[:50]).lower()
        if found[index] == (oldest, False) and re.fullmatch(r"(x|age[._]?)\d+\.", text):
            found[index] = (oldest, True)
        elif not found[index] and (match := _OLDER.fullmatch(text)) and int(match[1] or oldest) - oldest in (0, 1):
            found[index] = (oldest + 1, True)
    return found


def marked_plus_age(ages: LabelsLike | None, place: str) -> int | None:
    """The age whose label marks it as a plus group, which must be the oldest."""
    if ages is None or isinstance(ages, range) or getattr(ages, "dtype", None) == np.int64:
        return None
    found = [age for age in parse_ages(list(map(str, np.array(ages, dtype=object)))) if age]
    marked = min((age for age, is_plus in found if is_plus), default=None)
    if marked is not None and marked < max(found)[0]:
        raise InputError(f"{place}: age {marked} is marked as a plus group, but there are older ages; remove the mark")
    return marked


def stray_year(years: Labels) -> tuple[int, str] | None:
    """The position of a year so far from the rest that it must be mistyped, and the words that say so."""
    distinct = np.unique(years)
    if distinct.size < 2:
        return None
    split = int(np.diff(distinct).argmax()) + 1
    gap, is_late = distinct[split] - distinct[split - 1], 2 * split >= distinct.size
    few, rest = (distinct[split:], distinct[:split]) if is_late else (distinct[:split], distinct[split:])
    is_alone = few.size <= 2 < rest.size and gap > 4 * np.diff(rest).max()
    if gap <= (LATE_GAP * (1 if is_late else 2) if is_alone else 8 * LATE_GAP):
        return None
    position = int(np.isin(years, few).argmax())
    if distinct[-1] - distinct[0] >= LIMITS["years"]:
        return position, (
            f"the year {years[position]} is far from the others ({span(rest)}), and past the limit of"
            f" {LIMITS['years']:,} years; correct it"
        )
    return position, (
        f"the year {years[position]} is far from the others ({span(rest)}), and"
        f" {gap - 1:,} years between have no data; correct it or, if it is right, list those years with missing values"
    )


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
        given = list(values if isinstance(values, Iterable) else labels)
        if kind == "ages":
            ages = parse_ages(list(map(str, given)))
            given = [age[0] if age else label for age, label in zip(ages, given, strict=True)]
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
