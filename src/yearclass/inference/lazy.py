"""Results that are worked out when first asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")


class _Lazy(Generic[Owner, Value]):
    def __init__(self, compute: Callable[[Owner], Value]) -> None:
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, owner: Owner | None, kind: type | None = None) -> "Value | _Lazy[Owner, Value]":
        if owner is None:
            return self
        return owner.__dict__.setdefault(self.name, self.compute(owner))


# Before Python 3.12, functools.cached_property has one lock for all instances, so threads would wait for each other.
if TYPE_CHECKING:
    from functools import cached_property as lazy
else:
    lazy = _Lazy

__all__ = ["lazy"]
