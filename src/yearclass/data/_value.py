"""What stocks and series share: they are values, which never change."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from yearclass.exceptions import unknown_name

_NOT_COMPARED = ("notes", "stated_years")


class Value:
    """An immutable object whose attributes are the arguments of its constructor.

    The `optional` ones are stored only if they are given, so adding one does not change the digest of any stock.
    """

    optional: ClassVar[tuple[str, ...]] = ()
    name: str

    def compared(self) -> dict[str, Any]:
        """The attributes that make this object what it is."""
        return {key: value for key, value in self.__dict__.items() if key not in _NOT_COMPARED}

    def _check_names(self, names: Iterable[str]) -> None:
        for key in names:
            if key not in self.__dict__ and key not in self.optional:
                raise unknown_name(f"{type(self).__name__} argument", key, [*self.__dict__, *self.optional])

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; use .replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(state)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return same_attributes(self.compared(), other.compared())

    def __hash__(self) -> int:
        return hash((type(self).__name__, self.name))


_Value = TypeVar("_Value", bound=Value)


def changed(value: _Value, changes: Mapping[str, object]) -> _Value:
    """A copy with changes that are already valid and read-only."""
    copy = object.__new__(type(value))
    attributes = vars(copy)
    attributes.update(vars(value))
    attributes.update(changes)
    for key in value.optional:
        if attributes.get(key, 0) is None:
            del attributes[key]
    return copy


def same_attributes(left: Mapping[str, object], right: Mapping[str, object]) -> bool:
    return left.keys() == right.keys() and all(_same(value, right[key]) for key, value in left.items())


def _same(left: object, right: object) -> bool:
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.array_equal(left, right, equal_nan=True)
    return type(left) is type(right) and bool(left == right)
