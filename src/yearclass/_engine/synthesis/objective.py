"""The parts of the objective, and what each expects to tell a search."""

from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.assembly import Assembly, Kind
from yearclass._engine.builder import Table
from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.synthesis.quantity import Quantity

SHARE_OF_RANGE, SHARE_OF_VALUE = 0.2, 0.2


class Scoring(NamedTuple):
    """What a `ScoredWorkspace` needs: `tables` of predictions, each with its weights, and each free parameter's reach.

    The information is renewed every `patience` steps or more, until the objective falls by less than `far` in between.
    """

    tables: list[tuple[Table, Table]]
    reach: Array
    far: float = 1.0
    patience: int = 8


class Objective:
    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.scored: list[tuple[Table, Table]] = []

    def add(self, name: str, value: Quantity, kind: Kind, weight: float = 1.0) -> None:
        self.assembly.contribute(name, value.table(), kind, weight)

    def score(self, predicted: Quantity, information: Quantity | float) -> None:
        """Say that the objective's expected curvature in each cell of `predicted` is its `information`."""
        weights = information if isinstance(information, Quantity) else predicted.constant(information)
        if len(weights) < len(predicted):
            weights = weights.repeated(len(predicted))
        if weights.width != predicted.width:
            raise ValueError("each prediction needs its information")
        if (table := predicted.table()).cell > 0:
            self.scored.append((table, weights.table()))

    def scoring(self, parameters: ParameterSet) -> Scoring:
        """A parameter may move by 1, or by a share of its value if that is more, but only by a share of its range."""
        lower, upper, start = (
            one[parameters.free] for one in (parameters.lower, parameters.upper, parameters.defaults)
        )
        reach = np.minimum(SHARE_OF_RANGE * (upper - lower), np.maximum(1.0, SHARE_OF_VALUE * np.abs(start)))
        return Scoring(self.scored, reach)
