"""Running tasks on local threads or on any `concurrent.futures` executor."""

import math
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing, contextmanager, suppress
from itertools import islice, product
from pathlib import Path, PurePosixPath
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, ParamSpec, TypeVar

from yearclass._limits import whole_number
from yearclass.exceptions import InputError
from yearclass.simulation.blas import one_blas_thread

Task = TypeVar("Task")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

MOST_WORKERS = 100_000
GRANTS = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS")  # of Slurm, Grid Engine and PBS
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_workers() -> int:
    """The CPUs that this process may use: the least of its affinity, a scheduler's grant and a container's quota."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [int(grant) for name in GRANTS if (grant := os.environ.get(name, "")).isdecimal()]
    return max(min(*limits, *_quotas(), MOST_WORKERS), 1)


def _quotas() -> Iterator[int]:
    """In CPUs, of this process's control group and each above it, in either version of cgroup."""
    groups = {"/"}
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()):
            if not controllers or "cpu" in controllers.split(","):
                groups |= {path, *map(str, PurePosixPath(path).parents)}
    first = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    for group, (mount, files) in product(groups, {"": ("cpu.max",), "cpu": first, "cpu,cpuacct": first}.items()):
        with suppress(OSError, ValueError, ZeroDivisionError):  # no quota is written as "max" or -1
            text = " ".join((CGROUPS / mount / group.lstrip("/") / name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                yield math.ceil(quota / period)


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
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with its result, as they finish. `tasks` is read only two for each worker ahead.

    An error in a task is raised here. Closing the generator cancels what has not begun, and waits for nothing. BLAS
    keeps to one thread meanwhile.
    """
    count = count_workers(executor, workers)
    pool, waiting = _Threads(count) if executor is None else executor, iter(tasks)
    running: dict[Future[Result], Task] = {}
    try:
        with one_blas_thread():
            while True:
                for task in islice(waiting, 2 * count - len(running)):
                    running[pool.submit(_alone, function, task)] = task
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
    """`[function(task) for task in tasks]`, in parallel. For other processes, both must be picklable."""
    numbered, results = list(enumerate(tasks)), {}
    finished = completed(_Numbered(function), numbered, executor=executor, workers=workers)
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


def _alone(function: Callable[[Task], Result], task: Task) -> Result:
    with one_blas_thread():  # the task may be in another process
        return function(task)


class _Numbered(Generic[Task, Result]):
    def __init__(self, function: Callable[[Task], Result]) -> None:
        self.function = function

    def __call__(self, numbered: tuple[int, Task]) -> Result:
        return self.function(numbered[1])


class _Threads(Executor):
    """Daemon threads. Python joins a ThreadPoolExecutor's at exit, so Ctrl-C would wait for the slowest fit."""

    def __init__(self, count: int) -> None:
        self.count, self.started = count, 0
        self.queue: SimpleQueue[Any] = SimpleQueue()

    def submit(
        self, function: Callable[Arguments, Result], /, *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Future[Result]:
        future: Future[Result] = Future()
        self.queue.put((future, lambda: function(*arguments, **keywords)))
        if self.started < self.count:
            self.started += 1
            Thread(target=self._work, name="yearclass", daemon=True).start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in range(self.started):
            self.queue.put(None)

    def _work(self) -> None:
        for future, call in iter(self.queue.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
