"""Imports of optional dependencies."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType

from yearclass.exceptions import MissingExtraError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra `purpose` needs."""
    try:
        # ArviZ 0.x renames a temporary file on the day's first import, which fails where another process is quicker.
        with suppress(FileNotFoundError):
            return import_module(module)
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(f"{purpose} needs the [{extra}] extra: install yearclass[{extra}] ({error})") from error
