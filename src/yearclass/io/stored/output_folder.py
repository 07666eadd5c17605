"""A folder that holds the whole of one run's results, and only ever replaces what yearclass wrote itself."""

import os
from collections.abc import Collection, Iterable, Mapping
from hashlib import file_digest, sha256
from itertools import count
from pathlib import Path

import msgspec

from yearclass._files import Transaction
from yearclass._printing import as_json
from yearclass.exceptions import InputError
from yearclass.io.cells.text import RESULTS_LIST, PathLike, read_bytes

SUMMARY_LIST = ".yearclass-summary.json"
VERSION = 1
KEPT = ".kept-"  # in the name of a file that was set aside

Checksums = dict[str, list[str]]


class _List(msgspec.Struct):
    version: int
    sha256: Checksums


class OutputFolder:
    """Refuses at once, without writing anything, a folder in which a run would replace somebody's work.

    A hidden list in the folder holds the checksum of each file written. A file that has changed since is somebody's
    work, and so is one that is not on the list and has one of the `names` that the run may write. A run takes the
    place of all that is on the list, but for the names in `keeping`. `earlier` is the list as it was found.
    """

    def __init__(self, path: PathLike, names: Iterable[str], keeping: Collection[str] = ()) -> None:
        self.path, self._names, self.keeping = Path(os.path.expanduser(path)), tuple(names), keeping
        nearest = next(path for path in (self.path, *self.path.absolute().parents) if os.path.lexists(path))
        if not os.path.isdir(nearest):
            raise InputError(f"cannot write in {self.path}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {self.path}: permission denied")
        self.earlier: Checksums = {}
        if nearest == self.path:
            with Transaction(self.path):
                self._replaceable(())
                self.earlier = _read_list(self.path / RESULTS_LIST)

    def holds(self, name: str, content: bytes) -> bool:
        return _checksum(self.path / name) == sha256(content).hexdigest()

    def write(self, files: Mapping[str, bytes]) -> None:
        with Transaction(self.path) as change:
            kept = {name: sums for name, sums in _read_list(self.path / RESULTS_LIST).items() if name in self.keeping}
            if not kept.items() <= self.earlier.items():
                raise InputError(f"{self.path}: another run has written there meanwhile. Nothing was written.")
            change.stage({**files, RESULTS_LIST: _list_bytes(kept | _checksums(files))})
            change.switch(
                [*self._replaceable(files), RESULTS_LIST]
            )  # checked again, since fitting and writing take time

    def _replaceable(self, more: Iterable[str]) -> list[str]:
        listed = _read_list(self.path / RESULTS_LIST)
        names = [name for name in dict.fromkeys([*self._names, *more, *listed]) if name not in self.keeping]
        own, others = _sorted_out(self.path, names, listed)
        if others:
            causes = (
                f"{name} {'has changed since yearclass wrote it' if name in listed else 'is not from yearclass'}"
                for name in others
            )
            raise InputError(
                f"{self.path}: {'; '.join(causes)}. Nothing was written: move {'them' if others[1:] else 'it'} away, or"
                " choose another folder"
            )
        return own


def write_summary(folder: PathLike, files: Mapping[str, bytes]) -> list[Path]:
    """Put `files` in the place of the summary of a folder of simulations. Returns the paths written.

    Hours of work must not end in a refusal, so a file that may be somebody's work is kept under another name, such as
    summary.kept-1.csv. Those paths come last.
    """
    path = Path(folder)
    with Transaction(path) as change:
        listed, new = _read_list(path / SUMMARY_LIST), _checksums(files)
        change.stage({**files, SUMMARY_LIST: _list_bytes(new)})
        known = {name: [*listed.get(name, ()), *new.get(name, ())] for name in (*listed, *new)}
        own, others = _sorted_out(path, known, known)
        kept = [_set_aside(path / name) for name in others]
        change.switch([*own, SUMMARY_LIST])
    return [*(path / name for name in files), *kept]


def _set_aside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}{KEPT}{number}") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def _checksums(files: Mapping[str, bytes]) -> Checksums:
    return {name: [sha256(content).hexdigest()] for name, content in files.items()}


def _list_bytes(checksums: Checksums) -> bytes:
    return as_json({"version": VERSION, "sha256": checksums}, indent=1).encode()


def _sorted_out(folder: Path, names: Iterable[str], listed: Checksums) -> tuple[list[str], list[str]]:
    """Of the `names` that exist, those that are as they were `listed`, and the others."""
    found = {name: _checksum(folder / name) for name in names if os.path.lexists(folder / name)}
    own = [name for name, checksum in found.items() if checksum in listed.get(name, ())]
    return own, [name for name in found if name not in own]


def _read_list(path: Path) -> Checksums:
    if not os.path.lexists(path):
        return {}
    try:
        listed = msgspec.json.decode(read_bytes(path), type=_List)
    except (ValueError, msgspec.DecodeError, RecursionError):
        listed = None
    if listed is None or listed.version != VERSION:
        raise InputError(f"{path} is damaged or is from a newer yearclass; choose another folder")
    return {name: sums for name, sums in listed.sha256.items() if Path(name).name == name and not name.startswith(".")}


def _checksum(path: Path) -> str | None:
    """None for a link, a folder or anything else that is not a plain, readable file."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with path.open("rb") as stream:
            return file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
