"""The `yearclass` program, and `python -m yearclass`."""

import gc
import os
import sys

from yearclass.cli import INTERRUPTED, main


def run() -> None:
    gc.set_threshold(20_000)  # most objects are those of imports, which last to the end
    status = main()
    gc.freeze()  # the exit need not search them all for garbage
    if status == INTERRUPTED:  # an orderly exit would wait for the fits that other threads are still running
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    run()
