"""Figures of the checks that refit a model."""

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from yearclass.diagnostics.profile import Profile
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import normal_quantile
from yearclass.report.chart import Chart, Line, Mark, Panel, Rule
from yearclass.report.colours import BLACK, GREY, look
from yearclass.report.figures import drawing
from yearclass.report.style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEARS_BEFORE_PEELS = 10
MOST_COMPONENTS = 6


def plot_retrospective(retrospective: Retrospective, level: float = 0.95) -> "Figure":
    """Each peel that converged beside the whole fit and its interval, in the last years, with Mohn's rho.

    A marker shows the year in which a peel is compared.

    Parameters
    ----------
    retrospective
        From `retrospective`.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> figure = yc.report.plot_retrospective(yc.retrospective(fit))  # doctest: +SKIP
    """
    return figure_of(retrospective_chart(retrospective, level))


def plot_models(fits: Mapping[str, Fit]) -> "Figure":
    """The first fit with its 95% interval, and each of the others that converged, by label.

    Parameters
    ----------
    fits
        Fits of one stock, by label.

    Examples
    --------
    >>> figure = yc.report.plot_models({"state-space": fit, "VPA": other})  # doctest: +SKIP
    """
    return figure_of(models_chart(fits))


def retrospective_chart(retrospective: Retrospective, level: float = 0.95) -> Chart:
    if not isinstance(retrospective, Retrospective):
        raise InputError(f"this figure needs the result of retrospective(fit), not {type(retrospective).__name__}")
    fit, peels = retrospective.fit, [peel for peel in retrospective.peels if peel.converged]
    labels = ["All years", drawing.interval_label(level), *(f"To {peel.last_year}" for peel in peels)]
    rows, panels = slice(max(0, len(fit.years) - len(retrospective.peels) - YEARS_BEFORE_PEELS), None), []
    for name, title in drawing.titles(fit).items():
        whole = fit.interval(name, level)
        shown = [whole.estimate[rows]]
        marks = drawing.line_and_band(fit.years[rows], shown[0], whole.lower[rows], whole.upper[rows], labels)
        for position, peel in enumerate(peels, 1):
            assert peel.fit is not None
            years, values = peel.fit.years[rows], peel.fit.solution.tables[name][rows]
            known = years <= peel.years.get(name, peel.last_year)
            shown.append(values[known])
            colour, _, marker = look(position)
            marks.append(
                Line(years[known], shown[-1], colour, "-", marker, 1, 4.5, slice(-1, None), labels[1 + position])
            )
        rho = retrospective.rho.get(name, float("nan"))
        notes = [f"Mohn's rho {rho:+z.3f}".replace("-", "−")] if isfinite(rho) else []
        up = drawing.from_zero(drawing.unit(fit, name), shown, whole.upper[rows])
        panels.append(Panel(title, drawing.by_year(fit.years[rows]), up, marks, notes))
    return Chart(panels, 3, 1.9, labels, drawing.stamp(fit))


def models_chart(fits: Mapping[str, Fit]) -> Chart:
    (label, first), *others = fits.items()
    drawing.require_estimates(first)
    others, panels = [(name, fit) for name, fit in others if fit.converged], []
    for name, title in drawing.titles(first).items():
        whole = first.interval(name)
        shown = [whole.estimate]
        marks = drawing.line_and_band(first.years, whole.estimate, whole.lower, whole.upper, (label, ""))
        for position, (other, fit) in enumerate(others, 1):
            shown.append(fit.solution.tables.get(name, fit.years * np.nan))
            marks.append(Line(fit.years, shown[-1], *look(position)[:2], width=1.2, label=other))
        up = drawing.from_zero(drawing.unit(first, name), shown, whole.upper)
        panels.append(Panel(title, drawing.by_year(first.years), up, marks))
    return Chart(panels, 3, 1.9, list(fits), drawing.stamp(first))


def plot_profile(profile: Profile, level: float = 0.95) -> "Figure":
    """The rise in the objective, in all and for each component above its own least value, with the `level` cutoff.

    Of many components, the six that change most are drawn, and the rest as their sum.

    Parameters
    ----------
    profile
        From `profile`.
    level
        The confidence level of the cutoff.

    Examples
    --------
    >>> figure = yc.report.plot_profile(yc.profile(fit))  # doctest: +SKIP
    """
    if not isinstance(profile, Profile):
        raise InputError(f"this figure needs the result of profile(fit), not {type(profile).__name__}")
    if not profile.converged.any():
        raise InputError("the search converged at none of the profile's values")
    ranked = sorted(profile.components.items(), key=lambda part: -np.ptp(part[1][profile.converged]))
    if len(ranked) > MOST_COMPONENTS + 1:
        rest = ranked[MOST_COMPONENTS:]
        ranked = [*ranked[:MOST_COMPONENTS], (f"{len(rest)} others", np.sum([rise for _, rise in rest], axis=0))]
    lines = [Line(profile.values, profile.total, BLACK, marker="o", width=2, label="Total")]
    for position, (name, rise) in enumerate(ranked):
        lines.append(Line(profile.values, rise - np.nanmin(rise), *look(position), width=1.2, label=name))
    cutoff = np.nanmin(np.append(profile.total, 0.0)) + normal_quantile(level) ** 2 / 2
    marks: list[Mark] = [*lines, Rule("y", cutoff, GREY, label=f"{drawing.percent(level)} cutoff for the total")]
    name = drawing.titles(profile.fit).get(profile.name, profile.name)
    across = drawing.around(profile.name if profile.year is None else f"{name} in {profile.year}", profile.values)
    panel = Panel("", across, drawing.around("Rise in −log density", cutoff, *(line.y for line in lines)), marks)
    labels = [mark.label for mark in marks]
    return figure_of(Chart([panel], height=3.2, legend=labels, stamp=drawing.stamp(profile.fit)))
