"""Figures of catch advice, and of what its reference points rest on."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from yearclass.advice.comparison import AdviceComparison
from yearclass.advice.history import StockHistory, history_of, index_history, index_pressure
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice
from yearclass.data_limited.category_3.rules import EARLIER, RECENT
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import Axis, Bars, Chart, Line, Mark, Panel, Points, Rule, Segments
from yearclass.report.colours import BLACK, BLUE, GREEN, GREY, ORANGE, PALE, PURPLE, SKY, VERMILION, look
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BIOMASS_POINTS = ("trigger", "b_mgt", "b_target", "b_pa", "b_lim")
FISHING_POINTS = ("f_msy", "f_mgt", "f_ofl", "f_pa", "f_lim")
LOOKS = {
    **dict.fromkeys(("trigger", "b_target", "f_msy"), (GREEN, "-.")),
    **dict.fromkeys(("b_mgt", "f_mgt"), (PURPLE, "-")),
    **dict.fromkeys(("b_pa", "f_pa"), (BLACK, ":")),
    **dict.fromkeys(("b_lim", "f_lim", "f_ofl"), (VERMILION, "--")),
}
RECRUITS = {"NE3": "Thousands", "NE6": "Millions", "NE9": "Billions", "N": "Numbers"}  # by ICES's codes
COMPARED_YEARS = 20
PRECAUTIONARY_RISK = 0.05


def plot_advice(advice: Advice | IndexAdvice, fit: Fit | None = None) -> "Figure":
    """The four graphs of an advice sheet: catch, recruitment, and F and biomass against their reference points.

    With the `fit` that the advice came from, the estimates have 95% intervals, if its ages of mean F are the same.
    Advice of category 3 has the catch, the fishing pressure and the index.

    Parameters
    ----------
    advice
        From `advise`.
    fit
        The fit behind it.

    Examples
    --------
    >>> figure = yc.report.plot_advice(yc.advise(fit), fit)  # doctest: +SKIP
    """
    if isinstance(advice, IndexAdvice):
        return figure_of(index_chart(advice))
    return figure_of(advice_chart(advice, history_of(_checked(advice), fit)))


def plot_comparison(comparison: AdviceComparison) -> "Figure":
    """Biomass, F and recruitment in this assessment and in the earlier ones, from `compare_advice`.

    Parameters
    ----------
    comparison
        From `compare_advice`.

    Examples
    --------
    >>> figure = yc.report.plot_comparison(yc.compare_advice(advice, earlier))  # doctest: +SKIP
    """
    if not isinstance(comparison, AdviceComparison):
        raise InputError(f"this figure needs the result of compare_advice, not {type(comparison).__name__}")
    return figure_of(comparison_chart(comparison, history_of(comparison.advice)))


def plot_recruitment_curves(advice: Advice) -> "Figure":
    """The pairs of spawners and recruits, with each fitted curve and its weight.

    Parameters
    ----------
    advice
        From `advise`.

    Examples
    --------
    >>> figure = yc.report.plot_recruitment_curves(yc.advise(fit))  # doctest: +SKIP
    """
    return figure_of(recruitment_curves_chart(advice))


def plot_equilibrium(advice: Advice) -> "Figure":
    """Landings, spawning biomass and the risk of falling under Blim in the long term, against the target F.

    Parameters
    ----------
    advice
        From `advise`.

    Examples
    --------
    >>> figure = yc.report.plot_equilibrium(yc.advise(fit))  # doctest: +SKIP
    """
    return figure_of(equilibrium_chart(advice))


def advice_chart(advice: Advice, history: StockHistory) -> Chart:
    years, titles, units = history.years, drawing.state_titles(advice.assessment), _units(advice)
    across = drawing.by_year([years[0], advice.year])
    panels = [catch_panel(history, [advice.year], advice.catch, units["ssb"])]
    if "recruitment" in titles:
        up = drawing.from_zero(units["recruitment"], [history["recruitment"]], history["recruitment_upper"])
        panels.append(Panel(titles["recruitment"], across, up, _recruits(advice, history)))
    for name, points in (("fbar", FISHING_POINTS), ("ssb", BIOMASS_POINTS)):
        rules, upper = _rules(advice, points, "y"), history[f"{name}_upper"]
        up = drawing.from_zero(units[name], [history[name], [rule.value for rule in rules]], upper)
        marks = [*drawing.line_and_band(years, history[name], history[f"{name}_lower"], upper), *rules]
        panels.append(Panel(titles[name], across, up, marks))
    return Chart(
        panels, 2 if len(panels) == 4 else 3, 1.7, stamp=drawing.NOT_CONVERGED if advice.assessment.failure else ""
    )


def index_chart(advice: IndexAdvice) -> Chart:
    """The catch, any fishing pressure, and the index with the two means that the rule compares."""
    history, years = index_history(advice), advice.data.years
    across = drawing.by_year([years[0], advice.years[-1]])
    panels = [catch_panel(history, advice.years, advice.catch, weight_label(advice.plan.stock.units))]
    if history.has("fbar"):
        marks: list[Mark] = [Line(years, history["fbar"], marker="o"), Rule("y", 1, *LOOKS["f_msy"], 1.2, "MSY proxy")]
        panels.append(Panel(index_pressure(advice), across, drawing.from_zero("Ratio", [history["fbar"], 1]), marks))
    index, trigger = history["ssb"], advice["index_trigger"]
    marks = [Line(years, index, marker="o"), Rule("y", trigger, *LOOKS["trigger"], 1.2, "Trigger")]
    if "r" in advice.terms:
        ends = advice.data.last_index_year + 0.5 - np.array([0, RECENT, RECENT + EARLIER])
        means = [drawing.mean_known(index[(years > first) & (years < last)], 0) for last, first in pairwise(ends)]
        marks.append(Segments(ends[1:], means, ends[:-1], means, ORANGE, 2, label="Means in r"))
    panels.append(Panel("Biomass index", across, drawing.from_zero("Index", [index, trigger]), marks))
    return Chart(panels, 3, 1.9)


def catch_panel(history: StockHistory, advice_years: Sequence[int], advised: float, units: str) -> Panel:
    """Landings apart from discards, in the years for which both are known."""
    years, catch, landings = history.years, history["catch"], history["landings"]
    bars = [Bars(years, 0, np.fmax(catch, landings))]
    if (history["discards"] > 0).any():
        apart = np.isfinite(landings) & np.isfinite(catch)
        whole = np.where(apart, np.nan, np.fmax(catch, landings))
        bars = [
            Bars(years[apart], 0, landings[apart], BLUE, "Landings"),
            Bars(years[apart], landings[apart], catch[apart], ORANGE, "Discards"),
        ]
        if np.isfinite(whole).any():
            bars.append(Bars(years, 0, whole, PALE, "Not split"))
    bars.append(Bars(advice_years, 0, advised, GREEN, "Advice"))
    up = drawing.from_zero(units, [catch, landings, advised])
    return Panel("Catch", drawing.by_year([years[0], advice_years[-1]]), up, bars)


def _recruits(advice: Advice, history: StockHistory) -> list[Mark]:
    years, recruits, state = history.years, history["recruitment"], advice.assessment
    assumed = years > (state.last_seen_year if advice.plan.forecast.last_recruits is None else state.last_catch_year)
    marks: list[Mark] = [
        Bars(years[~assumed], 0, recruits[~assumed], SKY),
        Segments(years, history["recruitment_lower"], years, history["recruitment_upper"], BLACK, 0.6, 0.7),
    ]
    if np.isfinite(recruits[assumed]).any():
        marks.insert(1, Bars(years[assumed], 0, recruits[assumed], PALE, "Assumed"))
    return marks


def comparison_chart(comparison: AdviceComparison, history: StockHistory) -> Chart:
    advice, first, panels = comparison.advice, history.years[-COMPARED_YEARS:][0], []
    labels = ["This assessment"]
    for record in comparison.earlier:
        label = f"Advice for {record.year}"
        labels.append(f"{label} ({len(labels)})" if label in labels else label)
    for name, title in drawing.state_titles(advice.assessment).items():
        rows = history.years >= first
        shown, upper = [history[name][rows]], history[f"{name}_upper"][rows]
        marks = drawing.line_and_band(
            history.years[rows], shown[0], history[f"{name}_lower"][rows], upper, (labels[0], "")
        )
        for position, record in enumerate(comparison.earlier, 1):
            past, (colour, _, marker) = record.history, look(position)
            known = (past.years >= first) & np.isfinite(past[name])
            shown.append(past[name][known])
            marks.append(
                Line(past.years[known], shown[-1], colour, "-", marker, 1, 4.5, slice(-1, None), labels[position])
            )
        up = drawing.from_zero(_units(advice)[name], shown, upper)
        panels.append(Panel(title, drawing.by_year(history.years[rows]), up, marks))
    return Chart(panels, 3, 1.9, labels)


def _units(advice: Advice) -> dict[str, str]:
    """The label of each axis."""
    details = advice.plan.stock
    recruits = details.recruitment_units
    return {
        "ssb": weight_label(details.units),
        "fbar": "Per year",
        "recruitment": "Numbers" if recruits is None else RECRUITS.get(recruits, recruits),
    }


def weight_label(units: str | None) -> str:
    return "Weight" if units is None else f"Weight, {units}"


def recruitment_curves_chart(advice: Advice) -> Chart:
    curves = _checked(advice).stock_recruit
    if curves is None:
        raise InputError("this advice rests on no stock-recruit curve")
    across = drawing.from_zero("Spawning biomass", [curves.ssb])
    grid = np.linspace(0, across.high, 200)
    lines = [
        Line(
            grid, curves.predict(grid, form), *look(2 * at)[:2], label=f"{form.replace('_', '-').title()}, {weight:.0%}"
        )
        for at, (form, weight) in enumerate(curves.weights.items())
    ]
    marks: list[Mark] = [Points(curves.ssb, curves.recruits, GREY, 3.5), *lines, *_rules(advice, ("b_lim",), "x")]
    panel = Panel("", across, drawing.from_zero("Recruitment", [curves.recruits]), marks)
    return Chart([panel], height=2.6, legend=[line.label for line in lines])


def equilibrium_chart(advice: Advice) -> Chart:
    run = _checked(advice).equilibrium
    if run is None or run.risk is None:
        raise InputError("this advice rests on no stochastic equilibrium")
    labels, across, panels = ["Median", "5% to 95%"], Axis("Target F", 0, run.f[-1]), []
    for name, title, rules in (
        ("landings", "Landings", _rules(advice, ("f_msy",), "x")),
        ("ssb", "Spawning biomass", _rules(advice, ("b_lim",), "y")),
    ):
        median, lower, upper = (getattr(run, name + end) for end in ("", "_lower", "_upper"))
        marks = [*drawing.line_and_band(run.f, median, lower, upper, labels), *rules]
        panels.append(Panel(title, across, drawing.from_zero("Weight", [median], upper), marks))
    marks = [Line(run.f, run.risk), Rule("y", PRECAUTIONARY_RISK, GREY, ":", label="5%")]
    panels.append(Panel("Risk of being under Blim", across, Axis("Probability", 0, 1), marks))
    return Chart(panels, 3, 1.9, labels)


def _checked(advice: Advice) -> Advice:
    if not isinstance(advice, Advice):
        raise InputError(f"this figure needs the result of advise(fit), not {type(advice).__name__}")
    return advice


def _rules(advice: Advice, names: Iterable[str], axis: Literal["x", "y"]) -> list[Rule]:
    """A labelled line at each of these reference points that the advice has."""
    points = {name: advice.points[name] for name in names if name in advice.points}
    return [Rule(axis, point.value, *LOOKS[name], 1.2, point.label) for name, point in points.items()]
