"""A Chart as inline SVG, whose panels stretch with the page while their text and markers keep their size.

Ticks and markers are placed in percent. Lines and areas lie in a square of SIDE units that is stretched over the panel.
"""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from yearclass.report.chart import Axis, Band, Bars, Chart, Line, Mark, Panel, Points, Rule, Segments, vectors

POINT, INCH = 1.4, 100  # in pixels
SIDE = 2000
DASHES = {"--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}  # in widths of the line
SHAPES = {  # of radius 1
    "s": "M-1-1H1V1H-1z",
    "^": "M0-1L1 1H-1z",
    "v": "M0 1L1-1H-1z",
    "D": "M0-1.3L1.3 0 0 1.3-1.3 0z",
    "P": "M-.35-1h.7v.65H1v.7H.35V1h-.7V.35H-1v-.7h.65z",
    "X": "M-.5-1L0-.5.5-1 1-.5.5 0 1 .5.5 1 0 .5-.5 1-1 .5-.5 0-1-.5z",
    "*": "M0-1.2L.7 1-1.1-.4H1.1L-.7 1z",
    "_": "M-1-.25H1v.5H-1z",
}
UNIT = Axis("", 0, 1)


def chart_html(chart: Chart) -> str:
    """The legend and the panels, for the classes of page.css."""
    whole = Element("div", {"class": "chart", "style": f"max-width:{1.09 * INCH * chart.width:.0f}px"})
    _legend(whole, chart.legend_marks(), [chart.stamp] if chart.stamp else [])
    grid = SubElement(whole, "div", {"class": "panels", "style": f"--columns:{chart.across}"})
    for panel in chart.panels:
        box = SubElement(grid, "div", {"class": "panel"})
        SubElement(box, "b").text = panel.title
        _legend(box, chart.legend_marks(panel), panel.notes)
        SubElement(box, "i", {"class": "up"}).text = panel.y.label
        _panel(box, panel, INCH * chart.height)
        SubElement(box, "i", {"class": "across"}).text = panel.x.label
    return tostring(whole, encoding="unicode", method="html")


def _legend(parent: Element, marks: Iterable[Mark], notes: Iterable[str]) -> None:
    legend = SubElement(parent, "div", {"class": "legend"})
    for note in notes:
        SubElement(legend, "b").text = note
    for mark in marks:
        key = SubElement(SubElement(legend, "span"), "svg", width="22", height="11")
        key.tail = mark.label
        _draw(key, _sample(mark), UNIT, UNIT)


def _sample(mark: Mark) -> Mark:
    """A mark that looks the same, in the unit square."""
    match mark:
        case Line():
            return Line((0, 0.5, 1), 0.5, mark.colour, mark.dashes, mark.marker, mark.width, mark.size, slice(1, 2))
        case Rule():
            return Line((0, 1), 0.5, mark.colour, mark.dashes, width=mark.width)
        case Points():
            return Points(0.5, 0.5, mark.colour, np.ravel(mark.size)[:1], mark.marker, mark.filled, mark.opacity)
        case Segments():
            return Segments(0, 0.5, 1, 0.5, mark.colour, mark.width, mark.opacity)
        case Band():
            return Band((0, 1), 0, 1, mark.colour, mark.opacity)
        case Bars():
            return Bars(0.5, 0, 1, mark.colour)


def _panel(parent: Element, panel: Panel, height: float) -> None:
    across, up = panel.x.ticks(), panel.y.ticks()
    parent.set("style", f"--ticks:{max([4, *map(len, up.values())])}")
    label = f"{panel.title}: {panel.y.label} against {panel.x.label}".removeprefix(": ")
    svg = SubElement(parent, "svg", {"class": "plot", "height": f"{height:.0f}", "role": "img", "aria-label": label})
    xs, ys = panel.x.share(list(across)), 1 - panel.y.share(list(up))
    grid = [*(f"M{SIDE * x:.0f} 0V{SIDE}" for x in xs), *(f"M0 {SIDE * y:.0f}H{SIDE}" for y in ys)]
    _path(svg, "".join(grid), {"class": "grid"})
    for x, text in zip(xs, across.values(), strict=True):
        SubElement(svg, "text", {"class": "x", "x": f"{x:.1%}", "y": "100%", "dy": "15"}).text = text
    for y, text in zip(ys, up.values(), strict=True):
        SubElement(svg, "text", {"class": "y", "x": "-5", "y": f"{y:.1%}", "dy": "4"}).text = text
    for mark in panel.marks:
        _draw(svg, mark, panel.x, panel.y)
    for x2, y1 in (("0", "0"), ("100%", "100%")):
        SubElement(svg, "line", {"class": "spine", "y1": y1, "x2": x2, "y2": "100%"})


def _draw(svg: Element, mark: Mark, x: Axis, y: Axis) -> None:
    def trace(across: ArrayLike, up: ArrayLike, end: str = "") -> str:
        across, up = vectors(x.share(across), 1 - y.share(up))
        return "".join(f"M{_coordinates(across[run], up[run])}{end}" for run in _runs(across, up))

    def pieces(corners: np.ndarray, end: str = "") -> str:
        return "".join(trace(one[:, 0], one[:, 1], end) for one in corners)

    match mark:
        case Line():
            _path(svg, trace(mark.x, mark.y), _stroke(mark.colour, mark.width, mark.dashes))
            if mark.marker:
                across, up = (one[mark.marked] for one in vectors(mark.x, mark.y))
                _points(svg, Points(across, up, mark.colour, mark.size, mark.marker), x, y)
        case Points():
            _points(svg, mark, x, y)
        case Band():
            at, lower, upper = vectors(mark.x, mark.lower, mark.upper)
            lower = np.maximum(lower, y.low)
            outline = (
                trace(np.r_[at[run], at[run][::-1]], np.r_[upper[run], lower[run][::-1]], "z")
                for run in _runs(lower, upper)
            )
            _path(svg, "".join(outline), {"fill": mark.colour, "opacity": f"{mark.opacity:g}"})
        case Bars():
            _path(svg, pieces(mark.corners(), "z"), {"fill": mark.colour})
        case Segments():
            _path(svg, pieces(mark.ends()), _stroke(mark.colour, mark.width) | {"opacity": f"{mark.opacity:g}"})
        case Rule():
            ends = (mark.value, (y.low, y.high)) if mark.axis == "x" else ((x.low, x.high), mark.value)
            _path(svg, trace(*ends), _stroke(mark.colour, mark.width, mark.dashes))


def _runs(*values: np.ndarray) -> list[slice]:
    """The stretches in which none is NaN."""
    known = ~np.isnan(values).any(axis=0)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], known, [False]]))).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _coordinates(across: np.ndarray, down: np.ndarray) -> str:
    """A point that is a thousand panels away is drawn there, which browsers can bear."""
    units = np.rint(SIDE * np.column_stack([across, down]).clip(-1e3, 1e3)).astype(int)
    return " ".join(map(str, units.ravel().tolist()))


