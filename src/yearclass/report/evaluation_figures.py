"""The figures of a closed loop."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from yearclass.report import style
from yearclass.simulation.closed_loop.results import LABEL, ClosedLoopResults, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FANS = {"ssb": "Spawning biomass", "fbar": "Mean F", "catch": "Catch"}
PAST_YEARS, SINGLE_FUTURES = 20, 2
MOST_TICKS, MOST_NUMBERED = 7, 9


def fans(results: ClosedLoopResults, procedures: Sequence[str], operating_model: str) -> "Figure":
    """A row for each procedure: the fit's past, then the median and the middle 50% and 90% of the replicates."""
    figure, panels = style.panels(len(procedures) * len(FANS), len(FANS), height=1.6)
    years, history = results.years, {name: values[-PAST_YEARS:] for name, values in results.history.items()}
    for column, (measure, title) in enumerate(FANS.items()):
        top, own = np.nanmax(history[measure], initial=results.limit * (measure == "ssb")), panels[column :: len(FANS)]
        for position, (name, axes) in enumerate(zip(procedures, own, strict=True)):
            paths, colour = results.trajectories(measure, name, operating_model), style.line_style(position)["color"]
            low, lower, middle, upper, high = np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
            axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
            axes.fill_between(years, lower, upper, color=colour, alpha=0.3, linewidth=0)
            axes.plot(years, paths[:SINGLE_FUTURES].T, color=style.GREY, linewidth=0.5)
            axes.plot(years, middle, color=colour, linewidth=1.8)
            axes.plot([*history["years"], years[0]], [*history[measure], middle[0]], color=style.BLACK, linewidth=1.2)
            if measure == "ssb":
                axes.axhline(results.limit, color=style.BLACK, linewidth=0.9, linestyle="--")
            top = np.nanmax(high[np.isfinite(high)], initial=top)
            style.label(axes, "Year", title, name)
            style.whole_ticks(axes.xaxis)
            style.number_ticks(axes.yaxis)
        for axes in own:
            axes.set_ylim(0, 1.05 * top or 1)
    return figure


def trade_offs(results: ClosedLoopResults, procedures: Sequence[str], operating_model: str) -> "Figure":
    """The risk in each year, and the last period's catch against its risk and its variation."""
    figure, (by_year, risk, variation) = style.panels(3, 3, legend=procedures)
    last = {row["procedure"]: row for row in results.summary() if row[LABEL] == operating_model}
    handles = []
    for position, name in enumerate(procedures):
        below, row = results.trajectories("ssb", name, operating_model) < results.limit, last[name]
        look = style.line_style(position) | style.point_style(position)
        handles += by_year.plot(
            results.years, 100 * below.mean(axis=0), markersize=3.5, markevery=(position % 4, 4), **look
        )
        for axes, score in ((risk, "risk_3"), (variation, "catch_variation")):
            errors = 2 * row["catch_se"], 200 * row[f"{score}_se"]
            axes.errorbar(100 * row[score], row["catch"], *errors, markersize=5, **style.point_style(position))
    by_year.axhline(100 * results.risk, color=style.BLACK, linewidth=0.9, linestyle="--")
    risk.axvline(100 * results.risk, color=style.BLACK, linewidth=0.9, linestyle="--")
    style.label(by_year, "Year", "Below the limit, %", "Risk by year")
    style.whole_ticks(by_year.xaxis)
    by_year.set_ylim(bottom=0)
    for axes, across in ((risk, "Risk 3, %"), (variation, "Yearly change in catch, %")):
        style.label(axes, across, "Catch", f"Years {row['period']}")
        style.number_ticks(axes.yaxis)
        axes.margins(0.12)
        axes.set_xlim(left=-0.04 * axes.get_xlim()[1])
    style.add_legend(figure, handles, procedures)
    return figure


def search_grid(rows: Sequence[Row]) -> "Figure":
    """Catch and risk 3 at each point of one operating model's search."""
    figure, panels = style.panels(2, 2, height=3.0)
    across, up = (sorted({row[name] for row in rows}) for name in ("f", "trigger"))
    highest = max(row["catch"] for row in rows) or 1.0
    shown = (("catch", 100 / highest, "Catch, % of the highest", "Blues"), ("risk_3", 100, "Risk 3, %", "Oranges"))
    for axes, (score, scale, title, colours) in zip(panels, shown, strict=True):
        table = np.full((len(up), len(across)), np.nan)
        cells = [(across.index(row["f"]), up.index(row["trigger"])) for row in rows]
        for (x, y), row in zip(cells, rows, strict=True):
            table[y, x] = scale * row[score]
        least, most = np.nanmin(table) if score == "catch" else 0.0, np.nanmax(table)
        axes.imshow(table, colours, aspect="auto", origin="lower", vmin=least, vmax=most + 0.7 * (most - least) + 1e-9)
        for (x, y), row in zip(cells, rows, strict=True):
            _mark(axes, x, y, row)
            if x % -(-len(across) // MOST_NUMBERED) == 0 and y % -(-len(up) // (2 * MOST_NUMBERED)) == 0:
                text = f"{table[y, x]:.{int(score == 'risk_3' and table[y, x] < 9.95)}f}"
                axes.text(x, y, text, ha="center", va="center", fontsize=style.FONT_SIZE - 1)
        for axis, values in ((axes.xaxis, across), (axes.yaxis, up)):
            ticks = range(0, len(values), -(-len(values) // MOST_TICKS))
            axis.set_ticks(ticks, [style.short_number(values[at]) for at in ticks])
        axes.grid(False)
        style.label(axes, "Target F", "Trigger", title)
    return figure


def _mark(axes: "Axes", x: int, y: int, row: Row) -> None:
    """Hatch a point that is not precautionary, and frame the best."""
    from matplotlib.patches import Rectangle

    if not row["precautionary"]:
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, hatch="//", edgecolor="#00000040", linewidth=0))
    elif row["best"]:
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, linewidth=2, clip_on=False, zorder=3))
