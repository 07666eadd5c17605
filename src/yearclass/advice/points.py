"""The reference points of ICES: those that are agreed, and the sequence from Blim to F_MSY that derives the rest."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property
from math import exp, log
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Array
from yearclass._printing import significant
from yearclass.advice.acceptable_catch import Limits
from yearclass.advice.assessment import Assessment
from yearclass.advice.equilibrium import StochasticEquilibrium, between, first_crossing
from yearclass.advice.long_term import Errors, PastYears, RandomNumbers, Replicates, past_years, percentiles, risk_of
from yearclass.advice.plan import Derivation, Plan
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.stock_recruit import (
    FEWEST_PAIRS,
    Pairs,
    StockRecruitFit,
    bootstrapped,
    check_forms,
    fit_pairs,
    lag_one,
    pairs_of,
)
from yearclass.components.base import defaults_of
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
    "f_rebuild": "Frebuild",
    "b_target": "Btarget",
}
AGREED = "given in the plan"
LEAST_SD = 0.2  # of log spawning biomass: an assessment's own SD leaves out the errors of its structure
FIFTH_PERCENTILE = 1.645
FEWEST_FOR_SIMULATION = 10  # pairs of spawners and recruits
YEARS_AT_MSY = 5
GRID_POINTS = 40
HORIZON, KEPT_YEARS = 200, 50
RANGE_REPLICATES = 100  # for each of the other choices, whose advice is only given to two figures
NARROW = 3.0  # the highest SSB over the lowest, under which the pairs say little of any curve
SPASMODIC = 1.0  # the log SD of recruitment about the segmented curve
# Likelihood ratios, as chi-squared at 5%. Constant recruitment has no breakpoint to estimate, and for such a test two
# degrees of freedom are usual. Recruitment in proportion to SSB is a segmented curve too, so that test has one.
AGAINST_CONSTANT, AGAINST_PROPORTIONAL = 5.99, 3.84
LIMITS = {
    "lowest": "the lowest SSB whose recruits were seen",
    "large_year_class": "the mean of the three lowest SSBs that gave a large year class",
    "breakpoint": "the breakpoint of a segmented curve",
}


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


def derive_points(
    state: Assessment, plan: Plan, deterministic: ReferencePoints[float], simulations: "_Simulations | None" = None
) -> Derived:
    """Blim, MSY Btrigger and F_MSY are always among the points. Nothing is simulated if F_MSY is agreed."""
    found, agreed = Derived(), plan.reference_points
    found.add("b_lim", plan.limit, AGREED)
    for name in agreed.__struct_fields__:
        found.add(name, getattr(agreed, name), AGREED)
    if state.ages.size:
        _add_biomass(found, state, plan)
        if "f_msy" not in found.points:
            _Sequence(found, plan, simulations or _Simulations(state, plan, deterministic)).run()
        found.add("trigger", found["b_pa"], "Bpa")
    else:
        _add_without_ages(found, deterministic)
    found.points = {name: found.points[name] for name in LABELS if name in found.points}
    return found


def unused_settings(plan: Plan, derived: Derived, state: Assessment) -> list[str]:
    """The keys of the plan's [equilibrium] that are given, but bear on no point that was derived."""
    provisional = {name for name, point in derived.points.items() if point.provisional}
    given = [name for name, default in defaults_of(Derivation).items() if getattr(plan.equilibrium, name) != default]
    if plan.us is not None or not state.ages.size:
        return given
    needed_by = {"limit_from": {"b_lim"}, "ssb_sd": {"b_lim", "b_pa"}, "recruitment_years": {"b_lim", "f_msy"}}
    return [name for name in given if not provisional & needed_by.get(name, {"f_msy"})]


def us_points(limits: Limits, plan: Plan) -> Derived:
    """The points of the US form. Its limit is the minimum stock size threshold, MSST."""
    found = Derived(warnings=list(limits.warnings), notes=[limits.description])
    found.add("f_ofl", limits.f, limits.f_basis or AGREED)
    found.add("f_rebuild", limits.f_rebuild, limits.rebuilding_basis)
    found.add("b_target", limits.target, limits.target_basis or AGREED)
    if plan.limit:
        found.points["b_lim"] = Point("MSST", plan.limit, False, AGREED)
    elif limits.threshold:
        found.points["b_lim"] = Point("MSST", limits.threshold, limits.target_basis is not None, limits.threshold_basis)
    return found


