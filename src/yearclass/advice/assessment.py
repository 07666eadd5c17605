"""The state of a stock by year and age, from a fit or from another tool: the one record that advice is made from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from yearclass._core.population import DYNAMICS, Population
from yearclass._core.program import Array
from yearclass._core.projection import deaths
from yearclass._engine.curvature import MATERIAL
from yearclass._limits import ROUNDED_ONE, whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.advice.curve import Curve
from yearclass.data.arrays import floats, frozen
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.observer import Process
from yearclass.inference.persistence import Persistence

if TYPE_CHECKING:
    from pandas import DataFrame

    from yearclass.inference.fit import Fit

STEP = 1e-6
Dynamics = Literal["baranov", "pope", "harvest_rate", "production"]
PULSES = ("harvest_rate", "production")  # the dynamics whose level of fishing is a harvest rate
EVERY_YEAR = slice(None)
YEARS_SHOWN = 10
BIOLOGY = ("natural_mortality", "weight", "maturity", "fishing_before_spawning", "mortality_before_spawning")
OF_THE_CATCH = ("catch_weight", "landed_fraction", "landings_weight", "discards_weight")
SHARES = ("maturity", "fishing_before_spawning", "mortality_before_spawning", "landed_fraction")


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Reads cases that are the estimates, and then a STEP from them along each axis of their covariance.

    The first `curved` axes have the SDs `lengths`. Along the others the data determine nothing. The first
    `between_structures` of them lead to the other structures of an ensemble.
    """

    lengths: Array
    curved: int
    includes_variances: bool
    between_structures: int = 0

    def responses(self, values: Array, *, log: bool = True) -> tuple[Array, NDArray[np.bool_]]:
        """From `values` [cases, ...]: their change for one SD along each axis, and which the data do not determine.

        With `log` the changes are relative, and 0 for a value of 0.
        """
        changes = np.einsum("k,k...->k...", self.lengths / STEP, values[1:] - values[0])
        if log:
            changes = changes / np.where(values[0] == 0, np.inf, values[0])
        return changes[: self.curved], np.linalg.norm(changes[self.curved :], axis=0) > MATERIAL

    def standard_errors(self, values: Array, *, within_structure: bool = False) -> Array:
        """Relative to the estimates; NaN where the data do not determine them."""
        changes, undetermined = self.responses(values)
        if within_structure:
            changes = changes[self.between_structures :]
        return np.where(undetermined, np.nan, np.linalg.norm(changes, axis=0))


class FleetHistory(NamedTuple):
    """One fleet's part of an `Assessment`. Its tables are [years, ages].

    Parameters
    ----------
    name
        The fleet's.
    fishing
        Its F or, in a pulse, the share of the fish that it asks for.
    catch_weight, landings_weight, discards_weight
        A weight that is absent is taken from `catch_weight`, and that from the stock.
    landed_fraction
        A share of the catch in numbers. Without it all is landed.
    level
        In a pulse, the fleet's harvest rate [years].

    Examples
    --------
    >>> trawl = yc.FleetHistory("trawl", np.array([[0.1, 0.4], [0.1, 0.3]]))
    """

    name: str
    fishing: Array
    catch_weight: Array | None = None
    landed_fraction: Array | None = None
    landings_weight: Array | None = None
    discards_weight: Array | None = None
    level: Array | None = None


FLEET_TABLES = FleetHistory._fields[1:]


class ProcessNoise(NamedTuple):
    """Of a state-space model: the SD of log survival by age, and the covariance of a year's step in log F at age.

    The fractions of heavy tails are in that noise by age, with the recruits' first, and in the steps of F.
    """

    survival_sd: Array
    fishing_covariance: Array
    survival_tails: float | Array = 0.0
    fishing_tails: float = 0.0


class Catchability(NamedTuple):
    """A fleet's q in `year`, its last with a catch, and each fitted process in log q.

    `ignores` names what the fitted q responds to, such as abundance.
    In a model with ages, F is `level` × `selectivity`, and the level is q × effort. All have a first axis of cases.
    """

    year: int
    value: Array
    processes: Mapping[str, Process]
    ignores: tuple[str, ...]
    level: Array | None
    selectivity: Array | None


class Stated(NamedTuple):
    """What a `StockSynthesis` model states for itself. It has its own kind of F, and its own means of years.

    `series` has "ssb", "fbar" and "recruitment" by year. `benchmark` is what its reference points assume, with the
    `unfished_spawners` of their curve, and `future` what its forecast does, in each year or in all. Those and
    `next_ssb`, of the year after the last, always have a first axis of cases.
    """

    fit: "Fit | None"
    spec: SynthesisSpec
    series: Mapping[str, Array]
    next_ssb: Array
    biology_years: tuple[int, int]
    selectivity_years: tuple[int, int]
    benchmark: Population
    unfished_spawners: Array
    future: tuple[Population, ...]


