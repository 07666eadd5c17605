"""Figures of the stock as a fit sees it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Curve
from yearclass.advice.from_fit import assessment_of
from yearclass.data import Fleet, Survey
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import style
from yearclass.report.figures import drawing
from yearclass.report.figures.catch import draw_catch, reported_catches

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PATTERNS = 6
MOST_AGES = 7
PERIODS = 4
CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt", "segmented": "Segmented"}


def plot_history(fit: Fit, level: float = 0.95) -> "Figure":
    """Biomass, fishing and recruitment by year, with intervals, and the reported catch.

    Without maturity it shows total biomass, and without weights total numbers.
    """
    drawing.require_estimates(fit)
    titles, labels = drawing.titles(fit), ["Estimate", f"{drawing.percent(level)} interval"]
    catch = reported_catches(fit.fitter.stock)
    count = len(titles) + bool(catch)
    figure, panels = drawing.fit_panels(fit, count, 3 if count == 3 else 2, legend=labels)
    for axes, (name, title) in zip(panels, titles.items(), strict=False):
        interval = fit.interval(name, level)
        handles = drawing.line_and_band(axes, fit.years, interval.estimate, interval.lower, interval.upper)
        drawing.from_zero(axes, drawing.top_of([interval.estimate], interval.upper))
        drawing.by_year(axes, fit.years, drawing.unit(fit, name), title)
    if catch:
        draw_catch(panels[-1], fit.years, *catch)
    style.add_legend(figure, handles, labels)
    return figure


def plot_at_age(fit: Fit) -> "Figure":
    """Numbers at age as bubbles, in which strong year classes show as diagonals, and F at each age by year."""
    drawing.require_estimates(fit)
    if fit.ages is None or fit.numbers is None or fit.fishing_mortality is None:
        raise InputError("the model has no ages")
    shown = np.unique(np.linspace(0, len(fit.ages) - 1, MOST_AGES).round().astype(int))
    labels = [f"F at age {age}" for age in fit.ages[shown]]
    figure, (numbers, fishing) = drawing.fit_panels(fit, 2, 2, legend=labels)
    with np.errstate(invalid="ignore"):
        size = np.nan_to_num(fit.numbers / drawing.mean_known(fit.numbers, 0))
    area = (72 * min(0.15, 1.6 / len(fit.ages), 3.5 / len(fit.years))) ** 2 / 2
    years, ages = np.meshgrid(fit.years, fit.ages)
    numbers.scatter(years, ages, s=area * size.T, color=style.BLUE, alpha=0.6, linewidths=0)
    numbers.set_ylim(fit.ages[0] - 0.8, fit.ages[-1] + 0.8)
    style.whole_ticks(numbers.yaxis, 10)
    drawing.by_year(numbers, fit.years, "Age", "Numbers at age")
    caught = fit.years <= fit.last_catch_year
    table = fit.fishing_mortality[caught][:, shown]
    handles = [
        fishing.plot(fit.years[caught], one, linewidth=1.3, **style.line_style(at))[0] for at, one in enumerate(table.T)
    ]
    drawing.from_zero(fishing, drawing.top_of([table]))
    drawing.by_year(fishing, fit.years, "F, per year", "F at age")
    style.add_legend(figure, handles, labels)
    return figure


def plot_selectivity(fit: Fit, level: float = 0.95) -> "Figure":
    """Selectivity at age for each series: with an interval if it is constant, and otherwise a line a period.

    Where fleets have no selectivity, as in a VPA, it shows F at age over mean F.
    """
    drawing.require_estimates(fit)
    if fit.ages is None or fit.fishing_mortality is None:
        raise InputError("the model has no ages, so it has no selectivity")
    implied = not any(fleet.name in fit.selectivity for fleet in fit.stock.fleets)
    figure, panels = drawing.fit_panels(fit, len(fit.selectivity) + implied, 2, height=1.8)
    if implied:
        with np.errstate(invalid="ignore", divide="ignore"):
            pattern = fit.fishing_mortality / fit.fbar[:, None]
        _draw_patterns(panels[0], fit.years, fit.ages, pattern, "F at age / mean F", "All fishing")
    for axes, (name, table) in zip(panels[implied:], fit.selectivity.items(), strict=True):
        series = fit.stock[name]
        shown = np.isin(fit.ages, series.ages) if isinstance(series, Survey) else np.ones(len(fit.ages), dtype=bool)
        ages = fit.ages[shown]
        if not np.allclose(table, table[0], rtol=1e-9, atol=0):
            _draw_patterns(axes, fit.years, ages, table[:, shown], "Selectivity", name)
            continue
        interval = fit.interval(f"selectivity:{name}", level)
        estimate, lower, upper = (one[0, shown] for one in (table, interval.lower, interval.upper))
        drawing.line_and_band(axes, ages, estimate, lower, upper)[0].set(marker="o", markersize=3.5)
        drawing.from_zero(axes, drawing.top_of([estimate], upper))
        style.label(axes, "Age", "Selectivity", name)
    for axes in panels:
        axes.set_xlim(fit.ages[0] - 0.3, fit.ages[-1] + 0.3)
        style.whole_ticks(axes.xaxis, 11)
    return figure


def plot_catchability(fit: Fit, level: float = 0.95) -> "Figure":
    """Catchability by year for each series, with intervals, and the value that each year's index alone implies."""
    drawing.require_estimates(fit)
    if not fit.catchability:
        raise InputError("no series has a catchability: there is no index of abundance and no effort")
    labels = ["Estimate", f"{drawing.percent(level)} interval", "Implied by that year's index"]
    figure, panels = drawing.fit_panels(fit, len(fit.catchability), 2, height=1.6, legend=labels)
    points: Sequence[Artist] = []
    for axes, name in zip(panels, fit.catchability, strict=True):
        interval, implied = fit.interval(f"catchability:{name}", level), _implied_catchability(fit, name)
        rows = drawing.observed_rows(implied)
        years, estimate, upper = fit.years[rows], interval.estimate[rows], interval.upper[rows]
        handles = drawing.line_and_band(axes, years, estimate, interval.lower[rows], upper)
        if drawing.is_known(implied):
            points = axes.plot(fit.years, implied, "o", color=style.BLACK, markersize=3)
        drawing.on_log_scale(axes, np.append(estimate, implied), interval.lower[rows], upper)
        drawing.by_year(axes, years, "Catchability", name)
    style.add_legend(figure, [*handles, *points], labels[: 2 + len(points)])
    return figure


