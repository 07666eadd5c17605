"""Figures of forecasts and catch options."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.advice.catch_options import CatchOptions
from yearclass.advice.forecast import Forecast
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import Axis, Chart, Line, Mark, Panel, Points, Rule, Segments
from yearclass.report.colours import BLUE, VERMILION
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARS_OF_HISTORY = 20


def plot_forecast(forecast: Forecast, fit: Fit, level: float = 0.95) -> "Figure":
    """Biomass, fishing, recruitment and catch in a forecast, with intervals, after the last years of its `fit`.

    Parameters
    ----------
    forecast
        From `forecast`.
    fit
        The fit behind it.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_forecast(yc.forecast(fit, 5, f=0.2), fit)  # doctest: +SKIP
    """
    if not isinstance(forecast, Forecast):
        raise InputError(f"this figure needs the result of forecast(fit), not {type(forecast).__name__}")
    drawing.require_estimates(fit)
    past = drawing.titles(fit)
    if forecast.years[0] != fit.years[-1] + 1:
        raise InputError(
            f"the forecast starts in {forecast.years[0]}, so it is not of a fit that ends in {fit.years[-1]}"
        )
    titles = {name: title for name, title in (past | {"catch": "Catch"}).items() if name in forecast.draws}
    labels, rows, panels = ["Fit", "Forecast", drawing.interval_label(level)], slice(-YEARS_OF_HISTORY, None), []
    for name, title in titles.items():
        ahead, lower, upper = _with_limits(forecast, name, level)
        years, shown, uppers, marks = forecast.years, [ahead], [upper], []
        if name in past:
            one = fit.interval(name, level)
            years = np.concatenate([fit.years[rows], years])
            marks = drawing.line_and_band(
                fit.years[rows], one.estimate[rows], one.lower[rows], one.upper[rows], ("Fit", "")
            )
            shown.append(one.estimate[rows])
            uppers.append(one.upper[rows])
        marks.append(Segments(forecast.years, lower, forecast.years, upper, VERMILION, 3, 0.35, labels[2]))
        marks.append(Line(forecast.years, ahead, VERMILION, marker="o", width=1.2, label=labels[1]))
        up = drawing.from_zero(drawing.unit(fit, name), shown, np.concatenate(uppers))
        panels.append(Panel(title, drawing.by_year(years), up, marks))
    return figure_of(Chart(panels, 3 if len(panels) == 3 else 2, legend=labels, stamp=drawing.stamp(fit)))


def plot_catch_options(options: CatchOptions, level: float = 0.95) -> "Figure":
    """The catch under each option, and the spawning biomass that it leaves, with intervals and any limit.

    Parameters
    ----------
    options
        From `catch_options`.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_catch_options(yc.catch_options(fit))  # doctest: +SKIP
    """
    if not isinstance(options, CatchOptions):
        raise InputError(f"this figure needs the result of catch_options(fit), not {type(options).__name__}")
    titles = {"catch": f"Catch in {options.year}", "next_ssb": f"Spawning biomass in {options.year + 1}"}
    titles = {name: title for name, title in titles.items() if name in options.draws}
    places, labels = np.arange(len(options.options)), ["Estimate", drawing.interval_label(level), "Limit"]
    up, panels = Axis("Option", len(places) - 0.5, -0.5, names=list(options.options)), []
    for name, title in titles.items():
        estimate, lower, upper = _with_limits(options, name, level)
        marks: list[Mark] = [
            Segments(lower, places, upper, places, BLUE, 4, 0.35, labels[1]),
            Points(estimate, places, BLUE, 6, label=labels[0]),
        ]
        limit = options.limit if name == "next_ssb" else None
        if limit is not None:
            marks.append(Rule("x", limit, VERMILION, width=1.5, label=labels[2]))
        panels.append(Panel(title, drawing.from_zero("Weight", [estimate, limit or 0.0], upper), up, marks))
    stamp = drawing.NOT_CONVERGED if options.status == "fit_not_converged" else ""
    return figure_of(Chart(panels, height=0.3 + 0.3 * len(places), legend=labels, stamp=stamp))


def _with_limits(result: Forecast | CatchOptions, name: str, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Without draws the limits are NaN."""
    if len(result.draws[name]) < 2:
        estimate = getattr(result, name)
        return estimate, estimate * np.nan, estimate * np.nan
    one = result.interval(name, level)
    return one.estimate, one.lower, one.upper
