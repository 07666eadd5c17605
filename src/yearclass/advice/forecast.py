"""Forecasts by F, catch or effort."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import Struct

from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass._printing import Json, Rows, plain
from yearclass.advice._results import ByName, Drawn, shortfall_notes
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import Basis, basis_of, next_year
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.futures import ALL_DRAWS, Draws, Futures, usable
from yearclass.advice.settings import Amounts, Bycatches, ForecastSettings, Future, Recruitment, Years, amounts
from yearclass.advice.units import check_settings, check_units
from yearclass.components.base import FrozenDict
from yearclass.components.terms import AR1
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.observer import Process

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_HORIZON = 3
TITLES = {"fbar": "mean F", "catch": "catch", "landings": "landings", "discards": "discards"}
TITLES |= {"ssb": "spawning biomass", "recruitment": "recruitment"}


class NotGiven:
    """The default of a target, so that a None, such as a reference point that is not defined, can be told from it."""

    def __repr__(self) -> str:
        return "not given"


NOT_GIVEN = NotGiven()


class Targets(Struct):
    """For each year, the name of the target that sets it and its value, or None; and efforts by fleet.

    `empty` names the targets that were given but hold nothing except None.
    """

    by_year: list[tuple[str, float] | None]
    effort: dict[str, list[float | None]]
    empty: list[str]

    @classmethod
    def of(
        cls,
        fleets: Sequence[str],
        first_year: int,
        horizon: int | None = None,
        effort: Amounts | Mapping[str, Amounts] | None = None,
        **given: Amounts | NotGiven | None,
    ) -> "Targets":
        """From a caller's arguments."""
        efforts = {} if effort is None else _by_fleet(effort, fleets)
        found = {name: amounts(values, name) for name, values in given.items() if not isinstance(values, NotGiven)}
        for fleet, values in efforts.items():
            found[f"effort of {fleet!r}"] = amounts(values, f"effort of {fleet!r}")
        if horizon is None:
            horizon = max((len(one) for one in found.values() if isinstance(one, list)), default=DEFAULT_HORIZON)
        check_limit("years", horizon := whole_number(horizon, "horizon", 1), "horizon")
        targets = cls([None] * horizon, {}, [])
        for name, checked in found.items():
            listed = checked if isinstance(checked, list) else [checked] * horizon
            if len(listed) != horizon:
                raise InputError(
                    f"{name} has {len(listed)} values for {horizon} years; put None in those it does not set"
                )
            for row, value in enumerate(listed):
                if value is None:
                    continue
                if (other := targets.by_year[row]) is not None:
                    raise InputError(
                        f"{first_year + row} is set by {other[0]} and {name}; give lists, with None in the years of "
                        "the other"
                    )
                targets.by_year[row] = (name, value) if name in given else None
            if name not in given:
                targets.effort[list(efforts)[len(targets.effort)]] = listed
            if listed.count(None) == horizon:
                targets.empty.append(name)
        return targets

    @property
    def has_status_quo(self) -> bool:
        """Whether some year is set by nothing."""
        return None in self.by_year and any(
            all(target is None for target in year) for year in zip(self.by_year, *self.effort.values(), strict=True)
        )


def _by_fleet(effort: Amounts | Mapping[str, Amounts], fleets: Sequence[str]) -> Mapping[str, Amounts]:
    if not isinstance(effort, Mapping):
        if len(fleets) > 1:
            raise InputError(f"effort: there are several fleets, so give it by name, as {{{fleets[0]!r}: ...}}")
        return {fleets[0]: effort}
    if unknown := effort.keys() - set(fleets):
        raise InputError(f"effort: {unknown_name('fleet', min(unknown), fleets)}")
    return effort


def check_choice(choice: object) -> None:
    if isinstance(choice, AR1):
        if not (isinstance(choice.sd, float) and isinstance(choice.correlation, float)):
            raise InputError(
                'catchability: give AR1 a number for sd and for correlation, or use "ar1" for the fitted ones'
            )
    elif not (isinstance(choice, str) and choice in ("held", "ar1")):
        raise InputError(f'catchability must be "held", "ar1" or AR1(sd=..., correlation=...), not {choice!r}')


