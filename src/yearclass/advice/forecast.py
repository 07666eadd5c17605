"""Forecasts by F, catch or effort."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from yearclass._core.program import Array
from yearclass.advice._futures import Futures
from yearclass.advice._results import Drawn, frozen, plain, require_fit, shortfall_notes, split_draws, status_of
from yearclass.advice._targets import Targets
from yearclass.components.base import FrozenDict
from yearclass.components.terms import AR1
from yearclass.inference.fit import Fit

TITLES = {"fbar": "mean F", "catch": "catch", "ssb": "spawning biomass", "recruitment": "recruitment"}


def forecast(
    fit: Fit,
    horizon: int | None = None,
    *,
    f: Any = None,
    harvest_rate: Any = None,
    catch: Any = None,
    effort: Any = None,
    catchability: Literal["held", "ar1"] | AR1 = "held",
    years: Any = None,
    recruitment_years: Any = None,
    draws: int = 1000,
    seed: int = 0,
    parameter_uncertainty: bool = True,
    recruitment_uncertainty: bool = True,
) -> "Forecast":
    """The stock in the `horizon` years after the fit's last: by default as many as the lists have values, or 3.

    f, harvest_rate, catch, effort: one number for every year, or a list with None in the years that another sets. A
        year that none sets has the fishing of the last fitted year. `f` is on the scale of `fit.fbar`, and `catch` is
        the weight that all fleets take. With several fleets, `effort` is a dict by name; the others fish as before.
    catchability: under `effort`, "held" at its last value; "ar1" to continue the fitted AR1, RandomWalk and WhiteNoise
        terms; or `AR1(sd=..., correlation=...)` for such deviations from the last value.
    years, recruitment_years: as in `reference_points`.
    draws, seed: the random futures behind the intervals. Forecasts with one seed share them.

    Checked against a fit's own later years, and against MSY in the long run.
    """
    require_fit(fit, "a forecast")
    first, fleets = int(fit.years[-1]) + 1, [fleet.name for fleet in fit.stock.fleets]
    targets = Targets.of(fleets, first, horizon, f=f, harvest_rate=harvest_rate, catch=catch, effort=effort)
    labels = np.arange(first, first + len(targets.f))
    futures = Futures(
        fit,
        len(labels),
        years=years,
        recruitment_years=recruitment_years,
        draws=draws,
        seed=seed,
        parameter_uncertainty=parameter_uncertainty,
        recruitment_uncertainty=recruitment_uncertainty,
        effort_of=targets.effort,
        catchability=catchability,
    )
    results = futures.run(futures.levels(targets), targets.catch)
    short, numbers, _ = (results.pop(name) for name in ("short", "numbers", "solved"))
    if fit.ages is not None:
        results |= {"numbers": numbers, "recruitment": numbers[..., 0]}
    kept = futures.usable(results.values())
    notes = [*futures.warnings, *shortfall_notes(short, kept, labels.tolist())]
    if targets.status_quo.any():
        notes.append(f"Years without a target have the fishing of {first - 1}.")
    if targets.effort and (others := [name for name in fleets if name not in targets.effort]):
        notes.append(f"Fleets without an effort keep their share of the F of {first - 1}: {', '.join(others)}.")
    return Forecast(
        *split_draws(results, kept),
        _includes_variances=bool(draws and parameter_uncertainty and fit._uncertainty.includes_variances),
        status=status_of(fit, short),
        notes=(*notes, *futures.basis.notes),
        years=frozen(labels),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Drawn):
    """Results follow `years`, at the estimates and without noise. What the model cannot give is None.

    `draws["ssb"]` is [draws, years], and `interval("ssb")` has its percentiles; a fleet's catch is "catch:NAME".
    `status` is "defined", "catch_exceeds_stock" or "fit_not_converged".
    """

    years: np.ndarray

    def __repr__(self) -> str:
        return f"Forecast({self.years[0]}-{self.years[-1]}, {self.status})"

    @property
    def catch(self) -> Array | None:
        """The weight that all fleets take."""
        return self._estimates.get("catch")

    @property
    def catch_by_fleet(self) -> Mapping[str, Array]:
        found = self._estimates.items()
        return FrozenDict({key.removeprefix("catch:"): values for key, values in found if key.startswith("catch:")})

    @property
    def recruitment(self) -> Array | None:
        return self._estimates.get("recruitment")

    @property
    def numbers(self) -> Array | None:
        """[years, ages], at the start of the year."""
        return self._estimates.get("numbers")

    def as_dict(self) -> dict[str, Any]:
        """JSON's types only, with `intervals` at 95%."""
        by_fleet = {name: plain(values) for name, values in self.catch_by_fleet.items()}
        return {"years": self.years.tolist(), "catch_by_fleet": by_fleet} | self._plain([*TITLES, "harvest_rate"])

    def summary(self) -> str:
        return self._text("Forecast", [["year", *map(str, self.years)], *self._columns(TITLES)])