def _add_without_ages(found: Derived, points: ReferencePoints[float]) -> None:
    f, basis, biomass, name = points.f_msy, "the model's own", points.b_msy, "BMSY"
    if f is None or biomass is None:
        f, basis = points.f_spr, "F40%, as the model has no MSY"
        biomass, name = points.b_spr, "B40%, as the model has no MSY"
    found.add("f_msy", f, basis)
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
            sd, source = LEAST_SD, "a default, as the assessment gives none"
        elif sd < LEAST_SD:
            sd, source = LEAST_SD, f"a floor, as {source} is only {sd:.2g}"
    margin = exp(FIFTH_PERCENTILE * sd)
    how = f"exp(1.645 × {sd:.2g}); the SD is {source}"
    if "b_pa" in found.points:
        found.add("b_lim", found["b_pa"] / margin, f"Bpa / {how}")
    elif "b_lim" not in found.points:
        limit, basis = Impairment(pairs_of(state, plan.equilibrium.recruitment_years)).limit(
            plan.equilibrium.limit_from
        )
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


class _WithoutErrors(NamedTuple):
    """By `f`, on a segmented curve that breaks at Blim: the risk of SSB under Blim, and its 5th percentile."""

    f: Array
    risk: Array
    low_ssb: Array


class _Simulations:
    """The long simulations behind the points, on the same random numbers.

    Each is run once, however many choices of Blim and curve need it. With `for_the_rule` they go only as far as the
    points of the advice rule need: Blim, MSY Btrigger and F_MSY.
    """

    def __init__(
        self, state: Assessment, plan: Plan, deterministic: ReferencePoints[float], *, for_the_rule: bool = False
    ) -> None:
        self.state, self.plan, self.chosen, self.for_the_rule = state, plan, plan.equilibrium, for_the_rule
        self.deterministic, self.heaviest = deterministic, deterministic.heaviest_f
        self.random = RandomNumbers(self.chosen.bootstrap, HORIZON, KEPT_YEARS, plan.seed)
        self._by_limit: dict[float, _WithoutErrors] = {}
        self._by_curves: dict[tuple[tuple[str, ...], float | None], tuple[Replicates, StochasticEquilibrium]] = {}

    def without_errors(self, limit: float) -> _WithoutErrors:
        """The grid ends well beyond the F at which the stock stops replacing itself."""
        if limit not in self._by_limit:
            stocks = self._replicates(("segmented",), limit, None)
            grid = self._grid(1.5 * (self.replacing(stocks.curves.fits["segmented"].a) or np.inf))
            ssb = stocks.ssb(grid)
            self._by_limit[limit] = _WithoutErrors(grid, risk_of(ssb, limit), percentiles(ssb, (0.05,))[0])
        return self._by_limit[limit]

    def with_errors(self, chosen: Derivation, limit: float) -> tuple[Replicates, StochasticEquilibrium]:
        """Without the rule. Landings do not depend on Blim unless a curve breaks there, so one run serves any other."""
        key = chosen.forms, limit if chosen.break_at_limit and "segmented" in chosen.forms else None
        if key not in self._by_curves:
            stocks, grid = self._replicates(*key, self._errors), self.without_errors(limit).f
            run = StochasticEquilibrium.of(stocks, grid, limit)
            if run.f_upper is None and not np.isclose(grid[-1], self.heaviest):
                run = StochasticEquilibrium.of(stocks, self._grid(self.heaviest), limit)
            self._by_curves[key] = stocks, run
        return self._by_curves[key]

    def with_the_rule(self, stocks: Replicates, top: float, found: Derived, f_msy: float) -> tuple[Array, Array]:
        """A grid of F, and the risk at each. Fp05 caps `f_msy` only if it is the less."""
        grid = self._grid(1.5 * top)
        if self.for_the_rule:
            grid = grid[: np.searchsorted(grid, f_msy) + 1]
        return grid, risk_of(stocks.ssb(grid, found["trigger"]), found["b_lim"])

    def replacing(self, survival: float) -> float | None:
        """The F at which so many recruits per unit of SSB replace their parents, or F40% if that is more."""
        share = 1 / (survival * (self.deterministic.unfished_spawners_per_recruit or np.inf))
        if not share:
            return None
        return ReferencePoints[float](self.deterministic.assessment, self.plan.forecast, min(share, 0.4)).f_spr

    @cached_property
    def _past(self) -> PastYears:
        return past_years(self.state, self.chosen.years, self.chosen.selectivity_years, self.chosen.averaged)

    @cached_property
    def _errors(self) -> Array:
        return self.random.errors(Errors(self.chosen.f_cv, self.chosen.f_autocorrelation, self.chosen.ssb_cv))

    def _replicates(self, forms: tuple[str, ...], breakpoint: float | None, errors: Array | None) -> Replicates:
        state, chosen = self.state, self.chosen
        lag = max(int(state.ages[0]), 1) if self._past.biology[:, 1, 0].any() else None  # recruits that spawn at once
        pairs = pairs_of(state, chosen.recruitment_years, lag)
        curves = bootstrapped(state, pairs, check_forms(forms), chosen.bootstrap, self.plan.seed, breakpoint)
        return Replicates(state, self._past, curves, self.random, chosen.autocorrelation, errors)

    def _grid(self, top: float) -> Array:
        """Finest around F40% and below, where the peak usually is."""
        top = min(top, self.heaviest)
        scale = 2 * (self.deterministic.f_spr or top)
        return scale * np.expm1(np.linspace(0, np.log1p(top / scale), GRID_POINTS))


