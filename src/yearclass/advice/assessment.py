"""The state of a stock by year and age, from a fit or from another tool: the one record that advice is made from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Protocol, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from yearclass._core.population import DYNAMICS
from yearclass._core.program import Array
from yearclass._core.projection import deaths
from yearclass._engine.curvature import MATERIAL
from yearclass._printing import Printed, Rows, number
from yearclass.advice.curve import Curve
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels, span

STEP = 1e-6
Dynamics = Literal["baranov", "pope", "harvest_rate", "production"]
PULSES = ("harvest_rate", "production")  # the dynamics whose level of fishing is a harvest rate
EVERY_YEAR = slice(None)
YEARS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Reads cases that are the estimates, and then a STEP from them along each axis of their covariance.

    The first `curved` axes have the SDs `lengths`. Along the others the data determine nothing.
    """

    lengths: Array
    curved: int
    includes_variances: bool

    def responses(self, values: Array, *, log: bool = True) -> tuple[Array, NDArray[np.bool_]]:
        """From `values` [cases, ...]: their change for one SD along each axis, and which the data do not determine.

        With `log` the changes are relative, and 0 for a value of 0.
        """
        changes = np.einsum("k,k...->k...", self.lengths / STEP, values[1:] - values[0])
        if log:
            changes = changes / np.where(values[0] == 0, np.inf, values[0])
        return changes[: self.curved], np.linalg.norm(changes[self.curved :], axis=0) > MATERIAL

    def standard_errors(self, values: Array) -> Array:
        """Relative to the estimates; NaN where the data do not determine them."""
        changes, undetermined = self.responses(values)
        return np.where(undetermined, np.nan, np.linalg.norm(changes, axis=0))


class FleetHistory(NamedTuple):
    """One fleet's tables, [years, ages]. `fishing` is its F or, in a pulse, the share of the fish that it asks for.

    `landed_fraction` is a share of the catch in numbers; without it all is landed. A weight that is absent is taken
    from `catch_weight`, and that from the stock. In a pulse, `level` [years] is the fleet's harvest rate.
    """

    name: str
    fishing: Array
    catch_weight: Array | None = None
    landed_fraction: Array | None = None
    landings_weight: Array | None = None
    discards_weight: Array | None = None
    level: Array | None = None


class ProcessNoise(NamedTuple):
    """Of a state-space model: the SD of log survival by age, and the covariance of a year's step in log F at age."""

    survival_sd: Array
    fishing_covariance: Array


class Catchability(NamedTuple):
    """A fleet's q in `year`, its last with a catch, and each fitted process in log q: a deviation, SD and correlation.

    `ignores` names what the fitted q responds to, such as abundance. A process without an SD of its own is None.
    In a model with ages, F is `level` × `selectivity`, and the level is q × effort. All have a first axis of cases.
    """

    year: int
    value: Array
    processes: Mapping[str, tuple[Array, Array, Array] | None]
    ignores: tuple[str, ...]
    level: Array | None
    selectivity: Array | None


class Origin(Protocol):
    """What only a fitted model knows. Each part is worked out when it is asked for."""

    def nearby(self) -> "tuple[Assessment, Sensitivity] | None":
        """Cases close to the estimates, and what turns them into standard errors; None if there are cases already."""

    def bounds(self, name: str) -> tuple[float, float] | None:
        """Those of the parameter of this name, if there is one."""

    def catchability(self, fleet: str) -> Catchability: ...

    def doubts(self, *, curve: bool) -> list[str]:
        """What the reader of an interval should know; with `curve`, about the stock-recruit curve too."""


@lru_cache(maxsize=64)
def _equal_weights(first: int, last: int, count: int) -> Array:
    weights = np.zeros(count)
    weights[first : last + 1] = 1 / (last + 1 - first)
    return frozen(weights)


