"""Scenarios × replicates × estimators."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass._limits import whole_number
from yearclass._words import check_level, counted, some
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError, unknown_name
from yearclass.models.base import Model
from yearclass.simulation.job import Estimator, Job, Vectorised, World
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.running import run_work
from yearclass.simulation.scores import SCORE_COLUMNS
from yearclass.simulation.storage.blocks import FACTS, Label, quantity_columns
from yearclass.simulation.storage.fingerprint import fingerprint
from yearclass.simulation.storage.manifest import SWEEP, Design, Manifest, QuantityRecord, ScenarioRecord, place_of


@dataclass(frozen=True)
class Scenario:
    """One truth of a sweep.

    Parameters
    ----------
    labels
        Such as {"survey": "poor"}. They become columns of the results.
    world
        An `OperatingModel`, or a function of a NumPy Generator that returns a data set and a mapping of true values.
    estimators
        Some of the sweep's by name, or a mapping that takes the place of the sweep's.

    Examples
    --------
    >>> fit = yc.StateSpace().fit(yc.example())
    >>> redrawn = yc.Scenario({"stock": "redrawn"}, yc.OperatingModel.from_fit(fit, process=True))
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

    Parameters
    ----------
    scenarios
        `Scenario` objects with the same names of labels, or one world.
    estimators
        By name, a model; a function of one data set that returns a `Fit` or a mapping of quantities; or a `Vectorised`
        function.
    quantities
        Names, or a mapping from the names of columns to a name, a function of `Cases` or a `Quantity`.
    seed
        Random numbers depend on it and the replicate alone, so scenarios share them.
    level
        Record intervals at this level, such as 0.95, and score their coverage.

    Examples
    --------
    >>> truth = yc.OperatingModel.from_fit(yc.StateSpace().fit(yc.example()))
    >>> len(yc.Sweep(truth, {"state-space": yc.StateSpace(), "vpa": yc.VPA()}).run(3))
    6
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
        if level is not None:
            check_level(level)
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

    def __repr__(self) -> str:
        names = dict.fromkeys(name for scenario in self.scenarios for name in scenario.estimators or ())
        scenarios = counted(len(self.scenarios), "scenario")
        return f"Sweep({scenarios}; estimators {some(names)}; quantities {some(self.quantities)}; seed {self.seed})"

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
        jobs = [self._job(scenario) for scenario in self.scenarios]
        manifest = self._manifest(jobs, fingerprint if folder is not None else lambda _: "")
        jobs[0].draw(range(1))  # refuses a misspelt quantity before there is a folder
        return SweepResults(run_work(jobs, manifest, replicates, folder, workers, executor, shard, progress))

    def _job(self, scenario: Scenario) -> Job:
        assert isinstance(scenario.estimators, Mapping)
        labels, estimators = scenario.labels, scenario.estimators
        return Job(labels, tuple(estimators), scenario.world, estimators, self.quantities, self.seed, self.level)

    def _manifest(self, jobs: Sequence[Job], digest: Callable[[object], str]) -> Manifest:
        scenarios = [
            ScenarioRecord(
                dict(job.labels), digest(job.world), {name: digest(one) for name, one in job.estimators.items()}
            )
            for job in jobs
        ]
        quantities = {label: QuantityRecord(digest(one), one.scored) for label, one in self.quantities.items()}
        estimators = {name: one for job in reversed(jobs) for name, one in job.estimators.items()}
        description = {name: _described(one) for name, one in estimators.items()}
        return Manifest.new(SWEEP, self.seed, description, Design(scenarios, quantities, self.level))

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
    if isinstance(function, Model):
        return repr(function)
    return getattr(function, "__qualname__", type(function).__name__)