class _Sequence:
    """Flim, F_MSY, MSY Btrigger and Fp05, in that order."""

    def __init__(self, found: Derived, plan: Plan, simulations: _Simulations) -> None:
        self.found, self.chosen, self.simulations = found, plan.equilibrium, simulations
        self.state, self.deterministic = simulations.state, simulations.deterministic

    def run(self) -> None:
        found, simulations = self.found, self.simulations
        pairs = pairs_of(self.state, self.chosen.recruitment_years)
        if len(pairs.years) < FEWEST_FOR_SIMULATION:
            reason = f"{len(pairs.years)} pairs of spawners and recruits are too few to simulate"
            self._add_f_msy(*self._proxy(reason), None, {})
            return
        exact = simulations.without_errors(found["b_lim"])
        self._add_f_lim(first_crossing(exact.f, exact.risk, 0.5))
        stocks, run = simulations.with_errors(self.chosen, found["b_lim"])
        found.stock_recruit, found.equilibrium = stocks.curves, run
        found.notes += run.assumptions
        f, basis = run.f_msy, "the peak of median landings in the stochastic equilibrium"
        if f is None:
            f, basis = self._proxy("median landings have no peak")
        caps = self._sustained(pairs)
        capped = min([f, *caps.values()])
        self._add_trigger(exact, capped)
        if "f_pa" not in found.points:
            caps |= self._add_f_pa(*simulations.with_the_rule(stocks, max(run.f[-1], exact.f[-1]), found, capped))
        self._add_f_msy(f, basis, run if run.f_msy is not None else None, caps)

    def _add_f_lim(self, f_50: float | None) -> None:
        found = self.found
        if f_50 is not None and "f_lim" not in found.points and "f_pa" in found.points and f_50 < found["f_pa"]:
            found.notes.append(f"There is no Flim: it would be {f_50:.2g}, which is under the Fpa of the plan.")
        else:
            found.add("f_lim", f_50, "the F with a 50% risk of SSB under Blim, without errors")

    def _add_f_pa(self, grid: Array, risk: Array) -> dict[str, float]:
        """The rule lowers F in a small stock, so Fp05 can pass Flim. Gives a cap on F_MSY if no F is precautionary."""
        found, f_05 = self.found, first_crossing(grid, risk, 0.05)
        if risk[0] > 0.05:
            found.warnings.append(
                f"Even unfished, the stock is under Blim in {risk[0]:.0%} of the years, so no F is "
                "precautionary. FMSY is held to F40% at most. Review Blim and the years of recruitment."
            )
            proxy = self.deterministic.f_spr
            return {} if proxy is None else {"F40%, as no F is precautionary": proxy}
        if "f_lim" in found.points and (f_05 or grid[-1]) > found["f_lim"]:
            beyond = f"over {grid[-1]:.2g}" if f_05 is None else f"{f_05:.2g}"
            found.add("f_pa", found["f_lim"], f"Flim, as Fp05 is {beyond}")
        elif f_05 is None:
            found.notes.append(
                f"With the advice rule the risk stays under 5% up to an F of {grid[-1]:.2g}, so there is no Fpa."
            )
        found.add("f_pa", f_05, "Fp05: the F with a 5% risk of SSB under Blim, with the advice rule")
        return {}

    def _sustained(self, pairs: Pairs) -> dict[str, float]:
        """A cap on F_MSY for a stock whose recruitment has never been seen to fail.

        Such pairs do not show the slope of any curve at low SSB, and so cannot say how much more fishing the stock
        would bear than it has borne. That is its median F, or Fmed if it declined under that: the F at which the median
        recruits per spawner just replace their parents. F40% needs no such evidence.
        """
        proxy = self.deterministic.f_spr
        if not self.chosen.cap_at_sustained_f or proxy is None or Impairment(pairs).impaired:
            return {}
        f_med = self.simulations.replacing(float(np.median(pairs.recruits / pairs.ssb))) or np.inf
        past = float(np.nanmedian(self.deterministic.assessment.fbar[pairs.years - pairs.lag - self.state.years[0]]))
        f, name = min((f_med, "Fmed"), (past, "the median F of the past"))
        f, name = (f, name) if f > proxy else (proxy, "F40%")
        return {f"{name}, as the pairs do not show where recruitment fails": f}

    def _proxy(self, reason: str) -> tuple[float, str]:
        for label, value in (("F40%", self.deterministic.f_spr), ("F0.1", self.deterministic.f_0_1)):
            if value is not None:
                return value, f"{label}, as {reason}"
        raise InputError(
            f"there is no FMSY, as {reason}, and neither F40% nor F0.1; give reference_points.f_msy in a plan"
        )

    def _add_trigger(self, exact: _WithoutErrors, f_msy: float) -> None:
        """It rises above Bpa only for a stock that has been fished at F_MSY or less, and is above the new value."""
        found, state, choice = self.found, self.state, self.chosen.trigger_from
        percentile, stop = between(exact.f, exact.low_ssb, f_msy), state.row(state.last_catch_year).stop
        assert state.ssb is not None
        settled = (state.fbar[:stop][-YEARS_AT_MSY:] <= f_msy).all() and state.ssb[stop - 1] >= percentile
        if percentile > found["b_pa"] and (choice == "percentile" or (choice == "auto" and settled)):
            found.add("trigger", percentile, "the 5th percentile of SSB at FMSY, without errors")
        found.add("trigger", found["b_pa"], "Bpa")

    def _add_f_msy(self, f: float, basis: str, run: StochasticEquilibrium | None, caps: Mapping[str, float]) -> None:
        """The least of the `caps` and the higher points caps F_MSY, and its range follows."""
        found = self.found
        caps = {LABELS[name]: found[name] for name in ("f_pa", "f_lim", "f_upper") if name in found.points} | dict(caps)
        reason, cap = min(caps.items(), key=lambda item: item[1], default=("", np.inf))
        found.add("f_msy", min(f, cap), basis if f <= cap else f"{reason}; it caps {f:.2g}, {basis}")
        if "f_pa" in found.points and found.points["f_pa"].provisional and found["f_pa"] == cap < f / 2:
            found.warnings.append(
                f"The risk of falling under Blim holds FMSY to {cap:.2g}, where landings peak at {f:.2g}. So the "
                "advice depends above all on Blim: review it, and the years of biology and recruitment."
            )
        if "f_lower" in found.points and found["f_lower"] > found["f_msy"]:
            found.warnings.append(
                f"The derived FMSY, {found['f_msy']:.2g}, is under the plan's f_lower. Give the FMSY that was agreed "
                "with it as reference_points.f_msy."
            )
        if run is not None:
            near = "95% of the median landings at FMSY"
            found.add("f_lower", run.lowest_f_near(found["f_msy"]), f"the lowest F with {near}")
            if (run.f_upper or np.inf) > cap:
                found.add("f_upper", cap, f"{reason}; it caps the range")
            found.add("f_upper", run.f_upper, f"the highest F with {near}")


