"""What `study` and `evaluate` share: running replicates into a folder, on threads, MPI or Dask."""

import argparse
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TypeVar

from yearclass.cli._printing import print_notes, printable
from yearclass.exceptions import InputError
from yearclass.io.stored.output_folder import KEPT
from yearclass.simulation.clusters import dask_executor, mpi_executor
from yearclass.simulation.results import in_words
from yearclass.simulation.storage.rows import StoredRows

SHOWN_PROBLEMS = 5

Results = TypeVar("Results", bound=StoredRows, covariant=True)


class Design(Protocol[Results]):
    def run(
        self,
        replicates: int,
        folder: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        shard: tuple[int, int] = (1, 1),
    ) -> Results: ...


def add_running_options(parser: argparse.ArgumentParser, source: str) -> None:
    """`source` says whose defaults apply."""
    add = parser.add_argument
    add("--out", metavar="DIR", type=Path, required=True, help="the folder; a rerun resumes in it")
    add("--replicates", metavar="N", type=int, help=f"simulations a scenario (default: {source}); more extend a folder")
    add("--seed", metavar="S", type=int, help=f"the seed of all random numbers (default: {source})")
    add("--workers", metavar="W", type=int, help="threads or Dask workers (default: the CPUs granted)")
    add("--shard", metavar="I/N", default="1/1", help="do the Ith of N shares, counted from 1")
    add("--executor", choices=["threads", "mpi", "dask"], default="threads", help="default: threads")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: a new local cluster)")
    add("--allow-code", action="store_true", help="run the Python functions that the file names")


def check_running_options(arguments: argparse.Namespace) -> None:
    if arguments.scheduler is not None and arguments.executor != "dask":
        raise InputError("--scheduler is the address of a Dask scheduler, so it needs --executor dask")
    if arguments.workers is not None and (arguments.executor == "mpi" or arguments.scheduler is not None):
        raise InputError("--workers is for threads or a local Dask cluster; mpiexec or the scheduler sets the number")
    _shard(arguments.shard)


def run_into_folder(
    design: Design[Results],
    replicates: int,
    arguments: argparse.Namespace,
    write: Callable[[Results], tuple[str, list[Path]]],
    notes: Callable[[Results], Sequence[str]],
) -> None:
    """`write` makes the summary's files, and returns what to print and their paths."""
    folder, shard = arguments.out, _shard(arguments.shard)
    with _stopping_on_terminate():
        if arguments.executor == "threads":
            results = design.run(replicates, folder, workers=arguments.workers, shard=shard)
        else:
            mpi = arguments.executor == "mpi"
            with mpi_executor() if mpi else dask_executor(arguments.scheduler, arguments.workers) as executor:
                if executor is None:
                    return
                results = design.run(replicates, folder, executor=executor, shard=shard)
    text, written = write(results)
    # The last shard may have ended meanwhile, and this partial summary must not replace its whole one.
    while results.missing(replicates) and len(latest := results.read(folder)) > len(results):
        results = latest
        text, written = write(results)
    print_notes([*notes(results), *_notes(results, replicates, written)])
    print(printable(text.rstrip()))
    for path in written:
        print(f"wrote {path}" if KEPT not in path.name else f"kept a file that may have been changed as {path}")


def _shard(text: str) -> tuple[int, int]:
    if not (shard := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)) or not 1 <= int(shard[1]) <= int(shard[2]):
        raise InputError(f"--shard must be I/N with I from 1 to N, such as 2/8, not {text!r}")
    return int(shard[1]), int(shard[2])


@contextmanager
def _stopping_on_terminate() -> Iterator[None]:
    """A scheduler's SIGTERM acts as Ctrl-C does, so the rows in hand are saved."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _notes(results: StoredRows, replicates: int, written: list[Path]) -> Iterator[str]:
    problems, words = in_words(results.problems()), results.words
    for one in problems[:SHOWN_PROBLEMS]:
        yield f"{one[words.tested]}, {one[words.rows]:,} {words.rows}: {one['reason'] or one['status']}"
    if others := problems[SHOWN_PROBLEMS:]:
        yield f"{sum(one[words.rows] for one in others):,} more {words.rows} have a reason"
    if missing := results.missing(replicates):
        yield f"{missing:,} {words.rows} are still to be made; the summary covers those that are finished"
    elif not results.missing(replicates + 1):
        yield f"the folder holds more than {replicates:,} replicates, and the summary covers them all"
    if written and not any(path.suffix == ".html" for path in written):
        yield "report.html needs the [report] extra: install yearclass[report] and run this again"
