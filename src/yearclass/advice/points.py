"""The reference points of ICES: those that are agreed, and the sequence from Blim to F_MSY that derives the rest."""

from dataclasses import dataclass, field
from math import exp
from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment
from yearclass.advice.equilibrium import StochasticEquilibrium, between, first_crossing
from yearclass.advice.long_term import Chances, Errors, Pooled, history_of
from yearclass.advice.plan import Plan
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.advice.settings import Years
from yearclass.advice.stock_recruit import FEWEST_PAIRS, StockRecruitFit, fit_pairs, fit_stock_recruit, pairs_of
from yearclass.exceptions import InputError

LABELS = {
    "b_lim": "Blim",
    "b_pa": "Bpa",
    "trigger": "MSY Btrigger",
    "f_msy": "FMSY",
    "f_lower": "FMSY lower",
    "f_upper": "FMSY upper",
    "f_pa": "Fpa",
    "f_lim": "Flim",
    "f_ofl": "FOFL",
    "b_target": "Btarget",
}
AGREED = "given in the plan"
FALLBACK_SD = 0.2  # of log spawning biomass
FIFTH_PERCENTILE = 1.645
FEWEST_FOR_SIMULATION = 10  # pairs of spawners and recruits
YEARS_AT_MSY = 5
GRID_POINTS = 40


class Point(NamedTuple):
    """A reference point. It is `provisional` if yearclass derived it, and `basis` says how."""

    label: str
    value: float
    provisional: bool
    basis: str


@dataclass(eq=False)
class Derived:
    """`equilibrium` is the run that gave F_MSY. `warnings` bear on the advice itself."""

    points: dict[str, Point] = field(default_factory=dict)
    stock_recruit: StockRecruitFit | None = None
    equilibrium: StochasticEquilibrium | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> float:
        return self.points[name].value

    def add(self, name: str, value: float | None, basis: str) -> None:
        """Unless the point is there already, or has no value."""
        if value is not None:
            self.points.setdefault(name, Point(LABELS[name], float(value), basis != AGREED, basis))


def derive_points(state: Assessment, plan: Plan, deterministic: ReferencePoints[float]) -> Derived:
    """Blim, MSY Btrigger and F_MSY are always among the points. Nothing is simulated if F_MSY is agreed."""
    found, agreed = Derived(), plan.reference_points
    found.add("b_lim", plan.limit, AGREED)
    for name in agreed.__struct_fields__:
        found.add(name, getattr(agreed, name), AGREED)
    if state.ages.size:
        _add_biomass(found, state, plan)
        if "f_msy" not in found.points:
            _Sequence(found, state, plan, deterministic).run()
        found.add("trigger", found["b_pa"], "Bpa")
    else:
        _add_without_ages(found, deterministic)
    found.points = {name: found.points[name] for name in LABELS if name in found.points}
    return found


def _add_without_ages(found: Derived, points: ReferencePoints[float]) -> None:
    f, biomass, name = points.f_msy, points.b_msy, "BMSY"
    if f is None or biomass is None:
        f, biomass, name = points.f_spr, points.b_spr, "B40%, as the model has no MSY"
    found.add("f_msy", f, "the model's own" if name == "BMSY" else "F40%, as the model has no MSY")
    if biomass is not None:
        found.add("trigger", max(0.5 * biomass, found["b_lim"] if "b_lim" in found.points else 0), f"0.5 × {name}")
        found.add("b_lim", min(0.3 * biomass, found["trigger"] or np.inf), f"0.3 × {name}")
    if not found.points.keys() >= {"f_msy", "trigger", "b_lim"}:
        raise InputError(
            "the model has no sustainable yield to derive reference points from; fit one with growth, or give limit, "
            "reference_points.trigger and reference_points.f_msy in a plan"
        )


def _add_biomass(found: Derived, state: Assessment, plan: Plan) -> None:
    """Blim and Bpa. Neither is derived above an agreed point that it must lie under."""
    if found.points.keys() >= {"b_lim", "b_pa"}:
        return
    sd, source = plan.equilibrium.ssb_sd, AGREED
    if sd is None:
        sd, source = _last_log_sd(state), f"that of log SSB in {state.last_catch_year}"
    if sd is None:
        sd, source = FALLBACK_SD, "a default, as the assessment gives none"
    margin = exp(FIFTH_PERCENTILE * sd)
    how = f"exp(1.645 × {sd:.2g}); the SD is {source}"
    if "b_pa" in found.points:
        found.add("b_lim", found["b_pa"] / margin, f"Bpa / {how}")
    elif "b_lim" not in found.points:
        limit, basis = limit_of(state, plan.equilibrium.recruitment_years, plan.equilibrium.limit_from)
        if (trigger := plan.reference_points.trigger) and limit * margin > trigger:
            limit, basis = trigger / margin, f"MSY Btrigger / {how}"
        found.add("b_lim", limit, basis)
    found.add("b_pa", found["b_lim"] * margin, f"Blim × {how}")