def _stroke(colour: str, width: float, dashes: str = "-") -> dict[str, str]:
    found = {"fill": "none", "stroke": colour, "stroke-width": f"{POINT * width:.1f}"}
    if dashes in DASHES:
        found["stroke-dasharray"] = " ".join(f"{POINT * width * part:.1f}" for part in DASHES[dashes])
    return found


def _path(svg: Element, path: str, paint: dict[str, str]) -> None:
    """In the stretched square, which cuts off what leaves the panel."""
    square = SubElement(svg, "svg", viewBox=f"0 0 {SIDE} {SIDE}", preserveAspectRatio="none")
    SubElement(square, "path", paint, d=path)


def _points(svg: Element, points: Points, x: Axis, y: Axis) -> None:
    paint = {"fill": points.colour} if points.filled else {"fill": "#fff", "stroke": points.colour}
    group = SubElement(svg, "g", paint | {"fill-opacity": f"{points.opacity:g}"})
    table = np.column_stack(vectors(x.share(points.x), 1 - y.share(points.y), np.multiply(points.size, POINT / 2)))
    for across, down, radius in table[(np.abs(table[:, :2] - 0.5) < 0.501).all(axis=1)].tolist():
        if points.marker == "o":
            SubElement(group, "circle", cx=f"{across:.1%}", cy=f"{down:.1%}", r=f"{radius:.1f}")
        else:
            place = SubElement(group, "svg", x=f"{across:.1%}", y=f"{down:.1%}", overflow="visible")
            SubElement(place, "path", d=SHAPES[points.marker], transform=f"scale({radius:.1f})")
