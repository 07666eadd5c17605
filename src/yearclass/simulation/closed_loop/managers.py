"""Each kind of procedure's advice for next year, for some replicates at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import BIOLOGY, OF_THE_CATCH, Assessment, FleetHistory, stacks
from yearclass.advice.basis import DEFAULTS
from yearclass.advice.rule import Rule, advised
from yearclass.advice.settings import ForecastSettings
from yearclass.data import Stock
from yearclass.data_limited.category_3.rules import Category3
from yearclass.exceptions import InputError
from yearclass.inference.draws import autocorrelated
from yearclass.inference.fit import Fit, Model
from yearclass.inference.persistence import Persistence
from yearclass.models.choice import choose
from yearclass.models.search import was_searched
from yearclass.simulation.closed_loop.category_3 import Category3Inputs
from yearclass.simulation.closed_loop.observation import Data
from yearclass.simulation.closed_loop.population import Population
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure, Shortcut, Situation
from yearclass.simulation.closed_loop.truth import Conditioning

FALLBACK_SD = 0.2


class Controls:
    """What has been set, each [replicates, years] and NaN where it is not.

    A year has either a `tac` and the `quota` that is left of it after banking and borrowing, or a mean `f`.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.tac, self.quota, self.f = (np.full(shape, np.nan) for _ in range(3))


class Decision:
    """For each replicate: the advised TAC or F, NaN after a failure; and the SSB that the manager expects.

    `depleted` marks a stock that seems to be below the trigger, which lifts the limits on the change in TAC.
    """

    def __init__(self, count: int) -> None:
        self.advice, self.ssb, self.depleted = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
        self.evaluations, self.max_gradient = np.zeros(count, np.int64), np.full(count, np.nan)
        self.reasons: dict[int, str] = {}

    @contextmanager
    def attempt(self, position: int) -> Iterator[None]:
        """An exception fails this replicate's decision: one extreme stock, or a user's rule, must not end the run."""
        try:
            yield
        except Exception as error:
            self.reasons[position] = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class Manager(ABC):
    """`settings` are those of the first forecast."""

    def __init__(
        self, procedure: Procedure, population: Population, controls: Controls, settings: ForecastSettings
    ) -> None:
        self.procedure, self.population, self.world = procedure, population, population.world
        self.controls, self.settings = controls, settings

    @abstractmethod
    def decide(self, row: int, decision: Decision) -> None:
        """In the year of `row`, for the next."""

    def apply_rule(self, decision: Decision, which: slice | list[int], state: Assessment, row: int) -> None:
        """Forecast from the last catch through the years that are set, and apply the rule to the next."""
        rule, first = self.procedure.rule, state.last_catch_year + 1 - int(self.world.years[0])
        assert isinstance(rule, Rule)
        controls_f, interim = self.procedure.control == "f", (which, slice(first, row + 1))
        found = advised(
            state,
            rule,
            int(self.world.years[row + 1]),
            interim_catch=self.controls.quota[interim] if first <= row else None,
            interim_f=self.controls.f[interim] if first <= row and controls_f else None,
            settings=self.settings_for(state, first - self.world.now),
        )
        decision.advice[which], decision.ssb[which] = found.fbar if controls_f else found.catch, found.ssb
        decision.depleted[which] = found.rule_ssb < rule.threshold

    def settings_for(self, state: Assessment, years: int) -> ForecastSettings:
        """For an assessment so many years after the first. Windows move on, but that of recruitment keeps its first
        year; what was given for particular years lapses.
        """
        settings = self.settings if state.ages.size else DEFAULTS
        if not years or settings == DEFAULTS:
            return settings
        changes: dict[str, object] = {}
        for name in ("years", "selectivity_years", "landed_years", "recruitment_years"):
            if (given := getattr(settings, name)) is not None:
                first = int(np.min(given))
                changes[name] = first if name == "recruitment_years" else first + years, int(np.max(given)) + years
        if np.ndim(settings.recruitment):  # type: ignore[arg-type]
            changes["recruitment"] = None
        if settings.last_recruits != "typical":
            changes["last_recruits"] = None
        return msgspec.structs.replace(settings, **changes)


