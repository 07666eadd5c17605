"""The rows of a sweep, and their scores."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.exceptions import unknown_name
from yearclass.simulation.blocks import FACTS, gaps
from yearclass.simulation.manifest import Label
from yearclass.simulation.scores import score
from yearclass.simulation.store import Folder, Memory


@dataclass(frozen=True, eq=False)
class Group:
    """The fits of one estimator in one scenario. `group["ssb"]` is a column, in the order of `group["replicate"]`."""

    labels: Mapping[str, Label]
    estimator: str
    columns: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise unknown_name("column", name, self.columns)
        return self.columns[name]


class SweepResults:
    """Every finished fit of a sweep. Those in a folder are read a scenario at a time, when they are asked for."""

    def __init__(self, store: Memory | Folder) -> None:
        self._store, self._manifest = store, store.manifest
        self._scenarios = store.manifest.design.scenarios

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "SweepResults":
        """What a folder holds now. It needs no `Sweep`, and runs none of its code."""
        return cls(Folder(folder))

    def __len__(self) -> int:
        spans = self._store.spans
        return sum(len(one.estimators) * sum(map(len, spans[number])) for number, one in enumerate(self._scenarios))

    def __repr__(self) -> str:
        return f"SweepResults({len(self):,} fits in {len(self._scenarios)} scenarios)"

    @property
    def seed(self) -> int:
        return self._manifest.seed

    @property
    def columns(self) -> list[str]:
        """What is recorded of each fit, beside its labels, estimator and replicate."""
        return [*FACTS, *self._manifest.measures]

    def missing(self, replicates: int) -> int:
        """The number of fits that are still to be made for so many replicates."""
        return sum(
            len(one.estimators) * len(span)
            for number, one in enumerate(self._scenarios)
            for span in gaps(range(replicates), self._store.spans[number])
        )

    def rows(self) -> dict[str, np.ndarray]:
        """Every row in memory, as columns, by scenario, estimator and replicate. `pandas.DataFrame` takes it."""
        tables = []
        for number in range(len(self._scenarios)):
            replicates, columns = self._gather(number, self.columns)
            tables.append(self._manifest.keys(number, replicates) | {k: v.ravel() for k, v in columns.items()})
        return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    def groups(self, columns: Sequence[str] | None = None) -> Iterator[Group]:
        """Each scenario and estimator that has fits, with the named columns; by default `converged` and quantities."""
        names = ["converged", *self._manifest.measures] if columns is None else list(columns)
        for name in names:
            if name not in self.columns:
                raise unknown_name("column", name, self.columns)
        for number, scenario in enumerate(self._scenarios):
            replicates, found = self._gather(number, names)
            for row, estimator in enumerate(scenario.estimators if len(replicates) else ()):
                own = {name: values[row] for name, values in found.items()}
                yield Group(dict(scenario.labels), estimator, {"replicate": replicates, **own})

    def scores(self, *, converged_only: bool = False) -> list[dict[str, Any]]:
        """A row for each scenario, estimator and scored quantity. Each score is a fraction, beside its `_se`."""
        design, rows = self._manifest.design, []
        for label in (label for label, record in design.quantities.items() if record.scored):
            sides = [] if design.level is None else [f"{label}_lower", f"{label}_upper"]
            for order, group in enumerate(self.groups(["converged", label, f"{label}_true", *sides])):
                limits = (group[sides[0]], group[sides[1]]) if sides else None
                found = score(group[label], group[f"{label}_true"], group["converged"], limits, converged_only)
                rows.append((order, {**group.labels, "estimator": group.estimator, "quantity": label, **found}))
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])]

    def problems(self) -> list[dict[str, Any]]:
        """How many fits of each estimator ended with each status and reason, other than a plain success."""
        counts: Counter[tuple[str, str, str]] = Counter()
        for number, scenario in enumerate(self._scenarios):
            estimators = list(scenario.estimators)
            for block in self._store.read(number, ["status", "reason"]):
                status, reason = block.columns["status"], block.columns["reason"]
                for row, column in zip(*np.nonzero((status != "converged") | (reason != "")), strict=True):
                    counts[estimators[row], status[row, column], reason[row, column]] += 1
        return [
            {"estimator": estimator, "status": status, "reason": reason, "fits": fits}
            for (estimator, status, reason), fits in sorted(counts.items(), key=lambda item: (-item[1], item[0]))
        ]

    def _gather(self, scenario: int, names: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """A scenario's replicates in order, and its columns as [estimators, replicates]."""
        spans = sorted(self._store.spans[scenario], key=lambda span: span.start)
        replicates = np.concatenate([np.arange(span.start, span.stop) for span in spans or [range(0)]])
        shape = len(self._scenarios[scenario].estimators), len(replicates)
        columns = {name: np.empty(shape, FACTS.get(name, np.dtype(float))) for name in names}
        for block in self._store.read(scenario, names):
            first = int(np.searchsorted(replicates, block.replicates.start))
            for name in names:
                columns[name][:, first : first + len(block.replicates)] = block.columns[name]
        return replicates, columns
