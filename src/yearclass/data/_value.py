"""What stocks and series share: they are values, which never change."""

from typing import Any, ClassVar, Self

import numpy as np

from yearclass.exceptions import unknown_name


class Value:
    """An immutable object whose attributes are the arguments of its constructor."""

    _not_compared: ClassVar[tuple[str, ...]] = ()
    name: str

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some arguments changed."""
        for key in changes:
            if key not in self.__dict__:
                raise unknown_name(f"{type(self).__name__} argument", key, self.__dict__)
        return type(self)(**(self.__dict__ | changes))

    def _with(self, changes: dict[str, Any]) -> Self:
        """A copy with changes that are already valid and read-only."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **changes)
        return copy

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
        if type(other) is not type(self):
            return NotImplemented
        return all(
            _same(value, other.__dict__[key]) for key, value in self.__dict__.items() if key not in self._not_compared
        )

    def __hash__(self) -> int:
        return hash((type(self).__name__, self.name))


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.array_equal(left, right, equal_nan=True)
    return type(left) is type(right) and bool(left == right)
