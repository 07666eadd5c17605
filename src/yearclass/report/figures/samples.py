"""Panels for the lengths, ages and measurements that a `StockSynthesis` model fits."""

from collections.abc import Iterator

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass.data.samples import AgeSamples, Samples
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import SeriesFit
from yearclass.report.chart import Axis, Line, Mark, Panel, Points, Segments
from yearclass.report.colours import BLACK, BLUE, GREY, VERMILION
from yearclass.report.figures import drawing

SAMPLED = ("lengths", "ages")
MEASURED = {
    "index": "index",
    "discards": "discards",
    "discard_fraction": "discarded fraction",
    "discard_numbers": "discards in numbers",
    "mean_length": "mean length",
    "mean_weight": "mean weight",
    "equilibrium_catch": "equilibrium catch",
}
_SEXES = {"pooled": "", "female": ", females", "male": ", males", "both": ""}


def table_of(fit: Fit, fitted: SeriesFit) -> Samples:
    (table,) = (one for one in fit.fitter.stock.samples if one.name == f"{fitted.series}.{fitted.field}")
    assert isinstance(table, Samples)
    return table


def groups(table: Samples) -> Iterator[tuple[str, Mask]]:
    """The rows that are alike in their part, their sexes, and in being ages at length or not; with a title."""
    at_length = table.is_conditional if isinstance(table, AgeSamples) else np.zeros(len(table), dtype=bool)
    titles = np.array(
        [
            f"{table.series}{'' if part == 'all' else f', {part}'}{' at length' if is_cut else _SEXES[sex]}"
            for part, sex, is_cut in zip(table.part, table.sex, at_length, strict=True)
        ]
    )
    return ((title, titles == title) for title in dict.fromkeys(titles.tolist()))


def by_bin(table: Samples) -> Axis:
    return drawing.by_age(table.bins) if isinstance(table, AgeSamples) else drawing.around("Length", table.bins)


def sample_panels(fit: Fit, fitted: SeriesFit, reach: float, labels: list[str]) -> Iterator[Panel]:
    """For each group of rows: the shares over all years, and the mean by year."""
    table = table_of(fit, fitted)
    assert fitted.sample_size is not None
    for title, rows in groups(table):
        sizes, shape = fitted.sample_size[rows], (int(rows.sum()), -1, len(table.bins))
        observed, predicted = (np.nan_to_num(one[rows]).reshape(shape) for one in (fitted.observed, fitted.predicted))
        shares = [np.average(one, axis=0, weights=sizes) for one in (observed, predicted)]
        marks: list[Mark] = []
        has_males = len(shares[0]) == 2 and shares[0][1].any()
        for sex, colour in enumerate((VERMILION, BLUE) if has_males else (BLUE,)):
            label = ("Females", "Males")[sex] if has_males else labels[1]
            marks.append(Line(table.bins, shares[1][sex], colour, "--" if sex else "-", label=label))
            marks.append(Points(table.bins, shares[0][sex], colour if has_males else BLACK, filled=not sex))
        yield Panel(f"{title}: all years", by_bin(table), drawing.from_zero("Share", shares), marks)
        yield _means(title, table, rows, sizes, observed.sum(axis=1), predicted.sum(axis=1), reach, labels)


def _means(
    title: str,
    table: Samples,
    rows: Mask,
    sizes: Array,
    observed: Array,
    predicted: Array,
    reach: float,
    labels: list[str],
) -> Panel:
    """A year's rows count by their sample sizes. The bars are those of the predicted shares, as Francis has them."""
    centres = table.bins if isinstance(table, AgeSamples) else table.bins + np.gradient(table.bins) / 2
    years, year_of = np.unique(table.years[rows], return_inverse=True)
    total, variance = np.bincount(year_of, sizes), predicted @ centres**2 - (predicted @ centres) ** 2
    seen, expected = (np.bincount(year_of, sizes * (one @ centres)) / total for one in (observed, predicted))
    half = reach * np.sqrt(np.bincount(year_of, sizes * variance.clip(min=0))) / total
    up = drawing.around(
        "Mean age" if isinstance(table, AgeSamples) else "Mean length", seen - half, seen + half, expected
    )
    return Panel(
        f"{title}: mean",
        drawing.by_year(years),
        up,
        _with_bars(years, seen, seen - half, seen + half, expected, labels),
    )


def measurement_panel(fitted: SeriesFit, is_lognormal: bool, reach: float, labels: list[str]) -> Panel:
    assert fitted.sd is not None
    rows = np.flatnonzero(np.isfinite(fitted.observed))
    rows = rows[np.argsort(fitted.years[rows], kind="stable")]
    years, observed, predicted, half = (
        fitted.years[rows],
        fitted.observed[rows],
        fitted.predicted[rows],
        reach * fitted.sd[rows],
    )
    lower, upper = (
        (observed * np.exp(-half), observed * np.exp(half)) if is_lognormal else (observed - half, observed + half)
    )
    name = MEASURED[fitted.field]
    up = (
        drawing.on_log_scale(name.capitalize(), observed, predicted, lower, upper)
        if is_lognormal
        else drawing.around(name.capitalize(), lower, upper, predicted)
    )
    return Panel(
        f"{fitted.series}, {name}",
        drawing.by_year(years),
        up,
        _with_bars(years, observed, lower, upper, predicted, labels),
    )


def _with_bars(
    years: np.ndarray, observed: Array, lower: Array, upper: Array, predicted: Array, labels: list[str]
) -> list[Mark]:
    return [
        Segments(years, lower, years, upper, GREY, 0.8),
        Line(years, predicted, marker="_" if len(years) == 1 else "", label=labels[1]),
        Points(years, observed, size=2.5, label=labels[0]),
    ]
