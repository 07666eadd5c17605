"""Figures of catch advice, and of what its reference points rest on."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BIOMASS_POINTS, FISHING_POINTS = ("trigger", "b_target", "b_lim"), ("f_msy", "f_ofl", "f_lim")
LIMITS = ("b_lim", "f_lim", "f_ofl")
PRECAUTIONARY_RISK = 0.05


def plot_advice(advice: Advice, fit: Fit | None = None) -> "Figure":
    """The four graphs of an advice sheet: biomass and F against their reference points, recruitment, and catch.

    With the `fit` that the advice came from, the estimates have 95% intervals, if its ages of mean F are the same.
    """
    state = _checked(advice).assessment
    fit = fit if fit is not None and (fit.ages is None or fit.fbar_ages == state.fbar_ages) else None
    named = drawing.state_titles(state)
    figure, panels = style.panels(len(named) + 1, 2 if len(state.ages) else 3, height=1.7)
    for axes, (name, title) in zip(panels, named.items(), strict=False):
        shown = state.years <= (state.last_catch_year if name == "fbar" else state.years[-1])
        estimate = getattr(state, name)[shown]
        lower = upper = np.full(len(estimate), np.nan)
        if fit is not None:
            interval = fit.interval(name)
            lower, upper = interval.lower[shown], interval.upper[shown]
        drawing.line_and_band(axes, state.years[shown], estimate, lower, upper)
        marks = _mark(axes, advice, {"ssb": BIOMASS_POINTS, "fbar": FISHING_POINTS}.get(name, ()), "y")
        drawing.from_zero(axes, drawing.top_of([estimate, marks[:1]], upper))
        drawing.by_year(axes, state.years, drawing.UNITS[name], title)
        if marks:
            style.legend_inside(axes, side="right")
    caught = state.years <= state.last_catch_year
    years, catch = state.years[caught], np.zeros(caught.sum()) if state.catch is None else state.catch[caught]
    drawing.bars(panels[-1], years, 0 * catch, catch, style.PALE)
    drawing.bars(panels[-1], np.array([advice.year]), np.zeros(1), np.array([advice.catch]), style.VERMILION, "Advice")
    drawing.from_zero(panels[-1], drawing.top_of([catch, advice.catch]))
    drawing.by_year(panels[-1], [years[0], advice.year], "Weight", "Catch")
    style.legend_inside(panels[-1], side="right")
    return figure


def plot_recruitment_curves(advice: Advice) -> "Figure":
    """The pairs of spawners and recruits, with each fitted curve and its weight."""
    curves = _checked(advice).stock_recruit
    if curves is None:
        raise InputError("this advice rests on no stock-recruit curve")
    labels = [f"{form.replace('_', '-').title()}, {weight:.0%}" for form, weight in curves.weights.items()]
    figure, (axes,) = style.panels(1, height=2.6, width=1.3 * style.HALF, legend=labels)
    grid = np.linspace(0, drawing.top_of([curves.ssb]), 200)
    axes.plot(curves.ssb, curves.recruits, "o", color=style.GREY, markersize=3.5)
    handles = [
        axes.plot(grid, curves.predict(grid, form), linewidth=1.6, **style.line_style(2 * position))[0]
        for position, form in enumerate(curves.weights)
    ]
    marks = _mark(axes, advice, ("b_lim",), "x")
    axes.set_xlim(0, grid[-1])
    style.number_ticks(axes.xaxis)
    drawing.from_zero(axes, drawing.top_of([curves.recruits]))
    style.label(axes, "Spawning biomass", "Recruitment")
    if marks:
        style.legend_inside(axes)
    style.add_legend(figure, handles, labels)
    return figure


def plot_equilibrium(advice: Advice) -> "Figure":
    """Landings, spawning biomass and the risk of falling under Blim in the long term, against the target F."""
    run = _checked(advice).equilibrium
    if run is None or run.risk is None:
        raise InputError("this advice rests on no stochastic equilibrium")
    labels = ["Median", "5% to 95%"]
    figure, (landings, spawners, risk) = style.panels(3, 3, height=1.9, legend=labels)
    for axes, name, title in ((landings, "landings", "Landings"), (spawners, "ssb", "Spawning biomass")):
        median, lower, upper = (getattr(run, name + end) for end in ("", "_lower", "_upper"))
        handles = drawing.line_and_band(axes, run.f, median, lower, upper)
        drawing.from_zero(axes, drawing.top_of([median], upper))
        style.label(axes, "Target F", "Weight", title)
    risk.plot(run.f, run.risk, color=style.BLUE, linewidth=1.6)
    risk.axhline(PRECAUTIONARY_RISK, color=style.GREY, linewidth=0.9, linestyle=":", label="5%")
    drawing.from_zero(risk, 1.0)
    style.label(risk, "Target F", "Probability", "Risk of being under Blim")
    _mark(landings, advice, ("f_msy",), "x")
    _mark(spawners, advice, ("b_lim",), "y")
    for axes in (landings, spawners, risk):
        axes.set_xlim(0, run.f[-1])
        style.number_ticks(axes.xaxis)
        if axes.get_legend_handles_labels()[0]:
            style.legend_inside(axes, side="right")
    style.add_legend(figure, handles, labels)
    return figure


def _checked(advice: Advice) -> Advice:
    if not isinstance(advice, Advice):
        raise InputError(f"this figure needs the result of advise(fit), not {type(advice).__name__}")
    return advice


def _mark(axes: "Axes", advice: Advice, names: Iterable[str], axis: Literal["x", "y"]) -> list[float]:
    """A labelled line at each of these reference points that the advice has. Returns their values."""
    points = {name: advice.points[name] for name in names if name in advice.points}
    for name, point in points.items():
        colour, dashes = (style.VERMILION, "--") if name in LIMITS else (style.GREEN, "-.")
        rule = axes.axvline if axis == "x" else axes.axhline
        rule(point.value, color=colour, linestyle=dashes, linewidth=1.2, label=style.plain(point.label))
    return [point.value for point in points.values()]
