"""What a figure shows, apart from how it is drawn: `svg` draws a Chart in a page, and `style` with Matplotlib.

Widths and sizes are in points, and dashes and markers have Matplotlib's codes. A NaN leaves a gap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from yearclass._printing import short_number
from yearclass.report.colours import BLACK, BLUE, PALE

WIDTH, HALF = 9.0, 4.5  # inches


@dataclass(frozen=True)
class Line:
    """A `marker` is drawn at the points that are `marked`."""

    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    dashes: str = "-"
    marker: str = ""
    width: float = 1.6
    size: float = 3.5
    marked: slice = field(default_factory=lambda: slice(None))
    label: str = ""


@dataclass(frozen=True)
class Points:
    """`size` is one diameter, or one for each point."""

    x: ArrayLike
    y: ArrayLike
    colour: str = BLACK
    size: ArrayLike = 3.0
    marker: str = "o"
    filled: bool = True
    opacity: float = 1.0
    label: str = ""


@dataclass(frozen=True)
class Band:
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    colour: str = BLUE
    opacity: float = 0.2
    label: str = ""


@dataclass(frozen=True)
class Bars:
    """One for each year of `x`."""

    x: ArrayLike
    bottom: ArrayLike
    top: ArrayLike
    colour: str = PALE
    label: str = ""

    def corners(self) -> np.ndarray:
        """[bars, 4, 2]"""
        x, bottom, top = vectors(self.x, self.bottom, self.top)
        sides = x[:, None] + np.array([-0.4, 0.4, 0.4, -0.4])
        return np.stack([sides, np.nan_to_num(np.column_stack([bottom, bottom, top, top]))], axis=-1)


@dataclass(frozen=True)
class Segments:
    """Separate straight lines, such as error bars, from (x, y) to (to_x, to_y)."""

    x: ArrayLike
    y: ArrayLike
    to_x: ArrayLike
    to_y: ArrayLike
    colour: str = BLACK
    width: float = 1.0
    opacity: float = 1.0
    label: str = ""

    def ends(self) -> np.ndarray:
        """[segments, 2, 2]"""
        return np.column_stack(vectors(self.x, self.y, self.to_x, self.to_y)).reshape(-1, 2, 2)


@dataclass(frozen=True)
class Rule:
    """A line across the whole panel, at this `value` of the `axis`."""

    axis: Literal["x", "y"]
    value: float
    colour: str = BLACK
    dashes: str = "--"
    width: float = 1.0
    label: str = ""


Mark = Line | Points | Band | Bars | Segments | Rule


def vectors(*values: ArrayLike) -> list[np.ndarray]:
    """As floats of one length. A single number holds for all."""
    return list(np.broadcast_arrays(*(np.asarray(one, dtype=float).ravel() for one in values)))


@dataclass(frozen=True)
class Axis:
    """A "whole" axis has years or ages. One with `names` has them at 0, 1, 2 and so on."""

    label: str
    low: float
    high: float
    kind: Literal["number", "whole", "log"] = "number"
    names: Sequence[str] = ()

    def ticks(self) -> dict[float, str]:
        """A few round values, with their labels."""
        if self.names:
            return dict(enumerate(self.names))
        if self.kind == "whole":
            values = _round_values(self.low, self.high, 6 if self.high > 100 else 10, (1, 2, 5, 10), least=1.0)
            return {value: f"{value:.0f}" for value in values}
        if self.kind == "log" and self.high >= 5 * self.low:
            values = _round_logarithms(self.low, self.high)
        else:
            values = _round_values(self.low, self.high, 5, (1, 2, 2.5, 5, 10))
        return {value: short_number(value) for value in values}

    def share(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies, from 0 to 1. A log scale has no place for 0."""
        values = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            if self.kind == "log":
                return np.log(np.where(values > 0, values, np.nan) / self.low) / np.log(self.high / self.low)
            return (values - self.low) / (self.high - self.low)


def _round_values(low: float, high: float, most: int, factors: Sequence[float], least: float = 0.0) -> list[float]:
    """Multiples of the first round step that cuts the range into no more than `most` parts."""
    needed = max((high - low) / most, least)
    if not 0 < needed < math.inf:
        return []
    power = 10.0 ** math.floor(math.log10(needed))
    step = next(factor * power for factor in factors if factor * power >= needed * (1 - 1e-9))
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _round_logarithms(low: float, high: float, most: int = 6) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    for factors in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for factor in factors if low <= (tick := factor * 10.0**power) <= high]
        if len(ticks) <= most:
            break
    return ticks[:: math.ceil(len(ticks) / most)]


@dataclass(frozen=True)
class Panel:
    """Later `marks` cover earlier ones. `notes` are words in the panel's legend."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Chart:
    """Panels in `columns`, each `height` inches high. In a page they fall into one column where the screen is narrow.

    The labels in `legend` stand above all panels, and any other label of a mark in its own panel. A figure is often
    copied away from its report, so it has a `stamp` if it is not to be trusted.
    """

    panels: Sequence[Panel]
    columns: int = 2
    height: float = 2.2
    legend: Sequence[str] = ()
    stamp: str = ""

    @property
    def across(self) -> int:
        return min(self.columns, len(self.panels))

    @property
    def width(self) -> float:
        return WIDTH if self.across > 1 else 1.4 * HALF

    def legend_marks(self, panel: Panel | None = None) -> list[Mark]:
        """The marks that stand in the chart's legend, or in that of one panel."""
        if panel is not None:
            return [mark for mark in panel.marks if mark.label and mark.label not in self.legend]
        marks = {mark.label: mark for one in reversed(self.panels) for mark in one.marks}
        return [marks[label] for label in self.legend if label in marks]
