"""Figures of the checks that refit a model."""

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.diagnostics.profile import Profile
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import normal_quantile
from yearclass.report import style
from yearclass.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARS_BEFORE_PEELS = 10
MOST_COMPONENTS = 6


def plot_retrospective(retrospective: Retrospective, level: float = 0.95) -> "Figure":
    """Each peel that converged beside the whole fit and its interval, in the last years, with Mohn's rho.

    A marker shows the year in which a peel is compared.
    """
    if not isinstance(retrospective, Retrospective):
        raise InputError(f"this figure needs the result of retrospective(fit), not {type(retrospective).__name__}")
    fit, peels = retrospective.fit, [peel for peel in retrospective.peels if peel.converged]
    titles = drawing.titles(fit)
    labels = ["All years", f"{drawing.percent(level)} interval", *(f"To {peel.last_year}" for peel in peels)]
    figure, panels = drawing.fit_panels(fit, len(titles), 3, height=1.9, legend=labels)
    rows = slice(max(0, len(fit.years) - len(retrospective.peels) - YEARS_BEFORE_PEELS), None)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        whole = fit.interval(name, level)
        shown = [whole.estimate[rows]]
        handles = drawing.line_and_band(axes, fit.years[rows], shown[0], whole.lower[rows], whole.upper[rows])
        for position, peel in enumerate(peels):
            assert peel.fit is not None
            years, values = peel.fit.years[rows], peel.fit.solution.tables[name][rows]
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


def plot_models(fits: Mapping[str, Fit]) -> "Figure":
    """The first fit with its 95% interval, and each of the others that converged, by label."""
    (label, first), *others = fits.items()
    drawing.require_estimates(first)
    others, titles = [(name, fit) for name, fit in others if fit.converged], drawing.titles(first)
    labels = [label, *(name for name, _ in others)]
    figure, panels = drawing.fit_panels(first, len(titles), 3, height=1.9, legend=labels)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        whole = first.interval(name)
        shown = [whole.estimate]
        handles = drawing.line_and_band(axes, first.years, whole.estimate, whole.lower, whole.upper)[:1]
        for position, (_, fit) in enumerate(others, 1):
            shown.append(fit.solution.tables.get(name, fit.years * np.nan))
            handles += axes.plot(fit.years, shown[-1], linewidth=1.2, **style.line_style(position))
        drawing.from_zero(axes, drawing.top_of(shown, whole.upper))
        drawing.by_year(axes, first.years, drawing.unit(first, name), title)
    style.add_legend(figure, handles, labels)
    return figure


def plot_profile(profile: Profile, level: float = 0.95) -> "Figure":
    """The rise in the objective, in all and for each component above its own least value, with the `level` cutoff.

    Of many components, the six that change most are drawn, and the rest as their sum.
    """
    if not isinstance(profile, Profile):
        raise InputError(f"this figure needs the result of profile(fit), not {type(profile).__name__}")
    if not profile.converged.any():
        raise InputError("the search converged at none of the profile's values")
    ranked = sorted(profile.components.items(), key=lambda part: -np.ptp(part[1][profile.converged]))
    if len(ranked) > MOST_COMPONENTS + 1:
        rest = ranked[MOST_COMPONENTS:]
        ranked = [*ranked[:MOST_COMPONENTS], (f"{len(rest)} others", np.sum([rise for _, rise in rest], axis=0))]
    labels = ["Total", *(name for name, _ in ranked), f"{drawing.percent(level)} cutoff for the total"]
    figure, (axes,) = drawing.fit_panels(profile.fit, 1, 1, height=3.2, legend=labels)
    handles = axes.plot(profile.values, profile.total, "o-", color=style.BLACK, linewidth=2, markersize=3.5)
    for position, (_, rise) in enumerate(ranked):
        look = style.line_style(position) | style.point_style(position)
        handles += axes.plot(profile.values, rise - np.nanmin(rise), linewidth=1.2, markersize=3.5, **look)
    cutoff = np.nanmin(np.append(profile.total, 0.0)) + normal_quantile(level) ** 2 / 2
    handles.append(axes.axhline(cutoff, color=style.GREY, linestyle="--", linewidth=1))
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis)
    name = drawing.titles(profile.fit).get(profile.name, profile.name)
    x = profile.name if profile.year is None else f"{name} in {profile.year}"
    style.label(axes, x, "Rise in −log density")
    style.add_legend(figure, handles, labels)
    return figure
