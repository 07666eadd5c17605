"""The observations beside what the fit predicts, and the residuals."""

from collections.abc import Iterator

import numpy as np

from yearclass.diagnostics.checks.misfit import fitted_catches
from yearclass.diagnostics.residuals import one_step_ahead, runs_test
from yearclass.inference.fit import Fit
from yearclass.report.figures.catch import catch_chart
from yearclass.report.figures.data import FIELDS, LARGEST_BUBBLE, fit_chart, residuals_chart, seen_columns
from yearclass.report.page import Block, Numerals, Plot, Table, rounded

MOST_AGE_PANELS = 24


def fits(fit: Fit) -> Iterator[Block]:
    if fitted_catches(fit):
        yield Plot(catch_chart(fit), "The predicted catch against the reported, summed over the ages that are fitted.")
    yield (
        "Points are observations and lines are predictions. About 95% of the points should lie in the band, which "
        "shows the observation error and leaves out the uncertainty of the estimates."
    )
    if totals := [name for name, fitted in fit.series.items() if fitted.ages is None]:
        yield Plot(fit_chart(fit, totals), "Totals and indices, on log scales.")
    for name, fitted in fit.series.items():
        if fitted.ages is None:
            continue
        ages = fitted.ages[seen_columns(fitted)]
        shown = ages[:: max(1, -(-len(ages) // MOST_AGE_PANELS))]
        caption = f"{fitted.series}: " + ("by age, on log scales." if fitted.field == "at_age" else "shares at age.")
        if len(shown) < len(ages):
            caption += f" {len(shown)} of its {len(ages)} ages are shown; the residuals show all."
        yield Plot(fit_chart(fit, name, ages=shown), caption)


def residuals(fit: Fit) -> Iterator[Block]:
    yield (
        "A one-step-ahead residual compares an observation with what the model predicts from the earlier data alone. "
        "If the model is right these residuals are independent, with a mean near 0 and a root mean square near 1, and "
        "show no runs along years, ages or cohorts."
    )
    rows, runs, found = [], runs_test(fit), one_step_ahead(fit)
    for name, fitted in fit.series.items():
        values = found[name][~np.isnan(found[name])]
        with np.errstate(all="ignore"):
            facts = [values.mean(), np.sqrt(np.mean(values**2)), np.abs(values).max()] if len(values) else [np.nan] * 3
        chance = Numerals("< 0.001") if runs[name].p_value < 0.001 else rounded(runs[name].p_value, 3)
        rows.append([fitted.series, FIELDS[fitted.field], len(values), *facts, chance])
    yield Table(
        ["Series", "Data", "Residuals", "Mean", "Root mean square", "Largest size", "Runs test, p"],
        rows,
        "A small p means that a series stays above or below the fit for more years in a row than chance would give.",
        decimals=2,
    )
    caption = "One-step-ahead residuals."
    if aged := [fitted for fitted in fit.series.values() if fitted.ages is not None]:
        caption += " Filled bubbles are above the prediction and open ones below, and their area is their size."
    if any((np.abs(found[f"{fitted.series}.{fitted.field}"]) > LARGEST_BUBBLE).any() for fitted in aged):
        caption += f" Those outlined in black exceed {LARGEST_BUBBLE:g}, and are drawn at that size."
    if any(fitted.year_effects is not None for fitted in aged):
        caption += " A year effect is the error that all ages of a survey share."
    yield Plot(residuals_chart(fit, fit.series.values(), found), caption)
