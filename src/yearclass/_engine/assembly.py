"""The state that the pieces of a model share while it is put together."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import EVERY_CELL, MISSING, Input, Pairing, room_for_pairs
from yearclass._engine.arithmetic import product
from yearclass._engine.builder import Builder, Table
from yearclass._engine.design import Design
from yearclass._engine.observation import Guess, Observation
from yearclass._engine.parameters import Parameters
from yearclass._spec import Spec
from yearclass._spec.cells import on_all_ages, places
from yearclass._spec.memory import Questions
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.exceptions import InputError

FIELDS = ("at_age", "total", "composition")
SHORTFALL_WEIGHT = 1000.0

Kind = Literal["data", "deviations", "prior", "landings"]


class Contribution(NamedTuple):
    """One line of the objective: weight × the sum of `table`."""

    table: Table
    weight: float
    kind: Kind


class Penalty(NamedTuple):
    """Parameters with an autoregressive density."""

    deviations: Table
    log_sd: Table
    correlation: Table | float


class Noise(NamedTuple):
    """Standard normals that a process needs to draw. The name picks their stream."""

    name: str
    table: Table


class Assembly:
    """A Spec on its way to being compiled for every stock of one shape.

    The pieces may read the `stock`'s years, ages, names and units. Its arrays they must take as an `input`, whose table
    is loaded with each data set, and whose methods answer questions about gaps and zeros. A note that tells of the data
    is a function of the stock, given to `note_data`.

    `tables` names what a fit can report; a series' own are named kind:series. `undefined` masks the years in which
    missing biology leaves one without a value. `simulated` gives, for each field that a simulation replaces, what holds
    its "at_age", "total" or "composition" after a draw, and `exact` lists the catches that it leaves as they are.
    """

    def __init__(self, spec: Spec, stock: Stock) -> None:
        self.spec, self.stock, self.years, self.ages = spec, stock, stock.years, stock.ages
        self.reported_years = len(stock.years)
        self.builder, self._questions = Builder(), Questions(stock)
        self.inputs = self._questions.inputs
        self.parameters = Parameters(self.builder)
        self.tables: dict[str, Table] = {}
        self.undefined: dict[str, Mask] = {}
        self.contributions: dict[str, Contribution] = {}
        self.observations: list[Observation] = []
        self.penalties: list[Penalty] = []
        self.simulated: dict[tuple[str, str], dict[str, Observation | Table]] = {}
        self.exact: set[tuple[str, str]] = set()
        self.noise: list[Noise] = []
        self.guesses: list[Guess] = []
        self.notes: list[str] = []
        self.data_notes: list[tuple[int, Callable[[Stock], Iterable[str]]]] = []
        self.needs_laplace = False
        for series in stock.series:
            if series.plus_age is not None:
                self.input(series, "plus_age").fixed()

    # The stock's arrays

    def input(self, owner: Stock | Series, name: str) -> Input:
        return self._questions.about(owner, name, self.builder.datum)

    def first_column(self, series: Series) -> int:
        return int(series.ages[0] - self.ages[0])

    def columns(self, series: Series) -> slice:
        """Where a series' ages lie among the stock's."""
        first = self.first_column(series)
        return slice(first, first + len(series.ages))

    def cells_of_kind(self, owner: Stock | Series, name: str, kinds: int) -> Mask | None:
        """Which cells of a table of biology are of these kinds, on the stock's ages; None if there are none."""
        values = self.input(owner, name)
        return on_all_ages(self.stock, owner, values.by_cell(kinds)) if values.has(kinds) else None

    def known(self, owner: Stock | Series, name: str) -> Table:
        """A table of biology on the stock's ages, with 0 in its gaps. Ages beyond a series' own take its nearest."""
        table, gaps = self.input(owner, name).table, self.cells_of_kind(owner, name, MISSING)
        if gaps is None and table.width == len(self.ages):
            return table
        sources = on_all_ages(self.stock, owner, table.cells - table.cell).ravel()
        into = np.arange(sources.size) if gaps is None else np.flatnonzero(~gaps)
        return Design(table.rows, len(self.ages)).add(table, sources[into], into=into).build(self.builder)

    def require(
        self, owner: Stock | Series, name: str, what: str, purpose: str, needed: Callable[[], Mask] | None = None
    ) -> Table:
        """The same, for biology that `purpose` cannot do without in the `needed` cells, or in all."""
        if getattr(owner, name) is None:
            raise InputError(f"{purpose} needs {what}, and the stock has none")
        if (gaps := self.cells_of_kind(owner, name, MISSING)) is not None:
            gaps = gaps & needed() if needed else gaps
            if gaps.any():
                raise InputError(f"{purpose} needs {what}, which is missing in {self.places(gaps, self.ages)}")
        return self.known(owner, name)

    # What the model says

    def places(self, mask: Mask, ages: Iterable[int] = ()) -> str:
        return places(self.years, mask, ages)

    def note_data(self, notes: Callable[[Stock], Iterable[str]]) -> None:
        self.data_notes.append((len(self.notes), notes))

    def contribute(self, name: str, table: Table, kind: Kind, weight: float = 1.0) -> None:
        self.contributions[name] = Contribution(table, weight, kind)
        self.builder.components.append((table, weight))

    def penalise_shortfall(self, shortfall: Table) -> None:
        """Push back on parameters under which the landings cannot be taken."""
        squares = product(self.builder, shortfall, shortfall)
        self.contribute("landings_shortfall", squares, "landings", SHORTFALL_WEIGHT)
        self.tables["shortfall"] = shortfall

    def random(self, name: str, rows: int) -> Table:
        self.noise.append(Noise(name, self.builder.scratch(rows)))
        return self.noise[-1].table

    # Starting values

    def guess(self, seen: Observation, groups: list[int], targets: Mapping[int, int], *, shares: bool = False) -> None:
        """Start `targets` (cell to group) from an observation, whose cells fall into `groups`, repeated as needed."""
        shares = shares or seen.field == "composition"
        self.guesses.append(Guess(seen.pairs, (seen.observed, seen.predicted), groups, targets, shares))

    def guess_from(self, observed: Table, predicted: Table, groups: list[int], targets: Mapping[int, int]) -> None:
        """The same from any table, each of whose cells is predicted by its own cell, or all by the same."""
        pairs = self.builder.add(
            Pairing,
            self.builder.scratch(room_for_pairs(observed.size, 1)),
            observed=observed.cell,
            predicted=predicted.cell,
            years=observed.size,
            columns=1,
            stride=predicted.size > 1,
            rule=EVERY_CELL,
        )
        self.guesses.append(Guess(pairs, (observed, predicted), groups, targets))

    def guess_scale(self, targets: Iterable[int], observed: Table, predicted: Table, factor: float = 1.0) -> None:
        """Start the log-scale `targets` where the mean of `observed` is `factor` times that of `predicted`."""
        if factor != 1:
            predicted = Design(predicted.size).add_each(predicted, factor).build(self.builder)
        self.guess_from(observed, predicted, [0], dict.fromkeys(targets, 0))
