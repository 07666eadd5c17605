"""Model files: TOML with the names of the Python arguments."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

import msgspec

from yearclass.components.base import convert
from yearclass.components.custom import custom_parts
from yearclass.components.parameters import Parameter
from yearclass.components.state_space import FishingWalk
from yearclass.components.terms import AnyTerm
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.text import Options, decode, read_bytes
from yearclass.io.detect import model_file_of
from yearclass.io.r.contents import Contents, r_files_in
from yearclass.io.r.objects import is_r_file
from yearclass.io.r.reading import model_in_r
from yearclass.io.sam.configuration import read_configuration
from yearclass.io.sam.entries import is_configuration
from yearclass.io.stored.archive import is_saved_fit, unpack_model
from yearclass.io.stored.migration import upgraded_settings
from yearclass.models.base import Model
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.choice import Undecided
from yearclass.models.production import Production
from yearclass.models.state_space import StateSpace
from yearclass.models.stock_synthesis import StockSynthesis
from yearclass.models.vpa import VPA

VERSION = 2
MODELS: dict[str, type[Model]] = {
    str(kind.__struct_config__.tag): kind for kind in (CatchAtAge, VPA, Production, StateSpace, StockSynthesis)
}

_TERMS = [term.__struct_config__.tag for term in get_args(AnyTerm)]
_WALK_KEYS = ("type", *FishingWalk.__struct_fields__)
_DEEPEST = 20
_TYPOGRAPHIC_QUOTES = "“”‘’„"


def model_at(found: Path, encoding: str | None) -> Model:
    """What `read_model` reads, but for Stock Synthesis's files."""
    if found.is_dir():
        found = model_file_of(found) or found
    if found.is_dir() and not r_files_in(found):
        raise InputError(f"{found}: there is no model here; give a model file, or a folder with model.cfg or R files")
    if found.is_dir() or is_r_file(found):
        return model_in_r(Contents(found), Options(encoding))
    content = read_bytes(found)
    if is_saved_fit(content):
        return model_from(unpack_model(content, found), str(found))
    text = decode(content, found, encoding, [])
    if is_configuration(text) or (found.suffix.lower() == ".cfg" and re.search(r"^\$", text, re.MULTILINE)):
        return read_configuration(text, found, encoding)
    mapping = parse_toml(text, found)
    try:
        return model_from(mapping, str(found)) if "model" in mapping else _of_any_kind(mapping, str(found))
    except InputError as error:
        raise InputError(_with_line(str(error), str(found), text)) from None


def _of_any_kind(mapping: Mapping[str, Any], place: str) -> Model:
    """For a file that names no model: the one kind that has its settings, or all that do, for the data to decide."""
    candidates, refusals = [], {}
    for name in MODELS:
        try:
            candidates.append(model_from({**mapping, "model": name}, place))
        except InputError as error:
            refusals[name] = error
    if not candidates:
        raise refusals[max(MODELS, key=lambda name: len(mapping.keys() & set(MODELS[name].__struct_fields__)))]
    usual = [model for model in candidates if not isinstance(model, StockSynthesis)] or candidates
    return usual[0] if len(usual) == 1 else Undecided.among(usual)


def checked_version(version: object, newest: int, place: str) -> int:
    """The version that a TOML file states, if this release reads it."""
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: the format version is {version!r}; write a whole number from 1, without quotes")
    if version > newest:
        raise InputError(
            f"{place}: the format version is {version}, but this release reads up to {newest}; a later one may read it"
        )
    return version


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
    checked_version(mapping.get("version", VERSION), VERSION, place)
    name = mapping.get("model", "catch_at_age")
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"{place}: {unknown_name('model', name, MODELS)}")
    kind, settings = MODELS[name], upgraded_settings(_in_full(mapping, place), place)
    settings.pop("version", None)
    for key in settings:
        if key != "model" and key not in kind.__struct_fields__:
            if owners := [repr(other) for other in MODELS if key in MODELS[other].__struct_fields__]:
                raise InputError(
                    f"{place}: unknown key {key!r} for {name!r}; it is a setting of {' and '.join(owners)}"
                )
            raise InputError(f"{place}: {unknown_name('key', key, ('model', *kind.__struct_fields__))}")
    try:
        return convert(settings, kind, place)
    except InputError:
        _refuse_misplaced(settings, kind, place)
        raise


def model_mapping(model: Model) -> dict[str, Any]:
    """Every setting of a model, defaults too, as plain values from which `model_from` makes an equal model."""
    if type(model) not in MODELS.values():
        raise InputError(f"only {', '.join(MODELS)} models can be stored, not a {type(model).__name__}")
    if parts := list(custom_parts(model)):
        raise InputError(
            f"this model cannot be stored, since {' and '.join(parts)}, and a file holds no Python code; "
            "pickle the fit instead, or keep the tables of fit.frames()"
        )
    return as_plain(model)


