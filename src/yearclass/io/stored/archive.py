"""The container of a saved fit: a ZIP archive of a JSON record and the long tables of its stocks."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import msgspec

from yearclass._limits import check_limit
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.cells.rows import split_at
from yearclass.io.cells.tables import Table
from yearclass.io.cells.text import decode
from yearclass.io.stored.long_table import read_long_table, table_bytes
from yearclass.io.stored.migration import FIRST_WITH_SPEC, UNCUT, upgraded_model, upgraded_stock

FORMAT = "yearclass fit"
VERSION = 3
RECORD, STOCK, WORKING = "fit.json", "stock.csv", "working.csv"

_StatedYears = dict[str, dict[str, tuple[int, int]]]  # by member and series
_NAME_OF_FIRST_MEMBER = slice(30, 30 + len(RECORD))
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def is_saved_fit(content: bytes) -> bool:
    """Whether a file begins as a saved fit does, whole or not."""
    return content.startswith(b"PK\x03\x04") and content[_NAME_OF_FIRST_MEMBER] == RECORD.encode()


def pack(record: dict[str, Any], stock: Stock, working: Stock) -> bytes:
    """The archive. It holds no time, so equal fits give equal files."""
    stocks = {STOCK: stock} | ({} if working is stock else {WORKING: working})
    stated = {name: dict(one.stated_years) for name, one in stocks.items()}
    record = {"format": FORMAT, "version": VERSION} | record | {"stated_years": stated}
    members = {RECORD: json.dumps(_finite(record), indent=1, allow_nan=False).encode()}
    members |= {name: table_bytes(one) for name, one in stocks.items()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            check_limit("bytes in a file", len(content), f"the saved fit's {name}")  # or it could not be loaded
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unpack_record(content: bytes, path: Path) -> dict[str, Any]:
    """The record of a saved fit of a version that this release reads."""
    text = _member(content, RECORD, path)
    try:
        record = json.loads(text, object_hook=_restored)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"{RECORD} is not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a saved fit")
    if type(version := record.get("version")) is not int or version < 1:
        raise damaged(path, "it has no format version")
    if version > VERSION:
        raise InputError(
            f"{path}: this fit was saved in format version {version} by a newer yearclass, and this release reads up to"
            f" version {VERSION}; upgrade yearclass"
        )
    return record


def unpack_stocks(content: bytes, path: Path) -> dict[str, Stock]:
    """The stocks of a saved fit, by the names of their members."""
    try:
        stated = msgspec.convert(unpack_record(content, path).get("stated_years", {}), _StatedYears)
    except msgspec.ValidationError as error:
        raise damaged(path, f"stated_years: {error}") from None

    def read(name: str) -> Stock:
        place = path / name
        if not (rows := split_at(",", decode(_member(content, name, path), place, "utf-8", []), str(place))):
            raise damaged(path, f"{name} is empty")
        stock = read_long_table(Table(str(place), path.name, rows, ",", "."))
        return stock.replace(stated_years=stated[name]) if stated.get(name) else stock

    return {name: read(name) for name in dict.fromkeys([STOCK, *stated]) if name in (STOCK, WORKING, UNCUT)}


def unpack_stock(content: bytes, path: Path) -> Stock:
    """The data of a saved fit."""
    return upgraded_stock(unpack_stocks(content, path), STOCK)


def unpack_model(content: bytes, path: Path) -> dict[str, Any]:
    """The settings of a saved fit's model, in the present form."""
    record = unpack_record(content, path)
    if not isinstance(settings := record.get("model"), dict):
        raise damaged(path, "it has no model")
    if record["version"] >= FIRST_WITH_SPEC:
        return settings
    try:
        return upgraded_model(settings, unpack_stocks(content, path)[STOCK])
    except (AttributeError, TypeError) as error:
        raise damaged(path, f"its model is not one that could be saved: {error}") from None


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the saved fit is damaged ({cause})")


def _member(content: bytes, name: str, path: Path) -> bytes:
    if not content.startswith(b"PK"):
        raise InputError(f"{path}: this is not a saved fit, or its beginning is damaged")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            member = archive.getinfo(name)
            check_limit("bytes in a file", member.file_size, f"{path} (unpacked)")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise damaged(path, f"{name} is compressed in an unknown way")
            with archive.open(member) as stream:
                return stream.read(member.file_size + 1)  # with a size, no more than that is ever inflated
    except InputError:
        raise
    except KeyError:
        raise InputError(f"{path}: this is not a saved fit, or it is damaged: there is no {name} in it") from None
    except _ZIP_FAULTS as error:
        raise damaged(path, f"it may be cut short or altered: {error}") from None


def _finite(value: object) -> object:
    """JSON has no infinity or NaN, so each becomes an object that names it."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return {"not_finite": str(float(value))} if isinstance(value, float) and not math.isfinite(value) else value


def _restored(found: dict[str, Any]) -> object:
    return float(found["not_finite"]) if found.get("not_finite") in ("inf", "-inf", "nan") else found
