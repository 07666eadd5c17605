"""Every reference point as an array over cases, NaN where it is not defined. Each group is found when first needed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yearclass._core.program import Array, Builder
from yearclass._engine.arithmetic import row_total
from yearclass._engine.year_step import DEATHS
from yearclass.advice._basis import basis_of, catch_at_age, catch_weights, observed
from yearclass.advice._equilibrium import LARGEST_F, LARGEST_SHARE, Equilibrium, Runner, peak, surplus_production
from yearclass.inference.cases import Cases

LEAST_LEVEL = 1e-4  # a stock that cannot bear this much fishing has, for any purpose, no surplus
CURVE_POINTS = 101

STATUSES = {
    "defined": "",
    "no_stock_recruit_curve": (
        "MSY is not defined: recruitment in this model does not depend on the spawners, so nothing limits fishing but "
        "growth. Use the per-recruit points, or fit CatchAtAge with recruitment=BevertonHolt() or Ricker()."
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
GROUPS = {
    "_sustainable": ("msy", "f_msy", "apical_f_msy", "u_msy", "b_msy", "b0"),
    "_per_recruit": ("f_0_1", "f_max", "f_spr", "b_spr", "unfished_spawners_per_recruit"),
    "_current": ("b_current", "f_current", "u_current", "surplus"),
}
RATIOS = {
    "depletion": ("b", "b0"),
    "b_over_bmsy": ("b", "b_msy"),
    "f_over_fmsy": ("f", "f_msy"),
    "b_over_bspr": ("b", "b_spr"),
    "f_over_fspr": ("f", "f_spr"),
}
NAMES = (*(name for names in GROUPS.values() for name in names), *RATIOS)


@dataclass(frozen=True, eq=False)
class YieldCurve:
    """Equilibria in order of rising `f`, on the scale of `fit.fbar`. What the model cannot give is None.

    Without a stock-recruit curve, `catch`, `ssb` and `recruitment` are those of the geometric mean recruitment.
    """

    f: Array
    harvest_rate: Array | None = None
    catch: Array | None = None
    ssb: Array | None = None
    recruitment: Array | None = None
    yield_per_recruit: Array | None = None
    spawners_per_recruit: Array | None = None


class Quantities:
    def __init__(self, cases: Cases, years: Any, spr: float, recruitment_years: Any) -> None:
        self.cases, self.spr, self.basis = cases, spr, basis_of(cases, years, recruitment_years)
        self.production = self.basis.dynamics == "production"
        self.has_yield, self.has_spawners = self.basis.catch_weight is not None, self.basis.fecundity is not None

    @np.errstate(all="ignore")
    def get(self, name: str) -> Array | None:
        """None if this kind of model, or the stock's biology, never gives it."""
        if name in RATIOS:
            kind, point = RATIOS[name]
            return _ratio(self.get(f"{kind}_current"), self.get(point))
        values = getattr(self, next(group for group, names in GROUPS.items() if name in names)).get(name)
        return None if values is None else np.where(np.isfinite(values), values, np.nan)

    @np.errstate(all="ignore")
    def by_year(self, name: str) -> Array | None:
        """One of the RATIOS, [cases, years]."""
        kind, point = RATIOS[name]
        divisor = self.get(point)
        return None if divisor is None else _ratio(self.cases.get("ssb" if kind == "b" else "fbar"), divisor[:, None])

    @cached_property
    @np.errstate(all="ignore")
    def statuses(self) -> np.ndarray:
        """A key of STATUSES for each case."""
        found, count = self._sustainable, self.basis.count
        if "msy" not in found:
            reason = "missing_biology" if self.basis.curve else "no_stock_recruit_curve"
            return np.full(count, "no_growth" if self.production else reason)
        conditions = {"not_finite": ~np.isfinite(found["msy"] + found["b0"])}
        if not self.production:
            conditions["cannot_replace_itself"] = self._equilibrium.collapse < LEAST_LEVEL
            conditions["no_peak"] = found["level"] >= self._equilibrium.limit
        return np.select(list(conditions.values()), list(conditions), "defined")

    @np.errstate(all="ignore")
    def curve(self) -> dict[str, Array]:
        """The fields of a YieldCurve, each [cases, points]. The point of MSY is among them."""
        best, steps = self._sustainable, np.linspace(0, 1, CURVE_POINTS)
        if self.production:
            if "msy" not in best:
                return {}
            biomass = np.column_stack([best["b0"][:, None] * (1 - steps).clip(min=1e-3), best["b_msy"]])
            biomass = -np.sort(-biomass, axis=1)
            catch = surplus_production(self.basis, biomass)
            return {"f": catch / biomass, "harvest_rate": catch / biomass, "catch": catch, "ssb": biomass}
        if not (self.has_yield or self.has_spawners):
            return {}
        equilibrium, points = self._equilibrium, self._per_recruit
        marks = [points.get("level", equilibrium.zero), best.get("level", equilibrium.zero)]
        reach = np.fmax(3 * np.fmax(*marks), 1.2 * self.basis["last_level"])
        upper = np.fmin(np.where(reach > 0, reach, np.inf), equilibrium.limit)
        levels = np.sort(np.vstack([steps[:, None] * upper, *([best["level"]] if "msy" in best else [])]), axis=0)
        f, catch, spawners = np.array([equilibrium.at(level) for level in levels]).transpose(1, 2, 0)
        found = {"f": f} | ({"harvest_rate": levels.T} if self.basis.dynamics == "harvest_rate" else {})
        each = {"yield_per_recruit": catch} if self.has_yield else {}
        each |= {"spawners_per_recruit": spawners} if self.has_spawners else {}
        if self.has_spawners or not self.basis.curve:
            found["recruitment"] = recruits = np.column_stack([equilibrium.recruits(one)[0] for one in spawners.T])
            totals = {"yield_per_recruit": "catch", "spawners_per_recruit": "ssb"}
            found |= {totals[name]: recruits * values for name, values in each.items()}
        return found | each

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self.basis)

    @cached_property
    def _sustainable(self) -> dict[str, Array]:
        basis = self.basis
        if self.production:
            shape, found = basis["shape"], {"b0": basis["capacity"]}
            if not basis["growth_rate"].any():
                return found
            biomass = basis["capacity"] * np.exp(-np.where(shape == 0, 1.0, np.log1p(shape) / shape))
            catch = surplus_production(basis, biomass[:, None])[:, 0]
            return found | {"msy": catch, "b_msy": biomass, "f_msy": catch / biomass, "u_msy": catch / biomass}
        if "capacity" in self.cases:
            return {"b0": self.cases["capacity"]}
        if not (basis.curve and self.has_spawners):
            return {}
        equilibrium = self._equilibrium
        found = {"b0": self._spawners(equilibrium.zero)}
        if not self.has_yield:
            return found
        level = peak(equilibrium.catch, equilibrium.catch_slope, equilibrium.collapse)
        level = np.where(np.isfinite(found["b0"]), level, np.nan)
        found |= {"level": level, "u_msy" if basis.dynamics == "harvest_rate" else "apical_f_msy": level}
        return found | {"msy": equilibrium.catch(level), "f_msy": self._mean_f(level), "b_msy": self._spawners(level)}

    @cached_property
    def _per_recruit(self) -> dict[str, Array]:
        if self.production:
            return {}
        equilibrium, found = self._equilibrium, {}
        if self.has_yield:

            def gain(level: Array) -> Array:
                slopes = equilibrium.slopes(level)
                return slopes.catch / slopes.f

            tenth = 0.1 * gain(equilibrium.zero)
            found["level"] = equilibrium.falls_to_zero(lambda level: gain(level) - tenth)
            best = peak(lambda level: equilibrium.at(level).catch, gain, equilibrium.limit)
            found["f_0_1"] = self._mean_f(found["level"])
            found["f_max"] = self._mean_f(np.where((best > 0) & (best < equilibrium.limit), best, np.nan))
        if self.has_spawners:
            unfished = equilibrium.at(equilibrium.zero).spawners
            level = equilibrium.falls_to_zero(lambda level: equilibrium.at(level).spawners / unfished - self.spr)
            level = np.where(np.isfinite(unfished), level, np.nan)
            found |= {"unfished_spawners_per_recruit": unfished, "level": np.fmax(level, found.get("level", level))}
            found |= {"f_spr": self._mean_f(level), "b_spr": self._spawners(level)}
        return found

    @cached_property
    def _current(self) -> dict[str, Array]:
        basis, cases = self.basis, self.cases
        found = {"f_current": cases["fbar"][:, -1]}
        if "harvest_rate" in cases:
            found["u_current"] = cases["harvest_rate"][:, -1]
        if "capacity" in cases:
            landings = sum(observed(cases, fleet, "total")[:, -1, 0] for fleet in cases.stock.fleets)
            biomass = cases["next_biomass"]
            return found | {"b_current": biomass, "surplus": landings + biomass - cases["biomass"][:, -1]}
        if self.has_spawners:
            found["b_current"] = self._next_spawners()
        if basis.catch_weight is not None:
            worth = basis.pattern * basis.mixed_weight * np.exp(-basis["natural"] / 2)
            found["surplus"] = ((basis["numbers"] - cases["numbers"][:, -1]) * worth).sum(axis=1)
            for fleet, usual in zip(cases.stock.fleets, basis.catch_weight, strict=True):
                weight = catch_weights(cases, fleet)[len(cases.years) - 1]
                found["surplus"] += catch_at_age(cases, fleet)[:, -1] @ np.where(np.isnan(weight), usual, weight)
        return found

    def _next_spawners(self) -> Array:
        """In the year after the data. Any fishing before spawning is at the last year's level."""
        basis, builder = self.basis, Builder()
        assert basis.fecundity is not None
        numbers, natural, pressure = (builder.parameter(1, len(basis.fecundity)) for _ in range(3))
        deaths = DEATHS[basis.dynamics](builder, natural, [pressure])
        alive = deaths.alive(numbers, basis.fishing_before_spawning, basis.mortality_before_spawning)
        run = Runner(builder, [row_total(builder, alive, builder.constant(basis.fecundity[None]))])
        return run(np.hstack([basis["numbers"], basis["natural"], basis["last_level"][:, None] * basis.pattern]))[:, 0]

    def _mean_f(self, level: Array) -> Array:
        return self._equilibrium.at(level).f

    def _spawners(self, level: Array) -> Array:
        each = self._equilibrium.at(level).spawners
        return each * self._equilibrium.recruits(each)[0]


def _ratio(values: Array | None, divisor: Array | None) -> Array | None:
    return None if values is None or divisor is None else values / np.where(divisor > 0, divisor, np.nan)
