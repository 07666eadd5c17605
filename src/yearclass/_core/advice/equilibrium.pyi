from yearclass._core.advice.population import Population
from yearclass._core.program import Array

NAMES: tuple[str, ...]

def search(population: Population, share: float) -> Array: ...
def equilibria(population: Population, levels: Array) -> Array: ...
