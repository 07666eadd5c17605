"""Telling the formats apart."""

from collections.abc import Iterable
from typing import Any

from yearclass.data import Stock
from yearclass.io._text import Options, PathLike, existing
from yearclass.io.lowestoft.folder import Folder


def read(
    source: Any,
    *,
    surveys: PathLike | Iterable[PathLike] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Stock:
    """Read a stock from a Lowestoft folder or index file."""
    options, path = Options(encoding, decimal, sheet), existing(source)
    return Folder(path, options).read(None, None) if path.is_dir() else Folder(path.parent, options).read(path, None)