@dataclass(frozen=True)
class FutureCatchability:
    """log q is its value `gap` years before the forecast, plus the change since in each AR(1) process of `terms`."""

    fleet: str
    gap: int
    terms: tuple[str, ...]

    @classmethod
    def add(cls, basis: Basis, fleet: str, choice: str | AR1) -> "FutureCatchability":
        """Put what it needs among the values of `basis`, so that they are drawn with the rest."""
        if basis.state.origin is None:
            raise InputError("effort: only a fit knows a fleet's catchability. Forecast by f or catch instead")
        fitted = basis.state.origin.catchability(fleet)
        basis.values[f"{fleet}:catchability"] = fitted.value * _rho_factor(basis)
        if fitted.level is not None and fitted.selectivity is not None:
            _on_the_scale_of_q(basis, fleet, fitted.level, fitted.selectivity)
        processes = dict(fitted.processes) if choice == "ar1" else {}
        if isinstance(choice, AR1):
            zeros = np.zeros(basis.count)
            processes["given"] = Process(zeros, np.full_like(zeros, choice.sd), np.full_like(zeros, choice.correlation))
        elif choice == "ar1" and not processes:
            raise InputError(
                f'catchability: "ar1" continues an AR1, RandomWalk or WhiteNoise term, and {fleet!r} has none; '
                "fit one, or give AR1(sd=..., correlation=...)"
            )
        for term, process in processes.items():
            basis.values |= {f"{fleet}:{term}:{part}": values for part, values in process._asdict().items()}
        how = "goes on as an AR(1) process from" if processes else "is held at"
        basis.notes.append(f"The catchability of {fleet!r} {how} its value in {fitted.year}.")
        for causes in fitted.ignores:
            basis.notes.append(f"In the forecast the catchability of {fleet!r} no longer responds to {causes}.")
        return cls(fleet, basis.first_year - 1 - fitted.year, tuple(processes))

    def path(self, basis: Basis, years: int, noise: Callable[[str, int], Array]) -> Array:
        """[cases, years]. `noise(name, size)` gives standard normals [cases, size]."""
        change = np.zeros((basis.count, self.gap + years))
        for term in self.terms:
            process = Process(*(basis[f"{self.fleet}:{term}:{part}"] for part in Process._fields))
            change += process.changes(noise(f"{self.fleet}.{term}", self.gap + years))
        return basis[f"{self.fleet}:catchability"][:, None] * np.exp(change[:, self.gap :])


def _rho_factor(basis: Basis) -> Array:
    """How much the correction for Mohn's rho raised the last F, and so the catchability of the effort behind it."""
    row = basis.state.row(basis.state.last_catch_year)
    after, before = (one.pressure_in(row).sum(axis=(-2, -1)).reshape(-1) for one in (basis.state, basis.year.state))
    return np.divide(after, before, out=np.ones(len(before)), where=before > 0)


@np.errstate(all="ignore")
def _on_the_scale_of_q(basis: Basis, fleet: str, level: Array, selectivity: Array) -> None:
    """Make the fleet's selectivity that of the fit, so that its level is q × effort. One that was idle has its mean."""
    position = [one.name for one in basis.state.fleets].index(fleet)
    rows = basis.selectivity_window.rows
    mean, patterns = level[:, rows].mean(axis=1, keepdims=True), basis["selectivity"]
    patterns[:, position] = np.where(mean > 0, patterns[:, position] / mean, selectivity[:, rows].mean(axis=1))
    basis["shares"][:, position] *= mean[:, 0]


