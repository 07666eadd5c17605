"""The observations' predictive densities, one after another, for one-step-ahead residuals."""

from collections.abc import Sequence

import numpy as np

from yearclass._engine.state_space.joint import Joint
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.states import States, StateTable, all_series, weight_processes

FIRST_YEAR_SD = 10.0
TOLERANCE = 5e-4  # in the states; the objective's error is about its square
KEPT_SHARE = 0.8


def rises_and_slopes(
    structure: Structure, guided: Sequence[int], values: Array, states: States
) -> dict[str, tuple[Array, Array]]:
    """What adding each observation adds to the objective, and the objective's slope in it then.

    They are added in order of year, series and column, and the first year's states have wide priors. Both tables are
    [years, columns] for each series, and NaN where there is no observation.

    The work goes backwards, taking observations away, so that each mode is near the last. States that nothing observed
    follows integrate to 1, so they are cut loose, and from time to time the model is made again without them. Modelled
    weights tie all years together, and then the model keeps its length.
    """
    found = {one.name: np.full((2, *one.observations.log_values.shape), np.nan) for one in all_series(structure)}
    table = StateTable(structure)
    joint, mode = Joint(structure, table, guided, FIRST_YEAR_SD), table.packed(states)
    joint.laplace.start_at(mode)
    for year in reversed(range(len(structure.maturity))):
        if year + 1 < KEPT_SHARE * table.years and not any(weight_processes(structure)):
            table = StateTable(structure, year + 1)
            joint = Joint(structure, table, guided, FIRST_YEAR_SD)
            joint.laplace.start_at(mode[:, : table.years])
        elif year + 1 < len(structure.maturity):
            for residual in (*joint.processes, *joint.priors):
                joint.normals.set_present(residual, year + 1, residual in joint.priors)
        objective, _ = joint.laplace.at(values, TOLERANCE, True)
        for name, fitted in reversed(joint.series.items()):
            for column in np.flatnonzero(fitted.seen[year])[::-1].tolist():
                slope = joint.laplace.adjoint(fitted.errors[column], year)
                joint.normals.set_present(fitted.first + column, year, False)
                without, _ = joint.laplace.at(values, TOLERANCE, True)
                if np.isfinite(rise := objective - without):
                    found[name][:, year, column] = rise, slope
                objective = without
        if np.isfinite(objective):
            mode = joint.laplace.mode()
    return {name: (rise, slope) for name, (rise, slope) in found.items()}
