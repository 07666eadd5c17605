"""Users' Python functions that a study file or a plan names."""

import inspect
import runpy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.text import existing, read_bytes
from yearclass.simulation.storage.fingerprint import Identified

Settings = dict[str, Any]


def file_function(named: str, arguments: Settings, folder: Path, allow_code: bool) -> "FileFunction":
    """The function named as "file.py:name", with its file relative to `folder`."""
    file, _, name = named.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'a function is named as "file.py:name", not {named!r}')
    if not allow_code:
        raise InputError(f"{named!r} is Python code; if you trust it, run it with --allow-code")
    path = existing(folder / file).resolve()
    function = FileFunction(str(path), blake2b(read_bytes(path), digest_size=12).hexdigest(), name, arguments)
    functions = {key: value for key, value in _names(function.path, function.digest).items() if callable(value)}
    if name not in functions:
        raise InputError(f"{path}: {unknown_name('function', name, functions)}")
    try:
        inspect.signature(functions[name]).bind(None, **arguments)
    except TypeError as error:
        raise InputError(f"{named} must take one value and then its `arguments`: {error}") from None
    return function


@dataclass(frozen=True)
class FileFunction(Identified):
    """A function in a user's file, which each worker loads for itself."""

    path: str
    digest: str
    name: str
    arguments: Settings

    def __call__(self, first: object) -> object:
        return _names(self.path, self.digest)[self.name](first, **self.arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return _loaded, (self.path, self.digest, self.name, self.arguments)

    def identity(self) -> Sequence[object]:
        """What a fingerprint covers: not the path, so that a study can move."""
        return _names(self.path, self.digest)[self.name], self.arguments


def _loaded(path: str, digest: str, name: str, arguments: Settings) -> FileFunction:
    """A worker that cannot load the file stops the run, rather than failing every fit."""
    _names(path, digest)
    return FileFunction(path, digest, name, arguments)


@cache
def _names(path: str, digest: str) -> dict[str, Any]:
    if blake2b(read_bytes(Path(path)), digest_size=12).hexdigest() != digest:
        raise InputError(f"{path} has changed since the study began")
    try:
        return runpy.run_path(path)
    except Exception as error:
        raise InputError(f"cannot load {path}: {type(error).__name__}: {error}") from error