class Origin(Protocol):
    """What only a fitted model knows. Each part is worked out when it is asked for."""

    def nearby(self, since: int | None = None, *, recruits: bool = False) -> "tuple[Assessment, Sensitivity] | None":
        """Cases close to the estimates, and what turns them into standard errors; None if there are cases already.

        With `since` there are fewer cases, which serve only for the years from then on, and for all the `recruits`.
        """

    def log_standard_errors(self, name: str, fbar_ages: tuple[int, int] | None) -> Array | None:
        """Of a state-space fit's "ssb" or "fbar"; None for another model, or a mean F over other ages than its own."""

    def bounds(self, name: str) -> tuple[float, float] | None:
        """Those of the parameter of this name, if there is one."""

    def catchability(self, fleet: str) -> Catchability: ...

    def doubts(self, *, curve: bool) -> list[str]:
        """What the reader of an interval should know; with `curve`, about the stock-recruit curve too."""


class Assessment(Printed, msgspec.Struct, frozen=True, eq=False, dict=True, weakref=True):
    """Numbers, fishing and biology, each [years, ages]. Reference points, forecasts and advice need nothing more.

    Several replicates of a stock are one Assessment whose `numbers` and `fishing`, and any other table that differs
    between them, have a first axis of cases. Years after `last_catch_year` have numbers but no catch: their F, if they
    have one, is an extrapolation. `dynamics` names the catch equation: "baranov"; "pope", a mid-year catch with F as a
    rate; "harvest_rate", a mid-year pulse; or "production". A model without ages has none in `ages`, one column of
    biomass, and in `growth` its "capacity" and either "growth_rate" and "shape", or "recruits". `failure` says why the
    fit behind it is no basis for advice.

    No data have seen the recruits of the last `unseen_recruits` years, so advice assumes them. `later` has, by year,
    the `biology` that is known or modelled beyond `years`. With `weighted_fbar`, mean F weights the ages by their
    numbers. `persistence` has the deviations of a state-space fit that go on into the future.

    That of a `StockSynthesis` fit has what the model has `stated`. With two `sexes`, its tables have a column for each
    of the females' ages, and then for each of the males'.

    Tables are checked and copied. Each may be a number or a row by age, and NaN is a gap.

    Parameters
    ----------
    years, ages
        Whole numbers that rise by 1.
    numbers, natural_mortality
        The numbers at the start of each year, and M.
    fleets
        A FleetHistory for each, with its F.
    fbar_ages, last_catch_year
        The first and last age of mean F, and the last year with a catch on record.
    weight, maturity, fishing_before_spawning, mortality_before_spawning
        What spawning biomass needs. The last two are the shares of F and M that precede spawning, by default 0.
    plus_group
        Whether the last age holds all older fish.

    Examples
    --------
    >>> import yearclass as yc
    >>> fleet = yc.FleetHistory("trawl", fishing=[0.1, 0.4, 0.4])
    >>> state = yc.Assessment([2019, 2020], [1, 2, 3], [900, 500, 400], 0.2, (fleet,), (2, 3), 2020)
    >>> state.replace(weight=[0.2, 0.8, 1.5], maturity=[0, 0.5, 1]).ssb.tolist()
    [800.0, 800.0]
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
    unseen_recruits: int = 0
    later: Mapping[int, Mapping[str, Array]] = msgspec.field(default_factory=dict)
    weighted_fbar: bool = False
    guessed_fbar_ages: bool = False  # whether a reader had to choose them
    units: str | None = None  # of biomass and catch in weight, for labels
    persistence: Persistence | None = None
    stated: Stated | None = None
    checked: bool = False  # whether the tables are known to be sound, and nobody else's to change

    def __post_init__(self) -> None:
        if not self.checked:
            for name, value in (_checked(self) | {"checked": True}).items():
                msgspec.structs.force_setattr(self, name, value)

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed, such as `weight=0.9 * state.weight`. They are checked and copied.

        A table that is changed loses its `later` rows.
        """
        if unknown := changes.keys() - set(self.__struct_fields__):
            raise InputError(f"replace: {unknown_name('field', min(unknown), self.__struct_fields__)}")
        if self.stated is not None:
            if others := changes.keys() - {"name", "units", "notes"}:
                raise InputError(f"replace: {min(others)} follows from the StockSynthesis model; change that instead")
            return self.unchecked(**changes)
        fields = msgspec.structs.asdict(self)
        fields.update(changes, checked=False)
        if "fbar_ages" in changes:
            fields["guessed_fbar_ages"] = False
        found = type(self)(**fields)
        if "later" not in changes:
            found = found.unchecked(later=self._later_beside(found))
        return found if found._layout == self._layout else found.unchecked(origin=None, persistence=None)

    def _later_beside(self, other: "Assessment") -> dict[int, dict[str, Array]]:
        """`later`, less the rows of any table that the `other` has changed, which would not follow on from it."""
        own, new = self.biology, other.biology
        same = {name for name in own.keys() & new.keys() if np.array_equal(own[name], new[name], equal_nan=True)}
        changed = (own.keys() | new.keys()) - same
        return {year: {name: rows[name] for name in rows if name not in changed} for year, rows in self.later.items()}

    @property
    def _layout(self) -> tuple[object, ...]:
        """What two assessments must share for the uncertainty of one to serve for the other."""
        labels = self.years.tobytes(), self.ages.tobytes(), tuple(fleet.name for fleet in self.fleets)
        return *labels, self.last_catch_year, self.dynamics, self.cases

    def unchecked(self, **changes: object) -> Self:
        """As `replace`, for tables that are sound already."""
        return msgspec.structs.replace(self, **changes)

    @property
    def sexes(self) -> int:
        return 1 if self.stated is None else self.stated.benchmark.sexes

    @property
    def column_ages(self) -> Labels:
        """The age of each column of the tables."""
        return np.tile(self.ages, self.sexes)

    @property
    def recruit_share(self) -> float:
        """What one recruit adds to the first column of the numbers."""
        shares = self.stated and self.stated.benchmark.recruit_shares
        return 1.0 if shares is None else float(shares[0][0])

    @property
    def last_seen_year(self) -> int:
        """The last year whose recruits any data have seen."""
        return self.years.item(-1) - self.unseen_recruits

    @property
    def recruits_seen(self) -> NDArray[np.bool_]:
        """By year."""
        return self.years <= self.last_seen_year

    @cached_property
    def biology(self) -> dict[str, Array]:
        """The tables of BIOLOGY that it has, and each fleet's under names such as "catch_weight:trawl"."""
        found = {name: getattr(self, name) for name in BIOLOGY}
        found |= {f"{name}:{fleet.name}": getattr(fleet, name) for fleet in self.fleets for name in OF_THE_CATCH}
        return {name: table for name, table in found.items() if table is not None}

    @property
    def last_biology_year(self) -> int:
        return max([self.years.item(-1), *self.later])

    def biology_in(self, year: int) -> Mapping[str, Array]:
        """The rows of `biology` in a year, which may be a `later` one."""
        if year > self.years.item(-1):
            return self.later.get(year, {})
        return {name: table[..., self.row(year).start, :] for name, table in self.biology.items()}

    @property
    def cases(self) -> int | None:
        """How many replicates there are; None for a single stock."""
        return len(self.numbers) if self.numbers.ndim == 3 else None

    @cached_property
    def fbar_weights(self) -> Array:
        """Each age's weight in mean F."""
        if self.fbar_ages is None:
            return np.eye(1, self.numbers.shape[-1])[0]
        first, last = self.fbar_ages
        weights, youngest = np.zeros(len(self.ages)), self.ages.item(0)
        weights[first - youngest : last + 1 - youngest] = 1 / (last + 1 - first)
        return weights if self.stated is None else np.tile(weights, self.sexes) / self.sexes

    @cached_property
    def fishing_mortality(self) -> Array:
        """Of all fleets; in a production model, the harvest rate."""
        return self.fishing_in(EVERY_YEAR)

    @cached_property
    def fbar(self) -> Array:
        if self.stated is not None:
            return self.stated.series["fbar"]
        if not self.weighted_fbar:
            return self.mean_f(self.fishing_mortality)
        weights = np.where(self.fbar_weights > 0, self.numbers, 0.0)
        return (weights * self.fishing_mortality).sum(axis=-1) / weights.sum(axis=-1)

    @cached_property
    def ssb(self) -> Array | None:
        """NaN in a year that lacks biology. In a model without ages it is the exploitable biomass."""
        return self.spawners_in(EVERY_YEAR)

    @property
    def recruitment(self) -> Array | None:
        if self.stated is not None:
            return self.stated.series["recruitment"]
        return self.numbers[..., 0] if self.ages.size else None

    @cached_property
    def catch(self) -> Array | None:
        """The weight that numbers and F imply, for all fleets; NaN after the last year with a catch."""
        return self.catch_of(*(fleet.name for fleet in self.fleets))

    def catch_of(self, *names: str) -> Array | None:
        """As `catch`, for the fleets of these names."""
        total = np.zeros(self.numbers.shape[:-1])
        for fleet, caught in zip(self.fleets, self.caught_in(EVERY_YEAR), strict=True):
            if fleet.name not in names:
                continue
            if self.weight is None and fleet.catch_weight is None:
                return None
            own, stock = (np.nan if table is None else table for table in (fleet.catch_weight, self.weight))
            total += np.where(caught == 0, 0.0, caught * np.where(np.isnan(own), stock, own)).sum(axis=-1)
        return np.where(self.years > self.last_catch_year, np.nan, total)

    def nearby(self, since: int | None = None, *, recruits: bool = False) -> "tuple[Assessment, Sensitivity] | None":
        """As an Origin's; None if nothing is known of the uncertainty."""
        if self.origin is None or (found := self.origin.nearby(since, recruits=recruits)) is None:
            return None
        choices = {name: getattr(self, name) for name in ("fbar_ages", "weighted_fbar", "unseen_recruits")}
        return found[0].unchecked(curve=self.curve and found[0].curve, **choices), found[1]

    def row(self, year: int) -> slice:
        """The rows of a table that hold one year."""
        start = year - int(self.years[0])
        return slice(start, start + 1)

    def mean_f(self, fishing: Array) -> Array:
        """The plain mean of F [..., ages]. Unlike a matrix product, it rounds alike in any batch of cases."""
        return np.einsum("...a,a->...", np.ascontiguousarray(fishing), self.fbar_weights)

    def pressure_in(self, rows: slice) -> Array:
        """All fleets' `fishing`."""
        total = self.fleets[0].fishing[..., rows, :]
        for fleet in self.fleets[1:]:
            total = total + fleet.fishing[..., rows, :]
        return total

    def harvest_rates(self, rows: slice) -> Array:
        """Each fleet's level in a pulse, or else its greatest pressure: [..., fleets, years]."""
        rates = [
            np.fmax.reduce(one.fishing[..., rows, :], axis=-1) if one.level is None else one.level[..., rows]
            for one in self.fleets
        ]
        return np.stack(np.broadcast_arrays(*rates), axis=-2)

    def deaths_in(self, rows: slice) -> Array:
        """F, the catch in numbers, and the survivors at the start of the next year: [3, ..., years, ages]."""
        numbers, natural = self.numbers[..., rows, :], self.natural_mortality[..., rows, :]
        natural = natural if natural.shape == numbers.shape else np.broadcast_to(natural, numbers.shape)
        return deaths(DYNAMICS[self.dynamics], self.plus_group, numbers, natural, self.pressure_in(rows), self.sexes)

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
        if self.stated is not None:
            return self.stated.series["ssb"][..., rows]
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

    def as_dict(self) -> dict[str, Json]:
        """The series by year, and numbers and F at age, in JSON's types."""
        tables = ("ssb", "fbar", "recruitment", "recruits_seen", "catch", "numbers", "fishing_mortality")
        return plain_fields(self, "name", "years", "ages", "fbar_ages", "last_catch_year", *tables, "failure", "notes")

    def to_frame(self) -> "DataFrame":
        """The series as a pandas frame, with a row for each year, or for each case and year."""
        series = {name: getattr(self, name) for name in ("ssb", "fbar", "recruitment", "catch")}
        case, year = np.meshgrid(np.arange(self.cases or 1), self.years, indexing="ij")
        index = {"year": year} if self.cases is None else {"case": case, "year": year}
        columns = index | {name: values for name, values in series.items() if values is not None}
        return data_frame({name: np.broadcast_to(one, year.shape).ravel() for name, one in columns.items()}, [*index])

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


