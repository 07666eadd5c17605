"""Figures of the checks that refit a model."""

from math import isfinite
from typing import TYPE_CHECKING, Any

from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.report import _drawing as drawing
from yearclass.report import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARS_BEFORE_PEELS = 10


def plot_retrospective(retrospective: Retrospective, level: float = 0.95) -> "Figure":
    """Each peel that converged beside the whole fit and its interval, in the last years, with Mohn's rho.

    A marker shows the year in which a peel is compared.
    """
    if not isinstance(retrospective, Retrospective):
        raise InputError(f"this figure needs the result of retrospective(fit), not {type(retrospective).__name__}")
    fit, peels = retrospective.fit, [peel for peel in retrospective.peels if peel.converged]
    titles = drawing.titles(fit)
    labels = ["All years", f"{drawing.percent(level)} interval", *(f"To {peel.last_year}" for peel in peels)]
    figure, panels = drawing.fit_panels(fit, len(titles), 3, height=2.4, legend=labels)
    rows = slice(max(0, len(fit.years) - len(retrospective.peels) - YEARS_BEFORE_PEELS), None)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        whole = fit.interval(name, level)
        shown = [whole.estimate[rows]]
        handles = drawing.line_and_band(axes, fit.years[rows], shown[0], whole.lower[rows], whole.upper[rows])
        for position, peel in enumerate(peels):
            assert peel.fit is not None
            years, values = peel.fit.years[rows], peel.fit._tables[name][rows]
            known = years <= peel.years.get(name, peel.last_year)
            shown.append(values[known])
            look: dict[str, Any] = style.point_style(1 + position) | {"markevery": [-1], "markersize": 4.5}
            handles += axes.plot(years[known], shown[-1], linewidth=1, **look)
        drawing.from_zero(axes, drawing.top_of(shown, whole.upper[rows]))
        drawing.by_year(axes, fit.years[rows], drawing.unit(fit, name), title)
        if isfinite(rho := retrospective.rho.get(name, float("nan"))):
            axes.plot([], [], " ", label=f"Mohn's rho {rho:+z.3f}".replace("-", "−"))
            style.legend_inside(axes, side="right")
    style.add_legend(figure, handles, labels)
    return figure
