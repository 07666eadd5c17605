"""The `yearclass` program, and `python -m yearclass`."""

import os
import sys

from yearclass.cli import INTERRUPTED, main


def run() -> None:
    status = main()
    if status == INTERRUPTED:  # an orderly exit would wait for the fits that other threads are still running
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    run()
