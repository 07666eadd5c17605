"""A fitted model's biology and fleets by age, averaged as Stock Synthesis averages them, for any number of cases.

Each array has a first axis of cases. Its `columns` are the females' ages, and then any males'.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from yearclass._core.population import DYNAMICS, FORMS, MEASURES, Population
from yearclass._core.program import Array
from yearclass._core.projection import equilibria
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass._spec.synthesis.tables import weights_at_age
from yearclass.advice.curve import Curve
from yearclass.components.synthesis import Benchmarks, Projection, Years
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.inference.synthesis.fitter import SynthesisFitter

MOST_CELLS = 500_000  # of one table of all the years, for the cases that are worked out together
_Parts = TypeVar("_Parts", bound=tuple[object, ...])


class Fishery(NamedTuple):
    """One year, or a mean of years. The last four are [fleets, columns]: what a fleet's F of 1 kills and keeps."""

    natural: Array
    fecundity: Array
    weight: Array
    dead: Array
    retained: Array
    dead_weight: Array
    retained_weight: Array

    def per_dead_fish(self, table: Array) -> Array:
        return quotient(table, self.dead)


def quotient(above: Array, below: Array, otherwise: float = 0.0) -> Array:
    """It is `otherwise` wherever nothing is below."""
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)


class Recruitment(NamedTuple):
    """`shares` [sexes] is what one recruit adds to the youngest age of each sex in January."""

    unfished_recruits: Array
    unfished_spawners: Array
    steepness: Array
    sd: Array
    shares: Array

    @property
    def curve(self) -> Curve:
        return Curve("beverton_holt", 0, {name: getattr(self, name) for name in self._fields[:4]})


def ages_of_f(spec: SynthesisSpec, oldest: int) -> tuple[int, int]:
    """Those whose numbers enter the F that the model reports."""
    form = spec.reporting
    if form.ages is not None:
        return min(form.ages[0], oldest - 2), min(form.ages[1], oldest - 2)
    return 0 if form.fishing == "apical" else form.summary_age, oldest


