"""Model files: TOML with the names of the Python arguments."""

import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

import msgspec

from yearclass.components.base import convert
from yearclass.components.parameters import Parameter
from yearclass.components.terms import AnyTerm
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.text import PathLike, decode, existing, read_bytes
from yearclass.io.stored.archive import is_saved_fit
from yearclass.models.base import Model
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.production import Production
from yearclass.models.vpa import VPA

VERSION = 1
MODELS: dict[str, type[Model]] = {str(kind.__struct_config__.tag): kind for kind in (CatchAtAge, VPA, Production)}

_TERMS = [term.__struct_config__.tag for term in get_args(AnyTerm)]
_DEEPEST = 20
_TYPOGRAPHIC_QUOTES = "“”‘’„"


def read_model(path: PathLike, *, encoding: str | None = None) -> Model:
    """The model in a TOML file, or that of a saved fit."""
    found = existing(path)
    content = read_bytes(found)
    if is_saved_fit(content):
        from yearclass.io.stored.saved_fit import saved_model

        return saved_model(content, found)
    text = decode(content, found, encoding, [])
    mapping = parse_toml(text, found)
    version = mapping.pop("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise InputError(
            f"{found}: the format version is {version!r}, but this release reads version {VERSION}; a later one may"
            " read it"
        )
    try:
        return model_from(mapping, str(found))
    except InputError as error:
        raise InputError(_with_line(str(error), str(found), text)) from None


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """The content of decoded TOML."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1]
        hint = ""
        if any(mark in line for mark in _TYPOGRAPHIC_QUOTES):
            hint = '; use straight quotation marks (")'
        elif re.search(r"[^\S \t]", line):
            hint = "; the line has a no-break space or the like, which must be a plain one"
        elif re.search(r"=\s*(?!true\b|false\b|inf\b|nan\b)[A-Za-z]", line):
            hint = "; words need quotation marks, and true and false are in lower case"
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = "; the decimal mark is a point, and a list is in square brackets"
        raise InputError(f"{path}: this is not valid TOML: {error}{hint}") from None


def model_from(mapping: Mapping[str, Any], place: str = "model") -> Model:
    """The model that a mapping of model-file keys describes. Messages begin with `place`."""
    if not isinstance(mapping, Mapping):
        raise InputError(f"{place}: a model is a table of settings, not {type(mapping).__name__}")
    name = mapping.get("model", "catch_at_age")
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"{place}: {unknown_name('model', name, MODELS)}")
    kind, settings = MODELS[name], _in_full(mapping, place)
    for key in settings:
        if key != "model" and key not in kind.__struct_fields__:
            if owners := [repr(other) for other in MODELS if key in MODELS[other].__struct_fields__]:
                raise InputError(
                    f"{place}: unknown key {key!r} for {name!r}; it is a setting of {' and '.join(owners)}"
                )
            raise InputError(f"{place}: {unknown_name('key', key, ('model', *kind.__struct_fields__))}")
    try:
        return convert(settings, kind, place)
    except InputError as error:
        _name_the_entry(settings, kind, place)
        if quoted := re.match(r"(.*): unknown value '(-?[\d.]+)'", str(error)):
            raise InputError(f"{quoted[1]}: write the number {quoted[2]} without quotation marks") from None
        raise


def model_mapping(model: Model) -> dict[str, Any]:
    """Every setting of a model, defaults too, as plain values from which `model_from` makes an equal model."""
    if type(model) not in MODELS.values():
        raise InputError(f"only {', '.join(MODELS)} models can be stored, not a {type(model).__name__}")
    return msgspec.to_builtins(model, str_keys=True, enc_hook=_unwrapped)


def _unwrapped(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else list(value)


def _in_full(mapping: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The settings without the abbreviations that Python callers also have: one term for a list of them, and so on."""

    def with_none(value: Any, depth: int) -> Any:  # TOML has no null
        if depth > _DEEPEST:
            raise InputError(f"{place}: the settings are nested too deeply")
        if isinstance(value, Mapping):
            return {
                key: None if key == "sd" and isinstance(item, str) and item == "none" else with_none(item, depth + 1)
                for key, item in value.items()
            }
        return [with_none(item, depth + 1) for item in value] if isinstance(value, list) else value

    settings: dict[str, Any] = with_none(mapping, 0)
    for key in ("catchability", "fishing"):
        if isinstance(settings.get(key), dict):
            settings[key] = {name: [one] if isinstance(one, dict) else one for name, one in settings[key].items()}
    for key in ("recruitment", "natural_mortality"):
        if isinstance(one := settings.get(key), dict) and one.get("type") in _TERMS:
            settings[key] = [one]
    if isinstance(errors := settings.get("errors"), dict) and isinstance(errors.get("type"), str):
        settings["errors"] = {"*": errors}
    if isinstance(settings.get("exclude"), str):
        settings["exclude"] = [settings["exclude"]]
    for key in ("parameters", "weights"):
        if isinstance(settings.get(key), dict):
            settings[key] = _dotted(settings[key], f"{place}: {key}")
    return settings


def _dotted(entries: dict[str, Any], place: str) -> dict[str, Any]:
    """TOML reads a name such as survey.log_sd as nested tables, unless it is in quotation marks."""
    found: dict[str, Any] = {}
    for name, entry in entries.items():
        is_table = isinstance(entry, dict) and entry and not any(map(_is_like_a_field, entry))
        inner = {f"{name}.{key}": item for key, item in _dotted(entry, place).items()} if is_table else {name: entry}
        for twice in sorted(inner.keys() & found.keys()):
            raise InputError(f"{place}: {twice!r} is given twice")
        found |= inner
    return found


def _is_like_a_field(key: Any) -> bool:
    return bool(get_close_matches(str(key).lower(), Parameter.__struct_fields__, cutoff=0.7))


def _name_the_entry(settings: dict[str, Any], kind: type[Model], place: str) -> None:
    """Raise the error of the first faulty entry of a setting by name, since msgspec does not say which that is."""
    for field in msgspec.structs.fields(kind):
        if field.default_factory is dict and isinstance(entries := settings.get(field.name), dict):
            for name, entry in entries.items():
                try:
                    convert({field.name: {name: entry}}, kind, place)
                except InputError as error:
                    if name in kind.__struct_fields__:
                        raise InputError(
                            f"{place}: {name} is a setting of the model, but it is in the table [{field.name}]; move it"
                            " above the first table"
                        ) from None
                    if f"{field.name}[...]" in str(error):
                        raise InputError(str(error).replace("[...]", f"[{name!r}]", 1)) from None


def _with_line(message: str, place: str, text: str) -> str:
    """Add the line of an unknown word, if only one line has it."""
    if unknown := re.search(r"unknown \w+ '([^']+)'", message):
        word = re.compile(rf"^[^#]*(?<!\w){re.escape(unknown[1])}(?!\w)")
        lines = [number for number, line in enumerate(text.split("\n"), 1) if word.match(line)]
        if len(lines) == 1:
            return f"{place}, line {lines[0]}{message.removeprefix(place)}"
    return message
