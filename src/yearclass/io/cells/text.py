"""Bytes to lines of text. Every reader opens its files here."""

import codecs
import json
import math
import os
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from yearclass._limits import LIMITS, check_limit
from yearclass.exceptions import InputError

PathLike = str | os.PathLike[str]

RESULTS_LIST = ".yearclass-files.json"
R_SUFFIXES = (".rdata", ".rda", ".rds")
_UNICODE = ("utf_8", "utf_16", "utf_32")
_WESTERN = ("cp1252", "latin_1")
_INVISIBLE = "\ufeff\u200b\u2060\u200e\u200f"


@dataclass(frozen=True)
class Options:
    """What a user may state where a file does not: its encoding, its decimal mark and the sheet to read."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        check_limit("bytes in a file", path.stat().st_size, str(path))
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else stream.read(LIMITS["bytes in a file"] + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    check_limit("bytes in a file", len(content), str(path))  # a pipe has no size beforehand
    return content


def decode(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with `\\n` for every kind of line end."""
    from charset_normalizer import from_bytes

    if path.name.lower().endswith(R_SUFFIXES):
        raise InputError(f"{path}: R's files serve as a stock, a model or an assessment, but not here; save it as CSV")
    allowed = [*_UNICODE, *_WESTERN] if encoding is None else [_codec(encoding), *_UNICODE]
    # Tables of numbers are no prose, so the library's scores for mess are set aside: the first encoding that fits wins.
    matches = from_bytes(content, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    if not matches:
        raise InputError(
            f"{path}: the file is damaged or is not {encoding} text; save it as UTF-8, or name its encoding with"
            f" {option('encoding')}"
        )
    match = min(matches, key=lambda match: (not match.bom, allowed.index(match.encoding)))
    if encoding is None and match.encoding in _WESTERN:
        notes.append(f"{path.name}: read as Windows-1252, as it is not UTF-8; if names look wrong, state the encoding")
    text = str(match)
    text = text.rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: this is binary data, or UTF-16 without a byte-order mark; export the table as CSV"
            f" in UTF-8 or as a workbook, or name its encoding with {option('encoding')}"
        )
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty; fill it in, or remove it")
    return text


def _codec(encoding: str) -> str:
    """The name by which the library knows an encoding."""
    from charset_normalizer.utils import iana_name

    try:
        return iana_name(codecs.lookup(encoding).name.removesuffix("-sig"))
    except (LookupError, ValueError) as error:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as utf-8, cp1252 or latin-1") from error


def read_text(path: Path, options: Options, notes: list[str]) -> str:
    """The decoded text of a file. What had to be assumed is added to `notes`."""
    return decode(read_bytes(path), path, options.encoding, notes)


def files_in(folder: Path) -> list[Path]:
    """The files of a folder in a fixed order, without hidden, lock and backup files, or results of yearclass."""
    try:
        files = [path for path in folder.iterdir() if path.is_file()]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror or error}") from error
    visible = (path for path in files if not (path.name.startswith((".", "~")) or path.name.endswith(("~", ".bak"))))
    results = _results_in(folder) if folder / RESULTS_LIST in files else ()
    inputs = (path for path in visible if path.name not in results)
    return sorted(inputs, key=lambda path: (path.name.lower(), path.name))


def _results_in(folder: Path) -> set[str]:
    """A run may write beside its data, and some of its tables have the names and the layout of data."""
    try:
        return set(json.loads(read_bytes(folder / RESULTS_LIST))["sha256"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{folder / RESULTS_LIST} is damaged; move the data to a folder without results") from None


def find_file(path: Path) -> Path | None:
    """`path`, or the one file beside it whose name differs only in letter case or stray spaces."""
    if os.path.exists(path):
        return path
    if not os.path.isdir(path.parent):
        return None
    wanted = "".join(path.name.casefold().split())
    found = [other for other in files_in(path.parent) if "".join(other.name.casefold().split()) == wanted]
    if len(found) > 1:
        raise InputError(f"{path} could be {found[0].name} or {found[1].name}; give the name exactly")
    return found[0] if found else None


def existing(path: PathLike) -> Path:
    """The file or folder that a user means by `path`."""
    if (found := find_file(Path(os.path.expanduser(path)))) is None:
        parent, name = Path(path).parent, Path(path).name
        near = get_close_matches(name, [file.name for file in files_in(parent)], 1) if os.path.isdir(parent) else []
        remedy = f"did you mean {near[0]}?" if near else "check the path"
        raise InputError(f"{path}: there is no such file or folder; {remedy}")
    return found


def option(name: str, value: str = "") -> str:
    """An option of reading as both the command line and Python spell it, for a message."""
    flag = f"--{name.replace('_', '-')} {value}".strip()
    return f"{flag} ({name}= in Python)"


def shorten(text: object) -> str:
    """A cell or a line, quoted for a message."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")
