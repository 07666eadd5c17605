"""A figure taken apart for a page.

Only the data of each panel become an image. Titles, ticks and the legend are text in the page, so they keep their size
on a telephone while the panels fall into one column. That also spares Matplotlib most of its work.
"""

import base64
import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from yearclass.report.fonts import original
from yearclass.report.style import FONT_SIZE, PANELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

DOTS_PER_INCH, PIXELS_PER_INCH = 150, 109  # as drawn, and at most as shown
BLEED = 5  # dots around a panel, for the markers on its edge


@dataclass(frozen=True)
class Panel:
    """Ticks are a percentage along the axis and a label. `bleed` is in percent of the width and of the height."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    png: str
    aspect: float
    bleed: tuple[float, float]


@dataclass(frozen=True)
class Picture:
    """`panels` in `columns`, with a `legend` of images and labels; or one `whole` image. `width` is in pixels."""

    panels: tuple[Panel, ...] = ()
    columns: int = 1
    legend: tuple[tuple[str, str], ...] = ()
    stamps: tuple[str, ...] = ()
    whole: str = ""
    width: int = 0


def picture(figure: "Figure") -> Picture:
    """A figure from `style.panels` is taken apart, and is left as it was. Any other is one image."""
    if figure.get_gid() != PANELS:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        return Picture(
            whole=base64.b64encode(image.getvalue()).decode(), width=round(PIXELS_PER_INCH * figure.get_figwidth())
        )
    dots_before = figure.dpi
    figure.set_dpi(DOTS_PER_INCH)
    try:
        return _taken_apart(figure)
    finally:
        figure.set_dpi(dots_before)


def _taken_apart(figure: "Figure") -> Picture:
    from matplotlib.backends.backend_agg import RendererAgg

    renderer = RendererAgg(int(figure.bbox.width), int(figure.bbox.height), figure.dpi)
    figure.patch.draw(renderer)
    for axes in figure.axes:
        own_legend = axes.get_legend()
        data = [*axes.images, *axes.collections, *axes.patches, *axes.lines, *axes.texts]
        for artist in sorted([*data, *([own_legend] if own_legend else [])], key=lambda artist: artist.get_zorder()):
            artist.draw(renderer)
    for legend in figure.legends:
        legend.draw(renderer)
    dots = np.asarray(renderer.buffer_rgba())[::-1, :, :3]  # with rows from the bottom, as Matplotlib counts them
    em, keys = FONT_SIZE * figure.dpi / 72, []
    for text in (text for legend in figure.legends for text in legend.get_texts()):
        box = text.get_window_extent(renderer)
        middle = (box.y0 + box.y1) / 2
        key = _png(dots, box.x0 - 3 * em, middle - 0.75 * em, box.x0 - 0.6 * em, middle + 0.75 * em)
        keys.append((key, original(text.get_text())))
    columns = len({round(axes.bbox.x0) for axes in figure.axes})
    panels = tuple(_panel(axes, dots) for axes in figure.axes)
    return Picture(
        panels,
        columns,
        tuple(keys),
        tuple(text.get_text() for text in figure.texts),
        width=round(PIXELS_PER_INCH * figure.get_figwidth()),
    )


def _panel(axes: "Axes", dots: NDArray[np.uint8]) -> Panel:
    box = axes.bbox
    return Panel(
        original(axes.get_title("left")),
        original(axes.get_xlabel()),
        original(axes.get_ylabel()),
        _ticks(axes.xaxis),
        _ticks(axes.yaxis),
        _png(dots, *box.padded(BLEED).extents),
        box.width / box.height,
        (100 * BLEED / box.width, 100 * BLEED / box.height),
    )


def _ticks(axis: "Axis") -> list[tuple[float, str]]:
    values = [float(value) for value in axis.get_majorticklocs()]
    labels, scale = axis.get_major_formatter().format_ticks(values), axis.get_transform()
    low, high = scale.transform(np.array(axis.get_view_interval()))
    places = 100 * (scale.transform(np.array(values)) - low) / (high - low)
    return [(place, original(label)) for place, label in zip(places, labels, strict=True) if -0.01 < place < 100.01]


def _png(dots: NDArray[np.uint8], left: float, bottom: float, right: float, top: float) -> str:
    from PIL import Image  # Matplotlib requires it

    part = dots[max(round(bottom), 0) : round(top), max(round(left), 0) : round(right)]
    image = io.BytesIO()
    Image.fromarray(part[::-1]).save(image, format="png", compress_level=3)
    return base64.b64encode(image.getvalue()).decode()
