"""Cutting the replicates of sweeps and closed loops into tasks, running them, and keeping their rows."""

import math
import os
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from yearclass._limits import check_limit, whole_number
from yearclass.exceptions import InputError
from yearclass.simulation.execution import completed, count_workers, progress_bar
from yearclass.simulation.storage.blocks import Block, Key, Label, Names, key_of
from yearclass.simulation.storage.continuation import check_continuation
from yearclass.simulation.storage.folder import Folder
from yearclass.simulation.storage.manifest import SWEEP, Manifest, place_of
from yearclass.simulation.storage.rows import Memory, Store

TASK_SECONDS, LONGEST_TASK_SECONDS = 0.5, 10.0
LARGEST_TASK = 2048  # replicates


@dataclass(frozen=True, eq=False)
class Work:
    """The scenario with these `labels`, for the estimators in `names`.

    Threads share it. Another process unpacks it once, and keeps what it has compiled for later tasks.
    """

    labels: Mapping[str, Label]
    names: Names

    def run(self, names: Names, replicates: range) -> dict[str, np.ndarray]:
        """Every column, as [names, replicates]. No row may depend on which others are asked for."""
        raise NotImplementedError

    @property
    def fewest(self) -> int:
        """The replicates that cost little more together than one alone."""
        return 1

    @property
    def key(self) -> Key:
        return key_of(self.labels)

    @property
    def place(self) -> str:
        return place_of(self.labels)

    def __reduce__(self) -> tuple[Callable[[bytes], "Work"], tuple[bytes]]:
        return _unpacked, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        from cloudpickle import dumps

        try:
            return dumps((type(self), [getattr(self, field.name) for field in fields(self)]))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(f"{self.place} cannot be sent to another process: {error}") from error


class Task(NamedTuple):
    work: Work
    names: Names
    replicates: range


def run_work(
    works: Sequence[Work],
    manifest: Manifest,
    replicates: int,
    folder: str | os.PathLike[str] | None,
    workers: int | None,
    executor: Executor | None,
    shard: tuple[int, int],
    progress: bool,
) -> Store:
    """Make the rows that are missing, and return all that there are. The arguments are those of `Sweep.run`."""
    replicates, workers = whole_number(replicates, "replicates", 1), count_workers(executor, workers)
    check_limit("fits in a sweep", replicates * sum(len(work.names) for work in works), "replicates")
    shares = [_share(replicates, shard, manifest.positions[work.key]) for work in works]
    store = Memory(manifest) if folder is None else Folder(folder, manifest)
    left = [
        Task(work, *piece)
        for work, share in zip(works, shares, strict=True)
        for piece in store.ledger.missing(work.key, work.names, share)
    ]
    if isinstance(store, Folder):
        check_continuation(store, manifest)
        while not store.enrol(writing=bool(left)):
            check_continuation(store, manifest)
    tasks = Tasks(left, workers)
    finished = completed(run_task, tasks, executor=executor, workers=workers)
    total, unit = (
        sum(len(task.names) * len(task.replicates) for task in left),
        "fit" if manifest.format == SWEEP else "run",
    )
    try:
        with progress_bar(total, unit, progress) as advance, closing(finished):
            for task, (block, seconds) in finished:
                tasks.learn(task, seconds)
                store.add(block)
                advance(block.fits)
    finally:
        store.flush()
    return store if folder is None else Folder(folder)


def run_task(task: Task) -> tuple[Block, float]:
    """The rows, and the seconds that they took."""
    started = time.perf_counter()
    with np.errstate(all="ignore"):  # a fit that runs away is a row, not a warning
        columns = task.work.run(task.names, task.replicates)
    return Block(task.work.key, task.names, task.replicates, columns), time.perf_counter() - started


class Tasks:
    """Cuts the work into tasks of about TASK_SECONDS at their estimators' latest pace, and smaller ones at the end.

    Where even a few replicates are slow, the cost may be one that each task pays once, so tasks are made longer.
    """

    def __init__(self, whole: Sequence[Task], workers: int) -> None:
        self.whole, self.workers = whole, workers
        self.paces: dict[Names, tuple[int, float]] = defaultdict(lambda: (1, TASK_SECONDS))  # replicates, seconds

    def learn(self, task: Task, seconds: float) -> None:
        (size, aim), replicates = self.paces[task.names], len(task.replicates)
        if replicates <= 4:
            aim = min(max(10 * seconds, TASK_SECONDS), LONGEST_TASK_SECONDS)
        paced = aim * replicates / max(seconds, 1e-6)
        self.paces[task.names] = int(max(min(paced, 8 * max(replicates, size), LARGEST_TASK), 1)), aim

    def __iter__(self) -> Iterator[Task]:
        left = sum(len(task.replicates) for task in self.whole)
        for work, names, span in self.whole:
            while span:
                paced = self.paces[names][0]
                most = min(paced, max(left // (2 * self.workers - 1), paced // 8, 1))
                most = min(max(most, work.fewest), LARGEST_TASK)
                size = math.ceil(len(span) / math.ceil(len(span) / most))
                yield Task(work, names, span[:size])
                span, left = span[size:], left - size


@lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Work:
    kind, values = pickle.loads(packed)
    return kind(*values)


def _share(replicates: int, shard: tuple[int, int], scenario: int) -> range:
    """A shard's replicates: the same in every scenario, unless there are too few to go round."""
    if not (isinstance(shard, tuple | list) and len(shard) == 2):
        raise InputError(f"a shard is a pair, such as (1, 3) for the first of three, not {shard!r}")
    shards = whole_number(shard[1], "the number of shards", 1)
    index = whole_number(shard[0], "the shard", 1, shards) - 1
    if shards > replicates:
        index = (index - scenario * replicates) % shards
        return range(replicates)[index : index + 1]
    return range(replicates * index // shards, replicates * (index + 1) // shards)
