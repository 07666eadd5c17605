"""The rows of the standard table of catch scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np

from yearclass._printing import number
from yearclass.advice.option_table import CatchOptions, Option, OptionTable
from yearclass.advice.plan import Plan
from yearclass.advice.points import Point
from yearclass.advice.rule import Rule
from yearclass.advice.sheet import Scenario, quantity_titles

RESULTS = ("catch", "landings", "discards", "fbar", "fbar_landings", "fbar_discards", "ssb", "next_ssb", "ssb_change")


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
