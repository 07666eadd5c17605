"""Figures of forecasts and catch options."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.advice.catch_options import CatchOptions
from yearclass.advice.forecast import Forecast
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

YEARS_OF_HISTORY = 20


def plot_forecast(forecast: Forecast, fit: Fit, level: float = 0.95) -> "Figure":
    """Biomass, fishing, recruitment and catch in a forecast, with intervals, after the last years of its `fit`."""
    if not isinstance(forecast, Forecast):
        raise InputError(f"this figure needs the result of forecast(fit), not {type(forecast).__name__}")
    drawing.require_estimates(fit)
    past = drawing.titles(fit)
    if forecast.years[0] != fit.years[-1] + 1:
        raise InputError(
            f"the forecast starts in {forecast.years[0]}, so it is not of a fit that ends in {fit.years[-1]}"
        )
    titles = {name: title for name, title in (past | {"catch": "Catch"}).items() if name in forecast.draws}
    labels = ["Fit", "Forecast", f"{drawing.percent(level)} interval"]
    figure, panels = drawing.fit_panels(fit, len(titles), 3 if len(titles) == 3 else 2, legend=labels)
    rows = slice(-YEARS_OF_HISTORY, None)
    handles: list[Artist] = []
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        ahead, lower, upper = _with_limits(forecast, name, level)
        shown, uppers, before = [ahead], [upper], []
        if name in past:
            one = fit.interval(name, level)
            before = drawing.line_and_band(axes, fit.years[rows], one.estimate[rows], one.lower[rows], one.upper[rows])
            shown.append(one.estimate[rows])
            uppers.append(one.upper[rows])
        bars = axes.vlines(forecast.years, lower, upper, color=style.VERMILION, alpha=0.35, linewidth=3)
        line = axes.plot(forecast.years, ahead, color=style.VERMILION, marker="o", markersize=3.5, linewidth=1.2)
        handles = handles or [before[0], *line, bars]
        drawing.from_zero(axes, drawing.top_of(shown, np.concatenate(uppers)))
        years = np.concatenate([fit.years[rows], forecast.years]) if name in past else forecast.years
        drawing.by_year(axes, years, drawing.unit(fit, name), title)
    style.add_legend(figure, handles, labels)
    return figure


def plot_catch_options(options: CatchOptions, level: float = 0.95) -> "Figure":
    """The catch under each option, and the spawning biomass that it leaves, with intervals and any limit."""
    if not isinstance(options, CatchOptions):
        raise InputError(f"this figure needs the result of catch_options(fit), not {type(options).__name__}")
    titles = {"catch": f"Catch in {options.year}", "next_ssb": f"Spawning biomass in {options.year + 1}"}
    titles = {name: title for name, title in titles.items() if name in options.draws}
    figure, grid = style.new_figure(1, len(titles), height=1.3 + 0.3 * len(options.options), sharey=True)
    places, labels = np.arange(len(options.options)), ["Estimate", f"{drawing.percent(level)} interval"]
    for axes, (name, title) in zip(grid[0], titles.items(), strict=True):
        estimate, lower, upper = _with_limits(options, name, level)
        bars = axes.hlines(places, lower, upper, color=style.BLUE, alpha=0.35, linewidth=4)
        handles = [*axes.plot(estimate, places, "o", color=style.BLUE, clip_on=False), bars]
        limit = options.limit if name == "next_ssb" else None
        if limit is not None:
            handles.append(axes.axvline(limit, color=style.VERMILION, linestyle="--"))
            labels.append("Limit")
        axes.set_xlim(0, drawing.top_of([estimate, limit or 0.0], upper))
        style.number_ticks(axes.xaxis, 6)
        style.label(axes, "Weight", "Option" if name == "catch" else "", title)
    style.name_ticks(grid[0, 0].yaxis, options.options)
    grid[0, 0].set_ylim(len(places) - 0.5, -0.5)
    style.add_legend(figure, handles, labels)
    if options.status == "fit_not_converged":
        drawing.stamp(figure)
    return figure


def _with_limits(result: Forecast | CatchOptions, name: str, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Without draws the limits are NaN."""
    if len(result.draws[name]) < 2:
        estimate = getattr(result, name)
        return estimate, estimate * np.nan, estimate * np.nan
    one = result.interval(name, level)
    return one.estimate, one.lower, one.upper
