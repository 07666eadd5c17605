"""A model's parameters once the user's choices are made, as arrays."""

import numpy as np

from yearclass._core.program import Array, Cells
from yearclass._engine.parameters import Parameters
from yearclass.exceptions import unknown_name

JITTER_SD = 0.5


class ParameterSet:
    """Vectors of values hold every parameter, in the order of `names`.

    `groups` gives the positions of each parameter and of each group, by name. `free` are the positions of those
    estimated: the `coefficients` and, with `laplace`, the `variances`, which are estimated with the coefficients
    integrated out.
    """

    def __init__(self, parameters: Parameters, *, laplace: bool = False) -> None:
        self.slots = slots = parameters.slots
        self.names = tuple(slot.name for slot in slots)
        self.position = {name: position for position, name in enumerate(self.names)}
        self.groups = {name: [self.position[one.name] for one in group] for name, group in parameters.by_name.items()}
        self.lower, self.upper = np.array([slot.lower for slot in slots]), np.array([slot.upper for slot in slots])
        self.defaults, self.roles = np.array([slot.value for slot in slots]), np.array([slot.role for slot in slots])
        free = np.array([not slot.fixed for slot in slots])
        outer = free & ((self.roles == "process") | (self.roles == "error")) & laplace
        self.free, self.coefficients, self.variances = map(np.flatnonzero, (free, free & ~outer, outer))
        self.free_names = tuple(slot.name for slot in slots if not slot.fixed)

    def find(self, name: str) -> list[int]:
        """The positions of a parameter, or of all of a group."""
        if name not in self.groups:
            raise unknown_name("parameter", name, self.groups)
        return self.groups[name]

    def is_process_sd(self, position: int) -> bool:
        return self.slots[position].role == "process" and self.names[position].endswith(".log_sd")

    def inside(self, values: Array, positions: Cells) -> Cells:
        """Those of `positions` whose values are on no bound."""
        return positions[((values > self.lower) & (values < self.upper))[positions]]

    def offsets(self, count: int, seed: int, sd: float = JITTER_SD) -> Array:
        """Random moves [count, coefficients] to other starts: none in deviations, and smaller within narrow bounds."""
        if not count:
            return np.zeros((0, len(self.coefficients)))
        scale = np.minimum(1.0, (self.upper - self.lower) / 3) * (self.roles == "coefficient") * sd
        return np.random.default_rng(seed).normal(size=(count, len(self.coefficients))) * scale[self.coefficients]
