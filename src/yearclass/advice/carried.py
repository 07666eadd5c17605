"""The factors on future numbers where a state-space fit's deviations carry on: AR(1) noise, and a covariate."""

from collections.abc import Callable

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.basis import Basis
from yearclass.inference.persistence import Persistence

Normals = Callable[[str, int], Array]
"""Standard normals [cases, size] by name, with a first row of zeros."""


def carried_factors(
    basis: Basis, horizon: int, of_recruits: Normals | None = None, of_survival: Normals | None = None
) -> tuple[Array | None, Array]:
    """Those on the recruits [cases, years], if the model's own are used, and on the older fish [cases, years, ages].

    Without noise the deviations decay. Survival is then its mean under the bias correction, and else its median.
    """
    carried, last = basis.state.persistence, basis["survival:deviation"]
    assert carried is not None
    ahead = np.arange(horizon) + (basis.first_year > basis.state.years[-1])  # in years from those deviations
    normals = np.zeros((basis.count, horizon, last.shape[1]))
    if of_survival:
        normals[...] = of_survival("survival", normals[0].size).reshape(normals.shape)
    if basis.carries_recruits:
        normals[..., 0] = of_recruits("recruitment", horizon) if of_recruits else 0.0
    logs = np.concatenate([last[:, None], carried.onward(last, normals)], axis=1)[:, ahead]
    bias = np.broadcast_to(
        carried.bias[:, None] * carried.year_correlation[:, None] ** (2 * ahead[:, None]), logs.shape
    ).copy()
    if of_survival:
        bias[1:] = carried.bias[:, None]
    survival = np.where(ahead[:, None] > 0, np.exp(logs - bias), 1.0)
    if not basis.carries_recruits:
        return None, survival
    return np.exp(logs[..., 0]) * _of_covariate(basis, carried, horizon, of_recruits), survival


def _of_covariate(basis: Basis, carried: Persistence, horizon: int, normals: Normals | None) -> Array | float:
    """A limiting effect depends on the spawning biomass, and is taken at the last that is known."""
    if carried.covariate is None:
        return 1.0
    known, state = basis["covariate:deviation"], basis.state
    noise = normals("covariate", horizon) if normals else np.zeros((basis.count, horizon))
    first = int(basis.first_year - state.years[0] >= carried.covariate.shape[1])  # the last known is then in the past
    effect = np.hstack([known, carried.covariate_onward(known[:, -1], noise)])[:, first : first + horizon]
    if not carried.is_limiting:
        return np.exp(effect)
    spawners = state.spawners_in(state.row(state.last_catch_year))
    assert spawners is not None
    crowding = basis["b"][:, None] * spawners.reshape(-1, 1)
    return (1 + crowding) / (1 + crowding * np.exp(effect))
