"""Fitting one model to many simulated data sets, with no Python work for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from yearclass._engine.layout import pattern_of
from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulated
from yearclass.inference.fit import Fit
from yearclass.inference.records import Batch
from yearclass.models.adaptive import Adaptive
from yearclass.models.base import Model

Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fits to the replicates at `positions` of a batch."""

    model: Model
    simulated: Simulated
    positions: Positions
    batch: Batch

    def fit(self, row: int) -> Fit:
        """One of them in full, for what the cases do not give, such as intervals."""
        problem = self.model.problem(self.simulated.stock(self.positions[row]))
        return problem.restore(self.batch.ending(row), self.batch.cases.points[row])


@dataclass(frozen=True, eq=False)
class Refused:
    """Replicates that the model cannot be fitted to, and why."""

    positions: Positions
    reason: str


def fit_batch(model: Model, simulated: Simulated) -> Iterator[Fitted | Refused]:
    """Every replicate, in groups that share a pattern of gaps and zeros and so a layout.

    Each result is that of `model.fit`, to the last bit.
    """
    plain = np.ones(simulated.truth.count, dtype=bool)
    if isinstance(model, Adaptive):
        plain = model.plain_cases(simulated.stock(0), simulated.data)
    for position in np.flatnonzero(~plain)[:, None]:
        try:
            fit = model.fit(simulated.stock(position[0]))
        except InputError as error:
            yield Refused(position, str(error))
        else:
            yield Fitted(fit.model, simulated, position, Batch.of(fit.solution))
    waiting = [group[plain[group]] for group in _groups(simulated) if plain[group].any()]
    while waiting:
        positions = waiting.pop()
        try:
            problem = model.problem(simulated.stock(positions[0]))
        except InputError as error:
            yield Refused(positions[:1], str(error))
            waiting += [positions[1:]] if len(positions) > 1 else []
            continue
        batch = None
        if problem.fitter.stock is problem.stock:
            batch = problem.fitter.solve_batch({key: table[positions] for key, table in simulated.data.items()})
        if batch is None:
            waiting += [positions[row : row + 1] for row in range(1, len(positions))]
            positions, batch = positions[:1], Batch.of(problem.fitter.solve())
        yield Fitted(model, simulated, positions, batch)


def _groups(simulated: Simulated) -> list[Positions]:
    count = simulated.truth.count
    patterns = np.hstack(
        [part.reshape(count, -1) for (_, field), table in simulated.data.items() for part in pattern_of(field, table)]
    )
    groups: dict[bytes, list[int]] = {}
    usual = (patterns == patterns[0]).all(axis=1)
    for position in np.flatnonzero(~usual).tolist():
        groups.setdefault(patterns[position].tobytes(), []).append(position)
    return [np.flatnonzero(usual), *map(np.array, groups.values())]
