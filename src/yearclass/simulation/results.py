"""The rows of a sweep, and their scores."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.exceptions import InputError, unknown_name
from yearclass.simulation.scores import score
from yearclass.simulation.storage.blocks import Label
from yearclass.simulation.storage.folder import Folder
from yearclass.simulation.storage.manifest import SWEEP
from yearclass.simulation.storage.rows import StoredRows, gather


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


class SweepResults(StoredRows):
    """Every finished fit of a sweep. Those in a folder are read a scenario at a time, when they are asked for."""

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "SweepResults":
        """What a folder holds now. It needs no `Sweep`, and runs none of its code."""
        if (store := Folder(folder)).manifest.format != SWEEP:
            raise InputError(f"{folder} holds a closed loop, not a sweep; open it with ClosedLoopResults.read")
        return cls(store)

    def __repr__(self) -> str:
        return f"SweepResults({len(self):,} fits in {len(self._manifest.scenarios)} scenarios)"

    def groups(self, columns: Sequence[str] | None = None) -> Iterator[Group]:
        """Each scenario and estimator that has fits, with the named columns; by default `converged` and quantities."""
        names = ["converged", *self._manifest.measures] if columns is None else list(columns)
        for name in names:
            if name not in self.columns:
                raise unknown_name("column", name, self.columns)
        for key, scenario in self._manifest.scenarios.items():
            for estimator, found in gather(self._store, key, names).items():
                if len(found["replicate"]):
                    yield Group(dict(scenario.labels), estimator, found)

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
