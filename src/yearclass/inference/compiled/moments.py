"""What a model says of the data, in a form that does not depend on how the model is written."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.numerics import Indices
from yearclass._core.program import Array
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.series import CORRELATIONS


class PredictedMoments:
    """All that a model says of the data at given parameter values, with the named `penalties`, as one vector."""

    def __init__(self, loaded: Loaded, penalties: Sequence[str]) -> None:
        self.loaded, parts = loaded, loaded.compiled.contributions
        self.observations = sorted(loaded.compiled.observations, key=lambda seen: seen.name)
        self.penalties = [parts[name].table.cell for name in penalties]
        self.are_deviations = np.array([parts[name].kind == "deviations" for name in penalties])
        self.deviations = loaded.parameters.roles == "deviation"
        cells: list[ArrayLike] = [self.penalties]
        for seen in self.observations:
            cells += [seen.predicted_cells.ravel(), seen.estimated, [table.cell for table in seen.settings.values()]]
        self.cells = np.unique(np.concatenate(cells)).astype(np.intp)
        self.indices = Indices(self.cells)

    def __call__(self, values: Array) -> Array:
        cases = np.stack([values, np.where(self.deviations, 0.0, values)])
        found, at_rest = self.loaded.workspace.tabulate(cases, self.loaded.objective_schedule, self.indices)

        def read(cells: ArrayLike) -> Array:
            return found[np.searchsorted(self.cells, cells)]

        # Less their constants, since AR(1) has deviations in the gaps of a series and white noise has none.
        parts = [read(self.penalties) - self.are_deviations * at_rest[np.searchsorted(self.cells, self.penalties)]]
        for seen in self.observations:
            given, settings = self.loaded.given[seen.name], seen.settings
            used = ~np.isnan(given)
            predicted, rows = read(seen.predicted_cells[used]), np.nonzero(used)[0]
            if seen.is_custom:
                parts.append(read([table.cell for table in settings.values()]))
            if seen.field == "composition":
                parts.append(predicted / np.bincount(rows, predicted)[rows])
                parts.append(np.exp(-read([settings["log_theta"].cell])) if "log_theta" in settings else np.zeros(1))
                continue
            variance = given + (read(seen.estimated) if seen.estimated else float(seen.is_custom))
            with np.errstate(divide="ignore", invalid="ignore"):
                parts += [np.log(predicted), np.log(variance[used])]
            parts += [read([settings[key].cell]) if key in settings else np.zeros(1) for key in CORRELATIONS]
        return np.concatenate(parts)
