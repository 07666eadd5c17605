"""From an assessment to next year's catch advice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from yearclass._printing import ices_rounded, number, significant
from yearclass._words import some
from yearclass.advice.acceptable_catch import Limits
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import Basis, basis_of
from yearclass.advice.catch_options import CatchOptions, Option, OptionTable
from yearclass.advice.causes import advice_year
from yearclass.advice.futures import Draws
from yearclass.advice.plan import Plan, Scenarios
from yearclass.advice.points import (
    AGREED,
    Derived,
    Point,
    catch_range,
    derive_points,
    provisional_words,
    unused_settings,
    us_points,
)
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.rule import Rule
from yearclass.advice.sheet import Advice, Assumption, Scenario, quantity_titles, standings, us_headline
from yearclass.advice.synthesis.advice import own_advice
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError

HEADLINE_POINTS = ("b_lim", "trigger", "f_msy", "f_ofl")
MATERIAL = 1.5  # the factor by which an assumption may differ from what is known before a note says so
FEW_SPAWNERS = 0.15  # of the unfished spawning biomass per recruit
RESULTS = ("catch", "landings", "discards", "fbar", "fbar_landings", "fbar_discards", "ssb", "next_ssb", "ssb_change")


def advice_for(state: Assessment, plan: Plan, warnings: Iterable[str] = ()) -> Advice:
    """The advice of `yearclass.advise`, once that has checked the fit and the plan. The `warnings` stand first."""
    if state.stated is not None and plan.rule is None and plan.reference_points.f_msy is None:
        return own_advice(state, plan, warnings)
    notes = list(state.notes)
    state = _with_mean_f(state, plan, notes)
    if state.units and plan.stock.units is None:
        plan = replace(plan, stock=replace(plan.stock, units=state.units))
    year = state.last_catch_year + 2 if plan.year is None else plan.year
    if plan.us is not None:
        plan = replace(plan, forecast=plan.us.assuming(state, plan.forecast))
    deterministic = ReferencePoints[float](state.unchecked(weighted_fbar=False), plan.forecast, None)
    if deterministic.b_current is None or deterministic.surplus is None:
        gaps = basis_of(state, plan.forecast).year.means.notes
        raise InputError(" ".join(["advice needs weights and maturity.", *gaps]))
    before, extra = plan.intermediate, plan.scenarios
    table = OptionTable(state, year, plan.forecast, before.f, before.catch, extra.next_f, state.last_catch_year + 1)
    for f in (*np.ravel(extra.f), plan.reference_points.f_msy or 0.0):
        table.central.futures.step(("f", f))  # refuses one that is out of reach, before anything is simulated
    by_year = None
    if plan.us is None:
        derived = _ices_points(state, plan, deterministic)
        basis = "MSY approach" if plan.rule is None else plan.rule.name
        options = [*_management_options(plan), *_rule_options(table, derived.points, plan)]
    else:
        limits, basis = Limits(state, table, plan.us, plan.seed), "acceptable biological catch"
        derived, options, by_year = us_points(limits, plan), limits.options(table), limits.by_year()
    points = FrozenDict(derived.points)
    late = table.basis.year.spawns_late if extra.ssb_year is None else extra.ssb_year == "advice"
    limit = points["b_lim"].value if "b_lim" in points and state.origin is not None else None
    random = Draws(extra.draws if state.origin is not None or extra.medians else 0, plan.seed)
    results = table.of([*options, *_other_options(table, points, plan, late)], limit, random, medians=extra.medians)
    scenarios = scenarios_of(results, plan)
    provisional = plan.rule is None and any(points[name].provisional for name in HEADLINE_POINTS if name in points)

    def catch_with(others: Mapping[str, Point]) -> float:
        draws = random if extra.medians else Draws(0, 0)
        option = Option("MSY approach", "rule", _msy_rule(others, plan))
        return float(table.of([option], None, draws, medians=extra.medians).catch[0])

    ends = catch_range(state, plan, deterministic, derived, catch_with) if provisional and plan.us is None else None
    notes += [*derived.notes, *results.notes, *_cautions(table, derived, deterministic, results, plan)]
    doubts = _plan_warnings(state, scenarios[0], points, plan)
    assert results.ssb is not None
    next_ssb = [*results.intermediate["ssb"], results.ssb[0]][0]
    return Advice(
        plan.stock.name or state.name or plan.stock.code or "",
        year,
        basis,
        _headline(year, basis, scenarios, points, plan, provisional, ends),
        provisional,
        points,
        tuple(standings(table.state, points, float(next_ssb), bool(plan.forecast.mohn_rho))),
        tuple(_assumptions(table, results)),
        scenarios,
        state,
        deterministic,
        derived.stock_recruit,
        derived.equilibrium,
        (*warnings, *derived.warnings, *_interim_warnings(table, results), *doubts),
        tuple(note for note in dict.fromkeys(notes) if note != state.failure),
        plan,
        year if late else year + 1,
        ends,
        by_year,
        advice_year(table, scenarios[0].fbar),
    )


def _with_mean_f(state: Assessment, plan: Plan, notes: list[str]) -> Assessment:
    """With the plan's ages of mean F, and its weighting of them."""
    if state.stated is not None and (plan.fbar_ages or plan.weighted_fbar):
        key = "fbar_ages" if plan.fbar_ages else "weighted_fbar"
        raise InputError(f"plan: {key} is not for a StockSynthesis model, whose reporting (starter.ss) says what F is")
    if state.ages.size and plan.fbar_ages not in (None, state.fbar_ages):
        state = state.unchecked(fbar_ages=plan.fbar_ages)
        notes.append("Every F of the advice is the mean over the plan's fbar_ages, not over those of the assessment.")
    if not (plan.weighted_fbar or state.weighted_fbar):
        return state
    if not state.ages.size:
        raise InputError("plan: weighted_fbar is for models with ages, and this one has none")
    if (plan.rule is None and plan.reference_points.f_msy is None) if plan.us is None else plan.us.f in (None, "msy"):
        raise InputError(
            "plan: reference points are derived only for a plain mean F, so weighted_fbar needs the F of the advice: "
            "give reference_points.f_msy, a [rule] or us.f"
        )
    notes.append("Every F of the advice weights its ages by their numbers at the start of the year.")
    return state.unchecked(weighted_fbar=True)