def stacks(states: Sequence[Assessment]) -> Iterator[tuple[list[int], Assessment]]:
    """Single assessments by one model as the cases of as few as possible, each with the positions of its members.

    Advice for a stack takes hardly longer than for one member, and gives each the same result as it would get alone.
    """
    groups: dict[object, list[int]] = {}
    for position, one in enumerate(states):
        labels = one.years.tobytes(), one.ages.tobytes(), one.fbar_ages, one.last_catch_year, one.unseen_recruits
        kind = one.dynamics, one.plus_group, one.curve and one.curve[:2], one.noise is None, *one.later, *one.biology
        carried = one.persistence and tuple(getattr(part, "shape", part) for part in one.persistence)
        groups.setdefault((labels, kind, carried), []).append(position)
    for positions in groups.values():
        yield positions, _stacked([states[position] for position in positions])


def _stacked(states: Sequence[Assessment]) -> Assessment:
    def tables(owners: Sequence[object], names: Sequence[str]) -> dict[str, Array]:
        known = [name for name in names if getattr(owners[0], name) is not None]
        return {name: np.array([getattr(owner, name) for owner in owners]) for name in known}

    def values(mappings: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {name: np.array([one[name] for one in mappings]) for name in mappings[0]}

    first, by_fleet = states[0], zip(*(one.fleets for one in states), strict=True)
    return first.unchecked(
        **tables(states, ("numbers", *BIOLOGY)),
        fleets=tuple(FleetHistory(same[0].name, **tables(same, FLEET_TABLES)) for same in by_fleet),
        curve=first.curve and first.curve._replace(values=values([one.curve.values for one in states if one.curve])),
        growth=values([one.growth for one in states]),
        later={year: values([one.later[year] for one in states]) for year in first.later},
        origin=None,
        persistence=first.persistence and Persistence.stacked([one.persistence for one in states if one.persistence]),
    )


def _checked(state: Assessment) -> dict[str, object]:
    """The fields of a caller's assessment, with its tables as read-only copies of the full shape."""
    years, ages = _run(state.years, "years"), _run(state.ages, "ages")
    if not years.size or not state.fleets or not all(isinstance(fleet, FleetHistory) for fleet in state.fleets):
        raise InputError("an Assessment needs a year, and its fleets as a tuple of FleetHistory")
    if state.dynamics not in DYNAMICS:
        raise InputError(f"dynamics: {unknown_name('choice', state.dynamics, DYNAMICS)}")
    shape, cases = (len(years), len(ages) or 1), floats(state.numbers, "numbers").shape[:-2]

    def table(given: Array | None, name: str, owner: str = "") -> Array | None:
        if given is None:
            if name in ("numbers", "natural_mortality", "fishing"):
                raise InputError(f"an Assessment needs {owner}{name}")
            return None
        values, wanted = floats(given, owner + name), shape[:1] if name == "level" else shape
        if values.shape not in ((), wanted[-1:], wanted, (*cases, *wanted)):
            raise InputError(f"{owner}{name} must have the shape {wanted} of the years and ages, not {values.shape}")
        values = np.broadcast_to(values, np.broadcast_shapes(values.shape, wanted))
        wrong = (values < 0) | (values > ROUNDED_ONE if name in SHARES else np.isinf(values))
        if wrong.any() and state.failure is None:
            year, *age = np.argwhere(wrong)[0][-len(wanted) :]
            cell = f"year {years[year]}" + (f", age {ages[age[0]]}" if age and ages.size else "")
            limits = "from 0 to 1" if name in SHARES else "finite and 0 or more"
            raise InputError(f"{owner}{name}, {cell}: {values[wrong][0]:g} is not {limits}")
        return frozen(np.minimum(values, 1.0 if name in SHARES else np.inf, order="C"))

    found = {name: table(getattr(state, name), name) for name in ("numbers", *BIOLOGY)}
    fleets = tuple(
        FleetHistory._make(
            [one.name, *(table(getattr(one, key), key, f"fleet {one.name!r}, ") for key in FLEET_TABLES)]
        )
        for one in state.fleets
    )
    pair = None if state.fbar_ages is None else tuple(np.ravel(state.fbar_ages).tolist())
    if ages.size and not (pair and len(pair) == 2 and pair[0] in ages and pair[1] in ages and pair[0] <= pair[1]):
        raise InputError(f"fbar_ages must be a first and a last age within {span(ages)}, not {state.fbar_ages!r}")
    assert found["numbers"] is not None
    estimated = np.flatnonzero(~np.isnan(found["numbers"][..., 0]).reshape(-1, len(years)).all(axis=0))
    unseen = whole_number(state.unseen_recruits, "unseen_recruits", 0, len(years) - 1)
    return {
        **found,
        "years": years,
        "ages": ages,
        "fleets": fleets,
        "fbar_ages": pair,
        "last_catch_year": whole_number(state.last_catch_year, "last_catch_year", int(years[0]), int(years[-1])),
        "unseen_recruits": max(unseen, len(years) - 1 - int(estimated[-1]) if estimated.size and ages.size else 0),
    }


def _run(given: Labels, name: str) -> Labels:
    values = floats(given, name)
    if values.ndim != 1 or (values != np.round(values[:1]) + np.arange(len(values))).any():
        raise InputError(f"{name} must be whole numbers that rise by 1, not {given!r}")
    return frozen(values.astype(np.int64))
