"""Figures of reference points and stock status."""

from typing import TYPE_CHECKING, Any

from yearclass._core.program import Array
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import Interval
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_yield_curve(points: ReferencePoints[float] | Fit) -> "Figure":
    """Yield and biomass in equilibrium against fishing, with the reference points. Without an MSY, for one recruit.

    A Fit gets its default reference points.
    """
    points = _of_one_stock(points)
    state = points.assessment
    curve = points.curve
    if curve is None:
        raise InputError("there is no yield curve: it needs weights at age, or a production model with growth")
    titles = drawing.state_titles(state)
    if points.msy is None:
        shown = {
            "Yield per recruit": curve.yield_per_recruit,
            "Spawning biomass per recruit": curve.spawners_per_recruit,
        }
    else:
        shown = {"Equilibrium yield": curve.catch, f"Equilibrium {titles['ssb'].lower()}": curve.ssb}
    lines = {title: values for title, values in shown.items() if values is not None}
    marks = {name: text for name, text in point_labels(points).items() if name in _MARKS and name in points.names}
    places = {name: points[name] or 0.0 for name in marks}
    labels = [f"{text} = {places[name]:.3g}" for name, text in marks.items()]
    figure, panels = style.panels(len(lines), 2, width=len(lines) * style.HALF, legend=labels)
    right = max(_end_of_interest(curve.f, curve.catch), 1.05 * drawing.highest(list(places.values())))
    for axes, (title, values) in zip(panels, lines.items(), strict=True):
        axes.plot(curve.f, values, color=style.BLUE, linewidth=1.8)
        handles = [axes.axvline(places[name], linewidth=1.2, **_MARKS[name]) for name in marks]
        axes.set_xlim(0, right)
        style.number_ticks(axes.xaxis, 6)
        drawing.from_zero(axes, drawing.top_of([values]))
        style.label(axes, titles["fbar"], "Weight", title)
    style.add_legend(figure, handles, labels)
    if state.failure:
        drawing.stamp(figure)
    return figure


def plot_status(points: ReferencePoints[float] | Fit, level: float = 0.95) -> "Figure":
    """Biomass and fishing over their reference points: by year with intervals, and against each other (a Kobe plot).

    The points are those of MSY where it is defined, and otherwise those of the target spawning biomass per recruit.
    """
    points = _of_one_stock(points)
    state = points.assessment
    kind = status_kind(points)
    names, labels = (f"b_over_b{kind}", f"f_over_f{kind}"), point_labels(points)
    titles = f"B / {labels[f'b_{kind}']}", f"{labels[f'f_{kind}'][0]} / {labels[f'f_{kind}']}"
    legend = [
        "Estimate",
        f"{drawing.percent(level)} interval",
        f"First year, {state.years[0]}",
        f"Last year, {state.years[-1]}",
    ]
    figure, panels = style.panels(3, 3, legend=legend)
    biomass, fishing = intervals = [points.interval(name, level, by_year=True) for name in names]
    tops = [max(drawing.top_of([one.estimate], one.upper), 1.25) for one in intervals]
    for axes, interval, top, title, word in zip(panels, intervals, tops, titles, ("Biomass", "Fishing"), strict=False):
        handles = drawing.line_and_band(axes, state.years, interval.estimate, interval.lower, interval.upper)
        axes.axhline(1, color=style.BLACK, linewidth=0.9, linestyle="--")
        drawing.from_zero(axes, top)
        drawing.by_year(axes, state.years, title, word)
    handles += _draw_kobe(panels[2], biomass, fishing, *tops)
    style.label(panels[2], *titles, "Kobe plot")
    style.add_legend(figure, handles, legend)
    if state.failure:
        drawing.stamp(figure)
    return figure


def status_kind(points: ReferencePoints[float]) -> str:
    """Which points the stock is judged against: "msy" or "spr"."""
    for kind in ("msy", "spr") if points.status == "defined" else ("spr",):
        if {f"b_over_b{kind}", f"f_over_f{kind}"} <= points.by_year.keys():
            return kind
    raise InputError("there is no stock status, since neither MSY nor a target of spawning biomass is defined")


def point_labels(points: ReferencePoints[float]) -> dict[str, str]:
    """The usual symbols. A production model's fishing is a harvest rate, U."""
    state = points.assessment
    rate, share = "U" if state.dynamics == "production" else "F", drawing.percent(points.spr)
    return {
        **{"msy": "MSY", "f_msy": f"{rate}msy", "b_msy": "Bmsy", "b0": "B0"},
        **{"f_0_1": "F0.1", "f_max": "Fmax", "f_spr": f"F{share}", "b_spr": f"B{share}"},
        **{"apical_f_msy": "Apical Fmsy", "u_msy": "Umsy", "u_current": f"U in {state.last_catch_year}"},
        **{"unfished_spawners_per_recruit": "SPR0", "surplus": "Surplus production"},
        **{"f_current": f"{rate} in {state.last_catch_year}", "b_current": f"B in {state.years[-1] + 1}"},
    }


_MARKS: dict[str, dict[str, Any]] = {
    "f_msy": {"color": style.VERMILION, "linestyle": "-"},
    "f_0_1": {"color": style.GREEN, "linestyle": "-."},
    "f_max": {"color": style.PURPLE, "linestyle": (0, (8, 2))},
    "f_spr": {"color": style.ORANGE, "linestyle": "--"},
    "f_current": {"color": style.BLACK, "linestyle": ":"},
}


def _of_one_stock(points: ReferencePoints[float] | Fit) -> ReferencePoints[float]:
    if isinstance(points, Fit):
        drawing.require_estimates(points)
        return reference_points(points)
    if not isinstance(points, ReferencePoints) or points.assessment.cases is not None:
        raise InputError("this figure needs one Fit, or its reference points")
    return points


def _end_of_interest(f: Array, catch: Array | None) -> float:
    """A little beyond the F at which the stock collapses, or the end of the curve."""
    last = drawing.highest(f)
    return last if catch is None else min(last, 1.1 * drawing.highest(f[catch > 0]))


def _draw_kobe(
    axes: "Axes", biomass: Interval[Array], fishing: Interval[Array], right: float, top: float
) -> list["Artist"]:
    for across, up, colour in (((0, 1), (1, top), style.VERMILION), ((1, right), (0, 1), style.SKY)):
        axes.fill_between(across, *up, color=colour, alpha=0.18, linewidth=0)
    for rule in (axes.axhline, axes.axvline):
        rule(1, color=style.BLACK, linewidth=0.9, linestyle="--")
    x, y = biomass.estimate, fishing.estimate
    axes.plot(x, y, color=style.BLUE, linewidth=0.9, marker="o", markersize=2)
    axes.plot([biomass.lower[-1], biomass.upper[-1]], y[[-1, -1]], color=style.BLACK, linewidth=1)
    axes.plot(x[[-1, -1]], [fishing.lower[-1], fishing.upper[-1]], color=style.BLACK, linewidth=1)
    axes.set_xlim(0, right)
    style.number_ticks(axes.xaxis, 4)
    drawing.from_zero(axes, top)
    axes.grid(False)
    first = axes.plot(x[0], y[0], "s", color=style.BLACK, markerfacecolor="white", markersize=6)
    return [*first, *axes.plot(x[-1], y[-1], "o", color=style.BLACK, markersize=6)]
