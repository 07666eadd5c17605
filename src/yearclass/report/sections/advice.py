"""The advice sheet: the advice, the checks, the state of the stock, the scenarios, and what changed since last time."""

import re
from collections.abc import Iterator
from math import isnan

from yearclass._printing import number
from yearclass.advice.comparison import AdviceComparison
from yearclass.advice.history import CATCHES, StockHistory, history_of
from yearclass.advice.sheet import Advice, TextTable, quantity_titles, shown
from yearclass.advice.stock_details import StockDetails
from yearclass.diagnostics.checks import Checks
from yearclass.inference.fit import Fit
from yearclass.report.figures import advice as charts
from yearclass.report.page import Block, Findings, Flag, Heading, Items, Numerals, Plot, Table, Verdict, limits

KINDS = {"pass": "good", "warn": "doubtful", "fail": "bad"}
NUMERALS = re.compile(r"[-+−]?[\d,.]+(e[-+]?\d+)? ?%?\*?")
STATUS_YEARS = 3


def title(name: str, details: StockDetails) -> str:
    """The stock's name and code, as far as they are known."""
    name = details.name or name
    return f"{name} ({details.code})" if name and details.code and name != details.code else name or details.code or ""


def findings(checks: Checks) -> Findings:
    """The checks that pass share one line, which opens to show what they found."""
    items = [(check.status, check.title, f"{check.message} {check.remedy}") for check in checks]
    return Findings(checks.verdict, items)


def verdict(checks: Checks) -> Iterator[Block]:
    """For a report that has no advice to put first."""
    yield Verdict(KINDS[checks.status], checks.verdict)
    yield Findings("The checks that pass", findings(checks).items)


def headline(text: str, warnings: tuple[str, ...], *, provisional: bool) -> Iterator[Block]:
    kind = "bad" if warnings else "doubtful" if provisional else "good"
    if warnings:
        yield Verdict(kind, warnings[0], items=warnings[1:])
    first, stop, rest = text.partition(". ")
    yield Verdict(kind, first + stop.strip(), rest)


def sheet(
    advice: Advice, fit: Fit | None, checks: Checks | None, comparison: AdviceComparison | None = None
) -> Iterator[Block]:
    tables, history = advice.tables(), history_of(advice, fit)
    units = advice.plan.stock.units
    in_units = f"Catch and biomass are in {units or 'the units of the data'}."
    yield Heading(f"Advice for {advice.year}", numbered=False)
    yield from headline(advice.headline, advice.warnings, provisional=advice.provisional)
    if checks is not None:
        yield findings(checks)
    yield Heading("The stock and its fishing", numbered=False)
    yield " ".join(standing.sentence for standing in advice.status)
    band = ", with 95% intervals" if history.has("ssb_upper") else ""
    implied = " Catches are those that N and F imply." if fit is None else ""
    caption = (
        f"The stock against its reference points{band}. {in_units} On the axes k is 1,000 and M a million.{implied}"
    )
    yield Plot(charts.advice_chart(advice, history), caption)
    yield _status(advice, history)
    yield Heading("Catch scenarios and their basis", numbered=False)
    scenarios, _ = tables.pop("scenarios"), tables.pop("status")
    yield text_table(scenarios._replace(title=f"{scenarios.title}. {in_units}"))
    yield from (text_table(table) for table in tables.values() if table.rows)
    if comparison is not None:
        yield from _comparison(comparison, history)
    yield _summary(advice, history)


def _status(advice: Advice, history: StockHistory) -> Table:
    """F in the last years with a catch, and the biomass a year later, against each point."""
    titles, last = quantity_titles(advice.assessment), advice.assessment.last_catch_year
    years = [year for year in range(last + 1 - STATUS_YEARS, last + 2) if year in history.years]
    judged = {(one.quantity, one.year): one.value for one in advice.status}
    rows: list[list[object]] = []
    for quantity, names in (("fbar", charts.FISHING_POINTS), ("ssb", charts.BIOMASS_POINTS)):
        values = [judged.get((quantity, year), history.value(quantity, year)) for year in years]
        rows.append([titles[quantity], *(Numerals("" if isnan(value) else shown(quantity, value)) for value in values)])
        for name in (name for name in names if name in advice.points):
            point = advice.points[name]
            flags = (_flag(value, point.value, high_is_good=quantity == "ssb") for value in values)
            rows.append([f"against {point.label}, {shown(name, point.value)}", *flags])
    corrected = ", with the last F and biomass corrected for Mohn's rho" if advice.plan.forecast.mohn_rho else ""
    return Table(["", *map(str, years)], rows, f"Stock status{corrected}")


def _flag(value: float, point: float, *, high_is_good: bool) -> Numerals:
    if isnan(value):
        return Numerals("")
    side = "at" if value == point else "above" if value > point else "below"
    return Flag(side, good=side == "at" or (side == "above") == high_is_good)


def _summary(advice: Advice, history: StockHistory) -> Table:
    titles = quantity_titles(advice.assessment)
    columns: dict[str, list[object]] = {"Year": [str(year) for year in history.years]}
    for name in (name for name in ("recruitment", "ssb", "fbar", *CATCHES) if history.has(name)):
        columns[titles[name]] = [Numerals("" if isnan(value) else number(value)) for value in history[name].tolist()]
        if history.has(f"{name}_upper"):
            ends = zip(history[f"{name}_lower"].tolist(), history[f"{name}_upper"].tolist(), strict=True)
            columns[f"{titles[name]}, 95%"] = [Numerals("") if isnan(high) else limits(low, high) for low, high in ends]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), "Summary of the assessment", folded=True)


def _comparison(comparison: AdviceComparison, history: StockHistory) -> Iterator[Block]:
    yield Heading("Comparison with earlier assessments", numbered=False)
    yield comparison.headline
    yield Plot(
        charts.comparison_chart(comparison, history),
        "This assessment and the earlier ones, by their years of advice, since "
        f"{history.years[-charts.COMPARED_YEARS :][0]}. Each is marked in its last year.",
    )
    yield from (text_table(table) for table in comparison.tables().values() if table.rows)
    yield Items(comparison.notes)


def recruitment_curves(advice: Advice) -> Iterator[Block]:
    if advice.stock_recruit is not None:
        yield Plot(
            charts.recruitment_curves_chart(advice),
            "Each year class against the spawning biomass that produced it, and the curves behind the reference "
            "points. A curve is median recruitment, and its weight is its share of the best fits in the bootstrap.",
        )


def equilibrium_curves(advice: Advice) -> Iterator[Block]:
    if advice.equilibrium is not None:
        yield Plot(
            charts.equilibrium_chart(advice),
            "The long term at each target F, with random recruitment and biology and with error in the advice, but "
            "without the advice rule.",
        )


def text_table(table: TextTable) -> Table:
    rows = [[Numerals(cell) if NUMERALS.fullmatch(cell) else cell for cell in row] for row in table.rows]
    return Table(table.header, rows, table.title)
