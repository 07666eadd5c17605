"""The base of everything that can be written in a model file."""

import re
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn, TypeVar, overload

import msgspec

from yearclass.components.mistakes import explain
from yearclass.exceptions import InputError, unknown_name

LARGEST = 1e300  # an upper limit is how msgspec refuses NaN and infinity

Number = Annotated[float, msgspec.Meta(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=LARGEST)]
NotNegative = Annotated[float, msgspec.Meta(ge=0, le=LARGEST)]
Correlation = Annotated[float, msgspec.Meta(gt=-1, lt=1)]
Estimate = Literal["estimate"]

_Value = TypeVar("_Value")


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("this mapping cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[object, ...]:
        return FrozenDict, (dict(self),)


class WrongArguments(InputError, TypeError):
    """A component was called with an argument that it does not have, or without one that it needs."""


class _Worded(msgspec.StructMeta):
    if not TYPE_CHECKING:  # type checkers must see each component's own arguments

        def __call__(cls, *values: object, **settings: object) -> object:
            try:
                return super().__call__(*values, **settings)
            except WrongArguments:
                raise
            except TypeError as error:
                if error.__traceback__.tb_next:
                    raise
                fields, cause = cls.__struct_fields__, str(error).lower()
                if unknown := [name for name in settings if name not in fields]:
                    cause = unknown_name("setting", unknown[0], fields)
                elif "positional" in cause:
                    cause = f"give the settings by name: {', '.join(fields)}" if fields else "it takes no settings"
                raise WrongArguments(f"{cls.__name__}: {cause}") from None


class Component(msgspec.Struct, metaclass=_Worded, frozen=True, forbid_unknown_fields=True):
    """Checks and converts its fields by their annotations, so Python and model files meet the same rules.

    A sequence is kept as a tuple, and a mapping as a dict that cannot be changed.
    """

    def __post_init__(self) -> None:
        for name, annotation in _annotations(type(self)):
            value = convert(_plain(self._shorthand(name, getattr(self, name))), annotation, name, type(self).__name__)
            value = self._settled(name, tuple(value) if isinstance(value, list) else value)
            msgspec.structs.force_setattr(self, name, value)
        self._check()

    def __repr__(self) -> str:
        changed = (
            f"{name}={value!r}"
            for name, default in defaults_of(type(self)).items()
            if (value := getattr(self, name)) != default
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def _shorthand(self, name: str, value: object) -> object:
        """The full form of a field that Python callers may abbreviate."""
        return value

    def _settled(self, name: str, value: object) -> object:
        return FrozenDict(value) if isinstance(value, dict) else value

    def _check(self) -> None:
        """Refuse combinations of fields that make no sense."""


def by_number(table: Mapping[int | str, object], place: str, key: str) -> FrozenDict:
    """A mapping keyed by age or by year, whose keys a model file gives as text."""
    if wrong := [label for label in table if not str(label).removeprefix("-").isdecimal()]:
        raise InputError(f"{place} is keyed by {key}, and {wrong[0]!r} is not one")
    return FrozenDict({int(label): value for label, value in table.items()})


@overload
def convert(value: object, annotation: type[_Value], place: str, owner: str = "") -> _Value: ...
@overload
def convert(value: object, annotation: object, place: str, owner: str = "") -> object: ...
def convert(value: object, annotation: object, place: str, owner: str = "") -> object:
    """`value` as the type `annotation`, or an InputError with the key at fault and the fix.

    `place` is a setting of the component `owner` or, without an owner, a file.
    """
    try:
        return msgspec.convert(value, annotation)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `")
        start, path = place if owner else "", re.sub(r"^.*\$", "", path.rstrip("`"))
        found = explain(value, annotation, start, in_file=not owner) or f"{start}{path}: {cause}"
        raise InputError(f"{owner or place}: {found.lstrip('.: ')}") from None


@cache
def _annotations(kind: type[Component]) -> tuple[tuple[str, object], ...]:
    return tuple((field.name, field.type) for field in msgspec.structs.fields(kind))


@cache
def defaults_of(kind: type[msgspec.Struct]) -> Mapping[str, object]:
    return {
        field.name: field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        for field in msgspec.structs.fields(kind)
    }


def _plain(value: object) -> object:
    """Arrays and NumPy numbers as Python's own."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
