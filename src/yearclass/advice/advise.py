"""From an assessment to next year's catch advice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from yearclass._printing import number
from yearclass.advice.acceptable_catch import Limits
from yearclass.advice.assessment import Assessment
from yearclass.advice.catch_options import CatchOptions, Option, OptionTable
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.futures import Draws
from yearclass.advice.plan import Plan, Table, check_plan
from yearclass.advice.points import AGREED, Derived, Point, derive_points
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.rule import Rule
from yearclass.advice.sheet import Advice, Assumption, Scenario, Standing, quantity_titles, rounded, shown
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

HEADLINE_POINTS = ("b_lim", "trigger", "f_msy", "f_ofl")
MATERIAL = 1.5  # the factor by which an assumption may differ from what is known before a note says so
FEW_SPAWNERS = 0.15  # of the unfished spawning biomass per recruit
RESULTS = ("catch", "landings", "discards", "fbar", "fbar_landings", "fbar_discards", "ssb", "next_ssb", "ssb_change")


def advise(fit: Fit | Assessment, plan: Plan | Table | None = None, *, warnings: Iterable[str] = ()) -> Advice:
    """Reference points, the status of the stock, the advised catch and the table of scenarios.

    plan: from `read_plan`, or a dict with the keys of a plan file. Reference points that it does not give are derived,
        and marked as provisional. Without one, the advice is for the second year after the last catch, and the year
        between has the F of that catch.
    warnings: sentences to put before the advice, such as the `failures` of a fit's checks.
    """
    state, plan = single_assessment(fit, "advice"), Plan.of(plan)
    check_plan(plan, state)
    notes = list(state.notes)
    if state.ages.size and plan.fbar_ages not in (None, state.fbar_ages):
        state = state.replace(fbar_ages=plan.fbar_ages)
        notes.append("Every F of the advice is the mean over the plan's fbar_ages, not over those of the assessment.")
    year = state.last_catch_year + 2 if plan.year is None else plan.year
    deterministic = ReferencePoints[float](state, plan.forecast, 0.4)
    if deterministic.b_current is None or deterministic.surplus is None:
        lacking = [note for note in deterministic.notes if note.startswith("The window has no")]
        raise InputError(f"advice needs weights and maturity. {' '.join(lacking)}".rstrip())
    before, extra = plan.intermediate, plan.scenarios
    table = OptionTable(state, year, plan.forecast, before.f, before.catch, extra.next_f, state.last_catch_year + 1)
    for f in (*np.ravel(extra.f), plan.reference_points.f_msy or 0.0):
        table.central.futures.step(("f", f))  # refuses one that is out of reach, before anything is simulated
    if plan.us is None:
        derived, basis = derive_points(state, plan, deterministic), "MSY approach"
        options = rule_options(table, derived.points)
    else:
        limits, basis = Limits(state, plan.forecast, plan.us), "acceptable biological catch"
        derived, options = _us_points(limits, plan), limits.options(table)
    points = FrozenDict(derived.points)
    limit = points["b_lim"].value if "b_lim" in points else None
    random = Draws(extra.draws if state.origin is not None else 0, plan.seed)
    results = table.of([*options, *other_options(table, points, plan)], limit, random)
    scenarios = scenarios_of(results, plan)
    provisional = any(points[name].provisional for name in HEADLINE_POINTS if name in points)
    first = [*warnings] or ([state.failure] if state.failure else [])
    first += [state.failure] if state.failure and not any("converge" in text for text in first) else []
    notes += [*derived.notes, *results.notes, *_cautions(table, derived, deterministic, results, plan)]
    return Advice(
        state.name,
        year,
        basis,
        _headline(year, scenarios, points, plan, provisional),
        provisional,
        points,
        tuple(_status(state, points, results)),
        tuple(_assumptions(table, results)),
        scenarios,
        state,
        deterministic,
        derived.stock_recruit,
        derived.equilibrium,
        (*first, *derived.warnings, *_interim_warnings(table, results)),
        tuple(note for note in dict.fromkeys(notes) if note != state.failure),
    )


def _us_points(limits: Limits, plan: Plan) -> Derived:
    found = Derived(notes=[limits.description])
    found.add("f_ofl", limits.f, AGREED if limits.basis == "given" else limits.basis)
    found.add("b_target", limits.target, limits.target_basis)
    if plan.limit or limits.target:
        value = plan.limit or 0.5 * (limits.target or 0.0)
        found.points["b_lim"] = Point("MSST", value, plan.limit is None, AGREED if plan.limit else "half of Btarget")
    return found


def _headline(
    year: int, scenarios: tuple[Scenario, ...], points: Mapping[str, Point], plan: Plan, provisional: bool
) -> str:
    row = scenarios[0]
    if plan.us is not None:
        abc, ofl = number(row.catch), number(scenarios[1].catch)
        text = f"The acceptable biological catch in {year} is {abc}, and the overfishing limit {ofl}."
    elif not row.catch and row.next_ssb < points["b_lim"].value:
        text = f"By the MSY approach there should be no catch in {year}: even so the stock is under Blim in {year + 1}."
    else:
        split = f" ({number(row.landings)} landed, {number(row.discards)} discarded)" if row.discards else ""
        text = f"By the MSY approach, the catch in {year} should be no more than {number(row.catch)}{split}."
    return text + " This rests on provisional reference points, which nobody has agreed." * provisional


def _status(state: Assessment, points: Mapping[str, Point], results: CatchOptions) -> Iterator[Standing]:
    """F in the last year with a catch, and the spawning biomass in the year after."""
    assert results.ssb is not None
    last, titles = state.last_catch_year, quantity_titles(state)
    fbar, ssb = float(state.fbar[state.row(last)][0]), float([*results.intermediate["ssb"], results.ssb[0]][0])
    opening = True
    for name in ("f_msy", "f_ofl", "trigger", "b_target", "b_lim"):
        if name in points:
            quantity, year, value = ("fbar", last, fbar) if name.startswith("f") else ("ssb", last + 1, ssb)
            point = points[name]
            ratio = value / point.value if point.value else None
            good = value <= point.value if quantity == "fbar" else value >= point.value
            side = "above" if value > point.value else "below" if value < point.value else "at"
            subject = f"{titles[quantity]} in {year}, {shown(quantity, value)}," if opening else "It"
            opening = quantity == "fbar"
            yield Standing(quantity, year, value, name, ratio, good, f"{subject} is {side} {point.label}.")


def _assumptions(table: OptionTable, results: CatchOptions) -> Iterator[Assumption]:
    state, basis, found = table.state, table.basis, results.intermediate
    recruitment = {
        "curve": "the stock-recruit curve",
        "given": "given",
        "mean": f"the mean of {basis.recruitment_window}",
    }
    typical = recruitment.get(basis.recruitment, f"the geometric mean of {basis.recruitment_window}")
    for row, (year, target) in enumerate(zip(found["years"].tolist(), table.interim, strict=True)):
        origins = dict.fromkeys(("fbar", "catch", "landings", "discards", "ssb"), "forecast")
        if target is None or target[0] == "f":
            origins["fbar"] = f"that of {state.last_catch_year}" if target is None else "as the plan says"
        else:
            origins["catch"] = "as the plan says"
        if "recruitment" in found:
            listed = year - int(state.years[-1]) <= len(basis.given_recruits)
            origins["recruitment"] = "estimated" if year <= state.years[-1] else "given" if listed else typical
        for name, origin in origins.items():
            if found["discards"][row] or name not in ("landings", "discards"):
                yield Assumption(name, year, float(found[name][row]), origin)
    assert results.ssb is not None
    yield Assumption("ssb", table.year, float(results.ssb[0]), "forecast, with the advised fishing")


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
    last = np.nan if state.catch is None else state.catch[state.row(state.last_catch_year)][0]
    if last > 0 and results.catch[0] > 2 * last:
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
        recent = state.recruitment[-10:]
        ratio = deterministic.recruitment / np.exp(np.log(recent[recent > 0]).mean()) if (recent > 0).any() else 1.0
        if basis.recruitment == "geometric_mean" and not 1 / MATERIAL < ratio < MATERIAL:
            yield (
                f"The recruitment assumed is {ratio:.2f} times that of the last ten years. If those are the better "
                "guide, give forecast.recruitment_years in the plan."
            )
    f_msy = derived.points.get("f_msy")
    if f_msy and f_msy.provisional and state.ages.size and curve and curve.spawners_per_recruit is not None:
        share = np.interp(f_msy.value, curve.f, curve.spawners_per_recruit) / curve.spawners_per_recruit[0]
        if share < FEW_SPAWNERS:
            yield (
                f"FMSY leaves only {share:.0%} of the unfished spawning biomass per recruit, so it relies on "
                f"recruitment holding up. F40% is {rounded(deterministic.f_spr)}."
            )


def rule_options(table: OptionTable, points: Mapping[str, Point]) -> list[Option]:
    """The advice, and the ends of the range of F_MSY under the rule where that lowers them."""
    trigger, limit = points["trigger"].value, points["b_lim"].value
    options = [Option("MSY approach", "rule", Rule(points["f_msy"].value, trigger, limit))]
    for name in ("f_lower", "f_upper"):
        if name in points and table.can_reach(f := points[name].value) and table.central.spawners(f)[0, 0] < trigger:
            options.append(Option(f"{points[name].label}, by the rule", "rule", Rule(f, trigger, limit)))
    return options


def other_options(table: OptionTable, points: Mapping[str, Point], plan: Plan) -> list[Option]:
    """Points with the same value share a row."""
    state, extra = table.state, plan.scenarios
    biomass, before = quantity_titles(state)["ssb"], table.intermediate()["fbar"]
    rates = [(points[name].label, points[name].value) for name in ("f_msy", "f_lower", "f_upper") if name in points]
    rates += [("0", 0.0), *((points[name].label, points[name].value) for name in ("f_pa", "f_lim") if name in points)]
    rates.append((f"F{table.year - 1}", float(before[-1] if len(before) else state.fbar[state.row(table.year - 1)][0])))
    if beyond := [label for label, rate in rates if not table.can_reach(rate)]:
        table.notes.append(f"Left out, as heavier fishing than a forecast allows: {', '.join(beyond)}.")
    options = _shared("F", "f", [(label, rate) for label, rate in rates if label not in beyond])
    levels = [points[name] for name in ("b_lim", "b_pa", "trigger", "b_target") if name in points]
    options += _shared(biomass, "next_ssb", [(one.label, one.value) for one in levels if one.value])
    options.append(Option(f"{biomass} unchanged", "steady", 0.0))
    for multiple in (1.0, *extra.tac_multiples) if plan.last_tac else ():
        change = "unchanged" if multiple == 1 else f"{100 * (multiple - 1):+.3g}%"
        options.append(Option(f"TAC {change}", "catch", multiple * (plan.last_tac or 0.0)))
    for kind, title, text in (("f", "F", "{:g}".format), ("catch", "Catch", number), ("next_ssb", biomass, number)):
        options += [
            Option(f"{title} = {text(value)}", kind, value) for value in np.ravel(getattr(extra, kind)).tolist()
        ]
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
        tac, advice = (
            100 * (found["catch"] / last - 1) if last else None for last in (plan.last_tac, plan.last_advice)
        )
        risk, reached = None if risks is None else float(risks[position]), bool(results.reached[position])
        return Scenario(label, **found, tac_change=tac, advice_change=advice, risk=risk, reached=reached)

    return tuple(row(position, label) for position, label in enumerate(results.options))
