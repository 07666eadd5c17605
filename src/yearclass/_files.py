"""Writing a file, or a folder's files together, so that a reader sees the old or the whole of the new."""

import os
import shutil
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from yearclass import _switch
from yearclass._switch import NEW, OLD, READY, STAGE
from yearclass.exceptions import YearclassError

PATIENCE = 5.0  # seconds without progress, after which the run that holds a folder is taken for dead
HELD_OPEN = (5, 32)  # Windows' errors on moving a file that a program, such as Excel, has open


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
    """`with Transaction(folder) as change:` has the folder to itself, to `stage` new files and `switch` to them, once.

    The switch is a millisecond of renames. Another process does them, and finishes them even if this one is killed.

    STAGE holds the files meanwhile, and is the lock. Whoever finds one that a dead run left puts its files in place.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._stage = folder, folder / STAGE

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

    def stage(self, files: Mapping[str, bytes]) -> None:
        """Write the new files whole, out of sight."""
        with self._explained(" Its files are as they were."):
            for part in (OLD, NEW):
                (self._folder / part).mkdir()
            for name, content in files.items():
                with (self._folder / NEW / name).open("xb") as stream:
                    stream.write(content)
                    _to_disk(stream)

    def switch(self, old: Collection[str] = ()) -> None:
        """Put the staged files in the place of the `old`."""
        import subprocess

        with suppress(OSError):
            command = [sys.executable or "", "-I", "-S", _switch.__file__, str(self._folder), *old]
            subprocess.run(command, stderr=subprocess.DEVNULL, start_new_session=True, check=False)
        if not (self._folder / READY).exists():  # it could not start, or met an error that we must meet to report it
            with self._explained():
                _switch.switch(str(self._folder), old)

    def _settle(self) -> None:
        if any((self._folder / part).is_symlink() for part in (STAGE, OLD, NEW, READY)):
            raise YearclassError(f"{self._stage} is not from yearclass; move it away")
        _switch.put_in_place(str(self._folder))
        shutil.rmtree(self._stage)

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
            cause = error.strerror or error
            if getattr(error, "winerror", None) in HELD_OPEN and os.path.isfile(error.filename or ""):
                cause = f"{Path(error.filename).name} may be open in another program, which must close it ({cause})"
            raise YearclassError(f"cannot write in {self._folder}: {cause}.{more}") from error


def _to_disk(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())
