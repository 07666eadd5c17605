"""The deviations of a state-space model that a forecast must carry on."""

import numpy as np

from yearclass._engine.state_space.records import NONE, Array
from yearclass.inference.persistence import Persistence
from yearclass.inference.state_space.tables import StateTables


def persistence_of(tables: StateTables, points: Array) -> Persistence | None:
    """None if the future noise in numbers is independent, has a median of 1, and there is no covariate."""
    structure, (values, states) = tables.structure, tables.split(points)
    processes, recruitment, covariate = structure.processes, structure.recruitment, structure.covariate
    by_year = [process.year_correlation for process in processes for _ in process.log_sd]
    by_age = [
        process.age_correlation if column else NONE for process in processes for column in range(len(process.log_sd))
    ]
    if not (structure.bias_corrected or covariate or max(*by_year, *by_age) != NONE):
        return None
    found = tables.read(["process:log_n", "process_sd"], points)
    sd = found["process_sd"][:, -1]
    bias = sd**2 / 2 * structure.bias_corrected
    rho_year, rho_age = (np.where(np.array(keys) == NONE, 0.0, np.tanh(values[:, keys])) for keys in (by_year, by_age))
    own = Persistence(found["process:log_n"], sd, rho_year, rho_age, bias)
    if recruitment.kind in ("random_walk", "free") or not (covariate or by_year[0] != NONE or by_age[1] != NONE):
        return own
    own = own._replace(carries_recruits=True)
    if recruitment.kind == "constant":
        key = recruitment.keys[-1]
        since = structure.first_year + recruitment.keys.index(key)
        own = own._replace(median_recruits=np.exp(values[:, key] - bias[:, 0]), since=since)
    if covariate is None:
        return own
    effect, mean = values[:, covariate.effect], values[:, covariate.mean]
    correlation = np.ones(len(points)) if covariate.is_walk else np.tanh(values[:, covariate.correlation])
    return own._replace(
        covariate=effect[:, None] * (mean[:, None] + states["covariate"][..., -1]),
        covariate_process=np.column_stack([effect * mean, effect * np.exp(values[:, covariate.log_sd]), correlation]),
        is_limiting=covariate.limiting,
    )
