"""The look of every figure. Nothing here uses pyplot or changes Matplotlib's settings."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from yearclass._extras import require
from yearclass._printing import short_number
from yearclass.report.fonts import families, plain

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"),
)
GREY, PALE, GRID = "#666666", "#8A8A8A", "#E6E6E6"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
FONT_SIZE = 9
Sharing = bool | Literal["row", "col"]

# In inches. The margins hold a title of one line, an axis label, and tick labels of up to seven characters.
WIDTH, HALF = 9.0, 4.5
LEFT, RIGHT, TOP, BOTTOM = 0.78, 0.17, 0.32, 0.5
LEGEND_ROW = 0.22
CHARACTER = 0.075
PANELS = "yearclass-panels"  # the id of a figure that a page may take apart


def line_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` that tell lines apart by more than their colour."""
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": DASHES[position % len(DASHES)]}


def point_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that tell points apart by more than their colour."""
    return {"color": COLOURS[position % len(COLOURS)], "marker": MARKERS[position % len(MARKERS)]}


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = WIDTH,
    height: float | None = None,
    sharex: Sharing = False,
    sharey: Sharing = False,
) -> tuple["Figure", np.ndarray]:
    """A figure whose margins adapt to its labels, and its axes [rows, columns]."""
    figure = _blank(width, height or 0.6 + 2.6 * rows)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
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
    """A figure with `count` axes, `height` inches high (or a height a row), and room for the `legend` labels.

    Its margins are fixed. In a page its panels fall into one column where the screen is narrow.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    above = LEGEND_ROW * math.ceil(len(legend) / _legend_columns(legend, width)) + 0.08 if legend else 0.0
    heights = list(height) if isinstance(height, Sequence) else [height] * rows
    total = sum(heights) + rows * (TOP + BOTTOM) + above
    figure, across = _blank(width, total), width / columns
    figure.set_gid(PANELS)
    found = []
    for position in range(count):
        row, column = divmod(position, columns)
        bottom = total - above - sum(heights[: row + 1]) - row * (TOP + BOTTOM) - TOP
        box = ((column * across + LEFT) / width, bottom / total, (across - LEFT - RIGHT) / width, heights[row] / total)
        found.append(_pin_labels(_dress(figure.add_axes(box))))
    return figure, found


def label(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes. The text is shown as it is, and a title too long for its panel is cut."""
    x, y, title = plain(x), plain(y), plain(title, max(int(_inches(axes) / 0.083), 12))
    fonts = families(x, y, title)
    axes.set_xlabel(x, fontsize=FONT_SIZE, fontfamily=fonts)
    axes.set_ylabel(y, fontsize=FONT_SIZE, fontfamily=fonts)
    # A title with a given height spares Matplotlib a measurement of every tick.
    axes.set_title(title, loc="left", fontsize=FONT_SIZE + 1, fontfamily=fonts, y=1.0, usetex=False)


def add_legend(figure: "Figure", handles: Iterable["Artist"], labels: Iterable[object]) -> None:
    """One legend above all panels. The labels are shown as they are."""
    texts = [plain(text, 90) for text in labels]
    adapts = figure.get_constrained_layout()
    legend = figure.legend(
        list(handles),
        texts,
        loc="outside upper center" if adapts else "upper center",
        ncols=_legend_columns(texts, figure.get_figwidth()),
        prop={"size": FONT_SIZE, "family": families(*texts)},
        frameon=False,
        borderaxespad=0.2,
        columnspacing=1.5,
    )
    for text in legend.get_texts():
        text.set_usetex(False)


def legend_inside(axes: "Axes", columns: int | None = None, side: Literal["left", "right"] = "left") -> None:
    """A legend of what has a label, in space made for it above the data. Call it once the limits are set."""
    handles, labels = axes.get_legend_handles_labels()
    columns = columns or _legend_columns(labels, _inches(axes) + 0.3)
    axes.legend(
        handles,
        labels,
        loc="upper left" if side == "left" else "upper right",
        ncols=columns,
        prop={"size": FONT_SIZE - 1, "family": families(*labels)},
        frameon=False,
        borderaxespad=0,
        columnspacing=1,
    )
    room = (0.08 + 0.17 * math.ceil(len(labels) / columns)) / (axes.get_position().height * axes.figure.bbox.height)
    share = min(room * axes.figure.dpi, 0.6)
    low, high = axes.get_ylim()
    stretch = 1 / (1 - share)
    axes.set_ylim(low, low * (high / low) ** stretch if axes.get_yscale() == "log" else low + (high - low) * stretch)


def say(axes: "Axes", message: str) -> None:
    """Put words in the place of a plot that cannot be drawn."""
    lines = textwrap.wrap(message, int(_inches(axes) / CHARACTER))
    shown = "\n".join(map(plain, lines))
    axes.text(0.5, 0.5, shown, ha="center", va="center", color=GREY, fontsize=FONT_SIZE, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def name_ticks(axis: "Axis", names: Iterable[object]) -> None:
    """A tick for each name, at 0, 1, 2 and so on. The names are shown as they are."""
    shown = [plain(name, 40) for name in names]
    axis.set_ticks(range(len(shown)), shown, fontfamily=families(*shown))


def whole_ticks(axis: "Axis", most: int | None = None) -> None:
    """Ticks at whole numbers without separators, for years and ages. By default, as many as the width allows."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    bins = most or max(2, min(10, int(_inches(axis.axes) / 0.5)))
    axis.set_major_locator(MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def number_ticks(axis: "Axis", most: int = 5) -> None:
    """Short tick labels that need no offset or multiplier beside the axis."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: short_number(value))


def log_scale(axes: "Axes") -> None:
    """Make the vertical scale logarithmic, with a few round ticks. Call it once all is drawn."""
    from matplotlib.ticker import FixedLocator, NullLocator

    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    if high < 5 * low:
        number_ticks(axes.yaxis)
        return
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    for factors in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for factor in factors if low <= (tick := factor * 10.0**power) <= high]
        if len(ticks) <= 6:
            break
    axes.yaxis.set_major_locator(FixedLocator(ticks[:: math.ceil(len(ticks) / 6)]))
    axes.yaxis.set_major_formatter(lambda value, _: short_number(value))


def _blank(width: float, height: float) -> "Figure":
    module = require("matplotlib.figure", "report", "Drawing a figure")
    return module.Figure(figsize=(width, height), layout="none", facecolor="white")


def _dress(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_prop_cycle(color=COLOURS)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=FONT_SIZE - 0.5, length=3, grid_color=GRID, grid_linewidth=0.7)
    axes.grid(True)
    return axes


def _pin_labels(axes: "Axes") -> "Axes":
    """Axis labels at a fixed distance line up, and spare Matplotlib a measurement of every tick."""
    from matplotlib.transforms import ScaledTranslation

    inches = axes.figure.dpi_scale_trans
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.26, inches))
    axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + ScaledTranslation(-0.57, 0, inches))
    return axes


def _inches(axes: "Axes") -> float:
    return axes.bbox.width / axes.figure.dpi


def _legend_columns(labels: Sequence[str], width: float) -> int:
    widths = [0.6 + CHARACTER * len(text) for text in labels]
    return max(1, len(labels) if sum(widths) <= width else int(width / max(widths)))
