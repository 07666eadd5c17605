"""The type of a setting that may be written more freely than it is kept.

`Given[Written, Kept]` lets a type checker accept `Written` in a constructor and see `Kept` in the attribute. At run
time it is `Kept`. A default must be written as `msgspec.field(default=...)`.
"""

from typing import TYPE_CHECKING, Generic, TypeVar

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
