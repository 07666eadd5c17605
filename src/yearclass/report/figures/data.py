"""Figures of the observations beside what a fit predicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass.diagnostics.residuals import one_step_ahead
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.uncertainty import normal_quantile
from yearclass.report.chart import Axis, Chart, Line, Mark, Panel, Points, Rule, Segments
from yearclass.report.colours import BLACK, BLUE, GREY, VERMILION
from yearclass.report.figures import drawing
from yearclass.report.figures.samples import (
    MEASURED,
    SAMPLED,
    by_bin,
    groups,
    measurement_panel,
    sample_panels,
    table_of,
)
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIELDS = {"at_age": "at age", "total": "total", "composition": "shares at age"}
FIELDS |= MEASURED | {field: field for field in SAMPLED}
UNITS = {"numbers": "Numbers", "biomass": "Weight", "spawning_biomass": "Weight"}
KEY_RESIDUALS = (-3, -1, 1, 3)
LARGEST_BUBBLE = 6.0  # a residual beyond this is drawn no larger, and outlined in black


def plot_fit(
    fit: Fit, series: str | Iterable[str] | None = None, level: float = 0.95, *, ages: Iterable[int] | None = None
) -> "Figure":
    """Observations and predictions by year, a panel for each total and each age.

    The band is the range in which `level` of the observations should fall, if the estimates were exact.

    Parameters
    ----------
    fit
        A fit of any model.
    series
        A fleet or survey, a key of `fit.series`, or a list of them; by default all.
    level
        The share of the observations that the band should hold.
    ages
        The ages to show; by default all.

    Examples
    --------
    >>> figure = yc.report.plot_fit(fit, "spring", ages=[1, 2])  # doctest: +SKIP
    """
    return figure_of(fit_chart(fit, series, level, ages))


def fit_chart(
    fit: Fit, series: str | Iterable[str] | None, level: float = 0.95, ages: Iterable[int] | None = None
) -> Chart:
    wanted = None if ages is None else set(ages)
    parts: list[tuple[SeriesFit, int | None]] = []
    for fitted in chosen_series(fit, series):
        if fitted.ages is None or fitted.field in ("composition", *SAMPLED):
            parts.append((fitted, None))
        if fitted.ages is not None and fitted.field not in SAMPLED:
            parts += [(fitted, at) for at in seen_columns(fitted) if wanted is None or fitted.ages[at] in wanted]
    if not parts:
        raise InputError("ages: none of them has an observation in these series")
    labels = ["Observed", "Predicted", f"Expected range of {drawing.percent(level)} of observations"]
    panels = [
        panel for fitted, column in parts for panel in _panels(fit, fitted, column, normal_quantile(level), labels)
    ]
    return Chart(panels, 2 if len(parts) < 3 else 3, 1.3 if len(parts) > 3 else 1.9, labels, drawing.stamp(fit))


def _panels(fit: Fit, fitted: SeriesFit, column: int | None, reach: float, labels: list[str]) -> Iterable[Panel]:
    if fitted.field in SAMPLED:
        return sample_panels(fit, fitted, reach, labels)
    if fitted.field in MEASURED:
        (seen,) = (one for one in fit.fitter.observations if (one.series, one.field) == (fitted.series, fitted.field))
        return [measurement_panel(fitted, seen.errors is not None, reach, labels)]
    if fitted.field == "composition" and column is None:
        return [_mean_shares(fitted, labels)]
    return [_by_year(fit, fitted, column, reach, labels)]


def plot_residuals(fit: Fit, series: str | Iterable[str] | None = None, *, one_step: bool = False) -> "Figure":
    """Standardised residuals: bubbles by year and age, stems for totals, and any year effects.

    The area of a bubble is the size of the residual, on one scale for all panels.

    Parameters
    ----------
    fit
        A fit of any model.
    series
        A fleet or survey, a key of `fit.series`, or a list of them; by default all.
    one_step
        Whether to show one-step-ahead residuals.

    Examples
    --------
    >>> figure = yc.report.plot_residuals(fit, one_step=True)  # doctest: +SKIP
    """
    chosen = chosen_series(fit, series)
    return figure_of(residuals_chart(fit, chosen, one_step_ahead(fit) if one_step else fit.residuals))


def residuals_chart(fit: Fit, series: Iterable[SeriesFit], residuals: Mapping[str, Array]) -> Chart:
    """`residuals` are keyed like `fit.series`."""
    chosen = [replace(fitted, residuals=residuals[f"{fitted.series}.{fitted.field}"]) for fitted in series]
    aged = [fitted for fitted in chosen if fitted.ages is not None]
    most_ages = max((len(np.unique(np.asarray(fitted.ages))) for fitted in aged), default=1)
    sampled = np.concatenate(
        [fitted.years[np.isfinite(fitted.observed).reshape(len(fitted.years), -1).any(axis=1)] for fitted in chosen]
    )
    years = np.arange(sampled.min(), sampled.max() + 1) if sampled.size else chosen[0].years
    unit = 51 * min(0.16, 4.0 / most_ages, 4.5 / len(years))  # the diameter for a residual of 1
    keys = {f"{key:+}".replace("-", "−"): key for key in KEY_RESIDUALS}
    samples = [_bubbles((), (), unit * abs(key) ** 0.5, above=key > 0, label=label) for label, key in keys.items()]
    panels: list[Panel] = []
    for fitted in chosen:
        title = f"{fitted.series}, {FIELDS[fitted.field]}" if aged else fitted.series
        if fitted.field in SAMPLED:
            panels += _sample_residuals(fit, fitted, samples, unit)
        elif fitted.ages is None:
            own = years if aged else np.sort(fitted.years[drawing.observed_rows(fitted.observed)])
            panels.append(Panel(title, drawing.by_year(own), *_stems("Residual", fitted.years, fitted.residuals, 2.5)))
        else:
            marks = [*_bubbles_at_age(fitted.years, fitted.ages, fitted.residuals, unit), *samples]
            panels.append(Panel(title, drawing.by_year(years), drawing.by_age(fitted.ages, 0.8), marks))
        if fitted.year_effects is not None:
            stems = _stems("Log effect", fitted.years, fitted.year_effects, 0.1)
            panels.append(Panel(f"{fitted.series}, year effects", drawing.by_year(years), *stems))
    columns = 2 if aged or len(panels) in (2, 4) else 3
    return Chart(panels, columns, float(np.clip(0.16 * most_ages, 1.3, 4)), list(keys), drawing.stamp(fit))


def _sample_residuals(fit: Fit, fitted: SeriesFit, key: list[Points], unit: float) -> Iterator[Panel]:
    """The Pearson residuals of each year's counts, summed over its rows and sexes."""
    table = table_of(fit, fitted)
    assert fitted.sample_size is not None
    for title, rows in groups(table):
        years, year_of = np.unique(table.years[rows], return_inverse=True)
        observed, predicted = (
            np.nan_to_num(one[rows]).reshape(rows.sum(), -1, len(table.bins)).sum(axis=1)
            for one in (fitted.observed, fitted.predicted)
        )
        sizes = (year_of == np.arange(len(years))[:, None]) * fitted.sample_size[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = sizes @ (observed - predicted) / np.sqrt(sizes @ (predicted * (1 - predicted)))
        marks = [*_bubbles_at_age(years, table.bins, residuals, unit), *key]
        yield Panel(f"{title}, {fitted.field}", drawing.by_year(years), by_bin(table), marks)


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


def _by_year(fit: Fit, fitted: SeriesFit, column: int | None, reach: float, labels: list[str]) -> Panel:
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
    marks = drawing.line_and_band(years, predicted, lower, upper, labels[1:])
    alone = np.isfinite(predicted) & ~np.convolve(np.isfinite(predicted), [1, 0, 1])[1:-1].astype(bool)
    if alone.any():  # a line cannot show a year without neighbours
        marks.append(Points(years[alone], predicted[alone], BLUE, 6, "_"))
    marks.append(Points(years, observed, size=2.5, label=labels[0]))
    series = fit.fitter.stock[fitted.series]
    if fitted.field == "composition":
        up = drawing.from_zero("Share", [observed, predicted], upper)
    else:
        numbers = series.kind == "fleet" and series.at_age is not None
        y = "Index" if series.kind == "survey" else "Catch, " + ("numbers" if numbers else UNITS[series.units].lower())
        up = drawing.on_log_scale(y, observed, predicted, lower, upper)
    age = "" if fitted.ages is None else f", age {fitted.ages[column]}"
    return Panel(fitted.series + age, drawing.by_year(years), up, marks)


def _across_gaps(sd: Array) -> Array:
    """One SD for all years also holds in those without an observation."""
    known = sd[np.isfinite(sd)]
    return np.full(len(sd), known[0]) if len(known) and np.ptp(known) == 0 else sd


def _mean_shares(fitted: SeriesFit, labels: list[str]) -> Panel:
    assert fitted.ages is not None
    sampled = np.isfinite(fitted.observed).any(axis=1)
    observed, predicted = (
        drawing.mean_known(np.nan_to_num(table[sampled]), 0) for table in (fitted.observed, fitted.predicted)
    )
    marks: list[Mark] = [
        Line(fitted.ages, predicted, label=labels[1]),
        Points(fitted.ages, observed, size=3.5, label=labels[0]),
    ]
    up = drawing.from_zero("Mean share", [observed, predicted])
    return Panel(f"{fitted.series}, all years", drawing.by_age(fitted.ages), up, marks)


def _bubbles(x: ArrayLike, y: ArrayLike, size: ArrayLike, *, above: bool, label: str = "") -> Points:
    """Positive residuals are filled and negative ones open, so that the sign shows without colour."""
    return Points(x, y, BLUE if above else VERMILION, size, filled=above, opacity=0.7, label=label)


def _bubbles_at_age(years: np.ndarray, ages: np.ndarray, residuals: Array, unit: float) -> list[Mark]:
    x, y = np.meshgrid(years, ages, indexing="ij")
    size = unit * np.sqrt(np.minimum(np.abs(residuals), LARGEST_BUBBLE))
    above, below, vast = residuals > 0, residuals <= 0, np.abs(residuals) > LARGEST_BUBBLE
    return [
        Points(x[vast], y[vast], BLACK, size[vast] + 3, filled=False),
        _bubbles(x[above], y[above], size[above], above=True),
        _bubbles(x[below], y[below], size[below], above=False),
    ]


def _stems(label: str, years: np.ndarray, values: Array, least: float) -> tuple[Axis, list[Mark]]:
    marks: list[Mark] = [Rule("y", 0, GREY, "-", 0.8)]
    known = np.isfinite(values)
    for side, colour in ((known & (values > 0), BLUE), (known & (values <= 0), VERMILION)):
        marks += [
            Segments(years[side], 0, years[side], values[side], colour, 1.2),
            Points(years[side], values[side], colour),
        ]
    reach = 1.15 * np.abs(values[known]).max(initial=least)
    return Axis(label, -reach, reach), marks