class PerfectManager(Manager):
    """Knows this year's stock, and next year's numbers, biology and selectivity."""

    def decide(self, row: int, decision: Decision) -> None:
        population, replicates, state = self.population, self.population.replicates, self.world.state
        rows = [row + 1, row, row + 1]  # the first is the window from which the forecast takes its means
        fishing = replicates.selectivity[:, rows]
        fishing[:, 1] = _pressure(state, population.fishing[:, row])
        seen = state.unchecked(
            years=self.world.years[row - 1 : row + 2],
            numbers=population.numbers[:, rows],
            fleets=(FleetHistory("all", fishing, replicates.catch_weight[:, rows]),),
            last_catch_year=int(self.world.years[row]),
            **{name: table[:, rows] for name, table in replicates.biology.items()},
            **{"curve": None, "origin": None, "unseen_recruits": 0, "later": {}, "persistence": None},
        )
        self.apply_rule(decision, slice(None), seen, row)

    def settings_for(self, state: Assessment, years: int) -> ForecastSettings:
        first, this, last = state.years.tolist()
        return ForecastSettings(years=first, recruitment_years=(this, last))


class ShortcutManager(Manager):
    """Has the true past, but the numbers of the last catch year, and of any later, are in error."""

    def __init__(
        self, procedure: Procedure, population: Population, controls: Controls, settings: ForecastSettings
    ) -> None:
        super().__init__(procedure, population, controls, settings)
        world, shortcut, state = self.world, procedure.assessment, self.world.state
        assert isinstance(shortcut, Shortcut)
        normals = population.replicates.noise.normals("assessment", world.horizon)
        errors = shortcut_sd(shortcut, world) * autocorrelated(normals, shortcut.autocorrelation)
        self.errors = shortcut.bias * np.exp(errors)
        tables = {name: world.known_biology(state, name) for name in state.biology}
        self.biology = {
            name: world.expected(table, weights=name.partition(":")[0].endswith("weight"))
            for name, table in tables.items()
            if table is not None
        }
        self.curve = state.curve and state.curve._replace(
            values={name: np.full(len(normals), value) for name, value in state.curve.values.items()}
        )
        self.persistence = self._persistence(len(normals))

    def _persistence(self, count: int) -> Persistence | None:
        """The fit's, with the true deviations in survival. Its recruits' are from a curve that the true stock lacks."""
        fitted, replicates = self.world.state.persistence, self.population.replicates
        if fitted is None:
            return None
        own = fitted._replace(carries_recruits=False, median_recruits=None, covariate=None, covariate_process=None)
        return Persistence.stacked([own] * count)._replace(deviations=replicates.survival_deviations())

    def decide(self, row: int, decision: Decision) -> None:
        world, population, state = self.world, self.population, self.world.state
        last_catch = self.world.last_catch_row(row, self.procedure.data_lag)
        rows = last_catch + 1 + world.known - world.now
        numbers = population.numbers[:, :rows].copy()
        numbers[:, last_catch:] *= self.errors[:, row - world.now, None, None]
        shares, fishing = population.replicates.shares, _pressure(state, population.fishing[:, :rows])
        biology = {name: table[:rows] for name, table in self.biology.items()}
        fleets = tuple(
            FleetHistory(
                name,
                fishing if len(shares) == 1 else fishing * share[:, :rows],
                *(biology.get(f"{table}:{name}") for table in OF_THE_CATCH),
            )
            for name, share in shares.items()
        )
        seen = state.unchecked(
            years=world.years[:rows],
            numbers=numbers,
            fleets=fleets,
            last_catch_year=int(world.years[last_catch]),
            unseen_recruits=world.known - world.seen,
            later={year: known for year, known in world.later_data(state).items() if year > world.years[rows - 1]},
            curve=self.curve,
            persistence=self.persistence,
            origin=None,
            **{name: biology.get(name) for name in BIOLOGY},
        )
        self.apply_rule(decision, slice(None), seen, row)


