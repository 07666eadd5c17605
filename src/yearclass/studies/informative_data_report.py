"""The tables and figures of Magnusson & Hilborn (2007), from our results and with theirs in brackets."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.report import style
from yearclass.report.page import Numerals
from yearclass.report.study_report import Block, Heading, Plot, Table
from yearclass.simulation.results import Group, SweepResults
from yearclass.studies.informative_data_design import HISTORIES
from yearclass.studies.study import Rows, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUANTITIES = {
    "b_current": "Current biomass",
    "u_current": "Current harvest rate",
    "depletion": "Depletion",
    "msy": "MSY",
    "b_over_bmsy": "B / B at MSY",
    "surplus": "Surplus production",
}
# Each with the letter of the estimators that estimate it.
PARAMETERS = {
    "steepness": ("Steepness", "h"),
    "natural_mortality": ("Natural mortality", "m"),
    "oldest_selectivity": ("Selectivity at age 10", "r"),
}
FAMILY_COLOURS = {"1": style.ORANGE, "2": style.GREEN, "3": style.BLUE}
ONE_MORE_PARAMETER = ("1h", "1m", "2h", "2m", "3h", "3m")


def blocks(results: SweepResults, summary: Rows) -> list[Block]:
    groups = list(results.groups())
    found: list[Block] = [
        "After Magnusson & Hilborn (2007). Family 1 sees landings and an index, family 2 landings and ages, and "
        "family 3 all three. The letters h, m and r add steepness, natural mortality and the right limb of selectivity "
        "to what is estimated. A failure is an estimate under half or over twice the truth. Every fit is scored, "
        "whether or not it converged.",
        Heading("Mean failure rates"),
        table_of(averages(summary, "scenario"), "Table 8: by history, in percent.", decimals=1),
        table_of(averages(summary, "quantity"), "Table 9: by quantity.", decimals=1),
        table_of(averages(summary, "family", lambda row: row["estimator"][0]), "Table 10: by family.", decimals=1),
    ]
    if freed := [row for row in summary if row["estimator"] in ONE_MORE_PARAMETER]:
        found.append(table_of(averages(freed, "estimator"), "Table 11: estimating h or M.", decimals=1))
    reading = (
        "Boxes hold the middle half, and whiskers reach the last estimate within 1.5 box lengths. "
        "An arrow marks a median beyond the axis."
    )
    found += [
        Heading("Reference points"),
        Plot(
            boxplots({name: (title, groups) for name, title in QUANTITIES.items()}, 3.0),
            f"Figure 6: estimates over true values. Outside the dotted lines is a failure. {reading}",
        ),
        by_quantity(summary, "median_bias", "+z.1f", "Table 6: median relative bias (the paper's, for its full rows)."),
        by_quantity(summary, "failure_rate", ".0f", "Table 7: failure rate in percent (the paper's)."),
    ]
    estimated = {
        name: (title, own)
        for name, (title, letter) in PARAMETERS.items()
        if (own := [group for group in groups if letter in group.estimator])
    }
    if estimated:
        caption = f"Figure 7: estimates over true values. {reading}"
        found += [Heading("Parameters"), Plot(boxplots(estimated, 2.6), caption)]
    return found


def averages(summary: Rows, column: str, key: Callable[[Mapping[str, Any]], str] | None = None) -> Rows:
    """The mean failure rate for each value of `column`, or of `key`, and the paper's over the same rows."""
    rates: dict[str, list[tuple[float, float]]] = {}
    for row in summary:
        rates.setdefault(key(row) if key else row[column], []).append((row["failure_rate"], row["paper_failure_rate"]))
    return [
        dict(zip((column, "this run", "the paper"), (label, *np.mean(pairs, axis=0).tolist()), strict=True))
        for label, pairs in rates.items()
    ]


def by_quantity(summary: Rows, score: str, form: str, caption: str) -> Table:
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for row in summary:
        history, name, theirs = row["scenario"], row["estimator"], row[f"paper_{score}"]
        text = f"{row[score]:{form}}" + ("" if theirs is None else f" ({theirs:{form}})")
        rows.setdefault((history, name), {"history": history, "estimator": name})[row["quantity"]] = Numerals(text)
    return table_of(list(rows.values()), caption)


def boxplots(rows: Mapping[str, tuple[str, list[Group]]], limit: float) -> "Figure":
    """A row of panels for each quantity, with its title and fits, and a column for each history."""
    names = {quantity: list(dict.fromkeys(one.estimator for one in groups)) for quantity, (_, groups) in rows.items()}
    heights = [0.3 + 0.125 * len(own) for own in names.values()]
    figure, panels = style.panels(len(rows) * len(HISTORIES), len(HISTORIES), height=heights, width=10.5)
    remaining = iter(panels)
    for quantity, (title, groups) in rows.items():
        for history, axes in zip(HISTORIES, remaining, strict=False):
            for mark, dashes in ((0.5, ":"), (1.0, "-"), (2.0, ":")):
                axes.axvline(mark, color=style.GREY, linewidth=0.7, linestyle=dashes, zorder=1)
            for group in groups:
                if group.labels["scenario"] == history:
                    ratios = group[quantity] / group[f"{quantity}_true"]
                    colour = FAMILY_COLOURS[group.estimator[0]]
                    _box(axes, names[quantity].index(group.estimator), ratios[np.isfinite(ratios)], colour, limit)
            axes.grid(False)
            axes.set(xlim=(0, limit), ylim=(len(names[quantity]) - 0.4, -0.6), xticks=range(int(limit) + 1))
            axes.set_yticks(range(len(names[quantity])), names[quantity])
            side = title if axes is panels[list(rows).index(quantity) * len(HISTORIES)] else ""
            style.label(axes, "Estimate / truth", side, f"{history}: {HISTORIES[history].title}")
    return figure


def _box(axes: "Axes", place: int, ratios: np.ndarray, colour: str, limit: float) -> None:
    if not len(ratios):
        return
    lower, middle, upper = np.quantile(ratios, [0.25, 0.5, 0.75])
    reach = 1.5 * (upper - lower)
    inside = ratios[(ratios >= lower - reach) & (ratios <= upper + reach)]
    ends = inside if len(inside) else ratios
    for span, width in (((ends.min(), ends.max()), 0.9), ((lower, upper), 5.5)):
        axes.plot(np.clip(span, -1, limit + 1), [place] * 2, color=colour, linewidth=width, solid_capstyle="butt")
    shown = np.clip(middle, 0, limit)
    marker = "|" if shown == middle else ">" if middle > limit else "<"
    axes.plot(shown, place, marker=marker, color=style.BLACK, markersize=6, clip_on=False)
