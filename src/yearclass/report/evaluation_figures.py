"""The figures of a closed loop."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from yearclass._printing import short_number
from yearclass.report import style
from yearclass.report.chart import Band, Chart, Line, Mark, Panel, Points, Rule, Segments
from yearclass.report.colours import BLACK, GREY, look
from yearclass.report.figures.drawing import around, by_year, from_zero
from yearclass.simulation.closed_loop.results import LABEL, ClosedLoopResults, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FANS = {"ssb": "Spawning biomass", "fbar": "Mean F", "catch": "Catch"}
PAST_YEARS, SINGLE_FUTURES = 20, 2
MOST_TICKS, MOST_NUMBERED = 7, 9


def fans(results: ClosedLoopResults, procedures: Sequence[str], operating_model: str) -> Chart:
    """A row for each procedure: the fit's past, then the median and the middle 50% and 90% of the replicates."""
    years, history = results.years, {name: values[-PAST_YEARS:] for name, values in results.history.items()}
    across, columns = by_year([history["years"][0], years[-1]]), []
    for measure, title in FANS.items():
        limit = [Rule("y", results.limit)] if measure == "ssb" else []
        shown, drawn = [history[measure], np.array([rule.value for rule in limit])], []
        for position, name in enumerate(procedures):
            paths, colour = results.trajectories(measure, name, operating_model), look(position).colour
            low, lower, middle, upper, high = np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
            marks: list[Mark] = [
                Band(years, low, high, colour, 0.18),
                Band(years, lower, upper, colour, 0.3),
                *(Line(years, path, GREY, width=0.5) for path in paths[:SINGLE_FUTURES]),
                Line(years, middle, colour, width=1.8),
                Line([*history["years"], years[0]], [*history[measure], middle[0]], BLACK, width=1.2),
                *limit,
            ]
            drawn.append((name, marks))
            shown.append(high)
        columns.append([Panel(name, across, from_zero(title, shown), marks) for name, marks in drawn])
    return Chart([panel for row in zip(*columns, strict=True) for panel in row], len(FANS), 1.6)


def trade_offs(results: ClosedLoopResults, procedures: Sequence[str], operating_model: str) -> Chart:
    """The risk in each year, and the last period's catch against its risk and its variation."""
    last = {row["procedure"]: row for row in results.summary() if row[LABEL] == operating_model}
    lines, allowed = [], 100 * results.risk
    for position, name in enumerate(procedures):
        below = 100 * (results.trajectories("ssb", name, operating_model) < results.limit).mean(axis=0)
        lines.append(Line(results.years, below, *look(position), marked=slice(position % 4, None, 4), label=name))
    up = from_zero("Below the limit, %", [allowed, *(line.y for line in lines)])
    panels = [Panel("Risk by year", by_year(results.years), up, [*lines, Rule("y", allowed)])]
    rows = [last[name] for name in procedures]
    panels.append(_catch_against(rows, "risk_3", "Risk 3, %", [Rule("x", allowed)]))
    panels.append(_catch_against(rows, "catch_variation", "Yearly change in catch, %", []))
    return Chart(panels, 3, legend=procedures)


def _catch_against(rows: Sequence[Row], score: str, label: str, rules: Sequence[Rule]) -> Panel:
    """With bars of two standard errors each way."""
    marks: list[Mark] = [*rules]
    xs, ys = [0.0, *(rule.value for rule in rules)], []
    for position, row in enumerate(rows):
        x, y, dx, dy = 100 * row[score], row["catch"], 200 * row[f"{score}_se"], 2 * row["catch_se"]
        colour, _, marker = look(position)
        marks += [Segments((x - dx, x), (y, y - dy), (x + dx, x), (y, y + dy), colour), Points(x, y, colour, 5, marker)]
        xs += [x, x + dx]
        ys += [y, y - dy, y + dy]
    return Panel(f"Years {rows[0]['period']}", around(label, xs), around("Catch", ys), marks)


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
            axis.set_ticks(ticks, [short_number(values[at]) for at in ticks])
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
