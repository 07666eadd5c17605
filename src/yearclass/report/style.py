"""The look of every figure. Nothing here uses pyplot or changes Matplotlib's settings."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from yearclass._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"),
)
GREY, GRID = "#666666", "#E6E6E6"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
FONT_SIZE = 9

# In inches. The margins hold a title of one line, an axis label, and tick labels of up to seven characters.
WIDTH = 9.0
LEFT, RIGHT, TOP, BOTTOM = 0.78, 0.17, 0.32, 0.5
LEGEND_ROW = 0.22
CHARACTER = 0.075


def plain(text: object, width: int | None = None) -> str:
    """Text that Matplotlib shows as it is, in a title, label or legend; cut in the middle to `width` characters."""
    shown = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in str(text))
    if width is not None and len(shown) > width:
        shown = f"{shown[: width // 2]}…{shown[len(shown) - (width - 1) // 2 :]}"
    # A legend leaves out a label that starts with an underscore, so a space without width goes first.
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def line_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` that tell lines apart by more than their colour."""
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": DASHES[position % len(DASHES)]}


def point_style(position: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that tell points apart by more than their colour."""
    return {"color": COLOURS[position % len(COLOURS)], "marker": MARKERS[position % len(MARKERS)]}


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = WIDTH, height: float | None = None, **sharing: Any
) -> tuple["Figure", Any]:
    """A figure whose margins adapt to its labels, and its axes [rows, columns]. `sharing` is `sharex` and `sharey`."""
    figure = _blank(width, height or 0.6 + 2.6 * rows)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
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

    Its margins are fixed, which halves the time to draw it.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    above = LEGEND_ROW * math.ceil(len(legend) / _legend_columns(legend, width)) + 0.08 if legend else 0.0
    heights = list(height) if isinstance(height, Sequence) else [height] * rows
    total = sum(heights) + rows * (TOP + BOTTOM) + above
    figure, across = _blank(width, total), width / columns
    found = []
    for position in range(count):
        row, column = divmod(position, columns)
        bottom = total - above - sum(heights[: row + 1]) - row * (TOP + BOTTOM) - TOP
        box = ((column * across + LEFT) / width, bottom / total, (across - LEFT - RIGHT) / width, heights[row] / total)
        found.append(_pin_labels(_dress(figure.add_axes(box))))
    return figure, found


def label(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes. The text is shown as it is, and a title too long for its panel is cut."""
    axes.set_xlabel(plain(x), fontsize=FONT_SIZE)
    axes.set_ylabel(plain(y), fontsize=FONT_SIZE)
    # A title with a given height spares Matplotlib a measurement of every tick.
    room = int(_inches(axes) / 0.083)
    axes.set_title(plain(title, max(room, 12)), loc="left", fontsize=FONT_SIZE + 1, y=1.0, usetex=False)


def add_legend(figure: "Figure", handles: Iterable[Any], labels: Iterable[object]) -> None:
    """One legend above all panels. The labels are shown as they are."""
    texts = [str(text) for text in labels]
    adapts = figure.get_constrained_layout()
    legend = figure.legend(
        list(handles),
        [plain(text, 90) for text in texts],
        loc="outside upper center" if adapts else "upper center",
        ncols=_legend_columns(texts, figure.get_figwidth()),
        fontsize=FONT_SIZE,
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
    place: Any = f"upper {side}"
    axes.legend(
        handles,
        labels,
        loc=place,
        ncols=columns,
        fontsize=FONT_SIZE - 1,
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
    from matplotlib.ticker import NullLocator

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
    axes.set_yticks(ticks[:: math.ceil(len(ticks) / 6)])
    axes.yaxis.set_major_formatter(lambda value, _: short_number(value))


def short_number(value: float) -> str:
    """Such as 0.25, 1,500, 250k, 1.5M or 2.5e−5."""
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-3:
        digits, power = f"{value:.2e}".split("e")
        text = f"{float(digits):g}e{int(power)}"
    elif size >= 1e4:
        unit, suffix = (1e9, "G") if size >= 1e9 else (1e6, "M") if size >= 1e6 else (1e3, "k")
        text = f"{value / unit:.4g}{suffix}"
    else:
        text = f"{value + 0.0:,.4g}"
    return text.replace("-", "−")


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


def _inches(axes: Any) -> float:
    return axes.get_position().width * axes.figure.get_figwidth()


def _legend_columns(labels: Sequence[str], width: float) -> int:
    widths = [0.6 + CHARACTER * len(text) for text in labels]
    return max(1, len(labels) if sum(widths) <= width else int(width / max(widths)))
