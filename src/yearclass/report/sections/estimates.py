"""What the fit says of the stock and of its own parameters."""

from collections.abc import Iterator

import numpy as np

from yearclass.advice.history import REPLACED, fit_as_advised
from yearclass.advice.sheet import Advice
from yearclass.inference.fit import Fit
from yearclass.report.figures import drawing
from yearclass.report.figures.stock import (
    at_age_chart,
    catchability_chart,
    history_chart,
    own_curve,
    selectivity_chart,
    stock_recruitment_chart,
)
from yearclass.report.page import Block, Numerals, Plot, Table, limits
from yearclass.report.sections.advice import recruitment_curves

RECENT_YEARS = 5
MOST_UNFOLDED = 15


def history(fit: Fit, advice: Advice | None) -> Iterator[Block]:
    """What the advice sheet has drawn is not drawn again, and the tables have the values that it assumes."""
    titles = drawing.titles(fit)
    intervals = [fit.interval(name) for name in titles]
    caption = "Estimates with 95% intervals by the delta method, in the units of the data (k is 1,000; M a million)."
    if not all(np.isfinite(one.upper).all() for one in intervals):
        caption += " Where a band is missing, the data do not determine the value or its biology is missing."
    if any((one.upper > drawing.top_of([one.estimate], one.upper)).any() for one in intervals):
        caption += " The widest intervals run off the top; the table has their limits."
    if "ssb" not in titles:
        yield "There is no spawning biomass, since the stock has no weights or no maturity."
    if fit.ages is None or advice is None:
        yield Plot(history_chart(fit), caption)
    columns = ["Year", *(word for title in titles.values() for word in (title, "95% interval"))]
    rows: list[list[object]] = [[str(year)] for year in fit.years]
    assumed = dict.fromkeys(titles, np.zeros(len(fit.years), dtype=bool))
    values = {name: one.estimate for name, one in zip(titles, intervals, strict=True)}
    for name, one in zip(titles, intervals, strict=True):
        if advice is not None:
            values[name], assumed[name] = fit_as_advised(fit, advice, name, one.estimate)
        for at, row in enumerate(rows):
            row += [
                values[name][at],
                Numerals("assumed") if assumed[name][at] else limits(one.lower[at], one.upper[at]),
            ]
    replaced = fit.years[np.any(list(assumed.values()), axis=0)]
    remark = f" {REPLACED.format(replaced[0])}" if replaced.size else drawing.inferred_last_year(fit)
    yield Table(columns, rows[-RECENT_YEARS:], f"The last years.{remark}")
    yield Table(columns, rows, "Every year", folded=True)
    if fit.ages is not None and fit.numbers is not None and fit.fishing_mortality is not None:
        yield Plot(at_age_chart(fit), "Numbers and F at age. A bubble's area is its value over the mean at that age.")
        columns = ["Year", *(f"Age {age}" for age in fit.ages)]
        numbers = np.column_stack([values["recruitment"], fit.numbers[:, 1:]])
        fishing = np.where(assumed["fbar"][:, None], np.nan, fit.fishing_mortality)
        for title, table, decimals in (("Numbers at age", numbers, None), ("F at age", fishing, 3)):
            rows = [[str(year), *row] for year, row in zip(fit.years, table.tolist(), strict=True)]
            yield Table(columns, rows, title, folded=True, decimals=decimals)


def selectivity(fit: Fit) -> Iterator[Block]:
    whose = "The females' selectivity" if fit.stock.sexes == 2 else "Selectivity"
    yield Plot(
        selectivity_chart(fit),
        f"{whose} at age. A constant pattern has its 95% interval, which closes at an age whose value is fixed "
        "or on a bound. One that changes has a line for each period.",
    )


def catchability(fit: Fit) -> Iterator[Block]:
    which = "" if fit.ages is None else ", for an age whose selectivity is 1"
    yield Plot(
        catchability_chart(fit),
        f"Catchability{which}, on a log scale. Points that drift from the line show a change that the model misses.",
    )


def stock_recruitment(fit: Fit, advice: Advice | None) -> Iterator[Block]:
    has_curve = own_curve(fit) is not None
    if has_curve or advice is None or advice.stock_recruit is None:
        curve = "The curve is the model's own." if has_curve else "The model assumes no curve between them."
        caption = f"Each year class against the spawning biomass that produced it, joined in order. {curve}"
        yield Plot(stock_recruitment_chart(fit), caption)
    if advice is not None:
        yield from recruitment_curves(advice)


def parameters(fit: Fit) -> Iterator[Block]:
    parts = fit.fitter.parts
    lines = {name: [name, Numerals(f"{parts[name].weight:g}"), -value] for name, value in fit.components.items()}
    others = [line for name, line in lines.items() if parts[name].kind != "data"]
    rows: list[list[object]] = [line for name, line in lines.items() if parts[name].kind == "data"]
    if constants := fit.solution.constants:
        rows.append(["Multinomial coefficients", "", constants])
    rows += [["Log-likelihood of the data", "", fit.log_likelihood], *others]
    rows += [["Total", "", constants - fit.objective]] if others else []
    caption = "The log-likelihood adds up the rows above it, and the total adds the rows that follow it."
    yield Table(["Component", "Weight", "Weighted log density"], rows, caption, decimals=2)
    remarks = dict.fromkeys(fit.unidentified, "not determined") | dict.fromkeys(fit.status.at_bounds, "on a bound")
    rows = [
        [name, one.estimate, one.se, "fixed" if one.fixed else remarks.get(name, "")]
        for name, one in fit.parameters.items()
    ]
    fixed = len(rows) - len(fit.problem.names)
    yield Table(
        ["Parameter", "Estimate", "SE", "Remark"],
        rows,
        f"The {len(fit.problem.names):,} estimated parameters" + (f", and {fixed:,} fixed ones" if fixed else ""),
        folded=len(rows) > MOST_UNFOLDED,
    )
