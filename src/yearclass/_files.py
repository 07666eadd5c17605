"""Writing a file, or a folder's files together, so that a reader sees the old or the whole of the new."""

import os
import shutil
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from yearclass.exceptions import YearclassError

STAGE = ".yearclass-writing"
PATIENCE = 5.0  # seconds without progress, after which the run that holds a folder is taken for dead


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary stream whose content takes the place of `path` once the block ends without an error."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{os.urandom(6).hex()}.tmp")
    try:
        try:
            with temporary.open("xb") as stream:
                yield stream
                _to_disk(stream)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise YearclassError(f"cannot write {target}: {error.strerror or error}") from error


class Transaction:
    """`with Transaction(folder) as change:` has the folder to itself, and `change.replace` swaps a set of its files.

    The new files are first written whole to STAGE/new. Each name then becomes a link to STAGE/run/name, where `run`
    is a link to the old files, so that one rename of `run` switches them all. Last, the files take the links' places.
    A file system without links has its old files moved out and then the new moved in, so the two never mix.

    STAGE is also the lock. Whoever finds one that was left by a killed run puts that run's files in place.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._stage = folder, folder / STAGE
        self._old, self._new, self._run = (self._stage / name for name in ("old", "new", "run"))

    def __enter__(self) -> "Transaction":
        with self._explained():
            self._folder.mkdir(parents=True, exist_ok=True)
            while True:
                try:
                    self._stage.mkdir()
                    return self
                except FileExistsError:
                    if self._is_abandoned():
                        self._settle()

    def __exit__(self, *_: object) -> None:
        with self._explained():
            self._settle()

    def replace(self, old: Collection[str], new: Mapping[str, bytes]) -> None:
        """Put the `new` files in the place of the `old`, which exist. It can be done once."""
        with self._explained(" Its files are as they were."):
            self._old.mkdir()
            self._new.mkdir()
            for name, content in new.items():
                with (self._new / name).open("xb") as stream:
                    stream.write(content)
                    _to_disk(stream)
            if self._link_old(old):
                for name in {*old, *new}:
                    self._link(self._folder / name, f"{STAGE}/run/{name}")
                self._link(self._run, "new")
            else:
                for name in old:
                    (self._folder / name).replace(self._old / name)
                self._new.replace(self._run)

    def _link_old(self, names: Collection[str]) -> bool:
        """False where links cannot be made. Windows cannot rename one link to a folder over another."""
        if os.name != "posix":
            return False
        try:
            for name in names:
                os.link(self._folder / name, self._old / name)
            self._run.symlink_to("old")
        except OSError:
            for file in list(self._old.iterdir()):
                file.unlink()
            return False
        return True

    def _link(self, path: Path, target: str) -> None:
        link = self._stage / "link"
        link.symlink_to(target)
        link.replace(path)

    def _settle(self) -> None:
        """Put the files of the run that counts in place, but never over a file that somebody has put there since."""
        if self._stage.is_symlink() or self._old.is_symlink() or self._new.is_symlink():
            raise YearclassError(f"{self._stage} is not from yearclass; move it away")
        source = self._run if self._run.is_dir() else self._old
        if source.is_symlink():
            source = self._new if os.readlink(source) == "new" else self._old
        for file in list(source.glob("*")):
            place = self._folder / file.name
            if self._is_link(place) or not os.path.lexists(place):
                file.replace(place)
        for place in filter(self._is_link, list(self._folder.iterdir())):
            place.unlink()
        if source != self._old and self._old.exists():  # first, so that it cannot outlast `run` and be put back
            shutil.rmtree(self._old)
        shutil.rmtree(self._stage)

    def _is_link(self, place: Path) -> bool:
        return place.is_symlink() and os.readlink(place) == f"{STAGE}/run/{place.name}"

    def _is_abandoned(self) -> bool:
        """Wait while the run that holds the folder makes progress."""
        before, deadline = list(os.walk(self._stage)), time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            time.sleep(0.02)
            if not os.path.lexists(self._stage) or list(os.walk(self._stage)) != before:
                return False
        return True

    @contextmanager
    def _explained(self, more: str = "") -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise YearclassError(f"cannot write in {self._folder}: {error.strerror or error}.{more}") from error


def _to_disk(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())
