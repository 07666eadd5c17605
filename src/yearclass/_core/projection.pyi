from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import Population
from yearclass._core.program import Array

def recruits(form: ArrayLike, p: Array, q: Array, spawners: Array) -> Array: ...
def relative_curve(form: ArrayLike, steepness: Array) -> tuple[Array, Array]: ...
def deaths(
    dynamics: int, plus_group: bool, numbers: Array, natural: Array, pressure: Array, sexes: int = 1
) -> Array: ...

NAMES: tuple[str, ...]

def project(
    population: Population,
    start: Array,
    steps: Sequence[tuple[int, float | Array]],
    *,
    recruits: Array | None = None,
    multipliers: Array | None = None,
    parents: Array | None = None,
    fleet_levels: Array | None = None,
    survival_noise: Array | None = None,
    wander: Array | None = None,
    highest_f: float = ...,
    first_years: Sequence[Population] = (),
    bycatch: Sequence[tuple[int, float] | None] = (),
    weighted: bool = False,
) -> tuple[Array, Array, Array, bool]: ...
def surplus_production(population: Population, biomass: Array) -> Array: ...
def find_points(population: Population, share: float) -> dict[str, Array]: ...
def equilibria(population: Population, levels: Array) -> Array: ...
def ratio(values: Array, points: Array) -> Array: ...
def simulate(
    dynamics: int,
    plus_group: bool,
    biology: Array,
    fishery: Array,
    grid: Array,
    curves: Array,
    drawn: Array,
    factors: Array,
    *,
    first_recruits: float,
    lag: int,
    trigger: float,
    kept: int,
    quantities: int,
) -> NDArray[np.float32]: ...
