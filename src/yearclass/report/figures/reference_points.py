"""Figures of reference points and stock status."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from yearclass._core.program import Array
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import Interval
from yearclass.report.chart import Axis, Band, Chart, Line, Mark, Panel, Points, Rule, Segments
from yearclass.report.colours import BLACK, GREEN, ORANGE, PURPLE, SKY, VERMILION
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOOKS = {
    "f_msy": (VERMILION, "-"),
    "f_0_1": (GREEN, "-."),
    "f_max": (PURPLE, "--"),
    "f_spr": (ORANGE, "--"),
    "f_current": (BLACK, ":"),
}


def plot_yield_curve(points: ReferencePoints[float] | Fit) -> "Figure":
    """Yield and biomass in equilibrium against fishing, with the reference points. Without an MSY, for one recruit.

    Parameters
    ----------
    points
        From `reference_points`. A fit stands for its default points.

    Examples
    --------
    >>> figure = yc.report.plot_yield_curve(fit)  # doctest: +SKIP
    """
    points = _of_one_stock(points)
    return figure_of(yield_chart(points, point_labels(points)))


def plot_status(points: ReferencePoints[float] | Fit, level: float = 0.95) -> "Figure":
    """Biomass and fishing over their reference points: by year with intervals, and against each other (a Kobe plot).

    The points are those of MSY where it is defined, and otherwise those of the target spawning biomass per recruit.

    Parameters
    ----------
    points
        From `reference_points`. A fit stands for its default points.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_status(fit)  # doctest: +SKIP
    """
    return figure_of(status_chart(_of_one_stock(points), level))


def yield_chart(points: ReferencePoints[float], labels: Mapping[str, str]) -> Chart:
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
    marked = {name: text for name, text in labels.items() if name in LOOKS and name in points.names}
    places = {name: points[name] or 0.0 for name in marked}
    rules = [
        Rule("x", places[name], *LOOKS[name], 1.2, f"{text} = {places[name]:.3g}") for name, text in marked.items()
    ]
    right = max(_end_of_interest(curve.f, curve.catch), 1.05 * drawing.highest(list(places.values())))
    panels = [
        Panel(
            title,
            Axis(titles["fbar"], 0, right),
            drawing.from_zero("Weight", [values]),
            [Line(curve.f, values), *rules],
        )
        for title, values in shown.items()
        if values is not None
    ]
    return Chart(panels, legend=[rule.label for rule in rules], stamp=drawing.NOT_CONVERGED if state.failure else "")


def status_chart(points: ReferencePoints[float], level: float = 0.95) -> Chart:
    state = points.assessment
    kind, symbols = status_kind(points), point_labels(points)
    labels = [
        "Estimate",
        drawing.interval_label(level),
        f"First year, {state.years[0]}",
        f"Last year, {state.years[-1]}",
    ]
    biomass, fishing = (points.interval(name, level, by_year=True) for name in (f"b_over_b{kind}", f"f_over_f{kind}"))
    panels = []
    for title, ratio, one in (
        ("Biomass", f"B / {symbols[f'b_{kind}']}", biomass),
        ("Fishing", f"{symbols[f'f_{kind}'][0]} / {symbols[f'f_{kind}']}", fishing),
    ):
        marks = [*drawing.line_and_band(state.years, one.estimate, one.lower, one.upper, labels), Rule("y", 1)]
        up = Axis(ratio, 0, max(drawing.top_of([one.estimate], one.upper), 1.25))
        panels.append(Panel(title, drawing.by_year(state.years), up, marks))
    panels.append(_kobe(panels[0].y, panels[1].y, biomass, fishing, labels[2:]))
    return Chart(panels, 3, legend=labels, stamp=drawing.NOT_CONVERGED if state.failure else "")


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


def _kobe(across: Axis, up: Axis, biomass: Interval[Array], fishing: Interval[Array], labels: list[str]) -> Panel:
    x, y = biomass.estimate, fishing.estimate
    marks: list[Mark] = [
        Band((0, 1), 1, up.high, VERMILION),
        Band((1, across.high), 0, 1, SKY),
        Rule("x", 1),
        Rule("y", 1),
        Line(x, y, marker="o", width=0.9, size=2),
        Segments(biomass.lower[-1], y[-1], biomass.upper[-1], y[-1]),
        Segments(x[-1], fishing.lower[-1], x[-1], fishing.upper[-1]),
        Points(x[0], y[0], size=6, marker="s", filled=False, label=labels[0]),
        Points(x[-1], y[-1], size=6, label=labels[1]),
    ]
    return Panel("Kobe plot", across, up, marks)