class Impairment:
    """What the pairs of spawners and recruits say of Blim. It is a judgement, which these rules can only prepare.

    Recruitment is `impaired` if a segmented curve fits better than a constant. The breakpoint is then `clear` if the
    plateau is well seen: half of the pairs lie on it, or the curve fits better than a line through the origin.
    `candidates` are the values of Blim, by the keys of LIMITS.
    """

    def __init__(self, pairs: Pairs) -> None:
        count = len(pairs.years)
        if not count:
            raise InputError("no spawning biomass has had its recruits seen, to derive Blim from; give limit in a plan")
        self.candidates = {"lowest": float(pairs.ssb.min())}
        self.narrow = bool(pairs.ssb.max() < NARROW * pairs.ssb.min())
        self.impaired = self.clear = self.spasmodic = False
        if count < FEWEST_PAIRS:
            return
        curve = fit_pairs(pairs.ssb[None], pairs.recruits[None], ["segmented"])
        slope, breakpoint, sigma = float(curve.a[0]), float(curve.b[0]), float(curve.sigma[0])

        def log_ratio(other_residuals: Array) -> float:
            return log((other_residuals.var() + 1e-12) / (sigma**2 + 1e-12))

        # A run of good years can pass for a plateau, so that test counts only the independent pairs.
        residuals = np.log(pairs.recruits / curve.recruits(pairs.ssb[None]))
        rho = max(float(lag_one(residuals, pairs.years)[0]), 0.0)
        independent = count * (1 - rho) / (1 + rho)
        levels_off = independent * log_ratio(np.log(pairs.recruits / pairs.ssb)) > AGAINST_PROPORTIONAL
        self.impaired = count * log_ratio(np.log(pairs.recruits)) > AGAINST_CONSTANT
        self.clear = self.impaired and (levels_off or breakpoint <= float(np.median(pairs.ssb)))
        self.spasmodic = sigma > SPASMODIC
        # Large is measured against the plateau: in a long depletion the median year class is itself impaired.
        parents = np.sort(pairs.ssb[pairs.recruits >= slope * breakpoint * (1 - 1e-9)])
        self.candidates["large_year_class"] = float(parents[:3].mean()) if parents.size else breakpoint
        self.candidates["breakpoint"] = breakpoint

    def limit(self, choice: str) -> tuple[float, str]:
        """Blim and its basis. `choice` is a key of LIMITS, or "auto" to go by the pairs."""
        reason = ""
        if choice == "auto":
            choice, reason = self._judged()
        if choice not in self.candidates:
            raise InputError(
                f"equilibrium.limit_from: {choice} needs {FEWEST_PAIRS} pairs of spawners and recruits or more"
            )
        return self.candidates[choice], LIMITS[choice] + reason

    def defensible(self) -> list[str]:
        """The choices that the pairs do not refute, from the least Blim to the greatest."""
        choices = sorted(self.candidates, key=self.candidates.__getitem__)
        if self.clear:
            choices.remove("lowest")
        if not self.impaired and "breakpoint" in choices:
            choices.remove("breakpoint")
        return choices

    def _judged(self) -> tuple[str, str]:
        if self.clear:
            return "breakpoint", ", as recruitment is impaired below it"
        if self.spasmodic:
            return "large_year_class", ", as recruitment is spasmodic"
        if self.impaired:
            return "large_year_class", ", as recruitment rises with SSB and has no clear plateau"
        if len(self.candidates) == 1:
            return "lowest", ", as there are too few pairs for a curve"
        return "lowest", ", as recruitment shows no sign of being impaired"


