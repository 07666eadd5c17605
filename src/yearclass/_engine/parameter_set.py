"""A model's parameters once the user's choices are made, as arrays."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array, Cells
from yearclass._engine.parameters import Parameters, positions_in
from yearclass.exceptions import unknown_name

LINEAR_RISE = 0.5
JITTER_SD = 0.5


def tempered(moves: Array, power: int) -> Array:
    """Normal `moves` m in log x, for an x that may be near 0, such as an SD.

    The likelihood is then flat below and steep above, so log x has a huge standard error that says nothing of large
    values. Beyond a rise of a = LINEAR_RISE, a move is therefore taken as linear in x^p: a + log(1 + p (m - a)) / p.
    """
    excess = (moves - LINEAR_RISE).clip(min=0)
    return moves - excess + np.log1p(power * excess) / power


class ParameterSet:
    """Vectors of values hold every parameter, in the order of `names`.

    `groups` gives the positions of each parameter and of each group, by name. `free` are the positions of those
    estimated: the `coefficients` and, with `laplace`, the `variances`, which are estimated with the coefficients
    integrated out.
    """

    def __init__(self, parameters: Parameters, *, laplace: bool = False) -> None:
        self.slots = slots = parameters.slots
        self._by_name, self.names = parameters.by_name, tuple([slot.name for slot in slots])
        self.synonyms = {name: self.names[position] for name, position in parameters.synonyms.items()}
        numbers = np.array(
            [[slot.lower for slot in slots], [slot.upper for slot in slots], [slot.value for slot in slots]]
        )
        self.lower, self.upper, self.defaults = numbers
        free = [position for position, slot in enumerate(slots) if not slot.fixed]
        outer = [position for position in free if slots[position].role in ("process", "error")] if laplace else []
        inner = sorted(set(free).difference(outer))
        self.coefficient_slots = [slots[position] for position in inner]
        self.free, self.coefficients, self.variances = (np.array(some, dtype=np.intp) for some in (free, inner, outer))

    @cached_property
    def position(self) -> dict[str, int]:
        listed = {name: position for position, name in enumerate(self.names)}
        return listed | {synonym: listed[name] for synonym, name in self.synonyms.items()}

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        return {name: positions_in(entry) for name, entry in self._by_name.items()}

    @cached_property
    def roles(self) -> NDArray[np.str_]:
        return np.array([slot.role for slot in self.slots])

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        return tuple(slot.name for slot in self.slots if not slot.fixed)

    @property
    def phases(self) -> list[int]:
        """For each coefficient, 1 if it is held until the others are near their optimum, and else 0.

        Freed too early, an error variance can collapse onto an age that the cohorts' own parameters match exactly.
        """
        return [int((slot.waits or slot.role == "error") and slot.lower > -np.inf) for slot in self.coefficient_slots]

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

    def moved(self, values: Array, moves: Array) -> Array:
        """`values` after `moves` [cases, parameters] that were drawn from their normal approximation.

        Those in the logarithms of parameters of errors and processes are `tempered`. Each stops at its bounds.
        """
        is_log = np.isin(self.roles, ("error", "process")) & [".log_" in f".{name}" for name in self.names]
        return (values + np.where(is_log, tempered(moves, power=2), moves)).clip(self.lower, self.upper)

    def offsets(self, count: int, seed: int, sd: float = JITTER_SD) -> Array:
        """Random moves [count, coefficients] to other starts: none in deviations, and smaller within narrow bounds."""
        if not count:
            return np.zeros((0, len(self.coefficients)))
        scale = np.minimum(1.0, (self.upper - self.lower) / 3) * (self.roles == "coefficient") * sd
        return np.random.default_rng(seed).normal(size=(count, len(self.coefficients))) * scale[self.coefficients]
