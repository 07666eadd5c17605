"""The advice sheet alone, for a saved fit or another tool's assessment."""

from collections.abc import Iterator

from yearclass._extras import require
from yearclass.advice.comparison import AdviceComparison
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice
from yearclass.diagnostics.checks import Checks
from yearclass.inference.fit import Fit
from yearclass.report.figures.advice import index_chart
from yearclass.report.page import Block, Heading, Items, Plot, Table, page_html
from yearclass.report.sections import advice as sections


def advice_html(
    advice: Advice, fit: Fit | None = None, checks: Checks | None = None, comparison: AdviceComparison | None = None
) -> str:
    """One self-contained page. With the `fit` that the advice came from, its figures have intervals."""
    require("jinja2", "report", "Writing a report")
    title = f"Catch advice: {sections.title(advice.name, advice.plan.stock)}".removesuffix(": ")
    return page_html(title, [*sections.sheet(advice, fit, checks, comparison), *_basis(advice)])


def index_advice_html(advice: IndexAdvice) -> str:
    """The sheet of a stock of category 3."""
    require("jinja2", "report", "Writing a report")
    series = advice.series()
    rows = zip(map(str, advice.data.years), *(values.tolist() for values in series.values()), strict=True)
    blocks: list[Block] = [
        Heading(f"Advice for {' and '.join(map(str, advice.years))}", numbered=False),
        *sections.headline(advice.headline, advice.warnings, provisional=advice.provisional),
        Heading("The stock and its fishing", numbered=False),
        Plot(index_chart(advice), "The data against the reference points of the rule. On the axes k is 1,000."),
        Heading("The calculation", numbered=False),
        *map(sections.text_table, advice.tables().values()),
        Table(["Year", *(name.replace("_", " ").capitalize() for name in series)], [*rows], "The data", folded=True),
    ]
    if advice.notes:
        blocks += [Heading("What was assumed", numbered=False), Items(advice.notes)]
    return page_html(f"Catch advice: {sections.title(advice.name, advice.plan.stock)}".removesuffix(": "), blocks)


def _basis(advice: Advice) -> Iterator[Block]:
    if advice.stock_recruit is not None or advice.equilibrium is not None:
        yield Heading("The basis of the reference points", numbered=False)
        yield from sections.recruitment_curves(advice)
        yield from sections.equilibrium_curves(advice)
    yield Heading("What was assumed", numbered=False)
    yield Items(advice.notes)
