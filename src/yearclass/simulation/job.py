"""The work of one scenario: simulate some replicates once, and give them to every estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.models.base import Model
from yearclass.models.choice import Undecided
from yearclass.simulation.batch import Refused, fit_batch
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Axes, Quantity, from_cases, from_mapping
from yearclass.simulation.recorder import Recorder, as_arrays, as_one_case
from yearclass.simulation.running import Work
from yearclass.simulation.storage.blocks import Names


@dataclass(frozen=True)
class Vectorised:
    """Marks an estimator that takes many data sets at once.

    Parameters
    ----------
    function
        It takes a list of data sets, and returns a mapping of arrays with an entry for each. The list has any length,
        so the result for a data set must not depend on the others.

    Examples
    --------
    >>> means = yc.Vectorised(lambda samples: {"mean": np.mean(samples, axis=1)})
    >>> len(yc.Sweep(lambda random: (random.normal(5, 1, 30), {"mean": 5}), {"mean": means}, ["mean"]).run(100))
    100
    """

    function: Callable[[list[Any]], Mapping[str, Any]]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Vectorised takes a function, not {self.function!r}")


World = OperatingModel | Callable[[np.random.Generator], tuple[Any, Mapping[str, Any]]]
Estimator = Model | Vectorised | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Job(Work):
    world: World
    estimators: Mapping[str, Estimator]
    quantities: Mapping[str, Quantity]
    seed: int
    level: float | None

    def run(self, names: Names, replicates: range) -> dict[str, np.ndarray]:
        draws = self.draw(replicates)
        recorder = Recorder(self.quantities, self.level, len(names), len(replicates))
        for label, values in draws.truth.items():
            recorder.columns[f"{label}_true"][:] = values
        has_model = isinstance(self.world, OperatingModel)
        for row, estimator in enumerate(self.estimators[name] for name in names):
            if isinstance(estimator, Model) and not isinstance(estimator, Undecided) and has_model:
                _fit_natively(estimator, draws, recorder, row)
            elif isinstance(estimator, Vectorised):
                _fit_together(estimator, draws, recorder, row, np.arange(len(replicates)))
            else:
                _fit_each(estimator.fit if isinstance(estimator, Model) else estimator, draws, recorder, row)
        return recorder.columns

    def draw(self, replicates: range) -> "Draws":
        draws = Draws(self.world, self.seed, replicates, self.place)
        for label, quantity in self.quantities.items():
            try:
                if quantity.scored:
                    draws.truth[label] = draws.true_values(label, quantity)
            except InputError as error:
                raise InputError(f"{self.place}: the true value of {label!r}: {error}") from None
        return draws


class Draws:
    """The data sets of some replicates, and the `truth` of each quantity."""

    def __init__(self, world: World, seed: int, replicates: range, place: str) -> None:
        self.truth: dict[str, np.ndarray] = {}
        self.count = len(replicates)
        self._pairs: list[tuple[Any, Mapping[str, Any]]] = []
        if isinstance(world, OperatingModel):
            self.simulated = world.simulator.run(seed, replicates)
            return
        for replicate in replicates:
            pair = world(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,))))
            if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], Mapping)):
                raise InputError(f"{place}: a world must return its data and a mapping of true values")
            self._pairs.append(pair)

    def data(self, position: int) -> object:
        return self._pairs[position][0] if self._pairs else self.simulated.stock(position)

    def axes(self, position: int) -> Axes:
        if not self._pairs:
            return {"years": self.simulated.truth.years, "ages": self.simulated.truth.stock.ages}
        data, truth = self._pairs[position]
        own = {"years": data.years, "ages": data.ages} if isinstance(data, Stock) else {}
        return own | {kind: truth[kind] for kind in ("years", "ages") if kind in truth}

    def true_values(self, label: str, quantity: Quantity) -> np.ndarray:
        if not self._pairs:
            return from_cases(quantity, self.simulated.truth, None)
        values = [truth.get(label) for _, truth in self._pairs]
        if all(isinstance(value, float) for value in values):
            return np.array(values)
        return np.concatenate(
            [
                from_mapping(label, quantity, as_one_case(truth), 1, self.axes(position))
                for position, (_, truth) in enumerate(self._pairs)
            ]
        )


def _fit_natively(model: Model, draws: Draws, recorder: Recorder, row: int) -> None:
    for group in fit_batch(model, draws.simulated):
        if isinstance(group, Refused):
            recorder.failure((row, group.positions), "refused", group.reason)
        else:
            recorder.batch((row, group.positions), group, draws.axes(0))


def _fit_each(function: Callable[[Any], Any], draws: Draws, recorder: Recorder, row: int) -> None:
    for position in range(draws.count):
        where = row, np.array([position])
        try:
            result = function(draws.data(position))
        except Exception as error:
            recorder.exception(where, error)
        else:
            recorder.single(where, result, draws.axes(position))


def _fit_together(estimator: Vectorised, draws: Draws, recorder: Recorder, row: int, positions: np.ndarray) -> None:
    """After an error the list is halved, until only the data sets at fault fail."""
    try:
        result = estimator.function([draws.data(position) for position in positions])
    except Exception as error:
        if len(positions) == 1:
            recorder.exception((row, positions), error)
            return
        for half in np.array_split(positions, 2):
            _fit_together(estimator, draws, recorder, row, half)
    else:
        if not isinstance(result, Mapping):
            raise InputError(f"a Vectorised estimator must return a mapping of arrays, not a {type(result).__name__}")
        recorder.mapping((row, positions), as_arrays(result), draws.axes(positions[0]))
