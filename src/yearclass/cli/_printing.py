"""Text for a terminal. Names come from files, and must not steer it."""

import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` with an escape in place of each control character but the line end."""
    return "".join(one if one.isprintable() or one == "\n" else repr(one)[1:-1] for one in text)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)
