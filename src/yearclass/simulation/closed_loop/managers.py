"""Each kind of procedure's advice for next year, for some replicates at once."""

from numbers import Real
from typing import Any

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment, Curve, FleetHistory
from yearclass.advice.basis import DEFAULTS
from yearclass.advice.rule import Rule, advised
from yearclass.advice.settings import ForecastSettings
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.models.base import Model
from yearclass.simulation.closed_loop.basis import BIOLOGY, Basis
from yearclass.simulation.closed_loop.noise import autocorrelated
from yearclass.simulation.closed_loop.observation import Data
from yearclass.simulation.closed_loop.population import Population
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure, Shortcut, Situation

FALLBACK_SD = 0.2


class Decision:
    """For each replicate: the advised TAC or F, NaN after a failure; and the SSB that the manager expects.

    `depleted` lifts the limits on the change in TAC.
    """

    def __init__(self, count: int) -> None:
        self.advice, self.ssb, self.depleted = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
        self.evaluations, self.max_gradient = np.zeros(count, np.int64), np.full(count, np.nan)
        self.reasons: dict[int, str] = {}


class Manager:
    """`decided` [replicates, years] holds each year's TAC, or its F under control of F, as far as it is set."""

    def __init__(
        self, procedure: Procedure, population: Population, decided: Array, settings: ForecastSettings
    ) -> None:
        self.procedure, self.population, self.basis = procedure, population, population.basis
        self.decided, self.settings = decided, settings

    def decide(self, row: int) -> Decision:
        """In the year of `row`, for the next."""
        raise NotImplementedError

    def last_catch_row(self, row: int) -> int:
        return max(row - 1 - self.procedure.data_lag, self.basis.now - 1)

    def apply_rule(self, decision: Decision, which: slice, source: Assessment, row: int, last_catch: int) -> None:
        """Forecast from the last catch through the years that are decided, and apply the rule to the next."""
        rule, controls_f = self.procedure.rule, self.procedure.control == "f"
        assert isinstance(rule, Rule)
        interim = self.decided[which, last_catch + 1 : row + 1] if last_catch < row else None
        found = advised(
            source,
            rule,
            int(self.basis.years[row + 1]),
            interim_catch=None if controls_f else interim,
            interim_f=interim if controls_f else None,
            settings=rolled(self.settings, last_catch + 1 - self.basis.now) if source.ages.size else DEFAULTS,
        )
        decision.advice[which], decision.ssb[which] = found.fbar if controls_f else found.catch, found.ssb
        decision.depleted[which] = found.ssb < rule.trigger


class Perfect(Manager):
    """Knows next year's numbers, biology and selectivity."""

    def decide(self, row: int) -> Decision:
        futures, decision, twice = self.population.futures, Decision(len(self.decided)), [row + 1, row + 1]
        years, numbers = self.basis.years[row : row + 2], self.population.numbers[:, row : row + 2]
        fleet = FleetHistory("all", futures.selectivity[:, twice], futures.catch_weight[:, twice])
        biology = {name: table[:, twice] for name, table in futures.biology.items()}
        self.apply_rule(decision, slice(None), _seen(self.basis, years, numbers, (fleet,), 0, biology), row, row)
        return decision


class Guessing(Manager):
    """The shortcut. It has the true past, but the numbers of the last catch year, and of any later, are in error."""

    def __init__(
        self, procedure: Procedure, population: Population, decided: Array, settings: ForecastSettings
    ) -> None:
        super().__init__(procedure, population, decided, settings)
        basis, shortcut, state = self.basis, procedure.assessment, self.basis.state
        assert isinstance(shortcut, Shortcut)
        normals = population.futures.noise.normals("assessment", basis.horizon)
        sd = usual_sd(basis) if shortcut.sd is None else shortcut.sd
        self.errors = shortcut.bias * np.exp(sd * autocorrelated(normals, shortcut.autocorrelation))
        tables = {name: getattr(state, name) for name in BIOLOGY}
        self.biology = {
            name: basis.expected(table, weights=name == "weight") for name, table in tables.items() if table is not None
        }
        self.catch_tables = [
            {
                name: basis.expected(table, weights="weight" in name)
                for name in ("catch_weight", "landed_fraction", "landings_weight", "discards_weight")
                if (table := getattr(fleet, name)) is not None
            }
            for fleet in state.fleets
        ]
        self.curve = state.curve and state.curve._replace(
            values={name: np.full(len(decided), value) for name, value in state.curve.values.items()}
        )

    def decide(self, row: int) -> Decision:
        basis, population, last_catch = self.basis, self.population, self.last_catch_row(row)
        rows, decision = last_catch + 1 + basis.known - basis.now, Decision(len(self.decided))
        numbers = population.numbers[:, :rows].copy()
        numbers[:, last_catch:] *= self.errors[:, row - basis.now, None, None]
        shares, fishing = population.futures.shares, population.fishing[:, :rows]
        if basis.state.dynamics == "harvest_rate":
            fishing = -np.expm1(-fishing)
        fleets = tuple(
            FleetHistory(
                fleet.name,
                fishing if len(shares) == 1 else fishing * share[:, :rows],
                **{name: table[:rows] for name, table in tables.items()},
            )
            for fleet, share, tables in zip(basis.state.fleets, shares, self.catch_tables, strict=True)
        )
        biology = {name: table[:rows] for name, table in self.biology.items()}
        seen = _seen(basis, basis.years[:rows], numbers, fleets, last_catch, biology, self.curve)
        self.apply_rule(decision, slice(None), seen, row, last_catch)
        return decision


