"""Reading and writing files. Each reader is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from yearclass.io.detect import read
    from yearclass.io.long_table import write_table
    from yearclass.io.lowestoft.writer import write_lowestoft
    from yearclass.io.year_by_age import read_year_by_age

__all__ = ["read", "read_year_by_age", "write_lowestoft", "write_table"]

_MODULES = {
    "read": "detect",
    "read_year_by_age": "year_by_age",
    "write_lowestoft": "lowestoft.writer",
    "write_table": "long_table",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
