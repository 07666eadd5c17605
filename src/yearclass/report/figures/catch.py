"""Figures of the catch by year."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.data import Fleet, Stock
from yearclass.data.arrays import Array
from yearclass.diagnostics.checks.misfit import catch_by_cell, fitted_catches
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_FLEETS = 6


def plot_catch(fit: Fit) -> "Figure":
    """Each fleet's predicted catch beside its reported catch, in weight where there are weights."""
    drawing.require_estimates(fit)
    if not (fleets := fitted_catches(fit)):
        raise InputError("the model takes the catch as exact, so it predicts none")
    labels = ["Reported", "Predicted"]
    figure, panels = drawing.fit_panels(fit, len(fleets), 2, height=1.9, legend=labels)
    for axes, fitted in zip(panels, fleets, strict=True):
        cells = catch_by_cell(fit, fitted)
        reported, predicted = (np.where(cells[0].any(axis=1), table.sum(axis=1), np.nan) for table in cells)
        handles = axes.plot(fitted.years, reported, "o", color=style.BLACK, markersize=3, zorder=3)
        handles += axes.plot(fitted.years, predicted, color=style.BLUE, linewidth=1.6)
        drawing.from_zero(axes, drawing.top_of([reported, predicted]))
        drawing.by_year(axes, fitted.years, "Catch", fitted.series)
    style.add_legend(figure, handles, labels)
    return figure


def reported_catches(stock: Stock) -> tuple[dict[str, Array], str] | None:
    """The reported catch of each fleet, in the first unit that all of them allow."""
    for units in ("biomass", "numbers"):
        found = {fleet.name: _catch(stock, fleet, units) for fleet in stock.fleets}
        if all(map(drawing.is_known, found.values())):
            return found, units
    return None


def _catch(stock: Stock, fleet: Fleet, units: str) -> Array:
    unknown = np.full(len(stock.years), np.nan)
    if fleet.at_age is None:
        return fleet.total if fleet.total is not None and fleet.units == units else unknown
    if units == "numbers":
        return fleet.at_age.sum(axis=1)
    weight = fleet.weight
    if weight is None and stock.weight is not None:
        weight = stock.weight[:, fleet.ages - stock.ages[0]]
    return unknown if weight is None else np.where(fleet.at_age == 0, 0.0, fleet.at_age * weight).sum(axis=1)


def draw_catch(axes: "Axes", years: np.ndarray, catches: dict[str, Array], units: str) -> None:
    if len(catches) > MOST_FLEETS:
        catches = {"all fleets": np.sum(list(catches.values()), axis=0)}
    bottom = np.zeros(len(years))
    for position, (name, catch) in enumerate(catches.items()):
        top = bottom + np.nan_to_num(catch[: len(years)])
        drawing.bars(axes, years, bottom, top, style.COLOURS[position] if len(catches) > 1 else style.PALE, name)
        bottom = top
    drawing.from_zero(axes, drawing.top_of([bottom]))
    drawing.by_year(axes, years, "Weight" if units == "biomass" else "Numbers", "Reported catch")
    if len(catches) > 1:
        style.legend_inside(axes)
