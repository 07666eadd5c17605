"""A study that a TOML file describes."""

import os
from collections.abc import Sequence
from typing import Any

from yearclass.io.stored.study_file import read_study
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies.study import Study


class FileStudy(Study):
    def __init__(self, path: str | os.PathLike[str], allow_code: bool = False, **given: str | int) -> None:
        super().__init__(**given)
        found = read_study(path, allow_code=allow_code)
        self.whole, self.title, self.replicates, self.seed = (
            found.sweep,
            found.title,
            found.replicates,
            found.sweep.seed,
        )
        self.notes = found.notes
        self.estimators = tuple(dict.fromkeys(name for one in self.whole.scenarios for name in one.estimators or ()))

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        scenarios = []
        for scenario in self.whole.scenarios:
            own: Any = scenario.estimators
            if chosen := {name: own[name] for name in own if name in estimators}:
                scenarios.append(Scenario(scenario.labels, scenario.world, chosen))
        return Sweep(scenarios, None, self.whole.quantities, seed=seed, level=self.whole.level)
