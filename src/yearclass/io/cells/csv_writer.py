"""CSV files that keep numbers exact and keep users' text from running as a formula in a spreadsheet."""

import math
import os
import re
from collections.abc import Iterable
from itertools import chain
from numbers import Integral, Real

import numpy as np

from yearclass._files import write_atomically

_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$')


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: object) -> str:
    if type(value) is float:  # nearly every cell, and the abstract types below are slow to test
        return "" if math.isnan(value) else repr(value)
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return _cell(float(value))
    text = protect(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_line(row: Iterable[object]) -> bytes:
    """One row, with its line end."""
    return (",".join(map(_cell, row)) or '""').encode(errors="backslashreplace") + b"\n"


def csv_bytes(header: Iterable[object], rows: Iterable[Iterable[object]]) -> bytes:
    """What `write_csv` writes."""
    return b"".join(map(csv_line, chain([header], rows)))


def write_csv(path: str | os.PathLike[str], header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8 CSV atomically. Floats read back to the last bit; None and NaN are empty cells."""
    with write_atomically(path) as stream:
        stream.writelines(map(csv_line, chain([header], rows)))