def forecast(
    fit: Fit | Assessment,
    horizon: int | None = None,
    *,
    f: Amounts | NotGiven | None = NOT_GIVEN,
    harvest_rate: Amounts | NotGiven | None = NOT_GIVEN,
    catch: Amounts | NotGiven | None = NOT_GIVEN,
    effort: Amounts | Mapping[str, Amounts] | None = None,
    catchability: Literal["held", "ar1"] | AR1 = "held",
    first_year: int | None = None,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    landed_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Recruitment | None = None,
    last_recruits: Literal["typical"] | float | None = None,
    mohn_rho: float = 0.0,
    discard_survival: float = 0.0,
    future: Future = None,
    bycatch: Bycatches = None,
    draws: int = 1000,
    seed: int = 0,
    parameter_uncertainty: bool = True,
    recruitment_uncertainty: bool = True,
    process_uncertainty: bool = True,
) -> "Forecast":
    """The stock in the `horizon` years after the fit's last.

    Parameters
    ----------
    fit
        A fit of any model, or another tool's assessment.
    horizon
        The number of years. By default it is as many as the lists have values, or 3.
    f, harvest_rate, catch, effort
        One number for every year, or a list with None in the years that another sets. A year that none sets has the
        fishing of the last year with a catch. `f` is on the scale of `fit.fbar`, and `catch` is the weight that all
        fleets take. With several fleets, `effort` is a dict by name; the others fish as before.
    catchability
        Under `effort`, "held" at its last value; "ar1" to continue the fitted AR1, RandomWalk and WhiteNoise terms; or
        `AR1(sd=..., correlation=...)` for such deviations from the last value.
    first_year
        To begin in a fitted year that has a survey but no catch, and so set its fishing.
    years, selectivity_years, landed_years, recruitment_years
        Windows, as in `reference_points`. A year whose own biology is among the data keeps it.
    recruitment
        As in `reference_points`; or "resample", for draws from the past estimates; or a list of numbers, from the first
        year after the last catch that has no estimate.
    last_recruits
        A number, or "typical" recruitment, in place of the latest estimate.
    mohn_rho
        The numbers from the last catch on are divided by 1 + this, and F is solved again from that catch.
    discard_survival
        The share of discards that lives. The assessment's are the dead ones, and the forecast's include the rest.
    future
        Weights, maturity, M or the landed fraction, such as `{"stock_weight": "cohort", "maturity": [0, 0.6, 1]}`.
    bycatch
        Fleets whose fishing is fixed, such as `{"industrial": {"f": 0.01}}` or `{"industrial": {"catch": 900}}`.
    draws, seed
        The random futures behind the intervals. Forecasts with one seed share them.
    parameter_uncertainty, recruitment_uncertainty, process_uncertainty
        Whether the draws vary the estimates, future recruitment, and a state-space fit's survival and F at age.

    Examples
    --------
    >>> import yearclass as yc
    >>> ahead = yc.forecast(yc.StateSpace().fit(yc.example()), catch=[40_000, None], f=[None, 0.25])
    >>> ahead.years.tolist()
    [2021, 2022]
    """
    state = single_assessment(fit, "a forecast")
    first = next_year(state)
    if first_year is not None:
        first = whole_number(first_year, "first_year", state.last_catch_year + 1, first)
    fleets = [fleet.name for fleet in state.fleets]
    targets = Targets.of(fleets, first, horizon, effort, f=f, harvest_rate=harvest_rate, catch=catch)
    if catchability != "held":
        check_choice(catchability)
        if not targets.effort:
            raise InputError("catchability only matters in a forecast by effort, and no effort is given")
    settings = ForecastSettings(
        years, selectivity_years, landed_years, recruitment_years, recruitment, last_recruits, mohn_rho
    ).with_fishery(discard_survival, future, bycatch)
    check_settings(state, settings)
    catches = [target[1] for target in targets.by_year if target is not None and target[0] == "catch"]
    check_units(state, "catch", {"catch": catches}, above=False)
    if both := targets.effort.keys() & (settings.bycatch or {}).keys():
        raise InputError(f"{min(both)!r} has both an effort and a fixed bycatch; give one")
    random = Draws(draws, seed, parameter_uncertainty, recruitment_uncertainty, process_uncertainty)
    paths: dict[str, FutureCatchability] = {}

    def basis_for(one: Assessment) -> Basis:
        basis = basis_of(one, settings, first)
        for name in targets.effort:
            paths[name] = FutureCatchability.add(basis, name, catchability)
        return basis

    notes = [state.failure] if state.failure else []
    futures = random.futures(basis_for(state), len(targets.by_year), basis_for, notes)
    made = {target: futures.step(target) for target in dict.fromkeys(targets.by_year)}
    steps, labels = [made[target] for target in targets.by_year], frozen(first + np.arange(futures.horizon))
    results = futures.run(steps, _by_effort(futures, targets, paths, random) if paths else None)
    kept = ALL_DRAWS if results.finite else usable(results.table, notes)
    numbers = results.numbers if state.ages.size else None
    status = "defined"
    if not isinstance(catch, NotGiven):
        short = futures.shortfalls(steps, results)
        notes += shortfall_notes(short, kept, labels.tolist())
        status = "catch_exceeds_stock" if short[0].any() else status
    notes += _assumed_fishing(state, targets, first)
    return Forecast(
        ByName(results.rows, results.table, 0, numbers, state.recruit_share),
        ByName(results.rows, results.table, kept, numbers, state.recruit_share),
        random.includes_variances,
        "fit_not_converged" if state.failure else status,
        (*notes, *futures.basis.notes),
        labels,
    )


