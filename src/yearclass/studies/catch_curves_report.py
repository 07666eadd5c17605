"""The tables and figures of the study of catch curves."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from yearclass.report import style
from yearclass.report.study_report import Block, Heading, Plot, Table
from yearclass.studies import catch_curves_design as design
from yearclass.studies.study import Rows, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAIN = ("CR", "RG", "R1", "R5")
SCORES = {"rmse": "RMSE, % of Z", "bias": "Bias, % of Z"}
SOURCES = {
    "ageing": "Ageing CV",
    "mortality": "CV of Z",
    "recruitment": "Recruitment SD",
    "autocorrelated_recruitment": "Recruitment SD, correlated",
}
# A panel's title, the name of its horizontal axis, and the noise and Z at each point of that.
Panel = tuple[str, str, Mapping[float, tuple[str, float]]]


def blocks(summary: Rows) -> list[Block]:
    usual = [row for row in summary if row["sampling_cv"] == design.USUAL_SAMPLING_CV]
    names = list(dict.fromkeys(row["estimator"] for row in summary))
    known = [name for name in names if "_" not in name]
    inferred = [name for name in names if "_" in name]
    drawn = known or inferred
    found: list[Block] = [
        "After the report of the New Zealand Ministry of Fisheries project SAM9701. CR is Chapman and Robson's "
        "estimator. RG is the regression of log count on age, and R1 and R5 end it before the first count under 1 or "
        "5. Scores are in percent of Z, over the samples that gave an estimate. The sampling CV is 0.2 unless stated."
    ]
    compared = ("noise", "z", "estimator", "rmse", "rmse_se", "paper_rmse", "no_estimate")
    if rows := [{name: row[name] for name in compared} for row in summary if row["paper_rmse"] is not None]:
        found += [Heading("Against the report"), table_of(rows, "The RMSEs that our copy of it gives.", decimals=1)]
    together = [(f"Noise: {noise}", "Z", {z: (noise, z) for z in design.MORTALITIES}) for noise in design.COMBINED]
    alone = [
        ("Z = 0.5", words, {0.0: ("none", 0.5)} | {size: (f"{source}_{size}", 0.5) for size in design.ALONE[source]})
        for source, words in SOURCES.items()
    ]
    found += [
        Heading("All sources of noise together"),
        Plot(figure(usual, together, drawn), "The report's Figures 4 and 10, and the same for high noise."),
        rmse_table(summary, list(design.COMBINED), drawn, "RMSE at each sampling CV: the report's Tables 2 to 4."),
        Heading("One source at a time"),
        Plot(figure(usual, alone, drawn), "The report's Figures 6 to 9. The correlation between years is 0.4."),
    ]
    selective = [name for noise in ("moderate", "high") for name in design.NOISES if name.startswith(noise)]
    caption = "RMSE: the report's Tables 5 and 6. The number is the years from 50% selection to 95%, at age 5."
    found += [Heading("Selectivity"), rmse_table(usual, selective, drawn, caption)]
    if inferred:
        family = inferred[0].partition("_")[0]
        widths = {width: f"moderate_selectivity_{width}" if width else "moderate" for width in range(4)}
        by_width: list[Panel] = [
            (f"Moderate noise, Z = {z}", "Years from 50% to 95% selection", {x: (n, z) for x, n in widths.items()})
            for z in design.SOME_MORTALITIES
        ]
        found += [
            Heading("Inferring the recruitment age"),
            "The report left this open. An estimator whose name ends in _peak starts at the age with the highest "
            "count, and one in _peak_plus_one at the next. The others are told the true age.",
            Plot(figure(usual, by_width, [name for name in names if name.partition("_")[0] == family])),
            rmse_table(usual, ["none", *selective], sorted(names), "RMSE with a known and an inferred age."),
        ]
    if rows := [formula_row(row) for row in usual if "formula_bias" in row]:
        found += [
            Heading("Chapman and Robson's formula"),
            "Without noise, the report gives (1 - S)² / (n S) for both the variance and the bias of CR. The exact "
            "moments, summed over the negative binomial, bear out the variance. The bias is half the formula.",
            table_of(rows, "Each moment over the formula.", decimals=2),
        ]
    return found


def formula_row(row: Mapping[str, Any]) -> dict[str, Any]:
    variance, bias = row["formula_variance"], row["formula_bias"]
    return {
        "z": row["z"],
        "fish": row["sample_size"],
        "simulated variance": row["variance"] and row["variance"] / variance,
        "exact variance": row["exact_variance"] / variance,
        "simulated bias": row["bias"] / bias,
        "its standard error": row["bias_se"] / bias,
        "exact bias": row["exact_bias"] / bias,
    }


def rmse_table(summary: Rows, noises: Sequence[str], names: Sequence[str], caption: str) -> Table:
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in summary:
        if row["noise"] in noises and row["z"] in design.SOME_MORTALITIES and row["estimator"] in names:
            labels = {"noise": row["noise"], "z": row["z"], "sampling CV": f"{row['sampling_cv']:g}"}
            key = noises.index(row["noise"]), row["z"], row["sampling_cv"]
            rows.setdefault(key, labels | dict.fromkeys(names))[row["estimator"]] = row["rmse"]
    return table_of([rows[key] for key in sorted(rows)], caption, decimals=1)


def figure(summary: Rows, columns: Sequence[Panel], names: Sequence[str]) -> "Figure":
    """RMSE above bias, with a line for each estimator."""
    rows = {(row["noise"], row["z"], row["estimator"]): row for row in summary}
    drawn, grid = style.new_figure(len(SCORES), len(columns), sharey="row", sharex="col")
    for (score, words), panels in zip(SCORES.items(), grid, strict=True):
        for (title, across, points), axes in zip(columns, panels, strict=True):
            axes.axhline(0, color=style.GREY, linewidth=0.8)
            handles = []
            for position, name in enumerate(names):
                line = {x: rows[*key, name][score] for x, key in points.items() if (*key, name) in rows}
                look = style.line_style(position) | style.point_style(position)
                handles += axes.plot(list(line), list(line.values()), markersize=4, **look)
            top = score == "rmse"
            style.label(axes, "" if top else across, words if axes is panels[0] else "", title if top else "")
    style.add_legend(drawn, handles, names)
    return drawn
