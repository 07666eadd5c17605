"""The advice sheet: the checks, the headline, the state of the stock and the scenarios."""

import re
from collections.abc import Iterator

from yearclass.advice.sheet import Advice, TextTable
from yearclass.diagnostics.checks import Checks
from yearclass.inference.fit import Fit
from yearclass.report.figures.advice import advice_chart, equilibrium_chart, recruitment_curves_chart
from yearclass.report.page import Block, Findings, Heading, Numerals, Plot, Table, Verdict

KINDS = {"pass": "good", "warn": "doubtful", "fail": "bad"}
NUMERALS = re.compile(r"[-+−]?[\d,.]+(e[-+]?\d+)? ?%?\*?")


def verdict(checks: Checks) -> Iterator[Block]:
    yield Verdict(KINDS[checks.status], checks.verdict)
    yield Findings([(check.status, check.title, f"{check.message} {check.remedy}") for check in checks])


def sheet(advice: Advice, fit: Fit | None) -> Iterator[Block]:
    tables = advice.tables()
    yield Heading(f"Advice for {advice.year}", numbered=False)
    kind = "bad" if advice.warnings else "doubtful" if advice.provisional else "good"
    if advice.warnings:
        yield Verdict(kind, advice.warnings[0], items=advice.warnings[1:])
    yield Verdict(kind, advice.headline)
    yield " ".join(standing.sentence for standing in advice.status)
    band = "" if fit is None else ", with any 95% intervals"
    caption = f"The stock against its reference points{band}, in the units of the data (k is 1,000; M a million)."
    yield Plot(advice_chart(advice, fit), caption)
    for name in ("scenarios", "assumptions", "reference_points"):
        if name in tables and tables[name].rows:
            yield text_table(tables[name])


def recruitment_curves(advice: Advice) -> Iterator[Block]:
    if advice.stock_recruit is not None:
        yield Plot(
            recruitment_curves_chart(advice),
            "Each year class against the spawning biomass that produced it, and the curves behind the reference "
            "points. A curve is median recruitment, and its weight is its share of the best fits in the bootstrap.",
        )


def equilibrium_curves(advice: Advice) -> Iterator[Block]:
    if advice.equilibrium is not None:
        yield Plot(
            equilibrium_chart(advice),
            "The long term at each target F, with random recruitment and biology and with error in the advice, but "
            "without the advice rule.",
        )


def text_table(table: TextTable) -> Table:
    rows = [[Numerals(cell) if NUMERALS.fullmatch(cell) else cell for cell in row] for row in table.rows]
    return Table(table.header, rows, table.title)