def population(spec: SynthesisSpec, fishery: Fishery, shares: Array, recruitment: Recruitment) -> Population:
    """For the kernels. Its level is the sum of the fleets' apical F."""
    cases, fleets, columns = fishery.dead.shape
    ages, sexes = np.arange(columns // len(spec.sexes)), len(spec.sexes)
    first, last = ages_of_f(spec, int(ages[-1]))
    counted = np.tile((ages >= first) & (ages <= last), sexes)
    return Population(
        cases=cases,
        fleets=fleets,
        ages=columns,
        dynamics=DYNAMICS[spec.dynamics],
        plus_group=True,
        natural=fishery.natural,
        selectivity=fishery.dead,
        shares=shares,
        fbar_weights=counted / counted.sum(),
        catch_weight=fishery.per_dead_fish(fishery.dead_weight),
        fecundity=fishery.fecundity,
        form=FORMS["beverton_holt"],
        curve=recruitment.curve.parameters(),
        discarded=fishery.per_dead_fish(np.maximum(fishery.dead - fishery.retained, 0.0)),
        discarded_weight=fishery.per_dead_fish(np.maximum(fishery.dead_weight - fishery.retained_weight, 0.0)),
        sexes=sexes,
        recruit_shares=recruitment.shares,
        measure=MEASURES[spec.reporting.fishing],
        stock_weight=fishery.weight,
    )


def window(given: Years, years: Labels) -> tuple[int, int]:
    """The first and the last year, within the stock's."""
    first, last = int(years[0]), int(years[-1])
    start, end = (first if one == "first" else min(max(last + one if one <= 0 else one, first), last) for one in given)
    if end < start:
        raise InputError(f"the years {list(given)} are {start} and {end}, which are out of order")
    return start, end


class Schedules:
    """The tables of some cases, in the stock's years and the `horizon` after them."""

    def __init__(self, fitter: SynthesisFitter, points: Array, horizon: int) -> None:
        self.spec, self.years, self.points = fitter.compiled.spec, fitter.years, points
        first, last = int(self.years[0]), int(self.years[-1]) + horizon
        self._tables = tables = fitter.schedules(points, first, last)
        self.numbers, self.fishing = self._columns(tables["numbers"]), tables["fishing"]
        weights = weights_at_age(fitter.stock, np.arange(first, last + 1))
        self.fleets = [fleet.name for fleet in fitter.stock.fleets]
        self._weights = self._columns(np.stack([weights[name] for name in self.fleets], axis=1)) if weights else None

    @staticmethod
    def _columns(table: Array) -> Array:
        return table.reshape(*table.shape[:-2], -1)

    def _rows(self, years: tuple[int, int]) -> slice:
        return slice(years[0] - int(self.years[0]), years[1] + 1 - int(self.years[0]))

    def fishery(self, biology_years: tuple[int, int], selectivity_years: tuple[int, int]) -> Fishery:
        """Selectivity at age and at length are each averaged, and then multiplied."""
        biology, selectivity = self._rows(biology_years), self._rows(selectivity_years)
        return self._combined(
            lambda table: table[:, biology].mean(axis=1), lambda table: table[:, selectivity].mean(axis=1)
        )

    def by_year(self) -> Fishery:
        """With an axis of the stock's years after that of the cases."""

        def past(table: Array) -> Array:
            return table[:, : len(self.years)]

        return self._combined(past, past)

    def _combined(self, biology: Callable[[Array], Array], selectivity: Callable[[Array], Array]) -> Fishery:
        """Each function takes a table [cases, years, ...] to the years that count."""
        tables = self._tables

        def selected(name: str) -> Array:
            return self._columns(selectivity(tables["age_selectivity"]) * selectivity(tables[name]))

        natural = biology(np.broadcast_to(tables["mortality"][:, None], tables["january_weight"].shape))
        fecundity = np.zeros(natural.shape)
        fecundity[..., 0, :] = biology(tables["fecundity"])
        numbers = [selected("dead"), selected("retained")]
        if self._weights is None:
            weights = [selected("dead_weight"), selected("retained_weight")]
        else:
            weights = [table * biology(self._weights[None]) for table in numbers]
        of_the_stock = (self._columns(table) for table in (natural, fecundity, biology(tables["january_weight"])))
        return Fishery(*of_the_stock, *numbers, *weights)

    def levels(self, years: Years) -> Array:
        """Each fleet's mean F."""
        return self.fishing[:, self._rows(window(years, self.years))].mean(axis=1)

    def shares(self, projection: Projection, years: Years | None = None) -> Array:
        """Of F: those of the `years`, or else the forecast's."""
        if years is None and projection.shares:
            levels = np.tile([projection.shares.get(name, 0.0) for name in self.fleets], (len(self.points), 1))
        else:
            levels = self.levels(years or projection.fishing_years)
        if not levels[0].any():
            first, last = window(years or projection.fishing_years, self.years)
            raise InputError(
                f"there is no catch in {first}-{last} to give the fleets' shares of F; change fishing_years"
            )
        return levels / levels.sum(axis=1, keepdims=True)

    @property
    def recruitment(self) -> Recruitment:
        """The fitted curve."""
        own, points = self.spec.recruits, self.points
        female = points[:, [own.female_fraction]]
        shares = np.hstack([female, 1 - female]) if len(self.spec.sexes) == 2 else np.ones(female.shape)
        return Recruitment(
            np.exp(points[:, own.log_unfished]),
            self._tables["unfished_output"],
            points[:, own.steepness],
            points[:, own.sd],
            shares * np.exp(self._tables["mortality"][..., 0] * own.settlement),
        )

    def benchmark(self, benchmarks: Benchmarks, projection: Projection) -> "Benchmark":
        biology, selectivity = (
            window(one, self.years) for one in (benchmarks.biology_years, benchmarks.selectivity_years)
        )
        fishery, shares = self.fishery(biology, selectivity), self.shares(projection, benchmarks.fishing_years)
        recruitment = self.recruitment
        if not benchmarks.keeps_curve:
            unfished = equilibria(population(self.spec, fishery, shares, recruitment), np.zeros((len(shares), 1)))
            recruitment = recruitment._replace(unfished_spawners=recruitment.unfished_recruits * unfished[2, :, 0])
        return Benchmark(fishery, shares, recruitment)


class Benchmark(NamedTuple):
    """What the reference points assume. The curve has the unfished output of their biology."""

    fishery: Fishery
    shares: Array
    recruitment: Recruitment

    def population(self, spec: SynthesisSpec) -> Population:
        return population(spec, self.fishery, self.shares, self.recruitment)


class Inputs(NamedTuple):
    """All that follows a fit rests on. `future` has a Fishery for each year of the forecast, or one for them all."""

    benchmark: Benchmark
    future: tuple[Fishery, ...]
    shares: Array
    recent: Array
    recruitment: Recruitment
    survivors: Array

    @classmethod
    def of(cls, schedules: Schedules, benchmarks: Benchmarks, projection: Projection) -> "Inputs":
        last, chosen = int(schedules.years[-1]), projection.selectivity_years
        changes = chosen == "follow" or schedules.spec.empirical_weights
        future = tuple(
            schedules.fishery((year, year), (year, year) if chosen == "follow" else window(chosen, schedules.years))
            for year in range(last + 1, last + 1 + (projection.horizon if changes else 1))
        )
        return cls(
            schedules.benchmark(benchmarks, projection),
            future,
            schedules.shares(projection),
            schedules.levels(projection.fishing_years).sum(axis=1),
            schedules.recruitment,
            schedules.numbers[:, -1],
        )


def in_batches(fitter: SynthesisFitter, points: Array, horizon: int, keep: Callable[[Schedules], _Parts]) -> _Parts:
    """What `keep` takes from the schedules of all the points, which are never all in memory at once."""
    stock = fitter.stock
    size = max(MOST_CELLS // ((len(stock.years) + horizon) * len(stock.fleets) * stock.sexes * len(stock.ages)), 1)
    kept = (keep(Schedules(fitter, points[at : at + size], horizon)) for at in range(0, len(points), size))
    return _joined(_joined([parts]) for parts in kept)  # each is copied first, since a view would hold all its batch


def _joined(batches: Iterable[_Parts]) -> _Parts:
    """Tuples of arrays, and of such tuples, along the axis of cases."""
    first, *later = batches

    def parts() -> Iterator[object]:
        for same in zip(first, *later, strict=True):
            yield _joined(same) if isinstance(same[0], tuple) else np.concatenate(same)

    return getattr(type(first), "_make", tuple)(parts())  # type: ignore[return-value]
