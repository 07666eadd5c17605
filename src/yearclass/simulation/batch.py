"""Fitting one model to many simulated data sets, with no Python work for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulated
from yearclass.inference.fit import Fit
from yearclass.inference.records import Batch
from yearclass.models.base import Model, plain_cases
from yearclass.models.state_space import StateSpace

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
        return problem.restore(self.batch.search_result(row), self.batch.cases.points[row])


@dataclass(frozen=True, eq=False)
class Refused:
    """Replicates that the model cannot be fitted to, and why."""

    positions: Positions
    reason: str


def fit_batch(model: Model, simulated: Simulated) -> Iterator[Fitted | Refused]:
    """Every replicate, together with the others that the same compiled model serves.

    Each result is that of `model.fit`, to the last bit.
    """
    plain = plain_cases(model, simulated.stock(0), simulated.data)
    for position in np.flatnonzero(~plain)[:, None]:
        try:
            fit = _with_simulated_tags(model, simulated, position[0]).fit(simulated.stock(position[0]))
        except InputError as error:
            yield Refused(position, str(error))
        else:
            yield Fitted(fit.model, simulated, position, Batch.of(fit.solution))
    waiting = np.flatnonzero(plain)
    while len(waiting):
        try:
            problem = model.problem(simulated.stock(waiting[0]))
        except InputError as error:
            yield Refused(waiting[:1], str(error))
            waiting = waiting[1:]
            continue
        fitter, rows = problem.fitter, slice(None) if len(waiting) == len(plain) else waiting
        data = {key: table[rows] for key, table in simulated.data.items()}
        if fitter.stock is problem.stock and (served := fitter.serves(data))[0]:
            data = data if served.all() else {key: table[served] for key, table in data.items()}
            yield Fitted(model, simulated, waiting[served], fitter.solve_batch(data))
            waiting = waiting[~served]
        else:
            yield Fitted(model, simulated, waiting[:1], Batch.of(fitter.solve()))
            waiting = waiting[1:]


def _with_simulated_tags(model: Model, simulated: Simulated, position: int) -> Model:
    """A model that fits tags gets the replicate's recaptures in place of the real ones."""
    if not isinstance(model, StateSpace) or not model.tags:
        return model
    if not simulated.tags:
        raise InputError("the estimator fits tags, but the operating model has none to simulate")
    return model.replace(tags=model.tags.recaptured_as(simulated.tags[position]))
