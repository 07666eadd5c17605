"""Figures of the catch by year."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass.data import Fleet, Stock
from yearclass.data.arrays import Array
from yearclass.diagnostics.checks.misfit import catch_by_cell, fitted_catches
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import Bars, Chart, Line, Mark, Panel, Points
from yearclass.report.colours import COLOURS
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FLEETS = 6


def plot_catch(fit: Fit) -> "Figure":
    """Each fleet's predicted catch beside its reported catch, in weight where there are weights.

    Parameters
    ----------
    fit
        A fit of any model.

    Examples
    --------
    >>> figure = yc.report.plot_catch(fit)  # doctest: +SKIP
    """
    return figure_of(catch_chart(fit))


def catch_chart(fit: Fit) -> Chart:
    drawing.require_estimates(fit)
    if not (fleets := fitted_catches(fit)):
        raise InputError("the model takes the catch as exact, so it predicts none")
    panels = []
    for fitted in fleets:
        cells = catch_by_cell(fit, fitted)
        reported, predicted = (np.where(cells[0].any(axis=1), table.sum(axis=1), np.nan) for table in cells)
        marks: list[Mark] = [
            Line(fitted.years, predicted, label="Predicted"),
            Points(fitted.years, reported, label="Reported"),
        ]
        up = drawing.from_zero("Catch", [reported, predicted])
        panels.append(Panel(fitted.series, drawing.by_year(fitted.years), up, marks))
    return Chart(panels, 2, 1.9, ["Reported", "Predicted"], drawing.stamp(fit))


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


def catch_panel(years: np.ndarray, catches: dict[str, Array], units: str) -> Panel:
    if len(catches) > MOST_FLEETS:
        catches = {"all fleets": np.sum(list(catches.values()), axis=0)}
    bottom, bars = np.zeros(len(years)), []
    for colour, (name, catch) in zip(COLOURS, catches.items(), strict=False):
        top = bottom + np.nan_to_num(catch[: len(years)])
        bars.append(Bars(years, bottom, top, colour, name) if len(catches) > 1 else Bars(years, bottom, top))
        bottom = top
    up = drawing.from_zero("Weight" if units == "biomass" else "Numbers", [bottom])
    return Panel("Reported catch", drawing.by_year(years), up, bars)