def _ices_points(state: Assessment, plan: Plan, deterministic: ReferencePoints[float]) -> Derived:
    """Beside a management plan, which needs none of them, points are derived only to go with an agreed FMSY."""
    rule = plan.rule
    if rule is None or plan.reference_points.f_msy is not None:
        found = derive_points(state, plan, deterministic)
    else:
        found = Derived()
        found.add("b_lim", plan.limit, AGREED)
        for name in plan.reference_points.__struct_fields__:
            found.add(name, getattr(plan.reference_points, name), AGREED)
    if rule is not None:
        found.points["f_mgt"] = Point("FMGT", rule.highest_f, False, AGREED)
        if rule.full_from:
            found.points["b_mgt"] = Point("BMGT", rule.full_from, False, AGREED)
    return found


def _headline(
    year: int,
    basis: str,
    scenarios: tuple[Scenario, ...],
    points: Mapping[str, Point],
    plan: Plan,
    provisional: bool,
    ends: tuple[float, float] | None,
) -> str:
    row, units = scenarios[0], f" {plan.stock.units}" if plan.stock.units else ""

    def amount(catch: float) -> str:
        """Derived points are known too poorly for more than two figures."""
        return number(catch) if ends is None else significant(catch, 2)

    if plan.us is not None:
        text = us_headline(year, row.catch, scenarios[1].catch, plan.stock.units)
    elif row.catch <= row.bycatch and "b_lim" in points and row.next_ssb < points["b_lim"].value:
        catch = "targeted catch" if row.bycatch else "catch"
        text = f"By the {basis} there should be no {catch} in {year}: even so the stock is under Blim in {year + 1}."
    else:
        split = f" ({amount(row.landings)} landed, {amount(row.discards)} discarded)" if row.discards else ""
        text = f"By the {basis}, the catch in {year} should be no more than {amount(row.catch)}{units}{split}."
    if row.bycatch:
        text += f" The total includes a bycatch of {amount(row.bycatch)}{units}."
    if provisional:
        text += f" {provisional_words(ends)}"
    return text


