"""Stored rows as columns, from memory or from a folder."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from yearclass.exceptions import InputError
from yearclass.simulation.storage.blocks import FACTS, Block, Key, Ledger, kind_of
from yearclass.simulation.storage.folder import Folder
from yearclass.simulation.storage.manifest import Manifest, Words

Columns = dict[str, np.ndarray]


class Memory:
    """A run's rows, where it has no folder."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest, self.ledger = manifest, Ledger()
        self._blocks: dict[Key, list[Block]] = defaultdict(list)

    def add(self, block: Block) -> None:
        self.ledger.enter(block.scenario, block.estimators, block.replicates)
        self._blocks[block.scenario].append(block)

    def flush(self) -> None:
        """Nothing waits."""

    def read(self, scenario: Key, columns: Sequence[str], wanted: Collection[str] = ()) -> Iterator[Block]:
        yield from self._blocks[scenario]


Store = Memory | Folder


def gather(store: Store, scenario: Key, names: Sequence[str], estimators: Collection[str] = ()) -> dict[str, Columns]:
    """For these estimators of a scenario, or else all, the "replicate" in order and the named columns."""
    found = {}
    for estimator in estimators or store.manifest.scenarios[scenario].estimators:
        spans = store.ledger.spans(scenario, estimator) or [range(0)]
        replicates = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        found[estimator] = {"replicate": replicates} | {
            name: np.empty(len(replicates), kind_of(name)) for name in names
        }
    for block in store.read(scenario, names, estimators):
        for row, estimator in enumerate(block.estimators):
            if estimator not in found:
                continue
            first = int(found[estimator]["replicate"].searchsorted(block.replicates.start))
            for name in names:
                found[estimator][name][first : first + len(block.replicates)] = block.columns[name][row]
    return found


class StoredRows:
    """What the results of a sweep and of a closed loop have in common. A folder is read a scenario at a time."""

    words: ClassVar[Words]

    def __init__(self, store: Store) -> None:
        self._store, self._manifest = store, store.manifest

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> Self:
        """What a folder holds now. It needs nothing of the design, and runs none of its code."""
        if (store := Folder(folder)).manifest.words != cls.words:
            held = store.manifest.words.whole
            reader = f"yc.{held.title().replace(' ', '')}Results.read"
            raise InputError(f"{folder} holds a {held}, not a {cls.words.whole}; open it with {reader}")
        return cls(store)

    def __len__(self) -> int:
        return sum(len(span) for key, name in self._pairs() for span in self._store.ledger.spans(key, name))

    @property
    def seed(self) -> int:
        return self._manifest.seed

    @property
    def columns(self) -> list[str]:
        """What each row records, beside its labels, estimator or procedure, and replicate."""
        return [*FACTS, *self._manifest.measures]

    def missing(self, replicates: int) -> int:
        """The number of rows that are still to be made for so many replicates."""
        ledger = self._store.ledger
        return sum(
            len(span) for key, name in self._pairs() for _, span in ledger.missing(key, [name], range(replicates))
        )

    def rows(self) -> Columns:
        """Every row in memory, as columns, in the order of the design. `pandas.DataFrame` takes it."""
        tables = [
            self._manifest.keys(key, [name], columns["replicate"]) | columns
            for key in self._manifest.scenarios
            for name, columns in gather(self._store, key, self.columns).items()
        ]
        return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    def problems(self) -> list[dict[str, Any]]:
        """How many rows of each estimator or procedure have each status and reason, other than a plain success."""
        counts: Counter[tuple[str, str, str]] = Counter()
        for key in self._manifest.scenarios:
            for block in self._store.read(key, ["status", "reason"]):
                status, reason = block.columns["status"], block.columns["reason"]
                for row, column in zip(*np.nonzero((status != "converged") | (reason != "")), strict=True):
                    counts[block.estimators[row], status[row, column], reason[row, column]] += 1
        _, _, who, unit = self.words
        return [
            {who: name, "status": status, "reason": reason, unit: rows}
            for (name, status, reason), rows in sorted(counts.items(), key=lambda item: (-item[1], item[0]))
        ]

    def _pairs(self) -> Iterator[tuple[Key, str]]:
        return ((key, name) for key, record in self._manifest.scenarios.items() for name in record.estimators)