class Indexing(Manager):
    """Follows one survey."""

    def __init__(self, data: Data, procedure: Procedure, decided: Array, settings: ForecastSettings) -> None:
        super().__init__(procedure, data.population, decided, settings)
        self.data = data

    def decide(self, row: int) -> Decision:
        rule, programme, decision = self.procedure.rule, self.data.observer.programme, Decision(len(self.decided))
        assert isinstance(rule, IndexRule)
        key, weights = programme.index_weights(rule.survey)
        rows = programme.known_rows(self.procedure, row)[key] + 1
        index = np.where(weights[:rows] > 0, self.data.tables[key][:, :rows] * weights[:rows], 0).sum(axis=2)
        index = np.ascontiguousarray(index[:, np.isfinite(index[0])])
        recent = index[:, -rule.recent :].mean(axis=1)
        if rule.harvest_rate is None:
            tac = self.decided[:, row] * recent / index[:, -rule.recent - rule.earlier : -rule.recent].mean(axis=1)
        else:
            tac = rule.harvest_rate * recent
        decision.depleted = recent < rule.trigger
        decision.advice = rule.multiplier * tac * np.where(decision.depleted, recent / (rule.trigger or 1), 1)
        return decision


class Assessing(Manager):
    """Gives each replicate's data to a model, to a user's function, or to both."""

    def __init__(self, data: Data, procedure: Procedure, decided: Array, settings: ForecastSettings) -> None:
        super().__init__(procedure, data.population, decided, settings)
        self.data, self.model = data, model_of(procedure, self.basis)
        self.starts = [self.basis.fit if procedure.assessment == "refit" else None] * len(decided)

    def decide(self, row: int) -> Decision:
        programme, decision = self.data.observer.programme, Decision(len(self.decided))
        stock_of = programme.stocks(self.data.tables, programme.known_rows(self.procedure, row))
        for position in range(len(self.decided)):
            try:
                self._decide_one(decision, position, stock_of(position), row)
            except Exception as error:  # one extreme stock, or a user's function, must not end the run
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                decision.reasons[position] = f"{kind}{error}"
        return decision

    def _decide_one(self, decision: Decision, position: int, stock: Stock, row: int) -> None:
        fit = None
        if self.model is not None:
            for start in (self.starts[position], None)[self.starts[position] is None :]:
                fit = self.model.fit(stock, start=start)
                decision.evaluations[position] += fit.solution.ending.evaluations
                if fit.converged:
                    break
            assert fit is not None
            decision.max_gradient[position] = fit.solution.ending.max_gradient
            if not fit.converged:
                decision.reasons[position] = f"The assessment failed: {fit.status.cause}."
                return
            self.starts[position] = fit
        if isinstance(rule := self.procedure.rule, Rule):
            assert fit is not None
            self.apply_rule(
                decision, slice(position, position + 1), self.basis.assessed(fit), row, self.last_catch_row(row)
            )
            return
        assert callable(rule)
        year, replicate = int(self.basis.years[row + 1]), self.population.futures.noise.replicates[position]
        tac = rule(Situation(stock, year, float(self.decided[position, row]), fit, replicate))
        if not (isinstance(tac, Real) and 0 <= float(tac) < np.inf):
            raise InputError(f"the rule must return a TAC of 0 or more, not {tac!r}")
        decision.advice[position] = tac


def manager_for(
    procedure: Procedure, population: Population, data: Data | None, decided: Array, settings: ForecastSettings
) -> Manager:
    if data is not None:
        return (Indexing if isinstance(procedure.rule, IndexRule) else Assessing)(data, procedure, decided, settings)
    if procedure.assessment == "perfect":
        return Perfect(procedure, population, decided, DEFAULTS)
    return Guessing(procedure, population, decided, settings)


def model_of(procedure: Procedure, basis: Basis) -> Model | None:
    if procedure.assessment == "refit":
        assert basis.fit is not None
        return basis.fit.model
    return procedure.assessment if isinstance(procedure.assessment, Model) else None


def usual_sd(basis: Basis) -> float:
    """Of the shortcut's error."""
    sd = np.nan if basis.fit is None else basis.fit.solution.log_standard_errors("ssb")[basis.known - 1]
    return float(sd) if sd > 0 else FALLBACK_SD


def rolled(settings: ForecastSettings, years: int) -> ForecastSettings:
    """For an assessment so many years later. Windows move on, but that of recruitment keeps its first year; recruits
    that were given for particular years no longer apply.
    """
    if not years or settings == DEFAULTS:
        return settings
    changes: dict[str, object] = {}
    for name in ("years", "selectivity_years", "landed_years", "recruitment_years"):
        if (given := getattr(settings, name)) is not None:
            changes[name] = int(np.min(given)) + years * (name != "recruitment_years"), int(np.max(given)) + years
    if np.ndim(settings.recruitment):  # type: ignore[arg-type]
        changes["recruitment"] = None
    if settings.last_recruits != "typical":
        changes["last_recruits"] = None
    return msgspec.structs.replace(settings, **changes)


def _seen(
    basis: Basis,
    years: np.ndarray,
    numbers: Array,
    fleets: tuple[FleetHistory, ...],
    last_catch: int,
    biology: dict[str, Array],
    curve: Curve | None = None,
) -> Assessment:
    """The stock as a manager without a model takes it to be."""
    changes: dict[str, Any] = dict.fromkeys(BIOLOGY) | biology | {"curve": curve, "origin": None}
    last_year = int(years[last_catch])
    return basis.state.replace(years=years, numbers=numbers, fleets=fleets, last_catch_year=last_year, **changes)
