"""The figure of a catch curve."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.data_limited.catch_curves.result import CatchCurve
from yearclass.exceptions import InputError
from yearclass.report.chart import Axis, Chart, Line, Mark, Panel, Points
from yearclass.report.colours import GREY, look
from yearclass.report.figures.drawing import by_age
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_LINES = ("CR", "RG", "R5")
MOST_CURVES = 60
KINDS = ("Age used", "Age not used", "Count of 0")
COUNTS = "Count or catch rate (log scale)"


def plot_catch_curve(
    curve: CatchCurve | Mapping[Any, CatchCurve], estimators: str | Iterable[str] | None = None
) -> "Figure":
    """Counts at age on a log scale, filled at the ages used, with each estimator's line over its own ages.

    A dict of curves, by group or by cohort, gets a panel each. The default lines are CR, RG and R5, or every estimator
    of a curve that has no more than four.

    Parameters
    ----------
    curve
        From `catch_curve`, or a dict of them by group or cohort.
    estimators
        Those whose lines are drawn.

    Examples
    --------
    >>> figure = yc.report.plot_catch_curve(yc.catch_curve([1, 2, 3], [90, 50, 20]))  # doctest: +SKIP
    """
    curves = dict(curve) if isinstance(curve, Mapping) else {"": curve}
    if not curves or not all(isinstance(one, CatchCurve) for one in curves.values()):
        raise InputError("plot_catch_curve needs the result of catch_curve, or a dict of them that is not empty")
    if len(curves) > MOST_CURVES:
        raise InputError(f"one figure holds up to {MOST_CURVES} catch curves, and there are {len(curves)}")
    names = None if estimators is None else [estimators] if isinstance(estimators, str) else list(estimators)
    panels = [_panel(str(title), one, names or _default_lines(one)) for title, one in curves.items()]
    return figure_of(Chart(panels, 2, 3.4 if len(panels) == 1 else 2.6, KINDS))


def _default_lines(curve: CatchCurve) -> list[str]:
    names = [estimate.name for estimate in curve.estimates]
    usual = [name for name in USUAL_LINES if name in names]
    return usual if len(names) > 4 and usual else names


def _panel(title: str, curve: CatchCurve, names: list[str]) -> Panel:
    estimates = [curve[name] for name in names]
    ages, counts = curve.ages, curve.counts
    seen = np.isfinite(counts) & (counts > 0)
    if not seen.any():
        return Panel(title, Axis("Age", 0, 1, "whole"), Axis(COUNTS, 1, 10, "log"), [], ["No fish"])
    up = Axis(COUNTS, counts[seen].min() / 2, counts[seen].max() * 1.5, "log")
    marks: list[Mark] = []
    notes = []
    for position, estimate in enumerate(estimates):
        if estimate.status == "ok":
            error = f" (SE {estimate.se:.3f})" if math.isfinite(estimate.se) else ""
            text = f"{estimate.name}: Z = {estimate.z:.3f}{error}, ages {estimate.ages[0]}–{estimate.ages[-1]}"
            marks.append(Line(estimate.ages, estimate.fitted, *look(position)[:2], label=text))
        else:
            notes.append(f"{estimate.name}: {estimate.status.replace('_', ' ')}")
    used = np.isin(ages, [age for estimate in estimates if estimate.status == "ok" for age in estimate.ages])
    points = (
        Points(ages[seen & used], counts[seen & used], size=5.5, label=KINDS[0]),
        Points(ages[seen & ~used], counts[seen & ~used], size=5.5, filled=False, label=KINDS[1]),
        Points(ages[counts == 0], up.low, GREY, 5.5, "X", label=KINDS[2]),  # a log scale has no place for these
    )
    return Panel(title, by_age(ages, 0.5), up, [*marks, *(one for one in points if np.size(one.x))], notes)
