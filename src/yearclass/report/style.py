"""Figures in Matplotlib: a Chart, and the same look for those that a study draws itself.

Nothing here uses pyplot or changes Matplotlib's settings, and text is never taken for mathematics.
"""

import io
import math
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from yearclass._extras import require
from yearclass._printing import short_number
from yearclass.report.chart import WIDTH, Axis, Band, Bars, Chart, Line, Mark, Points, Rule, Segments, vectors
from yearclass.report.colours import BLACK, BLUE, COLOURS, GREEN, GREY, GRID, ORANGE, VERMILION, look

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis as DrawnAxis
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

__all__ = ["BLACK", "BLUE", "GREEN", "GREY", "ORANGE"]

FONT_SIZE = 9
MARGINS, LEGEND_ROW, CHARACTER = 0.82, 0.22, 0.075  # inches
Sharing = bool | Literal["row", "col"]


def figure_of(chart: Chart) -> "Figure":
    legend = [mark.label for mark in chart.legend_marks()]
    figure, grid = panels(len(chart.panels), chart.across, height=chart.height, width=chart.width, legend=legend)
    handles: dict[int, Artist] = {}
    for axes, panel in zip(grid, chart.panels, strict=True):
        handles |= {id(mark): _draw(axes, mark, order) for order, mark in enumerate(panel.marks, 2)}
        axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
        if panel.y.kind == "log":
            axes.set_yscale("log", nonpositive="mask")
            axes.minorticks_off()
        label(axes, panel.x.label, panel.y.label, panel.title)
        own = chart.legend_marks(panel)
        if own or panel.notes:
            keys = [*(handles[id(mark)] for mark in own), *(axes.plot([], [], " ")[0] for _ in panel.notes)]
            _legend_above_data(axes, keys, [*(mark.label for mark in own), *panel.notes], chart.height)
        _set_ticks(axes.xaxis, panel.x)
        _set_ticks(axes.yaxis, panel.y)
    if legend:
        add_legend(figure, [handles[id(mark)] for mark in chart.legend_marks()], legend)
    if chart.stamp:
        figure.supxlabel(chart.stamp, x=0.005, ha="left", color=VERMILION, weight="bold", size=8)
    return figure


def svg_of(figure: "Figure") -> str:
    """For a page. Text stays text, so the browser finds the fonts that Matplotlib may lack."""
    from matplotlib import rc_context

    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "yearclass"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]


def _draw(axes: "Axes", mark: Mark, order: int) -> "Artist":
    from matplotlib.collections import LineCollection, PolyCollection

    common: dict[str, Any] = {"color": mark.colour, "zorder": order, "label": mark.label}
    match mark:
        case Line():
            dots: dict[str, Any] = {"marker": mark.marker, "markersize": mark.size, "markevery": mark.marked}
            return axes.plot(*vectors(mark.x, mark.y), linestyle=mark.dashes, linewidth=mark.width, **dots, **common)[0]
        case Points():
            common |= {"marker": mark.marker, "alpha": mark.opacity if mark.filled else 1.0}
            face = mark.colour if mark.filled else "white"
            if np.ndim(mark.size):
                return axes.scatter(mark.x, mark.y, np.square(mark.size), facecolors=face, linewidths=0.7, **common)
            common |= {"markersize": mark.size, "markerfacecolor": face, "clip_on": False, "in_layout": False}
            return axes.plot(*vectors(mark.x, mark.y), linestyle="", **common)[0]
        case Band():
            x, lower, upper = vectors(mark.x, mark.lower, mark.upper)
            return axes.fill_between(x, lower, upper, alpha=mark.opacity, lw=0, **common)
        case Bars():
            return axes.add_collection(PolyCollection(list(mark.corners()), linewidths=0, **common))
        case Segments():
            return axes.add_collection(LineCollection(list(mark.ends()), lw=mark.width, alpha=mark.opacity, **common))
        case Rule():
            rule = axes.axvline if mark.axis == "x" else axes.axhline
            return rule(mark.value, linestyle=mark.dashes, linewidth=mark.width, **common)


def _set_ticks(drawn: "DrawnAxis", axis: Axis) -> None:
    """Ordinary ticks follow the limits, in case the user changes them."""
    from matplotlib.ticker import MaxNLocator

    if axis.names or axis.kind == "log":
        ticks = axis.ticks()
        drawn.set_ticks(list(ticks), [_shown(text, 40) for text in ticks.values()], parse_math=False)
    elif axis.kind == "whole":
        drawn.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        drawn.set_major_formatter("{x:.0f}")
    else:
        drawn.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        drawn.set_major_formatter(lambda value, _: short_number(value))


