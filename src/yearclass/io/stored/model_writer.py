"""Writing a model as a model file."""

import re
import textwrap
from collections.abc import Mapping
from math import nan
from pathlib import Path

import msgspec
import tomli_w

from yearclass._files import write_atomically
from yearclass._printing import LINE
from yearclass.components.base import defaults_of
from yearclass.exceptions import InputError
from yearclass.inference.fit import Model
from yearclass.io.cells.text import PathLike
from yearclass.io.stored.model_file import VERSION, model_mapping

_NUMBERS = re.compile(r"(?<= = )\[\n(?: +[-+.,\de\[\]]+\n)+\]")


def write_model(model: Model, path: PathLike, *, comment: str = "", overwrite: bool = False) -> None:
    """Write a model file, from which `read_model` makes an equal model. It has the settings that are not defaults.

    Parameters
    ----------
    model
        Any model without Python code of your own.
    path
        The file, usually ending in .toml.
    comment
        Text to put at the top.
    overwrite
        Whether to replace a file that is there. Model files are edited by hand, so by default none is.

    Examples
    --------
    >>> yc.io.write_model(yc.StateSpace(errors="correlated"), "model.toml")
    """
    content, target = model_text(model, comment).encode(), Path(path).expanduser()
    if not overwrite and target.is_file() and target.read_bytes() != content:
        raise InputError(f"{target} exists; choose another name, or pass overwrite=True")
    with write_atomically(target) as stream:
        stream.write(content)


def model_text(model: Model, comment: str = "") -> str:
    """The content of a model file."""
    if not isinstance(model, Model):
        raise InputError(f"a model file holds a model, such as fit.model, not a {type(model).__name__}")
    model_mapping(model)  # refuses what no file can hold
    words = "".join(letter if letter.isprintable() else " " for letter in comment)
    heading = "".join(f"# {line}\n" for line in textwrap.wrap(words, LINE))
    return heading + _NUMBERS.sub(_on_one_line, tomli_w.dumps({"version": VERSION} | _table(model)))


def _on_one_line(numbers: re.Match[str]) -> str:
    """The library gives each number of a list a line of its own, which hides groups of ages."""
    line = re.sub(r"\s", "", numbers[0]).replace(",]", "]").replace(",", ", ")
    return line if len(line) < LINE else numbers[0]


def _table(part: msgspec.Struct) -> dict[str, object]:
    """Its type and the settings that differ from their defaults. TOML has no null, so a model file says "none"."""
    config = part.__struct_config__
    table: dict[str, object] = {} if config.tag is None else {str(config.tag_field): config.tag}
    for name, default in defaults_of(type(part)).items():
        if (value := getattr(part, name)) != default:
            table[name] = "none" if value is None else _value(value)
    return table


def _value(value: object) -> object:
    if isinstance(value, msgspec.Struct):
        return _table(value)
    if isinstance(value, Mapping):
        return {str(key): _value(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [nan if item is None else _value(item) for item in value]
    return value
