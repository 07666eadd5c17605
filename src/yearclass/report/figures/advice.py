"""Figures of catch advice, and of what its reference points rest on."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import (
    GREEN,
    GREY,
    VERMILION,
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    look,
)
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BIOMASS_POINTS, FISHING_POINTS = ("trigger", "b_target", "b_lim"), ("f_msy", "f_ofl", "f_lim")
LIMITS = ("b_lim", "f_lim", "f_ofl")
PRECAUTIONARY_RISK = 0.05


def plot_advice(advice: Advice, fit: Fit | None = None) -> "Figure":
    """The four graphs of an advice sheet: biomass and F against their reference points, recruitment, and catch.

    With the `fit` that the advice came from, the estimates have 95% intervals, if its ages of mean F are the same.
    """
    return figure_of(advice_chart(advice, fit))


def plot_recruitment_curves(advice: Advice) -> "Figure":
    """The pairs of spawners and recruits, with each fitted curve and its weight."""
    return figure_of(recruitment_curves_chart(advice))


def plot_equilibrium(advice: Advice) -> "Figure":
    """Landings, spawning biomass and the risk of falling under Blim in the long term, against the target F."""
    return figure_of(equilibrium_chart(advice))


def advice_chart(advice: Advice, fit: Fit | None) -> Chart:
    state = _checked(advice).assessment
    fit = fit if fit is not None and (fit.ages is None or fit.fbar_ages == state.fbar_ages) else None
    panels = []
    for name, title in drawing.state_titles(state).items():
        shown = state.years <= (state.last_catch_year if name == "fbar" else state.years[-1])
        estimate = getattr(state, name)[shown]
        lower = upper = np.full(len(estimate), np.nan)
        if fit is not None:
            interval = fit.interval(name)
            lower, upper = interval.lower[shown], interval.upper[shown]
        rules = _rules(advice, {"ssb": BIOMASS_POINTS, "fbar": FISHING_POINTS}.get(name, ()), "y")
        up = drawing.from_zero(drawing.UNITS[name], [estimate, [rule.value for rule in rules[:1]]], upper)
        marks = [*drawing.line_and_band(state.years[shown], estimate, lower, upper), *rules]
        panels.append(Panel(title, drawing.by_year(state.years), up, marks))
    caught = state.years <= state.last_catch_year
    years, catch = state.years[caught], np.zeros(caught.sum()) if state.catch is None else state.catch[caught]
    marks = [Bars(years, 0, catch), Bars(advice.year, 0, advice.catch, VERMILION, "Advice")]
    up = drawing.from_zero("Weight", [catch, advice.catch])
    panels.append(Panel("Catch", drawing.by_year([years[0], advice.year]), up, marks))
    return Chart(panels, 2 if len(state.ages) else 3, 1.7)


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
    return [
        Rule(axis, point.value, *((VERMILION, "--") if name in LIMITS else (GREEN, "-.")), 1.2, point.label)
        for name, point in points.items()
    ]
