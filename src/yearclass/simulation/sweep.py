"""Scenarios × replicates × estimators."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from yearclass import __version__
from yearclass._limits import check_limit, whole_number
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError, unknown_name
from yearclass.models.base import Model
from yearclass.simulation import manifest as records
from yearclass.simulation.blocks import FACTS, gaps, quantity_columns
from yearclass.simulation.execution import completed, count_workers, progress_bar
from yearclass.simulation.fingerprint import fingerprint
from yearclass.simulation.job import Estimator, Job, Vectorised, World, run_task
from yearclass.simulation.manifest import Label, Manifest, place_of
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.scores import SCORE_COLUMNS
from yearclass.simulation.store import Folder, Memory

TASK_SECONDS, LONGEST_TASK_SECONDS = 0.5, 10.0
LARGEST_TASK = 2048  # replicates


@dataclass(frozen=True)
class Scenario:
    """One true `world`. Its `labels`, such as {"survey": "poor"}, become columns of the results.

    The world is an `OperatingModel`, or a function of a NumPy Generator that returns a data set and a mapping of true
    values. `estimators` are some of the sweep's by name, or a mapping that takes the place of the sweep's.
    """

    labels: Mapping[str, Label]
    world: World
    estimators: Mapping[str, Estimator] | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.labels, Mapping):
            raise InputError(f'a scenario\'s labels are a mapping, such as {{"survey": "poor"}}, not {self.labels!r}')
        labels = {name: one.item() if isinstance(one, np.generic) else one for name, one in self.labels.items()}
        for name, value in labels.items():
            if not isinstance(value, str) and not (isinstance(value, int | float) and abs(value) < 2**63):
                raise InputError(f"the label {name!r} must be text or a finite number, not {value!r}")
        object.__setattr__(self, "labels", FrozenDict(labels))
        if not isinstance(self.world, OperatingModel) and not callable(self.world):
            kind = type(self.world).__name__
            raise InputError(f"{place_of(labels)}: a world is an OperatingModel or a function, not a {kind}")


@dataclass(frozen=True, init=False)
class Sweep:
    """Every estimator, on the same simulated data, in every scenario.

    scenarios: `Scenario`s with the same names of labels, or one world.
    estimators: by name, a model; a function of one data set that returns a `Fit` or a mapping of quantities; or a
        `Vectorised` function.
    quantities: names, or a mapping from the names of columns to a name, a function of `Cases` or a `Quantity`.
    seed: random numbers depend on it and the replicate alone, so scenarios share them.
    level: record intervals at this level, such as 0.95, and score their coverage.
    """

    scenarios: tuple[Scenario, ...]
    quantities: Mapping[str, Quantity]
    seed: int
    level: float | None

    def __init__(
        self,
        scenarios: Iterable[Scenario] | World,
        estimators: Mapping[str, Estimator] | None = None,
        quantities: Sequence[str] | Mapping[str, str | Callable[[Any], Any] | Quantity] = ("ssb", "fbar"),
        *,
        seed: int = 0,
        level: float | None = None,
    ) -> None:
        if level is not None and not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
        if not isinstance(scenarios, Iterable):
            scenarios = [scenarios if isinstance(scenarios, Scenario) else Scenario({}, scenarios)]
        if not isinstance(quantities, Mapping):
            names = [quantities] if isinstance(quantities, str) else list(quantities)
            if not all(isinstance(name, str) for name in names):
                raise InputError("quantities are a list of names, or a mapping that gives each a name")
            quantities = {name: name for name in names}
        self.__dict__.update(
            scenarios=tuple(_with_estimators(scenario, estimators or {}) for scenario in scenarios),
            quantities=FrozenDict({k: v if isinstance(v, Quantity) else Quantity(v) for k, v in quantities.items()}),
            seed=whole_number(seed, "the seed", 0, 2**63 - 1),
            level=None if level is None else float(level),
        )
        self._check_names()

    def run(
        self,
        replicates: int,
        folder: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        shard: tuple[int, int] = (1, 1),
        progress: bool = True,
    ) -> SweepResults:
        """Fit replicates 0 to `replicates` - 1, less those that `folder` holds. Without one, rows stay in memory.

        The default is a thread for each CPU granted. Shard (I, N) does the Ith of N shares, counted from 1. A bar shows
        `progress` on a terminal. No row depends on any of these. The results cover all that the folder holds.
        """
        replicates, workers = whole_number(replicates, "replicates", 1), count_workers(executor, workers)
        jobs = [self._job(number) for number in range(len(self.scenarios))]
        check_limit("fits in a sweep", replicates * sum(len(job.estimators) for job in jobs), "replicates")
        shares = [_share(replicates, shard, job.scenario) for job in jobs]
        manifest = self._manifest(jobs, stored=folder is not None)
        jobs[0].draw(range(1))  # refuses a misspelt quantity before there is a folder
        store = Memory(manifest) if folder is None else Folder(folder, manifest)
        left = [(job, span) for job in jobs for span in gaps(shares[job.scenario], store.spans[job.scenario])]
        tasks = _Tasks(left, workers)
        finished = completed(run_task, tasks, executor=executor, workers=workers)
        total = sum(len(job.estimators) * len(span) for job, span in left)
        try:
            with progress_bar(total, "fit", progress) as advance, closing(finished):
                for _, (block, seconds) in finished:
                    tasks.learn(len(block.replicates), seconds)
                    store.add(block)
                    advance(block.fits)
        finally:
            store.flush()
        return SweepResults(store) if folder is None else SweepResults.read(folder)

    def _job(self, number: int) -> Job:
        scenario = self.scenarios[number]
        assert isinstance(scenario.estimators, Mapping)
        place = place_of(scenario.labels)
        return Job(number, place, scenario.world, scenario.estimators, self.quantities, self.seed, self.level)

    def _manifest(self, jobs: Sequence[Job], stored: bool) -> Manifest:
        digest = fingerprint if stored else lambda _: ""
        scenarios = [
            records.ScenarioRecord(
                dict(scenario.labels), digest(job.world), {name: digest(one) for name, one in job.estimators.items()}
            )
            for scenario, job in zip(self.scenarios, jobs, strict=True)
        ]
        quantities = {label: records.QuantityRecord(digest(one), one.scored) for label, one in self.quantities.items()}
        estimators = {name: one for job in reversed(jobs) for name, one in job.estimators.items()}
        return Manifest(
            format=records.FORMAT,
            format_version=records.FORMAT_VERSION,
            package_version=__version__,
            seed=self.seed,
            description={name: _described(one) for name, one in estimators.items()},
            design=records.Design(scenarios, quantities, self.level),
        )

    def _check_names(self) -> None:
        if not self.scenarios or not self.quantities:
            raise InputError("a sweep needs at least one scenario and one quantity")
        labels = list(self.scenarios[0].labels)
        for scenario in self.scenarios:
            if set(scenario.labels) != set(labels):
                raise InputError(f"{place_of(scenario.labels)}: every scenario needs the same labels, {labels}")
        for same, times in Counter(scenario.labels for scenario in self.scenarios).items():
            if times > 1:
                raise InputError(f"{place_of(same)} comes {times} times; give each its own labels")
        for name in (*labels, *self.quantities):
            if not isinstance(name, str) or not name:
                raise InputError(f"labels and quantities are named by text, not {name!r}")
        measures = quantity_columns(dict.fromkeys(self.quantities, True), True)
        for columns in ([*labels, "estimator", "replicate", *FACTS, *measures], [*labels, "quantity", *SCORE_COLUMNS]):
            for name, times in Counter(columns).items():
                if times > 1:
                    raise InputError(
                        f"two columns of the results would be called {name!r}; rename the label or quantity"
                    )


class _Tasks:
    """Cuts the work into tasks of about TASK_SECONDS at the latest pace, and smaller ones towards the end.

    Where even a few replicates are slow, the cost may be one that each task pays once, so tasks are made longer.
    """

    def __init__(self, spans: Sequence[tuple[Job, range]], workers: int) -> None:
        self.spans, self.workers, self.size, self.seconds = spans, workers, 1, TASK_SECONDS

    def learn(self, replicates: int, seconds: float) -> None:
        if replicates <= 4:
            self.seconds = min(max(10 * seconds, TASK_SECONDS), LONGEST_TASK_SECONDS)
        paced = self.seconds * replicates / max(seconds, 1e-6)
        self.size = int(max(min(paced, 8 * max(replicates, self.size), LARGEST_TASK), 1))

    def __iter__(self) -> Iterator[tuple[Job, range]]:
        left = sum(len(span) for _, span in self.spans)
        for job, span in self.spans:
            while span:
                most = min(self.size, max(left // (2 * self.workers - 1), self.size // 8, 1))
                size = math.ceil(len(span) / math.ceil(len(span) / most))
                yield job, span[:size]
                span, left = span[size:], left - size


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


def _with_estimators(scenario: Scenario, shared: Mapping[str, Estimator]) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenarios must be Scenario objects, not {type(scenario).__name__}")
    if not isinstance(shared, Mapping):
        raise InputError('estimators are a mapping from names, such as {"default": CatchAtAge()}')
    own = shared if scenario.estimators is None else scenario.estimators
    if not isinstance(own, Mapping):
        names = [own] if isinstance(own, str) else list(own)
        for name in names:
            if name not in shared:
                raise unknown_name("estimator", name, shared)
        own = {name: shared[name] for name in names}
    if not own:
        raise InputError(f"{place_of(scenario.labels)} has no estimators")
    for name, estimator in own.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"estimators are named by text, not {name!r}")
        if isinstance(estimator, type) or not (isinstance(estimator, Model | Vectorised) or callable(estimator)):
            raise InputError(f"the estimator {name!r} must be a model, such as CatchAtAge(), or a function")
    return Scenario(scenario.labels, scenario.world, FrozenDict(own))


def _described(estimator: Estimator) -> str:
    function = estimator.function if isinstance(estimator, Vectorised) else estimator
    return repr(function) if isinstance(function, Model) else getattr(function, "__qualname__", type(function).__name__)