def _last_log_sd(state: Assessment) -> float | None:
    if (nearby := state.nearby(state.last_catch_year)) is None:
        return None
    ssb = nearby[0].spawners_in(state.row(state.last_catch_year))
    sd = np.nan if ssb is None else float(nearby[1].standard_errors(ssb[:, 0], within_structure=True))
    return sd if 0 < sd < 2 else None


def _f_at_risk(pooled: Pooled, risk: float) -> float | None:
    return None if pooled.risk is None else first_crossing(pooled.f, pooled.risk, risk)


class _Sequence:
    """Flim, F_MSY, MSY Btrigger and Fp05, in that order, on the same random numbers."""

    def __init__(self, found: Derived, state: Assessment, plan: Plan, deterministic: ReferencePoints[float]) -> None:
        self.found, self.state, self.plan, self.chosen = found, state, plan, plan.equilibrium
        self.deterministic, self.heaviest = deterministic, deterministic.heaviest_f
        self.history = history_of(state, self.chosen.years, self.chosen.selectivity_years, self.chosen.averaged)
        self.chances = Chances(self.chosen.bootstrap, 200, 50, plan.seed)

    def run(self) -> None:
        found, chosen = self.found, self.chosen
        count = len(pairs_of(self.state, chosen.recruitment_years).years)
        if count < FEWEST_FOR_SIMULATION:
            self._cap(*self._proxy(f"{count} pairs of spawners and recruits are too few to simulate"), None)
            return
        broken = self._curves(("segmented",), at_limit=True)
        top = self._top(broken)
        exact = self._simulate(broken, top, Errors())
        found.add("f_lim", _f_at_risk(exact, 0.5), "the F with a 50% risk of SSB under Blim, without errors")
        found.stock_recruit = curves = self._curves(chosen.forms, at_limit=chosen.break_at_limit)
        errors = Errors(chosen.f_cv, chosen.f_autocorrelation, chosen.ssb_cv)
        run = StochasticEquilibrium.of(self._simulate(curves, top, errors, catches=True), curves)
        if run.f_upper is None and top < self.heaviest:
            top = self.heaviest
            run = StochasticEquilibrium.of(self._simulate(curves, top, errors, catches=True), curves)
        found.equilibrium = run
        found.notes += run.assumptions
        f, basis = run.f_msy, "the peak of median landings in the stochastic equilibrium"
        if f is None:
            f, basis = self._proxy("median landings have no peak")
        self._add_trigger(exact, f)
        if "f_pa" not in found.points:
            ruled = self._simulate(curves, min(1.5 * top, self.heaviest), errors, found["trigger"])
            found.add(
                "f_pa", _f_at_risk(ruled, 0.05), "Fp05: the F with a 5% risk of SSB under Blim, with the advice rule"
            )
            assert ruled.risk is not None
            if ruled.risk[0] > 0.05:
                found.warnings.append(
                    f"Even unfished, the stock is under Blim in {ruled.risk[0]:.0%} of the years, so no F is "
                    "precautionary. FMSY is held to F40% at most. Review Blim and the years of recruitment."
                )
                if (proxy := self.deterministic.f_spr) is not None and proxy < f:
                    f, basis = proxy, "F40%, as no F is precautionary"
            elif "f_pa" not in found.points:
                found.notes.append(
                    f"With the advice rule the risk stays under 5% up to an F of {ruled.f[-1]:.2g}, so there is no Fpa."
                )
        self._cap(f, basis, run if run.f_msy is not None else None)

    def _curves(self, forms: tuple[str, ...], *, at_limit: bool) -> StockRecruitFit:
        lag = int(self.state.ages[0]) or int(self.history.biology[:, 1, 0].any())
        return fit_stock_recruit(
            self.state,
            forms,
            bootstrap=self.chosen.bootstrap,
            seed=self.plan.seed,
            years=self.chosen.recruitment_years,
            breakpoint=self.found["b_lim"] if at_limit and "segmented" in forms else None,
            lag=lag,
        )

    def _top(self, broken: StockRecruitFit) -> float:
        """Well beyond the F at which the stock stops replacing itself on this curve."""
        share = 1 / (broken.fits["segmented"].a * (self.deterministic.unfished_spawners_per_recruit or np.inf))
        collapse = reference_points(self.state, self.deterministic.years, spr=min(share, 0.4)).f_spr if share else None
        return min(1.5 * (collapse or np.inf), self.heaviest)

    def _grid(self, top: float) -> Array:
        """Finest around F40% and below, where the peak usually is."""
        scale = 2 * (self.deterministic.f_spr or top)
        return scale * np.expm1(np.linspace(0, np.log1p(top / scale), GRID_POINTS))

    def _simulate(
        self, curves: StockRecruitFit, top: float, errors: Errors, trigger: float = 0.0, *, catches: bool = False
    ) -> Pooled:
        grid, limit, correlation = self._grid(top), self.found["b_lim"], self.chosen.autocorrelation
        return self.chances.run(
            self.state, self.history, curves, grid, limit, trigger, correlation, errors, catches=catches
        )

    def _proxy(self, reason: str) -> tuple[float, str]:
        for label, value in (("F40%", self.deterministic.f_spr), ("F0.1", self.deterministic.f_0_1)):
            if value is not None:
                return value, f"{label}, as {reason}"
        raise InputError(
            f"there is no FMSY, as {reason}, and neither F40% nor F0.1; give reference_points.f_msy in a plan"
        )

    def _add_trigger(self, exact: Pooled, f_msy: float) -> None:
        """It rises above Bpa only for a stock that has been fished at F_MSY or less, and is above the new value."""
        found, state, choice = self.found, self.state, self.chosen.trigger_from
        percentile, stop = between(exact.f, exact.percentiles[0, 0], f_msy), state.row(state.last_catch_year).stop
        assert state.ssb is not None
        settled = (state.fbar[:stop][-YEARS_AT_MSY:] <= f_msy).all() and state.ssb[stop - 1] >= percentile
        if percentile > found["b_pa"] and (choice == "percentile" or (choice == "auto" and settled)):
            found.add("trigger", percentile, "the 5th percentile of SSB at FMSY, without errors")
        found.add("trigger", found["b_pa"], "Bpa")

    def _cap(self, f: float, basis: str, run: StochasticEquilibrium | None) -> None:
        """Fpa caps F_MSY and the top of its range, whose foot then gives 95% of the landings at the cap."""
        found = self.found
        cap = found["f_pa"] if "f_pa" in found.points else np.inf
        found.add("f_msy", min(f, cap), basis if f <= cap else f"Fpa, which caps {f:.2g}, {basis}")
        if cap < f / 2 and found.points["f_pa"].provisional:
            found.warnings.append(
                f"The risk of falling under Blim holds FMSY to {cap:.2g}, where landings peak at {f:.2g}. So the "
                "advice depends above all on Blim: review it, and the years of biology and recruitment."
            )
        if run is not None and f == run.f_msy:
            near = "95% of the median landings at FMSY"
            found.add("f_lower", run.lowest_f_near(found["f_msy"]), f"the lowest F with {near}")
            if (upper := run.f_upper or np.inf) > cap:
                found.add("f_upper", cap, "Fpa, which caps the range")
            found.add("f_upper", upper if upper < np.inf else None, f"the highest F with {near}")


