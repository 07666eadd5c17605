"""A folder of results that only ever replaces what it wrote itself."""

import json
import os
from collections.abc import Iterable, Mapping
from hashlib import file_digest, sha256
from pathlib import Path

import msgspec

from yearclass._files import write_atomically
from yearclass.exceptions import InputError, YearclassError
from yearclass.io.cells.text import PathLike, read_bytes

LIST = ".yearclass-files.json"
VERSION = 1


class _List(msgspec.Struct):
    version: int
    sha256: dict[str, list[str]]


class OutputFolder:
    """Refuses at once, without writing anything, a folder in which one of `names` is somebody's work.

    A hidden list in the folder holds the checksum of each file written. A file that is not on it, or that has changed
    since, is somebody's work.
    """

    def __init__(self, path: PathLike, names: Iterable[str]) -> None:
        self.path, self._names = Path(os.path.expanduser(path)), tuple(names)
        self._own_files()

    def write(self, files: Mapping[str, bytes], *, replacing_all: bool = False) -> None:
        """Write some of the names, and remove what an earlier run left under the others, which is now out of date.

        What another command wrote there stays. With `replacing_all` it goes too, unless it has changed since: advice
        must not lie beside a fit that it did not come from.
        """
        assert files.keys() <= set(self._names)
        own = self._own_files()  # again, since a fit takes time
        kept = {name: checksums for name, checksums in self._read_list().items() if name not in self._names}
        if replacing_all:
            plain = (name for name in kept if Path(name).name == name)
            own |= {name: kept[name] for name in plain if _checksum(self.path / name) in kept[name]}
            kept = {}
        new = {name: [sha256(content).hexdigest()] for name, content in files.items()}
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # Both checksums are listed meanwhile, so that the files of an interrupted run are known to the next.
            self._write_list(kept | {name: own.get(name, []) + new.get(name, []) for name in own | new})
            for name in own.keys() - new.keys():
                (self.path / name).unlink()
        except OSError as error:
            raise YearclassError(f"cannot write in {self.path}: {error.strerror or error}") from error
        for name, content in files.items():
            with write_atomically(self.path / name) as stream:
                stream.write(content)
        self._write_list(kept | new)

    def _own_files(self) -> dict[str, list[str]]:
        """The checksum of each of the names that exists."""
        nearest = next(path for path in (self.path, *self.path.absolute().parents) if os.path.lexists(path))
        if not os.path.isdir(nearest):
            raise InputError(f"cannot write in {self.path}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {self.path}: permission denied")
        listed = self._read_list()
        found = {name: _checksum(self.path / name) for name in self._names if os.path.lexists(self.path / name)}
        if others := [name for name, checksum in found.items() if checksum not in listed.get(name, ())]:
            causes = (
                f"{name} {'has changed since yearclass wrote it' if name in listed else 'is not from yearclass'}"
                for name in others
            )
            raise InputError(
                f"{self.path}: {'; '.join(causes)}. Nothing was written: move {'them' if others[1:] else 'it'} away, or"
                " choose another folder"
            )
        return {name: [checksum] for name, checksum in found.items() if checksum}

    def _read_list(self) -> dict[str, list[str]]:
        path = self.path / LIST
        if not os.path.lexists(path):
            return {}
        try:
            listed = msgspec.json.decode(read_bytes(path), type=_List)
        except (ValueError, msgspec.DecodeError, RecursionError):
            listed = None
        if listed is None or listed.version != VERSION:
            raise InputError(f"{path} is damaged or is from a newer yearclass; choose another folder")
        return listed.sha256

    def _write_list(self, checksums: dict[str, list[str]]) -> None:
        with write_atomically(self.path / LIST) as stream:
            stream.write(json.dumps({"version": VERSION, "sha256": checksums}, indent=1).encode())


def _checksum(path: Path) -> str | None:
    """None for a link, a folder or anything else that is not a plain, readable file."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with path.open("rb") as stream:
            return file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
