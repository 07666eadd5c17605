"""The sampling design of a closed loop: which data go on being collected, and the stock that its manager is given."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass.components.terms import Covariate, Free, Polynomial, Power, Spline, Term
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.practice import RECENT, raised_sum, recent_rows, usual, usual_interval
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Model, with_settings_of
from yearclass.inference.observer import Observer
from yearclass.models.years import moved
from yearclass.simulation.closed_loop.procedure import Procedure
from yearclass.simulation.closed_loop.truth import Conditioning

Field = tuple[str, str]  # a series, and one of its tables
FIELDS = ("at_age", "total", "composition")
MEANS = ("weight", "landed_fraction", "landed_weight", "discard_weight")
MISSED = 2  # a survey has ended if it missed so many of its turns before the intermediate year


@dataclass(frozen=True, eq=False)
class Schedule:
    """One field of a series, last sampled in the row `last` and every `interval` years from then on.

    In the year of an assessment it is known up to `lag` years before. `seen` marks its columns that get values, and
    `caught` those among them that have ever had a fish.
    """

    series: Fleet | Survey
    field: str
    last: int
    interval: int
    lag: int
    seen: Mask
    caught: Mask

    @property
    def key(self) -> Field:
        return self.series.name, self.field

    def is_due(self, row: int) -> bool:
        return row > self.last and not (row - self.last) % self.interval


def schedules_of(series: Fleet | Survey, now: int, fitted: Mapping[str, Mask]) -> Iterator[Schedule]:
    """Its fields that go on, each as it was in most of its last sampled years. A zero that is `fitted` is a sample."""
    tables = {name: table.reshape(len(table), -1) for name in FIELDS if (table := getattr(series, name)) is not None}
    catches = [name for name in tables if name != "composition"] if isinstance(series, Fleet) else []
    usual_catches = [name for name in catches if _mostly((tables[name][:now] >= 0).any(axis=1)[-RECENT:])]
    for field, table in tables.items():
        sampled = (table > 0) | fitted.get(f"{series.name}.{field}", False)
        if not len(rows := recent_rows(sampled)):
            continue
        last, interval, ever = int(rows[-1]), usual_interval(sampled), (table > 0).any(axis=0)
        if field in (usual_catches or catches):
            seen = (table[rows] >= 0).any(axis=0)
            yield Schedule(series, field, now - 1, 1, 1, seen, seen & ever)
        elif field not in catches and (last + MISSED * interval >= now or _was_closed(series, last + 1, now)):
            seen, lag = _mostly(table[rows] >= 0), 0 if isinstance(series, Survey) and last >= now else 1
            yield Schedule(series, field, last, interval, lag, seen, seen & ever)


def _mostly(marked: Mask) -> Mask:
    """Whether half or more of the rows are marked."""
    return 2 * marked.sum(axis=0) >= len(marked)


def _was_closed(series: Fleet | Survey, first: int, stop: int) -> bool:
    """Whether it is a fleet that had nothing to sample in these rows."""
    tables = [table[first:stop] for table in (series.at_age, series.total) if table is not None]
    return isinstance(series, Fleet) and not any((table > 0).any() for table in tables)


class SamplingDesign:
    """`stock` runs to the last year, with the real data, mean biology, and each series' usual CV and sample size.

    Every catch goes on, and so does each fitted survey that has not ended. `rows` has the last fitted rows of each
    observation that goes on, and `effort_rows` each fleet's last with both effort and fishing.
    """

    def __init__(self, world: Conditioning) -> None:
        assert world.fit is not None
        self.world, self.solution, self.fitter = world, world.fit.solution, world.fit.fitter
        self.real, used = self.fitter.stock, {seen.name: seen.used for seen in self.fitter.observations}
        self.schedules = [
            schedule
            for series in self.real.series
            for schedule in schedules_of(series, world.now, used)
            if isinstance(series, Fleet) or ".".join(schedule.key) in used
        ]
        names = [name for one in self.schedules for name in self.fitted_as(one, used)]
        self.rows = {name: recent_rows(used[name]) for name in names}
        self.effort_rows = {}
        for fleet, history in zip(self.real.fleets, world.state.fleets, strict=True):
            if fleet.effort is not None:
                fished = (fleet.effort[: world.now] > 0) & history.fishing[: world.now].any(axis=1)
                if fished.any():
                    self.effort_rows[fleet.name] = int(np.flatnonzero(fished)[-1])
        self.fields = [one.key for one in self.schedules] + [(name, "effort") for name in self.effort_rows]
        self.stock = self._extended()
        self._models: dict[tuple[Model, int], Model] = {}

    @staticmethod
    def fitted_as(schedule: Schedule, observations: Iterable[str]) -> list[str]:
        """The observations of the model that a field makes: itself, a total and shares, or none if it is exact."""
        series, own = schedule.series, ".".join(schedule.key)
        if own in observations:
            return [own]
        parts = [field for field in ("total", "composition") if schedule.field == "at_age"]
        return [name for field in parts if (name := f"{series.name}.{field}") in observations]

    @cached_property
    def observer(self) -> Observer:
        efforts = {f"catchability:{name}": np.array([row]) for name, row in self.effort_rows.items()}
        efforts = {name: rows for name, rows in efforts.items() if name in self.fitter.axes}
        return self.solution.simulator().observer(self.rows | efforts)

    @property
    def surveys(self) -> list[str]:
        """Those that go on."""
        return list(dict.fromkeys(one.series.name for one in self.schedules if isinstance(one.series, Survey)))

    def terms(self, name: str) -> tuple[Term, ...]:
        return self.fitter.spec[name].terms if name in self.fitter.spec else ()

    def known_rows(self, procedure: Procedure, row: int) -> dict[Field, int]:
        """The last row of each table that an assessment in `row` has. Real data are never withheld."""
        found = {
            one.key: max(row - procedure.survey_lags.get(one.series.name, one.lag) - procedure.data_lag, one.last)
            for one in self.schedules
        }
        last_catch = self.world.last_catch_row(row, procedure.data_lag)
        return found | {(name, "effort"): last_catch for name in self.effort_rows}

    def stocks(self, tables: Mapping[Field, Array], known: Mapping[Field, int]) -> Callable[[int], Stock]:
        """What makes a replicate's stock, with its `tables` as far as they are `known`."""
        rows, first = max(max(known.values()) + 1, len(self.real.years)), int(self.stock.years[0])
        stock, shown = self.stock.until(first + rows - 1), {}
        for key, table in tables.items():
            real = getattr(stock[key[0]], key[1])
            shown[key] = table[:, :rows].reshape(-1, *real.shape).copy()
            shown[key][:, known[key] + 1 :] = real[known[key] + 1 :]

        def stock_of(position: int) -> Stock:
            data: dict[str, dict[str, Array]] = {name: {} for name, _ in shown}
            for (name, field), table in shown.items():
                data[name][field] = table[position]
            return stock.set_years(first, data)  # type: ignore[arg-type]

        return stock_of

    def model_for(self, model: Model, stock: Stock) -> Model:
        """With its settings in years moved on to the end of the stock, and the true stock's ages of mean F."""
        if (key := (model, int(stock.years[-1]))) not in self._models:
            found, ages = moved(with_settings_of(model, self.real), self.real, key[1])[0], self.world.state.fbar_ages
            if getattr(found, "fbar_ages", None) not in (None, ages):
                found = found.replace(fbar_ages=ages)
            self._models[key] = found
        return self._models[key]

    def index_field(self, name: str) -> Schedule:
        for one in self.schedules:
            if one.series.name == name and one.field != "composition":
                return one
        raise InputError(f"rule.survey: {name!r} has only a composition, which is no index; choose another survey")

    def index(self, name: str, table: Array) -> Array:
        """A survey's index of biomass [replicates, years], from its table [replicates, years, columns]."""
        schedule, survey = self.index_field(name), self.stock[name]
        if schedule.field == "at_age" and survey.units == "numbers":
            assert self.stock.weight is not None
            weights = self.stock.weight[:, survey.ages - self.stock.ages[0]] if survey.weight is None else survey.weight
            table = np.where(table == 0, 0.0, table * weights[: table.shape[1]])
        return raised_sum(table[:, :, schedule.seen], schedule.last + 1)

    def real_index(self, name: str) -> Array:
        """By year."""
        table = getattr(self.real[name], self.index_field(name).field)
        return self.index(name, table.reshape(1, len(table), -1))[0]

    def trial_stock(self, procedure: Procedure) -> Stock:
        """That of the last assessment, with each series' last values repeated: to see that a model can take it."""
        tables = {}
        for key in self.fields:
            table = getattr(self.stock[key[0]], key[1]).reshape(len(self.stock.years), -1).copy()
            last = np.flatnonzero((table >= 0).any(axis=1))[-1]
            table[max(last + 1, self.world.now) :] = table[last]
            tables[key] = table[None]
        return self.stocks(tables, self.known_rows(procedure, len(self.stock.years) - 2))(0)

    def check_names(self, key: str, names: Iterable[str], *, fleets: bool = False) -> None:
        """Refuse a survey that the loop does not simulate."""
        known = [*self.surveys, *(self.effort_rows if fleets else ())]
        for name in names:
            if name in self.stock and name not in known:
                raise InputError(f"{key}: {name!r} is not a fitted survey that still goes on; choose from {known}")
            if name not in known:
                raise InputError(f"{key}: {unknown_name('survey', name, known)}")

    def notes(self) -> Iterator[str]:
        for survey in self.stock.surveys:
            if survey.name not in self.surveys:
                yield f"The survey {survey.name!r} has ended or is not fitted, so it gets no future values."
        for one in self.schedules:
            if one.interval > 1:
                yield f"{one.series.name!r} goes on being sampled every {one.interval} years."
            if isinstance(one.series, Survey) and (missed := one.last + one.interval) < self.world.now:
                yield (
                    f"{one.series.name!r} has no value in {self.world.years[missed]}, which is taken for a cancelled "
                    "cruise. If its results always come late, give survey_lags."
                )
        for name in (*self.surveys, *self.effort_rows):
            if self.observer.processes(self.solution.point[None], name, self.world.now - 1):
                yield f"The true catchability of {name!r} goes on changing at random, as it was fitted to."
            if any(map(_is_held, self.terms(name))):
                yield f"The fitted trend in the true catchability of {name!r} stops at its last value."

    def _extended(self) -> Stock:
        world, real = self.world, self.real
        stock = real.extended(max(int(world.years[-1]), int(real.years[-1])))
        data: dict[str, dict[str, Array]] = {}
        for series in real.series:
            own = [one for one in self.schedules if one.series is series]
            data[series.name] = {
                name: world.expected(table, weights="weight" in name)
                for name, table in series.tables.items()
                if name in MEANS
            }
            for name, given in series.tables.items() if own else ():
                if name in ("cv", "sample_size", "plus_age") or (name == "effort" and isinstance(series, Survey)):
                    data[series.name][name] = self._design_value(name, given, own)
        biology = {name: world.expected(table, weights="weight" in name) for name, table in real.tables.items()}
        stock = stock.set_years(int(real.years[0]), data, **biology)  # type: ignore[arg-type]
        return stock.replace(fbar_ages=world.state.fbar_ages)

    def _design_value(self, name: str, given: Array, schedules: list[Schedule]) -> Array:
        """A series' CV, sample size, plus age or effort in every year. The last two go with its last catchability."""
        schedule = schedules[-1] if name == "sample_size" else schedules[0]
        rows = recent_rows(getattr(schedule.series, schedule.field))
        table = np.full(len(self.world.years), np.nan)
        table[: len(given)] = given[: len(table)]
        first = max(schedule.last + 1, self.world.now)
        if name in ("cv", "sample_size"):
            table[first:] = usual(np.where(given[rows] > 0, given[rows], np.nan)) if given[rows].any() else 0.0
        else:
            table[first:] = given[rows[-1]]
        return table


def _is_held(term: Term) -> bool:
    """Whether it changed catchability in a way that says nothing of later years."""
    return isinstance(term, Free | Polynomial | Spline | Covariate) or (isinstance(term, Power) and bool(term.walk_sd))
