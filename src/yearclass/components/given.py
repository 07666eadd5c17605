"""The type of a setting that may be written more freely than it is kept.

`Given[Written, Kept]` lets a type checker accept `Written` in a constructor and see `Kept` in the attribute. At run
time it is `Kept`. A default is written with this module's `field`, which is msgspec's but fits any type.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import msgspec

field: Callable[..., Any] = msgspec.field

Written = TypeVar("Written")
Kept = TypeVar("Kept")

if TYPE_CHECKING:

    class Given(Generic[Written, Kept]):
        def __get__(self, owner: object, kind: type | None = None) -> Kept: ...
        def __set__(self, owner: object, value: Written) -> None: ...

else:

    class Given:
        def __class_getitem__(cls, types: tuple[object, object]) -> object:
            return types[1]
