"""The tables and the figure of the study of correlated errors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from yearclass.inference.fit import Fit
from yearclass.report import style
from yearclass.report.study_report import Block, Heading, Items, Plot
from yearclass.studies.study import Rows, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each panel's title, and the value that is aimed at.
PANELS = {
    "bias": ("Bias of the survivors", 0),
    "rmse": ("RMSE of the survivors", 0),
    "coverage": ("Coverage of 95% intervals", 95),
    "rejected": ("Rejections of φ = 0 at the 5% level", 5),
}
COLUMNS = ("rho", "estimator", "bias", "bias_se", "median_bias", "rmse", "rmse_se", "mare", "coverage", "convergence")


def blocks(fit: Fit, variances: Mapping[str, tuple[float, float]], summary: Rows) -> list[Block]:
    found: list[Block] = [
        f"The truth is a VPA with correlated errors of {fit.stock.name or 'the stock'}, {fit.years[0]}-"
        f"{fit.years[-1]}. Its surveys are drawn anew with a share ρ of their variance common to all ages of a year, "
        "and refitted with independent and with correlated errors. Survivors are the numbers of all ages at the start "
        "of the last year. Scores are in percent, over all fits.",
        Items(
            [
                f"{name}: the total variance is {own + shared:.3g}, and the fitted ρ is {shared / (own + shared):.2f}."
                for name, (own, shared) in variances.items()
            ]
        ),
        Plot(figure(summary), "Bars are two Monte Carlo standard errors each way. The grey line is the aim."),
    ]
    if compared := efficiency(summary):
        claims = (
            "Myers & Cadigan (1995) find that allowing for correlation costs little when ρ is 0 (a ratio near 1), "
            "and greatly reduces bias and error when ρ is large (a ratio well under 1)."
        )
        caption = "The error of the correlated model over that of the independent one."
        found += [Heading("The paper's claims"), claims, table_of(compared, caption, decimals=2)]
    tested = ("rho", "rejected", "rejected_se", "rejected_chi_square", "rejected_chi_square_se", "tests")
    if tests := [{name: row[name] for name in tested} for row in summary if "tests" in row]:
        caption = (
            "Size (ρ = 0) and power at the 5% level. The first test allows for φ = 0 lying on a boundary; "
            "the second is the paper's, against chi-square."
        )
        found += [Heading("The test of φ = 0"), table_of(tests, caption, decimals=1)]
    rows = [{name: row[name] for name in COLUMNS} for row in summary]
    return [*found, Heading("Every scenario"), table_of(rows, "MARE is the median absolute error.", decimals=1)]


def efficiency(summary: Rows) -> Rows:
    """For each ρ with both estimators, the ratios of their errors."""
    independent = {row["rho"]: row for row in summary if row["estimator"] == "independent"}
    return [
        {"rho": row["rho"]}
        | {f"{name.upper()} ratio": row[name] / independent[row["rho"]][name] for name in ("rmse", "mare")}
        for row in summary
        if row["estimator"] == "correlated" and row["rho"] in independent
    ]


def figure(summary: Rows) -> "Figure":
    shown = [score for score in PANELS if any(score in row for row in summary)]
    drawn, panels = style.panels(len(shown), 2)
    for score, axes in zip(shown, panels, strict=True):
        title, aim = PANELS[score]
        axes.axhline(aim, color=style.GREY, linewidth=0.8)
        lines = [(name, score, f"{name} errors") for name in ("independent", "correlated")]
        if score == "rejected":
            lines = [("correlated", "rejected_chi_square", "chi-square"), ("correlated", score, "boundary mixture")]
        for position, (name, column, words) in enumerate(lines, 2 * (score == "rejected")):
            if rows := [row for row in summary if row["estimator"] == name]:
                axes.errorbar(
                    [row["rho"] for row in rows],
                    [row[column] for row in rows],
                    [2 * row[f"{column}_se"] for row in rows],
                    label=words,
                    markersize=4,
                    **style.line_style(position) | style.point_style(position),
                )
        style.label(axes, "Correlation ρ", "Percent", title)
        style.legend_inside(axes)
    return drawn