def _pressure(state: Assessment, fishing: Array) -> Array:
    """F as a `FleetHistory` has it."""
    return -np.expm1(-fishing) if state.dynamics == "harvest_rate" else fishing


class DataManager(Manager, ABC):
    """One who is given the simulated data."""

    def __init__(self, data: Data, procedure: Procedure, controls: Controls, settings: ForecastSettings) -> None:
        super().__init__(procedure, data.population, controls, settings)
        self.data, self.design = data, data.design

    def index(self, survey: str, row: int) -> Array:
        """A survey's index of biomass as far as it is known in `row`: [replicates, years], with NaN in its gaps."""
        key = self.design.index_field(survey).key
        return self.design.index(
            survey, self.data.tables[key][:, : self.design.known_rows(self.procedure, row)[key] + 1]
        )


class IndexManager(DataManager):
    """Follows one survey."""

    def decide(self, row: int, decision: Decision) -> None:
        rule = self.procedure.rule
        assert isinstance(rule, IndexRule)
        index = self.index(rule.survey, row)
        index = np.ascontiguousarray(index[:, np.isfinite(index[0])])
        recent = index[:, -rule.recent :].mean(axis=1)
        if rule.harvest_rate is None:
            earlier = index[:, -rule.recent - rule.earlier : -rule.recent].mean(axis=1)
            tac = self.controls.tac[:, row] * recent / earlier
        else:
            tac = rule.harvest_rate * recent
        decision.depleted = recent < rule.trigger
        decision.advice = rule.multiplier * tac * np.where(decision.depleted, recent / (rule.trigger or 1), 1)


class Category3Manager(DataManager):
    """Applies the rfb, rb or chr rule, with the last TAC as the previous advice."""

    def __init__(self, data: Data, procedure: Procedure, controls: Controls, settings: ForecastSettings) -> None:
        super().__init__(data, procedure, controls, settings)
        assert isinstance(procedure.rule, Category3)
        self.inputs = Category3Inputs(self.design, procedure.rule)

    def decide(self, row: int, decision: Decision) -> None:
        inputs, rows = self.inputs, self.world.last_catch_row(row, self.procedure.data_lag) + 1
        length = inputs.mean_length(self.data.tables, rows) if inputs.rule.settings.rule == "rfb" else np.nan
        factors = inputs.rule.apply(self.index(inputs.survey, row), self.controls.tac[:, row], length)
        decision.advice, decision.depleted = factors.catch, factors.b < 1


class AssessmentManager(DataManager):
    """Gives each replicate's data to a model, to a user's function, or to both."""

    def __init__(self, data: Data, procedure: Procedure, controls: Controls, settings: ForecastSettings) -> None:
        super().__init__(data, procedure, controls, settings)
        self.model = model_of(procedure, self.world)
        self.starts = [self.world.fit if procedure.assessment == "refit" else None] * len(controls.tac)

    def decide(self, row: int, decision: Decision) -> None:
        stock_of = self.design.stocks(self.data.tables, self.design.known_rows(self.procedure, row))
        states: dict[int, Assessment] = {}
        for position in range(len(decision.advice)):
            with decision.attempt(position):
                stock = stock_of(position)
                fit = None if self.procedure.assessment is None else self._assessed(decision, position, stock)
                if fit is not None and not fit.converged:
                    decision.reasons[position] = f"The assessment failed: {fit.status.cause}."
                elif fit is not None and isinstance(self.procedure.rule, Rule):
                    states[position] = self.world.assessed(fit)
                else:
                    decision.advice[position] = self._own_tac(position, stock, fit, row)
        positions = list(states)
        for members, stack in stacks(list(states.values())):
            which = [positions[member] for member in members]
            with suppress(InputError):  # each is then tried alone, for its own reason
                self.apply_rule(decision, which, stack, row)
                continue
            for position in which:
                with decision.attempt(position):
                    self.apply_rule(decision, [position], states[position], row)

    def _own_tac(self, position: int, stock: Stock, fit: Fit | None, row: int) -> float:
        """That of a user's function."""
        year, replicate = int(self.world.years[row + 1]), self.population.replicates.noise.replicates[position]
        return tac_of(
            self.procedure.rule, Situation(stock, year, float(self.controls.tac[position, row]), fit, replicate)
        )

    def _assessed(self, decision: Decision, position: int, stock: Stock) -> Fit:
        model = None if self.model is None else self.design.model_for(self.model, stock)
        return refitted(model, stock, self.starts, position, decision)


