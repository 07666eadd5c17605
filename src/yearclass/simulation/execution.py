"""Running tasks on local threads or on any `concurrent.futures` executor."""

import ctypes
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from itertools import islice
from typing import TypeVar

from yearclass._limits import whole_number
from yearclass.exceptions import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 100_000
HANDFUL = 8  # so few threads can share a container's quota, which takes longer to find than many a refit takes
GRANTS = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS")  # of Slurm, Grid Engine and PBS
ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"  # NumPy's and SciPy's BLAS on a Mac
SINGLE_THREADED = 1  # its BLAS_THREADING_SINGLE_THREADED


def available_workers() -> int:
    """The CPUs that this process may use: the least of its affinity, a scheduler's grant and a container's quota."""
    from joblib import cpu_count

    return _granted(cpu_count())


def _granted(cpus: int) -> int:
    grants = [int(grant) for name in GRANTS if (grant := os.environ.get(name, "")).isdecimal()]
    return max(min(cpus, *grants, MOST_WORKERS), 1)


@contextmanager
def one_blas_thread(*, with_scipy: bool = True) -> Iterator[None]:
    """BLAS's threads would compete with ours, and their number would change the last bits of a result."""
    from threadpoolctl import threadpool_limits

    if with_scipy:  # a user's code may load SciPy's own BLAS later, and it must be there to be limited
        import_module("scipy.linalg")
    before = _set_accelerate_threading(SINGLE_THREADED)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _set_accelerate_threading(before)


def _set_accelerate_threading(mode: int) -> int:
    """Sets it for the calling thread alone, and returns the mode before. threadpoolctl cannot reach Accelerate."""
    if sys.platform == "darwin":
        accelerate = ctypes.CDLL(ACCELERATE)
        if hasattr(accelerate, "BLASSetThreading"):  # from macOS 15
            before = accelerate.BLASGetThreading()
            accelerate.BLASSetThreading(mode)
            return before
    return mode


def count_workers(executor: Executor | None, workers: int | None) -> int:
    """`workers` if given, else as many as the executor has."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}")
    if workers is not None:
        return whole_number(workers, "workers", 1, MOST_WORKERS)
    if client := getattr(executor, "_client", None):  # Dask's, whose workers may not have arrived yet
        return sum(client.nthreads().values()) or available_workers()
    return getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None) or available_workers()


def completed(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    with_scipy: bool = True,
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with its result, as they finish. `tasks` is read only two for each worker ahead.

    An error in a task is raised here. Closing the generator cancels what has not begun, and waits for nothing. BLAS
    keeps to one thread meanwhile.
    """
    count = count_workers(executor, workers)
    pool = executor or ThreadPoolExecutor(count, "yearclass", _set_accelerate_threading, (SINGLE_THREADED,))
    waiting = iter(tasks)
    if executor is not None:
        function = partial(_with_one_blas_thread, function)  # its workers may be other processes
    running: dict[Future[Result], Task] = {}
    try:
        with one_blas_thread(with_scipy=with_scipy):
            while True:
                for task in islice(waiting, 2 * count - len(running)):
                    running[pool.submit(function, task)] = task
                if not running:
                    return
                # Without a timeout, a signal that lands on another thread would not wake this one.
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
    unit: str = "fit",
) -> list[Result]:
    """`[function(task) for task in tasks]`, in parallel. For other processes, both must be picklable.

    It is for refits, which use only NumPy's BLAS, and often take less time than importing SciPy's would.
    """
    numbered, results = list(enumerate(tasks)), {}
    if executor is None and workers is None and len(numbered) <= HANDFUL:
        workers = _granted(os.cpu_count() or 1)
    finished = completed(partial(_on_second, function), numbered, executor=executor, workers=workers, with_scipy=False)
    with progress_bar(len(numbered), unit, progress) as advance, closing(finished):
        for (number, _), result in finished:
            results[number] = result
            advance(1)
    return [results[number] for number in range(len(numbered))]


@contextmanager
def progress_bar(total: int, unit: str, wanted: bool) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar on standard error, if that is a terminal."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=total > 9999, smoothing=0.05, leave=False) as bar:
        yield bar.update


def _with_one_blas_thread(function: Callable[[Task], Result], task: Task) -> Result:
    with one_blas_thread():
        return function(task)


def _on_second(function: Callable[[Task], Result], numbered: tuple[int, Task]) -> Result:
    return function(numbered[1])