def _assumptions(table: OptionTable, results: CatchOptions) -> Iterator[Assumption]:
    state, found = table.state, results.intermediate
    for row, (year, target) in enumerate(zip(found["years"].tolist(), table.interim, strict=True)):
        origins = dict.fromkeys(("fbar", "catch", "landings", "discards", "ssb"), "forecast")
        if target is None or target[0] == "f":
            origins["fbar"] = f"that of {state.last_catch_year}" if target is None else "as the plan says"
        else:
            origins["catch"] = "as the plan says"
        if year <= state.years[-1] and not _differs(found["ssb"][row], state, year):
            origins["ssb"] = "estimated, and corrected for Mohn's rho" if table.settings.mohn_rho else "estimated"
        if "recruitment" in found:
            origins["recruitment"] = _origin_of_recruits(table.basis, year)
        for name, origin in origins.items():
            if found["discards"][row] or name not in ("landings", "discards"):
                yield Assumption(name, year, float(found[name][row]), origin)
    assert results.ssb is not None
    yield Assumption("ssb", table.year, float(results.ssb[0]), "forecast, with the advised fishing")


def _differs(ssb: float, state: Assessment, year: int) -> bool:
    """From the assessment's own spawning biomass in that year."""
    return state.ssb is None or not np.isclose(ssb, state.ssb[state.row(year)][0], rtol=1e-9, atol=0)


def _origin_of_recruits(basis: Basis, year: int) -> str:
    state, settings = basis.state, basis.settings
    replaced = settings.last_recruits if year == basis.first_year <= state.years[-1] else None
    if replaced is None and year <= state.last_seen_year:
        return "estimated, and corrected for Mohn's rho" if settings.mohn_rho else "estimated"
    listed = 0 <= year - basis.first_assumed_year < len(basis.given_recruits)
    if listed or basis.recruitment == "given" or replaced not in (None, "typical"):
        return "given"
    if basis.recruitment == "median":
        return "assumed: the model's median, with its last deviations carried on"
    if basis.recruitment == "curve":
        return "assumed: the stock-recruit curve"
    return f"assumed: the {'mean' if basis.recruitment == 'mean' else 'geometric mean'} of {basis.recruitment_window}"


def _plan_warnings(state: Assessment, advised: Scenario, points: Mapping[str, Point], plan: Plan) -> Iterator[str]:
    gives_f = any(name.startswith("f") and not point.provisional for name, point in points.items())
    if gives_f and state.guessed_fbar_ages and state.fbar_ages and plan.fbar_ages is None:
        first, last = state.fbar_ages
        yield f"The plan gives F, but no fbar_ages. Mean F is taken over ages {first}-{last}, which is a guess."
    if plan.rule is not None and advised.catch and "b_lim" in points and advised.next_ssb < points["b_lim"].value:
        yield f"The catch of the {plan.rule.name} leaves a spawning biomass of {number(advised.next_ssb)}, under Blim."


def _interim_warnings(table: OptionTable, results: CatchOptions) -> Iterator[str]:
    found = results.intermediate
    for year, target, catch in zip(found["years"], table.interim, found["catch"], strict=True):
        if target is not None and target[0] == "catch" and catch < target[1] * (1 - 1e-6):
            yield (
                f"The stock cannot give the catch of {number(target[1])} in {year}, only {number(catch)}. Check that "
                "the plan and the assessment have the same units."
            )


