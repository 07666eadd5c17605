"""The sections that only a `StockSynthesis` fit has, or has in its own form."""

from collections.abc import Iterator

import numpy as np

from yearclass.advice.sheet import Advice
from yearclass.advice.synthesis.management import POINTS, management
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import SeriesFit
from yearclass.report.figures.data import FIELDS, LARGEST_BUBBLE, fit_chart, residuals_chart
from yearclass.report.figures.lengths import growth_chart, length_selectivity_chart
from yearclass.report.figures.samples import SAMPLED
from yearclass.report.page import Block, Items, Plot, Table

_SHOWN = ("ofl", "abc", "ssb", "depletion")


def _without_catches(fit: Fit) -> dict[str, SeriesFit]:
    catches = {f"{fleet.name}.{field}" for fleet in fit.stock.fleets for field in ("total", "equilibrium_catch")}
    return {name: fitted for name, fitted in fit.series.items() if name not in catches}


def fits(fit: Fit) -> Iterator[Block]:
    yield (
        "Points are observations and lines are predictions. Bands and bars hold 95% of the observation error, and "
        "leave out the uncertainty of the estimates."
    )
    if singles := [name for name, fitted in _without_catches(fit).items() if fitted.ages is None]:
        yield Plot(fit_chart(fit, singles), "Indices, and any discards and mean sizes.")
    for name, fitted in fit.series.items():
        if fitted.field in SAMPLED:
            caption = f"{fitted.series}: {fitted.field}, summed over the years by sample size, and their mean by year."
            yield Plot(fit_chart(fit, name), caption)
        elif fitted.ages is not None:
            yield Plot(fit_chart(fit, name, ages=()), f"{fitted.series}: mean shares at age.")


def residuals(fit: Fit) -> Iterator[Block]:
    rows, shown = [], _without_catches(fit)
    for fitted in shown.values():
        values = fitted.residuals[np.isfinite(fitted.residuals)]
        facts = [values.mean(), np.sqrt(np.mean(values**2)), np.abs(values).max()] if len(values) else [np.nan] * 3
        rows.append([fitted.series, FIELDS[fitted.field], len(values), *facts])
    caption = "Standardised residuals, which are Pearson's for shares. Their root mean square should be near 1."
    yield Table(["Series", "Data", "Residuals", "Mean", "Root mean square", "Largest size"], rows, caption, decimals=2)
    yield Plot(
        residuals_chart(fit, shown.values(), fit.residuals),
        "Filled bubbles are above the prediction and open ones below, and their area is their size, up to "
        f"{LARGEST_BUBBLE:g}. A year's sexes, and its ages at length, are taken together.",
    )


def growth(fit: Fit) -> Iterator[Block]:
    yield Plot(growth_chart(fit), "Mean length in January with the band that holds 95% of the fish, and weight.")


def length_selectivity(fit: Fit) -> Iterator[Block]:
    yield Plot(length_selectivity_chart(fit), "Selectivity and retention at length, with a line for each period.")


def forecast(fit: Fit, advice: Advice | None) -> Iterator[Block]:
    if not fit.converged:
        raise InputError("the fit did not converge")
    found = management(fit) if advice is None or advice.management is None else advice.management
    rows: list[list[object]] = [
        [f"{words[0].upper()}{words[1:]}", float(found[name]), float(found.interval(name).se)]
        for name, words in POINTS.items()
    ]
    yield Table(["Point", "Estimate", "SE"], rows, "The model's benchmarks.")
    count = len(found.forecast_years)
    columns = [values[-count:].tolist() for name in _SHOWN for values in (found[name], found.interval(name).se)]
    titles = [word for name in _SHOWN for word in (f"{found.names[name][0].upper()}{found.names[name][1:]}", "SE")]
    yield Table(["Year", *titles], list(zip(map(str, found.forecast_years), *columns, strict=True)), "Its forecast.")
    yield Items(found.notes)
