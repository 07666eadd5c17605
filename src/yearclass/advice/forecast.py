"""Forecasts by F, catch or effort."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Rows
from yearclass.advice._catchability import FutureCatchability, check_choice
from yearclass.advice._draws import Draws
from yearclass.advice._futures import ALL_DRAWS, Futures, usable
from yearclass.advice._results import ByName, Drawn, Json, plain, shortfall_notes
from yearclass.advice._targets import NOT_GIVEN, Amounts, NotGiven, Targets
from yearclass.advice.assessment.from_fit import single_assessment
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.basis.making import basis_of, next_year
from yearclass.advice.basis.record import Basis
from yearclass.advice.settings import ForecastSettings, Recruitment, Years
from yearclass.components.base import FrozenDict
from yearclass.components.terms import AR1
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

TITLES = {"fbar": "mean F", "catch": "catch", "landings": "landings", "discards": "discards"}
TITLES |= {"ssb": "spawning biomass", "recruitment": "recruitment"}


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
    draws: int = 1000,
    seed: int = 0,
    parameter_uncertainty: bool = True,
    recruitment_uncertainty: bool = True,
    process_uncertainty: bool = True,
) -> "Forecast":
    """The stock in the `horizon` years after the fit's last: by default as many as the lists have values, or 3.

    f, harvest_rate, catch, effort: one number for every year, or a list with None in the years that another sets. A
        year that none sets has the fishing of the last year with a catch. `f` is on the scale of `fit.fbar`, and
        `catch` is the weight that all fleets take. With several fleets, `effort` is a dict by name; the others fish as
        before.
    catchability: under `effort`, "held" at its last value; "ar1" to continue the fitted AR1, RandomWalk and WhiteNoise
        terms; or `AR1(sd=..., correlation=...)` for such deviations from the last value.
    first_year: to begin in a fitted year that has a survey but no catch, and so set its fishing.
    years, selectivity_years, recruitment_years: as in `reference_points`. `landed_years` are those of the landed
        fraction; by default `years`.
    recruitment: as in `reference_points`; or "resample", for draws from the past estimates; or a list of numbers, from
        the first year that has no estimate.
    last_recruits: a number, or "typical" recruitment, in place of the latest estimate.
    mohn_rho: the latest numbers are divided by 1 + this, and their F is solved again from the catch.
    draws, seed: the random futures behind the intervals. Forecasts with one seed share them.

    Checked against a fit's own later years, against MSY in the long run, and against four forecasts of ICES groups.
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
    )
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
    steps, labels = [made[target] for target in targets.by_year], _years(first, futures.horizon)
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
        ByName(results.rows, results.table, 0, numbers),
        ByName(results.rows, results.table, kept, numbers),
        random.includes_variances,
        "fit_not_converged" if state.failure else status,
        (*notes, *futures.basis.notes),
        labels,
    )


@lru_cache(maxsize=64)
def _years(first: int, count: int) -> Labels:
    return frozen(np.arange(first, first + count))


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
    """Results follow `years`, at the estimates and without noise. What the model cannot give is None.

    `draws["ssb"]` is [draws, years], and `interval("ssb")` has its percentiles; a fleet's catch is "catch:NAME".
    `status` is "defined", "catch_exceeds_stock" or "fit_not_converged".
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

    def _blocks(self) -> list[str | Rows]:
        return self._table("Forecast", [["year", *map(str, self.years)], *self._columns(TITLES)])