def _cautions(
    table: OptionTable, derived: Derived, deterministic: ReferencePoints[float], results: CatchOptions, plan: Plan
) -> Iterator[str]:
    """Assumptions that what is known speaks against."""
    state, basis, curve = table.state, table.basis, deterministic.curve
    if state.origin is None:
        yield "The assessment has no uncertainty, so the scenarios have no risks."
    if len(ssb := results.intermediate["ssb"]) and (year := basis.first_year) <= state.years[-1]:
        fitted = np.nan if state.ssb is None else state.ssb[state.row(year)][0]
        if fitted > 0 and _differs(ssb[0], state, year):
            yield (
                f"The spawning biomass of {year} is a forecast, as it depends on the fishing, recruits or biology "
                "assumed for that year. The assessment's figure for it rests on the model's extrapolation."
            )
    last = np.nan if state.catch is None else state.catch[state.row(state.last_catch_year)][0]
    if last > 0 and plan.rule is None and results.catch[0] > 2 * last:
        times = results.catch[0] / last
        yield f"The advice is {times:.1f} times the catch of {state.last_catch_year}; the rule does not limit changes."
    if plan.last_tac and table.interim and table.interim[-1] is None:
        catch = results.intermediate["catch"][-1]
        if not 1 / MATERIAL < catch / plan.last_tac < MATERIAL:
            yield (
                f"The F assumed for {table.year - 1} gives a catch of {number(catch)}, against a TAC of "
                f"{number(plan.last_tac)}. If the TAC binds, give it as intermediate.catch in the plan."
            )
    if state.recruitment is not None and deterministic.recruitment and plan.forecast.recruitment_years is None:
        recent = state.recruitment[state.recruits_seen][-10:]
        ratio = deterministic.recruitment / np.exp(np.log(recent[recent > 0]).mean()) if (recent > 0).any() else 1.0
        if basis.recruitment == "geometric_mean" and not 1 / MATERIAL < ratio < MATERIAL:
            yield (
                f"The recruitment assumed is {ratio:.2f} times that of the last ten years. If those are the better "
                "guide, give forecast.recruitment_years in the plan."
            )
    if unused := unused_settings(plan, derived, state):
        yield f"No point that these settings of [equilibrium] bear on is derived, so they are not used: {some(unused)}."
    if not plan.last_tac and plan.scenarios.tac_multiples not in ((), Scenarios().tac_multiples):
        yield "There are no scenarios for scenarios.tac_multiples, since the plan has no last_tac above 0."
    f_msy = derived.points.get("f_msy")
    if f_msy and f_msy.provisional and state.ages.size and curve and curve.spawners_per_recruit is not None:
        share = np.interp(f_msy.value, curve.f, curve.spawners_per_recruit) / curve.spawners_per_recruit[0]
        if share < FEW_SPAWNERS:
            yield (
                f"FMSY leaves only {share:.0%} of the unfished spawning biomass per recruit, so it relies on "
                f"recruitment holding up. F40% is {ices_rounded(deterministic.f_spr)}."
            )


def _management_options(plan: Plan) -> list[Option]:
    rule = plan.management_rule()
    if plan.rule is None or rule is None:
        return []
    if plan.rule.tac_change is not None and plan.last_tac is None:
        raise InputError("plan: rule.tac_change limits the change from the last TAC; give that as last_tac")
    label = plan.rule.name[0].upper() + plan.rule.name[1:]
    return [Option(label, "rule", rule, plan.last_tac or 0.0, plan.rule.tac_change)]


def _msy_rule(points: Mapping[str, Point], plan: Plan, f: str = "f_msy") -> Rule:
    return Rule(points[f].value, points["trigger"].value, points["b_lim"].value, rule_year=plan.rule_year)


