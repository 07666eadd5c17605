"""The figure of a catch curve."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.data_limited.catch_curves.result import CatchCurve
from yearclass.exceptions import InputError
from yearclass.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_LINES = ("CR", "RG", "R5")
MOST_CURVES = 60


def plot_catch_curve(
    curve: CatchCurve | Mapping[Any, CatchCurve], estimators: str | Iterable[str] | None = None
) -> "Figure":
    """Counts at age on a log scale, filled at the ages used, with each estimator's line over its own ages.

    A dict of curves, by group or by cohort, gets a panel each. The default lines are CR, RG and R5, or every estimator
    of a curve that has no more than four.
    """
    curves = dict(curve) if isinstance(curve, Mapping) else {"": curve}
    if not curves or not all(isinstance(one, CatchCurve) for one in curves.values()):
        raise InputError("plot_catch_curve needs the result of catch_curve, or a dict of them that is not empty")
    if len(curves) > MOST_CURVES:
        raise InputError(f"one figure holds up to {MOST_CURVES} catch curves, and there are {len(curves)}")
    names = None if estimators is None else [estimators] if isinstance(estimators, str) else list(estimators)
    labels, single = ["Age used", "Age not used", "Count of 0"], len(curves) == 1
    width = 6.5 if single else style.WIDTH
    figure, panels = style.panels(len(curves), 2, height=3.4 if single else 2.6, width=width, legend=labels)
    handles: dict[str, Any] = {}
    for axes, (title, one) in zip(panels, curves.items(), strict=True):
        handles |= _draw_counts(axes, one, names or _default_lines(one), labels)
        style.label(axes, "Age", "Count or catch rate (log scale)", str(title))
    if shown := [label for label in labels if label in handles]:
        style.add_legend(figure, [handles[label] for label in shown], shown)
    return figure


def _default_lines(curve: CatchCurve) -> list[str]:
    names = [estimate.name for estimate in curve.estimates]
    usual = [name for name in USUAL_LINES if name in names]
    return usual if len(names) > 4 and usual else names


def _draw_counts(axes: "Axes", curve: CatchCurve, names: list[str], labels: list[str]) -> dict[str, Any]:
    estimates = [curve[name] for name in names]
    ages, counts = curve.ages, curve.counts
    seen = np.isfinite(counts) & (counts > 0)
    if not seen.any():
        style.say(axes, "No fish")
        return {}
    used = np.isin(ages, [age for estimate in estimates if estimate.status == "ok" for age in estimate.ages])
    handles = {}
    for label, chosen, face in zip(labels, (seen & used, seen & ~used), (style.BLACK, "white"), strict=False):
        if chosen.any():
            look: dict[str, Any] = {"color": style.BLACK, "markerfacecolor": face, "markersize": 5.5, "zorder": 3}
            (handles[label],) = axes.plot(ages[chosen], counts[chosen], "o", **look)
    if (zero := counts == 0).any():  # a log scale has no place for these, so they sit on the axis
        (handles[labels[2]],) = axes.plot(
            ages[zero], np.zeros(zero.sum()), "x", color=style.GREY, transform=axes.get_xaxis_transform(), clip_on=False
        )
    for position, estimate in enumerate(estimates):
        if estimate.status != "ok":
            axes.plot([], [], " ", label=f"{estimate.name}: {estimate.status.replace('_', ' ')}")
            continue
        error = f" (SE {estimate.se:.3f})" if math.isfinite(estimate.se) else ""
        text = f"{estimate.name}: Z = {estimate.z:.3f}{error}, ages {estimate.ages[0]}–{estimate.ages[-1]}"
        axes.plot(estimate.ages, estimate.fitted, label=text, linewidth=1.6, **style.line_style(position))
    low, high = counts[seen].min() / 2, counts[seen].max() * 1.5
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    style.legend_inside(axes, columns=1, side="right")
    style.log_scale(axes)
    axes.set_xlim(ages[0] - 0.5, ages[-1] + 0.5)
    style.whole_ticks(axes.xaxis, 12)
    return handles
