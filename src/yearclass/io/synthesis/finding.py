"""Telling whether a path means a Stock Synthesis model."""

from pathlib import Path

from yearclass.exceptions import InputError
from yearclass.io.cells.text import find_file, read_bytes

STARTER = "starter.ss"
_FIXED_NAMES = ("forecast.ss", "wtatage.ss")


def starter_of(path: Path) -> Path | None:
    """The starter file of a folder, or of one of the files that belong to it."""
    folder, name = path if path.is_dir() else path.parent, path.name.lower()
    if path.is_file() and name.startswith("starter") and path.suffix.lower() in (".ss", ".ss_new"):
        return path
    starter = find_file(folder / STARTER)
    if starter is None or not starter.is_file():
        if find_file(folder / _FIXED_NAMES[0]) if path.is_dir() else path.suffix.lower() in (".ss", ".ctl"):
            raise InputError(f"{folder}: there is no {STARTER}, which names the other files of a Stock Synthesis model")
        return None
    if (
        path.is_dir()
        or name in _FIXED_NAMES
        or name.encode() in read_bytes(starter).lower().replace(b"#", b" ").split()
    ):
        return starter
    if path.suffix.lower() in (".ss", ".ctl"):
        raise InputError(f"{path}: {starter.name} does not name this file; change it there, and give the folder")
    return None
