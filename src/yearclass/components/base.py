"""The base of everything that can be written in a model file."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, NoReturn

import msgspec

from yearclass.exceptions import InputError, unknown_name

LARGEST = 1e300  # an upper limit is how msgspec refuses NaN and infinity

Number = Annotated[float, msgspec.Meta(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=LARGEST)]
NotNegative = Annotated[float, msgspec.Meta(ge=0, le=LARGEST)]
Correlation = Annotated[float, msgspec.Meta(gt=-1, lt=1)]
Estimate = Literal["estimate"]


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class Component(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """Checks and converts its fields by their annotations, so Python and model files meet the same rules."""

    def __post_init__(self) -> None:
        for name, annotation in _annotations(type(self)):
            value = convert(_plain(self._shorthand(name, getattr(self, name))), annotation, name, type(self).__name__)
            msgspec.structs.force_setattr(self, name, self._settled(name, value))
        self._check()

    def _shorthand(self, name: str, value: Any) -> Any:
        """The full form of a field that Python callers may abbreviate."""
        return value

    def _settled(self, name: str, value: Any) -> Any:
        return FrozenDict(value) if isinstance(value, dict) else value

    def _check(self) -> None:
        """Refuse combinations of fields that make no sense."""


def convert(value: Any, annotation: Any, place: str, owner: str = "") -> Any:
    """`value` as the type `annotation`, or an InputError with the key at fault and the nearest valid name."""
    try:
        return msgspec.convert(value, annotation)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `")
        path = re.sub(r"^.*\$", "", path.rstrip("`"))
        if wrong := re.fullmatch(r"Object contains unknown field `(.*)`|Invalid (?:enum )?value '(.*)'", cause):
            keys, words = _vocabulary(annotation)
            cause = str(unknown_name("key", wrong[1], keys) if wrong[1] else unknown_name("value", wrong[2], words))
        where = f"{owner}: {place}{path}" if owner else f"{place}: {path.lstrip('.')}".rstrip(": ")
        raise InputError(f"{where}: {cause}") from None


@cache
def _annotations(kind: type[Component]) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.type) for field in msgspec.structs.fields(kind))


def _plain(value: Any) -> Any:
    """Arrays and NumPy numbers as Python's own."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _vocabulary(annotation: Any) -> tuple[list[str], list[str]]:
    """Every key, and every word that is a valid value, within a type."""
    keys: dict[str, None] = {}
    words: dict[str, None] = {}
    waiting, seen = [msgspec.inspect.type_info(annotation)], set()
    while waiting:
        node: Any = waiting.pop(0)
        if id(node) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, msgspec.inspect.StructType):
            keys |= dict.fromkeys([node.tag_field] if node.tag_field else [])
            keys |= dict.fromkeys(field.name for field in node.fields)
            words |= dict.fromkeys([str(node.tag)] if node.tag else [])
            waiting += [field.type for field in node.fields]
        words |= dict.fromkeys(getattr(node, "values", ()))
        waiting += getattr(node, "types", ())
        waiting += [getattr(node, link) for link in ("type", "item_type", "value_type") if hasattr(node, link)]
    return list(keys), list(words)
