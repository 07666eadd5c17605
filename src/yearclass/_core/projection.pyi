from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import Population
from yearclass._core.program import Array

def recruits(form: ArrayLike, p: Array, q: Array, spawners: Array) -> Array: ...
def deaths(dynamics: int, plus_group: bool, numbers: Array, natural: Array, pressure: Array) -> Array: ...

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

class Means:
    events: dict[tuple[str, str, int], set[int]]
    def __init__(self, cases: int, years: int, ages: int) -> None: ...
    def of(
        self,
        values: Array | None,
        rows: slice,
        name: str,
        needed: Array | None = None,
        *,
        weights: bool = False,
        anywhen: bool = False,
        fleet: int = 0,
    ) -> Array: ...

def recruit_moments(numbers: Array, rows: slice) -> tuple[Array, Array, Array, bool]: ...

class TypicalYear(Means):
    natural: Array
    fecundity: Array
    fishing_share: Array
    natural_share: Array
    survivors: Array
    selectivity: Array
    catch_weight: Array
    discarded: Array
    discarded_weight: Array
    shares: Array
    last_level: Array
    last_f: Array
    heaviest_f: Array
    fishes_before_spawning: bool
    has_discards: bool
    is_fished: bool
    lacks_fecundity: bool
    lacks_catch_weight: bool
    def __init__(
        self, state: object, dynamics: int, biology: slice, fishing: slice, landing: slice, last: int, before: int
    ) -> None: ...
    def surplus(self, after: Array) -> Array: ...