def catch_range(
    state: Assessment,
    plan: Plan,
    deterministic: ReferencePoints[float],
    derived: Derived,
    catch_with: Callable[[Mapping[str, Point]], float],
) -> tuple[float, float]:
    """The least and the greatest advice that the `derived` points and the other defensible choices give.

    The ends are rounded outwards to two figures, which is as well as they are known.
    """
    plan = replace(plan, equilibrium=replace(plan.equilibrium, bootstrap=RANGE_REPLICATES, cap_at_sustained_f=False))
    catches, simulations = [catch_with(derived.points)], _Simulations(state, plan, deterministic, for_the_rule=True)
    for with_limit in _other_limits(state, plan):
        for other in _other_curves(state, with_limit, deterministic, derived):
            catches.append(catch_with(derive_points(state, other, deterministic, simulations).points))
    low, high = (
        Context(2, ROUND_FLOOR).create_decimal(min(catches)),
        Context(2, ROUND_CEILING).create_decimal(max(catches)),
    )
    return float(low), float(high)


def _other_limits(state: Assessment, plan: Plan) -> list[Plan]:
    """Plans with the least and the greatest Blim that the pairs do not refute, unless the plan has made its choice."""
    chosen, agreed = plan.equilibrium, plan.reference_points
    if not state.ages.size or chosen.limit_from != "auto" or plan.limit is not None or agreed.b_pa is not None:
        return [plan]
    evidence = Impairment(pairs_of(state, chosen.recruitment_years))
    choices, lowest = evidence.defensible(), evidence.candidates["lowest"]
    least, most = (replace(plan, equilibrium=replace(chosen, limit_from=one)) for one in (choices[0], choices[-1]))
    if not evidence.clear and (evidence.narrow or not evidence.impaired) and lowest <= (agreed.trigger or np.inf):
        least = replace(plan, reference_points=replace(agreed, b_pa=lowest))  # the stock may never have neared Blim
    return [least] if least == most else [least, most]


