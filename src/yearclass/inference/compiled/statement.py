"""What a model says of the data, in a form that does not depend on how the model is written."""

from collections.abc import Sequence

import numpy as np

from yearclass._core.program import Array
from yearclass._core.step import Indices
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.series import CORRELATIONS


class Statement:
    """All that a model says of the data at given parameter values, with the named `penalties`, as one vector."""

    def __init__(self, loaded: Loaded, penalties: Sequence[str]) -> None:
        assembly = loaded.layout.assembly
        self.workspace, self.schedule = loaded.workspace, loaded.layout.program.objective_schedule
        self.observations = sorted(assembly.observations, key=lambda seen: seen.name)
        self.penalties = [assembly.contributions[name].table.cell for name in penalties]
        self.are_deviations = np.array([assembly.contributions[name].kind == "deviations" for name in penalties])
        self.deviations = loaded.layout.roles == "deviation"
        cells = [np.array(self.penalties, dtype=np.intp)]
        for seen in self.observations:
            cells += [seen.predicted_cells[seen.used], np.ravel(seen.details.get("estimated", []))]
            cells += [[seen.details[key].cell] for key in (*CORRELATIONS, "log_theta") if key in seen.details]  # type: ignore[misc]
        self.cells = np.unique(np.concatenate(cells)).astype(np.intp)
        self.indices = Indices(self.cells)

    def __call__(self, values: Array) -> Array:
        cases = np.stack([values, np.where(self.deviations, 0.0, values)])
        found, at_rest = self.workspace.tabulate(cases, self.schedule, self.indices)

        def read(cells: object) -> Array:
            return found[np.searchsorted(self.cells, cells)]  # type: ignore[call-overload]

        # Less their constants, since AR(1) has deviations in the gaps of a series and white noise has none.
        parts = [read(self.penalties) - self.are_deviations * at_rest[np.searchsorted(self.cells, self.penalties)]]
        for seen in self.observations:
            details, predicted = seen.details, read(seen.predicted_cells[seen.used])
            if seen.field == "composition":
                rows = np.nonzero(seen.used)[0]
                parts.append(predicted / np.bincount(rows, predicted)[rows])
                parts.append(np.exp(-read([details["log_theta"].cell])) if "log_theta" in details else np.zeros(1))
                continue
            estimated = read(details["estimated"][seen.used]) if "estimated" in details else 0.0
            with np.errstate(divide="ignore", invalid="ignore"):
                parts += [np.log(predicted), np.log(details["known"][seen.used] + estimated)]
            parts += [read([details[key].cell]) if key in details else np.zeros(1) for key in CORRELATIONS]
        return np.concatenate(parts)
