"""Figures of the stock as a fit sees it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass._core.program import Array
from yearclass.components.recruitment import Ricker, StockRecruitment
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import _drawing as drawing
from yearclass.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PATTERNS = 6
PERIODS = 4


def plot_history(fit: Fit, level: float = 0.95) -> "Figure":
    """Biomass, fishing and recruitment by year, with intervals, and the reported catch.

    Without maturity it shows total biomass, and without weights total numbers.
    """
    drawing.require_estimates(fit)
    titles, labels = drawing.titles(fit), ["Estimate", f"{drawing.percent(level)} interval"]
    catch = _catches(fit._problem._working)
    count = len(titles) + bool(catch)
    figure, panels = drawing.fit_panels(fit, count, 3 if count == 3 else 2, legend=labels)
    for axes, (name, title) in zip(panels, titles.items(), strict=False):
        interval = fit.interval(name, level)
        handles = drawing.line_and_band(axes, fit.years, interval.estimate, interval.lower, interval.upper)
        drawing.from_zero(axes, drawing.top_of([interval.estimate], interval.upper))
        drawing.by_year(axes, fit.years, drawing.unit(fit, name), title)
    if catch:
        _draw_catch(panels[-1], fit.years, *catch)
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
    points: list[Any] = []
    for axes, name in zip(panels, fit.catchability, strict=True):
        interval, implied = fit.interval(f"catchability:{name}", level), _implied_catchability(fit, name)
        rows = drawing.observed_rows(implied)
        years, estimate, upper = fit.years[rows], interval.estimate[rows], interval.upper[rows]
        handles = drawing.line_and_band(axes, years, estimate, interval.lower[rows], upper)
        if drawing.is_known(implied):
            points = axes.plot(fit.years, implied, "o", color=style.BLACK, markersize=3)
        drawing.on_log_scale(axes, np.append(estimate, implied), interval.lower[rows], upper)
        drawing.by_year(axes, years, "Catchability", name)
    style.add_legend(figure, handles + points, labels[: 2 + len(points)])
    return figure


def plot_stock_recruitment(fit: Fit) -> "Figure":
    """Each year class against the spawning biomass that produced it, and the model's curve if it has one."""
    drawing.require_estimates(fit)
    if fit.ages is None or fit.recruitment is None:
        raise InputError("the model has no ages, so it has no year classes")
    if fit.ssb is None or not drawing.is_known(fit.ssb):
        raise InputError("there is no spawning biomass, since the stock has no weights or no maturity")
    form, lag = getattr(fit._layout.assembly.model, "recruitment", None), int(fit.ages[0])
    if isinstance(form, StockRecruitment):
        lag = form._lag_for(lag)
    if lag >= len(fit.years):
        raise InputError(f"recruits appear {lag} years after spawning, and there are only {len(fit.years)} years")
    recruits = fit.recruitment[lag:]
    spawners, born = fit.ssb[: len(recruits)], fit.years[: len(recruits)]
    periods = np.array_split(np.arange(len(born)), min(PERIODS, len(born)))
    labels = [f"Born {drawing.span(born[rows])}" for rows in periods]
    if isinstance(form, StockRecruitment):
        labels.append("Ricker curve" if isinstance(form, Ricker) else "Beverton-Holt curve")
    figure, (axes,) = drawing.fit_panels(fit, 1, 1, height=3.0, legend=labels)
    axes.plot(spawners, recruits, color="#BBBBBB", linewidth=0.7)
    handles = [
        axes.plot(spawners[rows], recruits[rows], linestyle="", markersize=5, **style.point_style(position))[0]
        for position, rows in enumerate(periods)
    ]
    right, curve = drawing.top_of([spawners]), np.zeros(0)
    if isinstance(form, StockRecruitment):
        grid = np.linspace(0, right, 200)[1:]
        curve = _expected_recruits(fit, grid, ricker=isinstance(form, Ricker))
        handles += axes.plot(grid, curve, color=style.BLACK, linewidth=1.4)
    axes.set_xlim(0, right)
    style.number_ticks(axes.xaxis, 8)
    drawing.from_zero(axes, drawing.top_of([recruits], curve))
    style.label(axes, "Spawning biomass", drawing.titles(fit)["recruitment"])
    style.add_legend(figure, handles, labels)
    return figure


def _expected_recruits(fit: Fit, spawners: Array, *, ricker: bool) -> Array:
    tables = fit._tables
    share, steepness = spawners / tables["unfished_spawners"], tables["steepness"]
    if ricker:
        return tables["unfished_recruits"] * share * (5 * steepness) ** (1.25 * (1 - share))
    return tables["unfished_recruits"] * 4 * steepness * share / (1 - steepness + (5 * steepness - 1) * share)


def _implied_catchability(fit: Fit, name: str) -> Array:
    """The estimate times the geometric mean, over ages, of observed over predicted."""
    fitted = fit.series.get(f"{name}.at_age") or fit.series.get(f"{name}.total")
    if fitted is None or isinstance(fit._problem._working[name], Fleet):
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


def _catches(stock: Stock) -> tuple[dict[str, Array], str] | None:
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


def _draw_catch(axes: "Axes", years: np.ndarray, catches: dict[str, Array], units: str) -> None:
    from matplotlib.collections import PolyCollection

    if len(catches) > MOST_PATTERNS:
        catches = {"all fleets": np.sum(list(catches.values()), axis=0)}
    bottom, sides = np.zeros(len(years)), years[:, None] + np.array([-0.4, 0.4, 0.4, -0.4])
    for position, (name, catch) in enumerate(catches.items()):
        top = bottom + np.nan_to_num(catch[: len(years)])
        bars = np.stack([sides, np.column_stack([bottom, bottom, top, top])], axis=-1)
        colour = style.COLOURS[position] if len(catches) > 1 else "#8A8A8A"
        axes.add_collection(PolyCollection(list(bars), facecolors=colour, linewidths=0, label=style.plain(name, 24)))
        bottom = top
    drawing.from_zero(axes, drawing.top_of([bottom]))
    drawing.by_year(axes, years, "Weight" if units == "biomass" else "Numbers", "Reported catch")
    if len(catches) > 1:
        style.legend_inside(axes)