def as_plain(settings: msgspec.Struct) -> dict[str, Any]:
    return msgspec.to_builtins(settings, str_keys=True, enc_hook=_unwrapped)


def _unwrapped(value: Iterable[object]) -> object:
    return dict(value) if isinstance(value, Mapping) else list(value)


def _in_full(mapping: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The settings without the abbreviations that Python callers also have: one term for a list of them, and so on."""

    def with_none(value: object, depth: int) -> object:  # TOML has no null
        if depth > _DEEPEST:
            raise InputError(f"{place}: the settings are nested too deeply")
        if isinstance(value, Mapping):
            return {
                key: None if key == "sd" and isinstance(item, str) and item == "none" else with_none(item, depth + 1)
                for key, item in value.items()
            }
        return [with_none(item, depth + 1) for item in value] if isinstance(value, list) else value

    settings: dict[str, Any] = {key: with_none(value, 1) for key, value in mapping.items()}
    listed: tuple[str, ...] = ("catchability", "fishing")
    if settings.get("model") == "state_space":
        listed = ("catchability", "catch_scaling", "sd_factors")
        walks = settings.get("fishing")
        if (
            isinstance(walks, dict) and any(key in _WALK_KEYS and not _is_walk(walks[key]) for key in walks)
        ) or isinstance(walks, list):
            settings["fishing"] = {"*": walks}
        if isinstance(walks := settings.get("fishing"), dict):
            settings["fishing"] = {name: [one] if _is_term(one) else one for name, one in walks.items()}
        if isinstance(shares := settings.get("composition"), dict) and isinstance(shares.get("type"), str):
            settings["composition"] = {"*": shares}
    for key in listed:
        if isinstance(settings.get(key), dict):
            settings[key] = {name: [one] if isinstance(one, dict) else one for name, one in settings[key].items()}
    for key in ("recruitment", "natural_mortality"):
        if _is_term(one := settings.get(key)):
            settings[key] = [one]
    if isinstance(errors := settings.get("errors"), dict) and isinstance(errors.get("type"), str):
        settings["errors"] = {"*": errors}
    if isinstance(settings.get("exclude"), str):
        settings["exclude"] = [settings["exclude"]]
    for key in ("parameters", "weights"):
        if isinstance(settings.get(key), dict):
            settings[key] = _dotted(settings[key], f"{place}: {key}")
    return settings


def _is_term(entry: object) -> bool:
    return isinstance(entry, dict) and entry.get("type") in _TERMS


def _is_walk(entry: object) -> bool:
    return isinstance(entry, dict) and all(key in _WALK_KEYS for key in entry)


def _dotted(entries: dict[str, Any], place: str) -> dict[str, Any]:
    """TOML reads a name such as survey.log_sd as nested tables, unless it is in quotation marks."""
    found: dict[str, Any] = {}
    for name, entry in entries.items():
        is_table = isinstance(entry, dict) and entry and not any(map(_is_like_a_field, entry))
        inner = {f"{name}.{key}": item for key, item in _dotted(entry, place).items()} if is_table else {name: entry}
        if twice := sorted(inner.keys() & found.keys()):
            raise InputError(f"{place}: {twice[0]!r} is given twice")
        found |= inner
    return found


def _is_like_a_field(key: object) -> bool:
    return bool(get_close_matches(str(key).lower(), Parameter.__struct_fields__, cutoff=0.7))


def _refuse_misplaced(settings: dict[str, Any], kind: type[Model], place: str) -> None:
    """In TOML, a setting that follows a table becomes one of its entries."""
    for field in msgspec.structs.fields(kind):
        if field.default_factory is dict and isinstance(entries := settings.get(field.name), dict):
            for name in [name for name in entries if name in kind.__struct_fields__]:
                try:
                    convert({field.name: {name: entries[name]}}, kind, place)
                except InputError:
                    raise InputError(
                        f"{place}: {name} is a setting of the model, but it is in the table [{field.name}]; move it"
                        " above the first table"
                    ) from None


def _with_line(message: str, place: str, text: str) -> str:
    """Add the line of an unknown word, if only one line has it."""
    if unknown := re.search(r"unknown \w+ '([^']+)'", message):
        word = re.compile(rf"^[^#]*(?<!\w){re.escape(unknown[1])}(?!\w)")
        lines = [number for number, line in enumerate(text.split("\n"), 1) if word.match(line)]
        if len(lines) == 1:
            return f"{place}, line {lines[0]}{message.removeprefix(place)}"
    return message
