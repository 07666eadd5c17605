"""Every reference point as an array over cases, NaN where it is not defined. They are found when first needed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from yearclass._core.advice import equilibrium
from yearclass._core.advice.forecast import surplus_production
from yearclass._core.advice.population import LARGEST_F, LARGEST_SHARE
from yearclass._core.lazy import lazy
from yearclass._core.program import Array
from yearclass._printing import Printed, Rows, number
from yearclass.advice._futures import Futures
from yearclass.advice.assessment.record import PULSES, Assessment
from yearclass.advice.basis.making import basis_of
from yearclass.advice.settings import ForecastSettings

LEAST_LEVEL = 1e-4  # a stock that cannot bear this much fishing has, for any purpose, no surplus
CURVE_POINTS = 101

STATUSES = {
    "defined": "",
    "no_stock_recruit_curve": (
        "MSY is not defined: recruitment in this model does not depend on the spawners, so nothing limits fishing but "
        "growth. Use the per-recruit points or stochastic_equilibrium, or fit a model with a stock-recruit curve."
    ),
    "no_growth": "MSY is not defined: a depletion model assumes that the stock neither grows nor recruits.",
    "missing_biology": "MSY is not defined: the window of years lacks weights or maturity.",
    "cannot_replace_itself": (
        "The stock cannot replace itself under any fishing, with this steepness and the biology of the window, so "
        "there is no sustainable yield."
    ),
    "no_peak": (
        f"Yield still rises at the heaviest fishing searched (an F of {LARGEST_F:g}, or a harvest rate of "
        f"{LARGEST_SHARE:g}, on the most fished age). The MSY points are that limit's, and no basis for advice."
    ),
    "not_finite": "There is no equilibrium: an estimate is not finite, or the plus group has no natural mortality.",
}
SUSTAINABLE = ("msy", "f_msy", "apical_f_msy", "u_msy", "b_msy", "b0")
OF_YIELD, OF_SPAWNERS = ("f_0_1", "f_max"), ("f_spr", "b_spr", "unfished_spawners_per_recruit")
RATIOS = {
    "depletion": ("b_current", "b0"),
    "b_over_bmsy": ("b_current", "b_msy"),
    "f_over_fmsy": ("f_current", "f_msy"),
    "b_over_bspr": ("b_current", "b_spr"),
    "f_over_fspr": ("f_current", "f_spr"),
}
OF_STATUS = ("b_current", "f_current", "u_current", "surplus", *RATIOS)
NAMES = (*SUSTAINABLE, *OF_YIELD, *OF_SPAWNERS, *OF_STATUS)


@dataclass(frozen=True, eq=False, repr=False)
class YieldCurve(Printed):
    """Equilibria in order of rising `f`, on the scale of `fit.fbar`. What the model cannot give is None.

    Without a stock-recruit curve, `catch`, `ssb` and `recruitment` are those of the typical recruitment.
    """

    f: Array
    harvest_rate: Array | None = None
    catch: Array | None = None
    ssb: Array | None = None
    recruitment: Array | None = None
    yield_per_recruit: Array | None = None
    spawners_per_recruit: Array | None = None

    def _blocks(self) -> list[str | Rows]:
        if self.f.ndim > 1:
            return [f"Yield curves of {len(self.f):,} cases"]
        columns = {name.replace("_", " "): values for name, values in vars(self).items() if values is not None}
        rows = ([number(values[row]) for values in columns.values()] for row in range(0, len(self.f), 10))
        return [f"Equilibria, every tenth of {len(self.f)}", "", Rows([list(columns), *rows])]


class Quantities:
    def __init__(self, state: Assessment, settings: ForecastSettings, spr: float) -> None:
        self.state, self.settings, self.spr, self.basis = state, settings, spr, basis_of(state, settings)
        self.production, self._population = state.dynamics == "production", self.basis.population()
        self.has_yield, self.has_spawners = self.basis.has_yield, self.basis.has_spawners

    def get(self, name: str) -> Array | None:
        """None if this kind of model, or the stock's biology, never gives it."""
        return (self.status if name in OF_STATUS else self.points).get(name)

    @lazy
    def points(self) -> dict[str, Array]:
        """Those of the equilibrium."""
        found = self._sustainable()
        for name in () if self.production else OF_YIELD * self.has_yield + OF_SPAWNERS * self.has_spawners:
            found[name] = self._searched[name]
        return found

    @lazy
    def status(self) -> dict[str, Array]:
        """Where the stock stands. Any fishing before spawning in the year after the data is at the last level."""
        basis, points = self.basis, self.points
        found = {"f_current": basis.year.last_f}
        if self.state.dynamics in PULSES:
            found["u_current"] = basis.year.last_level
        if self.has_spawners or (self.has_yield and not basis.curve):
            futures = Futures(basis, 1, self._population)
            next_year = futures.run([futures.step(None)])
            if self.has_spawners:
                found["b_current"] = next_year["ssb"].ravel()
            if self.has_yield:
                found["surplus"] = self._surplus(next_year.numbers)
        for name, (current, point) in RATIOS.items():
            if point in points and current in found:
                found[name] = equilibrium.ratio(found[current], points[point])
        return found

    def by_year(self, name: str) -> Array | None:
        """One of the RATIOS, [cases, years]."""
        current, point = RATIOS[name]
        divisor, values = self.get(point), self.state.ssb if current == "b_current" else self.state.fbar
        if values is None or divisor is None:
            return None
        return equilibrium.ratio(np.broadcast_to(values, (len(divisor), len(self.state.years))), divisor)

    @lazy
    def statuses(self) -> NDArray[np.str_]:
        """A key of STATUSES for each case."""
        found = self.points
        if "msy" not in found:
            reason = "missing_biology" if self.basis.curve else "no_stock_recruit_curve"
            return np.full(self.basis.count, "no_growth" if self.production else reason)
        codes = np.full(self.basis.count, "defined", dtype="U21")
        if not self.production:
            codes[found["level"] >= self._searched["limit"]] = "no_peak"
            codes[self._searched["collapse"] < LEAST_LEVEL] = "cannot_replace_itself"
        codes[~np.isfinite(found["msy"] + found["b0"])] = "not_finite"
        return codes

    @np.errstate(all="ignore")
    def curve(self) -> dict[str, Array]:
        """The fields of a YieldCurve, each [cases, points]. The point of MSY is among them."""
        best, steps = self.points, np.linspace(0, 1, CURVE_POINTS)
        if self.production:
            if "msy" not in best:
                return {}
            biomass = np.column_stack([best["b0"][:, None] * (1 - steps).clip(min=1e-3), best["b_msy"]])
            biomass = -np.sort(-biomass, axis=1)
            catch = surplus_production(self._population, biomass)
            return {"f": catch / biomass, "harvest_rate": catch / biomass, "catch": catch, "ssb": biomass}
        if not (self.has_yield or self.has_spawners):
            return {}
        points = self._searched
        marks = np.fmax.reduce([points[name] for name in ("level_0_1", "level_spr", "level_msy") if name in points])
        reach = np.fmax(3 * marks, 1.2 * np.fmax(self.basis["last_level"], points["level_max"]))
        upper = np.fmin(np.where(reach > 0, reach, np.inf), points["limit"])
        levels = np.sort(np.column_stack([upper[:, None] * steps, *([best["level"]] if "msy" in best else [])]))
        f, catch, spawners, recruits = equilibrium.equilibria(self._population, levels)
        found = {"f": f} | ({"harvest_rate": levels} if self.state.dynamics == "harvest_rate" else {})
        each = {"yield_per_recruit": catch} if self.has_yield else {}
        each |= {"spawners_per_recruit": spawners} if self.has_spawners else {}
        if self.has_spawners or not self.basis.curve:
            totals = {"yield_per_recruit": "catch", "spawners_per_recruit": "ssb"}
            found |= {"recruitment": recruits} | {totals[name]: recruits * values for name, values in each.items()}
        return found | each

    @lazy
    def _searched(self) -> dict[str, Array]:
        return equilibrium.search(self._population, self.spr)

    def _sustainable(self) -> dict[str, Array]:
        basis = self.basis
        if self.production and basis["growth_rate"].any():
            with np.errstate(all="ignore"):
                shape = basis["shape"]
                biomass = basis["capacity"] * np.exp(-np.where(shape == 0, 1.0, np.log1p(shape) / shape))
                catch = surplus_production(self._population, biomass[:, None])[:, 0]
                rate = catch / biomass
            return {"b0": basis["capacity"], "msy": catch, "b_msy": biomass, "f_msy": rate, "u_msy": rate}
        if "capacity" in basis.values:
            return {"b0": basis["capacity"]}
        if not (basis.curve and self.has_spawners):
            return {}
        points = self._searched
        if not self.has_yield:
            return {"b0": points["b0"]}
        apical = "u_msy" if self.state.dynamics == "harvest_rate" else "apical_f_msy"
        found = {name: points[name] for name in ("b0", "msy", "f_msy", "b_msy")}
        return found | {"level": points["level_msy"], apical: points["level_msy"]}

    def _surplus(self, after: Array) -> Array:
        """Over the last year with a catch, given the numbers [cases, 1, ages] forecast for the year after the data."""
        state = self.state
        if state.last_catch_year < state.years.item(-1):
            fitted = state.numbers[..., state.row(state.last_catch_year + 1), :]
            after = np.where(np.isnan(fitted), after, fitted)
        return self.basis.year.surplus(after)
