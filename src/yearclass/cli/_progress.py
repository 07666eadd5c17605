"""A sign of life on a terminal while a command works."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

PATIENCE = 2.0  # seconds before anything is shown
TICK = 0.25


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show the task and the time that it has taken, once it takes long. A search holds no GIL, so a thread can."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    done = threading.Event()

    def tick() -> None:
        with tqdm(desc=task, bar_format="{desc}: {elapsed}", delay=PATIENCE, leave=False, miniters=0) as line:
            while not done.wait(TICK):
                line.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
