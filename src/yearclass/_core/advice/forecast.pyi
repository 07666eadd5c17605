from collections.abc import Sequence

from yearclass._core.advice.population import Population
from yearclass._core.program import Array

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