def uncaught_note(state: Assessment, first: int, remedy: str) -> list[str]:
    """For fitted years before `first` that have no catch."""
    if first <= state.last_catch_year + 1:
        return []
    years = f"{state.last_catch_year + 1}" + (f"-{first - 1}" if first > state.last_catch_year + 2 else "")
    return [f"There is no catch for {years}, so the fishing then is the model's extrapolation. {remedy}"]


@np.errstate(all="ignore")
def _by_effort(futures: Futures, targets: Targets, paths: Mapping[str, FutureCatchability], random: Draws) -> Array:
    basis, fleets = futures.basis, [fleet.name for fleet in futures.basis.state.fleets]
    levels = np.full((basis.count, futures.horizon, len(fleets)), np.nan)
    for name, effort in targets.effort.items():
        path = paths[name].path(basis, futures.horizon, random.normals)
        levels[..., fleets.index(name)] = path * np.array(effort, dtype=float)
    return levels


def _assumed_fishing(state: Assessment, targets: Targets, first: int) -> list[str]:
    found, last = [], state.last_catch_year
    if targets.has_status_quo:
        if targets.empty:
            found.append(
                f"{' and '.join(targets.empty)} is None, which sets no target, so the forecast has the fishing of "
                f"{last}. If it is a reference point, that is not defined for this fit."
            )
            warnings.warn(found[-1], stacklevel=3)
        found.append(f"Years without a target have the fishing of {last}.")
    if targets.effort and (others := [fleet.name for fleet in state.fleets if fleet.name not in targets.effort]):
        found.append(f"Fleets without an effort keep their share of the F of {last}: {', '.join(others)}.")
    return found + uncaught_note(state, first, f"To set it, begin with first_year={last + 1}.")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Drawn):
    """The stock in the years ahead, from `forecast`.

    Results follow `years`, at the estimates and without noise. What the model cannot give is None.

    `draws["ssb"]` is [draws, years], and `interval("ssb")` has its percentiles; a fleet's catch is "catch:NAME".
    `status` is "defined", "catch_exceeds_stock" or "fit_not_converged".

    Examples
    --------
    >>> ahead = yc.forecast(yc.StateSpace().fit(yc.example()), 3, f=0.2, draws=100)
    >>> ahead.draws["ssb"].shape
    (100, 3)
    """

    years: Labels

    @property
    def catch(self) -> Array | None:
        """The weight that all fleets take, landed or not."""
        return self.estimates.get("catch")

    @property
    def catch_by_fleet(self) -> Mapping[str, Array]:
        found = self.estimates.items()
        return FrozenDict({key.removeprefix("catch:"): values for key, values in found if key.startswith("catch:")})

    @property
    def recruitment(self) -> Array | None:
        return self.estimates.get("recruitment")

    @property
    def numbers(self) -> Array | None:
        """[years, ages], at the start of the year."""
        return self.estimates.get("numbers")

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, with `intervals` at 95%."""
        by_fleet = {name: plain(values) for name, values in self.catch_by_fleet.items()}
        return {"years": self.years.tolist(), "catch_by_fleet": by_fleet, **self._plain([*TITLES, "harvest_rate"])}

    def to_frame(self) -> "DataFrame":
        """A pandas frame with a row for each year."""
        return self._frame("year", self.years)

    def _blocks(self) -> list[str | Rows]:
        return self._table("Forecast", [["year", *map(str, self.years)], *self._columns(TITLES)])
