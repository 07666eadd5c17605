"""The sections of a report that need a converged fit. One that cannot be given raises InputError with the reason."""

import re
from collections.abc import Iterator

from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.diagnostics._peeling import FEWEST_YEARS, last_years
from yearclass.diagnostics.retrospective import retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import _drawing as drawing
from yearclass.report.advice_figures import plot_status, plot_yield_curve, point_labels, status_kind
from yearclass.report.diagnostic_figures import plot_retrospective
from yearclass.report.page import Block, Items, Plot, Table, limits, rounded


def peeling(fit: Fit, peels: int) -> Iterator[Block]:
    if not peels:
        raise InputError("no peels were asked for")
    _require_convergence(fit)
    most = last_years(fit.stock)[0] - int(fit.years[0]) + 1 - FEWEST_YEARS
    if most < 1:
        raise InputError(f"a peel must leave {FEWEST_YEARS} years of catch, and the stock has no more than that")
    result = retrospective(fit, min(peels, most))
    yield (
        "Each peel refits the model without the last years. Mohn's rho is the mean relative difference from the whole "
        "fit, each peel in its own last year. A positive rho means that estimates fall as years are added."
        + (f" The stock is long enough for only {most} of the {peels} peels." if most < peels else "")
    )
    if result.fits:
        yield Plot(plot_retrospective(result), "The peels, each marked in the year in which it is compared.")
        titles = {name: title for name, title in drawing.titles(fit).items() if name in result.rho}
        rows = [(str(peel.last_year), peel.errors) for peel in result.peels] + [("Mohn's rho", result.rho)]
        cells = [[label, *(rounded(errors[name], 3) for name in titles)] for label, errors in rows]
        yield Table(["Data to", *titles.values()], cells, "Each peel's estimate over the whole fit's, less 1.")
    else:
        yield "No peel converged, so there is no Mohn's rho."
    yield Items(result.notes)


def stock_status(fit: Fit) -> Iterator[Block]:
    _require_convergence(fit)
    points = reference_points(fit)
    try:
        status = _status_in_words(points, fit)
    except InputError as reason:
        yield f"{str(reason).capitalize().replace('msy', 'MSY')}."
    else:
        yield status
        yield Plot(
            plot_status(points),
            "Status by year. In the Kobe plot the upper left has too little biomass and too much fishing, and the "
            "cross is the last year's 95% intervals.",
        )
    if points.curve is not None:
        yield Plot(plot_yield_curve(points), "The stock in equilibrium with steady fishing, and the reference points.")
    rows, labels = [], point_labels(points, fit)
    for name, meaning in points.names.items():
        one = points.interval(name)
        meaning = re.sub(r"\w+", lambda word: labels.get(word[0], word[0]), meaning.rpartition(": ")[2])
        meaning = meaning.replace("the target", f"{drawing.percent(points.spr)} of unfished")
        if fit.ages is None:
            if name in ("u_msy", "u_current"):  # the same as f_msy and f_current
                continue
            rate = "F" if fit.harvest_rate is None else "harvest rate"
            meaning = meaning.replace("spawning", "exploitable").replace("mean F", rate)
        point, meaning = (meaning, "") if " / " in meaning else (labels.get(name, name), meaning)
        rows.append([point, one.estimate, limits(one.lower, one.upper), meaning])
    yield Table(["Point", "Estimate", "95% interval", "Meaning"], rows, "Reference points.")
    yield Items(points.notes)


def _status_in_words(points: ReferencePoints, fit: Fit) -> str:
    kind, labels, titles = status_kind(points), point_labels(points, fit), drawing.titles(fit)
    sentences = []
    for letter, quantity in (("b", "ssb"), ("f", "fbar")):
        one = points.interval(f"{letter}_over_{letter}{kind}", by_year=True)
        sentences.append(
            f"{titles[quantity].partition(',')[0]} in {fit.years[-1]} is {one.estimate[-1]:.2f} times "
            f"{labels[f'{letter}_{kind}']} (95% interval {limits(one.lower[-1], one.upper[-1], 2)})."
        )
    if kind == "spr":
        sentences.append("There is no usable MSY, so these per-recruit proxies stand in; they are not agreed targets.")
    return " ".join(sentences) + drawing.inferred_last_year(fit)


def _require_convergence(fit: Fit) -> None:
    if not fit.converged:
        raise InputError("the fit did not converge")