def plot_stock_recruitment(fit: Fit) -> "Figure":
    """Each year class against the spawning biomass that produced it, and the model's curve if it has one."""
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
    periods = np.array_split(np.arange(len(born)), min(PERIODS, len(born)))
    labels = [f"Born {drawing.span(born[rows])}" for rows in periods]
    labels += [] if curve is None else [f"{CURVES[curve.form]} curve"]
    figure, (axes,) = drawing.fit_panels(fit, 1, 1, height=2.6, legend=labels)
    axes.plot(spawners, recruits, color="#BBBBBB", linewidth=0.7)
    handles = [
        axes.plot(spawners[rows], recruits[rows], linestyle="", markersize=5, **style.point_style(position))[0]
        for position, rows in enumerate(periods)
    ]
    right, expected = drawing.top_of([spawners]), np.zeros(0)
    if curve is not None:
        grid = np.linspace(0, right, 200)[1:]
        handles += axes.plot(grid, expected := curve.recruits(grid), color=style.BLACK, linewidth=1.4)
    axes.set_xlim(0, right)
    style.number_ticks(axes.xaxis)
    drawing.from_zero(axes, drawing.top_of([recruits], expected))
    style.label(axes, "Spawning biomass", drawing.titles(fit)["recruitment"])
    style.add_legend(figure, handles, labels)
    return figure


def own_curve(fit: Fit) -> Curve | None:
    """The stock-recruit curve inside the model, if it has one."""
    return None if fit.ages is None else assessment_of(fit).curve


def _implied_catchability(fit: Fit, name: str) -> Array:
    """The estimate times the geometric mean, over ages, of observed over predicted."""
    fitted = fit.series.get(f"{name}.at_age") or fit.series.get(f"{name}.total")
    if fitted is None or isinstance(fit.fitter.stock[name], Fleet):
        return np.full(len(fit.years), np.nan)
    with np.errstate(all="ignore"):
        errors = np.log(fitted.observed / fitted.predicted).reshape(len(fitted.years), -1)
        return fit.catchability[name] * np.exp(drawing.mean_known(errors, 1))[: len(fit.years)]


def _draw_patterns(axes: "Axes", years: np.ndarray, ages: np.ndarray, table: Array, y: str, title: str) -> None:
    changes = np.flatnonzero(~np.isclose(table[1:], table[:-1], rtol=1e-9, atol=0, equal_nan=True).all(axis=1)) + 1
    periods = np.split(np.arange(len(years)), changes)
    if len(periods) > MOST_PATTERNS:
        periods, title = np.array_split(np.arange(len(years)), PERIODS), f"{title}: means over years"
    means = [drawing.mean_known(table[rows], 0) for rows in periods]
    for position, (rows, mean) in enumerate(zip(periods, means, strict=True)):
        look = style.line_style(position) | style.point_style(position)
        axes.plot(ages, mean, linewidth=1.3, markersize=3.5, label=drawing.span(years[rows]), **look)
    drawing.from_zero(axes, drawing.top_of(means))
    style.label(axes, "Age", y, title)
    style.legend_inside(axes)
