"""Keeping BLAS to one thread while our own workers run.

Its threads would compete with ours, and their number would change the last bits of a result.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock


class _Limit:
    """The limit is the whole process's, so it is lifted when the last of its holders leaves."""

    def __init__(self) -> None:
        self.lock, self.holders, self.stack = Lock(), 0, ExitStack()
        self.limited, self.modules = False, 0

    def enter(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self.lock:
            if self.modules != len(sys.modules):  # finding the libraries takes milliseconds, and only imports add any
                self.libraries, self.modules, self.limited = ThreadpoolController(), len(sys.modules), False
            if not self.limited:
                self.stack.enter_context(self.libraries.limit(limits=1, user_api="blas"))
            self.holders, self.limited = self.holders + 1, True

    def leave(self) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.stack.close()
                self.limited = False


_LIMIT = _Limit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    _LIMIT.enter()
    try:
        yield
    finally:
        _LIMIT.leave()
