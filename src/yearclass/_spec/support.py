"""What a back end can compile. All else is refused here, when the model is made."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from yearclass.components.base import Component, defaults_of
from yearclass.exceptions import InputError


class Lacks(NamedTuple):
    """A kind of component that cannot be compiled or, with `fields`, those of its fields. `instead` is advice.

    The classes in `but` are exempt, and not their subclasses. So a new one is refused until a back end lists it.
    """

    kind: type[Component]
    fields: tuple[str, ...] = ()
    instead: str = ""
    but: tuple[type[Component], ...] = ()


def refuse_unsupported(model: Component, lacking: tuple[Lacks, ...]) -> None:
    """The annotations of a model say which components each setting takes, and `lacking` has the exceptions."""
    for component in _components(model):
        for kind, fields, instead, but in lacking:
            if not isinstance(component, kind) or type(component) in but:
                continue
            name, defaults = type(component).__name__, defaults_of(type(component))
            stated = [field for field in fields if getattr(component, field) != defaults[field]]
            if stated or not fields:
                what = stated[0] if component is model else f"{name}({stated[0]}=...)" if stated else name
                raise InputError(f"{type(model).__name__} cannot take {what}; {instead}")


def _components(value: object) -> Iterator[Component]:
    if isinstance(value, Component):
        yield value
        value = tuple(getattr(value, name) for name in value.__struct_fields__ if name not in ("values", "parameters"))
    if isinstance(value, Mapping | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _components(part)