class Assessment(Printed, msgspec.Struct, frozen=True, eq=False, dict=True, weakref=True):
    """Numbers, fishing and biology, each [years, ages]. Reference points, forecasts and advice need nothing more.

    Several replicates of a stock are one Assessment whose `numbers` and `fishing`, and any other table that differs
    between them, have a first axis of cases. Years after `last_catch_year` have numbers but no catch: their F, if they
    have one, is an extrapolation. `dynamics` names the catch equation: "baranov"; "pope", a mid-year catch with F as a
    rate; "harvest_rate", a mid-year pulse; or "production". A model without ages has none in `ages`, one column of
    biomass, and in `growth` its "capacity" and either "growth_rate" and "shape", or "recruits". `failure` says why the
    fit behind it is no basis for advice.
    """

    years: Labels
    ages: Labels
    numbers: Array
    natural_mortality: Array
    fleets: tuple[FleetHistory, ...]
    fbar_ages: tuple[int, int] | None
    last_catch_year: int
    weight: Array | None = None
    maturity: Array | None = None
    fishing_before_spawning: Array | None = None
    mortality_before_spawning: Array | None = None
    plus_group: bool = True
    dynamics: Dynamics = "baranov"
    curve: Curve | None = None
    growth: Mapping[str, Array] = msgspec.field(default_factory=dict)
    noise: ProcessNoise | None = None
    name: str = ""
    failure: str | None = None
    notes: tuple[str, ...] = ()
    origin: Origin | None = None

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed."""
        return msgspec.structs.replace(self, **changes)

    @property
    def cases(self) -> int | None:
        """How many replicates there are; None for a single stock."""
        return len(self.numbers) if self.numbers.ndim == 3 else None

    @cached_property
    def fbar_weights(self) -> Array:
        """Each age's weight in mean F."""
        first, last = self.fbar_ages or (0, 0)
        youngest = self.ages.item(0) if self.fbar_ages else 0
        return _equal_weights(first - youngest, last - youngest, self.numbers.shape[-1])

    @cached_property
    def fishing_mortality(self) -> Array:
        """Of all fleets; in a production model, the harvest rate."""
        return self.fishing_in(EVERY_YEAR)

    @cached_property
    def fbar(self) -> Array:
        return self.mean_f(self.fishing_mortality)

    @cached_property
    def ssb(self) -> Array | None:
        """NaN in a year that lacks biology. In a model without ages it is the exploitable biomass."""
        return self.spawners_in(EVERY_YEAR)

    @property
    def recruitment(self) -> Array | None:
        return self.numbers[..., 0] if self.ages.size else None

    @cached_property
    def catch(self) -> Array | None:
        """The weight that numbers and F imply, for all fleets; NaN after the last year with a catch."""
        if self.weight is None and any(fleet.catch_weight is None for fleet in self.fleets):
            return None
        total = np.zeros(self.numbers.shape[:-1])
        for fleet, caught in zip(self.fleets, self.caught_in(EVERY_YEAR), strict=True):
            own, stock = (np.nan if table is None else table for table in (fleet.catch_weight, self.weight))
            total += np.where(caught == 0, 0.0, caught * np.where(np.isnan(own), stock, own)).sum(axis=-1)
        return np.where(self.years > self.last_catch_year, np.nan, total)

    def nearby(self) -> "tuple[Assessment, Sensitivity] | None":
        """As an Origin's; None if nothing is known of the uncertainty."""
        found = None if self.origin is None else self.origin.nearby()
        return found and (found[0].replace(fbar_ages=self.fbar_ages, curve=self.curve and found[0].curve), found[1])

    def row(self, year: int) -> slice:
        """The rows of a table that hold one year."""
        start = year - int(self.years[0])
        return slice(start, start + 1)

    def mean_f(self, fishing: Array) -> Array:
        """Of F [..., ages]. Unlike a matrix product, it is the same to the last bit in any batch of cases."""
        return np.add.reduce(fishing * self.fbar_weights, axis=-1)

    def pressure_in(self, rows: slice) -> Array:
        """All fleets' `fishing`."""
        first, *others = (fleet.fishing[..., rows, :] for fleet in self.fleets)
        return sum(others, first)

    def deaths_in(self, rows: slice) -> Array:
        """F, the catch in numbers, and the survivors at the start of the next year: [3, ..., years, ages]."""
        numbers, natural = self.numbers[..., rows, :], self.natural_mortality[..., rows, :]
        natural = natural if natural.shape == numbers.shape else np.broadcast_to(natural, numbers.shape)
        return deaths(DYNAMICS[self.dynamics], self.plus_group, numbers, natural, self.pressure_in(rows))

    def fishing_in(self, rows: slice) -> Array:
        return self.deaths_in(rows)[0] if self.dynamics == "harvest_rate" else self.pressure_in(rows)

    def caught_in(self, rows: slice) -> list[Array]:
        """Each fleet's catch in numbers."""
        pressure = self.pressure_in(rows)
        caught = self.numbers[..., rows, :] * pressure if self.dynamics == "production" else self.deaths_in(rows)[1]
        if len(self.fleets) == 1:
            return [caught]
        return [caught * fleet.fishing[..., rows, :] / np.where(pressure > 0, pressure, 1.0) for fleet in self.fleets]

    def spawners_in(self, rows: slice) -> Array | None:
        """Σ N maturity weight exp(-pF F - pM M)."""
        if self.weight is None or self.maturity is None:
            return None
        maturity = self.maturity[..., rows, :]
        spawning = self.numbers[..., rows, :] * maturity * self.weight[..., rows, :]
        for share, rate in (
            (self.fishing_before_spawning, self.fishing_in(rows)),
            (self.mortality_before_spawning, self.natural_mortality[..., rows, :]),
        ):
            if share is not None and (part := share[..., rows, :]).any():
                spawning = spawning * np.exp(-part * rate)
        return np.where(maturity == 0, 0.0, spawning).sum(axis=-1)

    def _blocks(self) -> Iterator[str | Rows]:
        ages = f", ages {span(self.ages)}" if self.ages.size else ""
        yield f"Assessment{f' of {self.name}' if self.name else ''}: {span(self.years)}{ages}"
        if self.cases is not None:
            yield f"{self.cases:,} replicates"
            return
        named = {
            "spawning biomass": self.ssb,
            "mean F": self.fbar,
            "recruitment": self.recruitment,
            "catch": self.catch,
        }
        columns = {title: values for title, values in named.items() if values is not None}
        rows = range(len(self.years))[-YEARS_SHOWN:]
        yield ""
        yield Rows(
            [["year", *columns], *([str(self.years[k]), *(number(one[k]) for one in columns.values())] for k in rows)]
        )
        yield from (note for note in (self.failure, *self.notes) if note)
