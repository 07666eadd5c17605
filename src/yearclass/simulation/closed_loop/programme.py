"""Which data go on being collected, and the stock that the manager's assessment is given."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass.components.state_space import PowerAtAge
from yearclass.components.terms import Blocks, Constant, Power, Term
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError, unknown_name
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.procedure import Procedure
from yearclass.simulation.closed_loop.sampling import FIELDS, schedule_of

Field = tuple[str, str]  # a series, and one of its tables
MEANS = ("weight", "landed_fraction", "landed_weight", "discard_weight")


class Programme:
    """`stock` runs to the last year, with the real data, mean biology, and each series' last CV and sample size.

    Every catch goes on, and so does each fitted survey that has not ended.
    """

    def __init__(self, basis: Basis) -> None:
        assert basis.fit is not None
        self.basis, self.fitter = basis, basis.fit.fitter
        real, fitted = self.fitter.stock, {seen.name for seen in self.fitter.observations}
        self.schedules = [
            schedule
            for series in real.series
            for field in FIELDS
            if isinstance(series, Fleet) or f"{series.name}.{field}" in fitted
            if (schedule := schedule_of(basis, series, field))
        ]
        self.effort_rows = {}
        for fleet in real.fleets:
            fishing = basis.state.fleets[self.fleet_position(fleet.name)].fishing[: basis.now].sum(axis=1)
            if fleet.effort is not None and len(
                rows := np.flatnonzero((fleet.effort[: basis.now] > 0) & (fishing > 0))
            ):
                self.effort_rows[fleet.name] = int(rows[-1])
        self.fields = [(one.series.name, one.field) for one in self.schedules]
        self.fields += [(name, "effort") for name in self.effort_rows]
        self.stock = self._extended(real)
        self._real_rows = len(real.years)

    @property
    def surveys(self) -> list[str]:
        """Those that go on."""
        return list(dict.fromkeys(one.series.name for one in self.schedules if isinstance(one.series, Survey)))

    def fleet_position(self, name: str) -> int:
        return [fleet.name for fleet in self.basis.state.fleets].index(name)

    def terms(self, name: str) -> tuple[Term, ...]:
        return tuple(getattr(self.fitter.model, "catchability", {}).get(name, ()))

    def pooled(self, series: Fleet | Survey, table: Array) -> Array:
        """From [replicates, the stock's ages] to the series' own, with any plus group of its own."""
        first, ages = int(series.ages[0] - self.stock.ages[0]), series.ages.tolist()
        own, plus_age = table[:, first : first + len(ages)].copy(), ages[-1]
        if series.plus_age is not None and np.isfinite(latest := self.stock[series.name].tables["plus_age"][-1]):
            plus_age = int(latest)
        elif not self.stock.ends_in_plus_group(series):
            return own
        own[:, ages.index(plus_age)] = table[:, first + ages.index(plus_age) :].sum(axis=1)
        own[:, ages.index(plus_age) + 1 :] = 0
        return own

    def own_ages(self, series: Fleet | Survey, table: Array) -> Array:
        return table[:, series.ages - self.stock.ages[0]] if table.shape[1] == len(self.stock.ages) else table

    def known_rows(self, procedure: Procedure, row: int) -> dict[Field, int]:
        """The last row of each table that an assessment in `row` has. Real data are never withheld."""
        found = {
            (one.series.name, one.field): max(
                row - procedure.survey_lags.get(one.series.name, one.lag) - procedure.data_lag, one.last
            )
            for one in self.schedules
        }
        last_catch = max(row - 1 - procedure.data_lag, self.basis.now - 1)
        return found | {(name, "effort"): last_catch for name in self.effort_rows}

    def stocks(self, tables: Mapping[Field, Array], known: Mapping[Field, int]) -> Callable[[int], Stock]:
        """What makes a replicate's stock, with its `tables` as far as they are `known`."""
        rows, first = max(max(known.values()) + 1, self._real_rows), int(self.stock.years[0])
        stock, shown = self.stock.until(first + rows - 1), {}
        for key, table in tables.items():
            real = getattr(stock[key[0]], key[1])
            shown[key] = table[:, :rows].reshape(-1, *real.shape).copy()
            shown[key][:, known[key] + 1 :] = real[known[key] + 1 :]

        def stock_of(position: int) -> Stock:
            data: dict[str, Any] = {name: {} for name, _ in shown}
            for (name, field), table in shown.items():
                data[name][field] = table[position]
            return stock.set_years(first, data)

        return stock_of

    def index_weights(self, name: str) -> tuple[Field, Array]:
        """A survey's table, and what each cell counts for in its index of biomass."""
        survey = self.stock[name]
        for one in self.schedules:
            if one.series.name == name and one.field != "composition":
                weights = np.ones((len(self.stock.years), 1))
                if one.field == "at_age" and survey.units == "numbers":
                    assert self.stock.weight is not None
                    weights = self.own_ages(survey, self.stock.weight) if survey.weight is None else survey.weight
                return (name, one.field), np.where(one.seen, weights, 0.0)
        raise InputError(f"rule.survey: {name!r} has only a composition, which is no index; choose another survey")

    def trial_stock(self, procedure: Procedure) -> Stock:
        """That of the last assessment, with each series' last values repeated: to see that a model can take it."""
        tables = {}
        for key in self.fields:
            table = getattr(self.stock[key[0]], key[1]).reshape(len(self.stock.years), -1).copy()
            last = np.flatnonzero((table >= 0).any(axis=1))[-1]
            table[last + 1 :] = table[last]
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
        for name in (*self.surveys, *self.effort_rows):
            terms = [one for one in self.terms(name) if not (isinstance(one, Power) and one.walk_sd is None)]
            if any(not isinstance(term, Constant | Blocks | PowerAtAge) for term in terms):
                yield f"The true catchability of {name!r} goes on from its last value, without its fitted changes."

    def _extended(self, real: Stock) -> Stock:
        basis = self.basis
        stock = real.extended(max(int(basis.years[-1]), int(real.years[-1])))
        data: dict[str, Any] = {}
        for series in real.series:
            data[series.name] = {
                name: basis.expected(table, weights="weight" in name)
                for name, table in series.tables.items()
                if name in MEANS
            }
            for name in series.tables.keys() & {"cv", "sample_size", "plus_age", "effort"}:
                lasts = [one.last for one in self.schedules if one.series.name == series.name]
                if lasts and not (name == "effort" and isinstance(series, Fleet)):
                    table, last = stock[series.name].tables[name][: len(basis.years)].copy(), min(lasts)
                    given = np.flatnonzero(np.isfinite(table[: last + 1]))
                    latest = table[last if name == "plus_age" or not len(given) else given[-1]]
                    table[last + 1 :] = np.where(np.isnan(table[last + 1 :]), latest, table[last + 1 :])
                    data[series.name][name] = table
        biology = {name: basis.expected(table, weights="weight" in name) for name, table in real.tables.items()}
        return stock.set_years(int(real.years[0]), data, **biology)