def _rule_options(table: OptionTable, points: Mapping[str, Point], plan: Plan) -> list[Option]:
    """The MSY approach, and the ends of the range of F_MSY under its rule where that lowers them."""
    if "f_msy" not in points:
        return []
    options = [Option("MSY approach", "rule", _msy_rule(points, plan))]
    for name in ("f_lower", "f_upper"):
        if name not in points or not table.can_reach(f := points[name].value):
            continue
        rule = _msy_rule(points, plan, name)
        if table.central.read_by(rule, f)[0] < rule.trigger:
            options.append(Option(f"{points[name].label}, by the rule", "rule", rule))
    return options


def _other_options(table: OptionTable, points: Mapping[str, Point], plan: Plan, late: bool) -> list[Option]:
    """Points with the same value share a row. For a stock that spawns `late`, they aim at the year of advice."""
    state, extra, year = table.state, plan.scenarios, table.year
    biomass, before = quantity_titles(state)["ssb"], table.intermediate()["fbar"]

    def named(*names: str) -> list[tuple[str, float]]:
        return [(points[name].label, points[name].value) for name in names if name in points]

    rates = [*named("f_mgt", "f_msy", "f_lower", "f_upper"), *named("f_rebuild"), ("0", 0.0), *named("f_pa", "f_lim")]
    rates.append((f"F{year - 1}", float(before[-1] if len(before) else state.fbar[state.row(year - 1)][0])))
    if beyond := [label for label, rate in rates if not table.can_reach(rate)]:
        table.notes.append(f"Left out, as heavier fishing than a forecast allows: {', '.join(beyond)}.")
    options = _shared("F", "f", [(label, rate) for label, rate in rates if label not in beyond])
    levels = [(label, value) for label, value in named("b_lim", "b_pa", "trigger", "b_mgt", "b_target") if value]
    if late:
        levels.append((f"{biomass} {year - 1}", float(table.central.spawners_before()[0])))
        options += _shared(f"{biomass} {year}", "ssb", levels)
    else:
        options += [*_shared(biomass, "next_ssb", levels), Option(f"{biomass} unchanged", "steady", 0.0)]
    if plan.last_tac:
        for multiple in (1.0, *extra.tac_multiples):
            change = "unchanged" if multiple == 1 else f"{100 * (multiple - 1):+.3g}%"
            options.append(Option(f"TAC {change}", "catch", multiple * plan.last_tac))
    following = f"{biomass} {year + 1}" if late else biomass
    for kind, title in {"f": "F", "catch": "Catch", "ssb": f"{biomass} {year}", "next_ssb": following}.items():
        for value in np.ravel(getattr(extra, kind)).tolist():
            options.append(Option(f"{title} = {f'{value:g}' if kind == 'f' else number(value)}", kind, value))
    return options


def _shared(title: str, kind: str, targets: Sequence[tuple[str, float]]) -> list[Option]:
    labels: dict[float, list[str]] = {}
    for label, value in targets:
        labels.setdefault(value, [title]).append(label)
    return [Option(" = ".join(names), kind, value) for value, names in labels.items()]


def scenarios_of(results: CatchOptions, plan: Plan) -> tuple[Scenario, ...]:
    risks = results.probability_below_limit

    def row(position: int, label: str) -> Scenario:
        found = {name: float(results.estimates[name][position]) for name in RESULTS}
        bycatch = 0.0 if results.bycatch is None else float(results.bycatch[position])
        tac, advice = (
            100 * (found["catch"] / last - 1) if last else None for last in (plan.last_tac, plan.last_advice)
        )
        risk, reached = None if risks is None else float(risks[position]), bool(results.reached[position])
        return Scenario(
            label, **found, tac_change=tac, advice_change=advice, risk=risk, reached=reached, bycatch=bycatch
        )

    return tuple(row(position, label) for position, label in enumerate(results.options))
