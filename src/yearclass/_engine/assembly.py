"""The state that the pieces of a model share while it is put together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array, Builder, Cells, Table
from yearclass._engine.arithmetic import Design, product
from yearclass._engine.parameters import Parameters
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.exceptions import InputError, unknown_name

Mask = NDArray[np.bool_]
FIELDS = ("at_age", "total", "composition")
SHORTFALL_WEIGHT = 1000.0


@dataclass(frozen=True)
class Contribution:
    """One line of the objective: weight × the sum of `table`."""

    table: Table
    weight: float
    kind: Literal["data", "deviations", "prior", "landings"]


@dataclass(frozen=True)
class Noise:
    """Random numbers that a step needs to draw. The name picks their stream."""

    name: str
    table: Table
    uniform: bool = False


@dataclass(frozen=True)
class Observation:
    """One field of one series beside its prediction. `used` and the arrays of cells are [years, the series' ages].

    `details` holds what residuals need: for lognormal errors `known` variances, the `estimated` ones' cells, and tables
    for `year_variance`, `age_correlation` and `year_correlation`; for compositions `sample_size`, `log_theta` and the
    `shares_cell` at which the observed shares begin.
    """

    series: str
    field: str
    errors: Any
    observed: Table
    predicted: Table
    predicted_cells: Cells
    used: Mask
    details: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.series}.{self.field}"


@dataclass(frozen=True)
class Guess:
    """One round of starting values: scale the `targets`' groups so that the predictions meet the observations.

    `observed`, `predicted` and `groups` have an entry a pair. With `years`, the pairs are compared as shares of a year.
    With a `span`, the targets scale F to the fall from group 0 to group 1, over which F now sums to `span`.
    """

    observed: Cells
    predicted: Cells
    groups: Cells
    targets: Mapping[int, int]
    reads: tuple[Table, ...]
    years: Cells | None = None
    span: float = 0.0


class Assembly:
    """A model on its way to a program.

    `tables` names what a fit can report; a series' own are named kind:series. `undefined` masks the years in which
    missing biology leaves one without a value. `simulated` gives, for each field that a simulation replaces, the table
    and the mask of its "at_age", "total" or "composition" after a draw. `reusable` is false once the program or its
    notes depend on the values observed, beyond their pattern of gaps and zeros.
    """

    def __init__(self, model: Any, stock: Stock, *, simulating: bool = False) -> None:
        if len(stock.years) < 2:
            raise InputError(f"a model needs two years or more, and the stock has only {stock.years[0]}")
        self.model, self.stock, self.simulating = model, stock, simulating
        self.years, self.ages = stock.years, stock.ages
        self.reported_years = len(stock.years)
        self.builder = Builder()
        self.parameters = Parameters(self.builder)
        self.tables: dict[str, Table] = {}
        self.undefined: dict[str, Mask] = {}
        self.contributions: dict[str, Contribution] = {}
        self.observations: list[Observation] = []
        self.data: dict[tuple[str, str], Table] = {}
        self.simulated: dict[tuple[str, str], dict[str, tuple[Table, Mask]]] = {}
        self.noise: list[Noise] = []
        self.guesses: list[Guess] = []
        self.notes: list[str] = []
        self.fbar_ages: tuple[int, int] | None = None
        self.needs_laplace = False
        self.reusable = True
        self.weights: dict[str, float] = {**self.choices("weights", fields=True), **dict.fromkeys(model.exclude, 0.0)}
        self.check_names("exclude", model.exclude, fields=True)

    def check_names(self, key: str, names: Iterable[str], *, fields: bool = False) -> None:
        known = [series.name for series in self.stock.series]
        if fields:
            known += [f"{one.name}.{name}" for one in self.stock.series for name in FIELDS if _has(one, name)]
        for name in names:
            if name not in known:
                raise InputError(f"{key}: {unknown_name('fleet or survey', name, known)}")

    def choices(self, key: str, *, fields: bool = False) -> dict[str, Any]:
        """A model's setting by series, with its names checked."""
        chosen = getattr(self.model, key, {})
        self.check_names(key, (name for name in chosen if name != "*" or key != "errors"), fields=fields)
        return dict(chosen)

    def weight(self, series: Series, name: str) -> float:
        return self.weights.get(series.name, 1.0) * self.weights.get(f"{series.name}.{name}", 1.0)

    def field(self, series: Series, name: str) -> Array | None:
        """A series' at_age, total or composition, unless it is absent, empty or left out."""
        values: Array | None = getattr(series, name)
        return values if values is not None and self.weight(series, name) and (values > 0).any() else None

    def datum(self, series: Series, name: str) -> Table:
        """The table into which that field is loaded."""
        if (series.name, name) not in self.data:
            self.data[series.name, name] = self.builder.datum(*getattr(series, name).shape)
        return self.data[series.name, name]

    def columns(self, series: Series) -> Cells:
        """Where a series' ages lie among the stock's."""
        return series.ages - self.ages[0]

    def widen(self, series: Series, values: Array) -> Array:
        """A series' table on all the stock's ages. Ages beyond its own take its nearest."""
        return values[:, np.clip(self.ages - series.ages[0], 0, len(series.ages) - 1)]

    def require(self, values: Array | None, what: str, purpose: str, needed: Mask | bool = True) -> Array:
        """Biology that `purpose` cannot do without in the `needed` cells. Other gaps become 0."""
        if values is None:
            raise InputError(f"{purpose} needs {what}, and the stock has none")
        if (gaps := np.isnan(values) & needed).any():
            raise InputError(f"{purpose} needs {what}, which is missing in {self.places(gaps, self.ages)}")
        return np.nan_to_num(values)

    def places(self, mask: Mask, ages: Iterable[int] = ()) -> str:
        """The first few cells of a [years] or [years, ages] mask, in words."""
        labels, cells = list(ages), np.argwhere(mask)
        named = [f"{self.years[cell[0]]}" + (f" age {labels[cell[1]]}" if labels else "") for cell in cells[:8]]
        return ", ".join(named) + (f" and {len(cells) - 8} more" if len(cells) > 8 else "")

    def contribute(self, name: str, table: Table, kind: Any, weight: float = 1.0) -> None:
        self.contributions[name] = Contribution(table, weight, kind)
        self.builder.components.append((table, weight))

    def penalise_shortfall(self, shortfall: Table) -> None:
        """Push back on parameters under which the landings cannot be taken."""
        squares = product(self.builder, shortfall, shortfall)
        self.contribute("landings_shortfall", squares, "landings", SHORTFALL_WEIGHT)
        self.tables["shortfall"] = shortfall

    def random(self, name: str, rows: int, width: int = 1, *, uniform: bool = False) -> Table:
        self.noise.append(Noise(name, self.builder.scratch(rows, width), uniform))
        return self.noise[-1].table

    def guess_scale(self, targets: Iterable[int], observed: Table, predicted: Table, factor: float = 1.0) -> None:
        """Start the log-scale `targets` where the mean of `observed` is `factor` times the one value `predicted`."""
        scaled = Design().add(predicted, times=factor).build(self.builder)
        cells = observed.cells.ravel()
        same = np.zeros_like(cells)
        self.guesses.append(Guess(cells, same + scaled.cell, same, dict.fromkeys(targets, 0), (observed, scaled)))

    def guess(self, observation: Observation, groups: Cells | int, targets: Mapping[int, int]) -> None:
        """Start `targets` (cell to group) from an observation, whose cells fall into `groups`; -1 is none."""
        groups = np.broadcast_to(groups, observation.used.shape)
        shares = observation.field == "composition"
        self.guesses.append(
            Guess(
                observation.observed.cells[observation.used],
                observation.predicted_cells[observation.used],
                groups[observation.used],
                targets,
                (observation.observed, observation.predicted),
                np.nonzero(observation.used)[0] if shares else None,
            )
        )


def _has(series: Series, name: str) -> bool:
    return getattr(series, name) is not None
