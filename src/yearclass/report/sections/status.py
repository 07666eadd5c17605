"""The stock in equilibrium with steady fishing, and the reference points that follow."""

import re
from collections.abc import Iterator

from yearclass.advice.history import as_advised, has_other_f_msy, names_beside
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.figures import drawing
from yearclass.report.figures.reference_points import point_labels, status_chart, status_kind, yield_chart
from yearclass.report.page import Block, Items, Plot, Table, limits
from yearclass.report.sections.advice import equilibrium_curves


def equilibria(fit: Fit, advice: Advice | None) -> Iterator[Block]:
    if not fit.converged:
        raise InputError("the fit did not converge")
    if advice is not None and advice.equilibrium is not None:
        yield from equilibrium_curves(advice)
        yield "The rest of this section leaves out all randomness, so its points differ from those of the advice."
    points = reference_points(fit) if advice is None else advice.deterministic
    labels, has_two = point_labels(points), advice is not None and has_other_f_msy(advice)
    if has_two:
        labels["f_msy"] = f"Deterministic {labels['f_msy']}"
    try:
        status = _status_in_words(points, labels, fit, advice)
    except InputError as reason:
        yield f"{str(reason).capitalize().replace('msy', 'MSY')}."
    else:
        yield status
        if advice is None or (advice.equilibrium is None and not has_two):  # or else the sheet's points are others
            caption = (
                "Status by year. In the Kobe plot the upper left has too little biomass and too much fishing, and the "
                "cross is the last year's 95% intervals."
            )
            yield Plot(status_chart(points), caption)
    if points.curve is not None:
        yield Plot(
            yield_chart(points, labels), "The stock in equilibrium with steady fishing, and the reference points."
        )
    rows, shown = [], points.names if advice is None else names_beside(advice)
    for name, meaning in points.names.items():
        if "_over_" in name or name not in shown:  # the sentences above give the ratios, in their own years
            continue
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


def _status_in_words(points: ReferencePoints[float], labels: dict[str, str], fit: Fit, advice: Advice | None) -> str:
    """In the last years whose values are the fit's own."""
    kind, titles, own = status_kind(points), drawing.titles(fit), fit.years
    if advice is not None and fit.ssb is not None:
        own = fit.years[~as_advised(advice, "ssb", fit.years, fit.ssb)[1]]
    sentences = []
    for letter, quantity in (("b", "ssb"), ("f", "fbar")):
        one = points.interval(f"{letter}_over_{letter}{kind}", by_year=True)
        year = int(own[-1]) if letter == "b" else fit.last_catch_year
        row = year - fit.years[0]
        sentences.append(
            f"{titles[quantity].partition(',')[0]} in {year} is {one.estimate[row]:.2f} times "
            f"{labels[f'{letter}_{kind}']} (95% interval {limits(one.lower[row], one.upper[row], 2)})."
        )
    if kind == "spr":
        sentences.append("These are per-recruit proxies, and not agreed targets.")
    return " ".join(sentences)