IMPAIRED = 3.84  # the likelihood ratio of a break against constant recruitment: chi-squared at 5%, with 1 degree
SPASMODIC = 1.0  # the log SD of recruitment about the segmented curve


def limit_of(state: Assessment, years: Years | None, choice: str) -> tuple[float, str]:
    """Blim and its basis. `choice` is "breakpoint", "lowest", "large_year_class" or "auto", for one of those."""
    pairs = pairs_of(state, years)
    assert state.ssb is not None
    history = state.ssb[: state.row(state.last_catch_year).stop]
    seen = history[history > 0] if years is None else pairs.ssb
    if not seen.size:
        raise InputError("no year has a spawning biomass to derive Blim from; give limit in a plan")
    if choice == "lowest" or (choice == "auto" and len(pairs.years) < FEWEST_PAIRS):
        return float(seen.min()), "the lowest SSB"
    if len(pairs.years) < FEWEST_PAIRS:
        raise InputError(
            f"equilibrium.limit_from: {choice} needs {FEWEST_PAIRS} pairs of spawners and recruits or more"
        )
    curve, logs = fit_pairs(pairs.ssb[None], pairs.recruits[None], ["segmented"]), np.log(pairs.recruits)
    breakpoint, sigma = float(curve.b[0]), float(curve.sigma[0])
    good = np.sort(pairs.ssb[pairs.recruits >= np.median(pairs.recruits)])
    large, by_year_class = (
        float(good[:3].mean()),
        "the mean of the three lowest SSBs that gave a year class above the median",
    )
    if choice != "auto":
        return (breakpoint, "the breakpoint of a segmented curve") if choice == "breakpoint" else (large, by_year_class)
    if sigma > SPASMODIC:
        return large, f"{by_year_class}, as recruitment is spasmodic"
    if logs.var() <= sigma**2 * np.exp(IMPAIRED / len(logs)) + 1e-12:
        return float(seen.min()), "the lowest SSB, as recruitment shows no sign of being impaired"
    if breakpoint > np.median(pairs.ssb):  # the plateau would rest on under half of the pairs
        return large, f"{by_year_class}, as recruitment rises over most of the range of SSB"
    return breakpoint, "the breakpoint of a segmented curve, as recruitment is impaired below it"
