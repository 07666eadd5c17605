"""Figure 5 of Wilberg & Bence (2006), from our results and from theirs."""

from itertools import product
from typing import TYPE_CHECKING

from yearclass.report import style
from yearclass.studies.catchability_design import MEAN_EFFORT, SURVEY_SD, TRUE_CATCHABILITIES
from yearclass.studies.study import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RIVALS = {"FF": "Ignoring effort (FF)", "WN": "White noise (WN)"}
SOURCES = {"mare": "this run", "paper_mare": "the paper"}


def relative_performance(summary: Rows) -> "Figure | None":
    """Each rival's MARE less the random walk's, by treatment; None without the fits for it."""
    rows = {(row["estimator"], row["true_catchability"], row["mortality"], row["survey"]): row for row in summary}
    rivals = [name for name in RIVALS if any(key[0] == name and ("RW", *key[1:]) in rows for key in rows)]
    if not rivals:
        return None
    figure, grid = style.new_figure(len(rivals), len(SOURCES), sharey="row")
    for rival, panels in zip(rivals, grid, strict=True):
        treatments = [pair for pair in product(MEAN_EFFORT, SURVEY_SD) if rival != "FF" or pair[1] != "none"]
        for (column, source), axes in zip(SOURCES.items(), panels, strict=True):
            axes.axhline(0, color=style.GREY, linewidth=0.8)
            handles = []
            for number, truth in enumerate(TRUE_CATCHABILITIES):
                points = {
                    place + 0.11 * (number - 2): rows[rival, truth, *pair][column] - rows["RW", truth, *pair][column]
                    for place, pair in enumerate(treatments)
                    if (rival, truth, *pair) in rows and ("RW", truth, *pair) in rows
                }
                look = {"linestyle": "none", "markersize": 5, **style.point_style(number)}
                handles += axes.plot(list(points), list(points.values()), **look)
            axes.set_xticks(range(len(treatments)), [(one[0] + other[0]).upper() for one, other in treatments])
            style.label(axes, "Mortality and survey", "MARE less that of RW, points", f"{RIVALS[rival]}: {source}")
    style.add_legend(figure, handles, [f"True: {name}" for name in TRUE_CATCHABILITIES.values()])
    return figure
