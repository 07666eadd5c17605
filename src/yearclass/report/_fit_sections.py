"""The sections of a report that need only the fit. Each raises InputError, with the reason, if it cannot be given."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from yearclass.components.recruitment import StockRecruitment
from yearclass.diagnostics.residuals.runs import runs_test
from yearclass.inference.fit import Fit
from yearclass.report import _drawing as drawing
from yearclass.report.data_figures import FIELDS, LARGEST_BUBBLE, plot_fit, plot_residuals, seen_columns
from yearclass.report.page import Block, Numerals, Plot, Table, limits, rounded
from yearclass.report.stock_figures import plot_catchability, plot_history, plot_selectivity, plot_stock_recruitment

RECENT_YEARS = 5
MOST_UNFOLDED = 15
MOST_AGE_PANELS = 24


def history(fit: Fit) -> Iterator[Block]:
    titles = drawing.titles(fit)
    intervals = [fit.interval(name) for name in titles]
    caption = "Estimates with 95% intervals by the delta method, in the units of the data (k is 1,000; M a million)."
    if not all(np.isfinite(one.upper).all() for one in intervals):
        caption += " Where a band is missing, the data do not determine the value or its biology is missing."
    if any((one.upper > drawing.top_of([one.estimate], one.upper)).any() for one in intervals):
        caption += " The widest intervals run off the top; the table has their limits."
    if "ssb" not in titles:
        yield "There is no spawning biomass, since the stock has no weights or no maturity."
    yield Plot(plot_history(fit), caption + drawing.inferred_last_year(fit))
    columns = ["Year", *(word for title in titles.values() for word in (title, "95% interval"))]
    rows: list[list[Any]] = [[str(year)] for year in fit.years]
    for one in intervals:
        for row, estimate, lower, upper in zip(rows, one.estimate, one.lower, one.upper, strict=True):
            row += [estimate, limits(lower, upper)]
    yield Table(columns, rows[-RECENT_YEARS:], "The last years.")
    yield Table(columns, rows, "Every year", folded=True)


def fits(fit: Fit) -> Iterator[Block]:
    yield (
        "Points are observations and lines are predictions. About 95% of the points should lie in the band, which "
        "shows the observation error and leaves out the uncertainty of the estimates."
    )
    if totals := _totals(fit):
        yield Plot(plot_fit(fit, totals), "Totals and indices, on log scales.")
    for name, fitted in fit.series.items():
        if fitted.ages is None:
            continue
        ages = fitted.ages[seen_columns(fitted)]
        shown = ages[:: max(1, -(-len(ages) // MOST_AGE_PANELS))]
        caption = f"{fitted.series}: " + ("by age, on log scales." if fitted.field == "at_age" else "shares at age.")
        if len(shown) < len(ages):
            caption += f" {len(shown)} of its {len(ages)} ages are shown; the residuals show all."
        yield Plot(plot_fit(fit, name, ages=shown), caption)


def residuals(fit: Fit) -> Iterator[Block]:
    yield (
        "Residuals are observed less predicted, over their standard deviation: on the log scale with any correlation "
        "taken out, or Pearson residuals of shares. Under the model they have a mean near 0, a root mean square near "
        "1, and no runs along years, ages or cohorts."
    )
    rows, runs = [], runs_test(fit)
    for name, fitted in fit.series.items():
        values = fitted.residuals[~np.isnan(fitted.residuals)]
        with np.errstate(all="ignore"):
            facts = [values.mean(), np.sqrt(np.mean(values**2)), np.abs(values).max()] if len(values) else [np.nan] * 3
        chance = Numerals("< 0.001") if runs[name].p_value < 0.001 else rounded(runs[name].p_value, 3)
        rows.append([fitted.series, FIELDS[fitted.field], len(values), *facts, chance])
    yield Table(
        ["Series", "Data", "Observations", "Mean", "Root mean square", "Largest size", "Runs test, p"],
        rows,
        "A small p means that the residuals keep one sign for more years in a row than chance would give.",
        decimals=2,
    )
    if totals := _totals(fit):
        yield Plot(plot_residuals(fit, totals), "Residuals of totals and indices.")
    for name, fitted in fit.series.items():
        if fitted.ages is None:
            continue
        caption = f"{fitted.series}: filled bubbles are above the prediction and open ones below; area is size."
        if (np.abs(fitted.residuals) > LARGEST_BUBBLE).any():
            caption += f" Those outlined in black exceed {LARGEST_BUBBLE:g}, and are drawn at that size."
        if fitted.year_effects is not None:
            caption += f" Year effects are the error that all ages share; their SD is {fitted.year_variance**0.5:.2f}."
        yield Plot(plot_residuals(fit, name), caption)


def selectivity(fit: Fit) -> Iterator[Block]:
    yield Plot(
        plot_selectivity(fit),
        "Selectivity at age. A constant pattern has its 95% interval, which closes at an age whose value is fixed "
        "or on a bound. One that changes has a line for each period.",
    )


def catchability(fit: Fit) -> Iterator[Block]:
    which = "" if fit.ages is None else ", for an age whose selectivity is 1"
    yield Plot(
        plot_catchability(fit),
        f"Catchability{which}, on a log scale. Points that drift from the line show a change that the model misses.",
    )


def stock_recruitment(fit: Fit) -> Iterator[Block]:
    figure = plot_stock_recruitment(fit)
    fitted = isinstance(getattr(fit._layout.assembly.model, "recruitment", None), StockRecruitment)
    curve = "The curve is the model's mean recruitment." if fitted else "The model assumes no curve between them."
    yield Plot(figure, f"Each year class against the spawning biomass that produced it, joined in order. {curve}")


def parameters(fit: Fit) -> Iterator[Block]:
    parts = fit._layout.assembly.contributions
    rows: list[list[Any]] = [
        [name, Numerals(f"{parts[name].weight:g}"), rounded(value, 2)] for name, value in fit.components.items()
    ]
    yield Table(
        ["Component", "Weight", "Weighted −log density"],
        [*rows, ["Total", "", rounded(fit.objective, 2)]],
        f"The objective. The log-likelihood of the data alone, with all constants, is {fit.log_likelihood:,.2f}.",
    )
    remarks = dict.fromkeys(fit.unidentified, "not determined") | dict.fromkeys(fit.status.at_bounds, "on a bound")
    rows = [
        [name, one.estimate, one.se, "fixed" if one.fixed else remarks.get(name, "")]
        for name, one in fit.parameters.items()
    ]
    yield Table(
        ["Parameter", "Estimate", "SE", "Remark"],
        rows,
        f"All {len(rows):,} parameters",
        folded=len(rows) > MOST_UNFOLDED,
    )


def _totals(fit: Fit) -> list[str]:
    return [name for name, fitted in fit.series.items() if fitted.ages is None]