def tac_of(rule: object, situation: Situation) -> float:
    """What a user's function returns."""
    assert callable(rule)
    tac = rule(situation)
    if not (isinstance(tac, Real) and 0 <= float(tac) < np.inf):
        raise InputError(f"the rule must return a TAC of 0 or more, not {tac!r}")
    return float(tac)


def refitted(model: Model | None, stock: Stock, starts: list[Fit | None], position: int, decision: Decision) -> Fit:
    """From last year's estimates and, if that fails, from the model's default start. No model means to choose one."""
    previous = starts[position]
    for start in [None] if previous is None or model is None else [previous, None]:
        fit = choose(stock).fit if model is None else model.fit(stock, start=start)
        decision.evaluations[position] += fit.solution.search_result.evaluations
        decision.max_gradient[position] = fit.solution.search_result.max_gradient
        if fit.converged:
            starts[position] = fit
            fit.solution.pass_on_curvature()
            break
    return fit


def manager_for(
    procedure: Procedure, population: Population, data: Data | None, controls: Controls, settings: ForecastSettings
) -> Manager:
    if data is None:
        kind = PerfectManager if procedure.assessment == "perfect" else ShortcutManager
        return kind(procedure, population, controls, settings)
    if isinstance(procedure.rule, IndexRule):
        return IndexManager(data, procedure, controls, settings)
    if isinstance(procedure.rule, Category3):
        return Category3Manager(data, procedure, controls, settings)
    return AssessmentManager(data, procedure, controls, settings)


def model_of(procedure: Procedure, world: Conditioning) -> Model | None:
    """The one model that a procedure fits, if it has one."""
    if procedure.assessment == "refit":
        assert world.fit is not None
        return world.fit.model
    return procedure.assessment if isinstance(procedure.assessment, Model) else None


def shortcut_sd(shortcut: Shortcut, world: Conditioning) -> float:
    """By default the standard error of the fit's last log SSB, with any disagreement between its structures."""
    if shortcut.sd is not None:
        return shortcut.sd
    if world.fit is None:
        return FALLBACK_SD
    interval = world.fit.interval("ssb")
    sd = interval.se[world.known - 1] / interval.estimate[world.known - 1]
    return float(sd) if sd > 0 else FALLBACK_SD


def assessment_in_words(procedure: Procedure, world: Conditioning) -> str | None:
    assessment = procedure.assessment
    if isinstance(assessment, Shortcut):
        bias = "" if assessment.bias == 1 else f", a bias of {assessment.bias - 1:+.0%}"
        sd, correlation = shortcut_sd(assessment, world), assessment.autocorrelation
        return f"the shortcut, with an SD of {sd:.3g}{bias} and autocorrelation {correlation:g}"
    if assessment == "perfect":
        return "perfect knowledge"
    if assessment == "assess":
        return "the model and its structure are chosen again in each assessment"
    if (model := model_of(procedure, world)) is None:
        return None
    if assessment == "refit" and was_searched(world.fit):
        return f"the structure that the search chose ({type(model).__name__}) is held, and refitted"
    whose = "the fit's own" if assessment == "refit" else "another"
    return f"{whose} model ({type(model).__name__}), refitted"
