"""Plain words for a setting that does not fit its annotation: where it is, what is expected, and the fix."""

import re
from collections.abc import Mapping, Sequence
from reprlib import repr as brief
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import msgspec

from yearclass._words import some
from yearclass.exceptions import unknown_name

_SIMPLE = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_UNLIMITED = 1e100


def explain(value: object, annotation: object, path: str, *, in_file: bool) -> str | None:
    """The first mistake in `value`, after its path; None if each part is right alone. A file has no classes."""
    if _fits(value, annotation):
        return None
    options = _options(annotation)
    if (parts := _parts(value, options, path)) is None:
        return f"{path}: {_cause(value, options, path, in_file)}"
    if isinstance(parts, str):
        return f"{path}: {parts}"
    return next(filter(None, (explain(*part, in_file=in_file) for part in parts)), None)


def _fits(value: object, annotation: object) -> bool:
    try:
        msgspec.convert(value, annotation)
    except msgspec.ValidationError:
        return False
    return True


def _options(annotation: object) -> list[object]:
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [annotation]


def _bare(option: object) -> object:
    return get_args(option)[0] if get_origin(option) is Annotated else option


def _of_kind(options: Sequence[object], *origins: type) -> tuple[object, ...]:
    """The arguments of the first option that is one of these containers."""
    return next((get_args(_bare(one)) for one in options if get_origin(_bare(one)) in origins), ())


def _structs(options: Sequence[object]) -> list[type[msgspec.Struct]]:
    return [option for option in options if isinstance(option, type) and issubclass(option, msgspec.Struct)]


def _parts(value: object, options: Sequence[object], path: str) -> list[tuple[object, object, str]] | str | None:
    """What a container holds, each with its annotation and path; or what is wrong with its keys."""
    if isinstance(value, Mapping) and (kinds := _structs(options)):
        return _fields(value, kinds, path)
    if isinstance(value, Mapping) and (inner := _of_kind(options, dict, Mapping)):
        return [(item, kind, f"{path}[{key!r}]") for key in value for item, kind in zip((key, value[key]), inner)]  # noqa: B905
    if isinstance(value, list | tuple):
        if (inner := _of_kind(options, tuple)) and inner[-1] is not Ellipsis:
            kinds_in_turn = inner if len(inner) == len(value) else None
        else:
            kinds_in_turn = (_of_kind(options, tuple, list, Sequence)[:1] * len(value)) or None
        if kinds_in_turn:
            return [(item, kinds_in_turn[number], f"{path}[{number}]") for number, item in enumerate(value)]
    return None


def _fields(
    table: Mapping[str, object], kinds: Sequence[type[msgspec.Struct]], path: str
) -> list[tuple[object, object, str]] | str:
    kind, tag_field = kinds[0], kinds[0].__struct_config__.tag_field
    if tag_field and (len(kinds) > 1 or tag_field in table):
        by_tag = {str(one.__struct_config__.tag): one for one in kinds}
        if tag_field not in table:
            return f"give its {tag_field}, which is one of {some(map(repr, by_tag), 20)}"
        if str(table[tag_field]) not in by_tag:
            return str(unknown_name("value", table[tag_field], by_tag))
        kind = by_tag[str(table[tag_field])]
    fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
    if kind.__struct_config__.forbid_unknown_fields:
        for key in table:
            if key not in fields and key != tag_field:
                return str(unknown_name("key", key, [*fields, *([tag_field] if tag_field else [])]))
    if absent := [name for name, field in fields.items() if field.required and name not in table]:
        return f"the key {absent[0]!r} is needed"
    return [(table[name], field.type, f"{path}.{name}") for name, field in fields.items() if name in table]


def _cause(value: object, options: Sequence[object], path: str, in_file: bool) -> str:
    if isinstance(value, type):
        shown = f"{value.__name__}()"
        if issubclass(value, msgspec.Struct) and any(field.required for field in msgspec.structs.fields(value)):
            shown = f"{value.__name__}(...)"
        fix = f'{path}={{"NAME": {shown}}}' if _of_kind(options, dict, Mapping) else shown
        return f"{value.__name__} is a class and needs its brackets; write {fix}"
    if (inner := _of_kind(options, dict, Mapping)) and (isinstance(value, msgspec.Struct) or _fits(value, inner[1])):
        key = path.rpartition(".")[2]
        example = f"{key}.NAME = ..." if in_file else f'{key}={{"NAME": {_shown(value)}}}'
        whose = {"parameters": "parameter", "fixed": "age"}.get(key, "fleet or survey")
        return f"say which {whose} this is for; write {example}"
    items = _options((_of_kind(options, tuple, list, Sequence) or (None,))[0])
    kinds = _structs([*options, *items])
    if isinstance(value, str):
        if re.fullmatch(r"-?[\d.]+(e-?\d+)?", value) and {int, float} & set(map(_bare, options)):
            return f"write the number {value} without quotation marks"
        for kind in kinds:
            if re.sub(r"[\W_]", "", value).lower() == kind.__name__.lower():
                table = f'{{ type = "{kind.__struct_config__.tag}" }}'
                return f"write {table if in_file else kind.__name__ + '()'} in place of {value!r}"
        words = [word for option in options if get_origin(option) is Literal for word in get_args(option)]
        if words and not kinds and all(isinstance(word, str) for word in words):
            cause = str(unknown_name("value", value, words))
            if "did you mean" in cause or len(options) == 1:
                return cause
    wanted = [_described(option, in_file) for option in options if option is not NoneType and not _structs([option])]
    wanted += [_names(_structs(options), in_file)] if _structs(options) else []
    return f"expected {', or '.join(wanted)}, not {_shown(value)}"


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, msgspec.Struct) else brief(value)


def _names(kinds: Sequence[type[msgspec.Struct]], in_file: bool) -> str:
    if not in_file:
        return ("one of " if len(kinds) > 1 else "") + ", ".join(f"{kind.__name__}()" for kind in kinds)
    tags = [repr(kind.__struct_config__.tag) for kind in kinds if kind.__struct_config__.tag]
    return "a table" + (f" whose type is one of {', '.join(tags)}" if tags else "")


def _described(option: object, in_file: bool) -> str:
    bare, inner = _bare(option), get_args(_bare(option))
    origin = get_origin(bare)
    if origin is Literal:
        return " or ".join(map(repr, inner))
    if origin in (dict, Mapping):
        return "a table by name" if in_file else "a dict"
    if origin is tuple and inner[-1] is not Ellipsis:
        return f"a list of {len(inner)} values"
    if origin in (tuple, list, Sequence):
        kinds = _structs(_options(inner[0]))
        return f"a list, each {_names(kinds, in_file)}" if kinds else "a list"
    meta = get_args(option)[1] if bare is not option else msgspec.Meta()
    limits = {"above": meta.gt, "at least": meta.ge, "below": meta.lt, "at most": meta.le}
    said = [f"{word} {limit:g}" for word, limit in limits.items() if limit is not None and abs(limit) < _UNLIMITED]
    kind = _SIMPLE.get(bare, "another kind of value") if isinstance(bare, type) else "another kind of value"
    if bare is float and meta.le is not None:
        kind = "a finite number"
    return f"{kind} that is {' and '.join(said)}" if said else kind
