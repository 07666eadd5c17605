"""Figures of the observations beside what a fit predicts."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass.diagnostics.residuals.one_step import one_step_ahead
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.uncertainty import normal_quantile
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIELDS = {"at_age": "at age", "total": "total", "composition": "shares at age"}
UNITS = {"numbers": "Numbers", "biomass": "Weight", "spawning_biomass": "Weight"}
KEY_RESIDUALS = (-3, -1, 1, 3)
LARGEST_BUBBLE = 6.0  # a residual beyond this is drawn no larger, and outlined in black


def plot_fit(
    fit: Fit, series: str | Iterable[str] | None = None, level: float = 0.95, *, ages: Iterable[int] | None = None
) -> "Figure":
    """Observations and predictions by year, a panel for each total and each age.

    `series` are keys of `fit.series`, or names of fleets and surveys; the default is all. `ages` picks some ages. The
    band is the range in which `level` of the observations should fall, if the estimates were exact.
    """
    wanted = None if ages is None else set(ages)
    parts: list[tuple[SeriesFit, int | None]] = []
    for fitted in chosen_series(fit, series):
        if fitted.ages is None or fitted.field == "composition":
            parts.append((fitted, None))
        if fitted.ages is not None:
            parts += [(fitted, at) for at in seen_columns(fitted) if wanted is None or fitted.ages[at] in wanted]
    if not parts:
        raise InputError("ages: none of them has an observation in these series")
    labels = ["Observed", "Predicted", f"Expected range of {drawing.percent(level)} of observations"]
    columns = 2 if len(parts) < 3 else 3
    figure, panels = drawing.fit_panels(fit, len(parts), columns, height=1.3 if len(parts) > 3 else 1.9, legend=labels)
    reach = normal_quantile(level)
    handles: list[Artist] = []
    for axes, (fitted, column) in zip(panels, parts, strict=True):
        if fitted.field == "composition" and column is None:
            drawn = _draw_mean_shares(axes, fitted)
        else:
            drawn = _draw_years(axes, fit, fitted, column, reach)
        handles = max(handles, drawn, key=len)
    style.add_legend(figure, handles, labels[: len(handles)])
    return figure


def plot_residuals(fit: Fit, series: str | Iterable[str] | None = None, *, one_step: bool = False) -> "Figure":
    """Standardised residuals: bubbles by year and age, stems for totals, and any year effects.

    `series` is as in `plot_fit`. The area of a bubble is the size of the residual, on one scale for all panels.
    With `one_step` they are one-step-ahead residuals.
    """
    chosen = chosen_series(fit, series)
    return draw_residuals(fit, chosen, one_step_ahead(fit) if one_step else fit.residuals)


def draw_residuals(fit: Fit, series: Iterable[SeriesFit], residuals: Mapping[str, Array]) -> "Figure":
    """As `plot_residuals`, for residuals that are already known, keyed like `fit.series`."""
    chosen = [replace(fitted, residuals=residuals[f"{fitted.series}.{fitted.field}"]) for fitted in series]
    aged = [fitted for fitted in chosen if fitted.ages is not None]
    labels = [f"{key:+}".replace("-", "−") for key in KEY_RESIDUALS] if aged else []
    most_ages = max((len(fitted.residuals.T) for fitted in aged), default=1)
    count, height = sum(1 + (one.year_effects is not None) for one in chosen), float(np.clip(0.16 * most_ages, 1.3, 4))
    figure, panels = drawing.fit_panels(fit, count, 2 if aged or count in (2, 4) else 3, height=height, legend=labels)
    years = chosen[0].years[drawing.observed_rows(np.column_stack([fitted.observed for fitted in chosen]))]
    unit_area = (72 * min(0.16, 4.0 / most_ages, 4.5 / len(years))) ** 2 / 2
    waiting = iter(panels)
    for fitted in chosen:
        axes, title = next(waiting), f"{fitted.series}, {FIELDS[fitted.field]}"
        if fitted.ages is None:
            _draw_stems(axes, fitted.years, fitted.residuals, least=2.5)
            own = years if aged else fitted.years[drawing.observed_rows(fitted.observed)]
            drawing.by_year(axes, own, "Residual", title if aged else fitted.series)
        else:
            rows, places = np.nonzero(~np.isnan(fitted.residuals))
            _bubbles(axes, fitted.years[rows], fitted.ages[places], fitted.residuals[rows, places], unit_area)
            axes.set_ylim(fitted.ages[0] - 0.8, fitted.ages[-1] + 0.8)
            style.whole_ticks(axes.yaxis, 10)
            drawing.by_year(axes, years, "Age", title)
        if fitted.year_effects is not None:
            axes = next(waiting)
            _draw_stems(axes, fitted.years, fitted.year_effects, least=0.1)
            drawing.by_year(axes, years, "Log effect", f"{fitted.series}, year effects")
    if aged:
        keys = [_bubbles(panels[0], [-1e9], [0], np.array([key]), unit_area) for key in KEY_RESIDUALS]  # out of sight
        style.add_legend(figure, keys, labels)
    return figure


def chosen_series(fit: Fit, series: str | Iterable[str] | None) -> list[SeriesFit]:
    drawing.require_estimates(fit)
    found: list[SeriesFit] = []
    for name in fit.series if series is None else [series] if isinstance(series, str) else series:
        matches = [fit.series[name]] if name in fit.series else [x for x in fit.series.values() if x.series == name]
        if not matches:
            raise unknown_name("fitted series", name, fit.series)
        found += matches
    if not found:
        raise InputError("series: name at least one fitted series")
    return found


def seen_columns(fitted: SeriesFit) -> list[int]:
    """The positions of the ages that have an observation."""
    return np.flatnonzero(np.isfinite(fitted.observed).any(axis=0)).tolist()


def _draw_years(axes: "Axes", fit: Fit, fitted: SeriesFit, column: int | None, reach: float) -> list["Artist"]:
    rows = drawing.observed_rows(fitted.observed)
    cells = rows if column is None else (rows, column)
    years, observed, predicted = fitted.years[rows], fitted.observed[cells], fitted.predicted[cells]
    with np.errstate(all="ignore"):
        if fitted.sd is not None:
            factor = np.exp(reach * np.sqrt(_across_gaps(fitted.sd[cells]) ** 2 + fitted.year_variance))
            lower, upper = predicted / factor, predicted * factor
        else:
            assert fitted.sample_size is not None
            half = reach * np.sqrt(predicted * (1 - predicted) / fitted.sample_size[rows])
            lower, upper = np.maximum(predicted - half, 0), np.minimum(predicted + half, 1)
    handles = drawing.line_and_band(axes, years, predicted, lower, upper)
    alone = np.isfinite(predicted) & ~np.convolve(np.isfinite(predicted), [1, 0, 1])[1:-1].astype(bool)
    if alone.any():  # a line cannot show a year without neighbours
        axes.plot(years[alone], predicted[alone], "_", color=style.BLUE, markersize=6, markeredgewidth=1.6)
    points = axes.plot(years, observed, "o", color=style.BLACK, markersize=2.5, clip_on=False)
    series = fit.fitter.stock[fitted.series]
    if fitted.field == "composition":
        y = "Share"
        drawing.from_zero(axes, drawing.top_of([observed, predicted], upper))
    else:
        numbers = series.kind == "fleet" and series.at_age is not None
        y = "Index" if series.kind == "survey" else "Catch, " + ("numbers" if numbers else UNITS[series.units].lower())
        drawing.on_log_scale(axes, observed, predicted, lower, upper)
    age = "" if fitted.ages is None else f", age {fitted.ages[column]}"
    drawing.by_year(axes, years, y, fitted.series + age)
    return [*points, *handles]


def _across_gaps(sd: Array) -> Array:
    """One SD for all years also holds in those without an observation."""
    known = sd[np.isfinite(sd)]
    return np.full(len(sd), known[0]) if len(known) and np.ptp(known) == 0 else sd


def _draw_mean_shares(axes: "Axes", fitted: SeriesFit) -> list["Artist"]:
    assert fitted.ages is not None
    sampled = np.isfinite(fitted.observed).any(axis=1)
    observed, predicted = (
        drawing.mean_known(np.nan_to_num(table[sampled]), 0) for table in (fitted.observed, fitted.predicted)
    )
    line = axes.plot(fitted.ages, predicted, color=style.BLUE, linewidth=1.6)
    points = axes.plot(fitted.ages, observed, "o", color=style.BLACK, markersize=3.5)
    drawing.from_zero(axes, drawing.top_of([observed, predicted]))
    style.whole_ticks(axes.xaxis, 7)
    style.label(axes, "Age", "Mean share", f"{fitted.series}, all years")
    return [*points, *line]


def _bubbles(axes: "Axes", x: ArrayLike, y: ArrayLike, residuals: Array, unit_area: float) -> "Artist":
    """Positive residuals are filled and negative ones open, so that the sign shows without colour."""
    above, size = (residuals > 0)[:, None], np.abs(residuals)
    blue, vermilion, white = (0, 0.447, 0.698, 0.75), (0.835, 0.369, 0, 1), (1, 1, 1, 0.6)
    edges = np.where(size[:, None] > LARGEST_BUBBLE, (0, 0, 0, 1), np.where(above, blue, vermilion))
    return axes.scatter(
        x,
        y,
        s=unit_area * np.minimum(size, LARGEST_BUBBLE),
        facecolors=np.where(above, blue, white),
        edgecolors=edges.tolist(),
        linewidths=np.where(size > LARGEST_BUBBLE, 1.4, 0.7).tolist(),
    )


def _draw_stems(axes: "Axes", years: np.ndarray, values: Array, least: float) -> None:
    known = np.isfinite(values)
    colours = [style.BLUE if value > 0 else style.VERMILION for value in values[known]]
    axes.vlines(years[known], 0, values[known], colors=colours, linewidth=1.2)
    axes.scatter(years[known], values[known], s=9, c=colours, zorder=3)
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    reach = 1.15 * np.abs(values[known]).max(initial=least)
    axes.set_ylim(-reach, reach)
    style.number_ticks(axes.yaxis, 5)
