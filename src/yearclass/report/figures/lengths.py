"""Figures of growth, and of selectivity at length."""

from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.synthesis.schedules import lengths_of
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.synthesis.fitter import SynthesisFitter
from yearclass.inference.uncertainty import normal_quantile
from yearclass.report.chart import Band, Chart, Line, Mark, Panel
from yearclass.report.colours import BLUE, VERMILION
from yearclass.report.figures import drawing
from yearclass.report.figures.stock import patterns
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_growth(fit: Fit, level: float = 0.95) -> "Figure":
    """Length at age in January, and weight at length, for each sex.

    Parameters
    ----------
    fit
        A fit of a `StockSynthesis` model that has lengths.
    level
        The share of the fish that the band should hold.

    Examples
    --------
    >>> figure = yc.report.plot_growth(fit)  # doctest: +SKIP
    """
    return figure_of(growth_chart(fit, level))


def plot_length_selectivity(fit: Fit) -> "Figure":
    """Each selectivity and retention that depends on length, with a line for each period.

    Parameters
    ----------
    fit
        A fit of a `StockSynthesis` model that has lengths.

    Examples
    --------
    >>> figure = yc.report.plot_length_selectivity(fit)  # doctest: +SKIP
    """
    return figure_of(length_selectivity_chart(fit))


def _tables(fit: Fit) -> tuple[Array, dict[str, Array]]:
    """The middles of the length bins, and the tables of `lengths_of`."""
    drawing.require_estimates(fit)
    if not isinstance(fitter := fit.fitter, SynthesisFitter) or not fitter.compiled.spec.uses_lengths:
        raise InputError("nothing in this model depends on length")
    readout, shapes = lengths_of(fitter.compiled)
    edges = np.array(fitter.compiled.spec.length_bins)
    tables = {name: table.reshape(shapes[name]) for name, table in readout(fit.solution.point[None]).items()}
    return edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2, tables


def growth_chart(fit: Fit, level: float = 0.95) -> Chart:
    lengths, tables = _tables(fit)
    ages, reach = fit.fitter.ages, normal_quantile(level) * tables["length_sd"]
    looks = [("Females", VERMILION, "-"), ("Males", BLUE, "--")] if len(reach) == 2 else [("", BLUE, "-")]
    sizes: list[Mark] = []
    weights: list[Mark] = []
    for sex, (label, colour, dashes) in enumerate(looks):
        mean = tables["length"][sex]
        sizes += [
            Band(ages, mean - reach[sex], mean + reach[sex], colour),
            Line(ages, mean, colour, dashes, label=label),
        ]
        weights.append(Line(lengths, tables["weight"][sex], colour, dashes, label=label))
    panels = [
        Panel("Length at age", drawing.by_age(ages), drawing.from_zero("Length", [tables["length"] + reach]), sizes),
        Panel(
            "Weight at length",
            drawing.around("Length", lengths),
            drawing.from_zero("Weight", [tables["weight"]]),
            weights,
        ),
    ]
    return Chart(panels, legend=[label for label, *_ in looks if label], stamp=drawing.stamp(fit))


def length_selectivity_chart(fit: Fit) -> Chart:
    lengths, tables = _tables(fit)
    across, panels = drawing.around("Length", lengths), []
    for name, table in tables.items():
        kind, _, series = name.partition(":")
        if not series or (table == 1).all():
            continue
        differs = not np.allclose(table[:, 0], table[:, -1])
        for sex, words in enumerate((", females", ", males") if differs else ("",)):
            panels.append(patterns(series + words, across, kind.capitalize(), fit.years, lengths, table[:, sex]))
    if not panels:
        raise InputError("no selectivity depends on length")
    return Chart(panels, height=1.8, stamp=drawing.stamp(fit))
