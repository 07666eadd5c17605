"""What a model says of a stock at any values of its parameters, and many sets of those values at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass._core.steps import last_row
from yearclass._engine.parameter_set import ParameterSet
from yearclass._spec import Resolved, Spec
from yearclass._words import counted, some
from yearclass.components.base import Component
from yearclass.components.tags import Tags
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import frozen
from yearclass.exceptions import unknown_name

if TYPE_CHECKING:
    from yearclass.inference.observer import Observer
    from yearclass.inference.persistence import Persistence

DataSets = Mapping[tuple[str, str], Array]  # by series and field, each [cases, ...]
AnySeries = TypeVar("AnySeries", Fleet, Survey)


class Part(NamedTuple):
    """One line of the objective."""

    kind: Literal["data", "deviations", "prior", "landings", "laplace"]
    weight: float = 1.0


class Observed(NamedTuple):
    """A field of a series that is fitted. `used` is [years, its ages or 1], and `sample_size` a composition's own."""

    series: str
    field: str
    used: NDArray[np.bool_]
    errors: Component | None = None
    sample_size: Array | None = None

    @property
    def name(self) -> str:
        return f"{self.series}.{self.field}"


class Tabulator(ABC):
    """One model with one stock's data. Its tables are functions of a point: every parameter, then any latent states.

    `resolved` has the `spec`, and `stock` is in the form that the model fits. `axes` names
    each table, with its "year" and "age" axes; a series' own tables are named kind:series.
    """

    has_states = False
    state_count = 0
    resolved: Resolved
    spec: Spec
    stock: Stock
    notes: tuple[str, ...]
    years: np.ndarray
    ages: np.ndarray
    fbar_ages: tuple[int, int] | None
    parameters: ParameterSet
    axes: Mapping[str, tuple[str, ...]]
    parts: Mapping[str, Part]
    observations: Sequence[Observed]

    @abstractmethod
    def tabulate(self, names: tuple[str, ...], points: Array) -> dict[str, Array]:
        """The named tables at each row of `points`, [cases, ...]."""

    def tables_at(self, names: tuple[str, ...], point: Array) -> dict[str, Array]:
        """The same at one point, without the axis of cases. They cannot be changed."""
        return {name: frozen(table[0, ...]) for name, table in self.tabulate(names, point[None]).items()}

    @abstractmethod
    def predict(self, points: Array) -> dict[str, Array]:
        """What is predicted for each of `observations` in every year, seen or not: [cases, years, its ages or 1]."""

    def persistence(self, points: Array) -> "Persistence | None":
        """What a forecast must carry on of the deviations at each row of `points`, if anything."""
        return None

    def later_biology(self, points: Array) -> dict[str, Array]:
        """The tables of biology that the model carries on after its last year: [cases, later years, ages].

        They have the names of `Assessment.biology`.
        """
        return {}

    @cached_property
    def last_catch_year(self) -> int:
        """The last fitted year in which any fleet has a catch on record, even one of 0."""
        catches = [table for fleet in self.stock.fleets for table in (fleet.total, fleet.at_age)]
        return self.years.item(last_row(catches, len(self.years), 0.0))

    def cases(self, points: Array) -> "Cases":
        return Cases(self, points)


class Cases(Mapping[str, Array]):
    """Simulated truths, a batch of fits, or draws from one fit. `cases["ssb"]` is [cases, years].

    Each table, parameter and group of parameters is found by name, with the cases along its first axis. `stock` has
    the years, ages and biology that they share.
    """

    def __init__(self, fitter: Tabulator, points: Array, data: DataSets | None = None) -> None:
        """`points` has a row for each case, and so has `data` where each has its own."""
        self.fitter, self.stock, self.points = fitter, fitter.stock, np.ascontiguousarray(points)
        self._own = data or {}
        self._found: dict[str, Array] = {}

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def years(self) -> np.ndarray:
        return self.fitter.years

    @cached_property
    def predictions(self) -> Mapping[str, Array]:
        """Keyed like `Fit.series`: [cases, years] for a total, and otherwise [cases, years, the series' ages]."""
        found = self.fitter.predict(self.points)
        return {name: table[..., 0] if name.endswith(".total") else table for name, table in found.items()}

    def observed(self, series: str, field: str) -> Array:
        """A series' "total", "at_age" or "composition" as it was given, [cases or 1, years, columns]."""
        table = self._own.get((series, field))
        table = getattr(self.stock[series], field)[None] if table is None else table
        return table.reshape(*table.shape[:2], -1)[:, : len(self.years)]

    def tables(self, names: Sequence[str]) -> dict[str, Array]:
        """Several of the model's tables, which take less time together than one by one."""
        if lacking := tuple(name for name in names if name not in self._found):
            self._found |= self.fitter.tabulate(lacking, self.points)
        return {name: self._found[name] for name in names}

    def __getitem__(self, name: str) -> Array:
        if name in self.fitter.axes:
            return self.tables((name,))[name]
        return self.parameter(name)

    def parameter(self, name: str) -> Array:
        """A parameter or a group, even where a table has the same name."""
        parameters = self.fitter.parameters
        if name not in parameters.groups:
            raise unknown_name("quantity or parameter", name, self)
        return self.points[:, parameters.position.get(name, parameters.groups[name])]

    def __contains__(self, name: object) -> bool:
        return name in self.fitter.axes or name in self.fitter.parameters.groups

    def get(self, name: str, default: Array | None = None) -> Array | None:  # type: ignore[override]
        return self.__getitem__(name) if name in self else default

    def __iter__(self) -> Iterator[str]:
        return iter({**self.fitter.axes, **self.fitter.parameters.groups})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"Cases({counted(self.count, 'case')}, {self.years[0]}-{self.years[-1]}, of {some(self)})"


@dataclass(frozen=True, eq=False)
class Simulated:
    """Several replicates. `data` maps (series, field) to [replicates, ...]; the rest is as in `truth.stock`.

    If the model has tags, which are no part of a stock, `tags` has each replicate's.
    """

    truth: Cases
    data: DataSets
    tags: Sequence[Tags] = field(default=(), kw_only=True)

    def stock(self, position: int) -> Stock:
        """One replicate's data as a Stock, with the truth's ages of mean F."""
        template = self.truth.stock

        def filled(series: AnySeries) -> AnySeries:
            fields = {key: table[position] for (name, key), table in self.data.items() if name == series.name}
            return series.replace(**fields)

        fleets, surveys = [filled(one) for one in template.fleets], [filled(one) for one in template.surveys]
        return template.replace(fleets=fleets, surveys=surveys, fbar_ages=self.truth.fitter.fbar_ages)


class Simulator(ABC):
    """Draws data from a model."""

    @abstractmethod
    def run(self, seed: int, replicates: Sequence[int]) -> Simulated:
        """Each replicate depends on the seed and its own number alone."""

    @abstractmethod
    def observer(self, rows: Mapping[str, np.ndarray]) -> "Observer":
        """What the same model would observe of another population."""
