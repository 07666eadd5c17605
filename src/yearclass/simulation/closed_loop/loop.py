"""Procedures × operating models × replicates."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from itertools import zip_longest
from typing import Annotated, Literal, TypeVar

import msgspec
import numpy as np

from yearclass._limits import whole_number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import DEFAULTS, basis_of
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.rule import Rule, advised
from yearclass.advice.settings import ForecastSettings, MeanF, plain_values
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.advice.units import check_units
from yearclass.components.base import FrozenDict, NotNegative, Positive, convert
from yearclass.data.labels import span
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, with_settings_of
from yearclass.models.choice import Undecided
from yearclass.models.stock_synthesis import StockSynthesis
from yearclass.simulation.closed_loop.checks import (
    check_forecast,
    check_loop,
    check_source,
    notes_on,
    under,
    warnings_on,
)
from yearclass.simulation.closed_loop.cycle import MEASURES, Cycle, InitialState, measure_columns
from yearclass.simulation.closed_loop.managers import assessment_in_words
from yearclass.simulation.closed_loop.procedure import Procedure, Search
from yearclass.simulation.closed_loop.results import LABEL, ClosedLoopResults
from yearclass.simulation.closed_loop.statistics import Period, checked_periods
from yearclass.simulation.closed_loop.synthesis import SynthesisWorld
from yearclass.simulation.closed_loop.truth import Conditioning, Truth
from yearclass.simulation.execution import one_blas_thread
from yearclass.simulation.running import run_work
from yearclass.simulation.storage.fingerprint import fingerprint
from yearclass.simulation.storage.manifest import CLOSED_LOOP, Design, Manifest, QuantityRecord, ScenarioRecord

MOST_YEARS = 500
RUN_TOGETHER = 16  # procedures without a model, which share the drawing of their futures
USUAL_RISK = 0.05

Item = TypeVar("Item")
FirstTac = NotNegative | Annotated[tuple[NotNegative | None, ...], msgspec.Meta(min_length=1)]
FirstF = MeanF | Annotated[tuple[MeanF, ...], msgspec.Meta(min_length=1)] | Literal["last", "mean"]


class _Options(msgspec.Struct):
    limit: Positive
    first_tac: FirstTac | None
    first_f: FirstF | None
    fbar_ages: tuple[int, int] | None

    @classmethod
    def of(cls, **given: object) -> "_Options":
        options = convert(plain_values(given), cls, "ClosedLoop")
        if options.first_tac is not None and options.first_f is not None:
            raise InputError("first_tac, first_f: give one of them, since each sets the other")
        return options


class ClosedLoop:
    """A management strategy evaluation: every procedure, on the same random futures, under every operating model.

    Parameters
    ----------
    source
        A converged fit of an age-structured model. An `Assessment` serves for the shortcut and perfect knowledge.
    procedures
        By name, a `Procedure`, or a `Rule` alone for the fit's own model refitted each year.
    limit
        The SSB that is not to be passed, Blim.
    years
        The number of managed years. They follow the intermediate year, the first without a recorded catch.
    operating_models
        Each `Truth` by name; by default one, "base", which takes the fit at its word.
    search
        Adds a grid of one procedure's target F and trigger.
    first_tac, first_f
        The intermediate year's TAC, or the F at which the fit forecasts it: a number, the "last" (the default), or the
        "mean" of the forecast's years. A list sets the following years too, and None in a list of TACs keeps the last
        F.
    forecast
        The windows of the manager's first forecast, which move on with the years.
    curves
        From `fit_stock_recruit`; the replicates take its bootstrapped curves in turn, and fit none of their own.
    fbar_ages
        The first and last age of mean F, for the true stock and every assessment; by default the source's.
    periods
        Those of the summary, in managed years; by default (1, 5), (6, 10) and the rest.
    seed
        That of the random futures.

    Examples
    --------
    >>> fit = yc.StateSpace().fit(yc.example())
    >>> loop = yc.ClosedLoop(fit, {"full": yc.Rule(0.3, 100_000)}, limit=70_000, years=3)
    >>> len(loop.run(2).trajectories("ssb", "full"))
    2
    """

    def __init__(
        self,
        source: Fit | Assessment,
        procedures: Mapping[str, Procedure | Rule],
        *,
        limit: float,
        years: int = 20,
        operating_models: Mapping[str, Truth] | Truth | None = None,
        search: Search | None = None,
        first_tac: float | Sequence[float | None] | None = None,
        first_f: float | Sequence[float] | Literal["last", "mean"] | None = None,
        forecast: ForecastSettings | None = None,
        curves: StockRecruitFit | None = None,
        fbar_ages: tuple[int, int] | None = None,
        periods: Sequence[Period] | None = None,
        seed: int = 0,
    ) -> None:
        check_source(source)
        self.source, self.search, self.seed = source, search, whole_number(seed, "the seed", 0, 2**63 - 1)
        self._options = _Options.of(limit=limit, first_tac=first_tac, first_f=first_f, fbar_ages=fbar_ages)
        self.limit = self._options.limit
        self.years = whole_number(years, "years", 1, MOST_YEARS)
        self.periods = checked_periods(periods, self.years)
        if isinstance(procedures, Mapping):
            procedures = {name: Procedure(one) if isinstance(one, Rule) else one for name, one in procedures.items()}
        self.procedures = _decided(_named(procedures, Procedure, "procedures"), source)
        truths = operating_models or Truth()
        self.operating_models = _named(
            {"base": truths} if isinstance(truths, Truth) else truths, Truth, "operating_models"
        )
        if not isinstance(curves, StockRecruitFit | None):
            raise InputError(f"curves: give what fit_stock_recruit returns, not a {type(curves).__name__}")
        ages, fbar_ages = assessment_of(source).ages, self._options.fbar_ages
        if fbar_ages and not ages[0] <= fbar_ages[0] <= fbar_ages[1] <= ages[-1]:
            raise InputError(f"fbar_ages: give a first and a last age within {span(ages)}, not {list(fbar_ages)}")
        if curves is not None and curves.lag != ages[0]:
            raise InputError("curves: the loop's recruits follow their parents by the youngest age, so leave out `lag`")
        is_synthesis = isinstance(source, Fit) and isinstance(source.model, StockSynthesis)
        world: type[Conditioning] = SynthesisWorld if is_synthesis else Conditioning
        self._worlds: dict[str, Conditioning] = {
            name: world(source, truth, self.years, None if curves is None else curves.curves, fbar_ages)
            for name, truth in self.operating_models.items()
        }
        self._grid = self._searched()
        with one_blas_thread():
            check_loop(self._worlds, self.procedures)
            state = next(iter(self._worlds.values())).state
            check_units(
                state, "ssb", {"limit": self.limit, "search.trigger": None if search is None else search.trigger}
            )
            self._initial = self._start(forecast or DEFAULTS)

    def __repr__(self) -> str:
        search = f"; a search of {len(self._grid):,} points" if self._grid else ""
        truths = some(self.operating_models)
        return f"ClosedLoop({self.years} years; procedures {some(self.procedures)}; operating models {truths}{search})"

    @property
    def first_tac(self) -> float:
        """That of the intermediate year."""
        return self._initial.tacs[0]

    def run(
        self,
        replicates: int,
        folder: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        shard: tuple[int, int] = (1, 1),
        progress: bool = True,
    ) -> ClosedLoopResults:
        """Run replicates 0 to `replicates` - 1, less those that `folder` holds. All else is as in `Sweep.run`."""
        manifest = self._manifest(fingerprint if folder is not None else lambda _: "")
        store = run_work(list(self._cycles()), manifest, replicates, folder, workers, executor, shard, progress)
        return ClosedLoopResults(store)

    def _cycles(self) -> Iterator[Cycle]:
        """Each procedure with a model or a function goes at its own pace."""
        every = {**self.procedures, **self._grid}
        quick = [name for name, one in every.items() if not one.needs_data]
        groups = [tuple(quick[first : first + RUN_TOGETHER]) for first in range(0, len(quick), RUN_TOGETHER)]
        for names in [*groups, *((name,) for name, one in every.items() if one.needs_data)]:
            for label, world in self._worlds.items():
                yield Cycle(
                    {LABEL: label}, names, world, {name: every[name] for name in names}, self._initial, self.seed
                )

    def _searched(self) -> dict[str, Procedure]:
        if self.search is None:
            return {}
        if not isinstance(self.search, Search):
            raise InputError(f'search: give a Search, such as Search("full", f=[0.2, 0.3]), not {self.search!r}')
        with under("search"):
            if self.search.procedure not in self.procedures:
                raise InputError(f"procedure: {unknown_name('procedure', self.search.procedure, self.procedures)}")
            return self.search.grid(self.procedures[self.search.procedure])

    def _start(self, settings: ForecastSettings) -> InitialState:
        world = next(iter(self._worlds.values()))
        state, tac, f = world.state, self._options.first_tac, self._options.first_f
        with under("forecast"):
            check_forecast(state, settings)
            window = basis_of(state, settings).selectivity_window
        if f is None or isinstance(f, str):
            f = float(state.fbar[window.rows].mean() if f == "mean" else state.fbar[world.now - 1])
        rates = list(f) if isinstance(f, tuple) else [f]
        stated = list(tac) if isinstance(tac, tuple) else [tac] * len(rates)
        if len(stated) > self.years:
            key = "first_f" if tac is None else "first_tac"
            raise InputError(f"{key}: {len(stated)} years that are set leave none of the {self.years} to manage")
        check_units(state, "catch", {"first_tac": [one for one in stated if one]})
        tacs: list[float] = []
        for year, (given, rate) in enumerate(zip_longest(stated, rates, fillvalue=rates[-1]), world.years[world.now]):
            if given is None:
                given = advised(
                    state, Rule(rate), int(year), interim_catch=[tacs] if tacs else None, settings=settings
                ).catch[0]
            if not np.isfinite(given):
                raise InputError(f"first_tac: the fit gives no forecast of the catch in {year}, so state it")
            tacs.append(float(given))
        return InitialState(tuple(tacs), rates[-1], settings)

    def _manifest(self, digest: Callable[[object], str]) -> Manifest:
        world = next(iter(self._worlds.values()))
        state, source = world.state, world.fit or _contents(world.state)
        procedures = {name: digest(one) for name, one in {**self.procedures, **self._grid}.items()}
        first = {"first_tac": self._options.first_tac, "first_f": self._options.first_f}
        shared = source, first, self._initial.settings, _contents(world.curves), world.fbar_ages
        scenarios = [
            ScenarioRecord({LABEL: name}, digest((truth, *shared)), procedures)
            for name, truth in self.operating_models.items()
        ]
        columns = [column for measure in MEASURES for column in measure_columns(measure, world.years[world.now :])]
        words = {
            name: _sentence([assessment_in_words(one, world), *one.in_words()]) for name, one in self.procedures.items()
        }
        history = {name: getattr(state, name) for name in ("years", "ssb", "fbar", "catch", "recruitment")}
        about = {
            "name": state.name,
            "years": self.years,
            "intermediate_year": int(world.years[world.now]),
            "limit": self.limit,
            "risk": USUAL_RISK if self.search is None else self.search.risk,
            "periods": [list(period) for period in self.periods],
            "procedures": words,
            "operating_models": {name: _sentence(one.in_words()) for name, one in self._worlds.items()},
            "history": {name: _rounded(values[: world.now]) for name, values in history.items() if values is not None},
            "warnings": warnings_on(self._worlds, self.procedures),
            "notes": notes_on(self._worlds, self.procedures, self._initial, stated=first["first_tac"] is not None),
        }
        if self.search is not None:
            rules = {name: one.rule for name, one in self._grid.items() if isinstance(one.rule, Rule)}
            about["grid"] = {name: [rule.f, rule.trigger] for name, rule in rules.items()}
            about |= {"searched": self.search.procedure, "every_period": self.search.every_period}
        design = Design(scenarios, dict.fromkeys(columns, QuantityRecord("", False)), None)
        return Manifest.new(CLOSED_LOOP, self.seed, words, design, **about)


def _named(given: object, kind: type[Item], key: str) -> Mapping[str, Item]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'{key}: give at least one by name, as in {{"a name": {kind.__name__}(...)}}')
    for name, one in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"{key}: they are named by text, not {name!r}")
        if not isinstance(one, kind):
            raise InputError(f"{key}.{name}: give a {kind.__name__}, not {one!r}")
    return FrozenDict(given)


def _decided(procedures: Mapping[str, Procedure], source: Fit | Assessment) -> Mapping[str, Procedure]:
    """A model file that names no model gets the kind that the real data allow, and keeps it in every assessment."""
    found = dict(procedures)
    for name, procedure in procedures.items():
        if isinstance(procedure.assessment, Undecided) and isinstance(source, Fit):
            with under(f"procedures.{name}.assessment"):
                found[name] = procedure.replace(assessment=with_settings_of(procedure.assessment, source.fitter.stock))
    return FrozenDict(found)


def _sentence(parts: Iterable[str | None]) -> str:
    text = "; ".join(part for part in parts if part)
    return f"{text[0].upper()}{text[1:]}."


def _contents(record: object) -> object:
    """A record's numbers, for a fingerprint."""
    if isinstance(record, tuple):
        return [_contents(one) for one in record]
    if isinstance(record, Mapping):
        fields = dict(record)
    elif isinstance(record, Assessment):
        fields = msgspec.structs.asdict(record)
    elif dataclasses.is_dataclass(record):
        fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    else:
        return record
    return {name: _contents(one) for name, one in fields.items() if one is not None and name not in ("origin", "notes")}


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values.tolist()]
