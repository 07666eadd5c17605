"""The renames that put a folder's new files in the place of the old.

`Transaction` runs this file as a process of its own, so it imports nothing of yearclass and little else.
"""

import os
import sys
from collections.abc import Iterable

STAGE = ".yearclass-writing"
NEW, OLD, READY = (os.path.join(STAGE, name) for name in ("new", "old", "ready"))


def switch(folder: str, old: Iterable[str]) -> None:
    """All the `old` files leave before a new one comes in. From the moment that NEW becomes READY, the new count."""
    try:
        for name in old:
            if os.path.lexists(file := os.path.join(folder, name)):
                os.replace(file, os.path.join(folder, OLD, name))
        os.replace(os.path.join(folder, NEW), os.path.join(folder, READY))
    finally:
        put_in_place(folder)


def put_in_place(folder: str) -> None:
    """Move in the files that count, but never over one that somebody has put there since."""
    ready, old = os.path.join(folder, READY), os.path.join(folder, OLD)
    source = ready if os.path.isdir(ready) else old
    for name in _names_in(source):
        if not os.path.lexists(place := os.path.join(folder, name)):
            os.replace(os.path.join(source, name), place)
    for name in _names_in(old):  # now, so that none can outlast READY and be put back
        os.unlink(os.path.join(old, name))


def _names_in(folder: str) -> list[str]:
    return os.listdir(folder) if os.path.isdir(folder) else []


if __name__ == "__main__":
    switch(sys.argv[1], sys.argv[2:])