def line_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` that tell lines apart by more than their colour."""
    return {"color": look(position).colour, "linestyle": look(position).dashes}


def point_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that tell points apart by more than their colour."""
    return {"color": look(position).colour, "marker": look(position).marker}


def new_figure(
    rows: int = 1, columns: int = 1, *, sharex: Sharing = False, sharey: Sharing = False
) -> tuple["Figure", np.ndarray]:
    """A figure, and its axes [rows, columns]."""
    figure = _blank(WIDTH, 0.6 + 2.6 * rows)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey)
    for axes in grid.flat:
        _dress(axes)
    return figure, grid


def panels(
    count: int,
    columns: int = 1,
    *,
    height: float | Sequence[float] = 2.2,
    width: float = WIDTH,
    legend: Sequence[str] = (),
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` axes, `height` inches high (or a height a row), and room for the `legend` labels."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    heights = list(height) if isinstance(height, Sequence) else [height] * rows
    above = LEGEND_ROW * math.ceil(len(legend) / _legend_columns(legend, width))
    figure = _blank(width, sum(heights) + rows * MARGINS + above)
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    return figure, [_dress(figure.add_subplot(grid[position])) for position in range(count)]


def label(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes. A title too long for its panel is cut."""
    as_given: dict[str, Any] = {"parse_math": False, "usetex": False}
    axes.set_xlabel(_shown(x), fontsize=FONT_SIZE, **as_given)
    axes.set_ylabel(_shown(y), fontsize=FONT_SIZE, **as_given)
    axes.set_title(_shown(title, max(int(_inches(axes) / 0.083), 12)), loc="left", fontsize=FONT_SIZE + 1, **as_given)


def add_legend(figure: "Figure", handles: Iterable["Artist"], labels: Iterable[object]) -> None:
    """One legend above all panels."""
    texts = [_shown(text) for text in labels]
    columns = _legend_columns(texts, figure.get_figwidth())
    legend = figure.legend(
        list(handles), [""] * len(texts), loc="outside upper center", ncols=columns, fontsize=FONT_SIZE, frameon=False
    )
    _fill(legend, texts)


def legend_inside(axes: "Axes") -> None:
    """A legend of what has a label, in space made for it above the data. Call it once the limits are set."""
    _legend_above_data(axes, *axes.get_legend_handles_labels(), axes.bbox.height / axes.figure.dpi)


def _legend_above_data(axes: "Axes", handles: Sequence["Artist"], labels: Sequence[str], height: float) -> None:
    texts = [_shown(text, 50) for text in labels]
    columns = _legend_columns(texts, _inches(axes))
    spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1, "frameon": False}
    _fill(axes.legend(handles, [""] * len(texts), loc=1, ncols=columns, fontsize=FONT_SIZE - 1, **spacing), texts)
    stretch = 1 / (1 - min((0.08 + 0.17 * math.ceil(len(texts) / columns)) / height, 0.6))
    low, high = axes.get_ylim()
    axes.set_ylim(low, low * (high / low) ** stretch if axes.get_yscale() == "log" else low + (high - low) * stretch)


def _fill(legend: "Legend", texts: Sequence[str]) -> None:
    """Afterwards, since a legend leaves out a label that starts with an underscore."""
    for drawn, text in zip(legend.get_texts(), texts, strict=True):
        drawn.set(text=text, parse_math=False, usetex=False)


def _shown(text: object, width: int = 90) -> str:
    """Without control characters, and cut in the middle to `width` characters."""
    shown = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in str(text))
    return shown if len(shown) <= width else f"{shown[: width // 2]}…{shown[len(shown) - (width - 1) // 2 :]}"


def _blank(width: float, height: float) -> "Figure":
    module = require("matplotlib.figure", "report", "Drawing a figure")
    figure = module.Figure(figsize=(width, height), facecolor="white")
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
    return figure


def _dress(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_prop_cycle(color=COLOURS)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=FONT_SIZE - 0.5, length=3, grid_color=GRID, grid_linewidth=0.7)
    axes.grid(True)
    return axes


def _inches(axes: "Axes") -> float:
    return axes.bbox.width / axes.figure.dpi


def _legend_columns(labels: Sequence[str], width: float) -> int:
    widths = [0.6 + CHARACTER * len(text) for text in labels]
    return max(1, len(labels) if sum(widths) <= width else int(width / max(widths)))
