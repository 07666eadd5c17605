"""Procedures × operating models × replicates."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Literal, TypeVar

import msgspec
import numpy as np

from yearclass._limits import whole_number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import DEFAULTS, basis_of
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.rule import Rule, advised
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.components.base import FrozenDict, NotNegative, Positive, convert
from yearclass.data.labels import span
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.checks import check_loop, check_source, notes_on, under, warnings_on
from yearclass.simulation.closed_loop.cycle import MEASURES, Cycle, Outset, measure_columns
from yearclass.simulation.closed_loop.procedure import Procedure, Search
from yearclass.simulation.closed_loop.results import LABEL, ClosedLoopResults
from yearclass.simulation.closed_loop.statistics import Period, checked_periods
from yearclass.simulation.closed_loop.truth import Truth
from yearclass.simulation.closed_loop.wording import procedure_words, truth_words
from yearclass.simulation.execution import one_blas_thread
from yearclass.simulation.running import run_work
from yearclass.simulation.storage.fingerprint import fingerprint
from yearclass.simulation.storage.manifest import CLOSED_LOOP, Design, Manifest, QuantityRecord, ScenarioRecord

MOST_YEARS = 500
RUN_TOGETHER = 16  # procedures without a model, which share the drawing of their futures
USUAL_RISK = 0.05

Item = TypeVar("Item")
FirstF = NotNegative | Literal["last", "mean"]


class _Options(msgspec.Struct):
    limit: Positive
    first_tac: NotNegative | None
    first_f: FirstF | None
    fbar_ages: tuple[int, int] | None

    @classmethod
    def of(cls, **given: object) -> "_Options":
        options = convert({name: np.asarray(value).tolist() for name, value in given.items()}, cls, "ClosedLoop")
        if options.first_tac is not None and options.first_f is not None:
            raise InputError("first_tac, first_f: give one of them, since each sets the other")
        return options


class ClosedLoop:
    """Every procedure, on the same random futures of a fitted stock, under every operating model.

    source: a converged fit of an age-structured model. An `Assessment` serves for the shortcut and perfect knowledge.
    procedures: by name, a `Procedure`, or a `Rule` alone for the fit's own model refitted each year.
    limit: the SSB that is not to be passed, Blim.
    years: the number of managed years. They follow the intermediate year, the first without a recorded catch.
    operating_models: each `Truth` by name; by default one, "base", which takes the fit at its word.
    search: adds a grid of one procedure's target F and trigger.
    first_tac, first_f: the intermediate year's TAC, or the F at which the fit forecasts it: a number, the "last"
        (the default), or the "mean" of the forecast's years.
    forecast: the windows of the manager's first forecast, which move on with the years.
    curves: from `fit_stock_recruit`; the replicates take its bootstrapped curves in turn, and fit none of their own.
    fbar_ages: the first and last age of mean F, for the true stock and every assessment; by default each model's own.
    periods: those of the summary, in managed years; by default (1, 5), (6, 10) and the rest.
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
        first_tac: float | None = None,
        first_f: FirstF | None = None,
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
        self.procedures = _named(procedures, Procedure, "procedures")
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
        self._bases = {
            name: Basis(source, truth, self.years, None if curves is None else curves.curves, fbar_ages)
            for name, truth in self.operating_models.items()
        }
        self._grid = self._searched()
        with one_blas_thread():
            check_loop(self._bases, self.procedures)
            self._outset = self._start(forecast or DEFAULTS)

    def __repr__(self) -> str:
        search = f"; a search of {len(self._grid):,} points" if self._grid else ""
        truths = some(self.operating_models)
        return f"ClosedLoop({self.years} years; procedures {some(self.procedures)}; operating models {truths}{search})"

    @property
    def first_tac(self) -> float:
        return self._outset.tac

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
            for label, basis in self._bases.items():
                yield Cycle(
                    {LABEL: label}, names, basis, {name: every[name] for name in names}, self._outset, self.seed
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

    def _start(self, settings: ForecastSettings) -> Outset:
        tac, f = self._options.first_tac, self._options.first_f
        basis = next(iter(self._bases.values()))
        with under("forecast"):
            if f == "mean":
                f = float(basis.state.fbar[basis_of(basis.state, settings).selectivity_window.rows].mean())
            elif f is None or f == "last":
                f = float(basis.state.fbar[basis.now - 1])
            expected = float(advised(basis.state, Rule(f), int(basis.years[basis.now]), settings=settings).catch[0])
        if tac is None and not np.isfinite(expected):
            raise InputError("first_tac: the fit gives no forecast of the intermediate year's catch, so state it")
        return Outset(expected if tac is None else tac, f, settings)

    def _manifest(self, digest: Callable[[object], str]) -> Manifest:
        basis = next(iter(self._bases.values()))
        state, source = basis.state, basis.fit or _contents(basis.state)
        procedures = {name: digest(one) for name, one in {**self.procedures, **self._grid}.items()}
        first = {"first_tac": self._options.first_tac, "first_f": self._options.first_f}
        shared = source, first, self._outset.settings, _contents(basis.curves), basis.fbar_ages
        scenarios = [
            ScenarioRecord({LABEL: name}, digest((truth, *shared)), procedures)
            for name, truth in self.operating_models.items()
        ]
        columns = [column for measure in MEASURES for column in measure_columns(measure, basis.years[basis.now :])]
        words = {name: procedure_words(one, basis) for name, one in self.procedures.items()}
        history = {name: getattr(state, name) for name in ("years", "ssb", "fbar", "catch", "recruitment")}
        about = {
            "name": state.name,
            "years": self.years,
            "intermediate_year": int(basis.years[basis.now]),
            "limit": self.limit,
            "risk": USUAL_RISK if self.search is None else self.search.risk,
            "periods": [list(period) for period in self.periods],
            "procedures": words,
            "operating_models": {name: truth_words(one) for name, one in self._bases.items()},
            "history": {name: _plain(values[: basis.now]) for name, values in history.items() if values is not None},
            "warnings": warnings_on(self._bases, self.procedures),
            "notes": notes_on(self._bases, self.procedures, self._outset, stated=first["first_tac"] is not None),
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


def _contents(record: object) -> object:
    """A record's numbers, for a fingerprint."""
    if isinstance(record, tuple):
        return [_contents(one) for one in record]
    if isinstance(record, Assessment):
        fields = msgspec.structs.asdict(record)
    elif dataclasses.is_dataclass(record):
        fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    else:
        return record
    return {name: _contents(one) for name, one in fields.items() if one is not None and name not in ("origin", "notes")}


def _plain(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values.tolist()]
