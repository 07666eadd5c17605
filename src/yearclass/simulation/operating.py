"""Operating models: the truth of a simulation, built from the same components and year step as the estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from yearclass._core.program import Array
from yearclass._words import some
from yearclass.components.base import FrozenDict
from yearclass.components.tags import Tags
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulator
from yearclass.inference.fit import Fit, simulator_of
from yearclass.models.base import Model
from yearclass.simulation.storage.fingerprint import Identified, Optimum


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated `stock`, and the `truth` behind it: every table ("ssb", "numbers") and parameter, by name.

    If the model has `tags`, these have the simulated recaptures.
    """

    stock: Stock
    truth: Mapping[str, Array]
    tags: Tags | None = None

    def __repr__(self) -> str:
        return f"Simulation({self.stock!r}, with the true {some(self.truth)})"


@dataclass(frozen=True)
class OperatingModel(Identified):
    """A true stock, from which data sets are simulated.

    Under harvest-rate dynamics, a fleet with effort has the harvest rate q × effort and its landings are simulated.

    Parameters
    ----------
    model
        One whose `parameters` all have values. Deviations without values are drawn.
    stock
        It gives years, ages, biology, effort, CVs and sample sizes. Its observations only say which cells are seen, so
        any positive numbers do, except for catches that the model takes as exact.

    Examples
    --------
    >>> truth = yc.OperatingModel.from_fit(yc.StateSpace().fit(yc.example()))
    >>> truth.simulate(seed=1).truth["ssb"].shape
    (30,)
    """

    model: Model
    stock: Stock
    _as_fitted: bool = field(default=False, repr=False)
    _origin: tuple[object, ...] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or not isinstance(self.stock, Stock):
            raise InputError("an OperatingModel takes a model, such as CatchAtAge, and a Stock")
        self.simulator  # noqa: B018 - refuses a model that is not fully given

    @classmethod
    def from_fit(cls, fit: Fit, *, process: bool = False) -> "OperatingModel":
        """The truth in which the estimates are true. With `process`, deviations and states are drawn anew."""
        parameters = fit.fitter.parameters
        groups = [name for name, part in fit.fitter.parts.items() if process and part.kind == "deviations"]
        drawn = {parameters.names[position] for name in groups for position in parameters.groups.get(name, ())}
        values = {name: value for name, value in fit.estimates.items() if name not in drawn}
        return cls.derived(fit.model.replace(parameters=values), fit, process=process)

    @classmethod
    def derived(cls, model: Model, fit: Fit, *changes: object, process: bool = False) -> "OperatingModel":
        """A `model` whose values follow from `fit` and `changes` alone, observed as that fit's stock was.

        A sweep's folder knows it by those, so it is the same truth where estimates differ in their last digits.
        """
        truth = cls(model, fit.stock, not (process and fit.fitter.has_states))
        object.__setattr__(truth, "_origin", (Optimum.of(fit), process, *changes))
        return truth

    def identity(self) -> Sequence[object]:
        return self._origin or (self.model, self.stock, self._as_fitted)

    def simulate(self, seed: int = 0, replicate: int = 0) -> Simulation:
        """Random numbers depend on the seed, the replicate and what they are for, so scenarios share them."""
        simulated = self.simulator.run(seed, [replicate])
        truth = FrozenDict({name: table[0] for name, table in simulated.truth.items()})
        return Simulation(simulated.stock(0), truth, simulated.tags[0] if simulated.tags else None)

    def __reduce__(self) -> tuple[object, ...]:
        return OperatingModel, (self.model, self.stock, self._as_fitted), {"_origin": self._origin}

    def __repr__(self) -> str:
        given = f"{len(self.model.parameters)} given values"
        return f"OperatingModel({type(self.model).__name__} with {given}, {self.stock!r})"

    @cached_property
    def simulator(self) -> Simulator:
        """Its `run(seed, replicates)` draws many replicates at once."""
        return simulator_of(self.model, self.stock, as_fitted=self._as_fitted)
