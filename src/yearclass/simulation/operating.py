"""True worlds, built from the same components and year step as the estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.layout import Layout
from yearclass.components.base import FrozenDict
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.simulator import Simulated, Simulator
from yearclass.models.base import Model
from yearclass.simulation.storage.fingerprint import Identified


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated `stock`, and the `truth` behind it: every table ("ssb", "numbers") and parameter, by name."""

    stock: Stock
    truth: Mapping[str, Any]


@dataclass(frozen=True)
class OperatingModel(Identified):
    """A `model` whose `parameters` all have values, observed as `stock` is.

    The stock gives years, ages, biology, effort, CVs and sample sizes. Its observations only say which cells are seen,
    so any positive numbers do, except for catches that the model takes as exact. Under harvest-rate dynamics, a fleet
    with effort has the harvest rate q × effort and its landings are simulated. Deviations without values are drawn.
    """

    model: Model
    stock: Stock
    _as_fitted: bool = field(default=False, repr=False)
    _origin: tuple[object, ...] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or not isinstance(self.stock, Stock):
            raise InputError("an OperatingModel takes a model, such as CatchAtAge, and a Stock")
        self._simulator  # noqa: B018 - refuses a model that is not fully given

    @classmethod
    def from_fit(cls, fit: Fit, *, process: bool = False) -> "OperatingModel":
        """The world in which the estimates are true. With `process`, penalised deviations are drawn anew."""
        groups = fit._layout.assembly.parameters.by_name
        drawn = {slot.name for name in Simulator.deviations(fit._layout) for slot in groups[name]} if process else set()
        values = {name: value for name, value in fit.estimates.items() if name not in drawn}
        return cls.derived(fit.model.replace(parameters=values), fit, process)

    @classmethod
    def derived(cls, model: Model, fit: Fit, *changes: object) -> "OperatingModel":
        """A `model` whose values follow from `fit` and `changes` alone, observed as that fit's stock was.

        A sweep's folder knows it by those, so it is the same truth where estimates differ in their last digits.
        """
        truth = cls(model, fit.stock, True)
        object.__setattr__(truth, "_origin", (fit.model, fit.stock, *changes))
        return truth

    def identity(self, *, estimates: bool) -> Sequence[object]:
        return (self.model, self.stock, self._as_fitted) if estimates or self._origin is None else self._origin

    def simulate(self, seed: int = 0, replicate: int = 0) -> Simulation:
        """Random numbers depend on the seed, the replicate and what they are for, so scenarios share them."""
        simulated = self._simulate(seed, [replicate])
        return Simulation(simulated.stock(0), FrozenDict({name: table[0] for name, table in simulated.truth.items()}))

    def __reduce__(self) -> tuple[Any, ...]:
        return OperatingModel, (self.model, self.stock, self._as_fitted), {"_origin": self._origin}

    def _simulate(self, seed: int, replicates: Sequence[int]) -> Simulated:
        return self._simulator.run(seed, replicates)

    @cached_property
    def _simulator(self) -> Simulator:
        stock, _ = self.model._working_stock(self.stock)
        layout = Layout(self.model._assemble(stock, simulating=not self._as_fitted))
        groups = layout.assembly.parameters.by_name
        redrawn = [name for name in Simulator.deviations(layout) if not any(slot.given for slot in groups[name])]
        drawn = {slot.name for name in redrawn for slot in groups[name]}
        lacking = [slot.name for slot in layout.slots if not slot.given and slot.name not in drawn]
        if lacking:
            names = ", ".join(dict.fromkeys(name.partition("[")[0] for name in lacking))
            raise InputError(f"an operating model needs a value for every parameter, and has none for {names}")
        values: Array = np.array([slot.value for slot in layout.slots])
        return Simulator(layout, stock, values, redrawn)
