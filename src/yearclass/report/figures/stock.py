"""Figures of the stock as a fit sees it."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Curve
from yearclass.advice.from_fit import assessment_of
from yearclass.data import Fleet, Survey
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import Axis, Chart, Line, Mark, Panel, Points
from yearclass.report.colours import BLACK, BLUE, look
from yearclass.report.figures import drawing
from yearclass.report.figures.catch import catch_panel, reported_catches
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PATTERNS = 6
MOST_AGES = 7
PERIODS = 4
CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt", "segmented": "Segmented"}


def plot_history(fit: Fit, level: float = 0.95) -> "Figure":
    """Biomass, fishing and recruitment by year, with intervals, and the reported catch.

    Without maturity it shows total biomass, and without weights total numbers.

    Parameters
    ----------
    fit
        A fit of any model.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_history(fit)  # doctest: +SKIP
    """
    return figure_of(history_chart(fit, level))


def plot_at_age(fit: Fit) -> "Figure":
    """Numbers at age as bubbles, in which strong year classes show as diagonals, and F at each age by year.

    Parameters
    ----------
    fit
        A fit of any model.

    Examples
    --------
    >>> figure = yc.report.plot_at_age(fit)  # doctest: +SKIP
    """
    return figure_of(at_age_chart(fit))


def plot_selectivity(fit: Fit, level: float = 0.95) -> "Figure":
    """Selectivity at age for each series: with an interval if it is constant, and otherwise a line a period.

    Where fleets have no selectivity, as in a VPA, it shows F at age over mean F.

    Parameters
    ----------
    fit
        A fit of any model.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_selectivity(fit)  # doctest: +SKIP
    """
    return figure_of(selectivity_chart(fit, level))


def plot_catchability(fit: Fit, level: float = 0.95) -> "Figure":
    """Catchability by year for each series, with intervals, and the value that each year's index alone implies.

    Parameters
    ----------
    fit
        A fit of any model.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_catchability(fit)  # doctest: +SKIP
    """
    return figure_of(catchability_chart(fit, level))


def plot_stock_recruitment(fit: Fit) -> "Figure":
    """Each year class against the spawning biomass that produced it, and the model's curve if it has one.

    Parameters
    ----------
    fit
        A fit of any model.

    Examples
    --------
    >>> figure = yc.report.plot_stock_recruitment(fit)  # doctest: +SKIP
    """
    return figure_of(stock_recruitment_chart(fit))


def history_chart(fit: Fit, level: float = 0.95) -> Chart:
    drawing.require_estimates(fit)
    labels, panels = ["Estimate", drawing.interval_label(level)], []
    for name, title in drawing.titles(fit).items():
        one = fit.interval(name, level)
        marks = drawing.line_and_band(fit.years, one.estimate, one.lower, one.upper, labels)
        up = drawing.from_zero(drawing.unit(fit, name), [one.estimate], one.upper)
        panels.append(Panel(title, drawing.by_year(fit.years), up, marks))
    if catch := reported_catches(fit.fitter.stock):
        panels.append(catch_panel(fit.years, *catch))
    return Chart(panels, 3 if len(panels) == 3 else 2, legend=labels, stamp=drawing.stamp(fit))


def at_age_chart(fit: Fit) -> Chart:
    drawing.require_estimates(fit)
    if fit.ages is None or fit.numbers is None or fit.fishing_mortality is None:
        raise InputError("the model has no ages")
    with np.errstate(invalid="ignore"):
        size = np.sqrt(np.nan_to_num(fit.numbers / drawing.mean_known(fit.numbers, 0)))
    unit = 51 * min(0.15, 1.6 / len(fit.ages), 3.5 / len(fit.years))  # the diameter for the mean
    years, ages = np.meshgrid(fit.years, fit.ages, indexing="ij")
    bubbles = Points(years.ravel(), ages.ravel(), BLUE, unit * size.ravel(), opacity=0.6)
    caught = fit.years <= fit.last_catch_year
    shown = np.unique(np.linspace(0, len(fit.ages) - 1, MOST_AGES).round().astype(int))
    table = fit.fishing_mortality[caught][:, shown]
    lines = [
        Line(fit.years[caught], table[:, at], *look(at)[:2], width=1.3, label=f"F at age {age}")
        for at, age in enumerate(fit.ages[shown])
    ]
    panels = [
        Panel("Numbers at age", drawing.by_year(fit.years), drawing.by_age(fit.ages, 0.8), [bubbles]),
        Panel("F at age", drawing.by_year(fit.years), drawing.from_zero("F, per year", [table]), lines),
    ]
    return Chart(panels, legend=[line.label for line in lines], stamp=drawing.stamp(fit))


def selectivity_chart(fit: Fit, level: float = 0.95) -> Chart:
    drawing.require_estimates(fit)
    if fit.ages is None or fit.fishing_mortality is None:
        raise InputError("the model has no ages, so it has no selectivity")
    across, panels = drawing.by_age(fit.ages), []
    if not any(fleet.name in fit.selectivity for fleet in fit.stock.fleets):
        with np.errstate(invalid="ignore", divide="ignore"):
            pattern = fit.fishing_mortality / fit.fbar[:, None]
        panels.append(patterns("All fishing", across, "F at age / mean F", fit.years, fit.ages, pattern))
    for name, table in fit.selectivity.items():
        series = fit.stock[name]
        shown = np.isin(fit.ages, series.ages) if isinstance(series, Survey) else np.ones(len(fit.ages), dtype=bool)
        ages = fit.ages[shown]
        if np.allclose(table, table[0], rtol=1e-9, atol=0):
            interval = fit.interval(f"selectivity:{name}", level)
            estimate, lower, upper = (one[0, shown] for one in (table, interval.lower, interval.upper))
            marks = [*drawing.line_and_band(ages, estimate, lower, upper), Points(ages, estimate, BLUE, 3.5)]
            panels.append(Panel(name, across, drawing.from_zero("Selectivity", [estimate], upper), marks))
        else:
            panels.append(patterns(name, across, "Selectivity", fit.years, ages, table[:, shown]))
    return Chart(panels, height=1.8, stamp=drawing.stamp(fit))


def catchability_chart(fit: Fit, level: float = 0.95) -> Chart:
    drawing.require_estimates(fit)
    if not fit.catchability:
        raise InputError("no series has a catchability: there is no index of abundance and no effort")
    labels, panels = ["Estimate", drawing.interval_label(level), "Implied by that year's index"], []
    for name in fit.catchability:
        interval, implied = fit.interval(f"catchability:{name}", level), _implied_catchability(fit, name)
        rows = drawing.observed_rows(implied)
        years, estimate, lower, upper = (
            one[rows] for one in (fit.years, interval.estimate, interval.lower, interval.upper)
        )
        marks = drawing.line_and_band(years, estimate, lower, upper, labels)
        if drawing.is_known(implied):
            marks.append(Points(fit.years, implied, label=labels[2]))
        up = drawing.on_log_scale("Catchability", np.append(estimate, implied), lower, upper)
        panels.append(Panel(name, drawing.by_year(years), up, marks))
    return Chart(panels, height=1.6, legend=labels, stamp=drawing.stamp(fit))


def stock_recruitment_chart(fit: Fit) -> Chart:
    drawing.require_estimates(fit)
    if fit.ages is None or fit.recruitment is None:
        raise InputError("the model has no ages, so it has no year classes")
    if fit.ssb is None or not drawing.is_known(fit.ssb):
        raise InputError("there is no spawning biomass, since the stock has no weights or no maturity")
    curve = own_curve(fit)
    lag = int(fit.ages[0]) if curve is None else curve.lag
    if lag >= len(fit.years):
        raise InputError(f"recruits appear {lag} years after spawning, and there are only {len(fit.years)} years")
    recruits = fit.recruitment[lag:]
    spawners, born = fit.ssb[: len(recruits)], fit.years[: len(recruits)]
    marks: list[Mark] = [Line(spawners, recruits, "#BBBBBB", width=0.7)]
    for position, rows in enumerate(np.array_split(np.arange(len(born)), min(PERIODS, len(born)))):
        colour, _, marker = look(position)
        marks.append(
            Points(spawners[rows], recruits[rows], colour, 5, marker, label=f"Born {drawing.span(born[rows])}")
        )
    across, expected = drawing.from_zero("Spawning biomass", [spawners]), np.zeros(0)
    if curve is not None:
        grid = np.linspace(0, across.high, 200)[1:]
        expected = curve.recruits(grid)
        marks.append(Line(grid, expected, BLACK, width=1.4, label=f"{CURVES[curve.form]} curve"))
    panel = Panel("", across, drawing.from_zero(drawing.titles(fit)["recruitment"], [recruits], expected), marks)
    return Chart([panel], height=2.6, legend=[mark.label for mark in marks[1:]], stamp=drawing.stamp(fit))


def own_curve(fit: Fit) -> Curve | None:
    """The stock-recruit curve inside the model, if it has one."""
    return None if fit.ages is None else assessment_of(fit).curve


def _implied_catchability(fit: Fit, name: str) -> Array:
    """The estimate times the geometric mean, over ages, of observed over predicted."""
    fitted = fit.series.get(f"{name}.at_age") or fit.series.get(f"{name}.total")
    if fitted is None or isinstance(fit.fitter.stock[name], Fleet):
        return np.full(len(fit.years), np.nan)
    half_a_fish = fit.fitter.spec[name].count_unit / 2  # so that a count of 0 has a logarithm
    with np.errstate(all="ignore"):
        ratios = (fitted.observed + half_a_fish) / (fitted.predicted + half_a_fish)
        errors = np.log(ratios).reshape(len(fitted.years), -1)
        return fit.catchability[name] * np.exp(drawing.mean_known(errors, 1))[: len(fit.years)]


def patterns(title: str, across: Axis, y: str, years: np.ndarray, ages: np.ndarray, table: Array) -> Panel:
    """A line for each period of a table by year and age, or by year and length."""
    changes = np.flatnonzero(~np.isclose(table[1:], table[:-1], rtol=1e-9, atol=0, equal_nan=True).all(axis=1)) + 1
    periods = np.split(np.arange(len(years)), changes)
    if len(periods) > MOST_PATTERNS:
        periods, title = np.array_split(np.arange(len(years)), PERIODS), f"{title}: means over years"
    means = [drawing.mean_known(table[rows], 0) for rows in periods]
    lines = [
        Line(ages, mean, *look(position), width=1.3, label=drawing.span(years[rows]))
        for position, (rows, mean) in enumerate(zip(periods, means, strict=True))
    ]
    return Panel(title, across, drawing.from_zero(y, means), lines)