def _other_curves(
    state: Assessment, plan: Plan, deterministic: ReferencePoints[float], derived: Derived
) -> Iterator[Plan]:
    """Plans with each curve alone, taken at its word, and with each proxy for F_MSY.

    A model without ages has one curve, so there F_MSY goes to the ends of its 95% interval.
    """
    chosen, agreed = plan.equilibrium, plan.reference_points
    if agreed.f_msy is not None:
        yield plan
        return
    if derived.equilibrium is not None:
        for form in chosen.forms:
            yield replace(plan, equilibrium=replace(chosen, forms=(form,)))
        if "segmented" in chosen.forms and not chosen.break_at_limit:
            yield replace(plan, equilibrium=replace(chosen, forms=("segmented",), break_at_limit=True))
    rates = [deterministic.f_spr, deterministic.f_0_1]
    if not state.ages.size:
        interval = deterministic.interval("f_spr" if deterministic.f_msy is None else "f_msy")
        rates = [float(interval.lower), float(interval.upper)]
    cap = min(derived["f_pa"] if "f_pa" in derived.points else np.inf, deterministic.heaviest_f)
    for f in rates:
        if f is not None and not np.isnan(f):
            yield replace(plan, reference_points=replace(agreed, f_msy=min(f, cap)))


def provisional_words(catch_range: tuple[float, float] | None) -> str:
    """What follows a headline that rests on derived points."""
    text = "This rests on provisional reference points, which nobody has agreed"
    if catch_range is not None:
        low, high = (significant(catch, 2) for catch in catch_range)
        if catch_range[1]:
            text += f"; defensible choices of them give from {low} to {high}"
        return f"{text}. Give the agreed points in a plan, as limit (Blim) and under [reference_points]."
    return f"{text}."
