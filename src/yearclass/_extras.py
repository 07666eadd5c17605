"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType

from yearclass.exceptions import MissingExtraError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(f"{purpose} needs the [{extra}] extra: install yearclass[{extra}] ({error})") from error
